import datetime
import re
import zipfile

import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from openpyxl.worksheet.formula import ArrayFormula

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


def edited(path, *changes):
    """A copy, with each pattern in its XML replaced."""
    copy = path.with_name("edited.xlsx")
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(copy, "w") as new:
        for name in old.namelist():
            content = old.read(name).decode()
            for pattern, replacement in changes:
                content = re.sub(pattern, replacement, content)
            new.writestr(name, content)
    return copy


def saving(formula, value, kind="n"):
    """The change that gives a formula this XML as its value."""
    return rf"><f>{re.escape(formula)}</f>.*?</c>", f' t="{kind}"><f>{formula}</f>{value}</c>'


@pytest.mark.parametrize(
    "rows",
    [
        MATRIX,
        [["Results 2024"], [], [None, "a", "b", "c"], *([None, *row] for row in MATRIX)],
        [["first", 1.5, "−2", 0.125], ["# a remark"], ["second", " 0.25", 5, 6e-30]],
        [["name", "a", "b", "c"], ["first", *MATRIX[0]], ["% fat", *MATRIX[1]]],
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
    for values in [5, 7, 9], [5.5, 7.0]:
        pd.Series(values).to_excel(tmp_path / "b.xlsx", index=False)
        with pytest.raises(ValueError, match="header=True"):
            read_vector(tmp_path / "b.xlsx")
        assert read_vector(tmp_path / "b.xlsx", header=True).tolist() == values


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


@pytest.mark.parametrize("changes", [[], [(r' r="\w+"', "")]], ids=["places", "no places"])
def test_a_formula_that_gave_empty_text_is_an_empty_cell(tmp_path, changes):
    path = workbook(tmp_path, A=[[1, 2], [3, 4], ["=T(1)", "=T(1)"]])
    for value, kind in ("<v></v>", "str"), ("<v> </v>", "str"), ("<is><t/></is>", "inlineStr"):
        empty = edited(path, saving("T(1)", value, kind), *changes)
        assert read_matrix(empty).tolist() == [[1, 2], [3, 4]]
    for value, kind in ("", "str"), ("<v></v>", "n"):
        with pytest.raises(ValueError, match="line 3, cell 1 holds '#uncalculated!'"):
            read_matrix(edited(path, saving("T(1)", value, kind), *changes))


FORMULAS = [[1.5, "=1/4"], ["=A1*0", 4.5]]
ZEROS = saving("1/4", "<v>0</v>"), saving("A1*0", "<v>0</v>")
MARK = 'fullCalcOnLoad="1"'  # which openpyxl writes, as XlsxWriter does


@pytest.mark.parametrize("mark", [MARK, 'fullCalcOnLoad="true"', 'calcOnSave="0"'])
def test_the_zeros_of_a_writer_that_cannot_calculate_are_refused(tmp_path, mark):
    path = edited(workbook(tmp_path, A=FORMULAS, b=[[0, 1]]), *ZEROS, (MARK, mark))
    with pytest.raises(ValueError, match="line 1, cell 2 .* not calculated; open the workbook"):
        read_matrix(path, "A")
    assert read_vector(path, "b").tolist() == [0, 1]


def test_formulas_that_were_calculated_keep_their_values(tmp_path):
    path = workbook(tmp_path, A=[[1.5, "=1/4"]], b=[["=A1*0", 4.5]])
    for mark in "", 'fullCalcOnLoad="0"':
        assert read_vector(edited(path, *ZEROS, (MARK, mark)), "b").tolist() == [0, 4.5]
    marked = edited(path, saving("1/4", "<v>0.25</v>"), ZEROS[1])
    assert read_vector(marked, "A").tolist() == [1.5, 0.25]
    with pytest.raises(ValueError, match="line 1, cell 1 .* not calculated"):
        read_vector(marked, "b")


def test_each_cell_of_an_array_formula_needs_its_value(tmp_path):
    def saved(second):
        rows = [[1, ArrayFormula("B1:B2", "=A1:A2*3"), 0], [0, second, 0], [5, 0, 0]]
        return edited(workbook(tmp_path, A=rows), ("</f><v ?/>|</f><v></v>", "</f><v>3</v>"))

    assert read_matrix(saved(6)).tolist() == [[1, 3, 0], [0, 6, 0], [5, 0, 0]]
    with pytest.raises(ValueError, match="line 2, cell 2 .* not calculated"):
        read_matrix(saved(0))


@pytest.mark.parametrize(("declared", "refused"), [("A1:XFD1000000", True), ("A1:A1", False)])
def test_the_declared_size_is_limited_but_not_relied_on(tmp_path, declared, refused):
    path = edited(workbook(tmp_path, A=MATRIX), ("A1:C2", declared))
    if refused:
        with pytest.raises(ValueError, match="limit"):
            read_matrix(path)
    else:
        assert_array_equal(read_matrix(path), MATRIX)
