"""What a run asks of its strings at a point: the residual there, and the sweep from there."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Generic, TypeVar

import numpy as np

from .._checks import Array, Indices
from .._compiled.mixed import Images
from ..controls import Schedule
from ..problem import Problem, Survey
from ..strings import Plan
from ..sweep import CompiledSweep, Map, Sweep, plain_sweep

Value = TypeVar("Value")
Prepared = Callable[[Array, list[Images]], Sweep]


class Latest(Generic[Value]):
    """What has been found at one point. An iterate never changes, so it is known by identity."""

    x: Array | None = None
    value: Value

    def keep(self, x: Array, value: Value) -> None:
        self.x = x
        self.value = value


class Sweeper:
    """Prepares each plan once, makes each sweep once, and asks each cutter about x once.

    `m` is the longest string of the latest sweep: a number, or one for each problem.
    """

    def __init__(self, problem: Problem, schedule: Schedule, compiled: bool, threads: int) -> None:
        self.problem = problem
        self.schedule = schedule
        self.compiled = compiled
        self.pool = ThreadPoolExecutor(threads)  # which starts its threads only when it is used
        self.parallel_map: Map = self.pool.map if threads > 1 else map
        self.prepared: dict[int, tuple[Prepared, int]] = {}
        self.swept = Latest[Sweep]()
        self.measured = Latest[Array]()
        self.surveyed = Latest[Survey]()
        self.m: int | Indices = 1

    def residual(self, k: int, x: Array, last: bool = False) -> Array:
        """maxᵢ ‖Uᵢx − x‖.

        With fixed strings, the sweep from x measures what the kernels take on its way. But no
        cutter is called for a sweep that may not be needed, unless that saves such a pass.
        """
        called = self.problem.called
        if self.schedule.fixed is None or (called and last):
            return np.asarray(self.each(x).max(axis=0, initial=0.0))
        if not called:
            return self.sweep(k, x).residual
        largest = self.survey(x).largest
        if len(called) < len(self.problem.used):
            largest = list(map(max, largest, self.sweep(k, x).residual.tolist()))
        return np.array(largest)

    def survey(self, x: Array) -> Survey:
        """What the called cutters make of x."""
        if self.surveyed.x is not x:
            self.surveyed.keep(x, self.problem.survey(x))
        return self.surveyed.value

    def each(self, x: Array) -> Array:
        """‖Uᵢx − x‖ for every i."""
        if self.measured.x is not x:
            survey = self.survey(x) if self.problem.called else None
            self.measured.keep(x, self.problem.residuals(x, survey))
        return self.measured.value

    def sweep(self, k: int, x: Array) -> Sweep:
        """The sweep of step k from x. Its residual may leave out the called cutters."""
        if self.swept.x is not x:
            sweep = self._adaptive(k, x) if self.schedule.adaptive else self.afresh(k, x)
            self.swept.keep(x, sweep)
        return self.swept.value

    def afresh(self, k: int, x: Array) -> Sweep:
        """The same for strings that do not depend on x, without keeping it."""
        turn = k % self.schedule.period if self.schedule.period else k
        if turn not in self.prepared:
            if not self.schedule.period:
                self.prepared.clear()
            plan = self.schedule.fixed or self.schedule.plan(k)
            self.prepared[turn] = self._prepare(self.problem, plan), plan.m
        sweep, self.m = self.prepared[turn]
        return sweep(x, self._known(x))

    def _known(self, x: Array) -> list[Images]:
        return self.surveyed.value.known if self.surveyed.x is x else []

    def _adaptive(self, k: int, x: Array) -> Sweep:
        """Each problem of a batch chooses its own strings."""
        plans = [self.schedule.plan(k, j, each) for j, each in enumerate(self.each(x).T)]
        self.m = np.array([plan.m for plan in plans])
        known = self._known(x)
        if len(plans) == 1:
            return self._prepare(self.problem, plans[0])(x, known)
        sweeps = [
            self._prepare(self.problem.only(j), plan)(x[:, j : j + 1].copy(), known[j : j + 1])
            for j, plan in enumerate(plans)
        ]
        return Sweep(*(np.concatenate(parts, axis=-1) for parts in zip(*sweeps, strict=True)))

    def _prepare(self, problem: Problem, plan: Plan) -> Prepared:
        if self.compiled:
            return CompiledSweep(problem, plan, self.parallel_map).walk
        return lambda x, known: plain_sweep(problem, plan, x)
