"""Images from a noisy scan: by the paper's methods, by our additions, and by scikit-image."""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy import ndimage
from scipy.sparse.linalg import LinearOperator
from skimage.restoration import denoise_tv_chambolle
from skimage.transform import iradon, iradon_sart

from esa_core import Ball, Box, Preimage, State, slabs, solve
from esa_core._checks import Array, real_number, whole_number
from esa_core._compiled.jit import thread_count
from esa_core.cutters import Cutter
from esa_core.linear import LinearFamily
from esa_core.methods import METHODS

from . import views
from .geometry import Scan, suspects
from .line_integrals import noise_level
from .notes import warning

GRAZING = 0.2  # rays shorter than this share of the longest row's norm are left out
STALLED = 0.9  # a misfit that keeps this share over the later half of a run
SLAB = 2.0  # half-width, in standard deviations of the noise
SETTLED = 5e-4  # a step that changes the image by less than this share ends total variation
LONG = 5e8  # non-zeros times iterations, from which a run tells its progress and saves work
REACHED = "reached the noise level"
BALL = "noise ball"
TV = "total variation"
FBP = "filtered back-projection"

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
Options = dict[str, Any]  # keyword arguments of `solve`


class Reconstruction(NamedTuple):
    image: Array
    misfits: list[float]  # the root mean square of Ax − b, at each iterate; NaN if skipped
    ending: str

    @property
    def still_falls(self) -> bool:
        """Has the misfit fallen clearly over the later half of the run, or is the run too short?"""
        halfway = np.nanmin(self.misfits[: len(self.misfits) // 2 + 1])
        return bool(self.misfits[-1] < STALLED * halfway) or len(self.misfits) < 10


def back_projection(scan: Scan) -> Array:
    """scikit-image's filtered back-projection with the ramp filter, on the scan's own pixels.

    `iradon` takes the views to be evenly spaced, so each is first weighted by its spacing.
    """
    side = max(scan.shape) + 2
    centered, margin = _centered(scan)
    # A detector no wider than the image sees a circle, outside which `iradon` gives 0.
    circle = len(scan.sinogram) <= min(scan.shape)
    image = iradon(
        centered * views.weights(scan.angles), scan.angles, output_size=side, circle=circle
    )
    if circle:
        places = np.arange(side) - side // 2
        image[np.hypot(places[:, None], places) > len(scan.sinogram) // 2 + margin] = 0
    return _cropped(image, scan)


def sart(scan: Scan, passes: int, nonnegative: bool) -> Array:
    """scikit-image's `iradon_sart`, on the scan's own pixels."""
    centered, _ = _centered(scan)
    clip = (0, np.inf) if nonnegative and not scan.relative else None
    image = None
    for _ in range(passes):
        image = iradon_sart(centered, scan.angles, image, clip=clip)
    return _cropped(np.pad(np.asarray(image), max(scan.shape)), scan)


def _centered(scan: Scan) -> tuple[Array, int]:
    shift = len(scan.sinogram) // 2 - scan.center
    margin = int(np.ceil(abs(shift)))
    padded = np.pad(scan.sinogram, ((margin, margin), (0, 0)))
    return ndimage.shift(padded, (shift, 0), order=1), margin


def _cropped(image: Array, scan: Scan) -> Array:
    top, left = (len(image) // 2 - place for place in scan.origin)
    return np.array(image[top : top + scan.shape[0], left : left + scan.shape[1]])


class Reconstructor:
    """A scan as constraints. A ray is left out by freeing its bounds.

    `noise_rule` "stop" ends a run when the misfit falls to `noise`; "slabs" widens each equation
    instead. With `nonnegative`, every string ends with the projection onto x ≥ 0, unless the
    scan is `relative`.
    """

    def __init__(
        self,
        scan: Scan,
        noise: float,
        noise_rule: str,
        nonnegative: bool,
        iterations: int,
        progress: Callable[[str], object] | None = None,
    ) -> None:
        if noise_rule not in ("stop", "slabs"):
            raise ValueError(f"noise_rule must be 'stop' or 'slabs', not {noise_rule!r}")
        self.scan = scan
        self.noise = real_number(noise, "noise", 0)
        self.stops = noise_rule == "stop"
        self.iterations = whole_number(iterations, "iterations")
        self.box = [Box(0)] if nonnegative and not scan.relative else []
        self.rows = slabs(scan.matrix(), 0, 0)
        self.b = scan.sinogram.T.ravel()
        # A projection divides a ray's noise by the row's norm, and a ray that grazes a corner of
        # the image has almost none.
        self.norms = self.rows.norms[:, 0] * (np.diff(self.rows.A.indptr) > 0)
        self.rays = (self.norms > GRAZING * self.norms.max()) & np.ravel(np.transpose(scan.live))
        numbers = np.arange(len(self.b)).reshape(len(scan.angles), -1)
        box_number = len(self.b) + np.arange(len(self.box))
        self.by_angle = [np.r_[part, box_number] for part in numbers]
        self.long = self.rows.A.nnz * iterations > LONG
        self.progress = progress
        self.told = time.monotonic()
        self.abandoned = False

    def misfit(self, x: Array) -> float:
        return float(np.sqrt(np.sum(self.misses(x) ** 2) / self.rays.sum()))

    def misses(self, image: Array) -> Array:
        """Ax − b as (angles, bins), with 0 for the rays that are left out."""
        misses = self.norms * (self.rows.A @ image.ravel()) - self.b
        return np.where(self.rays, misses, 0.0).reshape(len(self.scan.angles), -1)

    def diagnose(self, run: Reconstruction) -> list[str]:
        """One warning at most: on what the scan shows, or else on a misfit that stays high."""
        if suspect := next(suspects(self.scan, self.noise, bool(self.box)), ""):
            return [suspect]
        last = run.misfits[-1]
        if last <= max(2 * SLAB * self.noise, 0.02 * run.misfits[0]) or run.ending == "converged":
            return []
        seen = (
            f"Even without smoothing, the misfit stays at {last:.3g}, "
            f"with noise of {self.noise:.3g}."
        )
        if run.still_falls:
            return [f"{seen} It was still falling, so more `iterations` may help."]
        advice = "Look for streaks and arcs before you trust the image's fine detail."
        return [warning(seen, advice)]

    def constraints(self) -> list[LinearFamily | Cutter]:
        width = np.where(self.rays, 0.0 if self.stops else SLAB * self.noise, np.inf)[:, None]
        lower, upper = ((self.b[:, None] + side) / self.rows.norms for side in (-width, width))
        return [replace(self.rows, lower=lower, upper=upper), *self.box]

    def _towards_ball(self, noise: float) -> Reconstruction:
        A = self.rows.A
        kept = self.norms * self.rays
        operator = LinearOperator(
            A.shape, lambda x: kept * (A @ x), lambda r: (kept * r) @ A, dtype=float
        )
        ball = Ball(self.b * self.rays, noise * np.sqrt(self.rays.sum()))
        C: list[LinearFamily | Cutter] = [Preimage(operator, ball), *self.box]
        return self._solve(BALL, C, {"memory": 10}, enough=1.01 * noise)  # it is met from outside

    def head_start(self, run: Reconstruction) -> Reconstruction | None:
        """A better start than 0, if this run was cut off on its way down to the noise.

        It stops short of the noise, since a closer fit of a measured scan leaves ripples.
        """
        if run.ending != "max_iter" or run.misfits[-1] <= self.noise or not run.still_falls:
            return None
        start = self._towards_ball(1.5 * (self.noise or noise_level(self.scan.sinogram)))
        return start if start.ending == REACHED else None

    def run(
        self, name: str, weight: float = 0.0, start: Reconstruction | None = None
    ) -> Reconstruction:
        """One of the paper's methods, where "strings" has one for each angle; `BALL`; or `TV`.

        The iterations of a `start` count as its own.
        """
        if name == BALL:
            return self._towards_ball(self.noise)
        strings, extrapolation = METHODS["strings" if name == TV else name]
        method: Options = {"strings": strings or self.by_angle, "extrapolation": extrapolation}
        before = start.misfits[:-1] if start else []
        if start:
            method |= {"x0": start.image.ravel(), "max_iter": self.iterations - len(before)}
        enough = self.noise if self.stops and not weight else -np.inf
        run = self._solve(name, self.constraints(), method, enough, weight)
        return run._replace(misfits=before + run.misfits)

    def _solve(
        self,
        name: str,
        C: list[LinearFamily | Cutter],
        method: Options,
        enough: float,
        weight: float = 0.0,
    ) -> Reconstruction:
        """Run until the misfit is `enough`, or until the image settles under a `weight`."""
        misfits: list[float] = []
        before: Array | float = np.inf

        def watch(state: State) -> bool:
            nonlocal before
            if self.long and self.progress and time.monotonic() > self.told + 3:
                self.told = time.monotonic()
                self.progress(f"{name}: iteration {state.k} of at most {self.iterations}")
            far = misfits and self.long and np.nanmin(misfits) > 1.5 * self.noise
            misfits.append(np.nan if far and state.k % 10 else self.misfit(state.x))
            change = np.linalg.norm(state.x - before)
            before = state.x
            settled = weight > 0 and change < SETTLED * np.linalg.norm(state.x)
            return bool(misfits[-1] <= enough or settled or self.abandoned)

        def smooth(k: int, x: Array) -> Array:
            strength = weight * np.abs(x).max()
            if not strength:
                return x
            return denoise_tv_chambolle(x.reshape(self.scan.shape), strength).ravel()

        options: Options = {"max_iter": self.iterations, "threads": 1, "callback": watch}
        result = solve(C, **options | method, perturbation=smooth if weight else None)
        x = np.maximum(result.x, 0) if self.box else result.x  # it may overshoot
        if np.isnan(misfits[-1]):
            misfits[-1] = self.misfit(x)
        stopped = "settled" if weight else REACHED
        ending = stopped if result.status == "stopped" else result.status
        return Reconstruction(x.reshape(self.scan.shape), misfits, ending)

    def each(self, task: Callable[[Item], Outcome], items: Sequence[Item]) -> dict[Item, Outcome]:
        """`task` of each item, side by side."""
        with ThreadPoolExecutor(thread_count(None)) as pool:
            try:
                return dict(zip(items, pool.map(task, items), strict=True))
            finally:  # so that Ctrl-C need not wait for them
                self.abandoned = True
                pool.shutdown()
                self.abandoned = False
