"""How far the proven rate is from the observed one, and why."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from esa_core import LinearFamily, solve
from esa_core._checks import Array, Indices
from esa_core.problem import Problem
from esa_core.strings import Strings

from .. import theory
from ..theory import Evidence
from ..theory.checks.family import decrease, dot
from .locality import AT_ONCE

STEPS = {
    None: "No extrapolation",
    "crombez": "The rule S/‖d‖²",
    "nikazad-mirzapour": "The rule (S + L)/2‖d‖²",
    "tau": "The rule τ",
}


def papers_best(bound: theory.Guarantee) -> theory.Rate:
    """The faster of (4.4) and (4.29). Unlike `bound.best`, it is never a rate of ours."""
    return min((q for q in (bound.rate, bound.simultaneous) if q is not None), key=lambda q: q.log)


class Comparison:
    """One run, its distance to its own limit x^∞ at each k, and its guarantee."""

    def __init__(
        self,
        constraints: Any,  # as for `solve`
        x0: ArrayLike,
        known: dict[str, Any] | None = None,
        **method: Any,
    ) -> None:
        """`known` has proven values of `kappa`, `delta` or `distance`; `method` goes to `solve`."""
        self.constraints = constraints
        # The run ends while its digits are still its own. For x^∞ it is taken three times as
        # far, which is well into rounding.
        self.run = solve(constraints, x0, **method, max_iter=50_000, keep_iterates=True)
        limit = solve(constraints, x0, **method, max_iter=3 * self.run.nit + 20, tol=0)
        if not self.run.success or limit.residuals[-1] > 1e-13 * limit.residuals[0]:
            raise ValueError(
                "the run does not settle in 50,000 iterations, so there is no limit to compare "
                "with. A random system with about as many rows as unknowns can be that "
                "ill-conditioned: take more rows, or another seed"
            )
        self.errors: Array = np.linalg.norm(np.asarray(self.run.iterates) - limit.x, axis=1)
        known = dict(known or {})
        if "distance" not in known:
            known["distance"] = theory.distance(constraints, x0)
        self.bound = theory.guarantee(constraints, self.run, verify=False, **known)

    def speeds(self) -> dict[str, float]:
        """−log q, as observed and by `papers_best`, and `worst`. What is not known is NaN.

        Off equations, a short run need not converge at a linear rate, so none is fitted to it.
        """
        proven = -papers_best(self.bound).log if self.bound.holds else np.nan
        observed = -theory.observed_rate(self.errors).log
        equations = Problem(self.constraints, self.run.x0).all_hyperplanes
        if self.run.nit <= AT_ONCE and not equations and observed < np.inf:
            observed = np.nan
        ratio = observed / proven if proven else np.inf
        return {"proven": proven, "observed": observed, "ratio": ratio, "worst": self.worst()}

    def worst(self) -> float:
        """The largest error over the tighter of its bounds, at any k. Above 1, one is broken.

        It is NaN if there is no bound.
        """
        if not self.bound.holds:
            return np.nan
        bound = np.minimum(self.bound.envelope(), self.bound.stepwise())
        return float((self.errors / (bound + 1e-13 * self.errors[0])).max())

    def visible(self, steps: int) -> Indices:
        """The k to draw: up to `steps`, while the error is clear of rounding."""
        clear = int(np.count_nonzero(self.errors > 1e-7 * self.errors[0]))
        return np.arange(min(steps + 1, clear))

    def slack(self, strings: Strings, steps: int) -> pd.Series:
        """The factor lost at each stage of the proof, for fixed strings of projections.

        Their product is the true relative decrease of d(x, C)² over the one that (4.4)
        promises. Each is a geometric mean over the first steps.
        """
        steps = min(len(self.visible(steps - 1)), self.run.nit)
        points = np.asarray(self.run.iterates)[: steps + 1].T
        known = self.bound.constants
        squared = theory.distance(self.constraints, points) ** 2
        L = theory.string_sums(self.constraints, points[:, :-1], strings).L
        theta = self.bound.thetas[:steps]
        share = theta * known["omega"] / known["m"]
        chain = [
            1 - squared[1:] / squared[:-1],
            theta * L / squared[:-1],
            share * self.run.residuals[:steps] ** 2 / squared[:-1],
            share / known["kappa"] ** 2,
            np.full(steps, -np.expm1(2 * self.bound.rate.log)),
        ]
        factors = np.exp(-np.diff(np.log(chain), axis=0).mean(axis=1))
        names = ["(3.5)", "(3.7)", "κ", "inf Θ and ρ", "all together"]
        return pd.Series([*factors, factors.prod()], names)


def random_start(A: Array, seed: int) -> Array:
    """A point of the row space, so that 0 is the solution of Ax = 0 nearest to it."""
    return np.linalg.pinv(A) @ A @ np.random.default_rng([seed, 1]).normal(size=A.shape[1])


def late_speed(C: LinearFamily, x0: Array, **method: Any) -> float:
    """−log q over the later half of a run from x0 to 0, the solution nearest to it.

    A plain method may need a million steps. Its step is a matrix, so that is squared instead.
    """
    if method.get("extrapolation"):
        run = solve(C, x0, **method, max_iter=50_000, keep_iterates=True)
        return -theory.observed_rate(np.linalg.norm(np.asarray(run.iterates), axis=1)).log
    T = solve(C, np.eye(len(x0)), **method, max_iter=1, tol=0).x
    steps = 1
    while np.linalg.norm(T @ x0) > 1e-3 * np.linalg.norm(x0):
        T = T @ T
        steps *= 2
    return float(np.log(np.linalg.norm(T @ x0) / np.linalg.norm(T @ T @ x0)) / steps)


def steps_needed(C: LinearFamily, x0: Array, tolerance: float, **method: Any) -> int:
    """The steps in which a plain method shrinks x0 by this factor, from the solver's matrix."""
    goal = tolerance * np.linalg.norm(x0)
    squares = [solve(C, np.eye(len(x0)), **method, max_iter=1, tol=0).x]
    while np.linalg.norm(squares[-1] @ x0) > goal:
        squares.append(squares[-1] @ squares[-1])
    x = x0
    steps = 0
    for j, power in reversed(list(enumerate(squares))):
        if np.linalg.norm(power @ x) > goal:
            x = power @ x
            steps += 2**j
    return steps + 1


def check_sharp(
    C: LinearFamily, evidence: Evidence, name: str, seed: int = 0, greed: float = 1.0
) -> Evidence:
    """Test notebook 09's bounds on hyperplanes through the origin, with the solver's own steps.

    To make them wrong on purpose, `greed` multiplies each claimed 1 − q² and divides the length.
    """
    rng = np.random.default_rng(seed)
    M = len(C)
    count = int(rng.integers(2, M + 1))
    dealt = [part.tolist() for part in np.array_split(rng.permutation(M), count)]
    choices = [
        ("cyclic", None),
        ("simultaneous", None),
        (dealt, rng.dirichlet(np.full(count, 3.0))),
    ]
    # On independent rows, the cyclic moves from column i are tⱼ = ⟨aᵢ, aⱼ⟩ up to j = i, and then 0.
    # That makes both inequalities behind the effective length equalities.
    A = C.A.toarray()
    overlaps = np.tril(A @ A.T)
    tight = np.linalg.pinv(A) @ overlaps @ overlaps.T
    for strings, weights in choices:
        first = solve(C, None, strings, weights, max_iter=0)
        for rule, statement in STEPS.items():
            limit = 2 if rule == "nikazad-mirzapour" else 1 + 1 / first.m
            for relaxation in 1.0, rng.uniform(0.05, 1), rng.uniform(1, limit):
                method = strings, weights, rule, relaxation
                worst = theory.worst_error(C, *method)[:, None]
                near = C.A.T @ rng.normal(size=(M, 40)) * rng.random(40) ** 4  # in the row space
                e = np.hstack([worst, worst + near])
                step = solve(C, e, *method, max_iter=1, tol=0).x - e
                claimed = -greed * np.expm1(2 * theory.sharp_rate(C, *method).log) * dot(e, e)
                evidence.at_most(statement, claimed, decrease(e, 0 * e, step), name)
        e = np.hstack([tight, near])
        moves = theory.effective_length(C, strings) * theory.string_sums(C, e, strings, weights).L
        violation = np.abs(A @ e).max(axis=0)
        evidence.at_most("The effective length", greed * first.omega * violation**2, moves, name)
    return evidence
