"""The compiled sweep over sparse unit rows, lower ≤ ⟨a, x⟩ ≤ upper, and over boxes and balls.

Points are (dimension, problems) arrays. A kernel takes the problems `len(lanes)` at a time,
starting at each of `columns`, and does the same arithmetic in every lane. So a problem's digits
depend neither on its batch nor on the threads.

A string never forms its current point. It keeps the displacement e from x, and reads
⟨a, x + e⟩ as ⟨a, x⟩ + ⟨a, e⟩. So e keeps its digits near the solution, and ⟨a, x⟩ gives the
residual at x in the same pass.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks import Array, Indices
from .ball_kernels import enter, pull, to_ball, widen
from .jit import kernel
from .lanes import (
    Lane,
    Width,
    fold,
    larger,
    load,
    load_repeated,
    muladd,
    prefetch,
    root,
    smaller,
    spread,
    store,
    tile,
)

LANES = 4  # the float64 in a 256-bit register
GROUP = 16  # the entries of a full row that are read at once, as by `widen(lanes + lanes)`
# Unsigned indices spare numba its check for negative ones.
ONE = np.uint64(1)
TWO = np.uint64(2)

Unsigned = Any  # numba's uint64


class Rows(NamedTuple):
    """Unit rows in CSR form, and their bounds with one column a problem.

    A box or a ball has an empty row, and its `place` among the boxes and then the balls. A box
    is its two bounds on each unknown, and a ball is its centre followed by its radius.
    """

    indptr: NDArray[np.uint64]
    indices: NDArray[np.uint32]
    data: Array
    lower: Array
    upper: Array
    place: NDArray[np.int32]
    boxes: Array
    balls: Array | None
    full: int | None  # the dimension, if a row has an entry for every unknown


def blocks(problems: int) -> tuple[Width, Indices]:
    """The `lanes` and `columns` for a batch. The last block may overlap the one before."""
    width = LANES if problems >= LANES else 1
    return (0,) * width, np.minimum(np.arange(0, problems, width), problems - width)


@kernel(inline=True)
def _entry(lanes: Width, A: Rows, p: Unsigned) -> tuple[Lane, Unsigned]:
    """Non-zero number p, and where its unknown lies in a block."""
    return spread(lanes, A.data[p]), A.indices[p] * len(lanes)


@kernel(inline=True)
def _grouped(full: int | None, A: Rows, i: int) -> int:
    """How many entries of row i are read `GROUP` at a time, and without their indices.

    That takes a full row, and leaves a few to be read singly. Where `full` is None, numba compiles
    none of this, which would slow sparse rows by 3%.
    """
    if full is None:
        return 0
    return full - full % GROUP if A.indptr[i + 1] - A.indptr[i] == np.uint64(full) else 0


@kernel(inline=True)
def _dots(lanes: Width, A: Rows, i: int, x: Array, e: Array) -> tuple[Lane, Lane]:
    """⟨aᵢ, x⟩ and ⟨aᵢ, e⟩. Each is summed in two halves, so that no sum waits for the last."""
    x0 = x1 = e0 = e1 = spread(lanes, 0.0)
    p = A.indptr[i]
    stop = A.indptr[i + 1]
    grouped = _grouped(A.full, A, i)
    if grouped > 0:
        wide = widen(lanes + lanes)
        with_x = with_e = spread(wide, 0.0)
        for j in range(0, grouped, GROUP):
            a = load_repeated(wide, lanes, A.data, np.intp(p) + j)
            with_x = muladd(a, load(wide, x, j * len(lanes)), with_x)
            with_e = muladd(a, load(wide, e, j * len(lanes)), with_e)
        x0 = fold(lanes, with_x)
        e0 = fold(lanes, with_e)
        p += np.uint64(grouped)
    while p + ONE < stop:
        a0, j0 = _entry(lanes, A, p)
        a1, j1 = _entry(lanes, A, p + ONE)
        x0 = muladd(a0, load(lanes, x, j0), x0)
        x1 = muladd(a1, load(lanes, x, j1), x1)
        e0 = muladd(a0, load(lanes, e, j0), e0)
        e1 = muladd(a1, load(lanes, e, j1), e1)
        p += TWO
    if p < stop:
        a0, j0 = _entry(lanes, A, p)
        x0 = muladd(a0, load(lanes, x, j0), x0)
        e0 = muladd(a0, load(lanes, e, j0), e0)
    return x0 + x1, e0 + e1


@kernel(inline=True)
def _add(lanes: Width, A: Rows, i: int, t: Lane, e: Array, after: int) -> None:
    """e += t·aᵢ, while row `after` is fetched."""
    start = A.indptr[i]
    ahead = A.indptr[after]
    grouped = _grouped(A.full, A, i)
    wide = widen(lanes + lanes)
    for j in range(0, grouped, GROUP):
        a = load_repeated(wide, lanes, A.data, np.intp(start) + j)
        store(e, j * len(lanes), muladd(a, tile(wide, t), load(wide, e, j * len(lanes))))
        prefetch(A.data, np.intp(ahead) + j)
        prefetch(A.data, np.intp(ahead) + j + GROUP // 2)
    for p in range(start + np.uint64(grouped), A.indptr[i + 1]):
        a, j = _entry(lanes, A, p)
        store(e, j, muladd(a, t, load(lanes, e, j)))
        if after != i + 1:  # the processor foresees sparse rows that come in order
            prefetch(A.data, ahead)
            prefetch(A.indices, ahead)
            ahead += ONE


@kernel(inline=True)
def _expect(A: Rows, i: int, column: int) -> None:
    """Fetch where row i starts, and its bounds."""
    prefetch(A.indptr, i)
    prefetch(A.lower, i * A.lower.shape[1] + column)
    prefetch(A.upper, i * A.lower.shape[1] + column)


@kernel(inline=True)
def _project(
    lanes: Width, A: Rows, i: int, column: int, at_x: Lane, at_e: Lane
) -> tuple[Lane, Lane]:
    """The t for which t·aᵢ projects x + e, and d(x, Cᵢ)."""
    zero = spread(lanes, 0.0)
    place = i * A.lower.shape[1] + column
    least = load(lanes, A.lower, place) - at_x
    most = load(lanes, A.upper, place) - at_x
    t = smaller(larger(least - at_e, zero), most - at_e)
    return t, larger(larger(least, zero - most), zero)


@kernel(inline=True)
def _clip(lanes: Width, box: Array, x: Array, e: Array) -> tuple[Lane, Lane, Lane]:
    """Move x + e into a box. Return the new ‖e‖², the squared move, and d(x, box).

    An entry left alone keeps its digits, and one clipped to 0 lands on 0 exactly.
    """
    length = path = outside = zero = spread(lanes, 0.0)
    for j in range(len(box)):
        at_x = load(lanes, x, j * len(lanes))
        least = spread(lanes, box[j, 0]) - at_x
        most = spread(lanes, box[j, 1]) - at_x
        old = load(lanes, e, j * len(lanes))
        new = smaller(larger(old, least), most)
        store(e, j * len(lanes), new)
        miss = smaller(larger(zero, least), most)
        length = length + new * new
        path = path + (new - old) * (new - old)
        outside = outside + miss * miss
    return length, path, root(outside)


@kernel(inline=True)
def _walk(
    lanes: Width, A: Rows, string: Indices, column: int, x: Array, e: Array
) -> tuple[Lane, Lane, Lane]:
    """Move e along a string. Return ‖e‖² if it began at 0, the squared moves, and the residual."""
    growth = path = residual = spread(lanes, 0.0)
    for n in range(len(string)):
        i = string[n]
        if A.indptr[i] == A.indptr[i + 1]:
            if A.place[i] < len(A.boxes):
                growth, moved, outside = _clip(lanes, A.boxes[A.place[i]], x, e)
            else:
                more, moved, outside = enter(lanes, A.balls, A.place[i] - len(A.boxes), x, e)
                growth = growth + more
            path = path + moved
            residual = larger(residual, outside)
            continue
        at_x, at_e = _dots(lanes, A, i, x, e)
        t, distance = _project(lanes, A, i, column, at_x, at_e)
        after = string[n + 1] if n + 1 < len(string) else i + 1
        if after != i + 1:
            _expect(A, string[min(n + 2, len(string) - 1)], column)
        _add(lanes, A, i, t, e, after)
        growth = growth + t * (t + at_e + at_e)
        path = path + t * t
        residual = larger(residual, distance)
    return growth, path, residual


@kernel(inline=True)
def _drain(lanes: Width, A: Rows, string: Indices, weight: Lane, e: Array, d: Array) -> None:
    """d += weight·e, then e = 0, at a cost of the string's non-zeros."""
    zero = spread(lanes, 0.0)
    entries = np.uint64(0)
    dense = False  # does the string hold a box or a ball?
    for i in string:
        entries += A.indptr[i + 1] - A.indptr[i]
        dense |= A.indptr[i + 1] == A.indptr[i]
    if dense or entries > len(e):  # one straight pass is then the cheaper way
        for j in range(0, e.size, len(lanes)):
            more = load(lanes, e, j)
            so_far = load(lanes, d, j)
            # A dense string is rounded as one with any other cutter is.
            store(d, j, so_far + weight * more if dense else muladd(weight, more, so_far))
            store(e, j, zero)
        return
    for i in string:
        for p in range(A.indptr[i], A.indptr[i + 1]):
            _, j = _entry(lanes, A, p)
            store(d, j, muladd(weight, load(lanes, e, j), load(lanes, d, j)))
            store(e, j, zero)


@kernel(inline=True)
def _copy(lanes: Width, source: Array, start: int, target: Array, column: int) -> None:
    """Copy a block of problems from one array's columns to another's."""
    for j in range(len(source)):
        value = load(lanes, source, j * source.shape[1] + start)
        store(target, j * target.shape[1] + column, value)


@kernel(inline=True)
def _save(sums: Array, column: int, S: Lane, L: Lane, residual: Lane) -> None:
    store(sums, column, S)
    store(sums, sums.shape[1] + column, L)
    store(sums, 2 * sums.shape[1] + column, residual)


@kernel()
def _aligned_zeros(shape: tuple[int, int]) -> Array:
    """They start where a line of the cache does, which makes a full row a fifth faster."""
    size = shape[0] * shape[1]
    spare = np.zeros(size + 8)
    start = (64 - np.intp(spare.ctypes.data) % 64) // 8
    return spare[start : start + size].reshape(shape)


@kernel()
def average(
    lanes: Width,
    columns: Indices,
    A: Rows,
    members: Indices,
    starts: Indices,
    weights: Array,
    points: Array,
    out: Array,
    sums: Array,
) -> None:
    """Sweep the strings of a `Plan`. d goes to `out`, and (S, L, residual) to `sums`."""
    block = len(points), len(lanes)
    whole = points.shape == block and A.full is None  # then nothing need be copied
    x = points if whole else _aligned_zeros(block)
    d = out if whole else _aligned_zeros(block)
    e = np.empty((0, len(lanes)))  # made when a string needs it
    for column in columns:
        if not whole:
            _copy(lanes, points, column, x, 0)
        d[:] = 0.0
        S = L = residual = zero = spread(lanes, 0.0)
        for n in range(len(weights)):
            weight = spread(lanes, weights[n])
            i = members[starts[n]]
            lone = starts[n + 1] - starts[n] == 1  # a lone row or ball moves d directly
            if lone and A.indptr[i] < A.indptr[i + 1]:
                at_x, _ = _dots(lanes, A, i, x, x)
                t, worst = _project(lanes, A, i, column, at_x, zero)
                _add(lanes, A, i, weight * t, d, i + 1)
                growth = path = t * t
            elif lone and A.place[i] >= len(A.boxes):
                worst = pull(lanes, A.balls, A.place[i] - len(A.boxes), x, weight, d)
                growth = path = worst * worst
            else:
                if not len(e):
                    e = _aligned_zeros(block)
                string = members[starts[n] : starts[n + 1]]
                growth, path, worst = _walk(lanes, A, string, column, x, e)
                _drain(lanes, A, string, weight, e, d)
            S = S + weight * growth
            L = L + weight * path
            residual = larger(residual, worst)
        if not whole:
            _copy(lanes, d, 0, out, column)
        _save(sums, column, S, L, residual)


@kernel()
def walk(
    lanes: Width,
    columns: Indices,
    A: Rows,
    string: Indices,
    start: Array,
    points: Array,
    out: Array,
    sums: Array,
) -> None:
    """Carry a string on from the displacement `start`: the new one to `out`, as in `average`."""
    block = len(points), len(lanes)
    whole = points.shape == block
    x = points if whole else np.empty(block)
    e = out if whole else np.empty(block)
    for column in columns:
        if not whole:
            _copy(lanes, points, column, x, 0)
        _copy(lanes, start, column, e, 0)
        growth, path, residual = _walk(lanes, A, string, column, x, e)
        if not whole:
            _copy(lanes, e, 0, out, column)
        _save(sums, column, growth, path, residual)


@kernel()
def distances(lanes: Width, columns: Indices, A: Rows, points: Array) -> Array:
    """d(x, Cᵢ) for every row, box and ball, and every problem; 0 at the other numbers."""
    x = np.empty((len(points), len(lanes)))
    e = np.zeros((len(points) if len(A.boxes) else 0, len(lanes)))  # for `_clip` to move
    out = np.empty_like(A.lower)
    for column in columns:
        _copy(lanes, points, column, x, 0)
        for i in range(len(out)):
            if A.place[i] < 0:
                at_x, _ = _dots(lanes, A, i, x, x)
                _, distance = _project(lanes, A, i, column, at_x, at_x)
            elif A.place[i] < len(A.boxes):
                _, _, distance = _clip(lanes, A.boxes[A.place[i]], x, e)
            else:
                distance = to_ball(lanes, A.balls, A.place[i] - len(A.boxes), x)
            store(out, i * out.shape[1] + column, distance)
    return out


@kernel()
def squares(x: Array) -> Array:
    """The squared norm of each column, summed in an order that no thread count changes."""
    out = np.zeros(x.shape[1])
    if len(out) == 1:
        total = 0.0
        for j in range(len(x)):
            total += x[j, 0] * x[j, 0]
        out[0] = total
        return out
    for j in range(len(x)):
        for k in range(len(out)):
            out[k] += x[j, k] * x[j, k]
    return out


@kernel(allocates=False)
def stretch(d: Array, factor: Array, x: Array, norms: Array, limits: Array) -> bool:
    """d = x + factor·d, with one factor for each column. Are its `norms` within their limits?"""
    if len(norms) == 1:
        only = factor[0]
        total = 0.0
        for j in range(len(d)):
            d[j, 0] = value = x[j, 0] + only * d[j, 0]
            total += value * value
        norms[0] = total
    else:
        norms[:] = 0.0
        for j in range(len(x)):
            for k in range(len(norms)):
                d[j, k] = value = x[j, k] + factor[k] * d[j, k]
                norms[k] += value * value
    within = True
    for k in range(len(norms)):
        norms[k] = np.sqrt(norms[k])
        within &= norms[k] <= limits[k]
    return within


@kernel()
def normalize(indptr: NDArray[np.uint64], data: Array) -> Array:
    """Scale each non-empty row to unit length in place, and return the lengths."""
    norms = np.zeros(len(indptr) - 1)
    for i in range(len(norms)):
        row = data[indptr[i] : indptr[i + 1]]
        largest = total = 0.0
        for value in row:
            largest = max(largest, abs(value))
        for value in row:
            total += (value / largest) ** 2  # scaled first, so that squares cannot overflow
        norms[i] = largest * np.sqrt(total)
        row /= norms[i]
    return norms
