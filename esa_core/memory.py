"""Extrapolation with a longer memory: an addition to the paper.

A sweep proves that C lies in H = {z : ⟨z − x, d⟩ ≥ γ}, γ = (S + L)/2, and the step (1.6) is
the projection onto H. These rules project onto H and the last few such sets together.

Each keeps an estimate of how far rounding has put its sets out of place. A step that this
could spoil is not taken: `step` returns None, and the solver calls `forget` and takes the
paper's step. Products use `einsum`, since BLAS would sum in an order set by its thread count.

These classes are the plain twins of `memory_kernels.py`, which `solve` uses by default.
"""

from collections.abc import Callable

import numpy as np

from ._checks import Array, Mask
from ._compiled.memory_kernels import DOUBT, PARALLEL, onto_halfspaces, onto_hyperplanes


def _dot(u: Array, v: Array) -> float:
    return float(np.einsum("i,i", u, v))


def _bordered(matrix: Array, edge: Array, corner: float) -> Array:
    """A symmetric matrix with one more row and column."""
    out = np.empty((len(edge) + 1, len(edge) + 1))
    out[:-1, :-1] = matrix
    out[-1, :-1] = out[:-1, -1] = edge
    out[-1, -1] = corner
    return out


class HyperplaneMemory:
    """For equations, where C lies in the boundary of H.

    Each step is then a projection onto a hyperplane that contains C, normal to the step, and
    x lies on all of those. So the next step is d, made orthogonal to the last `size` steps.
    """

    def __init__(self, size: int, dimension: int) -> None:
        self.size = size
        self.normals = np.empty((0, dimension))
        self.forget()

    def forget(self) -> None:
        self.normals = self.normals[:0]
        self.errors = np.empty((0, 0))  # the covariance of the planes' misplacements

    def step(self, d: Array, gamma: float, noise: float) -> tuple[Array, int] | None:
        """The step and how many old sets it used; `noise` is the rounding error of a point."""
        p = d
        overlap = np.zeros(len(self.normals))
        for _ in range(2):  # Gram–Schmidt needs a second pass to be orthogonal to rounding
            part = np.einsum("ij,j", self.normals, p)
            p = p - np.einsum("i,ij", part, self.normals)
            overlap = overlap + part
        squared = _dot(p, p)
        if squared <= PARALLEL**2 * (squared + _dot(overlap, overlap)):
            return None
        norm = np.sqrt(squared)
        length = gamma / norm
        overlap = overlap / norm
        inherited = np.einsum("ij,j", self.errors, overlap)
        variance = _dot(overlap, inherited) + (noise / norm) ** 2 * 2 * gamma + noise**2
        if not variance < (DOUBT * length) ** 2:
            return None
        self.normals = np.concatenate([self.normals, [p / norm]])[-self.size :]
        self.errors = _bordered(self.errors, -inherited, variance)[-self.size :, -self.size :]
        return length * self.normals[-1], len(overlap)


class HalfspaceMemory:
    """For any cutters: the half-spaces {x + p : ⟨nᵢ, p⟩ ≥ depthᵢ}, with unit normals nᵢ."""

    def __init__(self, size: int, dimension: int) -> None:
        self.size = size
        self.normals = np.empty((0, dimension))
        self.forget()

    def forget(self) -> None:
        self.normals = self.normals[:0]
        self.gram = np.empty((0, 0))
        # A normal is wrong by the angle `tilt`, which counts for more the further x has gone.
        self.depth, self.tilt, self.travelled = np.empty((3, 0))

    def step(self, d: Array, gamma: float, noise: float) -> tuple[Array, int] | None:
        """The step and how many old sets it used; `noise` is the rounding error of a point."""
        norm = np.sqrt(_dot(d, d))
        normals = np.concatenate([self.normals, [d / norm]])
        gram = _bordered(self.gram, np.einsum("ij,j", self.normals, normals[-1]), 1.0)
        depth = np.append(self.depth, gamma / norm)
        tilt = np.append(self.tilt, noise / norm)
        travelled = np.append(self.travelled, 0.0)

        # Any weights ≥ 0 combine the half-spaces into one that contains C. So the step is
        # safe however roughly they were found; the best ones make it the projection.
        weights = _least_distance(gram, depth / depth[-1])
        p = np.einsum("i,ij", weights, normals)
        norm = np.sqrt(_dot(p, p))
        if norm <= PARALLEL * weights.sum():
            return None
        length = _dot(weights, depth) / norm
        error = _dot(weights, tilt * (travelled + length)) / norm
        if not (length > (1 - 1e-9) * depth[-1] and error < DOUBT * length):
            return None
        p *= length / norm
        last = slice(-self.size, None)
        self.normals = normals[last]
        self.gram = gram[last, last]
        self.tilt = tilt[last]
        self.depth = (depth - np.einsum("ij,j", normals, p))[last]
        self.travelled = travelled[last] + length
        return p, int(np.count_nonzero(weights[:-1]))


def _least_distance(gram: Array, depth: Array) -> Array:
    """The multipliers of min ‖p‖ subject to Np ≥ depth, where gram = NNᵀ; zeros if none."""
    import daqp  # here, so that `solve` needs it only with compiled=False

    values, vectors = np.linalg.eigh(gram)
    N = np.ascontiguousarray(vectors * np.sqrt(np.maximum(values, 0)))
    count = len(depth)
    found = daqp.solve(np.eye(count), np.zeros(count), -N, -depth, primal_tol=1e-12, sing_tol=1e-14)
    return np.asarray(np.maximum(np.nan_to_num(found[3]["lam"]), 0) * (found[2] > 0))


class PlainMemory:
    """One of the above for each problem of a run."""

    def __init__(self, size: int, shape: tuple[int, ...], hyperplanes: bool) -> None:
        kind = HyperplaneMemory if hyperplanes else HalfspaceMemory
        self.each = [kind(size, shape[0]) for _ in range(shape[1])]

    def improve(
        self,
        d: Array,
        S: Array,
        L: Array,
        noise: Array,
        trusted: Mask,
        factor: Array,
        length: Array,
        used: Array,
    ) -> None:
        """Where there is a safe step, put it in `d`, with its `factor` 1, `length` and `used`."""
        for j, memory in enumerate(self.each):
            gamma = (S[j] + L[j]) / 2
            found = memory.step(d[:, j].copy(), gamma, noise[j]) if trusted[j] else None
            if found is not None:
                d[:, j], used[j] = found
                factor[j] = 1.0
                length[j] = np.sqrt(_dot(found[0], found[0]))
            elif gamma > 0:  # a block that is already satisfied is no reason to forget
                memory.forget()

    def forget(self, which: Mask) -> None:
        for j in np.flatnonzero(which):
            self.each[j].forget()


class Memory:
    """`PlainMemory`, by the kernels. Its room grows as it is needed, since `size` may be huge."""

    def __init__(self, size: int, shape: tuple[int, ...], hyperplanes: bool) -> None:
        dimension, problems = shape
        self.kernel: Callable[..., None] = onto_hyperplanes if hyperplanes else onto_halfspaces
        self.slots = min(size, 2**40)
        if not hyperplanes:
            self.slots += 1  # for the newest half-space
        self.room = min(self.slots, 64)
        self.taken = np.zeros(problems, np.intp)
        self.normals = np.empty((problems, self.room, dimension))
        self.pairs = np.empty((problems, self.room, self.room))  # `errors`, or `gram`
        self.notes = [] if hyperplanes else [np.empty((problems, 4, self.room))]

    def improve(self, *arguments: Array | Mask) -> None:
        if self.room < self.slots and self.taken.max() == self.room:
            self._grow(min(self.room, self.slots - self.room))
        self.kernel(self.slots, self.taken, self.normals, self.pairs, *self.notes, *arguments)

    def forget(self, which: Mask) -> None:
        self.taken[which] = 0

    def _grow(self, more: int) -> None:
        same = (0, 0)
        longer = (0, more)
        self.normals = np.pad(self.normals, [same, longer, same])
        self.pairs = np.pad(self.pairs, [same, longer, longer])
        self.notes = [np.pad(notes, [same, same, longer]) for notes in self.notes]
        self.room += more
