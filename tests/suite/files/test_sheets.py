import datetime
import zipfile

import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from esa_suite.files import read_matrix, read_vector

MATRIX = [[1.5, -2, 1 / 8], [0.25, 5, 6e-30]]


def workbook(folder, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(folder / "data.xlsx")
    return folder / "data.xlsx"


@pytest.mark.parametrize(
    "rows",
    [
        MATRIX,
        [["Results 2024"], [], [None, "a", "b", "c"], *([None, *row] for row in MATRIX)],
        [["first", 1.5, "−2", 0.125], ["# a remark"], ["second", " 0.25", 5, 6e-30]],
    ],
)
def test_a_sheet_follows_the_rules_for_text(tmp_path, rows):
    path = workbook(tmp_path, notes=[["Read me"]], A=rows).rename(tmp_path / "data.csv")
    assert_array_equal(read_matrix(path), MATRIX)


def test_a_stored_number_is_never_taken_for_thousands(tmp_path):
    path = workbook(tmp_path, A=[[1.234, "1,250.75", "12,000"]])
    assert read_vector(path).tolist() == [1.234, 1250.75, 12000]
    with pytest.raises(ValueError, match="decimal mark"):
        read_vector(workbook(tmp_path, A=[[1.234, "2,5"]]), decimal=",")


def test_what_pandas_writes(tmp_path):
    pd.DataFrame(MATRIX).to_excel(tmp_path / "a.xlsx")
    assert_array_equal(read_matrix(tmp_path / "a.xlsx"), MATRIX)
    pd.DataFrame(MATRIX).to_excel(tmp_path / "a.xlsx", index=False)
    with pytest.raises(ValueError, match="header=True"):
        read_matrix(tmp_path / "a.xlsx")


def test_several_sheets_need_a_name(tmp_path):
    path = workbook(tmp_path, A=MATRIX, b=[[0.0], [True]])
    assert read_vector(f"{path}:b").tolist() == [0, 1]
    for name in None, "c":
        with pytest.raises(ValueError, match="holds Sheet, A, b"):
            read_matrix(path, name)


@pytest.mark.parametrize("value", [None, "#DIV/0!", "=1+1", datetime.date(2024, 1, 2), "2 kg"])
def test_a_bad_cell_is_named(tmp_path, value):
    with pytest.raises(ValueError, match="line 3, cell 3 "):
        read_matrix(workbook(tmp_path, A=[[], [None, 1, 2], [None, 3, value]]))


def test_a_column_of_formulas_without_values_is_not_dropped(tmp_path):
    with pytest.raises(ValueError, match="line 1, cell 2 holds '#uncalculated!'"):
        read_matrix(workbook(tmp_path, A=[[1, "=A1"], [2, "=A2"]]))


@pytest.mark.parametrize(("declared", "refused"), [(b"A1:XFD1000000", True), (b"A1:A1", False)])
def test_the_declared_size_is_limited_but_not_relied_on(tmp_path, declared, refused):
    with (
        zipfile.ZipFile(workbook(tmp_path, A=MATRIX)) as old,
        zipfile.ZipFile(tmp_path / "b", "w") as new,
    ):
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"A1:C2", declared))
    if refused:
        with pytest.raises(ValueError, match="limit"):
            read_matrix(tmp_path / "b")
    else:
        assert_array_equal(read_matrix(tmp_path / "b"), MATRIX)
