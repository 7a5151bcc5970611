"""The experiment on ellipsoids of Araújo, Arefidamghani, Behling, Bello-Cruz, Iusem and Santos.

*Circumcentering approximate reflections for solving the convex feasibility problem*,
arXiv:2105.00497. The recipe and the counts are from their repository, lrsantos11/CRM-CFP on GitHub:
scripts/AABBSI21_ProjEllipsoids.jl and data/sims/AABBIS21_EllipsoidsTable.csv.
"""

import numpy as np

from esa_core import Result, State, Sublevel, solve
from esa_core._checks import Array

DIMENSIONS = 10, 50, 100, 200
GAP = 1e-6  # they stop when √Σ‖Uᵢx − x‖² is this small
# The mean iterations of MAAP and of CARM, by the number of sets: ten problems in each dimension.
PUBLISHED = {5: (62.6, 6.0), 10: (125.3, 6.1), 20: (246.2, 6.8), 50: (608.9, 7.1)}


def their_problem(M: int, n: int, seed: int) -> tuple[list[Sublevel], Array]:
    """M ellipsoids in ℝⁿ, and the start."""
    rng = np.random.default_rng([seed, M, n])
    return [_ellipsoid(n, rng) for _ in range(M)], np.full(n, -2.0)


def _ellipsoid(n: int, rng: np.random.Generator) -> Sublevel:
    B = np.zeros((n, n))
    entries = rng.random((n, n)) < 2 / n
    B[entries] = rng.normal(size=np.count_nonzero(entries))
    Q = 1.5 * np.eye(n) + B.T @ B
    a = rng.random(n)
    level = 3.5 * a @ Q @ a
    return Sublevel(lambda x: (x - a) @ Q @ (x - a) - level, lambda x: 2 * Q @ (x - a))


def their_run(C: list[Sublevel], x0: Array, extrapolation: str | None) -> Result:
    """The simultaneous method, stopped by their test."""

    def done(state: State) -> bool:
        x = state.x
        return bool(state.residual <= GAP and np.linalg.norm([U(x) - x for U in C]) <= GAP)

    return solve(C, x0, "simultaneous", None, extrapolation, max_iter=50_000, tol=0, callback=done)


def carm_step(C: list[Sublevel], x: Array) -> Array:
    """One step of CARM, as it is defined: a circumcentre in the product space, one row a set."""
    z = np.tile(x, (len(C), 1))
    reflected = 2 * np.array([U(x) for U in C]) - z
    twice = 2 * reflected.mean(axis=0) - reflected
    sides = np.array([(reflected - z).ravel(), (twice - z).ravel()])
    offset = np.linalg.lstsq(sides, np.sum(sides**2, axis=1) / 2)[0]
    return np.asarray(z + offset.reshape(z.shape))
