"""Notebook 12's open cell, which runs in a namespace of its own, as a file would."""

import re
import warnings
from hashlib import sha256
from types import ModuleType
from typing import Any

from IPython import get_ipython

from ..inputs import briefly
from ..report import Report
from .loading import Methods, read_methods
from .source import SOURCE

DEFINES = re.compile(r"^(def methods\b|methods *=|from .* import .*\bmethods\b)", re.MULTILINE)
EXAMPLE = "83c731c4994e"  # the fingerprint of the cell as we publish it; a test keeps this in step


class OpenCell:
    """The cell that defines `methods`. Of its names, the notebook gets that one alone."""

    def __init__(self) -> None:
        self.fingerprint = ""  # of the text that has run
        self._methods: object = None
        self._notebook: dict[str, Any] = {}
        self._shell: Any = None
        self._id: str | None = None

    def watch(self, notebook: dict[str, Any]) -> None:
        """Begin a run of the notebook that has these variables. Its warnings name no folders."""
        self._notebook = notebook
        self._forget()
        shell = get_ipython()
        if shell is not self._shell:
            self._shell = shell
            shell.events.register("pre_run_cell", self._before)
            shell.input_transformers_post.append(_set_apart)
            warnings.formatwarning = _without_folders

    @briefly()
    def run(self, text: str) -> None:
        self.fingerprint = sha256("".join(text.split()).encode()).hexdigest()[:12]
        file = self._shell.compile.cache(text)
        SOURCE.names[file] = "the cell"
        module = ModuleType("__main__")  # so that joblib sends its functions whole, as any cell's
        SOURCE.run(text, file, module)
        self._notebook["methods"] = self._methods = vars(module).get("methods")

    @briefly()
    def or_file(self, path: str | None, report: Report) -> Methods:
        """The function `methods` of the file, if there is one, or else that of the cell."""
        methods = self._notebook.get("methods")
        if self._shell is not None and methods is not self._methods:
            raise ValueError("the cell must define methods on a line that begins `def methods(`")
        if path is None:
            if not callable(methods):
                raise ValueError("the cell has not defined methods(C); correct it, and run it")
            return methods
        if self.fingerprint not in ("", EXAMPLE):
            raise ValueError(
                "you have set methods_file, and also edited the cell that defines methods. To use "
                "the cell, set methods_file to None. To use the file, empty the cell and run all."
            )
        return read_methods(path, report)

    def _before(self, cell: Any) -> None:
        """JupyterLab's id tells the cell even after an edit that has lost the name `methods`."""
        if DEFINES.search(cell.raw_cell) or (cell.cell_id and cell.cell_id == self._id):
            self._id = cell.cell_id
            self._forget()

    def _forget(self) -> None:
        """If the cell fails, the later ones must not find the earlier methods."""
        SOURCE.start()
        self.fingerprint = ""
        self._methods = None
        for name in "methods", "mine":
            self._notebook.pop(name, None)


OPEN_CELL = OpenCell()  # one for the kernel, however often the notebook is run


def _set_apart(lines: list[str]) -> list[str]:
    """What IPython is to run in place of a cell's lines."""
    text = "".join(lines)
    return [f"OPEN_CELL.run({text!r})\n"] if DEFINES.search(text) else lines


def _without_folders(
    message: object, category: type[Warning], filename: str, lineno: int, line: object = None
) -> str:
    return SOURCE.as_typed(f"{SOURCE.where(filename, lineno)}: {category.__name__}: {message}\n")
