"""The rays of a Radon problem: their matrix, by either model, and the angle of each."""

from dataclasses import dataclass, field, fields

import numpy as np
from scipy import sparse

from esa_core import LinearFamily, radon_matrix
from esa_core._checks import Array, Indices


@dataclass(frozen=True, eq=False, repr=False)
class RadonFamily(LinearFamily):
    """Linear constraints that know which angle each row belongs to."""

    view: Indices = field(kw_only=True)  # for each row, the number of its angle

    @classmethod
    def of(cls, C: LinearFamily, view: Indices) -> "RadonFamily":
        return cls(**{part.name: getattr(C, part.name) for part in fields(C)}, view=view)


def radon_rows(
    shape: tuple[int, ...], angles: Array, model: str = "matlab"
) -> tuple[sparse.csr_array, Indices]:
    """The Radon matrix without its empty rows, and the number of each row's angle."""
    name = str(model).lower()
    if name not in ("matlab", "skimage", "scikit-image"):
        raise ValueError(f"model must be 'matlab' or 'skimage', not {model!r}")
    degrees = np.ravel(angles)
    A = radon_matrix(shape, degrees) if name == "matlab" else _skimage(shape[0], degrees)
    rows = np.flatnonzero(np.diff(A.indptr))
    return A[rows], rows // (A.shape[0] // len(degrees))


def _skimage(size: int, angles: Array) -> sparse.csr_array:
    """The matrix of scikit-image's `radon`: it turns the image bilinearly, and sums columns."""
    bins = int(np.ceil(np.sqrt(2) * size))
    turn = np.radians(angles)[:, None, None]
    down, across = np.mgrid[:bins, :bins] - bins // 2
    y = size // 2 + down * np.cos(turn) - across * np.sin(turn)
    x = size // 2 + down * np.sin(turn) + across * np.cos(turn)
    ray = np.arange(len(angles))[:, None, None] * bins + across + bins // 2
    corners = np.array([[0, 0, 1, 1], [0, 1, 0, 1]])[..., None, None, None]
    i = np.floor(y) + corners[0]
    j = np.floor(x) + corners[1]
    share = (1 - np.abs(y - i)) * (1 - np.abs(x - j))
    hit = (share > 1e-12) & (np.minimum(i, j) >= 0) & (np.maximum(i, j) < size)
    rows = np.broadcast_to(ray, hit.shape)[hit]
    pixels = (i * size + j)[hit].astype(int)
    return sparse.csr_array((share[hit], (rows, pixels)), shape=(len(angles) * bins, size * size))
