import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import esa_core as esa
from esa_suite import theory


@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.parametrize(
    "options", [{}, {"strings": 3, "memory": 2}, {"strings": esa.most_violated()}]
)
def test_each_step_starts_from_the_perturbed_point(system, options, compiled):
    C, x = esa.hyperplanes(*system[:2]), np.ones(5)

    def shrink(k, x):
        x *= 1 - 0.5 / (k + 1)
        return x

    r = esa.solve(
        C, x, **options, max_iter=4, perturbation=shrink, keep_iterates=True, compiled=compiled
    )
    for k in range(4):
        assert_allclose(r.iterates[k], x)
        assert_allclose(r.residuals[k], esa.solve(C, x, max_iter=0).residual)
        x = esa.solve(C, shrink(k, x), **options, max_iter=1).x
    assert_allclose(r.x, x)


def test_leaving_x_alone_changes_nothing_but_the_guarantee(system):
    C = esa.hyperplanes(*system[:2])
    plain, same = (esa.solve(C, memory=3, perturbation=p) for p in (None, lambda k, x: x))
    assert_array_equal(same.residuals, plain.residuals)
    bound = theory.guarantee(C, same)
    assert theory.guarantee(C, plain).holds and not bound.holds and "perturbed" in bound.reason


def test_a_problem_that_has_ended_is_not_moved():
    C = esa.halfspaces([[1.0], [1.0]], [[1, -1], [1, -1]])
    r = esa.solve(C, None, 2, relaxation=0.5, max_iter=2, perturbation=lambda k, x: x + 0.25)
    assert r.x.tolist() == [[0, -0.5625]]


@pytest.mark.parametrize(
    ("perturbation", "message"),
    [
        (3, "must be a function"),
        (lambda k, x: None, r"perturbation\(0, x\) is None"),
        (lambda k, x: x[:1], "has shape"),
        (lambda k, x: x * np.nan, "NaN"),
    ],
)
def test_a_bad_perturbation(system, perturbation, message):
    with pytest.raises(ValueError, match=message):
        esa.solve(esa.hyperplanes(*system[:2]), perturbation=perturbation)


@pytest.mark.parametrize("strings", ["simultaneous", 4])
def test_a_perturbation_that_drives_x_away_is_no_sign_of_infeasibility(system, strings):
    points = [np.zeros(5)]

    def too_much_inertia(k, x):
        points.append(x)
        return x + 1.5 * (x - points[-2])

    run = esa.solve(esa.hyperplanes(*system[:2]), strings=strings, perturbation=too_much_inertia)
    assert run.status == "diverged" and "the perturbation" in run.message
    assert run.residual == run.best.residual


def test_each_problem_remembers_that_it_was_once_perturbed():
    def nudge(k, x):
        return x + [k == 0, k == 1, 0]

    run = esa.solve(lambda x: 10 * x, [[1, 1, 1]], perturbation=nudge)
    assert run.statuses == ("diverged", "diverged", "infeasible")
