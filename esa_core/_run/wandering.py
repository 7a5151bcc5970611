"""Whether a run has wandered off for want of a solution, and so gives its best point as x.

A large residual alone proves nothing: on an ill-conditioned system that has a solution, it can
rise by 1e5 while x comes nearer to that solution. So the last iterate is given up only on evidence.
"""

import numpy as np
from scipy.sparse import diags_array
from scipy.sparse.linalg import LinearOperator, aslinearoperator, lsqr

from .._checks import EPS, Array
from ..cutters import Ball, Box, EmptySetError
from ..preimage import Preimage
from ..problem import Problem
from ..result import State
from ..strings import make_plan
from ..sweep import CompiledSweep

WORSE = 10  # times the least residual: a last iterate that is worth a second look
BEYOND_DOUBT = 1e10  # times the least residual: a rise that takes a κ as large as this
NO_SOLUTION = 1e8  # times the violations: the least distance at which a solution is given up


def wandered(problem: Problem, best: State, residuals: Array, ending: str, j: int) -> bool:
    """Should problem j give its best point in place of its last, which is worse?"""
    if ending in ("converged", "stopped", "least squares", "empty set"):
        return False
    least = best.residual[j]
    since = residuals[np.nanargmin(residuals[:, j]) :, j]
    if ending in ("runaway", "diverged", "pushed away") or np.nanmax(since) > BEYOND_DOUBT * least:
        return True
    if since[-1] <= WORSE * least:
        return False
    if ending == "stuck":
        return True
    single = problem.only(j)
    start = best.x[:, j : j + 1].copy()
    steps = max(len(residuals), 300)
    return _rows_clash(single, start, steps) or _sweeps_cancel(single, start, steps)


# Two ways to show, from x and in so many steps, that C is empty. A solution is at least L/(2‖d‖)
# away from the start of any sweep. It is given up when that is `NO_SOLUTION` times √L, while √L
# is more than rounding.


def _rows_clash(problem: Problem, x: Array, steps: int, beyond: float = 0.0) -> bool:
    """Among the rows of the families, or of one `Preimage` of a box or a ball.

    A contradiction counts only if the least norm of the violations is over `beyond`.
    """
    lower = problem.rows.lower[:, 0]
    upper = problem.rows.upper[:, 0]
    if least_miss(aslinearoperator(problem.matrix), x[:, 0], lower, upper, steps) > beyond:
        return True
    preimages = [U for U in problem.cutters.values() if isinstance(U, Preimage)]
    return any(_out_of_reach(U, x[:, 0], steps, beyond) for U in preimages)


def _out_of_reach(U: Preimage, x: Array, steps: int, beyond: float) -> bool:
    """Does every Ax miss the box or the ball?"""
    V = U.cutter
    if not isinstance(V, Box | Ball):
        return False
    A = aslinearoperator(U.operator)
    probe = np.random.default_rng(0).normal(size=len(x))
    scale = float(np.linalg.norm(A @ probe) / np.linalg.norm(probe)) or 1.0
    if isinstance(V, Box):
        return least_miss(A / scale, x * scale, V.lower, V.upper, steps) > scale * beyond
    reach = 1.001 * V.radius + scale * beyond
    return least_miss(A / scale, x * scale, V.center, V.center, steps) > reach


def least_miss(A: LinearOperator, x: Array, lower: Array, upper: Array, steps: int) -> float:
    """The least norm of the violations, or else 0: by Newton's method, with LSQR for its steps."""
    start = A @ x
    lower = lower - start
    upper = upper - start
    at = np.zeros_like(start)
    solved = np.zeros(len(start), bool)

    def missed(values: Array) -> Array:
        return np.asarray(np.clip(values, lower, upper) - values)

    for _ in range(20):
        r = missed(at)
        size = float(np.linalg.norm(r))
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
        at = at + 0.7**back * move
        solved = rows & (back == 0)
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
