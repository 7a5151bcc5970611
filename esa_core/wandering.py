"""The best point of a run, for when a run that has no solution wanders off.

A large residual alone proves nothing: on an ill-conditioned system that has a solution, it can
rise by 1e5 while x comes nearer to that solution. So the last iterate is given up only on evidence.
"""

from concurrent.futures import Executor, Future, wait
from typing import Any

import numpy as np
from scipy.sparse.linalg import lsqr

from ._checks import EPS, Array, Indices
from ._jit import kernel
from .cutters import EmptySetError
from .problem import Problem
from .strings import make_plan
from .sweep import CompiledSweep

WORSE = 10  # times the least residual: a last iterate that is worth a second look
BEYOND_DOUBT = 1e10  # times the least residual: a rise that takes a κ as large as this
NO_SOLUTION = 1e8  # times the violations: the least distance at which a solution is given up


@kernel()
def _overtaken(fresh: Any, least: Array, residual: Array) -> Indices:
    """The problems whose latest iterate was their best, and is not bettered by `residual`."""
    columns = np.flatnonzero(fresh & (residual > least))
    for j in range(len(least)):
        fresh[j], least[j] = residual[j] <= least[j], min(least[j], residual[j])
    return columns


@kernel()
def _copy(source: Array, target: Array, columns: Indices) -> None:
    for i in range(len(source)):
        for j in columns:
            target[i, j] = source[i, j]


class Best:
    """For each problem, the iterate with the least residual. It is copied only when overtaken.

    A large copy is left to a `pool`, whose threads are idle between sweeps.
    """

    def __init__(self, x0: Array, pool: Executor | None) -> None:
        self.least = np.full(x0.shape[1], np.inf)
        self.points, self.latest = np.empty_like(x0), x0
        self.fresh = np.zeros(len(self.least), bool)  # is the latest the best?
        self.pool, self.copying = pool if x0.size > 100_000 else None, list[Future[None]]()

    def see(self, x: Array, residual: Array) -> None:
        if len(columns := _overtaken(self.fresh, self.least, residual)):
            if self.pool is None:
                _copy(self.latest, self.points, columns)
            else:
                wait(self.copying)
                self.copying = [self.pool.submit(_copy, self.latest, self.points, columns)]
        self.latest = x

    def wandered(self, problem: Problem, residuals: Array, ending: str, j: int) -> bool:
        """Should problem j give its best point in place of its last, which is worse?"""
        after = residuals[np.nanargmin(residuals[:, j]) :, j]
        if ending in ("converged", "stopped", "least squares", "empty set"):
            return False
        if ending in ("runaway", "diverged") or np.nanmax(after) > BEYOND_DOUBT * after[0]:
            return True
        if after[-1] <= WORSE * after[0]:
            return False
        start = problem.only(j), self.points[:, j : j + 1].copy(), max(len(residuals), 300)
        return ending == "stuck" or _rows_clash(*start) or _sweeps_cancel(*start)


# Two ways to show, from x and in so many steps, that C is empty. A solution is at least L/(2‖d‖)
# away from the start of any sweep. It is given up when that is `NO_SOLUTION` times √L, while √L
# is more than rounding.


def _rows_clash(problem: Problem, x: Array, steps: int) -> bool:
    """By least squares on the violated rows, until they stay the same."""
    A, move = problem.matrix, np.zeros(len(x))
    before = solved = np.zeros(A.shape[0], bool)
    lower, upper = ((side - A @ x)[:, 0] for side in (problem.rows.lower, problem.rows.upper))
    for _ in range(10):
        r = np.clip(A @ move, lower, upper) - A @ move
        if np.linalg.norm(r) <= 1000 * EPS * np.linalg.norm(x):
            return False
        if np.linalg.norm(r) > NO_SOLUTION * np.linalg.norm(A.T @ r):
            return True
        rows = (r != 0) | (lower == upper) | before  # with the last round's, or it could cycle
        if (rows == solved).all():
            break
        move += lsqr(A[rows], r[rows], atol=1e-11, btol=1e-11, conlim=0, iter_lim=steps)[0]
        before, solved = r != 0, rows
    return False


def _sweeps_cancel(problem: Problem, x: Array, steps: int) -> bool:
    """By the plain cyclic method, which takes any cutters and cannot wander."""
    sweep = CompiledSweep(problem, make_plan("cyclic", None, problem.used))
    for _ in range(steps if problem.cutters else 0):
        try:
            d, _, L, _ = sweep(x)
        except EmptySetError:
            return True
        if np.sqrt(L[0]) <= 1000 * EPS * np.linalg.norm(x):
            break
        if np.sqrt(L[0]) > 2 * NO_SOLUTION * np.linalg.norm(d):
            return True
        x = x + d
    return False
