"""`figures/README.md`: each notebook's question, findings, main figures and tables, on one page."""

import re
from collections.abc import Iterable
from pathlib import Path
from urllib.parse import quote

from .parameters import cells
from .run import Job

TOP = """<!-- Written by esa reproduce. -->
# Results

Every number here comes from a run of the notebook that it stands under. Those marked ≈ move with
the processor's rounding. Equation numbers are those of [the paper](https://arxiv.org/abs/1805.03932).
"""
MARK = re.compile(r"^<!-- notebook: (.*) -->\n", re.M)


def path_of(figures: Path) -> Path:
    """README.md, unless that is a page of the user's own."""
    page = figures / "README.md"
    foreign = page.is_file() and TOP.split("\n")[0].encode() not in page.read_bytes()
    return figures / "RESULTS.md" if foreign else page


def sections(figures: Path) -> dict[str, str]:
    """What a folder's page says of each notebook."""
    page = path_of(figures)
    _, *parts = MARK.split(page.read_text("utf-8", "replace") if page.is_file() else "")
    return {name: text.strip() for name, text in zip(parts[::2], parts[1::2], strict=True)}


def section(job: Job) -> str:
    opening = next(
        (c for c in cells(job.folder / "source.ipynb") if c["cell_type"] == "markdown"), {}
    )
    text, listing = "".join(opening.get("source", "")), job.listing
    title = re.findall(r"^# (.*)", text, re.M) or [quote(job.notebook.stem)]
    parts = [f"## [{title[0]}](../notebooks/{quote(job.notebook.name)})"]
    parts += re.findall(r"^> .*|^\*\*.*\?\*\*$", text, re.M)
    parts += [listing["findings"]] if "findings" in listing else []
    parts += [f"![{alt}]({quote(name)})" for name, alt in listing.get("main", {}).items()]
    tables = [
        f"[{quote(name)}]({quote(name)})" for name in listing["files"] if name.endswith(".csv")
    ]
    return "\n\n".join([*parts, *[f"Numbers: {', '.join(tables)}."] * bool(tables)])


def compose(found: Iterable[tuple[str, str]]) -> str:
    return TOP + "".join(f"\n<!-- notebook: {name} -->\n{text}\n" for name, text in sorted(found))
