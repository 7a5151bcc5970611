"""The statements about whole sequences, tested on runs of the solver."""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from ..controls import blocks_in_turn, reshuffled
from ..result import Result
from ..solver import solve
from . import rates
from .evidence import Evidence
from .family import SMALL, Family
from .reference import Unavailable, distance
from .theorem import guarantee


def check_run(family: Family, *, steps: int = 20, evidence: Evidence | None = None) -> Evidence:
    """Test Theorem 2.13 and section 4 on the first `steps` steps of five kinds of run.

    x^∞ is where the same run ends. A run that has not settled after 5000 steps is left out.
    """
    evidence = evidence or Evidence()
    C = family.constraints
    count = len(family.problem.numbers)
    two = min(2, count)
    x = family.sample.x
    far = np.round(np.linalg.norm(x - family.problem.x0, axis=0), 9)
    starts = x[:, np.argsort(-far, kind="stable")[::2]]
    methods: list[dict[str, Any]] = [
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
    for n, method in enumerate(methods):
        x0 = starts[:, n % starts.shape[1]]
        run = solve(C, x0, **method, max_iter=5000, tol=1e-14, keep_iterates=True)
        if run.success:
            _statements(family, run, steps, evidence)
    return evidence


def _statements(family: Family, run: Result, steps: int, evidence: Evidence) -> None:
    at_most = partial(evidence.at_most, where=family.name)
    kappa, delta = family.constants
    count = int(np.argmax(np.append(run.residuals[:steps], 0) <= SMALL * family.radius))
    k = np.arange(count)
    path = np.asarray(run.iterates)[: count + 1].T
    errors = np.linalg.norm(path - run.x[:, None], axis=0)[:count]
    residuals = run.residuals[:count]
    to_center = np.linalg.norm(path - family.problem.x0, axis=0)
    at_most("Theorem 4.1: Fejér monotone", to_center[1:], to_center[:-1])
    at_most("Theorem 4.1: (4.3), right", residuals, errors)
    to_C = None
    with suppress(Unavailable):
        left = distance(family.geometry, run.x)
        to_C = distance(family.geometry, path[:, :count])
        evidence.equal("Theorem 2.13 (i), (ii): the limit is in C", left, 0, family.name, to_C[0])
        at_most("Theorem 2.13 (v)", errors, 2 * to_C)
        if count > 1 and (q := (to_C[1:] / to_C[:-1]).max()) < 1 - SMALL:
            at_most("Theorem 2.13 (iii)", errors, 2 * to_C[0] * q**k)
    if count > 3:  # the best c for every third iterate, with a q fitted to them
        thirds = errors[::3]
        q = min((thirds[-1] / thirds[0]) ** (1 / (len(thirds) - 1)), 1 - SMALL)
        c = (thirds / q ** np.arange(len(thirds))).max()
        at_most("Theorem 2.13 (iv)", errors, c * q ** ((k - 2) / 3))

    start = None if to_C is None else float(to_C[0])
    bound = guarantee(
        family.constraints, run, kappa=kappa, delta=delta, distance=start, verify=False
    )
    if not bound.holds or delta is None:
        return
    at_most("Theorem 4.1: (4.3), left", delta / (2 * kappa) * errors, residuals)
    at_most("Theorem 4.1: (4.4)", errors, bound.envelope()[:count])
    s = bound.constants["s"]
    if to_C is not None:
        which = "(3.22) at every step" if s == 1 else "(4.25), for s > 1"
        rounds = [bound.thetas[j : j + s] for j in k[:-s]]  # each on its own, from every start
        shrink = np.exp([rates.stepwise_bound(thetas, **bound.constants)[-1] for thetas in rounds])
        at_most(f"Theorem 4.1: {which}", to_C[s:], shrink * to_C[:-s])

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
        at_most(statement, errors, 2 * bound.distance * rate ** (k - s + 1))
