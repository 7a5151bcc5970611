"""The README's findings are those of the committed tables."""

import re
from pathlib import Path

import pandas as pd
import pytest

from esa_suite.pipeline.publish import read_manifest
from esa_suite.report import written

ROOT = Path(__file__).parents[2]
README = (ROOT / "README.md").read_text("utf-8")


def table(name, index=0):
    return pd.read_csv(ROOT / "figures" / f"{name}.csv", index_col=index)


def parameter(name, key):
    return read_manifest(ROOT / "figures")[f"{name}.csv"]["parameters"][key]


def verdict():
    claims = table("02_summary").sum()
    assert claims.held == claims.statements
    yield f"{claims.held} of the paper's formulas"
    yield f"{table('02_errata_examples').confirmed.sum()} small slips"

    observations = table("04_observations")
    assert list(observations.verdict) == ["holds"] * 7 + ["close call"]
    assert observations.measured.iloc[-1] > float(observations.criterion.iloc[-1].split()[-1])
    yield f"on {table('04_recovery').index.str.match('[0-9]').sum()} pictures"


def rates():
    planes = table("03_random_problems").loc["hyperplanes"]
    least, most = planes["least ratio"].min(), planes["greatest ratio"].max()
    seeds, rows, unknowns = (parameter("03_slack", key) for key in ("seeds", "rows", "unknowns"))
    yield f"On {seeds} random systems of {rows} equations in {unknowns} unknowns"
    yield f"it asks for {written(least)} to {written(most)} times as many"
    assert list(table("03_resolvents").ratio["a turn through 90°"]) == pytest.approx([1, 1, 1])
    yield "the error falls at just that rate"


def relaxation():
    runs = table("05_relaxation", [0, 1])
    cyclic, whole = runs.loc["cyclic", 1], runs.loc["simultaneous σ₁", 1]
    shorter = runs.loc["simultaneous σ₁", 0.9]
    yield "λ = 1."
    yield f"ends with {written(10 ** (whole['mean'] - cyclic['mean']))} times the residual"
    assert 1 / 2 < 10 ** (shorter["mean"] - cyclic["mean"]) < 2
    yield "With λ = 0.9, which the theorem also covers, the two end level"
    errors = table("05_relaxation_elsewhere", [0, 1, 2]).sort_index()["image error"]
    errors = errors["relative noise", "simultaneous σ₁"]
    assert cyclic.iterations < shorter.iterations and errors[0.9] > errors[1]
    yield "still faster at first, and on noisy data the shorter step gives a worse image"


def noise():
    sigma1 = table("05_noise_speed_up").loc["simultaneous σ₁"].set_index("data")
    needs = sigma1["to match the whole"]
    yield f"{parameter('05_survival', 'iterations')} plain iterations in {needs.exact:.0f} on exact"
    level = parameter("05_survival", "noise")
    yield f"in {needs.noisy:.0f} if each measurement is off by about {level:.0%} of itself"
    least = table("05_noise_kinds").filter(like="best")
    relative, additive, without_grazing_rays = least.min()
    assert additive > 3 * max(relative, without_grazing_rays)
    yield "it spoils the images of all the paper's methods, through a few rays that only graze"


def memory():
    ours, needed = (table(n)["iterations to match"] for n in ("06_shuffles", "06_radon_scores"))
    yield f"about {written(ours.median(), 1)} iterations do as well as {needed['cyclic']:.0f}"
    lsqr = written(needed["simultaneous memory smoothed"], 1)
    yield f"LSQR needs about {lsqr} if the rows are scaled to length 1"


def test_every_number_in_the_findings_comes_from_a_table():
    findings = README.split("## Did the paper hold?")[1].split("## Where to go next")[0]
    left = re.sub(r"\]\(.*?\)", "", " ".join(findings.split()))
    for phrase in *verdict(), *rates(), *relaxation(), *noise(), *memory():
        assert phrase in left
        left = left.replace(phrase, "")
    assert not re.findall(r"[0-9]+", left)


def test_it_is_a_front_page():
    assert len(README.split()) < 1100 and README.count("\n- **") <= 5
