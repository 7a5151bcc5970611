"""Notebook 05's settings, and its verdicts on their runs."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import esa_core as esa
from esa_core.methods import METHODS
from esa_suite.files import read_image_folder
from esa_suite.studies import robustness, section5, sensitivity
from esa_suite.studies.sensitivity import Outcome, Setting

PAPER = Setting()
SIGMA1 = "simultaneous σ₁"


def outcome(curve, error=0.1):
    """Two images, whose means are this curve and this last error."""
    errors = np.array([[9, 9], [error / 2, 1.5 * error]])
    return Outcome(np.array(curve)[:, None] + [-1.0, 1.0], errors, None, 1, np.ones(2))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"order": "shuffle"}, "order must be one of"),
        ({"start": "gray"}, "start must be one of"),
        ({"pictures": "closeup"}, "pictures must be one of"),
        ({"lambda": 0.5}, "there is no choice 'lambda', only size, "),
        ({"with_180": "no"}, "with_180 must be True or False"),
        ({"angles": [0, 90]}, "angles must be an integer"),
        ({"noise": -0.1}, "noise must be at least 0"),
        ({"relaxation": 1.2}, "set towards_limit to a share"),
        ({"towards_limit": 1}, "set towards_limit to a share"),
        ({"additive": True}, "additive needs a noise"),
        ({"seed": 3}, "seed needs noise"),
    ],
)
def test_a_change_that_cannot_be_used_is_refused(change, message):
    with pytest.raises(ValueError, match=message):
        sensitivity.variations(PAPER, {"the paper's": {}, "mine": change})


def test_a_close_up_is_no_larger_than_its_picture():
    with pytest.raises(ValueError, match="at most 8, not 9"):
        sensitivity.resized(np.ones((8, 8)), 9, "close-up")


def test_the_seeds_start_from_a_settings_own():
    assert [setting.seed for setting in Setting(start="random", seed=7).repeated(2)] == [7, 8]
    assert PAPER.repeated(2) == [PAPER]


def test_a_relaxation_is_tried_just_where_the_solver_allows_it():
    C = section5.radon_problems(np.ones((1, 32, 32)), section5.half_turn(20))
    values = [0.3, 1.001, 1.002, 1.09, 1.1, 1.99]
    jobs = sensitivity.relaxed([PAPER], values, list(METHODS))
    for method, how in esa.paper_methods(C).items():
        for value in values:
            if (replace(PAPER, relaxation=value), method) in jobs:
                esa.solve(C, **how, relaxation=value, max_iter=0)
            else:
                with pytest.raises(ValueError, match="outside the proven range"):
                    esa.solve(C, **how, relaxation=value, max_iter=0)


@pytest.mark.parametrize(("method", "halfway"), [("strings σ₃", 1.125), ("strings σ₄", 1.5)])
def test_halfway_to_the_limit_is_each_methods_own_relaxation(rng, method, halfway):
    small, images = Setting(size=6, angles=4, length=4, iterations=3), rng.random((1, 6, 6))
    share, literal = (
        sensitivity.run((replace(small, **change), method), images).measure
        for change in ({"towards_limit": 0.5}, {"relaxation": halfway})
    )
    assert_allclose(share, literal)


def test_a_shorter_step_on_the_papers_photographs(reference):
    """The values are an independent prototype's. With λ under 1 they move by about 0.05."""
    images = np.array(list(read_image_folder(reference / "testimages", 32)[0].values()))
    jobs = [(PAPER, "cyclic"), *sensitivity.relaxed([PAPER], [0.9, 1], [SIGMA1])]
    outcomes = {job: sensitivity.run(job, images) for job in jobs}
    table = robustness.by_relaxation(jobs, outcomes, -3)
    assert (abs(table["mean"] - [-3.52, -3.60, -2.86]) < [0.01, 0.15, 0.01]).all()
    found = robustness.against(table.loc[SIGMA1, 0.9], table.loc["cyclic", 1], factor=2)
    assert found == {"residual": "level", "iterations": "higher", "image error": "level"}


def test_the_table_of_relaxations_by_hand():
    seeds = Setting(noise=0.1, relaxation=0.5).repeated(3)
    runs = [outcome([0, -3, -4], 0.2), outcome([0, -1, -3], 0.9), outcome([0, -1, -2], 0.3)]
    outcomes = {(setting, SIGMA1): run for setting, run in zip(seeds, runs, strict=True)}
    outcomes[PAPER, SIGMA1] = outcome([0, -1, -2])
    table = robustness.by_relaxation(list(outcomes), outcomes, level=-3)
    assert list(table.index) == [(SIGMA1, 0.5), (SIGMA1, 1)]
    assert_allclose(table, [[-3, 2, 0.3], [-2, np.inf, 0.1]])


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ([-3.31, 29, 0.049], "lower"),
        ([-3.29, 30, 0.051], "level"),
        ([-2.71, 30, 0.199], "level"),
        ([-2.69, np.inf, 0.201], "higher"),
    ],
)
def test_one_run_against_another(row, expected):
    rows = (pd.Series(v, ["mean", "iterations", "image error"]) for v in (row, [-3, 30, 0.1]))
    assert list(robustness.against(*rows, factor=2).values()) == [expected] * 3


def test_seeds_that_disagree_make_a_close_call():
    noisy = Setting(noise=0.1)
    ends = dict(zip(METHODS, [-1, -2.7, -4, -3.9, -2.2, -3, -3.3], strict=True))
    outcomes = {(s, m): outcome([0, ends[m]]) for s in [PAPER, *noisy.repeated(2)] for m in ends}
    outcomes[replace(noisy, seed=1), "strings σ₄"] = outcome([0, -2.8])
    by_seed = robustness.survival({"a|b": noisy, "exact": PAPER}, outcomes, seeds=2, margin=0.05)
    verdicts = robustness.agreed(by_seed)
    assert list(verdicts.loc["exact"]) == ["holds"] * 7 + ["fails"]
    assert list(verdicts.loc["a|b"]) == ["holds"] * 4 + ["close call", "holds", "holds", "fails"]


def test_a_run_that_was_cut_off_may_hide_the_least_depth():
    steps = pd.Series({1: np.inf, 10: 8, 100: 2})
    assert robustness.shallowest(steps, iterations=100) == 10
    assert robustness.shallowest(steps, iterations=50) is None


def test_a_speed_up_is_told_apart_from_a_floor():
    k = np.arange(101.0)
    plain = outcome(-k / 16)  # it ends at −95.5/16, over its last ten points
    for floor, whole in (-8, 25), (-4, np.inf):
        found = robustness.speed_up(plain, outcome(np.maximum(-k / 4, floor)))
        assert list(found.values()) == [3, whole, -95.5 / 16 - floor]


@pytest.mark.parametrize(
    ("exact", "noisy", "kept"), [(10, 20, True), (10, 21, False), (40, 50, True), (40, 51, False)]
)
def test_a_speed_up_must_stay_near_its_own_and_clear_of_the_plain_method(exact, noisy, kept):
    counts = pd.Series({(SIGMA1, "exact"): exact, (SIGMA1, "noisy"): noisy})
    assert robustness.keeps_speed_up(counts, plain=100, factor=2)[SIGMA1] == kept
