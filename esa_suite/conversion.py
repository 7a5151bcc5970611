"""From a value typed on a command line to the type that a notebook declares for it."""

import ast
import inspect
import math
import sys
from contextlib import suppress
from types import ModuleType


def convert_parameters(notebook: ModuleType | None = None) -> None:
    """Give the running notebook's parameters their declared types, as `esa reproduce -p` does.

    Plain Papermill passes "true" and "0, 45, 90" as text, and so does YAML with 1e-8.
    """
    notebook = notebook or sys.modules["__main__"]
    for name, annotation in inspect.get_annotations(notebook).items():
        value = getattr(notebook, name, None)
        if not isinstance(value, str | int | float):
            continue
        spelled = inspect.formatannotation(annotation).replace("NoneType", "None")
        with suppress(SyntaxError):  # a reader's own annotation, which is no parameter's
            kinds = alternatives(ast.parse(spelled, mode="eval").body)
            if _needs_converting(value, kinds):
                setattr(notebook, name, convert(name, str(value), kinds))


def _needs_converting(value: str | float, kinds: list[str]) -> bool:
    if isinstance(value, str):
        return not {"int", "float", "bool", "list[int]", "list[float]"}.isdisjoint(kinds)
    return kinds in (["list[int]"], ["list[float]"])  # a list of one, given as a number


def alternatives(annotation: ast.expr) -> list[str]:
    """The kinds that an annotation allows: "int", "list[float]", "None", …"""
    match annotation:
        case ast.BinOp(left, ast.BitOr(), right):
            return alternatives(left) + alternatives(right)
        case ast.Subscript(ast.Name("Optional"), kind):
            return [*alternatives(kind), "None"]
        case ast.Subscript(ast.Name("Union"), ast.Tuple(kinds)):
            return [name for kind in kinds for name in alternatives(kind)]
    return [ast.unparse(annotation)]


def convert(name: str, text: str, kinds: list[str]) -> object:
    """The value of the first kind that fits. A list is tried late, and text last."""
    for kind in sorted(kinds, key=lambda kind: (kind == "str", kind.startswith("list"))):
        with suppress(ValueError, KeyError):
            return _parse(text, kind)
    raise ValueError(f"parameter {name} must be {' or '.join(kinds)}, not {text!r}")


def _parse(text: str, kind: str) -> object:
    if kind == "str":
        return text
    word = text.strip().lower()
    if kind.startswith("list["):
        items = text.strip().strip("[]()").replace(",", " ").split()
        if not items:
            raise ValueError(text)
        return [_parse(item.strip("'\""), kind[5:-1]) for item in items]
    if kind == "int":
        return int(word)
    if kind == "float" and not math.isnan(float(word)):
        return float(word)
    return {("bool", "true"): True, ("bool", "false"): False, ("None", "none"): None}[kind, word]
