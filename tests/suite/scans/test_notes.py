"""A note's kind decides what becomes of it, whatever it says."""

import pickle

import numpy as np
from disc_scans import evenly

from esa_suite.scans.findings import findings, fits
from esa_suite.scans.geometry import Scan
from esa_suite.scans.notes import UNFIT, Kind, Note, doubt, warning
from esa_suite.scans.recommendation import Choice
from esa_suite.scans.reconstruction import FBP


def told(*notes):
    scan = Scan(np.ones((9, 9)), evenly(9), (9, 9), "skimage", 4)
    choice = Choice(FBP, False, 0.0, None, None, None)
    return findings(scan, list(notes), choice, {}, None, "08")


def test_the_kind_decides_and_not_the_wording():
    said = told("**Bold.**", Note("Plain.", Kind.WARNING), Note(UNFIT))
    assert said[0].startswith("We recommend")
    assert said[2:] == [
        "Warnings:\n- Plain.",
        f"What we found and assumed:\n- **Bold.**\n- {UNFIT}",
    ]
    assert not fits([Note("All is well.", Kind.DOUBT)])


def test_a_doubt_about_the_axis_gives_way_to_any_other():
    axis = doubt("One.", Kind.AXIS_DOUBT)
    assert told(axis)[0] == f"{UNFIT} So we recommend no image. One."
    assert told(axis, doubt("Not `center`."), doubt("Three."))[0].endswith("image. Not `center`.")


def test_a_note_is_a_string_and_keeps_its_kind_between_processes():
    notes = pickle.loads(pickle.dumps([warning("Seen.", "Do this."), doubt("Why.")]))
    assert " ".join(notes) == f"**Seen.** Do this. {UNFIT} Why."
    assert [note.kind for note in notes] == [Kind.WARNING, Kind.DOUBT] and notes[1].cause == "Why."
