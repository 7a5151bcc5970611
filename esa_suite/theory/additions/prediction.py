"""A method's curve, foretold from the matrix and b: an addition to the paper (notebook 10).

`step_limit` is exact. `predict` is a model, and no bound.
"""

from __future__ import annotations

from collections import Counter

import numpy as np
from numpy.typing import ArrayLike

from esa_core._checks import EPS, Array, real_array, whole_number
from esa_core.extrapolation import StepRule
from esa_core.problem import Constraints, Problem
from esa_core.strings import Plan, Strings, make_plan

from ..reference import Unavailable, row_space
from .eigenvalues import eigenvalue_error
from .matrices import Forms
from .sharp import equations, fixed, is_plain

MAX_ERROR = 1e-4  # the largest share of σ* that rounding may have put in doubt
MAX_OVERLAP = 0.5  # the mean cos² between neighbours in a string; the Radon rows have 0.15
CLEARANCE = 2  # decades by which a prediction must stay above the misfit of noisy equations
ROUNDING = -10  # a misfit below this, in the measure (5.8), is no noise


def step_limit(
    constraints: Constraints, strings: Strings = "cyclic", weights: ArrayLike | None = None
) -> float:
    """σ*, below which a fixed step on these hyperplanes converges, and above which it diverges.

    It is the least 2·Re ν/|ν|² over the eigenvalues ν of Id − T on the row space. That speaks of
    the limit only: if the sweep is far from normal, the error can first grow by many decades.

    Raises
    ------
    Unavailable
        If the sweep is so far from normal that the deciding eigenvalue cannot be trusted.
    """
    problem = equations(constraints)
    return _limit(problem, fixed(problem, strings, weights))


def _limit(problem: Problem, plan: Plan) -> float:
    forms = Forms(problem, [plan])
    if plan.m == 1:  # it is symmetric
        return float(2 / np.linalg.eigvalsh(forms.D)[-1])
    values = np.linalg.eigvals(forms.D)
    values = values[np.abs(values) > 1e-9 * np.abs(values).max()]  # these allow far longer steps
    limits = 2 * (1 / values).real
    deciding = values[limits.argmin()]
    # Rounding scatters a cluster outwards, so one that should decide still does, and is caught.
    error = eigenvalue_error(forms.G, forms.space.singular, deciding, forms.error(forms.G))
    if not 2 * error / abs(deciding) ** 2 < MAX_ERROR * limits.min():
        raise Unavailable("the sweep is too far from normal for its eigenvalues to be trusted")
    return float(limits.min())


def predict(
    constraints: Constraints,
    strings: Strings = "cyclic",
    extrapolation: str | None = None,
    max_iter: int = 500,
) -> Array:
    """The measure (5.8) from x⁰ = 0 for k = 0…max_iter, shaped like `Result.measure`.

    The model is the flow e′ = −AᵀAe of the unit rows, at the time t = kσ/N for N strings of equal
    weight. σ is `step_limit` for an extrapolated method, and 1 for a plain one.

    Raises
    ------
    Unavailable
        If the strings do not hold each row once, if neighbours in them are nearly parallel, or
        if the equations have no solution and the run comes near enough to notice.
    """
    problem = equations(constraints)
    plan = _partition(problem, fixed(problem, strings, None))
    rule = StepRule(extrapolation, 1.0, strict=True).name
    steps = np.arange(whole_number(max_iter, "max_iter") + 1, dtype=np.float64)
    if rule not in (None, "crombez", "nikazad-mirzapour") and (rule != "tau" or plan.m > 1):
        raise Unavailable("the pace is known for the rules (1.3)–(1.6) only")
    if _overlap(problem, plan) > MAX_OVERLAP:
        raise Unavailable("the model needs neighbours in a string to be far from parallel")
    plain = is_plain(rule, plan)
    pace = (1.0 if plain else _limit(problem, plan)) / len(plan.weights)
    curve = flow(problem, pace * steps)
    if not (plain and plan.m == 1):  # only that method settles where the flow does
        misfit = flow(problem, [1e100])[0]
        if np.any((misfit > ROUNDING) & (misfit > curve[-1] - CLEARANCE)):
            raise Unavailable("the equations have no solution, and the run would come to notice")
    return curve


def _partition(problem: Problem, plan: Plan) -> Plan:
    """The same sweep as strings of equal weight that hold each row once, if it is one."""
    copies = Counter(tuple(string) for _, string in plan)
    if len(set(copies.values())) > 1 or sum(map(len, copies)) > len(problem.numbers):
        raise Unavailable("the model needs strings of equal weight that hold each row once")
    return make_plan(list(copies), None, problem.used)


def _overlap(problem: Problem, plan: Plan) -> float:
    """The mean cos² of the angle between a row and the next in its string; 0 if there is none."""
    later = np.setdiff1d(np.arange(len(plan.members)), plan.starts)
    A = problem.matrix
    cosines = A[plan.members[later]].multiply(A[plan.members[later - 1]]).sum(axis=1)
    return float(np.sum(cosines**2) / max(len(later), 1))


def flow(constraints: Constraints | Problem, times: ArrayLike) -> Array:
    """(5.8) along the flow e′ = −AᵀAe from x = 0, with one row for each time."""
    problem = equations(constraints)
    times = real_array(times, "times").ravel()
    if (times < 0).any():
        raise ValueError("times must not be negative")
    modes, singular, *_ = row_space(problem)
    b = problem.rows.lower[problem.numbers]
    worst = np.empty((len(times), b.shape[1]))
    for start in range(0, len(times), 1000):
        part = slice(start, start + 1000)
        gone = -np.expm1(-np.outer(times[part], singular**2))
        for j, column in enumerate(b.T):
            worst[part, j] = np.abs(column - gone * (column @ modes) @ modes.T).max(axis=1)
    first = np.abs(b).max(axis=0)
    with np.errstate(divide="ignore"):
        measure = np.log10(np.maximum(worst, EPS * first) / np.where(first > 0, first, 1.0))
    return np.asarray(problem.unbatch(measure))
