"""The statements about one step, tested at sampled points.

Each inequality is arranged as left ≤ right, with both sides positive.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from esa_core._checks import Array, Indices, whole_number
from esa_core.controls import Schedule
from esa_core.extrapolation import theta as theta_of
from esa_core.problem import Problem
from esa_core.solver import solve
from esa_core.sweep import move

from ..hypotheses import parameters
from .evidence import Evidence
from .family import Family, decrease, dot, string_sums
from .runs import Method, arguments

Choice = tuple[list[list[int]], Array]  # strings, and their weights


def check_step(
    family: Family,
    *,
    method: Method | None = None,
    trials: int = 6,
    relaxation: float | None = None,
    stretch: float = 1.0,
    evidence: Evidence | None = None,
) -> Evidence:
    """Test Theorem 2.5, section 3 and Remark 4.4, for cyclic, simultaneous and random strings.

    To see the tests fail, fix λ by `relaxation`, or multiply the largest σ, τ, by `stretch`.

    A `method`, as for `check_run`, has its own first step from each point tested on Theorem 3.1
    and its corollaries. If it names no strings, it is tried with all those above.
    """
    evidence = evidence or Evidence()
    rng = np.random.default_rng(family.seed)
    numbers = family.problem.numbers
    choices = (_strings(numbers, n, rng) for n in range(whole_number(trials, "trials", 1)))
    if method is not None:
        if relaxation is not None or stretch != 1:
            raise ValueError("a method has its own λ and σ, so it excludes relaxation and stretch")
        for strings, weights in _own_strings(family, method) or choices:
            _Trial(family, strings, weights, evidence).own_step(method)
        return evidence

    for strings, weights in choices:
        step = _Trial(family, strings, weights, evidence)
        limit = 1 + 1 / step.m
        lambdas = [1.0, rng.uniform(0.05, 1), rng.uniform(1, limit - 0.05 / step.m)]
        step.without_parameters(rng.uniform(0.05, 1))
        for value in lambdas if relaxation is None else [relaxation]:
            for share in (0.0, rng.uniform(), 1.0):
                step.extrapolated(value, 1 + share * (stretch * step.tau - 1))
    rho = rng.uniform(0.1, 3, (len(numbers), family.sample.x.shape[1]))
    rho[:, ::4] = rho[0, ::4]  # all alike, where the theorem is tightest
    _relaxed(family, rho, rng.dirichlet(np.full(len(numbers), 3.0)), evidence)
    _regularity(family, evidence)
    return evidence


def _strings(numbers: Indices, trial: int, rng: np.random.Generator) -> Choice:
    """Cyclic, simultaneous and random strings in turn. The first three have equal weights."""
    count = [1, len(numbers), int(rng.integers(1, len(numbers) + 1))][trial % 3]
    strings = [part.tolist() for part in np.array_split(rng.permutation(numbers), count)]
    if trial % 3 == 2 and count > 1:  # strings may overlap
        strings[-1].append(strings[0][0])
    weights = np.full(count, 1 / count) if trial < 3 else rng.dirichlet(np.full(count, 3.0))
    return strings, weights


def _own_strings(family: Family, method: Method) -> list[Choice]:
    """The method's strings and weights, if it names any."""
    given = arguments(method, family.constraints)
    weights = given.get("weights")
    plan = Schedule(given.get("strings", "cyclic"), weights, family.problem.used, 1).fixed
    if plan is None or given.get("perturbation") or given.get("memory"):
        raise ValueError(
            "Theorem 3.1 is about one fixed operator; test a method with changing strings or "
            "weights, a perturbation or a memory by check_run"
        )
    if "strings" not in given and weights is None:
        return []
    return [([members.tolist() for _, members in plan], plan.weights)]


def _regularity(family: Family, evidence: Evidence) -> None:
    """That κ and δ are what they are said to be."""
    x, _, to_C, to_each = family.sample
    kappa, delta = family.constants
    if to_C is None or to_each is None:
        return
    if kappa < np.inf:
        worst = kappa * to_each.max(axis=0)
        evidence.at_most("Definition 2.6, Example 2.7: κ", to_C, worst, family.name)
    if delta is not None:
        moves = Problem(family.constraints, x).residuals(x)
        evidence.at_most("Definition 2.8, Example 2.10: δ", delta * to_each, moves, family.name)


def _relaxed(family: Family, rho: Array, weights: Array, evidence: Evidence) -> None:
    """Theorem 2.5 beyond cutters: by Theorem 2.2, Uᵢ relaxed by 2/(1 + ρᵢ) is ρᵢ-SQNE."""
    x, z, *_ = family.sample
    problem = Problem(family.constraints, x)
    average, product = np.zeros((2, *x.shape))
    for i, factor, weight in zip(problem.numbers, 2 / (1 + rho), weights, strict=True):
        average += weight * factor * move(problem, i, x)
        product += factor * move(problem, i, x + product)
    for statement, least, step in [
        ("Theorem 2.5 (i): the average is (min ρᵢ)-SQNE", rho.min(axis=0), average),
        ("Theorem 2.5 (ii): the product is (min ρᵢ/M)-SQNE", rho.min(axis=0) / len(rho), product),
    ]:
        evidence.at_most(statement, least * dot(step, step), decrease(x, z, step), family.name)


class _Trial:
    """One choice of strings and weights, at all of a family's sample points."""

    def __init__(
        self, family: Family, strings: list[list[int]], weights: Array, evidence: Evidence
    ):
        self.family = family
        self.strings = strings
        self.weights = weights
        self.evidence = evidence
        self.x, self.z, self.to_C, self.to_each = family.sample
        self.d, self.S, self.L, _ = string_sums(family.constraints, self.x, strings, weights)
        self.m = max(map(len, strings))
        self.squared = dot(self.d, self.d)
        self.tau = self.m / (self.m + 1) * (self.S + self.L) / self.squared
        kappa, self.delta = family.constants
        self.modulus: float | None = None  # ωδ²/(mκ²), where both constants are known
        if self.delta is not None and kappa < np.inf:
            self.modulus = weights.min() / self.m * (self.delta / kappa) ** 2

    def at_most(
        self, general: str, left: ArrayLike, right: ArrayLike, cyclic: str | None = None
    ) -> None:
        self.evidence.at_most(general, left, right, self.family.name)
        if cyclic and len(self.strings) == 1:
            self.evidence.at_most(f"Corollary 3.5 {cyclic}", left, right, self.family.name)

    def solver_step(self, rule: str, relaxation: float, expected: Array, statement: str) -> None:
        """Does `solve` take the step that is expected?"""
        given = self.x, self.strings, self.weights, rule, relaxation
        step = solve(self.family.constraints, *given, max_iter=1, tol=0).x - self.x
        error = np.linalg.norm(step - expected, axis=0)
        self.evidence.equal(statement, error, 0, self.family.name, np.linalg.norm(expected, axis=0))

    def own_step(self, method: Method) -> None:
        """The statements on λ and σ, for those that a method takes at each point."""
        C = self.family.constraints
        once = {"strings": self.strings, "weights": self.weights, "max_iter": 1, "tol": 0}
        runs = [solve(C, x, **arguments(method, C) | once) for x in self.x.T]
        relaxation, sigma = np.hstack([parameters(run, run.history.iloc[:1]) for run in runs])
        self.extrapolated(relaxation, sigma)

    def without_parameters(self, under: float) -> None:
        x, z = self.x, self.z
        d, S, L = self.d, self.S, self.L
        m = self.m
        squared = self.squared
        problem = Problem(self.family.constraints, x)
        at_z = string_sums(self.family.constraints, z, self.strings, self.weights).d
        small = 1e-12 * (self.family.radius + np.linalg.norm(z, axis=0))
        fixed = np.linalg.norm([d, at_z], axis=1) <= small
        self.evidence.equal("Theorem 3.1 (i): Fix T = C", fixed, [[0], [1]], self.family.name, 1)
        if m == 1:
            self.at_most("Theorem 2.5 (i): (2.10)", S, dot(d, z - x))
            each = problem.residuals(x)[np.ravel(self.strings)] ** 2
            pierra = self.weights @ each / squared
            self.solver_step("nikazad-mirzapour", 1, pierra * d, "(1.6) is (1.3) when m = 1")
        if len(self.strings) == 1:
            self.at_most("Theorem 2.5 (ii): (2.11)", (squared + L) / 2, dot(d, z - x))
            cyclic = 1 / 2 + L / (2 * squared)
            self.solver_step("nikazad-mirzapour", 1, cyclic * d, "(1.6) is (1.4) when N = 1")
        self.at_most("(1.6): σ ≥ 1/2 + 1/(2m)", (1 + 1 / m) / 2, (S + L) / (2 * squared))
        self.at_most("Remark 3.2: τ ≥ 1", 1, self.tau)
        self.at_most("Remark 3.3: (1.5) is at least 1", 1, S / squared)
        self.at_most("Remark 3.3: (1.5) is at most τ", S / squared, self.tau)
        self.at_most("Remark 3.6: Θ ≥ λ if σ = 1 and λ ≤ 1", under, theta_of(under, self.tau, m))
        plain = solve(self.family.constraints, x, self.strings, self.weights, max_iter=1, tol=0)
        recorded = plain.history.theta.dropna()
        self.evidence.equal("Remark 3.6: Θ = 1 if σ = λ = 1", recorded, 1, self.family.name, 1)
        mapped = (m + 1) / (2 * m) * (2 - under)
        self.solver_step(
            "nikazad-mirzapour", 2 - under, mapped * self.tau * d, "Remark 4.4: λσ = λ'τ"
        )
        self.at_most("Remark 4.4: λ' ≤ 1 + 1/m − ε/2", mapped, 1 + 1 / m - under / 2)

        if self.to_each is not None and self.delta is not None:
            lengths = np.array([len(string) for string in self.strings])
            shares = lengths / lengths.sum()
            total = lengths.sum() * string_sums(self.family.constraints, x, self.strings, shares).L
            worst = (self.delta * self.to_each.max(axis=0)) ** 2
            self.at_most("Theorem 3.1 (ii): (3.7)", worst, total, "(ii)")
            if m == 1:
                self.at_most("Corollary 3.4 (ii)", worst, each.sum(axis=0))
        if self.modulus is not None and self.to_C is not None:
            self.at_most("Remark 3.6: (3.47)", self.modulus / 2 * self.to_C, np.sqrt(squared))

    def extrapolated(self, relaxation: float | Array, sigma: Array) -> None:
        m = self.m
        step = relaxation * sigma * self.d
        gain = decrease(self.x, self.z, step)
        length = np.linalg.norm(step, axis=0)
        theta = theta_of(relaxation * sigma, self.tau, m)
        rho = 1 / (relaxation * m) + (1 - relaxation) / relaxation
        before = np.linalg.norm(self.x - self.z, axis=0)
        after = np.linalg.norm(self.x + step - self.z, axis=0)
        self.at_most("Theorem 3.1 (i): no further from any z in C", after, before)
        self.at_most("Theorem 3.1 (i): ρ-SQNE, (3.4)", rho * length**2, gain, "(i): ρ-SQNE")
        self.at_most("Theorem 3.1 (i): (3.5)", theta * self.L, gain, "(i): the decrease")
        floor = relaxation * (1 - relaxation * m / (1 + m))
        self.at_most("Theorem 3.1 (i): (3.6)", floor, theta, "(i): the bound on Θ")
        if self.modulus is not None and self.to_C is not None:
            least = theta * self.modulus / 2 * self.to_C
            self.at_most("Theorem 3.1 (iii): (3.8)", least, length, "(iii): regularity")
            self.at_most("Theorem 3.1 (iii): (3.9)", theta, 1 / self.modulus, "(iii): Θ is bounded")
        if m == 1:
            self.at_most("(3.28): Θ when m = 1", relaxation * (2 - relaxation) / 2, theta)
            theta = relaxation * (2 - relaxation) * sigma
            corrected = (2 - relaxation) / relaxation
            self.at_most(
                "Corollary 3.4 (i), corrected: (2 − λ)/λ-SQNE", corrected * length**2, gain
            )
            self.at_most("Corollary 3.4 (i): (3.32)", theta * self.S, gain)
            if self.modulus is not None and self.to_C is not None:
                least = theta * self.modulus / 2 * self.to_C
                self.at_most("Corollary 3.4 (iii): (3.34)", least, length)
                self.at_most("Corollary 3.4 (iii): (3.35)", theta, 1 / self.modulus)
