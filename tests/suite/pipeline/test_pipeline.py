"""The `esa` command, on small notebooks of the tests' own."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import nbformat
import psutil
import pytest
from toy import contents, edit

from esa_suite.pipeline import parameters, publish, run
from esa_suite.pipeline.cli import main

has_signals = pytest.mark.skipif(
    os.name != "posix", reason="Windows has no SIGHUP, SIGTERM or exec"
)


def test_two_runs_give_identical_bytes_whatever_the_users_settings(
    root, published, monkeypatch, tmp_path_factory, capsys
):
    kernels = tmp_path_factory.mktemp("jupyter")
    (kernels / "kernels/python3").mkdir(parents=True)
    (kernels / "kernels/python3/kernel.json").write_text('{"argv": ["false"], "display_name": ""}')
    monkeypatch.setenv("JUPYTER_PATH", str(kernels))
    (kernels / "file").touch()
    monkeypatch.setenv("HOME", str(kernels / "file"))  # as in a container that has no home
    monkeypatch.setenv("MPLBACKEND", "Agg")
    settings = "text.usetex: True\nfont.family: Missing\nno.such.key: 1\nlines.linewidth: x"
    (kernels / "matplotlibrc").write_text(settings)
    monkeypatch.setenv("MATPLOTLIBRC", str(kernels))
    (kernels / "profile_default/startup").mkdir(parents=True)
    (kernels / "profile_default/startup/mine.py").write_text("exec = print")
    monkeypatch.setenv("IPYTHONDIR", str(kernels))
    (kernels / ("{draft}" * 15)).mkdir()
    monkeypatch.setenv("TMPDIR", str(kernels / ("{draft}" * 15)))
    assert main(["reproduce", "toy"]) == 0
    *_, verdict, on_git = capsys.readouterr().out.splitlines()
    assert "all 2 tables agree" in verdict and "last digits" in on_git
    assert contents(root) == published
    executed = (root / "notebooks/01_toy.ipynb").read_text("utf-8")
    for part in "image/png", "slide_type", "authors", '"alt": "A line."', "In short.** It has 3":
        assert part in executed


def test_changed_parameters_go_elsewhere_and_are_recorded(root, published, monkeypatch):
    name, text = "in $_%é \"'\\.txt", "a \"b\" 'c' \\n $é"
    if os.name == "nt":
        name = re.sub(r'["\\]', "", name)  # which Windows forbids
    if sys.platform == "linux":  # where a name may be any bytes, such as Latin-1
        name = os.fsdecode(b"\xe9") + name
    (root / "{work}").mkdir()
    monkeypatch.chdir(root / "{work}")
    (root / "{work}" / name).write_text("007")
    (root / "{work}" / "pandas.py").write_text("raise SystemExit")
    assert main(["reproduce", "-p", "source", name, "-p", "shift", "-1e-3", "-p", "size", "1"]) == 0
    manifest = json.loads((root / "{work}/results/figures/manifest.json").read_text("utf-8"))
    entry = manifest["files"]["01_table.csv"]
    assert manifest["format_version"] == 1 and entry["parameters"]["shift"] == -1e-3
    assert entry["inputs"][name].startswith("629f4cf9") and "numba" in entry["versions"]

    assert main(["reproduce", "--check", "--out", "results"]) == 0  # with those parameters

    assert main(["reproduce", "01", "-p", "label", text, "--out", "results"]) == 0
    assert text.replace('"', '""') in (root / "{work}/results/figures/01_table.csv").read_text(
        "utf-8"
    )
    assert not (root / "{work}/results/figures/01_other.png").exists()  # no longer made
    assert published.items() <= contents(root).items()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nothing"], "no notebook is called 'nothing'"),
        (["-p", "sise", "4"], "did you mean 'size'"),
        (["-p", "size", "2.5"], "size must be int"),
        (["-p", "shift", "nan"], "shift must be float"),
        (["-p", "flag", "2"], "flag must be bool"),
        (["-p", "angles", "[1, x]"], "angles must be int or list[float]"),
        (["-p", "size", "4", "--out", "."], "may not replace the committed"),
        (["-p", "output_dir", "mine"], "use --out"),
        (["--check", "--out", "nowhere"], "no results to check"),
    ],
)
def test_refused_before_anything_runs(root, published, capsys, arguments, message):
    assert main(["reproduce", *arguments]) == 1
    out, err = capsys.readouterr()
    assert message in err and not out and contents(root) == published


@pytest.mark.parametrize(
    ("old", "new", "arguments", "message"),
    [
        ('"parameters"', '"lost"', [], "no cell with the tag `parameters`"),
        ('"parameters"', '"lost"', ["--accept"], "no cell with the tag `parameters`"),
        ('"parameters"', '"lost"', ["-p", "size", "4"], "no cell with the tag `parameters`"),
        ('"slideshow"', '"tags": ["parameters"], "other"', [], "cells 1 and 2 have the tag"),
        ("exec(ending)", "size = 5  # mine", ["-p", "size", "4"], "cell 3 sets size again"),
    ],
)
def test_parameters_that_would_not_take_effect(root, capsys, old, new, arguments, message):
    edit(root / "notebooks/01_toy.ipynb", old, new)
    before = contents(root)
    assert main(["reproduce", *arguments]) == 1
    assert message in capsys.readouterr().err and contents(root) == before


def test_values_take_their_declared_types(root):
    toy = root / "notebooks/01_toy.ipynb"
    given = {"size": "3", "label": "007", "flag": "TRUE", "angles": "[1, 2.5]", "shift": "1e-8"}
    expected = {"label": "007", "flag": True, "angles": [1, 2.5], "shift": 1e-8}
    assert parameters.changes([toy], given.items()) == {toy: expected}


@pytest.mark.parametrize(
    ("ending", "message"),
    [
        ("1 / 0", "cell 3 (`exec(ending)`) raised ZeroDivisionError"),
        ("raise SystemExit(0)", "cell 3 (`exec(ending)`) ended the run early"),
        ("import os; os.kill(os.getpid(), 9)", "the kernel died in cell 3 (`exec(ending)`)"),
    ],
)
def test_a_failure_names_its_cell_and_loses_nothing(root, bare, capsys, ending, message):
    (root / "out/figures").mkdir(parents=True)
    (root / "out/figures/01_table.csv").write_text("earlier")
    before = contents(root)
    assert main(["reproduce", "-p", "ending", ending, "--out", "out"]) == 1
    assert f"01_toy: {message}" in capsys.readouterr().err and contents(root) == before


PRINTS = r"""
import sys
print("/home/private/a.py:1: UserWarning: careful", file=sys.stderr, flush=True)
print("1%", end="\r", flush=True)
print("done", flush=True)
print("caf\udce9", flush=True)
top = display("waiting", display_id=True)
import time
kernel = get_ipython().kernel
def late(*arguments):  # as on a busy machine, the end of the output comes long after the reply
    del kernel._publish_status
    time.sleep(4.5)
    kernel._publish_status(*arguments)
kernel._publish_status = late
"""


def test_a_cell_may_print_anything_and_may_raise_if_it_is_tagged_so(root, bare):
    notebook = nbformat.read(root / "notebooks/01_toy.ipynb", 4)
    notebook.cells[1:1] = map(nbformat.v4.new_code_cell, [PRINTS, "top.update(7)", "1 / 0"])
    notebook.cells[3].metadata.tags = ["raises-exception"]
    nbformat.write(notebook, root / "notebooks/01_toy.ipynb")
    assert main(["reproduce", "--accept"]) == 0
    _, prints, _, raises, *_ = nbformat.read(root / "notebooks/01_toy.ipynb", 4).cells
    out, err, top = prints.outputs
    assert out.text.startswith("done\ncaf") and err.text == "a.py:1: UserWarning: careful\n"
    assert top.data["text/plain"] == "7" and raises.outputs[0].ename == "ZeroDivisionError"


@pytest.mark.parametrize("how", [pytest.param("hang up", marks=has_signals), "kill"])
def test_an_interrupt_loses_nothing_and_leaves_no_kernel(root, bare, how):
    edit(
        root / "notebooks/01_toy.ipynb",
        "exec(ending)",
        "import time; open('on', 'w'); time.sleep(99)",
    )
    before = contents(root)
    heard = None if how == "kill" else lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL)  # nohup
    process = subprocess.Popen([sys.executable, "-Pm", "esa_suite", "reproduce"], preexec_fn=heard)
    while not (root / "on").exists() and process.poll() is None:
        time.sleep(0.05)
    family = psutil.Process(process.pid).children(recursive=True)
    with run.staging(root):  # another run leaves this one's folder alone
        assert len(list(root.glob(".esa-staging-*"))) == 2
    if how == "kill":
        process.kill()
    else:
        process.send_signal(signal.SIGHUP)
    assert (process.wait() == 130) == (how == "hang up")
    (root / "on").unlink()
    deadline = time.monotonic() + 30
    while any(map(is_alive, family)):
        assert time.monotonic() < deadline, "a worker or its kernel is left"
        time.sleep(0.05)
    if how == "kill":
        assert contents(root) != before
        with run.staging(root):  # as the next run does
            pass
    assert contents(root) == before


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_a_newer_manifest_is_left_alone(root, bare, capsys):
    edit(root / "figures/manifest.json", '"format_version": 1', '"format_version": 2')
    assert main(["reproduce"]) == 1 and "format_version 2" in capsys.readouterr().err


def test_check_allows_the_stated_tolerance(root):
    edit(root / "figures/01_table.csv", "2.5", "2.58")  # as another processor might have published
    edit(root / "figures/01_table.tex", "approx$2.5", "approx$2.58")
    edit(root / "notebooks/01_toy.ipynb", "approx$2.5", "approx$2.58")
    edit(root / "notebooks/01_toy.ipynb", "≈2.5", "≈2.58", -1)
    edit(root / "figures/README.md", "≈2.5", "≈2.58")
    (root / "figures/.written.json").unlink()
    before = contents(root)
    assert main(["reproduce", "--check"]) == 0 and contents(root) == before


def test_check_catches_edits_missing_files_and_an_unexecuted_notebook(root, capsys):
    edit(root / "figures/01_table.csv", "2.5", "2.58", 2)
    edit(root / "figures/01_table.tex", "1.5", "1.6")
    edit(root / "figures/01_plot.csv", ",4", ",4.001")
    (root / "figures/01_plot.pdf").unlink()
    edit(root / "notebooks/01_toy.ipynb", '"execution_count": 2', '"execution_count": null')
    edit(root / "figures/README.md", "3 rows", "4 rows")
    assert main(["reproduce", "--check"]) == 1
    error = capsys.readouterr().err
    assert "01_table.csv, row 2 (plain), column 'loose'" in error and "row 1 (plain)" not in error
    for part in (
        "01_table.tex, line 5",
        "column 'y'",
        "01_plot.pdf is missing",
        "cell 2: saved without",
        "README.md, line 10: 'It has 4 rows",
    ):
        assert part in error


def test_the_page_and_the_command_give_the_findings(root, capsys):
    assert main(["reproduce", "-p", "flag", "true", "-p", "size", "2", "--out", "out"]) == 0
    said, page = capsys.readouterr().out, (root / "out/figures/README.md").read_text("utf-8")
    assert said.splitlines()[-1].startswith("Not compared with published results, as the param")
    assert "It has 2 rows" in said and f"The result is {Path('out/figures/01_table.csv')}" in said
    parts = "[A toy](../notebooks/01_toy.ipynb)", "**How many rows?**", "It has 2 rows"
    for part in *parts, "![A line.](01_other.png)", "(01_table.csv)":
        assert part in page


def test_two_runs_at_once_lose_no_entry(root, bare):
    shutil.copy(root / "notebooks/01_toy.ipynb", root / "notebooks/02_twin.ipynb")
    edit(root / "notebooks/02_twin.ipynb", "01_", "02_", -1)
    command = [sys.executable, "-Pm", "esa_suite", "reproduce", "--out", "out"]
    runs = [subprocess.Popen([*command, name]) for name in ("01", "02")]
    while len(list(root.glob("out/.esa-staging-*"))) < 2:
        assert [process.poll() for process in runs] == [None, None]
        time.sleep(0.02)
    with run.lock(root / "out"):  # so that both come to publish at the same moment
        while len(list(root.glob("out/.esa-staging-*/*/executed.ipynb"))) < 2:
            assert [process.poll() for process in runs] == [None, None]
            time.sleep(0.02)
        time.sleep(1.5)
        assert not (root / "out/figures").exists()
    assert [process.wait() for process in runs] == [0, 0]
    assert set(publish.recorded(root / "out/figures")) == {"01_toy", "02_twin"}
    assert (root / "out/figures/README.md").read_text("utf-8").count("How many rows?") == 2


def test_piped_output_keeps_our_symbols(root):
    command = [sys.executable, "-Pm", "esa_suite", "reproduce", "σ₁"]
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}  # as on Windows
    said = subprocess.run(command, env=environment, capture_output=True, encoding="utf-8")
    assert "no notebook is called 'σ₁'" in said.stderr


@has_signals
def test_jupyterlab_ends_with_the_command(root):
    (root / "jupyterlab.py").write_text("import os; print(os.getpid(), flush=True); input()")
    command = [sys.executable, "-Pm", "esa_suite", "lab"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        server = psutil.Process(int(process.stdout.readline()))
        process.terminate()
        process.wait()
        assert not is_alive(server)


def test_a_checkout_is_run_by_its_own_code(root, capfd):
    """So the installed command cannot vouch for it."""
    for package in "esa_core", "esa_suite":
        (root / package).mkdir(exist_ok=True)
        (root / package / "__init__.py").write_text(f"print('our own {package}')")
        assert main(["reproduce", "--check"]) == 1
        assert "esa lab NEW_FOLDER" in capfd.readouterr().err
    program = "import sys, esa_core; print(sys.argv[1:]); sys.exit(7)"
    (root / "esa_suite/__main__.py").write_text(program)
    assert main(["reproduce", "--check"]) == 7
    said = capfd.readouterr().out.splitlines()[1:]
    assert said == ["our own esa_suite", "our own esa_core", "['reproduce', '--check']"]


def test_the_longest_notebooks_start_first():
    names = ["01_a", "04_b", "05_c", "mine"]
    assert sorted(names, key=lambda name: run.turn(Path(name))) == ["05_c", "04_b", "01_a", "mine"]


@pytest.mark.parametrize(
    ("old", "new", "advice"),
    [
        ('"notebook": "01_toy"', '"notebook": "theirs"', "theirs.ipynb"),
        ('"label": "plain"', '"methods_file": "their file.py"', "-p methods_file 'their file.py'"),
        ('"label": "plain"', '"scheduler": "theirs"', "-p scheduler theirs"),
    ],
)
def test_checking_a_strangers_folder_runs_none_of_its_code(root, capsys, old, new, advice):
    edit(root / "notebooks/01_toy.ipynb", "flag:", "methods_file: str = None; flag:")
    edit(root / "notebooks/01_toy.ipynb", "flag:", "scheduler: str = None; flag:")
    shutil.copytree(root / "figures", root / "received/figures")
    (root / "received/notebooks").mkdir()
    shutil.copy(root / "notebooks/01_toy.ipynb", root / "received/notebooks/theirs.ipynb")
    edit(root / "received/figures/manifest.json", old, new, -1)
    assert main(["reproduce", "--check", "--out", "received"]) == 1
    out, err = capsys.readouterr()
    assert advice in err and "running" not in out
