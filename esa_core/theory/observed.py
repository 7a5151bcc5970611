"""The rates that methods really have."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import EPS, real_array, real_number
from ..linear import hyperplanes
from ..problem import Problem
from ..result import Result
from ..strings import make_plan
from ..sweep import CompiledSweep
from .rates import Rate
from .reference import Unavailable, row_space


def observed_rate(run: Result | ArrayLike, floor: float = 1e-10) -> Rate:
    """The factor for each step, fitted to the later half of a run before rounding takes over.

    `run` is a result, whose residuals are used, or a list of errors. The fit ends where they
    first fall under `floor` times the first, or under 1000 roundings of the result's x.
    A run that gets there in one step, or by a sheer drop to rounding, has the rate 0.
    """
    given: Any = run.residuals if isinstance(run, Result) else run
    steps = np.arange(np.size(given))
    if isinstance(run, Result) and given.ndim == 1:  # `check_every` leaves gaps
        steps, given = steps[~np.isnan(given)], given[~np.isnan(given)]
    errors = real_array(given, "run")
    if errors.ndim != 1 or len(errors) < 2 or errors.min() < 0 or errors[0] == 0:
        raise ValueError("run must be one problem's errors, over at least one step, from above 0")
    level = real_number(floor, "floor", 0) * errors[0]
    if isinstance(run, Result):
        level = max(level, 1000 * EPS * float(np.linalg.norm(run.x)))
    count = int(np.argmax(np.append(errors, 0.0) <= level))
    if count == 0:
        raise ValueError("run starts at the level of rounding, so it shows no rate")
    landed = count < len(errors) and errors[count] < level / 1e3 and errors[count - 1] > 1e3 * level
    if count == 1 or landed:
        return Rate(-math.inf)
    k = np.arange(min(count // 2, count - 2), count)
    return Rate(np.polyfit(steps[k] - steps[k[0]], np.log(errors[k] / errors[k[0]]), 1)[0])


def asymptotic_rate(
    constraints: Any, strings: Any = "cyclic", weights: Any = None, relaxation: float = 1.0
) -> Rate:
    """The exact rate of an unextrapolated method on hyperplanes, with fixed strings.

    The error obeys e ← e + λ(T − Id)e, so this is that map's spectral radius on the row space.
    T − Id comes from the sweep's displacements, which keeps the digits of 1 − q.
    """
    problem = Problem(constraints)
    if not problem.all_hyperplanes or not len(problem.numbers):
        raise Unavailable("the asymptotic rate is known for hyperplanes only")
    basis = np.ascontiguousarray(row_space(problem)[2].T)
    homogeneous = Problem(hyperplanes(problem.matrix, 0), basis)
    d = CompiledSweep(homogeneous, make_plan(strings, weights, problem.used))(basis).d
    moves = real_number(relaxation, "relaxation", 0) * np.linalg.eigvals(basis.T @ d)
    growth = (2 * moves.real + np.abs(moves) ** 2).max()  # |1 + μ|² − 1
    if growth > -0.5:
        return Rate(math.log1p(growth) / 2)
    radius = np.abs(1 + moves).max()
    return Rate(math.log(radius) if radius else -math.inf)
