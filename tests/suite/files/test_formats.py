"""A file is known by its content, and one that declares its structure is no plain table."""

import gzip
import pickle

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_array_equal

from esa_suite.files import read_matrix

A = np.array([[1.5, 0, 2], [0, -3, 0]])
OCTAVE = "# Created by Octave 7.3.0\n# name: A\n# type: "


@pytest.mark.parametrize("name", ["A.mat", "A.csv", "A.npy", "A.xlsx", "A.h5", "A"])
@pytest.mark.parametrize(
    "write",
    [
        lambda stream: np.savetxt(stream, A, "%16.7e"),  # as MATLAB's save -ascii does
        lambda stream: np.save(stream, A),
        lambda stream: np.savez(stream, A=A),
        lambda stream: scipy.io.savemat(stream, {"A": A}),
        lambda stream: scipy.io.savemat(stream, {"A": A}, format="4"),
        lambda stream: scipy.io.mmwrite(stream, A),
    ],
)
def test_the_name_does_not_matter(tmp_path, name, write):
    with (tmp_path / name).open("wb") as stream:
        write(stream)
    assert_array_equal(read_matrix(tmp_path / name), A)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (OCTAVE + "sparse matrix\n# nnz: 1\n# rows: 2\n# columns: 3\n1 1 5\n", "sparse.*'-v7'"),
        (OCTAVE + "double_range\n# base, limit, increment\n1 7 2\n", "range.*'-v7'"),
        (OCTAVE + "diagonal matrix\n# rows: 2\n# columns: 2\n2\n2\n", "diagonal.*'-v7'"),
        (OCTAVE + "matrix\n# ndims: 3\n 1 1 1\n 5\n", "'-v7'"),
        (OCTAVE + "scalar\n5\n\n\n# name: b\n# type: scalar\n6\n", r"A \(scalar\), b.*'-v7'"),
        (OCTAVE + "matrix\n# rows: 2\n# columns: 2\n 1 2\n", "declares the shape"),
        (b"Octave-1-L\0\1", "Octave's binary.*'-v7'"),
        (gzip.compress(b"RDX3\nX\n\0\0\0\3"), "R data file.*write.csv"),
        (gzip.compress(b"\x93NUMPY\1\0"), "unpack"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", r"\.xls.*\.xlsx"),
        (b"PAR1\x15\x04", "Parquet.*CSV"),
        (pickle.dumps(A), "pickle"),
        ("% iris\n@RELATION iris\n@DATA\n1,2\n", "ARFF"),
        ("[[1, 2],\n [3, 4]]", "JSON"),
        ("P2\n2 1\n255\n1 2\n", "Netpbm"),
        (b"\x89PNG\r\n\x1a\n", "picture"),
    ],
    ids=range(16),
)
def test_a_format_that_is_not_read_is_named(tmp_path, content, message):
    (tmp_path / "A.txt").write_bytes(content.encode() if isinstance(content, str) else content)
    with pytest.raises(ValueError, match=message):
        read_matrix(tmp_path / "A.txt")


def test_a_bad_value_is_given_with_its_position(tmp_path):
    np.save(tmp_path / "A.npy", np.where(A == -3, np.nan, A))
    with pytest.raises(ValueError, match="NaN at index 1, 1"):
        read_matrix(tmp_path / "A.npy")
