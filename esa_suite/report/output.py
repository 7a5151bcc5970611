"""One notebook's results: shown in the notebook, saved to files, and listed for the pipeline."""

import hashlib
import io
import json
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from itertools import takewhile
from pathlib import Path
from typing import Any, NamedTuple, NotRequired, TypedDict, Unpack

import numpy as np
import pandas as pd
from IPython.core.getipython import get_ipython
from IPython.display import DisplayHandle
from IPython.display import display as in_ipython
from numpy.typing import NDArray

from ..files.arrays import split_variable
from ..locations import (
    BY_HAND,
    LISTING,
    NOTEBOOK_VARIABLE,
    OUTPUT_VARIABLE,
    RESULTS_VARIABLE,
    TOLERANCE,
    home,
)
from . import text
from .errors import Errors, errors_of
from .heartbeat import Progress, heartbeat
from .plots import Figure, curves


class Tolerance(NamedTuple):
    """Two numbers agree if they differ by at most absolute + relative × the smaller of them."""

    absolute: float = 0.0
    relative: float = 0.0


class _Comparison(TypedDict, total=False):
    """The keywords that `figure` and `table` hand on to `numbers`."""

    tolerance: Mapping[str, Tolerance] | None
    rough: Mapping[str, Tolerance | None] | None
    where: Callable[[pd.DataFrame], Sequence[bool]] | None
    digits: int


class _Listing(TypedDict):
    """What a run tells the pipeline."""

    inputs: dict[str, str]  # each file's SHA-256
    files: dict[str, Mapping[str, object]]  # how each is compared
    main: dict[str, str]  # the report's figures, with their captions
    tables: NotRequired[dict[str, str]]  # the report's tables, as Markdown
    layouts: NotRequired[dict[str, Mapping[str, object]]]  # how the tables with a ≈ were printed
    claims: NotRequired[dict[str, dict[str, str]]]
    scopes: NotRequired[dict[str, str]]
    variation: NotRequired[str]
    findings: NotRequired[str]
    result: NotRequired[str | None]


VERDICTS = "yes", "close call", "partly", "no"
DEFAULT = Tolerance(*TOLERANCE)
LIVE_ONLY = {"esa": {"live-only": True}}  # the site leaves such an output out


def display(bundle: Mapping[str, Any], **options: Any) -> DisplayHandle | None:
    """In a plain script, only sentences are printed. Figures and tables are in their files."""
    if get_ipython() is not None:
        return in_ipython(bundle, **options)
    if "text/markdown" in bundle:
        print(bundle["text/markdown"])
    return None


def say(*lines: str) -> None:
    """Show Markdown computed from the run; several lines make a list."""
    display(_bundle(*lines), raw=True)


def _bundle(*lines: str) -> dict[str, str]:
    markdown = lines[0] if len(lines) == 1 else "\n".join(map(_list_item, lines))
    return {"text/markdown": markdown, "text/plain": markdown}


def _list_item(markdown: str) -> str:
    indented = markdown.replace("\n", "\n  ")
    return "- " + indented.replace("  \n", "\n")


def png(figure: Figure, dpi: int = 90) -> bytes:
    stream = io.BytesIO()
    figure.savefig(stream, format="png", dpi=dpi, metadata={"Software": None})
    return stream.getvalue()


def _opened(notebook: str) -> str:
    """The name of the copy of one of our notebooks that JupyterLab is running; or else its own."""
    file = Path(os.environ.get("JPY_SESSION_NAME", ""))
    ours = (home() / "notebooks" / f"{notebook}.ipynb").is_file()
    return file.stem if ours and file.suffix == ".ipynb" else notebook


def _with_index(table: pd.DataFrame) -> pd.DataFrame:
    """An index that has a name becomes a column."""
    unnamed = table.index.names == [None]
    return table.reset_index(drop=unnamed)


def _ranges(flags: NDArray[np.bool_]) -> list[list[int]]:
    """[first, past the last] for each run of true flags."""
    edges = np.flatnonzero(np.diff(np.r_[False, flags, False]))
    return edges.reshape(-1, 2).tolist()


class Report:
    """Shows a notebook's figures and tables, and saves them in `output_dir` or under `scratch/`.

    The files' names begin with `notebook`, up to its first underscore. They replace those that an
    earlier run has saved there. Under `esa reproduce`, the command chooses the folder.

    `figure` and `table` take these keywords, which tell `esa reproduce --check` how to compare:

    tolerance : for the columns that need another than the default.
    rough : tolerances for the columns that move with the processor's rounding. Their cells
        are shown after a ≈, which keeps their digits from nbval. None leaves a column
        uncompared, such as a verdict that is drawn from rough numbers.
    where : a function of the table that gives the rows to which `rough` applies; by default all.
    """

    def __init__(self, notebook: str, output_dir: str | Path | None = None) -> None:
        running = os.environ.get(NOTEBOOK_VARIABLE, notebook)
        # A copy under another name must not write its original's files.
        self.prefix = notebook.split("_")[0] if running == notebook else running
        self.listing: _Listing = {"inputs": {}, "files": {}, "main": {}}
        self.top: DisplayHandle | None = None
        self.origin = {} if OUTPUT_VARIABLE in os.environ else BY_HAND
        self._unsaved: dict[str, bytes] = {}
        self._holding = False  # are the files kept back until there are findings?
        self._errors: Errors | None = None
        self._listed_in = LISTING
        if OUTPUT_VARIABLE in os.environ:
            self.folder = Path(os.environ[OUTPUT_VARIABLE])
        elif output_dir is None:
            self.folder = Path("scratch", _opened(notebook))
            self._unsaved[".gitignore"] = b"*\n"
        else:
            self.folder = Path(str(output_dir)).expanduser()  # Papermill may pass a number
            self._listed_in = f".{self.prefix}_{LISTING}"  # several notebooks may share the folder
            if self.folder.resolve() == (home() / "figures").resolve():
                raise ValueError("output_dir holds the published results; choose another folder")
        self.folder.mkdir(parents=True, exist_ok=True)

    def in_short(self) -> None:
        """Keep a place at the top of the notebook, which `findings` will fill.

        Files are then saved only with the findings, so a run that fails leaves the earlier ones.
        """
        waiting = _bundle("> **In short.** Run all the cells, and the answer will stand here.")
        self.top = display(waiting, metadata=self.origin, raw=True, display_id=True)
        self._holding = OUTPUT_VARIABLE not in os.environ
        self._errors = errors_of(get_ipython())
        self._errors.begin(self._point_to)

    def _point_to(self, error: str) -> None:
        if self._holding:
            self._put_on_top(f"There is no answer, since a cell has failed. {text.plain(error)}")

    def _put_on_top(self, markdown: str) -> None:
        if self.top is not None:
            self.top.update(_bundle(f"> **In short.** {markdown}"), metadata=self.origin, raw=True)

    def vary(self, changes: str) -> None:
        """Record how this run differs from the paper's experiment, unless `changes` is empty.

        The first finding then opens with that, and the run's claims do not judge the paper.
        """
        self.listing["variation"] = changes

    def findings(self, first: str, *others: str, result: str | None = None) -> None:
        """Show the findings, and record them for the report.

        The first one's opening line goes to the top, with any list that follows it.
        `result` names the saved file that a user came for; the command then prints all this.
        """
        if self._errors and self._errors.failed:
            raise RuntimeError("a cell has failed, so there are no findings; mend it, and run all")
        if changes := self.listing.get("variation"):
            first = f"**This run varies the paper's experiment, with {changes}.** {first}"
        result = result and f"{self.prefix}_{result}"
        if (earlier := self.listing.get("result")) and earlier != result:  # only some cells reran
            self.listing["files"].pop(earlier, None)
        self.listing["findings"] = _bundle(first, *others)["text/markdown"]
        self.listing["result"] = result
        self._holding = False
        self._save()
        say(first, *others)
        self._say_where()
        line, *rest = first.splitlines()
        self._put_on_top("\n> ".join([line, *takewhile(lambda item: item.startswith("- "), rest)]))

    def claim(
        self, name: str, says: str, verdict: str, result: str, scope: str, caveat: str = ""
    ) -> None:
        """Record a row of the replication report's table. The texts are Markdown, on one line.

        `name` is the paper's, such as "Theorem 3.1" or "b)", and `says` the claim in our words.
        `verdict` is one of `VERDICTS`, `result` what we found, and `scope` on what we found it.
        A `caveat`, such as "narrowly", is printed as part of the verdict.
        """
        if verdict not in VERDICTS:
            raise ValueError(f"verdict must be one of {VERDICTS}, not {verdict!r}")
        row = {"says": says, "verdict": verdict, "result": result, "scope": scope, "caveat": caveat}
        if changes := self.listing.get("variation"):
            row["variation"] = changes
        self.listing.setdefault("claims", {})[name] = row
        self._save()

    def widen(self, name: str, scope: str) -> None:
        """Add a sentence to the scope of another notebook's claim."""
        self.listing.setdefault("scopes", {})[name] = scope
        self._save()

    def progress(self, message: str) -> None:
        """Say how far a long run has come: on the pipeline's terminal, or below the cell."""
        if OUTPUT_VARIABLE in os.environ:
            (self.folder / "progress.new").write_bytes(text.encoded(message))
            (self.folder / "progress.new").replace(self.folder / "progress.txt")
        else:
            print(f"{message:79}", end="\r", flush=True)

    @contextmanager
    def waiting(self) -> Iterator[Progress]:
        """Gives a function that takes what is being done, which is shown every few seconds.

        It is shown on the pipeline's terminal, or below the cell, where it leaves nothing behind.
        """
        nothing = {"text/plain": ""}
        line = display(nothing, metadata=LIVE_ONLY, raw=True, display_id=True)

        def show(message: str) -> None:
            if OUTPUT_VARIABLE in os.environ or line is None:
                self.progress(message)
            else:
                line.update({"text/plain": message}, metadata=LIVE_ONLY, raw=True)

        try:
            with heartbeat(show) as progress:
                yield progress
        finally:
            if line is not None:
                line.update(nothing, metadata=LIVE_ONLY, raw=True)

    def discard(self, *names: str) -> None:
        """Remove files that an earlier run of some cells has saved."""
        for name in names:
            self.listing["files"].pop(f"{self.prefix}_{name}", None)
            self._unsaved.pop(f"{self.prefix}_{name}", None)
        self._save()

    def input(self, path: str | Path) -> str | Path:
        """Record the hash of a file that the results depend on, and hand the path back."""
        file = split_variable(path)[0]
        if file.is_file():  # otherwise its reader gives the error
            results = Path(os.environ.get(RESULTS_VARIABLE, self.folder)).resolve()
            found = file.resolve()
            if found.parent == results and found.name.startswith(f"{self.prefix}_"):
                raise ValueError(
                    f"{file} is among the results that this run would replace; copy it elsewhere, "
                    "or choose another folder for the results"
                )
            name = file.as_posix()  # as it was typed, since the manifest may be passed on
            if found.is_relative_to(home() if file.is_absolute() else home() / "data"):
                name = found.relative_to(home()).as_posix()
            elif str(path).startswith("~/"):
                name = f"~/{file.relative_to(Path.home()).as_posix()}"
            with file.open("rb") as stream:
                self.listing["inputs"][name] = hashlib.file_digest(stream, "sha256").hexdigest()
        return path

    def figure(
        self,
        name: str,
        figure: Figure,
        data: pd.DataFrame | None = None,
        *,
        alt: str = "",
        main: bool = False,
        **compare: Unpack[_Comparison],
    ) -> None:
        """Show a figure; save it as PNG and PDF, and `data` (by default its curves) as CSV.

        `alt` describes it, and is the caption too, since JupyterLab drops an output's alternative
        text. `main=True` puts it in the report.
        """
        if main:
            self.listing["main"][f"{self.prefix}_{name}.png"] = alt
        image = png(figure, dpi=135)
        figure.set_layout_engine("none")  # laid out once is enough, and keeps the formats alike
        pdf = io.BytesIO()
        figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
        self.file(f"{name}.png", image)
        self.file(f"{name}.pdf", pdf.getvalue())
        data = curves(figure) if data is None else data
        if len(data):
            self.numbers(name, data, **compare)
        bundle = {"image/png": image, "text/plain": f"<figure {self.prefix}_{name}>"}
        shown: dict[str, int | str] = {"width": int(90 * figure.get_figwidth())}
        if alt:
            shown["alt"] = alt
        display(bundle, metadata={"image/png": shown}, raw=True)
        if alt:
            say(f"*{alt}*")

    def table(
        self,
        name: str,
        table: pd.DataFrame,
        formats: Mapping[str, str] | None = None,
        *,
        main: bool = False,
        **compare: Unpack[_Comparison],
    ) -> None:
        """Show a table and save it as CSV and LaTeX. `formats` are by column, "*" for the rest.

        `main=True` puts it in the report.
        """
        table = _with_index(table)
        is_rough = self.numbers(name, table, **compare)
        shown = text.cells(table, formats or {}, is_rough)
        numeric = [pd.api.types.is_numeric_dtype(table[column]) for column in table]
        cells, columns = shown.to_numpy().tolist(), list(map(str, shown))
        bundle = text.bundle(cells, columns, numeric)
        if main:
            self.listing.setdefault("tables", {})[name] = text.to_markdown(shown, numeric)
        if rough := text.rough_cells(table, formats or {}, is_rough):
            layout = {"cells": cells, "columns": columns, "numeric": numeric, "rough": rough}
            self.listing.setdefault("layouts", {})[f"{self.prefix}_{name}"] = layout
        self.file(f"{name}.tex", bundle["text/latex"])
        display(bundle, raw=True)

    def numbers(
        self,
        name: str,
        table: pd.DataFrame,
        tolerance: Mapping[str, Tolerance] | None = None,
        rough: Mapping[str, Tolerance | None] | None = None,
        where: Callable[[pd.DataFrame], Sequence[bool]] | None = None,
        digits: int = 10,
    ) -> pd.DataFrame:
        """Save a table as CSV without showing it; return which of its cells are rough."""
        table = _with_index(table)
        tolerance = tolerance or {}
        rough = rough or {}
        if unknown := {*tolerance, *rough} - set(table):
            raise ValueError(f"table {name} has no column {sorted(unknown)}")
        rows = np.ones(len(table), bool) if where is None else np.asarray(where(table), bool)
        numeric = table.select_dtypes("number")
        rules: dict[str, object] = {
            "tolerance": {str(column): tolerance.get(column, DEFAULT) for column in numeric}
        }
        if rough:
            rules["rough"] = dict(rough)
            rules["rough_rows"] = _ranges(rows)
        self.file(f"{name}.csv", text.to_csv(table, digits), rules)
        return pd.DataFrame({column: rows & (column in rough) for column in table})

    def file(
        self, name: str, content: str | bytes, rules: Mapping[str, object] | None = None
    ) -> None:
        """Save any other file under the notebook's prefix."""
        data = text.encoded(content) if isinstance(content, str) else content
        self._unsaved[f"{self.prefix}_{name}"] = data
        self.listing["files"][f"{self.prefix}_{name}"] = rules or {}
        self._save()

    def _say_where(self) -> None:
        place = "figures" if OUTPUT_VARIABLE in os.environ else self.folder.as_posix()
        line = (
            f"*The figures and tables above are saved in the folder {text.plain(place)}, under "
            f"names that begin with {text.plain(self.prefix)}.*"
        )
        display(_bundle(line), metadata=LIVE_ONLY, raw=True)

    def _save(self) -> None:
        """Write what is new. Listed files that are no longer made must not pass for this run's."""
        if self._holding:
            return
        listing = self.folder / self._listed_in
        earlier = set()
        with suppress(OSError, ValueError, KeyError, TypeError):
            earlier = {Path(name).name for name in json.loads(listing.read_bytes())["files"]}
        self.folder.mkdir(parents=True, exist_ok=True)
        for name, content in self._unsaved.items():
            (self.folder / name).write_bytes(content)
        self._unsaved.clear()
        listing.write_text(json.dumps(self.listing), encoding="utf-8")
        for name in earlier - self.listing["files"].keys():
            (self.folder / name).unlink(missing_ok=True)
