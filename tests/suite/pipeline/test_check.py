"""What `--check` makes of each kind of file, with the run made in this process."""

import io
import shutil

import nbformat
import numpy as np
import pytest
import tifffile
from toy import BODY, PARAMETERS, edit

from esa_suite.locations import OUTPUT_VARIABLE
from esa_suite.pipeline import check, run
from esa_suite.report import Report, text


@pytest.fixture
def job(root, monkeypatch):
    job = run.Job(root / "notebooks/01_toy.ipynb", {}, root, root / "run")
    monkeypatch.setenv(OUTPUT_VARIABLE, str(job.folder))
    job.folder.mkdir()
    shutil.copy(job.notebook, job.folder / "source.ipynb")
    return job


def about(name, job):
    return [line for line in check.differences([job]) if line.startswith(name)]


def tiff(values):
    stream = io.BytesIO()
    tifffile.imwrite(stream, np.array(values, np.float32))
    return stream.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (tiff([[1e-8, 2], [np.nan, 4]]), None),
        (tiff([[0, 2.001], [np.nan, 4]]), "entry (0, 1): published 2.001, regenerated 2 "),
        (tiff([[0, 2], [3, 4]]), "entry (1, 0)"),
        (tiff([[0, 2]]), "shape (1, 2)"),
        (b"junk", "cannot be read"),
        (b"", "cannot be read"),
    ],
    ids=range(6),
)
def test_a_tiff_is_compared_as_numbers(job, content, message):
    Report("01_toy").file("x.tif", tiff([[0, 2], [np.nan, 4]]))
    (job.out / "figures/01_x.tif").write_bytes(content)
    assert [message in line for line in about("01_x.tif", job)] == [True] * bool(message)


def test_a_csv_file_that_a_notebook_writes_itself_is_compared(job):
    Report("01_toy").file("x.csv", "a,b\nword,1\n")
    (job.out / "figures/01_x.csv").write_text("a,b\nword,1.0000001\n")
    assert not about("01_x.csv", job)
    edit(job.out / "figures/01_x.csv", "word,1.000", "other,1.100")
    assert len(about("01_x.csv", job)) == 2


@pytest.fixture
def rerun(job):
    exec(PARAMETERS + BODY, {})
    assert list(check.differences([job])) == []
    return job


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("figures/README.md", "≈2.5", "≈250", "README.md has been changed"),
        ("figures/01_table.tex", "approx$2.5", "approx$2.6", "01_table.tex does not show"),
        ("figures/01_table.csv", "2.5", "2.58", "01_table.tex does not show"),
        ("notebooks/01_toy.ipynb", "≈2.5<", "≈2.6<", "01_toy.ipynb does not show"),
        ("notebooks/01_toy.ipynb", '"iVBOR', '"iVBOS', "01_toy.ipynb shows another picture"),
    ],
)
def test_a_published_rough_number_or_picture_must_fit_the_rest(rerun, file, old, new, message):
    edit(rerun.out / file, old, new)
    assert about(message, rerun)


@pytest.mark.parametrize("name", ["01_plot.png", "01_plot.pdf"])
def test_a_figure_that_is_changed_or_cut_off_fails(rerun, name):
    figure = rerun.out / "figures" / name
    whole = figure.read_bytes()
    figure.write_bytes(whole[:100] + whole[101:])
    assert about(f"{name} has been changed", rerun)
    (rerun.out / "figures/.written.json").unlink()  # the first release kept none
    for size in 0, len(whole) // 2:
        figure.write_bytes(whole[:size])
        assert about(f"{name} is not a whole", rerun)


def test_a_notebook_that_was_run_by_hand_may_show_its_own_rough_numbers(rerun, monkeypatch):
    monkeypatch.delenv(OUTPUT_VARIABLE)
    edit(rerun.notebook, "≈2.5<", "≈2.6<")
    notebook = nbformat.read(rerun.notebook, 4)
    notebook.cells[1].outputs[0].metadata = Report("01_toy").origin
    nbformat.write(notebook, rerun.notebook)
    assert list(check.differences([rerun])) == []


@pytest.mark.parametrize(
    ("cell", "spec", "shown"),
    [("12", ".1f", "≈12.0"), ("1200", None, "≈1,200"), ("", ".1f", "–"), ("True", ".3g", "≈yes")],
)
def test_a_cell_is_printed_from_its_csv_text_as_from_its_value(cell, spec, shown):
    assert text.rough_from_csv(cell, spec) == shown
