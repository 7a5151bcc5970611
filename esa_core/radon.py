"""The matrix of MATLAB's `radon`, built from its documented model.

The origin is pixel ⌊(size + 1)/2⌋ (counting from 1), x points right and y up. A pixel is
four equal point masses at (±¼, ±¼). Each lands at x cos θ + y sin θ and is shared linearly
between the two nearest bins, which are one pixel apart.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from ._checks import Array, real_array, real_number, whole_number
from ._compiled.jit import kernel

# The four masses span under one bin, so a pixel reaches two or three: 2.64 on average
# over the angles and 2.71 at 45°.
ENTRIES_PER_PIXEL = 2.71


def radon_bins(shape: Sequence[int]) -> int:
    """The number of detector bins that MATLAB uses for an image: 49 for 32×32."""
    return 2 * math.ceil(math.hypot(*(size - (size - 1) // 2 - 1 for size in shape))) + 3


def radon_matrix(
    shape: Sequence[int],
    angles: ArrayLike,
    *,
    bins: int | None = None,
    center: float | None = None,
) -> sparse.csr_array:
    """The parallel-beam Radon transform as a CSR matrix, one row a bin, angle by angle.

    `(A @ image.ravel()).reshape(len(angles), -1).T` is MATLAB's `radon(image, angles)`.
    Bins that no pixel reaches are kept, as empty rows.

    Parameters
    ----------
    shape : (rows, columns) of the image.
    angles : in degrees.
    bins : the detector's width; by default `radon_bins(shape)`. Mass that misses it is lost.
    center : the 0-based bin, maybe fractional, under the origin; by default `bins // 2`.

    Raises
    ------
    MemoryError
        Before anything is built, if the matrix would not fit in the free memory.

    Examples
    --------
    >>> import esa_core as esa
    >>> esa.radon_matrix((32, 32), [0, 90]).shape
    (98, 1024)
    """
    if np.ndim(shape) != 1 or len(shape) != 2:
        raise ValueError(f"shape must be (rows, columns), not {shape!r}")
    height, width = (whole_number(size, "each entry of shape", 1) for size in shape)
    degrees = np.atleast_1d(real_array(angles, "angles"))
    if degrees.ndim != 1 or degrees.size == 0:
        raise ValueError(f"angles must be a non-empty list, not of shape {degrees.shape}")
    bins = radon_bins((height, width)) if bins is None else whole_number(bins, "bins", 1)
    center = float(bins // 2) if center is None else real_number(center, "center", 0)
    if center > bins - 1:
        raise ValueError(f"center must lie on the detector, 0 to {bins - 1}, not {center:g}")

    pixels = height * width
    rows = len(degrees) * bins
    most = 3 * pixels * len(degrees)
    index_type = np.dtype(np.int32 if max(most, rows) < 2**31 else np.int64)
    entries = ENTRIES_PER_PIXEL * pixels * len(degrees)
    needed = entries * (8 + index_type.itemsize) + rows * index_type.itemsize + 32 * pixels
    free = _free_memory()
    if needed > free:
        raise MemoryError(
            f"the Radon matrix of a {height}×{width} image at {len(degrees)} angles has about "
            f"{entries:.2g} non-zeros and needs about {needed / 1e9:,.1f} GB, but "
            f"{free / 1e9:,.1f} GB are free; use a smaller shape or fewer angles"
        )

    # Room for the worst case costs nothing until it is written to.
    data = np.empty(most)
    indices = np.empty(most, index_type)
    indptr = np.zeros(rows + 1, index_type)
    for n, angle in enumerate(np.deg2rad(degrees)):  # in Python, so that Ctrl-C is heard
        pointers = indptr[n * bins : (n + 1) * bins + 1]
        _project(height, width, math.cos(angle), math.sin(angle), center, pointers, indices, data)
    data.resize(indptr[-1], refcheck=False)
    indices.resize(indptr[-1], refcheck=False)
    return sparse.csr_array((data, indices, indptr), shape=(rows, pixels))


def _free_memory() -> float:
    try:
        import psutil
    except ImportError:  # the core does not depend on it
        return math.inf
    return float(psutil.virtual_memory().available)


@kernel()
def _project(
    height: int,
    width: int,
    cos: float,
    sin: float,
    center: float,
    indptr: NDArray[np.integer],
    indices: NDArray[np.integer],
    data: Array,
) -> None:
    """Append one angle's rows, from `indptr[0]` on, and fill in the rest of `indptr`."""
    bins = len(indptr) - 1
    wide = max(abs(cos + sin), abs(cos - sin)) / 4
    narrow = min(abs(cos + sin), abs(cos - sin)) / 4
    first = np.empty(height * width, np.int64)  # the lowest bin that each pixel reaches
    shares = np.empty((height * width, 3))
    counts = np.zeros(bins, np.int64)
    for pixel in range(height * width):
        row, column = divmod(pixel, width)
        position = center + (column - (width - 1) // 2) * cos + ((height - 1) // 2 - row) * sin
        first[pixel] = math.floor(position - wide)
        low = high = 0.0
        for offset in (-wide, -narrow, narrow, wide):
            past_middle = position + offset - (first[pixel] + 1)
            low += max(-past_middle, 0.0) / 4
            high += max(past_middle, 0.0) / 4
        for step, share in enumerate((low, 1 - low - high, high)):
            hit = share > 0 and 0 <= first[pixel] + step < bins
            shares[pixel, step] = share if hit else 0.0
            if hit:
                counts[first[pixel] + step] += 1

    indptr[1:] = indptr[0] + np.cumsum(counts)
    free = indptr[:-1].copy()
    for pixel in range(height * width):
        for step in range(3):
            if shares[pixel, step] > 0:
                target = first[pixel] + step
                indices[free[target]] = pixel
                data[free[target]] = shares[pixel, step]
                free[target] += 1
