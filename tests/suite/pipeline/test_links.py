"""No relative link leads nowhere in a folder of results."""

import shutil
from pathlib import Path

import nbformat
import pytest
from toy import contents, edit

from esa_suite.pipeline import links, page
from esa_suite.pipeline.cli import main
from esa_suite.pipeline.ownership import Ledger

DOCS = "[the docs](../docs/my%20page.md#top)"
NAMED = "the docs (`docs/my page.md`)"


@pytest.fixture
def project(root):
    (root / "docs").mkdir()
    (root / "docs/my page.md").touch()
    (root / "notebooks/other.ipynb").touch()
    return root


@pytest.mark.parametrize(
    ("written", "inside", "outside"),
    [
        (DOCS, "[the docs](../../docs/my%20page.md#top)", NAMED),
        ("[[2]](other.ipynb)", "[[2]](../../notebooks/other.ipynb)", "[2] (`other.ipynb`)"),
        (
            "[`solver.py`](../esa_core/solver.py)",
            "[`solver.py`](../../esa_core/solver.py)",
            "`solver.py`",
        ),
        ("![A line](../figures/01_plot.png)", *["A line (`figures/01_plot.png`)"] * 2),
        ("[installed](../esa_core/sweep.py)", *["installed (`esa_core/sweep.py`)"] * 2),
        [f"`{DOCS}`\n```\n{DOCS}\n```"] * 3,
        ["$T[i](x)$, [here](#top), [there](https://arxiv.org), ![it](attachment:a.png)"] * 3,
        ["[made in this run](01_toy.ipynb)"] * 3,
    ],
)
def test_a_link_leads_to_the_project_or_becomes_text(project, written, inside, outside):
    for out, expected in (project / "results", inside), (project.parent / "away", outside):
        coming = {out / "notebooks/01_toy.ipynb"}
        move = links.Move(project / "notebooks", out / "notebooks", coming)
        assert move.markdown(written) == expected


def test_the_copy_and_the_report_are_mended_and_can_be_checked_anywhere(
    project, bare, monkeypatch, tmp_path_factory
):
    toy = Path("notebooks/01_toy.ipynb")
    edit(toy, "**How many rows?**", f"{DOCS}, [a table](../figures/01_table.csv)")
    shown = f"from IPython.display import Markdown; Markdown('{DOCS}')"
    edit(toy, "exec(ending)", shown)
    monkeypatch.setattr(page, "compose", lambda _: f"{page.SIGNATURE}\n{DOCS}")
    before = contents(project)
    assert main(["reproduce", "--out", "out"]) == 0
    assert before.items() <= contents(project).items()
    mended = DOCS.replace("../", "../../")
    *_, code, prose = nbformat.read("out" / toy, 4).cells
    assert prose.source.endswith(f"{mended}, [a table](../figures/01_table.csv)")
    assert code.source == shown and code.outputs[0].data["text/markdown"] == mended
    assert Path("out/figures/README.md").read_text("utf-8").endswith(mended)

    assert Ledger(Path("out"), {}).is_ours(toy.as_posix())  # so the next run replaces it

    away = shutil.move("out", tmp_path_factory.mktemp("away"))
    assert main(["reproduce", "--check", "--out", away]) == 0
