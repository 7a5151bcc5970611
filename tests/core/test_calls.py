"""Strings of any cutters: how often each is called, and that the short cuts change nothing."""

import pickle
from collections import Counter

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import esa_core as esa

M = 6


def counted(form, calls, shift=0.0):
    """M half-spaces xᵢ ≤ shift, each approached by half the way, so that no run ends."""

    def cutter(i):
        def f(x):
            calls["f"] += 1
            return x[i] - shift

        def subgradient(x):
            calls["subgradient"] += 1
            return 2 * np.eye(M)[i]

        U = esa.Sublevel(f, subgradient)
        return U if form == "sublevel" else lambda x: U(x)

    return [cutter(i) for i in range(M)]


@pytest.mark.parametrize("form", ["sublevel", "function"])
@pytest.mark.parametrize(("check_every", "checks"), [(1, 20), (10, 2), (99, 1)])
@pytest.mark.parametrize(
    ("strings", "first"),
    [
        (lambda C: "simultaneous", M),
        (lambda C: "cyclic", 1),
        (lambda C: 2, 2),
        (lambda C: esa.reshuffled(C, 3), 3),
    ],
)
def test_a_step_calls_each_cutter_once_and_a_check_once_more(
    form, strings, first, check_every, checks
):
    calls = Counter()
    C = counted(form, calls)
    r = esa.solve(C, np.ones(M), strings(C), max_iter=20, tol=0, check_every=check_every)
    # A check asks nothing new of the first in each string. The last iterate has a check alone.
    assert r.nit == 20 and calls["f"] == calls["subgradient"] == 20 * M + checks * (M - first) + M


@pytest.mark.parametrize("start", [0, -1])
def test_a_satisfied_constraint_costs_one_call_of_f(start):
    calls = Counter()
    assert esa.solve(counted("sublevel", calls), np.full(M, start)).success
    assert calls == {"f": M}


def test_a_string_that_has_not_moved_asks_nothing_twice():
    calls = Counter()
    r = esa.solve(counted("sublevel", calls), -np.ones(M) + 2 * np.eye(M)[-1])
    assert r.success and calls == {"f": M * (r.nit + 1), "subgradient": r.nit + 1}


def test_the_most_violated_is_not_asked_again():
    calls = Counter()
    esa.solve(counted("sublevel", calls), np.ones(M), esa.most_violated(), max_iter=9)
    assert calls["f"] == 10 * M


def mixture(rng, n):
    """Every kind of constraint, some of them more often than the kernels take, around a point."""
    z = rng.normal(size=n)
    A = rng.normal(size=(3, n))
    centers = z + rng.normal(size=(4, n))
    kept = np.empty(n)
    parts = [
        esa.halfspaces(A, A @ z + 0.1),
        *(esa.Ball(c, np.linalg.norm(c - z) + 0.1) for c in centers),
        esa.Ball(0.5, np.linalg.norm(z - 0.5) + 1),
        *(esa.Box(z - width, z + 3) for width in rng.uniform(1, 2, rng.choice([1, 9]))),
        esa.Affine(A[:1], A[:1] @ z),
        esa.Preimage(A, esa.Ball(A @ z, 0.5)),
        esa.Sublevel(lambda x: (x - z) @ (x - z) - 2, lambda x: 2 * (x - z)),
        lambda x: np.minimum(x, z + 0.3, out=kept),
        lambda x: np.maximum(x, z - 0.4, out=kept),
    ]
    return [parts[i] for i in rng.permutation(len(parts))]


@pytest.mark.parametrize("seed", range(18))
def test_any_mixture_is_swept_as_the_plain_sweep_does(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    n = [3, 8, 21][seed % 3]
    C = mixture(rng, n)
    if seed % 2:
        monkeypatch.setattr("esa_core.problem.MAX_KNOWN", 2 * n)
    X0 = 4 * rng.normal(size=(n, [1, 5][seed // 3 % 2]))
    strings = ["cyclic", "simultaneous", 5][seed // 6]
    options = {"extrapolation": "tau", "max_iter": 3, "tol": 0, "check_every": 2}
    fast = esa.solve(C, X0, strings, **options)
    plain = esa.solve(C, X0, strings, **options, compiled=False)
    assert_allclose(fast.x, plain.x, atol=1e-10)
    assert_allclose(fast.history, plain.history, rtol=1e-8, atol=1e-12)


@pytest.mark.parametrize("strings", ["cyclic", "simultaneous", 3])
@pytest.mark.parametrize("n", [1, 8, 19])
@pytest.mark.parametrize("scale", [1e-120, 1, 1e120])
def test_balls_in_the_kernel_keep_their_digits_in_a_batch_and_at_any_scale(rng, strings, n, scale):
    centers = rng.normal(size=(7, n))
    radii = np.linalg.norm(centers, axis=1) * rng.uniform(1, 1.2, 7)
    C = [esa.Ball(scale * c, scale * r) for c, r in zip(centers, radii, strict=True)]
    X0 = scale * np.c_[3 * rng.normal(size=(n, 5)), centers[0]]
    options = {"strings": strings, "extrapolation": "crombez", "max_iter": 3}
    together = esa.solve(C, X0, **options)
    plain = esa.solve(C, X0, **options, compiled=False)
    assert_allclose(together.x / scale, plain.x / scale, atol=1e-12)
    assert_allclose(together.residuals[0], plain.residuals[0], rtol=1e-12)
    for x0, x in zip(X0.T, together.x.T, strict=True):
        assert_array_equal(esa.solve(C, x0, **options).x, x)


@pytest.mark.parametrize(
    ("options", "hypothesis", "message"),
    [
        ({"relaxation": 0}, "lambda_min", "must be positive"),
        ({"relaxation": lambda k: 0.5 + k}, "lambda_max", r"relaxation\(1\) = 1.5 is outside"),
        ({"extrapolation": lambda step: 0.5}, "sigma", "outside the proven range"),
        ({"extrapolation": lambda step: -0.5}, "sigma", "must be at least 0, not -0.5"),
        ({"strings": 2, "weights": [0.5, 0.6]}, "weights", "must sum to 1"),
        ({"strings": 2, "weights": lambda k: [0.5 - k / 2, 0.5 + k / 2]}, "weights", "^at step 1,"),
        ({"strings": esa.Control(lambda k: [[0]], s=2)}, "s", "promises s = 2"),
    ],
)
def test_a_broken_hypothesis_is_named(system, options, hypothesis, message):
    with pytest.raises(ValueError, match=message) as caught:
        esa.solve(esa.hyperplanes(*system[:2]), **options)
    error = pickle.loads(pickle.dumps(caught.value))  # as it would come from another process
    assert isinstance(error, esa.HypothesisError)
    assert (error.hypothesis, str(error)) == (hypothesis, str(caught.value))
