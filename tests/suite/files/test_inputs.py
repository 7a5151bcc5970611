"""How a notebook finds its files, and how its `header`, `index` and `decimal` serve them all."""

import os
import re
from pathlib import Path

import h5py
import numpy as np
import pytest

from esa_suite.files import read_matrix, read_vector
from esa_suite.locations import example

A, B = [[4, 2], [3, 8], [6, 5]], [5, 7, 9]
PLAIN_A, PLAIN_B = "4,2\n3,8\n6,5\n", "5\n7\n9\n"
LABELLED_A, LABELLED_B = "sample,x,y\n17,4,2\n11,3,8\n30,6,5\n", "sample;b\n17;5\n11;7\n30;9\n"
SERIES = "0\n5\n7\n9\n"


def system(inputs, contents, names=("A.csv", "b.csv")):
    """As notebook 07 reads them; and its printed program must read the same."""
    for name, content in zip(("A.csv", "b.csv"), contents, strict=True):
        Path(name).write_text(content, encoding="utf-8")
    matrix = inputs.matrix(names[0])
    rhs = inputs.bound(names[1], "rhs", len(matrix), 0)
    inputs.require_used()
    calls = inputs.calls[read_matrix, names[0]], inputs.calls[read_vector, names[1]]
    assert [eval(call).tolist() for call in calls] == [matrix.tolist(), rhs.tolist()]
    return matrix.tolist(), rhs.tolist()


@pytest.mark.parametrize(
    ("contents", "hints"),
    [
        ((LABELLED_A, PLAIN_B), {"index": True}),
        ((LABELLED_A, PLAIN_B), {"index": True, "header": True}),
        ((LABELLED_A, LABELLED_B), {"index": True, "header": True}),
        (("10,20\n" + PLAIN_A, PLAIN_B), {"header": True}),
        (("0,1\n" + PLAIN_A, SERIES), {"header": True}),
        (("4.0,2\n3,8\n6,5\n", "5,0\n7,0\n9,0\n"), {"decimal": ","}),
    ],
)
def test_what_is_set_is_used_on_the_files_that_it_fits(inputs, contents, hints):
    inputs.hints.update(hints)
    assert system(inputs, contents) == (A, B)


@pytest.mark.parametrize(
    ("contents", "hints", "cure"),
    [
        ((PLAIN_A, SERIES), {}, "b.csv:header=True"),
        ((PLAIN_A, "2020\n" + PLAIN_B), {}, "b.csv:header=True"),
        (("No,x,y\n1,4,2\n2,3,8\n3,6,5\n", PLAIN_B), {}, "A.csv:index=True"),
        ((PLAIN_A, "5,0\n7,0\n9,0\n"), {}, "b.csv:decimal=','"),
        ((PLAIN_A, "5,0\n7,0\n9,0\n"), {"decimal": ","}, "A.csv:decimal='.'"),
    ],
)
def test_a_message_gives_the_path_that_gets_past_it(inputs, contents, hints, cure):
    inputs.hints.update(hints)
    with pytest.raises(ValueError, match=re.escape(cure)):
        system(inputs, contents)
    for typed in cure, cure.replace("'", ""):  # a shell takes the quotes away
        names = [typed if cure.startswith(name) else name for name in ("A.csv", "b.csv")]
        assert system(inputs, contents, names) == (A, B)


def test_a_first_0_is_data_if_the_matrix_needs_it(inputs):
    assert system(inputs, (PLAIN_A, "0\n7\n-9\n")) == (A, [0, 7, -9])


def test_options_after_a_path_add_up(inputs):
    contents = "1,2,3\n17,4,2\n11,3,8\n30,6,5\n", PLAIN_B
    assert system(inputs, contents, ["A.csv:header=true:index=True", "b.csv"]) == (A, B)


def test_a_setting_that_no_file_can_use_is_refused(inputs):
    inputs.hints["header"] = True
    np.save("sinogram.npy", A)
    Path("angles.csv").write_text("0\n90\n", encoding="utf-8")
    assert inputs.measurements("sinogram.npy").tolist() == A
    assert inputs.vector("angles.csv").tolist() == [0, 90]
    with pytest.raises(ValueError, match="header=True fits none"):
        inputs.require_used()


@pytest.mark.parametrize(
    ("folder", "code"),
    [
        ("project", repr("s.h5:group/A")),
        ("project/notebooks", repr(os.path.join("..", "s.h5:group/A"))),
        ("elsewhere", "example('../s.h5:group/A')"),
    ],
)
def test_a_file_of_the_project_is_found_and_its_folder_not_told(
    inputs, tmp_path, monkeypatch, folder, code
):
    for name in "project/notebooks", "project/data", "elsewhere":
        Path(name).mkdir(parents=True)
    with h5py.File("project/s.h5", "w") as file:
        file["group/A"], file["B"] = A, np.eye(2)
    monkeypatch.setattr("esa_suite.locations.checkout", lambda: tmp_path / "project")
    monkeypatch.chdir(folder)
    assert inputs.matrix("s.h5:group/A").tolist() == A
    assert inputs.spell("s.h5:group/A") == code
    assert read_matrix(eval(code, {"example": example})).tolist() == A
    with pytest.raises(FileNotFoundError, match="^none.csv: no such file [^/]*$"):
        inputs.matrix("none.csv")
