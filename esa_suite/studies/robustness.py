"""What notebook 05 concludes from the runs of `sensitivity`."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from esa_core.methods import METHODS

from .section5 import compare, first_below, late, observations
from .sensitivity import Job, Outcome, Setting

Outcomes = Mapping[Job, Outcome]


def survival(
    settings: Mapping[str, Setting], outcomes: Outcomes, seeds: int, margin: float
) -> pd.DataFrame:
    """Observations a)–e) under each setting and seed, with errors averaged over the images."""
    tables = {}
    for label, first in settings.items():
        for setting in first.repeated(seeds):
            runs = {method: outcomes[setting, method] for method in METHODS}
            levels = {method: late(run.measure).mean() for method, run in runs.items()}
            errors = {method: run.error[-1].mean() for method, run in runs.items()}
            found = observations(levels, errors, runs["cyclic"].flat.mean(), margin)
            tables[label, setting.seed] = found.set_index("observation")
    return pd.concat(tables, names=["setting", "seed"])


def agreed(by_seed: pd.DataFrame) -> pd.DataFrame:
    """The verdicts of `survival`, a row for each setting. Seeds that disagree make a close call."""
    verdicts = by_seed.groupby(["setting", "observation"], sort=False).verdict
    return verdicts.first().where(verdicts.nunique() == 1, "close call").unstack(sort=False)


def by_relaxation(jobs: list[Job], outcomes: Outcomes, level: float) -> pd.DataFrame:
    """For each method and λ: where it ends, its iterations to a level, and its last image error.

    Each is a mean over the images, and a median over the seeds. A count may be infinite.
    """
    rows = []
    for setting, method in jobs:
        run = outcomes[setting, method]
        curve = run.measure.mean(axis=1)
        count = np.nan_to_num(first_below(curve, level), nan=math.inf)
        rows.append((method, setting.relaxation, late(curve), count, run.error[-1].mean()))
    table = pd.DataFrame(rows, columns=["method", "λ", "mean", "iterations", "image error"])
    return table.groupby(["method", "λ"], sort=False).median()


def against(row: pd.Series, other: pd.Series, factor: float) -> dict[str, str]:
    """One row of `by_relaxation` beside another. Residuals or errors within `factor` are level."""
    margin = math.log10(factor)
    return {
        "residual": compare(row["mean"], other["mean"], margin),
        "iterations": compare(row["iterations"], other["iterations"]),
        "image error": compare(math.log10(row["image error"] / other["image error"]), 0, margin),
    }


def shallowest(steps: pd.Series, iterations: int) -> int | None:
    """The string length m with the least depth, from the steps that each m needs.

    None if a run that was cut off after so many `iterations` might have less.
    """
    depth = steps * steps.index
    at_least = steps.clip(upper=iterations + 1) * steps.index
    return int(depth.idxmin()) if depth.min() <= at_least.min() else None


def speed_up(plain: Outcome, extrapolated: Outcome) -> dict[str, float]:
    """What extrapolation gains on the mean curve (5.8), in iterations and in the last residual.

    The counts are the iterations that reach the residual which the plain method has after a tenth
    of its run, and after all of it; they are infinite if it is never reached.
    """
    slow, fast = plain.measure.mean(axis=1), extrapolated.measure.mean(axis=1)
    levels = {"to match a tenth": slow[len(slow) // 10], "to match the whole": slow[-1]}
    counts = {name: first_below(fast, level) for name, level in levels.items()}
    found = {name: math.inf if math.isnan(count) else count for name, count in counts.items()}
    return found | {"lower at the end": float(late(slow) - late(fast))}


def keeps_speed_up(counts: pd.Series, plain: float, factor: float) -> pd.Series:
    """For each method, from its `speed_up` counts by method and data: does that survive noise?

    It must beat the `plain` method's count by the factor, and be within the factor of its own
    count on exact data.
    """
    by_data = counts.unstack()
    return by_data.noisy.between(1, np.minimum(factor * by_data.exact, plain / factor))
