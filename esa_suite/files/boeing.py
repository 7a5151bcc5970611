"""Harwell–Boeing and Rutherford–Boeing files.

SciPy's `hb_read` takes only the type RUA, with no right-hand side and with spaces between the
numbers, which leaves out most of the collection.
"""

import re

import numpy as np
from scipy import sparse

from esa_core._checks import Array

from .compressed import assemble
from .containers import Stored
from .limits import require_size

FORMAT = re.compile(r"\((?:[-+]?\d+P,?)?(\d*)(?:[IDFG]|ES?)(\d+)[^)]*\)", re.I)
VALUE = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[ed] ?([-+]?\d+)|([-+]\d+))?", re.I | re.A)


def read_boeing(text: str) -> dict[str, Stored]:
    """The matrix as "A", and any full right-hand sides as "b"."""
    lines = text.split("\n")
    cards = [int(word) for word in lines[1].split()[1:]] + [0]
    kind, *sizes = lines[2].upper().split()
    rows, columns, stored = map(int, sizes[:3])
    require_size((rows, columns), stored)
    if kind[0] not in "RPI" or kind[2] != "A":
        raise ValueError(f"its type is {kind}; only real, assembled matrices are read")
    formats = FORMAT.findall(lines[3])
    heading = 5 if cards[3] else 4  # right-hand sides have a line of their own
    first = np.cumsum([heading, *cards])

    def section(place: int, form: int, count: int) -> Array:
        each, width = (int(number or 1) for number in formats[form])
        found: list[float] = []
        for number, line in enumerate(lines[first[place] : first[place + 1]], first[place] + 1):
            wanted = min(each, count - len(found))
            cells = line.split()
            if len(cells) != wanted or not all(map(VALUE.fullmatch, cells)):  # they may touch
                cells = [line[n * width : (n + 1) * width].strip() for n in range(wanted)]
            for cell in cells:
                if not (value := VALUE.fullmatch(cell)):
                    raise ValueError(f"line {number} holds {cell!r}, which is not a number")
                found.append(float(f"{value[1]}e{value[2] or value[3] or 0}"))
        if len(found) != count:
            raise ValueError(
                f"it ends early: {len(found)} of {count} numbers from line {first[place] + 1}"
            )
        return np.array(found)

    starts = section(0, 0, columns + 1) - 1
    places = section(1, 1, stored) - 1
    data = np.ones(stored) if kind[0] == "P" else section(2, 2, stored)
    A = assemble("csc", data, places, starts, (rows, columns))
    if kind[1] in "SHZ":  # one triangle is stored
        mirrored = (A - sparse.diags_array(A.diagonal())).T
        A = A - mirrored if kind[1] == "Z" else A + mirrored
    if not cards[3] or lines[4][0].upper() != "F":
        return {"A": A}
    count = int(lines[4][3:].split()[0])
    require_size((rows, count))
    return {"A": A, "b": section(3, -1, rows * count).reshape(count, rows).T}
