"""Reading large files, against libraries that are told what is in them."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.io
from scipy import sparse

from benchmarks.cutters import peak_memory
from benchmarks.timing import Row, seconds
from esa_suite.files import read_matrix, read_vector

TITLE = "Größen σ, as measured in 2024\n\n"
# What `to_csv` is told, and what `read_csv` must then be told.
LAYOUTS = {
    "plain": ({"header": False, "index": False}, {"header": None}),
    "a title and a header": ({"index": False}, {"skiprows": 2}),
    "row numbers": ({}, {"index_col": 0}),
    "row names": ({}, {"index_col": 0}),
    "a blank line after each row": ({"index": False, "lineterminator": "\r\r\n"}, {}),
    "semicolons and decimal commas": (
        {"index": False, "sep": ";", "decimal": ","},
        {"sep": ";", "decimal": ","},
    ),
}


def compared(what, ours, theirs):
    """The memory is what Python traces: all of ours, but not the buffers of their parsers."""
    ours_time, their_time = seconds(ours, theirs, repeat=3)
    yield Row(f"{what}: time", ours_time / their_time, at_most=3)
    yield Row(f"{what}: memory", peak_memory(ours) / peak_memory(theirs), at_most=3)


def tables():
    """A text table: our time and memory over those of `pandas.read_csv`, told the layout."""
    rng = np.random.default_rng(0)
    for shape in (10**6, 1), (10**4, 100), (10**7, 1), (10**4, 1000):
        frame = pd.DataFrame(rng.normal(size=shape).round(9)).add_prefix("x")
        read = read_vector if shape[1] == 1 else read_matrix
        for layout, (saving, reading) in LAYOUTS.items():
            with tempfile.TemporaryDirectory() as folder:
                file = Path(folder, "table.csv")
                file.write_text(TITLE if "skiprows" in reading else "", encoding="utf-8")
                named = frame.add_prefix("row ", axis=0) if layout == "row names" else frame
                named.to_csv(file, mode="a", **saving)
                assert np.array_equal(read(file).reshape(shape), frame)
                what = f"{shape[0]:,}×{shape[1]:,}, {layout}"
                yield from compared(
                    what, partial(read, file), partial(pd.read_csv, file, **reading)
                )


def market():
    """Matrix Market: our time and memory over those of SciPy's `mmread`, which makes no CSR."""
    for entries in 10**6, 10**7:
        A = sparse.random_array((10**5, 10**5), density=entries / 10**10, format="csc", rng=0)
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder, "A.mtx")
            scipy.io.mmwrite(file, A)
            assert (read_matrix(file) != A).nnz == 0
            theirs = partial(scipy.io.mmread, file, spmatrix=False)
            yield from compared(f"{entries:,} entries", partial(read_matrix, file), theirs)


def structs():
    """A `.mat` file with 400 small structs: our time over that of SciPy's `loadmat`."""
    content = {f"run{n}": {"seed": n} for n in range(400)} | {"Problem": {"A": np.eye(300)}}
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "data.mat")
        scipy.io.savemat(file, content)
        ours, theirs = seconds(partial(read_matrix, file), partial(scipy.io.loadmat, file))
        yield Row("The matrix is in one more struct, and each is checked for damage", ours / theirs)
