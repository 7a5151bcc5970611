"""The site's settings, on a small project. `make site` checks the real one."""

import re
import shutil
from base64 import b64encode
from pathlib import Path

import nbformat
import pytest
from nbformat import v4

ROOT = Path(__file__).parents[2]
WIDGET = {"application/vnd.jupyter.widget-view+json": {"model_id": "1"}, "text/plain": "VBox()"}
STATE = {"application/vnd.jupyter.widget-state+json": {"state": {"1": {}}}}
SVG = '<svg xmlns="http://www.w3.org/2000/svg"/>'


def png(content):
    return {"image/png": b64encode(content).decode()}


def shown(data, **metadata):
    return v4.new_output("display_data", data, metadata=metadata)


def notebook():
    """As JupyterLab saves one."""
    outputs = [
        shown(png(b"figure"), **{"image/png": {"width": 90}}),
        shown(WIDGET | png(b"sliders")),
        shown(WIDGET),
        shown({"text/markdown": "A finding"}),
        shown({"text/markdown": "Saved as"}, esa={"live-only": True}),
    ]
    folded = {"jupyter": {"source_hidden": True}}
    pasted = '![](attachment:a.png "A") ![](attachment:a%20(2).png) <img src="attachment:a.svg">'
    files = {"a.png": png(b"pasted"), "a (2).png": png(b"dropped"), "a.svg": {"image/svg+xml": SVG}}
    cells = [
        v4.new_markdown_cell("# A toy\n\n$$x$$"),
        v4.new_code_cell("mathematics()"),
        v4.new_code_cell("# Draw it\nplumbing()", metadata=folded, outputs=outputs),
        v4.new_markdown_cell("Run the next cell", metadata={"tags": ["live-only"]}),
        v4.new_markdown_cell(pasted, attachments=files),
    ]
    return v4.new_notebook(
        cells=cells, metadata={"widgets": STATE, "language_info": {"name": "python"}}
    )


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    build = pytest.importorskip("sphinx.cmd.build", reason="`make site` installs Sphinx")
    root = tmp_path_factory.mktemp("project")
    settings = shutil.copytree(ROOT / "docs/site", root / "settings")
    (root / "toc.yml").write_text("root: README\nentries:\n  - glob: notebooks/*")
    (root / "README.md").write_text("# Home\n\n![A figure](figure.png)")
    (root / "figure.png").write_bytes(b"in the README")
    (root / "notebooks").mkdir()
    nbformat.write(notebook(), root / "notebooks/toy.ipynb")
    options = ["--fail-on-warning", "-D", "external_toc_path=toc.yml", "--conf-dir", settings]
    assert build.main(list(map(str, [*options, root, root / "build"]))) == 0
    return root / "build"


@pytest.fixture
def page(site):
    return (site / "notebooks/toy.html").read_text("utf-8")


def opened(page):
    """What a click on each picture opens."""
    links = re.findall(r'<a [^>]*href="([^"]*)"[^>]*><img [^>]*src="\1"', page.read_text("utf-8"))
    return [(page.parent / link).read_bytes() for link in links]


def test_every_picture_is_shown_and_opens_its_file(site):
    assert opened(site / "README.html") == [b"in the README"]
    pictures = [b"figure", b"sliders", b"pasted", b"dropped", SVG.encode()]
    assert opened(site / "notebooks/toy.html") == pictures


def test_what_needs_a_kernel_is_left_out(page):
    assert "A finding" in page
    for text in "Saved as", "Run the next cell", "VBox", "jupyter.widget", 'src="http':
        assert text not in page


def test_it_folds_what_jupyterlab_folds(page):
    (fold,) = re.findall("<details.*?</details>", page, re.S)
    assert "Code: Draw it" in fold and "plumbing" in fold and "mathematics" not in fold


def test_a_formula_stands_in_a_box_whose_shadows_scroll(site, page):
    """The theme names the box, and might rename it."""
    box = re.search(r'<div class="([\w-]+)[^"]*">\s*<div class="math ', page)[1]
    style = (site / "_static/style.css").read_text("utf-8")
    assert re.search(rf"\.{box}\b[^{{]*{{[^}}]* local,", style)
