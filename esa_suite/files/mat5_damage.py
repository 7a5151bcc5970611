"""Damage in a level 5 `.mat` file, which must be found before `loadmat` meets it.

`loadmat` trusts each element's tag, and a wrong one crashes the process. So the tags are read here
first, in the order in which it reads them.
"""

import io
import math
import struct
import zlib
from typing import IO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import mat5
from .compressed import LEFT_OVER
from .limits import MAX_ENTRIES

PIECE_BYTES = 1 << 16  # unpacked at a time
ARRAY = 14  # a type of element; the others hold numbers or text, of these NumPy types
DTYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
DTYPES |= {12: "i8", 13: "u8", 16: "u1", 17: "u2", 18: "u4"}
TEXT, DENSE = 4, range(6, 16)  # classes of array
COMPLEX = 0x800  # a flag of an array


def verified(stream: IO[bytes], name: str) -> IO[bytes]:
    """A file from which `loadmat` can safely read this variable."""
    variable = mat5.headers(stream)[name]
    preamble, order = mat5.preamble(stream)
    start = stream.seek(variable.start)
    kind, length = struct.unpack(order + "2I", stream.read(8))
    end = start + 8 + length
    if kind == mat5.COMPRESSED:
        # Some writers miscount an array's size a little, so the limit is generous.
        stream = _unpacked(stream, length, preamble, 2 * variable.size + PIECE_BYTES)
        start, end = len(preamble), stream.tell()
    elif length < PIECE_BYTES:  # alone, `loadmat` need not pass all those before it
        stream.seek(start)
        stream = io.BytesIO(preamble + stream.read(8 + length))
        start, end = len(preamble), len(preamble) + 8 + length
    _Walk(stream, order, start).check_until(end)
    return stream


def _unpacked(stream: IO[bytes], length: int, preamble: bytes, most: int) -> IO[bytes]:
    """A file in memory with this variable alone, so that `loadmat` need not unpack it again."""
    copy = io.BytesIO()
    copy.write(preamble)
    unpacker = zlib.decompressobj()
    for done in range(0, length, PIECE_BYTES):
        copy.write(unpacker.decompress(stream.read(min(PIECE_BYTES, length - done))))
        if copy.tell() > most:
            raise ValueError("it is far longer than its header declares")
    return copy


class _Element(NamedTuple):
    kind: int
    start: int  # of its content
    length: int


class _Walk:
    """Steps from tag to tag, and into every array."""

    def __init__(self, stream: IO[bytes], order: str, start: int) -> None:
        self.stream = stream
        self.order = order
        self.place = start
        self.file_end = stream.seek(0, io.SEEK_END)

    def check_until(self, end: int) -> None:
        while self.place + 8 <= min(end, self.file_end):
            element = self._next(array_allowed=True)
            if element.kind == ARRAY and element.length:
                self._check_array()

    def _next(self, array_allowed: bool = False) -> _Element:
        self.stream.seek(self.place)
        kind, length = struct.unpack(self.order + "2I", self.stream.read(8))
        self.place += 8
        if kind == ARRAY and array_allowed:
            return _Element(kind, self.place, length)
        if kind >> 16:  # up to 4 bytes may share the tag's 8
            element = _Element(kind & 0xFFFF, self.place - 4, kind >> 16)
        else:
            element = _Element(kind, self.place, length)
            self.place += length + -length % 8
        if element.kind not in DTYPES:
            raise ValueError(f"a part of it has the type {element.kind}, where numbers should be")
        if element.start + element.length > self.file_end:
            raise ValueError("it ends early")
        return element

    def _numbers(self, element: _Element, skip: int = 0) -> NDArray:
        dtype = np.dtype(self.order + DTYPES[element.kind])
        self.stream.seek(element.start + skip * dtype.itemsize)
        content = self.stream.read(max(element.length - skip * dtype.itemsize, 0))
        return np.frombuffer(content, dtype, len(content) // dtype.itemsize)

    def _check_array(self) -> None:
        """Its own elements. The arrays in a struct or a cell follow as further elements."""
        self.stream.seek(self.place)
        _, _, flags, _ = struct.unpack(self.order + "4I", self.stream.read(16))
        self.place += 16
        kind = flags & 0xFF
        if kind == mat5.OPAQUE:
            return
        shape = self._numbers(self._next()).tolist()
        self._next()  # its name
        if not shape or min(shape) < 0:
            raise ValueError(f"a part of it has the shape {shape}")
        if kind == mat5.SPARSE:
            _, pointers, values = self._next(), self._next(), self._next()
            count = self._numbers(pointers, skip=shape[-1])[:1]
            if count.size and count[0] >= 0 and self._numbers(values, skip=int(count[0])).any():
                raise ValueError(LEFT_OVER)  # `loadmat` would drop them
        elif math.prod(shape) > MAX_ENTRIES + self.file_end:  # `loadmat` would make room for it
            raise ValueError(f"a part of it has the shape {shape}")
        elif kind == TEXT or kind in DENSE:
            self._next()
        if flags & COMPLEX and (kind == mat5.SPARSE or kind in DENSE):
            self._next()
