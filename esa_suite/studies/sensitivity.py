"""The Radon experiment under other choices, as independent runs on any executor."""

import math
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache, partial
from threading import Event
from typing import NamedTuple

import numpy as np
import pandas as pd
from PIL import Image

from esa_core import State, paper_methods, reshuffled, solve
from esa_core._checks import Array, whole_number
from esa_core._compiled.jit import thread_count

from ..files.images import square
from ..report.heartbeat import Progress, silent
from . import section5

QUICK = 1000  # iterations: an interrupt may as well wait for such a run, which saves watching it


@dataclass(frozen=True)
class Setting:
    """One version of the experiment. The defaults are the paper's."""

    size: int = 32
    angles: int = 20
    with_180: bool = True
    length: int = 10  # of the strings; more than M gives one string
    order: str = "by angle"  # or "shuffled" once, or "reshuffled" at every step
    relaxation: float = 1.0  # 1 + t goes the share t of the way from 1 to each method's limit
    noise: float = 0.0
    iterations: int = 500
    tol: float = 0.0
    seed: int = 0
    start: str = "zero"  # or "grey", or "random"
    pictures: str = "averaged"  # by area; or "bicubic", "sampled", or "close-up" for the middle
    model: str = "matlab"  # of the transform; or "skimage"
    tracked: bool = True  # take the image error at all the `checkpoints`, and not only at the end
    additive: bool = False  # the noise has one size on every ray, and is no share of each entry
    grazing: bool = True  # keep the rays that only graze the picture
    weighted: bool = False  # a simultaneous method weights each row by its squared length

    @property
    def seeded(self) -> bool:
        return self.order != "by angle" or self.noise > 0 or self.start == "random"


class Outcome(NamedTuple):
    """One method under one setting, with one column an image."""

    measure: Array  # (5.8) at every k
    error: Array  # the relative image error at the `checkpoints`, or at the last of them
    step: Array  # the length of the last step
    depth: int  # the longest string: the projections that must follow one another in a step
    flat: Array  # the relative error of each image's best flat grey picture


Job = tuple[Setting, str]  # a setting, and the name of a method


@cache
def checkpoints(iterations: int) -> list[int]:
    """The k at which the image error is taken: evenly spread on a logarithmic axis."""
    spread = np.geomspace(1, whole_number(iterations, "iterations", 1), 60)
    return sorted({round(k) for k in spread})


def resized(image: Array, size: int, how: str) -> Array:
    if len(image) == size:
        return image
    if how == "averaged":
        return square(image, size)
    if how == "bicubic":  # with antialiasing, as MATLAB's imresize has by default
        picture = Image.fromarray(image.astype("f4"))
        return np.asarray(picture.resize((size, size), Image.Resampling.BICUBIC), float)
    places = {
        "sampled": (np.arange(size) + 0.5) * len(image) / size,
        "close-up": np.arange(size) + (len(image) - size) // 2,
    }
    kept = places[how].astype(int)
    return image[np.ix_(kept, kept)]


def _start(setting: Setting, shape: tuple[int, int]) -> Array:
    if setting.start == "random":
        return np.random.default_rng(setting.seed).random(shape)
    return np.full(shape, {"zero": 0.0, "grey": 0.5}[setting.start])


def run(job: Job, images: Array, stop: Event | None = None) -> Outcome:
    """Once `stop` is set, the run ends early, and its outcome is of no use."""
    setting, method = job
    images = np.array([resized(image, setting.size, setting.pictures) for image in images])
    angles = np.linspace(0, 180, setting.angles, endpoint=setting.with_180)
    C = section5.radon_problems(
        images,
        angles,
        setting.noise,
        setting.order == "shuffled",
        setting.seed,
        setting.model,
        additive=setting.additive,
        grazing=setting.grazing,
    )
    strings = math.ceil(len(C) / whole_number(setting.length, "length", 1))
    how = paper_methods(C, strings)[method]
    if setting.weighted and method.startswith("simultaneous"):
        how["weights"] = C.norms[:, 0] ** 2 / (C.norms**2).sum()
    relaxation = setting.relaxation
    if relaxation > 1 and method not in section5.SENSITIVE:  # σ₂ and σ₄ have the limit 2
        relaxation = 1 + (relaxation - 1) / solve(C, **how, max_iter=0).m
    if setting.order == "reshuffled":
        how["strings"] = reshuffled(C, how["strings"], seed=setting.seed)

    marks = checkpoints(setting.iterations)
    if not setting.tracked:
        marks = marks[-1:]
    errors = []

    def track(state: State) -> bool:
        if state.k in marks:
            errors.append(section5.relative_errors(state.x, images))
        return stop is not None and stop.is_set()

    result = solve(
        C,
        _start(setting, (C.dimension, len(images))),
        **how,
        relaxation=relaxation,
        max_iter=setting.iterations,
        tol=setting.tol,
        callback=track if setting.tracked or setting.iterations > QUICK else None,
        threads=1,
    )
    while len(errors) < len(marks):  # those that the run has not reached, or not looked at
        errors.append(section5.relative_errors(result.x, images))
    step = result.history.step.groupby("problem").last().to_numpy()
    curve = section5.measure(result, setting.iterations)
    return Outcome(curve, np.array(errors), step, result.m, section5.flat_errors(images))


def _simplest(setting: Setting, method: str) -> Job:
    """Only the string methods depend on the length, and simultaneous ones ignore the order."""
    if not method.startswith("strings"):
        setting = replace(setting, length=1)
    if method.startswith("simultaneous"):
        setting = replace(setting, order="by angle")
    if not setting.seeded:
        setting = replace(setting, seed=0)
    return setting, method


def run_all(
    jobs: list[Job], images: Array, executor: Executor, progress: Progress = silent
) -> dict[Job, Outcome]:
    """Each job's outcome. Jobs that come to the same run share it. An interrupt stops them all."""
    same = {job: _simplest(*job) for job in jobs}
    distinct = list(dict.fromkeys(same.values()))
    ways = {(s.size, s.pictures) for s, _ in distinct}
    ready = {way: np.array([resized(image, *way) for image in images]) for way in ways}
    each = [ready[s.size, s.pictures] for s, _ in distinct]
    stop = Event()
    task = partial(run, stop=stop) if isinstance(executor, ThreadPoolExecutor) else run
    done: dict[Job, Outcome] = {}
    try:
        progress(f"0 of {len(distinct)} runs are done")
        for job, outcome in zip(distinct, executor.map(task, distinct, each), strict=True):
            done[job] = outcome
            progress(f"{len(done)} of {len(distinct)} runs are done")
    finally:
        stop.set()
    return {job: done[twin] for job, twin in same.items()}


@contextmanager
def executor_for(scheduler: str | None) -> Iterator[Executor]:
    """Threads on this machine (the kernels release the GIL), or the Dask cluster at an address."""
    if not scheduler:
        with ThreadPoolExecutor(thread_count(None)) as threads:
            yield threads
        return
    try:
        from distributed import Client
    except ImportError:
        raise ImportError("scheduler needs Dask: install esa-core with its 'dask' extra") from None
    with Client(scheduler, set_as_default=False) as client, client.get_executor() as cluster:
        yield cluster


def speed_up(plain: Outcome, extrapolated: Outcome) -> dict[str, float]:
    """What extrapolation gains on the mean curve (5.8), in iterations and in the last residual.

    The counts are the iterations that reach the residual which the plain method has after a tenth
    of its run, and after all of it; they are infinite if it is never reached.
    """
    slow, fast = plain.measure.mean(axis=1), extrapolated.measure.mean(axis=1)
    levels = {"to match a tenth": slow[len(slow) // 10], "to match the whole": slow[-1]}
    counts = {name: section5.first_below(fast, level) for name, level in levels.items()}
    found = {name: math.inf if math.isnan(count) else count for name, count in counts.items()}
    return found | {"lower at the end": float(section5.late(slow) - section5.late(fast))}


def survival(
    settings: Mapping[str, Setting], outcomes: Mapping[Job, Outcome], margin: float = 0.0
) -> pd.DataFrame:
    """Observations a)–e) under each setting, with image errors averaged over the images."""
    tables = {}
    for label, setting in settings.items():
        runs = {method: outcome for (s, method), outcome in outcomes.items() if s == setting}
        levels = {method: section5.late(o.measure).mean() for method, o in runs.items()}
        errors = {method: o.error[-1].mean() for method, o in runs.items()}
        flat = runs["cyclic"].flat  # the same for every method
        found = section5.observations(levels, errors, flat.mean(), margin)
        tables[label] = found.set_index("observation")
    return pd.concat(tables, names=["setting"])
