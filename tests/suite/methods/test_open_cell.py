"""The names in notebook 12's open cell change nothing in the other cells, nor theirs in it."""

import dis
import sys
from pathlib import Path

import pytest
from IPython.core.interactiveshell import InteractiveShell
from traitlets.config import Config

from esa_suite.methods import cell
from esa_suite.methods.cell import OPEN_CELL
from esa_suite.pipeline.parameters import cells

SET_UP = """
import numpy as np
import esa_core as esa
from esa_suite.methods import comparison, coverage, loading
from esa_suite.methods.cell import OPEN_CELL
from esa_suite.studies import collection, families
iterations = 500
OPEN_CELL.watch()
"""
THEIRS = """
iterations, comparison, min = 3, None, 0.5
def mine():
    return min * iterations / {}
class Rule:
    def __call__(self, k):
        return mine()
def methods(C):
    return {{"m": {{"relaxation": Rule()}}}}
"""
OURS = """
line = families.random_family("hyperplanes", 0, samples=1)
mine = loading.own_methods(methods, [line.constraints])
trials = coverage.examine(mine, [line]).trials
trials += comparison.on_radon(mine, np.eye(4)[None], min(iterations, 2)).trials
"""


@pytest.fixture
def shell(monkeypatch):
    for name, value in vars(type(OPEN_CELL)()).items():
        monkeypatch.setattr(OPEN_CELL, name, value)
    monkeypatch.setitem(sys.modules, "__main__", sys.modules["__main__"])  # which a shell replaces
    shell = InteractiveShell(config=Config({"HistoryManager": {"enabled": False}}))
    monkeypatch.setattr(cell, "get_ipython", lambda: shell)
    return shell


def test_each_side_keeps_its_names_however_often_the_cells_are_run(shell):
    shell.run_cell(SET_UP).raise_error()
    assert not shell.run_cell(f"iterations = 3\n1 / 0{THEIRS.format(1)}").success
    for divisor, first in [(3, []), (6, []), (12, [SET_UP])]:
        for source in *first, THEIRS.format(divisor), OURS, OURS:
            shell.run_cell(source).raise_error()
        assert shell.user_ns["iterations"] == 500
        seen = {(trial.outcome, trial.seen.relaxation) for trial in shell.user_ns["trials"]}
        assert seen == {("ran", 1.5 / divisor)}


def test_another_cell_may_change_a_parameter_or_a_name_of_the_open_cell(shell):
    theirs = "size = 1\ndef methods(C): return {'m': {'relaxation': size}}"
    for source in SET_UP, theirs, "iterations = 50", theirs, "size = 0.5", OURS:
        shell.run_cell(source).raise_error()
    assert shell.user_ns["iterations"] == 50 and shell.user_ns["trials"][0].seen.relaxation == 0.5


def test_every_name_of_the_other_cells_is_reserved():
    notebook = Path(__file__).parents[3] / "notebooks/12_your_method.ipynb"
    code = ["".join(c["source"]) for c in cells(notebook) if c["cell_type"] == "code"]
    others = "\n".join(source for source in code if "def methods(C):" not in source)
    steps = dis.get_instructions(compile(others, "cells", "exec"))
    names = {step.argval for step in steps if step.opname in ("STORE_NAME", "STORE_GLOBAL")}
    names = {name for name in names if not name.startswith("__")}  # Python's own bookkeeping
    assert {"iterations", "mine"} <= names <= cell.RESERVED
