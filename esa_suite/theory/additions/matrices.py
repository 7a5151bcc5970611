"""A sweep over hyperplanes as matrices, and what rounding can do to them.

With fixed strings, a sweep from the error e gives d = −Ge, and S and L are quadratic forms in e.
Everything here is in the coordinates y = Σe, where Σ holds the singular values of the unit rows.
The forms are well-conditioned there, and a tiny 1 − q comes out as the reciprocal of a *largest*
eigenvalue, which keeps its digits.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from esa_core._checks import EPS, Array
from esa_core.extrapolation import StepRule
from esa_core.problem import Problem
from esa_core.strings import Plan

from ..reference import RowSpace, Unavailable, clear_row_space, row_space
from .eigenvalues import inverse_root, largest

BLOCK = 128  # rows of a string taken at once


class Forms(NamedTuple):
    """In the coordinates y: ⟨e, −d⟩ = yᵀGy, d = −ΣGy, and the sum L is yᵀLy."""

    G: Array
    L: Array
    space: RowSpace


def forms(problem: Problem, plan: Plan) -> Forms:
    """The forms of one sweep."""
    space = row_space(problem)
    place = np.cumsum(problem.used) - 1
    rows = space.left[place[plan.members]]
    moves = _moves(rows, plan, space)
    weighted = _shares(plan) * moves
    return Forms(rows.T @ weighted, moves.T @ weighted, space)


def round_forms(problem: Problem, plans: list[Plan], relaxation: float) -> Forms:
    """The forms of the steps x ← x + λd with these plans in turn, taken as a single move d."""
    space = clear_row_space(problem)
    squared = space.singular**2
    place = np.cumsum(problem.used) - 1
    G = np.zeros((len(squared), len(squared)))
    L = np.zeros_like(G)
    for turn, plan in enumerate(plans):
        rows = space.left[place[plan.members]]
        moves = _moves(rows, plan, space)
        if turn:  # the earlier steps have taken y to y − Σ²Gy
            moves -= moves * squared @ G
        weighted = relaxation * _shares(plan) * moves
        G += rows.T @ weighted
        L += moves.T @ weighted
    return Forms(G, L, space)


def _shares(plan: Plan) -> Array:
    """For each place in the strings, the weight of its string, as a column."""
    return np.repeat(plan.weights, np.diff(plan.starts))[:, None]


def _moves(rows: Array, plan: Plan, space: RowSpace) -> Array:
    """The matrix whose product with −y gives the length of each move along the strings."""
    squared = space.singular**2
    moves = rows.copy()  # a lone row needs no more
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
    return moves


def checked_rule(extrapolation: str | None, relaxation: float, m: int) -> tuple[str | None, float]:
    """The rule's general name, and a λ that is in its range."""
    if callable(extrapolation) or callable(relaxation):
        raise Unavailable("this is known for a named rule and a constant relaxation only")
    rule = StepRule(extrapolation, relaxation, strict=True)
    return rule.name, rule.relaxation(0, m)


def form_error(form: Array, moves: int) -> float:
    """The absolute error of a form that is a sum over so many moves."""
    return 8 * EPS * math.sqrt(moves) * float(np.linalg.norm(form, 1))


def round_error(G: Array, L: Array, plans: list[Plan]) -> float:
    """One step may undo another, so rounding is measured against the moves as well as their sum."""
    return form_error(G + G.T + L, sum(len(plan.members) for plan in plans))


def svd_doubt(space: RowSpace) -> float:
    """The SVD is that of nearby rows, which can change a step's gain by this share."""
    return float(32 * EPS * space.singular[0] / space.singular[-1])


def linear_gain(G: Array, lam: float, space: RowSpace, error: float) -> tuple[float, float, Array]:
    """The least share of ‖e‖² that x ← x + λd gains, the share of that in doubt, and its y."""
    singular = space.singular[:, None]
    d = singular * G
    root, share = inverse_root(lam * (G + G.T) - lam**2 * d.T @ d, lam * error)
    e = 1 / singular * root
    top, top_vector = largest(e.T @ e)
    return 1 / top, 2 * share, root @ top_vector
