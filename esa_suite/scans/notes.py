"""Notes on a scan. A note's kind decides what becomes of it; its wording decides nothing."""

from enum import Enum, auto
from typing import Self

UNFIT = "**How to read the scan is in doubt.**"  # opens the text of every doubt


class Kind(Enum):
    DECISION = auto()  # something that we found or assumed
    WARNING = auto()  # a defect, in spite of which an image is recommended
    DOUBT = auto()  # about how to read the scan, so that no image is recommended
    AXIS_DOUBT = auto()  # the same, but about the axis, which any other doubt can bring about


class Note(str):
    """A text with a kind. It is a string, since notebooks and programs print and join notes."""

    kind: Kind
    cause: str  # of a doubt: its text without the opening

    def __new__(cls, text: str, kind: Kind = Kind.DECISION, cause: str = "") -> Self:
        note = super().__new__(cls, text)
        note.kind = kind
        note.cause = cause
        return note


def warning(headline: str, rest: str) -> Note:
    return Note(f"**{headline}** {rest}", Kind.WARNING)


def doubt(cause: str, kind: Kind = Kind.DOUBT) -> Note:
    return Note(f"{UNFIT} {cause}", kind, cause)


def of_kind(notes: list[str], kind: Kind) -> list[Note]:
    """The notes of this kind, in their order. A plain string records a decision."""
    typed = (note if isinstance(note, Note) else Note(note) for note in notes)
    return [note for note in typed if note.kind is kind]


def doubts(notes: list[str]) -> list[Note]:
    """Those about the axis come last."""
    return of_kind(notes, Kind.DOUBT) + of_kind(notes, Kind.AXIS_DOUBT)
