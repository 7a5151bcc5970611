"""Dense random matrices, on which most papers in this field test."""

import tracemalloc

import numpy as np

import esa_core as esa
from benchmarks.timing import Row, products, seconds, sweeps


def dense():
    """One iteration on a Gaussian matrix, over BLAS's `A.T @ (A @ x)`; and the set-up's peak."""
    for shape, count in ((2000, 500), 100), ((5000, 2000), 20), ((500, 2000), 100):
        A = np.random.default_rng(0).normal(size=shape)
        x = np.ones(shape[1])
        label = "×".join(map(str, shape))
        b = A @ x
        C = esa.hyperplanes(A, b)
        names = "cyclic", "simultaneous"
        runs = [sweeps(C, count, strings=name, relaxation=0.01) for name in names]
        assert all(run().nit == count - 1 for run in runs), "a run has ended early"
        unit, *ours = seconds(products(A, x, count), *runs)
        for name, taken in zip(names, ours, strict=True):
            yield Row(f"{label}: {name}", taken / unit, at_most=1.3)
        tracemalloc.start()
        esa.solve(esa.hyperplanes(A, b), max_iter=1)
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        yield Row(f"{label}: peak memory in set-up, over the matrix", peak / A.nbytes, at_most=2.5)
