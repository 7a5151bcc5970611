"""The strings that a kernel cannot take whole, since they hold a cutter that Python must call."""

from collections.abc import Callable
from math import isfinite
from typing import NamedTuple, cast

import numpy as np

from .._checks import Array
from .cutter_kernels import DIRECTION, DISPLACEMENT, POINT, START, begin, close, finite_image, land

Images = dict[int, Array | None]  # Uᵢx by constraint number; None where that is x
Blame = Callable[[int, Exception], None]


class Call(NamedTuple):
    """A user's cutter, which takes one point at a time."""

    number: int
    image: Callable[[Array], Array | None]
    weight: float  # of its string
    last: bool  # in its string


class Batch(NamedTuple):
    """Any other cutter, which `apply(points)` applies to every problem at once."""

    number: int
    apply: Callable[[Array], Array]
    weight: float
    last: bool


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
        self.x = x
        self.rooms = np.empty((x.shape[1], 4, len(x)))
        begin(self.rooms, x, d)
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
                    self.S[j] += stage.weight * close(self.rooms[j], stage.weight)
                self.moved[j] = not stage.last
        return self.rooms[:, DIRECTION].T.copy(), np.array([self.S, self.L, self.residual])

    def _call(self, calls: list[Call], blame: Blame, j: int) -> None:
        room = self.rooms[j]
        point = room[POINT]
        known = self.known[j] if self.known else {}
        moved = self.moved[j]
        for number, image, weight, last in calls:
            try:
                found = image(point) if moved or number not in known else known[number]
                if found is not None:
                    path = land(room, found)
                    if not isfinite(path):
                        finite_image(found)
                    self.L[j] += weight * path
                    moved = True
            except Exception as error:
                blame(number, error)
                raise
            if last and moved:
                self.S[j] += weight * close(room, weight)
                moved = False
        self.moved[j] = moved

    def _batch(self, stage: Batch) -> list[float]:
        if self.known and stage.number in self.known[0] and not any(self.moved):
            images = [known[stage.number] for known in self.known]
        else:
            points = self.rooms[:, POINT].T.copy()
            images = list(np.ascontiguousarray(stage.apply(points).T, np.float64))
        return [land(self.rooms[j], cast(Array, image)) for j, image in enumerate(images)]

    def _run(self, stage: Run) -> list[float]:
        rooms = self.rooms
        e, sums = stage.walk(np.ascontiguousarray(rooms[:, DISPLACEMENT].T), self.x)
        rooms[:, DISPLACEMENT] = e.T
        if not stage.last:
            np.add(rooms[:, START], rooms[:, DISPLACEMENT], out=rooms[:, POINT])
        _, paths, residual = sums.tolist()
        self.residual = list(map(max, self.residual, residual))
        return list(paths)
