"""Notebook 07 calls nothing a solution that is none, and its words agree with its table."""

import _thread
import signal
import threading
from dataclasses import replace
from fractions import Fraction
from unittest.mock import Mock

import numpy as np
import pytest
from scipy import sparse

from esa_core import Box
from esa_suite.files import read_programme
from esa_suite.systems import advice, checks, trials, verdict
from esa_suite.systems.linear_system import System
from esa_suite.theory import polyhedra

INF = np.inf
TOL = 1e-6
HAN = "Han's algorithm"


def system_of(A, lower, upper, x_lower=-INF, x_upper=INF):
    A = sparse.csr_array(A, dtype=float)
    rows, columns = A.shape
    box = Box(np.full(columns, x_lower, float), np.full(columns, x_upper, float))
    code = {"A": "A", "lower": "lower", "upper": "upper"}
    return System(A, np.full(rows, lower, float), np.full(rows, upper, float), box, 0.0, code)


def judged(system, max_iter, names=("cyclic", "simultaneous memory")):
    methods = {name: trials.entrants(system, 10)[name] for name in names}
    runs = trials.race(system, methods, TOL, max_iter)
    scaled = trials.rescaled(system, methods, TOL, max_iter)
    return verdict.judge(system, methods, runs, scaled, TOL, max_iter)


def statuses(found):
    return {answer.name: answer.status for answer in found.answers}


def claiming(monkeypatch, point):
    """Every solver of the widening returns this point, and no proof."""
    for solver in "least_widening", "widening_by_han":
        monkeypatch.setattr(polyhedra, solver, lambda *_: polyhedra.Widening(np.array(point), 0.0))


def is_feasible(system):
    """By Fourier–Motzkin elimination, in exact arithmetic."""
    A = system.A.toarray()
    G = np.vstack([A, -A, -np.eye(A.shape[1])])
    h = np.concatenate([system.upper, -system.lower, -system.box.lower])
    rows = {tuple(map(Fraction, (*g, b))) for g, b in zip(G, h, strict=True) if b < INF}
    for j in range(A.shape[1]):
        rows = {row for row in rows if row[j] == 0} | {
            tuple(a / up[j] - b / down[j] for a, b in zip(up, down, strict=True))
            for up in rows
            for down in rows
            if up[j] > 0 > down[j]
        }
    return all(row[-1] >= 0 for row in rows)


def assert_sound(found):
    """Whatever is called a solution is one, and the saved x is no worse than the table's."""
    system = found.system
    for x in [answer.x for answer in found.answers if answer.solved] + [found.x] * found.solved:
        values = system.A @ x
        nearest = np.clip(values, system.lower, system.upper)
        assert (
            abs(values - nearest) <= TOL * np.maximum(abs(nearest), abs(system.A) @ abs(x))
        ).all()
        assert (system.box.lower <= x).all() and (x <= system.box.upper).all()
    table = found.standings()
    assert found.solved == table.status.isin(["converged", "solved"]).any()
    assert found.solved != ("No solution was found" in found.headline())
    assert ("proved that there is none" in found.headline()) == bool(
        found.proven and not found.solved
    )
    assert found.solved or system.violations(found.x).max() <= table[verdict.MISS].min()
    assert found.proven or not table.status.isin(["infeasible", "no solution"]).any()


@pytest.mark.parametrize(("small", "first"), [(checks.SMALL, "HiGHS"), (0, HAN)])
def test_badly_scaled_systems_against_exact_arithmetic(rng, monkeypatch, small, first):
    monkeypatch.setattr(checks, "SMALL", small)
    seen = []
    for _ in range(30):
        shape = rng.integers(2, 6), rng.integers(2, 4)
        A = rng.integers(-9, 10, shape) * 10.0 ** rng.integers(-5, 6, shape)
        b = rng.integers(-9, 10, shape[0]) * (rng.random(shape[0]) < 0.8)
        lower = np.where(rng.random(shape[0]) < 0.4, b, -INF)
        system = system_of(A, lower, b, x_lower=rng.choice([0, -INF]))
        found = judged(system, 5)
        assert_sound(found)
        assert found.solved == is_feasible(system)
        assert not (found.solved and found.proven)
        seen.append(statuses(found).get(first))
    assert seen.count("solved") > 8 and seen.count("no solution") > 8


def test_a_tiny_coefficient_that_does_not_cancel_is_no_proof():
    A = [[-1e5, 5e-8], [-8e7, -9e-6], [0.4, -2e8]]  # x = (10, 0) is a solution
    found = judged(system_of(A, [-INF, -INF, 4], [-7, 0, 4], x_lower=0), 5, ["cyclic"])
    assert not found.proven


@pytest.mark.parametrize("kind", ["noisy", "noisy in a box", "inequalities", "a hair apart"])
def test_han_brackets_the_least_miss_without_highs(rng, monkeypatch, kind):
    A = rng.normal(size=(120, 30))
    b = A @ rng.random(30)
    noisy = b + 0.01 * rng.normal(size=120)
    system = {
        "noisy": system_of(A, noisy, noisy),
        "noisy in a box": system_of(A, noisy, noisy, x_lower=0),
        "inequalities": system_of(A, -INF, b - rng.random(120)),
        "a hair apart": system_of([*A, -A[0]], -INF, [*(b + 0.1), -b[0] - 0.1 - 2e-8]),
    }[kind]
    least = judged(system, 200).proven
    monkeypatch.setattr(checks, "SMALL", 0)
    monkeypatch.delattr(polyhedra, "least_last_unknown")
    found = judged(system, 200)
    assert_sound(found)
    assert statuses(found)[HAN] == "no solution"
    assert 0.9 * least < found.proven <= least * (1 + 1e-4)
    assert found.run.success or system.worst_miss(found.x) < 1.2 * least


def test_an_exact_solution_near_the_winner_spares_highs(rng, monkeypatch):
    monkeypatch.setattr(checks, "SMALL", 0)
    monkeypatch.delattr(polyhedra, "least_last_unknown")
    A = rng.normal(size=(120, 30)) * (rng.random((120, 30)) < 0.1)
    b = A @ np.maximum(rng.normal(size=30), 0)  # some rows read y + z = 0, and have no scale
    for lower in b, -INF:
        found = judged(system_of(A, lower, b, x_lower=0), 2000)
        assert found.run.success and statuses(found)[HAN] == "solved"


def test_an_interrupt_cancels_highs(monkeypatch):
    cancelled = threading.Event()

    def run(highs):
        _thread.interrupt_main()
        cancelled.wait(30)

    monkeypatch.setattr("highspy.Highs.run", run)
    monkeypatch.setattr("highspy.Highs.cancelSolve", lambda _: cancelled.set())
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        polyhedra.least_last_unknown(sparse.csr_array([[-1.0]]), np.zeros(1))
    signal.signal(signal.SIGINT, handler)
    assert cancelled.is_set()


def test_daqp_is_called_a_limited_number_of_times(monkeypatch):
    model = Mock()
    model.setup.return_value = 1, 0.0
    model.solve.return_value = None, None, polyhedra.UNFINISHED, None
    monkeypatch.setattr("daqp.Model", lambda: model)
    assert polyhedra.least_distance(np.eye(20), -np.ones(20), np.zeros(20)) is None
    assert model.solve.call_count == 2 * 7  # two tolerances, and 700 steps for 20 rows


def test_a_system_that_highs_was_said_to_solve():
    A = [[-10, 0, 0], [400, -1000, -4], [-90, -0.004, 6000], [-0.4, -0.04, -0.04]]
    b = [-2, -6, -7, -3]
    system = system_of(A, b, b, x_lower=0)
    found = judged(system, 50)
    assert not is_feasible(system) and not found.solved
    assert statuses(found)["HiGHS"] == "no solution"
    assert found.proven == pytest.approx(system.violations(found.x).max(), rel=1e-6)


@pytest.mark.parametrize(
    ("point", "status", "words"),
    [
        ([1, 1e-11, 2], "solved", "only slow"),  # the row y = 0 has no scale of its own
        ([1, 0, 2.01], "unproven", "could not tell"),
        ([1e17, 0, 1e17], "unproven", "could not tell"),
    ],
)
def test_highs_is_not_taken_at_its_word(monkeypatch, point, status, words):
    claiming(monkeypatch, point)
    system = system_of([[0, 1, 0], [-1, 1, 1], [-1, 0, 1.0]], [0, 1, 1], [0, 1, 1], x_lower=0)
    found = judged(system, 1, ["simultaneous"])
    assert_sound(found)
    assert statuses(found) == {"simultaneous": "max_iter", "HiGHS": status}
    assert words in advice.on_failure(found, 10, TOL, 1)[0]


@pytest.mark.parametrize(
    ("lower", "upper"),
    [([1e9, 5], [1e9, 5]), ([1, 6], [1e9 - 100, 6])],
    ids=["near enough, but a small row is missed", "every row on its scale, but far off"],
)
def test_a_peer_must_pass_both_tests(monkeypatch, lower, upper):
    claiming(monkeypatch, [1e9, 6])
    found = judged(system_of(np.eye(2), lower, upper, x_lower=0), 1, ["simultaneous"])
    assert statuses(found)["HiGHS"] == "unproven"


def test_lsqr_is_checked_and_can_settle_what_the_others_cannot(monkeypatch):
    claiming(monkeypatch, [0, 0, 0])
    A = np.array([[1e7, 0, 0], [0, 1, 1], [0, 1, 2], [0, 1, 3]])
    for last, status, words in (7, "solved", "only slow"), (7.5, "not solved", "could not tell"):
        b = [1e9, 3, 5, last]
        found = judged(system_of(A, b, b), 2, ["simultaneous"])
        assert_sound(found)
        assert statuses(found)["SciPy's lsqr"] == status
        assert words in advice.on_failure(found, 10, TOL, 2)[0]


def test_lsqr_is_charged_only_the_steps_that_it_needs():
    # One step for each distinct singular value; the two near 1 count as one at this tol.
    found = judged(system_of(np.diag([1, 1 + 1e-8, 2, 3]), 1, 1), 50)
    assert found.answers[-1][:3] == ("SciPy's lsqr", "solved", 3)


def test_a_system_that_is_solved_only_to_tol_is_said_to_have_no_exact_solution():
    found = judged(system_of([[1], [1]], [1, -INF], [INF, 1 - 2e-8]), 50)
    assert found.run.success and statuses(found)["HiGHS"] == "no solution"
    assert "no exact solution.** Every x misses some row by 10⁻⁸" in found.headline()


def test_equations_that_are_solved_only_to_tol_are_proven_to_have_no_solution(monkeypatch):
    sides = [1, 2, 3 + 1e-8]
    found = judged(system_of([[1, 0], [0, 1], [1, 1]], sides, sides), 50)
    assert found.run.success and "no exact solution" in found.on_exactness()[0]
    exact = judged(system_of([[1, 0], [0, 1], [1, 1]], [1, 2, 3], [1, 2, 3]), 50)
    assert not exact.on_exactness()
    monkeypatch.setattr("esa_suite.theory.reference.MAX_DENSE_ENTRIES", 1)
    assert not found.on_exactness()


def test_a_tie_is_called_one():
    found = judged(system_of(np.eye(2), 1, 1), 50, ["cyclic", "cyclic σ₂", "simultaneous"])
    assert "“cyclic”.** It solved the system in 1 iteration," in found.headline()
    assert "“cyclic σ₂” did about as well" in found.headline()


def test_scaled_columns_come_to_the_rescue(rng):
    A = rng.normal(size=(30, 10))
    b = A @ np.ones(10)
    found = judged(system_of(A * np.geomspace(1e-3, 1e3, 10), b, b), 100, ["cyclic"])
    assert_sound(found)
    assert "“cyclic”, with the columns scaled" in found.headline()
    assert f"takes {found.run.nit} iterations. Without, none" in found.on_scaling()[0]


@pytest.mark.parametrize("name", ["afiro", "e226", "stair", "standata"])
def test_netlib_as_it_is_and_with_a_row_that_contradicts_two_others(reference, name, rng):
    A, lower, upper, x_lower, x_upper, _ = read_programme(reference / f"netlib/{name}.mps").values()
    system = system_of(A, lower, upper, x_lower, x_upper)
    found = judged(system, 2, ["cyclic"])
    assert_sound(found)
    assert statuses(found)["HiGHS"] == "solved"

    two = rng.choice(np.flatnonzero(upper < INF), 2, replace=False)
    system = replace(
        system,
        A=sparse.vstack([A, A[two[:1]] + A[two[1:]]], format="csr"),
        lower=np.append(lower, upper[two].sum() + 0.3),
        upper=np.append(upper, INF),
    )
    found = judged(system, 2, ["cyclic"])
    assert_sound(found)
    assert not found.solved and found.proven == pytest.approx(0.1, rel=1e-6)
