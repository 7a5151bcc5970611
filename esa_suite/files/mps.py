"""The lines of an MPS file, free or fixed. Each is data, a heading or a comment, or is refused.

HiGHS is not asked to read them. It reports success on a file of which it has misread a part: it
takes a missing coefficient for 0, makes two unknowns of a column whose lines lie apart, and merges
several right-hand sides. And it refuses sound files, such as one with an entry under 1e-12.
"""

import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain

from .mps_model import BOUNDS, FREE, Duplicate, Model, Programme

# A kind, two names, and then a number, or a number, a name and a number. Numbers may be too long.
FIXED = re.compile(r" (..) (.{8})  (.{8}) (?: *+(\S*+) *+|(.{16})(.{8}) (.*))")
FIXED_WIDTH = 48
REMARK = re.compile(r"(?<=\S)\s++\$(\s.*)?$")
# A $ that opens the third field, of a row's definition or of a blank line, or the fifth of any.
FIXED_REMARK = re.compile(r"(?: (?:[NELG] | [NELG]).{10}| {13}|.{38}) (?=\$)", re.I)
ONLY_A_REMARK = " " * 14 + "$ "
LIKE_A_NUMBER = re.compile(r"[-+.]*\d")
CONSTRAINTS = "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS"
UNREAD = "SOS", "SETS", "INDICATORS", "LAZYCONS", "USERCUTS"  # these must be empty
ONE_WORD = "NAME", "OBJSENSE", "OBJNAME"  # which stands beside the heading, or under it
OF_A_ROW = "QSECTION", "QCMATRIX"
HEADINGS = *CONSTRAINTS, *UNREAD, *ONE_WORD, "QUADOBJ", "QMATRIX", "ENDATA"
SENSE = re.compile("(MAX|MIN)(IMI[SZ]E)?")


def parse_mps(text: str) -> Programme:
    reader = _Reader()
    model = reader.model
    lines = enumerate(chain.from_iterable(_batches(text)), 1)
    for model.line, line in lines:
        if not line or line[0] == "*" or line.isspace():
            continue
        if "$" in line and "$" not in model.columns:
            if line.startswith(ONLY_A_REMARK):
                continue
            line = REMARK.sub("", line)
        try:
            reader.take(reader.split(line))
        except ValueError as error:
            try:
                reader.reconsider(line, error)
            except ValueError as cause:
                raise ValueError(f"line {model.line}: {cause}") from None
            if reader.section == "ENDATA":
                return model.programme(*_after_the_end(lines))
    raise ValueError("it ends early, with no ENDATA")


def _batches(text: str, size: int = 1 << 16) -> Iterator[list[str]]:
    """The lines, a few at a time: all at once they would take three times the text's memory."""
    start = 0
    while (end := text.find("\n", start + size)) >= 0:
        yield text[start:end].split("\n")
        start = end + 1
    yield text[start:].split("\n")


def _after_the_end(lines: Iterator[tuple[int, str]]) -> list[str]:
    """A note, if more constraints follow ENDATA."""
    for number, line in lines:
        words = line.upper().split()
        if words and words[0] in (*CONSTRAINTS, *UNREAD, "QCMATRIX", "CSECTION"):
            return [f"The file goes on after ENDATA, with {words[0]} on line {number}, unread."]
    return []


class _Reader:
    """Where in the file we are, and how its lines have been split."""

    def __init__(self) -> None:
        self.model = Model()
        self.section = "NAME"
        self.take: Callable[[list[str]], None] = self._take_no_data
        self.split: Callable[[str], list[str]] = str.split
        self.remarks = True  # may a $ open a remark in fixed fields? Not if it opens a row.

    def reconsider(self, line: str, error: ValueError) -> None:
        """Read a line that did not pass as data, or raise why it cannot be read."""
        if isinstance(error, Duplicate):
            raise error
        if self._enter(line) or not self.split(line):  # fixed fields may hold only a remark
            return
        other = self._fixed_fields if self.split is str.split else str.split
        words = other(line)
        try:
            self.take(words)
            self.split = other
        except Duplicate:
            raise
        except ValueError as second:
            if not self._is_comment(line):
                raise (second if words[:1] == [""] else error) from None

    def _fixed_fields(self, line: str) -> list[str]:
        """Only in fixed fields may a name have a space. A bound's blank fields are kept.

        So is a blank name before pairs of fields, which stands for the last name again.
        """
        before_remark = "$" in line and self.remarks and FIXED_REMARK.match(line)
        data = before_remark[0] if before_remark else line
        match = FIXED.fullmatch(data.ljust(FIXED_WIDTH))
        if not match:
            return line.split()
        fields = [text.strip() for text in match.groups() if text is not None]
        if fields[0].upper() in BOUNDS:
            return fields
        words = [text for text in fields if text]
        continues = len(words) in (2, 4) and not any(fields[:2])
        return ["", *words] if continues else words

    def _enter(self, line: str) -> bool:
        """Begin the section of which this line is the heading, if it is one."""
        first, *rest = line.split()
        name = first.upper()
        at_margin = not line[0].isspace()
        if name in OF_A_ROW and self.model.rows.get(line.strip()[len(name) :].strip()) == FREE:
            name = "QUADOBJ"
        elif name in OF_A_ROW and (at_margin or len(rest) == 1):
            raise ValueError(f"the section {name} holds quadratic constraints, which are not read")
        elif name == "CSECTION":
            raise ValueError("the section CSECTION holds a cone, which is not read")
        elif rest and not (name in ONE_WORD and at_margin and len(rest) == 1):
            return False
        elif SENSE.fullmatch(name):
            return True
        elif name not in HEADINGS:
            if at_margin and name.isalpha() and not self._is_title():
                raise ValueError(f"the section {name[:40]} is not read")
            return False
        model = self.model
        takers: dict[str, Callable[[list[str]], None]] = {
            "ROWS": model.take_row,
            "COLUMNS": model.take_column,
            "RHS": partial(model.take_values, "RHS"),
            "RANGES": partial(model.take_values, "RANGES"),
            "BOUNDS": model.take_bound,
            "QUADOBJ": model.take_quadratic,
            "QMATRIX": model.take_quadratic,
        }
        if name == "COLUMNS":
            self.remarks = not any(row[0] == "$" for row in model.rows)
        self.section = name
        self.take = takers.get(name, self._take_no_data)
        return True

    def _take_no_data(self, words: list[str]) -> None:
        if self.section in UNREAD:
            raise ValueError(f"the section {self.section} is not read")
        raise ValueError(f"the section {self.section} can hold no such line")

    def _is_title(self) -> bool:
        return self.section in ONE_WORD and not self.model.rows

    def _is_comment(self, line: str) -> bool:
        """Is this a title, a word on the objective or a comment, and not damaged data?"""
        words = line.split()
        fields = self._fixed_fields(line)
        if words[0].startswith("*") or words[0] == "$" or not fields:
            if self.section not in ("COLUMNS", "RHS", "RANGES"):
                return True
            signs = max(self._signs_of_data(words), self._signs_of_data(fields))
            is_a_name = any(map(str.isalnum, words[0]))  # as *RHS* is
            return signs < (2 if is_a_name else 3)
        if self._is_title():
            is_data = words[0] in (*"NELG", *BOUNDS) or self._signs_of_data(words) > 1
            return not (line[0].isspace() and len(words) > 1 and is_data)
        return self.section in ONE_WORD and len(words) == 1

    def _signs_of_data(self, words: list[str]) -> int:
        """How many of three the words show: their count, a row, and a number after the row."""
        _, row, value, *_ = *words, "", "", ""
        signs = len(words) in (2, 3, 5), row in self.model.rows, LIKE_A_NUMBER.match(value)
        return sum(map(bool, signs))
