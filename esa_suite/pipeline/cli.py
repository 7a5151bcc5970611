"""`esa reproduce [NAME ...] [--out DIR] [-p NAME VALUE ...] [--check]`, and `esa lab [DIR]`."""

import argparse
import io
import signal
import sys
from collections.abc import Sequence
from itertools import dropwhile
from pathlib import Path

from esa_core import __version__
from esa_core._compiled.jit import thread_count

from ..locations import SUITE, checkout
from . import PipelineError, become
from .lab import lab
from .reproduce import check, reproduce


def main(arguments: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    for stream in sys.stdout, sys.stderr:  # on Windows, a pipe's own encoding has no σ
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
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
        out = options.out and options.out.expanduser()
        if not options.check:
            return reproduce(options.names, out, options.pairs, options.jobs, options.accept)
        check(options.names, out, options.pairs, options.jobs)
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
    add("--accept", action="store_true", help="replace the committed results, though they differ")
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
    if options.check and options.accept:
        command.error("--check writes nothing, so it cannot go with --accept")
    options.pairs = pairs
    return options
