"""`result.best`, and what the message says when x is worse."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import LinearOperator

import esa_core as esa


def blur():
    t = np.linspace(0, 1, 60)
    A = np.exp(-(((t[:, None] - t[::2]) / 0.1) ** 2) / 2)
    return esa.hyperplanes(A, A.sum(axis=1) + 0.01 * np.random.default_rng(0).normal(size=60))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"max_iter": 0},
        {"extrapolation": "tau"},
        {"extrapolation": "tau", "check_every": 7},
        {"memory": 3},
        {"memory": 3, "smoothing": True},
        {"strings": esa.most_violated()},
        {"perturbation": lambda k, x: x + k % 3},
        {"relaxation": 3, "strict": False},
        {"callback": lambda state: state.k == 4},
    ],
)
def test_each_problem_keeps_the_iterate_with_its_least_residual(system, rng, options):
    A, b, _ = system
    B = b[:, None] + rng.normal(size=(12, 5)) * [0, 1e-3, 0.1, 1, 10]
    options = {"max_iter": 40, "tol": 1e-2 / 9, "keep_iterates": True} | options
    together = esa.solve(esa.hyperplanes(A, B), **options).best
    for j in range(5):
        r = esa.solve(esa.hyperplanes(A, B[:, j]), **options)
        k = np.nanargmin(r.residuals)
        assert (r.best.k, r.best.residual) == (k, r.residuals[k])
        assert_array_equal(r.best.x, r.iterates[k])
        assert not np.shares_memory(r.best.x, r.x) and not np.shares_memory(r.best.x, r.x0)
        assert (together.k[j], together.residual[j]) == (k, r.residuals[k])
        assert_array_equal(together.x[:, j], r.best.x)


def test_a_problem_that_ends_between_checks_keeps_its_own_k(system):
    A, b, _ = system
    C = esa.hyperplanes(A, np.c_[b, b])
    r = esa.solve(C, check_every=5, callback=lambda s: np.array([s.k == 2, s.k == 7]))
    assert r.best.k.tolist() == [2, 7]


def test_a_run_that_ends_before_any_residual_has_its_start():
    best = esa.solve(esa.Sublevel(lambda x: x @ x + 1, lambda x: 2 * x), [0.0]).best
    assert (best.k, best.x, best.residual) == (0, [0], np.inf)


@pytest.mark.parametrize("check_every", [1, 500])
def test_a_noisy_blur_says_how_bad_x_is_and_where_the_good_point_is(check_every):
    r = esa.solve(blur(), strings="simultaneous", memory=10, check_every=check_every)
    assert np.linalg.norm(r.best.x - 1) < 0.5 and np.linalg.norm(r.x - 1) > 1000
    ratio, k = re.search(r"was (\S+) times lower at k = (\d+)", r.message).groups()
    assert_allclose(float(ratio), r.residual / r.best.residual, rtol=0.01)
    assert int(k) == r.best.k and "result.best.x" in r.message


def test_a_perturbed_run_keeps_its_last_iterate_and_gives_the_ratio():
    C = esa.hyperplanes([[1.0]], 0)
    r = esa.solve(C, [1.0], relaxation=0.5, max_iter=2, perturbation=lambda k, x: x + 39.5 * k)
    assert r.x == [20] and r.message.endswith(
        "was 40 times lower at k = 1, and result.best.x is that iterate"
    )


@pytest.mark.parametrize(
    ("strings", "weights", "x", "said"),
    [
        ("simultaneous", None, 0.5, "equal weights"),
        ("simultaneous", [0.9, 0.1], 0.1, "the weights 0.9, 0.1 "),
        ([[1], [0], [1], [1]], None, 0.75, "the weights 0.25, 0.75 "),
    ],
)
def test_a_least_squares_point_names_its_weights(strings, weights, x, said):
    C = esa.hyperplanes([[1], [1]], [0, 1])
    r = esa.solve(C, [3], strings, weights, memory=1, smoothing=True)
    assert_allclose(r.x, [x])
    assert "least-squares point" in r.message and said in r.message


def test_weights_like_the_rows_squares_give_the_least_squares_point_of_the_system(rng):
    A = rng.normal(size=(9, 3)) * rng.uniform(0.1, 5, (9, 1))
    b = rng.normal(size=9)
    weights = (A**2).sum(axis=1) / (A**2).sum()
    r = esa.solve(esa.hyperplanes(A, b), None, "simultaneous", weights, memory=1, smoothing=True)
    assert_allclose(r.x, np.linalg.lstsq(A, b)[0])


@pytest.mark.parametrize("memory", [0, 5])
@pytest.mark.parametrize("kind", ["operator", "function", "sublevel", "inner function", "rows"])
def test_a_run_that_stalls_in_float32_names_the_precision(system, kind, memory):
    A, b, _ = system
    single = A.astype(np.float32)
    operator = LinearOperator(
        A.shape, lambda v: single @ v.astype(np.float32), lambda r: r @ single, dtype=float
    )
    C = {
        "operator": [esa.Preimage(operator, esa.Box(b, b))],
        "function": [esa.hyperplanes(A, b), lambda x: np.float32(x)],
        "sublevel": [
            esa.Sublevel(
                lambda x: np.float32(np.linalg.norm(operator @ x - b)),
                lambda x: A.T @ (operator @ x - b) / np.linalg.norm(operator @ x - b),
            )
        ],
        "inner function": [esa.Preimage(A, lambda y: np.float32(b))],
        "rows": [esa.hyperplanes(single, b)],
    }[kind]
    r = esa.solve(C, np.zeros(5), memory=memory, tol=1e-12, max_iter=150)
    assert not r.success and "in float32, whose precision" in r.message
    for options in {"tol": 1e-4}, {"max_iter": 1}:  # it is not in the way of these
        assert "float32" not in esa.solve(C, np.zeros(5), memory=memory, **options).message


@pytest.mark.parametrize(
    "answer", [lambda s: (s.k, s.x), lambda s: (True, True, True), lambda s: [1, s.x], lambda s: 1]
)
@pytest.mark.parametrize("shape", [(5,), (5, 2)])
def test_a_callbacks_other_values_are_ignored(system, answer, shape):
    assert esa.solve(esa.hyperplanes(*system[:2]), np.zeros(shape), callback=answer).success


def test_a_callbacks_booleans_must_fit_the_problems(system):
    with pytest.raises(ValueError, match=r"callback returned booleans of shape \(5,\)"):
        esa.solve(esa.hyperplanes(*system[:2]), callback=lambda s: s.x > 0)
