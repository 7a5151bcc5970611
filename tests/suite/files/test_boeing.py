import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_array_equal
from scipy import sparse

from esa_suite.files import read_matrix, read_vector

FILE = """A title                                                                 KEY
             5             1             1             2             1
RSA                        2             2             3             0
(3I1)           (3I1)           (1P,2D9.2)          (2E8.1)
F                          1             0
134
122
 1.50D+00-2.00D+00
 3.00-100
 1.0E+00-2.0E+00
"""


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        ("RSA", [[1.5, -2], [-2, 3e-100]]),
        ("RZA", [[1.5, 2], [-2, 3e-100]]),
        ("rra", [[1.5, 0], [-2, 3e-100]]),
    ],
)
def test_fixed_columns_symmetry_and_the_right_hand_side(tmp_path, kind, expected):
    (tmp_path / "a.txt").write_text(FILE.replace("RSA", kind))
    assert_array_equal(read_matrix(tmp_path / "a.txt").toarray(), expected)
    assert read_vector(tmp_path / "a.txt").tolist() == [1, -2]


def test_what_scipy_writes(tmp_path, rng):
    A = sparse.random_array(
        (30, 30),
        density=0.2,
        rng=rng,
        format="csc",
        data_sampler=lambda size: rng.normal(size=size),
    )
    scipy.io.hb_write(tmp_path / "a.rua", A)
    assert np.array_equal(read_matrix(tmp_path / "a.rua").toarray(), A.toarray())


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("RSA", "CSA", "type is CSA"),
        ("RSA", "RSE", "assembled"),
        ("1.50D", "1,50D", "line 8 holds '1,50D"),
        ("122", "129", "indices"),
        ("134", "131", "damaged.*out of order"),
        ("134", "133", "damaged.*more values"),
        ("122", "1 1.5 2", "damaged.*whole number"),
        (" 1.0E+00-2.0E+00\n", "", "line 10"),
        ("3             0\n(", "9000000000 0\n(", "limit"),
    ],
)
def test_bad_files(tmp_path, old, new, message):
    (tmp_path / "a.rsa").write_text(FILE.replace(old, new))
    with pytest.raises(ValueError, match=message):
        read_matrix(tmp_path / "a.rsa")
