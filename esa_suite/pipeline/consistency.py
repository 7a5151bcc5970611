"""Do the published files agree with each other?

A figure's pixels, and a number after a ≈, may differ in a run on another processor. So these are
held against what was published with them, and not against that run.
"""

import csv
from base64 import b64decode
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..locations import BY_HAND
from .ownership import Ledger
from .parameters import cells
from .run import Job

ENDS = {".png": (b"\x89PNG", b"IEND\xaeB`\x82"), ".pdf": (b"%PDF", b"%%EOF")}

Bundle = dict[str, Any]  # one output of a notebook, by MIME type


def altered(path: Path, ledger: Ledger) -> Iterator[str]:
    """For a file of `figures/` whose contents cannot be compared with a new run's."""
    name = f"figures/{path.name}"
    start, end = ENDS.get(path.suffix, (b"", b""))
    content = path.read_bytes()
    if not (content.startswith(start) and content.rstrip().endswith(end)):
        yield f"{path.name} is not a whole {path.suffix[1:].upper()} file"
    elif name in ledger.digests and not ledger.is_ours(name):
        yield f"{path.name} has been changed since it was published"


def misprinted(job: Job) -> Iterator[str]:
    """Where the LaTeX tables and the notebook do not show the published numbers and figures."""
    figures = job.out / "figures"
    made = job.listing["files"]
    shown = _notebook_of(job)
    for bundle in shown or ():
        name = bundle.get("text/plain", "").removeprefix("<figure ").removesuffix(">") + ".png"
        saved = name in made and (figures / name).is_file()
        if saved and b64decode(bundle.get("image/png", "")) != (figures / name).read_bytes():
            yield f"{job.notebook.name} shows another picture than {name}"
    for name, layout in job.listing.get("layouts", {}).items():
        table = _as_published(figures / f"{name}.csv", job.folder / f"{name}.csv", layout)
        latex = figures / f"{name}.tex"
        if table is None or not latex.is_file():
            continue  # the comparison with the new run names that
        if latex.read_bytes().decode(errors="replace") != table["text/latex"]:
            yield f"{latex.name} does not show the numbers of {name}.csv"
        if shown is not None and table not in shown:
            yield f"{job.notebook.name} does not show the numbers of {name}.csv"


def rows(path: Path) -> list[list[str]]:
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as stream:
        return list(csv.reader(stream)) or [[]]


def _as_published(published: Path, regenerated: Path, layout: dict[str, Any]) -> Bundle | None:
    """The table as a run would show it that had the published numbers in its rough cells."""
    from ..report import text  # pandas and Matplotlib would slow every start of the command

    new = rows(regenerated)[1:]
    old = rows(published)[1:] if published.is_file() else []
    if list(map(len, old)) != list(map(len, new)):
        return None
    shown = [list(row) for row in layout["cells"]]
    for row, column, spec in layout["rough"]:
        if old[row][column] != new[row][column]:
            shown[row][column] = text.rough_from_csv(old[row][column], spec)
    return text.bundle(shown, layout["columns"], layout["numeric"])


def published_outputs(notebook: Path) -> list[Bundle] | None:
    """None if the notebook has since been run by hand, and so shows another run's results."""
    outputs = [output for cell in cells(notebook) for output in cell.get("outputs", ())]
    if any(output.get("metadata") == BY_HAND for output in outputs):
        return None
    bundles = [output.get("data", {}) for output in outputs]
    return [{kind: _joined(value) for kind, value in bundle.items()} for bundle in bundles]


def _notebook_of(job: Job) -> list[Bundle] | None:
    """A notebook that was edited stays, and the run's own is then in `regenerated/`."""
    notebook, beside = (job.out / name / job.notebook.name for name in ("notebooks", "regenerated"))
    return published_outputs(notebook) if notebook.is_file() and not beside.is_file() else None


def _joined(value: object) -> object:
    return "".join(map(str, value)) if isinstance(value, list) else value
