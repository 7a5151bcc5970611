"""A reader's methods: the function `methods(C, seed)`, from a notebook's cell or from a file."""

from __future__ import annotations

import codecs
import sys
import traceback
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import partial
from importlib import invalidate_caches
from importlib.util import decode_source, find_spec, module_from_spec
from inspect import Parameter, signature
from pathlib import Path
from types import ModuleType
from typing import Any

from numpy.random import SeedSequence

from esa_core import State, solve
from esa_core.methods import METHODS
from esa_core.problem import Constraints

from ..files.text import decode
from ..inputs import Inputs, briefly
from ..report import Report
from .cell import OPEN_CELL

Offered = Mapping[str, Mapping[str, Any]]
Methods = Callable[..., Offered]  # of C, and perhaps of a seed
Place = tuple[int, ...]  # which run it is: each place has a seed of its own

MODULE = "esa_methods_file"  # for a file whose own name is taken
MAX_BYTES = 1_000_000
LEFT_OUT = "methods(C) leaves it out"
FORM = "a dict from each method's name to a dict of solve's arguments"
# All methods start from the same point and stop by the same test, so these are not a method's.
SHARED = "x0", "max_iter", "tol", "atol", "check_every", "keep_iterates", "progress"
KEYS = [*list(signature(solve).parameters)[1:], "iterate", "cost"]
FAULTS = Exception, SystemExit  # what a reader's code may raise
POSITIONAL = Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD

_read: dict[str, Path] = {}  # the files that have been run under their own names


class NotOffered(Exception):
    """`methods(C)` leaves a method out for these constraints."""


@dataclass(frozen=True, eq=False)
class OwnMethod:
    """One of a reader's methods. Called with constraints, it makes the method's dict anew.

    `ignored` lists the arguments that it gave, and that the comparison sets for itself. The
    seed that `methods` gets follows from `seed` and the run's `place`.
    """

    methods: Methods
    name: str  # as `methods` gives it
    ignored: set[str] = field(default_factory=set)
    seed: int = 0

    def __call__(self, C: Constraints, place: Place = ()) -> dict[str, Any]:
        offered = _ask(self.methods, C, self.seed, place)
        if self.name not in offered:
            raise NotOffered(LEFT_OUT)
        if "iterate" in offered[self.name]:  # it may well work in place on C's arrays
            offered = _ask(self.methods, deepcopy(C), self.seed, place)
        given = {key: value for key, value in offered[self.name].items() if key not in SHARED}
        _require_keys(given)
        if callable(given.get("callback")):
            given["callback"] = partial(_watch_only, given["callback"])
        return given

    def explain(self, error: BaseException) -> str:
        """An error in one line, with the line of the reader's code that it came from."""
        if isinstance(error, NotOffered):
            return str(error)
        return _located(error, *_origin(self.methods)) or _described(error)


def _ask(methods: Methods, C: Constraints, seed: int, place: Place = ()) -> Offered:
    """Call `methods`, with a seed if it takes one. Another optional argument keeps its default."""
    drawn = int(SeedSequence(seed, spawn_key=place).generate_state(1)[0] >> 1)  # fits an int32
    others = list(signature(methods).parameters.values())[1:]
    for other in others:
        if other.name == "seed" and other.kind != other.POSITIONAL_ONLY:
            return methods(C, seed=drawn)
    if others and others[0].default is others[0].empty and others[0].kind in POSITIONAL:
        return methods(C, drawn)
    return methods(C)


def _require_keys(given: Mapping[str, Any]) -> None:
    for key in given:
        if key not in KEYS:
            hints = [f"; did you mean {near!r}?" for near in get_close_matches(str(key), KEYS, 1)]
            raise ValueError(f"a method has no key {key!r}{''.join(hints)}")
    if "iterate" not in given:
        return
    if "cost" not in given:
        raise ValueError("'iterate' needs a 'cost': the sweeps that one iteration is worth")
    if others := [key for key in given if key not in ("iterate", "cost")]:
        raise ValueError(f"'iterate' takes the place of solve, so {others[0]!r} would do nothing")


def _watch_only(callback: Callable[[State], object], state: State) -> None:
    """A method may learn from its iterates, but not end its own run."""
    callback(state)


@briefly()
def read_methods(path: str | Path, report: Report | None = None) -> Methods:
    """Run a Python file, and return its function `methods`. A `report` records the file's hash.

    The file may import modules that lie beside it.
    """
    file = Path(path if report is None else Inputs(report).locate(path)).expanduser()
    if not file.is_file():
        raise FileNotFoundError(f"{path}: no such file")
    if file.stat().st_size > MAX_BYTES:
        raise ValueError(f"{path}: a file of methods may have {MAX_BYTES:,} bytes at most")
    if report is not None:
        report.input(file)
    module = _module_for(file.absolute())
    source = _source(file)
    try:
        exec(compile(source, str(module.__file__), "exec", dont_inherit=True), vars(module))
    except FAULTS as error:
        located = _located(error, str(module.__file__), str(path))
        raise ValueError(located or f"{path}: {_described(error)}") from error
    methods = getattr(module, "methods", None)
    if not callable(methods):
        raise ValueError(f"{path}: it must define a function methods(C), which returns {FORM}")
    return methods


def _module_for(file: Path) -> ModuleType:
    """An empty module under the file's own name, by which joblib and numba's cache look for it.

    If `import` would find something else under that name, such as a library, it is `MODULE`.
    """
    if file.stem in _read:  # so that this file, and not that one, is found under the name
        earlier = _read.pop(file.stem)
        sys.modules.pop(file.stem, None)
        if earlier.parent != file.parent and str(earlier.parent) in sys.path:
            sys.path.remove(str(earlier.parent))
    if str(file.parent) not in sys.path:
        sys.path.append(str(file.parent))
    invalidate_caches()
    module = ModuleType(MODULE)
    with suppress(ImportError, ValueError):
        spec = None if "." in file.stem else find_spec(file.stem)
        if spec is not None and Path(spec.origin or "").resolve() == file.resolve():
            module = module_from_spec(spec)
            _read[file.stem] = file
    module.__file__ = str(file)
    sys.modules[module.__name__] = sys.modules[MODULE] = module  # an older cache may name MODULE
    return module


def _source(file: Path) -> str:
    """As Python reads it; and in UTF-16 or UTF-32 too, as Windows may save it."""
    data = file.read_bytes()
    try:
        if b"\0" in data or data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            return decode(data)
        return decode_source(data).rstrip("\x1a")
    except (SyntaxError, ValueError):
        lines = data.decode(errors="replace").splitlines()
        line = next((n for n, text in enumerate(lines, 1) if "\ufffd" in text), 1)
        raise ValueError(f"{file}, line {line}: this cannot be read; save it as UTF-8") from None


@briefly()
def own_methods(
    methods: Methods, problems: Iterable[Constraints], seed: int = 0
) -> dict[str, OwnMethod]:
    """Every method that `methods(C)` offers for any of these problems, by name.

    A name that one of the paper's methods has, or an earlier one, gets "(yours)" after it. If
    `methods` takes a seed, each run's is drawn from this `seed`.

    Examples
    --------
    >>> import esa_core as esa
    >>> from esa_suite.methods.loading import own_methods
    >>> C = esa.hyperplanes([[1, 0], [1, 1]], [1, 3])
    >>> mine = own_methods(lambda C: {"cyclic": {"relaxation": 1.2, "tol": 0.1}}, [C])
    >>> mine["cyclic (yours)"](C), mine["cyclic (yours)"].ignored
    ({'relaxation': 1.2}, {'tol'})
    """
    found: dict[str, OwnMethod] = {}
    errors = []
    for C in problems:
        try:
            with OPEN_CELL.its_names():
                offered = _ask(methods, C, seed)
        except FAULTS as error:
            errors.append(error)
            continue
        _require_form(offered, methods)
        for name, given in offered.items():
            method = found.setdefault(name, OwnMethod(methods, name, seed=seed))
            method.ignored.update(key for key in given if key in SHARED)
    if errors and not found:
        first = errors[0]
        located = _located(first, *_origin(methods))
        raise ValueError(located or f"{_definition(methods)}: {_described(first)}") from first
    if not found:
        raise ValueError(f"{_definition(methods)}: methods(C) offers no method for any problem")

    named: dict[str, OwnMethod] = {}
    for name, method in found.items():
        shown = " ".join(name.split())
        while shown in METHODS or shown in named:
            shown += " (yours)"
        named[shown] = method
    return named


def _require_form(offered: object, methods: Methods) -> None:
    demand = f"{_definition(methods)}: methods(C) must return {FORM}"
    if not isinstance(offered, Mapping):
        raise ValueError(f"{demand}, not {'None' if offered is None else type(offered).__name__}")
    for name, given in offered.items():
        if not isinstance(name, str) or not name.strip():
            raise ValueError(f"{demand}, but {name!r} is no name")
        if not isinstance(given, Mapping):
            raise ValueError(f"{demand}, but {name!r} has a value of type {type(given).__name__}")


def _origin(methods: Methods) -> tuple[str, str]:
    """The file in which Python finds the function, and what to call that file."""
    file = getattr(getattr(methods, "__code__", None), "co_filename", "")
    in_notebook = getattr(methods, "__module__", None) == "__main__"
    return file, "the cell" if in_notebook else Path(file).name or "methods"


def _definition(methods: Methods) -> str:
    code = getattr(methods, "__code__", None)
    return _origin(methods)[1] + (f", line {code.co_firstlineno}" if code else "")


def _located(error: BaseException, file: str, called: str) -> str:
    """The error after the last line of that file which it passed through; nothing if none."""
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if frame.filename == file]
    if isinstance(error, SyntaxError) and error.filename == file:
        lines.append(error.lineno)
    return f"{called}, line {lines[-1]}: {_described(error)}" if lines else ""


def _described(error: BaseException) -> str:
    message = error.msg if isinstance(error, SyntaxError) else str(error)
    return " ".join(f"{type(error).__name__}: {message}".split()).removesuffix(":")
