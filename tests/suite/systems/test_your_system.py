"""Notebook 07's verdicts, and its advice when followed."""

import re
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from esa_suite.conversion import convert
from esa_suite.inputs import Inputs
from esa_suite.report import plain
from esa_suite.studies.families import ill_conditioned
from esa_suite.systems import advice, linear_system, trials, verdict
from esa_suite.theory import polyhedra

INF = np.inf
DEFAULTS = dict.fromkeys(["matrix", "rhs", "relation", "lower", "upper", "x_lower", "x_upper"])
KINDS = {"widen": "float", "memory": "int", "max_iter": "int", "scale_columns": "bool"}


def load(inputs, **given):
    for name, value in given.items():
        if isinstance(value, list | np.ndarray):
            np.save(f"it's {name}.npy", np.array(value, float))
            given[name] = f"it's {name}.npy"
    return linear_system.load(inputs, **DEFAULTS | {"widen": 0} | given)


def judged(system, memory=10, max_iter=2000):
    methods = trials.entrants(system, memory)
    runs = trials.race(system, methods, 1e-6, max_iter)
    return verdict.judge(system, methods, runs, {}, 1e-6, max_iter)


def pasted(text):
    """The variables that the program in a piece of Markdown leaves."""
    names = {}
    exec(re.search("```python\n(.*?)```", text, re.DOTALL)[1], names)
    return names


def followed(inputs, given, memory=10, max_iter=2000):
    """The advice on a system that is not solved, after seeing that following it solves it."""
    found = judged(load(inputs, **given), memory, max_iter)
    said = " ".join(advice.on_failure(found, memory, 1e-6, max_iter))
    printed = re.findall(r"`(\w+)` to (True|[\d.e+-]*\d)", said)
    changes = {name: convert(name, text, [KINDS[name]]) for name, text in printed}  # as by -p
    race = {"memory": changes.pop("memory", memory), "max_iter": changes.pop("max_iter", max_iter)}
    assert not found.run.success and judged(load(inputs, **given | changes), **race).run.success
    return said, found


@pytest.mark.parametrize(
    "given",
    [
        {},
        {"relation": ">="},
        {"relation": "<=", "x_lower": 0.1},
        {"lower": 3, "upper": 40},
        {"widen": 0.5},
        {"relation": ">=", "widen": 0.5},
        {"upper": -1, "widen": 0.5},
        {"scale_columns": True, "x_lower": 0},
        {"matrix": [[1, 1, 0], [0, 1, 3], [0, 2, 1]], "rhs": [1, 0, 0]},
    ],
)
def test_the_snippet_runs_as_it_is_printed(inputs, given):
    system = load(inputs, **given)
    found = judged(system, memory=0, max_iter=400)
    names = pasted(advice.snippet(found, trials.entrants(system, 0)[found.winner], 1e-6, 400))
    assert found.run.success and names["result"].success and system.shortfall(names["x"]) <= 1e-6
    assert_array_equal(names["x"], found.x)


@pytest.mark.parametrize("huge", [2e6, 2e15])
def test_one_huge_right_hand_side_hides_no_other_row(inputs, huge):
    system = load(inputs, matrix=[[1, 0, 0], [0, 1, 1], [0, 1, 2]], rhs=[huge, 3, 5])
    found = judged(system, max_iter=200)
    assert found.run.success
    assert_allclose(found.x, [huge, 1, 2], rtol=1e-4)


@pytest.mark.parametrize(
    "given",
    [
        {"matrix": [[1, -1e7]], "upper": 0, "x_lower": [50, 0], "x_upper": [100, 0]},
        {"matrix": [[1, -1e7], [1, 0], [0, 1]], "lower": [-INF, 50, 0], "upper": [0, 100, 0]},
    ],
)
def test_one_huge_coefficient_hides_no_contradiction(inputs, given):
    assert "has no solution" in followed(inputs, given, max_iter=200)[0]


def test_the_scale_of_a_row_by_hand(inputs):
    system = load(inputs, matrix=[[3, -4], [0, 1], [1, 0]], lower=[0, 2, 9], upper=[0, INF, INF])
    assert_allclose(system.shortfall(np.array([9, 1.5])), 21 / 10)  # its terms, 33, count up to 5·2
    assert_allclose(system.shortfall(np.array([0.8, 0.5])), 8.2 / 9)


def test_the_nearest_point_is_nearest_in_the_units_of_the_file(inputs):
    said, found = followed(inputs, {"matrix": [[1000], [1]], "rhs": [0, 1]})
    assert_allclose([found.x[0], found.proven], [1 / 1001, 1000 / 1001])
    assert "by 0.999 or more" in said


@pytest.mark.parametrize("one_number", [False, True])
def test_advice_on_inconsistent_ill_conditioned_equations(inputs, rng, one_number):
    A = ill_conditioned(60, 30, 1e6, seed=0)
    b = 2.0 if one_number else rng.normal(size=60)
    said, _ = followed(inputs, {"matrix": A, "rhs": b}, max_iter=500)
    printed = re.search(r"leaves ‖Ax − b‖ = ([\d.]*\d)", said)[1]
    assert_allclose(np.linalg.norm(A @ pasted(said)["x"] - b), float(printed), rtol=5e-3)


@pytest.mark.parametrize(("b", "advised"), [([2, 0, 2], False), ([2, 0, 3], True)])
def test_least_squares_is_no_advice_if_only_the_bounds_are_in_the_way(inputs, b, advised):
    given = {"matrix": [[1, 1], [1, -1], [2, 0]], "rhs": b, "x_upper": 0.5}
    said = followed(inputs, given, max_iter=50)[0]
    assert ("least-squares" in said) == ("ignores your bounds" in said) == advised


def test_a_widening_does_not_pass_for_the_least(inputs, monkeypatch):
    given = {"matrix": [[1], [1]], "lower": [2, -INF], "upper": [INF, 1]}
    proven = followed(inputs, given, max_iter=50)[0]
    assert "did not look for the least" in proven and "much smaller" not in proven
    monkeypatch.setattr(polyhedra, "_farkas", lambda *_: 0.0)
    undecided = followed(inputs, given, max_iter=50)[0]
    assert "could not tell" in undecided and "A much smaller one may do" in undecided


@pytest.mark.parametrize(("noise", "remedy"), [(0.0, "`memory` to"), (0.01, "`widen` to")])
def test_more_effort_is_tried_only_while_the_race_gains(inputs, rng, monkeypatch, noise, remedy):
    A = ill_conditioned(60, 30, 400, seed=0)
    b = A @ np.ones(30) + noise * rng.normal(size=60)
    found = judged(load(inputs, matrix=A, rhs=b), 0, 300)
    undecided = replace(found, answers=[], proven=0.0)
    tried = []
    monkeypatch.setattr(advice, "attempt", lambda *a: tried.append(a) or trials.attempt(*a))
    said = advice.on_failure(undecided, 0, 1e-6, 300)
    assert not found.run.success and f"Set {remedy}" in said[1]
    assert {bool(system.widen) for system, *_ in tried} == {bool(noise)}


def test_advice_counts_the_widening_so_far_and_ignores_a_huge_bound(inputs):
    given = {"matrix": [[1], [1]], "lower": [2, -1e20], "upper": [1e20, 1], "widen": 0.45}
    assert "by 0.5 or more" in followed(inputs, given)[0]


def test_advice_on_a_slow_system_and_an_impossible_empty_row(inputs):
    assert "only slow" in followed(inputs, {}, memory=0, max_iter=5)[0]
    assert "by 5 or more" in followed(inputs, {"matrix": [[1], [0]], "rhs": [1, 5]})[0]


def test_uneven_columns_are_noticed(inputs, rng):
    A = rng.normal(size=(30, 10))
    for scales, noticed in (1, False), (np.geomspace(1e-3, 1e3, 10), True):
        system = load(inputs, matrix=A * scales, rhs=A @ np.ones(10))
        runs = trials.rescaled(system, trials.entrants(system, 0), 1e-6, 100)
        assert bool(runs) == noticed
    assert runs["cyclic"].success and not judged(system, memory=0, max_iter=1000).run.success


@pytest.mark.parametrize("name", ["afiro", "e226", "stair", "standata"])
def test_netlib_is_solved(inputs, reference, name):
    system = load(inputs, matrix=reference / f"netlib/{name}.mps")
    assert "objective is ignored" in system.notes[0]
    system = replace(system, scaled=name != "afiro")
    run = trials.attempt(system, {"memory": 10}, 1e-6, 2000)
    assert run.success and system.violations(system.point(run.x)).max() < 1e-3


def test_galenet_and_well1033_have_no_solution(inputs, reference):
    galenet = {"matrix": reference / "netlib/galenet.mps:A"}
    assert "has no solution" in followed(inputs, galenet, max_iter=200)[0]
    files = {"matrix": "well1033.mtx.gz", "rhs": "well1033_rhs1.mtx.gz"}
    files = {name: reference / "matrix_market" / file for name, file in files.items()}
    assert "0.752" in followed(inputs, files, max_iter=600)[0]


@pytest.mark.parametrize(("word", "sign"), [("equal", "="), ("at most", "<="), ("at least", ">=")])
def test_a_relation_is_a_word_or_a_sign(inputs, word, sign):
    sides = [-INF if sign == "<=" else 3], [INF if sign == ">=" else 3]
    for relation in word, sign:
        system = load(inputs, matrix=[[1, 2]], rhs=3, relation=relation)
        assert_array_equal([system.lower, system.upper], sides)


def test_faults_in_the_input_take_one_line(inputs, tmp_path):
    (tmp_path / "b.txt").write_text("2.5\n4.5\n")
    assert load(inputs, matrix="data/examples/A.mtx", rhs=1).A.shape == (120, 60)
    for given, message in [
        ({"rhs": "b.txt"}, "rhs: b.txt holds 2 values, but 120"),
        ({"matrix": "b.txt"}, "needs a right-hand side"),
        ({"matrix": "none.mtx"}, "none.mtx: no such file"),
    ]:
        with pytest.raises((ValueError, OSError), match=message) as caught:
            load(inputs, **given)
        assert len(caught.value._render_traceback_()) == 1


@pytest.mark.parametrize("relation", ["=", ">="])
def test_a_common_offset_hides_no_row(inputs, relation):
    A = np.array([[1, 0, 0], [-1, 1, 0], [0, -1, 1], [0, 1, 0], [0, 0, 1]])
    b = A @ (1.7e9 + np.array([0, 30, 75]))
    found = judged(load(inputs, matrix=A, rhs=b, relation=relation))
    assert found.run.success and (np.diff(found.x) > [29.9, 44.9]).all()
    assert relation != "=" or (np.diff(found.x) < [30.1, 45.1]).all()


def test_what_the_reader_says_of_a_programme_reaches_the_notebook(inputs, tmp_path):
    text = "ROWS\n G c\nCOLUMNS\n x c 1\nRHS\n one c 3\n *2* c 4\nBOUNDS\n UP b x -2\nENDATA\n"
    (tmp_path / "a.mps").write_text(text)
    system = load(inputs, matrix="a.mps", x_lower=-5)
    (note,) = system.left_out
    assert system.lower == 3 and "2 RHS sets" in note and plain("*2*") in note
    with pytest.raises(ValueError, match='column "x" has the upper bound -2, and no lower'):
        load(inputs, matrix="a.mps")
    with pytest.raises(ValueError, match='column "x" has its lower bound above'):
        load(inputs, matrix="a.mps", x_lower=0)


WHOLE = "ROWS\n G c\n L d\nCOLUMNS\n x c 1 d 1\nRHS\n one c 2 d 5\nBOUNDS\n UP b x 9\nENDATA\n"
INTEGER = "Minimize\n x\nSubject To\n c: x >= 2\n d: x <= 5\nGeneral\n x\nEnd\n"


@pytest.mark.parametrize(
    "given",
    [
        {"lower": 1, "relation": "at most"},
        {"upper": 1, "relation": "equal"},
        {"matrix": "a.mps", "relation": "at least"},
    ],
)
def test_a_relation_without_a_right_hand_side_is_refused(inputs, tmp_path, given):
    (tmp_path / "a.mps").write_text(WHOLE)
    with pytest.raises(ValueError, match="set rhs too"):
        load(inputs, **given)


@pytest.mark.parametrize(
    ("given", "lower", "upper"),
    [
        ({"lower": 1}, [1, 1], [INF, 5]),
        ({"upper": 4}, [2, -INF], [4, 4]),
        ({"rhs": 4, "relation": "at most"}, [-INF, -INF], [4, 4]),
    ],
)
def test_a_bound_replaces_only_its_own_in_a_programme(inputs, tmp_path, given, lower, upper):
    (tmp_path / "a.mps").write_text(WHOLE)
    system = load(inputs, matrix="a.mps", **given)
    assert_array_equal([system.lower, system.upper], [lower, upper])
    assert system.box.upper == 9


def test_a_tol_that_rounding_cannot_meet_is_refused(inputs):
    with pytest.raises(ValueError, match=r"tol .*1e-14"):
        trials.attempt(load(inputs), {}, 1e-16, 10)


@pytest.mark.parametrize(
    ("text", "note", "answer"),
    [
        (WHOLE.replace(" d 5", "\n two d 5"), "2 RHS sets", "we proved that there is none"),
        (WHOLE.replace("one c 2", "one c 0\n two c 2"), "2 RHS sets", "x = 0 already"),
        (WHOLE.replace("BOUNDS", "RANGES\n r c 4\n s d 1\nBOUNDS"), "2 RANGES sets", "Use the"),
        (WHOLE.replace("ENDATA", " UP other x 1\nENDATA"), "2 BOUNDS sets", "Use the"),
        (WHOLE + "QCMATRIX c\n x x 1\n", "after ENDATA, with QCMATRIX", "Use the"),
        (WHOLE.replace("UP", "UI"), "Integer unknowns", "Use the"),
        (INTEGER, "Integer unknowns", "Use the"),
    ],
)
def test_what_was_left_out_comes_before_the_verdict(inputs, tmp_path, text, note, answer):
    (tmp_path / "a.txt").write_text(text)
    found = judged(load(inputs, matrix="a.txt"), 0, 50)
    first = found.headline()
    assert "\n" not in first  # only its first line goes to the notebook's top
    assert first.count(note) == 1
    assert first.index(note) < first.index(answer)
    assert found.saved_as == ("relaxed_point" if found.solved else "nearest_point")
    assert "the system" not in first
    assert not found.solved or re.search("solve[sd] the relaxation", first)


def test_the_verdict_on_a_whole_file_comes_first(inputs, tmp_path):
    (tmp_path / "a.mps").write_text(WHOLE)
    found = judged(load(inputs, matrix="a.mps"), 0, 50)
    assert found.headline().startswith("**Use the method") and found.saved_as == "solution"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("matrix", ["a.mps", [[1], [1]]])
@pytest.mark.parametrize("name", ["lower", "upper", "x_lower", "x_upper"])
def test_what_was_left_out_of_a_second_file_is_said_too(inputs, tmp_path, matrix, name):
    (tmp_path / "a.mps").write_text(WHOLE)
    (tmp_path / "b_2.mps").write_text(WHOLE.replace("ENDATA", " UP other x 1\nENDATA"))
    given = {"lower": 2, name: f"b_2.mps:{name}"}
    first = judged(load(inputs, matrix=matrix, **given), 0, 50).headline()
    assert first.startswith(f"**A part of {plain('b_2.mps')} was left out.** The file has 2 BOUNDS")


def test_index_is_used_or_refused(inputs, tmp_path):
    rows = "".join(f"{101 + n},{n},{n % 3}\n" for n in range(5))
    (tmp_path / "A.csv").write_text(f"sample,x,y\n{rows}")
    assert load(Inputs(inputs.report, index=True), matrix="A.csv", rhs=1).A.shape == (5, 2)
    with pytest.raises(ValueError, match="index=True fits none of the files"):
        load(Inputs(inputs.report, index=True), matrix=np.eye(2), rhs=1)
