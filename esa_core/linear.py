"""Families of linear constraints, one for each row of a matrix."""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ._checks import (
    EPS,
    Array,
    Labels,
    Mask,
    Matrix,
    bits_of,
    dense_array,
    labels_of,
    one_order,
    real_array,
    require_interval,
    require_numbers,
    require_real,
    some,
    with_floats,
)
from ._compiled import kernels


@dataclass(frozen=True, eq=False, repr=False)
class LinearFamily:
    """The sets Cᵢ = {x : lowerᵢ ≤ ⟨aᵢ, x⟩ ≤ upperᵢ}, with their metric projections (5.1).

    Made by `hyperplanes`, `halfspaces` and `slabs`. It owns a copy of the data, scaled so
    that each row has length one. Empty rows keep their numbers, but are no constraints:
    `len` counts the others.
    """

    A: sparse.csr_array
    lower: Array  # (rows, problems)
    upper: Array
    batched: bool  # the caller gave one column a problem
    impossible: Mask  # for each problem: has it an empty row that cannot hold?
    norms: Array  # (rows, 1): the rows' lengths as they were given
    gaps: Array | float  # by how much each empty row misses its bounds
    bits: int  # of the coarsest floats among A and the bounds, as they were given
    labels: Labels  # of the unknowns

    @property
    def dimension(self) -> int:
        return int(self.A.shape[1])

    def violations(self, x: ArrayLike) -> Array:
        """By how much x misses each row's bounds, in the units of the A and b that were given."""
        one_order([("A", self.labels), ("x", labels_of(x))])
        points = real_array(x, "x")
        if points.ndim not in (1, 2) or len(points) != self.dimension:
            n = self.dimension
            raise ValueError(f"x must have shape ({n},) or ({n}, K), not {points.shape}")
        values = self.A @ points.reshape(len(points), -1)
        missed = np.abs(values - np.clip(values, self.lower, self.upper)) * self.norms + self.gaps
        return np.asarray(missed if self.batched or points.ndim == 2 else missed[:, 0])

    def __len__(self) -> int:
        return int(np.count_nonzero(np.diff(self.A.indptr)))

    def __repr__(self) -> str:
        batch = f", {self.lower.shape[1]} problems" if self.batched else ""
        return f"<{len(self)} linear constraints on {self.dimension} unknowns{batch}>"


def hyperplanes(A: Matrix, b: ArrayLike) -> LinearFamily:
    """The equations Ax = b. `A` is dense or sparse; `b` is (M,), or (M, K) for K problems.

    Examples
    --------
    >>> import esa_core as esa
    >>> print(esa.solve(esa.hyperplanes([[1, 1]], [4])).x)
    [2. 2.]
    """
    matrix = checked_matrix(A)
    values = _bound(b, "b", matrix, infinite=False)
    return _family(matrix, values, values, A=A, b=b)


def halfspaces(A: Matrix, b: ArrayLike) -> LinearFamily:
    """The inequalities Ax ≤ b. An entry +inf of `b` leaves its row free.

    Examples
    --------
    >>> import esa_core as esa
    >>> print(esa.solve(esa.halfspaces([[1, 0], [0, 1]], [1, 9]), [5, 5]).x)
    [1. 5.]
    """
    matrix = checked_matrix(A)
    upper = _bound(b, "b", matrix, infinite=True)
    if (upper == -np.inf).any():
        raise ValueError("b contains -inf, which no x can satisfy")
    return _family(matrix, np.full_like(upper, -np.inf), upper, A=A, b=b)


def slabs(A: Matrix, lower: ArrayLike, upper: ArrayLike) -> LinearFamily:
    """The inequalities lower ≤ Ax ≤ upper. A bound may be infinite, or one number for all.

    Examples
    --------
    >>> import esa_core as esa
    >>> print(esa.solve(esa.slabs([[1, 0], [0, 1]], 1, 2), [0, 5]).x)
    [1. 2.]
    """
    matrix = checked_matrix(A)
    low = _bound(lower, "lower", matrix, infinite=True)
    high = _bound(upper, "upper", matrix, infinite=True)
    if low.ndim != high.ndim:
        low = low.reshape(len(low), -1)
        high = high.reshape(len(high), -1)
    try:
        low, high = np.broadcast_arrays(low, high)
    except ValueError:
        raise ValueError(f"lower has shape {low.shape} but upper has {high.shape}") from None
    require_interval(low, high)
    return _family(matrix, low, high, A=A, lower=lower, upper=upper)


def checked_matrix(A: Matrix) -> sparse.csr_array:
    """A float64 CSR copy, with sorted indices and neither repeated nor zero entries."""
    if hasattr(A, "matvec"):
        raise ValueError(
            "A is a LinearOperator, which has no rows to project onto; use "
            "Preimage(A, Box(b, b)) for Ax = b, or another Box or a Ball in its place"
        )
    if not sparse.issparse(A):
        A = real_array(A, "A")
    require_real(A.dtype, "A")
    if A.ndim != 2 or not 0 < A.shape[1] < 2**31:
        raise ValueError(f"A must be a matrix with 1 to 2³¹ − 1 columns, not of shape {A.shape}")
    if not sparse.issparse(A):
        kept = A != 0
        A = A[kept]  # which frees the whole copy before the indices are made
        index = np.int32 if kept.size < 2**31 else np.int64
        indices = np.broadcast_to(np.arange(kept.shape[1], dtype=index), kept.shape)[kept]
        indptr = np.append(0, np.count_nonzero(kept, axis=1).cumsum()).astype(index)
        return sparse.csr_array((A, indices, indptr), shape=kept.shape)
    if A.format == "coo":
        A = with_floats(A)
    shared = sparse.csr_array(A)
    arrays = shared.data.astype(np.float64), shared.indices.copy(), shared.indptr.copy()
    matrix = sparse.csr_array(arrays, shape=A.shape)
    try:
        matrix.check_format(full_check=True)  # the kernels do not check their indices
    except ValueError as error:
        raise ValueError(f"A is not a valid sparse matrix: {error}") from None
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    require_numbers(matrix, "A")
    return matrix


def _bound(value: Matrix, name: str, A: sparse.csr_array, *, infinite: bool) -> Array:
    bound = dense_array(value, name, infinite=infinite)
    rows = A.shape[0]
    if bound.ndim == 0:
        return np.full(rows, bound)
    if bound.ndim > 2 or len(bound) != rows or 0 in bound.shape[1:]:
        raise ValueError(
            f"{name} must have shape ({rows},) or ({rows}, K), as A has {rows} rows, "
            f"not {bound.shape}"
        )
    return bound


def _family(A: sparse.csr_array, lower: Array, upper: Array, /, **given: object) -> LinearFamily:
    """`given` are the arguments as they came, with their types and their labels."""
    one_order((name, labels_of(value)) for name, value in given.items())
    batched = lower.ndim == 2
    if not batched:
        lower = lower[:, None]
        upper = upper[:, None]
    norms = kernels.normalize(A.indptr.astype(np.uint64), A.data)[:, None]
    if not np.isfinite(norms).all():
        raise ValueError("A has a row whose length overflows float64; rescale it")
    empty = norms == 0

    # 0 = 1e-17 among values near 1 is rounding, not a contradiction.
    gap = np.abs(np.clip(0.0, lower, upper))
    broken = empty & (gap > EPS * gap.max(axis=0, initial=0.0))
    if broken.any():
        warnings.warn(
            f"A has empty rows whose bounds exclude 0 ({some(np.flatnonzero(broken.any(axis=1)))}),"
            " so there is no solution; the other rows will still be solved",
            stacklevel=3,
        )
    norms[empty] = 1.0
    with np.errstate(over="ignore"):  # `solve` refuses a problem of that scale
        lower = np.where(empty, 0.0, lower / norms)
        upper = np.where(empty, 0.0, upper / norms)
    gaps = np.where(broken, gap, 0.0) if broken.any() else 0.0
    bits = bits_of(*given.values())
    labels = labels_of(given["A"], "columns")
    return LinearFamily(A, lower, upper, batched, broken.any(axis=0), norms, gaps, bits, labels)
