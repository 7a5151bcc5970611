"""Every field of `guarantee`, worked out by hand where no factor is 1."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import esa_core as esa
from esa_suite import theory
from esa_suite.studies.families import two_lines
from esa_suite.theory import hypotheses
from esa_suite.theory.additions import length, sharp

# A quarter of the way to each axis of ℝ⁴: δ = 1/4, and κ = 2, of which we claim only 3.
SHY = [lambda x, i=i: x - np.eye(4)[i] * x[i] / 4 for i in range(4)]
X0 = [8.0, 4, 2, 1]


def test_with_blocks_in_turn():
    run = esa.solve(SHY, X0, esa.blocks_in_turn(SHY, 2), relaxation=1.5, max_iter=5)
    bound = theory.guarantee(SHY, run, kappa=3, delta=0.25)
    # A step leaves 13/16 of two entries. τ = 2, so Θ = 1.5·(2 − 0.75)/(2 − 0.5); ρ = 1/3.
    assert bound.constants == {
        "kappa": 3,
        "delta": 0.25,
        "omega": 0.5,
        "m": 1,
        "s": 2,
        "lambda_max": 1.5,
    }
    assert_allclose(bound.thetas, [1.25] * 5)
    loss = 0.5 * (1 / 3) * 0.25**2 / (2 * 9)  # ωρδ²/(sκ²)
    x = X0 * (13 / 16) ** np.array([3, 3, 2, 2])
    distance = np.linalg.norm(X0 - x) + 3 / 0.25 * x[0] / 4  # and κ/δ times the last residual
    assert_allclose(bound.distance, distance)
    bound = replace(bound, distance=24)
    assert_allclose(bound.envelope(), 48 * (1 - 1.25 * loss) ** ((np.arange(6) - 1) / 4), 1e-12)
    assert_allclose(bound.stepwise(), 48 * (1 - 1.25 * loss) ** (np.arange(6) // 2 / 2), 1e-12)
    assert_allclose(bound.error, np.array([1, 24]) * 2 * (13 / 16) ** 3)
    assert_allclose(bound.simultaneous.log, np.log1p(-0.75 * loss) / 4)
    assert_allclose(bound.forecast.log, np.log1p(-0.75 * loss) / 4)
    assert_allclose(bound.added**4, 1 - 1 / (9 * (3 + 32 / 1.25)))  # K = 1/ρ + 1/(ωδ²Θ)
    assert bound.iterations(4.8) == 3781 + 1  # 4·ln 10 / −ln(1 − 1/411) = 3780.8, with Θ = 3/4
    assert (bound.iterations(48), bound.iterations(47.999)) == (0, 2)
    assert bound.best == ("added", bound.added) and "not fixed" in bound.missing["sharp"]


@pytest.mark.parametrize("slow", [range(100), range(1, 100), range(1, 102)])
def test_every_rate_takes_the_least_theta_wherever_it_comes(slow):
    line = esa.hyperplanes([[1]], 0)
    options = {"relaxation": lambda k: 1e-3 if k in slow else 0.5, "max_iter": 102, "tol": 0}
    run = esa.solve(line, [1], **options)
    bound = theory.guarantee(line, run)
    # On one set κ = τ = 1, so Θ = λ(2 − λ) and q² = 1 − Θ: q is the slow steps' 1 − λ.
    for q in bound.rate, bound.added, bound.shortened, bound.simultaneous:
        assert_allclose(q, 1 - 1e-3, rtol=1e-12)
    assert (run.residuals <= 2 * bound.added ** np.arange(103)).all()


def test_the_simultaneous_rate_takes_the_least_sigma():
    C = two_lines(60)
    run = esa.solve(C, [3, 4], "simultaneous", None, "pierra", 0.5, max_iter=4)
    loss = 0.5 * 0.75 * run.history.sigma.min() / 4
    assert_allclose(theory.guarantee(C, run).simultaneous, np.sqrt(1 - loss))


def test_the_shortened_rate():
    C = esa.halfspaces([[5, 0], [3, 4], [0, 1]], 0)
    run = esa.solve(C, [3, 4], [[0, 1], [2]], [0.75, 0.25], relaxation=0.5, max_iter=3)
    bound = theory.guarantee(C, run, kappa=3, delta=0.5)
    assert_allclose(bound.length, 1.36)
    assert_allclose(1 - bound.shortened**2, bound.thetas.min() * 0.25 * 0.25 / (1.36 * 9))
    assert bound.best == ("shortened", bound.shortened) and bound.simultaneous is None
    assert bound.missing == {"sharp": "this is known for hyperplanes only"}


@pytest.mark.parametrize(
    "options",
    [{"relaxation": 0.7}, {"extrapolation": "crombez", "weights": [0.2, 0.8]}, {"memory": 2}],
)
def test_the_sharp_rate_is_that_of_the_runs_method_and_bounds_it(system, options):
    A, b, x = system
    C = esa.hyperplanes(A, b)
    run = esa.solve(C, None, 2, **options, keep_iterates=True)
    bound = theory.guarantee(C, run)
    method = {"extrapolation": "nikazad-mirzapour"} if "memory" in options else options
    assert bound.best == ("sharp", theory.sharp_rate(C, 2, **method)) and not bound.missing
    errors = np.linalg.norm(run.iterates - x, axis=1)
    assert (errors[1:] <= bound.sharp * errors[:-1]).all()


def test_a_missing_bound_says_why(system, monkeypatch):
    C = esa.hyperplanes(*system[:2])
    for options in {"relaxation": lambda k: 1}, {"extrapolation": lambda step: 1}:
        assert "function" in theory.guarantee(C, esa.solve(C, **options)).missing["sharp"]
    run = esa.solve(C)
    assert "given" in theory.guarantee(C, run, kappa=99, distance=9).missing["sharp"]
    monkeypatch.setattr(sharp, "MAX_RANK", 4)
    monkeypatch.setattr(length, "MAX_ENTRIES", 4)
    bound = theory.guarantee(C, run)
    assert bound.holds and bound.best[0] == "rate" and bound.sharp is bound.shortened is None
    assert all("too large" in bound.missing[name] for name in ("sharp", "shortened"))


def test_without_the_effective_length_the_added_rate_is_the_best(monkeypatch):
    monkeypatch.setattr(length, "MAX_ENTRIES", 1)
    bound = theory.guarantee(WEDGE, esa.solve(WEDGE, [3, 4], relaxation=1.2, max_iter=2))
    assert bound.best == ("added", bound.added) and "too large" in bound.missing["shortened"]


def test_a_smoothed_run_has_averaged_bounds_and_no_forecast():
    C, options = two_lines(60), {"x0": [3, 4], "strings": "simultaneous", "max_iter": 6}
    plain = esa.solve(C, **options, keep_iterates=True)
    run = esa.solve(C, **options, smoothing=True)
    bound, behind = theory.guarantee(C, run), theory.guarantee(C, plain)
    w = 1 / theory.string_sums(C, plain.iterates.T, "simultaneous").L
    assert bound.holds and bound.rate == behind.rate and bound.iterations(1e-3) == np.inf
    assert_allclose(bound.envelope(), np.cumsum(w * behind.envelope()) / np.cumsum(w))
    assert_allclose(bound.stepwise(), np.cumsum(w * behind.stepwise()) / np.cumsum(w))
    assert bound.error[0] <= np.linalg.norm(run.x) <= bound.error[1]


def test_the_rate_takes_the_least_theta_and_the_true_distance():
    C = esa.hyperplanes(two_lines(60).A, two_lines(60).A @ [1, 2])
    run = esa.solve(C, [4, 6], "simultaneous", None, "pierra", max_iter=4)
    bound = theory.guarantee(C, run)
    assert bound.thetas.max() > 1.01 * bound.thetas.min()
    assert_allclose([bound.distance, bound.rate**2], [5, 1 - bound.thetas.min() / 8])


@pytest.mark.parametrize(("k", "edge"), [(2, 5 * 7 / 8), (900, 1e-11)])
def test_the_residual_that_withdraws_a_bound(k, edge):
    C = two_lines(60)  # d(xᵏ, C) ≤ 5·(7/8)^(k/2), but for a rounding of 1e-12·(5 + 5)
    run = esa.solve(C, [3, 4], relaxation=lambda k: 1, max_iter=1)
    steps = np.repeat(run._steps, [k, 1], axis=0)
    for factor in 0.99, 1.01:
        made = replace(run, residuals=np.r_[4, np.zeros(k - 1), factor * edge], _steps=steps)
        assert theory.guarantee(C, made).holds == (factor < 1)


def test_the_count_is_the_sharp_rates_where_there_is_one():
    A = np.random.default_rng(0).normal(size=(30, 10))
    C = esa.hyperplanes(A, A.sum(axis=1))
    bound = theory.guarantee(C, esa.solve(C, max_iter=2))
    T = np.eye(10)
    for a in C.A.toarray():
        T -= np.outer(a, a @ T)
    count = np.ceil(np.log(1e-8 / np.sqrt(10)) / np.log(np.linalg.norm(T, 2)))
    assert bound.iterations(1e-8) == count < bound.forecast.iterations(1e-8) / 100
    assert (bound.iterations(3.17), bound.iterations(3.16)) == (0, 1)  # d(x⁰, C) is √10


WEDGE = esa.halfspaces([[5, 0], [3, 4], [0, 1]], 0)


@pytest.mark.parametrize(
    ("options", "loss", "s"),
    [
        # (3.22) with the effective length 1.36. Θ ≥ λ(1 + m − mλ), and there is no ρ.
        (
            {"strings": [[0, 1], [2]], "weights": [0.75, 0.25], "relaxation": 1.25},
            0.15625 / 1.36,
            1,
        ),
        ({"strings": esa.reshuffled(WEDGE, 2), "relaxation": 1.25}, 0.625 * 0.5 / 2, 1),  # with m
        ({"strings": "simultaneous", "relaxation": 0.5}, 0.75 / 3, 1),  # (3.32): Θ is λ(2 − λ)
        # The added rate, whose loss is 1/(Kδ²). K is 1 + 32/3 with the Θ of (3.32), then 2 + 16.
        ({"strings": esa.blocks_in_turn(WEDGE, 2), "relaxation": 0.5}, 12 / 35, 2),
        ({"strings": esa.blocks_in_turn(WEDGE, 2, 1), "relaxation": 0.5}, 4 / 18, 2),
    ],
)
def test_the_count_on_inequalities_by_hand(options, loss, s):
    run = esa.solve(WEDGE, [3, 4], **options, max_iter=1)
    bound = theory.guarantee(WEDGE, run, kappa=3, delta=0.5)
    steps = 2 * s * np.log(1e-3 / 10) / np.log1p(-loss * 0.5**2 / 3**2)
    assert bound.iterations(1e-3) == np.ceil(steps) + s - 1


@pytest.mark.parametrize(
    "options",
    [
        {"relaxation": 0.3},
        {"strings": [[0, 2, 4, 0], [5, 4, 3, 1]], "weights": [0.1, 0.9], "relaxation": 1.2},
        {"strings": "simultaneous", "extrapolation": "pierra", "relaxation": 1.9},
        {"strings": 2, "extrapolation": "crombez"},
        {"strings": 2, "extrapolation": "tau", "relaxation": 0.4},
        {"extrapolation": "cegielski-censor", "relaxation": 1.7},
        {"strings": "simultaneous", "memory": 1},
    ],
)
def test_the_count_from_one_step_is_enough_for_the_whole_run(rng, options):
    A, x = rng.normal(size=(6, 3)), rng.normal(size=(3, 2))
    A[4] = 0
    C = esa.hyperplanes(A, A @ (x * [1, 1e3]))
    bound = theory.guarantee(C, esa.solve(C, **options, max_iter=1), problem=1)
    end = esa.solve(C, **options, max_iter=int(bound.iterations(1e-3)), tol=0).x
    assert np.linalg.norm(end[:, 1] - 1e3 * x[:, 1]) <= 1e-3


@pytest.mark.parametrize("other", [two_lines(10), esa.hyperplanes([[0, 1], [1, 0], [1, -1]], 0)])
def test_a_run_on_other_constraints_gets_no_bound(other):
    run = esa.solve(two_lines(90), [4, 3], max_iter=1)
    assert "not that of a run" in theory.guarantee(other, run).reason


def test_the_sets_may_stand_in_for_cutters_onto_them():
    run, axes = esa.solve(SHY, X0, max_iter=3), esa.halfspaces(np.eye(4), 0)
    assert [theory.guarantee(axes, run, delta=d).holds for d in (0.25, 0.26)] == [True, False]


def test_no_bound_for_sets_that_are_not_known_to_meet(monkeypatch):
    def undecided(*_):
        raise theory.Unavailable

    monkeypatch.setattr(hypotheses, "nearest", undecided)
    for gap, convergence in (-0.01, "unknown"), (0.01, "linear"):  # by a ball inside both
        C = esa.halfspaces([[1, 0], [-1, 0]], [0, gap])
        bound = theory.guarantee(C, esa.solve(C, [3, 1], "simultaneous", max_iter=1))
        assert (bound.holds, bound.convergence) == (gap > 0, convergence)
    axes = esa.hyperplanes(np.eye(2), 1)  # the run lands on their common point
    assert theory.guarantee(axes, esa.solve(axes)).convergence == "linear"


def test_kappa_from_a_ball_inside_by_hand(monkeypatch):
    monkeypatch.setattr(hypotheses.constants, "bracket", lambda problem: (1, np.inf))
    square = esa.slabs(np.eye(2), -1, 1)  # it holds the unit ball, and x⁰ is 5 from its centre
    bound = theory.guarantee(square, esa.solve(square, [3, 4], max_iter=1))
    assert_allclose(bound.constants["kappa"], 5)


@pytest.mark.parametrize(
    "wrong", [{"delta": 0}, {"delta": 2}, {"kappa": 0.5}, {"distance": -1}, {"problem": 1}]
)
def test_impossible_arguments_are_named(wrong):
    with pytest.raises(ValueError, match=next(iter(wrong))):
        theory.guarantee(WEDGE, esa.solve(WEDGE, [3, 4], max_iter=1), **wrong)


def test_a_run_without_steps_promises_none():
    bound = theory.guarantee(WEDGE, esa.solve(WEDGE, [3, 4], max_iter=0))
    assert "no step" in bound.reason and bound.rate == bound.added == 1
    assert bound.iterations(9) == np.inf


def test_sets_that_stand_in_for_shy_cutters_get_no_bound_that_needs_projections():
    axes = esa.hyperplanes(np.eye(4), 0)
    run = esa.solve(SHY, X0, max_iter=5)
    bound = theory.guarantee(axes, run, delta=0.25)
    assert bound.holds and bound.sharp is bound.shortened is None
    assert "projections" in bound.missing["sharp"]
    assert np.linalg.norm(X0) * 0.75 ** bound.iterations(1e-6) <= 1e-6  # the true error
    with pytest.raises(ValueError, match="not a run on these constraints"):
        theory.local_rate(axes, run)


def test_other_sets_that_agree_at_the_start_are_noticed():
    below = esa.halfspaces([[0, 1]], -0.5)
    run = esa.solve([esa.Ball(0, 3), below], [2, 5])
    assert "not that of a run" in theory.guarantee([esa.Ball(0, 1), below], run).reason


def test_the_point_where_two_sublevels_touch_is_in_both(rng):
    for z, u in rng.normal(size=(20, 2, 3)):
        C = [
            esa.Sublevel(lambda x, c=c, u=u: (x - c) @ (x - c) - u @ u, lambda x, c=c: 2 * (x - c))
            for c in (z + u, z - u)
        ]
        run = esa.solve(C, z + 5, max_iter=3)
        assert theory.guarantee(C, run, inside=z).convergence == "in norm"


def test_a_lone_delta_is_said_to_vouch_for_the_set():
    empty = esa.Sublevel(lambda x: x @ x + 1e-3, lambda x: 2 * x)
    run = esa.solve(empty, [3, 3], max_iter=5)
    assert "takes the one set to be non-empty" in theory.guarantee(empty, run, delta=0.5).reason
