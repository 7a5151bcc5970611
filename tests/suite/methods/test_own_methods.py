"""A reader's file of methods, as people write and save it."""

import hashlib
import os
import pickle
import random
import subprocess
import sys

import pytest

import esa_core as esa
from esa_suite.methods.loading import MAX_BYTES, own_methods, read_methods
from esa_suite.report import Report

C = esa.hyperplanes([[1, 0], [1, 1]], [1, 3])
GOOD = '# mine\ndef methods(C):\n    return {"σ é": {"strings": 2}}\n'


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend("unused")  # so that the path is put back
    return tmp_path / "mine.py"


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_a_file_as_people_save_it(file, encoding, end):
    file.write_bytes(GOOD.replace("\n", end).encode(encoding))
    assert read_methods(file)(C) == {"σ é": {"strings": 2}}


def test_a_code_page_must_be_declared(file):
    text = GOOD.replace("σ ", "")
    file.write_bytes(text.encode("cp1252"))
    with pytest.raises(ValueError, match="line 3: .* save it as UTF-8"):
        read_methods(file)
    file.write_bytes(text.replace("mine", "coding: cp1252").encode("cp1252"))
    assert list(read_methods(file)(C)) == ["é"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\ndef methods(C)\n    pass", "mine.py, line 2: SyntaxError: expected ':'"),
        ("\n\nimport absent_module", "mine.py, line 3: ModuleNotFoundError"),
        ("raise SystemExit", "mine.py, line 1: SystemExit$"),
        ("", "must define a function methods"),
        ("methods = {}", "must define a function methods"),
        ("\ndef methods(C):\n    {}", "mine.py, line 2: .* must return a dict .* not None"),
        ("def methods(C):\n    return {'strings': 4}", "line 1: .* 'strings' has a value of type"),
        ("def methods(C):\n    return {3: {}}", "line 1: .* 3 is no name"),
        ("def methods(C):\n    return {}", "line 1: .* offers no method"),
        ("def methods(C):\n    return esa.x", "mine.py, line 2: NameError: name 'esa'"),
        ("\ndef methods():\n    return {}", "mine.py, line 2: TypeError: .* takes 0 positional"),
        pytest.param("#" * (MAX_BYTES + 1), "1,000,000 bytes at most", id="too large"),
    ],
)
def test_a_bad_file_gets_an_error_that_names_its_line(file, text, message):
    file.write_text(text, "utf-8")
    with pytest.raises(ValueError, match=message):
        own_methods(read_methods(file), [C])


def test_its_hash_is_recorded_and_it_may_import_its_neighbours(file):
    file.with_name("rules_beside_mine.py").write_text(GOOD, "utf-8")
    file.write_text("from rules_beside_mine import methods\n")
    report = Report("99_test")
    assert list(read_methods("mine.py", report)(C)) == ["σ é"]
    assert report.listing["inputs"] == {"mine.py": hashlib.sha256(file.read_bytes()).hexdigest()}


def test_another_process_can_import_its_functions(file):
    """As joblib's workers must, and as numba does when it loads a cached function."""
    (file.parent / "earlier").mkdir()
    (file.parent / "earlier/mine.py").write_text("def methods(C): return 'earlier'")
    file.write_text("def methods(C): return 'later'")
    assert read_methods("earlier/mine.py")(C) == "earlier"
    sent = pickle.dumps(read_methods(file))
    worker = "import pickle, sys; print(pickle.load(sys.stdin.buffer)(None))"
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    said = subprocess.check_output([sys.executable, "-Pc", worker], input=sent, env=environment)
    assert said.split() == [b"later"]


@pytest.mark.parametrize("name", ["random.py", "this.py", "my.methods.py", "my methods.txt"])
def test_a_file_may_have_any_name_and_hides_no_library(file, name):
    file.with_name(name).write_text(GOOD, "utf-8")
    assert list(read_methods(name)(C)) == ["σ é"]
    assert sys.modules["random"] is random and "this" not in sys.modules


def test_every_name_is_its_own():
    offered = {"cyclic": {}, "cyclic (yours)": {}, " a\nb ": {}}
    names = list(own_methods(lambda C: offered, [C]))
    assert names == ["cyclic (yours)", "cyclic (yours) (yours)", "a b"]


def test_a_callback_sees_the_run_but_cannot_end_it():
    seen = []
    offered = {"m": {"callback": lambda state: seen.append(state.k) or True, "max_iter": 1}}
    method = own_methods(lambda C: offered, [C])["m"]
    assert esa.solve(C, **method(C), max_iter=2).nit == 2 and seen == [0, 1, 2]
    assert method.ignored == {"max_iter"}
