"""One pass over the strings, which gives all that any method of the paper needs.

`plain_sweep` reads like the paper. `CompiledSweep` computes the same with the kernels.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import pairwise
from operator import call
from typing import NamedTuple

import numpy as np

from ._checks import Array, Indices, Mask
from ._compiled import kernels
from ._compiled.mixed import Batch, Images, Run, Stage, Walk
from .problem import Problem
from .strings import Plan, consecutive

TASK_ENTRIES = 400_000  # non-zeros swept, below which a task is not worth a thread
MAX_CHUNKS = 8
MAX_TILES = 8

Map = Callable[..., Iterable[object]]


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
    """`plain_sweep` for one plan, with the linear rows, boxes and balls in the kernels.

    The work is cut into chunks of strings and tiles of problems, which `parallel_map` may
    spread over threads. The chunks depend on the strings alone and are added in order, so the
    number of threads changes no digit.
    """

    def __init__(self, problem: Problem, plan: Plan, parallel_map: Map = map) -> None:
        self.problem = problem
        self.members = plan.members
        self.map = parallel_map
        indptr = problem.rows.indptr
        entries = indptr[plan.members + 1] - indptr[plan.members]
        work = int(entries.sum())
        self.stages: list[Stage] = []
        if problem.called:
            called = (entries == 0) & (problem.rows.place[plan.members] < 0)
            plan = self._separate(plan, called)
        # A chunk pays for a vector of its own, so it must hold many more entries than x.
        self.chunks = _chunks(plan, work // max(16 * len(problem.x0), TASK_ENTRIES))
        self.lanes, columns = kernels.blocks(problem.x0.shape[1])
        tiles = min(len(columns), MAX_TILES, work * len(columns) // TASK_ENTRIES)
        self.tiles = np.array_split(columns, tiles) if tiles > 1 else [columns]

    def __call__(self, x: Array) -> Sweep:
        if not self.stages:
            return self.walk(x, [])
        survey = self.problem.survey(x)
        sweep = self.walk(x, survey.known)
        lengths = survey.lengths[np.isin(self.problem.called, self.members)]
        return sweep._replace(residual=np.maximum(sweep.residual, lengths.max(axis=0)))

    def walk(self, x: Array, known: list[Images]) -> Sweep:
        """The sweep, with a residual that leaves out the called cutters: those would have to be
        asked about x as well. `known` is that of a survey of x, or empty."""
        if self.chunks:
            d, sums = self._run(kernels.average, self.chunks, x)
        else:
            d = np.zeros(x.shape)
            sums = np.zeros((3, x.shape[1]))
        if self.stages:
            d, sums = Walk(x, d, sums, known).through(self.stages, self.problem.blame)
        return Sweep(d, sums[0], sums[1], sums[2])

    def _separate(self, plan: Plan, called: Mask) -> Plan:
        """Put the strings that hold a called cutter in `stages`, and return the others."""
        places = np.flatnonzero(called)
        strings = plan.starts.searchsorted(places, "right") - 1
        done = 0
        pairs = pairwise([*places.tolist(), len(called)])
        for n, (place, following) in zip(strings.tolist(), pairs, strict=True):
            weight = float(plan.weights[n])
            start, stop = plan.starts[n : n + 2].tolist()
            self._add_run(plan.members[max(start, done) : place], weight, last=False)
            done = place + 1
            self._add_cutter(int(plan.members[place]), weight, last=done == stop)
            if following >= stop:
                self._add_run(plan.members[done:stop], weight, last=True)
        whole = np.ones(len(plan.weights), bool)
        whole[strings] = False
        lengths = plan.starts[1:] - plan.starts[:-1]
        starts = np.concatenate([[0], lengths[whole].cumsum()])
        return Plan(plan.members[whole.repeat(lengths)], starts, plan.weights[whole])

    def _add_run(self, members: Indices, weight: float, last: bool) -> None:
        if len(members):
            self.stages.append(Run(partial(self._walk_rows, members), weight, last))

    def _add_cutter(self, number: int, weight: float, last: bool) -> None:
        image = self.problem.pointwise.get(number)
        if image is None:
            self.stages.append(Batch(number, partial(self.problem.apply, number), weight, last))
        elif self.stages and isinstance(self.stages[-1], list):
            self.stages[-1].append((number, image, weight, last))
        else:
            self.stages.append([(number, image, weight, last)])

    def _walk_rows(self, string: Indices, e: Array, x: Array) -> tuple[Array, Array]:
        return self._run(kernels.walk, [(string, e)], x)

    def _run(
        self, kernel: Callable[..., None], chunks: Sequence[tuple[object, ...]], x: Array
    ) -> tuple[Array, Array]:
        """Call a kernel on every chunk and tile, and add up the chunks' vectors and sums."""
        if len(chunks) == len(self.tiles) == 1:
            vector = np.empty(x.shape)
            sums = np.empty((3, x.shape[1]))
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


def _chunks(plan: Plan, most: int) -> list[tuple[Indices, Indices, Array]]:
    """The strings in at most `most` groups: a power of two, to keep the cores evenly busy."""
    if not len(plan.weights):
        return []
    count = max(1, min(most, MAX_CHUNKS, len(plan.weights)))
    cuts = consecutive(len(plan.weights), 1 << (count.bit_length() - 1))
    return [(plan.members, plan.starts[a : b + 1], plan.weights[a:b]) for a, b in pairwise(cuts)]
