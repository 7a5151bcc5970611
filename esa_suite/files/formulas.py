"""Which of a workbook's formulas were never calculated.

This reads the XML itself. openpyxl gives None both for a missing value and for "", and says that
every workbook asks to be recalculated unless it states the opposite.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from enum import Enum, auto
from typing import TYPE_CHECKING
from xml.etree.ElementTree import Element, fromstring, iterparse

from esa_core._checks import some

from .text import RECALCULATE

if TYPE_CHECKING:
    from openpyxl.reader.excel import ExcelReader

Place = tuple[int, int]  # a row and a column, from 1


class UncertainZeros(UserWarning):
    """A formula's 0 was read, though it may stand for a value that was never calculated."""


class Saved(Enum):
    """What a file holds as a formula's value."""

    NOTHING = auto()
    EMPTY_TEXT = auto()
    ZERO = auto()
    OTHER = auto()


def uncalculated(book: ExcelReader, title: str) -> list[Place]:
    """The places of such formulas in one sheet.

    A writer that cannot calculate, such as XlsxWriter, saves 0 for each formula and marks the
    workbook. But it may also be given the true values, and then a 0 may be one of them.
    """
    from openpyxl.utils import get_column_letter

    parts = {sheet.name: link.target for sheet, link in book.parser.find_sheets()}
    formulas = list(_formulas(book, parts[title]))
    missing = [place for place, saved in formulas if saved is Saved.NOTHING]
    zeros = [place for place, saved in formulas if saved is Saved.ZERO]
    if not zeros or not _marked_as_not_calculated(book):
        return missing
    everywhere = (saved for part in parts.values() for _, saved in _formulas(book, part))
    if Saved.OTHER not in everywhere:
        return missing + zeros
    cells = some([f"{get_column_letter(column)}{row}" for row, column in zeros])
    warnings.warn(
        f"The sheet {title} has 0 saved for the formula in {cells}, and its workbook is marked as "
        f"not calculated. We read 0. If that is wrong, {RECALCULATE}.",
        UncertainZeros,
        stacklevel=2,
    )
    return missing


def _marked_as_not_calculated(book: ExcelReader) -> bool:
    """Is it to be calculated on opening, or was it saved without calculating?"""
    workbook = fromstring(book.archive.read(book.parser.workbook_part_name))
    return any(
        marks.get("fullCalcOnLoad") in ("1", "true") or marks.get("calcOnSave") in ("0", "false")
        for marks in workbook.iterfind("{*}calcPr")
    )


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
    kind = cell.get("t", "n")
    if value in ("0", "0.0") and kind in ("n", "str"):
        return Saved.ZERO
    if value or cell.find(f"{space}is") is not None:
        return Saved.OTHER
    return Saved.EMPTY_TEXT if value == "" and kind == "str" else Saved.NOTHING
