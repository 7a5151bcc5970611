"""Which cells of a notebook in JupyterLab have failed, and have not been run again since.

JupyterLab may go on with the cells after an error, and those then see an earlier run's values.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

PAUSE = 1.0  # seconds after an error, in which the kernel drops the cells that are still sent


class Errors:
    """`failed` has the error of each such cell, by its id. Papermill and nbval give no ids."""

    def __init__(self, shell: Any) -> None:
        self.failed: dict[str, str] = {}
        self.latest = ""  # the cell that ran last
        self.on_error: Callable[[str], None] = lambda message: None
        if hasattr(shell, "kernel"):
            shell.kernel.stop_on_error_timeout = PAUSE
            shell.events.register("pre_run_cell", self._before)
            shell.events.register("post_run_cell", self._after)

    def begin(self, on_error: Callable[[str], None]) -> None:
        """A new run starts. Only an error in the cell just before, its parameters, still counts."""
        self.failed = {cell: error for cell, error in self.failed.items() if cell == self.latest}
        self.on_error = on_error

    def _before(self, info: Any) -> None:
        self.failed.pop(info.cell_id, None)

    def _after(self, result: Any) -> None:
        if result is None or not result.info.cell_id:
            return
        self.latest = result.info.cell_id
        if error := result.error_before_exec or result.error_in_exec:
            self.failed[self.latest] = f"{type(error).__name__}: {error}"
            self.on_error(next(iter(self.failed.values())))


errors_of = cache(Errors)  # one for the kernel, since it must outlast each run's `Report`
