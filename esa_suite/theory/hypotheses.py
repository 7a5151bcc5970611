"""The hypotheses of Theorem 4.1, checked for one run, and the constants that they yield."""

import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from esa_core._checks import EPS, Array
from esa_core.problem import Problem
from esa_core.result import Result

from . import constants
from .constants import Regularity
from .reference import Unavailable, nearest

if TYPE_CHECKING:
    import pandas as pd

SLACK = 1e-9  # for rounding in the recorded σ and τ
ROUNDING = 1e-12  # of a residual, as a share of ‖x‖


class Fails(Exception):
    """A hypothesis on the run is false, or its strings promise no s.

    `hypothesis` names it as a `HypothesisError` would, if it is one that `solve` can refuse.
    """

    def __init__(self, message: str = "", hypothesis: str = "") -> None:
        super().__init__(message)
        self.hypothesis = hypothesis


def checked_steps(result: Result, steps: "pd.DataFrame") -> float:
    """λ̄ of the recorded steps, once their control, λ and σ are seen to be within the theorem."""
    if result.perturbed:
        raise Fails("the run was perturbed between its steps, which the theorem does not cover")
    if result.s is None:
        raise Fails("the strings are not known to be s-intermittent", "s")
    if steps.empty:
        return 1.0
    relaxation, sigma = parameters(result, steps)
    largest = relaxation.max()
    if largest >= 1 + 1 / result.m:
        reason = f"λ reaches {largest:g}, which is not below 1 + 1/m for m = {result.m}"
        raise Fails(reason, "lambda_max")
    if sigma.min() < 1 - SLACK or (sigma > steps.tau * (1 + SLACK)).any():
        raise Fails("σ leaves the range [1, τ]", "sigma")
    return max(1.0, float(largest))


def later_steps(result: Result, steps: "pd.DataFrame") -> dict[str, float] | None:
    """The worst λ̄ and Θ that later steps can have; None if they may leave the theorem."""
    if steps.empty or not result.steady:
        return None
    m = np.arange(result._least_m, result.m + 1)  # what a later step may have
    relaxation = _in_theorem(result, steps.relaxation.iloc[0], m)
    if relaxation.max() >= 1 + 1 / result.m:
        return None
    # Θ is concave in σ, so it is least at σ = 1 or σ = τ. Minimise each over τ ≥ 1.
    at_one = relaxation * np.minimum(1, 1 + m - m * relaxation)
    at_tau = relaxation * (1 + m - m * relaxation) * 4 * m / (1 + m) ** 2
    between = np.minimum(at_one, at_tau)
    floors = {None: at_one, "crombez": between, "function": between}
    floors |= {"tau": at_tau, "nikazad-mirzapour": at_tau}
    if result.extrapolation not in floors:
        raise Unavailable(f"the range of σ is not known for the rule {result.extrapolation!r}")
    return {"lambda_max": relaxation.max(), "theta": floors[result.extrapolation].min()}


def parameters(result: Result, steps: "pd.DataFrame") -> tuple[Array, Array]:
    """λ and σ of these rows of its history, as the theorems see them."""
    sigma = steps.tau if result.extrapolation == "nikazad-mirzapour" else steps.sigma
    return _in_theorem(result, steps.relaxation, steps.m), sigma.to_numpy()


def _in_theorem(result: Result, relaxation: ArrayLike, longest: ArrayLike) -> Array:
    """λ as Theorem 4.1 sees it, at steps with these longest strings: Remark 4.4 maps (1.6)."""
    m = np.asarray(longest)
    mapped = result.extrapolation == "nikazad-mirzapour"
    return np.asarray(relaxation) * ((m + 1) / (2 * m) if mapped else np.ones(len(m)))


def is_own_run(problem: Problem, result: Result, x: Array, ends: Array, delta: float) -> bool:
    """Whether the run was made on these constraints, by its strings and its residuals at x⁰ and x.

    The sets may stand in for cutters onto them, whose residuals at those `ends` are smaller by δ.
    """
    plan = result._plan
    covered = plan is None or np.array_equal(np.unique(plan.members), problem.numbers)
    points = problem.x0, x[:, None].copy()
    own = np.array([problem.residuals(point).max(initial=0.0) for point in points])
    rounding = ROUNDING * np.linalg.norm(points) + 1e-6 * own
    return bool(covered and np.all((delta * own - rounding <= ends) & (ends <= own + rounding)))


def polyhedra_meet(problem: Problem, landed: bool) -> Regularity:
    """What the projection of x⁰ shows or, without one, a run that has `landed` exactly in C.

    Polyhedra that meet are linearly regular, by Example 2.7 (iii).
    """
    try:
        z = nearest(problem, problem.x0)
        if problem.residuals(z).max() > 64 * EPS * np.linalg.norm([z, problem.x0]):
            nearest(problem, z)  # its tolerance goes with the distance, so now a thin gap shows
    except Unavailable:
        return Regularity(meet=landed, linear=landed)
    return Regularity(meet=True, linear=True, distance=float(np.linalg.norm(z - problem.x0)))


def polyhedra_kappa(problem: Problem, violation: float, meet: bool) -> Regularity:
    """A bound on κ. Unless the sets are known to meet, only a ball inside them all gives one.

    `violation` bounds maxᵢ d(x⁰, Cᵢ).
    """
    kappa = constants.bracket(problem)[1] if meet else math.inf
    if kappa == math.inf:
        kappa = constants.by_interior_ball(problem, violation or 1.0)
    return Regularity(kappa=kappa)
