"""Watching a run: its residuals, when each of its problems is over, and why."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .._checks import EPS, Array, Mask, real_array, real_number, whole_number
from .._compiled.jit import kernel
from .._compiled.kernels import squares
from ..problem import Survey
from ..result import State
from .best import Best
from .doubt import FirstCut
from .scales import Scales
from .sweeper import Sweeper

ROUNDING = 32 * EPS  # a residual of this times ‖x‖ cannot be told from 0
OWN_SCALE = 1000  # times tol: the share of its own scale by which a constraint may be missed
RUNAWAY = 1e12  # times the problem's scale: that far out, rounding hides what is violated
# The scales at which every square stays within float64.
SMALLEST = 1e-135
LARGEST = 1e135

# Each way to end: its status, and what to tell the user. The first present speaks for a batch.
ENDINGS = {
    "pushed away": (
        "diverged",
        "the iterates ran away; the perturbation, λ or σ is too large, or there is no solution",
    ),
    "diverged": ("diverged", "the iterates ran away; λ or σ is too large, or there is no solution"),
    "empty row": ("infeasible", "an empty row of A has bounds that exclude 0"),
    "empty set": ("infeasible", "a constraint's set is empty"),
    "stuck": (
        "infeasible",
        "Tx = x while constraints are violated, so there is no solution, or none within 100‖x‖",
    ),
    "runaway": ("infeasible", "the iterates ran away: no solution, or an operator is no cutter"),
    "least squares": (
        "infeasible",
        "the equations have no solution; x is the least-squares point of their unit rows",
    ),
    "badly scaled": (
        "max_iter",
        "the run could not go on, but the columns of A differ so much in size that there may "
        "still be a solution: rescale or centre the unknowns",
    ),
    "stopped": ("stopped", "the callback stopped the run"),
    "far start": (
        "max_iter",
        "the residual fell by tol only because x0 is so far away, and no solution was found near "
        "x: there may be none. To go on, run again from x0=result.x",
    ),
    "unmet": (
        "max_iter",
        "the residual fell by tol, but a constraint with smaller numbers is still missed on its "
        "own scale: there may be no solution. To accept a residual of some size, set atol",
    ),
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
        atol: ArrayLike,
        check_every: int,
        callback: Callable[[State], object] | None,
        keep_iterates: bool,
    ) -> None:
        self.sweeper = sweeper
        self.problem = sweeper.problem
        self.residual: Callable[[int, Array, bool], Array] = sweeper.residual
        self.x = self.problem.x0  # the latest that it was shown
        count = self.x.shape[1]

        self.max_iter = whole_number(max_iter, "max_iter")
        self.tol = real_number(tol, "tol", 0)
        given = real_array(atol, "atol")
        if given.shape not in ((), (count,)) or (given < 0).any():
            raise ValueError("atol must be a number of at least 0, or one for each problem")
        self.atol = np.full(count, given)
        self.check_every = whole_number(check_every, "check_every", 1)
        self.look_every = 0  # for the best point, even at steps whose residual is not recorded
        if callback is not None and not callable(callback):
            raise ValueError("callback must be a function")
        self.callback = callback

        self.running: Mask = np.ones(count, bool)
        self.left = count
        self.reached = np.empty(count, bool)
        self.first_survey: Survey | None = None  # if Python calls any cutter
        self.refuted = np.zeros(count, bool)  # has a residual under its target been disbelieved?
        self.unmet = np.zeros(count, bool)  # has one hidden a constraint on a smaller scale?
        self.relative = np.zeros(count, bool)  # has it converged, but not to `atol`?
        self.no_rounding = np.zeros(count)
        self.endings = np.full(count, "max_iter", dtype=object)
        self.last_k = np.full(count, np.iinfo(np.intp).max)
        self.residuals: list[Array] = []
        self.skipped = np.full(count, np.nan)
        self.iterates: list[Array] | None = [] if keep_iterates else None
        self.best = Best(self.x)

    def end(self, which: Mask, ending: str) -> None:
        """End those problems at the latest iterate, unless they have ended before."""
        if np.count_nonzero(which):
            newly = which & self.running
            self.endings[newly] = ending
            self.last_k[newly] = len(self.residuals) - 1
            self.running = self.running & ~newly
            self.left = int(np.count_nonzero(self.running))

    def over(self, k: int, x: Array, size: Array | None = None) -> bool:
        """Take in iterate k, whose norm may be known. Is it the last?"""
        self.x = x
        last = k == self.max_iter
        if last or k % self.check_every == 0:
            self._check(k, x, size, last)
        else:
            if self.look_every and k % self.look_every == 0:
                self.best.see(k, x, self.residual(k, x, False))
            self.residuals.append(self.skipped)
        if self.iterates is not None:
            self.iterates.append(x)
        if self.callback is not None:
            unbatch = self.problem.unbatch
            answer = self.callback(State(k, unbatch(x.copy()), unbatch(self.residuals[-1].copy())))
            self.end(self._told_to_stop(answer), "stopped")
        return last or not self.left

    def finish(self, k: int) -> None:
        """See that the last iterate has its residual."""
        if self.residuals[-1] is self.skipped:
            residual = self.residual(k, self.x, True)
            self.residuals[-1] = residual
            self.best.see(k, self.x, residual)

    def abandon(self, k: int, x: Array) -> None:
        """End at iterate k, since a cutter has found its own set to be empty."""
        if len(self.residuals) == k:
            self.x = x
            self.residuals.append(self.skipped)
            if self.iterates is not None:
                self.iterates.append(x)
        if self.residuals[k] is self.skipped:
            self.residuals[k] = np.full(x.shape[1], np.inf)
        self.end(self.running, "empty set")

    def _check(self, k: int, x: Array, size: Array | None, last: bool) -> None:
        residual = self.residual(k, x, last)
        self.residuals.append(residual)
        self.best.see(k, x, residual)
        if size is None:
            size = np.sqrt(squares(x))
        if k == 0:
            self._begin(x, residual, size)
        if self.tol == 0 and not last:
            floor, ceiling = self.atol, self.no_rounding
        else:
            floor, ceiling = self.target, self.most_rounding
        if _reach(residual, size, floor, ceiling, self.running, self.reached):
            self._accept(x, residual)

    def _begin(self, x: Array, residual: Array, size: Array) -> None:
        """Set the limits that follow from the start."""
        self._require_scale(x, residual, size)
        self.furthest = RUNAWAY * (size + residual)
        self.target = np.maximum(max(self.tol, EPS) * residual, self.atol)
        # The allowance for rounding grows with ‖x‖ only so far, or a run on an
        # inconsistent problem could earn success by wandering off.
        self.most_rounding = ROUNDING * (size + 1e4 * residual)
        if self.problem.called:
            self.first_survey = self.sweeper.survey(x)

    @cached_property
    def first_cut(self) -> FirstCut:
        assert self.first_survey is not None
        return FirstCut(self.problem, self.first_survey, self.target)

    @cached_property
    def scales(self) -> Scales:
        return Scales(self.problem, self.first_survey)

    def _require_scale(self, x: Array, residual: Array, size: Array) -> None:
        scale = size + residual
        # A residual of 0 may be a square that has underflowed.
        too_small = any(
            residual[j] > 0 or self.problem.moves(x, j, self.sweeper.survey(x).known[j])
            for j in np.flatnonzero(scale < SMALLEST).tolist()
        )
        if too_small or not (scale <= LARGEST).all():
            raise ValueError(
                f"x0 and its distance to the constraints must lie between {SMALLEST:g} and "
                f"{LARGEST:g} in size; rescale A, b or x0"
            )

    def _accept(self, x: Array, residual: Array) -> None:
        """End the problems that have `reached` their target, unless that is too easily done.

        One that has reached `atol` has done all that was asked.
        """
        reached = self.reached
        relative = reached & (residual > self.atol)
        if not self.problem.all_projections:
            refuted = relative & self.first_cut.is_far_outside(x)
            self.refuted |= refuted
            reached = reached & ~refuted
        for j in np.flatnonzero(relative & reached).tolist():
            if not self._meets_each(x, residual[j], j):
                self.unmet[j] = True
                reached[j] = False
        self.relative |= relative & reached
        self.end(reached, "converged")

    def _meets_each(self, x: Array, residual: float, j: int) -> bool:
        """Is each constraint met on its own scale?"""
        share = OWN_SCALE * max(self.tol, 1e-12)  # a finer one is lost in the rounding of x
        if share >= 1 or self.scales.typical[j] == np.inf:  # the latter if all sets hold 0
            return True
        if self.tol > 1e-8 and self.scales.trailing[j]:  # a rough answer was asked for
            return True
        if residual <= share * self.scales.least[j] and not self.problem.called:
            return True
        known = self.sweeper.survey(x).known[j] if self.problem.called else {}
        return self.scales.are_met(x[:, j], j, share, self.residuals[0][j], known)

    def _told_to_stop(self, answer: object) -> Mask:
        """The problems that a callback stops: it says True, or has a boolean for each."""
        nobody = np.zeros(1, bool)
        if isinstance(answer, tuple) and not self.problem.batched:
            return nobody
        try:
            flags = np.asarray(answer)
        except (TypeError, ValueError):  # such as (k, x), which is no array
            return nobody
        if flags.dtype != bool:
            return nobody
        if flags.shape in ((), (1,), self.running.shape):
            return flags
        if isinstance(answer, tuple):
            return nobody
        raise ValueError(
            f"callback returned booleans of shape {flags.shape}; to stop, it must return True, "
            "or one boolean for each problem"
        )


@kernel(allocates=False)
def _reach(
    residual: Array, size: Array, target: Array, most_rounding: Array, running: Mask, out: Mask
) -> bool:
    """Mark the running problems whose residual is at its target, or is rounding. Is there one?"""
    for j in range(len(out)):
        enough = max(target[j], min(ROUNDING * size[j], most_rounding[j]))
        out[j] = running[j] and residual[j] <= enough
    return bool(out.any())
