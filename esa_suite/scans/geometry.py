"""A scan's geometry: which one fits the data, and where the data contradict it.

MATLAB and scikit-image both store one column for each angle, turn the same way, and put the
axis on bin `bins // 2`. They differ in how many bins an image gets, and for an even size in
which pixel lies on the axis.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage, sparse

from esa_core._checks import Array, Mask, whole_number
from esa_core.radon import radon_bins, radon_matrix

from . import line_integrals, views
from .line_integrals import noise_level
from .notes import Kind, Note, doubt, warning

FAN = "Reconstruct a fan-beam scan with ASTRA instead."
OVERRULE_FAN = "If the beam is parallel, set `parallel_beam` to True."


@dataclass(frozen=True, eq=False)
class Scan:
    sinogram: Array  # (bins, angles)
    angles: Array
    shape: tuple[int, ...]
    layout: str  # "matlab" or "skimage"
    center: float
    live: Mask | bool = True  # which rays were measured; the others hold their neighbours' values
    relative: bool = False  # 0 may not be empty space, so the image may be negative
    parallel_beam: bool = False  # it is known to be so, whatever the scan suggests
    size_known: bool = False  # from the original, so the image holds all of the object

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
        """With only this many of the angles, spread over the directions that they cover."""
        if count is None or whole_number(count, "keep_angles", 1) == len(self.angles):
            return self
        if count > len(self.angles):
            raise ValueError(f"keep_angles is {count}, but the scan has {len(self.angles)} angles")
        _, direction = views.gaps(self.angles - self.angles.min())
        places = np.linspace(0, len(self.angles), count, endpoint=False).astype(int)
        kept = np.sort(np.argsort(direction, kind="stable")[places])
        live = np.broadcast_to(self.live, self.sinogram.shape)[:, kept]
        return replace(self, sinogram=self.sinogram[:, kept], angles=self.angles[kept], live=live)

    @property
    def width(self) -> int:
        """The most bins that the object spans in any view."""
        smooth = np.abs(ndimage.uniform_filter1d(self.sinogram, 3, axis=0))
        inside = smooth > max(0.02 * smooth.max(), 3 * noise_level(self.sinogram))
        spans = len(inside) - inside.argmax(axis=0) - inside[::-1].argmax(axis=0)
        return int(spans.max())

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


def identify(
    sinogram: Array,
    angles: Array,
    shape: tuple[int, ...] | None,
    layout: str | None,
    center: float,
    may_crop: bool,
) -> tuple[Scan, str]:
    """The scan's geometry, and a sentence on what had to be assumed."""
    bins = len(sinogram)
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
        why = "" if layout else ", by the number of bins"
        return scan, f"The layout is {scan.layout!r}{why} (`layout`)."
    if center != bins // 2:  # then neither program made it
        side = 2 * math.ceil(max(center, bins - 1 - center)) + 1
        scan = Scan(sinogram, angles, shape or (side, side), layout or "skimage", center)
        covers = "" if shape else ", and the image covers all that the detector saw"
        return scan, f"The axis is on the image's middle pixel{covers} (`image_size`, `layout`)."
    whole = Scan(sinogram, angles, shape or (bins, bins), layout or "skimage", center)
    if shape is None:
        fitting = [scan for scan in fitting if may_crop and _loses_nothing(scan)]
    scan = fitting[0] if fitting else whole
    cropped = "" if shape or scan.shape == whole.shape else " The scan shows nothing outside it."
    return scan, (
        f"We cannot tell the layout from the file, and guess {scan.layout!r} for an image of "
        f"{scan.shape[0]}×{scan.shape[1]}.{cropped} The wrong layout shifts the image by a pixel "
        "at most (`layout`, `image_size`)."
    )


def _beyond(scan: Scan, reach: Array | float) -> Mask:
    """The rays that pass further than `reach` from the axis. It may differ from view to view."""
    from_axis = np.abs(np.arange(len(scan.sinogram)) - scan.center)
    return np.broadcast_to(from_axis[:, None] > reach, scan.sinogram.shape)


def _slant(scan: Scan) -> Array:
    """The width of a unit square's shadow, in each view."""
    turn = np.radians(scan.angles)
    return np.asarray(np.abs(np.cos(turn)) + np.abs(np.sin(turn)))


def _missing_the_image(scan: Scan) -> Mask:
    """The rays that a square image of this size cannot reach."""
    slant = _slant(scan)
    blur = slant if scan.layout == "skimage" else 1 + slant / 4  # how far a pixel's mass spreads
    return _beyond(scan, max(scan.shape) // 2 * slant + blur - 1e-9)


def _loses_nothing(scan: Scan) -> bool:
    """Does the scan show the object to lie within this square image?"""
    if views.gaps(scan.angles)[0].max() > views.WEDGE:  # something could hide between the views
        return False
    half = (max(scan.shape) - 1) // 2
    if _only_noise(scan, _beyond(scan, half * _slant(scan))):
        return True
    # It touches the frame. So does a picture that fills the corners; a round object may cross it.
    corners = scan.sinogram[_beyond(scan, half + 4)].max(initial=0)
    fills_corners = corners > 0.05 * scan.sinogram.max() + 5 * noise_level(scan.sinogram)
    return bool(fills_corners) and _only_noise(scan, _missing_the_image(scan))


def _only_noise(scan: Scan, rays: Mask) -> bool:
    """Do these rays read 0 but for noise, in each patch of 3 bins by 3 angles and on the whole?"""
    data = scan.sinogram
    edges = line_integrals.rims(data, 2)
    scatter = np.diff(edges, axis=1).std() / math.sqrt(2)  # which a drifting beam does not raise
    noise = min(scatter, 2 * noise_level(data)) + 1e-6 * np.abs(data).max()
    zero = np.clip(edges.mean(), 0, noise)  # noise that was cut off at 0 has a mean
    values = np.where(rays, data - zero, 0.0)
    patches = ndimage.uniform_filter(values, 3, mode="constant")
    count = rays.sum()
    error = noise * math.sqrt(count + count**2 / edges.size)  # of the sum
    return bool(np.abs(patches).max() <= 6 * noise / 3 and abs(values.sum()) <= 4 * error)


def _goes_on(scan: Scan) -> bool:
    """Does much of the object lie beyond an edge of the detector, and so outside the image?

    Near its end, an object's projection grows as the square root of the distance from that end.
    So it ends within `step` bins of the edge if it has grown by √2 at `step` bins further in.
    """
    data = scan.sinogram
    step = len(data) // 20 + 1
    heights = line_integrals.rims(data, step + 1).mean(axis=2)
    edge = heights[:, 0]
    cut_off = (edge > 0.15 * data.max()) & (heights[:, -1] < math.sqrt(2) * edge)
    reach = np.array([scan.center, len(data) - 1 - scan.center])
    return bool(cut_off[reach > 0.75 * reach.max()].any())  # the image goes past a nearer edge


def suspects(scan: Scan, noise: float, nonnegative: bool) -> Iterator[Note]:
    """Warnings on where the data contradict a parallel scan of this image.

    Only the first is worth showing, since its cause would bring about the later ones too.
    """
    data = scan.sinogram
    peak = np.abs(data).max()
    axis, error = line_integrals.find_axis(data, scan.angles, noise) or (scan.center, None)
    uneven = line_integrals.uneven_sums(data, noise)
    if scan.relative:  # what follows takes 0 for empty space
        return
    may_be_fan = error and uneven and not scan.parallel_beam
    if may_be_fan and views.follow_one_sine(data.sum(axis=0), scan.angles):
        seen = "The projections' sums rise and fall once in a turn, as in a fan beam."
        yield doubt(f"{seen} {FAN} {OVERRULE_FAN}")
    if error == np.inf:
        yield doubt("The centre of mass does not swing as a sine of the angles. Check `angles`.")
    if error and abs(axis - scan.center) > max(0.5, 4 * error):
        seen = f"The centres of mass put the axis {axis - scan.center:+.1f} bins from `center`."
        yield doubt(f"{seen} Set it to None, to take theirs.", Kind.AXIS_DOUBT)
    edges = line_integrals.rims(data)[:, 0]
    rim = np.abs(edges.mean(axis=1)).max()
    if rim > 0.05 * peak + noise:
        seen = f"The edges do not fall to 0, but to {rim / peak:.0%} of the peak."
        advice = (
            "If the object is wider than the detector, set `image_size` to its width in bins. "
            "If it is not, check `counts` and `background`."
        )
        covered = 2 * math.ceil(max(scan.center, len(data) - 1 - scan.center)) + 1
        if scan.size_known or max(scan.shape) > covered:
            yield warning(seen, "Trust only the circle that every view covers.")
        else:
            yield doubt(f"{seen} {advice}") if _goes_on(scan) else warning(seen, advice)
    low = np.quantile(data - edges.min(axis=0).clip(max=0), 0.02)  # a drift moves the edges too
    if nonnegative and low < -0.05 * peak - 4 * noise:
        yield warning(
            f"One line integral in fifty is below {low:.3g}.", "Set `nonnegative` to False."
        )
    outside = (data - edges.mean(axis=0))[_missing_the_image(scan)].max(initial=0)
    if outside > 6 * noise_level(data) + 0.03 * peak:
        seen = f"Rays that miss the image read up to {outside / peak:.0%} of the peak."
        yield warning(seen, "Raise `image_size`.")
    if uneven:
        yield warning(
            f"The projections' sums vary by {uneven:.1%},",
            "where exact line integrals give equal sums. Do not take gradual shading in the image "
            "for a part of the object.",
        )
