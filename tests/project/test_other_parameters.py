"""What the notebooks say with other parameters. They run in this process, and draw nothing."""

import shutil

import pytest

from esa_suite.locations import example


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


def test_runs_that_were_cut_off_rank_no_string_length(run, tmp_path):
    (tmp_path / "one").mkdir()
    shutil.copy(example("images/10_camera.png"), tmp_path / "one")
    said, _ = run("05", iterations=20, seeds=1, image_dir="one")
    assert "cut off too early" in said and "need the fewest" not in said
    assert "20 iterations in place of 500 and 1 picture in place of 20" in said
    assert " 1 iterations" not in said
