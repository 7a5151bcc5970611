"""Runs a reader's code as it is written now, and names its files as the reader did.

A *helper* is a module that this code imports, and that is no installed library.
"""

import os
import sys
import traceback
from collections.abc import Sequence
from importlib import invalidate_caches
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType

from ..files.text import decode

FAULTS = Exception, SystemExit  # what a reader's code may raise


class Source:
    """The reader's code that was read last, with its helpers. Python asks it about each import.

    `names` has what to call each of the reader's files, by the file name in its compiled code.
    """

    def __init__(self) -> None:
        self.names: dict[str, str] = {}
        self.folder = self.typed = ""
        self.modules: set[str] = set()
        self.added: list[str] = []  # to sys.path, for the code or by it

    def start(self, file: Path | None = None, typed: str = "") -> None:
        """Forget the earlier code, before this file is run, or else a notebook's cell."""
        for name in self.modules:
            sys.modules.pop(name, None)
        self.modules = set()
        sys.path[:] = [place for place in sys.path if place not in self.added]
        self.folder = str(file.parent if file else Path.cwd())
        self.typed = os.path.dirname(typed)
        self.added = [self.folder] if file and self.folder not in sys.path else []
        sys.path += self.added
        if self not in sys.meta_path:
            sys.meta_path.insert(sys.meta_path.index(PathFinder), self)
        invalidate_caches()

    def run(self, text: str | bytes, file: str, module: ModuleType) -> None:
        """Run the text of a file or cell in a module. An error names its line."""
        before = list(sys.path)
        try:
            exec(_compiled(text, file), vars(module))
        except FAULTS as error:
            raise ValueError(self.explain(error, otherwise=self.names[file])) from error
        finally:
            self.added += [place for place in sys.path if place not in before]

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: object = None
    ) -> ModuleSpec | None:
        """Find a helper. One that lies beside the code goes before others of its name."""
        if path is None:
            installed = [place for place in sys.path if any(Path(place).glob("*.dist-info"))]
            if name in sys.stdlib_module_names or PathFinder.find_spec(name, installed):
                return None
            path = sorted(sys.path, key=lambda place: place not in [self.folder, *self.added])
        elif name.partition(".")[0] not in self.modules:
            return None
        if spec := PathFinder.find_spec(name, path):
            self.modules.add(name)
            if isinstance(spec.loader, SourceFileLoader):
                spec.loader = _WithoutCache(name, spec.loader.path)
        return spec

    def register(self, file: str) -> str:
        """Note one of the reader's files, and give the name under which to compile it."""
        typed = self.as_typed(file)
        name = typed if os.path.isfile(typed) else file  # numba's cache must be able to open it
        self.names[name] = typed if Path(file).is_relative_to(self.folder) else Path(file).name
        return name

    def as_typed(self, text: str) -> str:
        """The text, with the path of the code's folder as the reader has typed it."""
        whole = self.folder + os.sep
        typed = os.path.join(self.typed, "")
        return text.replace(whole, typed).replace(repr(whole)[1:-1], typed)

    def where(self, file: str, line: int | None) -> str:
        return f"{self.names.get(file, Path(file).name)}, line {line}"

    def explain(self, error: BaseException, file: str = "", otherwise: str = "") -> str:
        """An error in one line, after the last place in the reader's code that it came through.

        `file` counts as the reader's too. Without such a place, `otherwise` stands for it.
        """
        places = [(f.filename, f.lineno) for f in traceback.extract_tb(error.__traceback__)]
        message = str(error)
        if isinstance(error, SyntaxError):
            places.append((str(error.filename), error.lineno))
            message = str(error.msg)
        if isinstance(error, ImportError):
            message = message.removesuffix(f" ({error.path})")
        own = [self.where(*place) for place in places if place[0] in {file, *self.names}]
        parts = own[-1] if own else otherwise, type(error).__name__, self.as_typed(message)
        return " ".join(": ".join(filter(None, parts)).split())


SOURCE = Source()


class _WithoutCache(SourceFileLoader):
    """Python's cached bytecode misses an edit of the same length, made within the same second."""

    def get_code(self, fullname: str) -> CodeType:
        return _compiled(self.get_data(self.path), SOURCE.register(self.path))


def _compiled(text: str | bytes, file: str) -> CodeType:
    if isinstance(text, bytes) and b"\0" in text:  # UTF-16, which Python does not read
        text = decode(text)
    return compile(text, file, "exec", dont_inherit=True)
