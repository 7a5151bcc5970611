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
from scipy.linalg import solve_triangular

from .._checks import EPS, Array
from ..extrapolation import StepRule
from ..linear import LinearFamily
from ..problem import Problem
from ..strings import Plan, make_plan
from .eigenvalues import MAX_DOUBT, geometric_mean, inverse_root, largest, largest_product
from .rates import Rate
from .reference import RowSpace, Unavailable, row_space

MAX_RANK = 1500  # the smaller of the numbers of rows and unknowns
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
        if constraints not in _problems:
            _problems[constraints] = Problem(constraints)
        problem = _problems[constraints]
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
    squared = space.singular**2
    place = np.cumsum(problem.used) - 1
    rows = space.left[place[plan.members]]
    moves = rows.copy()  # the lengths of the moves are −moves·y; a lone row needs no more
    for n in np.flatnonzero(np.diff(plan.starts) > 1):
        first, stop = plan.starts[n : n + 2]
        behind: Array | float = 0.0  # y − (the y that the string has reached) is behind·y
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
    G, L, space = forms(problem, plan)
    singular = space.singular
    both = G + G.T  # S + L
    d = singular[:, None] * G  # the matrices that give −d and e from y
    e = np.diag(1 / singular)
    # The SVD is exact for slightly different rows, and each form is a difference of sums.
    doubt = 32 * EPS * singular[0] / singular[-1]
    error = 8 * EPS * math.sqrt(len(plan.members)) * float(np.linalg.norm(both, 1))

    if rule.name is None or (rule.name == "crombez" and len(plan.weights) == 1):  # σ = 1
        root, more = inverse_root(lam * both - lam**2 * d.T @ d, lam * error)
        top, y = largest((e @ root).T @ (e @ root))
        gain = 1 / top
    else:
        if rule.name == "crombez":
            S = both - L
            H, more = geometric_mean(S, L + (1 - lam) * S, error)
            doubt += 2 * more
            factor = lam
        else:
            if rule.name == "tau":
                lam *= 2 * plan.m / (plan.m + 1)
                doubt += 4 * EPS / max(2 - lam, EPS)  # that product is rounded
            H = both / 2
            factor = lam * (2 - lam)
        root, more = inverse_root(H, error)
        top, y = largest_product(d @ root, e @ root)
        gain = factor / top
    doubt += 2 * more
    if not doubt < MAX_DOUBT:
        raise Unavailable("the system is too ill-conditioned for the digits of 1 − q to be trusted")
    start = space.right.T @ (e @ root @ y)
    return Rate(math.log1p(-min(gain, 1) * (1 - doubt)) / 2), start / np.linalg.norm(start)
