"""Matrix Market files. SciPy reads each piece, once it is clear that it will read it whole."""

import re
from collections.abc import Iterator
from itertools import chain, islice
from typing import IO

from .containers import Stored
from .limits import require_size
from .numerals import by_scipy, plain_lines
from .text import decode, pieces

HEAD_PIECES = 4  # which the header and its comments may fill
LINE_BYTES = 256  # allowed for each declared entry, which bounds what a gzip file may unpack to
SPARE_BYTES = 3 << 20
VALUE = r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[ed][-+]?\d+)?|inf|infinity|nan)"
HEADER = re.compile(
    r"\s*%%?MatrixMarket[ \t]+(matrix[ \t]+(coordinate|array)[ \t]+(\w+)[ \t]+([\w-]+))[ \t]*\n"
    r"(?:[ \t]*(?:%.*)?\n)*[ \t]*(\d+(?:[ \t]+\d+){1,2})[ \t]*(?:\n|$)",
    re.I,
)


def read_market(stream: IO[bytes]) -> Stored:
    texts = map(decode, pieces(stream))
    head = "".join(islice(texts, HEAD_PIECES))
    header = HEADER.match(head)
    if header is None:
        raise ValueError(
            "it must start with a line such as '%%MatrixMarket matrix coordinate real general', "
            "then any comments, then the sizes"
        )
    layout, field, symmetry = (word.lower() for word in header.group(2, 3, 4))
    rows, columns, *stored = map(int, header[5].split())
    if field == "complex":
        raise ValueError("it is complex; only real values are supported")
    require_size((rows, columns), *stored)
    most = SPARE_BYTES + LINE_BYTES * (stored[0] if stored else rows * columns)
    before = header[0].count("\n")
    entries = 0

    def checked() -> Iterator[str]:
        nonlocal entries
        first = before + 1
        for text in chain([head[header.end() :]], texts):
            if stream.tell() > most:
                raise ValueError("it is far longer than its header declares")
            lines = _plain_entries(text, layout, field)
            text = text if lines else _without_comments(text, first, layout, field)
            first += lines or text.count("\n")
            entries += lines or len(text.split())
            yield text

    kind = f"{layout} {'pattern' if field == 'pattern' else 'real'} {symmetry}"
    comments = "%\n" * (before - 2)  # so that SciPy's errors give the right line
    matrix = by_scipy(f"{kind}\n{comments}{header[5]}\n", checked())
    if symmetry == "general":
        return matrix
    if layout == "array":
        wanted = rows * (rows + (-1 if symmetry == "skew-symmetric" else 1)) // 2
        if entries != wanted:
            raise ValueError(f"it holds {entries} values, but should hold {wanted}")
        return matrix
    summed = matrix.tocsr()
    if summed.nnz < matrix.nnz:
        raise ValueError(f"it is marked {symmetry}, but gives an entry and its mirror image")
    return summed


def _plain_entries(text: str, layout: str, field: str) -> int:
    lines = "\n" + text.removesuffix("\n").replace("\t", " ") + "\n"
    if field == "pattern":
        return 0 if any(mark in text for mark in "+-.eEf") else plain_lines(lines, 1)
    return plain_lines(lines, 2 if layout == "coordinate" else 0)


def _without_comments(text: str, first: int, layout: str, field: str) -> str:
    """Each other line must be blank, or an entry."""
    parts = [r"\d+", r"\d+"] if layout == "coordinate" else []
    entry = r"[ \t]+".join(parts if field == "pattern" else [*parts, VALUE])
    if odd := re.search(rf"^(?![ \t]*(?:{entry}[ \t]*|%.*)?$).*", text, re.I | re.M | re.A):
        line = first + text.count("\n", 0, odd.start())
        raise ValueError(f"line {line}, {odd[0][:60]!r}, is not a '{layout} {field}' entry")
    return re.sub("%.*", "", text)
