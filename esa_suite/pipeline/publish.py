"""Move finished results into place, and keep `figures/manifest.json`."""

import json
import math
import os
import platform
import shutil
import signal
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from importlib.metadata import version
from itertools import count
from pathlib import Path

from esa_core import __version__

from ..locations import home
from . import PipelineError, links, page, summary
from .ownership import LEDGER, Entry, Ledger, digest
from .parameters import Values, declared
from .run import Job, lock, staging_inside

FORMAT_VERSION = 1
MANIFEST = "manifest.json"
PACKAGES = "matplotlib numba numpy pandas papermill scikit-image scipy"


def read_manifest(figures: Path) -> dict[str, Entry]:
    """The entries of a folder's manifest, by file name; none if it has no manifest."""
    path = figures / MANIFEST
    if not path.exists():
        return {}
    try:
        manifest = json.loads(path.read_text(encoding="utf-8-sig"))
        found = manifest["format_version"]
        if found != FORMAT_VERSION:
            raise PipelineError(f"{path} has format_version {found}; this release reads only 1")
        if any(
            Path(name).name != name or not e["notebook"] for name, e in manifest["files"].items()
        ):
            raise ValueError("it lists a file outside its folder")
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise PipelineError(
            f"{path} is not a manifest of ours, or is damaged ({error}); restore it, or choose "
            "another folder with --out"
        ) from None
    return dict(manifest["files"])


def recorded(figures: Path) -> dict[str, Values]:
    """The parameters behind a folder's results, by notebook."""
    return {e["notebook"]: e.get("parameters", {}) for e in read_manifest(figures).values()}


def entries(job: Job) -> dict[str, Entry]:
    """The manifest's entries for what a notebook has just made."""
    # Our version is that of the code which runs, and a checkout's need not be the installed one.
    versions = {"python": platform.python_version(), "esa-core": __version__}
    versions |= {name: version(name) for name in PACKAGES.split()}
    values = {n: p.default for n, p in declared(job.folder / "source.ipynb").items()} | job.changed
    values = {k: str(v) if v in (math.inf, -math.inf) else v for k, v in values.items()}
    source = {
        "notebook": job.notebook.stem,
        "parameters": values,
        "inputs": job.listing.get("inputs"),
    }
    return {n: {**source, "versions": versions, **r} for n, r in job.listing["files"].items()}


def publish(jobs: Sequence[Job], stage: Path, out: Path) -> tuple[int, list[str]]:
    """Replace these notebooks' results under `out`. Return their number, and what to remark on."""
    try:
        return _publish(jobs, stage, out)
    except PermissionError as error:  # as on Windows, for a table that is open in Excel
        kept = _unused(out, "")
        _publish(jobs, stage, kept)
        raise PipelineError(
            f"cannot replace {error.filename2 or error.filename}. Close it if it is open in "
            f"another program, or else use --out. This run's results are in {kept}"
        ) from None


def _publish(jobs: Sequence[Job], stage: Path, out: Path) -> tuple[int, list[str]]:
    with lock(out), _uninterrupted():
        old = read_manifest(out / "figures")
        rerun = {job.notebook.stem for job in jobs}
        files = {name: entry for name, entry in old.items() if entry["notebook"] not in rerun}
        ledger = Ledger(out, old)
        moves: dict[str, Path] = {}  # to each path under `out`, from the staging folder
        remarks = []
        for job in jobs:
            for name, entry in entries(job).items():
                if (owner := files.setdefault(name, entry)["notebook"]) != job.notebook.stem:
                    raise PipelineError(f"{job.notebook.stem} makes {name}, which is {owner}'s")
                moves[f"figures/{name}"] = job.folder / name
        made = len(moves)
        summaries = summary.after(jobs, out / "figures")
        moves[f"figures/{summary.STORE}"] = stage / "summaries"
        moves[f"figures/{page.path_of(out / 'figures').name}"] = stage / "page"
        (stage / "summaries").write_bytes(summary.dumps(summaries))
        names = [*moves, *(f"notebooks/{job.notebook.name}" for job in jobs)]
        coming = {(out / name).resolve() for name in names}
        to_figures = links.Move(home() / "figures", out / "figures", coming)
        report = to_figures.markdown(page.compose(summaries))
        (stage / "page").write_bytes(report.encode(errors="backslashreplace"))
        (stage / MANIFEST).write_bytes(_manifest(files))

        authored = set()  # notebooks that get their own outputs back, and stay their authors'
        for job in jobs:
            name = f"notebooks/{job.notebook.name}"
            itself = (
                (out / name).exists()
                and job.notebook.exists()
                and job.notebook.samefile(out / name)
            )
            if itself and digest(out / name) == digest(job.folder / "source.ipynb"):
                if name not in ledger.digests or not ledger.is_ours(name):
                    authored.add(name)
            elif itself or not ledger.is_ours(name):
                beside = f"regenerated/{job.notebook.name}"
                remarks.append(
                    f"{out / name} has been edited, so it stays; this run's is {out / beside}"
                )
                name = beside
            moves[name] = job.folder / "executed.ipynb"
            if not itself:
                moves[name] = Path(shutil.copyfile(moves[name], job.folder / "moved.ipynb"))
                links.Move(job.notebook.parent, (out / name).parent, coming).notebook(moves[name])

        listed = {f"figures/{n}" for n in old}
        listed |= {n for n in ledger.digests if n.startswith("figures/") and ledger.is_ours(n)}
        stale = listed - {*moves, *(f"figures/{n}" for n in files)}
        _require_inputs_to_stay(jobs, [out / name for name in moves.keys() | stale])
        for name in sorted((moves.keys() - authored) | stale):
            if not ledger.is_ours(name):
                remarks.append(f"{out / name} was not as we left it; it is now {_keep(out, name)}")
        _install(moves, authored, stale, ledger, stage)
    return made, remarks


def _require_inputs_to_stay(jobs: Sequence[Job], replaced: list[Path]) -> None:
    """A notebook refuses an input among its own results. It may also be among another's."""
    starts = Path.cwd(), home()
    going = {path.resolve() for path in replaced}
    for job in jobs:
        for name in job.listing.get("inputs", ()):
            if {(folder / Path(name).expanduser()).resolve() for folder in starts} & going:
                raise PipelineError(f"{name} is an input, and would be replaced; copy it elsewhere")


def _manifest(files: dict[str, Entry]) -> bytes:
    """One entry a line, so that a diff shows which files changed."""
    lines = [
        f"  {json.dumps(n)}: {json.dumps(files[n], ensure_ascii=False)}" for n in sorted(files)
    ]
    text = f'{{"format_version": {FORMAT_VERSION}, "files": {{\n' + ",\n".join(lines) + "\n}}\n"
    return text.encode(errors="backslashreplace")  # a file's name need not be UTF-8


def _unused(out: Path, name: str) -> Path:
    places = (out / "kept" / str(number) / name for number in count(1))
    return next(place for place in places if not place.exists())


def _keep(out: Path, name: str) -> Path:
    """Move a user's file out of the way, to a place of its own."""
    place = _unused(out, Path(name).name)
    place.parent.mkdir(parents=True, exist_ok=True)
    shutil.move(out / name, place, shutil.copyfile)  # some mounts refuse to copy permissions
    return place


def _install(
    moves: dict[str, Path], authored: set[str], stale: set[str], ledger: Ledger, stage: Path
) -> None:
    """Meanwhile the ledger holds old and new digests, so that a crash leaves no doubt."""
    out = ledger.out
    new = {name: digest(path) for name, path in moves.items() if name not in authored}
    for name, value in new.items():
        ledger.digests[name] = [value, digest(out / name)] if (out / name).is_file() else [value]
    (stage / "both").write_bytes(ledger.text())
    ledger.digests |= {name: [value] for name, value in new.items()}
    ledger.digests = {name: value for name, value in ledger.digests.items() if name not in stale}
    (stage / "new").write_bytes(ledger.text())
    # Notebooks come first, straight after the look for edits.
    steps = [(stage / "both", LEDGER), *((moves[name], name) for name in reversed(moves))]
    steps.append((stage / MANIFEST, f"figures/{MANIFEST}"))
    _put_all([(source, out / name) for source, name in steps])
    for name in stale:
        (out / name).unlink(missing_ok=True)
    _put_all([(stage / "new", out / LEDGER)])


def _put_all(moves: list[tuple[Path, Path]]) -> None:
    """Put all files in place or, if one fails, none. No target is ever missing or half written.

    A target's folder may be on another filesystem. So each file is first staged in that
    folder, with a copy of the file that it replaces, and from there on all is renaming.
    """
    targets = [target.resolve() for _, target in moves]
    with ExitStack() as stack:
        folders = {target.parent for target in targets}
        stages = {folder: stack.enter_context(staging_inside(folder)) for folder in folders}
        steps = []
        for (source, _), target in zip(moves, targets, strict=True):
            new, old = (stages[target.parent] / f"{target.name}.{age}" for age in ("new", "old"))
            shutil.copyfile(source, new)
            if target.is_file():
                shutil.copyfile(target, old)
            steps.append((new, old, target))
        _rename_all(steps)


def _rename_all(steps: list[tuple[Path, Path, Path]]) -> None:
    done = []
    try:
        for new, old, target in steps:
            os.replace(new, target)
            done.append((old, target))
    except OSError:
        for old, target in reversed(done):
            if old.exists():
                os.replace(old, target)
            else:
                target.unlink()
        raise


@contextmanager
def _uninterrupted() -> Iterator[None]:
    numbers = [getattr(signal, n) for n in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, n)]
    handlers = {number: signal.signal(number, signal.SIG_IGN) for number in numbers}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
