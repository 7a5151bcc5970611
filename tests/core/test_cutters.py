import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import esa_core as esa

A = np.array([[1.0, 2, -1], [2, 4, -2], [0, 1, 1]])
Z = np.array([0.3, -0.2, 0.1])
ROW, LEVEL = A[:1], A[0] @ Z


def one_step(family):
    return lambda x: esa.solve(family, x, max_iter=1, tol=0).x


# Each operator, and by how much a point violates the set that it should fix.
SHIPPED = {
    "hyperplane": (one_step(esa.hyperplanes(ROW, LEVEL)), lambda x: abs(A[0] @ x - LEVEL)),
    "halfspace": (one_step(esa.halfspaces(ROW, 1)), lambda x: A[0] @ x - 1),
    "slab": (one_step(esa.slabs(ROW, -1, 1)), lambda x: abs(A[0] @ x) - 1),
    "box": (esa.Box([-1, -1, -np.inf], 1), lambda x: max(*(x - 1), *(-1 - x[:2]))),
    "ball": (esa.Ball(Z, 1.5), lambda x: np.linalg.norm(x - Z) - 1.5),
    "affine": (esa.Affine(A, A @ Z), lambda x: np.abs(A @ (x - Z)).max()),
    "preimage": (
        esa.Preimage(aslinearoperator(A), esa.Ball(A @ Z, 4)),
        lambda x: np.linalg.norm(A @ (x - Z)) - 4,
    ),
    "preimage of a box": (
        esa.Preimage(A, esa.Box(-2, 3)),
        lambda x: np.abs(A @ x - 0.5).max() - 2.5,
    ),
    "sublevel": (
        esa.Sublevel(lambda x: np.abs(x).sum() - 2, np.sign),
        lambda x: np.abs(x).sum() - 2,
    ),
}


@pytest.mark.parametrize("name", SHIPPED)
def test_is_a_cutter_with_the_right_fixed_points(name, rng):
    U, violation = SHIPPED[name]
    points = 1.5 * rng.normal(size=(60, 3))
    candidates = [*points, *map(U, points), *(Z + t * np.array([3, -1, 1]) for t in (-1, 0, 2))]
    members = np.array([z for z in candidates if violation(z) <= 1e-12])
    assert 3 <= len(members) < len(candidates)
    for x in candidates:
        assert np.allclose(U(x), x, rtol=0, atol=1e-12) == (violation(x) <= 1e-12)
        assert ((members - U(x)) @ (x - U(x))).max() <= 1e-12


def test_a_subgradient_projection_by_hand():
    U = esa.Sublevel(lambda x: x @ x - 1, lambda x: 2 * x)
    assert_allclose(U([2, 0]), [2 - 3 / 4, 0])


def test_a_mixed_list_is_numbered_in_order():
    C = [esa.Box(0, 1), esa.hyperplanes([[0, 0], [1, 1]], [0, 4]), lambda x: x * [1, 0]]
    assert_allclose(esa.solve(C, [3, 3], [[0, 2, 3]], max_iter=1).x, [2, 0])
    assert_allclose(esa.solve(C, [3, 3], [[3, 2, 0]], max_iter=1).x, [1, 0.5])


def test_a_box_at_the_end_of_the_string_holds_exactly(rng):
    A = rng.normal(size=(10, 30))
    r = esa.solve([esa.hyperplanes(A, A @ rng.uniform(size=30) ** 4), esa.Box(0, 1)], max_iter=5)
    assert r.x.min() == 0


def test_a_function_that_changes_its_argument_does_no_harm(system):
    kept = np.empty(5)

    def careless(x):
        np.clip(x, -9, 0.5, out=kept)
        x[:] = np.nan
        return kept

    C = esa.hyperplanes(*system[:2])
    runs = [esa.solve([C, U], strings=3, max_iter=9) for U in (careless, esa.Box(-9, 0.5))]
    assert_array_equal(runs[0].x, runs[1].x)


@pytest.mark.parametrize(
    ("cutter", "message"),
    [
        (lambda x: x[:1], r"shape \(1,\)"),
        (lambda x: x[:, None], "shape"),
        (lambda x: x * np.nan, "NaN"),
        (lambda x: x + 1j, "complex"),
        (lambda x: None, "None"),
        (esa.Sublevel(lambda x: np.nan, np.sign), r"f\(x\) contains NaN"),
        (esa.Sublevel(lambda x: 1.0, lambda x: 1.0), r"subgradient\(x\) has shape"),
    ],
)
def test_a_bad_value_names_its_constraint(cutter, message):
    with pytest.raises(ValueError, match=f"constraint 2: .*{message}"):
        esa.solve([esa.hyperplanes(np.eye(2), 1), cutter])


@pytest.mark.parametrize("start", [0.0, 1.0])
def test_an_empty_sublevel_set_is_infeasible(start):
    r = esa.solve(esa.Sublevel(lambda x: x @ x + 1, lambda x: 2 * x), [start])
    assert r.status == "infeasible" and r.x == [0] and len(r.residuals) == r.nit + 1


def test_an_operator_that_is_no_cutter_cannot_overflow():
    r = esa.solve(lambda x: 3 * x, [1.0])
    assert not r.success and np.isfinite(r.x).all() and "no cutter" in r.message


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: esa.Box(1, 0), "lower and upper"),
        (lambda: esa.Box([0, 0], [1, 1, 1]), "lower and upper"),
        (lambda: esa.Ball([0, 0], -1), "radius"),
        (lambda: esa.Ball([0, 0], 1)([1, 2, 3]), "x must have shape"),
        (lambda: esa.Affine(A, [1, 1, 1]), "b is not in the range"),
        (lambda: esa.Sublevel(1, 2), "f and subgradient"),
    ],
)
def test_bad_sets(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_a_matrix_unknown_is_told_that_columns_are_separate_problems():
    X = np.array([[1.0, 2], [3, -4]])
    r = esa.solve([lambda X: (X + X.T) / 2, lambda X: X.clip(0)], X)
    assert "separate problem" in r.message and "x0.ravel()" in r.message
    with pytest.raises(IndexError, match="separate problem"):
        esa.solve(lambda X: X - X[0, 0], X)
    flat = esa.solve(lambda x: (x + x.reshape(2, 2).T.ravel()) / 2, X.ravel())
    assert flat.x.tolist() == [1, 2.5, 2.5, -4] and "separate" not in flat.message


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_a_ball_by_hand_at_any_scale(scale):
    U = esa.Ball(scale * np.array([1, 2]), scale * 2.5)
    assert_allclose(U(scale * np.array([4, 6])) / scale, [2.5, 4])
    assert_array_equal(U(scale * np.array([2, 2])), scale * np.array([2, 2]))


@pytest.mark.parametrize("unit", [1e-300, 1, 1e300])
@pytest.mark.parametrize(
    "form", [np.array, list, lambda g: g[::-1].copy()[::-1], lambda g: g.astype(">f8")]
)
def test_a_subgradient_projection_in_any_units_and_form(unit, form):
    U = esa.Sublevel(lambda x: unit * (x @ x - 5), lambda x: form(unit * 2 * x))
    assert_allclose(esa.solve(U, [3, 4], max_iter=1).x, [1.8, 2.4])


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("check_every", [1, 9])
@pytest.mark.parametrize("culprit", ["f", "subgradient", "its value"])
def test_a_value_that_turns_bad_within_a_string_is_named(bad, check_every, culprit):
    def spoilt(name, value, x):
        return value + (bad if name == culprit and 0 < x[0] < 2 else 0)

    U = esa.Sublevel(
        lambda x: spoilt("f", x[1] + 1, x), lambda x: spoilt("subgradient", np.eye(2)[1] / 2, x)
    )
    C = [lambda x: x / 2 + [0, 9], U, lambda x: spoilt("its value", x, x)]
    with pytest.raises(ValueError, match=f"constraint {1 + (culprit == 'its value')}: {culprit}"):
        esa.solve(C, [12, 0], check_every=check_every)


def test_f_and_its_subgradient_each_get_a_copy_of_x():
    def careless(function):
        def call(x):
            value = function(x)
            x[:] = np.nan
            return value

        return call

    f, gradient = lambda x: x @ x - 1, lambda x: 2 * x
    runs = [
        esa.solve([U, esa.Box(0.5), U], [3, 4], max_iter=5, check_every=2).x
        for U in (esa.Sublevel(f, gradient), esa.Sublevel(careless(f), careless(gradient)))
    ]
    assert_array_equal(*runs)


def test_a_subclass_is_asked_through_its_own_apply():
    class Halfway(esa.Sublevel):
        def apply(self, points):
            return (points + super().apply(points)) / 2

    assert esa.solve(Halfway(lambda x: x[0], np.ones_like), [8], max_iter=2).x == [2]


@pytest.mark.parametrize("b", [[[4], [4]], 4, sparse.csr_array([[4], [4]])])
def test_an_affine_set_takes_b_in_the_forms_that_hyperplanes_does(b):
    assert_allclose(esa.Affine([[1, 1, 0], [0, 0, 2]], b)([0, 0, 0]), [2, 2, 2])


@pytest.mark.parametrize(
    "make", [esa.hyperplanes, esa.halfspaces, esa.Affine, lambda A, b: esa.slabs(A, -9, b)]
)
def test_rows_with_their_labels_in_another_order_are_refused(make):
    A = pd.DataFrame(np.eye(2), index=["u", "v"])
    for labels in ["u", "v"], None, ["p", "q"]:
        assert_allclose(esa.solve(make(A, pd.Series([1, 2], labels)), [5, 5]).x, [1, 2])
    with pytest.raises(ValueError, match=r"another order \(v, u against u, v\)"):
        make(A, pd.Series([1, 2], ["v", "u"]))


DIET = pd.DataFrame({"oats": [1.0], "milk": [1.0]})


@pytest.mark.parametrize(
    "use",
    [
        lambda s: esa.solve([esa.hyperplanes(DIET, 8), esa.Box(0, s)]),
        lambda s: esa.solve([esa.hyperplanes(DIET, 8), esa.Box(pd.Series([0, 0]), s)]),
        lambda s: esa.solve([esa.Box(pd.Series([0, 0])), esa.Affine(DIET, 8), esa.Ball(s, 9)]),
        lambda s: esa.solve([esa.Preimage(DIET, esa.Box(8)), esa.halfspaces(s.to_frame().T, 99)]),
        lambda s: esa.solve(esa.hyperplanes(DIET, 8), s),
        lambda s: esa.hyperplanes(DIET, 8).violations(s),
        lambda s: esa.Affine(DIET, 8)(s),
        lambda s: esa.Box(DIET.iloc[0], s),
        lambda s: esa.Preimage(DIET.T, esa.Box(0, s)),
        lambda s: esa.slabs(np.eye(2), DIET.iloc[0], s),
    ],
)
def test_other_things_with_their_labels_in_another_order_are_refused(use):
    use(pd.Series({"oats": 9, "milk": 1}))
    with pytest.raises(ValueError, match="the same labels in another order"):
        use(pd.Series({"milk": 1, "oats": 9}))


def test_small_integers_at_one_place_add_up():
    twice = sparse.coo_array((np.uint8([200, 100]), ([0, 0], [0, 0])))
    for make in esa.Affine, esa.hyperplanes:
        assert_allclose(esa.solve(make(twice, 600)).x, 2)
        assert_allclose(esa.solve(make([[1]], twice)).x, 300)


def test_an_affine_set_names_the_shapes_that_it_was_given():
    with pytest.raises(ValueError, match=r"not \(2,\) and \(\)"):
        esa.Affine([1.0, 1], 1)
