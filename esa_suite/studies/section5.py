"""Section 5 of the paper: its test problems, its measure, and its observations as tests."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from esa_core import LinearFamily, Result, hyperplanes
from esa_core._checks import EPS, Array, real_number, some, whole_number
from esa_core.cutters import EmptySetError
from esa_core.methods import METHODS

from .. import theory
from ..files import read_image_folder
from ..inputs import briefly
from ..locations import example
from ..report import Report, counted, plain, say
from ..theory.reference import Unavailable
from .rays import RadonFamily, radon_rows

SENSITIVE = ("cyclic σ₂", "strings σ₄")  # these two amplify rounding
LIMIT = "least-norm solution"
ROUNDING = 1e-12  # noise of no more than this share only imitates rounding


@briefly()
def load_images(folder: str | None, size: int, report: Report) -> tuple[list[str], Array]:
    """The names and pixels of a folder's pictures, by default our own; says what it left out."""
    ours = example("images" if size <= 32 else "large_images")
    found, skipped = read_image_folder(ours if folder is None else folder, size)
    black = [path for path, image in found.items() if not image.any()]
    unread = "in no format that we read (save HEIC as JPEG or PNG)"
    for paths, why in (skipped, unread), (black, "all black, so (5.8) is 0/0"):
        if paths:
            say(f"Left out, being {why}: {plain(some([path.name for path in paths]))}.")
    kept = [path for path in found if path not in black]
    if not kept:
        raise ValueError(f"every image in {folder} is black")
    for path in kept:
        report.input(path)
    stems = [path.stem for path in kept]
    start = len("01_") if folder is None else _long_prefix(stems)
    return [stem[start:] for stem in stems], np.array([found[path] for path in kept])


def _long_prefix(names: list[str]) -> int:
    """The length of a prefix that all the names share, if it would fill every title; else 0."""
    shared = os.path.commonprefix(names).rfind("_") + 1
    return shared if len(names) > 1 and shared > 8 else 0


@briefly()
def choose_problem(number: int, count: int) -> int:
    """The index of the image with this number. In place of the paper's tenth, the last will do."""
    if number == 10 > count:
        say(f"There is no tenth picture, so we take the last, number {count}.")
    elif number > count:
        raise ValueError(f"problem must be at most {count}, the number of pictures, not {number}")
    return min(number, count) - 1


def half_turn(angles: int | np.integer | Sequence[float]) -> Array:
    """A number n stands for n angles from 0° to 180° inclusive, as in the paper."""
    if isinstance(angles, int | np.integer):
        return np.linspace(0, 180, whole_number(angles, "angles", 1))
    return np.asarray(angles, float)


def variation(
    *,
    iterations: int = 500,
    pictures: int = 20,
    size: int = 32,
    angles: int | Sequence[float] = 20,
    strings: int | None = None,
    problem: int = 10,
    noise: float = 0.0,
) -> str:
    """What these choices change in the paper's experiment, in words; or else nothing."""
    degrees = half_turn(angles)
    turned = f"{counted(len(degrees), 'angle')} in place of 20"
    changes = {
        f"{counted(iterations, 'iteration')} in place of 500": iterations != 500,
        f"{counted(pictures, 'picture')} in place of 20": pictures != 20,
        f"{size}×{size} pixels in place of 32×32": size != 32,
        turned: len(degrees) != 20,
        "other angles": len(degrees) == 20 and not np.allclose(degrees, half_turn(20), atol=0.01),
        f"{counted(strings or 0, 'string')} in place of 84": strings not in (None, 84),
        f"observation e) judged on picture {problem} in place of 10": problem != 10,
        f"{100 * noise:g}% noise": noise > ROUNDING,
    }
    made = [change for change, applies in changes.items() if applies]
    return listed(made) if made else ""


def as_columns(images: Array) -> Array:
    """Images (K, height, width) as the K columns of a batch."""
    return images.reshape(len(images), -1).T


def radon_problems(
    images: Array,
    angles: Array,
    noise: float = 0.0,
    shuffle: bool = False,
    seed: int = 0,
    model: str = "matlab",
    *,
    additive: bool = False,
    grazing: bool = True,
) -> LinearFamily:
    """Ax = b for each image, without the empty rows, and with the rest reordered if `shuffle`.

    `noise` is the standard deviation of a Gaussian error in each entry of b, as a share of it.
    If it is `additive`, it is a share of the root mean square of b, and so the same on every ray.
    Without `grazing`, the rays whose rows are shorter than a tenth of the median are left out.
    """
    rng = np.random.default_rng(seed)
    A, view = radon_rows(images.shape[1:], angles, model)
    if shuffle:
        order = rng.permutation(len(view))
        A, view = A[order], view[order]
    b = A @ as_columns(images)
    scale = np.sqrt((b**2).mean(axis=0)) if additive else b
    b += rng.normal(size=b.shape) * real_number(noise, "noise", 0) * scale
    if not grazing:
        lengths = np.sqrt((A**2).sum(axis=1))
        kept = np.flatnonzero(lengths >= np.median(lengths) / 10)
        A, b, view = A[kept], b[kept], view[kept]
    return RadonFamily.of(hyperplanes(A, b), view)


def common_limit(C: LinearFamily) -> dict[str, Array]:
    """The least-norm solutions, under the name `LIMIT`; nothing if there is no computing them."""
    try:
        return {LIMIT: theory.project(C, np.zeros(C.dimension))}
    except (Unavailable, EmptySetError):
        return {}


def measure(run: Result, iterations: int) -> Array:
    """(5.8) for k = 0…iterations, one column a problem, and no lower than rounding."""
    padded = np.pad(run.measure, ((0, iterations - run.nit), (0, 0)), mode="edge")
    return np.maximum(padded, np.log10(EPS))


def late(curve: ArrayLike) -> Array:
    """The mean over the last tenth of a run, since extrapolated curves jump from step to step."""
    values = np.asarray(curve)
    tenth = max(len(values) // 10, 1)
    return values[-tenth:].mean(axis=0)


def first_below(curve: ArrayLike, level: float) -> float:
    """The first k at which a curve reaches a level; NaN if it never does."""
    reached = np.flatnonzero(np.asarray(curve) <= level)
    return float(reached[0]) if len(reached) else np.nan


def relative_errors(x: Array, images: Array) -> Array:
    truth = as_columns(images)
    return np.asarray(np.linalg.norm(x - truth, axis=0) / np.linalg.norm(truth, axis=0))


def flat_errors(images: Array) -> Array:
    """The relative error of the flat grey picture that is nearest to each image."""
    return relative_errors(as_columns(images).mean(axis=0), images)


def image_quality(x: Array, images: Array) -> dict[str, float]:
    """The means over the images of the relative error, PSNR and SSIM."""
    from skimage.metrics import structural_similarity

    found = x.T.reshape(images.shape)
    span = 1.0 if 0 <= images.min() <= images.max() <= 1 + 1e-9 else float(np.abs(images).max())
    squared = np.maximum(((found - images) ** 2).mean(axis=(1, 2)), (EPS * span) ** 2)
    window = min(7, (min(images.shape[1:]) - 1) // 2 * 2 + 1)
    similarity = [
        structural_similarity(a, b, data_range=span, win_size=window) if window > 1 else np.nan
        for a, b in zip(images, found, strict=True)
    ]
    return {
        "relative error": float(relative_errors(x, images).mean()),
        "PSNR (dB)": float(np.mean(10 * np.log10(span**2 / squared))),
        "SSIM": float(np.mean(similarity)),
    }


class Criterion(NamedTuple):
    """A quantity, and the side of a threshold on which an observation needs it to lie."""

    quantity: str
    side: str  # ">" or "<"
    threshold: float

    def __str__(self) -> str:
        return f"{self.quantity} {self.side} {self.threshold}"

    def verdict(self, value: float, margin: float) -> str:
        if abs(value - self.threshold) < margin:
            return "close call"
        passed = value > self.threshold if self.side == ">" else value < self.threshold
        return "holds" if passed else "fails"


CRITERIA = {
    "a) simultaneous is slowest": Criterion("orders of magnitude it ends above all others", ">", 0),
    "a) cyclic is fastest": Criterion(
        "orders of magnitude it ends below all non-cyclic methods", ">", 0
    ),
    "b) σ₁ helps greatly": Criterion("orders of magnitude gained with σ₁", ">", 0.5),
    "c) σ₃ and σ₄ both help": Criterion(
        "orders of magnitude gained with the weaker of them", ">", 0
    ),
    "c) σ₄ beats σ₃": Criterion("orders of magnitude σ₄ ends below σ₃", ">", 0),
    "d) σ₂ changes little": Criterion("orders of magnitude gained or lost with σ₂", "<", 0.3),
    "e) the image is reproduced": Criterion(
        "the others' worst error ÷ that of a uniform grey picture", "<", 0.5
    ),
    "e) simultaneous is much worse": Criterion("its error ÷ the others' worst", ">", 1.5),
}


def observations(
    level: Mapping[str, float], error: Mapping[str, float], flat: float, margin: float = 0.0
) -> pd.DataFrame:
    """Observations a)–e), each as a number that must pass a threshold.

    `level` is each method's late mean of (5.8), and `error` its relative image error. `flat`
    is the error of the best uniform grey picture. A number within `margin` of its threshold is a
    close call. The observations are about the paper's seven methods, so others are ignored.
    """
    others = [name for name in METHODS if name != "simultaneous"]
    not_cyclic = [name for name in METHODS if not name.startswith("cyclic")]
    worst = max(error[name] for name in others)
    measured = {
        "a) simultaneous is slowest": level["simultaneous"] - max(level[n] for n in others),
        "a) cyclic is fastest": min(level[n] for n in not_cyclic) - level["cyclic"],
        "b) σ₁ helps greatly": level["simultaneous"] - level["simultaneous σ₁"],
        "c) σ₃ and σ₄ both help": level["strings"] - max(level["strings σ₃"], level["strings σ₄"]),
        "c) σ₄ beats σ₃": level["strings σ₃"] - level["strings σ₄"],
        "d) σ₂ changes little": abs(level["cyclic σ₂"] - level["cyclic"]),
        "e) the image is reproduced": worst / max(flat, EPS),
        "e) simultaneous is much worse": error["simultaneous"] / max(worst, EPS),
    }
    rows = [
        (name, str(CRITERIA[name]), value, CRITERIA[name].verdict(value, margin))
        for name, value in measured.items()
    ]
    return pd.DataFrame(rows, columns=["observation", "criterion", "measured", "verdict"])


def listed(items: Iterable[object]) -> str:
    """Items as one would say them: "a, b and c"."""
    *others, last = [str(item) for item in items] or ["none"]
    return f"{', '.join(others)} and {last}" if others else last


def compare(value: float, other: float, margin: float = 0.0) -> str:
    """Is a value "lower" or "higher" than the other by more than the margin, or else "level"?"""
    if value < other - margin:
        return "lower"
    return "higher" if value > other + margin else "level"


def overall(verdicts: Iterable[str]) -> str:
    """The report's verdict on a whole, from those on its parts."""
    found = set(verdicts)
    if "fails" in found:
        return "no" if found == {"fails"} else "partly"
    return "close call" if "close call" in found else "yes"


def judge(found: pd.DataFrame) -> pd.DataFrame:
    """Each of a)–e), from the table of `observations`. One that passes narrowly is still a yes."""
    letters = found.observation.str[:2]
    sides = found.apply(lambda row: CRITERIA[row.observation].verdict(row.measured, 0), axis=1)
    passes = (sides == "holds").groupby(letters).all()
    verdicts = found.verdict.groupby(letters).agg(overall)
    narrowly = verdicts == "close call"
    verdicts[passes] = "yes"
    return pd.DataFrame({"passes": passes, "narrowly": narrowly, "verdict": verdicts})
