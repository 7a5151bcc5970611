"""The pipeline replaces only what it wrote itself, or was asked to run."""

import json
import os
import shutil
import subprocess
import sys

import nbformat
import pytest
from toy import contents, edit

from esa_suite.pipeline import ownership, publish
from esa_suite.pipeline.cli import main

TOY = "notebooks/01_toy.ipynb"


def test_a_notebook_saved_during_the_run(root, bare, capsys):
    save = f"import pathlib; p = pathlib.Path('{TOY}'); "
    save += "p.write_bytes(p.read_bytes().replace(b'# A ' + b'toy', b'# My' + b' edit'))"
    edit(root / TOY, "exec(ending)", save)
    assert main(["reproduce", "--accept"]) == 0
    assert "has been edited, so it stays" in capsys.readouterr().out
    assert "# My edit" in (root / TOY).read_text("utf-8")
    assert "# A toy" in (root / "regenerated/01_toy.ipynb").read_text("utf-8")


def test_an_edited_copy_runs_by_its_path_and_is_never_replaced(root, bare):
    before = contents(root)
    copy, table = root / "results" / TOY, root / "results/figures/01_table.csv"
    assert main(["reproduce", "-p", "size", "2"]) == 0
    edit(copy, "1.5,", "7.25,")
    assert main(["reproduce", str(copy)]) == 0
    assert table.read_text().count("7.25") == 2  # the edit, with the copy's own parameters
    assert publish.recorded(table.parent)["01_toy"]["size"] == 2
    edited = copy.read_bytes()
    assert main(["reproduce", "01", "--out", "results"]) == 0
    assert copy.read_bytes() == edited and "7.25" not in table.read_text()
    assert before.items() <= contents(root).items()


def test_an_edited_result_is_kept_and_so_is_a_page_of_the_users_own(root, bare):
    edit(root / "figures/01_table.csv", "1.5", "my note")
    (root / "figures/README.md").write_text("my page")
    assert main(["reproduce", "--accept"]) == 0
    assert "my note" in (root / "kept/1/01_table.csv").read_text()
    assert "my note" not in (root / "figures/01_table.csv").read_text()
    assert (root / "figures/README.md").read_text() == "my page"
    assert (root / "figures/RESULTS.md").is_file()


def test_a_new_notebook_and_edited_parameters_leave_the_committed_results(root, capsys):
    shutil.copy(root / TOY, root / "notebooks/01_toy-Copy1.ipynb")
    edit(root / TOY, "size: int = 3", "size: int = 4")
    before = contents(root)
    assert main(["reproduce", "--out", "."]) == 1
    assert main(["reproduce"]) == 0 and before.items() <= contents(root).items()
    assert capsys.readouterr().out.count(f"go to {root / 'results'}") == 2
    made = {path.name for path in root.glob("results/figures/*.png")}
    assert made == {"01_other.png", "01_toy-Copy1_plot.png"}
    assert main(["reproduce", "toy", "--accept"]) == 0 and (root / "figures/01_other.png").exists()


@pytest.mark.parametrize(
    ("old", "new", "ours"),
    [("", "", True), ("angles = 2", "angles = 5", False), ("toy", "x", False)],
)
def test_results_of_the_first_release_have_no_ledger(root, monkeypatch, old, new, ours):
    (root / ownership.LEDGER).unlink()
    monkeypatch.setattr(ownership, "FIRST_RELEASE", {ownership.digest(root / TOY)})
    notebook = json.loads((root / TOY).read_bytes())
    tags = {"tags": ["injected-parameters"]}
    notebook["cells"].insert(1, {"cell_type": "code", "source": "angles = 2", "metadata": tags})
    (root / TOY).write_text(json.dumps(notebook))
    edit(root / TOY, old, new)
    (root / "figures/mine.csv").touch()
    ledger = ownership.Ledger(root, publish.read_manifest(root / "figures"))
    assert ledger.is_ours(TOY) == ours
    assert ledger.is_ours("figures/01_table.csv") and not ledger.is_ours("figures/mine.csv")


def test_an_edited_result_that_the_next_run_does_not_make_is_moved_aside(root, bare):
    assert main(["reproduce", "-p", "size", "4"]) == 0
    (root / "results/figures/01_other.png").write_text("drawn on")
    assert main(["reproduce", "--out", "results"]) == 0
    assert not (root / "results/figures/01_other.png").exists()
    assert (root / "results/kept/1/01_other.png").read_text() == "drawn on"


def test_a_notebook_that_plain_papermill_has_failed_on(root, bare):
    def own_cells(path):
        cells = nbformat.read(path, 4).cells
        ours = {"injected-parameters", "papermill-error-cell-tag"}
        return [
            (cell.id, cell.source, cell.metadata.get("tags", []), cell.metadata.get("slideshow"))
            for cell in cells
            if not ours & set(cell.metadata.get("tags", []))
        ]

    failed = root / "mine/notebooks/01_toy.ipynb"
    failed.parent.mkdir(parents=True)
    command = [sys.executable, "-Pm", "papermill", TOY, failed, "-p", "ending", "1 / 0"]
    environment = os.environ | {"ESA_OUTPUT_DIR": str(root / "mine")}
    assert subprocess.run(command, env=environment, capture_output=True).returncode == 1
    assert "papermill-error-cell-tag" in failed.read_text("utf-8")
    assert main(["reproduce", str(failed), "-p", "ending", "1", "--out", "mine"]) == 0
    assert own_cells(failed) == own_cells(root / TOY)
    assert "papermill" not in failed.read_text("utf-8")


@pytest.mark.parametrize("name", ["01_table.csv", "README.md"])
def test_a_run_does_not_replace_its_own_input(root, capsys, name):
    shutil.copytree(root / "figures", root / "out/figures")
    before = contents(root)
    assert main(["reproduce", "-p", "source", f"out/figures/{name}", "--out", "out"]) == 1
    assert "copy it elsewhere" in capsys.readouterr().err and contents(root) == before
