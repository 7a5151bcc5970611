"""Tables of numbers, as people and spreadsheets save them."""

import csv
import re
from codecs import BOM_UTF16_BE, BOM_UTF16_LE, BOM_UTF32_BE
from collections.abc import Iterator
from typing import IO, NamedTuple

import numpy as np
from charset_normalizer import from_bytes

from esa_core._checks import Array

from .limits import MAX_TEXT_BYTES, Ambiguous

PIECE_BYTES = 1 << 19
# Latin-1 fits any bytes, and so stands for the other code pages: all have the same digits.
ENCODINGS = ["utf_32", "utf_16", "utf_8", "cp1252", "cp1251", "latin_1"]
PLAIN = re.compile(r"[-+]?(?:(?:\d+[.,]?\d*|[.,]\d+)(?:[ed][-+]?\d+)?|inf|infinity)", re.I | re.A)
# Numbers with thousands separators, by their decimal mark: 1,250.75 and 1.250,75.
GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d+)?", re.A),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d+)?", re.A),
}
NUMBER = re.compile("|".join(form.pattern for form in (PLAIN, *GROUPED.values())), re.I | re.A)
# Thousands separators that cannot be decimal marks, as in 1'250.
SPACED = re.compile(r"[-+]?[1-9]\d{0,2}(?:['’\xa0\u2009\u202f]\d{3})+(?:[.,]\d+)?")
NO_WORDS = re.compile(r"""(?:[-+\d.,;|"'\s]|inf(?:inity)?|nan|[ed](?=[-+\d]))*""", re.I)
MISSING = re.compile(r"nan|n/?a|null|none|#.*[!?]|#n/a|[-.?]+", re.I)
SIGNS = str.maketrans({"−": "-", "∞": "inf"})
UNCALCULATED = "#uncalculated!"  # stands for a workbook's formula that has no value
RECALCULATE = "open the workbook, recalculate it (in LibreOffice: Recalculate Hard) and save it"
UNNAMED = "", "unnamed: 0"  # above pandas' index
INDEX_NAMES = "index", "idx", "id", "row"


class Line(NamedTuple):
    number: int
    cells: list[str]
    quoted: bool = False  # only the first cell has quotes, and needs none: R writes names so
    skipped: int = 0  # cells to the left that have been cut off

    def cut(self, start: int, stop: int | None = None) -> "Line":
        return self._replace(cells=self.cells[start:stop], skipped=self.skipped + start)


def pieces(stream: IO[bytes]) -> Iterator[bytes]:
    """The stream in runs of whole lines, each of which can be decoded alone."""
    while piece := stream.read(PIECE_BYTES):
        is_wide = piece.startswith((BOM_UTF16_LE, BOM_UTF16_BE, BOM_UTF32_BE))
        # Only the start of UTF-16 or UTF-32 gives its byte order, so such text is one piece.
        yield piece + (stream.read if is_wide else stream.readline)(MAX_TEXT_BYTES)


def decode(data: bytes) -> str:
    """The text, in the first of the `ENCODINGS` that fits, with "\\n" for line ends."""
    # The library's own ranking is made for prose, and takes a table's "−1" for "âˆ’1".
    fitting = from_bytes(data, cp_isolation=ENCODINGS, threshold=np.inf, preemptive_behaviour=False)
    text = str(min(fitting, key=lambda match: ENCODINGS.index(match.encoding)))
    if "\0" in text:
        raise ValueError(
            "it is not text, or any of .mat, HDF5, .npy, .npz and .xlsx; if it is UTF-16 without "
            "a byte-order mark, save it as UTF-8"
        )
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def read_table(
    text: str, vector: bool, header: bool | None, index: bool | None, decimal: str | None
) -> Array:
    lines, delimiter = _split(text.translate(SIGNS), vector, decimal)
    return read_cells(lines, delimiter, vector, header, index, decimal)


def read_cells(
    lines: list[Line],
    delimiter: str,
    vector: bool,
    header: bool | None,
    index: bool | None,
    decimal: str | None,
) -> Array:
    """The numbers of a table, without its title, header and index column."""
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', not {decimal!r}")
    names, rows = _cut_heading(lines, header)
    may_be_header = header is None and _lacks_names(names, rows)
    rows = _rectangle(names, rows)
    width = len(rows[0].cells)
    named = False
    if _has_index(names, rows, vector) if index is None else index:
        named = _is_name(rows[0].cells[0])
        rows = [row.cut(1) for row in rows] if len(rows[0].cells) > 1 else rows
    if may_be_header and _starts_with_header(rows, named, delimiter):
        rows = rows[1:]
        may_be_header = False
    table = _numbers(rows, delimiter, decimal, may_be_header)
    if index and width == 1:
        raise ValueError("it has only one column, so index=True would leave no numbers")
    return table


def _split(text: str, vector: bool, decimal: str | None) -> tuple[list[Line], str]:
    """The cells of each line that is neither blank nor a comment."""
    filled = [
        (number, line)
        for number, line in enumerate(text.split("\n"), 1)
        if line.replace('""', "?").strip(" \t\xa0,;")
    ]
    numbered = [(number, line) for number, line in filled if not is_comment(line)]
    if not numbered:
        raise ValueError("it holds no numbers")
    sample = [line for _, line in numbered[-1000:] if NO_WORDS.fullmatch(line)] or [numbered[-1][1]]
    delimiter = _delimiter(sample, vector, decimal)
    last = _cells(numbered[-1][1], delimiter)
    lines = []
    for number, line in filled:
        line = line.strip() if delimiter == " " else line
        cells = _cells(line, delimiter)
        if is_comment(line) and not is_row(cells, last, delimiter):
            continue
        if any(cells) or len(cells) == 1:
            quoted = line.count('"') == 2 and line[0] == '"' and delimiter not in cells[0]
            lines.append(Line(number, cells, quoted))
    return lines, delimiter


def _cells(line: str, delimiter: str) -> list[str]:
    line = line.strip() if delimiter == " " else line
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [unspaced(cell.strip()) for cell in cells]


def is_row(cells: list[str], last: list[str], delimiter: str) -> bool:
    """Is this no comment, but a row named "% fat" among named rows, or the header "#,x,y"?"""
    if len(cells) != len(last) or len(cells) == 1 or (delimiter == " " and len(cells[0]) == 1):
        return False
    if any(map(NUMBER.fullmatch, cells)):
        return not NUMBER.fullmatch(last[0])
    return cells[0] == "#" and all(cells)


def is_comment(line: str) -> bool:
    return line.lstrip().startswith(("#", "%")) and not MISSING.match(line)


def unspaced(cell: str) -> str:
    return re.sub(r"[^-+\d.,]", "", cell) if SPACED.fullmatch(cell) else cell


def _delimiter(sample: list[str], vector: bool, decimal: str | None) -> str:
    bare = re.sub(r'"[^"\n]*"', "0", "\n".join(sample))
    for delimiter in ";|\t":
        if delimiter in bare and ",\t" not in bare:
            return delimiter
    if "," not in bare or decimal == "," or (re.search(r"\d +[-+]?\d", bare) and ", " not in bare):
        return " "
    # Lines such as 1,5 are two columns, or one with a decimal comma.
    one_column = all(PLAIN.fullmatch(line.strip()) and "." not in line for line in sample)
    if one_column and decimal is None and len(sample) > 1:
        if re.search(r",0\d|-0,", bare) and not re.search(r"^[-+]?[1-9]\d{0,2},\d{3}$", bare, re.M):
            return " "  # nobody writes the integers 05 or −0
        if vector:
            example = next(line.strip() for line in sample if "," in line)
            raise Ambiguous(
                f"a line such as {example!r} could be one number with a decimal comma, or two "
                "columns; pass decimal=',' or decimal='.'"
            )
    return ","


def _is_name(cell: str) -> bool:
    """Words, as against a number that is mistyped or missing."""
    if NUMBER.fullmatch(cell) or MISSING.fullmatch(cell):
        return False
    return bool(re.search(r"[^\W\d]{3}", cell) or not re.match(r"\W*\d", cell))


def _cut_heading(lines: list[Line], header: bool | None) -> tuple[list[str] | None, list[Line]]:
    """The last line above the numbers, if any, and the rows under it."""
    place = next((n for n in range(len(lines)) if not _is_heading(lines, n, header)), len(lines))
    names = lines[place - 1].cells if place else None
    rows = lines[place:]
    if names and rows and lines[place - 1].number + 1 == rows[0].number and not header:
        numbers = sum(bool(NUMBER.fullmatch(cell)) for cell in names)
        if numbers >= len(rows[0].cells):  # such as "about 1.5", right above one column
            raise Ambiguous(
                f"line {rows[0].number - 1}, {' '.join(names)[:40]!r}, could be a title or a row "
                "with words in it; pass header=True if it is a title"
            )
    if header and rows and _lacks_names(names, rows):
        names = rows.pop(0).cells
    if not rows:
        raise ValueError("it holds no numbers")
    return names, rows


def _lacks_names(names: list[str] | None, rows: list[Line]) -> bool:
    """Is there at most a title above the rows? Only then does header=True take the first away."""
    width = sum(map(bool, rows[0].cells))
    if names is None or len(names) < width - 1:
        return True
    above_row_names = width == 2 and (not names[0] or rows[0].quoted)
    return sum(map(bool, names)) == 1 < width and not above_row_names


def _is_heading(lines: list[Line], place: int, header: bool | None) -> bool:
    cells = lines[place].cells
    last = lines[-1].cells
    filled = [cell for cell in cells if cell]
    if not filled:  # a blank row if more headings follow, and else a missing value
        return place + 1 < len(lines) and _is_name(lines[place + 1].cells[0] or "0")
    title = _is_name(filled[0]) and not _is_name(last[0]) and len(filled) != len(last)
    numbered = cells[0].lower() in UNNAMED + INDEX_NAMES and _counts(cells[1:], 0)
    return (
        title
        or all(map(_is_name, filled))
        or (numbered and header is not False and all(line.cells[0] for line in lines[place + 1 :]))
    )


def _rectangle(names: list[str] | None, rows: list[Line]) -> list[Line]:
    """The rows, all of one length, without the empty columns that spreadsheets add at the edges."""
    first = rows[0]
    for number, cells, *_ in rows:
        if len(cells) != len(first.cells):
            raise ValueError(
                f"line {number} has {len(cells)} cells, but line {first.number} has "
                f"{len(first.cells)}"
            )
    named = names if names is not None and len(names) == len(first.cells) else None
    used = [
        column
        for column in range(len(first.cells))
        if any(row.cells[column] for row in rows) or (named and named[column])
    ] or [0]
    span = slice(used[0], used[-1] + 1)
    if named:
        named[:] = named[span]
    return [row.cut(span.start, span.stop) for row in rows]


def _counts(cells: list[str], start: int) -> bool:
    return bool(cells) and all(cell == str(n) for n, cell in enumerate(cells, start))


def _all_decimal(rows: list[list[str]]) -> bool:
    """Is no cell a bare integer? So pandas writes floats, unlike its row and column numbers."""
    return not any(cell.lstrip("+-").isdigit() for cells in rows for cell in cells)


def _has_index(names: list[str] | None, rows: list[Line], vector: bool) -> bool:
    first = [row.cells[0] for row in rows]
    width = len(rows[0].cells)
    if width == 1:
        return False
    label = names[0].lower() if names and len(names) == width else None
    if label in UNNAMED or (label in INDEX_NAMES and not NUMBER.fullmatch(first[0])):
        return True
    if len(rows) > 1 and all(cell and _is_name(cell) for cell in first):
        return True
    # R writes no name above its row names, and puts them in quotes unless told not to.
    short = names is not None and len(names) == width - 1
    quoted = all(row.quoted for row in rows)
    if short and (quoted or all(re.fullmatch(r"[VX]\d+", name) for name in names or ())):
        return True
    doubt = Ambiguous(
        f"the first column reads {', '.join(first[:2])}, … and could be row names or data; "
        "pass index=True or index=False"
    )
    values = None
    if all(map(PLAIN.fullmatch, first)):
        values = np.array([float(cell.translate(str.maketrans(",dD", ".ee"))) for cell in first])
    consecutive = values is not None and (values[1:] == values[:-1] + 1).all()
    distinct = values is not None and len(np.unique(values)) == len(values)
    if label in INDEX_NAMES:
        if values is not None and (values != values.round()).any():
            return False
        if consecutive or (distinct and label != "index"):  # which may be one of prices
            return True
        raise doubt
    digits = all(re.fullmatch("[0-9]+", cell) for cell in first)
    start = int(first[0]) if digits and consecutive else None
    if vector and (width > 2 or len(rows) == 1):
        return False
    if vector and (quoted or start in (0, 1)):
        return True
    decimals = not all(cell.lstrip("+-").isdigit() for row in rows for cell in row.cells)
    unnamed = short and (start == 1 and width > 2 or digits and distinct and decimals)
    counted = start == 0 and _all_decimal([row.cells[1:] for row in rows])
    headed = label is not None and bool(names and names[-1])
    numbered = headed and start is not None and (len(rows) > 2 or (start == 1 and width > 2))
    if quoted or (len(rows) > 1 and (unnamed or counted or numbered)):
        raise doubt
    return False


def _starts_with_header(rows: list[Line], named: bool, delimiter: str) -> bool:
    """Is the first row the header 0, 1, 2, … that pandas writes for unnamed columns?"""
    top = rows[0].cells
    rest = [row.cells for row in rows[1:]]
    if not rest or not all(re.fullmatch("[0-9]+", cell) for cell in top):
        return False
    if not _counts(top, 0):
        steps = np.diff(np.array(top, float))
        years = all(re.fullmatch("19..|20..", cell) for cell in top)
        if len(top) == 1:
            doubtful = named and years
        else:
            doubtful = (steps > 0).all() and (named or years) or (years and (steps < 0).all())
    elif _all_decimal(rest):
        if any(re.search(r"[1-9]0*[.,]0$", cell) for row in rest for cell in row):
            return True  # whoever writes 3.0 for three does not write 1 for one
        doubtful = True
    elif len(top) == 1:
        cells = [row.cells[0] for row in rows]
        doubtful = not delimiter or all(cell.lstrip("+-").isdigit() for cell in cells)
        if doubtful and all(map(PLAIN.fullmatch, cells)):
            steps = np.diff([float(cell.translate(str.maketrans(",dD", ".ee"))) for cell in cells])
            doubtful = not np.ptp(steps) <= np.abs(steps).min() / 2
    else:
        doubtful = True
    if doubtful:
        raise Ambiguous(
            f"line {rows[0].number} reads {', '.join(top[:4])} and could be column numbers "
            "or data; pass header=True or header=False"
        )
    return False


def _numbers(rows: list[Line], delimiter: str, decimal: str | None, may_be_header: bool) -> Array:
    marked = []  # each cell with a point or a comma, and its line
    for number, cells, _, skipped in rows:
        for column, cell in enumerate(cells, 1 + skipped):
            if not NUMBER.fullmatch(cell):
                found = f"holds {cell[:40]!r}, which is not a plain number" if cell else "is empty"
                if cell == UNCALCULATED:
                    found = f"holds {cell!r}, a formula that was not calculated; {RECALCULATE}"
                fault = f"line {number}, cell {column} {found}"
                if (
                    may_be_header
                    and _is_name(cell)
                    and (number, column) == (rows[0].number, 1 + skipped)
                ):
                    raise Ambiguous(
                        f"{fault}; if that line holds the columns' names, pass header=True"
                    )
                raise ValueError(fault)
            if "," in cell or "." in cell:
                marked.append((number, cell))
    decimal = decimal or _decimal_mark(rows, marked, delimiter)
    thousands = "," if decimal == "." else "."
    for number, cell in marked:
        if (thousands in cell or cell.count(decimal) > 1) and not GROUPED[decimal].fullmatch(cell):
            raise ValueError(
                f"line {number}: {cell!r} is no number if the decimal mark is {decimal!r} and "
                f"{thousands!r} separates thousands; save one decimal mark throughout, and name "
                "it with decimal="
            )
    plain = str.maketrans(f"{decimal}dD", ".ee", thousands)
    return np.array([[float(cell.translate(plain)) for cell in row.cells] for row in rows])


def _decimal_mark(rows: list[Line], marked: list[tuple[int, str]], delimiter: str) -> str:
    """The mark that the cells themselves show."""
    # One column of cells such as 1,200,300 may be whole rows that were never split.
    unsplit = len(rows[0].cells) == 1 and len({row.cells[0].count(",") for row in rows}) == 1
    for _, cell in marked:
        if cell.count(",") + cell.count(".") > 1 and ("." in cell or not unsplit):
            return "." if GROUPED["."].fullmatch(cell) else ","
    commas = [(number, cell) for number, cell in marked if "," in cell]
    if not commas:
        return "."
    could_be_thousands = all(GROUPED["."].fullmatch(cell) for _, cell in commas)
    if len(commas) < len(marked) or (could_be_thousands and delimiter != ";"):
        number, cell = commas[0]
        raise Ambiguous(
            f"line {number}: ',' in {cell!r} could be a decimal mark or a thousands separator; "
            "pass decimal=',' or decimal='.'"
        )
    return ","
