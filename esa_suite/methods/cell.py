"""Keeps the names of notebook 12's open cell apart from the notebook's own.

All cells share one namespace. So once the reader's cell has run, the notebook gets back any name
that the cell has taken, and the cell's values are put in place only while its code runs.
"""

from __future__ import annotations

import builtins
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from IPython import get_ipython

# The names that the other cells assign; a test keeps this in step. They also use Python's own.
NOTEBOOKS = """
Findings OPEN_CELL Optional Report Tolerance _ ax by_method chosen collection comparison
convert_parameters costs coverage curve families figure first formats found image_dir images
iterations leads legend_height made marks medians methods_file mine name np numbered others
overview own_methods plots problems progress radon reached read_methods report require_counts
runs say section5 seed seeds sensitive shares style table theorem trials troubles unsteady
wobble
"""
RESERVED = {*NOTEBOOKS.split(), *(name for name in dir(builtins) if name[0] != "_")}
UNSET = object()


class OpenCell:
    """The cell that defines `methods`. `names` holds its values for the reserved names."""

    def __init__(self) -> None:
        self.names: dict[str, object] = {}
        self._shared: dict[str, object] = {}
        self._before: dict[str, object] = {}
        self._shell: Any = None

    def watch(self) -> None:
        """Watch the cells that run from now on. Outside IPython there are none."""
        shell = get_ipython()
        if shell is not None and shell is not self._shell:
            self._shell = shell
            self._shared = shell.user_ns
            shell.events.register("pre_run_cell", self._remember)
            shell.events.register("post_run_cell", self._give_back)

    @contextmanager
    def its_names(self) -> Iterator[None]:
        """While this lasts, the cell's functions see the values that the cell gave their names."""
        notebooks = self._current(self.names)
        self._assign(self.names)
        try:
            yield
        finally:
            self.names = self._current(self.names)  # a function may have changed a global
            self._assign(notebooks)

    def _remember(self, _: object) -> None:
        self._before = self._current([*RESERVED, "methods"])

    def _give_back(self, result: Any) -> None:
        if not self._before or result is None:
            return
        now = self._current(self._before)
        changed = {name for name in now if now[name] is not self._before[name]}
        # The source shows it too, in case the cell has raised an error before it got that far.
        if "methods" in changed or re.search(r"(?m)^def methods\b", result.info.raw_cell):
            taken = changed & RESERVED
            self.names |= {name: now[name] for name in taken}
            self._assign({name: self._before[name] for name in taken})

    def _current(self, names: Iterable[str]) -> dict[str, object]:
        return {name: self._shared.get(name, UNSET) for name in names}

    def _assign(self, values: Mapping[str, object]) -> None:
        for name, value in values.items():
            if value is UNSET:
                self._shared.pop(name, None)
            else:
                self._shared[name] = value


OPEN_CELL = OpenCell()  # one for the kernel, however often the notebook is run
