"""How near notebook 08's saved image comes to the best one, on scans whose truth is known.

The rule was chosen without `HELD_OUT`. Try a change on `scans(TUNING)`; one that is made after
seeing the held-out scans needs a new seed and new pictures for them.
"""

import tempfile
from contextlib import chdir
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
import skimage.data
from skimage.color import rgb2gray
from skimage.transform import downscale_local_mean, radon, resize

from benchmarks.timing import Row
from esa_suite.inputs import Inputs
from esa_suite.report import Report
from esa_suite.scans.findings import fits
from esa_suite.scans.loading import load, noise_level
from esa_suite.scans.recommendation import USUAL, choose
from esa_suite.scans.reconstruction import BALL, FBP, TV, Reconstructor, back_projection, sart

BINS = 49
FINE = 3  # objects are drawn and projected on pixels this many times finer than the image's
CANVAS = 81  # pixels a side, enough for an object that is cut off
ANGLES = {"few angles": (8, 12, 16, 20, 24), "many angles": (45, 60, 90, 120)}
DEFECTS = "no defect", "drift", "hardening", "cut off", "cut off, with `image_size`", "faulty rays"


class Draw(NamedTuple):
    seed: int
    pictures: tuple[str, ...]  # of scikit-image


TUNING = Draw(1, ("astronaut", "brick", "camera", "coins", "shepp_logan_phantom"))
# Seed 2 has shaped the rule too, with cell, clock, coffee, gravel, moon, page and rocket.
HELD_OUT = Draw(
    3,
    (
        "chelsea",
        "grass",
        "hubble_deep_field",
        "immunohistochemistry",
        "microaneurysms",
        "retina",
        "text",
    ),
)


class Case(NamedTuple):
    angles: str  # a key of ANGLES
    defect: str
    data: np.ndarray
    truth: np.ndarray  # on the canvas
    parameters: dict  # of `load`


def evenly(count):
    return np.arange(count) * 180 / count


def discs(rng, radius, degrees):
    """A disc with a few smaller ones in it, on the fine canvas, and its exact line integrals."""
    y, x = (np.indices((FINE * CANVAS,) * 2) - FINE * CANVAS // 2) / FINE
    parts = [(0, 0, radius - rng.random(), 1)]
    for turn in np.arange(rng.integers(2, 6)) * 2 * np.pi / 5 + rng.uniform(0, 7):
        size = rng.uniform(1.5, 0.28 * radius)
        value = rng.choice([-1, -0.3, 0.3, 1, 3])
        parts.append((radius / 2 * np.cos(turn), radius / 2 * np.sin(turn), size, value))
    fine = paths = 0.0
    bins = np.arange(BINS)[:, None] - BINS // 2
    for a, b, size, value in parts:
        off = bins - a * np.cos(np.radians(degrees)) - b * np.sin(np.radians(degrees))
        paths += 2 * value * np.sqrt(np.maximum(size**2 - off**2, 0))
        fine += value * (np.hypot(x - a, -y - b) < size)
    return fine, paths


def photograph(rng, radius, degrees, name):
    """An ellipse cut from a picture, on the fine canvas, and its line integrals by scikit-image."""
    y, x = (np.indices((FINE * CANVAS,) * 2) - FINE * CANVAS // 2) / FINE
    grey = getattr(skimage.data, name)()
    grey = rgb2gray(grey) if grey.ndim == 3 else grey
    margin = FINE * (CANVAS // 2 - radius)
    fine = np.pad(resize(grey, (len(x) - 2 * margin,) * 2), margin)
    fine *= np.hypot(x, y / rng.uniform(0.7, 1)) < radius
    paths = downscale_local_mean(radon(fine, degrees), (FINE, 1)) / FINE
    return fine, paths[(CANVAS - BINS) // 2 :][:BINS]


def case(rng, angles, defect, picture):
    """A scan in counts; or in line integrals if it is cut off, as no edge shows the open beam."""
    cut = defect.startswith("cut off")
    radius = int(rng.integers(28, 39) if cut else rng.integers(14, 22))
    count = rng.choice(ANGLES[angles])
    given = rng, radius, evenly(count)
    fine, paths = photograph(*given, picture) if picture else discs(*given)
    scale = rng.uniform(0.5, 2) / paths.max()
    paths *= scale
    beam = 10 ** rng.uniform(3, 6)
    share = np.exp(-paths)
    if defect == "drift":
        share *= np.linspace(1, rng.uniform(0.9, 0.98), count)
    if defect == "hardening":  # two energies, whose mean attenuation is the true one
        apart = rng.uniform(0.3, 0.7)
        share = (share ** (1 - apart) + share ** (1 + apart)) / 2
    data = rng.poisson(beam * share).astype(float)
    if defect == "faulty rays":
        data.flat[rng.choice(data.size, data.size // 300, replace=False)] = 5 * beam
    truth = scale * downscale_local_mean(fine, FINE)
    if not cut:
        return Case(angles, defect, data, truth, {})
    size = 2 * radius + 3 if "image_size" in defect else None
    known = {"size": size, "center": BINS // 2, "counts": False, "background": 0}
    return Case(angles, defect, -np.log(data / beam), truth, known)


def cases(draw, repeats=5):
    """Every defect with few and many angles, on as many pictures as bodies with discs."""
    rng = np.random.default_rng(draw.seed)
    for angles, defect, _ in product(ANGLES, DEFECTS, range(repeats)):
        yield case(rng, angles, defect, None)
        yield case(rng, angles, defect, rng.choice(draw.pictures))


def judged(case):
    """The saved image's error over the best image's, and whether it is recommended."""
    given = dict.fromkeys(["image", "size", "center", "layout", "angles_in", "noise"])
    given |= case.parameters | {"angles": evenly(case.data.shape[1]), "seed": 0}
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        np.save("scan.npy", case.data)
        scan, _, notes = load(Inputs(Report("08_bench")), "scan.npy", **given)
    problem = Reconstructor(scan, noise_level(scan.sinogram), "stop", True, 100)
    choice = choose(problem, None)
    strings = problem.run("strings")
    saved = back_projection(scan) if choice.method == FBP else choice.run.image
    weights = USUAL / max(scan.shape) * np.array([1 / 16, 1 / 4, 1, 4])
    images = [back_projection(scan), sart(scan, 5, True), strings.image, problem.run(BALL).image]
    start = problem.head_start(problem.run(TV, weights[0]))
    images += [problem.run(TV, weight, start).image for weight in weights]

    rows, columns = np.indices(scan.shape) - np.reshape(scan.origin, (2, 1, 1))
    seen = np.hypot(rows, columns) <= BINS // 2  # by the detector in every view
    truth = case.truth[CANVAS // 2 + rows, CANVAS // 2 + columns]
    error, *errors = (np.linalg.norm((image - truth)[seen]) for image in [saved, *images])
    return error / min(errors), fits(notes + problem.diagnose(strings))


def scans(draw=HELD_OUT):
    """Notebook 08's saved image: its error over that of the best of eight, on held-out scans."""
    found = [(case.angles, case.defect, *judged(case)) for case in cases(draw)]
    table = pd.DataFrame(found, columns=["angles", "defect", "ratio", "recommended"])
    yield Row("Scans", len(table))
    yield Row("Share within 1.5 times the best", (table.ratio <= 1.5).mean(), at_least=0.9)
    yield Row("Worst ratio", table.ratio.max(), at_most=3)
    yield Row("Median ratio", table.ratio.median())
    yield Row("Share with a recommendation", table.recommended.mean())
    for column in "angles", "defect":
        for name, ratios in table.groupby(column, sort=False).ratio:
            yield Row(f"{name.capitalize()}: share within 1.5", (ratios <= 1.5).mean())
            yield Row(f"{name.capitalize()}: worst ratio", ratios.max())
