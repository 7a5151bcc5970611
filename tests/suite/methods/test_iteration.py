"""Any iteration can join as a generator, and one that misbehaves harms no other."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import esa_core as esa
from esa_suite.methods import Operators, comparison, coverage
from esa_suite.methods.findings import Findings
from esa_suite.methods.iteration import follow
from esa_suite.methods.loading import own_methods
from esa_suite.studies.collection import Instance
from esa_suite.studies.families import random_family

IMAGES = np.random.default_rng(0).random((2, 6, 6))
PLANES = random_family("hyperplanes", 0, samples=1)
PROBLEM = Instance("planes", PLANES.constraints, np.full(4, 3.0))


def methods(C):
    U = Operators(C)
    rows = np.arange(len(U))

    def cyclic(x, sweeps=1):
        while True:
            x = U.along(np.tile(rows, sweeps), x)
            yield x

    def in_place(x):
        C.lower[:] = C.A.data[:] = 0
        while True:
            x[:] = U.along(rows, x)
            yield x

    def quarters(x):
        while True:
            for block in np.array_split(rows, 4):
                x = U.along(block, x)
                yield x

    def then(last):
        def iterate(x):
            yield U.along(rows, x)
            yield from last(x)

        return iterate

    iterations = {
        "in place": in_place,
        "cyclic again": cyclic,
        "ends early": then(lambda x: []),
        "raises": then(lambda x: 1 / 0),
        "column": then(lambda x: [x[:, None]]),
        "NaN": then(lambda x: [0 * x / 0]),
        "bare yield": then(lambda x: [None]),
        "runs away": then(lambda x: ((x + 1) * 1e3**k for k in range(999))),
        "steps back": then(lambda x: [x, *(next(cyclic(x, n)) for n in range(1, 3))]),
        "returns": lambda x: x,
        "empty": lambda x: iter([]),
        "called": cyclic(0),
    }
    return {name: {"iterate": iterate, "cost": 1} for name, iterate in iterations.items()} | {
        "twice": {"iterate": lambda x: cyclic(x, 2), "cost": 2},
        "quarters": {"iterate": quarters, "cost": 0.25},
        "no cost": {"iterate": cyclic},
        "with strings": {"iterate": cyclic, "cost": 1, "strings": 2},
        "mistyped": {"relaxtion": 0.5},
    }


@pytest.fixture(scope="module")
def study():
    mine = own_methods(methods, [PLANES.constraints])
    radon = comparison.on_radon(mine, IMAGES, 10)
    others = comparison.on_collection(mine, [PROBLEM])
    theorem = coverage.examine(mine, [PLANES])
    return {name: Findings(name, radon, others, theorem) for name in mine}


def test_the_cyclic_method_as_a_generator_gets_the_cyclic_methods_results(study):
    curves, sweeps = study["twice"].radon.curves, study["twice"].others.sweeps.iloc[0]
    for name in "cyclic again", "in place", "quarters":
        assert_allclose(curves[name], curves["cyclic"], atol=1e-9)
        assert sweeps[name] == sweeps["cyclic"]
    assert_allclose(curves["twice"], curves["cyclic"][np.arange(11) // 2 * 2], atol=1e-9)
    assert sweeps["twice"] == 2 * np.ceil(sweeps["cyclic"] / 2)


def test_one_that_ends_early_stays_at_its_last_point(study):
    curves, sweeps = study["twice"].radon.curves, study["twice"].others.sweeps.iloc[0]
    assert_allclose(curves["ends early"][1:], curves["cyclic"][1])
    assert sweeps["ends early"] == sweeps["runs away"] == np.inf and np.isnan(sweeps["NaN"])


@pytest.mark.parametrize(
    ("name", "phrases"),
    [
        ("cyclic again", ["in the form given", "costs 1 sweep.", "None of the", "moved away"]),
        ("ends early", ["ended early on all 2 Radon", "after iteration 1,", "In Figure 3"]),
        ("raises", ["test&#95;iteration.py, line ", "ZeroDivisionError"]),
        ("column", ["iteration 2 has shape (36, 1), not (36,)"]),
        ("NaN", ["iteration 2 contains NaN"]),
        ("bare yield", ["iteration 2 yielded nothing"]),
        ("runs away", ["diverges in Figure 3"]),
        ("steps back", ["In 1 of the 4 steps that we tested, it moved away"]),
        ("returns", ["must be a generator"]),
        ("empty", ["before it had yielded"]),
        ("called", ["the generator function itself"]),
        ("no cost", ["needs a &#39;cost"]),
        ("with strings", ["strings&#39; would do nothing"]),
        ("mistyped", ["no key &#39;relaxtion", "did you mean &#39;relaxation"]),
    ],
)
def test_the_findings_say_what_happened(study, name, phrases):
    said = study[name].headline() + study[name].details()
    assert [phrase for phrase in phrases if phrase not in said] == []


def test_it_is_not_of_the_theorems_form(study):
    covered = coverage.verdicts(study["twice"].theorem.trials).set_index("method").covered
    assert set(covered[["cyclic again", "raises", "ends early"]]) == {"no"}


def test_it_is_not_asked_for_more_once_it_has_solved_the_problem():
    def exact(x):
        yield 0 * x
        raise ZeroDivisionError

    path = follow(exact, esa.hyperplanes(np.eye(2), 0), np.ones(2), max_iter=9, tol=0)
    assert path.success and list(path.measure) == [0, -np.inf]


def test_the_iterates_that_are_kept_do_not_change_with_the_generators_array():
    def halve(x):
        while True:
            x /= 2
            yield x

    path = follow(halve, esa.hyperplanes([[1]], 0), np.ones(1), 2, tol=0, keep_iterates=True)
    assert np.ravel(path.iterates).tolist() == [1, 0.5, 0.25]


@pytest.mark.parametrize(
    ("C", "x0", "tol"),
    [
        (PLANES.constraints, np.full(4, 3.0), 1e-6),
        (esa.hyperplanes([[1, 0], [1, 1]], [1e6, 3e6]), np.array([1e6 + 1e-3, 2e6]), 1e-12),
        # The first residual is huge, so falling by tol shows nothing yet.
        ([esa.Sublevel(lambda x: x @ x + 1, lambda x: 2 * x)], np.full(2, 1e-9), 1e-4),
    ],
)
def test_it_stops_where_solve_stops(C, x0, tol):
    run = esa.solve(C, x0, tol=tol, max_iter=200, keep_iterates=True)
    longer = esa.solve(C, x0, tol=0, max_iter=200, keep_iterates=True)
    path = follow(lambda x: iter(longer.iterates[1:]), C, x0, 200, tol)
    assert (path.nit, path.success) == (run.nit, run.success)
