"""The operators Uᵢ of any constraints, for a reader's own iteration."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from esa_core import LinearFamily
from esa_core._checks import Array, Indices
from esa_core._compiled.jit import kernel
from esa_core.problem import Constraints, parts_of

from ..studies.rays import RadonFamily

Operator = Callable[[ArrayLike], Array]


class Operators:
    """The operators of the constraints `C`: `U[i](x)` is Uᵢx, and `len(U)` is their number.

    They are numbered as for `solve`. Each returns a new array, and leaves x alone.

    On a Radon problem, `views` is a list with the numbers of each angle's constraints, in order.
    Otherwise it is None.

    Examples
    --------
    >>> import esa_core as esa
    >>> from esa_suite.methods import Operators
    >>> U = Operators([esa.halfspaces([[1, 0], [0, 1]], 0), esa.Ball(0, 5)])
    >>> print(len(U), U[0]([6, 8]), U[2]([6, 8]))
    3 [0. 8.] [3. 4.]
    >>> print(U.along([0, 1], [6, 8], relaxation=2))  # two reflections
    [-6. -8.]
    """

    def __init__(self, C: Constraints) -> None:
        parts = parts_of(C)
        self._each: list[Operator] = []
        self._only: _Rows | None = None
        views = []
        for part in parts:
            if isinstance(part, RadonFamily):
                views += [len(self) + np.flatnonzero(part.view == n) for n in np.unique(part.view)]
            if isinstance(part, LinearFamily):
                rows = _Rows(part)
                self._each += [partial(rows.onto, i) for i in np.arange(len(rows.bounds))[:, None]]
                self._only = rows if len(parts) == 1 else None
            else:
                self._each.append(part)
        self.views = views or None

    def __len__(self) -> int:
        return len(self._each)

    def __getitem__(self, i: int) -> Operator:
        return self._each[i]

    def along(self, string: ArrayLike, x: ArrayLike, relaxation: float = 1.0) -> Array:
        """Take the step x ← x + relaxation·(Uᵢx − x) for each number i of the string in turn.

        On linear constraints this is compiled, and far faster than a loop over `U[i]`.
        """
        numbers = self._checked(string)
        if self._only is not None:
            return self._only.steps(numbers, float(relaxation), x)[0]
        point = np.array(x, float)
        for i in numbers:
            point += relaxation * (self._each[i](point) - point)
        return point

    def moves(self, numbers: ArrayLike, x: ArrayLike) -> Array:
        """‖Uᵢx − x‖ for each of these numbers i, as a greedy rule needs. It is compiled too."""
        chosen = self._checked(numbers)
        if self._only is not None:
            return self._only.steps(chosen, 0.0, x)[1]
        return np.array([np.linalg.norm(self._each[i](x) - x) for i in chosen])

    def _checked(self, given: ArrayLike) -> Indices:
        numbers = np.asarray(given)
        if numbers.ndim != 1 or (numbers.dtype.kind not in "iu" and len(numbers)):
            raise ValueError("give a list of integers, the constraints' numbers from 0")
        numbers = numbers.astype(np.intp, copy=False)
        if not _within(numbers, len(self._each)):
            raise IndexError(f"the constraints' numbers run from 0 to {len(self) - 1}")
        return numbers


class _Rows:
    """A copy of a linear family, in the form that the kernel takes."""

    def __init__(self, C: LinearFamily) -> None:
        if C.lower.shape[1] > 1:
            raise ValueError("Operators takes one problem, not a batch")
        self.dimension = C.dimension
        self.matrix = C.A.indptr.astype(np.uintp), C.A.indices.astype(np.uint32), C.A.data.copy()
        self.bounds = np.hstack([C.lower, C.upper])

    def steps(self, string: Indices, relaxation: float, x: ArrayLike) -> tuple[Array, Array]:
        """The point after the relaxed projections, and the distance to each row at its turn."""
        point = np.array(x, float)
        if point.shape != (self.dimension,):
            raise ValueError(f"x must have shape ({self.dimension},), not {point.shape}")
        distances = np.empty(len(string))
        _project(*self.matrix, self.bounds, string, relaxation, point, distances)
        return point, distances

    def onto(self, row: Indices, x: ArrayLike) -> Array:
        return self.steps(row, 1.0, x)[0]


@kernel(allocates=False)
def _within(numbers: Indices, count: int) -> bool:
    """The other kernels check no index. NumPy's own test would cost more than a short string."""
    inside = True
    for i in numbers:
        inside &= 0 <= i < count
    return inside


@kernel(allocates=False)
def _project(
    starts: Indices,
    columns: Indices,
    entries: Array,
    bounds: Array,
    string: Indices,
    relaxation: float,
    x: Array,
    distances: Array,
) -> None:
    for place, i in enumerate(string):
        value = 0.0
        for n in range(starts[i], starts[i + 1]):
            value += entries[n] * x[columns[n]]
        miss = min(max(value, bounds[i, 0]), bounds[i, 1]) - value
        distances[place] = abs(miss)
        move = relaxation * miss
        if move != 0:
            for n in range(starts[i], starts[i + 1]):
                x[columns[n]] += move * entries[n]
