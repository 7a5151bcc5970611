"""Notebook 12 runs what its open cell says now, apart from the other cells."""

import re
import sys
import warnings
from pathlib import Path

import pytest
from IPython.core.interactiveshell import InteractiveShell
from traitlets.config import Config

import esa_core as esa
from esa_suite.methods import cell
from esa_suite.methods.cell import OPEN_CELL
from esa_suite.pipeline.parameters import cells

NOTEBOOK = Path(__file__).parents[3] / "notebooks/12_your_method.ipynb"
CODE = ["".join(c["source"]) for c in cells(NOTEBOOK) if c["cell_type"] == "code"]
PARAMETERS, SET_UP, EXAMPLE, FIND, *_ = CODE
C = esa.hyperplanes([[1, 0], [1, 1]], [1, 3])


def offering(relaxation):
    return f"def methods(C):\n    return {{'m': {{'relaxation': {relaxation}}}}}"


class Lab:
    """The notebook's first cells, run as JupyterLab would, which may go on after an error."""

    def __init__(self, shell):
        self.shell = shell
        self.names = shell.user_ns

    def run(self, source, cell_id=None):
        result = self.shell.run_cell(source, cell_id=cell_id)
        return str(result.error_before_exec or result.error_in_exec or "")

    def run_all(self, source, parameters=""):
        assert not self.run(f"{PARAMETERS}\nseeds = 1\n{parameters}") + self.run(SET_UP)
        return self.run_from(source)

    def run_from(self, source):
        return self.run(source, "open") + self.run(FIND)

    @property
    def relaxation(self):
        return self.names["mine"]["m"](C)["relaxation"]


@pytest.fixture
def lab(private, monkeypatch):
    for name, value in vars(type(OPEN_CELL)()).items():
        monkeypatch.setattr(OPEN_CELL, name, value)
    monkeypatch.setitem(sys.modules, "__main__", sys.modules["__main__"])  # which a shell replaces
    monkeypatch.setattr(warnings, "formatwarning", warnings.formatwarning)
    sys.path.insert(0, "")
    shell = InteractiveShell(config=Config({"HistoryManager": {"enabled": False}}))
    monkeypatch.setattr(cell, "get_ipython", lambda: shell)
    return Lab(shell)


def test_a_method_gets_the_value_that_the_cell_has_now(lab):
    for value in 3, 0, 3:
        assert not lab.run_all(f"seed = {value}\n{offering('seed')}")
        assert lab.relaxation == value and lab.names["seed"] == 0
    assert (
        lab.run_all(offering("seed")) == "the cell, line 2: NameError: name 'seed' is not defined"
    )


def test_the_cell_may_take_any_name_and_keeps_it_when_called_by_hand(lab):
    assert not lab.run_all(f"first = comparison = range = 0.5\n{offering('first * range')}")
    assert not lab.run("first = 'the notebook has one too'")
    assert lab.names["methods"](C)["m"]["relaxation"] == lab.relaxation == 0.25


def test_a_global_that_a_function_has_changed_is_kept(lab):
    counter = "seed = 0\ndef count():\n    global seed\n    seed += 1\n    return seed\n"
    assert not lab.run_all(counter + offering("count()"))
    calls = len(lab.names["families"]) + len(lab.names["problems"])
    assert [lab.relaxation, lab.relaxation] == [calls + 1, calls + 2] and lab.names["seed"] == 0


@pytest.mark.parametrize("how", [Lab.run_all, Lab.run_from])
@pytest.mark.parametrize(
    "broken",
    [
        "def methods(C)\n    return {}",
        "def methods(C):\n        C\n    return {}",
        f"{offering(1)}\n1 / 0",
        offering(1).replace("methods", "method"),
        offering(1).replace("def", "de"),
    ],
)
def test_after_a_mistake_in_the_cell_the_earlier_methods_are_gone(lab, how, broken):
    assert not lab.run_all(offering(0.5))
    assert "has not defined methods(C)" in how(lab, broken)
    assert not {"methods", "mine"} & set(lab.names)
    assert not lab.run_from(offering(0.7)) and lab.relaxation == 0.7


def test_the_cell_may_import_its_methods_and_gets_the_file_as_it_is_now(lab):
    for value in 0.5, 0.7:
        Path("mine.py").write_text(offering(value), "utf-8")
        assert not lab.run_all("from mine import methods") and lab.relaxation == value
    assert "a line that begins `def methods(`" in lab.run_all("from mine import *")


def test_a_file_is_refused_beside_an_edited_cell(lab):
    Path("mine.py").write_text(offering(0.5), "utf-8")
    named = "methods_file = 'mine.py'"
    assert "To use the file, empty the cell" in lab.run_all(EXAMPLE.replace("0.8", "0.7"), named)
    assert not lab.run_all("", named) and lab.relaxation == 0.5
    assert not lab.run_all(f"{EXAMPLE}\n\n", named), f"cell.EXAMPLE is now {OPEN_CELL.fingerprint}"
    assert list(lab.names["mine"]) == ["m"]


def test_only_our_own_damping_is_said_to_be_tuned(lab):
    assert not lab.run_all(EXAMPLE) and "we tuned it" in lab.names["remarks"]["damped σ₄"]
    assert not lab.run_all(EXAMPLE.replace("0.8", "0.7")) and not lab.names["remarks"]
    Path("mine.py").write_text(EXAMPLE.replace("0.8", "0.7"), "utf-8")
    assert not lab.run_all(EXAMPLE, "methods_file = 'mine.py'") and not lab.names["remarks"]


@pytest.mark.parametrize(
    ("typed", "place"), [(None, "the cell"), ("mine.py", "mine.py"), ("~/mine.py", "~/mine.py")]
)
def test_a_warning_names_no_folder_that_was_not_typed(lab, typed, place):
    source = f"import numpy as np\n{offering('np.mean([]) + np.log(0)')}"
    Path("mine.py").write_text(source, "utf-8")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert not lab.run_all("" if typed else source, f"methods_file = {typed!r}")
    said = [warnings.formatwarning(w.message, w.category, w.filename, w.lineno) for w in caught]
    assert said[-1].replace("\\", "/").startswith(f"{place}, line 3: RuntimeWarning: divide by")
    assert any(re.match(r"\w+\.py, line \d+: RuntimeWarning: invalid value", one) for one in said)
