"""The documented exports of a notebook."""

import re
import shlex
import shutil
import subprocess
from pathlib import Path

import matplotlib
import nbformat
import pandas as pd
import pytest
from matplotlib.ft2font import FT2Font
from nbconvert.nbconvertapp import NbConvertApp
from nbformat import v4
from toy import PUBLISHED

from esa_suite.report import Report, output, plain

ROOT = Path(__file__).parents[2]
SYMBOLS = "σ₁ σ₄ ≈ ⟨a⟩ ‖xᵏ‖ ≤ κ"
USERS_TEXT = r"$a_b$ & 50% \oops"


@pytest.fixture
def notebook(tmp_path, monkeypatch):
    """One open cell, and a folded one with the outputs that a `Report` really gives."""
    folded = v4.new_code_cell(
        "# Draw it\nplumbing()", metadata={"jupyter": {"source_hidden": True}}
    )

    def display(bundle, raw):
        folded.outputs.append(v4.new_output("display_data", bundle))

    monkeypatch.setattr(output, "display", display)
    monkeypatch.chdir(tmp_path)
    output.say(f"Found: {SYMBOLS} ℓ in {plain(USERS_TEXT)}")
    Report("01_toy").table("t", pd.DataFrame({"method": ["cyclic"], "sweeps": [1234]}))
    return v4.new_notebook(cells=[v4.new_code_cell("mathematics()"), folded])


def export(notebook, kind, *options):
    page = (ROOT / "docs/publishing.md").read_text("utf-8")
    command = shlex.split(re.search(rf"^jupyter nbconvert (--to {kind} .*) \S+$", page, re.M)[1])
    shutil.copytree(ROOT / "docs/export", "docs/export")
    nbformat.write(notebook, "toy.ipynb")
    nbconvert = NbConvertApp()  # in this process, which has paid for the imports already
    nbconvert.initialize([*command, *options, "toy.ipynb"])
    nbconvert.start()
    return Path(f"build/toy.{kind}")


@pytest.mark.skipif(
    not all(map(shutil.which, ["xelatex", "pandoc", "pdftotext"])),
    reason="xelatex, pandoc or pdftotext is not installed",
)
def test_the_pdf_has_the_symbols_and_a_real_table_but_no_plumbing(notebook):
    pdf = export(notebook, "pdf", "--PDFExporter.latex_count=1")
    text = subprocess.check_output(["pdftotext", "-layout", pdf, "-"], encoding="utf-8")
    assert f"{SYMBOLS} ℓ in {USERS_TEXT}" in text
    assert re.search(r"cyclic +1,234", text)
    assert "mathematics" in text and "plumbing" not in text


def test_the_html_folds_the_plumbing(notebook):
    html = export(notebook, "html").read_text("utf-8")
    (fold,) = re.findall("<details>.*?</details>", html, re.S)
    assert "<summary>Draw it</summary>" in fold and "plumbing" in fold
    assert "1,234</td>" in html.replace(fold, "")


def test_the_pdf_has_a_glyph_for_every_character_of_the_notebooks():
    """XeLaTeX drops any other in silence. Matplotlib has a copy of the font."""
    font = FT2Font(Path(matplotlib.get_data_path(), "fonts/ttf/DejaVuSerif.ttf").as_posix())
    template = (ROOT / "docs/export/pdf.tex.j2").read_text("utf-8")
    known = {"\n", *map(chr, font.get_charmap()), *re.findall(r"newunicodechar\{(.)\}", template)}
    used = {char for path in PUBLISHED for char in path.read_text("utf-8")}
    assert "σ" in used and used - known == set()
