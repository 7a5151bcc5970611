"""The criteria for observations a)–e)."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from esa_core.methods import METHODS
from esa_suite.files import read_image_folder
from esa_suite.locations import example
from esa_suite.studies import section5

LEVELS = dict(zip(METHODS, [-1, -2.7, -4, -3.9, -2.2, -3, -3.3], strict=True))
ERRORS = dict(zip(METHODS, [0.3, 0.08, 0.07, 0.06, 0.12, 0.05, 0.04], strict=True))


def test_each_number_by_hand():
    table = section5.observations(LEVELS, ERRORS, flat=0.4)
    assert_allclose(table.measured, [1.2, 0.7, 1.7, 0.8, 0.3, 0.1, 0.3, 2.5])
    assert set(table.verdict) == {"holds"}


@pytest.mark.parametrize(
    ("row", "method", "edge", "holds_below"),
    [
        (0, "simultaneous", -2.2, False),
        (1, "cyclic", -3.3, True),
        (2, "simultaneous σ₁", -1.5, True),
        (3, "strings σ₃", -2.2, True),
        (3, "strings σ₄", -2.2, True),
        (4, "strings σ₄", -3, True),
        (5, "cyclic σ₂", -3.7, True),
        (5, "cyclic σ₂", -4.3, False),
        (6, "cyclic", 0.2, True),
        (7, "simultaneous", 0.18, False),
    ],
)
def test_each_verdict_turns_at_its_threshold(row, method, edge, holds_below):
    for shift in -1e-6, 1e-6:
        levels, errors = dict(LEVELS), dict(ERRORS)
        (levels if row < 6 else errors)[method] = edge + shift
        verdict = section5.observations(levels, errors, flat=0.4).verdict[row]
        assert verdict == ("holds" if (shift < 0) == holds_below else "fails")


@pytest.mark.parametrize(
    ("ratio", "verdict"),
    [(1.44, "fails"), (1.46, "close call"), (1.54, "close call"), (1.56, "holds")],
)
def test_a_number_near_its_threshold_is_a_close_call(ratio, verdict):
    errors = ERRORS | {"simultaneous": ratio * 0.12}
    table = section5.observations(LEVELS, errors, flat=0.4, margin=0.05)
    assert list(table.verdict) == ["holds"] * 7 + [verdict]


@pytest.mark.parametrize(
    ("parts", "verdict"),
    [
        (["holds", "holds"], "yes"),
        (["holds", "close call"], "close call"),
        (["holds", "fails"], "partly"),
        (["close call", "fails"], "partly"),
        (["fails", "fails"], "no"),
    ],
)
def test_the_verdict_on_an_observation_in_two_parts(parts, verdict):
    assert section5.overall(parts) == verdict


@pytest.mark.parametrize(
    ("ratio", "expected"),
    [
        (1.6, [True, False, "yes"]),
        (1.52, [True, True, "yes"]),
        (1.48, [False, True, "close call"]),
        (1.4, [False, False, "partly"]),
    ],
)
def test_an_observation_passes_or_fails_and_may_do_so_narrowly(ratio, expected):
    errors = ERRORS | {"simultaneous": ratio * 0.12}
    verdicts = section5.judge(section5.observations(LEVELS, errors, flat=0.4, margin=0.05))
    assert list(verdicts.loc["e)"]) == expected
    assert verdicts.verdict.drop("e)").to_dict() == dict.fromkeys(["a)", "b)", "c)", "d)"], "yes")


def test_only_the_papers_picture_gives_way_to_the_last():
    assert section5.choose_problem(10, 3) == 2 and section5.choose_problem(10, 20) == 9
    with pytest.raises(ValueError, match="problem must be at most 20"):
        section5.choose_problem(21, 20)


def test_a_comparison_is_level_within_its_margin():
    found = [section5.compare(value, -3, margin=0.25) for value in (-3.3, -3.25, -2.75, -2.7)]
    assert found == ["lower", "level", "level", "higher"]
    assert section5.compare(np.inf, np.inf) == "level" and section5.compare(9, np.inf) == "lower"


def test_a_list_as_one_says_it():
    said = [section5.listed(range(count)) for count in range(4)]
    assert said == ["none", "0", "0 and 1", "0, 1 and 2"]


def test_a_flat_grey_picture_reproduces_no_image():
    images = np.array(list(read_image_folder(example("images"), 32)[0].values()))
    for image, flat in zip(images, section5.flat_errors(images), strict=True):
        assert_allclose(flat, image.std() / np.sqrt(np.mean(image**2)))
        assert (
            section5.observations(LEVELS, dict.fromkeys(METHODS, flat), flat).verdict[6] == "fails"
        )


def test_the_level_of_a_curve():
    assert section5.late(np.arange(30)) == 28 and section5.late([5, 7]) == 7
    assert section5.first_below([3, 2, 1, 2], 2) == 1 and np.isnan(section5.first_below([3], 2))


@pytest.mark.parametrize(("level", "error"), [(-9, 0.001), (3, 7), (np.nan, np.nan)])
def test_the_paper_is_judged_on_its_own_seven_methods(level, error):
    levels, errors = {"mine": level} | LEVELS, {"mine": error} | ERRORS
    found = section5.observations(levels, errors, flat=0.4)
    assert found.equals(section5.observations(LEVELS, ERRORS, flat=0.4))
