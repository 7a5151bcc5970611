"""`worst_error` over many steps, against the solver's own runs."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import approx_fprime

import esa_core as esa
from esa_suite import theory
from esa_suite.studies.families import ill_conditioned, two_lines
from esa_suite.theory.additions.slow_starts import Extrapolated


def left(C, starts, steps, **method):
    return np.linalg.norm(esa.solve(C, starts, **method, max_iter=steps, tol=0).x, axis=0)


@pytest.mark.parametrize("steps", [1, 2, 7, 32])
@pytest.mark.parametrize(
    "method",
    [
        lambda C: {},
        lambda C: {"extrapolation": "crombez", "relaxation": 0.7},  # on one string, σ = 1
        lambda C: {"strings": 2, "weights": [0.2, 0.8], "relaxation": 1.2},
        lambda C: {"strings": esa.blocks_in_turn(C, 3), "relaxation": 1.5},
    ],
)
def test_no_start_is_slower_for_a_plain_method(method, steps):
    A = ill_conditioned(6, 9, 10, seed=1)
    C, onto_rows = esa.hyperplanes(A, 0), np.linalg.pinv(A) @ A
    e = theory.worst_error(C, **method(C), steps=steps)
    power = esa.solve(C, onto_rows, **method(C), max_iter=steps, tol=0).x
    assert_allclose([np.linalg.norm(e), np.linalg.norm(onto_rows @ e)], 1)
    assert_allclose(left(C, e, steps, **method(C)), np.linalg.norm(power, 2))


def test_a_power_that_underflows_still_has_a_worst_start():
    e = theory.worst_error(two_lines(60), steps=5000)
    assert_allclose(np.abs(e), [1, 0], atol=1e-12)  # on the first line, so that no move is wasted


@pytest.mark.parametrize("relaxation", [0.6, 1.1])
@pytest.mark.parametrize("rule", ["crombez", "nikazad-mirzapour", "tau"])
def test_the_search_does_as_well_as_a_fine_grid_of_starts(rule, relaxation):
    C = esa.hyperplanes(ill_conditioned(6, 2, 8, seed=3), 0)
    method = {"strings": 2, "weights": [0.3, 0.7], "extrapolation": rule, "relaxation": relaxation}
    angles = np.linspace(0, np.pi, 3000)
    slowest = left(C, np.array([np.cos(angles), np.sin(angles)]), 3, **method).max()
    found = left(C, theory.worst_error(C, **method, steps=3), 3, **method)
    assert slowest * (1 - 1e-4) <= found <= theory.sharp_rate(C, **method) ** 3


@pytest.mark.parametrize("name", ["cyclic σ₂", "strings σ₃", "strings σ₄"])
def test_the_start_stays_slow_where_the_worst_step_does_not(rng, name):
    C = esa.hyperplanes(ill_conditioned(30, 10, 10, seed=1), 0)
    method = esa.paper_methods(C)[name]
    others = np.c_[theory.worst_error(C, **method), rng.normal(size=(10, 200))]
    others /= np.linalg.norm(others, axis=0)
    found = left(C, theory.worst_error(C, **method, steps=32), 32, **method)
    assert left(C, others, 32, **method).max() < found <= theory.sharp_rate(C, **method) ** 32


@pytest.mark.parametrize("seed", range(10))
def test_the_search_does_not_give_up_where_every_step_is_slow(seed):
    C = esa.hyperplanes(ill_conditioned(30, 10, 1e5, seed=seed), 0)
    method = {"extrapolation": "cegielski-censor"}
    found = left(C, theory.worst_error(C, **method, steps=32), 32, **method)
    assert found > theory.sharp_rate(C, **method) ** (3 * 32)


def test_the_simultaneous_zigzag_attains_its_bound_for_ever():
    C = esa.hyperplanes(ill_conditioned(12, 4, 5, seed=0), 0)
    method = {"strings": "simultaneous", "extrapolation": "pierra"}
    found = left(C, theory.worst_error(C, **method, steps=20), 20, **method)
    assert_allclose(found, theory.sharp_rate(C, **method) ** 20, rtol=1e-6)


@pytest.mark.parametrize("rule", [None, "nikazad-mirzapour"])
@pytest.mark.parametrize("unknowns", [1, 3])
def test_a_method_that_lands_at_once_still_gets_a_unit_start(rule, unknowns):
    e = theory.worst_error(esa.hyperplanes(np.eye(unknowns), 0), extrapolation=rule, steps=9)
    assert_allclose(np.linalg.norm(e), 1)


def test_the_gradient_against_differences(rng):
    D = np.eye(4) + rng.normal(size=(4, 4)) / 3
    step, start = Extrapolated(D, 0.4 * (D + D.T)), rng.normal(size=4)
    differences = approx_fprime(start, lambda e: step.fall(e, 5)[0])
    assert_allclose(step.fall(start, 5)[1], differences, rtol=1e-4)


@pytest.mark.parametrize("steps", [0, -1, 2.5, "many"])
def test_impossible_steps(steps):
    with pytest.raises(ValueError, match="steps"):
        theory.worst_error(two_lines(9), steps=steps)
