"""How numbers are spelled, and how many are read at once.

SciPy's Matrix Market reader does that, since it is fast and rounds as `float` does. But it stops
at a number's first odd character, and would take 1,5 for 1. So it gets only checked text.
"""

import re
from collections.abc import Iterable
from itertools import chain
from types import SimpleNamespace
from typing import Any

import numpy as np
import scipy.io

PLAIN = r"(?ai:[-+]?(?:(?:\d+[.,]?\d*|[.,]\d+)(?:[ed][-+]?\d+)?|inf|infinity))"
# Numbers with thousands separators, by their decimal mark: 1,250.75 and 1.250,75.
GROUPED = {
    ".": r"(?a:[-+]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d+)?)",
    ",": r"(?a:[-+]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d+)?)",
}
NUMBER = re.compile("|".join([PLAIN, *GROUPED.values()]))
SPACE, END = b" \n"
INFINITE = re.compile(r"[iI](?<![^\s+-].)nf\b")


def plain_lines(text: str, indices: int = 0) -> int:
    """How many lines there are, if each is so many indices and then one number; or else 0.

    The text begins and ends with a line end. This quick test does not know every spelling.
    """
    codes = np.frombuffer((INFINITE.sub("0.0", text) if "f" in text else text).encode(), np.uint8)
    places = np.flatnonzero(codes - ord("0") > 9)
    marks = codes.take(places)  # all that is no digit
    digits = np.diff(places) > 1  # are there any between two marks?
    padding = (marks[1:] == SPACE) & (marks[:-1] <= SPACE) & ~digits
    if padding.any():
        marks, digits = marks[np.append(True, ~padding)], digits[~padding]
    space, end, point = marks == SPACE, marks == END, marks == ord(".")
    sign = (marks == ord("-")) | (marks == ord("+"))
    exponent = (marks == ord("e")) | (marks == ord("E"))
    gap = space | end
    opening = gap | (sign & np.roll(gap, 1))  # a number's first digits come next
    # Each mark must be able to follow the one before it.
    fitting = sign[1:] & (gap | exponent)[:-1] & ~digits
    fitting |= point[1:] & opening[:-1] & (digits | np.roll(digits, -1))
    fitting |= exponent[1:] & (point[:-1] | (opening[:-1] & digits))
    fitting |= gap[1:] & (point[:-1] | digits)
    for place in range(1, indices + 1):
        fitting &= np.roll(space, -place)[:-1] | ~end[:-1]
    lines = int(np.count_nonzero(end)) - 1
    return lines if fitting.all() and np.count_nonzero(space) == indices * lines else 0


def by_scipy(header: str, texts: Iterable[str], decimal: str = ".", thousands: str = ",") -> Any:
    """What a Matrix Market file of this header and these checked texts holds."""

    def spelled(text: str) -> str:
        for old, new in (thousands, ""), (decimal, "."), ("+", ""), ("d", "e"), ("D", "e"):
            text = text.replace(old, new) if old in text else text  # a search alone is faster
        return text

    parts = filter(None, chain([f"%%MatrixMarket matrix {header}"], map(spelled, texts), ["\n"]))
    stream = SimpleNamespace(read=lambda size: next(parts, "").encode())
    return scipy.io.mmread(stream, spmatrix=False)
