"""Our own costs."""

import subprocess
import sys

import numpy as np
from scipy.sparse.linalg import lsmr, lsqr

import esa_core as esa
from benchmarks.timing import (
    LARGE,
    PAPER,
    Row,
    interrupted,
    outside,
    problem,
    products,
    seconds,
    sweeps,
)
from esa_suite.files import read_matrix
from esa_suite.studies.families import ill_conditioned

EXTRAPOLATED = ("cyclic σ₂", "simultaneous σ₁", "strings σ₄")


def iteration():
    """One iteration through `solve` on one core, in U."""
    for label, (A, X, b), count, limits in [
        ("The paper's, 20 images", problem(*PAPER, 20), 50, (1.5, 1.3, 2.3)),
        ("256×256, 180 angles", problem(*LARGE), 6, (1.5, 1.3, 2.0)),
    ]:
        C = esa.hyperplanes(A, b)
        runs = [sweeps(C, count, **esa.paper_methods(C)[name]) for name in EXTRAPOLATED]
        boxed = sweeps([C, esa.Box(0, 1)], count, extrapolation="cegielski-censor")
        unit, *ours, with_box = seconds(products(A, X, count), *runs, boxed, repeat=9)
        for name, taken, limit in zip(EXTRAPOLATED, ours, limits, strict=True):
            yield Row(f"{label}: {name}", taken / unit, at_most=limit)
        yield Row(f"{label}: cyclic σ₂ with a box, over without", with_box / ours[0])


def threads():
    """The time on one thread over the time on two."""
    for label, (A, _, b), count, name in [
        ("The paper's, 640 images, cyclic σ₂", problem(*PAPER, 640), 30, "cyclic σ₂"),
        ("256×256, 16 images, cyclic σ₂", problem(*LARGE, 16), 4, "cyclic σ₂"),
        ("256×256, one image, strings σ₄", problem(*LARGE), 12, "strings σ₄"),
    ]:
        C = esa.hyperplanes(A, b)
        runs = [sweeps(C, count, n, **esa.paper_methods(C)[name]) for n in (1, 2)]
        assert np.array_equal(runs[0]().x, runs[1]().x), "the thread count changed the result"
        one, two = seconds(*runs)
        yield Row(label, one / two, at_least=1.6)


# Run in a process of its own, since a peak cannot be measured twice. VmHWM is Linux's peak.
PEAKS = """
import re, sys, numpy as np, esa_core as esa
peak = lambda: 1024 * int(re.search(r"VmHWM:\\s+(\\d+)", open("/proc/self/status").read())[1])
esa.solve(esa.hyperplanes(esa.radon_matrix((4, 4), [0]), 0), np.ones(16), max_iter=1)
before, size = peak(), int(sys.argv[1])
A = esa.radon_matrix((size, size), np.linspace(0, 180, int(sys.argv[2]), endpoint=False))
built = peak()
C = esa.hyperplanes(A, A @ np.ones(size * size))
esa.solve(C, **esa.paper_methods(C)["strings σ₄"], max_iter=2)
print(built - before, peak() - before, A.data.nbytes + A.indices.nbytes + A.indptr.nbytes)
"""


def _peaks(size, angles):
    command = [sys.executable, "-c", PEAKS, str(size), str(angles)]
    return [int(word) for word in subprocess.check_output(command).split()]


def _costs(size, angles):
    (build,) = seconds(lambda: esa.radon_matrix((size, size), angles), repeat=1)
    C = esa.hyperplanes(esa.radon_matrix((size, size), angles), 0)
    x0 = np.ones(size * size)
    runs = [sweeps(C, 3, x0=x0, **esa.paper_methods(C)[name]) for name in EXTRAPOLATED]
    times = seconds(*runs, products(C.A, x0, 3), repeat=2)
    names = ["non-zeros", "building", *EXTRAPOLATED, "SciPy's U"]
    return dict(zip(names, [C.A.nnz, build, *times], strict=True))


def growth():
    """Peak memory over the matrix's size; then the growth at ten times the non-zeros."""
    base = _costs(*LARGE)
    if sys.platform == "linux":
        built, base["peak memory"], matrix = _peaks(256, 180)
        yield Row("256×256: peak memory, building", built / matrix, at_most=2)
        yield Row(
            "256×256: peak memory, building and solving", base["peak memory"] / matrix, at_most=3
        )
    for label, size, count in [("1800 angles", 256, 1800), ("810×810", 810, 180)]:
        costs = _costs(size, np.linspace(0, 180, count, endpoint=False))
        if sys.platform == "linux":
            costs["peak memory"] = _peaks(size, count)[1]
        yield from (Row(f"{label}: {name}", cost / base[name]) for name, cost in costs.items())


def interrupt():
    """Seconds from Ctrl-C to the end of a long solve."""
    A, _, b = problem(*LARGE)
    C = esa.hyperplanes(A, b)
    sweeps(C, 1, 2, strings=5000)()
    delay = interrupted(sweeps(C, 10**6, 2, strings=5000), after=1.0)
    yield Row("256×256, strings of 10, two threads", delay, at_most=1)


def memory():
    """A longer memory, to tol = 1e-6 on a consistent system."""
    folder = outside("matrix_market/well1033.mtx.gz")
    label = "well1033" if folder else "generated"
    A = read_matrix(folder) if folder else ill_conditioned(200, 100, 300, seed=0)
    b = A @ np.random.default_rng(0).normal(size=A.shape[1])
    C = esa.hyperplanes(A, b)
    options = {"tol": 1e-6, "max_iter": 20_000}
    methods = esa.paper_methods(C)
    done = {n: r.nit for n in methods if (r := esa.solve(C, **methods[n], **options)).success}
    ours = esa.solve(C, memory=10, **options)
    assert ours.success

    def krylov(solver, count):
        limit = {"iter_lim" if solver is lsqr else "maxiter": count}
        return solver(C.A, C.lower[:, 0], atol=0, btol=0, conlim=0, **limit)[0]

    def enough(solver):
        """The first count that meets our own stopping test. SciPy is not charged for the test."""
        for count in range(5, 20_000, 5):
            if (
                np.abs(C.A @ krylov(solver, count) - C.lower[:, 0]).max()
                <= 1e-6 * ours.residuals[0]
            ):
                return count
        return 20_000

    counts = {solver: enough(solver) for solver in (lsqr, lsmr)}
    with_memory, *others = seconds(
        lambda: esa.solve(C, memory=10, **options),
        *(lambda s=solver, n=count: krylov(s, n) for solver, count in counts.items()),
        *(lambda n=name: esa.solve(C, **methods[n], **options) for name in done),
        repeat=5,
    )
    best = min(done, key=done.get)
    yield Row(f"{label}: iterations, cyclic with memory 10", ours.nit)
    yield Row(f"{label}: iterations, the paper's best ({best})", done[best])
    yield Row(
        f"{label}: the paper's best over memory, iterations",
        done[best] / ours.nit,
        20 if folder else None,
    )
    yield Row(
        f"{label}: the paper's best over memory, time",
        min(others[2:]) / with_memory,
        8 if folder else None,
    )
    for (solver, count), taken in zip(counts.items(), others, strict=False):
        yield Row(f"{label}: `{solver.__name__}` on the unit rows, iterations", count)
        yield Row(f"{label}: memory over `{solver.__name__}`, time", with_memory / taken, at_most=1)
