"""Notebook 09's form of (4.4) in which s and 1/(ωδ²) add."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import esa_core as esa
from esa_suite import theory
from esa_suite.studies import added
from esa_suite.studies.families import hand_made, two_lines
from esa_suite.studies.sharpness import steps_needed


@pytest.mark.parametrize("strings", ["simultaneous", "cyclic", 2])
@pytest.mark.parametrize("blocks", [2, 3, 4])
def test_it_lies_between_the_worst_round_and_the_papers_rate(rng, blocks, strings):
    C = esa.hyperplanes(rng.normal(size=(12, 2)), 0)
    run = esa.solve(C, np.eye(2), esa.blocks_in_turn(C, blocks, strings), max_iter=blocks, tol=0)
    worst = np.linalg.norm(run.x, 2)  # from the unit vectors, x is the matrix of a round
    paper = theory.guarantee(C, run, problem=0)
    assert worst <= paper.added**blocks
    assert paper.added.log <= paper.rate.log * (1 - 1e-12)


@pytest.mark.parametrize("relaxation", [0.01, 0.5, 1.5, 1.99])
def test_it_holds_for_other_relaxations(relaxation):
    """On the two axes in turn, a round multiplies the error by 1 − λ."""
    C = esa.hyperplanes(np.eye(2), 0)
    run = esa.solve(C, [3, 1], esa.blocks_in_turn(C, 2), relaxation=relaxation, max_iter=2)
    assert abs(1 - relaxation) <= theory.guarantee(C, run).added ** 2 < 1


def test_no_round_breaks_it_and_each_of_its_terms_is_needed():
    evidence = theory.Evidence()
    for family in added.spiral(0.3, 4), added.fan(8, 4), hand_made(4)[-1]:
        added.check_added(family, evidence)
    assert sorted(evidence.violated) == [added.WRONG.format(term) for term in ("first", "second")]


def test_a_false_constant_fails_the_test_of_the_rounds():
    boastful = replace(added.spiral(0.3, 4), delta=0.9)
    violated = added.check_added(boastful, theory.Evidence()).violated
    assert {"the proposition, s = 1", "the proposition, s > 1"} <= set(violated)


@pytest.mark.parametrize("angles", [[0, 0.3], [0.2, 0.5, 2.9], np.arange(6) * np.pi / 6])
def test_the_kappa_of_lines_is_exact(angles):
    family = added.lines(angles)
    assert_allclose(theory.kappa(family.constraints), family.kappa)


def test_the_excess_against_closed_forms():
    assert_allclose(added.excess(added.spiral(0.1)), 1)
    axes = added.fan(2)  # at λ = 1.9: ρ = 1/19, Θ = 0.19, κ² = 2, and a round leaves 0.9
    found = added.excess(axes, strings=esa.blocks_in_turn(axes.constraints, 2), relaxation=1.9)
    K = np.array([2 * 19 / 0.19, 19 + 1 / 0.19])
    assert_allclose(found, np.log(0.81) / np.log1p(-1 / (2 * K)))


def test_the_steps_that_one_start_needs():
    x0 = np.array([3.0, 4])
    run = esa.solve(two_lines(20), x0, "simultaneous", max_iter=400, tol=0, keep_iterates=True)
    first = np.argmax(np.linalg.norm(run.iterates, axis=1) <= 5e-4)
    assert steps_needed(two_lines(20), x0, 1e-4, strings="simultaneous") == first
