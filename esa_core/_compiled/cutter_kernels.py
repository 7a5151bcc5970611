"""The arithmetic around a cutter that Python calls, on one point.

A call of NumPy costs as much as a small `f` itself, so each of these does the work of several.
"""

import numpy as np

from .._checks import Array, real_array
from .jit import kernel


@kernel(allocates=False)
def scale_down(v: Array, out: Array) -> float:
    """out = v over its largest entry, whose size is returned, so that squares can neither
    overflow nor vanish. A NaN or an infinity in v gives NaN."""
    # Floats that are not negative are ordered as their bits are, which vectorises.
    largest = np.int64(0)
    for j in range(len(v)):
        largest = max(largest, np.float64(abs(v[j])).view(np.int64))
    size = np.int64(largest).view(np.float64)
    for j in range(len(v)):
        out[j] = v[j] / size
    return float(size) if size < np.inf else np.nan


@kernel(allocates=False)
def subgradient_step(x: Array, value: float, g: Array, out: Array) -> bool:
    """out = x − value·g/‖g‖². False if g is not finite, or too small for that to be."""
    factor = value / scale_down(g, out) / np.dot(out, out)
    for j in range(len(g)):
        out[j] = x[j] - factor * out[j]
    return bool(np.isfinite(factor))


@kernel()
def landweber_step(x: Array, size: float, r: Array, g: Array) -> float:
    """x += size·(‖r‖²/‖g‖²)·g, unless g is 0 or not finite. Returns what `scale_down` does."""
    unit = np.empty(len(g))
    steepest = scale_down(g, unit)
    if steepest > 0:
        factor = size / steepest * _square(r) / _square(unit)
        for j in range(len(x)):
            x[j] += factor * unit[j]
    return steepest


@kernel(allocates=False)
def squared_offsets(points: Array, center: Array, out: Array) -> None:
    """The square of each entry of point − center, for each row of `points`."""
    for n in range(len(points)):
        for j in range(len(center)):
            out[n, j] = (points[n, j] - center[j]) ** 2


@kernel()
def into_ball(points: Array, center: Array, radius: float, squared: Array, out: Array) -> None:
    """Project each row of `points` onto a ball, given its `squared` distance to the centre."""
    for n in range(len(points)):
        length = np.sqrt(squared[n])
        if not 1e-140 < length < np.inf:  # the squares have vanished or overflowed
            offset = points[n] - center
            largest = scale_down(offset, offset)
            length = largest * np.sqrt(_square(offset)) if largest else 0.0
        shrink = radius / length
        for j in range(len(center)):
            image = center[j] + shrink * (points[n, j] - center[j])
            out[n, j] = image if length > radius else points[n, j]


@kernel(inline=True)
def _square(v: Array) -> float:
    total = 0.0
    for j in range(len(v)):
        total += v[j] * v[j]
    return total


@kernel(allocates=False)
def finite(v: Array) -> bool:
    count = 0
    for j in range(len(v)):
        count += abs(v[j]) < np.inf
    return count == len(v)


def finite_image(image: Array) -> Array:
    """The value of a user's function, or an error that says where it is not finite."""
    return image if finite(image) else real_array(image, "its value")


@kernel(allocates=False)
def distance(x: Array, y: Array) -> float:
    """‖x − y‖, summed in the order of `squares`."""
    total = 0.0
    for j in range(len(x)):
        total += (x[j] - y[j]) * (x[j] - y[j])
    return float(np.sqrt(total))


@kernel(allocates=False)
def land(x: Array, e: Array, y: Array, image: Array) -> float:
    """Take a string's point y = x + e to its `image`, and return the squared move.

    An entry left alone keeps its digits, and one clipped to 0 lands on 0 exactly.
    """
    path = 0.0
    for j in range(len(x)):
        path += (image[j] - y[j]) * (image[j] - y[j])
    for j in range(len(x)):
        e[j] = e[j] if image[j] == y[j] else image[j] - x[j]
        y[j] = x[j] + e[j]
    return path


@kernel(allocates=False)
def close(x: Array, e: Array, y: Array, d: Array, weight: float) -> float:
    """End a string: d += weight·e, and y goes back to x. Returns ‖e‖²."""
    squared = _square(e)
    for j in range(len(x)):
        d[j] += weight * e[j]
        e[j] = 0.0
        y[j] = x[j]
    return squared
