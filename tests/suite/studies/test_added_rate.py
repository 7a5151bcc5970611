"""Notebook 09's form of (4.4) in which s and 1/(ωδ²) add."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import esa_core as esa
from esa_core import theory
from esa_suite.studies.sharpness import added_rate


def test_by_hand():
    constants = {"kappa": 3, "delta": 0.5, "omega": 0.25, "m": 2, "s": 5}
    q = added_rate(theory.Guarantee(True, "", constants=constants))
    assert_allclose(q**10, 1 - 1 / (2 * 9 * (4 + 16)))


@pytest.mark.parametrize("strings", ["simultaneous", "cyclic", 2])
@pytest.mark.parametrize("blocks", [2, 3, 4])
def test_it_lies_between_the_worst_round_and_the_papers_rate(rng, blocks, strings):
    C = esa.hyperplanes(rng.normal(size=(12, 2)), 0)
    run = esa.solve(C, np.eye(2), esa.blocks_in_turn(C, blocks, strings), max_iter=blocks, tol=0)
    worst = np.linalg.norm(run.x, 2)  # from the unit vectors, x is the matrix of a round
    paper = theory.guarantee(C, run, problem=0)
    assert worst <= added_rate(paper) ** blocks
    assert added_rate(paper).log <= paper.rate.log * (1 - 1e-12)


@pytest.mark.parametrize("relaxation", [0.01, 0.5, 1.5, 1.99])
def test_it_holds_for_other_relaxations(relaxation):
    """On the two axes in turn, a round multiplies the error by 1 − λ."""
    C = esa.hyperplanes(np.eye(2), 0)
    run = esa.solve(C, [3, 1], esa.blocks_in_turn(C, 2), relaxation=relaxation, max_iter=2)
    assert abs(1 - relaxation) <= added_rate(theory.guarantee(C, run)) ** 2 < 1
