"""The example file of the field's standard methods, against independent values."""

import re
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.sparse.linalg import cg, lsqr

import esa_core as esa
from esa_core.methods import METHODS
from esa_suite.files import read_image_folder
from esa_suite.locations import example
from esa_suite.methods import comparison
from esa_suite.methods.loading import own_methods, read_methods
from esa_suite.studies import collection, section5

ROOT = Path(__file__).parents[3]
RNG = np.random.default_rng(0)
R = RNG.random((9, 6)) * (RNG.random((9, 6)) < 0.7) * RNG.uniform(1, 9, (9, 1))
P, X = R @ RNG.random(6), RNG.normal(size=6)
A, B = R / np.linalg.norm(R, axis=1)[:, None], P / np.linalg.norm(R, axis=1)
C = esa.hyperplanes(R, P)
PICTURE, ANGLES = RNG.random((5, 5)), np.array([0, 50, 100.0])
SCAN = section5.radon_problems(PICTURE[None], ANGLES)


@pytest.fixture(scope="module")
def standard():
    return own_methods(read_methods(example("examples/standard_methods.py")), [C, SCAN])


def sweep(x, order, relaxation=1.0):
    for i in order:
        x = x + relaxation * (B[i] - A[i] @ x) * A[i]
    return x


def douglas_rachford(x):
    for i in range(9):
        x = (x + sweep(x, [i, (i + 1) % 9], 2)) / 2
    return x


def weighted(x, rows, values, W, D):
    back = np.diag(D) @ rows.T @ np.diag(W)
    return x + 1.9 / np.linalg.eigvals(back @ rows).real.max() * back @ (values - rows @ x)


def cgmn(x, steps):
    order = [*range(9), *range(8, -1, -1)]
    shift = sweep(np.zeros(6), order)
    Q = np.column_stack([sweep(unit, order) - shift for unit in np.eye(6)])
    return cg(np.eye(6) - Q, shift, x, rtol=0, maxiter=steps)[0]


@pytest.mark.parametrize(
    ("name", "iterations", "twin"),
    [
        ("ART, λ = 1.5", 2, lambda x: sweep(x, [*range(9)] * 2, 1.5)),
        ("ART, λ = 0.5", 1, lambda x: sweep(x, range(9), 0.5)),
        ("cyclic Douglas–Rachford", 1, douglas_rachford),
        ("CAV", 1, lambda x: weighted(x, A, B, 1 / (A**2 @ (A != 0).sum(axis=0)), np.ones(6))),
        ("DROP", 1, lambda x: weighted(x, A, B, np.ones(9), 1 / (A != 0).sum(axis=0))),
        ("SIRT", 1, lambda x: x + 1.9 * R.T @ ((P - R @ x) / R.sum(axis=1)) / R.sum(axis=0)),
        ("CGLS", 3, lambda x: lsqr(A, B, x0=x, iter_lim=3)[0]),
        ("CGMN", 4, lambda x: cgmn(x, 3)),
    ],
)
def test_it_takes_the_steps_of_its_formula(standard, name, iterations, twin):
    *_, last = islice(standard[name](C)["iterate"](X.copy()), iterations)
    assert_allclose(last, twin(X), atol=1e-10)


def test_sart_takes_the_angles_in_turn(standard):
    x = np.zeros(25)
    for angle in ANGLES:
        rays = esa.radon_matrix((5, 5), [angle]).toarray()
        rays = rays[rays.any(axis=1)]
        x = x + rays.T @ (rays @ (PICTURE.ravel() - x) / rays.sum(axis=1)) / rays.sum(axis=0)
    assert_allclose(next(standard["SART"](SCAN)["iterate"](np.zeros(25))), x)


@pytest.mark.parametrize("name", ["CAV", "DROP", "SIRT"])
def test_an_inequality_pulls_only_if_it_is_violated_and_from_either_side(standard, name):
    box = esa.slabs(np.eye(3), -1, 1)  # for which W, D and ρ are all 1
    assert_allclose(next(standard[name](box)["iterate"](np.array([-2, 0.5, 3]))), [-0.1, 0.5, -0.8])


def test_each_cost_is_the_work_of_an_iteration(standard):
    costs = {name: method(SCAN).get("cost") for name, method in standard.items()}
    assert costs.pop("cyclic Douglas–Rachford") == costs.pop("CGMN") == 2
    assert costs.pop("sampled Motzkin") == np.ceil(len(SCAN) / 10) / len(SCAN)
    assert costs.pop("randomised Kaczmarz") is None and set(costs.values()) == {1}


def test_randomised_kaczmarz_draws_with_replacement(standard):
    draw = standard["randomised Kaczmarz"](esa.hyperplanes(np.eye(200), 0))["strings"]
    (string,) = draw(0)
    # Of M draws from M rows, about the share 1 − 1/e are different, with the deviation 0.022.
    assert len(string) == 200 and len(set(string)) / 200 == pytest.approx(0.633, abs=0.07)


def test_motzkins_rule_takes_the_most_violated_of_its_sample(standard):
    axes = esa.hyperplanes(np.eye(20), 0)  # of which it samples two
    x = np.arange(1.0, 21)
    chosen = [
        np.argmin(next(standard["sampled Motzkin"](axes, (n,))["iterate"](x))) for n in range(400)
    ]
    # The larger of two different numbers from 0 to 19 has the mean 13, and the deviation 4.6.
    assert min(chosen) > 0 and np.mean(chosen) == pytest.approx(13, abs=3 * 4.6 / 20)


def radon_problems(folder):
    return comparison.radon_instances(np.array(list(read_image_folder(folder, 32)[0].values())))


# The mean of (5.8) after 10 and 100 sweeps, from an independent prototype. The tolerance is for its
# printed digits; or for chance, or rounding that the method amplifies.
@pytest.mark.parametrize(
    ("name", "expected", "tolerance"),
    [
        ("ART, λ = 1.5", [-1.184, -3.150], 1e-3),
        ("ART, λ = 0.5", [-2.309, -3.095], 1e-3),
        ("randomised Kaczmarz", [-1.86, -3.05], 0.1),
        ("cyclic Douglas–Rachford", [-1.257], 1e-3),
        ("CAV", [-0.499, -2.335], 1e-3),
        ("DROP", [-0.498, -2.332], 1e-3),
        ("SIRT", [-0.499, -2.331], 1e-3),
        ("SART", [-2.160, -3.080], 1e-3),
        ("CGLS", [-1.931, -3.56], [1e-3, 0.05]),
        ("CGMN", [-2.283, -3.70], [1e-3, 0.05]),
    ],
)
def test_the_papers_photographs_give_the_known_values(
    reference, standard, name, expected, tolerance
):
    marks = [10, 100][: len(expected)]
    problems = enumerate(radon_problems(reference / "testimages"))
    curves = [comparison._curve(name, standard[name], p, marks[-1], (j,))[1] for j, p in problems]
    found = np.mean(curves, axis=0)[marks]
    assert (np.abs(found - expected) <= tolerance).all(), found


@pytest.fixture(scope="module")
def manual():
    page = (ROOT / "docs/your-method.md").read_text("utf-8")
    rows = re.findall(r"^\| \**(.*?)\** \| (≈?)−([\d.]+) \|(.*)\|$", page, re.MULTILINE)
    return pd.DataFrame(rows, columns=["method", "rough", "end", "counts"]).set_index("method")


def end_of(method, C, x0):
    """(5.8) over the last 50 of 500 sweeps."""
    late = islice(method["iterate"](x0), 450 // method["cost"], 500 // method["cost"])
    residuals = np.abs(C.A @ np.array([x0, *late]).T - C.lower).max(axis=0)
    return np.log10(residuals[1:] / residuals[0]).mean()


def test_the_manuals_table_has_where_each_method_ends(standard, manual):
    assert set(manual.index) == {*METHODS, *standard}
    ends = pd.read_csv(ROOT / "figures/12_measure.csv", index_col=0)["ends at"][list(METHODS)]
    problems = radon_problems(example("images"))
    slow = {"cyclic Douglas–Rachford", "randomised Kaczmarz", "sampled Motzkin"}
    for name in standard.keys() - slow:
        ends[name] = np.mean([end_of(standard[name](C), C, x0) for _, C, x0 in problems])
    for name, end in ends.items():
        tolerance = 0.1 if manual.rough[name] else 0.005
        assert -float(manual.end[name]) == pytest.approx(end, abs=tolerance), name


def test_the_manuals_table_has_the_wins_against_the_cyclic_method(standard, manual, monkeypatch):
    monkeypatch.setattr(comparison, "paper_methods", lambda C: {"cyclic": {}})
    problems = [*collection.collection(0), *collection.collection(1)]
    found = comparison.on_collection(standard, problems)
    assert {trial.setback for trial in found.trials} == {"ran", "left out"}
    for name in standard:
        wins, losses = found.fewer(name, "cyclic").sum(), found.fewer("cyclic", name).sum()
        fits = found.sweeps[name].count()
        counts = f"{wins}, {fits - wins - losses}, {losses}" if fits else ""
        assert manual.counts[name].strip() == counts, name
