import gzip

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import esa_core as esa
from esa_suite.files import read_matrix, read_programme, read_vector

MPS = """* 3 ≤ 1.5x + 2y ≤ 5 and x = y + 1, with x ≤ 4
NAME TOY
ROWS
 N COST
 G R1
 E R2
COLUMNS
 X COST 7 R1 1.5
 X R2 1
 Y R1 2 R2 -1
RHS
 B R1 3 R2 1
RANGES
 R R1 2
BOUNDS
 UP D X 4
 FR D Y
ENDATA
"""
LP = """\\ the same
Minimize
 cost: 7 X
Subject To
 R1: 1.5 X + 2 Y >= 3
 R2: X - Y = 1
Bounds
 X <= 4
 Y free
End
"""


@pytest.mark.parametrize(
    "pack", [str.encode, lambda t: gzip.compress(t.replace("\n", "\r\n").encode("utf-16"))]
)
@pytest.mark.parametrize(("text", "top"), [(MPS, 5), (LP, np.inf)], ids=["mps", "lp"])
def test_rows_and_bounds(tmp_path, text, top, pack):
    (tmp_path / "a.txt").write_bytes(pack(text))
    A, *vectors = read_programme(tmp_path / "a.txt").values()
    assert_array_equal(A.toarray(), [[1.5, 2], [1, -1]])
    assert_array_equal(vectors, [[3, 1], [top, 1], [0, -np.inf], [4, np.inf], [0, 0]])
    assert (read_matrix(tmp_path / "a.txt") != A).nnz == 0
    assert read_vector(tmp_path / "a.txt", "x_upper").tolist() == [4, np.inf]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MPS.replace("1.5\n", "1,5\n"), '1,5.*"R1"'),
        (MPS.replace("2 R2 -1", "2 R3 -1"), '"R3".*not defined'),
        (MPS.replace("UP D", "SC D"), "semi-continuous"),
        (MPS[: MPS.index("RHS")], "HiGHS cannot"),
        (LP.replace("- Y =", "- Y + 2 ="), "constant"),
    ],
    ids=range(5),
)
def test_nothing_is_left_out_in_silence(tmp_path, text, message):
    (tmp_path / "a.txt").write_text(text, encoding="utf-8")
    with pytest.raises(ValueError, match=message):
        read_programme(tmp_path / "a.txt")


@pytest.mark.parametrize("name", ["afiro", "e226", "stair", "galenet"])
def test_the_reference_solver_on_netlib(reference, name):
    A, lower, upper, *box, _ = read_programme(reference / f"netlib/{name}.mps").values()
    C, start = [esa.slabs(A, lower, upper), esa.Box(*box)], np.zeros(A.shape[1])
    if name == "galenet":
        with pytest.raises(ValueError, match="C is empty"):
            esa.theory.project(C, start)
    else:
        z, other = esa.theory.project(C, start), esa.solve(C, memory=50, max_iter=5000).x
        assert C[0].violations(z).max() < 1e-9 and z @ (other - z) > -1e-6 * z @ z
