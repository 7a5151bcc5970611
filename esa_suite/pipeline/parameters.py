"""Find notebooks by name, and check `-p` values against what their parameter cells declare."""

import ast
import difflib
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ..conversion import alternatives, convert
from . import PipelineError

INJECTED = "injected-parameters"  # the tag of the cell that Papermill adds

Values = dict[str, object]  # of parameters, by name
Cell = dict[str, Any]  # as in a notebook's JSON


class Parameter(NamedTuple):
    kinds: list[str]  # the alternatives of its annotation: "int", "list[float]", "None", …
    default: object


def select(folder: Path, names: Sequence[str]) -> list[Path]:
    """The notebooks given by path, or named with or without their number; all for no name."""
    notebooks = sorted(folder.glob("[0-9][0-9]_*.ipynb"))
    chosen: dict[str, Path] = {}
    for name in names:
        path = Path(name).expanduser()
        stem = name.removesuffix(".ipynb")
        found = [n for n in notebooks if stem in (n.stem, n.stem[3:], n.stem[:2])]
        if path.suffix == ".ipynb" and path.is_file():
            found = [path.absolute()]
        elif not found:
            known = ", ".join(notebook.stem for notebook in notebooks)
            raise PipelineError(f"no notebook is called {name!r}; there are {known}")
        for notebook in found:
            if not chosen.setdefault(notebook.stem, notebook).samefile(notebook):
                raise PipelineError(f"two different notebooks are called {notebook.name}")
    return [chosen[stem] for stem in sorted(chosen)] or notebooks


def cells(notebook: Path) -> list[Cell]:
    try:
        return list(json.loads(notebook.read_text(encoding="utf-8"))["cells"])
    except (ValueError, KeyError, TypeError) as error:
        raise PipelineError(f"{notebook} is not a valid notebook: {error}") from None


def _tagged(notebook: Path, tag: str) -> dict[int, str]:
    """The source of each cell with that tag, by its number."""
    found = enumerate(cells(notebook), 1)
    return {n: "".join(c["source"]) for n, c in found if tag in c["metadata"].get("tags", [])}


def require_the_tag(notebook: Path) -> None:
    if not _tagged(notebook, "parameters"):
        raise PipelineError(
            f"{notebook.name} has no cell with the tag `parameters`, which some tools remove. Give "
            "that tag to the cell that holds its parameters"
        )


def declared(notebook: Path) -> dict[str, Parameter]:
    """The lines `name: type = literal` of the cell tagged `parameters`."""
    tagged = _tagged(notebook, "parameters")
    if len(tagged) > 1:
        raise PipelineError(
            f"{notebook.name}: cells {' and '.join(map(str, tagged))} have the tag `parameters`, "
            "but Papermill sets values after the first only. Make them one cell"
        )
    parameters = {}
    try:
        for node in ast.parse("".join(tagged.values())).body:
            if isinstance(node, ast.ImportFrom) and node.module == "typing":
                continue
            if not isinstance(node, ast.AnnAssign) or node.value is None:
                raise ValueError(ast.unparse(node))
            kinds = alternatives(node.annotation)
            parameters[ast.unparse(node.target)] = Parameter(kinds, ast.literal_eval(node.value))
    except (ValueError, SyntaxError) as error:
        raise PipelineError(
            f"{notebook.name}: each parameter must read `name: type = literal` ({error})"
        ) from None
    return parameters


def injected(notebook: Path) -> Values:
    """The values that an earlier run has put into its copy of a notebook."""
    text = "\n".join(_tagged(notebook, INJECTED).values())
    try:
        lines: Any = ast.parse(re.sub(r"float\('(-?)inf'\)", r"\g<1>1e999", text)).body
        return {line.targets[0].id: ast.literal_eval(line.value) for line in lines}
    except (ValueError, SyntaxError, AttributeError):
        raise PipelineError(
            f"{notebook.name}: each injected parameter must read `name = literal`"
        ) from None


def changes(
    notebooks: Sequence[Path],
    pairs: Iterable[Sequence[str]],
    recorded: Mapping[str, Values] | None = None,
) -> dict[Path, Values]:
    """For each notebook, the values to put in place of its defaults.

    They come from `pairs`, or else from those `recorded` under its name, or its injected cell.
    """
    known = {notebook: declared(notebook) for notebook in notebooks}
    names = sorted({name for parameters in known.values() for name in parameters})
    values = {notebook: injected(notebook) for notebook in notebooks}
    for notebook, parameters in known.items():
        for name, value in (recorded or {}).get(notebook.stem, {}).items():
            if name in parameters and value != parameters[name].default:
                infinite = value in ("inf", "-inf") and "float" in parameters[name].kinds
                values[notebook][name] = float(str(value)) if infinite else value
    for name, text in {pair[0]: pair[1] for pair in pairs}.items():
        if name == "output_dir":
            raise PipelineError("output_dir is for plain Papermill; here, use --out")
        if name not in names:
            for notebook in notebooks:
                require_the_tag(notebook)
            close = difflib.get_close_matches(name, names, n=1)
            hint = f"did you mean {close[0]!r}?" if close else f"there are {', '.join(names)}"
            raise PipelineError(f"unknown parameter {name!r}; {hint}")
        for notebook, parameters in known.items():
            if name in parameters:
                value = _convert(name, text, parameters[name].kinds)
                if value != parameters[name].default or name in values[notebook]:
                    values[notebook][name] = value
    for notebook in notebooks:
        _require_no_override(notebook, values[notebook])
    return values


def _require_no_override(notebook: Path, values: Values) -> None:
    """A later line `name = 30` would undo the value, which the manifest would still record."""
    for number, cell in enumerate(cells(notebook), 1):
        sets_them = {"parameters", INJECTED} & set(cell["metadata"].get("tags", ()))
        if cell["cell_type"] != "code" or sets_them:
            continue
        for name in values:
            literal = rf"""^{name}(: [^=]+)? *= *(-?[\d.]+|"[^"]*"|'[^']*'|True|False) *(#.*)?$"""
            if re.search(literal, "".join(cell["source"]), re.M):
                raise PipelineError(f"{notebook.name}: cell {number} sets {name} again")


def _convert(name: str, text: str, kinds: list[str]) -> object:
    try:
        return convert(name, text, kinds)
    except ValueError as error:
        raise PipelineError(str(error)) from None
