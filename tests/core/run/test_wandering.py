"""A run without a solution gives its best point, and one with a solution its last."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import block_diag

import esa_core as esa
from esa_core._run import wandering
from esa_core.problem import Problem
from esa_suite.studies.families import ill_conditioned


def rounded(seed):
    rng = np.random.default_rng(seed)
    A, x = rng.normal(size=(120, 60)), rng.normal(size=60)
    return A, np.array([float(f"{value:.6g}") for value in A @ x]), x


@pytest.mark.parametrize("smoothing", [False, True])
@pytest.mark.parametrize("max_iter", [25, 35, 1000])
@pytest.mark.parametrize("seed", range(4))
def test_a_rounded_system_is_solved_as_well_as_by_the_plain_method(seed, max_iter, smoothing):
    A, b, x = rounded(seed)
    C = esa.hyperplanes(A, b)
    r = esa.solve(C, memory=10, smoothing=smoothing, max_iter=max_iter)
    assert not r.success
    assert np.linalg.norm(r.x - x) <= 10 * np.linalg.norm(esa.solve(C).x - x)
    assert_allclose(r.residual, esa.solve(C, r.x, max_iter=0).residuals[0])
    if not smoothing:
        assert r.residual == r.residuals.min() < r.residuals[-1]
        assert "best point" in r.message and f"{r.residual:.3g}" in r.message


@pytest.mark.parametrize("max_iter", range(30, 150, 17))
def test_inequalities_and_other_cutters_do_not_end_on_a_wild_point(max_iter):
    A, b, _ = rounded(0)
    r = esa.solve([esa.slabs(A, b - 1e-9, b + 1e-9), esa.Ball(0, 99)], memory=10, max_iter=max_iter)
    assert r.residual <= 10 * r.residuals.min()


def test_each_problem_of_a_batch_is_judged_alone():
    A, b, x = rounded(0)
    together = esa.solve(esa.hyperplanes(A, np.c_[A @ x, b]), memory=10, check_every=2)
    assert "in problem 1," in together.message
    for j, column in enumerate([A @ x, b]):
        alone = esa.solve(esa.hyperplanes(A, column), memory=10, check_every=2)
        assert_array_equal(together.x[:, j], alone.x)


def test_each_problem_is_searched_from_its_own_bounds_and_its_own_best_point(rng):
    A = block_diag(ill_conditioned(40, 60, 1e6, seed=0), rng.normal(size=(12, 3)))
    B = block_diag(rng.normal(size=(40, 1)), rng.normal(size=(12, 1)))
    options = {"strings": "simultaneous", "memory": 10, "keep_iterates": True}
    residuals = esa.solve(esa.hyperplanes(A, B), **options, max_iter=300).residuals
    risen = (residuals / np.minimum.accumulate(residuals)).min(axis=1)
    assert risen.max() > 10
    for order in [0, 1], [1, 0]:
        r = esa.solve(esa.hyperplanes(A, B[:, order]), **options, max_iter=int(risen.argmax()))
        solvable, clashing = order
        assert_array_equal(r.x[:, solvable], r.iterates[-1, :, solvable])
        assert_array_equal(r.x[:, clashing], r.iterates[r.best.k[clashing], :, clashing])


def test_the_search_for_a_clash_is_given_the_problem_that_it_is_about(monkeypatch):
    A, b, x = rounded(0)
    asked = []

    def clash(problem, start, steps):
        asked.append((problem.rows.lower[:, 0], start[:, 0]))
        return True

    monkeypatch.setattr(wandering, "_rows_clash", clash)
    C = esa.hyperplanes(A, np.c_[A @ x, b, -3 * b])
    r = esa.solve(C, memory=10, max_iter=30)
    assert len(asked) == 2
    for j, (lower, start) in enumerate(asked, 1):
        assert_array_equal(lower, C.lower[:, j])
        assert_array_equal(start, r.best.x[:, j])


def test_a_run_that_wanders_between_disjoint_balls_gives_its_best_point():
    C = [esa.Ball([1, 1], 1), esa.Ball([3.6, 1], 1.5)]
    r = esa.solve(C, [0, 5], memory=1, max_iter=6, keep_iterates=True)
    assert r.residuals[-1] > 10 * r.residual and "best point" in r.message
    assert_array_equal(r.x, r.iterates[r.residuals.argmin()])


def test_plain_sweeps_show_nothing_of_sets_that_only_touch_and_believe_an_empty_one():
    touching = Problem([esa.Ball([1, 1], 1), esa.Ball([3, 1], 1)])
    assert not wandering._sweeps_cancel(touching, touching.x0, 300)
    bowl = Problem(esa.Sublevel(lambda x: x @ x + 1, lambda x: 2 * x), [1])
    assert wandering._sweeps_cancel(bowl, bowl.x0, 300)


@pytest.mark.parametrize("boxed", [False, True])
@pytest.mark.parametrize("condition", [1e5, 1e6])
def test_a_consistent_run_keeps_its_last_iterate_however_bad_its_residual(rng, condition, boxed):
    A = ill_conditioned(40, 60, condition, seed=0)
    C = [esa.hyperplanes(A, rng.normal(size=40)), *[esa.Box(-1e9, 1e9)] * boxed]
    options = {"strings": "simultaneous", "memory": 10, "keep_iterates": True}
    residuals = esa.solve(C, **options, max_iter=600).residuals
    worst = int((residuals / np.minimum.accumulate(residuals)).argmax())
    r = esa.solve(C, **options, max_iter=worst)
    assert r.residual == r.residuals[-1] > 10 * r.residuals.min()
    assert_array_equal(r.x, r.iterates[-1])
    assert f"lower at k = {r.residuals.argmin()}" in r.message


def test_a_run_that_the_callback_stops_gives_what_the_callback_saw():
    r = esa.solve(esa.hyperplanes(*rounded(0)[:2]), memory=10, callback=lambda s: s.k == 40)
    assert r.residual == r.residuals[-1] > 1e6 * r.residuals.min()


def test_a_diverged_run_gives_its_best_point():
    r = esa.solve(esa.hyperplanes(np.eye(3), 1), relaxation=3, strict=False)
    assert r.status == "diverged" and not r.x.any() and r.residual == 1


def test_a_clash_is_found_among_inequalities_and_among_balls():
    x = np.zeros((2, 1))
    for gap, clash in (-0.01, True), (0.01, False):
        triangle = Problem(esa.halfspaces([[1, 0], [0, 1], [-1, -1]], [1, 1, gap - 2]))
        balls = Problem([esa.Ball([1, 1], 1), esa.Ball([3, 1], 1 + 9 * gap)])
        assert wandering._rows_clash(triangle, x, 50) == clash
        assert wandering._sweeps_cancel(balls, x, 300) == clash


def test_the_best_points_of_a_large_batch_do_not_depend_on_the_threads(rng):
    A, b, _ = rounded(0)
    C = esa.hyperplanes(A, b[:, None] * rng.uniform(1, 2, 1700))
    one, two = (esa.solve(C, memory=10, threads=n) for n in (1, 2))
    assert_array_equal(one.x, two.x)
    assert_allclose(esa.solve(C, two.x, max_iter=0).residual, two.residuals.min(axis=0))


@pytest.mark.parametrize("blocks", [None, 3])
def test_a_run_that_peaks_between_two_checks_keeps_its_best_point(blocks):
    A, b, x = rounded(0)
    C = esa.hyperplanes(A, b)
    strings = esa.blocks_in_turn(C, blocks) if blocks else "cyclic"
    r = esa.solve(C, strings=strings, memory=10, check_every=500)
    assert np.linalg.norm(r.x - x) <= 10 * np.linalg.norm(esa.solve(C).x - x)


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_a_preimage_is_shown_empty_exactly_when_it_is(scale):
    A, b, _ = rounded(0)
    b = b + np.random.default_rng(1).normal(size=120)
    x, (squared,), *_ = np.linalg.lstsq(A, b)
    worst = np.abs(A @ x - b).max()
    for V, empty in [
        (esa.Ball(b, 0.99 * squared**0.5), True),
        (esa.Ball(b, 1.01 * squared**0.5), False),
        (esa.Box(b - worst / 10, b + worst / 10), True),
        (esa.Box(b - worst, b + worst), False),
    ]:
        problem = Problem(esa.Preimage(scale * A, V))
        assert wandering._rows_clash(problem, problem.x0, 300) == empty
    r = esa.solve(esa.Preimage(scale * A, esa.Ball(b, 1)), memory=60, max_iter=300)
    assert r.residual <= 10 * r.residuals.min()
