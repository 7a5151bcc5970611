"""Notebook 03's examples for Theorem 4.1, as published, against closed forms and recursions."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from esa_suite import theory
from esa_suite.pipeline import parameters
from esa_suite.report import Report
from esa_suite.studies import locality, section5

FIGURES = Path(__file__).parents[2] / "figures"
NOTEBOOK = FIGURES.parent / "notebooks/03_rate_bounds.ipynb"
K = np.arange(2001)


@pytest.fixture(scope="module")
def curve():
    table = pd.read_csv(FIGURES / "03_tangent.csv")

    def values(part, name):
        rows = table[table.panel.str.startswith(f"({part})") & (table.curve == name)]
        return rows.set_index("x").y

    return values


def tilted(x0, without="", steps=20):
    """The plain run of (iii) by NumPy alone, with the identity in place of one set."""
    along = np.array([0.5, 0.75**0.5])
    onto = {
        "disc": lambda x: [0, 1] + (x - [0, 1]) / max(np.hypot(x[0], x[1] - 1), 1),
        "half-plane": lambda x: np.minimum(x, [np.inf, 0]),
        "line": lambda x: (x @ along) * along,
    } | {without: lambda x: x}
    path = [np.array(x0, float)]
    for _ in range(steps):
        path.append((onto["half-plane"](onto["disc"](path[-1])) + onto["line"](path[-1])) / 2)
    return np.linalg.norm(path, axis=1)


def test_the_linear_rate(curve):
    assert_allclose(curve("iii", "plain"), tilted([1, 0]), rtol=1e-6)
    assert_allclose(curve("iii", "(4.4), plain"), 2 * (15 / 16) ** (K[:21] / 2))
    assert_allclose(curve("iii", "(4.4), with τ"), 2 * (71 / 72) ** (K[:21] / 2))
    assert curve("iii", "with τ")[20] == pytest.approx(6.213e-7, rel=1e-3)  # from a prototype


@pytest.mark.parametrize(
    ("without", "x0"), [("line", [1, 0]), ("half-plane", [1, 0]), ("disc", [-1, 0])]
)
def test_taking_any_set_away_breaks_the_bound(without, x0):
    bound = 2 * (15 / 16) ** 150
    assert tilted(x0, steps=300)[-1] < bound < tilted(x0, without, steps=300)[-1]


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


def rerun(names, edits):
    """Run the cells of the three parts and the findings again, with these edits in open cells."""
    cells = {cell["id"]: "".join(cell["source"]) for cell in parameters.cells(NOTEBOOK)}
    opened = [cells[name] for name in ("part-iii", "part-ii", "part-i")]
    for old, new in edits.items():
        assert old in "".join(opened)
        opened = [source.replace(old, new) for source in opened]
    names["report"].listing["claims"].clear()
    later = "parts-figure", "part-ii-tables", "verdicts", "cell-31"
    for source in *opened, *(cells[name] for name in later):
        exec(source, names)
    claim = names["report"].listing["claims"].get("The main contribution", {})
    return claim.get("verdict")


def test_other_parameters_and_edited_cells(run, monkeypatch):
    monkeypatch.setattr(section5, "half_turn", lambda _: np.array([0.0, 50.0]))  # to save time
    said, names = run("03", rows=30, unknowns=10, seeds=1, radon_iterations=3)
    table = pd.read_csv(names["report"].folder / "03_random_problems.csv", index_col=0)
    assert table.loc["half-spaces", ["least ratio", "largest error ÷ bound"]].isna().all(axis=None)
    assert f"'{len(names['runs']) - 7} runs on small problems" in said  # those have no bound
    assert "On 1 random system of 30" in said and "the true κ could make those numbers" in said
    assert "up to ∞" not in said

    captions = []
    monkeypatch.setattr(Report, "figure", lambda *_, alt, **__: captions.append(alt))
    short = {'"max_iter": 2000': '"max_iter": 20'}
    edits = {
        '"x0": [1, 0]': '"x0": [-3, 2]',
        "shown = 20": "shown = 5",
        "angle = 60": "angle = 130",
    }
    edits |= {'extrapolation="tau"': 'extrapolation="crombez"', "(1, 0.1)": "(1, 0.3)"}
    assert rerun(names, short | edits) == "yes"
    assert "first 5 iterations" in captions[-1] and "(1, 0.3)" in captions[-1]
    plane, errors = names["top"][0], names["bottom"][0]
    assert {note.get_text(): note.xy for note in plane.texts}["$x^0$"] == (-3, 2)
    assert plane.viewLim.contains(-3, 2) and plane.viewLim.contains(0, 0)
    assert errors.get_legend_handles_labels()[1][2:] == ["with (1.5)", "(4.4), with (1.5)"]

    assert rerun(names, short | {'np.linalg.norm(shared["x0"])': "0.1"}) == "no"
    assert rerun(names, short | {"[disc, below, line]": "[disc, lambda x: x, line]"}) is None


def test_the_resolvents_against_closed_forms():
    table = pd.read_csv(FIGURES / "03_resolvents.csv", index_col=0)
    turn, same = table.loc["a turn through 90°"], table.loc["the identity"]
    assert_allclose([turn.observed, turn.proven], [np.log1p(turn.γ**2) / 2] * 2, rtol=1e-7)
    assert_allclose([same.δ, same.observed], [same.γ / (1 + same.γ), np.log1p(same.γ)], rtol=1e-7)


def test_the_delta_of_the_ellipsoids_against_true_distances(rng):
    delta = pd.read_csv(FIGURES / "03_subgradient.csv").δ[0]
    for U in locality.ellipsoids(count=20, n=10, seed=0).constraints:
        x = 15 * rng.normal(size=10)
        assert delta * theory.distance(U, x) <= np.linalg.norm(U(x) - x)
