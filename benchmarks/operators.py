"""Matrix-free problems."""

import re
import time
from pathlib import Path

import numpy as np
from scipy.sparse.linalg import LinearOperator

import esa_core as esa
from benchmarks.timing import Row, problem


def overhead(A, b, radius):
    """A run's time over that which it spent in products, at best."""
    spent = [0.0]

    def timed(product):
        def run(v):
            start = time.perf_counter()
            value = product(v)
            spent[0] += time.perf_counter() - start
            return value

        return run

    operator = LinearOperator(A.shape, timed(A.dot), timed(A.T.dot), dtype=float)
    C = [esa.Preimage(operator, esa.Ball(b, radius)), esa.Box(0)]
    ratios = []
    for _ in range(15):
        spent[0] = 0.0
        start = time.perf_counter()
        esa.solve(C, memory=10, max_iter=20, tol=0, threads=1)
        ratios.append((time.perf_counter() - start) / spent[0])
    return min(ratios)


def preimage():
    """The noise ball with a box and memory 10: a run's time over that of its products."""
    for size, count in (32, 20), (64, 45), (128, 90):
        A, _, b = problem(size, tuple(np.arange(count) * 180 / count))
        yield Row(f"Our matrix, {size}×{size}, {count} angles", overhead(A, b, 1e-3), at_most=1.3)

    page = (Path(__file__).parent.parent / "docs/operators.md").read_text(encoding="utf-8")
    names = {}
    exec(re.search(r"```py\n(.*?)```", page, re.S)[1], names)
    assert names["result"].success
    yield Row(
        "ASTRA's fan beam, 64×64, 40 angles", overhead(names["A"], names["b"], 1), at_most=1.3
    )
    error = np.linalg.norm(names["result"].x - names["image"].ravel())
    yield Row("That example's relative error", error / np.linalg.norm(names["image"]))
