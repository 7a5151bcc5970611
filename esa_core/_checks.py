"""Turn arguments into float64 data, or say which argument is wrong and why."""

import warnings
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any, Literal, TypeGuard

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Matrix = Any  # dense, a DataFrame or any SciPy sparse format, which have no type in common

FLOAT = np.dtype(np.float64)
EPS = float(np.finfo(np.float64).eps)

Hypothesis = Literal["lambda_min", "lambda_max", "sigma", "weights", "s"]


class HypothesisError(ValueError):
    """`solve` refuses to go on, because a hypothesis of Theorem 4.1 is broken.

    `hypothesis` says which: "lambda_min" or "lambda_max" for the two ends of λ's range, "sigma",
    "weights", or "s" for a control's promise.
    """

    def __init__(self, message: str, hypothesis: Hypothesis) -> None:
        super().__init__(message)
        self.hypothesis = hypothesis

    def __reduce__(self) -> tuple[type, tuple[str, str]]:
        return type(self), (str(self), self.hypothesis)


def is_float64(value: object, shape: tuple[int, ...]) -> TypeGuard[Array]:
    """Is it just what a kernel takes? Whether it is finite is for the kernel to show."""
    return type(value) is np.ndarray and value.dtype == FLOAT and value.shape == shape


def require_real(dtype: np.dtype[Any], name: str) -> None:
    if dtype.kind == "c":
        raise ValueError(f"{name} is complex; only real values are supported")
    if dtype.kind not in "biuf":
        raise ValueError(f"{name} must hold real numbers, not {dtype}")


def real_array(value: Any, name: str, *, infinite: bool = False) -> Array:
    """A float64 copy of `value`, without NaN, and without ±inf unless `infinite`."""
    if value is None:
        hint = "; ±inf means no bound" if infinite else ""
        raise ValueError(f"{name} must be numbers, not None{hint}")
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries; fill or remove them")
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array: {error}") from None
    if array.dtype == object and hasattr(value, "to_numpy"):  # pandas: mixed or nullable columns
        if value.isna().to_numpy().any():
            raise ValueError(f"{name} has missing values")
        array = np.array(array.tolist())
    require_real(array.dtype, name)
    array = np.array(array, dtype=np.float64, order="C")
    if not np.isfinite(array).all():
        if np.isnan(array).any():
            raise ValueError(f"{name} contains NaN{_first(np.isnan(array))}")
        if not infinite:
            raise ValueError(f"{name} contains an infinite value{_first(np.isinf(array))}")
    return array


def warn_of_other_order(A: Matrix, values: object, name: str) -> None:
    """Rows and values are matched by position, where a user of pandas may expect their labels."""
    rows: Any = getattr(A, "index", None)
    labels: Any = getattr(values, "index", None)
    if not (hasattr(rows, "equals") and hasattr(labels, "equals")):
        return
    if not rows.equals(labels) and set(rows) == set(labels):
        warnings.warn(
            f"{name} has the labels of A's rows in another order, but is matched by position; "
            f"to match by label, pass {name}.loc[A.index]",
            stacklevel=3,
        )


def _first(marked: Mask) -> str:
    return f" at index {some(np.argwhere(marked)[0])}" if marked.ndim else ""


def require_numbers(matrix: Matrix, name: str, *, infinite: bool = False) -> None:
    """What `real_array` asks of the entries, for a sparse matrix of floats."""
    ends = [matrix.data.min(initial=0.0), matrix.data.max(initial=0.0)]  # they carry any NaN or inf
    if np.isfinite(ends).all():
        return
    entries = matrix.tocoo()
    faults = {"NaN": np.isnan(entries.data)}
    if not infinite:
        faults["an infinite value"] = np.isinf(entries.data)
    for what, marked in faults.items():
        if marked.any():
            first = marked.argmax()
            where = f"{entries.row[first]}, {entries.col[first]}"
            raise ValueError(f"{name} contains {what} at index {where}")


def bits_of(*values: object) -> int:
    """The width of the coarsest floats among arrays or operators: 16, 32 or else 64."""
    dtypes = [getattr(value, "dtype", None) for value in values]
    if np.float16 in dtypes:
        return 16
    return 32 if np.float32 in dtypes else 64


def real_number(value: object, name: str, minimum: float = -np.inf) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real) or not np.isfinite(float(value)):
        raise ValueError(f"{name} must be a finite real number, not {value!r}")
    if float(value) < minimum:
        raise ValueError(f"{name} must be at least {minimum:g}, not {value}")
    return float(value)


def whole_number(value: object, name: str, minimum: int = 0) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise ValueError(f"{name} must be an integer of at least {minimum}, not {value!r}")
    return int(value)


def switch(value: object, name: str) -> bool:
    if not isinstance(value, Integral | np.bool_) or value not in (0, 1):
        raise ValueError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def require_interval(lower: Array, upper: Array) -> None:
    """Refuse bounds that no real number lies between."""
    empty = (lower > upper) | (lower == np.inf) | (upper == -np.inf)
    if empty.any():
        raise ValueError(f"no real number lies between lower and upper{_first(empty)}")


def some(numbers: Sequence[object] | NDArray[Any], most: int = 5) -> str:
    """The first few of a list, for a message."""
    more = f" and {len(numbers) - most} more" if len(numbers) > most else ""
    return ", ".join(str(number) for number in numbers[:most]) + more
