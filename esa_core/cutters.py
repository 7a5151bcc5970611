"""Cutters other than linear rows: operators U with ⟨z − Ux, x − Ux⟩ ≤ 0 for z in Fix U (2.3)."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from math import isfinite
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._checks import (
    EPS,
    FLOAT,
    Array,
    Labels,
    Matrix,
    bits_of,
    dense_array,
    is_float64,
    labels_of,
    one_order,
    real_array,
    real_number,
    require_interval,
)
from ._compiled.cutter_kernels import finite_image, into_ball, squared_offsets, subgradient_step


class EmptySetError(ValueError):
    """A cutter has found that its own set is empty."""


class Cutter(ABC):
    """An operator that `solve` can apply to many points at once. `U(x)` is Ux."""

    dimension: int | None = None  # None fits any
    labels: Labels = None  # of the unknowns
    costly = False  # is it worth keeping an answer, so as not to ask twice?
    bits = 64  # of the coarsest floats that it was given, or that a user's code has returned

    @abstractmethod
    def apply(self, points: Array) -> Array:
        """U of each column, as a new array."""

    def __call__(self, x: ArrayLike) -> Array:
        one_order([("the set", self.labels), ("x", labels_of(x))])
        point = real_array(x, "x")
        if point.ndim != 1 or self.dimension not in (None, len(point)):
            raise ValueError(f"x must have shape ({self.dimension or 'n'},), not {point.shape}")
        return self.apply(point[:, None])[:, 0]


class Box(Cutter):
    """The projection onto lower ≤ x ≤ upper. A bound is a number or a vector, maybe infinite.

    Examples
    --------
    >>> import esa_core as esa
    >>> print(esa.Box(0, 1)([-3, 0.5, 7]))
    [0.  0.5 1. ]
    """

    def __init__(self, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> None:
        low = real_array(lower, "lower", infinite=True)
        high = real_array(upper, "upper", infinite=True)
        if max(low.ndim, high.ndim) > 1 or (low.ndim == high.ndim and low.shape != high.shape):
            raise ValueError(
                "lower and upper must be numbers or vectors of one length, "
                f"not of shapes {low.shape} and {high.shape}"
            )
        self.lower, self.upper = np.broadcast_arrays(low, high)
        require_interval(self.lower, self.upper)
        self.dimension = self.lower.size if self.lower.ndim else None
        self.bits = bits_of(lower, upper)
        self.labels = one_order([("lower", labels_of(lower)), ("upper", labels_of(upper))])

    def apply(self, points: Array) -> Array:
        return np.clip(points, self.lower[..., None], self.upper[..., None])


class Ball(Cutter):
    """The projection onto ‖x − center‖ ≤ radius. One number as `center` serves every entry.

    Examples
    --------
    >>> import esa_core as esa
    >>> print(esa.Ball(0, 5)([6, 8]))
    [3. 4.]
    """

    def __init__(self, center: ArrayLike, radius: float) -> None:
        self.center = real_array(center, "center")
        if self.center.ndim > 1:
            raise ValueError(f"center must be a vector, not of shape {self.center.shape}")
        self.radius = real_number(radius, "radius", 0)
        self.dimension = self.center.size if self.center.ndim else None
        self.bits = bits_of(center, radius)
        self.labels = labels_of(center)

    def apply(self, points: Array) -> Array:
        center = self.center
        if center.shape != points.shape[:1]:
            center = np.full(len(points), center)
        rows = np.ascontiguousarray(points.T, FLOAT)
        room = np.empty(rows.shape)
        squared_offsets(rows, center, room)
        into_ball(rows, center, self.radius, np.add.reduce(room, axis=1), room)
        return np.ascontiguousarray(room.T)


class Affine(Cutter):
    """The projection onto {x : Ax = b} as one constraint, by a dense SVD of `A`.

    Examples
    --------
    >>> import esa_core as esa
    >>> print(esa.Affine([[1, 1]], [4])([0, 0]))
    [2. 2.]
    """

    MAX_ENTRIES = 25_000_000

    def __init__(self, A: Matrix, b: Matrix) -> None:
        if np.prod(np.shape(A), dtype=float) > self.MAX_ENTRIES:
            raise ValueError(f"A has over {self.MAX_ENTRIES:,} entries; use hyperplanes(A, b)")
        one_order([("A", labels_of(A)), ("b", labels_of(b))])
        matrix = dense_array(A, "A")
        values = dense_array(b, "b")
        rows = matrix.shape[:1]
        if matrix.ndim != 2 or not matrix.size or values.shape not in ((), rows, (*rows, 1)):
            raise ValueError(f"A must be (M, n) and b (M,), not {matrix.shape} and {values.shape}")
        values = np.full(rows, values.ravel())
        scale = np.abs(matrix).max(axis=1)  # so that a row's units do not decide the rank
        scale[scale == 0] = 1.0
        matrix /= scale[:, None]
        values /= scale
        left, singular, right = np.linalg.svd(matrix, full_matrices=False)
        rank = np.count_nonzero(singular > max(matrix.shape) * EPS * singular[0])
        reachable = left[:, :rank].T @ values
        if np.abs(values - left[:, :rank] @ reachable).max() > 1e-10 * np.abs(values).max():
            raise ValueError("b is not in the range of A, so the subspace is empty")
        self.normals = right[:rank]
        self.levels = reachable / singular[:rank]
        self.dimension = matrix.shape[1]
        self.bits = bits_of(A, b)
        self.labels = labels_of(A, "columns")

    def apply(self, points: Array) -> Array:
        return points + self.normals.T @ (self.levels[:, None] - self.normals @ points)


class Pointwise(Cutter):
    """A cutter made of a user's code, which sees one point at a time, and its own copy of it.

    A float64 of the right shape is taken as it comes, and the arithmetic shows whether it is
    finite. Only other values pay for `checked_value`.
    """

    @abstractmethod
    def image(self, x: Array) -> Array | None:
        """Ux, to be used before the next call and shown to be finite; or None if that is x."""

    def apply(self, points: Array) -> Array:
        images = points.T.copy()
        for x in images:
            if (image := self.image(x)) is not None:
                x[:] = finite_image(image)
        return np.ascontiguousarray(images.T)

    def _checked(self, value: object, shape: tuple[int, ...], name: str) -> Array:
        self.bits = min(self.bits, bits_of(value))
        return checked_value(value, shape, name)


class Sublevel(Pointwise):
    """The subgradient projection for f(x) ≤ 0 (Example 2.10): x − f(x)·g/‖g‖² where f(x) > 0.

    `f` is convex, and `subgradient(x)` returns a subgradient g of it at x.

    Examples
    --------
    >>> import esa_core as esa
    >>> disc = esa.Sublevel(lambda x: x @ x - 1, lambda x: 2 * x)
    >>> print(disc([2, 0]))
    [1.25 0.  ]
    """

    def __init__(self, f: Callable[[Array], Any], subgradient: Callable[[Array], ArrayLike]):
        if not (callable(f) and callable(subgradient)):
            raise ValueError("f and subgradient must be functions of x")
        self.f = f
        self.subgradient = subgradient

    def image(self, x: Array) -> Array | None:
        value = self.f(x.copy())
        if not (isinstance(value, float) and isfinite(value)):
            value = self._checked(value, (), "f(x)")
        value = float(value)
        if value <= 0.0:
            return None
        g = self.subgradient(x.copy())
        if not is_float64(g, x.shape):
            g = self._checked(g, x.shape, "subgradient(x)")
        image = np.empty(len(x))
        if not subgradient_step(x, value, g, image):
            self._checked(g, x.shape, "subgradient(x)")
            # g is 0, or so small that no solution is within the range of float64.
            raise EmptySetError("f is positive at its minimum, so f(x) ≤ 0 has no solution")
        return image


class Function(Pointwise):
    """A user's function of x. That it is a cutter is taken on trust, or see `check_cutter`."""

    COLUMNS = (
        "each column of x is a separate problem, and a function sees one at a time. For a matrix "
        "unknown, pass x0.ravel() and reshape inside the functions"
    )

    def __init__(self, function: Callable[[Array], ArrayLike]) -> None:
        self.function = function

    def image(self, x: Array) -> Array | None:
        value = self.function(x.copy())
        if not is_float64(value, x.shape):
            value = self._checked(value, x.shape, "its value")
        return None if value.tobytes() == x.tobytes() else value


def checked_call(
    function: Callable[[Array], object], x: Array, shape: tuple[int, ...], name: str
) -> Array:
    """Call a user's function on a copy of x, and return a checked copy of its value."""
    return checked_value(function(x.copy()), shape, name)


def checked_value(value: object, shape: tuple[int, ...], name: str) -> Array:
    """A checked copy of what a user's function has returned."""
    if value is None:
        raise ValueError(f"{name} is None; the function must return its result")
    array = real_array(value, name)
    if array.shape != shape and not (shape == () and array.size == 1):
        raise ValueError(f"{name} has shape {array.shape}, not {shape}")
    return array.reshape(shape)
