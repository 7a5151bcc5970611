"""Each rate against a value worked out by hand, and against runs."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import esa_core as esa
from esa_suite import theory
from esa_suite.studies.families import KINDS, random_family, two_lines
from esa_suite.studies.sharpness import Comparison

BASE = {"kappa": 2, "delta": 0.5, "omega": 0.25}  # ωδ²/κ² = 1/64, and 1/(ωδ²) = 16


@pytest.mark.parametrize(
    ("rate", "expected"),
    [
        # ρ = 1/2.5 − 0.2 = 0.2
        (theory.rate(**BASE, m=2, s=3, lambda_max=1.25, theta=6), (1 - 0.4 / 64) ** (1 / 6)),
        (theory.rate(**BASE, m=2, s=3, lambda_max=1.25, theta=99), (1 - 1 / 60) ** (1 / 6)),
        (theory.rate(**BASE, m=2, lambda_max=0.5, theta=1), (1 - 1 / 128) ** 0.5),
        (theory.rate(**BASE, m=3), (1 - 1 / (64 * 3 * 4)) ** 0.5),
        (theory.rate(kappa=1, omega=1, m=1, theta=1), 0),
        (theory.rate(kappa=np.inf, omega=1, m=1), 1),
        # By default Θ = λ(1 − λm/(m + 1)) = 5/24.
        (theory.rate(**BASE, m=2, lambda_max=1.25), (1 - 1 / (64 * 24)) ** 0.5),
        (theory.rate(**BASE, m=2, lambda_max=0.75), (1 - 3 / (64 * 16)) ** 0.5),
        # κ²K = 4·(2/0.2 + 32/Θ)
        (theory.rate_added(**BASE, m=2, s=3, lambda_max=1.25, theta=8), (55 / 56) ** (1 / 6)),
        (theory.rate_added(**BASE, m=2, s=3, lambda_max=1.25, theta=64), (41 / 42) ** (1 / 6)),
        (theory.rate_added(**BASE, m=2, s=3, lambda_max=1.25), (1 - 1 / 654.4) ** (1 / 6)),
        (theory.rate_added(**BASE, m=2, s=3, theta=0), 1),
        (theory.rate_added(kappa=1, omega=1, m=1, theta=1), 0),
        (theory.rate_added(kappa=np.inf, omega=1, m=1, s=2), 1),
        (theory.rate_simultaneous(**BASE, s=2, lambda_max=1.5), (1 - 1 / 512) ** 0.25),
        (theory.rate_cyclic(kappa=2, delta=0.5, M=4, theta=2), (1 - 1 / 128) ** 0.5),
        (theory.rate_cyclic(kappa=2, delta=0.5, M=4, theta=9), (1 - 1 / 64) ** 0.5),
        # Δδ² = 1/64, and 1 + sΔδ²(2 − ε)/ε = 70/64
        (theory.rate_zhao(**BASE, s=2, epsilon=0.5), (1 - 1 / 560) ** 0.25),
        (theory.rate_zhao(**BASE, s=2, epsilon=0.5, sigma=2), (1 - 1 / 304) ** 0.25),
        (theory.rate_projections(kappa=2, omega=0.25, m=2, s=2), (1 - 1 / 64) ** 0.25),
        (theory.rate_bargetz_2017(kappa=2, omega=0.25, m=2, s=2), (1 - 1 / 128) ** 0.25),
    ],
)
def test_by_hand(rate, expected):
    assert_allclose([rate, 1 - rate, rate**3], [expected, 1 - expected, expected**3], rtol=1e-11)


def test_the_added_rate_is_never_slower_and_at_least_doubles_that_of_zhao(rng):
    for _ in range(300):
        m, s = rng.integers(1, 6, 2)
        delta, omega, epsilon = rng.choice([1, rng.uniform(0.01, 1)], 3)
        known = {"kappa": 10 ** rng.uniform(0.1, 9), "delta": delta, "omega": omega, "s": s}
        run = {"m": m, "lambda_max": rng.uniform(0.5, 1 + 1 / m), "theta": rng.choice([0.1, 1, 9])}
        assert theory.rate_added(**known, **run).log <= theory.rate(**known, **run).log
        ours = theory.rate_added(**known, m=1, lambda_max=2 - epsilon, theta=epsilon**2)
        assert ours.log <= 2 * theory.rate_zhao(**known, epsilon=epsilon).log


def test_all_three_bounds_gain_from_extrapolation():
    C = esa.hyperplanes(np.random.default_rng(0).normal(size=(48, 4)), 0)
    run = esa.solve(C, np.ones(4), esa.blocks_in_turn(C, 4), None, "pierra", max_iter=20, tol=0)
    bound = theory.guarantee(C, run)
    known = {"kappa": bound.constants["kappa"], "omega": 1 / 12, "s": 4}
    zhao = theory.rate_zhao(**known, epsilon=1, sigma=run.history.sigma.min())
    speeds = [-q.log for q in (bound.simultaneous, zhao, bound.added)]
    assert_allclose(speeds, [0.000974, 0.001087, 0.001798], atol=1e-6)  # an independent prototype


def test_stepwise_by_hand():
    one = theory.stepwise_bound([4, 32], **BASE, m=2)
    assert_allclose(np.exp(2 * one), [1, 31 / 32, 31 / 32 * 3 / 4])
    two = theory.stepwise_bound([8, 4, 99, 50, 1], **BASE, m=2, s=2)
    assert_allclose(np.exp(2 * two), [1, 1, 63 / 64, 63 / 64, *[63 / 64 * 15 / 16] * 2])


def test_a_gap_of_1e_minus_18_keeps_its_digits():
    known = {"kappa": 1e9, "omega": 1}
    rates = [
        theory.rate(**known, m=1, theta=1),
        theory.rate_added(**known, m=1, s=2, theta=2),
        theory.rate_simultaneous(**known),
        theory.rate_cyclic(kappa=1e9, M=2, theta=1),
        theory.rate_zhao(**known, epsilon=1),
        theory.rate_projections(**known, m=1),
        theory.rate_bargetz_2017(**known, m=1),
        theory.Rate(theory.stepwise_bound([1], **known, m=1)[1]),
    ]
    assert_allclose([1 - q for q in rates], 5e-19 / np.array([1, 3, 1, 4, 4, 1, 2, 1]), rtol=1e-14)
    q = pickle.loads(pickle.dumps(rates[0]))
    assert_allclose([q**2e18, q.iterations(np.exp(-1))], [np.exp(-1), 2e18])


@pytest.mark.parametrize(
    "wrong",
    [{"kappa": 0.5}, {"delta": 2}, {"omega": 0}, {"m": 1.5}, {"lambda_max": 1.5}, {"theta": -1}],
)
@pytest.mark.parametrize("rate", [theory.rate, theory.rate_added])
def test_impossible_constants(rate, wrong):
    with pytest.raises(ValueError, match=next(iter(wrong))):
        rate(**BASE | {"m": 2} | wrong)


@pytest.mark.parametrize("degrees", [40, 5])
def test_observed_and_exact_rates_on_two_lines(degrees):
    C, cos = two_lines(degrees), np.cos(np.radians(degrees))
    shifted = esa.hyperplanes(C.A, C.A @ [1.1, 2.3])  # so that rounding sets a floor
    for strings, expected in ("cyclic", cos**2), ("simultaneous", (1 + cos) / 2):
        run = esa.solve(shifted, [9, 1], strings, max_iter=500, tol=0)
        assert_allclose(
            [theory.observed_rate(run), theory.asymptotic_rate(C, strings)], expected, 1e-6
        )


def test_exact_rate_against_the_iteration_matrix(rng):
    A = rng.normal(size=(6, 4))
    P = [np.eye(4) - np.outer(a, a) / (a @ a) for a in A]
    T = 0.3 * P[1] @ P[0] + 0.7 * P[2] @ P[5] @ P[4] @ P[3]
    C = esa.hyperplanes(np.c_[A, np.zeros(6)], 0)  # with a null space, which must not count
    q = theory.asymptotic_rate(C, [[0, 1], [3, 4, 5, 2]], [0.3, 0.7], relaxation=1.2)
    assert_allclose(q, np.abs(np.linalg.eigvals(1.2 * T - 0.2 * np.eye(4))).max())
    assert theory.observed_rate(esa.solve(esa.hyperplanes(np.eye(2), 1))) == 0


def test_guarantee_by_hand():
    C = two_lines(60)  # κ = 2, so q² = 1 − (1/2)/4
    run = esa.solve(C, [3, 4], max_iter=5)
    bound = theory.guarantee(C, run)
    assert bound.holds
    assert_allclose(bound.envelope(), 10 * (7 / 8) ** (np.arange(6) / 2))
    assert_allclose(bound.stepwise(), bound.envelope())
    assert_allclose(bound.error, np.array([1, 4]) * run.residuals[-1])
    assert bound.iterations(1e-3) == 13  # the worst step is cos 60°, and log₂ 5000 = 12.3
    without_sharp = theory.guarantee(C, run, kappa=2, distance=5)
    assert without_sharp.iterations(1e-3) == 138  # ln 10⁴ / (½ ln 8/7) = 137.95


def test_remark_4_4_maps_lambda():
    C = two_lines(60)
    run = esa.solve(C, [3, 4], extrapolation="cegielski-censor", relaxation=1.8, max_iter=5)
    assert_allclose(theory.guarantee(C, run).constants["lambda_max"], 1.8 * 3 / 4)


METHODS = [
    lambda C: {"relaxation": 1.1},
    lambda C: {"strings": "simultaneous", "extrapolation": "pierra", "relaxation": 1.5},
    lambda C: {"strings": 2, "weights": [0.2, 0.8], "extrapolation": "crombez"},
    lambda C: {
        "strings": esa.reshuffled(C, 2),
        "extrapolation": "nikazad-mirzapour",
        "relaxation": 1.6,
    },
    lambda C: {"strings": esa.blocks_in_turn(C, 3), "extrapolation": "tau", "relaxation": 0.6},
    lambda C: {"strings": esa.blocks_in_turn(C, 2), "memory": 2},
]


@pytest.mark.parametrize("method", range(len(METHODS)))
@pytest.mark.parametrize("kind", KINDS)
def test_no_error_exceeds_its_bound(kind, method):
    family = random_family(kind, seed=10 + method)
    C, known = family.constraints, {"kappa": family.kappa, "delta": family.delta}
    c = Comparison(C, family.sample.x[:, 0], known, **METHODS[method](C))
    assert c.bound.holds and c.worst() <= 1
    assert c.bound.error[0] - 1e-14 <= c.errors[-1] <= c.bound.error[1] + 1e-14
    assert c.bound.forecast.log >= c.bound.rate.log * (1 + 1e-9)


def test_too_small_a_kappa_breaks_the_bound():
    assert Comparison(two_lines(20), [3, 1]).worst() <= 1
    assert Comparison(two_lines(20), [3, 1], {"kappa": 1.2}).worst() > 1


@pytest.mark.parametrize(
    ("C", "known"),
    [
        (two_lines(10), {"kappa": 1.2}),
        (two_lines(10), {"distance": 0.01}),
        ([lambda x: x * [1, -1], lambda x: x * [-1, 1]], {"kappa": 2, "delta": 1}),
    ],
)
def test_a_bound_that_the_run_breaks_is_withdrawn(C, known):
    bound = theory.guarantee(C, esa.solve(C, [3, 1], max_iter=100), **known)
    assert not bound.holds and "breaks the bound" in bound.reason


@pytest.mark.parametrize("degrees", [0, 90, 40])
def test_rounding_withdraws_no_bound(degrees):
    A = two_lines(degrees).A @ np.array([[0.6, -0.8], [0.8, 0.6]])
    C = esa.hyperplanes(A, A @ [1.1e6, 2.3])
    assert theory.guarantee(C, esa.solve(C, [1.1e6, 2], max_iter=3000, tol=0)).holds


def test_an_interior_ball_gives_kappa_for_many_inequalities(rng):
    C = esa.halfspaces(rng.normal(size=(80, 10)), 1)
    c = Comparison(C, 5 * rng.normal(size=10), strings=8)
    assert theory.kappa(C)[1] == np.inf and c.bound.holds and c.worst() <= 1


@pytest.mark.parametrize(
    ("C", "options", "reason"),
    [
        (two_lines(30), {"strings": esa.most_violated()}, "s-intermittent"),
        (two_lines(30), {"strings": lambda k: [[k % 2]]}, "s-intermittent"),
        (two_lines(30), {"relaxation": 1.6, "strict": False}, "λ"),
        (two_lines(30), {"extrapolation": lambda step: 1.1 * step.tau, "strict": False}, "σ"),
        (esa.hyperplanes([[1, 0], [0, 1], [1, 1]], 1), {}, "empty"),
        (esa.halfspaces([[1, 0], [0, 1], [-1, -1]], -1), {}, "empty"),
        ([esa.Ball([0, 1], 1), esa.halfspaces([[0, 1]], 0)], {}, "κ"),
        (esa.Sublevel(lambda x: x @ x - 1, lambda x: 2 * x), {}, "δ"),
    ],
)
def test_a_failing_hypothesis_is_named(C, options, reason):
    bound = theory.guarantee(C, esa.solve(C, [3, 1], max_iter=2, **options))
    assert not bound.holds and reason in bound.reason
    assert bound.iterations(1e-3) == np.inf and (bound.stepwise() == np.inf).all()


@pytest.mark.parametrize(
    "options",
    [
        {"relaxation": lambda k: 1 / (k + 1) ** 2},
        {"strings": 2, "weights": lambda k: [2.0 ** -(k + 1), 1 - 2.0 ** -(k + 1)]},
        {"strings": esa.Control(lambda k: [[k % 2]], s=2)},
    ],
)
def test_nothing_is_forecast_when_later_steps_may_be_worse(options):
    C = two_lines(20)
    bound = theory.guarantee(C, esa.solve(C, [3, 1], max_iter=3, **options))
    assert bound.holds and "recorded steps only" in bound.reason
    assert bound.rate < 1 and bound.iterations(1e-6) == np.inf
    declared = esa.solve(C, [3, 1], esa.blocks_in_turn(C, 2), max_iter=3)
    assert theory.guarantee(C, declared).iterations(1e-6) < np.inf


def test_a_given_distance_does_not_hide_an_empty_set():
    C = esa.hyperplanes([[1, 0], [0, 1], [1, 1]], [0, 0, 0.01])
    run = esa.solve(C, [3, 1], "simultaneous", max_iter=5)
    assert "empty" in theory.guarantee(C, run, distance=10).reason


def test_one_problem_of_a_batch(system):
    A, b, _ = system
    C = esa.hyperplanes(A, np.c_[b, b + 1])
    run = esa.solve(C, max_iter=4)
    assert [theory.guarantee(C, run, problem=j).holds for j in (0, 1)] == [True, False]
    with pytest.raises(ValueError, match="problem="):
        theory.guarantee(C, run)


def changing(k):
    return "cyclic" if k < 3 else "simultaneous"


@pytest.mark.parametrize(
    "options",
    [
        {"extrapolation": "nikazad-mirzapour", "relaxation": 1.8},  # λ′ = 1.8 from step 3 on
        {"extrapolation": lambda step: 1 if step.k < 3 else 9 * step.tau, "strict": False},
        {"strings": esa.Control(changing, s=1, m=5, omega=1 / 12)},  # promises already broken
        {"strings": esa.Control(lambda k: 3, s=1, m=4, omega=1 / 2)},
    ],
)
def test_nothing_is_forecast_when_a_later_step_may_leave_the_theorem(system, options):
    C, control = esa.hyperplanes(*system[:2]), esa.Control(changing, s=1, m=12, omega=1 / 12)
    bound = theory.guarantee(C, esa.solve(C, **{"strings": control} | options, max_iter=3))
    assert bound.holds and "recorded steps only" in bound.reason
    assert bound.forecast == 1 and bound.iterations(1e-6) == np.inf


@pytest.mark.parametrize(
    ("strings", "rule", "relaxation", "rho", "theta"),
    [
        (3, None, 0.8, 1 / 4, 0.8),
        (3, None, 1.2, 1 / 24, 1.2 * 0.2),
        (3, "tau", 0.5, 1 / 4, 0.5 * 3 * 16 / 25),
        (3, "crombez", 0.5, 1 / 4, 0.5),
        (3, "crombez", 1.2, 1 / 24, 1.2 * 0.2 * 16 / 25),
        (3, "nikazad-mirzapour", 1.8, 1 / 9, 1.8 * 0.2),  # λ′ = 9/8
        # Later strings may be of any length up to 4. One of length 1 gives λ′ = 1.2, or Θ = 3/4.
        (esa.Control(lambda k: 3, s=1, m=4, omega=1 / 3), "nikazad-mirzapour", 1.2, 1 / 24, 0.96),
        (esa.Control(lambda k: 3, s=1, m=4, omega=1 / 3), "tau", 0.5, 1 / 4, 0.75),
    ],
)
def test_the_forecast_by_hand(system, strings, rule, relaxation, rho, theta):
    C = esa.hyperplanes(*system[:2])
    run = esa.solve(C, None, strings, None, rule, relaxation, max_iter=2)
    bound = theory.guarantee(C, run, kappa=50, delta=0.5)
    assert_allclose(-np.expm1(2 * bound.forecast.log), rho * theta / 3 * 0.5**2 / 50**2)


def test_our_own_controls_keep_their_forecast_near_the_limit_of_lambda(system):
    C = esa.hyperplanes(*system[:2])
    for control in esa.reshuffled(C, 2), esa.blocks_in_turn(C, 2, "cyclic"):
        run = esa.solve(C, None, control, None, "nikazad-mirzapour", 1.9, max_iter=3)
        assert theory.guarantee(C, run).iterations(1e-6) < np.inf


def test_a_negative_theta_is_refused():
    with pytest.raises(ValueError, match="thetas"):
        theory.stepwise_bound([1, -1], **BASE, m=2)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_the_fit_ends_at_the_floor_or_at_rounding_on_any_scale(scale):
    assert_allclose(theory.observed_rate(scale * np.maximum(0.5 ** np.arange(80), 1e-11)), 0.5)
    run = esa.solve(two_lines(45), [1, 0], max_iter=79, tol=0)
    floored = replace(run, x=np.array([1e6 * scale, 0]), residuals=scale * run.residuals.clip(1e-7))
    assert_allclose(theory.observed_rate(floored), 0.5)


@pytest.mark.parametrize(("last", "landed"), [(0.95e-13, True), (1.05e-13, False)])
def test_a_sheer_drop_is_finite_convergence(last, landed):
    assert_allclose(theory.observed_rate([1, 0.5, 0.25, last]), 0 if landed else 0.5)


def test_the_steps_to_shrink_by_a_factor():
    half, one = theory.Rate(np.log(0.5)), theory.Rate(0.0)
    assert_allclose([half.iterations(f) for f in (8, 1 / 8, 0)], [0, 3, np.inf])
    assert (one.iterations(1), one.iterations(0.5)) == (0, np.inf)


@pytest.mark.parametrize("epsilon", [0, 1.1])
def test_an_impossible_epsilon(epsilon):
    with pytest.raises(ValueError, match="epsilon"):
        theory.rate_zhao(**BASE, epsilon=epsilon)
