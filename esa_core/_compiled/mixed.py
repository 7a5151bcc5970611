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
        self.sums = sums  # S, L and the residual, with one column a problem
        self.known = known
        self.moved = [False] * x.shape[1]  # has the current string left x?

    def through(self, stages: list[Stage], blame: Blame) -> Array:
        """Take the stages in order, and return d. `blame` is told of an error in a `Call`."""
        for stage in stages:
            if isinstance(stage, list):
                for j in range(len(self.moved)):
                    self._call(stage, blame, j)
                continue
            path = self._run(stage) if isinstance(stage, Run) else self._batch(stage)
            self.sums[1] += stage.weight * path
            if stage.last:
                squared = [close(room, stage.weight) for room in self.rooms]
                self.sums[0] += stage.weight * np.array(squared)
            self.moved = [not stage.last] * len(self.moved)
        return self.rooms[:, DIRECTION].T.copy()

    def _call(self, calls: list[Call], blame: Blame, j: int) -> None:
        room = self.rooms[j]
        point = room[POINT]
        known = self.known[j] if self.known else {}
        moved = self.moved[j]
        S, L, _ = self.sums[:, j].tolist()
        for number, image, weight, last in calls:
            try:
                found = image(point) if moved or number not in known else known[number]
                if found is not None:
                    L += weight * land(room, found)
                    moved = True
                    if not isfinite(L):
                        finite_image(found)
            except Exception as error:
                blame(number, error)
                raise
            if last and moved:
                S += weight * close(room, weight)
                moved = False
        self.moved[j] = moved
        self.sums[0, j] = S
        self.sums[1, j] = L

    def _batch(self, stage: Batch) -> Array:
        if self.known and stage.number in self.known[0] and not any(self.moved):
            images = cast(list[Array], [known[stage.number] for known in self.known])
        else:
            points = self.rooms[:, POINT].T.copy()
            images = list(np.ascontiguousarray(stage.apply(points).T))
        return np.array([land(room, image) for room, image in zip(self.rooms, images, strict=True)])

    def _run(self, stage: Run) -> Array:
        rooms = self.rooms
        e, (_, path, residual) = stage.walk(np.ascontiguousarray(rooms[:, DISPLACEMENT].T), self.x)
        rooms[:, DISPLACEMENT] = e.T
        if not stage.last:
            np.add(rooms[:, START], rooms[:, DISPLACEMENT], out=rooms[:, POINT])
        np.maximum(self.sums[2], residual, out=self.sums[2])
        return np.asarray(path)
