import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import esa_core as esa

CONTROLS = {
    "blocks": (lambda C: esa.blocks_in_turn(C, 5), (5, 1 / 3, 1)),
    "blocks of strings": (lambda C: esa.blocks_in_turn(C, 2, strings=4), (2, 1 / 4, 2)),
    "listed blocks": (
        lambda C: esa.blocks_in_turn(C, [range(9), range(7, 12)], "cyclic"),
        (2, 1, 9),
    ),
    "reshuffled": (lambda C: esa.reshuffled(C, 5, seed=1), (1, 1 / 5, 3)),
    "most violated": (lambda C: esa.most_violated(), (None, 1, 1)),
}


@pytest.mark.parametrize("step", [{}, {"extrapolation": "tau"}, {"memory": 3}], ids=str)
@pytest.mark.parametrize("name", CONTROLS)
def test_controls_converge_and_say_their_constants(system, name, step):
    A, b, x = system
    C = esa.hyperplanes(A, b)
    make, constants = CONTROLS[name]
    control = make(C)
    r = esa.solve(C, strings=control, max_iter=5000, **step)
    assert r.success
    assert_allclose(r.x, x, atol=1e-6)
    assert (control.s, control.omega, control.m) == constants == (r.s, r.omega, r.m)


@pytest.mark.parametrize("name", CONTROLS)
def test_a_control_can_go_to_another_process(system, name):
    C = esa.hyperplanes(*system[:2])
    control = CONTROLS[name][0](C)
    copy = pickle.loads(pickle.dumps(control))
    assert_array_equal(*(esa.solve(C, None, c, max_iter=7).x for c in (control, copy)))


def test_most_violated_is_motzkins_method(system):
    A, b, _ = system
    A, b, x = A / np.linalg.norm(A, axis=1)[:, None], b / np.linalg.norm(A, axis=1), np.zeros(5)
    for _ in range(10):
        i = np.argmax(np.abs(b - A @ x))
        x = x + (b[i] - A[i] @ x) * A[i]
    assert_allclose(esa.solve(esa.hyperplanes(A, b), None, esa.most_violated(), max_iter=10).x, x)


def test_reshuffling_is_fixed_by_its_seed(system):
    C = esa.hyperplanes(*system[:2])
    one, other = esa.reshuffled(C, seed=1), esa.reshuffled(C, seed=2)
    first, again, different = (esa.solve(C, None, c, max_iter=3).x for c in (one, one, other))
    assert_array_equal(first, again)
    assert not np.allclose(first, different) and not np.array_equal(one.choose(0), one.choose(1))


@pytest.mark.parametrize("step", [{}, {"extrapolation": "tau"}, {"memory": 2}], ids=str)
def test_a_satisfied_block_is_no_reason_to_stop(step):
    C = esa.hyperplanes([[1, 0, 0], [0, 0, 0], [0, 1, 0], [0, 0, 1]], [0, 0, 0, 7])
    r = esa.solve(C, strings=lambda k: [[k % 4]], **step)
    assert (r.status, r.nit, r.s) == ("converged", 4, None) and r.residuals.tolist() == [7] * 4 + [
        0
    ]


def test_a_control_is_held_to_its_promise(system):
    C = esa.hyperplanes(*system[:2])
    assert esa.solve(C, strings=esa.Control(lambda k: [[k % 12]], s=12)).success
    with pytest.raises(ValueError, match="promises s = 11.*constraint 11"):
        esa.solve(C, strings=esa.Control(lambda k: [[k % 12]], s=11))
    with pytest.raises(ValueError, match="steps 15 to 26 left out constraint 2$"):
        esa.solve(C, strings=esa.Control(lambda k: [[0 if k == 26 else k % 12]], s=12))
    with pytest.raises(ValueError, match="at step 12, strings name 12"):
        esa.solve(C, strings=lambda k: [[k]])
    with pytest.raises(ValueError, match="blocks must cover"):
        esa.blocks_in_turn(C, [[0, 1]])


@pytest.mark.parametrize(
    "make", [lambda C: esa.blocks_in_turn(C, 5, 2), lambda C: esa.reshuffled(C, 5)]
)
def test_our_controls_do_what_their_choose_says(system, make):
    C = esa.hyperplanes(*system[:2])
    runs = [
        esa.solve(C, None, strings, max_iter=13)
        for strings in (make(C), lambda k: make(C).choose(k))
    ]
    assert_array_equal(runs[0].x, runs[1].x)
    with pytest.raises(ValueError, match="numbers run from 0 to 1"):
        esa.solve(esa.hyperplanes(np.eye(2), 1), None, make(C))


def test_weights_that_change_are_asked_for_in_every_round_of_blocks():
    C = esa.hyperplanes(np.eye(4), 0)
    weights = lambda k: [0.1 * (k + 1), 1 - 0.1 * (k + 1)]  # noqa: E731
    r = esa.solve(C, np.ones(4), esa.blocks_in_turn(C, 2), weights, max_iter=4)
    assert_allclose(r.x, [0.9 * 0.7, 0.1 * 0.3, 0.8 * 0.6, 0.2 * 0.4])
    assert r.omega == pytest.approx(0.1) and not r.steady


@pytest.mark.parametrize(
    ("omega", "m", "steady"),
    [(0.5, 2, True), (0.4, 3, True), (0.6, 2, False), (0.5, 1, False), (None, 2, False)],
)
def test_a_run_is_steady_if_its_control_keeps_its_promises(omega, m, steady):
    control = esa.Control(lambda k: [[0, 1], [2]], s=1, omega=omega, m=m)
    assert esa.solve(esa.hyperplanes(np.eye(3), 1), strings=control, max_iter=2).steady == steady


def test_a_least_weight_that_has_yet_to_be_used_is_not_steady():
    C = esa.hyperplanes([[0, 0], [1, 0], [1, 1]], [0, 1, 3])  # the first row is no constraint
    control = esa.Control(lambda k: [[0 if k < 5 else 1], [1], [2]], s=1, m=1)
    run = esa.solve(C, strings=control, weights=[0.1, 0.4, 0.5], max_iter=2)
    assert run.omega == pytest.approx(4 / 9) and not run.steady


def test_fixed_weights_keep_a_control_steady():
    C = esa.hyperplanes(np.eye(4), 1)
    run = esa.solve(C, strings=esa.reshuffled(C, 2), weights=[0.3, 0.7], max_iter=2)
    assert run.steady and run.omega == pytest.approx(0.3)


def test_strings_may_be_an_iterator_while_the_weights_change():
    C = esa.hyperplanes(np.eye(2), 1)
    run = esa.solve(C, strings=([i] for i in range(2)), weights=lambda k: [0.5, 0.5], max_iter=2)
    assert_allclose(run.x, 0.75)
