"""The largest input that is read, and one form for all errors."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

MAX_ENTRIES = 100_000_000  # stored numbers, or pixels
MAX_SIDE = 10_000_000  # rows or columns
MAX_TEXT_BYTES = 500_000_000
MAX_WORKBOOK_BYTES = 100_000_000
MAX_STRUCT_BYTES = 12 * MAX_ENTRIES  # a struct in a .mat file is read whole


class Ambiguous(ValueError):
    """The table can be read in two ways, and an option must say which."""


def require_size(shape: Sequence[int], stored: int | None = None) -> None:
    """Refuse what a header declares, before any room is made for it."""
    stored = math.prod(map(int, shape)) if stored is None else stored
    if stored > MAX_ENTRIES or max(shape, default=0) > MAX_SIDE:
        raise ValueError(
            f"it declares the shape {' × '.join(map(str, shape))} with {stored:,} entries; "
            f"the limit is {MAX_ENTRIES:,} entries, and {MAX_SIDE:,} rows or columns"
        )


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Put the file's name on whatever goes wrong."""
    if not path.exists():
        raise FileNotFoundError(f"{path}: no such file")
    if not path.is_file():
        raise ValueError(f"{path}: this is a folder or a device, not a file")
    if path.stat().st_size == 0:
        raise ValueError(f"{path}: the file is empty")
    try:
        yield
    except ValueError as error:
        kind = Ambiguous if isinstance(error, Ambiguous) else ValueError
        raise kind(f"{path}: {error}") from None
    except (PermissionError, MemoryError):
        raise
    except Exception as error:  # each library has its own errors for a damaged file
        raise ValueError(f"{path}: the file is damaged or of another kind ({error})") from error
