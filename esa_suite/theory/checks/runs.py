"""The statements about whole sequences, tested on runs of the solver."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cached_property, partial
from itertools import cycle
from typing import Any

import numpy as np

from esa_core._checks import Array
from esa_core.controls import blocks_in_turn, reshuffled
from esa_core.problem import Constraints
from esa_core.result import Result
from esa_core.solver import solve

from .. import rates
from ..hypotheses import parameters
from ..reference import Unavailable, distance
from ..theorem import Guarantee, guarantee
from .evidence import Evidence
from .family import SMALL, Family, dot, string_sums

Method = Mapping[str, Any] | Callable[[Any], Mapping[str, Any]]

# These say where a run starts, when it ends and what it reports. A check chooses them itself.
IGNORED = "x0", "tol", "atol", "check_every", "smoothing", "keep_iterates", "progress"
STARTS = 5
FEJER = "Theorem 4.1: Fejér monotone"
SETTLE: dict[str, Any] = {"max_iter": 5000, "tol": 1e-14, "keep_iterates": True}


def check_run(
    family: Family,
    *,
    method: Method | None = None,
    steps: int = 20,
    evidence: Evidence | None = None,
) -> Evidence:
    """Test Theorem 2.13 and section 4 on the first `steps` steps of five kinds of run.

    x^∞ is where the same run ends. A run that has not settled after 5000 steps is left out.

    With a `method`, five runs of that method are tested in their place, on Theorem 4.1's
    inequalities. Those that need no x^∞ are tested even if a run diverges. Those that need the
    theorem's rate are skipped if `guarantee` gives none, and (3.5) unless the strings are fixed.

    Parameters
    ----------
    method : a dict of `solve`'s arguments. Or a function of the constraints that returns one,
        which is called anew for each run, as a method with a state needs. The check chooses
        x0 and the tolerances, and tests the steps behind a smoothed run. `max_iter` replaces
        the 5000.

    Examples
    --------
    >>> import esa_core as esa
    >>> from esa_suite import theory
    >>> lines = theory.Family("two lines", esa.hyperplanes([[0, 1], [1, 2]], 0), [0, 0])
    >>> halfway = {"extrapolation": lambda step: (1 + step.tau) / 2}
    >>> theory.check_run(lines, method=halfway).violated
    []
    >>> too_far = {"extrapolation": lambda step: 1.5 * step.tau, "strict": False}
    >>> theory.check_run(lines, method=too_far).violated
    ['Theorem 3.1 (i): ρ-SQNE, (3.4)']
    """
    evidence = evidence or Evidence()
    C = family.constraints
    if method is not None:
        for x0, z in far_starts(family):
            given = arguments(method, C)
            run = _Run(family, solve(C, x0, **SETTLE | given), steps, evidence)
            run.fejer(z)
            run.each_step(z)
            if run.result.success:
                run.rate()
        return evidence

    for (x0, _), given in zip(cycle(far_starts(family)), _five_kinds(family), strict=False):
        result = solve(C, x0, **given, **SETTLE)
        if result.success:
            _statements(family, result, steps, evidence)
    return evidence


def arguments(method: Method, constraints: Constraints) -> dict[str, Any]:
    """What to give `solve`, for one run."""
    expected = (
        "method must be a dict of solve's arguments, such as {'extrapolation': rule}, or a "
        "function of the constraints that returns one"
    )
    try:
        given = method(constraints) if callable(method) else method
    except Exception as error:  # as when a rule for σ is given by itself
        error.add_note(f"Note that {expected}.")
        raise
    if not isinstance(given, Mapping):
        raise ValueError(f"{expected}, not {type(given).__name__}")
    return {name: value for name, value in given.items() if name not in IGNORED}


def _statements(family: Family, result: Result, steps: int, evidence: Evidence) -> None:
    run = _Run(family, result, steps, evidence)
    run.fejer(family.problem.x0[:, 0])
    run.theorem_2_13()
    run.special_cases(run.rate())


def far_starts(family: Family) -> list[tuple[Array, Array]]:
    """The sampled points that are furthest out, each with its partner in C."""
    x, z, *_ = family.sample
    far = np.round(np.linalg.norm(x - family.problem.x0, axis=0), 9)
    chosen = np.argsort(-far, kind="stable")[::2][:STARTS]
    return [(x[:, n], z[:, n]) for n in chosen]


def check_fejer(path: Array, z: Array, where: str, evidence: Evidence) -> None:
    """Test that no step of a path, which has one point a column, moves away from this z in C."""
    to_z = np.linalg.norm(path - z[:, None], axis=0)
    evidence.at_most(FEJER, to_z[1:], to_z[:-1], where)


def _five_kinds(family: Family) -> list[dict[str, Any]]:
    C = family.constraints
    count = len(family.problem.numbers)
    two = min(2, count)
    return [
        {},
        {"strings": "simultaneous", "extrapolation": "pierra", "relaxation": 0.8},
        {"strings": reshuffled(C, two, seed=family.seed), "extrapolation": "nikazad-mirzapour"},
        {
            "strings": blocks_in_turn(C, two),
            "extrapolation": "tau",
            "relaxation": lambda k: 0.7 + k % 3 / 4,
        },
        {"strings": blocks_in_turn(C, count)},
    ]


class _Run:
    """The first steps of one run, as far as they stand out from rounding."""

    def __init__(self, family: Family, result: Result, steps: int, evidence: Evidence) -> None:
        self.family = family
        self.result = result
        self.evidence = evidence
        self.at_most = partial(evidence.at_most, where=family.name)
        residuals = result.residuals[: min(steps, result.nit)]
        self.count = int(np.argmax(np.append(residuals, 0) <= SMALL * family.radius))
        self.k = np.arange(self.count)
        self.residuals = residuals[: self.count]
        self.path = np.asarray(result.iterates)[: self.count + 1].T
        self.x = self.path[:, : self.count]  # the points from which those steps start
        self.errors = np.linalg.norm(self.x - result.x[:, None], axis=0)

    @cached_property
    def to_C(self) -> Array | None:
        try:
            return distance(self.family.geometry, self.x)
        except Unavailable:
            return None

    def fejer(self, z: Array) -> None:
        """What holds whatever κ and δ are, for this z in C."""
        check_fejer(self.path, z, self.family.name, self.evidence)
        if self.result.success:
            self.at_most("Theorem 4.1: (4.3), right", self.residuals, self.errors)

    def each_step(self, z: Array) -> None:
        """What Theorem 3.1 (i) promises of each step, for this z in C.

        Outside the theorem's range, ρ and Θ can be negative. No step passes on that account.
        """
        steps = self.result.history.iloc[: self.count]
        squares = np.linalg.norm(self.path - z[:, None], axis=0) ** 2
        before, after = squares[:-1], squares[1:]
        relaxation, _ = parameters(self.result, steps)
        rho = 1 / (relaxation * steps.m.to_numpy()) + (1 - relaxation) / relaxation
        moves = np.diff(self.path)
        gain = rho.clip(0) * dot(moves, moves)
        self.at_most("Theorem 3.1 (i): ρ-SQNE, (3.4)", after + gain, before)
        plan = self.result._plan
        if plan is not None and self.count and not self.result.perturbed:
            strings = [members for _, members in plan]
            L = string_sums(self.family.constraints, self.x, strings, plan.weights).L
            gain = steps.theta.to_numpy().clip(0) * L
            self.at_most("Theorem 3.1 (i): (3.5)", after + gain, before)

    def theorem_2_13(self) -> None:
        errors, to_C, k = self.errors, self.to_C, self.k
        if to_C is not None:
            with suppress(Unavailable):
                left = distance(self.family.geometry, self.result.x)
                statement = "Theorem 2.13 (i), (ii): the limit is in C"
                self.evidence.equal(statement, left, 0, self.family.name, to_C[0])
            self.at_most("Theorem 2.13 (v)", errors, 2 * to_C)
            if self.count > 1 and (q := (to_C[1:] / to_C[:-1]).max()) < 1 - SMALL:
                self.at_most("Theorem 2.13 (iii)", errors, 2 * to_C[0] * q**k)
        if self.count > 3:  # the best c for every third iterate, with a q fitted to them
            thirds = errors[::3]
            q = min((thirds[-1] / thirds[0]) ** (1 / (len(thirds) - 1)), 1 - SMALL)
            c = (thirds / q ** np.arange(len(thirds))).max()
            self.at_most("Theorem 2.13 (iv)", errors, c * q ** ((k - 2) / 3))

    def rate(self) -> Guarantee:
        """Theorem 4.1 (iii), on a run that has settled."""
        kappa, delta = self.family.constants
        errors, to_C = self.errors, self.to_C
        start = None if to_C is None else float(to_C[0])
        known: dict[str, Any] = {"kappa": kappa, "delta": delta, "distance": start}
        bound = guarantee(self.family.constraints, self.result, **known, verify=False)
        if not bound.holds or delta is None:
            return bound
        self.at_most("Theorem 4.1: (4.3), left", delta / (2 * kappa) * errors, self.residuals)
        self.at_most("Theorem 4.1: (4.4)", errors, bound.envelope()[: self.count])
        s = bound.constants["s"]
        if to_C is not None:
            which = "(3.22) at every step" if s == 1 else "(4.25), for s > 1"
            rounds = [bound.thetas[j : j + s] for j in self.k[:-s]]  # each from its own start
            logs = [rates.stepwise_bound(thetas, **bound.constants)[-1] for thetas in rounds]
            self.at_most(f"Theorem 4.1: {which}", to_C[s:], np.exp(logs) * to_C[:-s])
        return bound

    def special_cases(self, bound: Guarantee) -> None:
        """The corollaries and remarks, on one of the five kinds of run."""
        run = self.result
        kappa, delta = self.family.constants
        if not bound.holds or delta is None:
            return
        s = bound.constants["s"]
        known = {"kappa": kappa, "omega": run.omega, "s": s}
        found = {}
        if bound.simultaneous is not None:
            found["Corollary 4.2: (4.29)"] = bound.simultaneous
        if run.extrapolation is None:  # and then λ = 1 here, so that Θ = 1
            if run.m == 1:
                found["Remark 4.5"] = rates.rate_zhao(**known, delta=delta, epsilon=1)
            if s == 1:
                cyclic = rates.rate_cyclic(kappa=kappa, delta=delta, M=run.m, theta=1)
                found["Corollary 4.3: (4.32)"] = cyclic
            if delta == 1:
                found["Remark 4.7"] = rates.rate_projections(**known, m=run.m)
        for statement, rate in found.items():
            self.at_most(statement, self.errors, 2 * bound.distance * rate ** (self.k - s + 1))
