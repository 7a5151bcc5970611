"""The Radon experiment under other choices, as independent runs on any executor."""

import math
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from threading import Event
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from esa_core import LinearFamily, State, paper_methods, reshuffled, solve
from esa_core._checks import Array, real_number, switch, whole_number
from esa_core._compiled.jit import thread_count
from esa_core.extrapolation import headroom

from ..files.images import square
from ..inputs import briefly
from ..report.heartbeat import Progress, silent
from . import section5

CHOICES = {
    "order": ("by angle", "shuffled", "reshuffled"),  # once, or at every step
    "start": ("zero", "grey", "random"),
    "pictures": ("averaged", "bicubic", "sampled", "close-up"),  # how they are brought to `size`
}


@dataclass(frozen=True)
class Setting:
    """One version of the experiment. The defaults are the paper's."""

    size: int = 32
    angles: int = 20
    with_180: bool = True
    length: int = 10  # of the strings; more than M gives one string
    order: str = "by angle"
    relaxation: float = 1.0  # λ
    towards_limit: float = 0.0  # λ grows by this share of the way from 1 to each method's limit
    noise: float = 0.0
    iterations: int = 500
    tol: float = 0.0
    seed: int = 0
    start: str = "zero"
    pictures: str = "averaged"
    model: str = "matlab"  # of the transform; or "skimage"
    additive: bool = False  # the noise has one size on every ray, and is no share of each entry
    grazing: bool = True  # keep the rays that only graze the picture
    weighted: bool = False  # a simultaneous method weights each row by its squared length

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            if getattr(self, name) not in choices:
                raise ValueError(f"{name} must be one of {choices}, not {getattr(self, name)!r}")
        for name in "size", "angles", "length", "iterations":
            whole_number(getattr(self, name), name, 1)
        for name in "with_180", "additive", "grazing", "weighted":
            switch(getattr(self, name), name)
        for name in "relaxation", "towards_limit", "noise":
            real_number(getattr(self, name), name, 0)

    @property
    def noisy(self) -> bool:
        return self.noise > section5.ROUNDING

    @property
    def seeded(self) -> bool:
        return self.order != "by angle" or self.noise > 0 or self.start == "random"

    def repeated(self, seeds: int) -> list["Setting"]:
        """With so many seeds from its own on, if it draws random numbers."""
        return [replace(self, seed=self.seed + n) for n in range(seeds if self.seeded else 1)]


@briefly()
def variations(paper: Setting, changes: Mapping[str, Mapping[str, Any]]) -> dict[str, Setting]:
    """The setting that each change makes of the paper's, under the change's label."""
    if not changes:
        raise ValueError("changes must have at least one entry")
    return {label: _changed(paper, change) for label, change in changes.items()}


def _changed(paper: Setting, change: Mapping[str, Any]) -> Setting:
    if unknown := change.keys() - vars(paper):
        raise ValueError(f"there is no choice {unknown.pop()!r}, only {', '.join(vars(paper))}")
    setting = replace(paper, **change)
    if setting.relaxation > 1 or setting.towards_limit >= 1:
        raise ValueError("for a relaxation above 1, set towards_limit to a share under 1")
    if setting.additive and not setting.noise:
        raise ValueError("additive needs a noise above 0")
    if "seed" in change and not setting.seeded:
        raise ValueError("seed needs noise, shuffled rows or a random start")
    return setting


class Outcome(NamedTuple):
    """One method under one setting, with one column an image."""

    measure: Array  # (5.8) at every k
    error: Array  # the relative image error at the `checkpoints`
    step: Array  # the length of the last step
    depth: int  # the longest string: the projections that must follow one another in a step
    flat: Array  # the relative error of each image's best flat grey picture


Job = tuple[Setting, str]  # a setting, and the name of a method


def checkpoints(iterations: int) -> list[int]:
    """The k at which the image error is taken: evenly spread on a logarithmic axis."""
    spread = np.geomspace(1, iterations, 60)
    return sorted({round(k) for k in spread})


def resized(image: Array, size: int, how: str) -> Array:
    if len(image) == size:
        return image
    if how == "averaged":
        return square(image, size)
    if how == "bicubic":  # with antialiasing, as MATLAB's imresize has by default
        picture = Image.fromarray(image.astype("f4"))
        return np.asarray(picture.resize((size, size), Image.Resampling.BICUBIC), float)
    if how == "close-up" and size > len(image):
        raise ValueError(f"the size of a close-up must be at most {len(image)}, not {size}")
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


def problems(setting: Setting, images: Array) -> LinearFamily:
    """The equations of a setting, for images of its size."""
    return section5.radon_problems(
        images,
        np.linspace(0, 180, setting.angles, endpoint=setting.with_180),
        setting.noise,
        setting.order == "shuffled",
        setting.seed,
        setting.model,
        additive=setting.additive,
        grazing=setting.grazing,
    )


def _arguments(setting: Setting, method: str, C: LinearFamily) -> dict[str, Any]:
    how = paper_methods(C, math.ceil(len(C) / setting.length))[method]
    if setting.weighted and method.startswith("simultaneous"):
        how["weights"] = C.norms[:, 0] ** 2 / (C.norms**2).sum()
    if setting.order == "reshuffled":
        how["strings"] = reshuffled(C, how["strings"], seed=setting.seed)
    return how


def _headroom(setting: Setting, method: str) -> float:
    C = problems(setting, np.ones((1, setting.size, setting.size)))
    start = solve(C, **_arguments(setting, method, C), max_iter=0)
    return headroom(start.extrapolation, start.m)


def relaxed(settings: list[Setting], relaxations: list[float], methods: list[str]) -> list[Job]:
    """Each method with each λ that lies in its proven range."""
    return [
        (replace(setting, relaxation=value), method)
        for method, value, setting in product(methods, relaxations, settings)
        if value <= 1 or value < 1 + _headroom(setting, method)
    ]


def run(job: Job, images: Array, stop: Event | None = None) -> Outcome:
    """One job, on images of its size. Once `stop` is set, it ends with an outcome of no use."""
    setting, method = job
    C = problems(setting, images)
    relaxation = setting.relaxation
    if setting.towards_limit:
        relaxation += setting.towards_limit * _headroom(setting, method)

    marks = checkpoints(setting.iterations)
    errors = []

    def track(state: State) -> bool:
        if state.k in marks:
            errors.append(section5.relative_errors(state.x, images))
        return stop is not None and stop.is_set()

    result = solve(
        C,
        _start(setting, (C.dimension, len(images))),
        **_arguments(setting, method, C),
        relaxation=relaxation,
        max_iter=setting.iterations,
        tol=setting.tol,
        callback=track,
        threads=1,
    )
    while len(errors) < len(marks):  # those that the run has not reached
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
