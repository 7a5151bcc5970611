"""Notebook 11's studies. Every row of its table of the proof is made to fail."""

import csv
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import esa_core as esa
from esa_suite import theory
from esa_suite.studies import circumcentres
from esa_suite.studies.locality import LocalComparison, check_local, ellipsoids, polyhedron, start

PUBLISHED = Path(__file__).parents[3] / "figures/11_proof.csv"
# The arguments of each control, and the statements that it must make fail.
CONTROLS = [
    (
        {"greed": 1.001},
        {
            "1. The run stays in the ball",
            "5. The squared distance to C falls as much",
            "6. F is no nearer than C",
            "7. Conclusion",
        },
    ),
    (
        {"forget": True},
        {
            "2. The other constraints move nothing",
            "3. The active ones give the distance",
            "4. Some equations give the same iteration",
        },
    ),
]


@pytest.mark.parametrize(("control", "statements"), CONTROLS)
def test_each_control_fails(control, statements):
    evidence = check_local(polyhedron(6, 3, 0), theory.Evidence(), **control)
    assert statements <= set(evidence.violated)


def test_every_row_has_a_control_and_holds_without_it():
    evidence = check_local(polyhedron(6, 3, 0), theory.Evidence())
    with PUBLISHED.open(encoding="utf-8") as stream:
        published = {row["statement"] for row in csv.DictReader(stream)}
    controlled = set().union(*(statements for _, statements in CONTROLS))
    assert evidence.violated == []
    assert set(evidence.table().statement) == controlled == published


@pytest.mark.parametrize("make", [polyhedron, ellipsoids])
def test_the_constants_for_the_papers_bound_are_right(make):
    evidence = theory.check_step(make(4, 2, 0), trials=1)
    assert {"Definition 2.6, Example 2.7: κ", "Definition 2.8, Example 2.10: δ"} <= set(
        evidence.table().statement
    )
    assert evidence.violated == []


def test_a_comparison_by_hand():
    """Each step halves the distance to a half-plane. A wall drops out when a tenth is left."""
    x0 = start(theory.Family("", None, [0, 0]))
    C = esa.halfspaces(np.diag(np.sign(x0)), [abs(x0[0]) + 0.1 * abs(x0[1]), 0])
    one = LocalComparison(theory.Family("", C, [0, 0], kappa=2**0.5, delta=1.0), strings=2)
    assert (one.outcome, one.began) == ("bounded", 4)
    assert_allclose([one.row()["local"], one.row()["began"]], [1, 4 * np.log10(2)], rtol=1e-6)
    assert_allclose(one.row()["(4.4)"], np.log(0.5) / np.log(0.75**0.5), rtol=1e-6)
    assert_allclose(one.envelope(np.array([4, 9])), 2 * one.errors()[[4, 9]])
    assert LocalComparison(one.family).outcome == "at once"


def test_a_degenerate_corner_gets_no_bound():
    turn = np.radians([0, 120, 240])
    C = esa.halfspaces(np.column_stack([np.cos(turn), np.sin(turn)]), 0)
    row = LocalComparison(theory.Family("apex", C, [0, 0]), strings=3).row()
    assert row == {"sets": "apex", "outcome": "no bound"}


def test_carm_is_sigma_1_all_along_a_run():
    C, x = circumcentres.their_problem(4, 6, seed=1)
    run = esa.solve(C, x, "simultaneous", extrapolation="pierra", max_iter=4, keep_iterates=True)
    for x, moved in zip(run.iterates, run.iterates[1:], strict=False):
        assert_allclose(circumcentres.carm_step(C, x), [moved] * 4, atol=1e-12)


def test_their_stopping_test_is_on_the_sum():
    """Four copies of a set: the gap is twice the residual, which halves at each step."""
    C = [esa.Sublevel(lambda x: max(x[0], 0) ** 2, lambda x: 2 * x)] * 4
    assert circumcentres.their_run(C, np.array([1.5e-6 * 2**10]), None).nit == 11
