"""From a table's text to its cells."""

import csv
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from .limits import Ambiguous
from .numerals import NUMBER, PLAIN
from .rows import Block, Line, Rows, in_blocks

# Thousands separators that cannot be decimal marks, as in 1'250.
SPACERS = "'’\xa0\u2009\u202f"
SPACED = re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{SPACERS}]\d{{3}})+(?:[.,]\d+)?")
NO_WORDS = re.compile(r"""(?:[-+\d.,;|"'\s]++|inf(?:inity)?|nan|[ed](?=[-+\d]))*""", re.I)
MISSING = r"(?i:nan|n/?a|null|none|#.*[!?]|#n/a|[-.?]+)"
FEW_CHARACTERS = 2000  # so much is split line by line
# What only the rules for one line can judge: comments, thousands, and unusual blanks or controls.
SPECIAL = {*"#%", *SPACERS, *map(chr, range(32)), *filter(str.isspace, map(chr, range(0x3001)))}
CELL_END, ROW_END, SPACE, QUOTE = b'\0\n "'


def split(pieces: list[str], vector: bool, decimal: str | None) -> tuple[Rows, str]:
    """The rows, without blank lines and comments, and their delimiter. It empties `pieces`."""
    upwards = (line for line in _upwards(pieces) if _is_filled(line) and not is_comment(line))
    if not (last := next(upwards, "")):
        raise ValueError("it holds no numbers")
    end = [last, *islice(upwards, min(999, 1 + 100_000 // len(last)))]
    sample = [line for line in reversed(end) if NO_WORDS.fullmatch(line)] or [last]
    delimiter = _delimiter(sample, vector, decimal)
    last_cells = _cells(last, delimiter)

    blocks: list[Block] = []
    number = 1
    pieces.reverse()
    while pieces:
        text = pieces.pop()
        middle = len(text) // 2
        half = text.rfind("\n", 0, middle) + 1 or text.find("\n", middle, -1) + 1
        if len(text) > FEW_CHARACTERS and (block := _at_once(text, number, delimiter)):
            blocks.append(block)
            number = block.numbers[-1] + len(text) - len(text.rstrip("\n"))
        elif len(text) > FEW_CHARACTERS and half:  # close in on the lines that differ
            pieces += text[half:], text[:half]
        else:
            blocks += in_blocks(_line_by_line(text, number, delimiter, last_cells))
            number += text.count("\n")
    return Rows(blocks), delimiter


def _upwards(pieces: list[str]) -> Iterator[str]:
    for piece in reversed(pieces):
        end = len(piece)
        while end > 0:
            start = piece.rfind("\n", 0, end)
            yield piece[start + 1 : end]
            end = start


def _delimiter(sample: list[str], vector: bool, decimal: str | None) -> str:
    text = "\n".join(sample)
    bare = re.sub(r'"[^"\n]*"', "0", text)
    for delimiter in ";|\t":
        if delimiter in bare and ",\t" not in bare:
            return delimiter
    spaced = re.search(r"\d +[-+]?\d", bare) and ", " not in bare
    if "," not in bare or spaced or (decimal == "," and not re.search('",|,"', text)):
        return " "
    # Lines such as 1,5 are two columns, or one with a decimal comma.
    one_column = all(re.fullmatch(PLAIN, line.strip()) and "." not in line for line in sample)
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


def _line_by_line(text: str, first: int, delimiter: str, last: list[str]) -> Iterator[Line]:
    for number, line in enumerate(text.split("\n"), first):
        cells = _cells(line, delimiter) if _is_filled(line) else []
        if is_comment(line) and not is_row(cells, last, delimiter):
            continue
        if any(cells) or len(cells) == 1:
            quoted = line.count('"') == 2 and line.lstrip()[0] == '"' and delimiter not in cells[0]
            yield Line(number, cells, quoted)


def _at_once(text: str, first: int, delimiter: str) -> Block | None:
    """What `_line_by_line` would give, if all the lines are ordinary rows of one width."""
    if any(character in text for character in SPECIAL - {delimiter, " ", "\n"}):
        return None
    codes = np.frombuffer(("\n" + text.removesuffix("\n") + "\n").encode(), np.uint8)
    ends = codes == ROW_END
    numbers: Any = range(first, first + np.count_nonzero(ends) - 1)
    if (empty := ends[1:] & ends[:-1]).any():  # as after every row, from Python's csv on Windows
        numbers = first + np.flatnonzero(~empty[ends[:-1]])
        codes = codes[np.append(True, ~empty)]
    if not len(numbers):
        return None
    separating = codes == ord(delimiter)
    if '"' in text:
        inside = np.logical_xor.accumulate(codes == QUOTE)
        if (inside & (codes == ROW_END)).any():
            return None
        separating &= ~inside
    codes = codes * ~separating  # each such delimiter becomes a CELL_END
    padding = CELL_END if delimiter == " " else SPACE
    for side in (1, -1) if " " in text else ():
        while (beside := (codes == padding) & np.roll(codes <= ROW_END, side)).any():
            codes = codes[~beside]

    starts = np.flatnonzero(codes <= ROW_END) + 1  # of the cells, and then the text's end
    count = len(numbers)
    width, left_over = divmod(len(starts) - 1, count)
    if left_over or (codes[starts[::width] - 1] != ROW_END).any():
        return None
    endings = codes[starts[(width + 1) // 2 :: width] - 2].tobytes()  # of each row's middle cell
    if any(blank in endings for blank in b"\0\n,;"):  # so the row may be blank
        return None

    quoted = np.zeros(count, bool)
    if '"' in text:
        opening, closing = np.flatnonzero(codes == QUOTE).reshape(-1, 2).T
        outer, inner = codes[[opening - 1, closing + 1]], codes[[opening + 1, closing - 1]]
        if outer.max() > ROW_END or inner.min() <= QUOTE:  # quotes must fit a whole, filled cell
            return None
        if delimiter == "\t" and (codes[starts[:-1:width]] == CELL_END).any():
            return None  # tabs before a quoted name may be padding
        counted = np.flatnonzero((codes == QUOTE) | (codes == ord(delimiter)))
        in_each_row = np.diff(np.searchsorted(counted, starts[::width]))
        quoted = (in_each_row == 2) & (codes[starts[:-1:width]] == QUOTE)
        codes = codes[codes != QUOTE]
    cells = np.maximum(codes, ROW_END).tobytes().decode()
    return Block(cells, width, numbers, quoted)


def _is_filled(line: str) -> bool:
    return bool(line.replace('""', "?").strip(" \t\xa0,;"))


def _cells(line: str, delimiter: str) -> list[str]:
    line = line.strip() if delimiter == " " else line
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [unspaced(cell.strip()) for cell in cells]


def is_row(cells: list[str], last: list[str], delimiter: str) -> bool:
    """Is this no comment, but a row named "% fat" among named rows, or the header "#,x,y"?"""
    named = len(last) > 1 and not NUMBER.fullmatch(last[0])
    numbers = [bool(NUMBER.fullmatch(cell)) for cell in cells]
    if delimiter == " " and len(cells[0]) == 1:  # "% fat 1 2" is then refused, for its length
        return named and len(cells) > len(last) > 2 and all(numbers[1 - len(last) :])
    is_header = cells[0] == "#" and all(cells)
    return len(cells) == len(last) > 1 and (named if any(numbers) else is_header)


def is_comment(line: str) -> bool:
    return line.lstrip().startswith(("#", "%")) and not re.match(MISSING, line)


def in_ascii(text: str) -> str:
    return text.replace("−", "-").replace("∞", "inf")


def unspaced(cell: str) -> str:
    return re.sub(r"[^-+\d.,]", "", cell) if SPACED.fullmatch(cell) else cell
