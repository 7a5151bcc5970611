"""Tables of numbers, as people and spreadsheets save them: which cells are the numbers?"""

import re
from collections.abc import Iterable
from dataclasses import astuple, dataclass

import numpy as np

from esa_core._checks import Array

from .limits import Ambiguous
from .numerals import GROUPED, NUMBER, PLAIN
from .rows import Line, Rows
from .splitting import MISSING, in_ascii, split

# Words or nothing, as against a number that is mistyped or missing. So a name that begins with a
# digit needs three letters in a row.
NAME = re.compile(
    rf"(?!(?:{NUMBER.pattern}|{MISSING})(?!.))(?:(?![^\w\n]*+\d)|(?=.*[^\W\d]{{3}})).*"
)
FILLED_NAME = f"(?=.){NAME.pattern}"
DIGITS = "[0-9]++"
INTEGER = "[-+]?+[0-9]++"
UNCALCULATED = "#uncalculated!"  # stands for a workbook's formula that has no value
RECALCULATE = "open the workbook, recalculate it (in LibreOffice: Recalculate Hard) and save it"
UNNAMED = "", "unnamed: 0"  # above pandas' index
INDEX_NAMES = "index", "idx", "id", "row"


@dataclass
class Options:
    header: bool | None = None
    index: bool | None = None
    decimal: str | None = None


def read_table(pieces: Iterable[str], vector: bool, options: Options) -> Array:
    return read_cells(*split(list(map(in_ascii, pieces)), vector, options.decimal), vector, options)


def read_cells(rows: Rows, delimiter: str, vector: bool, options: Options) -> Array:
    """The numbers of a table, without its title, header and index. A sheet has no `delimiter`."""
    header, index, decimal = astuple(options)
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', not {decimal!r}")
    names = _cut_heading(rows, header)
    may_be_header = header is None and _lacks_names(names, rows.top)
    names, skipped = _cut_margins(names, rows)
    width = len(rows.top.cells)
    labelled = width > 1 and (_has_index(names, rows, vector) if index is None else bool(index))
    in_doubt = may_be_header and (not labelled or NAME.fullmatch(rows.top.cells[0]))
    if labelled:
        rows.keep(1, width)
        skipped += 1
    if in_doubt and _starts_with_header(rows, labelled, is_sheet=not delimiter):
        rows.pop()
        may_be_header = False
    table = _numbers(rows, skipped, delimiter, decimal, may_be_header)
    if index and width == 1:
        raise ValueError("it has only one column, so index=True would leave no numbers")
    return table


def _cut_heading(rows: Rows, header: bool | None) -> list[str]:
    """Take away the lines above the numbers, and give the last of them, if any."""
    above = Line(0, [])
    while rows and _starts_with_words(rows, header):
        above = rows.pop()
    if rows and above.number + 1 == rows.top.number and not header:
        numbers = sum(bool(NUMBER.fullmatch(cell)) for cell in above.cells)
        if numbers >= len(rows.top.cells):  # such as "about 1.5", right above one column
            raise Ambiguous(
                f"line {above.number}, {' '.join(above.cells)[:40]!r}, could be a title or a row "
                "with words in it; pass header=True if it is a title"
            )
    if header and rows and _lacks_names(above.cells, rows.top):
        above = rows.pop()
    if not rows:
        raise ValueError("it holds no numbers")
    return above.cells


def _lacks_names(names: list[str], top: Line) -> bool:
    """Is there at most a title above the rows? Only then does header=True take the first away."""
    width = sum(map(bool, top.cells))
    if not names or len(names) < width - 1:
        return True
    above_row_names = width == 2 and (not names[0] or top.quoted)
    return sum(map(bool, names)) == 1 < width and not above_row_names


def _starts_with_words(rows: Rows, header: bool | None) -> bool:
    cells, rest = rows.top.cells, rows.rest
    filled = [cell for cell in cells if cell]
    if not filled:  # a blank row if more headings follow, and else a missing value
        return bool(rest and NAME.fullmatch(rest.top.cells[0] or "0"))
    text, width, *_ = rows.blocks[-1]
    last_label = text.rsplit("\n", width + 1)[1]
    title = NAME.fullmatch(filled[0]) and not NAME.fullmatch(last_label) and len(filled) != width
    if title or all(map(NAME.fullmatch, filled)):
        return True
    numbered = cells[0].lower() in UNNAMED + INDEX_NAMES and _counts(cells[1:])
    return numbered and header is not False and (not rest or bool(last_label))


def _cut_margins(names: list[str], rows: Rows) -> tuple[list[str], int]:
    """Take away the empty columns at the edges. Gives the names left, and the first column kept."""
    top = rows.top
    width = len(top.cells)
    for block in rows.blocks:
        if block.width != width:
            raise ValueError(
                f"line {block.numbers[0]} has {block.width} cells, "
                f"but line {top.number} has {width}"
            )

    def is_used(column: int) -> object:
        named = len(names) == width and names[column]
        return named or top.cells[column] or rows.columns(column, column + 1).find(".+")

    start = next(filter(is_used, range(width)), 0)
    stop = next(filter(is_used, reversed(range(width))), 0) + 1
    if stop - start < width:
        rows.keep(start, stop)
    return names[start:stop] if len(names) == width else names, start


def _counts(cells: list[str]) -> bool:
    return bool(cells) and all(cell == str(n) for n, cell in enumerate(cells))


def _column(rows: Rows) -> Array:
    """The values, whether a point or a comma is the decimal mark; none if a cell is no number."""
    return np.empty(0) if rows.not_plain().find_other(PLAIN) else rows.values(",", "").ravel()


def _has_index(names: list[str], rows: Rows, vector: bool) -> bool:
    top, width = rows.top.cells[0], len(rows.top.cells)
    label = names[0].lower() if len(names) == width else None
    if label in UNNAMED or (label in INDEX_NAMES and not NUMBER.fullmatch(top)):
        return True
    several = len(rows) > 1
    if several and NAME.fullmatch(top) and not rows.columns(0, 1).find_other(FILLED_NAME):
        return True
    # R writes no name above its row names, and puts them in quotes unless told not to.
    short = len(names) == width - 1
    quoted = all(np.all(block.quoted) for block in rows.blocks)
    if short and (quoted or all(re.fullmatch(r"[VX]\d+", name) for name in names)):
        return True

    opening = [top, rows.rest.top.cells[0]] if several else [top]
    may_count = top.isdecimal() and opening[-1].lstrip("0") == str(int(top) + 1)
    may_label = (may_count or quoted or short) and (not vector or (width == 2 and several))
    if not may_label and label not in INDEX_NAMES:
        return False
    first = rows.columns(0, 1)
    values = _column(first)
    consecutive = values.size > 0 and (values[1:] == values[:-1] + 1).all()
    distinct = consecutive or len(np.unique(values)) == len(rows)
    digits = not first.find_other(DIGITS)
    start = values[0] if digits and consecutive else None
    if label in INDEX_NAMES:
        if (values != values.round()).any():
            return False
        if consecutive or (distinct and label != "index"):  # an "index" may be one of prices
            return True
    elif vector and (quoted or start in (0, 1)):
        return True
    from_1 = start == 1 and width > 2
    by_r = short and (from_1 or (digits and distinct and rows.find_other(INTEGER)))
    by_pandas = start == 0 and not rows.columns(1, width).find(INTEGER)
    by_hand = label and names[-1] and start is not None and (len(rows) > 2 or from_1)
    if label in INDEX_NAMES or quoted or (several and (by_r or by_pandas or by_hand)):
        raise Ambiguous(
            f"the first column reads {', '.join(opening)}, … and could be row names or data; "
            "pass index=True or index=False"
        )
    return False


def _starts_with_header(rows: Rows, named: bool, is_sheet: bool) -> bool:
    """Is the first row the header 0, 1, 2, … that pandas writes for unnamed columns?"""
    top, rest = rows.top.cells, rows.rest
    if not rest or not all(re.fullmatch(DIGITS, cell) for cell in top):
        return False
    if not _counts(top):
        steps = np.diff(np.array(top, float))
        rising = steps.size > 0 and (steps > 0).all()
        years = all(re.fullmatch("19..|20..", cell) for cell in top)
        if sum([named, bool(rising), years]) < 2:  # any one of these is common in data
            return False
    elif not rest.find(INTEGER):
        if rest.find(r"[-+]?[1-9]\d*+[.,]0"):
            return True  # whoever writes 3.0 for three does not write 1 for one
    elif len(top) == 1:
        if not is_sheet and rest.find_other(INTEGER):
            return False  # only in a sheet does pandas write 7 beside 5.5
        steps = np.diff(_column(rows).clip(-1e99, 1e99))
        if not named and steps.size and np.ptp(steps) <= np.abs(steps).min() / 2:
            return False  # a list from 0 in about even steps, such as angles
    raise Ambiguous(
        f"line {rows.top.number} reads {', '.join(top[:4])} and could be column numbers or data; "
        "pass header=True or header=False"
    )


def _numbers(
    rows: Rows, skipped: int, delimiter: str, decimal: str | None, may_be_header: bool
) -> Array:
    unusual = rows.not_plain()
    if bad := unusual.find_other(NUMBER.pattern):
        line, column, cell = bad
        found = f"holds {cell[:40]!r}, which is not a plain number" if cell else "is empty"
        if cell == UNCALCULATED:
            found = f"holds {cell!r}, a formula that was not calculated; {RECALCULATE}"
        fault = f"line {line}, cell {column + skipped + 1} {found}"
        if may_be_header and NAME.fullmatch(cell) and (line, column) == (rows.top.number, 0):
            raise Ambiguous(f"{fault}; if that line holds the columns' names, pass header=True")
        raise ValueError(fault)
    decimal = decimal or _decimal_mark(rows, unusual, delimiter)
    thousands = "," if decimal == "." else "."
    marked = rows if rows.holding(thousands) else unusual
    if bad := marked.find_other(f"{GROUPED[decimal]}|[^.,\n]*+[{decimal}]?[^.,\n]*+"):
        raise ValueError(
            f"line {bad.line}: {bad.text!r} is no number if the decimal mark is {decimal!r} and "
            f"{thousands!r} separates thousands; save one decimal mark throughout, and name "
            "it with decimal="
        )
    return rows.values(decimal, thousands)


def _decimal_mark(rows: Rows, unusual: Rows, delimiter: str) -> str:
    """The mark that the cells themselves show."""
    commas = rows.holding(",")
    twice = unusual.find(r".*[.,].*[.,].*")
    # One column of cells such as 1,200,300 may be whole rows that were never split.
    like_top = ",".join(["[^,\n]*+"] * (rows.top.cells[0].count(",") + 1))
    if twice and len(rows.top.cells) == 1 and not rows.find_other(like_top):
        twice = unusual.find(r"(?=.*\.).*[.,].*[.,].*")
    if twice:
        return "." if re.fullmatch(GROUPED["."], twice.text) else ","
    if not (first := commas.find(".*,.*")):
        return "."
    could_be_thousands = not commas.find(f"(?!{GROUPED['.']}\n).*,.*")
    if rows.holding(".") or (could_be_thousands and delimiter != ";"):
        raise Ambiguous(
            f"line {first.line}: ',' in {first.text!r} could be a decimal mark or a thousands "
            "separator; pass decimal=',' or decimal='.'"
        )
    return ","
