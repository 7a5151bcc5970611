"""The operators that a reader's iteration is given, against their formulas and `solve`."""

from copy import deepcopy

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import esa_core as esa
from esa_suite.methods import Operators
from esa_suite.methods.comparison import radon_instances
from esa_suite.studies import collection, section5

A = np.array([[3.0, 4, 0], [0, 0, 0], [1, -2, 2], [0, 5, 12]])
ROWS = esa.slabs(A, [5, -1, -np.inf, 0], [5, 1, 3, 13])
DISC = esa.Sublevel(lambda x: x @ x - 4, lambda x: 2 * x)
MIXED = [esa.Ball(1, 2), ROWS, DISC, lambda x: np.maximum(x, 0)]


def test_each_row_is_projected_onto_by_its_formula():
    x = np.array([7.0, -4, 1])  # the rows give 5, 0, 17 and −8
    expected = [x, x, x - 14 / 9 * A[2], x + 8 / 169 * A[3]]
    assert_allclose([U(x) for U in Operators(ROWS)], expected, atol=1e-14)


@pytest.mark.parametrize("C", [ROWS, MIXED])
def test_they_are_numbered_and_applied_as_by_solve(C, rng):
    U, x = Operators(C), 9 * rng.normal(size=3)
    string = rng.permutation(len(U))
    assert_allclose(U.along(string, x), esa.solve(C, x, [string], max_iter=1).x)


@pytest.mark.parametrize("C", [ROWS, MIXED])
@pytest.mark.parametrize("relaxation", [0.5, 2])
def test_each_step_of_a_string_is_relaxed_and_x_is_left_alone(C, relaxation, rng):
    U, start = Operators(C), 9 * rng.normal(size=3)
    x = given = start.copy()
    for i in 3, 0, 2, 3:
        x = x + relaxation * (U[i](x) - x)
    assert_allclose(U.along([3, 0, 2, 3], given, relaxation), x)
    assert_array_equal(given, start)


@pytest.mark.parametrize("C", [ROWS, MIXED])
@pytest.mark.parametrize(
    ("string", "x", "message"),
    [
        ([0, 7], [1, 2, 3], "run from 0 to"),
        ([-1], [1, 2, 3], "run from 0 to"),
        ([0.5], [1, 2, 3], "list of integers"),
        ([[1]], [1, 2, 3], "list of integers"),
        ([1], [1, 2], r"shape \(3,\), not \(2,\)"),
    ],
)
def test_bad_arguments_are_named(C, string, x, message):
    for function in Operators(C).along, Operators(C).moves:
        with pytest.raises((ValueError, IndexError), match=message):
            function(string, x)


@pytest.mark.parametrize("C", [ROWS, MIXED])
def test_the_lengths_of_the_moves(C, rng):
    U, x = Operators(C), 9 * rng.normal(size=3)
    expected = [np.linalg.norm(U[i](x) - x) for i in (3, 0, 2, 1)]
    assert_allclose(U.moves([3, 0, 2, 1], x), expected, atol=1e-14)


def test_a_batch_is_refused():
    with pytest.raises(ValueError, match="not a batch"):
        Operators(esa.hyperplanes(np.eye(2), np.eye(2)))


@pytest.mark.parametrize("how", [{}, {"shuffle": True}, {"model": "skimage"}])
def test_the_views_are_the_rows_of_each_angle(how, rng):
    image, angles = rng.random((1, 6, 6)), np.array([10.0, 45, 100])
    C = section5.radon_problems(image, angles, **how)
    views = Operators(C).views
    assert sorted(np.concatenate(views)) == list(range(len(C)))
    for angle, view in zip(angles, views, strict=True):
        alone = section5.radon_problems(image, np.array([angle]), **how)
        assert_allclose(np.sort(C.lower[view, 0]), np.sort(alone.lower[:, 0]))
    assert list(Operators([esa.Box(0), C]).views[1]) == list(views[1] + 1)


def test_only_the_radon_problems_have_views():
    for kind, C, _ in [*collection.collection(0), *radon_instances(np.ones((1, 4, 4)))]:
        views = Operators(deepcopy(C)).views
        assert len(views) == 20 if "Radon" in kind else views is None
