"""Notebook 07, run whole by `esa reproduce`, on systems that make its search for a verdict long."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy import sparse
from skimage.data import shepp_logan_phantom
from skimage.transform import resize

import esa_core as esa
from benchmarks.timing import Row, interrupted, seconds
from esa_suite.systems import trials
from esa_suite.systems.linear_system import System
from esa_suite.theory import polyhedra

PROVEN = "we proved that there is none"
SOLVED = "It solved the system"


def random_matrix(rng, rows, columns, per_row):
    places = np.array([rng.choice(columns, per_row, replace=False) for _ in range(rows)])
    entries = rng.normal(size=places.size), places.ravel(), per_row * np.arange(rows + 1)
    return sparse.csr_array(entries, shape=(rows, columns))


def notebook(A, b, says, **parameters):
    """A call that runs the notebook, and fails unless its findings say that."""

    def run():
        command = [sys.executable, "-m", "esa_suite", "reproduce", "your_system"]
        with tempfile.TemporaryDirectory() as folder:
            files = {"matrix": Path(folder, "A.npz"), "rhs": Path(folder, "b.npy")}
            sparse.save_npz(files["matrix"], A, compressed=False)
            np.save(files["rhs"], b)
            for name, value in (files | parameters).items():
                command += ["-p", name, str(value)]
            out = Path(folder, "out")
            subprocess.run([*command, "--out", out], capture_output=True, check=True)
            assert says in (out / "figures/README.md").read_text(encoding="utf-8"), says

    return run


def kinds(rows, columns, per_row, at_most=None):
    """Each kind of system, over exact equations with the same matrix."""
    rng = np.random.default_rng(0)
    A = random_matrix(rng, rows, columns, per_row)
    b = A @ rng.random(columns)
    noisy = b + 0.01 * rng.normal(size=rows)
    room = rng.random(rows)
    exact, *others = seconds(
        notebook(A, b, SOLVED),
        notebook(A, noisy, PROVEN),
        notebook(A, b + room, SOLVED, relation="at most"),
        notebook(A, b - room, PROVEN, relation="at most"),
        notebook(A, noisy, PROVEN, x_lower=0),
        repeat=1,
    )
    label = f"{rows}×{columns}, {per_row} non-zeros a row"
    yield Row(f"{label}: noisy equations", others[0] / exact, at_most=at_most)
    yield Row(f"{label}: solvable inequalities", others[1] / exact, at_most=at_most)
    yield Row(f"{label}: infeasible inequalities", others[2] / exact)
    yield Row(f"{label}: noisy equations, x ≥ 0", others[3] / exact)


def systems():
    """Notebook 07: its time over that on exact equations."""
    yield from kinds(5000, 2000, 10, at_most=2)
    yield from kinds(1000, 250, 250)


def noisy_radon():
    """Notebook 07: its time over that of its race."""
    A = esa.radon_matrix((64, 64), np.arange(0, 180, 3))
    b = A @ resize(shepp_logan_phantom(), (64, 64)).ravel()
    b *= 1 + 0.01 * np.random.default_rng(0).normal(size=len(b))
    system = System(A, b, b, esa.Box(np.full(64 * 64, -np.inf)), 0.0)
    whole, race = seconds(
        notebook(A, b, "Set `widen` to"),
        lambda: trials.race(system, trials.entrants(system, 10), 1e-6, 2000),
        repeat=1,
    )
    yield Row("64×64, 60 angles, 1% noise", whole / race, at_most=2)


def interrupted_highs():
    """Seconds from Ctrl-C to the end of a long linear programme."""
    rng = np.random.default_rng(0)
    A = random_matrix(rng, 5000, 2000, 10)
    given = A, -rng.random(5000), np.ones(5000), np.zeros(2000)
    delay = interrupted(lambda: polyhedra.least_widening(*given), after=2.0)
    yield Row("5000×2000 infeasible inequalities", delay, at_most=2)
