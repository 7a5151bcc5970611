"""A scan's geometry: which one fits the data, and where the data contradict it.

MATLAB and scikit-image both store one column for each angle, turn the same way, and put the
axis on bin `bins // 2`. They differ in how many bins an image gets, and for an even size in
which pixel lies on the axis.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from esa_core._checks import Array, whole_number
from esa_core.radon import radon_bins, radon_matrix

from . import line_integrals
from .line_integrals import Mask


@dataclass(frozen=True, eq=False)
class Scan:
    sinogram: Array  # (bins, angles)
    angles: Array
    shape: tuple[int, ...]
    layout: str  # "matlab" or "skimage"
    center: float
    live: Mask | bool = True  # which rays were measured; the others hold their neighbours' values

    @property
    def bytes_needed(self) -> float:
        """The memory for reconstructing: the matrix twice over, and some images and scans."""
        rows, columns = (np.linspace(-side / 2, side / 2, 40) for side in self.shape)
        turn = np.radians(self.angles[:: len(self.angles) // 50 + 1])[:, None, None]
        bins = self.center + columns * np.cos(turn) + rows[:, None] * np.sin(turn)
        seen = np.mean((bins > -0.5) & (bins < len(self.sinogram) - 0.5))  # the corners may not be
        pixels = math.prod(self.shape)
        entries = 2.64 * seen * pixels * len(self.angles)  # of 12 bytes each
        return float(2 * 12 * entries + 400 * (pixels + self.sinogram.size))

    def thinned(self, count: int | None) -> "Scan":
        """With only this many of the angles, evenly spread."""
        if count is None or whole_number(count, "keep_angles", 1) >= len(self.angles):
            return self
        kept = np.linspace(0, len(self.angles), count, endpoint=False).astype(int)
        live = np.broadcast_to(self.live, self.sinogram.shape)[:, kept]
        return replace(self, sinogram=self.sinogram[:, kept], angles=self.angles[kept], live=live)

    @property
    def origin(self) -> list[int]:
        """The pixel on the axis."""
        if self.layout == "matlab":
            return [(side - 1) // 2 for side in self.shape]
        return [side // 2 for side in self.shape]

    def matrix(self) -> sparse.csr_array:
        padded = list(self.shape)
        if self.layout == "skimage":  # at an odd size, MATLAB's origin is scikit-image's
            padded = [side if side % 2 else side + 1 for side in self.shape]
        A = radon_matrix(padded, self.angles, bins=len(self.sinogram), center=self.center)
        if tuple(padded) == self.shape:
            return A
        pixels = np.arange(math.prod(padded)).reshape(padded)
        return A[:, pixels[: self.shape[0], : self.shape[1]].ravel()]


def noise_level(sinogram: Array) -> float:
    """The noise's root mean square, from the median third difference along the detector.

    Counted data have no noise in their empty bins, so the median is taken over the others.
    """
    differences = np.abs(np.diff(sinogram, 3, axis=0))
    live = differences[differences > 0]
    if not live.size:
        return 0.0
    return float(np.median(live) / 0.6745 * math.sqrt(live.size / differences.size / 20))


def identify(
    sinogram: Array,
    angles: Array,
    shape: tuple[int, ...] | None,
    layout: str | None,
    center: float | None,
) -> tuple[Scan, str]:
    """The scan's geometry, and a sentence on what had to be assumed."""
    bins = len(sinogram)
    center = bins // 2 if center is None else center
    sides = sorted(range(1, bins + 1), key=lambda side: side % 2)  # an even size is likelier
    shapes = [(side, side) for side in sides] if shape is None else [shape]
    makers: list[tuple[str, Callable[[tuple[int, ...]], int]]] = [
        ("matlab", radon_bins),
        ("skimage", lambda shape: math.ceil(math.sqrt(2) * max(shape))),
        ("skimage", min),  # with circle=True
    ]
    fitting = [
        Scan(sinogram, angles, candidate, name, center)
        for name, bins_for in makers
        for candidate in shapes
        if bins_for(candidate) == bins and layout in (None, name)
    ]
    if shape is not None and (fitting or layout):
        scan = Scan(sinogram, angles, shape, layout or fitting[0].layout, center)
        return scan, f"The layout is `{scan.layout}`{'' if layout else ', by the number of bins'}."
    side = 2 * math.ceil(max(center, bins - 1 - center)) + 1  # all that the detector saw
    if center != bins // 2:  # then neither program made it
        scan = Scan(sinogram, angles, shape or (side, side), layout or "skimage", center)
        return scan, "The axis is on the image's middle pixel (`image_size`, `layout`)."
    whole = Scan(sinogram, angles, shape or (bins, bins), layout or "skimage", center)
    scan = next((scan for scan in fitting if _holds_the_object(scan)), whole)
    given = {"the layout": layout, "the image size": shape}
    unknown = " or ".join(name for name, value in given.items() if value is None)
    return scan, (
        f"**We cannot tell {unknown} from the file.** We take `{scan.layout}` and "
        f"{scan.shape[0]}×{scan.shape[1]}, which fit its {bins} bins; set `layout` and "
        "`image_size` if you know better. The wrong layout can shift the image by one pixel."
    )


def _holds_the_object(scan: Scan) -> bool:
    """Is there nothing but noise in the bins that a square image of this size cannot reach?"""
    turn = np.radians(scan.angles)
    slant = np.abs(np.cos(turn)) + np.abs(np.sin(turn))
    blur = slant if scan.layout == "skimage" else 1 + slant / 4  # how far a pixel's mass spreads
    reach = max(scan.shape) // 2 * slant + blur - 1e-9
    from_axis = np.abs(np.arange(len(scan.sinogram)) - scan.center)
    beyond = scan.sinogram[from_axis[:, None] > reach]
    return bool((beyond <= 6 * noise_level(scan.sinogram) + 0.03 * scan.sinogram.max()).all())


def suspects(scan: Scan, noise: float, nonnegative: bool) -> Iterator[str]:
    """Ways in which the data contradict a parallel scan of this image, the most definite first."""
    data = scan.sinogram
    peak = np.abs(data).max()
    axis = line_integrals.find_axis(data, scan.angles, noise)
    mass = data.sum(axis=0)
    if line_integrals.holds_counts(data):
        yield "Its edges are brighter than its middle, so it holds counts: set `counts`."
    if nonnegative and np.quantile(data, 0.02) < -0.05 * peak - 4 * noise:
        yield "It has negative line integrals: set `nonnegative` to False."
    if axis and abs(axis[0] - scan.center) > max(0.4, 4 * axis[1]):
        yield f"The centres of mass put the axis {axis[0] - scan.center:+.1f} bins from `center`."
    if not _holds_the_object(scan):
        yield "The object reaches past the image: raise `image_size`."
    if axis and mass.std() > 0.015 * abs(mass.mean()) + 3 * noise * math.sqrt(len(data)):
        yield (
            f"The projections' sums vary by {mass.std() / abs(mass.mean()):.0%}, where parallel "
            "rays give equal sums: the beam is probably a fan, or its strength drifts."
        )
    if axis and axis[1] == np.inf:
        yield "The centre of mass does not swing as a sine of the angles: check `angles`."
