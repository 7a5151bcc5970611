"""One numbered list of constraints, from whatever mix of families and cutters was given."""

import copy
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ._checks import Array, Indices, real_array
from ._compiled import kernels
from .cutters import Affine, Ball, Box, Cutter, Function
from .linear import LinearFamily

MAX_BOXES = 8  # that the kernels take, since each is spelled out for every unknown


def parts_of(constraints: Any) -> list[LinearFamily | Cutter]:
    given = constraints if isinstance(constraints, list | tuple) else [constraints]
    if not given:
        raise ValueError("constraints is an empty list")
    for part in given:
        if isinstance(part, type) or not (isinstance(part, LinearFamily) or callable(part)):
            raise ValueError(
                "constraints must be made by hyperplanes, halfspaces or slabs, or be cutters "
                f"or functions of x, not {type(part).__name__}"
            )
    return [part if isinstance(part, LinearFamily | Cutter) else Function(part) for part in given]


def in_use(constraints: Any) -> Any:
    """For each constraint number, in order: is it a constraint, rather than an empty row?"""
    return np.concatenate(
        [
            np.diff(part.A.indptr) > 0 if isinstance(part, LinearFamily) else [True]
            for part in parts_of(constraints)
        ]
    )


class Problem:
    """The constraints and the starting point, in the form that a sweep needs.

    Attributes
    ----------
    rows : all linear constraints, stacked. Any other cutter holds its number with an empty row.
    cutters : those other cutters, by number.
    used : for each number, whether it is a constraint.
    x0 : (dimension, problems).
    """

    def __init__(self, constraints: Any, x0: ArrayLike | None = None) -> None:
        self.parts = parts = parts_of(constraints)
        families = [part for part in parts if isinstance(part, LinearFamily)]
        start = None if x0 is None else real_array(x0, "x0")
        self.x0, self.batched = _starting_point(parts, families, start)
        self.used = in_use(parts)
        self.impossible = np.zeros(self.x0.shape[1], bool)
        self.cutters: dict[int, Cutter] = {}
        self.answers: list[tuple[Cutter, Array, Array]] = []

        lengths = np.zeros(len(self.used) + 1, np.uint64)
        lower, upper = np.zeros((2, len(self.used), self.x0.shape[1]))
        number = 0
        for part in parts:
            if isinstance(part, LinearFamily):
                span = slice(number, number + part.A.shape[0])
                lengths[1:][span] = np.diff(part.A.indptr)
                lower[span], upper[span] = part.lower, part.upper
                self.impossible |= part.impossible
                number = span.stop
            else:
                self.cutters[number] = part
                number += 1
        indices = _join([family.A.indices for family in families], np.int32).view(np.uint32)
        data = _join([family.A.data for family in families], np.float64)
        self.room = 3 * sum(U.costly for U in self.cutters.values())
        boxes = [(i, U) for i, U in self.cutters.items() if type(U) is Box][:MAX_BOXES]
        place, sides = np.full(len(self.used), -1, np.int8), np.empty((len(boxes), len(self.x0), 2))
        for n, (i, box) in enumerate(boxes):
            place[i], sides[n, :, 0], sides[n, :, 1] = n, box.lower, box.upper
        self.rows = kernels.Rows(np.cumsum(lengths), indices, data, lower, upper, place, sides)

    @property
    def numbers(self) -> Indices:
        """The numbers of the M constraints."""
        return np.flatnonzero(self.used)

    @property
    def all_hyperplanes(self) -> bool:
        return not self.cutters and np.array_equal(self.rows.lower, self.rows.upper)

    @property
    def all_projections(self) -> bool:
        return all(isinstance(U, Box | Ball | Affine) for U in self.cutters.values())

    @property
    def matrix(self) -> sparse.csr_array:
        """The unit rows, one for each number."""
        arrays = self.rows.data, self.rows.indices.view(np.int32), self.rows.indptr.astype(np.intp)
        return sparse.csr_array(arrays, shape=(len(self.used), len(self.x0)))

    def apply(self, number: int, points: Array) -> Array:
        """The cutter of that number, on each column. The answer must not be changed.

        A step asks a cutter about x for the residual, and again wherever a string reaches it
        without having moved. So the last few answers of a `Preimage` are kept.
        """
        cutter, answers = self.cutters[number], self.answers
        for place, (whom, asked, answer) in enumerate(answers):
            if whom is cutter and asked[0, 0] == points[0, 0] and np.array_equal(asked, points):
                answers.append(answers.pop(place))
                return answer
        try:
            answer = cutter.apply(points)
        except ValueError as error:
            if error.args and isinstance(error.args[0], str):
                error.args = (f"constraint {number}: {error.args[0]}", *error.args[1:])
            raise
        if cutter.costly:
            answers[:] = [*answers[-self.room :], (cutter, points, answer)]
        return answer

    def residuals(self, x: Array) -> Array:
        """‖Uᵢx − x‖, as (constraint numbers, problems)."""
        if x.shape != self.x0.shape:  # the kernels do not check
            raise ValueError(f"x must have shape {self.x0.shape}, not {x.shape}")
        out = kernels.distances(*kernels.blocks(x.shape[1]), self.rows, np.ascontiguousarray(x))
        for number in self.cutters:
            out[number] = np.sqrt(kernels.squares(self.apply(number, x) - x))
        return out

    def only(self, column: int) -> "Problem":
        """One problem of a batch."""
        single, keep = copy.copy(self), slice(column, column + 1)
        single.x0, single.impossible = self.x0[:, keep].copy(), self.impossible[keep]
        single.rows = self.rows._replace(
            lower=self.rows.lower[:, keep].copy(), upper=self.rows.upper[:, keep].copy()
        )
        return single

    def unbatch(self, array: Any) -> Any:
        """Drop the last axis, the problems, unless the caller gave a batch."""
        return array if self.batched else array[..., 0][()]


def _join(arrays: list[Any], dtype: type) -> Any:
    if len(arrays) == 1:  # the usual case, and maybe a large one: no copy
        return arrays[0].astype(dtype, copy=False)
    return np.concatenate([np.empty(0, dtype), *arrays], dtype=dtype)


def _starting_point(
    parts: list[LinearFamily | Cutter], families: list[LinearFamily], x0: Array | None
) -> tuple[Array, bool]:
    dimensions = sorted({part.dimension for part in parts if part.dimension is not None})
    if len(dimensions) > 1:
        raise ValueError(f"constraints disagree on the dimension of x: {dimensions}")
    widths = {family.lower.shape[1] for family in families if family.batched}
    if len(widths - {1}) > 1:
        raise ValueError(f"constraints disagree on the number of problems: {sorted(widths)}")
    if x0 is None:
        if not dimensions:
            raise ValueError("x0 is needed, since no constraint fixes the dimension of x")
        x0 = np.zeros(dimensions[0])
    if x0.ndim not in (1, 2) or not x0.size or dimensions not in ([], [len(x0)]):
        n = dimensions[0] if dimensions else "n"
        raise ValueError(f"x0 must have shape ({n},) or ({n}, K), not {x0.shape}")
    if x0.ndim == 2:
        if widths - {1, x0.shape[1]} and x0.shape[1] != 1:
            raise ValueError(f"x0 has {x0.shape[1]} columns, but there are {max(widths)} problems")
        widths.add(x0.shape[1])
    shape = len(x0), max(widths, default=1)
    return np.array(np.broadcast_to(x0.reshape(len(x0), -1), shape), order="C"), bool(widths)
