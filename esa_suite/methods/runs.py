"""One run of a reader's method on one problem: what it costs, and how it ends.

Work is counted in sweeps: one sweep applies as many operators Uᵢ as there are constraints.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from esa_core import HypothesisError, Result, solve
from esa_core._checks import Array, real_number
from esa_core.controls import Schedule
from esa_core.problem import Constraints, Problem, in_use

from ..inputs import briefly
from ..studies.collection import Instance
from .hypotheses import Seen, Watch, refused_for
from .iteration import Path, follow
from .loading import NotOffered, OwnMethod, Place
from .source import FAULTS

MOST_ITERATIONS = 20  # for each sweep that is allowed, however little an iteration costs
LEAST_COST = 1e-6  # that a reader may declare
GROWTH = 3  # a run whose measure ends above this has diverged
SLACK = 1e-9  # for rounding in a product of iterations and their cost
ON_RADON, ON_COLLECTION, ON_FAMILIES = range(3)  # the first number of a run's place
WHOLE_SWEEP = "λ relaxes the whole sweep, and not each projection: the manual shows ART's way"
OTHER_FORM = "it is given as an iteration of its own, and not in the theorem's form (1.1)"

# From an iteration's cost: the most iterations, and those between two looks at the residual.
Limits = Callable[[float], tuple[int, int]]


class Trial(NamedTuple):
    """One run of one of a reader's methods, on one problem."""

    method: str
    problem: str  # its kind
    cost: float = math.nan  # of an iteration, in sweeps
    outcome: str = "ran"  # or "diverged", "ended early", or "failed" if there is no result
    message: str = ""  # why it failed, or how it ended
    obstacle: str = ""  # the hypothesis of Theorem 4.1 that it broke
    seen: Seen = Seen()  # what else it showed of the hypotheses
    declared: bool = False  # is the cost the reader's word?
    cause: str = ""  # of a failure that is no error: "left out" or "cut off"
    # After 0, 1, … iterations: the sweeps by which its strings had cost more than `cost` says.
    excess: tuple[float, ...] = ()
    uncounted: tuple[str, ...] = ()  # its arguments that can do any work, for which it pays nothing

    @property
    def mean_cost(self) -> float:
        """Of the iterations that it made."""
        made = max(len(self.excess) - 1, 1)
        return float(self.work(made)[-1] / made)

    def work(self, iterations: int) -> Array:
        """The sweeps that it is charged for 0, 1, … iterations."""
        excess = np.array(self.excess[: iterations + 1] or [0.0])
        excess = np.pad(excess, (0, iterations + 1 - len(excess)), mode="edge")
        return self.cost * np.arange(iterations + 1) + excess

    @property
    def setback(self) -> str:
        """The outcome; but a run that is "left out" or "cut off" has not failed by an error."""
        return self.cause or self.outcome

    def cut_off(self, when: str) -> Trial:
        """This trial, once it has met the limit on iterations."""
        return self._replace(outcome="failed", cause="cut off", message=f"it was cut off {when}")

    def or_broken_as(self, other: Trial) -> Trial:
        """This trial, with the hypothesis that the other broke if it broke none itself."""
        if self.obstacle or not other.obstacle:
            return self
        seen = self.seen._replace(broken=other.seen.broken)
        return self._replace(obstacle=other.obstacle, seen=seen)


def iteration_cost(given: Mapping[str, Any], C: Constraints, x0: Array | None = None) -> float:
    """The sweeps that an iteration costs, given `solve`'s arguments.

    For strings that change, it is the mean over the whole rounds that cover the first 50 steps.
    Of a round that has more steps than there are constraints, only that many are counted.
    An adaptive control costs one sweep more, since it looks at every constraint. A "cost" among
    the arguments is taken in place of all this.

    Examples
    --------
    >>> import esa_core as esa
    >>> from esa_suite.methods.runs import iteration_cost
    >>> C = esa.hyperplanes([[1, 0], [0, 1], [1, 1], [1, -1]], 0)
    >>> iteration_cost({"strings": esa.blocks_in_turn(C, 4)}, C)
    0.25
    """
    if "cost" in given:
        return real_number(given["cost"], "cost", LEAST_COST)
    problem = Problem(C, x0)
    schedule = Schedule(given.get("strings", "cyclic"), given.get("weights"), problem.used, 1)
    s = schedule.s or 1
    schedule.s = None  # the residuals below are not those of a run, so no promise binds
    residuals = problem.residuals(problem.x0)[:, 0] if schedule.adaptive else None
    longest = max(50, len(problem.numbers))
    steps = schedule.period or (s * math.ceil(50 / s) if s <= longest else longest)
    plans = (schedule.fixed or schedule.plan(k, 0, residuals) for k in range(steps))
    applied = max(sum(len(plan.members) for plan in plans), 1)
    return applied / (steps * len(problem.numbers)) + schedule.adaptive


def per_sweep(cost: float) -> int:
    """The iterations between two looks at the residual: as for the paper's methods, a sweep's."""
    return max(math.floor(1 / cost + SLACK), 1)


def for_solve(given: Mapping[str, Any]) -> dict[str, Any]:
    """A method's arguments, without the one that only the comparison reads."""
    return {key: value for key, value in given.items() if key != "cost"}


def within(sweeps: int) -> Limits:
    """The limits of a run that may make so many sweeps."""
    most = MOST_ITERATIONS * sweeps
    return lambda cost: (min(math.floor(sweeps / cost + SLACK), most), per_sweep(cost))


def attempt(
    name: str, method: OwnMethod, problem: Instance, limits: Limits, tol: float, place: Place
) -> tuple[Trial, Result | Path | None]:
    """Run the method once. No error of its own gets past this."""
    kind, C, x0 = problem
    trial = Trial(name, kind)
    run: Result | Path
    try:
        given = method(C, place)
        trial = trial._replace(cost=iteration_cost(given, C, x0), declared="cost" in given)
        most, every = limits(trial.cost)
        if trial.cost < 1 and most < every:
            when = f"before its first sweep, since a run may have {most:,} iterations at most"
            return trial.cut_off(when), None
        if "iterate" in given:
            trial = trial._replace(obstacle=OTHER_FORM, seen=Seen(broken="form"))
            run = follow(given["iterate"], C, x0, most, tol, every)
        else:
            watch = Watch(for_solve(method(C, place)), in_use(C))  # counting has used up `given`
            run = solve(C, x0, **watch.arguments, max_iter=most, tol=tol, check_every=every)
            obstacle, seen = watch.judge(run)
            trial = trial._replace(obstacle=obstacle, seen=seen)
            if not trial.declared:
                excess = np.maximum(watch.work(run.nit) - trial.work(run.nit), 0)
                free = tuple(key for key in ("callback", "perturbation") if given.get(key))
                trial = trial._replace(excess=tuple(excess * (excess > SLACK)), uncounted=free)
    except FAULTS as error:
        return failure(trial, method, error), None
    # Every problem here has a solution, so only a run that ran away can seem infeasible.
    if run.status in ("diverged", "infeasible") or run.measure[-1] > GROWTH:
        trial = trial._replace(outcome="diverged")
    elif run.status in ("ended", "stopped"):  # by a generator, or by a callback
        message = f"it stopped after iteration {run.nit:,}, so its last point stands for the rest"
        trial = trial._replace(outcome="ended early", message=message)
    return trial, run


def failure(trial: Trial, method: OwnMethod, error: BaseException) -> Trial:
    """This trial, once it has raised an error. Without a cost, it did not fit the problem."""
    seen = Seen() if math.isnan(trial.cost) else Seen(doubts=("runs that raise no error",))
    failed = Trial(trial.method, trial.problem, outcome="failed", seen=seen).or_broken_as(trial)
    message = method.explain(error)
    if isinstance(error, HypothesisError):
        refused = trial._replace(obstacle=refused_for(error), seen=Seen(broken=error.hypothesis))
        failed = failed.or_broken_as(refused)
        if error.hypothesis == "lambda_max":
            message += f". Note that {WHOLE_SWEEP}"
    cause = "left out" if isinstance(error, NotOffered) else ""
    return failed._replace(message=message, cause=cause)


@briefly()
def require_a_run(trials: Sequence[Trial]) -> None:
    """Raise an error if none of the reader's methods ran on any problem."""
    if any(trial.outcome != "failed" for trial in trials):
        return
    causes: dict[str, str] = {}
    for trial in sorted(trials, key=lambda trial: trial.setback == "left out"):
        causes.setdefault(trial.method, trial.message)
    lines = "".join(f"\n  {name}: {cause}" for name, cause in causes.items())
    raise ValueError(f"none of your methods ran on any problem:{lines}")
