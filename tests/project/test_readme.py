"""The README's findings are those of the committed tables."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from esa_suite.pipeline.publish import read_manifest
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
    yield f"All {claims.held} statements"
    yield f"{table('02_errata_examples').confirmed.sum()} small slips"

    planes = table("03_random_problems").loc["hyperplanes"]
    least, most = planes["least ratio"].min(), planes["greatest ratio"].max()
    yield f"{least:.1f} to {round(most, -1):.0f} times the iterations"
    yield f"systems of {parameter('03_random_problems', 'rows')} equations"
    digit = f"{table('03_radon_gaps')['steps for a digit']['cyclic']:.0e}"
    yield f"one digit of the solution in {digit.replace('+', '')} iterations"

    observations, margins = table("04_observations"), table("05_survival_margins")
    assert list(observations.verdict) == ["holds"] * 7 + ["close call"]
    yield f"on {table('04_recovery').index.str.match('[0-9]').sum()} pictures"
    yield f"is {observations.measured.iloc[-1]:.2f} times the next worst"
    yield f"{margins['e) much worse'].iloc[0]:.2f} times in the mean"
    yield f"as {observations.criterion.iloc[-1].split()[-1]}."
    assert margins["c) both help"]["noisy data"] < 0
    assert margins["a) fastest"]["noisy data"] < 0
    yield f"With {parameter('05_survival', 'noise'):.0%} of it"
    gains = 10 ** margins["b) σ₁ helps"]
    yield f"a factor of {gains.iloc[0]:.0f} to one of {gains['noisy data']:.0f}"


def additions():
    sharp = table("09_ratios")
    mixed = sharp.loc["mixed"].set_index("method").drop(SENSITIVE)
    yield f"at most {np.ceil(10 * mixed['sharp, most'].max()) / 10} times too slow"
    yield f"on {mixed.of.max()} random systems"
    yield f"can be {round(sharp['sharp, most'].max(), -1):.0f} times"
    local = table("11_ratios")["median"]
    yield f"median factor of {local.min():.1f} to {local.max():.1f}"
    assert table("11_ratios").compared.iloc[local.argmax()] == 1
    ends = table("10_ends").drop(SENSITIVE)
    yield f"within a factor of {10 ** ends.miss.abs().max():.1f} of the prediction"
    yield f"miss by up to {10 ** ends.worst.max():.1f}"

    ours, needed = (table(n)["sweeps to the mark"] for n in ("06_shuffles", "06_radon_scores"))
    yield f"in {ours.min():.0f} to {ours.max():.0f} iterations"
    yield f"best method reaches in {needed['cyclic']:.0f}"
    yield f"LSQR needs {needed['simultaneous memory smoothed']:.0f}"
    units = measured("(?:The paper's, 20 images|256×256, 180 angles): \\w+ σ.")
    yield f"{min(units):.1f} to {max(units):.1f} times as long"


def test_every_number_in_the_findings_comes_from_a_table():
    findings = (ROOT / "README.md").read_text("utf-8").split("## Findings")[1].split("\n## ")[0]
    left = re.sub(r"\]\(.*?\)", "", " ".join(findings.split()))
    for phrase in *on_the_paper(), *additions():
        assert phrase in left
        left = left.replace(phrase, "")
    assert not re.findall(
        r"\d+", re.sub(r"Figure 3|Corollary 3\.4|\(4\.4\)|2 − λ|1/ω|\[\d\d", "", left)
    )
