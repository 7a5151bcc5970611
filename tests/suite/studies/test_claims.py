"""Each verdict of notebooks 03 and 09 can come out either way."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import esa_core as esa
from esa_suite import theory
from esa_suite.studies import claims
from esa_suite.studies.added import WRONG
from esa_suite.studies.families import two_lines
from esa_suite.studies.sharpness import Comparison

DISC, BELOW = esa.Ball([0, 1], 1), esa.halfspaces([[0, 1]], 0)


def test_one_broken_bound_is_enough():
    true, false = (Comparison(two_lines(20), [3, 1], known) for known in ({}, {"kappa": 1.2}))
    unbounded = Comparison(two_lines(20), [3, 1], strings=esa.most_violated())
    assert [claims.rate_held([true, c]) for c in (unbounded, false)] == ["yes", "no"]


@pytest.mark.parametrize(("new", "verdict"), [([2, 3], "yes"), ([2, 1], "no"), ([2, 4], "no")])
def test_an_improvement_lies_above_the_old_bound_and_under_the_truth(new, verdict):
    assert claims.improves(new, old=[1, 1], true=[3, 3]) == verdict


def test_the_main_contribution_needs_extrapolation_and_the_touching_sets():
    line = esa.hyperplanes([[1, 0]], 0)
    known = {"kappa": 2**0.5, "distance": 1}

    def verdict(sets, rule):
        run = Comparison(sets, [1, 0], known, strings="simultaneous", extrapolation=rule)
        return claims.main_contribution([run], [DISC, BELOW])

    assert verdict([DISC, BELOW, line], "tau") == "yes"
    assert verdict([DISC, BELOW, line], None) is verdict([BELOW, line], "tau") is None


def test_only_sets_that_touch_at_the_origin_are_taken():
    claims.require_touching([DISC, BELOW])
    for radius in 0.9, 1.1:
        with pytest.raises(ValueError, match="only touch"):
            claims.require_touching([esa.Ball([0, 1], radius), BELOW])


def test_a_rate_is_attained_only_if_it_is_in_every_row():
    speeds = pd.DataFrame({"operator": list("aabb"), "proven": 2, "observed": [2, 2, 2, 2.001]})
    assert claims.attained(speeds) == ["a"]


def test_the_operators_constants_on_two_strings_of_two_axes():
    found = claims.operator_constants(esa.hyperplanes(np.eye(5)[:4], 1), 2)
    # On the row space T halves x. κ² = 4, each κₙ² = 2, ω = ½ and m = 2.
    assert_allclose(list(found.values()), [1 / 2, 1 / 32, 1 / 32 / (4 * 2 * 2**2)])


def test_a_statement_that_is_wrong_on_purpose_is_no_failure():
    evidence = theory.Evidence()
    for statement in WRONG.format("first"), "the proposition":
        evidence.at_most(statement, 2, 1, "here")
    assert claims.failed_tests(theory.Evidence(), evidence) == ["the proposition"]


def test_the_gap_that_is_left_and_the_targets():
    rows = [("mixed", "a"), ("mixed", "b"), ("positive", "a")]
    index = pd.MultiIndex.from_tuples(rows, names=["systems", "method"])
    ratios = pd.DataFrame({"(4.4)": 0.1, "random start": [2, 9, 11]}, index)
    assert claims.closes_most(ratios[:2]) and not claims.closes_most(ratios)
    assert claims.targets_met(ratios, {"a": 2, "b": 8}).to_numpy().tolist() == [[1, 2], [0, 1]]
