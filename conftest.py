"""Each notebook runs once, under nbval. A published one then has its tables checked too."""

import json
import os
import re
import runpy
import shutil
import tempfile
import time
from pathlib import Path

import pytest
from nbval.plugin import IPyNbCell, IPyNbFile

from esa_suite.locations import LISTING
from esa_suite.pipeline import check, consistency, page, publish, run, summary

ROOT = Path(__file__).parent
START = time.time()
SETTINGS = tempfile.TemporaryDirectory()  # in place of the user's own, for nbval's kernels
os.environ |= {"IPYTHONDIR": SETTINGS.name, **run.ONE_THREAD}
os.environ.pop("JPY_SESSION_NAME", None)  # if a notebook has started the tests
# nbval's kernels start in notebooks/, and would import whichever copy of the packages is installed.
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
pytest_plugins = ["esa_suite.pipeline.nbval_plugin"]  # also where the package is not installed


class Tables(pytest.Item):
    """What `esa reproduce --check` compares, for the run that nbval has just made.

    The sentences whose numbers nbval has skipped must also agree with the tables: the new ones
    with the new, and the committed ones with the committed.
    """

    cells: list[IPyNbCell]

    def runtest(self):
        saved = self.path.parent / "scratch" / self.path.stem
        if not (saved / LISTING).is_file() or (saved / LISTING).stat().st_mtime < START:
            pytest.fail(f"{self.path.name} has not been run in this session", pytrace=False)
        shutil.copyfile(self.path, saved / "source.ipynb")
        found = list(check.differences([run.Job(self.path, {}, ROOT, saved)]))
        outputs = [o.get("data", {}) for cell in self.cells for o in cell.test_outputs or []]
        claims = json.loads((saved / LISTING).read_bytes()).get("claims", {})
        found += self.rough_faults(saved, outputs, claims)
        if outputs := consistency.published_outputs(self.path):
            claims = summary.read(ROOT / "figures").get(self.path.stem, page.Summary()).claims
            faults = self.rough_faults(ROOT / "figures", outputs, claims)
            found += [f"as committed: {fault}" for fault in faults]
        if found:
            pytest.fail("\n".join(found), pytrace=False)

    def rough_faults(self, folder, outputs, claims):
        """In what a run has said in the notebook, and in the report's table of claims."""
        texts = [output.get("text/markdown", "") for output in outputs]
        said = "\n".join([*texts, *(text for row in claims.values() for text in row.values())])
        if not re.search(r"≈\S", said):
            return []
        faults = runpy.run_path(str(ROOT / "tests" / "rough_sentences.py"))["faults"]
        return list(faults(self.path.stem, folder, said))

    def reportinfo(self):
        return self.path, None, f"{self.path.name}::{self.name}"


def is_published(notebook):
    ours = notebook.parent == ROOT / "notebooks"
    return ours and notebook.stem in publish.recorded(ROOT / "figures")


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    report = yield
    if isinstance(collector, IPyNbFile) and report.passed and is_published(collector.path):
        tables = Tables.from_parent(collector, name="tables")
        tables.cells = list(report.result)
        report.result.append(tables)
    return report


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: run.turn(item.path))
