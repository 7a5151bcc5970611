"""Notebook 03's examples for Theorem 4.1, as published, against closed forms and recursions."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from esa_suite.studies import section5

FIGURES = Path(__file__).parents[2] / "figures"
K = np.arange(2001)


@pytest.fixture(scope="module")
def curve():
    table = pd.read_csv(FIGURES / "03_tangent.csv")

    def values(part, name):
        rows = table[table.panel.str.startswith(f"({part})") & (table.curve == name)]
        return rows.set_index("x").y

    return values


def test_the_linear_rate(curve):
    errors = [1.0]
    for _ in range(20):
        errors.append(errors[-1] / np.hypot(1, errors[-1]) / 2)
    assert_allclose(curve("iii", "plain"), errors, rtol=1e-6)
    assert_allclose(curve("iii", "(4.4), plain"), 2 * (7 / 8) ** (K[:21] / 2))
    # With σ = τ and m = 2, Θ = τ²/(3τ − 2) is at least 8/9, so q² is at most 35/36.
    assert (curve("iii", "with τ") < curve("iii", "(4.4), with τ")).all()
    assert (curve("iii", "(4.4), with τ") <= 2 * (35 / 36) ** (K[:13] / 2)).all()


def test_convergence_in_norm(curve):
    assert_allclose(curve("ii", "cyclic, from (1, 0)"), (K + 1) ** -0.5)
    assert_allclose(
        curve("ii", "cyclic σ₂, from (1, 0)").iloc[:12], np.tan(np.pi / 2.0 ** (K[:12] + 2))
    )
    # The rest are from an independent prototype.
    assert curve("ii", "simultaneous σ₁, from (1, 0)")[2000] == pytest.approx(0.03161, abs=1e-5)
    assert curve("ii", "cyclic σ₂, λ = 1.5, from (1, 0.1)")[2000] == pytest.approx(
        0.01126, abs=1e-5
    )


def test_weak_convergence(curve):
    norms = curve("i", "the error")
    assert_allclose(norms[[10, 100, 1000, 2000]], [0.7593, 0.6336, 0.5755, 0.5655], atol=5e-5)
    times = [0.0]
    for _ in K[1:]:
        times.append(times[-1] + 1 / (times[-1] + 2) ** 2)
    for j in range(18):  # the j-th coordinate of the path
        expected = norms * np.cos(np.pi / 2 * np.minimum(np.abs(np.array(times) - j), 1))
        found = curve("i", f"coordinate {j}").reindex(norms.index, fill_value=0)
        assert_allclose(found, expected, atol=1e-8)


def test_what_is_lost_without_the_other_hypotheses():
    errors = pd.read_csv(FIGURES / "03_hypotheses.csv", index_col=0)["error at k = 2000"]
    assert errors["s"] == pytest.approx(2.0**-10)
    assert errors["the lower bound on λ"] == pytest.approx(np.prod(1 - 0.5 / (K[:-1] + 2) ** 2))
    assert_allclose(errors[["ω", "δ"]], [0.7251, 0.02231], rtol=2e-4)


def test_a_run_without_a_bound_has_no_ratio_and_is_not_counted(run, monkeypatch):
    monkeypatch.setattr(section5, "half_turn", lambda _: np.array([0.0, 50.0]))  # to save time
    said, names = run("03", rows=30, unknowns=10, seeds=1, radon_iterations=3)
    table = pd.read_csv(names["report"].folder / "03_random_problems.csv", index_col=0)
    assert table.loc["half-spaces", ["least ratio", "largest error ÷ bound"]].isna().all(axis=None)
    assert f"'{len(names['worst']) - 7} runs on small problems" in said
    assert "On 1 random system of 30" in said and "the true κ could make those numbers" in said
    assert "up to ∞" not in said and names["curved"].ratio.isna()["cyclic"]
