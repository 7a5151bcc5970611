"""Strings that change, boxes, memory and smoothing."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

import esa_core as esa
from benchmarks.timing import PAPER, Row, outside, problem, products, seconds, sweeps
from esa_suite.files import read_programme
from esa_suite.studies.section5 import first_below

PASSES = 5


def by_angle(size, count):
    """A, an image, its hyperplanes, and the constraint numbers of each angle."""
    A, X, _ = problem(size, tuple(np.arange(count) * 180 / count))
    whole = esa.radon_matrix((size, size), np.arange(count) * 180 / count)
    angle = np.flatnonzero(np.diff(whole.indptr)) // (whole.shape[0] // count)
    return A, X, esa.hyperplanes(A, A @ X), [np.flatnonzero(angle == n) for n in range(count)]


def passes(size, count):
    A, X, C, blocks = by_angle(size, count)
    boxed = [np.append(block, len(C)) for block in blocks]
    once = {"tol": 0, "threads": 1}
    runs = {
        "blocks in turn, σ₁": lambda: esa.solve(
            C,
            None,
            esa.blocks_in_turn(C, blocks),
            None,
            "pierra",
            max_iter=PASSES * count,
            check_every=count,
            **once,
        ),
        "a string and a box for each angle": sweeps([C, esa.Box(0)], PASSES, strings=boxed),
    }
    unit, *times = seconds(products(A, X, PASSES), *runs.values(), repeat=5)
    label = f"{size}×{size}, {count} angles"
    for name, taken, limit in zip(runs, times, (3, 2), strict=True):
        yield Row(f"{label}: {name}", taken / unit, at_most=limit)
    if size == 256:
        unit, taken = seconds(
            products(A, X, 20),
            lambda: esa.solve(C, None, esa.reshuffled(C), max_iter=20, check_every=10, **once),
            repeat=3,
        )
        yield Row(f"{label}: reshuffled", taken / unit, at_most=1.5)


def dynamic():
    """One pass over the rows on one core, in U."""
    yield from passes(128, 90)
    yield from passes(256, 180)
    A, X, b = problem(*PAPER, 20)
    runs = [sweeps(esa.hyperplanes(A, b), 100, memory=10, smoothing=s) for s in (False, True)]
    unit, plain, smoothed = seconds(products(A, X, 100), *runs)
    yield Row("The paper's, 20 images: memory 10", plain / unit, at_most=1.6)
    yield Row("The paper's, 20 images: memory 10, smoothed", smoothed / unit, at_most=2)


def bounded():
    """`stair` with its bounds."""
    if path := outside("netlib/stair.mps"):
        A, lower, upper, *box, _ = read_programme(path).values()
        C = [esa.slabs(A, lower, upper), esa.Box(*box)]
        options = {"tol": 1e-6, "max_iter": 20_000, "threads": 1}
        run = esa.solve(C, memory=50, **options)
        assert run.success
        slow, fast = seconds(lambda: esa.solve(C, memory=50, **options), sweeps(C, run.nit + 1))
        yield Row("A step with memory 50, over a plain step", slow / fast, at_most=3)
        yield Row("Steps with memory 50, to `tol=1e-6`", run.nit)


def smoothing():
    """To the level at which the paper's best method ends, on the paper's 20 images."""
    A, _, b = problem(*PAPER, 20)
    C = esa.hyperplanes(A, b)
    mark = esa.solve(C, max_iter=500, tol=0).measure[-1].mean()
    methods = {
        "cyclic, memory 10, smoothed": {"memory": 10},
        "reshuffled, memory 10, smoothed": {"strings": esa.reshuffled(C), "memory": 10},
        "simultaneous, memory 1, smoothed (our LSQR)": {"strings": "simultaneous", "memory": 1},
    }
    needed = [
        first_below(esa.solve(C, **how, smoothing=True, max_iter=200).measure.mean(1), mark)
        for how in methods.values()
    ]
    assert np.isfinite(needed).all(), "the mark was not reached in 200 sweeps"
    needed = [int(k) for k in needed]
    ours = [
        sweeps(C, k + 1, **how, smoothing=True)
        for k, how in zip(needed, methods.values(), strict=True)
    ]
    papers, scipys, *times = seconds(
        sweeps(C, 501), lambda: [lsqr(C.A, b, 0, 0, 0, 0, needed[-1]) for b in C.lower.T], *ours
    )
    for name, k, taken in zip(methods, needed, times, strict=True):
        yield Row(f"{name}: sweeps", k, at_most=80 if "cyclic" in name else None)
        yield Row(f"{name}: time over that of the paper's best", taken / papers)
    yield Row("SciPy's `lsqr`, one image at a time: the same", scipys / papers)


def changing():
    """Weights that are a function, and random rows: the time over that of the plain way."""
    A, _, b = problem(*PAPER)
    C = esa.hyperplanes(A, b)
    strings = [list(range(start, start + 5)) for start in range(0, len(b), 5)]
    weights = np.full(len(strings), 1 / len(strings))
    runs = [sweeps(C, 200, strings=strings, weights=w) for w in (weights, lambda k: weights)]
    fixed, function = seconds(*runs)
    yield Row("Lists of strings: `weights` a function, over fixed weights", function / fixed)

    A = sparse.random_array((200_000, 1000), density=0.005, rng=0, format="csr")
    C = esa.hyperplanes(A, A @ np.ones(1000))
    rng = np.random.default_rng(0)
    drawn = sweeps(C, 10, strings=lambda k: [rng.integers(200_000, size=200_000)])
    cyclic, random = seconds(sweeps(C, 10), drawn, repeat=3)
    yield Row("200,000 random rows as one string, over a cyclic sweep", random / cyclic)
