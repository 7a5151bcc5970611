"""Cutters that are not linear, against the loops that a reader would write."""

import tracemalloc
from functools import partial

import numpy as np
from suppy.projections import SimultaneousProjection, SubgradientProjection

import esa_core as esa
from benchmarks.timing import Row, seconds

STEPS = 100
RUN = {"max_iter": STEPS, "tol": 0, "threads": 1}
KINDS = {"simultaneous": "simultaneous", "cyclic": "cyclic", "5 strings": 5}


def centers_for(rng, count, n):
    """Of sets whose boundaries pass through the origin. The first two touch there and nowhere
    else, so that no run ends within `STEPS`."""
    centers = rng.normal(size=(count, n))
    centers[1] = -centers[0]
    return centers


def ellipsoid(Q, center):
    """f and its gradient."""
    level = center @ Q @ center

    def f(x):
        v = x - center
        return v @ Q @ v - level

    return f, lambda x: 2 * (Q @ (x - center))


def some_ellipsoids(count, n):
    """Pairs of f and its gradient, and a start."""
    rng = np.random.default_rng(n)
    shapes = [B @ B.T / n + 0.1 * np.eye(n) for B in rng.normal(size=(count, n, n))]
    shapes[1] = shapes[0]
    return list(map(ellipsoid, shapes, centers_for(rng, count, n))), 10 * rng.normal(size=n)


def project(f, gradient, x):
    value = f(x)
    if value <= 0:
        return x
    g = gradient(x)
    return x - value / (g @ g) * g


def split(members, strings):
    count = {"cyclic": 1, "simultaneous": len(members)}.get(strings, strings)
    size = len(members) // count
    return [members[start : start + size] for start in range(0, len(members), size)]


def plain_loop(strings, x):
    """String averaging of subgradient projections, with no test and no record."""
    for _ in range(STEPS):
        total = 0
        for string in strings:
            y = x
            for f, gradient in string:
                value = f(y)
                if value > 0:
                    g = gradient(y)
                    y = y - value / (g @ g) * g
            total = total + y
        x = total / len(strings)
    return x


def repeated(step, x, steps=STEPS):
    for _ in range(steps):
        x = step(x.copy())
    return x


def ratio(ours, theirs, steps=STEPS):
    """Our time over theirs, once both are seen to reach the same iterate."""
    result = ours()
    difference = np.linalg.norm(result.x - theirs()) / np.linalg.norm(result.x0)
    assert result.nit == steps, f"the run ended after {result.nit} steps"
    assert difference < 1e-11, f"the two compute different things: {difference:.1e}"
    our_time, their_time = seconds(ours, theirs, repeat=15)
    return our_time / their_time


def ellipsoids():
    """30 ellipsoids, with `check_every=10`: our time over that of a plain loop, or of SupPy."""
    for n in 10, 50, 200:
        pairs, x0 = some_ellipsoids(30, n)
        forms = {
            "`Sublevel`s": [esa.Sublevel(*pair) for pair in pairs],
            "functions": [partial(project, *pair) for pair in pairs],
        }
        for form, C in forms.items():
            limit = 1.3 if (form, n) == ("`Sublevel`s", 200) else 2
            for name, strings in KINDS.items():
                ours = partial(esa.solve, C, x0, strings, check_every=10, **RUN)
                loop = partial(plain_loop, split(pairs, strings), x0)
                yield Row(f"n = {n}, {form}, {name}", ratio(ours, loop), at_most=limit)
        peer = SimultaneousProjection([SubgradientProjection(*pair) for pair in pairs])
        ours = partial(esa.solve, forms["`Sublevel`s"], x0, "simultaneous", check_every=10, **RUN)
        against = ratio(ours, partial(repeated, peer.project, x0))
        yield Row(f"n = {n}, `Sublevel`s, simultaneous, over SupPy", against, at_most=1)


def some_balls(count, n=40):
    """The centres, the radii and a start."""
    rng = np.random.default_rng(0)
    centers = centers_for(rng, count, n)
    return centers, np.linalg.norm(centers, axis=1), 10 * rng.normal(size=n)


def balls():
    """300 balls in ℝ⁴⁰, with every residual taken: our time over that of NumPy."""
    centers, radii, x0 = some_balls(300)
    C = [esa.Ball(center, radius) for center, radius in zip(centers, radii, strict=True)]

    def together(x):
        offsets = x - centers
        excess = np.maximum(1 - radii / np.linalg.norm(offsets, axis=1), 0)
        return x - excess @ offsets / len(radii)

    def in_turn(x):
        for center, radius in zip(centers, radii, strict=True):
            distance = np.linalg.norm(x - center)
            if distance > radius:
                x = center + radius / distance * (x - center)
        return x

    for strings, steps, against, step, limit in [
        ("simultaneous", 1000, "vectorised NumPy", together, 1),
        ("simultaneous", 100, "vectorised NumPy", together, 1),
        ("cyclic", 100, "the plain loop", in_turn, 0.1),
    ]:
        ours = partial(esa.solve, C, x0, strings, **RUN | {"max_iter": steps})
        value = ratio(ours, partial(repeated, step, x0, steps), steps)
        yield Row(f"{strings}, {steps} steps, over {against}", value, at_most=limit)


def peak_memory(run):
    tracemalloc.start()
    run()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak


def many():
    """Ten times the cutters, in ℝ⁴⁰ and cyclic: the growth of a run's time and peak memory."""
    runs = {"balls": [], "`Sublevel`s": []}
    for count in 100, 1000:
        centers, radii, x0 = some_balls(10 * count)
        C = list(map(esa.Ball, centers, radii))
        runs["balls"].append(partial(esa.solve, C, x0, **RUN))
        pairs, x0 = some_ellipsoids(count, 40)
        C = [esa.Sublevel(*pair) for pair in pairs]
        runs["`Sublevel`s"].append(partial(esa.solve, C, x0, **RUN | {"max_iter": 10}))
    for name, (small, large) in runs.items():
        label = f"{len(small.args[0]):,} to {len(large.args[0]):,} {name}"
        few, more = seconds(small, large, repeat=5)
        yield Row(f"{label}: time", more / few)
        yield Row(f"{label}: peak memory", peak_memory(large) / peak_memory(small))
