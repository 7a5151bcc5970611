"""`read_matrix` and `read_vector`: pick the format, and check what comes out."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias, cast

import numpy as np
from scipy import sparse

from esa_core._checks import Array, real_array, require_numbers, require_real

from . import containers, hdf5
from .boeing import read_boeing
from .containers import Shape, Stored
from .formats import FROM_OCTAVE, TABLES, identify, unpacked
from .limits import MAX_TEXT_BYTES, reading, require_size
from .market import read_market
from .mps_model import Programme
from .programmes import parse
from .tables import Options, read_cells, read_table
from .text import decode, pieces

Matrix: TypeAlias = Array | sparse.csr_array
GAP = re.compile(r"[nN](?<!\w.)[aA][nN]?\b")  # NaN or NA


def read_matrix(
    path: str | PathLike[str],
    variable: str | None = None,
    *,
    header: bool | None = None,
    index: bool | None = None,
    decimal: str | None = None,
) -> Matrix:
    """A real matrix in float64: a SciPy CSR array if the file is sparse, else a NumPy array.

    Reads Matrix Market, Harwell–Boeing, MPS, LP, `.mat`, HDF5, `.npy`, `.npz`, `.xlsx` and text
    tables. The other arguments are needed only when an error asks for them.

    Parameters
    ----------
    variable : which variable, dataset or sheet to take; also written "data.mat:A".
    header, index : whether a table's first row, or first column, only labels the others.
    decimal : a text table's decimal mark, "." or ",".
    """
    file, variable = split_variable(path, variable)
    with reading(file):
        matrix = _read(file, variable, False, Options(header, index, decimal))
        if matrix.ndim != 2:
            raise ValueError(f"it holds an array of shape {matrix.shape}, not a matrix")
        if not isinstance(matrix, np.ndarray):
            require_real(matrix.dtype, "it")
            require_size(matrix.shape, matrix.nnz)
            matrix = sparse.csr_array(matrix.astype(np.float64, copy=False))
            require_numbers(matrix, "it", infinite=True)
            return matrix
        if matrix.dtype == np.float64 and matrix.flags.c_contiguous and not np.isnan(matrix.min()):
            return cast(Array, matrix)  # which spares a large table its copy
        return real_array(matrix, "it", infinite=True)


def read_vector(
    path: str | PathLike[str],
    variable: str | None = None,
    *,
    header: bool | None = None,
    index: bool | None = None,
    decimal: str | None = None,
) -> Array:
    """One row or one column of numbers, as shape (M,). See `read_matrix` for the arguments."""
    file, variable = split_variable(path, variable)
    with reading(file):
        vector = _read(file, variable, True, Options(header, index, decimal))
        if sum(side > 1 for side in vector.shape) > 1:
            raise ValueError(f"it holds an array of shape {vector.shape}, not one row or column")
        return real_array(dense(vector).ravel(), "it", infinite=True)


def read_with_gaps(path: str | PathLike[str], **options: Any) -> Array:
    """As `read_matrix`, but dense, and a NaN is no error: it comes back as NaN or infinity."""
    file, variable = split_variable(path)
    with reading(file):
        array = _read(file, variable, False, Options(**options), gaps=True)
        require_real(array.dtype, "it")
        require_size(array.shape)
        squeezed = np.squeeze(dense(array)).astype(np.float64)
        if squeezed.ndim > 2:
            raise ValueError(f"it holds an array of shape {array.shape}; save one slice of it")
        return np.atleast_2d(squeezed)


def dense(array: Stored) -> containers.Dense:
    return array if isinstance(array, np.ndarray) else array.toarray()


def read_programme(path: str | PathLike[str]) -> dict[str, Matrix] | None:
    """An MPS or LP file's A, lower, upper, x_lower, x_upper and integer; None for other formats.

    Of several sets of right-hand sides, ranges or bounds the first is read, with a warning.
    """
    programme = parse_programme(path)
    with reading(split_variable(path)[0]):
        return programme.take() if programme else None


def parse_programme(path: str | PathLike[str]) -> Programme | None:
    """The same, with the columns' names and the notes on what was left out."""
    file, _ = split_variable(path)
    with reading(file):
        kind = identify(file)
        return parse(_text(file), kind) if kind in ("mps", "lp") else None


def is_table(path: str | PathLike[str]) -> bool:
    file, _ = split_variable(path)
    with reading(file):
        return identify(file) in TABLES


def variables(file: Path) -> dict[str, Shape]:
    """The names and shapes of the arrays in a `.mat`, HDF5 or `.npz` file; none for others."""
    with reading(file):
        kind = identify(file)
        if kind == "hdf5":
            with hdf5.opened(file) as opened:
                return hdf5.listing(opened)
        listers = {"mat": containers.mat_shapes, "npz": containers.npz_shapes}
        return listers[kind](file) if kind in listers else {}


def split_variable(
    path: str | PathLike[str], variable: str | None = None
) -> tuple[Path, str | None]:
    """Take "data.mat:A" apart."""
    file = Path(path).expanduser()
    if variable is None and not file.exists():
        given = str(path)
        for colon in re.finditer(":", given):
            stem = Path(given[: colon.start()]).expanduser()
            if stem.is_file():
                # On Windows, a Path has turned "group/A" into "group\A".
                return stem, given[colon.end() :].replace(os.sep, "/")
    return file, variable


def _read(
    path: Path, variable: str | None, vector: bool, options: Options, gaps: bool = False
) -> Stored:
    kind = identify(path)
    if (options.header or options.index) and kind not in TABLES:
        raise ValueError("header and index are only for text tables and workbooks")
    named = {"mat": containers.read_mat, "npz": containers.read_npz, "hdf5": hdf5.read_hdf5}
    if kind in named:
        array = named[kind](path, variable, vector)
    elif kind == "xlsx":
        from .sheets import read_sheet  # openpyxl is slow to import

        array = read_cells(read_sheet(path, variable), "", vector, options)
    elif kind == "boeing":
        found = read_boeing(_text(path))
        array = found[_chosen(found, variable, vector)]
    elif kind in ("mps", "lp"):
        programme = parse(_text(path), kind)
        (array,) = programme.take(_chosen(programme.arrays, variable, vector)).values()
    elif kind == "octave":
        array = _read_octave(_text(path), variable)
    elif variable is not None:
        raise ValueError(f"it has no variables, so there is no {variable!r} in it")
    elif kind == "npy":
        array = containers.read_npy(path)
    elif kind == "market":
        with unpacked(path) as stream:
            array = read_market(stream)
    else:
        texts = (GAP.sub("inf", text) if gaps else text for text in map(decode, _pieces(path)))
        array = read_table(texts, vector, options)
    if 0 in np.shape(array):
        raise ValueError("it holds no numbers")
    return array


def _chosen(found: dict[str, Stored], variable: str | None, vector: bool) -> str:
    shapes = {name: value.shape for name, value in found.items()}
    return containers.choose(shapes, variable or (None if vector else "A"), vector)


def _pieces(path: Path) -> Iterator[bytes]:
    with unpacked(path) as stream:
        yield from pieces(stream, MAX_TEXT_BYTES)


def _text(path: Path) -> str:
    return decode(b"".join(_pieces(path)))


def _read_octave(text: str, variable: str | None) -> Array:
    """Of what Octave's `save` writes as text, one plain matrix is a table of its own numbers."""
    saved = re.findall(r"^[#%] name: (.*)\n[#%] type: (?:global )?(.*)", text, re.M)
    sizes = re.search(r"^[#%] rows: (\d+)\n[#%] columns: (\d+)", text, re.M)
    name, kind = saved[0]
    shape = tuple(map(int, sizes.groups())) if sizes else (1, 1)
    plain = kind.removeprefix("float ") in (("matrix", "bool matrix") if sizes else ("scalar",))
    if len(saved) > 1 or not plain or variable not in (None, name):
        holds = ", ".join(f"{name} ({kind})" for name, kind in saved[:9])
        raise ValueError(f"it is Octave's text format, and holds {holds}; {FROM_OCTAVE}")
    table = read_table([text], False, Options(False, False, "."))
    if table.shape != shape:
        raise ValueError(f"it declares the shape {shape}, but holds {table.shape}")
    return table
