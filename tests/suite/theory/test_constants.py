"""κ, δ and the reference projection, against closed forms and brute force."""

from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.linalg import null_space, subspace_angles
from scipy.optimize import linprog, minimize

import esa_core as esa
from esa_core.problem import Problem
from esa_suite import theory
from esa_suite.studies.families import KINDS, ill_conditioned, random_family, two_lines
from esa_suite.theory import constants


@pytest.mark.parametrize("degrees", [90, 60, 5, 1e-6])
def test_two_lines(degrees):
    assert_allclose(theory.kappa(two_lines(degrees)), 1 / np.sin(np.radians(degrees) / 2), 1e-7)


@pytest.mark.parametrize(
    ("C", "expected"),
    [
        (esa.hyperplanes(np.diag([1, 5, 1e-9]), 1), 3**0.5),
        (esa.hyperplanes([[1, 1, 0], [2, 2, 0], [0, 0, 0]], 0), 1),
        (esa.halfspaces(np.eye(3), 0), 3**0.5),
        (esa.halfspaces([[1, 0.1], [-1, 0.1]], 0), 101**0.5),  # 1/sin of the wedge's half angle
        (esa.halfspaces([[1, 0], [-1, 0]], 1), 1),
        (esa.slabs(np.eye(2), -1, 1), 2**0.5),
        (esa.Ball([0, 0], 1), 1),
    ],
)
def test_kappa_by_hand(C, expected):
    assert_allclose(theory.kappa(C), expected)


@pytest.mark.parametrize("seed", range(3))
def test_hoffmans_constant_against_its_definition(seed):
    A = np.random.default_rng(seed).normal(size=(5, 3))
    A /= np.linalg.norm(A, axis=1)[:, None]
    least = min(
        minimize(
            lambda v, rows=A[list(J)]: np.sum((v @ rows) ** 2),
            np.full(3, 1 / 3),
            tol=1e-15,
            bounds=[(0, 1)] * 3,
            constraints={"type": "eq", "fun": lambda v: v.sum() - 1},
        ).fun
        for J in combinations(range(5), 3)
    )
    assert_allclose(theory.kappa(esa.halfspaces(A, 1))[1], least**-0.5, rtol=1e-5)


@pytest.mark.parametrize("make", [esa.hyperplanes, esa.halfspaces])
@pytest.mark.parametrize("seed", range(4))
def test_sampling_comes_near_kappa_and_never_passes_it(make, seed):
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(4, 2))
    C, turn = make(A * np.sign(A[:, :1]), 0), np.linspace(0, 2 * np.pi, 1500)
    X = np.array([np.cos(turn), np.sin(turn)])
    worst = Problem(C, X).residuals(X).max(axis=0)
    seen = (theory.distance(C, X)[worst > 0] / worst[worst > 0]).max()
    lower, upper = theory.kappa(C)
    assert 0.97 * lower <= seen <= upper * (1 + 1e-9)


@pytest.mark.parametrize("kind", KINDS)
def test_the_families_constants_are_bounds(kind):
    family = random_family(kind, seed=7)
    (kappa, delta), (x, _, to_C, to_each) = family.constants, family.sample
    assert (to_C <= kappa * to_each.max(axis=0) * (1 + 1e-9)).all()
    assert (delta * to_each <= Problem(family.constraints, x).residuals(x) + 1e-12).all()


@pytest.mark.parametrize("shape", [(12, 4), (5, 9), (7, 7), (30, 2)])
@pytest.mark.parametrize("condition", [1, 30, 1e6])
def test_the_bracket_for_many_hyperplanes_holds_the_exact_value(shape, condition, monkeypatch):
    C = esa.hyperplanes(ill_conditioned(*shape, condition, seed=1), 0)
    exact = theory.kappa(C)[0]
    monkeypatch.setattr(constants, "MAX_SUBSETS", 0)
    lower, upper = theory.kappa(C)
    assert 0.3 * upper < lower <= exact * (1 + 1e-8) and exact <= upper * (1 + 1e-8)


def test_the_upper_bound_by_hand_for_one_narrow_angle_among_many_right_ones():
    C = esa.hyperplanes(sparse.block_diag([two_lines(2).A, sparse.eye_array(38)]), 0)
    pair = 1 / np.sin(np.radians(1))  # κ² adds up over orthogonal parts
    assert_allclose(theory.kappa(C), [pair, np.sqrt(pair**2 + 38)], rtol=0.01)
    assert_allclose(theory.kappa(C)[1], np.sqrt(pair**2 + 38))


def test_the_upper_bound_is_the_best_that_the_shares_allow(rng):
    C = esa.hyperplanes(rng.normal(size=(30, 30)), 0)
    left, singular, _ = np.linalg.svd(C.A.toarray())
    limits = [(0, most) for most in np.abs(left).sum(axis=0) ** 2]
    best = linprog(-(singular**-2), np.ones((1, 30)), [30], bounds=limits)
    assert_allclose(theory.kappa(C)[1], np.sqrt(-best.fun))


def test_kappa_of_the_radon_system_is_known_to_a_factor_of_about_two():
    A = esa.radon_matrix((32, 32), np.linspace(0, 180, 20))
    lower, upper = theory.kappa(esa.hyperplanes(A, 0))
    assert 1.08e6 < lower < upper < 2.6e6


def test_large_families_get_a_bracket_or_no_bound(rng):
    A = rng.normal(size=(60, 20))
    least = np.linalg.svd(A / np.linalg.norm(A, axis=1)[:, None], compute_uv=False)[-1]
    lower, upper = theory.kappa(esa.hyperplanes(A, 0))
    assert 1 / least < lower < upper < 60**0.5 / least
    assert theory.kappa(esa.halfspaces(A, 0)) == (1, np.inf)
    assert theory.kappa(esa.hyperplanes(sparse.eye_array(10**5), 0)) == (1, np.inf)
    assert theory.kappa([esa.Ball([0, 1], 1), esa.halfspaces([[0, 1]], 0)]) == (1, np.inf)
    assert theory.kappa([np.negative, np.negative]) == (1, np.inf)


@pytest.mark.parametrize("make", [esa.hyperplanes, esa.halfspaces])
@pytest.mark.parametrize("angle", [1e-10, 1e-12, 1e-13, 1e-14, 4e-15])
def test_a_sliver_of_an_angle_is_not_taken_for_none(make, angle):
    assert theory.kappa(make([[1, 0], [-1, angle]], 0))[1] >= 0.999 * 2 / angle


def test_few_half_spaces_in_many_unknowns(rng):
    rows = np.linalg.qr(rng.normal(size=(20_000, 12)))[0].T
    assert_allclose(theory.kappa(esa.halfspaces(rows, 0)), 12**0.5)


def test_bounds_from_a_ball_and_a_slater_point():
    assert theory.kappa_from_ball(0.5, 3) == 6 and theory.kappa_from_ball(0, 3) == np.inf
    assert theory.delta_from_slater(-1, gradient_bound=4, radius=2) == 1 / 8
    with pytest.raises(ValueError, match="value must be negative"):
        theory.delta_from_slater(0, 1, 1)


@pytest.mark.parametrize(
    ("C", "x", "nearest"),
    [
        (esa.hyperplanes([[1, 1, 0], [2, 2, 0]], [2, 4]), [0, 0, 7], [1, 1, 7]),
        (esa.halfspaces([[1, 1], [1, -1]], 0), [3, 1], [0, 0]),
        ([esa.halfspaces([[1, 1]], 1), esa.Box(0, 5)], [4, -1], [1, 0]),
        ([esa.Ball([0, 3], 5), esa.Ball([0, -3], 5)], [9, 0], [4, 0]),
        (esa.Sublevel(lambda x: x @ x - 1, lambda x: 2 * x), [3, 4], [0.6, 0.8]),
    ],
)
def test_projections_by_hand(C, x, nearest):
    assert_allclose(theory.project(C, x), nearest, atol=1e-7)


def test_a_singular_value_just_under_the_rank_threshold_gives_no_bound(rng):
    left, right = (np.linalg.qr(rng.normal(size=(n, 3)))[0] for n in (400, 3))
    assert theory.kappa(esa.hyperplanes(left * [1, 1, 3e-14] @ right, 0)) == (1, np.inf)


def test_many_rows_lower_the_limit_on_vertices(rng):
    lower, upper = theory.kappa(esa.hyperplanes(rng.normal(size=(190, 2)), 0))
    assert lower < upper


@pytest.mark.parametrize("scale", [1e-13, 1e13])
def test_the_lower_bound_does_not_depend_on_the_scale_of_b(scale):
    A = [[1, 0.1], [-1, 0.1], [0, 1], [0, -1]]  # the wedge's tip is cut off
    b = np.array([3, 3, 0, 7])
    assert_allclose(*(theory.kappa(esa.halfspaces(A, f * b)) for f in (1, scale)))
    assert theory.kappa(esa.halfspaces(A, b))[0] < 2


def test_the_largest_interior_ball():
    triangle = Problem(esa.halfspaces([[-1, 0], [0, -1], [3, 4]], [-1, -1, 19]))
    assert_allclose(constants.by_interior_ball(triangle, most=5), 8**0.5)  # it is B((2, 2), 1)


@pytest.mark.parametrize(
    "C",
    [
        esa.hyperplanes([[1, 0], [0, 1], [1, 1]], [[1, 1], [1, 1], [2, 3]]),
        esa.halfspaces([[1, 0], [0, 1], [-1, -1]], -1),
        [esa.hyperplanes([[1, 1]], -1), esa.Box(0)],
    ],
)
def test_sets_that_do_not_meet_have_no_kappa(C):
    assert theory.kappa(C) == (1, np.inf)


def test_kappa_of_a_batch_covers_its_worst_problem():
    C = esa.halfspaces([[1, 0.1], [-1, 0.1], [1, 0]], [[0, 0], [np.inf, 0], [0, np.inf]])
    assert_allclose(theory.kappa(C), [1, 101**0.5])
    assert theory.kappa(np.negative) == (1, 1)


def test_kappa_takes_a_box_by_its_faces_and_a_subspace_by_its_normals():
    assert_allclose(theory.kappa([esa.Affine([[0, 3]], [6]), esa.Box([1, -np.inf])]), [1, 2**0.5])


def test_a_corner_too_far_to_be_found_keeps_its_kappa():
    assert_allclose(theory.kappa(esa.halfspaces([[1, 0], [-1, 1e-9]], [0, -1]))[1], 2e9, 1e-5)


def test_a_failed_programme_gives_no_ball(monkeypatch):
    monkeypatch.setattr(constants, "least_last_unknown", lambda *_: None)
    assert constants.by_interior_ball(Problem(esa.halfspaces(np.eye(2), 1)), most=5) == np.inf


@pytest.mark.parametrize("shared", [0, 2])
@pytest.mark.parametrize("seed", range(5))
def test_two_subspaces_have_the_kappa_of_their_friedrichs_angle(seed, shared):
    A, B = np.random.default_rng(seed).normal(size=(2, 4, 10))
    B[:shared] = A[:shared]
    angles = subspace_angles(null_space(A), null_space(B))
    expected = 1 / np.sin(angles[angles > 1e-6].min() / 2)
    assert_allclose(theory.kappa([esa.Affine(A, 1), esa.Affine(B, 1)]), expected)


@pytest.mark.parametrize(
    ("rows", "expected"),
    [([[0, 1], [2]], 2**0.5), ([[0, 1], [1]], 1), ([[0], [0]], 1), ([[0], [1], [2, 3]], 3**0.5)],
)
def test_coordinate_subspaces(rows, expected):
    assert_allclose(theory.kappa([esa.Affine(np.eye(4)[own], 0) for own in rows])[1], expected)


@pytest.mark.parametrize("seed", range(5))
def test_the_bracket_for_several_subspaces_holds_the_largest_ratio(seed):
    rng = np.random.default_rng(seed)
    blocks = [rng.normal(size=(rows, 7)) for rows in (2, 2, 1, 1)]
    C = [*(esa.Affine(A, 0) for A in blocks[:2]), esa.hyperplanes(np.vstack(blocks[2:]), 0)]
    whole, *each = (np.linalg.pinv(A) @ A for A in (np.vstack(blocks), *blocks))

    def inverse_ratio(x):
        return max(np.linalg.norm(P @ x) for P in each) / np.linalg.norm(whole @ x)

    start = np.linalg.svd(np.vstack(each))[2][5]
    seen = 1 / minimize(inverse_ratio, start, method="Nelder-Mead", options={"maxfev": 500}).fun
    lower, upper = theory.kappa(C)
    assert upper / 2 <= lower <= seen <= upper * (1 + 1e-9)
