"""Race the methods on a reader's linear system."""

from dataclasses import replace
from typing import Any

import numpy as np

from esa_core import Result, State, paper_methods, solve
from esa_core._checks import real_number

from .checks import accepted, rounded_up
from .linear_system import System

Method = dict[str, Any]  # keywords of `solve`
Methods = dict[str, Method]
FINEST = 1e-14  # the least tol that rounding lets a row meet
UNEVEN = 10  # the ratio of the columns' lengths from which scaling them is worth a try


def entrants(system: System, memory: int) -> Methods:
    """The paper's seven methods and, unless `memory` is 0, four with a longer memory."""
    methods = paper_methods(system.constraints)
    for strings in ("simultaneous", "cyclic") if memory else ():
        methods[f"{strings} memory"] = {"strings": strings, "memory": memory}
        methods[f"{strings} memory smoothed"] = methods[f"{strings} memory"] | {"smoothing": True}
    return methods


def attempt(system: System, method: Method, tol: float, max_iter: int) -> Result:
    """A run that has converged only if its residual has fallen by `tol` and every row is met."""
    tol = real_number(tol, "tol", FINEST)
    first = least = np.inf

    def solved(state: State) -> bool:
        nonlocal first, least
        if state.k == 0:
            first = state.residual
        level = rounded_up(state.residual)
        if not level < least:  # an `atol` could not stop the run here
            return False
        least = level
        fallen = state.residual <= tol * first
        return bool(fallen and accepted(system, state.x, state.residual, tol))

    run = solve(system.constraints, **method, tol=0, max_iter=max_iter, callback=solved)
    if run.status in ("stopped", "converged"):  # the latter may be the rounding of one huge entry
        done = run.status == "stopped" or accepted(system, run.x, run.residual, tol) is not None
        status = "converged" if done else "max_iter"
        run = replace(run, status=status, statuses=(status,), message=status)
    return run


def race(system: System, methods: Methods, tol: float, max_iter: int) -> dict[str, Result]:
    """Every method's run, the best first: by iterations if it converged, else by its worst miss."""
    runs = {name: attempt(system, how, tol, max_iter) for name, how in methods.items()}

    def rank(name: str) -> tuple[bool, float]:
        run = runs[name]
        if run.success:
            return False, run.nit
        return True, system.worst_miss(system.point(run.x))

    return {name: runs[name] for name in sorted(runs, key=rank)}


def rescaled(system: System, methods: Methods, tol: float, max_iter: int) -> dict[str, Result]:
    """The race with the columns scaled, if they are uneven and have not been; else no runs."""
    if system.scaled or system.units.max() < UNEVEN * system.units.min():
        return {}
    return race(replace(system, scaled=True), methods, tol, max_iter)
