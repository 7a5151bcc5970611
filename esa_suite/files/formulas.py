"""Which of a workbook's formulas were never calculated.

This reads the XML itself. openpyxl gives None both for a missing value and for "", and says that
every workbook asks to be recalculated unless it states the opposite.
"""

from collections.abc import Iterator
from xml.etree.ElementTree import Element, fromstring, iterparse

from openpyxl.reader.excel import ExcelReader
from openpyxl.utils import coordinate_to_tuple
from openpyxl.worksheet.cell_range import CellRange

Place = tuple[int, int]  # a row and a column, from 1


def uncalculated(book: ExcelReader, title: str) -> Iterator[Place]:
    """The places of such formulas in one sheet.

    A writer that cannot calculate, such as XlsxWriter, marks the workbook, and saves 0 for each
    formula whose value it was not given. So in a marked workbook, no formula's 0 is trusted.
    """
    marked = _marked_as_not_calculated(book)
    arrays: list[CellRange] = []  # an array formula stands only in the first cell that it fills
    for (row, column), cell in _cells(book, title):
        formula = cell.find("{*}f")
        if formula is not None and formula.get("t") == "array":
            arrays.append(CellRange(formula.get("ref")))
        arrays = [area for area in arrays if row <= area.max_row]
        if formula is None and not any(area.min_col <= column <= area.max_col for area in arrays):
            continue
        value = cell.findtext("{*}v")
        kind = cell.get("t", "n")
        is_saved = value or (value == "" and kind == "str") or cell.find("{*}is") is not None
        if not is_saved or (marked and value in ("0", "0.0") and kind in ("n", "str")):
            yield row, column


def _marked_as_not_calculated(book: ExcelReader) -> bool:
    """Is it to be calculated on opening, or was it saved without calculating?"""
    workbook = fromstring(book.archive.read(book.parser.workbook_part_name))
    return any(
        marks.get("fullCalcOnLoad") in ("1", "true") or marks.get("calcOnSave") in ("0", "false")
        for marks in workbook.iterfind("{*}calcPr")
    )


def _cells(book: ExcelReader, title: str) -> Iterator[tuple[Place, Element]]:
    parts = {sheet.name: link.target for sheet, link in book.parser.find_sheets()}
    row = 0
    with book.archive.open(parts[title]) as stream:
        for _, element in iterparse(stream):
            if not element.tag.endswith("}row"):
                continue
            # A row or a cell that does not give its place follows the one before it.
            row = int(float(element.get("r", row + 1)))
            column = 0
            for cell in element:
                name = cell.get("r")
                column = coordinate_to_tuple(name)[1] if name else column + 1
                yield (row, column), cell
            element.clear()
