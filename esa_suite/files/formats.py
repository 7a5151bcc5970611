"""Which format a file has. Its content decides, since a name can mislead."""

import gzip
import re
import zipfile
from pathlib import Path
from typing import IO

from .images import is_image
from .text import decode, pieces

HEAD_BYTES = 1 << 16
TABLES = "table", "xlsx"  # the formats that take `header`, `index` and `decimal`
FROM_R = "write the matrix with write.csv, or with Matrix::writeMM if it is sparse"
FROM_OCTAVE = "load it in Octave, and resave it with save('-v7', 'data.mat')"
AS_CSV = "export the numbers as CSV"
UNPACK = "unpack it first"

# Formats that are not read: how each begins, its name, and what to do.
FOREIGN = [
    (rb"\xd0\xcf\x11\xe0", "an old Excel file (.xls), or an encrypted one", "resave it as .xlsx"),
    (rb"PK.{28}mimetypeapplication/vnd.oasis", "an OpenDocument file", "resave it as .xlsx"),
    (rb"RD[ABX]\d\n|[XB]\n\0\0|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}", "an R data file", FROM_R),
    (rb"structure\(|new\(\"", "R code", FROM_R),
    (rb"Octave-1-[LB]", "Octave's binary format", FROM_OCTAVE),
    (rb"HDF5-based Julia|Julia data file", "a Julia data file", "resave it with NPZ.jl or MAT.jl"),
    (rb"PAR1", "a Parquet file", AS_CSV),
    (rb"ARROW1|FEA1", "an Arrow or Feather file", AS_CSV),
    (rb"SQLite format", "an SQLite database", AS_CSV),
    (rb"%PDF", "a PDF document", AS_CSV),
    (rb"(?:%[^\n]*+\s++)*+@(?i:relation)", "an ARFF file", AS_CSV),
    (rb"\s*(?:\{\s*\"|\[\s*[\[{])", "JSON, or printed lists", AS_CSV),
    (rb"\s*<(?i:\?xml|!doctype|html)", "XML or a web page", AS_CSV),
    (rb"version https://git-lfs", "a Git LFS pointer", "fetch the data with git lfs pull"),
    (rb"\x80[\x02-\x05]", "a pickle", "resave it with numpy.save"),
    (rb"CDF[\x01\x02\x05]", "a classic netCDF file", "convert it with nccopy -k nc4"),
    (rb"SIMPLE  =", "a FITS file", "resave the array with numpy.save"),
    (rb"NRRD000", "an NRRD file", "resave the array with numpy.save"),
    (rb".{128}DICM", "a DICOM file", "resave the array with numpy.save"),
    (rb".{4}ftyp(?:hei|mif1|avif)", "a HEIC or AVIF picture", "save it as JPEG or PNG"),
    (rb"P[1-7]\s++(?:#[^\n]*+\s++)*+\d+\s+\d+\s+(?:\d+\s*\n|[01] )", "a Netpbm picture", "use PNG"),
    (rb"BZh\d|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!|.{257}ustar", "an archive", UNPACK),
]
# Text formats that declare their own structure.
DECLARED = {
    "market": r"(?i)\A[\s\S]{0,250}%matrixmarket",
    "octave": r"^[#%] name: .*\n[#%] type: ",
    "boeing": r"(?i)\A.*\n(?: +\d+){4,5} *\n[rcpiq][surhz][ae] +\d",
    "mps": r"(?i)^ROWS\s++(?:\*.*+\s++)*+[NELG]\s",
    "lp": r"(?i)\A\s*+(?:\\.*+\s++)*+(?:min|max)\w*\s[\s\S]*?^[ \t]*+(?:su\w+ t\w+|s\.?t\.?)\s",
}


def unpacked(path: Path) -> IO[bytes]:
    """The file's bytes, through gzip if that packed them."""
    with path.open("rb") as stream:
        packed = stream.read(2) == b"\x1f\x8b"
    return gzip.open(path, "rb") if packed else path.open("rb")  # type: ignore[return-value]


def identify(path: Path) -> str:
    """One of "mat", "hdf5", "npy", "npz", "xlsx", a key of `DECLARED`, or "table"."""
    with unpacked(path) as stream:
        head = next(pieces(stream), b"")
        packed = isinstance(stream, gzip.GzipFile)
    for start, name, cure in FOREIGN:
        if re.match(start, head, re.S):
            raise ValueError(f"it is {name}, which is not read; {cure}")
    if kind := _binary(path, head):
        if packed:
            raise ValueError(f"it is a gzipped binary file; {UNPACK}")
        return kind
    text = decode(head)[:HEAD_BYTES]
    found = next((kind for kind, form in DECLARED.items() if re.search(form, text, re.M)), None)
    # A damaged header, or comments that fill the whole head, leave only the name to go by.
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if suffix in (".mps", ".lp") and re.match(r"\s*[*\\a-zA-Z]", text):
        return found or suffix[1:]
    return found or ("market" if suffix in (".mtx", ".mm") else "table")


def _binary(path: Path, head: bytes) -> str | None:
    if any(head.startswith(b"\x89HDF\r\n", start) for start in (0, *(512 << n for n in range(7)))):
        return "hdf5"
    if head.startswith(b"\x93NUMPY"):
        return "npy"
    if head.startswith(b"PK\3\4"):
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
        if "xl/workbook.xml" in names:
            return "xlsx"
        if "xl/workbook.bin" in names:
            raise ValueError(
                "it is a binary Excel file (.xlsb), which is not read; resave as .xlsx"
            )
        if not any(name.endswith(".npy") for name in names):
            raise ValueError(f"it is a zip archive, which is not read; {UNPACK}")
        return "npz"
    if is_image(path):
        raise ValueError("it is a picture; read_image reads those")
    version_4 = re.match(
        rb"(?:..\0\0.{8}[\0\1]\0\0\0.\0\0\0|\0\0..{9}\0\0\0[\0\1]\0\0\0.)\w", head, re.S
    )
    return "mat" if version_4 or head[124:128] in (b"\0\1IM", b"\1\0MI") else None
