"""By what share of its own numbers each constraint is missed.

The residual measures all constraints in one unit, so beside x = 10⁹ it hides y ≤ 1 and y ≥ 2.
Here each is like a unit row. Its scale is the bound that it misses or, if they are larger, its
terms Σ|aⱼxⱼ|. The terms count only up to the problem's typical size, so that a huge x is no excuse.
Where they cancel, as in t₂ − t₁ = 30 for two dates, they count only up to 1000 times the bound.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.linalg import norm

from .._checks import EPS, Array
from .._compiled.mixed import Images
from ..problem import Problem, Survey

CANCELLING = 1000
ROUNDED = 1e-11  # times its terms: a bound that is 0 but for rounding


class Scales:
    """The sizes that the constraints set, with one entry for each problem.

    Attributes
    ----------
    typical, largest : the median and the largest distance from 0 to the constraints that exclude
        0, or infinity if there are none. Those of the called cutters come from a survey of x⁰.
    least : the least size of a bound. It stands in where a bound is 0, or is not known.
    trailing : whether the distances trail off towards 0, as for a blurred picture's edges.
    """

    def __init__(self, problem: Problem, first: Survey | None = None) -> None:
        self.problem = problem
        rows = problem.rows
        dimension, count = problem.x0.shape
        balls = np.empty((0, dimension + 1)) if rows.balls is None else rows.balls
        self.centres, self.radii = balls[:, :-1], balls[:, -1]
        lower, upper = rows.boxes.reshape(-1, 2, 1).swapaxes(0, 1)

        def stacked(*parts: Array) -> Array:
            return np.concatenate([part + np.zeros(count) for part in parts])

        outside = [np.maximum(rows.lower, -rows.upper), np.maximum(lower, -upper)]
        outside.append((norm(self.centres, axis=1) - self.radii)[:, None])
        if first is not None:  # d(0, Cᵢ) is at least ‖Uᵢx⁰ − x⁰‖ − ‖x⁰‖
            outside.append(first.lengths - norm(problem.x0, axis=0))
        distances = stacked(*outside)
        last = np.count_nonzero(distances > 0, axis=0) - 1
        distances = np.sort(np.where(distances > 0, distances, np.inf), axis=0)
        self.typical, self.largest = distances[[last // 2, last], np.arange(count)]
        between = (distances > 1e-6 * self.largest) & (distances < 1e-3 * self.largest)
        self.trailing = np.count_nonzero(between, axis=0) >= 5

        bounds = np.abs(stacked(rows.lower, rows.upper, lower, upper, self.radii[:, None]))
        bounds[bounds <= ROUNDED * self.typical] = np.inf
        self.least = np.minimum(bounds.min(axis=0), self.typical)

    def shortfall(self, x: Array, j: int = 0) -> float:
        """The largest share of its scale by which x misses a row, a box or a ball of problem j."""
        shares = (miss / scale for miss, scale, _, _ in self._missed(x, j, 0.0, {}))
        return float(np.concatenate([*shares, [self.problem.impossible[j]]]).max())

    def are_met(self, x: Array, j: int, share: float, first: float, known: Images) -> bool:
        """The test of `solve`: is no constraint missed by over that `share` of its scale?

        It allows two things more than `shortfall`. Where a bound is 0, the terms may tend to 0 as
        fast as the miss, so they do not lower the scale. And `tol` is relative to the start: if
        the `first` residual is above the origin's, a scale grows by as much, but only up to the
        constraint's terms at x⁰.
        """
        for_zero = min(self.typical[j], CANCELLING * self.least[j])
        farther = max(first / self.largest[j], 1)
        for miss, scale, is_zero, at_start in self._missed(x, j, share, known):
            scale = np.where(is_zero, for_zero, scale)
            if (miss > share * np.clip(at_start, scale, farther * scale)).any():
                return False
        return True

    def _missed(self, x: Array, j: int, share: float, known: Images) -> Iterator[list[Any]]:
        """For each that x misses: the miss, its scale, if its bound is 0, and its terms at x⁰."""
        typical = self.typical[j]
        for miss, bound, terms, at_start, is_fixed in self._as_rows(x, j, share, known):
            is_zero = bound <= np.maximum(ROUNDED * terms.clip(max=typical), 32 * EPS * typical)
            most = CANCELLING * np.where(is_fixed & ~is_zero, bound, self.least[j])
            scale = np.maximum(is_fixed * bound, terms.clip(max=most.clip(max=typical)))
            missed = miss > 4 * EPS * terms.clip(max=self.largest[j])  # by more than rounding
            yield [part[missed] for part in (miss, scale, is_zero, at_start)]

    def _as_rows(
        self, x: Array, j: int, share: float, known: Images
    ) -> Iterator[tuple[Array, Array, Array, Array, bool]]:
        """The miss, the size of the bound, the terms at x and at x⁰, and if the bound is fixed."""
        rows, start = self.problem.rows, self.problem.x0[:, j]
        matrix = self.problem.matrix
        values = matrix @ x
        bounds = np.clip(values, rows.lower[:, j], rows.upper[:, j])
        miss, bound = np.abs(values - bounds), np.abs(bounds)
        if len(kept := np.flatnonzero(miss > share * bound)):  # no scale is under its bound
            A = abs(matrix[kept])
            yield miss[kept], bound[kept], A @ np.abs(x), A @ np.abs(start), True
        for box in rows.boxes:
            inside = np.clip(x, *box.T)
            yield np.abs(x - inside), np.abs(inside), np.abs(x), np.abs(start), True
        if len(self.radii):
            now, before = (norm(self.centres - point, axis=1) for point in (x, start))
            yield now - self.radii, self.radii, np.full_like(now, norm(x)), before, True
        # Any other cutter U stands as the half-space through Ux that holds its set, by (2.3).
        images = np.reshape([image for image in known.values() if image is not None], (-1, len(x)))
        images = images[norm(images - x, axis=1) > 0]
        miss = norm(images - x, axis=1)
        A = (images - x) / miss[:, None]
        bound = np.abs((A * images).sum(axis=1))
        yield miss, bound, np.abs(A) @ np.abs(x), np.abs(A) @ np.abs(start), False
