"""The README's findings are those of the committed tables."""

import math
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

    errors = table("03_tangent").filter(like="(iii) The", axis=0).groupby("curve").y
    last = errors.agg(lambda y: y.iloc[-1] / y.iloc[-2])
    assert last["with τ"] < round(last["plain"], 3) == 0.5
    yield "halves the error at each step, and does better still with extrapolation. Notebook 03"

    observations = table("04_observations")
    assert list(observations.verdict) == ["holds"] * 7 + ["close call"]
    assert observations.measured.iloc[-1] > float(observations.criterion.iloc[-1].split()[-1])
    yield f"on {table('04_recovery').index.str.match('[0-9]').sum()} pictures"

    planes = table("03_random_problems").loc["hyperplanes"]
    least, most = planes["least ratio"].min(), planes["greatest ratio"].max()
    seeds, rows, unknowns = (parameter("03_slack", key) for key in ("seeds", "rows", "unknowns"))
    yield f"On {seeds} random systems of {rows} equations in {unknowns} unknowns"
    yield f"it asks for {written(least)} to {written(most)} times as many"

    noise = f"{parameter('05_survival', 'noise'):.0%}"
    sigma1 = table("05_noise_speed_up").loc["simultaneous σ₁"].set_index("data")
    needs, gains = sigma1["to match the whole"], 10 ** sigma1["lower at the end"]
    yield f"{parameter('05_survival', 'iterations')} plain iterations in {needs.exact:.0f} on exact"
    yield f"in {needs.noisy:.0f} if each measurement is off by about {noise} of itself"
    yield f"{gains.exact:.0f} times smaller on exact data"
    yield f"only {gains.noisy:.0f} times smaller with that noise"
    strings = table("05_noise_speed_up").query("data == 'noisy'").filter(like="strings", axis=0)
    assert (strings["lower at the end"] <= 0).all()
    assert (strings["to match a tenth"] < parameter("05_survival", "iterations") / 20).all()
    yield "starts faster with extrapolation, but then ends no lower than without"

    least = table("05_noise_kinds").filter(like="best")
    _, additive, trimmed = (least[kind] for kind in least)
    yield f"At {noise} of a typical measurement"
    yield f"never gets under {math.floor(100 * additive.min())}%"
    assert all(error >= additive[method.split()[0]] for method, error in additive.items())
    yield f"the best method gets to {trimmed.min():.0%}"
    assert abs(trimmed.min() - least["relative: best"].min()) < 0.01
    assert f"{table('05_noise_weighted').index.max():.0%}" == f"{trimmed.min():.0%}"


def additions():
    slowest = table("09_ratios")["slowest start"]
    yield "with entries of both signs"
    yield f"within a factor of {written(slowest['mixed'].max(), 1)} of the bound"
    yield f"On positive matrices the factor is up to about {written(slowest['positive'].max(), 1)}."
    notebook = (ROOT / "notebooks/09_sharp_rates.ipynb").read_text("utf-8")
    horizon = re.search(r"horizon = (\d+)", notebook)[1]
    yield f"the first {horizon} iterations"
    ends = table("10_ends").drop(SENSITIVE)
    assert table("10_ends")["median"][SENSITIVE].min() > ends["median"].max()
    yield "the mean final residual"
    yield f"within a factor of {math.ceil(10 * 10 ** ends.miss.abs().max()) / 10}"
    yield f"its worst miss for those five is a factor of {10 ** ends.worst.max():.1f}"

    ours, needed = (table(n)["iterations to match"] for n in ("06_shuffles", "06_radon_scores"))
    yield f"about {written(ours.median(), 1)} iterations"
    yield f"as well as {needed['cyclic']:.0f}"
    yield f"LSQR needs about {written(needed['simultaneous memory smoothed'], 1)} if the rows"
    unscaled = written(needed["simultaneous memory smoothed, unscaled"], 1)
    yield f"scaled to length 1, and about {unscaled} if"
    units = measured("(?:The paper's, 20 images|256×256, 180 angles): \\w+ σ.")
    yield f"{min(units):.1f} to {max(units):.1f} times as long"


def test_the_finding_on_the_standard_methods_is_the_manuals_table():
    manual = (ROOT / "docs/your-method.md").read_text("utf-8")
    rows = re.findall(r"^\| \**(.*?)\** \|.*\| ≈?−([\d.]+) \|", manual, re.M)
    ends = pd.Series({name: -float(end) for name, end in rows})
    papers = table("04_measure")["ends at"]
    assert (ends[papers.index] - papers).drop(SENSITIVE).abs().max() <= 0.005
    assert (ends[["CAV", "DROP", "SIRT"]] - ends["simultaneous σ₁"]).abs().max() < 0.05
    assert (ends["SART"] < ends[papers.index]).sum() == 5 and ends["CGLS"] < papers.min()
    halved = table("05_levels").loc["λ = 0.5"].set_index("method")["mean"]
    assert halved["simultaneous σ₁"] < ends["SART"]
    assert "SART beats five of the paper's seven" in (ROOT / "README.md").read_text("utf-8")


def test_every_number_in_the_findings_comes_from_a_table():
    findings = (ROOT / "README.md").read_text("utf-8").split("## Findings")[1].split("\n## ")[0]
    left = re.sub(r"\]\(.*?\)", "", " ".join(findings.split()))
    for phrase in *on_the_paper(), *additions():
        assert phrase in left
        left = left.replace(phrase, "")
    assert not re.findall(r"\d+", left.replace("Figure 3", "").replace("1/ω", ""))
