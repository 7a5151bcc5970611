"""How far to go along d = Tx − x: the rules for σ, and the range of λ that each allows.

With the sums S and L of a sweep, (1.5) is S/‖d‖², (1.6) is (S + L)/(2‖d‖²), and
τ = m(S + L)/((m + 1)‖d‖²).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._checks import Array, HypothesisError, real_number
from ._compiled.jit import kernel

# (1.3) and (1.4) are (1.5) and (1.6) on simultaneous and cyclic strings.
RULES = {
    "crombez": "crombez",
    "pierra": "crombez",
    "nikazad-mirzapour": "nikazad-mirzapour",
    "cegielski-censor": "nikazad-mirzapour",
    "tau": "tau",
}
PLAIN, CROMBEZ, NIKAZAD_MIRZAPOUR, TAU = range(4)
# What `ratios` computes for each rule. A user's function replaces σ = 1 afterwards.
FORMULAS = {
    None: PLAIN,
    "function": PLAIN,
    "crombez": CROMBEZ,
    "nikazad-mirzapour": NIKAZAD_MIRZAPOUR,
    "tau": TAU,
}


@dataclass(frozen=True)
class Step:
    """What a user's `extrapolation(step)` is given, for one problem. It returns σ in [1, τ].

    Attributes
    ----------
    k : the number of the step, from 0.
    x : the point from which the step starts.
    d : the direction Tx − x.
    S : Σₙ ωₙ‖Qₙx − x‖², the mean squared move of a whole string. σ₃ is S/‖d‖².
    L : Σₙ ωₙ Σₗ ‖Qₙ,ₗx − Qₙ,ₗ₋₁x‖², the same for the moves within it. σ₄ is (S + L)/(2‖d‖²).
    m : the length of this step's longest string.
    tau : τ of (4.2), the largest σ that Theorem 4.1 allows.

    Examples
    --------
    >>> import esa_core as esa
    >>> def halfway(step):
    ...     return (1 + step.tau) / 2
    >>> axes = esa.hyperplanes([[1, 0], [0, 1]], 0)
    >>> run = esa.solve(axes, [4, 4], "simultaneous", extrapolation=halfway, max_iter=1)
    >>> print(run.history.tau[0], run.history.sigma[0], run.x)
    2.0 1.5 [1. 1.]
    """

    k: int
    x: Array
    d: Array
    S: float
    L: float
    m: int
    tau: float


Extrapolation = str | Callable[[Step], float] | None
Relaxation = float | Callable[[int], float]


def theta(factor: Any, tau: Any, m: Any) -> Any:
    """Θ of (3.6) and (4.5), of numbers or arrays. λ and σ enter only through `factor` = λσ."""
    return factor * (1 + m - m * factor / tau) / (1 + m - m / tau)


@kernel(inline=True)
def ratios(formula: int, S: float, L: float, squared: float, m: float) -> tuple[float, float]:
    """σ and τ, given `squared` = ‖d‖²."""
    tau = np.maximum(m / (m + 1) * (S + L) / squared, 1.0)
    if formula == TAU:
        return tau, tau
    if formula == NIKAZAD_MIRZAPOUR:
        return (m + 1) / (2 * m) * tau, tau
    if formula == CROMBEZ:
        return np.minimum(np.maximum(S / squared, 1.0), tau), tau
    if formula == PLAIN:
        return 1.0, tau
    raise NotImplementedError("extrapolation.ratios has no formula for this rule")


def headroom(rule: str | None, m: int) -> float:
    """How far above 1 the proven range of λ reaches: 1/m, but 1 for (1.6) by Remark 4.4."""
    return 1.0 if rule == "nikazad-mirzapour" else 1 / m


class StepRule:
    """The `extrapolation`, `relaxation` and `strict` arguments of `solve`, checked."""

    def __init__(self, extrapolation: Extrapolation, relaxation: Relaxation, strict: bool) -> None:
        self.function: Callable[[Step], float] | None = None
        self.name: str | None = None
        if callable(extrapolation):
            self.function = extrapolation
            self.name = "function"
        elif isinstance(extrapolation, str) and extrapolation in RULES:
            self.name = RULES[extrapolation]
        elif extrapolation is not None:
            raise ValueError(
                f"extrapolation must be None, a function or one of {', '.join(RULES)}, "
                f"not {extrapolation!r}"
            )
        self.given = relaxation
        self.strict = strict
        if self.name not in FORMULAS:
            raise NotImplementedError(f"extrapolation.FORMULAS lacks the rule {self.name!r}")
        self.formula = FORMULAS[self.name]
        self.checked: dict[int, float] = {}  # a constant λ, at each m for which it is in range

    def relaxation(self, k: int, m: int) -> float:
        """λₖ, for a run whose longest string is m."""
        if m in self.checked:
            return self.checked[m]
        name = f"relaxation({k})" if callable(self.given) else "relaxation"
        value = real_number(self.given(k) if callable(self.given) else self.given, name)
        limit = 1 + headroom(self.name, m)
        if value <= 0:
            message = f"{name} must be positive, in (0, {limit:.9g}), not {value:g}"
            raise HypothesisError(message, "lambda_min")
        if self.strict and value >= limit:
            why = "Remark 4.4" if self.name == "nikazad-mirzapour" else f"1 + 1/m with m = {m}"
            raise HypothesisError(
                f"{name} = {value:.9g} is outside the proven range (0, {limit:.9g}) ({why}); "
                "pass strict=False to run it anyway",
                "lambda_max",
            )
        if not callable(self.given):
            self.checked[m] = value
        return value

    def sigma(self, step: Step) -> float:
        """The σ of a user's function, checked."""
        assert self.function is not None
        name = f"extrapolation at step {step.k}"
        sigma = real_number(given := self.function(step), name)
        if sigma < 0:
            raise HypothesisError(f"{name} must be at least 0, not {given}", "sigma")
        if self.strict and not 1 - 1e-9 <= sigma <= step.tau * (1 + 1e-9):
            raise HypothesisError(
                f"extrapolation gave σ = {sigma:g} at step {step.k}, outside the proven range "
                f"[1, τ] = [1, {step.tau:g}]; pass strict=False to run it anyway",
                "sigma",
            )
        return sigma


def step_rule(
    extrapolation: Extrapolation, relaxation: Relaxation, strict: bool, memory: int, m: int
) -> StepRule:
    """The rule that these arguments of `solve` mean together."""
    rule = StepRule(extrapolation, relaxation, strict)
    if memory:
        if extrapolation is not None and rule.name != "nikazad-mirzapour":
            raise ValueError(
                f"memory extends the step (1.6): it excludes extrapolation={extrapolation!r}"
            )
        if callable(relaxation) or real_number(relaxation, "relaxation") != 1:
            raise ValueError(
                "memory projects exactly onto its half-spaces, so relaxation must be 1"
            )
        return StepRule("nikazad-mirzapour", 1.0, strict)
    if not callable(relaxation):
        rule.relaxation(0, m)  # refused even if the run would end before its first step
    return rule
