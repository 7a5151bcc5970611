"""Every released import path gives the objects of today's."""

import pickle
import subprocess
import sys
from importlib import import_module

import pytest

import esa_core as esa
from esa_suite import files, locations

# One name from each place that has moved: the released path, today's, and the name.
MOVED = """
kernels                 esa_core._compiled.kernels          squares
memory_kernels          esa_core._compiled.memory_kernels   onto_halfspaces
smoothing               esa_core._run.smoothing             Average
stepper                 esa_core._run.stepper               Stepper
stopping                esa_core._run.stopping              Monitor
sweeper                 esa_core._run.sweeper               Sweeper
wandering               esa_core._run.wandering             Best
files                   esa_suite.files                     read_programme
files.text              esa_suite.files.text                Ambiguous
locations               esa_suite.locations                 example
pipeline.cli            esa_suite.pipeline.cli              main
report.plots            esa_suite.report.plots              subplots
studies.families        esa_suite.studies.families          two_lines
studies.inputs          esa_suite.inputs                    Inputs
studies.radon           esa_suite.studies.section5          radon_problems
studies.preparation     esa_suite.scans.line_integrals      line_integrals
studies.reconstruction  esa_suite.scans.reconstruction      reconstruct
studies.scan            esa_suite.scans.geometry            Scan
studies.sinogram        esa_suite.scans.loading             load
studies.system          esa_suite.systems.linear_system     System
studies.your_system     esa_suite.systems.trials            race
"""


@pytest.mark.parametrize(("old", "new", "name"), [row.split() for row in MOVED.strip().split("\n")])
def test_an_old_path_is_the_new_module(old, new, name):
    module = import_module(new)
    package, _, leaf = f"esa_core.{old}".rpartition(".")
    found = {}
    exec(f"from {package} import {leaf} as module", found)
    assert found["module"] is import_module(f"esa_core.{old}") is module
    assert module.__name__ == module.__spec__.name == new
    assert pickle.loads(f"cesa_core.{old}\n{name}\n.".encode()) is getattr(module, name)


# The folder and file of each module of the theory, by its released name.
THEORY = {
    **{n: n for n in ["constants", "hypotheses", "polyhedra", "rates", "reference", "theorem"]},
    **{f"{n}_checks": f"checks.{n}s" for n in ["cutter", "step", "run"]},
    **{n: f"checks.{n}" for n in ["evidence", "family", "own_method"]},
    **{n: f"additions.{n}" for n in ["eigenvalues", "faces", "length", "local", "matrices"]},
    **{n: f"additions.{n}" for n in ["observed", "powers", "prediction", "sharp"]},
    "count": "additions.worst_count",
    "slow": "additions.slow_starts",
}
METHODS = {"own_methods": "loading", "own_findings": "findings"}
METHODS |= {"comparison": "comparison", "coverage": "coverage"}


@pytest.mark.parametrize(
    ("old", "new"),
    [
        *((f"esa_core.theory.{a}", f"esa_suite.theory.{b}") for a, b in THEORY.items()),
        *((f"esa_suite.studies.{a}", f"esa_suite.methods.{b}") for a, b in METHODS.items()),
        ("esa_core.studies.comparison", "esa_suite.methods.comparison"),
    ],
)
def test_the_theory_and_notebook_12_keep_their_paths(old, new):
    package, _, leaf = old.rpartition(".")
    assert getattr(import_module(package), leaf) is import_module(old) is import_module(new)


# The second import comes while the first is under way.
THREADS = """
import sys, threading, time
first = threading.Thread(target=__import__, args=["esa_core.theory"])
first.start()
while "esa_core.theory" not in sys.modules and first.is_alive():
    time.sleep(0.001)
from esa_core.theory import sharp_rate
import esa_core.theory as old"""


@pytest.mark.parametrize(
    "program",
    [
        "import esa_core as esa; assert 'theory' in dir(esa); old = esa.theory",
        THREADS,
        "from esa_suite.studies.own_methods import own_methods; from esa_core import theory as old",
    ],
)
def test_the_theory_is_one_module_whichever_way_is_taken_first(program):
    rest = "from esa_suite import theory; print(old is theory, old.rates.rate_added.__module__)"
    command = [sys.executable, "-W", "error", "-c", f"{program}; {rest}"]
    said = subprocess.check_output(command, text=True)
    assert said == "True esa_suite.theory.additions.stronger\n"


def test_the_names_at_the_top():
    assert esa.locations is locations
    for name in "read_image", "read_matrix", "read_vector":
        assert getattr(esa, name) is getattr(files, name)


def test_the_report_keeps_its_name_and_gives_the_same_objects():
    old, new = import_module("esa_core.report"), import_module("esa_suite.report")
    found = {}
    exec("from esa_core.report import *", found)
    assert old.__name__ == "esa_core.report" and set(new.__all__) <= set(dir(old))
    assert all(found[name] is getattr(old, name) is getattr(new, name) for name in new.__all__)


def test_what_never_was_is_not_found():
    assert not hasattr(esa, "scans") and not hasattr(esa.theory, "nothing")
    with pytest.raises(ModuleNotFoundError, match="esa_core.files.nothing"):
        import_module("esa_core.files.nothing")


@pytest.mark.parametrize("package", ["esa_core", "esa_suite"])
def test_either_package_runs_as_the_command(package):
    said = subprocess.check_output([sys.executable, "-m", package, "--version"], text=True)
    assert said.strip() == esa.__version__
