"""Which image of a scan to recommend, judged without the original. docs/scans.md has the rule."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

from esa_core._checks import Array, real_number

from . import views
from .geometry import Scan, noise_level
from .reconstruction import FBP, TV, Reconstruction, Reconstructor

USUAL = 0.25  # the usual weight of total variation, times the image's side
BETTER = 0.75  # with few angles, another weight must cut the held-out misfit to this share
AMPLE = 2 / 3  # directions for each bin of the object's width
ALWAYS_AMPLE = 150  # directions
MOST_MISFIT = 2.0  # over the noise
MOST_DETAIL = 5.0  # standard deviations; noise alone gives 3 to 4
DETAIL_WIDTH = 1.5  # bins


class Evidence(NamedTuple):
    """How much of the scan an image leaves unexplained, in units of the noise."""

    misfit: float  # the root mean square of Ax − b
    detail: float  # the strongest small spot on which the views' misses agree

    @property
    def keeps_the_data(self) -> bool:
        return self.misfit <= MOST_MISFIT and self.detail <= MOST_DETAIL


class Choice(NamedTuple):
    method: str  # TV or FBP
    basis: str  # "given", "few angles" or "ample angles"
    weight: float  # of total variation; the least one if none would do
    run: Reconstruction  # total variation at that weight
    evidence: Evidence  # on that run
    trials: pd.DataFrame  # by weight


def evidence(problem: Reconstructor, image: Array) -> Evidence:
    """A lost pore hardly moves the misfit, but every view misses in the same place.

    So the misses are filtered for spots of a few bins, and back-projected. If the noise was
    given as 0, its estimate is the unit.
    """

    def spots(rows: Array) -> Array:
        return np.asarray(gaussian_filter1d(rows, DETAIL_WIDTH, axis=1, order=2))

    noise = problem.noise or noise_level(problem.scan.sinogram) or 1.0
    misses = problem.misses(image)
    agreed = (problem.norms * spots(misses).ravel()) @ problem.rows.A
    gain = np.linalg.norm(spots(np.eye(1, 41, 20))) * np.sqrt(len(misses))  # on noise of size 1
    misfit = problem.misfit(image.ravel(), problem.rays)
    return Evidence(misfit / noise, float(np.abs(agreed).max() / (gain * noise)))


def has_ample_angles(scan: Scan) -> bool:
    """Are there enough for back-projection to show the object without heavy streaks?"""
    return views.directions(scan.angles) >= min(AMPLE * scan.width, ALWAYS_AMPLE)


def choose(problem: Reconstructor, weight: float | None, seed: int) -> Choice:
    """Total variation at `weight`, or else the image that the scan supports."""
    usual = USUAL / max(problem.scan.shape)
    if weight is None and has_ample_angles(problem.scan):
        return _smooth_harmlessly(problem, [usual / 16, usual / 4, usual])
    if weight is None:
        basis = "few angles"
        weights = [usual, 0.0, usual / 4, usual * 4]
    else:
        basis = "given"
        weights = [real_number(weight, "tv_weight", 0)]
    held_out = pd.Series(problem.each(lambda weight: problem.held_out(weight, seed), weights))
    best = held_out.idxmin() if held_out.min() < BETTER * held_out.iloc[0] else weights[0]
    run = problem.run(TV, best)
    trials = held_out.to_frame("misfit on the held-out rays")
    return Choice(TV, basis, best, run, evidence(problem, run.image), trials)


def _smooth_harmlessly(problem: Reconstructor, weights: list[float]) -> Choice:
    """Raise the weight while the image keeps the data. If the least does not, back-project."""
    runs = {}
    found = {}
    for weight in weights:
        runs[weight] = problem.run(TV, weight)
        found[weight] = evidence(problem, runs[weight].image)
        if not found[weight].keeps_the_data:
            break
    harmless = [weight for weight in found if found[weight].keeps_the_data]
    best = max(harmless, default=weights[0])
    trials = pd.DataFrame(found, index=["misfit / noise", "lost detail / noise"]).T
    return Choice(TV if harmless else FBP, "ample angles", best, runs[best], found[best], trials)
