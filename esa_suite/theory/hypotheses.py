"""The hypotheses of Theorem 4.1, checked for one run, and the constants that they yield."""

import math
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from esa_core._checks import Array, real_number
from esa_core.cutters import Affine, Box, EmptySetError
from esa_core.problem import Problem
from esa_core.result import Result

from . import constants
from .reference import Unavailable, nearest, polyhedron

if TYPE_CHECKING:
    import pandas as pd

SLACK = 1e-9  # for rounding in the recorded σ and τ
ROUNDING = 1e-12  # of a residual, as a share of ‖x‖


class Fails(Exception):
    """A hypothesis is false, or cannot be confirmed.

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
    largest = _in_theorem(result, steps.relaxation, steps.m).max()
    if largest >= 1 + 1 / result.m:
        reason = f"λ reaches {largest:g}, which is not below 1 + 1/m for m = {result.m}"
        raise Fails(reason, "lambda_max")
    sigma = steps.tau if result.extrapolation == "nikazad-mirzapour" else steps.sigma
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


def _in_theorem(result: Result, relaxation: ArrayLike, longest: ArrayLike) -> Array:
    """λ as Theorem 4.1 sees it, at steps with these longest strings: Remark 4.4 maps (1.6)."""
    m = np.asarray(longest)
    mapped = result.extrapolation == "nikazad-mirzapour"
    return np.asarray(relaxation) * ((m + 1) / (2 * m) if mapped else np.ones(len(m)))


def checked_delta(problem: Problem, delta: float | None) -> float:
    """The δ that was given, or 1 for projections."""
    if delta is None:
        if not problem.all_projections:
            raise Fails("δ is not known for a cutter that is no projection; pass delta")
        return 1.0
    if not 0 < real_number(delta, "delta") <= 1:
        raise ValueError(f"delta must lie in (0, 1], not {delta}")
    return delta


def require_own_run(problem: Problem, result: Result, first: float, delta: float) -> None:
    """Refuse a run that was made on other constraints, as far as its strings and start show.

    The sets may stand in for cutters onto them, whose `first` residual is smaller by up to δ.
    """
    plan = result._plan
    covered = plan is None or np.array_equal(np.unique(plan.members), problem.numbers)
    own = problem.residuals(problem.x0).max(initial=0.0)
    rounding = ROUNDING * np.linalg.norm(problem.x0) + 1e-6 * own
    if not covered or not delta * own - rounding <= first <= own + rounding:
        raise Fails("the result is not that of a run on these constraints")


def geometry(
    problem: Problem, kappa: float | None, distance: float | None, violation: float
) -> tuple[float, float]:
    """κ and d(x⁰, C), or bounds on them; `violation` bounds maxᵢ d(x⁰, Cᵢ)."""
    exact = None
    if kappa is None or distance is None:
        exact = _distance(problem)
    if kappa is None:
        kappa = _kappa(problem, violation, meets=exact is not None)
    if kappa == math.inf:
        raise Fails("no finite bound on κ is available, so linear regularity is not confirmed")
    kappa = real_number(kappa, "kappa", 1)
    if distance is not None:
        return kappa, real_number(distance, "distance", 0)
    return kappa, kappa * violation if exact is None else exact


def _distance(problem: Problem) -> float | None:
    """d(x⁰, C) for a polyhedron; None for other sets, or if it cannot be found."""
    if not all(isinstance(U, Box | Affine) for U in problem.cutters.values()):
        return None
    try:
        return float(np.linalg.norm(nearest(problem, problem.x0) - problem.x0))
    except EmptySetError as error:
        raise Fails(str(error)) from None
    except Unavailable:
        return None


def _kappa(problem: Problem, violation: float, meets: bool) -> float:
    """A bound on κ. Unless the sets are known to meet, only a ball inside them all gives one."""
    kappa = constants.bracket(problem)[1] if meets or len(problem.numbers) <= 1 else math.inf
    if kappa == math.inf and not problem.all_hyperplanes:
        with suppress(Unavailable):
            center, radius = constants.interior_ball(polyhedron(problem), violation or 1.0)
            outer = float(np.linalg.norm(problem.x0[:, 0] - center))
            kappa = constants.kappa_from_ball(radius if radius > 1e-9 * outer else 0.0, outer)
    return kappa
