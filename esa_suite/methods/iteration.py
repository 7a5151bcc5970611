"""A method that is not of the paper's form: a generator, which yields its iterates."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from esa_core._checks import EPS, Array
from esa_core._run.stopping import Monitor
from esa_core._run.sweeper import Sweeper
from esa_core.controls import Schedule
from esa_core.cutters import checked_value
from esa_core.problem import Constraints, Problem

Iterate = Callable[[Array], Iterator[Array]]


class Path(NamedTuple):
    """A finished run of a generator, with what the comparison reads of a `Result`."""

    measure: Array  # (5.8) for k = 0…nit, and NaN where the residual was not taken
    status: str  # "converged", "max_iter", "diverged", or "ended" if the generator did
    iterates: list[Array]  # x⁰…xⁿⁱᵗ, if they were kept

    @property
    def nit(self) -> int:
        return len(self.measure) - 1

    @property
    def success(self) -> bool:
        return self.status == "converged"


@np.errstate(all="ignore")  # a NaN is reported with its iteration
def follow(
    iterate: Iterate,
    C: Constraints,
    x0: Array,
    max_iter: int,
    tol: float,
    check_every: int = 1,
    keep_iterates: bool = False,
) -> Path:
    """Run a generator as `solve` would run a method, with the same test for stopping.

    It is not asked for more once the residual is rounding error, where many a method would divide
    0 by 0.
    """
    problem = Problem(C, x0)
    # Strings that may change make a `Sweeper` take the residual alone, without a sweep.
    schedule = Schedule(lambda k: "cyclic", None, problem.used, 1)
    sweeper = Sweeper(problem, schedule, compiled=True, threads=1)
    monitor = Monitor(sweeper, max_iter, max(tol, EPS), 0.0, check_every, None, False)

    def is_over(k: int, x: Array) -> bool:
        over = monitor.over(k, x[:, None])
        monitor.end(np.linalg.norm(x) > monitor.furthest, "diverged")
        return over or not monitor.left

    start = problem.x0[:, 0]
    iterates = []
    for k, x in enumerate(chain([start], _points(iterate, start))):
        if keep_iterates or k == 0:
            iterates.append(x)
        if is_over(k, x):
            break
    else:  # the generator has ended, so its last point is tested as a run's last
        monitor.residuals.pop()
        monitor.max_iter = k
        is_over(k, x)
        monitor.end(monitor.running, "ended")
    monitor.finish(k)
    residuals = np.concatenate(monitor.residuals)
    return Path(np.log10(residuals / residuals[0]), monitor.endings[0], iterates)


def _points(iterate: Iterate, x0: Array) -> Iterator[Array]:
    """The generator's points, checked. It gets a copy, and so do we, since it may work in place."""
    if not callable(iterate):
        raise ValueError("iterate must be the generator function itself, which we call with x⁰")
    points = iterate(x0.copy())
    if not isinstance(points, Iterator):
        raise ValueError("iterate must be a generator: write `yield x` after each iteration")
    k = 0
    for k, point in enumerate(points, 1):
        if point is None:
            raise ValueError(f"iteration {k} yielded nothing: write `yield x`")
        yield checked_value(point, x0.shape, f"the point from iteration {k}")
    if not k:
        raise ValueError("iterate ended before it had yielded a point")
