"""From a value typed on a command line to the type that a notebook declares for it."""

import ast
import inspect
import math
import sys
from contextlib import suppress
from types import ModuleType


def convert_parameters(notebook: ModuleType | None = None) -> None:
    """Give the running notebook's parameters their declared types, as `esa reproduce -p` does.

    Plain Papermill passes "true" and "0, 45, 90" as text, and a folder called 2024 as a number.
    """
    notebook = notebook or sys.modules["__main__"]
    for name, annotation in _annotations(notebook).items():
        value = getattr(notebook, name, None)
        kinds = alternatives(annotation)
        if _needs_converting(value, kinds):
            setattr(notebook, name, convert(name, str(value), kinds))


def _annotations(notebook: ModuleType) -> dict[str, ast.expr]:
    """IPython runs one statement at a time, and from Python 3.14 on only the last one's annotation
    is kept. The others are read from the cells that have run, which IPython lists in `_ih`.
    """
    sources = list(getattr(notebook, "_ih", ()))
    with suppress(NameError):  # since 3.14, an annotation may name what is not yet defined
        for name, annotation in inspect.get_annotations(notebook).items():
            spelled = inspect.formatannotation(annotation).replace("NoneType", "None")
            sources.append(f"{name}: {spelled}")
    found = {}
    for source in sources:
        with suppress(SyntaxError):  # a mistyped cell, or an annotation that is no parameter's
            for node in ast.parse(source).body:
                if isinstance(node, ast.AnnAssign):
                    found[ast.unparse(node.target)] = node.annotation
    return found


def _needs_converting(value: object, kinds: list[str]) -> bool:
    lists = {"list[int]", "list[float]"}
    if isinstance(value, str):
        return not {"int", "float", "bool", *lists}.isdisjoint(kinds)
    if isinstance(value, int | float) and {type(value).__name__, "float"}.isdisjoint(kinds):
        return not {"str", *lists}.isdisjoint(kinds)  # a name made of digits, or a list of one
    return False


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
