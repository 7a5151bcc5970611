"""What Theorem 4.1 promises for a given run, or which of its hypotheses fails."""

import math
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from .._checks import Array, real_number, whole_number
from ..cutters import Affine, Box, EmptySetError
from ..problem import Problem
from ..result import Result
from . import constants, rates
from .length import length
from .rates import Rate
from .reference import Unavailable, nearest, polyhedron
from .sharp import equations, worst_step

if TYPE_CHECKING:
    import pandas as pd

SLACK = 1e-9  # for rounding in the recorded σ and τ
ROUNDING = 1e-12  # of a residual, as a share of ‖x‖


@dataclass(frozen=True, eq=False)
class Guarantee:
    """Theorem 4.1 (iii) for one run. If it does not hold, `reason` says why and no bound binds.

    Attributes
    ----------
    rate : (4.4), with the least Θₖ that the run recorded; it covers those steps only.
    forecast : (4.4), with the worst λ̄ and Θ that later steps can have. It is 1, which promises
        nothing, unless those steps are sure to stay within the theorem.
    error : the interval (4.3) in which ‖x − x^∞‖ lies, for the run's last x.
    distance : d(x⁰, C), or a bound on it.
    constants : κ, δ, ω, m, s and λ̄, as `rate` takes them.
    thetas : the recorded Θₖ.
    simultaneous : (4.29), if every string is one cutter; else None.
    length, shortened : for fixed strings, the `effective_length`, and the rate that (3.22) gives
        with it in place of m. Like `rate`, it covers the recorded steps.
    sharp : the `sharp_rate` q, with ‖xᵏ − x^∞‖ ≤ d(x⁰, C)·qᵏ at every step, now or later.
    missing : why `shortened` or `sharp` is None, by name.

    For a smoothed run, the rates are those of the iterates behind the average y. `envelope` and
    `stepwise` are averaged as y is, so they bound ‖yᵏ − x^∞‖, and `error` bounds d(y, C).
    """

    holds: bool
    reason: str
    rate: Rate = Rate(0.0)
    forecast: Rate = Rate(0.0)
    error: tuple[float, float] = (0.0, math.inf)
    distance: float = math.inf
    constants: dict[str, Any] = field(default_factory=dict)
    thetas: Array = field(default_factory=lambda: np.empty(0), repr=False)
    simultaneous: Rate | None = None
    length: float | None = None
    shortened: Rate | None = None
    sharp: Rate | None = None
    missing: dict[str, str] = field(default_factory=dict)
    _shares: Array | None = field(default=None, repr=False)

    @property
    def best(self) -> tuple[str, Rate]:
        """The name of the field that holds the fastest rate, and that rate."""
        found = {n: getattr(self, n) for n in ("rate", "simultaneous", "shortened", "sharp")}
        known = [(name, q) for name, q in found.items() if q is not None]
        return min(known, key=lambda pair: pair[1].log)

    def iterations(self, tolerance: float) -> float:
        """How many steps from x⁰ are sure, by (4.4), to bring ‖xᵏ − x^∞‖ within `tolerance`."""
        tolerance = real_number(tolerance, "tolerance", 0)
        if not self.holds:
            return math.inf
        if 2 * self.distance <= tolerance:
            return 0.0
        steps = self.forecast.iterations(tolerance / (2 * self.distance))
        return float(max(np.ceil(steps), 1) + self.constants["s"] - 1)

    def envelope(self) -> Array:
        """The bound (4.4) on ‖xᵏ − x^∞‖, for k = 0…nit."""
        k = np.arange(len(self.thetas) + 1)
        return self._averaged(self.rate ** (k - self.constants.get("s", 1) + 1))

    def stepwise(self) -> Array:
        """The sharper bound on ‖xᵏ − x^∞‖ from each recorded Θₖ; see `stepwise_bound`."""
        if not self.holds:
            return self.envelope()
        return self._averaged(np.exp(rates.stepwise_bound(self.thetas, **self.constants)))

    def _averaged(self, factors: Array) -> Array:
        if self._shares is not None:
            for k in range(1, len(factors)):
                factors[k] += (1 - self._shares[k]) * (factors[k - 1] - factors[k])
        return 2 * self.distance * factors


class _Fails(Exception):
    """A hypothesis is false, or cannot be confirmed."""


def guarantee(
    constraints: Any,
    result: Result,
    *,
    kappa: float | None = None,
    delta: float | None = None,
    distance: float | None = None,
    problem: int | None = None,
    verify: bool = True,
) -> Guarantee:
    """Apply Theorem 4.1 to `result`, a run of `solve` on `constraints`.

    A user's function is taken to be a cutter; `check_cutter` tests that.

    Parameters
    ----------
    kappa : a proven upper bound on κ, on any ball around a point of C that holds x⁰ (no point
        that the proof uses leaves it). By default it comes from `kappa`, or from a ball inside
        a polyhedron. Where C cannot be checked to be non-empty, giving it vouches for that.
    delta : a proven lower bound on δ there. It is 1 for projections, and needed for the rest.
    distance : d(x⁰, C) or an upper bound, if known. Given with `kappa`, it saves all computing
        on C: the check that C is not empty, and `shortened` and `sharp`.
    problem : which problem of a batch.
    verify : withdraw a bound that the run's residuals break. Pass False to test the bound itself.
    """
    whole = Problem(constraints, result.x0)
    if problem is None and whole.x0.shape[1] > 1:
        raise ValueError("result is a batch; say which of its problems with problem=")
    column = whole_number(problem or 0, "problem")
    if column >= whole.x0.shape[1]:
        raise ValueError(f"problem must be below {whole.x0.shape[1]}, not {problem}")
    history = result.history.xs(column, level="problem") if whole.batched else result.history
    first = history.residual.iloc[0]
    last = float(np.atleast_1d(result.residual)[column])
    given = kappa is not None and distance is not None
    steps = history.dropna(subset="step")
    single = whole.only(column)
    try:
        if result.statuses[column] == "infeasible":
            raise _Fails("the run found no solution, and the theorem needs C to be non-empty")
        lambda_max, ahead = _steps(result, steps)
        if delta is None:
            if not single.all_projections:
                raise _Fails("δ is not known for a cutter that is no projection; pass delta")
            delta = 1.0
        kappa, distance = _geometry(single, kappa, distance, first / delta if delta else math.inf)
    except _Fails as failure:
        return Guarantee(False, str(failure), error=(last, math.inf), thetas=steps.theta.to_numpy())

    known: dict[str, Any] = {"kappa": kappa, "delta": delta, "omega": result.omega}
    known |= {"m": result.m, "s": result.s, "lambda_max": lambda_max}
    reason = "Theorem 4.1 (iii) applies"
    if result.extrapolation == "nikazad-mirzapour":
        reason += ", by Remark 4.4"
    if steps.memory.any():
        reason += "; a step with memory gains at least as much as the step (1.6)"
    if steps.empty:
        reason += "; no step was taken, so no λ or σ was checked"
    elif ahead is None:
        reason += "; it covers the recorded steps only, since λ, σ, ω or m may change later"
    thetas = steps.theta.to_numpy()
    seen = rates.rate(**known, theta=thetas.min() if len(thetas) else 0.0)
    forecast = rates.rate(**known | ahead) if ahead else Rate(0.0)
    more = {} if steps.empty else _sharper(single, result, steps, known, given)
    if result._shares is not None:
        reason += "; the rates are those of the iterates behind the average, which has no forecast"
        forecast = Rate(0.0)
        more["_shares"] = result._shares[:, column]
    error = last, 2 * kappa / delta * last
    bound = Guarantee(True, reason, seen, forecast, error, distance, known, thetas, **more)
    if verify:  # a cutter moves x by at most d(x, C), which is within half the stepwise bound
        rounding = ROUNDING * (np.linalg.norm(single.x0) + distance)
        residuals = history.residual.to_numpy()[: len(thetas) + 1]
        broken = residuals > bound.stepwise() / 2 * (1 + 1e-6) + rounding
        if broken.any():
            reason = (
                f"the residual at step {broken.argmax()} breaks the bound: kappa, delta or "
                "distance is wrong, an operator is no cutter, or C is empty"
            )
            return Guarantee(False, reason, error=(last, math.inf), thetas=thetas)
    return bound


def _sharper(
    problem: Problem, result: Result, steps: "pd.DataFrame", known: dict[str, Any], given: bool
) -> dict[str, Any]:
    """The fields of `Guarantee` that go beyond (4.4)."""
    more: dict[str, Any] = {"missing": {}}
    lam = steps.relaxation
    plan = result._plan
    if result.m == 1:
        others = {name: value for name, value in known.items() if name != "m"}
        theta = (lam * (2 - lam) * steps.sigma).min()
        more["simultaneous"] = rates.rate_simultaneous(**others, theta=theta)
    if given or plan is None:
        why = "kappa and distance were given" if given else "the strings are not fixed"
        return more | {"missing": {"shortened": why, "sharp": why}}
    try:
        more["length"] = length(problem, plan)
        regularity = known["omega"] * (known["delta"] / known["kappa"]) ** 2
        more["shortened"] = rates.root(steps.theta.min() * regularity / more["length"], 1)
    except Unavailable as error:
        more["missing"]["shortened"] = str(error)
    try:
        if not result.steady or result.extrapolation == "function":
            raise Unavailable("λ or σ is a function")
        more["sharp"] = worst_step(equations(problem), plan, result.extrapolation, lam.iloc[0])[0]
    except Unavailable as error:
        more["missing"]["sharp"] = str(error)
    return more


def _steps(result: Result, steps: "pd.DataFrame") -> tuple[float, dict[str, float] | None]:
    """Check the control, λ and σ. Return λ̄ so far, and the λ̄ and Θ that later steps are sure of."""
    if result.perturbed:
        raise _Fails("the run was perturbed between its steps, which the theorem does not cover")
    if result.s is None:
        raise _Fails("the strings are not known to be s-intermittent")
    if steps.empty:
        return 1.0, None
    relaxation = steps.relaxation
    sigma = steps.tau if result.extrapolation == "nikazad-mirzapour" else steps.sigma
    largest = _in_theorem(result, relaxation, steps.m).max()
    if largest >= 1 + 1 / result.m:
        raise _Fails(f"λ reaches {largest:g}, which is not below 1 + 1/m for m = {result.m}")
    if sigma.min() < 1 - SLACK or (sigma > steps.tau * (1 + SLACK)).any():
        raise _Fails("σ leaves the range [1, τ]")

    m = np.arange(result._least_m, result.m + 1)  # what a later step may have
    later = _in_theorem(result, relaxation.iloc[0], m)
    if not result.steady or later.max() >= 1 + 1 / result.m:
        return max(1.0, float(largest)), None
    # Θ is concave in σ, so it is least at σ = 1 or σ = τ. Minimise each over τ ≥ 1.
    at_one = later * np.minimum(1, 1 + m - m * later)
    at_tau = later * (1 + m - m * later) * 4 * m / (1 + m) ** 2
    floors = {None: at_one, "tau": at_tau, "nikazad-mirzapour": at_tau}
    floor = floors.get(result.extrapolation, np.minimum(at_one, at_tau))
    return max(1.0, float(largest)), {"lambda_max": later.max(), "theta": floor.min()}


def _in_theorem(result: Result, relaxation: Any, m: Any) -> Any:
    """λ as Theorem 4.1 sees it, at steps whose longest strings are m: Remark 4.4 maps (1.6)."""
    mapped = result.extrapolation == "nikazad-mirzapour"
    return relaxation * ((m + 1) / (2 * m) if mapped else np.ones(len(m)))


def _geometry(
    problem: Problem, kappa: float | None, distance: float | None, violation: float
) -> tuple[float, float]:
    """κ and d(x⁰, C), or bounds on them; `violation` bounds maxᵢ d(x⁰, Cᵢ)."""
    polyhedral = all(isinstance(U, Box | Affine) for U in problem.cutters.values())
    if polyhedral and (distance is None or kappa is None):
        try:
            exact = float(np.linalg.norm(nearest(problem, problem.x0) - problem.x0))
            distance = exact if distance is None else distance
        except EmptySetError as error:
            raise _Fails(str(error)) from None
        except Unavailable:
            pass
    if kappa is None:
        kappa = constants.bracket(problem)[1]
        if kappa == math.inf and not problem.all_hyperplanes:
            with suppress(Unavailable):
                center, radius = constants.interior_ball(polyhedron(problem), violation or 1.0)
                outer = float(np.linalg.norm(problem.x0[:, 0] - center))
                kappa = constants.kappa_from_ball(radius if radius > 1e-9 * outer else 0.0, outer)
    if kappa == math.inf:
        raise _Fails("no finite bound on κ is available, so linear regularity is not confirmed")
    return kappa, kappa * violation if distance is None else real_number(distance, "distance", 0)
