"""HDF5 files, MATLAB's v7.3 among them. Nothing outside the file is ever opened."""

import re
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from .compressed import assemble
from .containers import Dense, Shape, Stored, choose
from .formats import FROM_OCTAVE
from .limits import require_size

MATLAB_NUMBERS = re.compile(r"double|single|logical|u?int(?:8|16|32|64)")
NUMERIC_CLASSES = h5py.h5t.INTEGER, h5py.h5t.FLOAT
MAX_DEPTH = 32  # of links to links
# HDF5 opens a file a second time in one process only with the first time's locking. The last way
# reads a file that another process is writing in the mode "single writer, multiple readers".
WAYS_TO_OPEN: tuple[dict[str, bool], ...] = (
    {"locking": False},
    {},
    {"locking": True},
    {"locking": False, "swmr": True},
)
# Some numbers in The HDF Group's register, for a file that does not name its filter.
FILTERS = {307: "bzip2", 32001: "Blosc", 32004: "LZ4", 32008: "bitshuffle", 32015: "Zstandard"}


def opened(path: Path) -> h5py.File:
    errors = []
    for way in WAYS_TO_OPEN:
        try:
            return h5py.File(path, "r", **way)
        except OSError as error:
            errors.append(error)
    locked = any(isinstance(error, BlockingIOError) for error in errors)
    if locked or "already open for write" in str(errors[0]):
        raise ValueError(
            "another program is writing it; close it there. If that program has ended, "
            "run h5clear -s on the file"
        )
    raise errors[0]


def find(group: h5py.Group, name: str, depth: int = 0) -> Any:
    """The group or dataset at a path, or None. Soft links are followed here, one at a time."""
    node = group.file if name.startswith("/") else group
    for part in filter(None, name.split("/")):
        link = node.get(part, getlink=True) if isinstance(node, h5py.Group) else None
        if link is None or depth > MAX_DEPTH:
            return None
        if isinstance(link, h5py.ExternalLink):
            raise ValueError(f"{name} is an external link, which is not followed; open its file")
        node = find(node, link.path, depth + 1) if isinstance(link, h5py.SoftLink) else node[part]
    if isinstance(node, h5py.Dataset) and (node.is_virtual or node.external):
        raise ValueError(
            f"{name} is a virtual dataset or is stored in another file, which is not followed"
        )
    return node


def values(
    dataset: h5py.Dataset | None, index: tuple[slice | int, ...] = (), shape: Shape | None = None
) -> Dense:
    """A dataset, or the part of that `shape` which `index` picks."""
    if dataset is None:
        raise ValueError("a part of it is missing")
    require_size(dataset.shape if shape is None else shape)
    require_size(dataset.chunks or ())  # each is unpacked whole
    if dataset.dtype.names:  # MATLAB's complex numbers
        raise ValueError("it is complex; only real values are supported")
    attribute = dataset.attrs.get
    if np.any(attribute("scale_factor", 1) != 1) or np.any(attribute("add_offset", 0) != 0):
        raise ValueError(
            f"{dataset.name} is packed with scale_factor or add_offset, which are not applied; "
            "unpack it, as xarray does, and resave the values with numpy.save"
        )
    try:
        stored = np.asarray(dataset[index])
    except OSError:
        _require_filters(dataset)
        raise
    missing = np.isin(
        stored, np.append(attribute("_FillValue", []), attribute("missing_value", []))
    )
    return np.where(missing, np.nan, stored) if missing.any() else stored


def _require_filters(dataset: h5py.Dataset) -> None:
    properties = dataset.id.get_create_plist()
    for place in range(properties.get_nfilters()):
        number, _, _, name = properties.get_filter(place)
        if not h5py.h5z.filter_avail(number):
            named = name.decode(errors="replace").split(";")[0] or FILTERS.get(number, "unknown")
            raise ValueError(
                f"{dataset.name} is packed with the filter {number} ({named}), which is not "
                "installed; install hdf5plugin and import it first, or resave the data with gzip"
            )


def text(node: h5py.HLObject, attribute: str) -> str:
    return "".join(np.asarray(node.attrs.get(attribute, ""), str).ravel())


def listing(file: h5py.File) -> dict[str, Shape]:
    """The numeric arrays, by path; MATLAB's by their own names and shapes."""
    found: dict[str, Shape] = {}

    def visit(name: str, node: h5py.HLObject) -> None:
        if "OCTAVE_NEW_FORMAT" in node.attrs:
            raise ValueError(f"it is Octave's own HDF5 format, which is not read; {FROM_OCTAVE}")
        if "MATLAB_class" in node.attrs:
            numeric = MATLAB_NUMBERS.fullmatch(text(node, "MATLAB_class"))
            if numeric and name[0] != "#" and "MATLAB_empty" not in node.attrs:
                found[name.replace("/", ".")] = _matlab_shape(node)
        elif _is_numeric(node) and "MATLAB_class" not in node.parent.attrs:
            found[name] = node.shape

    file.visititems(visit)  # which passes over links
    return found


def attributes(file: h5py.File) -> list[str]:
    """The numeric attributes, each by its owner's path and its own name. None is read."""
    found: list[str] = []

    def visit(path: str, node: h5py.HLObject) -> None:
        for name in node.attrs:
            if node.attrs.get_id(name).get_type().get_class() in NUMERIC_CLASSES:
                found.append(f"{path}/{name}".lstrip("/"))

    visit("", file)
    file.visititems(visit)
    return found


def _matlab_shape(node: h5py.HLObject) -> Shape:
    if "MATLAB_sparse" not in node.attrs:
        return tuple(node.shape[::-1])
    return int(node.attrs["MATLAB_sparse"]), values(find(node, "jc")).size - 1


def _is_numeric(node: h5py.HLObject) -> bool:
    return getattr(node, "shape", None) is not None and node.dtype.kind in "biufc"


def read_hdf5(path: Path, variable: str | None, vector: bool) -> Stored:
    with opened(path) as file:
        shapes = listing(file)
        node: h5py.HLObject = find(file, variable) if variable else None
        if not _is_numeric(node) or "MATLAB_class" in node.attrs:
            name = choose(shapes, variable and variable.strip("/").replace("/", "."), vector)
            node = find(file, name) or find(file, name.replace(".", "/"))
        if "MATLAB_sparse" not in node.attrs:
            return values(node).T if "MATLAB_class" in node.attrs else values(node)
        require_size(shapes[name], 0)
        parts = (find(node, part) for part in ("data", "ir", "jc"))
        # MATLAB leaves out the first two if the matrix is all zeros.
        data, rows, starts = (np.empty(0) if p is None else values(p).ravel() for p in parts)
        return assemble("csc", data, rows, starts, shapes[name])
