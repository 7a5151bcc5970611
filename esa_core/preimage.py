"""A set seen through a linear operator: an addition to the paper."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from ._checks import EPS, Array, bits_of, real_array, require_real
from ._compiled.kernels import squares
from .cutters import Cutter, EmptySetError, Function
from .linear import checked_matrix

MISMATCH = 1e-3  # the largest relative error of an adjoint; float32 arithmetic stays well below


class Preimage(Cutter):
    """The set {x : Ax is a fixed point of `cutter`}, by products with A and Aᵀ alone.

    With r = V(Ax) − Ax for that cutter V, and g = Aᵀr, it maps x to x + (‖r‖²/‖g‖²)·g. This is
    the extrapolated Landweber operator of Cegielski, Reich and Zalas, and is itself a cutter.

    `A` is a matrix, or anything that `scipy.sparse.linalg.aslinearoperator` takes; an operator's
    adjoint is tested. `Box(b, b)` gives Ax = b, and `Ball(b, ε)` gives ‖Ax − b‖ ≤ ε.
    """

    costly = True

    def __init__(self, A: Any, cutter: Any) -> None:
        if isinstance(cutter, type) or not callable(cutter):
            raise ValueError(
                "cutter must be one cutter or function, such as Box(lower, upper) or "
                f"Ball(b, radius), not {type(cutter).__name__}"
            )
        self.cutter = cutter if isinstance(cutter, Cutter) else Function(cutter)
        self.bits = bits_of(A)
        self.matrix: Any = None
        if hasattr(A, "matvec"):
            self.operator = aslinearoperator(A)
            require_real(np.dtype(self.operator.dtype), "A")
        else:
            self.matrix = checked_matrix(A) if sparse.issparse(A) else real_array(A, "A")
            if self.matrix.ndim != 2:
                raise ValueError(f"A must be a matrix, not of shape {self.matrix.shape}")
            self.operator, self.transposed = self.matrix, self.matrix.T
        rows, self.dimension = self.operator.shape
        if self.cutter.dimension not in (None, rows):
            raise ValueError(
                f"A has {rows} rows, but the cutter acts on {self.cutter.dimension} entries"
            )
        if self.matrix is None:
            self._test_adjoint(*self.operator.shape)

    def apply(self, points: Array) -> Array:
        images = points.copy()
        for x in images.T:  # one at a time, so that a problem's digits do not depend on its batch
            at = self._product(x)[:, None]
            r = self.cutter.apply(at) - at
            largest = max(r.max(), -r.min())
            if largest > 0:
                r /= largest  # so that squares can neither overflow nor vanish
                g = self._product(r[:, 0], adjoint=True)
                if steepest := np.abs(g).max():
                    g /= steepest
                    x += largest / steepest * squares(r) / squares(g[:, None]) * g
                elif largest > 8 * EPS * np.abs(at).max():
                    raise EmptySetError("no Ax is a fixed point of the cutter")
        return images

    def _product(self, v: Array, adjoint: bool = False) -> Array:
        if self.matrix is not None:
            return np.asarray((self.transposed if adjoint else self.matrix) @ v.copy())
        product = self.operator.rmatvec if adjoint else self.operator.matvec
        value = product(v.copy())
        self.bits = min(self.bits, bits_of(value))
        return real_array(value, "Aᵀr" if adjoint else "Ax")

    def _test_adjoint(self, rows: int, columns: int) -> None:
        """⟨Au, v⟩ must be ⟨u, Aᵀv⟩. Two trials, since one can come out small by chance."""
        rng = np.random.default_rng(0)
        for _ in range(2):
            u, v = rng.normal(size=columns), rng.normal(size=rows)
            try:
                forth, back = self._product(u), self._product(v, adjoint=True)
            except NotImplementedError:
                raise ValueError("A has no adjoint; give it an rmatvec") from None
            if abs(forth @ v - u @ back) > MISMATCH * np.linalg.norm(forth):
                raise ValueError(
                    f"A's rmatvec is not the adjoint of its matvec: ⟨Au, v⟩ = {forth @ v:.6g}, "
                    f"but ⟨u, Aᵀv⟩ = {u @ back:.6g} for random u and v"
                )
