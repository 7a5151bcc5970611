"""What a run asks of its strings at a point: the residual there, and the sweep from there."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np

from .._checks import Array
from ..controls import Schedule
from ..problem import Problem
from ..strings import Plan
from ..sweep import CompiledSweep, Sweep, plain_sweep


class Sweeper:
    """Prepares each plan once, and makes each sweep once.

    `m` is the longest string of the latest sweep: a number, or one for each problem.
    """

    def __init__(self, problem: Problem, schedule: Schedule, compiled: bool, threads: int) -> None:
        self.problem, self.schedule, self.compiled = problem, schedule, compiled
        self.threads = threads
        self.pool = ThreadPoolExecutor(threads)  # which starts its threads only when it is used
        self.parallel_map: Any = self.pool.map if threads > 1 else map
        self.prepared: dict[int, tuple[Callable[[Array], Sweep], int]] = {}
        self.latest: tuple[Any, Any] = None, None
        self.measured: tuple[Any, Any] = None, None
        self.m: Any = 1

    def residual(self, k: int, x: Array) -> Array:
        """maxᵢ ‖Uᵢx − x‖. With fixed strings, the sweep from x finds it on the way."""
        if self.schedule.fixed is not None:
            return self.sweep(k, x).residual
        return np.asarray(self.each(x).max(axis=0, initial=0.0))

    def each(self, x: Array) -> Array:
        """‖Uᵢx − x‖ for every i."""
        if self.measured[0] is not x:
            self.measured = x, self.problem.residuals(x)
        return self.measured[1]

    def sweep(self, k: int, x: Array) -> Sweep:
        """The sweep of step k from x."""
        if self.latest[0] is not x:
            self.latest = x, self._adaptive(k, x) if self.schedule.adaptive else self.afresh(k, x)
        return self.latest[1]

    def afresh(self, k: int, x: Array) -> Sweep:
        """The same for strings that do not depend on x, without keeping it."""
        turn = k % self.schedule.period if self.schedule.period else k
        if turn not in self.prepared:
            if not self.schedule.period:
                self.prepared.clear()
            plan = self.schedule.fixed or self.schedule.plan(k)
            self.prepared[turn] = self._prepare(self.problem, plan), plan.m
        sweep, self.m = self.prepared[turn]
        return sweep(x)

    def _adaptive(self, k: int, x: Array) -> Sweep:
        """Each problem of a batch chooses its own strings."""
        plans = [self.schedule.plan(k, j, each) for j, each in enumerate(self.each(x).T)]
        self.m = np.array([plan.m for plan in plans])
        if len(plans) == 1:
            return self._prepare(self.problem, plans[0])(x)
        sweeps = [
            self._prepare(self.problem.only(j), plan)(x[:, j : j + 1].copy())
            for j, plan in enumerate(plans)
        ]
        return Sweep(*(np.concatenate(parts, axis=-1) for parts in zip(*sweeps, strict=True)))

    def _prepare(self, problem: Problem, plan: Plan) -> Callable[[Array], Sweep]:
        if self.compiled:
            return CompiledSweep(problem, plan, self.parallel_map)
        return partial(plain_sweep, problem, plan)
