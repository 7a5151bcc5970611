"""One numbered list of constraints, from whatever mix of families and cutters was given."""

import copy
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import islice
from math import isnan
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from ._checks import Array, Indices, Mask, labels_of, one_order, real_array
from ._compiled import kernels
from ._compiled.cutter_kernels import distance, finite_image
from ._compiled.mixed import Images
from .cutters import Affine, Ball, Box, Cutter, Function, Pointwise
from .linear import LinearFamily
from .preimage import Preimage

MAX_BOXES = 8  # that the kernels take, since each is spelled out for every unknown
MAX_ANSWERS = 4  # that are kept of each costly cutter
MAX_KNOWN = 2**24  # entries of the images that a survey keeps

Part = Cutter | LinearFamily
Constraint = Part | Callable[..., ArrayLike]
Constraints = Constraint | Sequence[Constraint]


def parts_of(constraints: Constraints) -> list[Part]:
    given: Sequence[Any] = constraints if isinstance(constraints, list | tuple) else [constraints]
    if not given:
        raise ValueError("constraints is an empty list")
    return [part if isinstance(part, Part) else _function(part) for part in given]


def _function(part: object) -> Function:
    if isinstance(part, type) or not callable(part):
        raise ValueError(
            "constraints must be made by hyperplanes, halfspaces or slabs, or be cutters "
            f"or functions of x, not {type(part).__name__}"
        )
    return Function(part)


def in_use(constraints: Constraints) -> Mask:
    """For each constraint number, in order: is it a constraint, rather than an empty row?"""
    return np.concatenate(
        [
            np.diff(part.A.indptr) > 0 if isinstance(part, LinearFamily) else [True]
            for part in parts_of(constraints)
        ]
    )


class Survey(NamedTuple):
    """What the cutters that Python calls make of one x."""

    lengths: Array  # ‖Uᵢx − x‖, as (those cutters, problems)
    largest: list[float]  # of those, for each problem
    known: list[Images]  # for each problem, so that a sweep from x need not ask again


class Problem:
    """The constraints and the starting point, in the form that a sweep needs.

    Attributes
    ----------
    rows : all linear constraints, stacked. Any other cutter holds its number with an empty row.
    cutters : those other cutters, by number.
    called : the numbers of those that the kernels do not take, which Python calls.
    pointwise : for those of them that are a user's code, `Pointwise.image`.
    used : for each number, whether it is a constraint.
    x0 : (dimension, problems).
    """

    def __init__(self, constraints: Constraints, x0: ArrayLike | None = None) -> None:
        self.parts = parts_of(constraints)
        families = [part for part in self.parts if isinstance(part, LinearFamily)]
        labelled = {
            f"constraints[{n}]": U.labels for n, U in enumerate(self.parts) if U.labels is not None
        }
        one_order([*labelled.items(), ("x0", labels_of(x0))])
        start = None if x0 is None else real_array(x0, "x0")
        self.x0, self.batched = _starting_point(self.parts, families, start)
        self.impossible = np.zeros(self.x0.shape[1], bool)
        self.cutters: dict[int, Cutter] = {}
        self.answers: dict[int, list[tuple[Array, Array]]] = {}

        count = len(self.parts) + sum(family.A.shape[0] - 1 for family in families)
        self.used = np.ones(count, bool)
        lengths = np.zeros(count + 1, np.uint64)
        lower, upper = np.zeros((2, count, self.x0.shape[1]))
        number = 0
        for part in self.parts:
            if isinstance(part, LinearFamily):
                span = slice(number, number + part.A.shape[0])
                lengths[1:][span] = entries = np.diff(part.A.indptr)
                self.used[span] = entries > 0
                lower[span] = part.lower
                upper[span] = part.upper
                self.impossible |= part.impossible
                number = span.stop
            else:
                self.cutters[number] = part
                number += 1
        indices = _join([family.A.indices for family in families], np.int32).view(np.uint32)
        data = _join([family.A.data for family in families], np.float64)
        shapes = _boxes_and_balls(self.cutters, count, len(self.x0))
        full = len(self.x0) if kernels.GROUP <= len(self.x0) == lengths.max() else None
        self.rows = kernels.Rows(np.cumsum(lengths), indices, data, lower, upper, *shapes, full)

        numbers = np.fromiter(self.cutters, np.intp)
        self.called: list[int] = numbers[self.rows.place[numbers] < 0].tolist()
        self.pointwise = {
            number: U.image
            for number in self.called
            if isinstance(U := self.cutters[number], Pointwise) and type(U).apply is Pointwise.apply
        }

    @property
    def numbers(self) -> Indices:
        """The numbers of the M constraints."""
        return np.flatnonzero(self.used)

    @property
    def all_hyperplanes(self) -> bool:
        return not self.cutters and np.array_equal(self.rows.lower, self.rows.upper)

    @property
    def all_projections(self) -> bool:
        return all(isinstance(self.cutters[number], Box | Ball | Affine) for number in self.called)

    @property
    def defined_everywhere(self) -> bool:
        """Is no cutter a user's function, which may have a domain? An operator has none."""
        inner = (U.cutter if isinstance(U, Preimage) else U for U in self.cutters.values())
        return all(isinstance(U, Box | Ball | Affine) for U in inner)

    @property
    def matrix(self) -> sparse.csr_array:
        """The unit rows, one for each number."""
        index = np.int32 if len(self.rows.data) < 2**31 else np.int64  # or SciPy widens a copy
        arrays = self.rows.data, self.rows.indices.view(np.int32), self.rows.indptr.astype(index)
        return sparse.csr_array(arrays, shape=(len(self.used), len(self.x0)))

    def apply(self, number: int, points: Array) -> Array:
        """The cutter of that number, on each column. The answer must not be changed.

        A step asks a cutter about x for the residual, and again wherever a string reaches it
        without having moved. So the last few answers of a costly one are kept.
        """
        cutter = self.cutters[number]
        answers = self.answers.setdefault(id(cutter), [])
        for place, (asked, answer) in enumerate(answers):
            if asked[0, 0] == points[0, 0] and np.array_equal(asked, points):
                answers.insert(0, answers.pop(place))
                return answer
        try:
            answer = cutter.apply(points)
        except Exception as error:
            self.blame(number, error)
            raise
        if cutter.costly:
            answers.insert(0, (points, answer))
            del answers[MAX_ANSWERS:]
        return answer

    def survey(self, x: Array) -> Survey:
        """Ask each called cutter about x, once."""
        count = x.shape[1]
        lengths = np.zeros((len(self.called), count))
        largest = [0.0] * count
        survey = Survey(lengths, largest, [{} for _ in range(count)])
        room = MAX_KNOWN // x.size
        points = np.ascontiguousarray(x.T)
        columns = [(j, points[j], survey.known[j]) for j in range(count)]
        for place, number in enumerate(self.called):
            pointwise = number in self.pointwise
            if not pointwise:
                images = np.ascontiguousarray(self.apply(number, x).T, np.float64)
            for j, point, known in columns:
                image = self._ask(number, point) if pointwise else images[j]
                if image is None:
                    known[number] = None
                    continue
                lengths[place, j] = length = distance(image, point)
                if length > largest[j] or isnan(length):
                    largest[j] = length
                if place < room:
                    known[number] = image
        return survey

    def _ask(self, number: int, x: Array) -> Array | None:
        """`Pointwise.image`, checked and copied: a function may fill the same array again."""
        try:
            image = self.pointwise[number](x)
            return None if image is None else finite_image(image.copy())
        except Exception as error:
            self.blame(number, error)
            raise

    def residuals(self, x: Array, survey: Survey | None = None) -> Array:
        """‖Uᵢx − x‖, as (constraint numbers, problems). A `survey` of x is used if there is one."""
        if x.shape != self.x0.shape:  # the kernels do not check
            raise ValueError(f"x must have shape {self.x0.shape}, not {x.shape}")
        out = kernels.distances(*kernels.blocks(x.shape[1]), self.rows, np.ascontiguousarray(x))
        if self.called:
            out[self.called] = (survey or self.survey(x)).lengths
        return out

    def residual_at_origin(self, unknown: Array) -> Array:
        """maxᵢ ‖Uᵢ0‖. A user's function need not be defined there: `unknown` then stands in."""
        origin = np.zeros(self.x0.shape)
        lengths = np.full((len(self.called), len(unknown)), unknown)
        for length, number in zip(lengths, self.called, strict=True):
            with suppress(Exception):
                length[:] = np.linalg.norm(self.apply(number, origin[:, :1].copy()))
        return np.asarray(self.residuals(origin, Survey(lengths, [], [])).max(axis=0, initial=0.0))

    def moves(self, x: Array, j: int, known: Images) -> bool:
        """Does a cutter move column j of x, however little? `known` spares it the question."""
        for number in self.cutters:
            image = known[number] if number in known else self.apply(number, x)[:, j]
            if image is not None and (image != x[:, j]).any():
                return True
        return False

    def only(self, column: int | Indices) -> "Problem":
        """One problem of a batch, or several."""
        keep = np.atleast_1d(column)
        single = copy.copy(self)
        single.x0 = self.x0[:, keep].copy()
        single.impossible = self.impossible[keep]
        single.rows = self.rows._replace(
            lower=self.rows.lower[:, keep].copy(), upper=self.rows.upper[:, keep].copy()
        )
        return single

    def unbatch(self, array: NDArray[Any]) -> Any:
        """Drop the last axis, the problems, unless the caller gave a batch."""
        return array if self.batched else array[..., 0][()]

    def blame(self, number: int, error: Exception) -> None:
        """Name in an error the constraint that it came from."""
        if isinstance(error, ValueError) and error.args and isinstance(error.args[0], str):
            error.args = (f"constraint {number}: {error.args[0]}", *error.args[1:])
        if isinstance(self.cutters[number], Function) and self.x0.shape[1] > 1:
            error.add_note(f"Note that {Function.COLUMNS}.")


def _boxes_and_balls(
    cutters: dict[int, Cutter], count: int, dimension: int
) -> tuple[NDArray[np.int32], Array, Array | None]:
    """`place`, `boxes` and `balls` of `Rows`."""
    boxes = {number: U for number, U in cutters.items() if type(U) is Box}
    boxes = dict(islice(boxes.items(), MAX_BOXES))
    sides = np.empty((len(boxes), dimension, 2))
    for side, box in zip(sides, boxes.values(), strict=True):
        side[:, 0] = box.lower
        side[:, 1] = box.upper

    balls = {number: U for number, U in cutters.items() if type(U) is Ball}
    spheres = None
    if balls:
        spheres = np.empty((len(balls), dimension + 1))
        centres = [
            U.center if U.dimension else np.full(dimension, U.center) for U in balls.values()
        ]
        spheres[:, :-1] = np.concatenate(centres).reshape(-1, dimension)
        spheres[:, -1] = [U.radius for U in balls.values()]

    place = np.full(count, -1, np.int32)
    place[np.array([*boxes, *balls], np.intp)] = np.arange(len(boxes) + len(balls))
    return place, sides, spheres


def _join(arrays: list[NDArray[Any]], dtype: type) -> NDArray[Any]:
    if len(arrays) == 1:  # the usual case, and maybe a large one: no copy
        return arrays[0].astype(dtype, copy=False)
    return np.concatenate([np.empty(0, dtype), *arrays], dtype=dtype)


def _starting_point(
    parts: list[Part], families: list[LinearFamily], x0: Array | None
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
