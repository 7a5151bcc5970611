"""LaTeX tables compile with booktabs alone, and fit a page. pdflatex is the judge."""

import re
import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest

from esa_suite.pipeline import check
from esa_suite.pipeline.nbval_plugin import SKIPPED
from esa_suite.report.latex import to_latex

ROOT = Path(__file__).parents[3]
PROSE = "the lowest level of any method that is not cyclic, minus its own, in decades"
needs_tex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")


def latex(columns):
    table = pd.DataFrame(columns)
    return to_latex(table, [place > 0 for place in range(table.shape[1])])


def misfits(tables, folder):
    """Typeset these files, piece by piece; say which have an error, or do not fit as they say."""
    lines = [r"\documentclass{article}\usepackage{booktabs}\begin{document}"]
    for name, source in tables.items():
        lines.append(rf"\typeout{{TABLE \detokenize{{{name}}}}}")
        for piece in source.replace("\\noindent\n", "").split("\\par\\medskip\n"):
            lines.append(rf"\setbox0\hbox{{{piece}}}")
            lines.append(r"\typeout{SIZE \the\wd0, \the\dimexpr\ht0+\dp0}")
    lines.append(r"\typeout{PAGE \the\textwidth, \the\textheight}\end{document}")
    (folder / "all.tex").write_text("\n".join(lines), encoding="utf-8")
    command = ["pdflatex", "-interaction=batchmode", "-draftmode", "all.tex"]
    subprocess.run(command, cwd=folder, capture_output=True, timeout=120)
    log = (folder / "all.log").read_text("utf-8", "replace")

    def sizes(word, text):
        return [(float(a), float(b)) for a, b in re.findall(rf"{word} (\S+)pt, (\S+)pt", text)]

    (page,) = sizes("PAGE", log)
    found = {}
    for (name, source), part in zip(tables.items(), log.split("TABLE ")[1:], strict=True):
        across, down = reversed(page) if "% To be set sideways." in source else page
        boxes = sizes("SIZE", part)
        assert boxes
        faults = re.findall(r"^(?:! |Overfull|Missing character).*", part, re.M)
        faults += [box for box in boxes if box[0] > across or box[1] > down]
        if faults:
            found[name] = faults
    return found


@needs_tex
def test_every_published_table_compiles_and_fits(tmp_path):
    tables = {path.name: path.read_text("utf-8") for path in ROOT.glob("figures/*.tex")}
    assert tables and misfits(tables, tmp_path) == {}


@needs_tex
def test_any_text_and_any_shape_compile_and_fit(tmp_path):
    codes = [*range(0x420), *range(0x1D00, 0x1DC0), *range(0x2000, 0x2330), 0xDC80, 0x1F600]
    characters = [chr(code) for code in codes]
    tables = {
        "characters": latex(
            {"all": ["".join(characters[at : at + 50]) for at in range(0, len(codes), 50)]}
        ),
        "runs": latex({"run": [char * 150 for char in characters[:0x80] + list("Æω≈→⇔…‰—Ж")]}),
        "prose": latex({PROSE: [PROSE] * 5, "again": [PROSE * 2] * 5, "x": ["1"] * 5}),
        "path": latex({"matrix": ["/home/me/" + "my_long_folder/" * 9], "rows": ["1,000"]}),
        "sideways": latex({f"simultaneous σ{n}": ["≈−1.5e−18"] * 20 for n in range(8)}),
        "wide": latex({f"column {n}": ["−1.234"] * 3 for n in range(40)}),
        "wide and long": latex({f"column {n}": [PROSE] * 20 for n in range(9)}),
        "no rows": latex({"name": []}),
    }
    assert "sideways" in tables["sideways"]
    assert misfits(tables, tmp_path) == {}


@needs_tex
def test_the_judge_finds_what_is_wrong(tmp_path):
    cells = {"symbol": "ℓ", "wide": PROSE * 2, "long": r"x \\" * 50, "sound": "x"}
    tables = {name: rf"\begin{{tabular}}{{l}}{c}\end{{tabular}}" for name, c in cells.items()}
    assert list(misfits(tables, tmp_path)) == ["symbol", "wide", "long"]


def test_symbols_are_spelled_and_no_character_is_dropped():
    row = latex({"name": ["ℓ ⟨xᵀ⟩ e\u0301 ﬁ --- ą 中\n\0"]}).splitlines()[4]
    assert row == (
        r"$\ell$ $\langle$x$^T$$\rangle$ é fi -{}-{}- "
        r"\ifdefined\Umathchar ą\else{\fontencoding{T1}\selectfont ą}\fi{} "
        r"\ifdefined\Umathchar 中\else{[}U+4E2D]\fi{} {[}U+0000] \\"
    )


def test_a_table_in_pieces_has_each_cell_once_under_its_header_and_beside_its_name():
    columns = {f"c{j}": [f"v{i}x{j}" for i in range(90)] for j in range(30)}
    pieces = latex(columns).split(r"\toprule")[1:]
    seen = []
    for piece in pieces:
        header, *body = (line[:-3].split(" & ") for line in piece.splitlines() if " & " in line)
        seen += [(row[0], *pair) for row in body for pair in zip(header[1:], row[1:], strict=True)]
    wanted = [(f"v{i}x0", f"c{j}", f"v{i}x{j}") for i in range(90) for j in range(1, 30)]
    assert len(pieces) > 3 and sorted(seen) == sorted(wanted)


def test_rough_digits_move_nothing_that_is_compared(tmp_path):
    pattern, stand_in = "|".join(SKIPPED), "ROUGH"

    def noticed(*values):
        sources = [latex({"name": [PROSE], PROSE: [value], "next": ["7"]}) for value in values]
        paths = [tmp_path / "old.tex", tmp_path / "new.tex"]
        for path, source in zip(paths, sources, strict=True):
            path.write_text(source, encoding="utf-8")
        old, new = (re.sub(pattern, stand_in, source) for source in sources)
        return any(check._compare_text(paths[0], sources[1])), old != new

    assert noticed("≈9", "≈−123.4") == noticed("≈9e−9", "≈−1.1e−10") == (False, False)
    assert noticed("8", "9") == (True, True)
