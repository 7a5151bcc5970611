"""The projection onto C by other means than the paper's methods, to judge them by."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.optimize import minimize

from esa_core._checks import EPS, Array
from esa_core.cutters import Affine, Ball, Box, Cutter, EmptySetError, Sublevel
from esa_core.problem import Constraints, Problem

from .polyhedra import least_distance, least_widening

MAX_DENSE_ENTRIES = 20_000_000
MAX_DENSE_WORK = 10**10  # rows × columns × the smaller of them: a few seconds of SVD


class Unavailable(ValueError):
    """The problem is too large, or of the wrong kind, for what was asked."""


class Polyhedron(NamedTuple):
    """The sets of a problem as Gx ≤ h with unit rows, and the `others` that have no such form."""

    G: sparse.csr_array
    h: Array
    others: list[Cutter]


def dense(matrix: sparse.csr_array) -> Array:
    rows, columns = matrix.shape
    if rows * columns > MAX_DENSE_ENTRIES or rows * columns * min(rows, columns) > MAX_DENSE_WORK:
        raise Unavailable(f"a {rows} × {columns} matrix is too large to factorise")
    return np.asarray(matrix.toarray())


class RowSpace(NamedTuple):
    """The SVD of the unit rows, cut to its numerical rank."""

    left: Array
    singular: Array
    right: Array
    clear: bool  # each singular value is either rounding error, or far above that


_known: WeakKeyDictionary[Problem, RowSpace] = WeakKeyDictionary()


def row_space(problem: Problem) -> RowSpace:
    if problem not in _known:
        matrix = dense(problem.matrix[problem.numbers])
        left, singular, right = np.linalg.svd(matrix, full_matrices=False)
        rounding = EPS * singular.max(initial=0)
        rank = np.count_nonzero(singular > max(matrix.shape) * rounding)
        clear = (singular[:rank] > 100 * max(matrix.shape) * rounding).all()
        clear &= (singular[rank:] <= 16 * rounding).all()
        _known[problem] = RowSpace(left[:, :rank], singular[:rank], right[:rank], bool(clear))
    return _known[problem]


def clear_row_space(problem: Problem) -> RowSpace:
    """The SVD of rows whose rank, and so the dimension of C, is beyond doubt."""
    space = row_space(problem)
    if not space.clear:
        raise Unavailable("the system is too ill-conditioned for its rank to be known")
    return space


def polyhedron(problem: Problem, column: int = 0) -> Polyhedron:
    used = np.setdiff1d(problem.numbers, list(problem.cutters))
    rows = problem.rows
    slabs = [(problem.matrix[used], rows.lower[used, column], rows.upper[used, column])]
    others = []
    n = len(problem.x0)
    for cutter in problem.cutters.values():
        if isinstance(cutter, Box):
            zeros = np.zeros(n)
            slabs.append((sparse.eye_array(n), cutter.lower + zeros, cutter.upper + zeros))
        elif isinstance(cutter, Affine):
            slabs.append((sparse.csr_array(cutter.normals), cutter.levels, cutter.levels))
        else:
            others.append(cutter)
    G = sparse.vstack([side for A, _, _ in slabs for side in (A, -A)], format="csr")
    h = np.concatenate([side for _, lower, upper in slabs for side in (upper, -lower)])
    return Polyhedron(G[np.isfinite(h)], h[np.isfinite(h)], others)


def project(constraints: Constraints, x: ArrayLike) -> Array:
    """The point of C nearest to x, or to each column of x. For small problems.

    Hyperplanes use the pseudoinverse, a lone ball its closed form, polyhedra the QP solver DAQP,
    and balls and sublevel sets SciPy's SLSQP (good to about 1e-7). A solver's point is returned
    only if it meets the optimality conditions.

    Raises
    ------
    EmptySetError
        On a certificate that C is empty.
    Unavailable
        If there is neither a projection nor such a certificate, or the rank of the equations is
        in doubt.
    """
    problem = Problem(constraints, x)
    return problem.unbatch(nearest(problem, problem.x0))


def distance(constraints: Constraints, x: ArrayLike) -> Any:
    """d(x, C), for x or for each of its columns, by `project`."""
    problem = Problem(constraints, x)
    return problem.unbatch(np.linalg.norm(nearest(problem, problem.x0) - problem.x0, axis=0))


def nearest(problem: Problem, points: Array) -> Array:
    if problem.impossible.any():
        raise EmptySetError("an empty row cannot hold, so C is empty")
    if problem.all_hyperplanes:
        left, singular, right, _ = clear_row_space(problem)
        b = problem.rows.lower[problem.numbers]
        solution = (left.T @ b) / singular[:, None]
        missed = np.linalg.norm(b - left @ (left.T @ b), axis=0)
        rounding = 100 * EPS * singular.max(initial=0) * np.linalg.norm(solution, axis=0)
        if (missed > 1e-12 * np.linalg.norm(b, axis=0) + rounding).any():
            raise EmptySetError("the equations are inconsistent, so C is empty")
        return points + right.T @ (solution - right @ points)
    if len(problem.used) == 1 and isinstance(problem.cutters.get(0), Ball | Box | Affine):
        return problem.apply(0, points)
    bounds = np.vstack([problem.rows.lower, problem.rows.upper])
    if (bounds == bounds[:, :1]).all():  # the problems of the batch share their sets
        sets = [polyhedron(problem)] * points.shape[1]
    else:
        sets = [polyhedron(problem, j) for j in range(points.shape[1])]
    solver = _by_slsqp if sets[0].others else _by_qp
    return np.column_stack([solver(own, x) for own, x in zip(sets, points.T, strict=True)])


def _by_qp(sets: Polyhedron, x: Array) -> Array:
    if (sets.G @ x <= sets.h).all():
        return x
    if (found := least_distance(dense(sets.G), sets.h, x)) is not None:
        return found
    widening = least_widening(sets.G, sets.h, np.ones(len(sets.h)), x)
    if widening is not None and widening.proven:
        raise EmptySetError("the inequalities are inconsistent, so C is empty")
    raise Unavailable("neither a projection nor a proof that there is none was found")


def _by_slsqp(sets: Polyhedron, x: Array) -> Array:
    room, slopes = room_in(sets)
    if room(x).min() >= 0:
        return x
    found = minimize(
        lambda z: ((z - x) @ (z - x) / 2, z - x),
        x,
        jac=True,
        method="SLSQP",
        constraints={"type": "ineq", "fun": room, "jac": slopes},
        tol=1e-14,
        options={"maxiter": 300},
    )
    # Its own verdict is often a complaint about the last digit, so test optimality directly.
    z = found.x
    normals = slopes(z)
    lengths = np.linalg.norm(normals, axis=1)
    slack = room(z) / np.maximum(lengths, EPS)
    small = 1e-6 * np.linalg.norm(z - x) + 1e-12 * np.linalg.norm(x)
    active = normals[slack < small] / np.maximum(lengths[slack < small, None], EPS)
    # At the projection, no direction that the tight constraints allow leads towards x.
    feasible = slack.min() >= -small
    towards = least_distance(-active, np.zeros(len(active)), x - z) if feasible else None
    if towards is None or np.linalg.norm(towards) > 100 * small:
        raise Unavailable("SLSQP did not find the projection; is C empty, or f not smooth?")
    return np.asarray(z)


def room_in(sets: Polyhedron) -> tuple[Callable[[Array], Array], Callable[[Array], Array]]:
    """The sets as SLSQP takes them: h − Gz and then each −f(z), and the gradients of these."""
    G = dense(sets.G)
    functions = [_convex_function(cutter) for cutter in sets.others]

    def room(z: Array) -> Array:
        return np.append(sets.h - G @ z, [-np.asarray(f(z.copy())).item() for f, _ in functions])

    def slopes(z: Array) -> Array:
        return -np.vstack([G, *(np.asarray(gradient(z.copy())) for _, gradient in functions)])

    return room, slopes


def _convex_function(
    cutter: Cutter,
) -> tuple[Callable[[Array], float], Callable[[Array], ArrayLike]]:
    """An f whose set f ≤ 0 is the cutter's, and its gradient."""
    if isinstance(cutter, Sublevel):
        return cutter.f, cutter.subgradient
    if isinstance(cutter, Ball):
        center, radius = cutter.center, cutter.radius
        return lambda z: (z - center) @ (z - center) - radius**2, lambda z: 2 * (z - center)
    raise Unavailable("the fixed points of a function or a Preimage are not known")
