"""Observations a)–d) on inequalities and convex sets: the problems, and the criteria.

Both were fixed before any method was run on them. Keep it so: add a kind, rather than tune one.
"""

from collections.abc import Callable, Iterator
from functools import reduce
from operator import and_
from typing import NamedTuple

import numpy as np
import pandas as pd

from esa_core import Ball, LinearFamily, Sublevel, halfspaces, slabs
from esa_core._checks import Array
from esa_core.cutters import Cutter

from ..files import read_image_folder
from ..locations import example
from .families import ellipsoid
from .rays import RadonFamily, radon_rows
from .section5 import half_turn

LINEAR_SHAPES = (60, 20), (200, 50)  # sets, unknowns
CURVED_SHAPES = (12, 5), (20, 20)
SLAB_WIDTHS = 0.01, 0.03  # to either side, as a share of the largest measurement
ROOM = 1.05  # a curved set is this much wider than it need be to hold the solution
DECADES = 4  # of the measure (5.8): a run that has gained these has solved its problem
LIMIT = 2000  # sweeps
GREATLY = 2  # a factor in the number of sweeps: more is "greatly", and less is "little"


class Instance(NamedTuple):
    kind: str
    constraints: LinearFamily | list[Cutter]
    x0: Array


def collection(seed: int) -> Iterator[Instance]:
    """Two problems of each of six kinds.

    Each starts at the origin. From any other start, a method could gain just by drifting to 0.
    """
    rng = np.random.default_rng([seed, 11])
    for kind, room in ("half-spaces, room", 1.0), ("half-spaces, no room", 0.0):
        for M, n in LINEAR_SHAPES:
            A = rng.normal(size=(M, n))
            A[-1] = -A[:-1].sum(axis=0)  # so that without room, there is only one solution
            spare = room * rng.random(M)
            solution = -5 * rng.normal(size=n)
            yield Instance(kind, halfspaces(A, A @ solution + spare), np.zeros(n))

    A, view = radon_rows((32, 32), half_turn(20))
    images = list(read_image_folder(example("images"), 32)[0].values())
    for width in SLAB_WIDTHS:
        b = A @ images[rng.integers(len(images))].ravel()
        sets = slabs(A, b - width * b.max(), b + width * b.max())
        yield Instance("Radon slabs", RadonFamily.of(sets, view), np.zeros(A.shape[1]))

    for kind, make in CURVED.items():
        for M, n in CURVED_SHAPES:
            shapes = [(rng.normal(size=n), rng.uniform(0.5, 2, n)) for _ in range(M)]
            solution = -5 * rng.normal(size=n)
            yield Instance(kind, [make(*shape, solution) for shape in shapes], np.zeros(n))


def _ball(offset: Array, scales: Array, solution: Array) -> Ball:
    return Ball(solution + offset, ROOM * float(np.linalg.norm(offset)))


def _ellipsoid(offset: Array, scales: Array, solution: Array) -> Sublevel:
    return ellipsoid(solution + offset, scales, float(ROOM**2 * scales @ offset**2))


def _diamond(offset: Array, scales: Array, solution: Array) -> Sublevel:
    center = solution + offset
    level = ROOM * scales @ np.abs(offset)
    return Sublevel(
        lambda x: scales @ np.abs(x - center) - level, lambda x: scales * np.sign(x - center)
    )


# Each makes a set that holds the solution, and has its centre at an offset from that.
CURVED: dict[str, Callable[..., Cutter]] = {
    "balls": _ball,
    "ellipsoids": _ellipsoid,
    "1-norm balls": _diamond,
}


def observations(sweeps: pd.DataFrame, limit: int) -> pd.DataFrame:
    """Does each observation hold on each problem? NA where the `limit` on sweeps hides the answer.

    `sweeps` has a column for each method, which is infinite where it had not finished by then.
    """

    def within(first: str, factor: float, second: str) -> pd.Series:
        """Does the first method need at most `factor` times the sweeps of the second?"""
        least = sweeps.clip(upper=limit + 1)
        surely = sweeps[first] <= factor * least[second]
        surely_not = least[first] > factor * sweeps[second]
        return surely.astype("boolean").where(surely | surely_not)

    def beats(first: str, second: str) -> pd.Series:
        return ~within(second, 1, first)

    def every(tests: list[pd.Series]) -> pd.Series:
        return reduce(and_, tests)  # in pandas 2.2, a table's `all` takes an open answer for true

    rivals = ["simultaneous σ₁", "strings", "strings σ₃", "strings σ₄"]
    tests = {
        "a) simultaneous is slowest": [
            beats(name, "simultaneous") for name in [*rivals, "cyclic", "cyclic σ₂"]
        ],
        "a) cyclic is fastest": [within("cyclic", 1, name) for name in [*rivals, "simultaneous"]],
        "b) σ₁ helps greatly": [within("simultaneous σ₁", 1 / GREATLY, "simultaneous")],
        "c) σ₃ and σ₄ both help": [beats("strings σ₃", "strings"), beats("strings σ₄", "strings")],
        "c) σ₄ beats σ₃": [beats("strings σ₄", "strings σ₃")],
        "d) σ₂ changes little": [
            within("cyclic σ₂", GREATLY, "cyclic"),
            within("cyclic", GREATLY, "cyclic σ₂"),
        ],
    }
    return pd.DataFrame({name: every(parts) for name, parts in tests.items()})


def verdict(share: float) -> str:
    """From the share of the decided problems on which an observation holds."""
    if np.isnan(share):
        return "undecided"
    if share >= 0.9:
        return "yes"
    return "mostly" if share > 0.5 else "no"


def leader(sweeps: pd.DataFrame, first: str, second: str) -> str | None:
    """Which of two methods needs fewer sweeps often enough for a `verdict` of yes, if either."""
    for one, other in (first, second), (second, first):
        if verdict((sweeps[one] < sweeps[other]).mean()) == "yes":
            return one
    return None


def close_call(holds: int, decided: int) -> bool:
    """Would the verdict be another, had two problems gone the other way?"""
    return decided > 0 and verdict((holds - 2) / decided) != verdict((holds + 2) / decided)


def profile(sweeps: pd.DataFrame, factors: Array) -> pd.DataFrame:
    """Dolan and Moré's: the share of problems solved within each factor of the fewest sweeps."""
    ratios = sweeps.div(sweeps.min(axis=1), axis=0)
    return pd.DataFrame([(ratios <= factor).mean() for factor in factors], index=factors)
