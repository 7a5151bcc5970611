"""The best point of a run, for when a run that has no solution wanders off.

A large residual alone proves nothing: on an ill-conditioned system that has a solution, it can
rise by 1e5 while x comes nearer to that solution. So the last iterate is given up only on evidence.
"""

from concurrent.futures import Executor, Future, wait
from typing import Any

import numpy as np
from scipy.sparse import diags_array
from scipy.sparse.linalg import aslinearoperator, lsqr

from .._checks import EPS, Array, Indices
from .._compiled.jit import kernel
from ..cutters import Ball, Box, EmptySetError
from ..preimage import Preimage
from ..problem import Problem
from ..strings import make_plan
from ..sweep import CompiledSweep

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
        after, least = residuals[np.nanargmin(residuals[:, j]) :, j], self.least[j]
        if ending in ("converged", "stopped", "least squares", "empty set"):
            return False
        if ending in ("runaway", "diverged") or np.nanmax(after) > BEYOND_DOUBT * least:
            return True
        if after[-1] <= WORSE * least:
            return False
        start = problem.only(j), self.points[:, j : j + 1].copy(), max(len(residuals), 300)
        return ending == "stuck" or _rows_clash(*start) or _sweeps_cancel(*start)


# Two ways to show, from x and in so many steps, that C is empty. A solution is at least L/(2‖d‖)
# away from the start of any sweep. It is given up when that is `NO_SOLUTION` times √L, while √L
# is more than rounding.


def _rows_clash(problem: Problem, x: Array, steps: int) -> bool:
    """Among the rows of the families, or of one `Preimage` of a box or a ball."""
    A, rows = aslinearoperator(problem.matrix), problem.rows
    if _least_miss(A, x[:, 0], rows.lower[:, 0], rows.upper[:, 0], steps):
        return True
    for U in problem.cutters.values():
        if isinstance(U, Preimage) and isinstance(V := U.cutter, Box | Ball):
            A, probe = aslinearoperator(U.operator), np.random.default_rng(0).normal(size=len(x))
            scale = float(np.linalg.norm(A @ probe) / np.linalg.norm(probe)) or 1.0
            low, high = (V.lower, V.upper) if isinstance(V, Box) else (V.center, V.center)
            miss = _least_miss(A / scale, x[:, 0] * scale, low, high, steps)
            if miss > (1.001 * V.radius if isinstance(V, Ball) else 0):
                return True
    return False


def _least_miss(A: Any, x: Array, lower: Array, upper: Array, steps: int) -> float:
    """The least norm of the violations, or else 0: by Newton's method, with LSQR for its steps."""
    at, solved = A @ x, np.zeros(A.shape[0], bool)
    lower, upper, at = lower - at, upper - at, 0 * at

    def missed(values: Array) -> Array:
        return np.asarray(np.clip(values, lower, upper) - values)

    for _ in range(20):
        size = float(np.linalg.norm(r := missed(at)))
        if size <= 1000 * EPS * np.linalg.norm(x):
            break
        if size > NO_SOLUTION * np.linalg.norm(A.rmatvec(r)):
            return size
        rows = (r != 0) | (lower == upper)
        if (rows == solved).all():  # then LSQR has done what it can
            break
        part = aslinearoperator(diags_array(rows.astype(float))) @ A
        move = A @ lsqr(part, r, atol=1e-11, btol=1e-11, conlim=0, iter_lim=steps)[0]
        back = np.argmin([np.linalg.norm(missed(at + 0.7**n * move)) for n in range(20)])
        at, solved = at + 0.7**back * move, rows & (back == 0)
    return 0.0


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
