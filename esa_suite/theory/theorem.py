"""What Theorem 4.1 promises for a given run, or which of its hypotheses fails."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from esa_core._checks import Array, real_number, whole_number
from esa_core.cutters import Ball, Cutter, EmptySetError, Function, Sublevel
from esa_core.preimage import Preimage
from esa_core.problem import Constraints, Problem
from esa_core.result import Result

from . import rates
from .additions import inner
from .additions.length import length
from .additions.sharp import equations, worst_step
from .additions.stronger import rate_added
from .constants import Regularity, not_polyhedra
from .hypotheses import (
    ROUNDING,
    Fails,
    checked_steps,
    is_own_run,
    later_steps,
    polyhedra_kappa,
    polyhedra_meet,
)
from .rates import Rate
from .reference import Unavailable

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Guarantee:
    """Theorem 4.1 for one run.

    Attributes
    ----------
    convergence : what the theorem promises if the run goes on. It is "linear" by part (iii),
        "in norm" by part (ii), "not covered" if a hypothesis fails, and otherwise "unknown".
    holds : whether a rate is proven for the recorded steps. If not, no bound below binds.
    reason : what these two rest on, or what is missing.
    rate : (4.4), with the least Θₖ that the run recorded; it covers those steps only.
    added : our stronger form of it, `rate_added`, for the same steps.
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

    If `convergence` is "unknown", the run may have no limit in C. `error`, `envelope` and
    `stepwise` then bound the distance to C.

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
    convergence: str = "unknown"
    _shares: Array | None = field(default=None, repr=False)
    _ahead: Rate = field(default=Rate(0.0), repr=False)  # as `forecast`, by the best bound

    @property
    def added(self) -> Rate:
        """`rate_added`, with the least Θₖ that the run recorded."""
        if not self.holds or not len(self.thetas):
            return self.rate
        return rate_added(**self.constants, theta=self.thetas.min())

    @property
    def best(self) -> tuple[str, Rate]:
        """The name of the attribute that holds the fastest rate, and that rate.

        "rate" and "simultaneous" are the paper's, and win a tie. The other three are ours.
        """
        names = "rate", "simultaneous", "shortened", "sharp", "added"
        found = {name: getattr(self, name) for name in names}
        known = [(name, q) for name, q in found.items() if q is not None]
        return min(known, key=lambda pair: pair[1].log)

    def iterations(self, tolerance: float) -> float:
        """The fewest steps from x⁰ that are proven to bring ‖xᵏ − x^∞‖ within `tolerance`.

        It takes the best of the bounds that are sure to hold at later steps too: `added`, which
        is never behind (4.4), `simultaneous`, `shortened` and `sharp`. For (4.4), see `forecast`.
        """
        tolerance = real_number(tolerance, "tolerance", 0)
        if not self.holds:
            return math.inf
        count = _count(self._ahead, 2 * self.distance, tolerance, delay=self.constants["s"] - 1)
        if self.sharp is not None and self._shares is None:
            count = min(count, _count(self.sharp, self.distance, tolerance, delay=0))
        return count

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


def guarantee(
    constraints: Constraints,
    result: Result,
    *,
    kappa: float | None = None,
    delta: float | None = None,
    distance: float | None = None,
    inside: ArrayLike | None = None,
    problem: int | None = None,
    verify: bool = True,
) -> Guarantee:
    """Apply Theorem 4.1 to `result`, a run of `solve` on `constraints`.

    A user's function is taken to be a continuous cutter. `check_cutter` tests that it is a cutter.

    Parameters
    ----------
    kappa : a proven upper bound on κ, on any ball around a point of C that holds x⁰ (no point
        that the proof uses leaves it). By default it comes from `kappa`, or from a ball inside
        the sets. Where C cannot be checked to be non-empty, giving it vouches for that.
    delta : a proven lower bound on δ there. It is 1 for projections, and needed for the rest.
    distance : d(x⁰, C) or an upper bound, if known. Given with `kappa`, it saves all computing
        on C: the check that C is not empty, and `shortened` and `sharp`.
    inside : a point of C, if possible inside each set that is no polyhedron. It is refused if it
        misses a set by more than rounding. By default such a point is searched for.
    problem : which problem of a batch.
    verify : withdraw a promise that the run itself breaks. Pass False to test the bound.

    Examples
    --------
    >>> import esa_core as esa
    >>> from esa_suite import theory
    >>> C = esa.hyperplanes([[1, 0], [1, 1]], [1, 3])
    >>> bound = theory.guarantee(C, esa.solve(C))
    >>> print(bound.holds, f"{bound.rate:.3f}")
    True 0.963
    >>> name, q = bound.best
    >>> print(name, f"{q:.3f}", bound.iterations(1e-8))
    sharp 0.707 56.0
    >>> touching = [esa.Ball([0, 0], 1), esa.Ball([2, 0], 1)]
    >>> theory.guarantee(touching, esa.solve(touching, [3, 3])).convergence
    'in norm'
    """
    whole = Problem(constraints, result.x0)
    if problem is None and whole.x0.shape[1] > 1:
        raise ValueError("result is a batch; say which of its problems with problem=")
    column = whole_number(problem or 0, "problem")
    if column >= whole.x0.shape[1]:
        raise ValueError(f"problem must be below {whole.x0.shape[1]}, not {problem}")
    single = whole.only(column)
    history = result.history.xs(column, level="problem") if whole.batched else result.history
    steps = history.dropna(subset="step")
    thetas = steps.theta.to_numpy()
    residuals = history.residual.to_numpy()[: len(steps) + 1]
    last = float(np.atleast_1d(result.residual)[column])
    shares = None if result._shares is None else result._shares[:, column]
    x = result.x.reshape(len(single.x0), -1)[:, column]
    given = kappa is not None and distance is not None
    trusted = _taken_on_trust(single, kappa, delta)
    kappa, delta, distance = _checked(single, kappa, delta, distance)
    sets = Regularity() if inside is None else inner.from_given_point(single, inside)

    def no_rate(convergence: str, reason: str) -> Guarantee:
        error = last, math.inf
        return Guarantee(False, reason, error=error, thetas=thetas, convergence=convergence)

    try:
        if result.statuses[column] == "infeasible":
            raise Fails("the run found no solution, and the theorem needs C to be non-empty")
        lambda_max = checked_steps(result, steps)
        if not is_own_run(single, result, x, np.array([residuals[0], last]), delta or 1.0):
            return no_rate("unknown", "the result is not that of a run on these constraints")
        if not_polyhedra(single):
            if not sets.linear and (kappa is None or delta is None):
                sets |= inner.search(single, x, landed=last == 0)
        elif kappa is None or distance is None:
            sets |= polyhedra_meet(single, landed=last == 0)
            if kappa is None:
                sets |= polyhedra_kappa(single, residuals[0] / (delta or 1.0), sets.meet)
    except (Fails, EmptySetError) as failure:
        return no_rate("not covered", str(failure))

    kappa = kappa or sets.kappa
    if kappa < math.inf:
        sets |= Regularity(meet=True, linear=delta is not None)
    later = later_steps(result, steps)
    sure = later is not None or last == 0
    if kappa == math.inf or delta is None:
        # By (4.8), the squared steps of cutters add up to at most d(x⁰, C)²/ρ.
        moved = np.linalg.norm(steps.step) * math.sqrt(rates._rho(result.m, lambda_max))
        allowed = sets.distance * (1 + 1e-6) + ROUNDING * np.linalg.norm(x)
        if verify and not result._projections and moved > allowed:
            return no_rate("not covered", "the steps break (4.8), so an operator is no cutter")
        reason = _reason(result, steps, sure, sets) + _missing(single, sets, delta) + trusted
        convergence = "linear" if sets.linear else "in norm"
        return no_rate(convergence if sets.meet and sure else "unknown", "; ".join(reason))

    if distance is None:  # d(·, C) is at most κ/δ times the residual, at x⁰ and at x
        by_the_run = np.linalg.norm(x - single.x0[:, 0]) + kappa / delta * last
        distance = float(min(sets.distance, kappa / delta * residuals[0], by_the_run))
    known: dict[str, Any] = {"kappa": kappa, "delta": delta, "omega": result.omega}
    known |= {"m": result.m, "s": result.s, "lambda_max": lambda_max}
    bound = Guarantee(
        holds=True,
        reason="; ".join(_reason(result, steps, sure, sets) + trusted),
        convergence="linear" if sure else "unknown",
        rate=rates.rate(**known, theta=thetas.min() if len(thetas) else 0.0),
        error=(last, 2 * kappa / delta * last),
        distance=distance,
        constants=known,
        thetas=thetas,
        _shares=shares,
        **({} if steps.empty else _sharper(single, result, steps, known, given)),
    )
    if later is not None and shares is None:
        ahead = _best_ahead(known | later, bound.length)
        bound = replace(bound, forecast=rates.rate(**known | later), _ahead=ahead)
    if verify:  # a cutter moves x by at most d(x, C), which is within half the stepwise bound
        rounding = ROUNDING * (np.linalg.norm(single.x0) + distance)
        broken = residuals > bound.stepwise() / 2 * (1 + 1e-6) + rounding
        if broken.any():
            causes = "kappa, delta or distance is wrong, an operator is no cutter, or C is empty"
            where = f"the residual at step {broken.argmax()}"
            return no_rate("unknown", f"{where} breaks the bound: {causes}")
    return bound


def _checked(
    problem: Problem, kappa: float | None, delta: float | None, distance: float | None
) -> tuple[float | None, float | None, float | None]:
    """These arguments of `guarantee`, with δ = 1 for projections and κ = 1 for a single set."""
    if delta is not None and not 0 < real_number(delta, "delta") <= 1:
        raise ValueError(f"delta must lie in (0, 1], not {delta}")
    if delta is None and problem.all_projections:
        delta = 1.0
    if kappa is not None and kappa != math.inf:
        kappa = real_number(kappa, "kappa", 1)
    if kappa is None and delta is not None and len(problem.numbers) <= 1:
        kappa = 1.0
    return kappa, delta, None if distance is None else real_number(distance, "distance", 0)


def _reason(result: Result, steps: pd.DataFrame, sure: bool, sets: Regularity) -> list[str]:
    """Which part applies, and how far; `sure` says that it covers later steps too."""
    part = "(iii)" if sets.linear else "(ii)"
    reason = [f"Theorem 4.1 {part} applies" if sets.meet else "Theorem 4.1 may apply"]
    if result.extrapolation == "nikazad-mirzapour":
        reason[0] += ", by Remark 4.4"
    if steps.memory.any():
        reason.append("a step with memory gains at least as much as the step (1.6)")
    if steps.empty:
        reason.append("no step was taken, so no λ or σ was checked")
    elif not sure:
        reason.append("it covers the recorded steps only, since λ, σ, ω or m may change later")
    if result._shares is not None:
        reason.append("this is for the iterates behind the average, which has no forecast")
    return reason


def _missing(problem: Problem, sets: Regularity, delta: float | None) -> list[str]:
    """Why no more is promised, if no rate is."""
    curved = [problem.cutters[number] for number in not_polyhedra(problem)]
    missing = []
    if not sets.meet:
        missing.append("the sets are not known to meet, so pass a point of C as inside")
    elif not sets.linear and all(isinstance(U, Ball | Sublevel) for U in curved):
        missing.append("no point of C is known to lie inside every set that is no polyhedron")
    if delta is None:
        return [*missing, "δ is not known for a cutter that is no projection, so no rate is proven"]
    return [*missing, "no finite bound on κ is available, so no rate is proven"]


def _taken_on_trust(problem: Problem, kappa: float | None, delta: float | None) -> list[str]:
    """What the promise rests on, and we cannot check."""
    cutters = [_innermost(U) for U in problem.cutters.values()]
    functions = any(isinstance(U, Function) for U in cutters)
    sublevels = any(isinstance(U, Sublevel) for U in cutters)
    assumed = {
        f"each function to be a {'cutter' if delta else 'continuous cutter'}": functions,
        "each f to be convex, with true subgradients": sublevels,
        "the given kappa to be right": kappa not in (None, math.inf),
        "the given delta to be right": delta is not None,
        "the one set to be non-empty": delta is not None and len(problem.numbers) == 1,
    }
    return [f"it takes {what}" for what, applies in assumed.items() if applies]


def _innermost(U: Cutter) -> Cutter:
    return _innermost(U.cutter) if isinstance(U, Preimage) else U


def _best_ahead(worst: dict[str, Any], effective: float | None) -> Rate:
    """The best rate in the form of (4.4), given the worst constants that later steps can have."""
    theta = worst["theta"]
    if worst["m"] == 1:  # (3.32), with σ ≥ 1
        theta = max(theta, worst["lambda_max"] * (2 - worst["lambda_max"]))
    if effective is None:
        return rate_added(**worst | {"theta": theta})
    return _each_step(worst, theta, effective)


def _each_step(known: dict[str, Any], theta: float, charged: float) -> Rate:
    """The rate that (3.22) gives for s = 1, when (3.7) charges this much for a string."""
    regularity = known["omega"] * (known["delta"] / known["kappa"]) ** 2
    return rates.root(theta * regularity / charged, 1)


def _count(q: Rate, start: float, tolerance: float, delay: int) -> float:
    """The least k with start·q^(k − delay) ≤ tolerance; the error is never above `start`."""
    if start <= tolerance:
        return 0.0
    return float(max(np.ceil(q.iterations(tolerance / start)), 1) + delay)


def _sharper(
    problem: Problem, result: Result, steps: pd.DataFrame, known: dict[str, Any], given: bool
) -> dict[str, Any]:
    """The fields of `Guarantee` that go beyond (4.4)."""
    more: dict[str, Any] = {"missing": {}}
    lam = steps.relaxation
    plan = result._plan
    if result.m == 1:
        theta = (lam * (2 - lam) * steps.sigma).min()
        more["simultaneous"] = rates.rate(**known, theta=theta)  # (4.29) is (4.4) with this Θ
    obstacles = {
        "kappa and distance were given": given,
        "the strings are not fixed": plan is None,
        "the run's cutters are not projections": known["delta"] < 1 and not result._projections,
    }
    if plan is None or any(obstacles.values()):
        why = next(reason for reason, applies in obstacles.items() if applies)
        return more | {"missing": {"shortened": why, "sharp": why}}
    try:
        more["length"] = length(problem, plan)
        more["shortened"] = _each_step(known, steps.theta.min(), more["length"])
    except Unavailable as error:
        more["missing"]["shortened"] = str(error)
    try:
        if not result.steady or result.extrapolation == "function":
            raise Unavailable("λ or σ is a function")
        method = [plan], result.extrapolation, lam.iloc[0]
        more["sharp"] = worst_step(equations(problem), *method)[0]
    except Unavailable as error:
        more["missing"]["sharp"] = str(error)
    return more
