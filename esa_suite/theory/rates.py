"""The proven rates. Each is the base q of ‖xᵏ − x^∞‖ ≤ 2 d(x⁰, C) q^(k − s + 1)."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from esa_core._checks import Array, real_array, real_number, whole_number


class Rate(float):
    """A rate q with its logarithm: `1 - q` and `q ** k` stay accurate when q rounds to 1."""

    log: float

    def __new__(cls, log: float) -> Rate:
        self = super().__new__(cls, math.exp(log))
        self.log = float(log)
        return self

    def __reduce__(self) -> tuple[type[Rate], tuple[float]]:
        return Rate, (self.log,)

    @property
    def gap(self) -> float:
        """1 − q."""
        return -math.expm1(self.log) + 0.0

    def __rsub__(self, other: float) -> float:
        return (other - 1) + self.gap

    def __pow__(self, k: Any, modulus: None = None) -> Any:
        return np.exp(self.log * np.asarray(k)) if self > 0 else np.power(0.0, k)

    def iterations(self, factor: float) -> float:
        """The real k at which qᵏ = `factor`: 0 for a factor ≥ 1, infinite if never."""
        if factor >= 1:
            return 0.0
        return math.log(factor) / self.log if self.log < 0 and factor > 0 else math.inf


def root(loss: float, s: int) -> Rate:
    """(1 − loss)^(1/2s)."""
    return Rate(math.log1p(-loss) / (2 * s) if loss < 1 else -math.inf)


def _checked(kappa: float, delta: float, omega: float, m: int, s: int) -> float:
    """ωδ²/κ², once the constants are seen to be possible."""
    if kappa != math.inf:
        real_number(kappa, "kappa", 1)
    for name, value in ("delta", delta), ("omega", omega):
        if not 0 < real_number(value, name) <= 1:
            raise ValueError(f"{name} must lie in (0, 1], not {value}")
    whole_number(m, "m", 1)
    whole_number(s, "s", 1)
    return omega * (delta / kappa) ** 2


def _rho(m: int, lambda_max: float) -> float:
    """ρ of Theorem 4.1, which takes λ̄ to be at least 1."""
    if not 0 < real_number(lambda_max, "lambda_max") < 1 + 1 / m:
        raise ValueError(
            f"lambda_max must lie in (0, 1 + 1/m) = (0, {1 + 1 / m:g}), not {lambda_max}"
        )
    largest = max(lambda_max, 1.0)
    return (1 / m + (1 - largest)) / largest


def _theta(theta: float | None, m: int, lambda_max: float) -> float:
    """The Θ that was given, or the bound of (3.6) for a constant λ."""
    if theta is None:
        return lambda_max * (1 - lambda_max * m / (m + 1))
    return real_number(theta, "theta", 0)


def rate(
    *,
    kappa: float,
    delta: float = 1.0,
    omega: float,
    m: int,
    s: int = 1,
    lambda_max: float = 1.0,
    theta: float | None = None,
) -> Rate:
    """(4.4): q = (1 − ωρδ²/(sκ²) · min{1/(ωδ²), Θ})^(1/2s), with ρ = 1/(mλ̄) + (1 − λ̄)/λ̄.

    `theta` is inf Θₖ. By default it is the bound λ(1 − λm/(m + 1)) of (3.6), for a constant
    λ = `lambda_max`.
    """
    regularity = _checked(kappa, delta, omega, m, s)
    rho = _rho(m, lambda_max)
    capped = min(1 / (omega * delta**2), _theta(theta, m, lambda_max))
    return root(regularity * rho / s * capped, s)


def rate_simultaneous(
    *,
    kappa: float,
    delta: float = 1.0,
    omega: float,
    s: int = 1,
    lambda_max: float = 1.0,
    theta: float | None = None,
) -> Rate:
    """(4.29): that is (4.4) with m = 1, where `theta` is inf λₖ(2 − λₖ)σₖ, by default λ̄(2 − λ̄)."""
    theta = lambda_max * (2 - lambda_max) if theta is None else theta
    return rate(kappa=kappa, delta=delta, omega=omega, m=1, s=s, lambda_max=lambda_max, theta=theta)


def rate_cyclic(
    *, kappa: float, delta: float = 1.0, M: int, lambda_max: float = 1.0, theta: float | None = None
) -> Rate:
    """(4.32), as printed: q = (1 − ρδ²/(Mκ²) · min{1/δ², Θ})^½. `rate` has no factor 1/M."""
    full = rate(kappa=kappa, delta=delta, omega=1, m=M, lambda_max=lambda_max, theta=theta)
    return root(-math.expm1(2 * full.log) / M, 1)


def rate_zhao(
    *, kappa: float, delta: float = 1.0, omega: float, s: int = 1, epsilon: float, sigma: float = 1
) -> Rate:
    """Remark 4.5, after Zhao, Ng, Li and Yao, for λₖ in [ε, 2 − ε] and σₖ in [`sigma`, τₖ].

    q = (1 − Δδ²/(2κ²(1 + sΔδ²(2 − ε)/ε)))^(1/2s), with Δ = ωε²σ. ε = 1 is the limit for λ = 1.
    """
    regularity = _checked(kappa, delta, omega, 1, s)
    if not 0 < real_number(epsilon, "epsilon") <= 1:
        raise ValueError(f"epsilon must lie in (0, 1], not {epsilon}")
    gain = epsilon**2 * real_number(sigma, "sigma", 1)  # Δ/ω
    spread = 1 + s * omega * gain * delta**2 * (2 - epsilon) / epsilon
    return root(regularity * gain / (2 * spread), s)


def rate_projections(*, kappa: float, omega: float, m: int, s: int = 1) -> Rate:
    """Remark 4.7, for projections with λ = σ = 1: q = (1 − ω/(msκ²))^(1/2s)."""
    return root(_checked(kappa, 1, omega, m, s) / (m * s), s)


def rate_bargetz_2017(*, kappa: float, omega: float, m: int, s: int = 1) -> Rate:
    """The earlier rate that Remark 4.7 improves: q = (1 − ω/(2msκ²))^(1/2s)."""
    return root(_checked(kappa, 1, omega, m, s) / (2 * m * s), s)


def stepwise_bound(
    thetas: ArrayLike,
    *,
    kappa: float,
    delta: float = 1.0,
    omega: float,
    m: int,
    s: int = 1,
    lambda_max: float = 1.0,
) -> Array:
    """The log of a bound on d(xᵏ, C)/d(x⁰, C) for k = 0…len(thetas), from the recorded Θₖ.

    For s = 1, (3.22) shrinks d² by 1 − Θₖωδ²/(mκ²) at each step. For s > 1, (4.25) shrinks it
    after every s steps, by their least Θₖ. Logs, since the bound may differ from 1 by 1e-18.
    """
    regularity = _checked(kappa, delta, omega, m, s)
    rho = _rho(m, lambda_max)
    values = real_array(thetas, "thetas")
    if values.ndim != 1 or (values < 0).any():
        raise ValueError("thetas must be a list of numbers that are not negative")
    rounds = values[: len(values) // s * s].reshape(-1, s).min(axis=1)
    loss = rounds / m if s == 1 else rho / s * np.minimum(rounds, 1 / (omega * delta**2))
    with np.errstate(divide="ignore"):
        logs = np.log1p(-np.minimum(regularity * loss, 1.0)) / 2
    return np.append(0.0, np.cumsum(logs))[np.arange(len(values) + 1) // s]
