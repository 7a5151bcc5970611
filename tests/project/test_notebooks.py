"""The committed notebooks: their form, and that nbval and --check would notice a wrong result."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import papermill
import pytest
import rough_sentences
from nbformat import v4
from toy import PUBLISHED, edit

import esa_core as esa
from esa_suite.pipeline import check, nbval_plugin, ownership, parameters, publish

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("notebook", PUBLISHED, ids=lambda path: path.stem)
def test_committed_with_clean_outputs_from_its_default_parameters(notebook):
    cells = parameters.cells(notebook)
    assert list(check.unexecuted(notebook)) == []
    tags = [tag for cell in cells for tag in cell["metadata"].get("tags", ())]
    assert [tag for tag in tags if tag != "live-only"] == ["parameters"]
    outputs = [output for cell in cells for output in cell.get("outputs", [])]
    assert {output["output_type"] for output in outputs} == {"display_data"}
    assert "".join(cells[-2]["source"]).endswith("## Findings")
    defaults = {name: p.default for name, p in parameters.declared(notebook).items()}
    made = [
        e
        for e in publish.read_manifest(ROOT / "figures").values()
        if e["notebook"] == notebook.stem
    ]
    assert made and all(entry["parameters"] == defaults for entry in made)
    assert {entry["versions"]["esa-core"] for entry in made} == {esa.__version__}


@pytest.mark.parametrize("notebook", PUBLISHED, ids=lambda path: path.stem)
def test_it_reads_as_the_style_asks(notebook):
    cells = [cell for cell in parameters.cells(notebook) if cell["cell_type"] == "code"][1:]
    in_sight = [cell for cell in cells if not cell["metadata"].get("jupyter")]
    assert in_sight and max(len(cell["source"]) for cell in in_sight) <= 22
    assert not any("plots." in "".join(cell["source"]) for cell in in_sight)
    # Matplotlib warns on import if there is no home folder, unless `plots` has been loaded first.
    assert "matplotlib" not in "".join(cells[0]["source"])
    top, last = (
        "".join(cell["outputs"][0]["data"]["text/plain"]) for cell in (cells[0], cells[-1])
    )
    first = last.removeprefix("- ").split("\n- ")[0]
    assert top.removeprefix("> **In short.** ") == first.replace("\n  - ", "\n> - ")
    pictures = [o for cell in cells for o in cell["outputs"] if "image/png" in o["data"]]
    assert pictures and all(output["metadata"]["image/png"]["alt"] for output in pictures)


@pytest.mark.parametrize("notebook", PUBLISHED, ids=lambda path: path.stem)
def test_plain_papermill_lists_every_parameter_with_its_help(notebook):
    listed = papermill.inspect_notebook(str(notebook))
    assert list(listed) == list(parameters.declared(notebook))
    assert all(parameter["help"] for parameter in listed.values())
    assert listed["output_dir"]["default"] == "None"
    assert "\nconvert_parameters()\n" in "".join(
        line for cell in parameters.cells(notebook) for line in cell["source"]
    )


# The paper's numbered statements, in order, by section.
STATEMENTS = {
    2: """Definition Theorem Corollary Remark Theorem Definition Example Definition Example Example
    Remark Definition Theorem""",
    3: "Theorem Remark Remark Corollary Corollary Remark",
    4: "Theorem Corollary Corollary Remark Remark Remark Remark",
}


def test_every_statement_is_on_the_map_and_is_tested_or_excused():
    def named(text):
        return set(re.findall(r"(?:Definition|Theorem|Corollary|Remark|Example) \d\.\d+", text))

    def section(notebook, title):
        text = "\n".join("".join(cell["source"]) for cell in parameters.cells(notebook))
        return text.split(f"## {title}")[1].split("\n## ")[0]

    every = {
        f"{kind} {part}.{number}"
        for part, kinds in STATEMENTS.items()
        for number, kind in enumerate(kinds.split(), 1)
    }
    rows = section(PUBLISHED[0], "Where everything is").split("\n")
    assert named("".join(row for row in rows if "02_theory_checks" in row)) == every
    tested = named("".join(path.read_text("utf-8") for path in ROOT.glob("figures/02_claims*.csv")))
    assert tested | named(section(PUBLISHED[1], "What a computer cannot check")) == every


def test_the_manifest_lists_every_figure_and_table():
    listed = {*publish.read_manifest(ROOT / "figures"), "manifest.json", "README.md"}
    assert listed == {path.name for path in (ROOT / "figures").glob("[!.]*")}
    ledger = ownership.Ledger(ROOT, {})  # or a run would take them for edited, and not compare them
    assert [name for name in listed if not ledger.is_ours(f"figures/{name}")] == ["manifest.json"]


def test_a_wrong_sigma_or_rough_number_fails_the_notebooks_checks(tmp_path):
    # Times are kept, and so numba's cache.
    for folder in ("esa_core", "esa_suite", "figures", "notebooks"):
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("scratch"))
    (tmp_path / "tests").mkdir()
    for file in ("pyproject.toml", "conftest.py", "tests/rough_sentences.py"):
        shutil.copy(ROOT / file, tmp_path / file)
    rules = tmp_path / "esa_core/extrapolation.py"
    source = rules.read_text(encoding="utf-8")
    assert "(m + 1) / (2 * m) * tau" in source
    rules.write_text(source.replace("(2 * m) * tau", "(2.2 * m) * tau"), encoding="utf-8")
    edit(tmp_path / "notebooks/01_string_averaging.ipynb", "typically has ", "has ≈9% or ")
    for name, shown in ("13_mine", "2"), ("14_changed", "3"):  # a reader's, which need no tables
        output = v4.new_output("execute_result", {"text/plain": shown}, execution_count=1)
        cell = v4.new_code_cell("1 + 1", execution_count=1, outputs=[output])
        nbformat.write(v4.new_notebook(cells=[cell]), tmp_path / f"notebooks/{name}.ipynb")

    validated = subprocess.run(
        [sys.executable, "-m", "pytest", "-v", "notebooks", "-k", "01_ or 13_ or 14_"],
        cwd=tmp_path,
        # As if the other checkout were installed.
        env=os.environ | {"PYTHONPATH": str(ROOT), "PYTHONIOENCODING": "utf-8"},
        capture_output=True,
        encoding="utf-8",
    )
    assert validated.returncode == 1 and "Cell outputs differ" in validated.stdout
    assert "01_two_lines.csv, row 4 (cyclic σ₂)" in validated.stdout
    assert re.search("as committed: .* does not check: .*≈9%", validated.stdout)
    readers = re.findall(r"(1[34])_\S+::(.*?) (PASSED|FAILED)", validated.stdout)
    assert readers == [("13", "Cell 0", "PASSED"), ("14", "Cell 0", "FAILED")]


def test_nbval_skips_only_rough_numbers_and_the_repeated_finding():
    pattern, stand_in = "|".join(nbval_plugin.SKIPPED), "ROUGH"
    shown = "<td>1.5</td><td>≈−2.5e3</td><td>7</td> | ≈holds | 8"
    assert re.sub(pattern, stand_in, "> **In short.** 3 of 4") == "ROUGH"
    assert re.sub(pattern, stand_in, shown) == "<td>1.5</td><td>ROUGH</td><td>7</td> | ROUGH | 8"


def test_a_wrong_or_unchecked_rough_number_in_a_sentence_is_noticed():
    def faults(said):
        return list(rough_sentences.faults("10_figure3_explained", ROOT / "figures", said))

    said = (ROOT / "figures/README.md").read_text("utf-8").split("[Figure 3, explained]")[1]
    said = said.split("###")[0]
    assert faults(said) == []
    assert "it should say" in faults(re.sub(r"≈\S+ for σ₄", "≈70 for σ₄", said))[0]
    assert "does not check" in faults(f"{said} It is ≈2.")[0]
