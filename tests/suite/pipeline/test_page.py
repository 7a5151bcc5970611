"""The replication report, from summaries written by hand."""

from dataclasses import replace

import pytest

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
    parts = (
        "It covers any *cutters*",
        "- All held.\n- It reproduces.\n",
        row,
        "![A curve](f.png)\n\n*A curve. It falls.*\n\n- A detail.",
        "| slip |",
        "## Our additions",
        "It helps",
        "[Which method?]",
    )
    places = [text.index(part) for part in parts]
    assert places == sorted(places)
    assert "Use cyclic" not in text and "More." not in text and "06_a.csv" not in text
    assert page.verdict(RUN) == ["It reproduces.", "It is robust."]


def judged(**verdicts):
    """The report on the theory and the experiment, with one claim each."""
    names = {"theory": "02_theory_checks", "experiment": "04_radon_experiment"}
    return page.compose(
        {names[part]: Summary(claims={part: CLAIM | row}) for part, row in verdicts.items()}
    )


@pytest.mark.parametrize("verdict", ["close call", "partly", "no"])
def test_only_a_yes_counts_as_held(verdict):
    text = judged(theory={"verdict": "yes"}, experiment={"verdict": verdict})
    assert "1 of the 2 claims that we tested held in full" in text
    assert "The paper holds" not in text


def test_the_paper_holds_only_if_both_its_theory_and_its_experiment_were_tested():
    yes = {"verdict": "yes"}
    text = judged(theory=yes, experiment=yes | {"caveat": "narrowly"})
    assert "**The paper holds.**" in text and "**Yes, narrowly.** By 0.1." in text
    assert "only some of the paper's claims" in judged(theory=yes)


def test_a_run_on_a_readers_data_keeps_its_findings():
    for name, finding in ("07_your_system", "Use cyclic"), ("04_radon_experiment", "A detail"):
        assert page.compose(RUN | {name: replace(RUN[name], own=True)}).count(finding) == 1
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


@pytest.mark.parametrize("title", ["The rate (4.4).", "Remark 4.7.", "b)"])
def test_a_claims_name_is_set_off_from_its_sentence(title):
    text = page.compose({"03_rates": Summary(claims={title.removesuffix("."): CLAIM})})
    assert f"| **{title}** σ₁ helps. |" in text


@pytest.mark.parametrize(("theory", "rest"), [("yes", "did test hold."), ("no", "0 of the 1 ")])
def test_a_variation_of_the_experiment_does_not_judge_the_paper(theory, rest):
    varied = {"verdict": "no", "variation": "10 iterations in place of 500"}
    text = judged(theory={"verdict": theory}, experiment=varied)
    assert f"**{page.VARIED} " in text and rest in text and "**In this variation: no.**" in text
    assert f"**{page.VARIED}**" in judged(experiment=varied)
