"""The verdicts of notebooks 03 and 09, and what they rest on."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from esa_core import LinearFamily, hyperplanes, solve
from esa_core.problem import Constraint

from .. import theory
from .added import WRONG
from .sharpness import Comparison


def rate_held(runs: Sequence[Comparison]) -> str:
    """Did the error of every run that has a bound stay under it?"""
    return "no" if any(run.worst() > 1 for run in runs) else "yes"


def improves(new: ArrayLike, old: ArrayLike, true: ArrayLike) -> str:
    """Is the new lower bound above the old one everywhere, and nowhere above the truth?"""
    return "yes" if np.all(np.less(old, new) & np.less_equal(new, true)) else "no"


def main_contribution(runs: Sequence[Comparison], touching: Sequence[Constraint]) -> str | None:
    """`rate_held`, or None if these runs are no example of a linear rate on sets that only touch.

    Each must have a bound, one must extrapolate, and the first must use the `touching` sets.
    """
    used = all(U in runs[0].constraints for U in touching)
    if used and all(c.bound.holds for c in runs) and any(c.run.extrapolation for c in runs):
        return rate_held(runs)
    return None


def require_touching(sets: Sequence[Constraint]) -> None:
    """Refuse sets of the plane that miss the origin, or that overlap."""
    run = solve(sets, [0, 0], max_iter=0)
    if run.residual > 1e-15 or theory.guarantee(sets, run).holds:
        raise ValueError("these examples need two sets that only touch, at the origin")


def attained(speeds: pd.DataFrame) -> list[str]:
    """The operators whose observed speed is the proven one, up to rounding, in all their rows."""
    equal = (speeds.observed / speeds.proven - 1).abs() < 1e-6
    return [str(name) for name, rows in equal.groupby(speeds.operator) if rows.all()]


def operator_constants(C: LinearFamily, count: int) -> dict[str, float]:
    """The largest c with c·d(x, C) ≤ ‖Tx − x‖ for so many strings of hyperplanes, and its bounds.

    Both bounds take the upper bound on κ. For each κₙ we take the lower, which favours (3.48).
    """
    A = C.A.toarray()
    strings = np.array_split(np.arange(len(A)), count)
    m = len(strings[0])
    kappa = theory.kappa(C)[1]
    worst = max(theory.kappa(hyperplanes(A[string], 0))[0] for string in strings)
    moves = theory.string_sums(hyperplanes(A, 0), np.eye(C.dimension), strings).d
    return {
        "true": np.linalg.svd(moves, compute_uv=False)[np.linalg.matrix_rank(A) - 1],
        "(3.47)": 1 / count / (2 * m * kappa**2),
        "(3.48)": 1 / count / (2 * m * worst**2) ** 2 / (2 * kappa**2),
    }


def failed_tests(*evidence: theory.Evidence) -> list[str]:
    """The statements that were violated, but for those that are wrong on purpose."""
    on_purpose = WRONG.format("first"), WRONG.format("second")
    return [name for one in evidence for name in one.violated if name not in on_purpose]


def closes_most(ratios: pd.DataFrame) -> bool:
    """Is the sharp bound further above (4.4) than below a random start, in every row?

    The speeds are multiples of the sharp bound's.
    """
    return bool((1 / ratios["(4.4)"] > ratios["random start"]).all())


def targets_met(ratios: pd.DataFrame, target: Mapping[str, float]) -> pd.DataFrame:
    """For each kind of system: its runs, and those whose random start is within its target."""
    met = ratios["random start"] <= ratios.index.get_level_values("method").map(target)
    return met.groupby("systems").agg(met="sum", runs="size")
