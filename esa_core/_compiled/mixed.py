"""The strings that a kernel cannot take whole, since they hold a cutter that Python must call."""

from collections.abc import Callable
from math import isfinite
from typing import NamedTuple, cast

import numpy as np

from .._checks import Array
from .cutter_kernels import close, finite_image, land

Images = dict[int, Array | None]  # Uᵢx by constraint number; None where that is x
Blame = Callable[[int, Exception], None]

# A user's cutter, which takes one point at a time: its number, its `image`, its string's weight,
# and whether it is the last in that string. A named tuple would be slower to unpack.
Call = tuple[int, Callable[[Array], Array | None], float, bool]


class Batch(NamedTuple):
    """Any other cutter, which `apply(points)` applies to every problem at once."""

    number: int
    apply: Callable[[Array], Array]
    weight: float  # of its string
    last: bool  # in its string


class Run(NamedTuple):
    """Rows, boxes and balls. `walk(e, x)` gives the new e, and the sums of `kernels.walk`."""

    walk: Callable[[Array, Array], tuple[Array, Array]]
    weight: float
    last: bool


Stage = list[Call] | Batch | Run


class Walk:
    """One pass over such strings from x, which adds their share to the sums of a sweep.

    A cutter that leaves the point alone costs no arithmetic. One whose answer at x is `known`
    is not asked again while its string is still there.
    """

    def __init__(self, x: Array, d: Array, sums: Array, known: list[Images]) -> None:
        self.start = x
        # With one row a problem, which takes no copy of a single problem.
        self.x = _turned(x)
        self.d = _turned(d)
        self.e = np.zeros(self.x.shape)  # the current string's displacement
        self.y = self.x.copy()  # and its point
        self.known = known
        self.moved = [False] * x.shape[1]  # has the current string left x?
        # For each problem. On one number, Python's arithmetic is many times as fast as NumPy's.
        self.S, self.L, self.residual = sums.tolist()

    def through(self, stages: list[Stage], blame: Blame) -> tuple[Array, Array]:
        """Take the stages in order, and return d and the sums. `blame` hears of a failed `Call`."""
        for stage in stages:
            if isinstance(stage, list):
                for j in range(len(self.moved)):
                    self._call(stage, blame, j)
                continue
            paths = self._run(stage) if isinstance(stage, Run) else self._batch(stage)
            for j, path in enumerate(paths):
                self.L[j] += stage.weight * path
                if stage.last:
                    squared = close(self.x[j], self.e[j], self.y[j], self.d[j], stage.weight)
                    self.S[j] += stage.weight * squared
                self.moved[j] = not stage.last
        return _turned(self.d), np.array([self.S, self.L, self.residual])

    def _call(self, calls: list[Call], blame: Blame, j: int) -> None:
        x, e, y, d = self.x[j], self.e[j], self.y[j], self.d[j]
        known = self.known[j] if self.known else {}
        moved = self.moved[j]
        for number, image, weight, last in calls:
            try:
                found = image(y) if moved or number not in known else known[number]
                if found is not None:
                    path = land(x, e, y, found)
                    if not isfinite(path):
                        finite_image(found)
                    self.L[j] += weight * path
                    moved = True
            except Exception as error:
                blame(number, error)
                raise
            if last and moved:
                self.S[j] += weight * close(x, e, y, d, weight)
                moved = False
        self.moved[j] = moved

    def _batch(self, stage: Batch) -> list[float]:
        if self.known and stage.number in self.known[0] and not any(self.moved):
            images = [known[stage.number] for known in self.known]
        else:
            images = list(_turned(stage.apply(self.y.T.copy())))
        return [
            land(self.x[j], self.e[j], self.y[j], cast(Array, image))
            for j, image in enumerate(images)
        ]

    def _run(self, stage: Run) -> list[float]:
        e, sums = stage.walk(_turned(self.e), self.start)
        self.e = _turned(e)
        if not stage.last:
            np.add(self.x, self.e, out=self.y)
        _, paths, residual = sums.tolist()
        self.residual = list(map(max, self.residual, residual))
        return list(paths)


def _turned(array: Array) -> Array:
    return np.ascontiguousarray(array.T, np.float64)
