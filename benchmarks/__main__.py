"""Print each measurement beside its target. The docs quote some of them."""

import os
import sys

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"  # before NumPy loads

from benchmarks import (
    cutters,
    dense,
    dynamic,
    operators,
    peers,
    rankings,
    readers,
    scans,
    solver,
    systems,
)

SECTIONS = [
    solver.iteration,
    dense.dense,
    dynamic.dynamic,
    dynamic.changing,
    dynamic.bounded,
    peers.peers,
    solver.threads,
    peers.building,
    solver.growth,
    solver.interrupt,
    solver.memory,
    dynamic.smoothing,
    cutters.ellipsoids,
    cutters.balls,
    cutters.many,
    operators.preimage,
    scans.scans,
    rankings.rankings,
    readers.tables,
    readers.market,
    readers.structs,
    systems.systems,
    systems.noisy_radon,
    systems.interrupted_highs,
]

names = [section.__name__ for section in SECTIONS]
if unknown := set(sys.argv[1:]) - set(names):
    sys.exit(f"no benchmark is called {', '.join(unknown)}; there are {', '.join(names)}")
for section in SECTIONS:
    if section.__name__ in (sys.argv[1:] or names):
        print(f"\n{section.__doc__}\n")
        print("| | Measured | Target |", "|---|---:|---|", *section(), sep="\n", flush=True)
