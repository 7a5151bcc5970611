"""Balls, for the kernels of `kernels.py`. A ball is its centre followed by its radius.

A pass takes the unknowns eight at a time, in lanes eight times as `wide`, and then the rest singly.
Where `balls` is None numba compiles none of this, which would slow the rows' loop by 5%.
"""

import numpy as np

from .._checks import Array
from .jit import kernel
from .lanes import (
    Lane,
    Width,
    any_positive,
    fold,
    larger,
    load,
    load_repeated,
    muladd,
    root,
    spread,
    store,
    tile,
)

GROUP = 8  # as in `widen`
TINIEST = float(np.finfo(np.float64).tiny)


@kernel(inline=True)
def widen(lanes: Width) -> Width:
    four = lanes + lanes + lanes + lanes
    return four + four


@kernel(inline=True)
def _sums(
    wide: Width, lanes: Width, ball: Array, x: Array, e: Array, start: int, stop: int
) -> tuple[Lane, Lane, Lane]:
    """‖u‖², ‖u + e‖² and ⟨u + e, e⟩ for u = x − centre, over the unknowns from start to stop."""
    at_x = at_e = along = spread(wide, 0.0)
    for j in range(start, stop, len(wide) // len(lanes)):
        u = load(wide, x, j * len(lanes)) - load_repeated(wide, lanes, ball, j)
        old = load(wide, e, j * len(lanes))
        at_x = muladd(u, u, at_x)
        at_e = muladd(u + old, u + old, at_e)
        along = muladd(u + old, old, along)
    return fold(lanes, at_x), fold(lanes, at_e), fold(lanes, along)


@kernel(inline=True)
def _add(
    wide: Width,
    lanes: Width,
    ball: Array,
    x: Array,
    t: Lane,
    s: Lane,
    e: Array,
    start: int,
    stop: int,
) -> None:
    """e += t·(x − centre) + s·e, over those unknowns."""
    for j in range(start, stop, len(wide) // len(lanes)):
        u = load(wide, x, j * len(lanes)) - load_repeated(wide, lanes, ball, j)
        old = load(wide, e, j * len(lanes))
        store(e, j * len(lanes), muladd(tile(wide, t), u, muladd(tile(wide, s), old, old)))


@kernel(inline=True)
def _measure(lanes: Width, ball: Array, x: Array, e: Array) -> tuple[Lane, Lane, Lane]:
    """‖x − centre‖, ‖x + e − centre‖ and ⟨x + e − centre, e⟩."""
    most = len(x) - len(x) % GROUP
    first = _sums(widen(lanes), lanes, ball, x, e, 0, most)
    rest = _sums(lanes, lanes, ball, x, e, most, len(x))
    return root(first[0] + rest[0]), root(first[1] + rest[1]), first[2] + rest[2]


@kernel(inline=True)
def _move(lanes: Width, ball: Array, x: Array, t: Lane, s: Lane, e: Array) -> None:
    most = len(x) - len(x) % GROUP
    _add(widen(lanes), lanes, ball, x, t, s, e, 0, most)
    _add(lanes, lanes, ball, x, t, s, e, most, len(x))


@kernel(inline=True)
def _project(lanes: Width, ball: Array, length: Lane) -> tuple[Lane, Lane]:
    """For a v of that length: the t for which t·v projects centre + v, and that move's length."""
    zero = spread(lanes, 0.0)
    gap = larger(length - spread(lanes, ball[-1]), zero)
    return zero - gap / larger(length, spread(lanes, TINIEST)), gap


@kernel(inline=True)
def to_ball(lanes: Width, balls: Array | None, n: int, x: Array) -> Lane:
    """The distance from x to ball n."""
    if balls is None:
        return spread(lanes, 0.0)
    return _project(lanes, balls[n], _measure(lanes, balls[n], x, x)[0])[1]


@kernel(inline=True)
def pull(lanes: Width, balls: Array | None, n: int, x: Array, weight: Lane, d: Array) -> Lane:
    """d += weight·(the move of x into ball n). Returns the length of that move."""
    if balls is None:
        return spread(lanes, 0.0)
    t, gap = _project(lanes, balls[n], _measure(lanes, balls[n], x, x)[0])
    if any_positive(gap):
        _move(lanes, balls[n], x, weight * t, spread(lanes, 0.0), d)
    return gap


@kernel(inline=True)
def enter(lanes: Width, balls: Array | None, n: int, x: Array, e: Array) -> tuple[Lane, Lane, Lane]:
    """Move x + e into ball n. Return the growth of ‖e‖², the squared move, and d(x, ball)."""
    if balls is None:
        zero = spread(lanes, 0.0)
        return zero, zero, zero
    at_x, at_e, along = _measure(lanes, balls[n], x, e)
    t, gap = _project(lanes, balls[n], at_e)
    if any_positive(gap):
        _move(lanes, balls[n], x, t, t, e)
    return t * (along + along) + gap * gap, gap * gap, _project(lanes, balls[n], at_x)[1]
