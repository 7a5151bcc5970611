"""A reader's methods: the function `methods(C, seed)`, from a notebook's cell or from a file."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Mapping
from copy import deepcopy
from dataclasses import dataclass
from difflib import get_close_matches
from inspect import Parameter, signature
from pathlib import Path
from types import ModuleType
from typing import Any

from numpy.random import SeedSequence

from esa_core import solve
from esa_core.methods import METHODS
from esa_core.problem import Constraints

from ..inputs import Inputs, briefly
from ..report import Report
from .source import FAULTS, SOURCE

Offered = Mapping[str, Mapping[str, Any]]
Methods = Callable[..., Offered]  # of C, and perhaps of a seed
Place = tuple[int, ...]  # which run it is: each place has a seed of its own

MODULE = "esa_methods_file"  # for a file whose own name is taken
MAX_BYTES = 1_000_000
FORM = "a dict from each method's name to a dict of solve's arguments"
# All methods start from the same point and stop by the same test, so these are not a method's.
SHARED = "x0", "max_iter", "tol", "atol", "check_every", "keep_iterates", "progress"
KEYS = [*list(signature(solve).parameters)[1:], "iterate", "cost"]
POSITIONAL = Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD


class NotOffered(Exception):
    """`methods(C)` leaves a method out for these constraints."""


@dataclass(frozen=True, eq=False)
class OwnMethod:
    """One of a reader's methods. Called with constraints, it makes the method's dict anew.

    The seed that `methods` gets follows from `seed` and the run's `place`.
    """

    methods: Methods
    name: str  # as `methods` gives it
    seed: int = 0

    def __call__(self, C: Constraints, place: Place = ()) -> dict[str, Any]:
        offered = _ask(self.methods, C, self.seed, place)
        if self.name not in offered:
            raise NotOffered("methods(C) leaves it out")
        given = dict(offered[self.name])
        _require_keys(given)
        return given

    def explain(self, error: BaseException) -> str:
        """An error in one line, with the line of the reader's code that it came from."""
        if isinstance(error, NotOffered):
            return str(error)
        return SOURCE.explain(error, _definition(self.methods)[0])


def _ask(methods: Methods, C: Constraints, seed: int, place: Place = ()) -> Offered:
    """Call `methods`, with a seed if it takes one. Another optional argument keeps its default."""
    C = deepcopy(C)  # so that no method can change a problem for the others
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
        if key in SHARED:
            raise ValueError(f"all methods start and stop alike, so take out {key!r}")
        if key not in KEYS:
            hints = [f"; did you mean {near!r}?" for near in get_close_matches(str(key), KEYS, 1)]
            raise ValueError(f"a method has no key {key!r}{''.join(hints)}")
    if "iterate" not in given:
        return
    if "cost" not in given:
        raise ValueError("'iterate' needs a 'cost': the sweeps that one iteration is worth")
    if others := [key for key in given if key not in ("iterate", "cost")]:
        raise ValueError(f"'iterate' takes the place of solve, so {others[0]!r} would do nothing")


@briefly()
def read_methods(path: str | Path, report: Report | None = None) -> Methods:
    """Run a Python file, and return its function `methods`. A `report` records the file's hash.

    The file may import modules that lie beside it. They are read anew, and those of an earlier
    file are forgotten.
    """
    found = path if report is None else report.input(Inputs(report).locate(path))
    file = Path(found).expanduser()
    if not file.is_file():
        raise FileNotFoundError(f"{path}: no such file")
    if file.stat().st_size > MAX_BYTES:
        raise ValueError(f"{path}: a file of methods may have {MAX_BYTES:,} bytes at most")
    file = file.parent.resolve() / file.name
    SOURCE.start(file, str(path))
    module = ModuleType(_module_name(file))
    module.__file__ = str(file)
    sys.modules[module.__name__] = module
    SOURCE.run(file.read_bytes(), SOURCE.register(str(file)), module)
    methods = getattr(module, "methods", None)
    if not callable(methods):
        raise ValueError(f"{path}: it must define a function methods(C), which returns {FORM}")
    return methods


def _module_name(file: Path) -> str:
    """Its own, by which joblib's workers import it, unless that belongs to another module."""
    loaded = sys.modules.get(file.stem)
    if "." in file.stem or (loaded and vars(loaded).get("__file__") != str(file)):
        return MODULE
    spec = SOURCE.find_spec(file.stem)
    return file.stem if spec and spec.origin == str(file) else MODULE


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
    >>> mine = own_methods(lambda C: {"cyclic": {"relaxation": 1.2}}, [C])
    >>> mine["cyclic (yours)"](C)
    {'relaxation': 1.2}
    """
    file, defined_at = _definition(methods)
    names: list[str] = []
    errors = []
    for C in problems:
        try:
            offered = _ask(methods, C, seed)
        except FAULTS as error:
            errors.append(error)
            continue
        _require_form(offered, defined_at)
        names += [name for name in offered if name not in names]
    if errors and not names:
        raise ValueError(SOURCE.explain(errors[0], file, defined_at)) from errors[0]
    if not names:
        raise ValueError(f"{defined_at}: methods(C) offers no method for any problem")

    named: dict[str, OwnMethod] = {}
    for name in names:
        shown = " ".join(name.split())
        while shown in METHODS or shown in named:
            shown += " (yours)"
        named[shown] = OwnMethod(methods, name, seed)
    return named


def _require_form(offered: object, defined_at: str) -> None:
    demand = f"{defined_at}: methods(C) must return {FORM}"
    if not isinstance(offered, Mapping):
        raise ValueError(f"{demand}, not {'None' if offered is None else type(offered).__name__}")
    for name, given in offered.items():
        if not isinstance(name, str) or not name.strip():
            raise ValueError(f"{demand}, but {name!r} is no name")
        if not isinstance(given, Mapping):
            raise ValueError(f"{demand}, but {name!r} has a value of type {type(given).__name__}")


def _definition(methods: Methods) -> tuple[str, str]:
    """The file in which the function is defined, and that place in words."""
    if code := getattr(methods, "__code__", None):
        return code.co_filename, SOURCE.where(code.co_filename, code.co_firstlineno)
    return "", "methods"
