import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose
from scipy.optimize import minimize

import esa_core as esa
from esa_core._compiled.memory_kernels import least_distance
from esa_core.memory import HalfspaceMemory, Memory, PlainMemory


def low_rank(rng, rows, columns, rank, condition):
    left, right = (np.linalg.qr(rng.normal(size=(n, rank)))[0] for n in (rows, columns))
    return left * np.geomspace(1, 1 / condition, rank) @ right.T


def test_one_kept_on_simultaneous_is_craigs_method(rng):
    A = rng.normal(size=(15, 25))
    A /= np.linalg.norm(A, axis=1)[:, None]
    b, x = rng.normal(size=15), np.zeros(25)
    residual, p = b, A.T @ b
    for _ in range(8):
        alpha = residual @ residual / (p @ p)
        x, before, residual = x + alpha * p, residual, residual - alpha * A @ p
        p = A.T @ residual + residual @ residual / (before @ before) * p
    r = esa.solve(esa.hyperplanes(A, b), strings="simultaneous", memory=1, max_iter=8)
    assert_allclose(r.x, x, atol=1e-12)


def test_a_full_memory_ends_within_the_rank(rng):
    A = low_rank(rng, 30, 20, 8, 100)
    r = esa.solve(esa.hyperplanes(A, A @ rng.normal(size=20)), strings=4, memory=10**9, tol=1e-6)
    assert r.success and r.nit <= 8


@pytest.mark.parametrize("seed", range(5))
def test_a_step_is_the_projection_onto_the_kept_half_spaces(seed):
    rng = np.random.default_rng(seed)
    memory, x, kept, used = HalfspaceMemory(3, 6), np.zeros(6), [], 0
    for _ in range(8):
        d, gamma = rng.normal(size=6), rng.uniform(0.5, 1)
        kept = [*kept[-3:], np.r_[d, d @ x + gamma]]
        H = np.array(kept)
        inside = {"type": "ineq", "fun": lambda z, H=H: H[:, :6] @ z - H[:, 6]}
        nearest = minimize(lambda z, x=x: (z - x) @ (z - x), x, constraints=inside, tol=1e-12).x
        step, count = memory.step(d, gamma, 1e-16)
        x, used = x + step, used + count
        assert_allclose(x, nearest, atol=1e-5)
    assert used


@pytest.mark.parametrize("seed", range(24))
def test_the_distance_to_a_solution_never_grows(seed):
    rng = np.random.default_rng(seed)
    rows, columns = rng.integers(5, 40, size=2)
    rank = rng.integers(2, min(rows, columns) + 1)
    A = low_rank(rng, rows, columns, rank, 10.0 ** rng.integers(9))
    z = rng.normal(size=columns)
    C = [
        esa.hyperplanes(A, A @ z),
        esa.halfspaces(A, A @ z),
        [esa.hyperplanes(A, A @ z), esa.Ball(z + 1, np.sqrt(columns)), esa.Box(z - 0.1, z + 1)],
    ][seed % 3]
    strings = ["cyclic", "simultaneous", 3, esa.blocks_in_turn(C, 2)][seed % 4]
    memory = int(rng.choice([1, 5, 20]))
    r = esa.solve(C, strings=strings, memory=memory, max_iter=1500, tol=0, keep_iterates=True)
    distance = np.linalg.norm(r.iterates - z, axis=1)
    assert (distance - np.minimum.accumulate(distance)).max() <= 1e-12 * distance[0]


def test_a_doubtful_step_is_the_papers_step(system):
    r = esa.solve(esa.hyperplanes(*system[:2]), memory=20, max_iter=30, tol=0, keep_iterates=True)
    used = r.history.memory.to_numpy()
    assert used[:5].tolist() == [0, 1, 2, 3, 4] and used[5] == 0  # ℝ⁵ has no sixth direction


def test_well1033_takes_a_twentieth_of_the_steps(reference, rng):
    A = scipy.io.mmread(reference / "matrix_market" / "well1033.mtx.gz", spmatrix=False)
    C = esa.hyperplanes(A, A @ rng.normal(size=A.shape[1]))
    r = esa.solve(C, memory=10, tol=1e-6)
    assert r.success
    for method in esa.paper_methods(C).values():
        assert not esa.solve(C, **method, tol=1e-6, max_iter=20 * r.nit).success


# Once a memory is full, rounding errors grow from step to step, so those runs are short.
@pytest.mark.parametrize(("memory", "steps"), [(1, 12), (4, 12), (10**9, 68)])
@pytest.mark.parametrize("make", [esa.hyperplanes, esa.halfspaces])
def test_the_kernels_equal_their_plain_twins(rng, make, memory, steps):
    A = low_rank(rng, 200, 100, 100, 300)
    A = np.r_[A, -A[:180]]
    C = make(A, A @ rng.normal(size=(100, 2)))
    options = {"strings": "simultaneous", "memory": memory, "max_iter": steps}
    fast, plain = esa.solve(C, **options), esa.solve(C, **options, compiled=False)
    assert_allclose(fast.history, plain.history, rtol=1e-5)
    assert_allclose(fast.x, plain.x, atol=1e-6)
    assert fast.history.memory.max() > 0.5 * min(memory, steps)


def test_the_multipliers_are_optimal_on_degenerate_sets_from_any_start(rng):
    for _ in range(1500):
        N = rng.integers(-1, 2, size=(rng.integers(2, 9), rng.integers(1, 5))) + 0.0
        N = np.r_[N[N.any(axis=1)], np.ones((1, N.shape[1]))]
        N /= np.linalg.norm(N, axis=1)[:, None]
        depth = N @ rng.integers(1, 3, N.shape[1]) - rng.choice([0, 0, 0.5], len(N))
        weights = rng.integers(2, size=len(N)) + 0.0
        least_distance(N @ N.T, depth, weights)
        multipliers = weights / (1 - weights @ depth)
        slack = N @ (multipliers @ N) - depth
        assert multipliers.min() >= 0 and slack.min() > -1e-9
        assert np.abs(multipliers * slack).max() < 1e-9


def accepted(kind, hyperplanes, steps):
    """Does a memory take the last of these steps, each given as d, γ and the noise?"""
    memory = kind(3, (2, 1), hyperplanes)
    for d, gamma, noise in steps:
        sums, (factor, length, used) = np.array([float(gamma)]), np.zeros((3, 1))
        arguments = np.array(d, float)[:, None], sums, sums, np.array([float(noise)])
        memory.improve(*arguments, np.array([True]), factor, length, used)
    return factor[0] == 1


@pytest.mark.parametrize("kind", [Memory, PlainMemory])
@pytest.mark.parametrize(
    ("hyperplanes", "steps", "edge", "taken_below"),
    [
        # A step of length 3 may be out by 0.06: a plane is out by 2t, and a half-space by 1.5t.
        (True, lambda t: [([2, 0], 6, t)], 0.03, True),
        (False, lambda t: [([2, 0], 6, t)], 0.04, True),
        # A second step inherits from the first: 0.03² + 2t² < 0.04², or 0.04125 + 0.625t < 0.05.
        (True, lambda t: [([2, 0], 6, 0.02), ([3, 4], 8, t)], 3.5e-4**0.5, True),
        (False, lambda t: [([2, 0], 6, 0.02), ([-3, 4], 10, t)], 0.014, True),
        # Sets at the angle t count as parallel.
        (True, lambda t: [([2, 0], 6, 0), ([1, t], 1, 0)], 1e-6, False),
        (False, lambda t: [([2, 0], 6, 0), ([-1, t], 1, 0)], 2e-6, False),
    ],
)
def test_each_guard_turns_where_it_should(kind, hyperplanes, steps, edge, taken_below):
    below, above = (accepted(kind, hyperplanes, steps(edge * f)) for f in (0.98, 1.02))
    assert (below, above) == (taken_below, not taken_below)
