"""A set seen through a linear operator: an addition to the paper."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from ._checks import (
    EPS,
    Array,
    Matrix,
    bits_of,
    is_float64,
    labels_of,
    one_order,
    real_array,
    require_real,
)
from ._compiled.cutter_kernels import finite, landweber_step, scale_down
from .cutters import Cutter, EmptySetError, Function
from .linear import checked_matrix

MISMATCH = 1e-3  # the largest relative error of an adjoint; float32 arithmetic stays well below


class Preimage(Cutter):
    """The set {x : Ax is a fixed point of `cutter`}, by products with A and Aᵀ alone.

    With r = V(Ax) − Ax for that cutter V, and g = Aᵀr, it maps x to x + (‖r‖²/‖g‖²)·g. This is
    the extrapolated Landweber operator of Cegielski, Reich and Zalas, and is itself a cutter.

    `A` is a matrix, or anything that `scipy.sparse.linalg.aslinearoperator` takes; an operator's
    adjoint is tested. `Box(b, b)` gives Ax = b, and `Ball(b, ε)` gives ‖Ax − b‖ ≤ ε.

    Examples
    --------
    >>> import esa_core as esa
    >>> print(esa.Preimage([[1, 1]], esa.Box(4, 6))([0, 0]))
    [2. 2.]
    """

    costly = True

    def __init__(self, A: Matrix, cutter: Cutter | Callable[[Array], ArrayLike]) -> None:
        if isinstance(cutter, type) or not callable(cutter):
            raise ValueError(
                "cutter must be one cutter or function, such as Box(lower, upper) or "
                f"Ball(b, radius), not {type(cutter).__name__}"
            )
        self.cutter = cutter if isinstance(cutter, Cutter) else Function(cutter)
        self.bits = bits_of(A)
        self.labels = labels_of(A, "columns")
        one_order([("A", labels_of(A)), ("the cutter", self.cutter.labels)])
        matrix_free = hasattr(A, "matvec")
        self.operator = _operator(A) if matrix_free else _matrix(A)
        rows, self.dimension = self.operator.shape
        if self.cutter.dimension not in (None, rows):
            raise ValueError(
                f"A has {rows} rows, but the cutter acts on {self.cutter.dimension} entries"
            )
        if matrix_free:
            self.forth = self.operator.matvec
            self.back = self.operator.rmatvec
            self._test_adjoint(*self.operator.shape)
        else:
            self.forth = self.operator.__matmul__
            self.back = self.operator.T.__matmul__

    def apply(self, points: Array) -> Array:
        images = points.T.copy()
        for j in range(len(images)):  # one at a time, so that its batch changes no digit
            self._move(images[j])
        self.bits = min(self.bits, self.cutter.bits)
        return np.ascontiguousarray(images.T)

    def _move(self, x: Array) -> None:
        at = self._product(self.forth, x, "Ax")
        r = self.cutter.apply(at[:, None])[:, 0] - at
        unit = np.empty(len(r))
        size = scale_down(r, unit)
        if size == 0:
            return
        g = self._product(self.back, unit, "Aᵀr")
        if not landweber_step(x, size, unit, g) and size > 8 * EPS * np.abs(at).max():
            raise EmptySetError("no Ax is a fixed point of the cutter")

    def _product(self, product: Callable[[Array], Array], v: Array, name: str) -> Array:
        value = product(v.copy())
        if is_float64(value, value.shape) and finite(value):
            return value
        self.bits = min(self.bits, bits_of(value))
        return real_array(value, name)

    def _test_adjoint(self, rows: int, columns: int) -> None:
        """⟨Au, v⟩ must be ⟨u, Aᵀv⟩. Two trials, since one can come out small by chance."""
        rng = np.random.default_rng(0)
        for _ in range(2):
            u = rng.normal(size=columns)
            v = rng.normal(size=rows)
            try:
                forth = self._product(self.forth, u, "Ax").copy()
                back = self._product(self.back, v, "Aᵀr")
            except NotImplementedError:
                raise ValueError("A has no adjoint; give it an rmatvec") from None
            if abs(forth @ v - u @ back) > MISMATCH * np.linalg.norm(forth):
                raise ValueError(
                    f"A's rmatvec is not the adjoint of its matvec: ⟨Au, v⟩ = {forth @ v:.6g}, "
                    f"but ⟨u, Aᵀv⟩ = {u @ back:.6g} for random u and v"
                )


def _operator(A: Matrix) -> LinearOperator:
    operator = aslinearoperator(A)
    require_real(np.dtype(operator.dtype), "A")
    return operator


def _matrix(A: Matrix) -> Matrix:
    matrix = checked_matrix(A) if sparse.issparse(A) else real_array(A, "A")
    if matrix.ndim != 2:
        raise ValueError(f"A must be a matrix, not of shape {matrix.shape}")
    return matrix
