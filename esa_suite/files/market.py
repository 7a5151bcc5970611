"""Matrix Market files. SciPy reads them, once it is clear that it will read them whole."""

import io
import re
from typing import IO

import scipy.io

from .containers import Stored
from .limits import require_size
from .text import decode, pieces

HEAD_BYTES = 1 << 20
LINE_BYTES = 256  # allowed for each declared entry, which bounds what a gzip file may unpack to
VALUE = r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[ed][-+]?\d+)?|inf|infinity|nan)"
HEADER = re.compile(
    r"\s*%%?MatrixMarket[ \t]+(matrix[ \t]+(coordinate|array)[ \t]+(\w+)[ \t]+([\w-]+))[ \t]*\n"
    r"(?:[ \t]*(?:%.*)?\n)*[ \t]*(\d+(?:[ \t]+\d+){1,2})[ \t]*(?=\n|$)",
    re.I,
)


def read_market(stream: IO[bytes]) -> Stored:
    head = next(pieces(stream))
    header = HEADER.match(decode(head))
    if header is None:
        raise ValueError(
            "it must start with a line such as '%%MatrixMarket matrix coordinate real general', "
            "then any comments, then the sizes"
        )
    layout, field, symmetry = (word.lower() for word in header.group(2, 3, 4))
    rows, columns, *stored = map(int, header[5].split())
    if field == "complex":
        raise ValueError("it is complex; only real values are supported")
    require_size((rows, columns), *stored)
    most = LINE_BYTES * (stored[0] if stored else rows * columns)
    read = [head]
    while piece := stream.read(HEAD_BYTES):
        read.append(piece)
        if (len(read) - 2) * HEAD_BYTES > most:
            raise ValueError("it is far longer than its header declares")
    body = decode(b"".join(read))[header.end() :]

    # SciPy stops reading a line at the first odd character, so it would take 1,5 for 1.
    parts = [r"\d+", r"\d+"] if layout == "coordinate" else []
    if field != "pattern":
        parts.append(VALUE)
    entry = r"[ \t]+".join(parts)
    odd = re.search(rf"^(?![ \t]*(?:{entry}[ \t]*|%.*)?$).*", body, re.I | re.M | re.A)
    lines_before = header[0].count("\n")
    if odd:
        line = lines_before + body.count("\n", 0, odd.start()) + 1
        raise ValueError(f"line {line}, {odd[0][:60]!r}, is not a '{layout} {field}' entry")
    body = re.sub(r"%.*|(?<![eEdD])\+", "", body).replace("D", "e").replace("d", "e")
    field = "pattern" if field == "pattern" else "real"
    banner = f"%%MatrixMarket matrix {layout} {field} {symmetry}" + "\n%" * (lines_before - 1)
    matrix = scipy.io.mmread(io.BytesIO(f"{banner}\n{header[5]}{body}\n".encode()), spmatrix=False)

    if symmetry != "general":
        if layout == "array":
            wanted = rows * (rows + (-1 if symmetry == "skew-symmetric" else 1)) // 2
            if len(body.split()) != wanted:
                raise ValueError(f"it holds {len(body.split())} values, but should hold {wanted}")
        elif matrix.tocsr().nnz < matrix.nnz:
            raise ValueError(f"it is marked {symmetry}, but gives an entry and its mirror image")
    return matrix
