"""The README's findings are those of the committed tables."""

import re
from pathlib import Path

import pandas as pd

from esa_suite.studies.section5 import SENSITIVE

ROOT = Path(__file__).parents[2]
SENSITIVE = list(SENSITIVE)


def table(name):
    return pd.read_csv(ROOT / "figures" / f"{name}.csv", index_col=0)


def measured(what):
    page = (ROOT / "docs/performance.md").read_text("utf-8")
    return [float(v) for v in re.findall(rf"^\| {what} \| ([\d.]+) \|", page, re.M)]


def phrases():
    sharp, miss = table("09_ratios")["by the sharp bound, most"], table("10_ends").miss.abs()
    yield f"within {sharp.drop(SENSITIVE).max():.2f} times the observed rate for five"
    yield f"and {sharp[SENSITIVE].max():.1f} times for σ₂ and σ₄"
    yield f"to {miss.drop(SENSITIVE).max():.2f} decades for five methods, and {miss.max():.2f} for"
    yield f"σ₁ is worth {table('10_paces')['σ*']['simultaneous']:.0f} plain steps"

    verdicts, survival = table("04_observations").verdict, table("05_survival")
    yield f"{(verdicts == 'holds').sum()} of our {len(verdicts)} criteria"
    worse = survival["e) simultaneous is much worse"] == "holds"
    yield f"in only {worse.sum()} of {len(worse)} settings"
    noisy = table("05_survival_margins").loc["noisy data"]
    assert noisy.filter(like="both").item() < 0
    yield f"σ₁ keeps a lead of {noisy.filter(like='σ₁').item():.2f} decades"

    claims = pd.concat(table(path.stem) for path in ROOT.glob("figures/02_claims*.csv"))
    assert claims.verdict.str.startswith("holds").all()
    yield f"All {len(claims)} statements"
    yield f"{table('02_errata').confirmed.sum()} small slips"
    planes = table("03_random_problems").loc["hyperplanes"]
    least, most = planes["least ratio"].min(), planes["greatest ratio"].max()
    yield f"{least:.1f} to {round(most, -1):.0f} times too slow"
    digit = f"{table('03_radon_gaps').iloc[:, -1]['cyclic']:.0e}"
    yield f"one digit in {digit.replace('+', '')} steps"

    needed = table("06_radon_scores")["sweeps to the mark"]
    ours, papers = needed["cyclic memory smoothed"], needed["cyclic"]
    yield f"in {ours:.0f} sweeps what the paper's best method reaches in {papers:.0f}"
    yield f"LSQR needs {needed['simultaneous memory smoothed']:.0f}"
    units = measured("(?:The paper's, 20 images|256×256, 180 angles): \\w+ σ.")
    yield f"{min(units):.1f} to {max(units):.1f} times as long"


def test_every_number_in_the_findings_comes_from_a_table():
    findings = (ROOT / "README.md").read_text("utf-8").split("## Findings")[1].split("\n## ")[0]
    left = re.sub(r"\]\(.*?\)", "", " ".join(findings.split()))
    for phrase in phrases():
        assert phrase in left
        left = left.replace(phrase, "")
    assert not re.findall(
        r"\d+", re.sub(r"Figure 3|Corollary 3\.4|\(4\.4\)|2 − λ|\[\d\d", "", left)
    )
