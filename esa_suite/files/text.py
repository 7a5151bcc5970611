"""From bytes to text, whole or a piece at a time."""

from codecs import BOM_UTF16_BE, BOM_UTF16_LE, BOM_UTF32_BE
from collections.abc import Iterator
from io import IncrementalNewlineDecoder
from math import inf
from typing import IO

from charset_normalizer import from_bytes

from .limits import MAX_TEXT_BYTES

PIECE_BYTES = 1 << 18
# Latin-1 fits any bytes, and so stands for the other code pages: all have the same digits.
ENCODINGS = ["utf_32", "utf_16", "utf_8", "cp1252", "cp1251", "latin_1"]


def pieces(stream: IO[bytes], most: float = inf) -> Iterator[bytes]:
    """The stream in runs of whole lines, each of which can be decoded alone."""
    while piece := stream.read(PIECE_BYTES):
        is_wide = piece.startswith((BOM_UTF16_LE, BOM_UTF16_BE, BOM_UTF32_BE))
        # Only the start of UTF-16 or UTF-32 gives its byte order, so such text is one piece.
        piece += (stream.read if is_wide else stream.readline)(MAX_TEXT_BYTES)
        if stream.tell() > most or len(piece) > MAX_TEXT_BYTES:
            raise ValueError(f"the limit for a text file is {MAX_TEXT_BYTES:,} bytes")
        yield piece


def decode(data: bytes) -> str:
    """The text, in the first of the `ENCODINGS` that fits, with "\\n" for line ends."""
    # The library's ranking is made for prose, and takes a table's "−1" for "âˆ’1". So it is given
    # next to nothing to rank, and rejects nothing that can be decoded.
    fitting = from_bytes(
        data,
        steps=1,
        chunk_size=8,
        threshold=inf,
        cp_isolation=ENCODINGS,
        preemptive_behaviour=False,
    )
    text = str(min(fitting, key=lambda match: ENCODINGS.index(match.encoding)))
    if "\0" in text:
        raise ValueError(
            "it is not text, or any of .mat, HDF5, .npy, .npz and .xlsx; if it is UTF-16 without "
            "a byte-order mark, save it as UTF-8"
        )
    return IncrementalNewlineDecoder(None, translate=True).decode(text, True).rstrip("\x1a")
