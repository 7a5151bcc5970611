"""Reading the files that a notebook's parameters name."""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import product
from pathlib import Path
from typing import TypeVar

import numpy as np

from esa_core._checks import Array, whole_number

from .files import read_image, read_matrix, read_vector
from .files.arrays import Matrix, dense, is_table, read_with_gaps, split_variable
from .files.images import is_image, samples
from .files.limits import Ambiguous, reading
from .locations import example, home
from .report import Report

Read = TypeVar("Read", bound=Matrix)
Option = bool | str | None
Options = dict[str, Option]
OPTION = re.compile(r"(header|index|decimal)=(?i:(true|false)|'?([.,])'?)")


@contextmanager
def briefly() -> Iterator[None]:
    """A fault in a reader's input is shown in Jupyter as one line, not as our traceback."""
    try:
        yield
    except (ValueError, OSError, MemoryError) as error:
        line = f"{type(error).__name__}: {error}"
        error._render_traceback_ = lambda: [line]  # type: ignore[union-attr]
        raise


@briefly()
def require_counts(least: int = 1, /, **parameters: object) -> None:
    """Refuse, in its own name, a notebook's parameter that is no integer of at least `least`."""
    for name, value in parameters.items():
        whole_number(value, name, least)


def _own_options(path: str | Path) -> tuple[str, Options]:
    """Take "b.csv:header=True" apart."""
    rest, _, last = str(path).rpartition(":")
    if not (option := OPTION.fullmatch(last)):
        return str(path), {}
    file, earlier = _own_options(rest)
    return file, earlier | {option[1]: option[3] or option[2].lower() == "true"}


def _with_either_mark(
    reader: Callable[..., Read], file: str, options: Options
) -> tuple[Read, Options]:
    """`decimal` may be meant for another file, so it must not change what this one says."""
    unmarked = {name: value for name, value in options.items() if name != "decimal"}
    readings, errors = [], []
    for way in unmarked, options:
        try:
            readings.append((reader(file, **way), way))
        except ValueError as error:
            errors.append(error)
    if not readings:
        raise errors[1] if "decimal=" in str(errors[0]) else errors[0]
    if not np.array_equal(readings[0][0], readings[-1][0]):
        raise Ambiguous(f"{file}: either decimal mark fits it; pass decimal=',' or decimal='.'")
    return readings[0]


class Inputs:
    """Reads files and records them in the report. `calls` holds the code that reads each path.

    A notebook's `header`, `index` and `decimal` serve all of its tables. An option after a path,
    as in "b.csv:header=True", holds for that file alone.
    """

    def __init__(self, report: Report, **hints: Option) -> None:
        self.report = report
        self.hints = hints
        self.calls: dict[tuple[Callable[..., object], str | Path], str] = {}

    def locate(self, path: str | Path) -> str:
        """A relative path starts from the current folder, or else from the project's."""
        typed, _ = _own_options(path)
        project = os.path.relpath(home()) if Path.cwd().is_relative_to(home()) else home()
        for found in typed, os.path.join(project, typed):
            if split_variable(found)[0].exists():
                return found
        raise FileNotFoundError(f"{typed}: no such file in the current folder, or in the project's")

    def spell(self, path: str | Path) -> str:
        """Code for a path, to be run in the current folder. It has no folder that was not typed."""
        found = self.locate(path)
        is_ours = Path(os.path.abspath(found)).is_relative_to(example(""))
        if is_ours or (os.path.isabs(found) and not os.path.isabs(path)):
            return f"example({Path(os.path.relpath(found, example(''))).as_posix()!r})"
        return repr(found)

    def require_used(self) -> None:
        """To be called once all the files are read."""
        for name in "header", "index":
            if self.hints.get(name) and f", {name}=True" not in "".join(self.calls.values()):
                raise ValueError(f"{name}=True fits none of the files; leave it unset")

    def _read(self, reader: Callable[..., Read], path: str | Path, **layout: Option) -> Read:
        found = self.locate(path)
        self.report.input(found)
        _, own = _own_options(path)
        shared = self.hints | layout if is_table(found) else {}
        options: Options = {name: how for name, how in (shared | own).items() if how is not None}
        try:
            if shared.get("decimal") in (".", ",") and "decimal" not in own:
                value, options = _with_either_mark(reader, found, options)
            else:
                value = reader(found, **options)
        except Ambiguous as error:
            raise Ambiguous(OPTION.sub(lambda cure: f"{path}:{cure[0]}", str(error))) from None
        words = [self.spell(path), *(f"{name}={option!r}" for name, option in options.items())]
        self.calls[reader, path] = f"{reader.__name__}({', '.join(words)})"
        return value

    def matrix(self, path: str | Path) -> Matrix:
        return self._read(read_matrix, path)

    def vector(self, path: str | Path, length: int | None = None) -> Array:
        """`header` and `index` may be meant for the matrix, so here they must leave `length`
        values: by default, as many as the file gives without them.
        """
        with suppress(ValueError):
            length = length or len(self._read(read_vector, path, header=None, index=None))
        headers = dict.fromkeys([self.hints.get("header"), None, False])
        indexes = dict.fromkeys([self.hints.get("index"), None])
        for header, index in product(headers, indexes):
            with suppress(ValueError):
                values = self._read(read_vector, path, header=header, index=index)
                if len(values) == length:
                    return values
        return self._read(read_vector, path)

    def _image(self, path: str | Path) -> Path | None:
        """The file, recorded, if it is a picture."""
        found = self.locate(path)
        if not is_image(Path(found).expanduser()):
            return None
        return Path(self.report.input(found)).expanduser()

    def picture(self, path: str | Path) -> Array:
        """An image file, or a matrix in any other format."""
        if file := self._image(path):
            return read_image(file)
        return np.asarray(dense(self.matrix(path)), np.float64)

    def measurements(self, path: str | Path) -> Array:
        """The same, but in the file's own numbers, of which some may be missing."""
        if file := self._image(path):
            with reading(file):
                return samples(file)[0]
        return self._read(read_with_gaps, path)

    def bound(
        self, value: float | str | Path | None, name: str, length: int, default: float
    ) -> Array:
        """`length` values from a file, from one number, or else from the default."""
        if not isinstance(value, str | Path):
            return np.full(length, default if value is None else value, float)
        values = self.vector(value, length)
        if len(values) != length:
            fault = f"{name}: {value} holds {len(values)} values, but {length} are needed"
            if abs(len(values) - length) == 1 and is_table(self.locate(value)):
                fault += f"; if only this file has a header, pass {value}:header=True"
            raise ValueError(fault)
        return values
