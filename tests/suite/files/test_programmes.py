import gzip

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import esa_core as esa
from esa_suite.files import read_matrix, read_programme, read_vector
from esa_suite.files.arrays import dense
from esa_suite.files.mps import read_mps
from esa_suite.files.programmes import read_by_highs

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
    vectors[3][:] = 0  # which no later reading may see
    assert read_vector(tmp_path / "a.txt", "x_upper").tolist() == [4, np.inf]


@pytest.mark.parametrize("row", ["R1", "cost_limit", "objective", "RHS"])
@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MPS.replace("1.5\n", "1,5\n"), "line 8: '1,5' is not a plain number"),
        (MPS.replace("R1 3", "R1 nan"), "line 12: 'nan'"),
        (MPS.replace("X 4", "X 4,5"), "line 16: '4,5'"),
        (MPS.replace("R1 1.5", "R1"), "line 8: .* needs one number"),
        (MPS.replace("X 4", "X"), "line 16"),
        (MPS.replace("X R2 1", "X R1 1"), "line 9: a duplicate"),
        (MPS.replace("RHS\n", " X R1 1\nRHS\n"), "line 11: a duplicate"),
        (MPS.replace("3 R2 1", "3 R1 1"), "line 12: a duplicate"),
        (MPS.replace("FR D Y", "FR D X"), "line 17: a duplicate"),
        (MPS.replace("E R2", "E R1"), "line 6: .* defined twice"),
        (MPS.replace("Y R1", "Y R1x"), "line 10: the row .* is not defined"),
        (MPS.replace("X 4", "Z 4"), 'the column "Z" is not defined'),
        (MPS.replace("UP D", "SC D"), "semi-continuous"),
        (MPS.replace("ENDATA", "QSECTION R1\n X X 1\nENDATA"), "quadratic constraints"),
        (MPS.replace("ENDATA", "SOS\n S1 SOS s 1\nENDATA"), "section SOS"),
        (MPS[: MPS.index("RHS")], "ends early"),
        (LP.replace("1.5", "1,5"), "HiGHS cannot"),
        (LP.replace("2 Y >=", "2 Y + 2 >="), "constant"),
    ],
    ids=range(18),
)
def test_nothing_is_left_out_in_silence(tmp_path, text, message, row):
    (tmp_path / "a.txt").write_text(text.replace("R1", row), encoding="utf-8")
    with pytest.raises(ValueError, match=message):
        read_programme(tmp_path / "a.txt")


def assert_same(found, expected):
    assert list(found) == list(expected)
    for name in found:
        assert_array_equal(dense(found[name]), dense(expected[name]), name)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (" X R2 1\n Y R1 2 R2 -1\n", " Y R1 2 R2 -1\n X R2 1\n"),
        ("1.5\n X R2 1", "15D-1 R2 1 COST 2 $ a comment"),
        ("\n ", "\n"),
        (" B R1", " R1"),
        ("UP D X 4\n FR D Y", "UP X 4\n FR Y"),
        ("FR D Y", "MI D Y 0\n UP D Y 1e30"),
        ("ROWS", "OBJSENSE\nMAX\nROWS"),
        ("ENDATA", "QSECTION COST\n X X 1\nENDATA"),
    ],
)
def test_other_spellings_of_one_programme(old, new):
    assert old in MPS
    assert_same(read_mps(MPS.replace(old, new)), read_mps(MPS))


def random_mps(rng):
    """In fixed fields, with every kind of row, range and bound."""

    def line(kind, name, other="", value=""):
        return f" {kind:2} {name:8}  {other:8}  {value:>12}"

    rows = [f"R_{n}" for n in range(6)]
    columns = [f"C_{n}" for n in range(5)]
    lines = ["NAME          RANDOM", "ROWS", line("N", "COST")]
    lines += [line(rng.choice(list("ELG")), row) for row in rows]
    lines.append("COLUMNS")
    for column, marker in zip(columns, ["", "'INTORG'", "", "'INTEND'", ""], strict=True):
        if marker:
            lines.append(line("", "M", "'MARKER'") + f"   {marker}")
        lines += [
            line("", column, row, rng.integers(1, 9) / 4) for row in rng.permutation(rows)[:3]
        ]
    for section in "RHS", "RANGES":
        lines.append(section)
        lines += [line("", "SET", row, rng.integers(-9, 9)) for row in rng.permutation(rows)[:4]]
    lines.append("BOUNDS")
    kinds = ["LO", "UP", "FX", "FR", "MI", "PL", "BV", "LI", "UI"]
    for column in rng.permutation(columns)[:4]:
        lines.append(line(rng.choice(kinds), "SET", column, rng.integers(1, 9)))
    return "\n".join([*map(str.rstrip, lines), "ENDATA\n"])


def test_highs_agrees_on_sound_files(rng):
    for _ in range(40):
        text = random_mps(rng)
        expected = read_by_highs(text, "mps")
        assert_same(read_mps(text), expected)
        assert_same(read_mps(text.replace("_", " ")), expected)  # a name may have a space


@pytest.mark.parametrize("name", ["afiro", "e226", "stair", "standata", "galenet"])
def test_highs_agrees_on_netlib(reference, name):
    text = (reference / f"netlib/{name}.mps").read_text()
    assert_same(read_mps(text), read_by_highs(text, "mps"))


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
