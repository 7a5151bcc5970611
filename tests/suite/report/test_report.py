"""Users' text stays text."""

import csv
import io
from pathlib import PureWindowsPath
from types import SimpleNamespace

import pandas as pd
import pytest
from IPython.core.events import EventManager, available_events
from IPython.core.interactiveshell import ExecutionResult

from esa_suite.locations import OUTPUT_VARIABLE, home
from esa_suite.report import Report, output, plain, plots, text, written
from esa_suite.report.errors import Errors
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
    assert lines[5:7] == [
        r"=1+1 & $-2.5\times10^{-7}$ \\",
        r"{[}a]\textbackslash{}b $<$i$>$ & – \\",
    ]


def test_only_a_number_gets_a_power_of_ten_in_latex():
    shown = pd.DataFrame({"batch 1e5": ["2e10"], "x": ["≈5.7e−10"], "y": ["1e12"]})
    lines = text.to_latex(shown, [False, True, True]).splitlines()
    assert lines[4] == r"2e10 & $\approx$$5.7\times10^{-10}$ & $1\times10^{12}$ \\"


@pytest.mark.parametrize(
    ("value", "spec", "shown"),
    [
        (99.7, ".2g", "100"),
        (-999.7, ".3g", "−1,000"),
        (0.9999993, ".3g", "0.9999993"),
        (0.9996, ".3g", "0.9996"),
        (1 - 1e-11, ".3g", "0.99999999999"),
        (1 - 2e-16, ".3g", "1"),
        (0.987654, ".3g", "0.988"),
        (1234.5, ",g", "1,234.5"),
    ],
)
def test_a_number_in_a_table_is_rounded_to_nothing_misleading(value, spec, shown):
    assert text.number(value, spec) == shown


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


def saved(report):
    return {path.name: path.read_text() for path in report.folder.glob("07_*")}


@pytest.mark.parametrize("output_dir", [None, "run", 50])
def test_earlier_results_stay_until_there_are_new_ones(tmp_path, monkeypatch, output_dir):
    monkeypatch.chdir(tmp_path)

    def run(*names):
        report = Report("07_mine", output_dir)
        report.in_short()
        for name in names:
            report.file(name, str(names))
        return report

    first = run("table.csv", "solution.csv")
    first.findings("Solved.", result="solution.csv")
    (first.folder / "07_notes.txt").write_text("the user's own")
    earlier = saved(first)
    second = run("table.csv", "nearest.csv", "other.csv")  # and it may yet fail
    assert len(earlier) == 3 and saved(second) == earlier
    second.findings("Not solved.", result="nearest.csv")
    second.discard("other.csv")
    assert saved(second).keys() == {"07_table.csv", "07_nearest.csv", "07_notes.txt"}
    assert "nearest" in saved(second)["07_table.csv"]
    second.file("solution.csv", "")  # as when only the last cells are run again
    second.findings("Solved.", result="solution.csv")
    assert saved(second).keys() == earlier.keys()
    assert (second.folder / ".gitignore").exists() == (output_dir is None)


def test_notebooks_may_share_an_output_dir_but_not_the_published_one(tmp_path):
    for name in "07_mine", "08_other":
        Report(name, tmp_path).file("a.csv", "")
    assert (tmp_path / "07_a.csv").exists()
    Report("07_mine", tmp_path).file("b.csv", "")
    assert sorted(path.name for path in tmp_path.glob("0*")) == ["07_b.csv", "08_a.csv"]
    with pytest.raises(ValueError, match="published results"):
        Report("07_mine", home() / "figures")


def test_an_input_is_recorded_without_a_folder_that_was_not_typed(tmp_path, monkeypatch):
    for name in "HOME", "USERPROFILE":
        monkeypatch.setenv(name, str(tmp_path))
    (tmp_path / "A.csv").touch()
    report = Report("07_mine", tmp_path / "out")
    for path in "~/A.csv", home() / "LICENSE":
        report.input(path)
    assert list(report.listing["inputs"]) == ["~/A.csv", "LICENSE"]


def test_a_run_does_not_replace_its_own_input(tmp_path):
    Report("07_mine", tmp_path).file("solution.csv", "1")
    with pytest.raises(ValueError, match="07_solution.csv is among the results"):
        Report("07_mine", tmp_path).input(tmp_path / "07_solution.csv")
    assert Report("08_other", tmp_path).input(tmp_path / "07_solution.csv").read_text() == "1"


@pytest.mark.parametrize("set_up_runs", [False, True])
def test_there_are_no_findings_after_an_error(tmp_path, monkeypatch, set_up_runs):
    """JupyterLab may drop any of the cells that follow an error, or none."""
    shell = SimpleNamespace(kernel=SimpleNamespace(), events=EventManager(None, available_events))
    top = []
    box = SimpleNamespace(update=lambda bundle, **_: top.append(bundle["text/plain"]))
    monkeypatch.setattr(output, "errors_of", lambda _, errors=Errors(shell): errors)  # noqa: B008
    monkeypatch.setattr(output, "display", lambda *_, **__: box)
    names = {"Report": Report, "folder": tmp_path}

    def cell(name, code):
        result = ExecutionResult(SimpleNamespace(cell_id=name))
        shell.events.trigger("pre_run_cell", result.info)
        try:
            exec(code, names)
        except Exception as error:
            result.error_in_exec = error
        shell.events.trigger("post_run_cell", result)
        return result.success

    def run_all(parameters, set_up=True):
        cell("parameters", parameters)
        cell("set-up", "report = Report('07_mine', folder); report.in_short()" * set_up)
        cell("load", "assert path, 'no such file'")
        return cell("findings", "report.findings(path)")

    assert run_all("path = 'A'")
    assert not run_all(r"path = 'C:\Users'", set_up_runs)
    assert not run_all("path = ''") and "AssertionError: no such file" in top[-1]
    cell("a cell that is then deleted", "1 / 0")
    assert run_all("path = 'B'") and top[-1].endswith("B")


def test_the_last_line_is_the_same_on_windows_and_is_not_for_the_site(tmp_path, monkeypatch):
    monkeypatch.setenv(OUTPUT_VARIABLE, str(tmp_path))
    shown = []
    monkeypatch.setattr(output, "display", lambda bundle, **how: shown.append((bundle, how)))
    report = Report("04_mine")
    monkeypatch.setattr(report, "_save", lambda: None)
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
