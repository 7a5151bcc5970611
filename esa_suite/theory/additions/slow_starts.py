"""A search for an error that an extrapolated method shrinks slowly, on hyperplanes.

The step is smooth and homogeneous in the error. So the log of what is left after some steps is a
smooth function of the start's direction, and one backward pass gives its gradient.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from esa_core._checks import EPS, Array

# On notebook 09's systems, six times this effort finds starts that are only about 5% slower.
RANDOM_STEPS = 64  # shared among the random starts, of which there are at least two
EFFORT = {"maxfun": 40, "ftol": 1e-5}
SMOOTH = 4  # so many steps are searched at once; with fewer, all starts would end alike


class Extrapolated(NamedTuple):
    """The step e ↦ e − (eᵀBe/‖De‖²)·De, for a symmetric B."""

    D: Array
    B: Array

    def fall(self, start: Array, steps: int) -> tuple[float, Array]:
        """−log of the share of the error that is left after so many steps, and its gradient."""
        D, B = self
        size = math.sqrt(start @ start)
        e = start / size
        fall = 0.0
        taken = []
        for _ in range(steps):
            d = D @ e
            Be = B @ e
            squared = d @ d
            factor = e @ Be / squared
            e = e - factor * d
            left = max(math.sqrt(e @ e), EPS)
            e /= left
            fall -= math.log(left)
            taken.append((d, Be, squared, factor, left))
            if left == EPS:  # the run has landed on its limit
                return fall, np.zeros_like(start)
        slope = e
        for d, Be, squared, factor, left in reversed(taken):
            along = 2 * (slope @ d) / squared
            slope = (slope - along * Be + factor * ((along * d - slope) @ D)) / left
        return fall, (start / size - slope) / size


def slowest_start(step: Extrapolated, first: Array, steps: int, least: float) -> Array:
    """A unit start that is at least as slow as `first`. No step falls by less than `least`."""
    # On an ill-conditioned system the slow starts lie in a narrow valley, where L-BFGS stalls. So
    # it searches in coordinates that stretch the directions in which B is large. The fourth root
    # is a compromise: the square root finds faster starts on some well-conditioned systems.
    values, vectors = np.linalg.eigh(step.B)
    stretch = np.maximum(values / values[-1], EPS) ** 0.25
    to_error = vectors / stretch

    def over_bound(start: Array, count: int) -> tuple[float, Array]:
        """The fall in units of its bound, so that one tolerance suits every system."""
        fall, gradient = step.fall(to_error @ start, count)
        return fall / (least * count), gradient @ to_error / (least * count)

    def slowed(start: Array, count: int) -> Array:
        """The more steps, the rougher the function. So we begin where half as many have led."""
        if count > SMOOTH:
            start = slowed(start, count // 2)
        found = minimize(over_bound, start, (count,), "L-BFGS-B", jac=True, options=EFFORT).x
        return np.asarray(found / np.linalg.norm(found))

    given = first @ vectors * stretch
    if over_bound(given, steps)[0] <= 1 + 1e-6:
        return first  # it attains the bound at every step, as for the simultaneous method
    others = np.random.default_rng(0).normal(size=(max(RANDOM_STEPS // steps, 2), len(first)))
    found = [slowed(start / np.linalg.norm(start), steps) for start in (given, *others)]
    slowest = to_error @ min(given, *found, key=lambda start: over_bound(start, steps)[0])
    return np.asarray(slowest / np.linalg.norm(slowest))
