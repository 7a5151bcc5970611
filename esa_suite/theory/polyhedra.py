"""Quadratic and linear programmes over Gx ≤ h, with unit rows. No solver is taken at its word."""

from concurrent.futures import ThreadPoolExecutor, wait
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from esa_core._checks import EPS, Array

MAX_LP_ENTRIES = 200_000  # non-zeros
MAX_LP_SIDE = 2500  # the smaller of rows and unknowns
UNFINISHED = -4  # DAQP's flag at its `iter_limit`; its next call goes on from there
ACCURACY = 1e-10  # of the optimality conditions, as a share of the distance


def rounding(G: Array | sparse.csr_array, h: Array, x: Array) -> Array:
    """How far rounding can put each row's ⟨g, x⟩ − h out."""
    return np.asarray(32 * EPS * (abs(G) @ np.abs(x) + np.abs(h)))


def least_distance(G: Array, h: Array, x: Array) -> Array | None:
    """The projection of x, by DAQP; None unless it meets the optimality conditions."""
    import daqp  # here, so that `import esa_core` does without it

    room = h - G @ x
    scale = -room.min(initial=0.0)
    if (room >= -rounding(G, h, x)).all():
        return x
    basis, small = np.linalg.qr(G.T) if len(x) > len(h) else (np.eye(len(x)), G.T)
    size = len(small)
    level = 32 * EPS * np.linalg.norm(x) / scale
    for tolerance in 1e-13, 1e-11:  # a degenerate corner may need the looser one
        model = daqp.Model()
        model.settings = {"primal_tol": tolerance + level, "sing_tol": 1e-15, "iter_limit": 100}
        flag, _ = model.setup(np.eye(size), np.zeros(size), small.T.copy(), room / scale)
        if flag < 0:
            return None
        for _ in range(0, 30 * len(h) + 100, 100):  # an interrupt is heard only between the calls
            p, _, flag, more = model.solve()
            if flag != UNFINISHED:
                break
        # After a failure, DAQP's multipliers are memory that it never set.
        if flag > 0 and np.isfinite(p).all() and np.isfinite(more["lam"]).all():
            z = x + scale * (basis @ p)
            if is_projection(G, h, x, z, scale * more["lam"]):
                return np.asarray(z)
    return None


def is_projection(G: Array, h: Array, x: Array, z: Array, multipliers: Array) -> bool:
    """Is z feasible, and x − z a non-negative combination of the rows that are tight at z?"""
    allowed = ACCURACY * np.linalg.norm(x - z) + 64 * EPS * np.linalg.norm(x)
    slack = h - G @ z
    weights = np.where(slack <= allowed, np.maximum(multipliers, 0), 0.0)
    missed = np.linalg.norm(x - z - weights @ G)
    return bool(slack.min() >= -allowed and missed <= allowed + 8 * EPS * weights.sum())


class Widening(NamedTuple):
    """Gx ≤ h + t·widths needs a t of at least `proven`, and `x` is a point that needs little."""

    x: Array
    proven: float


def least_widening(G: sparse.csr_array, h: Array, widths: Array, x: Array) -> Widening | None:
    """The least t, by HiGHS, starting near x; None if the programme is too large or fails.

    Its tolerances are absolute, so it is solved again around its own answer, on a finer scale.
    """
    if G.nnz > MAX_LP_ENTRIES or min(G.shape) > MAX_LP_SIDE:
        return None
    size = np.median(widths[widths > 0]) if widths.any() else 1.0
    rows = sparse.block_array([[G, -widths[:, None] / size], [None, [[-1]]]], format="csr")
    answer = None
    for _ in range(3):
        room = h - G @ x + rounding(G, h, x)
        scale = -room.min(initial=0.0)
        if scale == 0:
            return Widening(x, 0.0)
        # The last row lets t fall a little below 0, which keeps x clear of rounding if it can be.
        found = least_last_unknown(rows, np.append(np.minimum(room / scale, 1e15), 1e-3))
        if found is None:
            break
        move, weights = found
        x = x + scale * move[:-1]
        answer = Widening(x, _farkas(G, h, widths, x, weights[:-1]))
        if answer.proven:
            break
    return answer


def least_last_unknown(G: sparse.csr_array, h: Array) -> tuple[Array, Array] | None:
    """HiGHS's x with Gx ≤ h and the least last entry, and its multipliers. Neither is checked."""
    import highspy  # SciPy's copy of HiGHS cannot be interrupted

    rows, columns = G.shape
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("threads", 1)
    highs.setOptionValue("solver", "ipx")  # interior points, which take about 25 steps at any size
    highs.setOptionValue("ipm_iteration_limit", 100)
    highs.setOptionValue("simplex_iteration_limit", 5000)  # it only tidies up after them
    highs.addVars(columns, np.full(columns, -np.inf), np.full(columns, np.inf))
    highs.changeColCost(columns - 1, 1)
    highs.addRows(rows, np.full(rows, -np.inf), h, G.nnz, G.indptr, G.indices, G.data)
    highs.HandleUserInterrupt = True
    with ThreadPoolExecutor(1) as pool:  # so that this thread is free to hear an interrupt
        try:
            run = pool.submit(highs.run)
            while not run.done():
                wait([run], timeout=0.1)  # on Windows, an endless wait would not hear it
        finally:
            highs.cancelSolve()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    found = highs.getSolution()
    return np.array(found.col_value), -np.array(found.row_dual)


def widening_by_han(G: sparse.csr_array, h: Array, widths: Array, x: Array) -> Widening:
    """A t near the least if G is well-conditioned, in at most 4,650 steps of LSQR, at any size.

    S.-P. Han's algorithm (1980) minimises the squared violations, by fitting the violated rows
    again and again. What is left of them at the minimum is a proof, and t then rises to its bound.
    """
    t = 0.0
    for steps in range(10, 301, 10):
        excess = G @ x - h - t * widths
        if (excess <= rounding(G, h, x)).all():
            break
        violated = excess > -1e-6 * excess.max()  # or just met by the last fit
        move = lsqr(G[violated], excess[violated], atol=0, btol=0, conlim=0, iter_lim=steps)[0]
        change = G @ move
        t = max(t, _farkas(G, h, widths, x, violated * (excess - change)))
        shares = 0.5 ** np.arange(20)
        left = [np.linalg.norm(np.maximum(excess - share * change, 0)) for share in shares]
        x = x - shares[np.argmin(left)] * move
    return Widening(x, t)


def _farkas(G: sparse.csr_array, h: Array, widths: Array, x: Array, weights: Array) -> float:
    """The bound on t from weights y ≥ 0 under which the rows cancel up to rounding; else 0."""
    y = np.maximum(weights, 0)
    gap = y @ (G @ x - h - rounding(G, h, x))
    left = np.abs(G.T @ y)
    level = 256 * EPS * y.sum()
    # A column of tiny entries must cancel too, since its unknown may be large.
    cancels = np.linalg.norm(left) <= level and (left <= level * (abs(G).T @ (y > 0))).all()
    return float(gap / (y @ widths)) if cancels and gap > 0 and y @ widths > 0 else 0.0
