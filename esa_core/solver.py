"""The one loop: x ← x + λσ(Tx − x), (1.1)."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import nullcontext
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from tqdm import tqdm

from ._checks import Array, switch, whole_number
from ._compiled.jit import thread_count
from ._run.smoothing import Average
from ._run.stepper import Stepper
from ._run.stopping import Monitor
from ._run.sweeper import Sweeper
from ._run.verdict import Verdict
from .controls import Control, Schedule, Weights
from .cutters import EmptySetError, checked_call
from .extrapolation import Extrapolation, Relaxation, step_rule
from .memory import Memory, PlainMemory
from .problem import Constraints, Problem
from .result import STEP_COLUMNS, Result, State
from .strings import Strings

Perturbation = Callable[[int, Array], ArrayLike]


def solve(
    constraints: Constraints,
    x0: ArrayLike | None = None,
    strings: Strings | Control | Callable[[int], Strings] = "cyclic",
    weights: Weights = None,
    extrapolation: Extrapolation = None,
    relaxation: Relaxation = 1.0,
    max_iter: int = 1000,
    tol: float = 1e-8,
    *,
    atol: ArrayLike = 0.0,
    check_every: int = 1,
    memory: int = 0,
    smoothing: bool = False,
    perturbation: Perturbation | None = None,
    callback: Callable[[State], object] | None = None,
    progress: bool = False,
    keep_iterates: bool = False,
    strict: bool = True,
    threads: int | None = None,
    compiled: bool = True,
) -> Result:
    """Look for a point in all the sets, by extrapolated string averaging (Theorem 4.1).

    It finds some point of C, and the nearest to x0 only if all the sets are hyperplanes.

    Parameters
    ----------
    constraints : a linear family, a cutter, a function of x, or a list of those. They are
        numbered in order from 0, with one number for each row of a family.
    x0 : the start, zero by default. The columns of an (n, K) array are K separate problems,
        so a matrix unknown must be flattened.
    strings : "cyclic", "simultaneous", a number of consecutive strings, lists of constraint
        numbers (applied left to right), a `Control`, or a function of k giving one of these.
    weights : ωₙ, positive with sum 1, or a function of k giving them; equal by default.
    extrapolation : σ. None, "crombez" (1.5) or "pierra" (1.3), "nikazad-mirzapour" (1.6) or
        "cegielski-censor" (1.4), "tau" (3.3), or a function of a `Step`.
    relaxation : λ, or a function of k giving it. Below 1 + 1/m, where m is the longest
        string; below 2 for (1.4) and (1.6).
    max_iter : the most steps to take.
    tol : stop when maxᵢ ‖Uᵢx − x‖ is `tol` times its first value, or is rounding error.
        With 0, run to `max_iter` unless it is exactly 0. A first value that is huge is not taken
        on trust: docs/api.md has the two checks, and their limits.
    atol : stop also when that residual is at most this; a number, or one for each problem.
    check_every : take the residual only at the multiples of this k, and at the end. It is NaN at
        the other steps, and the iterates are the same.
    memory : project onto this many earlier half-spaces as well as that of (1.6).
    smoothing : report the average of the iterates with the weights 1/L in their place: in `x`,
        `residuals` and `iterates`, to the callback, and in the stopping test.
    perturbation : `perturbation(k, x)` returns the point from which step k starts. Theorem 4.1
        does not cover such a run, and a memory is forgotten whenever x is moved.
    callback : called with a `State` at each iterate. Returning True stops the run; an array
        of booleans stops those problems of a batch. Any other value is ignored.
    progress : show a progress bar.
    keep_iterates : keep every xᵏ, in `iterates`.
    strict : refuse λ and σ outside their proven ranges.
    threads : the most threads to use; all cores by default. It changes no digit.
    compiled : False runs the plain sweep and memory, which read like the paper and are slow.

    Examples
    --------
    >>> import esa_core as esa
    >>> C = esa.hyperplanes([[1, 1], [1, -2]], [3, 0])
    >>> run = esa.solve(C, strings="simultaneous", extrapolation="pierra")
    >>> print(run.status, run.x.round(6))
    converged [2. 1.]
    """
    problem = Problem(constraints, x0)
    if perturbation is not None and not callable(perturbation):
        raise ValueError("perturbation must be a function of k and x")
    schedule = Schedule(strings, weights, problem.used, problem.x0.shape[1])
    sweeper = Sweeper(problem, schedule, compiled, thread_count(threads))
    monitor = Monitor(sweeper, max_iter, tol, atol, check_every, callback, keep_iterates)
    rule = step_rule(extrapolation, relaxation, strict, whole_number(memory, "memory"), schedule.m)
    kept = None
    if memory:
        kind = Memory if compiled else PlainMemory
        kept = kind(memory, problem.x0.shape, problem.all_hyperplanes)
    stepper = Stepper(problem.x0, rule, kept, monitor)
    average = Average(sweeper, monitor) if switch(smoothing, "smoothing") else None
    if memory and not smoothing:  # it can reach its best and run away between two checks
        monitor.look_every = schedule.s or 1

    x = problem.x0
    display = tqdm(total=max_iter, unit="sweep") if progress else nullcontext()
    with sweeper.pool, display as bar:
        try:
            for k in range(max_iter + 1):
                if (average or monitor).over(k, x, stepper.size):
                    break
                if perturbation is not None:
                    x = stepper.restart(x, _perturb(problem, perturbation, k, x))
                sweep = sweeper.sweep(k, x)  # d = Tₖx − x, (1.2)
                relaxed = rule.relaxation(k, schedule.m)  # λₖ
                factor = stepper.factor(k, x, sweep, sweeper.m, relaxed)  # λₖσₖ(x)
                x = stepper.move(x, factor, sweep.d)  # x + λₖσₖ(x)·(Tₖx − x), (1.1)
                if not monitor.left:
                    break
                if bar is not None:
                    bar.update()
            monitor.finish(k)
        except EmptySetError:
            monitor.abandon(k, x if average is None else average.y)

    verdict = Verdict(monitor, perturbed=perturbation is not None)
    no_step = np.full((len(STEP_COLUMNS), x.shape[1]), np.nan)
    return Result(
        x=problem.unbatch(verdict.x),
        residual=problem.unbatch(verdict.residual),
        residuals=problem.unbatch(verdict.residuals),
        iterates=problem.unbatch(np.array(monitor.iterates)) if keep_iterates else None,
        status=verdict.status,
        statuses=verdict.statuses,
        message=verdict.message(),
        nit=len(stepper.records),
        x0=problem.unbatch(problem.x0),
        s=schedule.s,
        omega=schedule.omega,
        m=schedule.m,
        steady=schedule.steady and not callable(relaxation) and (strict or not rule.function),
        extrapolation=rule.name,
        _steps=np.array([*stepper.records, no_step]),
        perturbed=perturbation is not None,
        _shares=None if average is None else np.array(average.shares),
        _plan=schedule.fixed,
        _least_m=schedule.least_m,
        _projections=problem.all_projections,
        best=verdict.best_state(),
    )


def _perturb(problem: Problem, perturbation: Perturbation, k: int, x: Array) -> Array:
    shown = problem.unbatch(x)
    moved = checked_call(partial(perturbation, k), shown, shown.shape, f"perturbation({k}, x)")
    return moved.reshape(x.shape)
