"""Compare regenerated tables with published ones, number by number."""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from pathlib import Path

import numpy as np
import tifffile

from ..locations import TOLERANCE
from . import links, page, summary
from .consistency import altered, misprinted, rows
from .ownership import Entry, Ledger
from .parameters import cells
from .publish import entries, read_manifest
from .run import Job

MOST_SHOWN = 5  # differences in one table
PIXELS = 1e-6  # of a TIFF's largest value: some roundings of float32


def differences(jobs: Sequence[Job]) -> Iterator[str]:
    """All that keeps the published results from agreeing with these runs."""
    figures = jobs[0].out / "figures"
    ledger = Ledger(jobs[0].out, {})
    for job in jobs:
        new = entries(job)
        yield from unexecuted(job.out / "notebooks" / job.notebook.name)
        for name, entry in read_manifest(figures).items():
            if name not in new and entry["notebook"] == job.notebook.stem:
                yield f"{name} is published, but no longer made"
        for name, entry in new.items():
            if not (figures / name).is_file():
                yield f"{name} is missing"
            elif name.endswith(".csv"):
                found = list(compare(figures / name, job.folder / name, entry))
                yield from (f"{name}, {line}" for line in found[:MOST_SHOWN])
                if len(found) > MOST_SHOWN:
                    yield f"{name}: {len(found) - MOST_SHOWN} more differences"
            elif name.endswith((".tif", ".tiff")):
                yield from _compare_tiff(figures / name, job.folder / name)
            elif name.endswith(".tex"):
                yield from _compare_latex(figures / name, job.folder / name)
            else:
                yield from altered(figures / name, ledger)
        yield from misprinted(job)
    yield from _compare_page(jobs, figures)
    for path in filter(Path.is_file, [page.path_of(figures), figures / summary.STORE]):
        yield from altered(path, ledger)


def _compare_page(jobs: Sequence[Job], figures: Path) -> Iterator[str]:
    """As text, but for what follows a ≈. An earlier release's page has another form."""
    path = page.path_of(figures)
    if summary.earlier_sections(path):
        return
    published = path.read_text("utf-8", "replace") if path.is_file() else "nothing"
    texts = published, page.compose(summary.after(jobs, figures))
    lines = (re.sub(r"≈[^\s<]+", "≈", links.unlinked(text)).split("\n") for text in texts)
    for number, (was, now) in enumerate(zip_longest(*lines), 1):
        if was != now:
            yield f"{path.name}, line {number}: {was!r} is now {now!r}"
            return


def unexecuted(notebook: Path) -> Iterator[str]:
    """nbval compares nothing in a cell that has not been run, so that must be caught here."""
    if not notebook.is_file():
        yield f"{notebook.name} is missing"
        return
    for place, cell in enumerate(cells(notebook), 1):
        if cell["cell_type"] == "code" and "".join(cell["source"]) and not cell["execution_count"]:
            yield f"{notebook.name}, cell {place}: saved without having been run"
            return


def compare(published: Path, regenerated: Path, rules: Entry) -> Iterator[str]:
    old_names, *old = rows(published)
    names, *new = rows(regenerated)
    if old_names != names or len(old) != len(new):
        yield f"published as {len(old)} rows of {old_names}, but now {len(new)} rows of {names}"
        return
    stated = rules.get("tolerance", dict.fromkeys(names, TOLERANCE))  # `Report.file` states none
    for row, (before, after) in enumerate(zip(old, new, strict=True)):
        if len(before) != len(after):
            yield f"row {row + 1}: {len(before)} cells, not {len(after)}"
            continue
        is_rough = any(start <= row < stop for start, stop in rules.get("rough_rows", ()))
        tolerances = stated | (rules["rough"] if is_rough else {})
        for column, was, now in zip(names, before, after, strict=True):
            tolerance = tolerances.get(column, ())
            if was == now or tolerance is None or (tolerance and _close(was, now, *tolerance)):
                continue
            allowed = " (allowed: {:g} + {:g} × size)".format(*tolerance) if tolerance else ""
            change = f"published {was or 'nothing'}, regenerated {now or 'nothing'}"
            yield f"row {row + 1} ({after[0]}), column {column!r}: {change}{allowed}"


def _close(was: str, now: str, absolute: float, relative: float) -> bool:
    try:
        a, b = float(was), float(now)
    except ValueError:
        return False
    return math.isfinite(a - b) and abs(a - b) <= absolute + relative * min(abs(a), abs(b))


def _compare_tiff(published: Path, regenerated: Path) -> Iterator[str]:
    """A TIFF holds numbers, and is no figure."""
    new = tifffile.imread(regenerated).astype(float)
    try:
        old = tifffile.imread(published)
    except Exception:  # what a damaged file raises depends on where it is damaged
        yield f"{published.name} cannot be read as a TIFF"
        return
    if old.shape != new.shape:
        yield f"{published.name}: published with the shape {old.shape}, but now {new.shape}"
        return
    allowed = PIXELS * np.abs(new[np.isfinite(new)]).max(initial=0)
    if len(apart := np.argwhere(~np.isclose(old, new, 0, allowed, equal_nan=True))):
        first = tuple(apart[0].tolist())
        change = f"published {old[first]:.7g}, regenerated {new[first]:.7g}"
        yield f"{published.name}, entry {first}: {change} (allowed: {allowed:.2g})"


def _compare_latex(published: Path, regenerated: Path) -> Iterator[str]:
    """A LaTeX table is its CSV rounded for print: compared as text, but for the cells after ≈."""
    old, new = (
        [line.split(" & ") for line in path.read_text("utf-8", "replace").splitlines()]
        for path in (published, regenerated)
    )
    if list(map(len, old)) != list(map(len, new)):
        yield f"{published.name}: its rows or columns have changed"
        return
    for line, (before, after) in enumerate(zip(old, new, strict=True), 1):
        for column, (was, now) in enumerate(zip(before, after, strict=True), 1):
            if was.split(r"$\approx$")[0] != now.split(r"$\approx$")[0]:
                yield f"{published.name}, line {line}, column {column}: {was!r} is now {now!r}"
