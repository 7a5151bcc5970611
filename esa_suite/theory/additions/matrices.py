"""A sweep over hyperplanes as matrices, and what rounding can do to them.

With fixed strings, a sweep from the error e gives d = −Ge, and S and L are quadratic forms in e.
Everything here is in the coordinates y = Σe, where Σ holds the singular values of the unit rows.
The forms are well-conditioned there, and a tiny 1 − q comes out as the reciprocal of a *largest*
eigenvalue, which keeps its digits.
"""

import math

import numpy as np
from scipy.linalg import solve_triangular

from esa_core._checks import EPS, Array
from esa_core.extrapolation import StepRule
from esa_core.problem import Problem
from esa_core.strings import Plan

from ..reference import RowSpace, Unavailable, row_space
from .eigenvalues import inverse_root, largest

BLOCK = 128  # rows of a string taken at once


class Forms:
    """The steps x ← x + λd with some plans in turn, taken as a single move d.

    In the coordinates y: ⟨e, −d⟩ = yᵀGy, d = −ΣGy, and the sum L is yᵀLy.
    """

    def __init__(self, problem: Problem, plans: list[Plan], relaxation: float = 1.0) -> None:
        self.space = row_space(problem)
        self.moves = sum(len(plan.members) for plan in plans)
        squared = self.space.singular**2
        place = np.cumsum(problem.used) - 1
        self.G = np.zeros((len(squared), len(squared)))
        self.L = np.zeros_like(self.G)
        for turn, plan in enumerate(plans):
            rows = self.space.left[place[plan.members]]
            moves = _moves(rows, plan, squared)
            if turn:  # the earlier steps have taken y to y − Σ²Gy
                moves -= moves * squared @ self.G
            weighted = relaxation * np.repeat(plan.weights, np.diff(plan.starts))[:, None] * moves
            self.G += rows.T @ weighted
            self.L += moves.T @ weighted

    @property
    def D(self) -> Array:
        """ΣGΣ: the matrix with d = −De, in a basis of the row space."""
        return self.space.singular[:, None] * self.G * self.space.singular

    def error(self, form: Array) -> float:
        """The absolute error of a form that is a sum over these moves."""
        return 8 * EPS * math.sqrt(self.moves) * float(np.linalg.norm(form, 1))

    def linear_gain(self) -> tuple[float, float, Array]:
        """The least share of ‖e‖² that the move gains, the share of that in doubt, and its y."""
        singular = self.space.singular[:, None]
        both = self.G + self.G.T
        d = singular * self.G
        # One step may undo another, so rounding is measured against the moves as well as their sum.
        root, share = inverse_root(both - d.T @ d, self.error(both + self.L))
        e = 1 / singular * root
        top, top_vector = largest(e.T @ e)
        return 1 / top, 2 * share, root @ top_vector


def _moves(rows: Array, plan: Plan, squared: Array) -> Array:
    """The matrix whose product with −y gives the length of each move along the strings."""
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


def svd_doubt(space: RowSpace) -> float:
    """The SVD is that of nearby rows, which can change a step's gain by this share."""
    return float(32 * EPS * space.singular[0] / space.singular[-1])
