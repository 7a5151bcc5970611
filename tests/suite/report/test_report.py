"""Users' text stays text."""

import csv
import io
from pathlib import PureWindowsPath

import pandas as pd
import pytest

from esa_suite.locations import OUTPUT_VARIABLE
from esa_suite.report import Report, output, plain, plots, text, written
from esa_suite.report.output import png

NAMES = ["$x_1$ 50% é & \"q\" 'r'", "=1+1", "[a]\\b <i>"]
TABLE = pd.DataFrame({"name": NAMES, "σ₁": [1.0, -2.5e-7, float("nan")]})
SHOWN = text.cells(TABLE, {}, pd.DataFrame(False, TABLE.index, TABLE.columns))


def test_csv():
    rows = list(csv.reader(io.StringIO(text.to_csv(TABLE))))
    assert rows[1:] == [[NAMES[0], "1"], ["'=1+1", "-2.5e-07"], [NAMES[2], ""]]


def test_latex():
    lines = text.to_latex(SHOWN, [False, True]).splitlines()
    assert lines[2] == r"name & $\sigma$$_1$ \\"
    assert lines[4].startswith(r"\$x\_1\$ 50\% é \& \texttt{\char34}q")
    assert lines[5:7] == [r"=1+1 & $-$2.5e$-$7 \\", r"{[}a]\textbackslash{}b $<$i$>$ & – \\"]


def test_markdown_and_html():
    assert plain("$a_b$") == "<span>&#36;</span>a&#95;b<span>&#36;</span>"
    assert "<i>" not in text.to_html(SHOWN, [False, True])


@pytest.mark.parametrize(
    ("value", "digits", "expected"),
    [
        (4.2e11, 1, "4·10¹¹"),
        (-1.26e6, 2, "−1.3·10⁶"),
        (1e-8, 2, "10⁻⁸"),
        (1.1e-8, 2, "1.1·10⁻⁸"),
        (999_999, 2, "10⁶"),
        (70_400, 2, "70,000"),
        (610.3, 2, "610"),
        (8.54, 2, "8.5"),
        (2.0, 2, "2"),
        (0.00123, 2, "0.0012"),
        (-0.0, 2, "0"),
        (float("inf"), 2, "∞"),
    ],
)
def test_numbers_in_a_sentence_are_written_as_in_a_paper(value, digits, expected):
    assert written(value, digits) == expected


def test_figure_titles_are_not_typeset():
    figure = plots.image_grid({r"$\nonsense{$": [[0, 1]]}, 1, (0, 1))
    assert png(figure).startswith(b"\x89PNG")


def test_every_curve_is_saved():
    figure, axes = plots.subplots()
    axes.plot([1, 2], [3, 4], label="a")
    axes.axhline(9)
    axes.semilogy([5], [6])
    assert plots.curves(figure)[["curve", "x", "y"]].to_numpy().tolist() == [
        ["a", 1, 3],
        ["a", 2, 4],
        ["line 3", 5, 6],
    ]


def test_a_rerun_by_hand_leaves_no_stale_result(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    report = Report("07_mine")
    for name in "solution.csv", "other.csv":
        report.file(name, "x")
    (report.folder / "notes.txt").write_text("the user's own")
    report.discard("other.csv")
    assert not (report.folder / "07_other.csv").exists()
    assert {path.name for path in Report("07_mine").folder.iterdir()} == {
        ".gitignore",
        "listing.json",
        "notes.txt",
    }


def test_the_last_line_is_the_same_on_windows_and_is_not_for_the_site(tmp_path, monkeypatch):
    monkeypatch.setenv(OUTPUT_VARIABLE, str(tmp_path))
    shown = []
    monkeypatch.setattr(output, "display", lambda bundle, **how: shown.append((bundle, how)))
    report = Report("04_mine")
    monkeypatch.setattr(output, "Path", PureWindowsPath)
    report.findings("It held.")
    bundle, how = shown[-1]
    assert "in the folder figures, under names that begin with 04." in bundle["text/markdown"]
    assert how["metadata"] == {"esa": {"live-only": True}}


@pytest.mark.parametrize(
    ("count", "expected"), [(24, "all 24"), (6, "6 of the 24"), (0, "none of the 24")]
)
def test_a_count_is_called_all_only_where_it_is_all(count, expected):
    assert text.out_of(count, 24) == expected


def test_a_file_name_that_is_not_utf8_can_be_shown_and_saved(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    report, name = Report("99_test"), "caf\udce9"
    report.figure("grid", plots.image_grid({name: [[0.0]]}, 1, (0, 1)))
    report.table("names", pd.DataFrame({"name": [name]}))
    assert (report.folder / "99_names.csv").read_text() == "name\ncaf\\udce9\n"


def test_a_duplicate_in_jupyterlab_has_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    original = Report("04_radon_experiment")
    original.file("kept.txt", "the original's")
    monkeypatch.setenv("JPY_SESSION_NAME", str(tmp_path / "04_radon_experiment-Copy1.ipynb"))
    assert Report("04_radon_experiment").folder.name == "04_radon_experiment-Copy1"
    assert (original.folder / "04_kept.txt").exists() and Report("mine").folder.name == "mine"


def test_a_plain_script_saves_its_files_and_prints_none_of_them(tmp_path, capsys):
    report = Report("mine", tmp_path / "run")
    report.table("names", TABLE)
    report.figure("grid", plots.image_grid({"one": [[0.0]]}, 1, (0, 1)), alt="One pixel.")
    assert capsys.readouterr().out == "*One pixel.*\n"
    assert {"mine_names.tex", "mine_grid.pdf"} <= {path.name for path in report.folder.iterdir()}
