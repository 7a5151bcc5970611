"""The solver against the paper's formulas, written out naively."""

import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import esa_core as esa
from esa_core import extrapolation

RULES = [None, "crombez", "nikazad-mirzapour", "tau"]


def naive_step(operators, strings, weights, rule, relaxation, x):
    """(1.1) with (1.2), (1.5), (1.6) and (3.3); returns the next x, σ, τ and Θ."""
    ends, paths = [], []
    for string in strings:
        y, path = x, 0.0
        for i in string:
            path += np.sum((operators[i](y) - y) ** 2)
            y = operators[i](y)
        ends.append(y)
        paths.append(path)
    d = weights @ np.array(ends) - x
    S, L, m = weights @ np.sum((ends - x) ** 2, axis=1), weights @ paths, max(map(len, strings))
    tau = m / (m + 1) * (S + L) / (d @ d)
    sigma = dict(zip(RULES, [1, S / (d @ d), (S + L) / (2 * d @ d), tau], strict=True))[rule]
    theta = relaxation * sigma * (1 + m - m * relaxation * sigma / tau) / (1 + m - m / tau)
    return x + relaxation * sigma * d, sigma, tau, theta


def row_projections(A, lower, upper):
    return [
        lambda x, a=a, low=low, high=high: x + (np.clip(a @ x, low, high) - a @ x) / (a @ a) * a
        for a, low, high in zip(A, lower, upper, strict=True)
    ]


def random_strings(rng, count):
    members = rng.permutation(np.r_[np.arange(count), rng.integers(count, size=3)])
    cuts = np.sort(rng.choice(np.arange(1, len(members)), rng.integers(count), replace=False))
    strings = [string.tolist() for string in np.split(members, cuts)]
    return strings, rng.dirichlet(np.full(len(strings), 3.0))


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("seed", range(4))
def test_steps_follow_the_papers_formulas(seed, rule):
    rng = np.random.default_rng(seed)
    A, z = rng.normal(size=(7, 9)), rng.normal(size=9)
    width = rng.choice([0, 0.3], 7)
    C = [esa.slabs(A, A @ z - width, A @ z + width), esa.Ball(z, 1.0)]
    operators = [*row_projections(A, A @ z - width, A @ z + width), C[1]]
    steps = [(*random_strings(rng, 8), rng.uniform(0.5, 1.05)) for _ in range(4)]
    x = 3 * rng.normal(size=9)
    r = esa.solve(
        C, x, lambda k: steps[k][0], lambda k: steps[k][1], rule, lambda k: steps[k][2], 4, 0
    )
    for k, (strings, weights, relaxation) in enumerate(steps):
        residual = max(np.linalg.norm(U(x) - x) for U in operators)
        after, *expected = naive_step(operators, strings, weights, rule, relaxation, x)
        row = r.history.loc[k, ["residual", "sigma", "tau", "theta", "step", "relaxation"]]
        assert_allclose(row, [residual, *expected, np.linalg.norm(after - x), relaxation], 1e-9)
        x = after
    assert_allclose(r.x, x, atol=1e-11)


@pytest.mark.parametrize("seed", range(40))
def test_compiled_sweep_equals_plain(seed):
    rng = np.random.default_rng(seed)
    n, rows, K = rng.choice([6, 30, 400]), rng.integers(3, 14), rng.choice([1, 2, 5, 37])
    A = sparse.random_array((rows, n), density=min(0.9, 7 / n), rng=rng).toarray()
    A[rng.integers(rows)] = 0
    z = rng.uniform(size=n)
    b = (A @ z)[:, None] + np.zeros(K)
    C = [
        esa.slabs(A, b - rng.choice([0, 0.1, np.inf], b.shape), b),
        esa.hyperplanes(z[None], z @ z),
    ]
    if seed % 2:
        C += [esa.Box(0, 1), lambda x: esa.Ball(z, 0.5)(x)]
        C = [C[i] for i in rng.permutation(4)]
    strings, weights = random_strings(rng, rows + len(C) - 1)
    arguments = (C, 2 * rng.normal(size=(n, K)), strings, weights, RULES[seed // 2 % 4], 0.9, 3, 0)
    fast, plain = esa.solve(*arguments), esa.solve(*arguments, compiled=False)
    assert_allclose(fast.x, plain.x, atol=1e-10)
    assert_allclose(fast.residuals, plain.residuals, atol=1e-10)


@pytest.mark.parametrize("rule", [*RULES, "pierra", "cegielski-censor"])
@pytest.mark.parametrize("strings", ["cyclic", "simultaneous", 3])
def test_converges_to_the_nearest_solution(rng, strings, rule):
    A, b, x0 = rng.normal(size=(6, 20)), rng.normal(size=6), rng.normal(size=20)
    r = esa.solve(esa.hyperplanes(A, b), x0, strings, None, rule, tol=1e-11, max_iter=5000)
    assert r.success and r.status == "converged" and len(r.residuals) == r.nit + 1 == len(r.history)
    assert r.residuals[-1] <= 1e-11 * r.residuals[0] < r.residuals[-2]
    assert_allclose(r.x, x0 + np.linalg.pinv(A) @ (b - A @ x0), atol=1e-9)


def test_a_number_of_strings_puts_the_longer_first(system):
    C = esa.hyperplanes(*system[:2])
    spelled = [[0, 1, 2], [3, 4, 5], [6, 7], [8, 9], [10, 11]]
    assert_array_equal(*(esa.solve(C, strings=s, max_iter=3).x for s in (5, spelled)))


@pytest.mark.parametrize(
    "options",
    [{}, {"strings": esa.most_violated()}, {"memory": 2}, {"memory": 2, "smoothing": True}],
)
def test_a_batch_is_its_problems_solved_alone(rng, options):
    A = rng.normal(size=(9, 12))
    B = rng.normal(size=(9, 6)) * [1, 1e-30, 0, 1e30, 1, 1]
    together = esa.solve(esa.hyperplanes(A, B), tol=1e-3, **options)
    assert together.success and together.residuals.shape == (together.nit + 1, 6)
    for j in range(6):
        alone = esa.solve(esa.hyperplanes(A, B[:, j]), tol=1e-3, **options)
        assert_array_equal(together.x[:, j], alone.x)
        assert together.history.xs(j, level="problem").step.count() == alone.nit


def test_one_bad_problem_does_not_spoil_its_batch():
    r = esa.solve(esa.hyperplanes([[1.0], [1.0]], [[1, 1], [1, 2]]))
    assert r.statuses == ("converged", "infeasible") and not r.success
    assert r.x[0, 0] == 1 and "1 of 2" in r.message


@pytest.mark.parametrize(("strings", "K"), [("cyclic", 70), (300, 1), ("simultaneous", 9)])
def test_threads_change_no_digit(rng, strings, K):
    A = esa.radon_matrix((64, 64), np.arange(0, 180, 2))
    C = esa.hyperplanes(A, A @ rng.uniform(size=(64 * 64, K)))
    runs = [esa.solve(C, None, strings, None, "tau", max_iter=2, threads=n) for n in (1, 2, 5)]
    for run in runs[1:]:
        assert_array_equal(run.x, runs[0].x)
    if strings == "simultaneous":  # the chunks add up to the matrix form
        d = C.A.T @ C.lower
        first = esa.solve(C, None, strings, None, "tau", max_iter=1).x
        assert_allclose(first, d * (C.lower**2).sum(axis=0) / (d**2).sum(axis=0), rtol=1e-10)


def test_callback_sees_every_iterate_and_can_stop(system):
    seen = []

    def callback(state):
        seen.append(state.x.copy())
        state.x[:] = np.nan
        return state.k == 3

    r = esa.solve(esa.hyperplanes(*system[:2]), callback=callback, keep_iterates=True)
    assert (r.status, r.nit, r.success) == ("stopped", 3, False)
    assert_array_equal(seen, r.iterates)
    assert_array_equal(r.x, seen[-1])


def test_callback_can_stop_part_of_a_batch(system):
    A, b, _ = system
    r = esa.solve(esa.hyperplanes(A, np.c_[b, b]), callback=lambda s: np.array([s.k == 1, False]))
    assert r.statuses == ("stopped", "converged")


def test_a_function_can_give_sigma(system):
    C = esa.hyperplanes(*system[:2])
    own = esa.solve(C, strings=3, extrapolation=lambda step: step.S / (step.d @ step.d), max_iter=5)
    assert_allclose(own.x, esa.solve(C, strings=3, extrapolation="crombez", max_iter=5).x)
    with pytest.raises(ValueError, match=r"extrapolation.*\[1, τ\]"):
        esa.solve(C, extrapolation=lambda step: 1.1 * step.tau)


def test_a_function_is_shown_each_problems_step_and_is_relaxed(system, rng):
    A, b, _ = system
    operators = row_projections(A, b, b)
    strings = [[0, 1, 2], [3, 4, 5, 6], [7, 8, 9], [10, 11]]
    weights = np.array([0.1, 0.2, 0.3, 0.4])
    X0 = rng.normal(size=(5, 2))
    seen = []

    def rule(step):
        seen.append(step)
        return (1 + step.tau) / 2

    r = esa.solve(esa.hyperplanes(A, b), X0, strings, weights, rule, 0.7, max_iter=2)
    assert [(step.k, step.m) for step in seen] == [(0, 4), (0, 4), (1, 4), (1, 4)]
    for j, x in enumerate(X0.T):
        after, crombez, tau, _ = naive_step(operators, strings, weights, "crombez", 1, x)
        d = (after - x) / crombez
        step = seen[j]
        assert_allclose([step.x, step.d], [x, d])
        assert_allclose([step.S, step.S + step.L], np.array([crombez, 1.25 * tau]) * (d @ d))
        assert_allclose(seen[2 + j].x, x + 0.7 * (1 + tau) / 2 * d)
        assert_allclose(r.history.step[0, j], np.linalg.norm(seen[2 + j].x - x))


def test_the_measure_is_the_logarithm_of_each_problems_own_fall():
    r = esa.solve(esa.hyperplanes([[2]], [[6, -0.8, 0]]), relaxation=0.9, max_iter=2)
    assert_allclose(r.measure, [[0, 0, -np.inf], [-1, -1, -np.inf], [-2, -2, -np.inf]])


@pytest.mark.parametrize(
    ("rows", "asked", "strings"), [(1, None, 1), (10, None, 2), (31, None, 4), (31, 7, 7)]
)
def test_the_papers_strings_are_ten_long_unless_asked_otherwise(rows, asked, strings):
    C = esa.hyperplanes(np.r_[np.ones((rows, 1)), np.zeros((20, 1))], 0)
    assert esa.paper_methods(C, asked)["strings σ₄"]["strings"] == strings


def test_progress_only_on_request(system, capsys):
    C = esa.hyperplanes(*system[:2])
    esa.solve(C, max_iter=3)
    assert capsys.readouterr() == ("", "")
    esa.solve(C, max_iter=3, progress=True)
    assert "3/3" in capsys.readouterr().err


def test_import_is_light():
    heavy = "{'matplotlib', 'pandas', 'IPython', 'papermill', 'nbformat', 'PIL', 'h5py',"
    heavy += "'highspy', 'openpyxl', 'tifffile', 'imagecodecs'}"
    code = f"import sys, esa_core; sys.exit(str({heavy} & set(sys.modules) or '') or 0)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_rule_without_a_formula_is_an_error(monkeypatch):
    C = esa.hyperplanes([[1, 1]], 2)
    monkeypatch.setitem(extrapolation.RULES, "new", "new")
    with pytest.raises(NotImplementedError, match="FORMULAS lacks the rule 'new'"):
        esa.solve(C, extrapolation="new")
    monkeypatch.setitem(extrapolation.FORMULAS, "new", 9)
    with pytest.raises(NotImplementedError, match="no formula"):
        esa.solve(C, extrapolation="new")


@pytest.mark.parametrize("n", [15, 16, 37])
@pytest.mark.parametrize("strings", ["cyclic", "simultaneous", [[4, 0, 2], [5], [3, 1]]])
def test_full_rows_beside_others(rng, n, strings):
    """The kernels read a full row 16 entries at a time."""
    A, B = rng.normal(size=(6, n)), rng.normal(size=(6, 5))
    A[2, 3] = 0

    def run(b, **how):
        return esa.solve(esa.slabs(A, b, b + 0.1), strings=strings, max_iter=3, **how).x

    assert_allclose(run(B), run(B, compiled=False), atol=1e-13)
    assert_array_equal(run(B), np.transpose([run(b) for b in B.T]))


def test_a_dense_matrix_is_set_up_in_little_more_than_twice_its_memory(rng):
    A = np.triu(rng.normal(size=(400, 500)), -390)
    assert (esa.hyperplanes(A, 1).A != esa.hyperplanes(sparse.coo_array(A), 1).A).nnz == 0
    tracemalloc.start()
    esa.hyperplanes(A, 1)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 2.5 * A.nbytes
