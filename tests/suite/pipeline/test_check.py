"""What `--check` makes of each kind of file, with the run made in this process."""

import io
import shutil

import numpy as np
import pytest
import tifffile
from toy import edit

from esa_suite.locations import OUTPUT_VARIABLE
from esa_suite.pipeline import check, run
from esa_suite.report import Report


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
