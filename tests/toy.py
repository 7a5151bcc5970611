"""A stand-in for a checkout, for the tests of the `esa` command."""

import subprocess
import sys
from pathlib import Path

import nbformat
import pytest

from esa_suite.pipeline.publish import recorded

ROOT = Path(__file__).parents[1]
# The project's own notebooks. A reader's, in the same folder, need not keep our rules.
PUBLISHED = [ROOT / f"notebooks/{name}.ipynb" for name in sorted(recorded(ROOT / "figures"))]

PARAMETERS = """
size: int = 3
shift: float = 0.0
label: str = "plain"
source: str | None = None
angles: int | list[float] = 2
flag: bool = False
ending: str = ""
"""
BODY = """
import pandas as pd
from esa_suite.report import Report, Tolerance, plots

report = Report("01_toy")
report.in_short()
text = open(report.input(source)).read() if source else label
table = pd.DataFrame({"name": [text] * size, "exact": 1.5, "loose": 2.5})
report.table("table", table, rough={"loose": Tolerance(0.1)}, where=lambda t: t.index == 0)
figure, axes = plots.subplots(height=1, width=2)
axes.plot([1, 2], [3, 4 + shift])
report.figure("plot" if size == 3 else "other", figure, alt="A line.", main=True)
report.findings(f"It has {size} rows, of ≈{2.5}.", result="table.csv" if flag else None)
"""
# Much the same files without `Report`, whose imports take most of a toy run's time.
BARE = """
import json, os, pathlib

folder = pathlib.Path(os.environ["ESA_OUTPUT_DIR"])
files = {"01_table.csv": "plain,1.5,2.5\\n" * size}
files["01_plot.png" if size == 3 else "01_other.png"] = "\\x89PNG, a picture, IEND\\xaeB`\\x82"
for name, content in files.items():
    (folder / name).write_text(content, "latin-1")
(folder / "listing.json").write_text(json.dumps({"files": dict.fromkeys(files, {})}));
"""


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


@pytest.fixture(scope="session")
def published(tmp_path_factory):
    """A stand-in for a checkout, with one notebook and its results."""
    root = tmp_path_factory.mktemp("checkout")
    (root / "esa_core").mkdir()
    (root / "esa_core" / "solver.py").touch()
    (root / "notebooks").mkdir()
    cells = [nbformat.v4.new_code_cell(code) for code in (PARAMETERS, BODY, "exec(ending)")]
    cells[0].metadata.tags = ["parameters"]
    cells[1].metadata.slideshow = {"slide_type": "slide"}
    cells.append(nbformat.v4.new_markdown_cell("# A toy\n\n**How many rows?**"))
    metadata = {"kernelspec": {"name": "python3", "display_name": "", "language": "python"}}
    metadata["authors"] = ["the esa-core developers"]
    nbformat.write(
        nbformat.v4.new_notebook(cells=cells, metadata=metadata), root / "notebooks/01_toy.ipynb"
    )
    subprocess.run([sys.executable, "-Pm", "esa_suite", "reproduce"], cwd=root, check=True)
    return contents(root)


@pytest.fixture
def root(published, tmp_path, monkeypatch):
    for name, content in published.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(content)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def bare(root):
    """`root`, for the tests that do not turn on what the notebook saves."""
    notebook = nbformat.read(root / "notebooks/01_toy.ipynb", 4)
    notebook.cells[1].source = BARE
    nbformat.write(notebook, root / "notebooks/01_toy.ipynb")


def edit(path, old, new, count=1):
    assert old.encode() in path.read_bytes()  # as bytes, so that Windows keeps the line endings
    path.write_bytes(path.read_bytes().replace(old.encode(), new.encode(), count))
