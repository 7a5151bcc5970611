"""Parameters as plain Papermill passes them."""

from types import ModuleType

import pytest

from esa_suite.conversion import convert_parameters


def converted(annotation, value):
    notebook = ModuleType("notebook")
    exec(f"from typing import Optional, Union\nx: {annotation} = None", vars(notebook))
    notebook.x = value
    convert_parameters(notebook)
    return notebook.x


@pytest.mark.parametrize(
    ("annotation", "given", "expected"),
    [
        ("Union[int, list[float]]", "0, 45, 90", [0.0, 45.0, 90.0]),
        ("Union[int, list[float]]", 20, 20),
        ("int | list[float] | str | None", "0:9:171", "0:9:171"),
        ("Union[float, str, None]", "-1e-3", -0.001),
        ("float", "1e-8", 1e-8),
        ("list[int]", 10, [10]),
        ("list[int]", [1, 2], [1, 2]),
        ("Optional[bool]", "false", False),
        ("Optional[str]", "007", "007"),
        ("Optional[int]", None, None),
        ("Optional[str]", 2024, "2024"),
        ("str", 1.5, "1.5"),
        ("Optional[str]", True, "True"),
        ("Union[float, str, None]", 3, 3),
        ("Union[int, list[float], str, None]", 22.5, [22.5]),
    ],
)
def test_a_value_takes_its_declared_type(annotation, given, expected):
    assert repr(converted(annotation, given)) == repr(expected)


def test_one_that_cannot_is_named():
    with pytest.raises(ValueError, match="parameter x must be bool or None, not 'yes please'"):
        converted("Optional[bool]", "yes please")


def test_every_parameter_is_converted_if_python_keeps_only_the_last_annotation():
    """As Python 3.14 does under IPython."""
    notebook = ModuleType("notebook")
    vars(notebook).update(tol="1e-8", folder=2024, flag="true", __annotations__={"flag": bool})
    declared = "tol: float = 0.1\nfolder: Optional[str] = None\nflag: bool = False"
    notebook._ih = ["", "a slip (", declared]
    convert_parameters(notebook)
    assert (notebook.tol, notebook.folder, notebook.flag) == (1e-8, "2024", True)
