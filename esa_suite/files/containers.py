"""NumPy's and MATLAB's binary files, which may hold several variables."""

import struct
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, NamedTuple, TypeAlias

import numpy as np
import scipy.io
from numpy.typing import NDArray
from scipy import sparse

from esa_core._checks import require_real, some

from . import compressed
from .limits import MAX_STRUCT_BYTES, require_size

Shape = tuple[int, ...]
Dense = NDArray[np.generic]
Stored: TypeAlias = Dense | sparse.sparray  # as a file holds it, before it is checked
MAT_COMPRESSED = 15  # a data type of MATLAB's level 5 format
MAT_SPARSE = 5  # and an array class


class MatListing(NamedTuple):
    variables: list[tuple[str, Shape, str]]  # what `whosmat` lists: names, shapes and classes
    shapes: dict[str, Shape]  # of the numeric arrays, those in structs included
    fields: dict[str, Stored]  # the values of those in structs


def read_npy(path: Path) -> Dense:
    with path.open("rb") as stream:
        require_real(_npy_header(stream)[1], "the array")
    return np.load(path, allow_pickle=False)


def npz_shapes(path: Path) -> dict[str, Shape]:
    with zipfile.ZipFile(path) as archive:
        headers = {name: _npy_header(archive.open(name)) for name in archive.namelist()}
    return {
        name.removesuffix(".npy"): shape
        for name, (shape, dtype) in headers.items()
        if dtype.kind in "biufc"
    }


def read_npz(path: Path, variable: str | None, vector: bool) -> Stored:
    shapes = npz_shapes(path)
    with np.load(path, allow_pickle=False) as arrays:
        if not {"format", "shape", "data"} <= set(arrays):
            return arrays[choose(shapes, variable, vector)]
        require_size(arrays["shape"].tolist(), 0)
        form = arrays["format"].astype(str).item()  # it was written by scipy.sparse.save_npz
        if form in compressed.FORMS:
            parts = arrays["data"], arrays["indices"], arrays["indptr"]
            return compressed.assemble(form, *parts, arrays["shape"].tolist())
        places = {"row", "col", "coords", "offsets"} & set(arrays)
        compressed.require_whole(*(arrays[name] for name in places))
    try:
        return sparse.load_npz(path)
    except ValueError as error:
        raise compressed.damaged(error) from None


def _npy_header(stream: IO[bytes]) -> tuple[Shape, np.dtype[np.generic]]:
    old = np.lib.format.read_magic(stream) == (1, 0)
    read = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
    shape, _, dtype = read(stream)
    require_size((*shape, dtype.itemsize // 16) if dtype.itemsize > 16 else shape)
    if dtype.hasobject:
        raise ValueError(
            "it holds pickled objects, which are never loaded; save a numeric array, or a sparse "
            "matrix with scipy.sparse.save_npz"
        )
    return shape, dtype


def mat_shapes(path: Path) -> dict[str, Shape]:
    with path.open("rb") as stream:
        return mat_listing(stream, None, sides=2).shapes


def mat_listing(stream: IO[bytes], variable: str | None, sides: int) -> MatListing:
    """A struct must be read whole, so that is done only if the variable may be in it."""
    listed = scipy.io.whosmat(stream)
    others = ("char", "cell", "struct", "object", "function", "opaque", "unknown")
    shapes = {name: shape for name, shape, kind in listed if kind not in others}
    fields: dict[str, Stored] = {}
    for place, (name, shape, kind) in enumerate(listed):
        asked = variable.split(".")[0] == name if variable else not _fitting(shapes, sides)
        if kind == "struct" and shape == (1, 1) and asked:
            if (size := _mat_header(stream, place)[0]) > MAX_STRUCT_BYTES:
                raise ValueError(
                    f"its struct {name} declares {size:,} bytes; the limit is "
                    f"{MAX_STRUCT_BYTES:,}. Save the field you want on its own"
                )
            fields |= _fields(name, _load_mat(stream, name))
    shapes |= {name: value.shape for name, value in fields.items()}
    return MatListing(listed, shapes, fields)


def _fields(name: str, value: Stored) -> Iterator[tuple[str, Stored]]:
    if not hasattr(value, "dtype"):
        return
    if value.dtype.names and value.size == 1:
        for field, inner in zip(value.dtype.names, value.item(), strict=True):
            yield from _fields(f"{name}.{field}", inner)
    elif value.dtype.kind in "biufc":
        yield name, value


def read_mat(path: Path, variable: str | None, vector: bool) -> Stored:
    with path.open("rb") as stream:
        listed, shapes, fields = mat_listing(stream, variable, 1 if vector else 2)
        chosen = choose(shapes, variable, vector)
        if chosen in fields:
            require_size(shapes[chosen], fields[chosen].size)
            return _checked(fields[chosen])
        place = [name for name, _, _ in listed].index(chosen)
        if scipy.io.matlab.matfile_version(stream)[0]:
            stored = _mat_header(stream, place)[1]
        else:  # v4 is not compressed, so no sparse matrix is larger than its file
            stored = 0 if listed[place][2] == "sparse" else None
        require_size(shapes[chosen], stored)
        return _checked(_load_mat(stream, chosen))


def _load_mat(stream: IO[bytes], name: str) -> Stored:
    try:
        return scipy.io.loadmat(stream, variable_names=[name], spmatrix=False)[name]
    except ValueError as error:
        raise ValueError(f"its variable {name} is damaged: {error}") from None


def _checked(array: Stored) -> Stored:
    """`loadmat` checks the indices of a sparse matrix only in a file of version 4."""
    if isinstance(array, np.ndarray) or array.format != "csc":
        return array
    return compressed.assemble("csc", array.data, array.indices, array.indptr, array.shape)


def _mat_header(stream: IO[bytes], place: int) -> tuple[int, int | None]:
    """A variable's unpacked bytes and, if it is sparse, its entries. `whosmat` tells neither."""
    stream.seek(126)
    order = "<" if stream.read(2) == b"IM" else ">"
    length = 0
    for _ in range(place + 1):
        start = stream.seek(length, 1)
        kind, length = struct.unpack(order + "2I", stream.read(8))
    if kind == MAT_COMPRESSED:
        head = zlib.decompressobj().decompress(stream.read(4096), 24)
    else:
        stream.seek(start)
        head = stream.read(24)
    _, size, _, _, flags, entries = struct.unpack(order + "6I", head)
    if flags & 0x2FF == 0x209 and 1 < entries < size / 12:  # sparse, but marked as dense logicals
        raise ValueError("Octave wrote a sparse logical matrix wrongly; save double(S) instead")
    return size, entries if flags & 0xFF == MAT_SPARSE else None


def _fitting(shapes: Mapping[str, Shape], sides: int) -> list[str]:
    return [name for name, shape in shapes.items() if sum(n > 1 for n in shape) == sides]


def choose(shapes: Mapping[str, Shape], variable: str | None, vector: bool) -> str:
    """The variable asked for, or else the only one that has the right kind of shape."""
    fitting = _fitting(shapes, 1 if vector else 2)
    if variable is not None and variable in shapes:
        return variable
    if variable is None and 1 in (len(fitting), len(shapes)):
        return fitting[0] if fitting else next(iter(shapes))
    listing = some([f"{name} ({'×'.join(map(str, shape))})" for name, shape in shapes.items()], 20)
    cause = "it is not clear which variable to read"
    if variable is not None:
        cause = f"it has no numeric variable {variable!r}"
    raise ValueError(
        f"{cause}; it holds {listing or 'no numeric arrays'}. "
        "Name one with variable=, or after the path, as in data.mat:A or data.h5:group/A"
    )
