"""`esa reproduce [NAME ...] [--out DIR] [-p NAME VALUE ...] [--check]`, and `esa lab [DIR]`."""

import argparse
import html
import io
import re
import signal
import sys
import textwrap
from collections.abc import Sequence
from contextlib import ExitStack
from itertools import dropwhile
from pathlib import Path

from esa_core import __version__
from esa_core._compiled.jit import thread_count

from ..locations import SUITE, checkout, home, is_checkout
from . import PipelineError, become, page, parameters, summary
from .check import differences
from .lab import lab
from .parameters import Values
from .publish import publish, recorded
from .run import Job, run_all, staging


def main(arguments: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    for stream in sys.stdout, sys.stderr:  # a pipe on Windows has no σ
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    options = _parse(list(arguments))
    try:
        if options.command == "lab":
            return lab(options.folder, options.copy_only, options.others)
        root = checkout() or SUITE.parent
        if root.resolve() != SUITE.parent and (root / "esa_core/__init__.py").is_file():
            return _hand_over(root, arguments)
        for name in {"SIGTERM", "SIGHUP"} & set(dir(signal)):
            if signal.getsignal(getattr(signal, name)) != signal.SIG_IGN:  # as under nohup
                signal.signal(getattr(signal, name), signal.default_int_handler)
        reproduce(
            options.names, options.out, options.pairs, options.check, options.jobs, options.accept
        )
    except (PipelineError, OSError) as error:
        print(f"esa: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("esa: interrupted; earlier results are as they were", file=sys.stderr)
        return 130
    return 0


def _hand_over(root: Path, arguments: list[str]) -> int:
    """A checkout's notebooks and results go with that checkout's code, not with the installed."""
    if not (root / SUITE.name / "__main__.py").is_file():
        raise PipelineError(
            f"{root} has no {SUITE.name}/__main__.py, so its code cannot be run. If it is a copy "
            "of an earlier release, make a new one: run `esa lab NEW_FOLDER` outside it"
        )
    print(f"Using the code in {root}", flush=True)
    launch = str(Path(__file__).with_name("launch.py"))
    return become(["-P", launch, str(root), SUITE.name, *arguments])


def _parse(arguments: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="esa", description="The esa-core notebook suite.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND", dest="command")
    command = commands.add_parser("reproduce", help="regenerate the notebooks' figures and tables")
    add = command.add_argument
    add("names", nargs="*", metavar="NAME", help="a notebook's name or path; default: all")
    add("--out", type=Path, metavar="DIR", help="write to DIR/figures and DIR/notebooks")
    add("-p", nargs=2, metavar=("NAME", "VALUE"), help="set a notebook parameter; may be repeated")
    add("--check", action="store_true", help="compare with the published tables; write nothing")
    add("--accept", action="store_true", help="commit a new notebook's results, or new defaults'")
    add(
        "--jobs", type=int, default=min(thread_count(None), 4), metavar="N", help="how many at once"
    )
    rest = "Other options, after DIR, go to JupyterLab."
    add = commands.add_parser("lab", help="open the notebooks", epilog=rest).add_argument
    add("folder", nargs="?", type=Path, metavar="DIR", help="for a copy; default: esa-notebooks")
    add("--copy-only", action="store_true", help="do not start JupyterLab")
    if arguments[:1] == ["lab"]:
        # JupyterLab's options may have values, so from the first of them on, no word is DIR.
        flags = ("--copy-only", "-h", "--help")
        theirs = list(dropwhile(lambda word: word in flags or word[:1] != "-", arguments))
        ours = arguments[: len(arguments) - len(theirs)] + [w for w in theirs if w in flags]
        return parser.parse_args(ours, argparse.Namespace(others=theirs))
    pairs = []
    while "-p" in arguments[:-2]:  # taken out by hand: argparse would read -1e-3 as a flag
        place = arguments.index("-p")
        pairs.append(arguments[place + 1 : place + 3])
        del arguments[place : place + 3]
    options = parser.parse_args(arguments)
    if options.jobs < 1:
        command.error("--jobs must be at least 1")
    options.pairs = pairs
    return options


def reproduce(
    names: Sequence[str],
    out: Path | None,
    pairs: Sequence[Sequence[str]],
    check: bool,
    at_once: int,
    accept: bool = False,
) -> None:
    notebooks = parameters.select(home() / "notebooks", names)
    out = None if out is None else out.expanduser()
    checked = out or home()
    earlier: dict[str, Values] = {}
    if check:
        earlier = recorded(checked / "figures")
        if not earlier:
            raise PipelineError(f"{checked / 'figures'} holds no results to check")
        if not names:
            notebooks = _with_results(notebooks, checked, earlier)
    changes = parameters.changes(notebooks, pairs, earlier if out else {})
    targets = {n: checked if check else _target(n, changes[n], out, accept) for n in notebooks}

    with ExitStack() as stack:
        rooms = {
            target: stack.enter_context(staging(None if check else target))
            for target in set(targets.values())
        }
        jobs = [Job(n, changes[n], t, rooms[t] / n.stem) for n, t in targets.items()]
        run_all(jobs, at_once)
        if not check:
            for target in sorted(rooms):
                _tell([job for job in jobs if job.out == target], rooms[target], target)
        elif found := list(differences(jobs)):
            listed = "\n  ".join(found)
            raise PipelineError(f"the results differ from the published ones:\n  {listed}")
        else:
            print("Every table agrees with the published one.")


def _with_results(notebooks: list[Path], out: Path, earlier: dict[str, Values]) -> list[Path]:
    """The notebooks behind a folder's results: ours, or else the copies in that folder."""
    known = {notebook.stem: notebook for notebook in notebooks}
    if out == home():
        for name in sorted(known.keys() - earlier.keys()):
            print(f"{name} has no published results, so it is not checked")
    return [known.get(name, out / "notebooks" / f"{name}.ipynb") for name in sorted(earlier)]


def _target(notebook: Path, changed: Values, out: Path | None, accept: bool) -> Path:
    """Where results go. The committed ones are only for their own notebooks and parameters."""
    why = None
    if changed:
        why = "a run with changed parameters"
    elif notebook.resolve().parent != (home() / "notebooks").resolve():
        why = f"{notebook}, which is not one of the project's notebooks,"
    elif not accept and (committed := recorded(home() / "figures")):
        defaults = {name: p.default for name, p in parameters.declared(notebook).items()}
        if notebook.stem not in committed:
            why = f"{notebook.name}, which is new,"
        elif any(defaults.get(name, was) != was for name, was in committed[notebook.stem].items()):
            why = f"{notebook.name}, whose parameters were edited,"
    if out is None:
        if why and checkout():
            print(f"The results of {why} go to {Path('results').absolute()}")
        return (None if why else checkout()) or Path("results")
    homes = {(out / part).resolve().parent for part in ("figures", "notebooks")}
    if any(path != home().resolve() and is_checkout(path) for path in homes):
        why = why or "the code of one checkout"
    if why and any(is_checkout(path) or path == home() for path in homes):
        raise PipelineError(f"{why} may not replace the committed results; choose another --out")
    return out


def _tell(jobs: list[Job], room: Path, out: Path) -> None:
    """Publish, then say what was found and where it is."""
    count, remarks = publish(jobs, room, out)
    figures = out / "figures"
    print(*remarks, f"Wrote {count} files to {figures}", sep="\n")
    summaries = {job.notebook.stem: summary.of(job) for job in jobs}
    for job in jobs:
        result = job.listing.get("result")
        if result and not page.is_a_demonstration(job.notebook.stem, summaries):
            print(f"\n{_unmarked(job.listing['findings'])}\n\nThe result is {figures / result}\n")
        judges = job.listing.keys() & {"claims", "scopes"}  # then its first finding is shown below
        if (changes := job.listing.get("variation")) and not judges:
            print(f"{job.notebook.stem} ran a variation of the paper's experiment, with {changes}.")
    if lines := page.verdict(summaries):
        print("\nDid the paper hold?")
        for line in lines:
            print(textwrap.fill(_unmarked(line), 100, initial_indent="- ", subsequent_indent="  "))
        print()
    print(f"The report is {page.path_of(figures)}")


def _unmarked(markdown: str) -> str:
    return html.unescape(re.sub(r"\*\*|</?span>", "", markdown))
