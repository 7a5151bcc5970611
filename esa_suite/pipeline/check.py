"""Compare regenerated tables with published ones, number by number."""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

import numpy as np
import tifffile

from ..locations import ROUGH, TOLERANCE
from . import links, page, summary
from .consistency import altered, misprinted, rows
from .ownership import Entry, Ledger
from .parameters import cells
from .publish import entries, read_manifest
from .run import Job

NUMBERS = ".csv", ".tif", ".tiff"  # the files that `compare` takes
MOST_SHOWN = 5  # differences in one table
PIXELS = 1e-6  # of a TIFF's largest value: some roundings of float32
# Text that is a verdict: any in a column of such a name, and these words wherever they stand.
VERDICT_COLUMN = re.compile("verdict|status|ending")
VERDICT = re.compile("True|False|yes|no|holds|holds, attained|violated|fails|close|win|tie|loss")
WORDING = 0.0


class Difference(NamedTuple):
    text: str
    size: float = math.inf  # for a number, in units of its tolerance; or else `WORDING`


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
            elif name.endswith(NUMBERS):
                found = compare(figures / name, job.folder / name, entry)
                yield from (f"{name}, {difference.text}" for difference in found[:MOST_SHOWN])
                if len(found) > MOST_SHOWN:
                    yield f"{name}: {len(found) - MOST_SHOWN} more differences"
            elif name.endswith(".tex"):
                yield from _compare_text(figures / name, (job.folder / name).read_text("utf-8"))
            else:
                yield from altered(figures / name, ledger)
        yield from misprinted(job)
    if not summary.earlier_sections(page.path_of(figures)):  # such a page has another form
        yield from _compare_text(page.path_of(figures), page.compose(summary.after(jobs, figures)))
    for path in filter(Path.is_file, [page.path_of(figures), figures / summary.STORE]):
        yield from altered(path, ledger)


def unexecuted(notebook: Path) -> Iterator[str]:
    """nbval compares nothing in a cell that has not been run, so that must be caught here."""
    if not notebook.is_file():
        yield f"{notebook.name} is missing"
        return
    for place, cell in enumerate(cells(notebook), 1):
        if cell["cell_type"] == "code" and "".join(cell["source"]) and not cell["execution_count"]:
            yield f"{notebook.name}, cell {place}: saved without having been run"
            return


def compare(published: Path, regenerated: Path, rules: Entry) -> list[Difference]:
    """Of a CSV file, or of a TIFF file, which holds numbers and is no figure."""
    if published.suffix == ".csv":
        return list(_compare_csv(published, regenerated, rules))
    return list(_compare_tiff(published, regenerated))


def _compare_csv(published: Path, regenerated: Path, rules: Entry) -> Iterator[Difference]:
    old_names, *old = rows(published)
    names, *new = rows(regenerated)
    places = _places(old_names, names)
    whole = len(old) == len(new) and len(places) == len(old_names)
    if old_names != names or not whole:
        shape = f"published as {len(old)} rows of {old_names}, but now {len(new)} rows of {names}"
        yield Difference(shape, WORDING if whole else math.inf)
    if not whole:
        return
    stated = rules.get("tolerance", dict.fromkeys(names, TOLERANCE))  # `Report.file` states none
    for row, (before, after) in enumerate(zip(old, new, strict=True)):
        if (len(before), len(after)) != (len(old_names), len(names)):
            if before != after:
                yield Difference(f"row {row + 1}: published {before}, regenerated {after}")
            continue
        is_rough = any(start <= row < stop for start, stop in rules.get("rough_rows", ()))
        tolerances = stated | (rules["rough"] if is_rough else {})
        for was, place in zip(before, places, strict=True):
            column, now = names[place], after[place]
            tolerance = tolerances.get(column, ())
            if was == now or tolerance is None:
                continue
            size = _size(was, now, column, tolerance)
            if size == WORDING or size > 1:
                allowed = " (allowed: {:g} + {:g} × size)".format(*tolerance) if tolerance else ""
                change = f"published {was or 'nothing'}, regenerated {now or 'nothing'}{allowed}"
                yield Difference(f"row {row + 1} ({after[0]}), column {column!r}: {change}", size)


def _places(old: list[str], new: list[str]) -> list[int]:
    """Where each old column is now: under its name, or else in its place under a new name."""
    places = []
    for place, name in enumerate(old):
        if new[place : place + 1] != [name] and name in new:
            places.append(new.index(name))
        elif place < len(new) and (new[place] == name or new[place] not in old):
            places.append(place)
    return places


def _size(was: str, now: str, column: str, tolerance: Sequence[float]) -> float:
    """`Difference.size` for two cells whose texts differ."""
    if tolerance:
        try:
            a, b = float(was), float(now)
        except ValueError:
            return math.inf if was == "" or now == "" else _size(was, now, column, ())
        allowed = tolerance[0] + tolerance[1] * min(abs(a), abs(b))
        if abs(a - b) <= allowed < math.inf:
            return 1.0
        return abs(a - b) / allowed if allowed and math.isfinite(a - b) else math.inf
    is_verdict = VERDICT_COLUMN.search(column) or VERDICT.fullmatch(was) or VERDICT.fullmatch(now)
    other_numbers = re.sub(r"[\d.,−-]+", "0", was) == re.sub(r"[\d.,−-]+", "0", now)
    return math.inf if is_verdict or other_numbers else WORDING


def _compare_tiff(published: Path, regenerated: Path) -> Iterator[Difference]:
    new = tifffile.imread(regenerated).astype(float)
    try:
        old = tifffile.imread(published)
    except Exception:  # what a damaged file raises depends on where it is damaged
        yield Difference("the published file cannot be read as a TIFF")
        return
    if old.shape != new.shape:
        yield Difference(f"published with the shape {old.shape}, but now {new.shape}")
        return
    allowed = PIXELS * np.abs(new[np.isfinite(new)]).max(initial=0)
    if len(apart := np.argwhere(~np.isclose(old, new, 0, allowed, equal_nan=True))):
        first = tuple(apart[0].tolist())
        change = f"published {old[first]:.7g}, regenerated {new[first]:.7g}"
        yield Difference(f"entry {first}: {change} (allowed: {allowed:.2g})")


def _compare_text(published: Path, text: str) -> Iterator[str]:
    """The first line that differs, apart from its links and from the numbers after a ≈."""
    texts = published.read_text("utf-8", "replace") if published.is_file() else "nothing", text
    lines = (re.sub(ROUGH, "≈", links.unlinked(text)).split("\n") for text in texts)
    for number, (was, now) in enumerate(zip_longest(*lines), 1):
        if was != now:
            yield f"{published.name}, line {number}: {was!r} is now {now!r}"
            return
