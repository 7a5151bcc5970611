"""Whenever a run reports success, a check that uses none of the solver's code agrees."""

from typing import NamedTuple

import numpy as np
import pytest
from numpy.linalg import norm

import esa_core as esa

KINDS = (
    "hyperplanes",
    "slabs",
    "boxes",
    "balls",
    "affine",
    "functions",
    "ellipsoid",
    "l1",
    "valley",
    "noise ball",
    "preimage of a box",
)


class Case(NamedTuple):
    constraints: list
    miss: object  # a function of x: about its distance to the sets, by their formulas
    warm: np.ndarray  # where they come closest


def make(kind, empty, rng, n=4):
    """Sets of size about 1 around a point z, which miss each other by about 1 if `empty`."""
    z = rng.normal(size=n)
    a = rng.normal(size=n)
    a /= norm(a)
    A = np.linalg.qr(rng.normal(size=(3 * n, n)))[0] * rng.uniform(2, 4, n)
    off = np.linalg.svd(A)[0][:, -1]  # a unit vector that no Ax can help with
    b = A @ z + 3 * empty * off
    radius = 1 if empty else 3
    centers = z + 2 * a, z - 2 * a
    level = -1 if empty else 1
    unit = 10.0 ** rng.choice([-150, -9, 0, 9, 150])  # of f, and so of its gradient
    D = rng.uniform(0.5, 2, n)

    def to_balls(x):
        return max(norm(x - c) for c in centers) - radius

    def sublevel(f, gradient):
        return esa.Sublevel(lambda x: unit * (f(x) - level), lambda x: unit * gradient(x))

    def onto(c):
        return lambda x: c + (x - c) * min(1, radius / norm(x - c))

    if kind == "valley":  # f ignores the entries that a half-space drags along with the first
        tie = np.r_[1, -1, np.zeros(n - 2)]
        first = np.eye(n)[0]
        valley = sublevel(lambda x: (x - z)[0] ** 2, lambda x: 2 * (x - z)[0] * first)
        return Case(
            [valley, esa.halfspaces([tie], tie @ z), esa.halfspaces([-tie * [1, -1, 0, 0]], 9)],
            lambda x: max(abs(x - z)[0] - 1, tie @ (x - z)),
            z,
        )
    constraints, miss = {
        "hyperplanes": ([esa.hyperplanes(A, b)], lambda x: abs(A @ x - b).max()),
        "slabs": (
            [esa.slabs([a, a], [a @ z - level, -np.inf], [np.inf, a @ z + level])],
            lambda x: abs(a @ (x - z)) - 1,
        ),
        "boxes": ([esa.Box(z - level), esa.Box(upper=z + level)], lambda x: abs(x - z).max() - 1),
        "balls": ([esa.Ball(c, radius) for c in centers], to_balls),
        "affine": (
            [esa.Affine([a], [a @ z]), esa.Ball(centers[0], radius)],
            lambda x: max(abs(a @ (x - z)), norm(x - centers[0]) - radius),
        ),
        "functions": ([onto(c) for c in centers], to_balls),
        "ellipsoid": (
            [sublevel(lambda x: D @ (x - z) ** 2, lambda x: 2 * D * (x - z))],
            lambda x: np.sqrt(D @ (x - z) ** 2) - 1,
        ),
        "l1": (
            [sublevel(lambda x: norm(x - z, 1), lambda x: np.sign(x - z))],
            lambda x: norm(x - z, 1) - 1,
        ),
        "noise ball": ([esa.Preimage(A, esa.Ball(b, 0.5))], lambda x: norm(A @ x - b) - 0.5),
        "preimage of a box": (
            [esa.Preimage(A, esa.Box(b - 0.01, b + 0.01))],
            lambda x: abs(A @ x - b).max() - 0.01,
        ),
    }[kind]
    return Case(constraints, miss, z)


def starts(case, rng):
    """Cold, warm and far ones, as columns."""
    lengths = [0, 1e-13, 1e-9, 1e-5, 3, 1e4, 1e9, 1e13]
    points = case.warm[:, None] + rng.normal(size=(len(case.warm), len(lengths))) * lengths
    return np.c_[np.zeros(len(points)), points]


def some_options(rng):
    step = [{}, {"extrapolation": "tau"}, {"relaxation": 0.7}, {"memory": 1}, {"memory": 5}]
    return {
        **step[rng.integers(len(step))],
        "strings": ["cyclic", "simultaneous", esa.most_violated()][rng.choice([0, 0, 1, 1, 2])],
        "smoothing": rng.random() < 0.3,
        "check_every": int(rng.choice([1, 1, 7])),
        "tol": rng.choice([1e-8, 1e-8, 1e-4, 1e-12, 0]),
        "perturbation": (lambda k, x: x * (1 - 0.5**k / 9)) if rng.random() < 0.15 else None,
        "max_iter": 100,
    }


def outcomes(case, X0, options, batch):
    """For each start: did it succeed, and where?"""
    if batch:
        r = esa.solve(case.constraints, X0, **options)
        return [(s == "converged", x) for s, x in zip(r.statuses, r.x.T, strict=True)]
    runs = [esa.solve(case.constraints, x0, **options) for x0 in X0.T]
    return [(r.success, r.x) for r in runs]


@pytest.mark.parametrize("empty", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_success_is_earned(kind, empty, seeds=range(4)):
    successes = 0
    for seed in seeds:
        rng = np.random.default_rng([seed, KINDS.index(kind), empty])
        case = make(kind, empty, rng)
        options = some_options(rng)
        X0 = starts(case, rng)
        if seed % 2:  # an exact minimum would end the whole batch at once
            X0 = np.delete(X0, 1, axis=1)
        for x0, (success, x) in zip(X0.T, outcomes(case, X0, options, seed % 2), strict=True):
            allowed = 100 * (options["tol"] + 1e-14) * (1 + norm(x0 - case.warm))
            assert not (success and empty), (seed, x0, options)
            assert not success or case.miss(x) <= allowed, (seed, x0, options)
            successes += success
        if not empty:
            assert "infeasible" not in esa.solve(case.constraints, X0, **options).statuses
    assert empty or successes >= 2 * len(seeds)


A = np.array([[1.0, 0], [0, 2], [1, 1]])
B = np.array([1, 1, 0.3])
BOWL = esa.Sublevel(lambda x: x @ x + 1, lambda x: 2 * x)


@pytest.mark.parametrize("tol", [1e-8, 1e-3, 0.1, 0])
@pytest.mark.parametrize(
    ("C", "x0"),
    [
        (esa.Preimage(A, esa.Ball(B, 0.5)), np.linalg.lstsq(A, B)[0] + 1e-15),
        (BOWL, [1e-9, 0]),
        ([esa.Box(-1e30, 1e30), BOWL, lambda x: x], [1e-19, 0]),
    ],
)
def test_a_start_near_the_minimum_of_an_empty_set_earns_nothing(C, x0, tol):
    r = esa.solve(C, x0, tol=tol, max_iter=200)
    assert not r.success and r.residuals[0] > 1e8 and r.best.residual < 2
    assert not tol or f"at least {r.residuals[0]:.3g} from x0" in r.message


def test_the_same_holds_where_a_survey_has_no_room(monkeypatch):
    monkeypatch.setattr("esa_core.problem.MAX_KNOWN", 0)
    assert "at least 5e+08 from x0" in esa.solve(BOWL, [1e-9, 0], max_iter=50).message


def test_a_huge_first_residual_is_believed_once_x_has_gone_that_far():
    far = esa.Sublevel(lambda x: np.exp(1e-9 * x[0]) - 0.5, lambda x: 1e-9 * np.exp(1e-9 * x))
    r = esa.solve(far, [0.0])
    assert r.success and r.x == pytest.approx(1e9 * np.log(0.5))


def test_atol_is_taken_at_its_word():
    assert esa.solve(BOWL, [1e-9, 0], atol=100).success
    assert esa.solve(BOWL, [1e12, 0], tol=0, atol=100).success


@pytest.mark.parametrize(
    "C",
    [
        esa.Ball([3e-200, 0], 1e-200),
        esa.Box(1e-200, 1),
        esa.Sublevel(lambda x: 1e-200 - x[0], lambda x: [-1, 0]),
        lambda x: np.maximum(x, 1e-200),
    ],
)
def test_a_residual_whose_square_vanishes_is_not_taken_for_zero(C):
    with pytest.raises(ValueError, match="rescale"):
        esa.solve(C, [0, 0])
