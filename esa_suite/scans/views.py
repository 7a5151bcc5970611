"""A scan's views: how they are spaced, and whether they go round once or half."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from esa_core._checks import Array, Indices

WEDGE = 20.0  # degrees; a wider gap, if over four times its neighbours, was left unmeasured
MOMENTS = 10  # the most that are compared


def gaps(degrees: Array) -> tuple[Array, Indices]:
    """The degrees from each direction to the next, and the number of each view's direction.

    Opposite views have the same direction.
    """
    directions, numbers = np.unique(np.round(degrees % 180, 6) % 180, return_inverse=True)
    return np.diff(directions, append=directions[0] + 180), numbers


def weights(degrees: Array) -> Array:
    """Each view's weight in a back-projection: the arc that it stands for, with the mean 1.

    The two views beside a missing wedge do not stand for it, or they would streak the image.
    """
    after, numbers = gaps(degrees)
    beside = np.maximum(np.roll(after, 1), np.roll(after, -1))
    after = np.where(after > np.maximum(WEDGE, 4 * beside), beside, after)
    arcs = (after + np.roll(after, 1)) / np.bincount(numbers)
    return np.asarray(arcs[numbers] / arcs[numbers].mean())


def directions(degrees: Array) -> int:
    """How many evenly spaced directions would leave gaps as wide, on average over the circle."""
    after, _ = gaps(degrees)
    return round(180**2 / float(after @ after))


def follow_one_sine(values: Array, degrees: Array) -> bool:
    """Do the views go all the way round, while their values swing up and down once?

    Hardening gives opposite views the same sum, and a steady drift does not swing back.
    """
    waves = np.exp(1j * np.radians(degrees))
    swing = abs(np.mean(waves * (values - values.mean())))
    return bool(abs(waves.mean()) < 0.1 and np.sqrt(2) * swing > 0.9 * values.std())


def mirror(data: Array, degrees: Array) -> tuple[float, float, float]:
    """How well the views that are most nearly opposite mirror each other: at best 1.

    Also the bin about which they do, and the degrees by which they fall short of being opposite.
    """
    short = np.abs((degrees[:, None] - degrees) % 360 - 180)
    first = np.flatnonzero(short.min(axis=1) <= short.min() + 0.01)
    first = first[:: len(first) // 64 + 1]
    near = data[:, first]
    far = np.array([np.interp(degrees[first] + 180, degrees, row, period=360) for row in data])
    likeness = {}
    for twice in range(len(data) // 2, 3 * len(data) // 2):  # a bin plus its mirror image
        both = slice(max(twice - len(data) + 1, 0), twice + 1)
        spread = near[both].var() + far[both].var()
        difference = np.mean((near[both] - far[both][::-1]) ** 2)
        likeness[twice / 2] = float(1 - difference / spread) if spread else 0.0
    axis = max(likeness, key=likeness.__getitem__)
    return likeness[axis], axis, float(short.min())


def opposite_views(data: Array) -> tuple[float, float]:
    """Were this a full turn, how well would opposite views mirror each other, and about which bin?

    It compares what changes from view to view: a round object would mirror anyway.
    """
    bins, count = data.shape
    changes = gaussian_filter1d(data - data.mean(axis=1, keepdims=True), 1.0, axis=0)
    if count < 4 or np.abs(changes).max() <= 1e-9 * np.abs(data).max():
        return 0.0, bins // 2
    return mirror(changes, np.arange(count) * 360 / count)[:2]


def arc_by_moments(data: Array, axis: float, half_turn_axis: float | None = None) -> int | None:
    """180 or 360, if the moments of evenly spaced projections fit that arc and not the other.

    The m-th moment about the axis is a form of degree m in cos θ and sin θ (Helgason and Ludwig's
    conditions). Mirrored views alone decide nothing: half a turn of a square has them too.

    `axis` is where a full turn would have it. The views of half a turn may mirror by chance about
    a bin far from their axis, where no moment fits. So a full turn must also beat half a turn
    about `half_turn_axis`.
    """
    moments = _moments(data, axis)
    arcs = {_better_arc(moments, moments)}
    if half_turn_axis is not None:
        arcs.add(_better_arc(_moments(data, half_turn_axis), moments))
    if 180 in arcs:
        return 180
    return 360 if arcs == {360} else None


def _moments(data: Array, axis: float) -> Array:
    """Each projection's moments about the axis, as (degree, angles), all with the same noise."""
    bins, count = data.shape
    places = (np.arange(bins) - axis) / (min(axis, bins - 1 - axis) + 0.5)
    inside = np.abs(places) < 1
    degree = min(MOMENTS, count // 6, inside.sum() - 1)
    polynomials, _ = np.linalg.qr(np.polynomial.legendre.legvander(places[inside], degree))
    return np.asarray(polynomials.T @ data[inside])


def _unexplained(moments: Array, arc: int) -> Array:
    """For each degree, the sum of squares that its form leaves if the views cover this arc."""
    turn = np.radians(np.linspace(0, arc, moments.shape[1], endpoint=False))[:, None]
    squares = []
    for m, moment in enumerate(moments):
        phases = turn * np.arange(m, 0, -2)
        forms = np.hstack([np.ones_like(turn), np.cos(phases), np.sin(phases)])
        squares.append(np.sum((forms @ np.linalg.lstsq(forms, moment)[0] - moment) ** 2))
    return np.array(squares)


def _better_arc(half: Array, full: Array) -> int | None:
    """The arc that fits clearly better, given the moments to try for half a turn and a full one."""
    shared = min(len(half), len(full))  # an axis near the edge has fewer moments
    misfits = {180: _unexplained(half[:shared], 180), 360: _unexplained(full[:shared], 360)}
    # Sampling sharp edges leaves a little in every moment, which either arc may happen to fit.
    floor = 2e-6 * np.sum(full**2)
    for arc, other in (180, 360), (360, 180):
        ours = misfits[arc]
        theirs = misfits[other]
        worse = (theirs > 3 * np.maximum(ours, ours.mean())).any()
        if worse and theirs.sum() > ours.sum() + floor:
            return arc
    return None
