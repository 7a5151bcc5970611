"""A reader's file of methods, as people write and save it."""

import hashlib
import os
import pickle
import py_compile
import random
import subprocess
import sys
from importlib.util import cache_from_source
from pathlib import Path

import pytest

import esa_core as esa
from esa_suite.methods.loading import MAX_BYTES, own_methods, read_methods
from esa_suite.report import Report

C = esa.hyperplanes([[1, 0], [1, 1]], [1, 3])
GOOD = '# mine\ndef methods(C):\n    return {"σ é": {"strings": 2}}\n'


@pytest.fixture
def file(private):
    return private / "mine.py"


def write(name, text):
    """With bytecode and one time for all, as if each edit came within the same second."""
    file = Path(name)
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(text, "utf-8")
    os.utime(file, (1e9, 1e9))
    if not Path(cache_from_source(name)).exists():
        py_compile.compile(name, quiet=2)


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_as_people_save_it(file, encoding, end):
    file.write_bytes(GOOD.replace("\n", end).encode(encoding))
    assert read_methods(file)(C) == {"σ é": {"strings": 2}}


def test_utf_16_without_its_mark_is_refused_by_name(file):
    file.write_bytes(GOOD.encode("utf-16-be"))
    with pytest.raises(ValueError, match="mine.py: .* UTF-16 without .* save it as UTF-8"):
        read_methods(file)


def test_a_code_page_must_be_declared(file):
    text = GOOD.replace("σ ", "")
    file.write_bytes(text.encode("cp1252"))
    with pytest.raises(ValueError, match="line 3: .*'utf-8' codec can't decode"):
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


@pytest.mark.parametrize(
    ("helper", "text"),
    [
        ("helper.py", "from helper import value\ndef methods(C): return value"),
        ("helper.py", "def methods(C):\n    import helper\n    return helper.value"),
        ("kit/__init__.py", "import kit\ndef methods(C): return kit.value"),
        ("kit/deep/rules.py", "from kit.deep import rules\ndef methods(C): return rules.value"),
        (
            "lib/helper.py",
            "import sys\nsys.path.append(__file__[:-7] + 'lib')\n"
            "import helper\ndef methods(C): return helper.value",
        ),
    ],
)
def test_a_helper_is_the_one_beside_the_file_as_it_is_now(private, helper, text):
    sys.path.insert(0, "")  # as in JupyterLab
    for folder, value in (".", 1), (".", 2), ("a", 3), ("b", 4), ("b", 5), (".", 6):
        write(f"{folder}/mine.py", text)
        write(f"{folder}/{helper}", f"value = {value}")
        assert read_methods(f"{folder}/mine.py")(C) == value


def test_the_helper_of_an_earlier_file_does_not_stand_in_for_a_missing_one(private):
    for name in "a/mine.py", "b/mine.py":
        write(name, "from helper import methods")
    write("a/helper.py", GOOD)
    read_methods("a/mine.py")
    with pytest.raises(ValueError, match=r"b[/\\]mine.py, line 1: ModuleNotFoundError"):
        read_methods("b/mine.py")


def test_an_installed_library_is_loaded_once_even_from_within_the_folder(private):
    write("venv/library.py", "")
    Path("venv/library-1.dist-info").mkdir()
    sys.path.append(str(private / "venv"))
    write("mine.py", "import library\ndef methods(C): return library")
    assert read_methods("mine.py")(C) is read_methods("mine.py")(C) is sys.modules.pop("library")


@pytest.mark.parametrize("typed", ["", "work", "~/work"])
@pytest.mark.parametrize(
    ("helper", "message"),
    [
        ("\ndef rule(:", "{}helper.py, line 2: SyntaxError"),
        ("def rule():\n    1 / 0", "{}helper.py, line 2: ZeroDivisionError"),
        ("", "{}mine.py, line 2: ImportError: cannot import name 'rule' from 'helper'"),
        ("from numpy import nothing", "{}helper.py, line 1: ImportError"),
        ("def rule(): open(__file__ + 'x')", "{}helper.py, line 1: FileNotFoundError"),
    ],
)
def test_an_error_is_placed_in_the_helper_by_the_path_as_typed(private, typed, helper, message):
    folder = Path(typed).expanduser()
    write(folder / "mine.py", "def methods(C):\n    from helper import rule\n    rule()")
    write(folder / "helper.py", helper)
    with pytest.raises(ValueError) as error:
        own_methods(read_methods(os.path.join(typed, "mine.py")), [C])
    assert str(error.value).startswith(message.format(os.path.join(typed, "")))
    assert not any(part in str(error.value) for part in (private.name, "site-packages"))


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


@pytest.mark.parametrize("name", ["random.py", "this.py", "esa_core.py", "a.b.py", "a b.txt"])
def test_a_file_may_have_any_name_and_hides_no_library(file, name):
    file.with_name(name).write_text(GOOD, "utf-8")
    assert list(read_methods(name)(C)) == ["σ é"]
    assert sys.modules["random"] is random and "this" not in sys.modules
    assert sys.modules["esa_core"] is esa


def test_every_name_is_its_own():
    offered = {"cyclic": {}, "cyclic (yours)": {}, " a\nb ": {}}
    names = list(own_methods(lambda C: offered, [C]))
    assert names == ["cyclic (yours)", "cyclic (yours) (yours)", "a b"]
