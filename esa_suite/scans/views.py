"""A scan's views: how they are spaced, and how opposite ones mirror each other."""

import numpy as np

from esa_core._checks import Array, Indices

WEDGE = 20.0  # degrees; a wider gap, if over four times its neighbours, was left unmeasured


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
