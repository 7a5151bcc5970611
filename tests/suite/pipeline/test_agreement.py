"""Did it reproduce? What counts as a difference, and what the command does about one."""

import shutil

import pytest
from toy import BODY, PARAMETERS, contents, edit

from esa_suite.locations import OUTPUT_VARIABLE
from esa_suite.pipeline import check, reproduce
from esa_suite.pipeline.cli import main

TOY = "notebooks/01_toy.ipynb"


@pytest.fixture
def plant(root, monkeypatch):
    """`plant(old, new)` changes the toy's code. The command then runs it in this process."""
    code = [PARAMETERS + BODY]

    def run_all(jobs, at_once):
        for job in jobs:
            job.folder.mkdir()
            for name in "source.ipynb", "executed.ipynb":
                shutil.copy(job.notebook, job.folder / name)
            monkeypatch.setenv(OUTPUT_VARIABLE, str(job.folder))
            exec(code[0], {})

    monkeypatch.setattr(reproduce, "run_all", run_all)

    def change(old, new):
        assert old in code[0]
        code[0] = code[0].replace(old, new)

    return change


@pytest.mark.parametrize("out", [[], ["--out", "."]])
def test_a_difference_stays_out_of_the_checkout(root, plant, capsys, out):
    edit(root / "figures/manifest.json", '"numpy": "', '"numpy": "0.', -1)
    before = contents(root)
    plant('"exact": 1.5', '"exact": [1.50001, 1.6, 1.5]')
    assert main(["reproduce", *out]) == 1
    said = capsys.readouterr().out.split("The report is")[1]
    assert "01_table.csv differs in 2 cells, most in row 2 (plain), column 'exact'" in said
    assert "published 1.5, regenerated 1.6" in said and "Tables that agree: 1" in said
    assert "Files that differ: 1." in said
    assert "Other versions ran: numpy" in said and "scipy" not in said and "--accept" in said
    assert {p: c for p, c in contents(root).items() if p.parts[0] != "results"} == before
    assert "1.6" in (root / "results/figures/01_table.csv").read_text()
    assert main(["reproduce", *out]) == 1  # and it does not become the reference


def test_a_difference_may_be_accepted_or_sent_elsewhere(root, plant, published, capsys):
    plant('"exact": 1.5', '"exact": 1.6')
    assert main(["reproduce", "--out", "out"]) == 0
    assert "01_table.csv differs" in capsys.readouterr().out
    assert published.items() <= contents(root).items()
    assert main(["reproduce", "--accept"]) == 0
    said = capsys.readouterr().out
    assert "01_table.csv differs" in said and "accepted" in said
    assert "1.6" in (root / "figures/01_table.csv").read_text()
    assert main(["reproduce"]) == 0 and "It reproduced" in capsys.readouterr().out


def test_a_table_that_is_lost_is_a_difference(root, plant, capsys):
    plant('report.table("table"', 'report.table("new"')
    assert main(["reproduce"]) == 1 and "01_table.csv is no longer made" in capsys.readouterr().out


def test_new_words_tables_and_columns_are_no_difference(root, plant, capsys):
    plant('{"name": [text] * size,', '{"name": ["other"] * size, "more": 7,')
    plant("report.findings(", 'report.table("new", table); report.findings(')
    assert main(["reproduce"]) == 0 and "all 2 tables agree" in capsys.readouterr().out
    assert "other,7" in (root / "figures/01_table.csv").read_text()


def test_only_what_the_pipeline_published_is_a_reference(root, plant, capsys):
    edit(root / "figures/01_table.csv", "1.5", "99")
    assert main(["reproduce"]) == 0
    said = capsys.readouterr().out
    assert "missing or was edited: 01_table.csv" in said and "tables that were compared" in said
    shutil.rmtree(root / "figures")
    assert main(["reproduce"]) == 0 and (root / "figures/01_table.csv").is_file()
    said = capsys.readouterr().out
    assert "as there are none" in said and "It reproduced" not in said


@pytest.mark.parametrize(
    ("old", "new", "differs"),
    [
        ("a,x\nfirst,1", "a,x\nsecond,1.0000001", False),
        ("a,x\nfirst,1", "b,x\nfirst,1", False),
        ("x,a\n1,first", "a,new,x\nfirst,5,1", False),
        ("x,a\n1,first", "a,new,x\nfirst,1,5", True),
        ("a,x\nfirst,1", "a\nfirst", True),
        ("a,x\nfirst,1", "a,x\nfirst,1\nfirst,1", True),
        ("a,x\nfirst,1", "a,x\nfirst,", True),
        ("a,x\nfirst,1", "a,x\nfirst,nan", True),
        ("a,x\nfirst,inf", "a,x\nfirst,1e300", True),
        ("a,x\nfirst,inf", "a,x\nfirst,-inf", True),
        ("a\nholds", "a\nnot tested", True),
        ("a\nTrue", "a\nFalse", True),
        ("status\nsolved", "status\nunproven", True),
        ("a\nunder 1 at k = 13", "a\nunder 1 at k = 140", True),
        ("a\nTheorem 4.1", 'a\n"Theorem 4.1, part 3"', False),
    ],
)
def test_a_difference_is_a_number_or_a_verdict(tmp_path, old, new, differs):
    (tmp_path / "old.csv").write_text(old)
    (tmp_path / "new.csv").write_text(new)
    rules = {"tolerance": {"x": [0, 1e-6]}}
    found = check.compare(tmp_path / "old.csv", tmp_path / "new.csv", rules)
    assert found and any(difference.size != check.WORDING for difference in found) == differs
