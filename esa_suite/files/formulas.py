"""Which of a workbook's formulas were never calculated.

This reads the XML itself, since openpyxl gives None both for a missing value and for "".
"""

from __future__ import annotations

from collections.abc import Iterator
from enum import Enum, auto
from typing import TYPE_CHECKING
from xml.etree.ElementTree import Element, iterparse

if TYPE_CHECKING:
    from openpyxl.reader.excel import ExcelReader

Place = tuple[int, int]  # a row and a column, from 1


class Saved(Enum):
    """What a file holds as a formula's value."""

    NOTHING = auto()
    RESULT = auto()


def uncalculated(book: ExcelReader, title: str) -> list[Place]:
    """The places of such formulas in one sheet."""
    parts = {sheet.name: link.target for sheet, link in book.parser.find_sheets()}
    return [place for place, saved in _formulas(book, parts[title]) if saved is Saved.NOTHING]


def _formulas(book: ExcelReader, part: str) -> Iterator[tuple[Place, Saved]]:
    from openpyxl.utils import coordinate_to_tuple

    row = 0
    with book.archive.open(part) as stream:
        for _, element in iterparse(stream):
            if not element.tag.endswith("}row"):
                continue
            space = element.tag.removesuffix("row")
            # A row or a cell that does not give its place follows the one before it.
            row = int(float(element.get("r", row + 1)))
            column = 0
            for cell in element:
                name = cell.get("r")
                column = coordinate_to_tuple(name)[1] if name else column + 1
                if cell.find(f"{space}f") is not None:
                    yield (row, column), _saved(cell, space)
            element.clear()


def _saved(cell: Element, space: str) -> Saved:
    value = cell.findtext(f"{space}v")
    empty_text = value == "" and cell.get("t") == "str"
    if value or empty_text or cell.find(f"{space}is") is not None:
        return Saved.RESULT
    return Saved.NOTHING
