"""The replication report, from summaries written by hand."""

from dataclasses import replace

from esa_suite.pipeline import page, summary
from esa_suite.pipeline.page import Summary

CLAIM = {"says": "σ₁ helps.", "verdict": "close call", "result": "By 0.1.", "scope": "One picture."}
RUN = {
    "02_theory_checks": Summary(findings="- All held.\n- More.", tables=["| slip |\n|---|"]),
    "04_radon_experiment": Summary(
        findings="- It reproduces.\n- A detail.",
        claims={"b)": CLAIM},
        figures={"f.png": "A curve. It falls."},
    ),
    "05_sensitivity": Summary(findings="- It is robust.", scopes={"b)": "Not with noise."}),
    "06_longer_memory": Summary(title="Memory", findings="- It helps.", numbers=["06_a.csv"]),
    "07_your_system": Summary(question="**Which method?**", findings="- Use cyclic."),
}


def test_the_claims_come_first_with_their_scope_from_every_notebook():
    text = page.compose(RUN)
    row = (
        "| **b)** σ₁ helps. | **Close call.** By 0.1. | "
        "One picture. ([04](../notebooks/04_radon_experiment.ipynb))<br>"
        "Not with noise. ([05](../notebooks/05_sensitivity.ipynb)) |"
    )
    assert "**0 of 1 claims held; b) is a close call.**" in text
    parts = (
        row,
        "| slip |",
        "![A curve](f.png)\n\n*A curve. It falls.*",
        "## Our additions",
        "It helps",
        "[Which method?]",
    )
    places = [text.index(part) for part in parts]
    assert places == sorted(places)
    assert "Use cyclic" not in text and "A detail" not in text and "06_a.csv" not in text
    assert page.verdict(RUN) == ["It reproduces.", "It is robust."]


def test_a_run_on_a_readers_data_keeps_its_findings():
    for name, finding in ("07_your_system", "Use cyclic"), ("04_radon_experiment", "A detail"):
        assert finding in page.compose(RUN | {name: replace(RUN[name], own=True)})
    assert "Use cyclic" in page.compose({"07_your_system": RUN["07_your_system"]})


def test_an_earlier_releases_page_loses_no_section(tmp_path):
    sections = "<!-- notebook: 06_longer_memory -->\n## Old\n\n- Mine.\n"
    (tmp_path / "README.md").write_text(f"{page.SIGNATURE}\n# Results\n\n{sections}")
    for _ in range(2):  # read from that page, and then from the store
        summaries = RUN | summary.read(tmp_path)
        (tmp_path / "README.md").write_text(page.compose(summaries), "utf-8")
        (tmp_path / summary.STORE).write_bytes(summary.dumps(summaries))
        assert "\n## Old\n\n- Mine.\n" in (tmp_path / "README.md").read_text("utf-8")


def test_a_notebook_without_findings_leaves_no_section_empty():
    for others in {}, RUN:
        text = page.compose(others | {"13_mine": Summary(title="Mine")})
        assert "(../notebooks/13_mine.ipynb)\n\nThis notebook reports no findings.\n" in text
