"""The constraints in an MPS file, free or fixed.

HiGHS's reader reports success on a file of which it has misread a part: it takes a missing
coefficient for 0, makes two unknowns of a column whose lines lie apart, and in some versions
reads 1,5 as 1. The conventions here are still its own, and the tests hold the two equal.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from .containers import Stored
from .market import VALUE

INFINITE = 1e20  # a bound of this size is none
NUMBER = re.compile(VALUE, re.I | re.A)
FIXED = re.compile(r" (.{2}) (.{8})  (.{8})  (.{12})   (.{8})  (.{12})")  # a line's six fields
FIXED_WIDTH = 61
SECTIONS = "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS"
OBJECTIVE = re.compile("NAME|OBJSENSE|OBJNAME|QUADOBJ|QMATRIX|MAX(IMI[SZ]E)?|MIN(IMI[SZ]E)?")
WITH_ARGUMENT = "NAME", "OBJSENSE", "OBJNAME", "QSECTION", "QCMATRIX", "CSECTION"
# What each kind of bound sets. None stands for the line's value.
BOUNDS: dict[str, dict[str, float | None]] = {
    "LO": {"lower": None},
    "UP": {"upper": None},
    "FX": {"lower": None, "upper": None},
    "FR": {"lower": -math.inf, "upper": math.inf},
    "MI": {"lower": -math.inf},
    "PL": {"upper": math.inf},
    "BV": {"lower": 0, "upper": 1},
    "LI": {"lower": None},
    "UI": {"upper": None},
}


def read_mps(text: str) -> dict[str, Stored]:
    """As `programmes.read_constraints`."""
    lines = list(_data_lines(text))
    fixed = all(_fits_fixed_fields(section, line) for _, section, line in lines)
    model = _Model()
    for number, section, line in lines:
        try:
            model.take(section, _fixed_fields(line) if fixed else line.split())
        except ValueError as error:
            raise ValueError(f"line {number}: {error}") from None
    return model.arrays()


def _data_lines(text: str) -> Iterator[tuple[int, str, str]]:
    """Each line that is no heading or comment: its number, its section and itself."""
    section = "NAME"
    for number, line in enumerate(text.split("\n"), 1):
        if "$" in line:
            line = re.sub(r"\s\$(\s.*)?$", "", line)
        words = line.upper().split()
        if not words or words[0].startswith("*"):
            continue
        if words == ["ENDATA"]:
            return
        if _is_heading(words, indented=line[0].isspace(), section=section):
            section = words[0]
            if section not in SECTIONS and not OBJECTIVE.fullmatch(section):
                if section != "QSECTION":  # which names its row
                    raise ValueError(f"line {number}: the section {section[:40]} is not read")
                yield number, section, line
                section = "QUADOBJ"
        elif section in SECTIONS:
            yield number, section, line.rstrip()
    raise ValueError("it ends early, with no ENDATA")


def _is_heading(words: list[str], indented: bool, section: str) -> bool:
    if len(words) == 1:
        return words[0] in SECTIONS or not (indented or section == "NAME")
    return not indented and len(words) == 2 and words[0] in WITH_ARGUMENT


def _fits_fixed_fields(section: str, line: str) -> bool:
    """Only in fixed fields may a name have a space."""
    fields = FIXED.fullmatch(line.ljust(FIXED_WIDTH))
    return fields is not None and (section != "COLUMNS" or len(_fixed_fields(line)) in (3, 5))


def _fixed_fields(line: str) -> list[str]:
    (fields,) = FIXED.findall(line.ljust(FIXED_WIDTH))
    return [text.strip() for text in fields if text.strip()]


def _number(word: str) -> float:
    if not NUMBER.fullmatch(word) or "nan" in word.lower():
        raise ValueError(f"{word[:40]!r} is not a plain number")
    return float(word.lower().replace("d", "e"))


@dataclass
class _Model:
    """What the lines have said so far."""

    rows: dict[str, str] = field(default_factory=dict)  # each one's kind: N, E, L or G
    columns: dict[str, dict[str, float]] = field(default_factory=dict)  # their entries, by row
    rhs: dict[str, float] = field(default_factory=dict)
    ranges: dict[str, float] = field(default_factory=dict)
    bounds: dict[str, dict[str, float]] = field(default_factory=dict)  # by column and side
    integer: set[str] = field(default_factory=set)
    marked: bool = False  # are we between the markers of integer columns?

    def take(self, section: str, words: list[str]) -> None:
        if section == "ROWS":
            self._take_row(words)
        elif section == "COLUMNS":
            self._take_column(words)
        elif section == "BOUNDS":
            self._take_bound(words)
        elif section == "QSECTION":
            if self.rows.get(words[-1]) != "N":
                raise ValueError("quadratic constraints are not read")
        else:
            pairs = words[len(words) % 2 :]  # the name that comes first may be left out
            self._take_pairs(pairs, self.rhs if section == "RHS" else self.ranges)

    def _take_row(self, words: list[str]) -> None:
        if len(words) != 2 or words[0].upper() not in ("N", "E", "L", "G"):
            raise ValueError("a row needs one of the kinds N, E, L and G, and then a name")
        if words[1] in self.rows:
            raise ValueError(f'the row "{words[1]}" is defined twice')
        self.rows[words[1]] = words[0].upper()

    def _take_column(self, words: list[str]) -> None:
        name, *pairs = words
        if pairs in (["'MARKER'", "'INTORG'"], ["'MARKER'", "'INTEND'"]):
            self.marked = pairs[1] == "'INTORG'"
            return
        self._take_pairs(pairs, self.columns.setdefault(name, {}))
        if self.marked:
            self.integer.add(name)

    def _take_pairs(self, words: list[str], values: dict[str, float]) -> None:
        if not words or len(words) % 2:
            raise ValueError("each row's name needs one number after it")
        for row, word in zip(words[::2], words[1::2], strict=True):
            if row not in self.rows:
                raise ValueError(f'the row "{row}" is not defined')
            if row in values and self.rows[row] != "N":
                raise ValueError(f'a duplicate: the row "{row}" already has a value in this place')
            values[row] = _number(word)

    def _take_bound(self, words: list[str]) -> None:
        kind = words.pop(0).upper()
        if kind in ("SC", "SI"):
            raise ValueError("it has semi-continuous variables, whose sets are not convex")
        if kind not in BOUNDS:
            raise ValueError(f"{kind[:40]!r} is no kind of bound")
        needs_value = None in BOUNDS[kind].values()
        # The name before the column's may be left out, and a value that is not needed may be there.
        if len(words) == 3 or (len(words) == 2 and not needs_value and words[1] in self.columns):
            words = words[1:]
        if len(words) != 2 and (needs_value or len(words) != 1):
            raise ValueError("a bound needs its kind, one column and at most one number")
        column = words[0]
        value = _number(words[1]) if len(words) == 2 else math.nan
        if column not in self.columns:
            raise ValueError(f'the column "{column}" is not defined')
        bounds = self.bounds.setdefault(column, {})
        for side, setting in BOUNDS[kind].items():
            if side in bounds:
                raise ValueError(f'a duplicate: the column "{column}" already has its {side} bound')
            bounds[side] = value if setting is None else setting
        if kind in ("BV", "LI", "UI"):
            self.integer.add(column)

    def _row_interval(self, row: str) -> tuple[float, float]:
        kind = self.rows[row]
        value = self.rhs.get(row, 0.0)
        width = self.ranges.get(row, 0.0 if kind == "E" else math.inf)
        if kind == "L" or (kind == "E" and width < 0):
            return -math.inf if math.isinf(width) else value - abs(width), value
        return value, math.inf if math.isinf(width) else value + abs(width)

    def _column_interval(self, column: str) -> tuple[float, float]:
        if column not in self.bounds:
            return 0.0, 1.0 if column in self.integer else math.inf
        return self.bounds[column].get("lower", 0.0), self.bounds[column].get("upper", math.inf)

    def arrays(self) -> dict[str, Stored]:
        rows = [row for row, kind in self.rows.items() if kind != "N"]
        places = {row: place for place, row in enumerate(rows)}
        entries = [
            (places[row], column, value)
            for column, values in enumerate(self.columns.values())
            for row, value in values.items()
            if value and row in places
        ]
        i, j, values = np.reshape(entries, (-1, 3)).T
        shape = len(rows), len(self.columns)
        found = {"A": sparse.csr_array((values, (i.astype(int), j.astype(int))), shape=shape)}
        for prefix, intervals in [
            ("", [self._row_interval(row) for row in rows]),
            ("x_", [self._column_interval(column) for column in self.columns]),
        ]:
            lower, upper = np.reshape(intervals, (-1, 2)).astype(float).T
            found[f"{prefix}lower"] = np.where(lower > -INFINITE, lower, -np.inf)
            found[f"{prefix}upper"] = np.where(upper < INFINITE, upper, np.inf)
        found["integer"] = np.array([column in self.integer for column in self.columns], float)
        return found
