"""Turn arguments into float64 data, or say which argument is wrong and why."""

from collections.abc import Iterable, Sequence
from numbers import Integral, Real
from typing import Any, Literal, TypeGuard

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Matrix = Any  # dense, a DataFrame or any SciPy sparse format, which have no type in common
Labels = Any  # a pandas Index, or None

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


def dense_array(value: Matrix, name: str, *, infinite: bool = False) -> Array:
    """`real_array`, also of a sparse matrix."""
    if sparse.issparse(value):
        require_real(value.dtype, name)
        value = with_floats(value.tocoo()).toarray()
    return real_array(value, name, infinite=infinite)


def with_floats(coo: Matrix) -> Matrix:
    """`astype` would first add the entries at one place, and so overflow a small integer."""
    return sparse.coo_array((coo.data.astype(np.float64), coo.coords), shape=coo.shape)


def labels_of(value: object, axis: str = "index") -> Labels:
    """Those that pandas has given to the rows, or to the "columns"."""
    labels = getattr(value, axis, None)
    return labels if hasattr(labels, "equals") else None


def one_order(named: Iterable[tuple[str, Labels]]) -> Labels:
    """Refuse the same labels in another order, since we match things by position.

    It returns the labels that stand for them all: names, if there are any, and not numbers.
    """
    seen: dict[str, Labels] = {}
    for name, labels in named:
        if labels is None or any(labels.equals(earlier) for earlier in seen.values()):
            continue
        for other, earlier in seen.items():
            if set(labels) == set(earlier):
                raise ValueError(
                    f"{name} and {other} have the same labels in another order ({some(labels)} "
                    f"against {some(earlier)}); put them in one order with .loc or .reindex, or "
                    "use .to_numpy() to match them by position"
                )
        seen[name] = labels
    return min(seen.values(), key=lambda labels: labels.dtype.kind == "i", default=None)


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
