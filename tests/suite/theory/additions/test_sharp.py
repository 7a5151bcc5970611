"""The sharp rate, against closed forms, a naive twin, and the solver's own steps."""

from fractions import Fraction

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.linalg import sqrtm
from scipy.optimize import minimize_scalar

import esa_core as esa
from esa_suite import theory
from esa_suite.studies.families import ill_conditioned, two_lines
from esa_suite.studies.sharpness import check_sharp, late_speed

RULES = [None, "crombez", "nikazad-mirzapour", "tau"]
TARGETS = {"simultaneous": 1.3, "simultaneous σ₁": 1.3, "cyclic σ₂": 20, "strings σ₄": 20}
IN_TURN = esa.blocks_in_turn(two_lines(9), 2)
APART = esa.hyperplanes([[1, 0], [0, 1], [1, 2]], [0, 0, 1])  # three lines with no common point


@pytest.mark.parametrize("degrees", [70, 20, 1e-2, 1e-6])
def test_two_lines(degrees):
    C, angle = two_lines(degrees), np.radians(degrees)
    slow, square = np.sin(angle / 2) ** 2, np.sin(angle) ** 2  # Id − T has slow and 1 − slow
    found = [
        theory.sharp_rate(C, "simultaneous", relaxation=0.7).log,
        theory.sharp_rate(C, "cyclic").log,
        theory.sharp_rate(C, "simultaneous", None, "pierra", 1.5).log,  # Kantorovich
    ]
    exact = np.log1p([-0.7 * slow, -square, -0.75 * square]) / [1, 2, 2]
    assert_allclose(found, exact, rtol=2e-6)
    assert (found >= exact).all()


def naive_rate(A, strings, weights, rule, lam):
    eye = np.eye(A.shape[1])
    G = S = L = 0
    for weight, string in zip(weights, strings, strict=True):
        Q = eye
        for a in A[string]:
            move = np.outer(a, a @ Q) / (a @ a)
            Q, L = Q - move, L + weight * move.T @ move
        G, S = G + weight * (eye - Q), S + weight * (eye - Q).T @ (eye - Q)
    if rule is None:
        return np.linalg.norm(eye - lam * G, 2)
    m = max(map(len, strings))
    lam *= 2 * m / (m + 1) if rule == "tau" else 1
    H, factor = (S + L) / 2, lam * (2 - lam)
    if rule == "crombez":
        H, factor = S @ sqrtm(np.linalg.solve(S, L + (1 - lam) * S)).real, lam

    def least(u):
        return np.linalg.eigvals(np.linalg.solve(np.exp(u) * G.T @ G + eye / np.exp(u), 2 * H))

    best = minimize_scalar(lambda u: -least(u).real.min(), (0, 3), method="golden", tol=1e-12)
    return np.sqrt(1 - factor * best.fun**2)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(("rows", "lam"), [(9, 0.6), (9, 1.15), (600, 0.8)])
def test_against_the_matrices_written_out(rng, rule, rows, lam):
    A = ill_conditioned(rows, 4, 30, seed=3)
    strings = [[*range(rows // 2), 1], [rows - 1], list(range(rows - 2, rows // 2 - 1, -1))]
    weights = [0.5, 0.2, 0.3]
    C = esa.hyperplanes(A @ np.linalg.qr(rng.normal(size=(6, 4)))[0].T, 0)  # with a null space
    q = theory.sharp_rate(C, strings, weights, rule, lam)
    assert_allclose(q.gap, 1 - naive_rate(A, strings, weights, rule, lam), rtol=1e-7)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("strings", ["cyclic", "simultaneous", 3])
@pytest.mark.parametrize("unknowns", [1, 2, 5])
def test_no_step_is_worse_and_one_is_as_bad(rng, rule, strings, unknowns):
    A = np.insert(ill_conditioned(11, unknowns, 8, seed=1), 4, 0, axis=0)
    C, method = esa.hyperplanes(A, 0), (strings, None, rule, 0.8)
    q, worst = theory.sharp_rate(C, *method), theory.worst_error(C, *method)
    X = np.c_[worst, worst[:, None] + rng.normal(size=(unknowns, 300)) * rng.random(300) ** 3]
    X /= np.linalg.norm(X, axis=0)
    after = np.linalg.norm(esa.solve(C, X, *method, max_iter=1).x, axis=0)
    assert after.max() <= q and np.isclose(np.linalg.norm(worst), 1)
    if (rule, strings) != ("crombez", 3):
        assert_allclose(after[0], q, atol=1e-7)


def test_well1033_is_within_the_targets(reference, rng):
    C = esa.hyperplanes(
        scipy.io.mmread(reference / "matrix_market/well1033.mtx.gz", spmatrix=False), 0
    )
    x0 = rng.normal(size=C.dimension)
    for name, how in esa.paper_methods(C).items():
        ratio = late_speed(C, x0, **how) / -theory.sharp_rate(C, **how).log
        assert 1 - 1e-9 <= ratio <= TARGETS.get(name, 5), name


def test_squaring_the_step_gives_the_speed_of_the_run():
    speed = late_speed(two_lines(20), np.array([3.0, 1]), strings="simultaneous")
    assert_allclose(speed, -np.log((1 + np.cos(np.radians(20))) / 2))


@pytest.mark.parametrize(
    ("C", "options", "message"),
    [
        (esa.halfspaces(np.eye(2), 0), {}, "hyperplanes only"),
        (esa.hyperplanes(np.zeros((2, 2)), 0), {}, "hyperplanes only"),
        (esa.hyperplanes(sparse.eye_array(10**5), 0), {}, "too large"),
        (two_lines(1e-12), {}, "ill-conditioned for its rank"),
        (two_lines(3e-11), {}, "ill-conditioned for the digits"),
        (two_lines(0), {"relaxation": 2 - 1e-14, "strings": 2}, "a sweep is too ill-conditioned"),
        (two_lines(9), {"relaxation": 1.5}, "proven range"),
        (two_lines(9), {"relaxation": lambda k: 1}, "constant relaxation"),
        (two_lines(9), {"extrapolation": lambda step: 1}, "named rule"),
        (two_lines(9), {"strings": esa.most_violated()}, "fixed strings"),
        (two_lines(9), {"weights": lambda k: [1]}, "fixed strings"),
        (two_lines(9), {"strings": esa.reshuffled(two_lines(9))}, "fixed strings"),
        (two_lines(9), {"strings": IN_TURN, "extrapolation": "pierra"}, "without extrapolation"),
        (two_lines(9), {"strings": IN_TURN, "weights": lambda k: [1]}, "fixed weights"),
        (two_lines(9), {"strings": IN_TURN, "relaxation": 2}, "proven range"),
        (two_lines(0), {"strings": IN_TURN, "relaxation": 2 - 1e-14}, "a sweep is too ill"),
        (esa.hyperplanes(np.eye(3), 0), {"strings": IN_TURN}, "fixed strings"),
        (APART, {"strings": 3, "extrapolation": "pierra"}, "inconsistent"),
        (esa.hyperplanes(APART.A, np.c_[[0, 0, 0], [0, 0, 1]]), {"extrapolation": "tau"}, "empty"),
    ],
)
def test_no_bound_rather_than_a_wrong_one(C, options, message):
    with pytest.raises(ValueError, match=message):
        theory.sharp_rate(C, **options)


def test_the_margin_grows_with_the_doubt():
    lam = 2 - 1e-10  # on one line, 1 − q² = λ(2 − λ), of which rounding leaves few digits
    for rows, margin in (1, 1.4e-4), (100, 1.4e-3):
        q = theory.sharp_rate(esa.hyperplanes(np.ones((rows, 1)), 0), rows, relaxation=lam)
        claimed = -np.expm1(2 * q.log) / (lam * (2 - lam))
        assert margin / 4 < 1 - claimed < margin


@pytest.mark.parametrize("m", [2, 4, 5, 6, 9])
def test_tau_at_the_edge_of_its_range_is_rounded_the_safe_way(m):
    """On orthogonal rows in one string, a step multiplies the error by 1 − 2mλ/(m + 1)."""
    for lam in (1 + 1 / m) * (1 - np.array([1, 3, 7]) * 1e-12):
        q = theory.sharp_rate(esa.hyperplanes(np.eye(m), 0), extrapolation="tau", relaxation=lam)
        assert 0.99 < q.gap / float(2 - Fraction(lam) * 2 * m / (m + 1)) <= 1


@pytest.mark.parametrize("scale", [0.01, 100])
def test_the_effective_length_is_attained_on_independent_rows_of_any_size(scale):
    C = esa.hyperplanes(scale * ill_conditioned(4, 6, 10, 0), 0)
    assert 1.1 < theory.effective_length(C) < 4
    table = check_sharp(C, theory.Evidence(), "").table().set_index("statement")
    assert table["tightest ratio"]["The effective length"] == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize("shape", [(1600, 2), (2, 1600)])
def test_the_size_limit_is_on_the_smaller_side(rng, shape):
    A = rng.normal(size=shape)
    least = np.linalg.svd(A / np.linalg.norm(A, axis=1)[:, None], compute_uv=False)[-1]
    assert_allclose(theory.sharp_rate(esa.hyperplanes(A, 0), "simultaneous").gap, least**2 / len(A))


@pytest.mark.parametrize("strings", [2, esa.blocks_in_turn(APART, 2)])
def test_a_plain_method_keeps_its_rate_on_equations_with_no_solution(strings):
    s = 1 if strings == 2 else 2
    method = {"strings": strings, "relaxation": 0.8, "tol": 0}
    limit = esa.solve(APART, **method, max_iter=400).x
    start = limit + theory.worst_error(APART, strings, relaxation=0.8)
    after = np.linalg.norm(esa.solve(APART, start, **method, max_iter=s).x - limit)
    assert_allclose(after, theory.sharp_rate(APART, strings, relaxation=0.8) ** s)


@pytest.mark.parametrize(
    ("blocks", "strings", "weights", "lam"),
    [
        (1, "simultaneous", None, 1.6),
        (3, "simultaneous", None, 1.6),
        (8, "cyclic", None, 0.7),
        ([[5, 0, 1, 8], [2, 3, 4, 5], [7, 6, 0]], 2, [0.3, 0.7], 1.2),
    ],
)
def test_blocks_in_turn_against_the_round_that_the_solver_takes(blocks, strings, weights, lam):
    C = esa.hyperplanes(np.insert(ill_conditioned(8, 4, 5, seed=2), 4, 0, axis=0), 0)
    control = esa.blocks_in_turn(C, blocks, strings)
    method = {"strings": control, "weights": weights, "relaxation": lam}
    R = esa.solve(C, np.eye(4), **method, max_iter=control.s, tol=0).x
    assert_allclose(theory.sharp_rate(C, **method) ** control.s, np.linalg.norm(R, 2))
    assert_allclose(np.linalg.norm(R @ theory.worst_error(C, **method)), np.linalg.norm(R, 2))
    radius = np.abs(np.linalg.eigvals(R)).max()
    assert_allclose(theory.asymptotic_rate(C, **method) ** control.s, radius)


@pytest.mark.parametrize("degrees", [50, 1e-7])
def test_two_lines_in_turn_keep_their_digits(degrees):
    C, log = two_lines(degrees), np.log1p(-(np.sin(np.radians(degrees)) ** 2))
    assert_allclose(theory.sharp_rate(C, IN_TURN).log, log / 4, rtol=1e-4)
    assert_allclose(theory.asymptotic_rate(C, IN_TURN).log, log / 2, rtol=1e-4)
