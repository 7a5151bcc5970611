"""The reference solver: right on degenerate polyhedra, and not fooled by its libraries."""

from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import esa_core as esa
from esa_core.cutters import EmptySetError
from esa_suite import theory
from esa_suite.studies.families import ill_conditioned
from esa_suite.theory import polyhedra, reference


def brute_force(G, h, x):
    """The nearest feasible one among the projections onto every face; None if there is none."""
    faces = [list(J) for size in range(len(x) + 1) for J in combinations(range(len(h)), size)]
    points = [x - np.linalg.pinv(G[J]) @ (G[J] @ x - h[J]) for J in faces]
    feasible = [z for z in points if (G @ z - h).max() < 1e-9]
    return min(feasible, key=lambda z: np.linalg.norm(z - x), default=None)


def test_small_degenerate_polyhedra_at_any_scale(rng):
    empty = 0
    for _ in range(400):
        G = rng.integers(-2, 3, (rng.integers(2, 7), rng.integers(1, 4))) + 0.0
        G[~G.any(axis=1)] = 1
        h, x = rng.integers(-2, 3, len(G)), rng.integers(-4, 5, G.shape[1]) + 0.0
        expected, scale = brute_force(G, h, x), 10 ** rng.uniform(-9, 9)
        if expected is None:
            empty += 1
            with pytest.raises(EmptySetError):
                theory.project(esa.halfspaces(G, scale * h), scale * x)
        else:
            found = theory.project(esa.halfspaces(G, scale * h), scale * x)
            assert_allclose(found / scale, expected, atol=1e-9)
    assert 50 < empty < 350


def test_sparse_equations_with_a_solution_on_the_orthants_edge():
    for seed in range(300):  # non-negative least squares goes wrong on 29 and 211
        g = np.random.default_rng(seed)
        A = g.standard_normal((4, 6)).round(2) * (g.random((4, 6)) < 0.4)
        x = g.integers(1, 5, 6) * (g.random(6) < 0.5)
        z = theory.project([esa.hyperplanes(A, A @ x), esa.Box(0)], np.zeros(6))
        assert np.abs(A @ (z - x)).max() < 1e-9 and z.min() > -1e-9 and z @ (x - z) > -1e-8


def test_a_far_corner_is_found_or_unavailable_but_never_empty():
    assert_allclose(theory.distance(esa.halfspaces([[1, 0], [-1, 1e-6]], [0, -1]), [0, 0]), 1e6)
    for angle in 1e-9, 1e-12:
        with pytest.raises(theory.Unavailable):
            theory.project(esa.halfspaces([[1, 0], [-1, angle]], [0, -1]), [0, 0])


def test_a_narrow_gap_is_empty():
    with pytest.raises(EmptySetError):
        theory.project(esa.halfspaces([[1, 0], [-1, 0]], [1, -1 - 1e-9]), [0, 0])
    with pytest.raises(EmptySetError):
        theory.project(esa.hyperplanes([[1, 0], [1, 0]], [1, 1 + 1e-10]), [0, 0])


def test_equations_with_no_clear_rank_are_not_called_inconsistent():
    with pytest.raises(theory.Unavailable, match="ill-conditioned"):
        theory.project(
            esa.hyperplanes(ill_conditioned(20, 20, 1e17, 0), np.eye(20)[0]), np.zeros(20)
        )


@pytest.mark.parametrize(
    ("z", "multipliers", "verdict"),
    [
        ([0, 0], [3, 4, 0], True),
        ([0, 1e-8], [3, 4 - 1e-8, 0], False),  # not feasible
        ([0, -1e-8], [3, 4 + 1e-8, 0], False),  # a multiplier on a row that is not tight
        ([0, 0], [3, 4 + 1e-8, 0], False),  # not stationary
        ([0, -1], [3, 0, -5], False),  # a negative multiplier
    ],
)
def test_each_optimality_condition_is_needed(z, multipliers, verdict):
    G, h = np.array([[1.0, 0], [0, 1], [0, -1]]), np.array([0.0, 0, 1])
    arrays = map(np.array, ([3.0, 4], z, multipliers))
    assert polyhedra.is_projection(G, h, *arrays) == verdict


def daqp_says(monkeypatch, answer):
    model = SimpleNamespace(setup=lambda *_: (1, 0.0), solve=lambda: answer)
    monkeypatch.setattr("daqp.Model", lambda: model)


def test_a_solver_that_lies_is_not_believed(monkeypatch):
    C, x = esa.halfspaces(np.eye(2), -1), [0, 0]
    lie = np.array([-2.0, -2]), 0, 1, {"lam": np.array([2.0, 2])}
    daqp_says(monkeypatch, lie)
    with pytest.raises(theory.Unavailable):
        theory.project(C, x)
    another = np.array([0.0, 0, 1]), np.ones(3)
    monkeypatch.setattr(polyhedra, "least_last_unknown", lambda *_: another)
    with pytest.raises(theory.Unavailable):
        theory.project(C, x)


@pytest.mark.parametrize("point", [[0.0, 0.0], [3.0, 4.0], [0.8, 0.6]])
def test_nor_is_slsqp(monkeypatch, point):
    lie = SimpleNamespace(success=True, x=np.array(point))
    monkeypatch.setattr(reference, "minimize", lambda *_, **__: lie)
    with pytest.raises(theory.Unavailable):
        theory.project(esa.Sublevel(lambda x: x @ x - 1, lambda x: 2 * x), [3, 4])


def test_the_least_widening_by_hand():
    G, h = sparse.csr_array([[1.0], [-1], [1]]), np.array([2.0, -9, 7])
    for widths, point, least in ([2, 5, 0], 4, 1), ([6, 1, 0], 7, 2), ([2e-12, 5e-12, 0], 4, 1e12):
        found = polyhedra.least_widening(G, h, np.array(widths, float), np.array([50.0]))
        assert_allclose([found.x[0], found.proven], [point, least])


def test_a_degenerate_corner_far_from_the_origin(rng):
    for _ in range(40):
        A, z = rng.normal(size=(9, 3)), 1e6 * rng.normal(size=3)
        found = theory.project(esa.slabs(A, A @ z, A @ z + np.r_[np.zeros(8), 1]), z + 1e-3)
        assert_allclose(found, z, rtol=0, atol=1e-6)


def test_many_active_rows_and_the_limits_on_size(rng):
    assert_allclose(theory.project(esa.halfspaces(np.eye(300), -1), np.zeros(300)), -1)
    assert reference.dense(sparse.csr_array((5, 10**5))).shape == (5, 10**5)
    with pytest.raises(theory.Unavailable, match="too large"):
        reference.dense(sparse.csr_array((3000, 3000)))


@pytest.mark.parametrize("others", [[], [esa.Box(-9)], [esa.Ball([0, 0], 99)]])
def test_each_problem_of_a_batch_has_its_own_sets_and_point(others):
    points = [[5, 5, -8], [4, 4, 4]]
    upper = [esa.halfspaces(2 * np.eye(2), [[2, 4, 6], [6, 2, np.inf]]), *others]
    lower = [esa.slabs(np.eye(2), [[6, 7, 8], [0, 0, 0]], 9), *others]
    assert_allclose(theory.project(upper, points), [[1, 2, -8], [3, 1, 4]], atol=1e-7)
    assert_allclose(theory.distance(lower, points), [1, 2, 16], atol=1e-7)


def test_a_batch_of_equations():
    C = esa.hyperplanes([[0, 2], [0, 0], [0, -1]], [[2, 6], [0, 0], [-1, -3]])
    assert_allclose(theory.project(C, [[7, 8], [0, 9]]), [[7, 8], [1, 3]])


def test_an_empty_row_that_cannot_hold_makes_c_empty():
    with pytest.warns(UserWarning, match="empty rows"):
        C = esa.hyperplanes([[1, 0], [0, 0]], 1)
    with pytest.raises(EmptySetError):
        theory.project(C, [0, 0])
    assert theory.kappa(C) == (1, np.inf)


def test_a_distance_that_turns_on_a_doubtful_rank_is_not_given():
    C = esa.hyperplanes(ill_conditioned(400, 2, 3e13, 0), 0)  # C is {0}, or is it a line?
    with pytest.raises(theory.Unavailable, match="rank"):
        theory.distance(C, [3, 4])


def test_no_widening_is_found_past_the_size_limit_or_by_a_failed_programme(monkeypatch):
    def widening(count):
        rows = sparse.eye_array(count, format="csr")
        return polyhedra.least_widening(rows, np.zeros(count), np.ones(count), np.ones(count))

    assert widening(2).proven == 0 and widening(polyhedra.MAX_LP_SIDE + 1) is None
    monkeypatch.setattr(polyhedra, "least_last_unknown", lambda *_: None)
    assert widening(2) is None


def test_nan_from_the_quadratic_solver_is_no_projection(monkeypatch):
    nan = np.full(2, np.nan)
    daqp_says(monkeypatch, (nan, 0, 1, {"lam": nan}))
    assert polyhedra.least_distance(np.eye(2), np.zeros(2), np.ones(2)) is None


def test_the_multipliers_of_a_failed_solve_are_not_read(monkeypatch):
    # DAQP leaves them as whatever was in that memory, which here would overflow.
    failed = np.array([0.0, -1.0]), 0.0, -1, {"lam": np.array([1e200, 0.0])}
    daqp_says(monkeypatch, failed)
    G = np.array([[0.0, 1.0], [0.0, -1.0]])
    assert polyhedra.least_distance(G, np.array([-1.0, 0.0]), np.zeros(2)) is None
