"""Notebook 02's list of formulas loses none, and its verdicts need them all."""

import pytest

from esa_suite import theory
from esa_suite.studies import statements

FORMULAS = {"first": {"true": "1 ≤ 2", "unused": "0 ≤ 1"}, "second": {"false": "3 ≤ 2"}}


@pytest.fixture
def evidence():
    evidence = theory.Evidence()
    evidence.at_most("true", [1, 1], 2, "here")
    evidence.at_most("false", 3, 2, "here")
    return evidence


def test_a_formula_that_was_never_evaluated_keeps_its_row(evidence):
    table = statements.results(FORMULAS, evidence)
    assert table[["part", "cases", "verdict"]].T.to_dict("list") == {
        "true": ["first", 2, "holds"],
        "unused": ["first", 0, "not evaluated"],
        "false": ["second", 1, "violated"],
    }


def test_a_renamed_statement_is_an_error(evidence):
    evidence.at_most("renamed", 0, 1, "here")
    with pytest.raises(KeyError, match="renamed"):
        statements.results(FORMULAS, evidence)


@pytest.mark.parametrize(
    ("names", "converged", "verdict"),
    [
        (["true"], True, "yes"),
        (["true"], False, "partly"),
        (["true", "unused"], True, "partly"),
        (["true", "unused", "false"], True, "no"),
    ],
)
def test_the_verdict_on_some_formulas(evidence, names, converged, verdict):
    rows = statements.results(FORMULAS, evidence).loc[names]
    assert statements.verdict(rows, converged) == verdict
