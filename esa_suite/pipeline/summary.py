"""What each notebook gives the report. It is kept beside the results, so that one can be rerun."""

import json
import re
from collections.abc import Sequence
from pathlib import Path

from . import page
from .page import Summaries, Summary
from .parameters import cells
from .run import Job

STORE = ".summaries.json"
EARLIER_MARK = re.compile(r"^<!-- notebook: (.*) -->\n", re.M)


def of(job: Job) -> Summary:
    prose = (c for c in cells(job.folder / "source.ipynb") if c["cell_type"] == "markdown")
    opening = "".join(next(prose, {}).get("source", ""))
    listing = job.listing
    foreign = any(not name.startswith("data/") for name in listing.get("inputs", ()))
    return Summary(
        title=next(iter(re.findall(r"^# (.*)", opening, re.M)), ""),
        question=next(iter(re.findall(r"^\*\*.*\?\*\*$", opening, re.M)), ""),
        findings=listing.get("findings", ""),
        claims=listing.get("claims", {}),
        scopes=listing.get("scopes", {}),
        tables=list(listing.get("tables", {}).values()),
        figures=listing.get("main", {}),
        numbers=[name for name in listing["files"] if name.endswith(".csv")],
        own=bool(job.changed) or foreign,
    )


def after(jobs: Sequence[Job], figures: Path) -> Summaries:
    """A folder's summaries, with these runs' in place of their predecessors'."""
    return read(figures) | {job.notebook.stem: of(job) for job in jobs}


def read(figures: Path) -> Summaries:
    if sections := earlier_sections(page.path_of(figures)):
        return {name: Summary(earlier=text) for name, text in sections.items()}
    try:
        stored = json.loads((figures / STORE).read_bytes())
        return {name: Summary(**fields) for name, fields in stored.items()}
    except (OSError, ValueError, TypeError, AttributeError):
        return {}  # publishing sets a damaged one aside, like any file that is not as we left it


def earlier_sections(path: Path) -> dict[str, str]:
    """An earlier release kept no summaries, but marked each notebook's section of its page."""
    _, *parts = EARLIER_MARK.split(path.read_text("utf-8", "replace") if path.is_file() else "")
    return {name: text.strip() for name, text in zip(parts[::2], parts[1::2], strict=True)}


def dumps(summaries: Summaries) -> bytes:
    """One notebook a line, so that a diff shows which changed."""
    lines = [
        f"{json.dumps(name)}: {json.dumps(vars(summaries[name]), ensure_ascii=False)}"
        for name in sorted(summaries)
    ]
    return ("{\n" + ",\n".join(lines) + "\n}\n").encode(errors="backslashreplace")
