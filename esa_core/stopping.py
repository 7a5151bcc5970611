"""When each problem of a run is over, and why."""

from typing import Any

import numpy as np

from ._checks import EPS, Array
from .problem import Problem

ROUNDING = 32 * EPS  # a residual of this times ‖x‖ cannot be told from 0
RUNAWAY = 1e12  # times the problem's scale: that far out, rounding hides what is violated
SMALLEST, LARGEST = 1e-135, 1e135  # scales at which every square stays within float64

# Each way to end: its status, and what to tell the user. The first present speaks for a batch.
ENDINGS = {
    "diverged": ("diverged", "the iterates ran away; λ or σ is too large, or there is no solution"),
    "empty row": ("infeasible", "an empty row of A has bounds that exclude 0"),
    "empty set": ("infeasible", "a constraint's set is empty"),
    "stuck": ("infeasible", "Tx = x while constraints are violated, so there is no solution"),
    "runaway": ("infeasible", "the iterates ran away: no solution, or an operator is no cutter"),
    "stopped": ("stopped", "the callback stopped the run"),
    "max_iter": ("max_iter", "max_iter was reached before tol"),
    "converged": ("converged", "the residual reached tol, or the level of rounding"),
}


class Monitor:
    """Follows the residuals. A problem that has ended stays where it is while the rest go on."""

    def __init__(self, problem: Problem, tol: float) -> None:
        self.problem, self.tol = problem, tol
        self.running = np.ones(problem.x0.shape[1], bool)
        self.left = len(self.running)
        self.endings = np.full(len(self.running), "max_iter", dtype=object)
        self.residuals: list[Array] = []

    def end(self, which: Any, ending: str) -> None:
        if np.count_nonzero(which):
            self.endings[which & self.running] = ending
            self.running = self.running & np.logical_not(which)
            self.left = int(np.count_nonzero(self.running))

    def hold(self, size: Array, ending: str) -> None:
        """End the problems whose next iterate, of norm `size`, would have run away."""
        if np.count_nonzero(size <= self.furthest) < len(size):
            self.end(~(size <= self.furthest), ending)

    def observe(self, residual: Array, size: Array, last: bool) -> None:
        """Take in the residual at an iterate of norm `size`."""
        if not self.residuals:
            self.furthest = RUNAWAY * self._scale(residual, size)
            self.target = max(self.tol, EPS) * residual
            # The allowance for rounding grows with ‖x‖ only so far, or a run on an
            # inconsistent problem could earn success by wandering off.
            self.most_rounding = ROUNDING * (size + 1e4 * residual)
        self.residuals.append(residual)
        if self.tol > 0 or last:
            rounding = np.minimum(ROUNDING * size, self.most_rounding)
            self.end(residual <= np.maximum(self.target, rounding), "converged")
        else:
            self.end(residual == 0, "converged")

    def _scale(self, residual: Array, size: Array) -> Array:
        scale = size + residual
        if not (scale <= LARGEST).all() or ((scale < SMALLEST) & (residual > 0)).any():
            raise ValueError(
                f"x0 and its distance to the constraints must lie between {SMALLEST:g} and "
                f"{LARGEST:g} in size; rescale A, b or x0"
            )
        return scale

    def verdict(self) -> tuple[tuple[str, ...], str, str]:
        """Each problem's status, the run's status, and its message."""
        endings = np.where(self.problem.impossible, "empty row", self.endings).tolist()
        ending = next(name for name in ENDINGS if name in endings)
        status, message = ENDINGS[ending]
        if len(endings) > 1:
            message += f" ({endings.count(ending)} of {len(endings)} problems)"
        return tuple(ENDINGS[name][0] for name in endings), status, message
