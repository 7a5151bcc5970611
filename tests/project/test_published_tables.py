"""Readers' scripts use the published tables, so each keeps its file name and its columns."""

import csv
from pathlib import Path

import pandas as pd
import pytest

FIGURES = Path(__file__).parents[2] / "figures"
PROMISED = Path(__file__).with_name("published_tables.txt")  # a file's name, then its columns


def test_the_tables_have_the_promised_names_and_columns():
    with PROMISED.open(encoding="utf-8") as lines:
        promised = {name: columns for name, *columns in csv.reader(lines)}
    published = {}
    for file in FIGURES.glob("*.csv"):
        with file.open(encoding="utf-8") as lines:
            published[file.name] = next(csv.reader(lines))
    assert published == promised


def test_the_margins_of_notebook_05_are_the_means_of_its_values():
    """The values have a far tighter tolerance than the margins, which are all marked as rough."""
    values = pd.read_csv(FIGURES / "05_survival_values.csv")
    means = values.groupby(["setting", "observation"], sort=False).measured.mean()
    margins = pd.read_csv(FIGURES / "05_survival_margins.csv", index_col=0)
    assert margins.to_numpy().ravel() == pytest.approx(means.to_numpy(), abs=1e-8)
