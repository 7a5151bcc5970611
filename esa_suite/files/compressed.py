"""Sparse matrices that a file stores as values, their indices, and pointers into both.

SciPy's compiled code trusts the indices and pointers, so a wrong one gives a wrong matrix or a
crash. Its `check_format` is not enough: it checks neither if the last pointer is 0 or below.
"""

from collections.abc import Sequence

from numpy.typing import NDArray
from scipy import sparse

FORMS = {"csc": sparse.csc_array, "csr": sparse.csr_array, "bsr": sparse.bsr_array}
LEFT_OVER = "it holds more values than its index pointers count"


def damaged(cause: object) -> ValueError:
    return ValueError(f"its sparse matrix is damaged: {cause}")


def assemble(
    form: str, values: NDArray, indices: NDArray, pointers: NDArray, shape: Sequence[int]
) -> sparse.sparray:
    """The matrix in one of the `FORMS`, if its parts fit together."""
    require_whole(indices, pointers)
    if not pointers.size or (pointers[1:] < pointers[:-1]).any():
        raise damaged("its index pointers are missing or out of order")
    if values[int(pointers[-1]) :].any():  # zeros there are only room that was kept spare
        raise damaged(LEFT_OVER)
    try:
        matrix = FORMS[form]((values, indices, pointers), shape=tuple(shape))
        matrix.check_format(full_check=True)
    except ValueError as error:
        raise damaged(error) from None
    if form == "bsr" and (shape[0] % values.shape[1] or shape[1] % values.shape[2]):
        raise damaged("its blocks do not fill its shape")
    return matrix


def require_whole(*parts: NDArray) -> None:
    """SciPy would round an index such as 1.5 down in silence."""
    for part in parts:
        if part.dtype.kind == "f" and not ((part == part.round()) & (abs(part) < 2**53)).all():
            raise damaged("an index is not a whole number")
