import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import lsqr

import esa_core as esa
from esa_suite import theory
from esa_suite.files import read_image_folder
from esa_suite.locations import example
from esa_suite.studies import section5
from esa_suite.studies.families import KINDS, ill_conditioned, random_family

LSQR = {"strings": "simultaneous", "memory": 1, "smoothing": True}


@pytest.mark.parametrize("strings", ["cyclic", "simultaneous", 3])
def test_all_that_is_reported_is_the_weighted_average(system, strings):
    C, seen = [esa.hyperplanes(*system[:2]), esa.Ball(0, 2)], []
    options = {"strings": strings, "extrapolation": "tau", "max_iter": 6, "keep_iterates": True}
    plain = esa.solve(C, **options)
    r = esa.solve(C, **options, smoothing=True, callback=lambda s: seen.append(s.x))
    w = 1 / theory.string_sums(C, plain.iterates.T, strings).L[:, None]
    y = np.cumsum(w * plain.iterates, axis=0) / np.cumsum(w, axis=0)
    assert_allclose(r.iterates, y, atol=1e-13)
    assert_array_equal(seen, r.iterates)
    assert_array_equal(r.x, r.iterates[-1])
    assert_allclose(r.residuals, esa.solve(C, y.T, max_iter=0).residuals[0], rtol=1e-9)
    assert_array_equal(r.history.step, plain.history.step)


@pytest.mark.parametrize("control", ["blocks", "most violated"])
def test_the_weights_where_a_step_sees_only_some_constraints(system, control):
    A, b, _ = system
    C = esa.hyperplanes(A, b)
    strings = esa.blocks_in_turn(C, 3) if control == "blocks" else esa.most_violated()
    options = {"strings": strings, "relaxation": 0.8, "max_iter": 9, "keep_iterates": True}
    x = esa.solve(C, **options).iterates
    squares = ((x @ A.T - b) / np.linalg.norm(A, axis=1)) ** 2
    if control == "blocks":  # L is summed over the last round, and until there is one y is x
        each = [squares[k].reshape(3, 4)[k % 3].mean() for k in range(10)]
        L = np.convolve(each, np.ones(3), "valid")
    else:
        L = squares.sum(axis=1)
    first = len(x) - len(L)
    w = 1 / L[:, None]
    y = np.r_[x[:first], np.cumsum(w * x[first:], axis=0) / np.cumsum(w, axis=0)]
    assert_allclose(esa.solve(C, **options, smoothing=True).iterates, y, atol=1e-13)


def test_it_is_lsqr_on_the_unit_rows(rng):
    C = esa.hyperplanes(rng.normal(size=(40, 25)), rng.normal(size=40))
    r = esa.solve(C, **LSQR, max_iter=12, keep_iterates=True)
    for k in range(1, 13):
        assert_allclose(r.iterates[k], lsqr(C.A, C.lower[:, 0], 0, 0, 0, 0, k)[0], atol=1e-11)


@pytest.mark.parametrize("memory", [1, 10])
@pytest.mark.parametrize("noise", [1, 1e-3, 1e-6])
@pytest.mark.parametrize(
    "shape", [(3, 1, 1), (8, 3, 2), (30, 10, 3), (120, 60, 100), (60, 30, 1e4)]
)
def test_inconsistent_equations_end_at_the_least_squares_point(rng, shape, noise, memory):
    A = ill_conditioned(*shape, seed=0)
    C = esa.hyperplanes(A, A @ rng.normal(size=shape[1]) + noise * rng.normal(size=shape[0]))
    r = esa.solve(C, **LSQR | {"memory": memory})
    assert r.status == "infeasible" and "least-squares point" in r.message
    exact = np.linalg.lstsq(C.A.toarray(), C.lower[:, 0])[0]
    assert np.linalg.norm(r.x - exact) < 1e-7 * np.linalg.norm(exact)


@pytest.mark.parametrize("condition", [1, 1e3, 1e7])
def test_consistent_equations_are_not_called_inconsistent(rng, condition):
    C = esa.hyperplanes(ill_conditioned(8, 12, condition, seed=0), rng.normal(size=8))
    assert esa.solve(C, **LSQR, tol=0).status != "infeasible"


def test_well1033_with_its_own_right_hand_side(reference):
    files = (reference / f"matrix_market/well1033{n}.mtx.gz" for n in ("", "_rhs1"))
    A, b = (scipy.io.mmread(file, spmatrix=False) for file in files)
    C = esa.hyperplanes(A, b.ravel())
    r = esa.solve(C, **LSQR)
    assert "least-squares" in r.message
    assert_allclose(np.linalg.norm(C.A @ r.x - C.lower[:, 0]), 1.894, atol=1e-3)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "control",
    [
        lambda C: 2,
        esa.reshuffled,
        lambda C: esa.blocks_in_turn(C, 5),
        lambda C: esa.most_violated(),
    ],
)
def test_any_cutters_and_strings(kind, control):
    family = random_family(kind, seed=3, samples=8)
    C, x0 = family.constraints, family.sample.x
    r = esa.solve(C, x0, control(C), memory=2, smoothing=True, keep_iterates=True)
    distance = np.linalg.norm(r.iterates - family.center[:, None], axis=1)
    assert r.success and (distance <= distance[0] * (1 + 1e-12)).all()


def test_a_satisfied_block_does_not_capture_the_average():
    C = esa.hyperplanes(np.eye(3), [0, 0, 7])
    r = esa.solve(C, strings=esa.blocks_in_turn(C, 3), smoothing=True)
    assert r.success and r.x.tolist() == [0, 0, 7]


def test_an_empty_set_ends_a_smoothed_run_too():
    U = esa.Sublevel(lambda x: x @ x + 1, lambda x: 2 * x)
    r = esa.solve(U, [1.0], smoothing=True, keep_iterates=True)
    assert r.status == "infeasible" and len(r.residuals) == len(r.iterates) == r.nit + 1


def test_the_papers_best_level_is_reached_in_80_sweeps():
    images = np.array(list(read_image_folder(example("images"), 32)[0].values()))
    C = section5.radon_problems(images, section5.half_turn(20))
    level = esa.solve(C, max_iter=500, tol=0).measure[-1].mean()
    assert esa.solve(C, memory=10, smoothing=True, max_iter=80).measure[-1].mean() <= level
