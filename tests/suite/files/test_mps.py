"""The MPS reader: by hand, and against HiGHS and PuLP."""

from itertools import pairwise

import highspy
import numpy as np
import pulp
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

from esa_suite.files import read_matrix, read_programme, read_vector
from esa_suite.files.arrays import dense
from esa_suite.files.mps import parse_mps
from esa_suite.files.programmes import parse_by_highs

INF = np.inf
SMALL = """NAME T
ROWS
 N obj
 G c1
COLUMNS
    x c1 1
RHS
    rhs c1 3
BOUNDS
 UP b x 1
ENDATA
"""
AS_IT_IS = {
    "A": [[1]],
    "lower": [3],
    "upper": [INF],
    "x_lower": [0],
    "x_upper": [1],
    "integer": [0],
}
TWO = {"A": [[1, 0]], "x_lower": [0, 0], "x_upper": [1, INF], "integer": [0, 0]}
OF_HIGHS = """avgas chip dD2e egout-ac flugpl issue-2204 issue-2290 qjh_quadobj small_mip smalllp
    test woodinfe"""
NETLIB = "afiro e226 stair standata galenet"


def read_mps(text):
    return parse_mps(text).take()


def read_by_highs(text):
    return parse_by_highs(text, "mps").arrays


def assert_same(found, expected):
    assert list(found) == list(expected)
    for name, array in expected.items():
        array = array.toarray() if sparse.issparse(array) else np.array(array, float)
        assert_array_equal(dense(found[name]), array, name, strict=True)


def changed(old, new):
    assert old in SMALL
    return SMALL.replace(old, new)


def fixed(kind, name, other="", value="", third="", last=""):
    return f" {kind:2} {name:8}  {other:8}  {value:>12}   {third:8}  {last:>12}".rstrip()


@pytest.mark.parametrize(
    ("old", "new", "differences"),
    [
        ("rhs", "*RHS*", {}),
        ("rhs", "*", {}),
        ("rhs c1", "c1", {}),
        ("c1", "*c1", {}),
        ("x c1 1", "x c1 1\n *y c1 2", TWO | {"A": [[1, 2]]}),
        ("x c1 1", "x c1 1\n $ c1 2", TWO | {"A": [[1, 2]]}),
        ("x c1 1", "x obj 1\n y obj 1\n x c1 1", TWO),
        ("x c1 1", "x c1 10D-1 obj 2 $ a remark", {}),
        ("x c1 1", "x c1 1e-13", {"A": [[1e-13]]}),
        ("\n", "\n * a comment\n*x c1 5\n\n  * x c1 5\n *** part 2\n * c1 follows\n", {}),
        ("\n    ", "\n", {}),
        ("NAME T", "A title\nNAME\n T\nOBJSENSE\nMAX\nOBJNAME obj", {}),
        ("ENDATA", "OBJSENSE\n    MAX\nQSECTION obj\n x x 1\nSOS\nENDATA\nThe end", {}),
        ("ENDATA", "QUADOBJ\n z z 1\nENDATA", TWO),
        ("ENDATA", " UP b z 4\nENDATA", TWO | {"x_upper": [1, 4]}),
        ("ENDATA", " FR b z\nENDATA", TWO | {"x_lower": [0, -INF]}),
        ("UP b x 1", "BV b x\n FX b x 1", {"x_lower": [1], "integer": [1]}),
        ("UP b x 1", "FX b x 0\n BV b x", {"x_upper": [0], "integer": [1]}),
        ("UP b x 1", "FR b x\n BV b x", {"integer": [1]}),
        ("UP b x 1", "FR x\n UP x 1", {"x_lower": [-INF]}),
        ("UP b x 1", "MI x 0\n UP b x 1e30", {"x_lower": [-INF], "x_upper": [INF]}),
        ("UP b x 1", "UP b x -2\n MI b x", {"x_lower": [-INF], "x_upper": [-2]}),
    ],
)
def test_what_is_read(old, new, differences):
    assert_same(read_mps(changed(old, new)), AS_IT_IS | differences)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("rhs c1 3", "*RHS* c1 3,5", "line 8: '3,5' is not a plain number"),
        ("rhs c1 3", "*RHS* c9 3", 'line 8: the row "c9" is not defined'),
        ("x c1 1", "x c1 1\n *y c1", "line 7: .* needs one number"),
        ("x c1 1", "x c1 1_0", "line 6: '1_0'"),
        ("RHS\n", "RHS\n other c1 1\n rhs c9 1\n", 'line 9: the row "c9"'),
        ("ROWS\n", " G c0\nROWS\n", "line 2: the section NAME"),
        ("BOUNDS\n", "OBJSENSE\n MAX\n", "line 11: the section OBJSENSE"),
        ("BOUNDS\n", "QUADOBJ\n x x 1\n", "line 11: a quadratic term"),
        ("ENDATA", "QUADOBJ\n x x 1\nCSECTION k1 0.0 QUAD\n x\nENDATA", "line 13: .* CSECTION"),
        ("ENDATA", "QUADOBJ\n x x 1\nQCMATRIX c1\n x x 1\nENDATA", "line 13: .* QCMATRIX"),
        ("ENDATA", "QUADOBJ\n x x 1\n SOS\n x x 1\nENDATA", "line 14: the section SOS"),
        ("ENDATA", "GENCONS\nENDATA", "line 11: the section GENCONS"),
        ("ENDATA", " FR b\nENDATA", 'line 11: the column "b" is not defined'),
        ("ENDATA", fixed("FR", "b", "x note") + "\nENDATA", "line 11: 'note'"),
        ("x 1\nEND", "x -2\nEND", 'column "x" has the upper bound -2.* lower bound 0.*−∞.* MI '),
    ],
)
def test_what_is_refused(old, new, message):
    with pytest.raises(ValueError, match=message):
        read_mps(changed(old, new))


def with_lines(columns=(), rhs=(), bounds=()):
    """SMALL in fixed fields, with a row "2" that is at most 0, and with these further lines."""
    lines = ["ROWS", fixed("N", "obj"), fixed("G", "c1"), fixed("L", "2")]
    lines += ["COLUMNS", fixed("", "x", "c1", "1"), *columns]
    lines += ["RHS", fixed("", "rhs", "c1", "3"), *rhs]
    lines += ["BOUNDS", fixed("UP", "b", "x", "1"), *bounds]
    return "\n".join([*lines, "ENDATA"])


AGAIN = fixed("", "", "2", "5")
Y = fixed("", "y", "c1", "7")
INTORG = fixed("", "", "'MARKER'", "", "'INTORG'")


@pytest.mark.parametrize(
    ("columns", "A", "integer"),
    [
        ([AGAIN], [[1], [5]], [0]),
        ([fixed("", "", "obj", "9", "2", "5")], [[1], [5]], [0]),
        ([Y, "* a comment", AGAIN], [[1, 7], [0, 5]], [0, 0]),
        ([Y, fixed("", "x", "obj", "0"), AGAIN], [[1, 7], [5, 0]], [0, 0]),
        ([INTORG, Y, AGAIN], [[1, 7], [0, 5]], [0, 1]),
        ([fixed("", "M", "'MARKER'", "", "'INTORG'"), AGAIN, Y], [[1, 7], [5, 0]], [0, 1]),
        ([AGAIN, "QUADOBJ", fixed("", "x", "x", "1"), fixed("", "", "x", "1")], [[1], [5]], [0]),
    ],
)
def test_a_blank_name_is_the_last_column_again(columns, A, integer):
    found = read_mps(with_lines(columns))
    assert found["A"].toarray().tolist() == A
    assert found["integer"].tolist() == integer


def test_a_blank_name_is_the_last_set_again():
    rhs = [fixed("", "more", "c1", "4"), AGAIN]
    bounds = [fixed("LO", "", "x", "-1"), fixed("UP", "more", "x", "8"), fixed("MI", "", "x")]
    with pytest.warns(UserWarning, match='not "more"'):
        found = read_mps(with_lines([AGAIN], rhs, bounds))
    assert found["upper"].tolist() == [INF, 0]
    assert found["x_lower"].tolist() == [-1]
    assert read_mps(with_lines([AGAIN], [AGAIN]))["upper"].tolist() == [INF, 5]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (fixed("", "", "c9", "5"), 'line 7: the row "c9" is not defined'),
        (fixed("", "", "2", "5,5"), "line 7: '5,5' is not a plain number"),
        (fixed("", "", "c1", "5"), 'line 7: a duplicate: the column "x"'),
        ("    2 5", 'line 7: the row "5" is not defined'),  # free fields have no blanks
    ],
)
def test_a_blank_name_excuses_no_fault(line, message):
    with pytest.raises(ValueError, match=message):
        read_mps(with_lines([line]))


def test_the_first_column_needs_a_name():
    with pytest.raises(ValueError, match="line 6: the column's name is blank"):
        read_mps(changed("    x c1 1", fixed("", "", "c1", "1")))


REMARKS = ["$", "$ the cost in $", "$cost", "$5", "$c1 5", "$ c1 5", "$a" + " long one" * 9]


@pytest.mark.parametrize("remark", REMARKS)
@pytest.mark.parametrize("columns", [[], [AGAIN]])
def test_a_dollar_opens_a_comment_in_the_third_or_fifth_field(remark, columns):
    text = with_lines(columns, [AGAIN], [fixed("MI", "", "x")])
    expected = read_mps(text)
    for line in filter(lambda line: line[0] == " ", text.splitlines()):
        for start in 14, 39:
            if len(line) < start:
                remarked = text.replace(f"{line}\n", f"{line:{start}}{remark}\n")
                assert remark in remarked
                assert_same(read_mps(remarked), expected)


@pytest.mark.parametrize("remark", REMARKS)
@pytest.mark.parametrize("section", ["columns", "rhs", "bounds"])
@pytest.mark.parametrize("columns", [[], [AGAIN]])
def test_a_comment_may_stand_alone_in_the_third_field(remark, section, columns):
    lines = {"columns": list(columns), "rhs": [], "bounds": []}
    expected = read_mps(with_lines(**lines))
    lines[section].append(" " * 14 + remark)
    assert_same(read_mps(with_lines(**lines)), expected)


def test_where_a_row_begins_with_a_dollar_a_mistyped_one_is_no_comment():
    text = with_lines([fixed("", "y", "2", "5", "$c9", "7")])
    assert read_mps(text)["A"].toarray().tolist() == [[1, 0], [0, 5]]
    with pytest.raises(ValueError, match=r'line 7: the row "\$c9" is not defined'):
        read_mps(text.replace("c1 ", "$c1").replace("c1\n", "$c1\n"))


def test_a_free_column_may_begin_with_a_dollar_in_the_third_field():
    assert read_mps(with_lines([" " * 14 + "$y c1 7"]))["A"].toarray().tolist() == [[1, 7], [0, 0]]
    with pytest.raises(ValueError, match='line 7: the row "c9" is not defined'):
        read_mps(with_lines([" " * 14 + "$y c9 7"]))


def test_after_a_blank_name_a_comment_may_look_like_free_data():
    found = read_mps(with_lines([AGAIN, " " * 14 + "$was c1 7"]))
    assert found["A"].toarray().tolist() == [[1], [5]]


def test_a_set_with_a_columns_name_may_bound_a_column_that_begins_with_a_dollar():
    found = read_mps(changed("UP b x 1", "UP x x 1\n FR x $z"))
    assert_same(found, AS_IT_IS | TWO | {"x_lower": [0, -INF]})


def test_a_line_is_counted_rightly_far_into_a_file():
    with pytest.raises(ValueError, match="line 20008: 'three'"):
        read_mps("* a comment\n" * 20_000 + changed("c1 3", "c1 three"))


@pytest.mark.parametrize(
    ("bounds", "x_upper"),
    [
        (fixed("BV", "", "2", "1"), [INF, 1]),
        (fixed("BV", "2", "1"), [1, INF]),
        (" UP 1 5\n BV 2 1", [5, 1]),
        (" UP 2 2 5\n BV 2 1", [1, 5]),
        (" BV 2 1", None),
    ],
)
def test_columns_whose_names_are_numbers(bounds, x_upper):
    text = changed("    x c1 1", " 1 c1 1\n 2 c1 1").replace(" UP b x 1", bounds)
    if x_upper:
        assert read_mps(text)["x_upper"].tolist() == x_upper
    else:
        with pytest.raises(ValueError, match='line 11: it could bound the column "2" or "1"'):
            read_mps(text)


@pytest.mark.parametrize(
    ("old", "new", "note"),
    [
        ("BOUNDS", " more c1 4\n c1 5\nBOUNDS", r'2 RHS sets.* "rhs" .* "more" \(from line 9\)'),
        ("BOUNDS", "RANGES\n r obj 1\n s c1 4\nBOUNDS", '2 RANGES sets.* "r" .* "s"'),
        ("ENDATA", " UP c x 5\n LO d z 1\nENDATA", '3 BOUNDS sets.* "b" .* "c" .* "d"'),
        ("ENDATA", "ENDATA\nBOUNDS\n LO b x 1", "after ENDATA, with BOUNDS on line 12"),
    ],
)
def test_what_is_left_out_is_said_at_every_reading(tmp_path, old, new, note):
    (path := tmp_path / "a.mps").write_text(changed(old, new))
    with pytest.warns(UserWarning, match=note):
        assert_same(read_programme(path), AS_IT_IS)
    with pytest.warns(UserWarning, match=note):
        assert read_vector(path, "lower") == 3
    assert read_matrix(path).toarray() == 1


def random_lines(rng, rows, columns):
    """The fields of a file's lines, with every kind of row, range and bound."""

    def entries(name, count):
        chosen = rng.permutation(rows)[:count]
        pairs = [(row, f"{rng.uniform(-9, 9):.{rng.choice([1, 11])}f}") for row in chosen]
        return [("", name, *pairs[0], *pairs[1]), *(("", name, *pair) for pair in pairs[2:])]

    lines = ["NAME", "ROWS", ("N", "COST"), *((rng.choice(list("ELG")), row) for row in rows)]
    lines.append("COLUMNS")
    for column, marker in zip(columns, ["", "'INTORG'", "", "'INTEND'", ""], strict=True):
        lines += [("", "M", "'MARKER'", "", marker)] * bool(marker) + entries(column, 3)
    lines += ["RHS", *entries("SET", 4), "RANGES", *entries("SET", 4), "BOUNDS"]
    kinds = ["LO", "UP", "FX", "FR", "MI", "PL", "BV", "LI", "UI"]
    for column in rng.permutation(columns)[:4]:
        lines.append((rng.choice(kinds), "SET", column, str(rng.integers(1, 9))))
    return [*lines, "ENDATA"]


def laid_out(lines, layout):
    return "".join(f"{line if isinstance(line, str) else layout(*line)}\n" for line in lines)


def without_repeats(lines):
    """The same lines, with a blank for each name that the line before has too."""
    yield lines[0]
    for before, line in pairwise(lines):
        repeats = isinstance(line, tuple) and line[1] == before[1]
        yield (line[0], "", *line[2:]) if repeats else line


@pytest.mark.parametrize("prefix", ["N_", "", "*", "1_", "$", "$N_"])
def test_highs_agrees_whatever_the_layout(rng, prefix):
    def free(*fields):
        return "".join(rng.choice([" ", "  ", "\t", " " * 7]) + field for field in fields if field)

    def mixed(*fields):
        return rng.choice([free(*fields), fixed(*fields)])

    def spaced(*fields):
        return fixed(*fields).replace("_", " ")

    def unnamed(*fields):
        return spaced(*fields).replace("SET", "   ")

    for _ in range(6):
        names = [f"{prefix}{n}" for n in range(1, 7)]
        lines = random_lines(rng, names, names[:5])
        expected = read_by_highs(laid_out(lines, free).replace("*", "N"))
        for layout in free, fixed, mixed, spaced, unnamed:
            assert_same(read_mps(laid_out(lines, layout)), expected)
        for layout in fixed, spaced:
            assert_same(read_mps(laid_out(without_repeats(lines), layout)), expected)


def random_programme(rng, rows=5, columns=7):
    """Some columns are in no row."""
    A = rng.integers(-9, 10, (rows, columns)) / 8 * (rng.random(columns) < 0.8)
    sides = [(1.5, 1.5), (-INF, -2), (3, INF), (0, INF), (-1, 4)]
    lower, upper = rng.choice(sides, rows).T
    x_lower, x_upper = rng.choice([*sides[1:], (2, 2), (0, 1), (-INF, INF)], columns).T
    integer = (rng.random(columns) < 0.4) & A.any(axis=0)
    return dict(zip(AS_IT_IS, [A, lower, upper, x_lower, x_upper, integer], strict=True))


def test_files_that_highs_writes(rng, tmp_path):
    for _ in range(30):
        wanted = random_programme(rng)
        A, lower, upper, x_lower, x_upper, integer = wanted.values()
        highs = highspy.Highs()
        highs.silent()
        highs.addVars(len(x_lower), x_lower, x_upper)
        for row, low, high in zip(A, lower, upper, strict=True):
            highs.addRow(low, high, len(row), np.arange(len(row)), row)
        for column in np.flatnonzero(integer):
            highs.changeColIntegrality(column, highspy.HighsVarType.kInteger)
        highs.writeModel(str(tmp_path / "a.mps"))
        assert_same(read_programme(tmp_path / "a.mps"), wanted)


def test_files_that_pulp_writes(rng, tmp_path):
    for _ in range(30):
        wanted = random_programme(rng)
        A, lower, upper, x_lower, x_upper, integer = wanted.values()
        upper[(lower > -INF) & (lower < upper)] = INF  # PuLP has no ranges
        problem = pulp.LpProblem("random")
        stem = rng.choice(["x", "a_rather_long_name_"])
        x = []
        for n, ends in enumerate(zip(x_lower, x_upper, strict=True)):
            ends = [end if np.isfinite(end) else None for end in ends]
            x.append(
                problem.add_variable(
                    f"{stem}{n}", *ends, ["Continuous", "Integer"][int(integer[n])]
                )
            )
        problem += pulp.lpSum(x)
        for row, low, high in zip(A, lower, upper, strict=True):
            terms = pulp.lpDot(row.tolist(), x)
            problem += (
                terms == low if low == high else terms >= low if high == INF else terms <= high
            )
        problem.writeMPS(tmp_path / "a.mps", with_objsense=rng.random() < 0.5)
        assert_same(read_programme(tmp_path / "a.mps"), wanted)


def test_pulp_bounds_a_column_that_is_in_no_row(tmp_path):
    problem = pulp.LpProblem("spare")
    problem += problem.add_variable("x", 0, 1) >= 3
    problem.setObjective(problem.add_variable("z", 0, 4))
    x, _ = problem.variables()
    problem.setObjective(x)  # PuLP still knows of z
    problem.writeMPS(tmp_path / "a.mps")
    text = (tmp_path / "a.mps").read_text()
    assert text.count(" z ") == 1
    assert_same(read_mps(text), read_by_highs(text))


@pytest.mark.parametrize(
    "name", [f"mps/{name}" for name in OF_HIGHS.split()] + [f"netlib/{n}" for n in NETLIB.split()]
)
def test_highs_agrees_on_other_peoples_files(reference, name):
    path = reference / f"{name}.mps"
    assert_same(read_programme(path), read_by_highs(path.read_text()))


def test_the_two_files_that_highs_misreads(reference):
    A, lower, *_ = read_programme(reference / "mps/silly-names.mps").values()
    assert A.toarray().tolist() == [[-1] * 5] and lower == -1
    with pytest.raises(ValueError, match="line 5: "):  # its remarks could be names
        read_programme(reference / "mps/comment.mps")
