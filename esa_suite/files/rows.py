"""A table's cells. They are kept as text, in blocks: an object for each would take gigabytes."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from esa_core._checks import Array

from .numerals import by_scipy, plain_lines


class Line(NamedTuple):
    number: int
    cells: list[str]
    quoted: bool = False  # only the first cell has quotes, and needs none: R writes names so


class Cell(NamedTuple):
    line: int
    column: int  # from 0
    text: str


class Block(NamedTuple):
    """Rows of one width."""

    text: str  # each cell between two line ends
    width: int
    numbers: Sequence[int]  # of the rows' lines
    quoted: Sequence[bool] | NDArray[np.bool]

    def columns(self, start: int, stop: int) -> "Block":
        codes = np.frombuffer(self.text.encode(), np.uint8)
        ends = np.flatnonzero(codes == ord("\n"))
        cuts = np.column_stack([ends[start : -1 : self.width], ends[stop :: self.width]])
        lengths = np.diff(cuts.ravel(), prepend=0, append=len(codes))  # to drop and keep, in turn
        kept = np.repeat(np.arange(len(lengths)) % 2 == 1, lengths)
        return self._replace(text=codes[kept].tobytes().decode() + "\n", width=stop - start)


def in_blocks(lines: Iterable[Line]) -> Iterator[Block]:
    for width, alike in groupby(lines, lambda line: len(line.cells)):
        numbers, rows, quoted = zip(*alike, strict=True)
        yield Block("\n".join(["", *map("\n".join, rows), ""]), width, numbers, quoted)


@dataclass
class Rows:
    blocks: list[Block]

    def __len__(self) -> int:
        return sum(len(block.numbers) for block in self.blocks)

    @property
    def top(self) -> Line:
        text, width, numbers, quoted = self.blocks[0]
        return Line(numbers[0], text.split("\n", width + 1)[1:-1], quoted[0])

    @property
    def rest(self) -> "Rows":
        """The rows under the top one."""
        (text, width, numbers, quoted), *others = self.blocks
        under = Block("\n" + text.split("\n", width + 1)[-1], width, numbers[1:], quoted[1:])
        return Rows([under, *others] if len(under.numbers) else others)

    def columns(self, start: int, stop: int) -> "Rows":
        return Rows([block.columns(start, stop) for block in self.blocks])

    def pop(self) -> Line:
        top, self.blocks = self.top, self.rest.blocks
        return top

    def keep(self, start: int, stop: int) -> None:
        """Cut off the other columns, without a second copy of the table."""
        for place, block in enumerate(self.blocks):
            self.blocks[place] = block.columns(start, stop)

    def find(self, pattern: str) -> Cell | None:
        """The first cell that has this form."""
        for text, width, numbers, _ in self.blocks:
            if found := re.search(rf"\n({pattern})\n", text):
                row, column = divmod(text.count("\n", 0, found.start()), width)
                return Cell(numbers[row], column, found[1])
        return None

    def find_other(self, pattern: str) -> Cell | None:
        """The first cell that has another form."""
        return self.find(rf"(?!(?:{pattern})\n).*")

    def holding(self, character: str) -> "Rows":
        return Rows([block for block in self.blocks if character in block.text])

    def not_plain(self) -> "Rows":
        """The blocks in which a cell may be other than a number with at most one point or comma."""
        return Rows(
            [block for block in self.blocks if not plain_lines(block.text.replace(",", "."))]
        )

    def values(self, decimal: str, thousands: str) -> Array:
        """Of cells that are known to be numbers."""
        width = self.blocks[0].width
        texts = [block.text for block in self.blocks]
        header = f"array real general\n{len(self) * width} 1"
        values = by_scipy(header, texts, decimal, thousands).ravel()
        if not values.all() and self.holding("-"):  # SciPy reads −0 as 0
            codes = (np.frombuffer(text.encode(), np.uint8) for text in texts)
            firsts = [text[np.flatnonzero(text[:-1] == ord("\n")) + 1] for text in codes]
            values[(values == 0) & (np.concatenate(firsts) == ord("-"))] = -0.0
        return values.reshape(-1, width)
