"""A large number in one constraint hides no other constraint."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import esa_core as esa
from esa_core._run import stopping
from esa_core._run.scales import Scales
from esa_core.problem import Problem

INF = np.inf
METHODS = [
    {},
    {"strings": "simultaneous", "extrapolation": "pierra"},
    {"extrapolation": "cegielski-censor"},
    {"memory": 5},
    {"memory": 5, "smoothing": True},
]
LARGE = esa.hyperplanes([[1, 0]], 2e7)


def at_most(y):
    return lambda x: np.minimum(x, [INF, y])


def at_least(y):
    return lambda x: np.maximum(x, [-INF, y])


def dates(count, most):
    """All but the last are given. The last is 30 after the first, and at most `most` after it."""
    A = np.eye(count + 1, count)
    A[-2:, [0, -1]] = -1, 1
    given = [1.7e9] * (count - 1)
    return esa.slabs(A, [*given, 30, -INF], [*given, 30, most])


CONTRADICTIONS = {
    "rows": [LARGE, esa.halfspaces([[0, 1], [0, -1]], [0.05, -0.2])],
    "coupled": [esa.hyperplanes([[1, 1]], 2e7), esa.halfspaces([[0, 1], [0, -1]], [0.05, -0.2])],
    "a bound of 0": [LARGE, LARGE, LARGE, esa.halfspaces([[0, 1], [0, -1]], [0, -0.2])],
    "mostly large": [
        *[esa.hyperplanes([[1, 0]], 1e12)] * 5,
        esa.slabs([[0, 1]], 0.2, 1),
        at_most(0.05),
    ],
    "all sizes": [
        esa.halfspaces([[-1, 0]] * 30, -np.geomspace(1, 1e9, 30)),
        esa.halfspaces([[0, 1], [0, -1]], [0.05, -0.2]),
    ],
    "dates": dates(2, 20),
    "many dates": dates(9, 20),
    "many dates, and a bound of 0": dates(9, 0),
    "boxes": [esa.Box([2e7, 0.2]), esa.Box(upper=[INF, 0.05])],
    "balls": [esa.Ball([1e9, 0], 1), esa.Ball([1e9, 4], 1)],
    "affine": [esa.Affine(np.eye(2), [2e7, 0.2]), esa.Box(upper=[INF, 0.05])],
    "functions": [lambda x: np.maximum(x, [2e7, -INF]), at_most(0.05), at_least(0.2)],
    "a sublevel": [
        LARGE,
        esa.Sublevel(lambda x: x[1] ** 2 - 0.01, lambda x: [0, 2] * x),
        at_least(0.2),
    ],
    "a preimage": [LARGE, esa.Preimage([[0, 1]], esa.Box(0.2)), at_most(0.05)],
}


@pytest.mark.parametrize("how", METHODS)
@pytest.mark.parametrize("name", CONTRADICTIONS)
def test_a_small_contradiction_is_no_success(name, how):
    x0 = np.zeros(getattr(CONTRADICTIONS[name], "dimension", 2))
    for start in x0, x0 + 3:
        assert not esa.solve(CONTRADICTIONS[name], start, **how, max_iter=200).success


@pytest.mark.parametrize("how", METHODS)
@pytest.mark.parametrize(("large", "x0"), [(1e9, None), (1e11, None), (1, [1e9, 0, 0])])
def test_the_run_goes_on_until_the_small_unknowns_are_right(how, large, x0):
    C = esa.hyperplanes([[1, 0, 0], [0, 1, 1], [0, 1, 2]], [large, 1, 3])
    r = esa.solve(C, x0, **how, max_iter=5000)
    assert r.success
    assert_allclose(r.x, [large, -1, 2], rtol=1e-3)


def test_the_message_names_the_cause_and_atol_is_taken_at_its_word():
    C = CONTRADICTIONS["rows"]
    assert "on its own scale" in esa.solve(C).message
    assert esa.solve(C, atol=0.2).success and esa.solve(dates(9, 30)).success


def test_each_problem_of_a_batch_has_its_own_scales():
    A, B = [[1, 0, 0], [0, 1, 1], [0, 1, 2]], np.array([[1e9, 1, 3], [1, 1, 3], [1e9, 1e9, 3e9]]).T
    together = esa.solve(esa.hyperplanes(A, B))
    for j, b in enumerate(B.T):
        assert_array_equal(together.x[:, j], esa.solve(esa.hyperplanes(A, b)).x)


@pytest.mark.parametrize("how", METHODS)
def test_an_ordinary_run_takes_no_step_more(rng, monkeypatch, how):
    A, z = rng.normal(size=(60, 20)), np.maximum(rng.normal(size=20), 0)
    problems = [
        esa.hyperplanes(np.r_[A, np.eye(20)], np.r_[A @ z, z]),
        [esa.halfspaces(A, A @ z + 0.1), esa.Box(0)],
        [esa.Preimage(A, esa.Box(A @ z, A @ z)), lambda x: np.maximum(x, 0)],
    ]

    def steps():
        starts = np.zeros(20), np.full(20, 1e6)
        return [esa.solve(C, x0, **how).nit for C in problems for x0 in starts]

    found = steps()
    monkeypatch.setattr(stopping, "OWN_SCALE", INF)
    assert found == steps()


@pytest.mark.parametrize("tol", [1e-6, 1e-4])
def test_a_looser_tol_sees_two_scales_but_lets_data_trail_off(tol, monkeypatch):
    assert not esa.solve(CONTRADICTIONS["rows"], tol=tol).success
    t = np.arange(-30, 31)
    A = np.exp(-((t[:, None] - t) ** 2))
    C = esa.hyperplanes(A, A @ np.exp(-(t**2) / 30))
    found = esa.solve(C, tol=tol)
    monkeypatch.setattr(stopping, "OWN_SCALE", INF)
    assert found.success and found.nit == esa.solve(C, tol=tol).nit


def test_it_costs_nothing_before_tol_is_reached(system, monkeypatch):
    monkeypatch.delattr(stopping, "Scales")
    assert esa.solve(esa.hyperplanes(*system[:2]), max_iter=3).status == "max_iter"


@pytest.mark.parametrize(
    ("C", "x", "expected"),
    [
        (esa.hyperplanes([[1, 0], [0, 2]], [1e9, 4]), [1e9, 1.5], 0.25),  # of its bound
        (esa.hyperplanes([[1, 0], [1, -1]], [50, 0]), [50, 40], 10 / 2**0.5 / 50),  # of the typical
        (dates(9, 20), [1.7e9] * 8 + [1.7e9 + 30], 10 / 20_000),  # of 1000 times its bound
        ([LARGE, esa.Box(upper=[INF, 4])], [2e7, 5], 0.2),  # of its terms
        (esa.Ball([1e9, 0], 2), [1e9, 3], 1 / 2000),
    ],
)
def test_the_shortfall_by_hand(C, x, expected):
    assert Scales(Problem(C)).shortfall(np.array(x, float)) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("apart", [1, 3600, 86_400])
@pytest.mark.parametrize(
    "how", [*METHODS, {"strings": "simultaneous", "memory": 1, "smoothing": True}]
)
def test_a_line_through_two_dates_is_not_called_infeasible(how, apart):
    r = esa.solve(esa.hyperplanes([[1, 1.7e9], [1, 1.7e9 + apart]], [20, 21]), **how)
    assert r.status != "infeasible"
    assert esa.solve(esa.hyperplanes([[1, 2], [1, 2]], [20, 21])).status == "infeasible"
