"""Excel workbooks. A sheet's cells go through the rules for text tables."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path

from openpyxl.reader.excel import ExcelReader
from openpyxl.worksheet._read_only import ReadOnlyWorksheet

from .formulas import uncalculated
from .limits import MAX_WORKBOOK_BYTES, require_size
from .numerals import GROUPED, NUMBER
from .rows import Line, Rows, in_blocks
from .splitting import in_ascii, is_comment, is_row, unspaced
from .tables import UNCALCULATED


def read_sheet(path: Path, name: str | None) -> Rows:
    """The rows of the named sheet, or of the only one that holds a number."""
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_WORKBOOK_BYTES:
            raise ValueError(f"the limit for a workbook is {MAX_WORKBOOK_BYTES:,} bytes, unpacked")
    # A stream, since openpyxl goes by a path's extension.
    with path.open("rb") as stream, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # it warns of styles that it skips
        book = ExcelReader(stream, read_only=True, data_only=True)
        book.read()
        titles = [sheet.title for sheet in book.wb.worksheets]
        filled = [name] if name else [t for t in titles if _has_numbers(book.wb[t])]
        if len(filled) > 1 or (name and name not in titles):
            cause = f"it has no sheet {name!r}" if name else "it is not clear which sheet to read"
            raise ValueError(f"{cause}; it holds {', '.join(titles)}. Name one, as in data.xlsx:A")
        title = filled[0] if filled else book.wb.active.title
        rows = dict(enumerate(_rows(book.wb[title]), 1))
        for row, column in uncalculated(book, title):  # which must not pass for empty, or for 0
            cells = rows[row]
            cells += [""] * (column - len(cells))
            cells[column - 1] = UNCALCULATED
    lines = [Line(number, cells) for number, cells in rows.items() if any(cells)]
    last = next((cells for _, cells, *_ in reversed(lines) if not is_comment(cells[0])), [])
    lines = [row for row in lines if not is_comment(row.cells[0]) or is_row(row.cells, last, "")]
    width = max((len(line.cells) for line in lines), default=0)
    require_size((len(lines), width))
    for line in lines:
        line.cells.extend([""] * (width - len(line.cells)))
    return Rows(list(in_blocks(lines)))


def _has_numbers(sheet: ReadOnlyWorksheet) -> bool:
    return any(NUMBER.fullmatch(cell) for cells in _rows(sheet) for cell in cells)


def _rows(sheet: ReadOnlyWorksheet) -> Iterator[list[str]]:
    require_size((sheet.max_row or 0, sheet.max_column or 0))
    sheet.reset_dimensions()  # some writers declare too little
    for row in sheet.iter_rows(values_only=True):
        cells = ["" if value is None else _text(value) for value in row]
        while cells and not cells[-1]:
            cells.pop()
        yield cells


def _text(value: object) -> str:
    if isinstance(value, bool):
        return str(int(value))
    if isinstance(value, float) and re.fullmatch(GROUPED[","], str(value)):
        return f"{value}0"  # so that 1.234 can never pass for 1234
    return unspaced(in_ascii(str(value)).replace("\n", " ").strip())
