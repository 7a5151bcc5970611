"""Notebook 11's local rate: the test of its proof, and how near it comes to a run."""

from bisect import bisect_left
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from esa_core import LinearFamily, halfspaces, paper_methods, slabs, solve
from esa_core._checks import Array, Indices
from esa_core.strings import make_plan

from .. import theory
from ..theory import Evidence, Family, LocalRate, Unavailable
from ..theory.checks.family import SMALL, decrease
from .families import ellipsoids_around

AT_ONCE = 10  # a run of no more steps than this shows no rate
STEPS = 4  # of each run, on which the proof is tested


def polyhedron(count: int, n: int, seed: int) -> Family:
    """Random half-spaces that pass 0.1 to 1 from the origin, on the ball of radius 5√n."""
    rng = np.random.default_rng([seed, count, n])
    A = rng.normal(size=(count, n))
    room = rng.uniform(0.1, 1, count)
    C = halfspaces(A, room * np.linalg.norm(A, axis=1))
    radius = 5 * n**0.5
    kappa = theory.kappa_from_ball(room.min(), radius)
    return Family("half-spaces", C, np.zeros(n), radius, kappa, delta=1.0, seed=seed)


def ellipsoids(count: int, n: int, seed: int) -> Family:
    """The same with curved sets, ‖D(x − a)‖ ≤ ‖Da‖ + room, which are as large as the ball."""
    rng = np.random.default_rng([seed, count, n])
    centers = 5 * rng.normal(size=(count, n))
    scales = rng.uniform(0.6, 1.4, (count, n))  # the diagonal of each D
    room = rng.uniform(0.1, 1, count)
    radius = 5 * n**0.5
    C, kappa, delta = ellipsoids_around(np.zeros(n), centers, scales, room, radius)
    return Family("ellipsoids", C, np.zeros(n), radius, kappa, delta, seed=seed)


def start(family: Family) -> Array:
    """A random point on the boundary of the family's ball."""
    direction = np.random.default_rng([family.seed, 1]).normal(size=np.shape(family.center))
    return np.asarray(family.center + family.radius * direction / np.linalg.norm(direction))


class LocalComparison:
    """A run beside its two bounds.

    Attributes
    ----------
    outcome : "at once", "no bound" or "bounded". Only a bounded run has the next three.
    began : the first k at which the active constraints are the final ones, and have a rate.
    rate : the `local_rate` at the end.
    observed : −log q of d(x, C), over the later half of the run, but not from before `began`.
    """

    def __init__(self, family: Family, **method: Any) -> None:
        self.family = family
        self.method = method
        self.run = solve(
            family.constraints, start(family), **method, max_iter=50_000, keep_iterates=True
        )
        self.outcome = "at once" if self.run.nit <= AT_ONCE else self._compare()

    def _compare(self) -> str:
        last = self.run.nit - 1  # the very last step may land in C
        final = self._local(last)
        if final is None:
            return "no bound"

        def settled(k: int) -> bool:
            local = self._local(k)
            return local is not None and np.array_equal(local.active, final.active)

        # What is found at any k holds from there on, so bisection can only make it seem late.
        self.began = bisect_left(range(last), True, key=settled)
        first = max(self.began, last // 2)
        middle = self._local(first)
        if middle is None or first == last:
            return "no bound"
        self.rate = final.rate
        self.observed = float(np.log(middle.distance / final.distance) / (last - first))
        return "bounded"

    def _local(self, k: int) -> LocalRate | None:
        """The `local_rate` of the run, had it stopped at step k."""
        with suppress(Unavailable):
            stopped = replace(self.run, x=np.asarray(self.run.iterates)[k])
            return theory.local_rate(self.family.constraints, stopped)
        return None

    def errors(self) -> Array:
        """‖xᵏ − x^∞‖ up to the last step but one. For x^∞ the run is taken six decades further."""
        C = self.family.constraints
        limit = solve(C, self.run.x, **self.method, max_iter=50_000, tol=1e-6).x
        return np.asarray(np.linalg.norm(np.asarray(self.run.iterates)[:-1] - limit, axis=1))

    def envelope(self, k: Indices) -> Array:
        """The local bound on those errors, for steps from `began` on."""
        local = self._local(self.began)
        assert local is not None
        return np.asarray(2 * local.distance * self.rate ** (k - self.began))

    def guarantee(self) -> theory.Guarantee:
        """(4.4), with the family's proven κ and δ."""
        family = self.family
        return theory.guarantee(
            family.constraints,
            self.run,
            kappa=family.kappa,
            delta=family.delta,
            distance=family.radius,
        )

    def row(self) -> dict[str, Any]:
        """The observed −log q over each bound's, and the decades gained when the local began."""
        row: dict[str, Any] = {"sets": self.family.name, "outcome": self.outcome}
        if self.outcome == "bounded":
            row["(4.4)"] = self.observed / -self.guarantee().rate.log
            row["local"] = self.observed / -self.rate.log
            row["began"] = -self.run.measure[self.began]
        return row


def check_local(
    family: Family, evidence: Evidence, greed: float = 1.0, forget: bool = False
) -> Evidence:
    """Test each part of the proof on half-spaces, once each method has gained three decades.

    For negative controls, `greed` multiplies the left side of each inequality, and `forget` takes
    the most violated row for one that is not active.
    """
    C = family.constraints
    b = C.upper[:, 0]

    def at_most(statement: str, left: ArrayLike, right: ArrayLike) -> None:
        evidence.at_most(statement, greed * np.asarray(left), right, family.name)

    for method in paper_methods(C).values():
        run = solve(C, start(family), **method, tol=1e-3)
        try:
            local = theory.local_rate(C, run)
        except Unavailable:
            continue
        active = np.isin(np.arange(len(b)), local.active)
        if forget:
            active[np.argmax(C.A @ run.x - b)] = False
        z = theory.project(C, run.x)
        larger = halfspaces(C.A, np.where(active, b, np.inf))
        onwards = solve(C, run.x, **method, max_iter=STEPS, keep_iterates=True)

        for x, moved in pairwise(np.asarray(onwards.iterates)):
            distance = theory.distance(C, x)
            if distance <= SMALL * run.residuals[0] / 10:  # rounding would decide the tests
                break
            equal = partial(evidence.equal, where=family.name, scale=distance)
            points = _along_strings(C, method["strings"], x)
            visited = np.vstack([x, points])
            levels = np.sum(C.A.toarray() * points, axis=1)
            twin = slabs(C.A, np.where(active, levels, -np.inf), np.where(active, levels, np.inf))
            twins_step = solve(twin, x, **method, max_iter=1).x - x
            flat = theory.project(twin, x)

            reach = np.linalg.norm(visited - z, axis=1)
            at_most("1. The run stays in the ball", reach, local.distance)
            towards = (C.A @ (visited - z).T).max(axis=1)
            room = b - C.A @ z
            at_most("2. The other constraints move nothing", towards[~active], room[~active])
            equal("3. The active ones give the distance", theory.distance(larger, x), distance)
            apart = np.linalg.norm(x + twins_step - moved)
            equal("4. Some equations give the same iteration", apart, 0)
            gain = decrease(x, theory.project(C, x), moved - x)
            at_most(
                "5. The squared distance to C falls as much", decrease(x, flat, twins_step), gain
            )
            at_most("6. F is no nearer than C", distance, np.linalg.norm(x - flat))
            at_most("7. Conclusion", theory.distance(C, moved), local.rate * distance)
    return evidence


def _along_strings(C: LinearFamily, strings: str | int, x: Array) -> Array:
    """For each half-space, the point where its string stands after it."""
    A = C.A.toarray()
    points = np.empty(A.shape)
    for _, string in make_plan(strings, None, np.ones(len(A), bool)):
        point = x
        for i in string:
            point = point - max(A[i] @ point - C.upper[i, 0], 0) * A[i]
            points[i] = point
    return points
