"""Each notebook runs once, under nbval. The tables that this run saves are then checked too."""

import os
import shutil
import tempfile
import time
from pathlib import Path

import pytest
from nbval.plugin import IPyNbFile

from esa_suite.locations import LISTING
from esa_suite.pipeline import check, run

ROOT = Path(__file__).parent
START = time.time()
SETTINGS = tempfile.TemporaryDirectory()  # in place of the user's own, for nbval's kernels
os.environ |= {"IPYTHONDIR": SETTINGS.name, "OPENBLAS_NUM_THREADS": "1"}


def pytest_configure(config):
    # Set here rather than in pyproject.toml so that it holds from any folder.
    config.option.nbval_sanitize_with = str(ROOT / "notebooks" / "nbval.cfg")


class Tables(pytest.Item):
    """What `esa reproduce --check` compares, for the run that nbval has just made."""

    def runtest(self):
        saved = self.path.parent / "scratch" / self.path.stem
        if not (saved / LISTING).is_file() or (saved / LISTING).stat().st_mtime < START:
            pytest.fail(f"{self.path.name} has not been run in this session", pytrace=False)
        shutil.copyfile(self.path, saved / "source.ipynb")
        found = list(check.differences([run.Job(self.path, {}, ROOT, saved)]))
        if found:
            pytest.fail("\n".join(found), pytrace=False)

    def reportinfo(self):
        return self.path, None, f"{self.path.name}::{self.name}"


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    report = yield
    if isinstance(collector, IPyNbFile) and report.passed:
        report.result.append(Tables.from_parent(collector, name="tables"))
    return report


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: run.turn(item.path))
