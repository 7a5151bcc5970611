"""A method's curve, foretold from the matrix and b: an addition to the paper (notebook 10).

`step_limit` is exact. `predict` is a model, and no bound.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import EPS, Array, real_array, whole_number
from ..extrapolation import StepRule
from ..problem import Problem
from ..strings import Plan
from .reference import Unavailable, row_space
from .sharp import equations, fixed, forms


def step_limit(constraints: Any, strings: Any = "cyclic", weights: Any = None) -> float:
    """σ*, the longest fixed step that is stable on these hyperplanes.

    It is the least 2·Re ν/|ν|² over the eigenvalues ν of Id − T. Those under 1e-9 of the largest
    are left out, having too few digits.
    """
    problem = equations(constraints)
    return _limit(problem, fixed(problem, strings, weights))


def _limit(problem: Problem, plan: Plan) -> float:
    G, _, space = forms(problem, plan)
    nu = np.linalg.eigvals(space.singular[:, None] * G * space.singular)
    return float(2 * (1 / nu[np.abs(nu) > 1e-9 * np.abs(nu).max()]).real.min())


def predict(
    constraints: Any, strings: Any = "cyclic", extrapolation: str | None = None, max_iter: int = 500
) -> Array:
    """The measure (5.8) from x⁰ = 0 for k = 0…max_iter, shaped like `Result.measure`.

    The model is the flow e′ = −AᵀAe of the unit rows, at the time t = kσ/N for N strings of equal
    weight. σ is `step_limit` for an extrapolated method, and 1 for a plain one.
    """
    problem = equations(constraints)
    plan = fixed(problem, strings, None)
    rule = StepRule(extrapolation, 1.0, strict=True).name
    steps = np.arange(whole_number(max_iter, "max_iter") + 1, dtype=np.float64)
    if rule == "function" or (rule == "tau" and plan.m > 1):
        raise Unavailable("the pace is known for the rules (1.3)–(1.6) only")
    plain = rule is None or (rule == "crombez" and len(plan.weights) == 1)
    pace = (1.0 if plain else _limit(problem, plan)) / len(plan.weights)
    return flow(problem, pace * steps)


def flow(constraints: Any, times: ArrayLike) -> Array:
    """(5.8) along the flow e′ = −AᵀAe from x = 0, with one row for each time."""
    problem = equations(constraints)
    times = real_array(times, "times").ravel()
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
