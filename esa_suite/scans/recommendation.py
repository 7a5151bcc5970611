"""Which image of a scan to recommend, judged without the original. docs/scans.md has the rule."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

from esa_core._checks import Array, real_number

from . import views
from .geometry import Scan
from .line_integrals import noise_level
from .reconstruction import FBP, TV, Reconstruction, Reconstructor, back_projection

USUAL = 0.25  # the usual weight of total variation, times the image's side
ALWAYS_AMPLE = 150  # directions
MOST_MISFIT = 2.0  # over the noise, or over the best that a candidate reaches
MOST_MISFIT_AT_USUAL = 1.3  # over the noise; beyond it, the usual weight flattens thin walls
MOST_DETAIL = 5.0  # standard deviations; noise alone gives 3 to 4
DETAIL_WIDTH = 1.5  # bins


class Evidence(NamedTuple):
    """How much of the scan an image leaves unexplained, in units of the noise."""

    misfit: float  # the root mean square of Ax − b
    detail: float  # the strongest small spot on which the views' misses agree
    beyond_blur: float  # the same, less what an even blur of the whole image explains

    @property
    def keeps_the_data(self) -> bool:
        return self.misfit <= MOST_MISFIT and self.detail <= MOST_DETAIL


class Choice(NamedTuple):
    method: str  # TV or FBP
    given: bool  # the reader has set the weight
    weight: float  # of total variation; the least one if back-projection is chosen
    run: Reconstruction  # total variation at that weight
    evidence: Evidence  # on the chosen image
    trials: pd.DataFrame  # the evidence on each candidate that was tried


def evidence(problem: Reconstructor, image: Array) -> Evidence:
    """A lost pore hardly moves the misfit, but every view misses in the same place.

    So the misses are filtered for spots of a few bins, and back-projected. If the noise was
    given as 0, its estimate is the unit.
    """

    def filtered(rows: Array) -> Array:
        return np.asarray(gaussian_filter1d(rows, DETAIL_WIDTH, axis=1, order=2))

    noise = problem.noise or noise_level(problem.scan.sinogram) or 1.0
    misses = problem.misses(image)
    bends = np.diff(np.pad(problem.scan.sinogram.T, ((0, 0), (1, 1)), "edge"), 2)
    bends *= problem.rays.reshape(bends.shape)  # a slight blur misses by a multiple of these
    lost, blur = ((problem.norms * filtered(r).ravel()) @ problem.rows.A for r in (misses, bends))
    rest = lost - blur * (blur @ lost) / (blur @ blur or 1.0)
    gain = np.linalg.norm(filtered(np.eye(1, 41, 20))) * np.sqrt(len(misses))  # on noise of size 1
    details = (float(np.abs(spots).max() / (gain * noise)) for spots in (lost, rest))
    return Evidence(problem.misfit(image) / noise, *details)


def shortage(scan: Scan) -> float:
    """The factor by which the directions fall short of one for each bin of the object's width."""
    return max(min(scan.width, ALWAYS_AMPLE) / views.directions(scan.angles), 1.0)


def has_ample_angles(scan: Scan) -> bool:
    return shortage(scan) == 1


def passes(found: Evidence, standards: list[Evidence], shortage: float) -> bool:
    """Does an image explain the scan down to the noise, or nearly as well as the `standards` do?

    With a shortage of angles, a small spot may be a streak, so more of one may be lost.
    """
    misfit = MOST_MISFIT * max(min(other.misfit for other in standards), 1.0)
    detail = min(other.beyond_blur for other in standards if other.misfit <= misfit)
    nearly = found.misfit <= misfit and found.beyond_blur <= 2 * shortage * detail
    return found.keeps_the_data or nearly


def choose(problem: Reconstructor, weight: float | None) -> Choice:
    """Smooth more and more while the image `passes`, or else by `weight`."""
    usual = USUAL / max(problem.scan.shape)
    given = weight is not None
    weights = [real_number(weight, "tv_weight", 0)] if given else [usual / 16, usual / 4, usual]
    found = {FBP: evidence(problem, back_projection(problem.scan))}
    chosen = start = None
    for trial in weights:
        run = problem.run(TV, trial, start)
        # A larger weight may stay above the noise by its smoothing alone.
        if trial == weights[0] and (start := problem.head_start(run)):
            run = problem.run(TV, trial, start)
        latest = found[f"{TV}, weight {trial:.2g}"] = evidence(problem, run.image)
        standards = list(found.values())[:2]  # the two images with the least smoothing
        too_smooth = trial == usual and latest.misfit > MOST_MISFIT_AT_USUAL
        fails = too_smooth or not passes(latest, standards, shortage(problem.scan))
        if fails and not given:
            break
        chosen = TV, given, trial, run, latest
    trials = pd.DataFrame(found, ["misfit", "lost detail", "lost detail beyond blur"]).T
    return Choice(*chosen or (FBP, given, trial, run, found[FBP]), trials)
