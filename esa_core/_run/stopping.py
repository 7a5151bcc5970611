"""Watching a run: its residuals, when each of its problems is over, and why."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._checks import EPS, Array, real_array, real_number, some, whole_number
from .._compiled.kernels import squares
from ..cutters import Function
from ..result import State
from .sweeper import Sweeper
from .wandering import WORSE, Best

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
    "least squares": (
        "infeasible",
        "the equations have no solution; x is the least-squares point of their unit rows",
    ),
    "stopped": ("stopped", "the callback stopped the run"),
    "max_iter": ("max_iter", "max_iter was reached before tol"),
    "converged": ("converged", "the residual reached tol or atol, or the level of rounding"),
}


class Monitor:
    """Is shown each iterate. A problem that has ended stays where it is while the rest go on."""

    def __init__(
        self,
        sweeper: Sweeper,
        max_iter: int,
        tol: float,
        atol: Any,
        check_every: int,
        callback: Callable[[State], Any] | None,
        keep_iterates: bool,
    ) -> None:
        self.problem = problem = sweeper.problem
        self.residual: Callable[[int, Array], Array] = sweeper.residual
        self.callback = callback
        self.running = np.ones(problem.x0.shape[1], bool)
        self.left = len(self.running)
        self.max_iter, self.tol = whole_number(max_iter, "max_iter"), real_number(tol, "tol", 0)
        self.check_every = whole_number(check_every, "check_every", 1)
        self.atol = real_array(atol, "atol")
        if self.atol.shape not in ((), self.running.shape) or (self.atol < 0).any():
            raise ValueError("atol must be a number of at least 0, or one for each problem")
        if callback is not None and not callable(callback):
            raise ValueError("callback must be a function")
        self.endings = np.full(self.left, "max_iter", dtype=object)
        self.residuals: list[Array] = []
        self.iterates: list[Array] | None = [] if keep_iterates else None
        self.x = problem.x0  # the latest that it was shown
        self.best = Best(problem.x0, None if sweeper.parallel_map is map else sweeper.pool)
        self.skipped = np.full(self.left, np.nan)
        self.look_every = 0  # for the best point, even at steps whose residual is not recorded

    def end(self, which: Any, ending: str) -> None:
        if np.count_nonzero(which):
            self.endings[which & self.running] = ending
            self.running = self.running & np.logical_not(which)
            self.left = int(np.count_nonzero(self.running))

    def hold(self, size: Array, ending: str) -> None:
        """End the problems whose next iterate, of norm `size`, would have run away."""
        if np.count_nonzero(size <= self.furthest) < len(size):
            self.end(~(size <= self.furthest), ending)

    def over(self, k: int, x: Array, size: Array | None = None) -> bool:
        """Take in iterate k, whose norm may be known. Is it the last?"""
        self.x, last = x, k == self.max_iter
        due = last or k % self.check_every == 0
        self.residuals.append(self._check(k, x, size, last) if due else self.skipped)
        if not due and self.look_every and k % self.look_every == 0:
            self.best.see(x, self.residual(k, x))
        if self.iterates is not None:
            self.iterates.append(x)
        if self.callback is not None:
            state = State(k, *(self.problem.unbatch(a.copy()) for a in (x, self.residuals[-1])))
            answer = np.asarray(self.callback(state))
            self.end(answer.dtype == bool and answer, "stopped")
        return last or not self.left

    def finish(self, k: int) -> None:
        """See that the last iterate has its residual."""
        if self.residuals[-1] is self.skipped:
            self.residuals[-1] = self._check(k, self.x, None, last=True)

    def abandon(self, k: int, x: Array) -> None:
        """End at iterate k, since a cutter has found its own set to be empty."""
        self.end(True, "empty set")
        if len(self.residuals) == k:
            self.x = x
            if self.iterates is not None:
                self.iterates.append(x)
        if len(self.residuals) == k or self.residuals[k] is self.skipped:
            self.residuals[k:] = [np.full(x.shape[1], np.inf)]

    def _check(self, k: int, x: Array, size: Array | None, last: bool) -> Array:
        residual = self.residual(k, x)
        size = np.sqrt(squares(x)) if size is None else size
        if k == 0:
            self.furthest = RUNAWAY * _scale(residual, size)
            self.target = np.maximum(max(self.tol, EPS) * residual, self.atol)
            # The allowance for rounding grows with ‖x‖ only so far, or a run on an
            # inconsistent problem could earn success by wandering off.
            self.most_rounding = ROUNDING * (size + 1e4 * residual)
        self.best.see(x, residual)
        enough = self.atol
        if self.tol > 0 or last:
            enough = np.maximum(self.target, np.minimum(ROUNDING * size, self.most_rounding))
        self.end(residual <= enough, "converged")
        return residual

    def verdict(self, perturbed: bool) -> dict[str, Any]:
        """The fields of `Result` that say what was found."""
        x, residuals, unbatch = self.x.copy(), np.array(self.residuals), self.problem.unbatch
        endings = np.where(self.problem.impossible, "empty row", self.endings).tolist()
        wild = [
            j
            for j in np.flatnonzero(residuals[-1] > self.best.least).tolist()
            if not (perturbed and self.endings[j] == "max_iter")  # its residual may rise by design
            and self.best.wandered(self.problem, residuals, self.endings[j], j)
        ]
        residual = residuals[-1].copy()
        x[:, wild], residual[wild] = self.best.points[:, wild], self.best.least[wild]

        ending = next(name for name in ENDINGS if name in endings)
        status, message = ENDINGS[ending]
        if len(endings) > 1:
            message += f" ({endings.count(ending)} of {len(endings)} problems)"
            if any(isinstance(U, Function) for U in self.problem.cutters.values()):
                message += f"; {Function.COLUMNS}"
        if wild:
            where = f" in problem {some(wild)}" * (len(endings) > 1)
            message += (
                f"; x is the best point seen{where}, not the last, which had wandered off: its "
                f"residual is {some([format(value, '.3g') for value in residual[wild]])}"
            )
        risen = (self.endings == "max_iter") & (residual > WORSE * np.nanmin(residuals, axis=0))
        if risen.any() and not perturbed:
            when = some(np.nanargmin(residuals[:, risen], axis=0).tolist())
            message += f"; the residual was over {WORSE} times lower at k = {when}"
        return {
            "x": unbatch(x),
            "residual": unbatch(residual),
            "residuals": unbatch(residuals),
            "iterates": None if self.iterates is None else unbatch(np.array(self.iterates)),
            "statuses": tuple(ENDINGS[name][0] for name in endings),
            "status": status,
            "message": message,
        }


def _scale(residual: Array, size: Array) -> Array:
    scale = size + residual
    if not (scale <= LARGEST).all() or ((scale < SMALLEST) & (residual > 0)).any():
        raise ValueError(
            f"x0 and its distance to the constraints must lie between {SMALLEST:g} and "
            f"{LARGEST:g} in size; rescale A, b or x0"
        )
    return scale
