"""What the notebooks say with other parameters. They run in this process, and draw nothing."""

import shutil

import pytest

from esa_suite.locations import example
from esa_suite.studies import sensitivity


@pytest.mark.parametrize(
    ("number", "name", "value"),
    [
        ("01", "angle", 180),
        ("02", "trials", 0),
        ("03", "rows", 2),
        ("04", "iterations", 0),
        ("04", "iterations", 1e2),
        ("04", "perturbation", -0.1),
        ("04", "problem", 21),
        ("05", "lengths", [0]),
        ("05", "relaxations", [0.9, 2.0]),
        ("05", "relaxations", [0.0]),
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


@pytest.fixture
def small_sensitivity(run, tmp_path, monkeypatch):
    """Notebook 05 on one picture and one seed, with these entries in place of its `changes`."""
    (tmp_path / "one").mkdir()
    shutil.copy(example("images/10_camera.png"), tmp_path / "one")
    variations = sensitivity.variations

    def notebook(changes, **changed):
        monkeypatch.setattr(sensitivity, "variations", lambda paper, _: variations(paper, changes))
        said, names = run("05", seeds=1, image_dir="one", **changed)
        return said, names["report"].listing["scopes"], names

    return notebook


def test_a_short_sensitivity_study_says_no_more_than_it_found(small_sensitivity):
    changes = {"without 180°": {"with_180": False}, "5% noise": {"noise": 0.05}, "same": {}}
    said, scopes, names = small_sensitivity(changes, iterations=20, relaxations=[1.5, 1.05, 1.5])
    assert "20 iterations in place of 500 and 1 picture in place of 20" in said
    assert "cut off too early" in said and "need the fewest" not in said
    assert "on speed survive changes" in said and "of the 1 noise-free variations" in said
    assert "all 2 variations" in scopes["b)"]
    assert " 1 iterations" not in said

    assert "λ = 1.5 is left out where it is beyond the proven range: cyclic and strings σ₃" in said
    assert "Taking λ = 1.5 does not change" in said and "λ = 0.9" not in said
    tried = names["by_lambda"].reset_index().groupby("method").λ.agg(list)
    assert tried["strings σ₃"] == [1, 1.05] and tried["strings σ₄"] == [1, 1.05, 1.5]


def test_an_observation_that_fails_under_one_change_does_not_survive(small_sensitivity):
    changes = {"λ = 0.01": {"relaxation": 0.01}, "without 180°": {"with_180": False}}
    said, scopes, _ = small_sensitivity(changes, iterations=20, relaxations=[1.0], lengths=[10])
    assert "do not hold under all changes" in said and "In 1 of the 2 noise-free" in said
    assert "It fails for “λ = 0.01” (which the theorem covers)." in scopes["b)"]
    assert "which the theorem covers too" not in said


def test_a_run_too_small_for_some_formulas_names_them(run):
    said, names = run("02", trials=1, samples=3, families_per_kind=1, seed=5)
    assert "only in part" in said and "passed our numerical tests" not in said
    assert "left out 8 formulas: Theorem 2.5 (i): (2.10); " in said and "all 51 held" in said
    assert "had to correct" not in said and "constant corrected" not in said
    assert names["verdicts"]["Theorem 3.1 and its corollaries"] == "partly"
