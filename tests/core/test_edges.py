"""Extreme scales, runs past convergence, problems with no solution, and bad arguments."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import esa_core as esa

STEPS = [{"extrapolation": rule} for rule in (None, "crombez", "nikazad-mirzapour", "tau")]
STEPS += [
    {"memory": 3},
    {"memory": 3, "smoothing": True},
    {"extrapolation": "nikazad-mirzapour", "relaxation": 1.9},
]
every_step = pytest.mark.parametrize("step", STEPS, ids=str)
every_string = pytest.mark.parametrize("strings", ["cyclic", "simultaneous", 2])


@every_step
@pytest.mark.parametrize(
    "scales", [(1e60, 1), (1e-60, 1), (1e60, 1e-60), (1e-60, 1e60), (1e200,) * 2]
)
def test_units_change_nothing(system, step, scales):
    A, b, _ = system
    plain = esa.solve(esa.hyperplanes(A, b), strings=3, tol=1e-6, **step)
    scaled = esa.solve(esa.hyperplanes(A * scales[0], b * scales[1]), strings=3, tol=1e-6, **step)
    assert scaled.success and scaled.nit == plain.nit
    assert_allclose(scaled.x * (scales[0] / scales[1]), plain.x, rtol=1e-7)


@every_step
@every_string
@pytest.mark.parametrize("rank", [5, 3])
def test_stays_at_the_solution(rng, step, strings, rank):
    A = rng.normal(size=(12, rank)) @ np.linalg.qr(rng.normal(size=(5, 5)))[0][:rank]
    b = A @ rng.normal(size=5)
    r = esa.solve(
        esa.hyperplanes(A, b), None, strings, max_iter=2500, tol=0, keep_iterates=True, **step
    )
    assert r.success
    assert np.abs(r.iterates[min(r.nit, 1500) :] - np.linalg.pinv(A) @ b).max() < 1e-13


@every_step
def test_a_solution_at_the_origin_underflows_quietly(system, step):
    r = esa.solve(esa.hyperplanes(system[0], 0), np.ones(5), max_iter=3000, tol=0, **step)
    assert r.success and np.abs(r.x).max() < 1e-30


@every_step
@every_string
@pytest.mark.parametrize("kind", ["pair", "tall", "deficient", "strip", "balls"])
def test_no_solution_is_never_a_success(rng, step, strings, kind):
    a = rng.normal(size=3)
    C = {
        "pair": esa.hyperplanes([a, a], [0, 1]),
        "tall": esa.hyperplanes(rng.normal(size=(8, 3)), rng.normal(size=8)),
        "deficient": esa.hyperplanes(
            rng.normal(size=(5, 2)) @ rng.normal(size=(2, 6)), np.arange(5)
        ),
        "strip": esa.halfspaces([a, -a, [0, 0, -1]], [-1, -1, -1e-3]),
        "balls": [esa.Ball(a, 0.1), esa.Ball(-a, 0.1)],
    }[kind]
    r = esa.solve(C, strings=strings, max_iter=400, **step)
    assert r.status in ("infeasible", "max_iter") and not r.success
    assert np.isfinite(r.x).all() and np.isfinite(r.residuals).all()


@every_string
def test_a_fixed_point_that_is_no_solution_is_infeasible(strings):
    assert (
        esa.solve(esa.hyperplanes([[1, 2], [1, 2]], [0, 1]), strings=strings).status == "infeasible"
    )


def test_slow_is_not_infeasible():
    r = esa.solve(esa.hyperplanes([[0, 1], [1e-6, 1]], [1, 1]), [5, 5], tol=0, max_iter=200)
    assert r.status == "max_iter"


def test_a_start_that_is_feasible_to_rounding_has_converged(system):
    A, b, x = system
    r = esa.solve(esa.hyperplanes(A, b), x)
    assert (r.nit, r.status) == (0, "converged") and r.residuals[0] > 0


def test_tol_zero_runs_on_unless_nothing_is_left(system):
    assert esa.solve(esa.hyperplanes(*system[:2]), tol=0, max_iter=40).nit == 40
    assert esa.solve(esa.hyperplanes(np.eye(2), [1, 2]), tol=0).nit == 1


@pytest.mark.parametrize("weights", [None, [0.5, 0.5], [0.4, 0.2, 0.4]])
def test_empty_rows_are_left_out(weights):
    C = esa.hyperplanes([[1, 0], [0, 0], [0, 1]], [2, 0, 4])
    assert len(C) == 2
    assert_allclose(esa.solve(C, None, "simultaneous", weights, max_iter=1).x, [1, 2])
    assert_allclose(esa.solve(C, None, [[2], [0]], max_iter=1).x, [1, 2])


def test_an_empty_row_that_cannot_hold():
    with pytest.warns(UserWarning, match=r"empty rows.*\(1\)"):
        C = esa.hyperplanes([[1, 0], [0, 0]], [2, 5])
    r = esa.solve(C)
    assert r.status == "infeasible" and r.x.tolist() == [2, 0]


@pytest.mark.parametrize("rows", [0, 2])
def test_no_constraints_at_all(rows):
    r = esa.solve(esa.hyperplanes(np.zeros((rows, 2)), np.zeros(rows)), [1, 2], "simultaneous")
    assert r.success and r.x.tolist() == [1, 2]


@pytest.mark.parametrize("form", ["csr", "csc", "coo"])
def test_untidy_sparse_input(form):
    data, columns = np.array([100, 3, 100, 0, 5, -5, 7], np.int8), [2, 0, 2, 1, 1, 1, 0]
    A = sparse.csr_array((data, columns, [0, 4, 6, 7]), shape=(3, 3))
    A = A.tocoo() if form == "coo" else sparse.csc_array((data, columns, A.indptr)).T.asformat(form)
    before = A.data.copy()
    C = esa.hyperplanes(A, [1, 0, 2])
    assert len(C) == 2
    clean = esa.hyperplanes([[3, 0, 200], [0, 0, 0], [7, 0, 0]], [1, 0, 2])
    assert_allclose(esa.solve(C).x, esa.solve(clean).x)
    assert_array_equal(A.data, before)


@pytest.mark.parametrize(
    "form", [sparse.lil_matrix, sparse.dok_array, sparse.dia_array, sparse.bsr_array]
)
@pytest.mark.parametrize("dtype", [bool, np.uint8, np.float32])
def test_any_format_and_dtype(form, dtype):
    A = form(np.array([[1, 1], [0, 1]], dtype))
    assert_allclose(esa.solve(esa.hyperplanes(A, [3, 2])).x, [1, 2], atol=1e-6)


def test_a_data_frame_with_bool_and_nullable_columns():
    A = pd.DataFrame({"on": [True, False], "n": pd.array([1, 1], "Int64"), "x": [0.0, 0.5]})
    r = esa.solve(esa.hyperplanes(A, pd.Series([2, 1.25], dtype="Float64")))
    assert_allclose(np.array([[1, 1, 0], [0, 1, 0.5]]) @ r.x, [2, 1.25], rtol=1e-7)


def test_arguments_are_neither_changed_nor_kept(system):
    A, b, x = system
    A, x0 = sparse.csr_array(A), np.zeros(5)
    before = A.data.copy()
    C = esa.hyperplanes(A, b)
    assert_array_equal(A.data, before)
    A.data[:], A.indices[:], b[:] = 0, 0, 0
    assert_allclose(esa.solve(C, x0).x, x, atol=1e-6)
    assert not x0.any()


EYE = np.eye(3)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: esa.hyperplanes(EYE, [1, 2]), "b must have shape"),
        (lambda: esa.hyperplanes([1, 2], [1]), "A must be a matrix"),
        (lambda: esa.hyperplanes([[1, 2], [1]], [1, 1]), "A is not a rectangular"),
        (lambda: esa.hyperplanes(EYE * 1j, 1), "A is complex"),
        (lambda: esa.hyperplanes(sparse.csr_array(EYE * 1j), 1), "A is complex"),
        (lambda: esa.hyperplanes(sparse.csr_array([[1, np.nan]]), 1), "NaN at index 0, 1"),
        (lambda: esa.hyperplanes(sparse.csr_array([[0], [np.inf]]), 1), "infinite.*index 1, 0"),
        (lambda: esa.hyperplanes(aslinearoperator(EYE), 1), "Preimage"),
        (lambda: esa.hyperplanes(pd.DataFrame([[1, None]], dtype="Int64"), 1), "missing"),
        (lambda: esa.hyperplanes(pd.DataFrame({"a": [1], "b": ["2"]}), 1), "real numbers"),
        (
            lambda: esa.hyperplanes(sparse.csr_array(([1], [9], [0, 1]), (1, 2)), 1),
            "A is not a valid",
        ),
        (lambda: esa.hyperplanes(EYE, [1, np.nan, 1]), "b contains NaN at index 1"),
        (lambda: esa.hyperplanes(EYE, [1, np.inf, 1]), "b contains an infinite"),
        (lambda: esa.hyperplanes(EYE, ["1", "2", "3"]), "b must hold real numbers"),
        (lambda: esa.halfspaces(EYE, -np.inf), "b contains -inf"),
        (lambda: esa.slabs(EYE, [0, 2, 0], 1), "between lower and upper at index 1"),
        (lambda: esa.solve(esa.hyperplanes(EYE, 1e200)), "rescale"),
        (lambda: esa.solve(esa.hyperplanes(EYE, 1e-200)), "rescale"),
        (lambda: esa.slabs(EYE, None, 1), "lower must be numbers, not None; ±inf"),
        (lambda: esa.slabs(EYE, np.zeros((3, 2)), np.ones((3, 4))), "lower has shape"),
        (lambda: esa.hyperplanes(EYE, np.ma.masked_equal([1, 2, 3], 2)), "b has masked"),
        (lambda: esa.hyperplanes([[1.5e308, 1.5e308]], 1), "length overflows"),
        (lambda: esa.solve([esa.hyperplanes(EYE, np.ones((3, n))) for n in (2, 3)]), "of problems"),
        (lambda: esa.solve(esa.hyperplanes(EYE, np.ones((3, 2))), EYE), "x0 has 3 columns"),
        (lambda: esa.Ball(EYE, 1), "center must be a vector"),
        (lambda: esa.Affine(EYE, [1, 2]), r"A must be \(M, n\)"),
        (lambda: esa.Affine(sparse.eye_array(6000), 1), "over 25,000,000 entries"),
        (lambda: esa.Control([[0]]), "choose must be a function"),
        (lambda: esa.Control(print, omega=1.5), "omega must lie"),
        (lambda: esa.solve(EYE), "constraints must be"),
        (lambda: esa.solve([]), "constraints is an empty"),
        (lambda: esa.solve(esa.Box(0, 1)), "x0 is needed"),
        (lambda: esa.solve([esa.hyperplanes(EYE, 1), esa.Ball([0, 0], 1)]), "dimension"),
    ],
)
def test_bad_problems(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"x0": [1, 2]}, "x0 must have shape"),
        ({"x0": [1, 2, np.nan]}, "x0 contains NaN"),
        ({"strings": [[0, 1]]}, "strings must cover.*miss 2"),
        ({"strings": [[0, 1, 2, 3]]}, "strings name 3"),
        ({"strings": [[0, 1, -1]]}, "strings name -1"),
        ({"strings": [[0, 1, 2], []]}, "strings must not be empty"),
        ({"strings": [[0.0, 1.5, 2.0]]}, "strings must be lists of integers"),
        ({"strings": [0, 1, 2]}, "strings must be"),
        ({"strings": 4}, "strings must be from 1 to 3"),
        ({"strings": True}, "strings must be"),
        ({"strings": "parallel"}, "strings must be"),
        ({"strings": 2, "weights": [0.5, 0.6]}, "weights must sum to 1"),
        ({"strings": 2, "weights": [0, 1]}, "weights must all be positive"),
        ({"strings": 2, "weights": [1]}, "weights must have shape"),
        ({"extrapolation": "fast"}, "extrapolation must be"),
        ({"relaxation": 1.34}, r"relaxation.*\(0, 1.33333333\)"),
        ({"relaxation": 2, "extrapolation": "cegielski-censor"}, r"relaxation.*\(0, 2\)"),
        ({"relaxation": 0, "strict": False}, "relaxation must be positive"),
        ({"relaxation": lambda k: 0.5 + k}, r"relaxation\(1\)"),
        ({"relaxation": np.nan}, "relaxation must be"),
        ({"max_iter": 2.5}, "max_iter"),
        ({"tol": -1}, "tol"),
        ({"atol": -1}, "atol"),
        ({"atol": [1, 2]}, "atol"),
        ({"check_every": 0}, "check_every"),
        ({"smoothing": "no"}, "smoothing"),
        ({"callback": 3}, "callback must be a function"),
        ({"threads": 0}, "threads"),
        ({"memory": -1}, "memory"),
        ({"memory": 2, "extrapolation": "tau"}, "memory.*extrapolation"),
        ({"memory": 2, "relaxation": 0.5}, "memory.*relaxation"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        esa.solve(esa.hyperplanes(EYE, 1), **options)


def test_opting_out_of_the_proven_range_stays_finite():
    r = esa.solve(esa.hyperplanes(EYE, 1), relaxation=3, strict=False)
    assert r.status == "diverged" and np.isfinite(r.x).all()


def test_one_column_of_bounds_serves_every_problem():
    r = esa.solve(esa.slabs([[2, 0], [0, 4]], [2, 8], [[3, 4], [9, 12]]), [9, 0], tol=np.array(0.1))
    assert_allclose(r.x, [[1.5, 2], [2, 2]])


def test_violations_are_in_the_callers_units():
    with pytest.warns(UserWarning, match="empty rows"):
        C = esa.slabs([[1000, 0], [3, 4], [0, 0], [0, 2]], [0, 20, 5, -9], [0, 30, 6, 9])
    assert_allclose(C.violations([1, 2]), [1000, 9, 5, 0])
    assert_allclose(C.violations([[1, 0], [2, 8]]), [[1000, 0], [9, 2], [5, 5], [0, 7]])
    assert_allclose(esa.hyperplanes([[2, 0]], [[1, 5]]).violations([1, 1]), [[1, 3]])
    with pytest.raises(ValueError, match="x must have shape"):
        C.violations([1, 2, 3])
