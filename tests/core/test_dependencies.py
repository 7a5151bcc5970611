"""The solver needs only NumPy, SciPy, numba and tqdm, and nothing of the suite."""

import subprocess
import sys

PROGRAM = """
import sys
from importlib.metadata import packages_distributions

needed = {"esa_core", "numpy", "scipy", "numba", "llvmlite", "tqdm"}
for name in {*packages_distributions(), "esa_suite"} - needed - set(sys.modules):
    sys.modules[name] = None  # importing it now fails

import esa_core as esa

C = [esa.halfspaces([[1, 1], [1, -2]], [-1, 0]), esa.Ball([0, 0], 2)]
print(esa.solve(C, [5, 5], memory=2, smoothing=True).status)
"""


def test_it_solves_with_every_other_package_out_of_reach():
    assert subprocess.check_output([sys.executable, "-c", PROGRAM], text=True) == "converged\n"


def test_the_theory_and_the_readers_are_offered_at_the_top():
    import esa_core as esa
    from esa_suite import files, theory

    assert esa.theory is theory and not hasattr(esa, "files")
    for name in "read_image", "read_matrix", "read_vector":
        assert getattr(esa, name) is getattr(files, name)
