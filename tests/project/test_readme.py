"""The README's findings are those of the committed tables."""

import re
from pathlib import Path

import pandas as pd

from esa_suite.pipeline.publish import read_manifest
from esa_suite.report import written
from esa_suite.studies.section5 import SENSITIVE

ROOT = Path(__file__).parents[2]
SENSITIVE = list(SENSITIVE)


def table(name):
    return pd.read_csv(ROOT / "figures" / f"{name}.csv", index_col=0)


def parameter(name, key):
    return read_manifest(ROOT / "figures")[f"{name}.csv"]["parameters"][key]


def measured(what):
    page = (ROOT / "docs/performance.md").read_text("utf-8")
    return [float(v) for v in re.findall(rf"^\| {what} \| ([\d.]+) \|", page, re.M)]


def on_the_paper():
    claims = table("02_summary").sum()
    assert claims.held == claims.statements
    yield f"{claims.held} of the paper's formulas"
    yield f"{table('02_errata_examples').confirmed.sum()} small slips"

    observations = table("04_observations")
    assert list(observations.verdict) == ["holds"] * 7 + ["close call"]
    assert observations.measured.iloc[-1] > float(observations.criterion.iloc[-1].split()[-1])
    yield f"on {table('04_recovery').index.str.match('[0-9]').sum()} pictures"

    planes = table("03_random_problems").loc["hyperplanes"]
    least, most = planes["least ratio"].min(), planes["greatest ratio"].max()
    yield f"{written(least)} to {written(most)} times as many"

    gains = 10 ** table("05_survival_margins")["b) σ₁ helps"]
    yield f"{gains.iloc[0]:.0f} times smaller"
    yield f"With {parameter('05_survival', 'noise'):.0%} noise"
    yield f"only {gains['noisy data']:.0f} times smaller"


def additions():
    slowest = table("09_ratios").loc["mixed", "slowest start"]
    yield f"within a factor of {written(slowest.max(), 1)},"
    notebook = (ROOT / "notebooks/09_sharp_rates.ipynb").read_text("utf-8")
    horizon = re.search(r"horizon = (\d+)", notebook)[1]
    yield f"the first {horizon} iterations"
    ends = table("10_ends").drop(SENSITIVE)
    yield f"within a factor of {10 ** ends.miss.abs().max():.1f}"

    ours, needed = (table(n)["iterations to match"] for n in ("06_shuffles", "06_radon_scores"))
    yield f"about {written(ours.median(), 1)} iterations"
    yield f"the work of {needed['cyclic']:.0f}"
    yield f"LSQR needs about {written(needed['simultaneous memory smoothed'], 1)}"
    units = measured("(?:The paper's, 20 images|256×256, 180 angles): \\w+ σ.")
    yield f"{min(units):.1f} to {max(units):.1f} times as long"


def test_every_number_in_the_findings_comes_from_a_table():
    findings = (ROOT / "README.md").read_text("utf-8").split("## Findings")[1].split("\n## ")[0]
    left = re.sub(r"\]\(.*?\)", "", " ".join(findings.split()))
    for phrase in *on_the_paper(), *additions():
        assert phrase in left
        left = left.replace(phrase, "")
    assert not re.findall(r"\d+", left.replace("Figure 3", ""))
