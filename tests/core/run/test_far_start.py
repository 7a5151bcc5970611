"""The guard against a far start: what it finds, what it leaves alone, and what it costs."""

import numpy as np
import pytest
from numpy.linalg import norm
from scipy import sparse

import esa_core as esa
from esa_core._run import doubt
from esa_core.cutters import EmptySetError

WITHHELD = "only because x0 is so far away"
OPEN = "could not tell"


@pytest.mark.parametrize(("radius", "status"), [(1, "max_iter"), (2.5, "converged")])
def test_a_far_start_ends_where_tol_says_but_does_not_hide_a_clash(radius, status):
    r = esa.solve([esa.Ball([5, 3], radius), esa.Ball([9, 3], radius)], [1e12, 1e12])
    assert (r.nit, r.status) == (1, status) and r.residual > 0.01
    assert (WITHHELD in r.message) == (status == "max_iter") and OPEN not in r.message


@pytest.mark.parametrize("angle", [1e-2, 1e-5, 1e-7])
@pytest.mark.parametrize("meet", [0, 1e-9, 1])
def test_a_far_start_on_lines_at_a_small_angle_is_no_clash(angle, meet):
    normals = np.array([[0, 1], [np.sin(angle), np.cos(angle)]])
    functions = [lambda x, a=a: x - a @ (x - meet) * a for a in normals]
    for C in esa.hyperplanes(normals, normals.sum(axis=1) * meet), functions:
        assert esa.solve(C, [3e3, 1e9], tol=1e-6).success


@pytest.mark.parametrize("noise", [0, 0.1])
@pytest.mark.parametrize("condition", [1, 30])
def test_a_far_start_on_many_rows(rng, condition, noise):
    A = rng.normal(size=(90, 30)) * np.geomspace(1, condition, 30) @ rng.normal(size=(30, 90))
    C = esa.hyperplanes(A, A @ rng.normal(size=90) + noise * rng.normal(size=90))
    r = esa.solve(C, 1e11 * rng.normal(size=90), memory=30)
    assert r.status == ("max_iter" if noise else "converged")


@pytest.mark.parametrize(("noise", "status"), [(0, "converged"), (1, "max_iter")])
def test_a_far_start_on_more_rows_than_the_search_has_cuts(rng, noise, status):
    A = rng.normal(size=(400, 390))
    C = esa.hyperplanes(A, A @ rng.normal(size=390) + noise * rng.normal(size=400))
    assert esa.solve(C, 1e10 * rng.normal(size=390), memory=30, max_iter=5000).status == status


def positive_rows(seed, noise):
    """Rows so alike that the search cannot settle the doubt, and a far start."""
    rng = np.random.default_rng(seed)
    A = rng.random((150, 100))
    return A, A.sum(axis=1) + noise * rng.normal(size=150), 1e8 * rng.normal(size=100)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("beside", [[], [esa.Box(0)], [lambda x: np.maximum(x, 0)]])
@pytest.mark.parametrize("noise", [0, 0.01])
def test_a_far_start_hides_no_noise_that_tol_would_have_seen(seed, beside, noise):
    A, b, x0 = positive_rows(seed, noise)
    r = esa.solve([esa.hyperplanes(A, b), *beside], x0, memory=10)
    assert r.success == (noise < 0.01) and (WITHHELD in r.message) == (noise == 0.01)


def test_noise_that_tol_allows_from_the_origin_is_allowed_from_afar(monkeypatch):
    monkeypatch.setattr(doubt, "_search", lambda *given: np.zeros((2, 1), bool))  # it cannot tell
    A, b, x0 = positive_rows(0, 1e-4)
    C = [esa.hyperplanes(A, b), lambda x: np.maximum(x, 0)]
    assert esa.solve(C, np.zeros(100), memory=10, tol=1e-4).success
    r = esa.solve(C, x0 / 1e4, memory=10, tol=1e-4)
    assert r.success and OPEN in r.message


@pytest.mark.parametrize("seed", range(5))
def test_noise_just_beyond_a_loose_tol_is_found_whatever_the_search_does(monkeypatch, seed):
    monkeypatch.setattr(doubt, "_search", lambda *given: np.zeros((2, 1), bool))
    A, b, x0 = positive_rows(seed, 0.003)
    assert WITHHELD in esa.solve(esa.hyperplanes(A, b), x0 / 1e4, memory=10, tol=1e-4).message


def test_a_far_start_hides_no_noise_behind_an_operator():
    for seed in range(5):
        A, b, x0 = positive_rows(seed, 0.01)
        assert not esa.solve(esa.Preimage(A, esa.Box(b, b)), x0, memory=10).success


def test_each_problem_of_a_batch_answers_for_its_own_rows():
    A, noisy, x0 = positive_rows(4, 0.01)
    C = [esa.hyperplanes(A, np.c_[A.sum(axis=1), noisy]), lambda x: np.maximum(x, 0)]
    assert esa.solve(C, x0, memory=10).statuses == ("converged", "max_iter")


def test_a_function_that_fails_at_the_origin_spoils_no_success():
    above_one = esa.Sublevel(lambda x: -np.log(x[0]), lambda x: -1 / x)
    r = esa.solve([above_one, esa.Ball([1], 1)], [1e12], relaxation=0.5)
    assert r.success and r.residual > 1000


def test_a_search_that_meets_an_empty_set_says_so():
    flat = esa.Sublevel(lambda x: max(abs(x[0]), 1) ** 2, lambda x: 2 * x * (abs(x) > 1))
    r = esa.solve(flat, [1e12])
    assert not r.success and WITHHELD in r.message and r.x > 1000


@pytest.mark.parametrize("height", [1e3, 1e4, 1e6])
def test_a_solution_far_from_the_origin_is_no_clash(height):
    wedge = esa.halfspaces([[0, 1], [-1e-9, -1]], [0, -1])  # it begins at x₁ = 1e9
    r = esa.solve(wedge, [3e9, height], "simultaneous")
    assert r.success and -2 < r.x[1] < 1e-7 * height


def geometric_mean(level):
    """√(x₀x₁) ≥ level. The padded gradient is 0 at the origin, as if that were the best point."""
    return esa.Sublevel(
        lambda x: level - np.sqrt(x.prod()), lambda x: -x[::-1] / (2 * np.sqrt(x.prod()) + 1e-12)
    )


def entropy(center, level):
    """A ball in the Kullback–Leibler divergence, with its gradient masked at 0."""

    def logs(x):
        return np.log(np.where(x > 0, x / center, 1))

    return esa.Sublevel(lambda x: (x * logs(x) - x + center).sum() - level, logs)


@pytest.mark.parametrize("unit", [1, 1e6])
@pytest.mark.parametrize("strings", ["cyclic", "simultaneous"])
@pytest.mark.parametrize("kind", ["geometric mean", "entropy"])
def test_what_a_function_does_at_the_origin_is_no_evidence(kind, strings, unit):
    U = geometric_mean(1000 * unit) if kind == "geometric mean" else entropy(1200 * unit, 50 * unit)
    box = esa.Box(unit, [900 * unit, 5000 * unit])
    r = esa.solve([U, box], [800 * unit, 1000 * unit], strings)
    assert r.success and OPEN not in r.message and U.f(r.x) < 1e-4 * unit


@pytest.mark.parametrize("seed", range(12))
def test_rounding_feigns_no_contradiction(seed):
    """Nothing here tells the scale of the problem, so the search goes on to x's last digits."""
    rng = np.random.default_rng(seed)
    z = 1e9 * rng.uniform(0.5, 2, 8)
    A = rng.normal(size=(4, 8)) @ (np.eye(8) - np.outer(z, z) / (z @ z))
    roots = esa.Sublevel(lambda x: np.sum(z**0.5 - x**0.5), lambda x: -0.5 / x**0.5)
    r = esa.solve([esa.hyperplanes(A, 0), roots], z * rng.uniform(0.6, 1.3, 8), tol=1e-3)
    assert r.success and OPEN not in r.message


@pytest.mark.parametrize("tol", [1e-8, 1e-3])
@pytest.mark.parametrize(
    ("C", "x0"),
    [
        ([lambda x: x * min(1, norm(x)) / norm(x), esa.Box(2, 3)], [1e9, 2e9]),
        ([esa.Sublevel(lambda x: x[0] ** 2 + 1, lambda x: x * [2, 0])], [1e12, 1e12]),
        ([lambda x: x - x.mean(), lambda x: x - x.mean() + 1], [1e12, 3e12, 0]),
    ],
)
def test_functions_earn_no_success_from_afar_even_if_they_fail_at_the_origin(C, x0, tol):
    r = esa.solve(C, x0, tol=tol)
    assert r.status == "max_iter" and WITHHELD in r.message
    assert not esa.solve(C, r.x, max_iter=100).success  # as the message advises


@pytest.mark.parametrize("big", [1e9, 1e12, 1e18])
@pytest.mark.parametrize("options", [{}, {"strings": "simultaneous"}, {"extrapolation": "tau"}])
def test_a_distant_solution_is_not_called_infeasible(big, options):
    C = esa.halfspaces([[0, -1], [-1, big]], [-1, 0])  # (big, 1) solves it
    r = esa.solve(C, [0, -1e9], **options)
    assert r.status == "max_iter" and WITHHELD in r.message


def test_going_on_as_advised_can_reach_that_solution():
    C = esa.halfspaces([[0, -1], [-1, 1e9]], [-1, 0])
    r = esa.solve(C, esa.solve(C, [0, -1e9]).x, extrapolation="cegielski-censor")
    assert r.success and r.x == pytest.approx([1e9, 1])


@pytest.fixture
def steps(monkeypatch):
    """An entry for each step of a search."""
    taken = []
    step = doubt.Cuts.step
    monkeypatch.setattr(doubt.Cuts, "step", lambda *given: taken.append(1) or step(*given))
    return taken


def test_a_large_problem_gets_a_short_search_and_is_told_so(steps, monkeypatch):
    monkeypatch.delattr(doubt, "_rows_clash")  # LSQR would cost more than the run
    n = 200_000
    D = sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(n - 1, n))
    C = [esa.hyperplanes(D, D @ (10 * np.sin(np.arange(n) / 50))), esa.Box(-11, 11)]
    r = esa.solve(C, np.full(n, 1000), tol=1e-3)
    assert (r.status, r.nit) == ("converged", 1) and 0 < len(steps) <= 5
    assert OPEN in r.message and f"residual of {r.residual:.3g}" in r.message


def test_errors_away_from_the_run_leave_the_doubt_open():
    def half_way_to_one(x):
        if x[0] == 0:
            raise EmptySetError
        if x[0] < 1000:
            raise ArithmeticError
        return (x + 1) / 2

    r = esa.solve(half_way_to_one, [1e12])
    assert r.success and OPEN in r.message and "x0=result.x" in r.message


def test_a_batch_shares_one_search(rng, steps):
    A = rng.normal(size=(20, 5))
    noisy = np.arange(300) % 3 == 0
    B = A @ rng.normal(size=(5, 300)) + noisy * rng.normal(size=(20, 300))
    r = esa.solve(esa.hyperplanes(A, B), 1e10 * rng.normal(size=(5, 300)))
    assert r.statuses == tuple(np.where(noisy, "max_iter", "converged")) and len(steps) < 20


@pytest.mark.parametrize("level", [0, 1])
def test_an_ordinary_run_needs_no_search(rng, steps, level):
    A = rng.normal(size=(3, 6))
    C = [esa.hyperplanes(A, level * A.sum(axis=1)), lambda x: np.maximum(x, 0)]
    r = esa.solve(C, rng.normal(size=6))
    assert r.success and OPEN not in r.message and not steps
