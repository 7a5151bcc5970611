"""What the notebooks say with other parameters. They run in this process, and draw nothing."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from esa_suite.locations import example
from esa_suite.pipeline import parameters
from esa_suite.report import Report, output
from esa_suite.studies import section5

NOTEBOOKS = Path(__file__).parents[2] / "notebooks"


@pytest.fixture
def run(tmp_path, monkeypatch):
    """`run("04", iterations=10)` gives all that the run has said, and its variables."""
    said = []
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(output, "display", lambda bundle, **_: said.append(bundle["text/plain"]))
    monkeypatch.setattr(Report, "figure", lambda *_, alt, **__: said.append(alt))

    def notebook(number, **changed):
        names = {}
        for cell in parameters.cells(*parameters.select(NOTEBOOKS, [number])):
            if cell["cell_type"] == "code":
                exec("".join(cell["source"]), names)
            if "parameters" in cell["metadata"].get("tags", ()):
                names |= changed
        return "\n".join([*said, str(names["report"].listing.get("claims"))]), names

    return notebook


@pytest.mark.parametrize(
    ("number", "name", "value"),
    [
        ("01", "angle", 180),
        ("02", "trials", 0),
        ("03", "rows", 2),
        ("04", "iterations", 0),
        ("04", "iterations", 1e2),
        ("05", "lengths", [0]),
        ("06", "shuffles", 0),
        ("09", "seeds", 0),
        ("10", "iterations", 0),
        ("11", "seed", -1),
    ],
)
def test_an_impossible_value_is_refused_in_its_own_name(run, number, name, value):
    with pytest.raises(ValueError, match=f"^{name} must "):
        run(number, **{name: value})


def test_a_small_radon_experiment_is_a_variation(run):
    said, names = run("04", image_size=16, strings=2, iterations=100)
    assert "with 100 iterations in place of 500, 16×16 pixels in place of 32×32 and 2 str" in said
    assert "reproduce in full" not in said and "do not determine" not in said
    assert names["ends"]["strings σ₃"] > names["ends"]["strings"]
    assert "σ₃ makes the final residual grow, by a factor of 1." in said
    assert all("variation" in claim for claim in names["report"].listing["claims"].values())


def test_a_run_without_a_bound_has_no_ratio_and_is_not_counted(run, monkeypatch):
    monkeypatch.setattr(section5, "half_turn", lambda _: np.array([0.0, 50.0]))  # to save time
    said, names = run("03", rows=30, unknowns=10, seeds=1, radon_iterations=3)
    table = pd.read_csv(names["report"].folder / "03_random_problems.csv", index_col=0)
    assert table.loc["half-spaces", ["least ratio", "largest error ÷ bound"]].isna().all(axis=None)
    assert f"'{len(names['worst']) - 7} runs on small problems" in said
    assert "On 1 random system of 30" in said and "the true κ could make those numbers" in said
    assert "up to ∞" not in said and names["curved"].ratio.isna()["cyclic"]


def test_runs_that_were_cut_off_rank_no_string_length(run, tmp_path):
    (tmp_path / "one").mkdir()
    shutil.copy(example("images/10_camera.png"), tmp_path / "one")
    said, _ = run("05", iterations=20, seeds=1, image_dir="one")
    assert "cut off too early" in said and "need the fewest" not in said
    assert "20 iterations in place of 500 and 1 picture in place of 20" in said
    assert " 1 iterations" not in said
