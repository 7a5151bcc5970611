"""The layout of MATLAB's level 5 files (`-v6` and `-v7`), as far as SciPy does not tell it.

A file is a preamble and then one element for each variable. An element is a tag, which gives its
type and its length, and then its content. An array's content is more elements.
"""

import io
import struct
import zlib
from functools import lru_cache
from typing import IO, NamedTuple

import scipy.io

PREAMBLE_BYTES = 128
HEAD_BYTES = 4096  # enough for a variable's class, shape and name
COMPRESSED = 15  # a type of element
SPARSE, OPAQUE = 5, 17  # classes of array; a `string`, `table` or `datetime` is opaque


class Header(NamedTuple):
    name: str
    shape: tuple[int, ...]
    kind: str  # the class, as `whosmat` names it
    start: int  # its place in the file
    size: int  # in bytes, unpacked
    flags: int  # the lowest byte is the class
    room: int  # the entries that a sparse matrix has room for


def is_level_5(stream: IO[bytes]) -> bool:
    return bool(scipy.io.matlab.matfile_version(stream)[0])


@lru_cache(maxsize=1)  # each struct of an open file is looked up in turn
def headers(stream: IO[bytes]) -> dict[str, Header]:
    """The variables. `whosmat` gets them one at a time, since it fails on an opaque one."""
    opening, order = preamble(stream)
    end = stream.seek(0, io.SEEK_END)
    start = PREAMBLE_BYTES
    found: dict[str, Header] = {}
    while start < end:
        stream.seek(start)
        tag = stream.read(8)
        kind, length = struct.unpack(order + "2I", tag)
        head = stream.read(min(length, HEAD_BYTES))
        head = (
            zlib.decompressobj().decompress(head, HEAD_BYTES) if kind == COMPRESSED else tag + head
        )
        _, size, _, _, flags, room = struct.unpack_from(order + "6I", head)
        if flags & 0xFF != OPAQUE:
            name, shape, kind = scipy.io.whosmat(io.BytesIO(opening + head[: 8 + size]))[0]
            if name != "__function_workspace__":  # the bytes of the objects and function handles
                found.setdefault(name, Header(name, shape, kind, start, size, flags, room))
        start += 8 + length
    return found


def entries(variable: Header) -> int | None:
    """How many a sparse matrix declares; None for a dense one."""
    dense_logical = variable.flags & 0x2FF == 0x209
    if dense_logical and 1 < variable.room < variable.size / 12:  # it is sparse all the same
        raise ValueError("Octave wrote a sparse logical matrix wrongly; save double(S) instead")
    return variable.room if variable.flags & 0xFF == SPARSE else None


def preamble(stream: IO[bytes]) -> tuple[bytes, str]:
    """The file's first bytes, and the byte order that they give."""
    stream.seek(0)
    opening = stream.read(PREAMBLE_BYTES)
    return opening, "<" if opening.endswith(b"IM") else ">"
