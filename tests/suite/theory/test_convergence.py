"""Which part of Theorem 4.1 `guarantee` names, and its bounds on sets that are no polyhedra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

import esa_core as esa
from esa_core.problem import Problem
from esa_suite import theory
from esa_suite.studies.families import ill_conditioned, two_lines
from esa_suite.theory.additions import inner

DISCS = [esa.Ball([0, 0], 1), esa.Ball([1, 0], 1)]
TOUCHING = [esa.Ball([0, 1], 1), esa.halfspaces([[0, 1]], 0)]


def guarantee(C, x0=(3, 3), options=None, **known):
    return theory.guarantee(C, esa.solve(C, x0, **{"max_iter": 5} | (options or {})), **known)


def as_sublevel(ball):
    return esa.Sublevel(
        lambda x: (x - ball.center) @ (x - ball.center) - ball.radius**2,
        lambda x: 2 * (x - ball.center),
    )


def as_function(ball):
    return lambda x: ball(x)


def test_two_discs_by_hand():
    bound = guarantee(DISCS)  # B((½, 0), ½) lies in both, and x⁰ is √61/2 from its centre
    assert bound.holds and bound.convergence == "linear"
    assert_allclose([bound.constants["kappa"] ** 2, bound.rate**2], [61, 1 - 1 / 122])


@pytest.mark.parametrize(
    ("C", "inside", "kappa"),
    [
        (DISCS, [0.25, 0], np.hypot(2.75, 3) / 0.25),
        ([DISCS[0], esa.hyperplanes([[0, 1]], 0.5)], None, 1 + 2 * np.hypot(3, 2.5) / 0.5),
        # The two axes have κ₀ = √2.
        ([DISCS[0], esa.hyperplanes(np.eye(2), 0)], None, 2**0.5 + (1 + 2**0.5) * 18**0.5),
        ([esa.Ball(0, 2), esa.Box(-3, 3)], None, 18**0.5 / 2),
    ],
)
def test_kappa_by_hand(C, inside, kappa):
    assert_allclose(guarantee(C, inside=inside).constants["kappa"], kappa)


def distance_to(balls, rows, equations, x, z):
    """d(x, C), by SciPy alone."""
    conditions = [
        {"type": "ineq", "fun": lambda y: [U.radius - np.linalg.norm(y - U.center) for U in balls]},
        {"type": "ineq", "fun": lambda y: rows[1] - rows[0] @ y},
        {"type": "eq", "fun": lambda y: equations @ (y - z)},
    ]
    found = minimize(lambda y: np.sum((y - x) ** 2), z, constraints=conditions, tol=1e-12)
    return np.sqrt(found.fun)


@pytest.mark.parametrize("seed", range(12))
def test_the_bounds_on_random_balls_with_polyhedra(seed):
    rng = np.random.default_rng(seed)
    n = 3 + seed % 4
    z = rng.normal(size=n)
    balls = [esa.Ball(z + a, np.linalg.norm(a) + 0.1) for a in rng.normal(size=(1 + seed % 3, n))]
    A, E = rng.normal(size=([0, 2, 40, 3][seed % 4], n)), rng.normal(size=(seed // 4, n))
    b = A @ z + rng.uniform(0, 0.5, len(A))
    C = [*balls, esa.halfspaces(A, b)]
    if len(E):
        C.append((esa.Affine if seed % 2 else esa.hyperplanes)(E, E @ z))
    x0 = z + 4 * rng.normal(size=n)
    run = esa.solve(C, x0, "simultaneous", max_iter=6, tol=0, keep_iterates=True)
    bound = theory.guarantee(C, run, verify=False)
    assert bound.holds and bound.convergence == "linear"
    to_C = np.array([distance_to(balls, (A, b), E, x, z) for x in run.iterates])
    assert to_C[0] <= bound.distance + 1e-6
    assert (to_C <= bound.constants["kappa"] * run.residuals + 1e-6).all()
    assert (to_C[1:] <= bound.best[1] * to_C[:-1] + 1e-6).all()


@pytest.mark.parametrize("half_angle", [0.3, 0.01])
def test_kappa_is_within_a_small_factor_of_the_ratio_beyond_the_tip_of_a_lens(half_angle):
    C = [esa.Ball([side * np.cos(half_angle), 0], 1) for side in (-1, 1)]
    tip = np.sin(half_angle)
    x0 = np.array([[0], [1.01 * tip]])
    ratio = 0.01 * tip / Problem(C, x0).residuals(x0).max()
    assert ratio <= guarantee(C, x0[:, 0]).constants["kappa"] <= 2.1 * ratio


@pytest.mark.parametrize(
    ("overlap", "allowed"),
    [
        (1e-6, {"linear"}),
        (1e-15, {"in norm"}),
        (0, {"in norm"}),
        (-1e-11, {"unknown", "not covered"}),
    ],
)
@pytest.mark.parametrize("seed", range(6))
def test_sets_that_overlap_touch_or_miss_each_other_at_any_scale(seed, overlap, allowed):
    rng = np.random.default_rng(seed)
    scale = 10.0 ** rng.integers(-8, 9)
    point, normal, away = rng.normal(size=(3, [2, 3, 60][seed % 3]))
    normal /= np.linalg.norm(normal)
    ball = esa.Ball(scale * (point + normal), scale)
    level = scale * (normal @ point + overlap)
    others = esa.halfspaces([normal], level), esa.hyperplanes([normal], level)
    for other in *others, esa.Ball(scale * (point - (2 - overlap) * normal), 2 * scale):
        bound = guarantee([ball, other], scale * (point + away))
        assert bound.convergence in allowed and bound.holds == (allowed == {"linear"})
        found = guarantee([as_sublevel(ball), other], scale * (point + away)).convergence
        assert found in allowed or (abs(overlap) < 1e-14 and found == "unknown")


def test_a_tangent_line_that_is_known_only_through_two_nearly_parallel_planes():
    C = [esa.Ball([0, 2, 0], 1), esa.hyperplanes([[0, 0, 1], [0, 1e-7, 1]], [0, 1e-7])]
    assert guarantee(C, [3, 3, 3], inside=[0, 1 + 1e-9, 0]).convergence == "in norm"


def test_too_many_inequalities_for_hoffmans_constant_need_a_ball_inside_them_too(rng):
    z, A, offset = rng.normal(size=30), rng.normal(size=(200, 30)), rng.normal(size=30)
    C = [esa.Ball(z + offset, np.linalg.norm(offset) + 0.1), esa.halfspaces(A, A @ z + 0.1)]
    assert guarantee(C, np.zeros(30)).holds


def test_inequalities_with_no_ball_inside_them():
    C = [esa.Ball([2, 0], 1), esa.Ball([3.5, 0], 1), esa.halfspaces([[0, 1], [0, -1]], [0.5, -0.5])]
    inner_radius = 1 - np.hypot(0.75, 0.5)  # around (2.75, 0.5)
    kappa = 1 + 2 * np.hypot(0.25, 2.5) / inner_radius
    assert_allclose(guarantee(C).constants["kappa"], kappa, rtol=1e-6)


@pytest.mark.parametrize(("gap", "convergence"), [(-1e-6, "in norm"), (1e-6, "unknown")])
def test_the_last_point_of_a_run_counts_only_if_no_function_moves_it(gap, convergence):
    C = [lambda x: np.minimum(x, [np.inf, 1]), lambda x: np.maximum(x, [1e9, 1 + gap])]
    assert guarantee(C).convergence == convergence


def test_the_search_is_not_trusted(monkeypatch):
    monkeypatch.setattr(inner, "_deepest", lambda *_: np.array([2.5, 0]))
    assert guarantee([esa.Ball([2, 0], 1), esa.Ball([4, 0], 1)]).convergence == "unknown"


def test_a_problem_too_large_to_search_takes_the_readers_point(monkeypatch):
    monkeypatch.setattr(inner, "MAX_WORK", 1)
    C = [esa.Ball([2, 0], 1), esa.Ball([3.5, 0], 1)]
    assert "inside" in guarantee(C, options={"max_iter": 1}).reason
    assert guarantee(C, inside=[2.75, 0]).holds


@pytest.mark.parametrize("kind", [lambda ball: ball, as_sublevel, as_function])
def test_a_run_that_reached_tol_does_not_show_that_the_sets_meet(kind):
    C = [kind(esa.Ball([0, 0], 1)), kind(esa.Ball([2 + 1e-11, 0], 1))]
    run = esa.solve(C, [9, 0])
    assert run.success and theory.guarantee(C, run).convergence == "unknown"


@pytest.mark.parametrize("gap", [1e-3, 1e-12])
def test_polyhedra_that_miss_each_other(gap):
    C = esa.halfspaces([[0, 1], [0, -1]], [0, -gap])
    assert guarantee(C).convergence == guarantee([C, DISCS[0]]).convergence == "not covered"


def test_polyhedra_that_meet_converge_linearly_though_kappa_is_not_known(rng):
    C = [esa.hyperplanes(rng.normal(size=(10, 30)), 0), esa.Box(-1, 1)]
    bound = guarantee(C, np.full(30, 3))
    assert bound.convergence == "linear" and not bound.holds and "κ" in bound.reason
    assert guarantee(C, np.full(30, 3), inside=np.zeros(30)).holds  # a ball inside the box


def test_a_slater_point_gives_part_iii_without_a_rate(monkeypatch):
    monkeypatch.setattr(inner, "search", lambda *_, **__: inner.Regularity())
    C = [*map(as_sublevel, DISCS), esa.hyperplanes([[0, 1]], 0)]
    bound = guarantee(C, inside=[0.5, 0])
    assert bound.convergence == "linear" and not bound.holds and "convex" in bound.reason
    on_the_edge = guarantee(C, inside=[1, 0])
    assert on_the_edge.convergence == "in norm" and "lie inside every" in on_the_edge.reason


def test_ill_conditioned_equations_do_not_hide_a_slater_point():
    C = [as_sublevel(esa.Ball([1, 1], 1)), esa.hyperplanes([[0, 1], [1e-5, 1]], [1, 1 + 1e-5])]
    assert guarantee(C, inside=[1, 1]).convergence == "linear"


def test_an_f_that_is_nowhere_negative_has_no_slater_point():
    flat = esa.Sublevel(lambda x: max(x[0], 0) ** 4, lambda x: [4 * x[0] ** 3, 0])
    assert guarantee(flat, inside=[-1, 0]).convergence == "in norm"


def test_an_f_that_is_not_defined_everywhere():
    above_one = esa.Sublevel(lambda x: -np.log(x).sum(), lambda x: -1 / x)
    assert guarantee([above_one, esa.Box(0.1, 3)], [0.2, 0.2]).convergence == "linear"


@pytest.mark.parametrize(
    ("C", "inside", "message"),
    [
        (DISCS, [-0.5, 0], "misses constraint 1"),
        (list(map(as_sublevel, DISCS)), [1.5, 0], "misses constraint 0"),
        (list(map(as_function, DISCS)), [1 + 1e-10, 0], "misses constraint 0"),
        (two_lines(30), [1e-6, 0], "misses constraint 1"),
        (esa.Preimage([[1, 1]], esa.Box(1, 2)), [0, 0], "misses constraint 0"),
        (DISCS, [0.5], "shape"),
        (DISCS, [np.nan, 0], "NaN"),
    ],
)
def test_a_wrong_inside_is_refused(C, inside, message):
    with pytest.raises(ValueError, match=f"^inside .*{message}"):
        guarantee(C, inside=inside)


def test_rounding_does_not_make_inside_wrong(rng):
    def onto_cone(x):
        values, vectors = np.linalg.eigh(x.reshape(30, 30))
        return (vectors * values.clip(0) @ vectors.T).ravel()

    root = rng.normal(size=(30, 30))
    z, A = (root @ root.T).ravel(), ill_conditioned(20, 900, 1e3, 0)
    bound = guarantee([onto_cone, esa.Affine(A, A @ z)], np.zeros(900), inside=z)
    assert bound.convergence == "in norm" and "continuous cutter" in bound.reason
    assert guarantee([DISCS[0], esa.hyperplanes([[0, 3]], 1)], inside=[0, 0.333333333333]).holds


def test_a_preimage_rests_on_the_function_within_it():
    known, own = (esa.Preimage([[1, 1]], U) for U in (esa.Box(1, 2), lambda y: y.clip(1, 2)))
    for C, rests in (known, False), (own, True):
        bound = guarantee(C, inside=[1, 0.5])
        assert bound.convergence == "in norm" and ("function" in bound.reason) == rests


def test_an_operator_that_the_run_shows_to_be_no_cutter():
    assert guarantee([np.negative]).convergence == "not covered"
    assert guarantee([lambda x: x + 1]).convergence == "unknown"  # it has no fixed point


@pytest.mark.parametrize("C", [DISCS, TOUCHING, two_lines(30)])
@pytest.mark.parametrize(
    ("options", "convergence"),
    [
        ({"relaxation": 3, "strict": False}, "not covered"),
        ({"extrapolation": lambda step: 0.5, "strict": False}, "not covered"),
        ({"strings": esa.most_violated()}, "not covered"),
        ({"perturbation": lambda k, x: x}, "not covered"),
        ({"relaxation": lambda k: 1 / (k + 2) ** 2}, "unknown"),  # it never reaches C
        ({"max_iter": 0}, "unknown"),
    ],
)
def test_a_run_outside_the_theorem_gets_no_promise(C, options, convergence):
    assert guarantee(C, options=options).convergence == convergence


def test_each_problem_of_a_batch_has_its_own_part():
    C = [DISCS[0], esa.hyperplanes([[0, 1]], [[0.5, 1, 1.5]])]
    found = [guarantee(C, options={"max_iter": 2}, problem=j).convergence for j in range(3)]
    assert found == ["linear", "in norm", "unknown"]


def test_the_run_itself_bounds_the_distance():
    C = list(map(as_sublevel, DISCS))
    bound = guarantee(C, options={"max_iter": 100}, kappa=50, delta=0.5)
    assert 1 <= bound.distance / theory.distance(DISCS, [3, 3]) < 1.05
    assert "given kappa" in bound.reason
