"""Did it reproduce? The numbers and verdicts of a run, against the published ones."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from .check import NUMBERS, WORDING, compare
from .ownership import Ledger
from .publish import entries, read_manifest
from .run import Job


class Agreement:
    """Compares runs of the published notebooks with the results in the folder `reference`.

    A published file that is missing, or has been edited by hand, is no reference.
    """

    def __init__(self, jobs: Sequence[Job], reference: Path) -> None:
        self.figures = reference / "figures"
        self.agreeing = 0  # tables
        self.passed_over: list[str] = []
        self.differing: dict[str, list[str]] = {}  # by notebook, a line for each file
        self.versions: dict[str, str] = {}  # that are not those of the differing results
        self.published = read_manifest(self.figures) if jobs else {}
        self.ledger = Ledger(reference, self.published)
        for job in jobs:
            if lines := list(self._compare(job)):
                self.differing[job.notebook.stem] = lines

    def _compare(self, job: Job) -> Iterator[str]:
        made = entries(job)
        for name, entry in self.published.items():
            if entry["notebook"] != job.notebook.stem or not name.endswith(NUMBERS):
                continue
            if not (self.figures / name).is_file() or not self.ledger.is_ours(f"figures/{name}"):
                self.passed_over.append(name)
                continue
            if name not in made:
                yield f"{name} is no longer made"
                continue
            found = compare(self.figures / name, job.folder / name, made[name])
            found = [difference for difference in found if difference.size != WORDING]
            if not found:
                self.agreeing += name.endswith(".csv")
                continue
            largest = max(found, key=lambda difference: difference.size)
            count = f" differs in {len(found):,} cells, most in" if len(found) > 1 else ","
            yield f"{name}{count} {largest.text}"
            for package, now in made[name]["versions"].items():
                if (was := entry.get("versions", {}).get(package, now)) != now:
                    self.versions[package] = f"{package} {now} (published with {was})"

    def lines(self) -> Iterator[str]:
        """How it came out, if there was anything to compare."""
        if self.passed_over:
            names = ", ".join(self.passed_over[:3]) + (" and more" if self.passed_over[3:] else "")
            yield f"Not compared, as the published file is missing or was edited: {names}."
        if self.differing:
            listed = [line for lines in self.differing.values() for line in lines]
            yield f"The results differ from the published ones in {self.figures}:"
            yield from (f"  {line}" for line in listed)
            yield f"Files that differ: {len(listed)}. Tables that agree: {self.agreeing}."
            if self.versions:
                yield f"Other versions ran: {', '.join(self.versions.values())}."
        elif self.agreeing:
            which = "that were compared " if self.passed_over else ""
            yield f"It reproduced: all {self.agreeing} tables {which}agree with the published ones."
