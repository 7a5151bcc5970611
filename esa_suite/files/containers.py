"""NumPy's and MATLAB's binary files, which may hold several variables."""

import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, NamedTuple, TypeAlias

import numpy as np
import scipy.io
from numpy.typing import NDArray
from scipy import sparse
from scipy.io.matlab import MatlabFunction, MatlabOpaque

from esa_core._checks import require_real, some

from . import compressed, mat5, mat5_damage
from .limits import MAX_STRUCT_BYTES, require_size

Shape = tuple[int, ...]
Dense = NDArray[np.generic]
Stored: TypeAlias = Dense | sparse.sparray  # as a file holds it, before it is checked


class MatListing(NamedTuple):
    variables: list[tuple[str, Shape, str]]  # what `mat_variables` lists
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


def mat_variables(stream: IO[bytes]) -> list[tuple[str, Shape, str]]:
    """Their names, shapes and classes."""
    if mat5.is_level_5(stream):
        return [(found.name, found.shape, found.kind) for found in mat5.headers(stream).values()]
    return list(scipy.io.whosmat(stream))


def mat_listing(stream: IO[bytes], variable: str | None, sides: int) -> MatListing:
    """A struct must be read whole, so that is done only if the variable may be in it."""
    listed = mat_variables(stream)
    others = ("char", "cell", "struct", "object", "function", "opaque", "unknown")
    shapes = {name: shape for name, shape, kind in listed if kind not in others}
    fields: dict[str, Stored] = {}
    any_struct = not variable and not _fitting(shapes, sides)
    for name, shape, kind in listed:
        asked = variable.split(".")[0] == name if variable else any_struct
        if kind == "struct" and shape == (1, 1) and asked:
            if (size := mat5.headers(stream)[name].size) > MAX_STRUCT_BYTES:
                raise ValueError(
                    f"its struct {name} declares {size:,} bytes; the limit is "
                    f"{MAX_STRUCT_BYTES:,}. Save the field you want on its own"
                )
            fields |= _fields(name, _load_mat(stream, name))
    shapes |= {name: value.shape for name, value in fields.items()}
    return MatListing(listed, shapes, fields)


def _fields(name: str, value: Stored) -> Iterator[tuple[str, Stored]]:
    # The numbers in an object or a function handle are MATLAB's own bookkeeping.
    if not hasattr(value, "dtype") or isinstance(value, MatlabOpaque | MatlabFunction):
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
        if mat5.is_level_5(stream):
            stored = mat5.entries(mat5.headers(stream)[chosen])
        else:  # v4 is not compressed, so no sparse matrix is larger than its file
            stored = 0 if (chosen, shapes[chosen], "sparse") in listed else None
        require_size(shapes[chosen], stored)
        return _checked(_load_mat(stream, chosen))


def _load_mat(stream: IO[bytes], name: str) -> Stored:
    try:
        if mat5.is_level_5(stream):
            stream = mat5_damage.verified(stream, name)
        return scipy.io.loadmat(stream, variable_names=[name], spmatrix=False)[name]
    except ValueError as error:
        raise ValueError(f"its variable {name} is damaged: {error}") from None


def _checked(array: Stored) -> Stored:
    """`loadmat` checks the indices of a sparse matrix only in a file of version 4."""
    if isinstance(array, np.ndarray) or array.format != "csc":
        return array
    return compressed.assemble("csc", array.data, array.indices, array.indptr, array.shape)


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
