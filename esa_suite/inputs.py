"""Reading the files that a notebook's parameters name."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

import numpy as np

from esa_core._checks import Array, whole_number

from .files import read_image, read_matrix, read_vector
from .files.arrays import Matrix, dense, read_with_gaps, split_variable
from .files.images import is_image, samples
from .files.limits import Ambiguous, reading
from .locations import home
from .report import Report

Read = TypeVar("Read")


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


class Inputs:
    """Reads files and records them in the report.

    One `header`, `index` and `decimal` serve all of a notebook's files, so they are used only
    on a file that cannot be read without them. `calls` holds the code that reads each path.
    """

    def __init__(self, report: Report, **hints: bool | str | None) -> None:
        self.report = report
        self.hints = {name: value for name, value in hints.items() if value is not None}
        self.calls: dict[tuple[Callable[..., object], str | Path], str] = {}

    def locate(self, path: str | Path) -> str:
        """A relative path starts from the current folder, or else from the project's."""
        here = Path.cwd() / Path(path).expanduser()
        if split_variable(here)[0].exists():
            return str(path)
        there = home() / Path(path).expanduser()
        if split_variable(there)[0].exists():
            return str(there)
        places = here if here == there else f"{here} and {there}"
        raise FileNotFoundError(f"{path}: no such file; looked for {places}")

    def spell(self, path: str | Path) -> str:
        """Code for a path that holds wherever it is pasted."""
        found = Path(self.locate(path)).expanduser().absolute()
        if found.is_relative_to(home() / "data"):
            return f"example({found.relative_to(home() / 'data').as_posix()!r})"
        return repr(str(found))

    def _read(self, reader: Callable[..., Read], path: str | Path) -> Read:
        found = self.report.input(self.locate(path))
        # `decimal` comes last: meant for another file, it would turn 1.234 into 1234.
        layout = {name: hint for name, hint in self.hints.items() if name != "decimal"}
        for hints in {}, layout, self.hints:
            try:
                value = reader(found, **hints)
                break
            except ValueError as error:
                if hints != self.hints:
                    continue
                if isinstance(error, Ambiguous):
                    raise Ambiguous(f"{error} (as a notebook parameter, or with -p)") from None
                raise
        words = [self.spell(path), *(f"{name}={hint!r}" for name, hint in hints.items())]
        self.calls[reader, path] = f"{reader.__name__}({', '.join(words)})"
        return value

    def matrix(self, path: str | Path) -> Matrix:
        return self._read(read_matrix, path)

    def vector(self, path: str | Path) -> Array:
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
        values = self.vector(value)
        if len(values) != length:
            raise ValueError(f"{name}: {value} holds {len(values)} values, but {length} are needed")
        return values
