"""A sharp rate on hyperplanes: an addition to the paper. Notebook 09 has the proof.

With fixed strings, a sweep from the error e gives d = −Ge, and S and L are quadratic forms in e.
Everything here is in the coordinates y = Σe, where Σ holds the singular values of the unit rows.
The forms are well-conditioned there, and a tiny 1 − q comes out as the reciprocal of a *largest*
eigenvalue, which keeps its digits.
"""

import math
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy.linalg import eigh, solve_triangular

from .._checks import EPS, Array
from ..extrapolation import StepRule
from ..linear import LinearFamily
from ..problem import Problem
from ..strings import Plan, make_plan
from .rates import Rate
from .reference import RowSpace, Unavailable, row_space

MAX_RANK = 1500  # the smaller of the numbers of rows and unknowns
MAX_DOUBT = 0.01  # the largest share of a step's gain that rounding may have put in doubt
BLOCK = 128  # rows of a string taken at once


class Forms(NamedTuple):
    """In the coordinates y: ⟨e, −d⟩ = yᵀGy, d = −ΣGy, and the sum L is yᵀLy."""

    G: Array
    L: Array
    space: RowSpace


# A family keeps its problem, and so its SVD, since it is usually asked about several methods.
_problems: WeakKeyDictionary[LinearFamily, Problem] = WeakKeyDictionary()


def equations(constraints: Any) -> Problem:
    """A problem of hyperplanes, small enough for dense eigenvalues."""
    if isinstance(constraints, LinearFamily):
        problem = _problems.get(constraints) or _problems.setdefault(
            constraints, Problem(constraints)
        )
    else:
        problem = constraints if isinstance(constraints, Problem) else Problem(constraints)
    if not problem.all_hyperplanes or not len(problem.numbers):
        raise Unavailable("this is known for hyperplanes only")
    if min(len(problem.numbers), len(problem.x0)) > MAX_RANK:
        raise Unavailable(
            f"the system is too large: it has over {MAX_RANK:,} of both rows and unknowns"
        )
    return problem


def forms(problem: Problem, plan: Plan) -> Forms:
    space = row_space(problem)
    place, squared = np.cumsum(problem.used) - 1, space.singular**2
    rows = space.left[place[plan.members]]
    moves = rows.copy()  # the lengths of the moves are −moves·y; a lone row needs no more
    for n in np.flatnonzero(np.diff(plan.starts) > 1):
        first, stop = plan.starts[n : n + 2]
        behind: Any = 0.0  # y − (the y that the string has reached) is behind·y
        for start in range(first, stop, BLOCK):
            block = slice(start, min(start + BLOCK, stop))
            B = rows[block]
            ahead = B - B @ behind if start > first else B
            moves[block] = solve_triangular(B * squared @ B.T, ahead, lower=True)
            if block.stop < stop:
                behind = behind + (B * squared).T @ moves[block]
    weighted = np.repeat(plan.weights, np.diff(plan.starts))[:, None] * moves
    return Forms(rows.T @ weighted, moves.T @ weighted, space)


def sharp_rate(
    constraints: Any,
    strings: Any = "cyclic",
    weights: Any = None,
    extrapolation: str | None = None,
    relaxation: float = 1.0,
) -> Rate:
    """A proven q with ‖xᵏ⁺¹ − x^∞‖ ≤ q‖xᵏ − x^∞‖ at every step, from any start.

    For hyperplanes that intersect, with fixed strings; the arguments are those of `solve`.
    q is the exact worst step, but for (1.5) on several long strings, where it is a bound.
    It is rounded up by as much as rounding could have lowered it.

    Raises
    ------
    Unavailable
        If the system is too large, or too ill-conditioned for the digits to be trusted.
    """
    problem = equations(constraints)
    return worst_step(problem, fixed(problem, strings, weights), extrapolation, relaxation)[0]


def worst_error(
    constraints: Any,
    strings: Any = "cyclic",
    weights: Any = None,
    extrapolation: str | None = None,
    relaxation: float = 1.0,
) -> Array:
    """A unit vector e such that the step from x^∞ + e attains `sharp_rate`, where any does."""
    problem = equations(constraints)
    return worst_step(problem, fixed(problem, strings, weights), extrapolation, relaxation)[1]


def fixed(problem: Problem, strings: Any, weights: Any) -> Plan:
    if callable(strings) or callable(weights) or hasattr(strings, "choose"):
        raise Unavailable("this is known for fixed strings and weights only")
    return make_plan(strings, weights, problem.used)


def worst_step(
    problem: Problem, plan: Plan, extrapolation: Any, relaxation: Any
) -> tuple[Rate, Array]:
    if callable(extrapolation) or callable(relaxation):
        raise Unavailable("this is known for a named rule and a constant relaxation only")
    rule = StepRule(extrapolation, relaxation, strict=True)
    lam = rule.relaxation(0, plan.m)
    if not row_space(problem).clear:
        raise Unavailable("the system is too ill-conditioned for its rank to be known")
    G, L, (_, singular, right, _) = forms(problem, plan)
    both, d, e = G + G.T, singular[:, None] * G, np.diag(1 / singular)  # both is S + L
    # The SVD is exact for slightly different rows, and each form is a difference of sums.
    doubt = 32 * EPS * singular[0] / singular[-1]
    error = 8 * EPS * math.sqrt(len(plan.members)) * float(np.linalg.norm(both, 1))

    if rule.name is None or (rule.name == "crombez" and len(plan.weights) == 1):  # σ = 1
        root, more = _inverse_root(lam * both - lam**2 * d.T @ d, lam * error)
        top, y = _largest((e @ root).T @ (e @ root))
        gain = 1 / top
    else:
        if rule.name == "crombez":
            H, more = _geometric_mean(both - L, L + (1 - lam) * (both - L), error)
            doubt, factor = doubt + 2 * more, lam
        else:
            if rule.name == "tau":
                lam *= 2 * plan.m / (plan.m + 1)
                doubt += 4 * EPS / max(2 - lam, EPS)  # that product is rounded
            H, factor = both / 2, lam * (2 - lam)
        root, more = _inverse_root(H, error)
        top, y = _largest_product(d @ root, e @ root)
        gain = factor / top
    doubt += 2 * more
    if not doubt < MAX_DOUBT:
        raise Unavailable("the system is too ill-conditioned for the digits of 1 − q to be trusted")
    start = right.T @ (e @ root @ y)
    return Rate(math.log1p(-min(gain, 1) * (1 - doubt)) / 2), start / np.linalg.norm(start)


def _inverse_root(H: Array, error: float) -> tuple[Array, float]:
    """R with RᵀHR = I, and the share of H that an absolute `error` in it can be."""
    values, vectors = np.linalg.eigh(H)
    if not error < MAX_DOUBT * values[0]:
        raise Unavailable("a sweep is too ill-conditioned for the digits of 1 − q to be trusted")
    return vectors / np.sqrt(values), float(error / values[0])


def _geometric_mean(A: Array, B: Array, error: float) -> tuple[Array, float]:
    """A # B, for which (yᵀ(A # B)y)² ≤ yᵀAy · yᵀBy, and the share of it that is in doubt."""
    (_, doubt), (root, more) = _inverse_root(A, error), _inverse_root(B, error)
    values, vectors = np.linalg.eigh(root.T @ A @ root)
    basis = B @ root @ vectors  # in which A is diagonal, and B the identity
    lowered = np.maximum(values - 8 * EPS * values[-1], 0)
    return basis * np.sqrt(lowered) @ basis.T, doubt + more


def _largest(matrix: Array) -> tuple[float, Array]:
    values, vectors = eigh(matrix, subset_by_index=[len(matrix) - 1] * 2)
    if not len(values):  # LAPACK's search for one eigenvalue can miss a cluster
        values, vectors = np.linalg.eigh(matrix)
    return float(values[-1]), vectors[:, -1]


def _largest_product(D: Array, E: Array) -> tuple[float, Array]:
    """A bound on ‖Dy‖²‖Ey‖² over unit vectors y, and the y that comes nearest to it.

    By the inequality of the means, every t > 0 gives the bound λmax(tDᵀD + EᵀE/t)²/4, so the
    search for t cannot make it wrong. The best t is exact.
    """

    def squares(y: Array) -> tuple[float, float]:
        return float(np.sum((D @ y) ** 2)), float(np.sum((E @ y) ** 2))

    P, Q = D.T @ D, E.T @ E
    ends, bound = [_largest(Q)[1], _largest(P)[1]], math.inf
    for _ in range(60):
        (p0, q0), (p1, q1) = map(squares, ends)
        low, high = sorted([q1 / p1, q0 / p0])
        # Each end bounds λmax from below by tp + q/t. Try the t where the larger is least.
        t = math.sqrt(np.clip((q0 - q1) / (p1 - p0), low, high) if p1 > p0 else low)
        top, y = _largest(t * P + Q / t)
        bound = min(bound, top)
        if bound <= (1 + 1e-12) * max(t * p0 + q0 / t, t * p1 + q1 / t):
            break
        p, q = squares(y)
        ends[t * p > q / t] = y
    # The worst y has t‖Dy‖² = ‖Ey‖²/t, and lies in the plane of the ends.
    plane = np.linalg.qr(np.column_stack(ends))[0]
    values, vectors = np.linalg.eigh(plane.T @ (t * P - Q / t) @ plane)
    shares = np.sqrt(np.maximum(values[::-1] * [1, -1][: len(values)], 0))
    mixed = [plane @ vectors @ (shares * [1, sign][: len(values)]) for sign in (1, -1)]
    candidates = [z / np.linalg.norm(z) for z in (*ends, *mixed) if z.any()]
    return bound**2 / 4, max(candidates, key=lambda z: math.prod(squares(z)))
