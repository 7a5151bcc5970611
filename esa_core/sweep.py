"""One pass over the strings, which gives all that any method of the paper needs.

`plain_sweep` reads like the paper. `CompiledSweep` computes the same with the kernels.
"""

from collections.abc import Callable, Iterable
from functools import partial
from itertools import pairwise
from operator import call
from typing import Any, NamedTuple

import numpy as np

from ._checks import Array, Indices
from ._compiled import kernels
from ._compiled.kernels import squares
from .problem import Problem
from .strings import Plan, consecutive

TASK_ENTRIES = 400_000  # non-zeros swept, below which a task is not worth a thread
MAX_CHUNKS = 8
MAX_TILES = 8


class Sweep(NamedTuple):
    """What a pass finds at x. The last axis runs over the problems."""

    d: Array  # Tx − x = Σ ωₙ (Qₙx − x)
    S: Array  # Σ ωₙ ‖Qₙx − x‖²
    L: Array  # Σ ωₙ Σₗ ‖Qₙ,ₗx − Qₙ,ₗ₋₁x‖²
    residual: Array  # max ‖Uᵢx − x‖ over the strings' constraints


def move(problem: Problem, i: int, y: Array) -> Array:
    """Uᵢy − y for each column of y."""
    if i in problem.cutters:
        return problem.apply(i, y) - y
    rows = problem.rows
    entries = slice(rows.indptr[i], rows.indptr[i + 1])
    a = np.zeros(len(y))
    a[rows.indices[entries]] = rows.data[entries]
    value = a @ y
    return np.outer(a, np.clip(value, rows.lower[i], rows.upper[i]) - value)


def plain_sweep(problem: Problem, plan: Plan, x: Array) -> Sweep:
    d = np.zeros_like(x)
    S, L, residual = np.zeros((3, x.shape[1]))
    for weight, string in plan:
        e = np.zeros_like(x)  # Qₙ,ₗx − x
        for i in string:
            step = move(problem, i, x + e)
            e += step
            L += weight * np.sum(step**2, axis=0)
            residual = np.maximum(residual, np.linalg.norm(move(problem, i, x), axis=0))
        d += weight * e
        S += weight * np.sum(e**2, axis=0)
    return Sweep(d, S, L, residual)


class CompiledSweep:
    """`plain_sweep` for one plan, with the linear rows and boxes in the kernels.

    The work is cut into chunks of strings and tiles of problems, which `parallel_map` may
    spread over threads. The chunks depend on the strings alone and are added in order, so the
    number of threads changes no digit.
    """

    def __init__(
        self, problem: Problem, plan: Plan, parallel_map: Callable[..., Iterable[Any]] = map
    ) -> None:
        self.problem = problem
        indptr = problem.rows.indptr
        entries = indptr[plan.members + 1] - indptr[plan.members]
        work = int(entries.sum())
        plan, self.mixed = _separate(plan, (entries == 0) & (problem.rows.place[plan.members] < 0))
        # A chunk pays for a vector of its own, so it must hold many more entries than x.
        self.chunks = _chunks(plan, work // max(16 * len(problem.x0), TASK_ENTRIES))
        self.lanes, columns = kernels.blocks(problem.x0.shape[1])
        tiles = min(len(columns), MAX_TILES, work * len(columns) // TASK_ENTRIES)
        self.tiles = np.array_split(columns, tiles) if tiles > 1 else [columns]
        self.map = parallel_map

    def __call__(self, x: Array) -> Sweep:
        if self.chunks:
            d, sums = self._run(kernels.average, self.chunks, x)
        else:
            d, sums = np.zeros_like(x), np.zeros((3, x.shape[1]))
        for weight, pieces in self.mixed:
            e = np.zeros_like(x)
            for place, piece in enumerate(pieces):
                if isinstance(piece, int):
                    e, path, residual = self._cut(piece, x, e, at_x=place == 0)
                else:
                    e, (_, path, residual) = self._run(kernels.walk, [(piece, e)], x)
                sums[1] += weight * path
                sums[2] = np.maximum(sums[2], residual)
            sums[0] += weight * squares(e)
            d += weight * e
        return Sweep(d, sums[0], sums[1], sums[2])

    def _cut(self, number: int, x: Array, e: Array, at_x: bool) -> tuple[Array, Array, Array]:
        """Apply a cutter at x + e; return the new e, the squared move, and the residual at x."""
        y = x + e
        image = self.problem.apply(number, y)
        path = squares(image - y)
        residual = np.sqrt(path if at_x else squares(self.problem.apply(number, x) - x))
        # Entries left alone keep their digits, and one clipped to 0 lands on 0 exactly.
        return np.ascontiguousarray(np.where(image == y, e, image - x)), path, residual

    def _run(self, kernel: Callable[..., Any], chunks: list[Any], x: Array) -> tuple[Array, Array]:
        """Call a kernel on every chunk and tile, and add up the chunks' vectors and sums."""
        if len(chunks) == len(self.tiles) == 1:
            vector, sums = np.empty(x.shape), np.empty((3, x.shape[1]))
            kernel(self.lanes, self.tiles[0], self.problem.rows, *chunks[0], x, vector, sums)
            return vector, sums
        parts = [(np.empty(x.shape), np.empty((3, x.shape[1]))) for _ in chunks]
        tasks = [
            partial(kernel, self.lanes, tile, self.problem.rows, *chunk, x, *part)
            for chunk, part in zip(chunks, parts, strict=True)
            for tile in self.tiles
        ]
        list(self.map(call, tasks))
        vector, sums = parts[0]
        for other, more in parts[1:]:
            vector += other
            sums[:2] += more[:2]
            sums[2] = np.maximum(sums[2], more[2])
        return vector, sums


def _separate(plan: Plan, is_cutter: Any) -> tuple[Plan, list[tuple[float, list[Indices | int]]]]:
    """The strings that a kernel takes whole, and the others as (weight, runs and lone cutters)."""
    if not is_cutter.any():
        return plan, []
    has_cutter = np.logical_or.reduceat(is_cutter, plan.starts[:-1])
    mixed = []
    for n in np.flatnonzero(has_cutter):
        pieces: list[Indices | int] = []
        start, stop = plan.starts[n : n + 2]
        for place in start + np.flatnonzero(is_cutter[start:stop]):
            pieces += [plan.members[start:place], int(plan.members[place])]
            start = place + 1
        pieces.append(plan.members[start:stop])
        mixed.append((plan.weights[n], [piece for piece in pieces if np.size(piece)]))
    lengths = np.diff(plan.starts)
    members = plan.members[np.repeat(~has_cutter, lengths)]
    starts = np.concatenate([[0], np.cumsum(lengths[~has_cutter])])
    return Plan(members, starts, plan.weights[~has_cutter]), mixed


def _chunks(plan: Plan, most: int) -> list[tuple[Indices, Indices, Array]]:
    """The strings in at most `most` groups: a power of two, to keep the cores evenly busy."""
    count = max(1, min(most, MAX_CHUNKS, len(plan.weights)))
    cuts = consecutive(len(plan.weights), 1 << (count.bit_length() - 1))
    return [(plan.members, plan.starts[a : b + 1], plan.weights[a:b]) for a, b in pairwise(cuts)]
