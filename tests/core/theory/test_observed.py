"""The observed and the exact rate are right, or are refused."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import esa_core as esa
from esa_core import theory
from esa_suite.studies.families import two_lines


def chain(n):
    """xᵢ = xᵢ₊₁. A cyclic sweep is Gauss–Seidel on a tridiagonal matrix.

    Its eigenvalues are cos²(jπ/(n + 1)), and 0 in one Jordan block of half the size.
    """
    return esa.hyperplanes(np.eye(n, n + 1) - np.eye(n, n + 1, 1), 0)


@pytest.mark.parametrize("n", [2, 10, 50, 200])
def test_eigenvalues_without_digits_do_no_harm_while_another_leads(n):
    exact = 1.3 * np.sin(np.pi / (n + 1)) ** 2 if n > 2 else 0.7
    assert_allclose(theory.asymptotic_rate(chain(n), relaxation=1.3).gap, exact)


@pytest.mark.parametrize(("n", "lam"), [(20, 2.5), (50, 1.9), (200, 1.9), (200, 2.5)])
def test_eigenvalues_without_digits_are_refused_when_they_lead(n, lam):
    with pytest.raises(theory.Unavailable, match="far from normal"):
        theory.asymptotic_rate(chain(n), relaxation=lam)


@pytest.mark.parametrize(("lam", "q"), [(0, 1), (0.3, 0.7), (1, 0), (2, 1), (3.5, 2.5)])
@pytest.mark.parametrize("n", [1, 40])
def test_orthogonal_rows_repeat_one_eigenvalue(rng, n, lam, q):
    C = esa.hyperplanes(np.linalg.qr(rng.normal(size=(n, n)))[0], 0)
    assert_allclose(theory.asymptotic_rate(C, relaxation=lam), q)


def test_copies_of_a_string_change_nothing():
    copies = [[0, 1]] * 3, [0.2, 0.3, 0.5]
    cos = np.cos(np.radians(25))
    assert_allclose(theory.asymptotic_rate(two_lines(25), *copies), cos**2)
    assert_allclose(theory.sharp_rate(two_lines(25), *copies), cos)


@pytest.mark.parametrize(
    ("C", "options", "message"),
    [
        (esa.halfspaces(np.eye(2), 0), {}, "hyperplanes only"),
        (two_lines(1e-12), {}, "for its rank"),
        (two_lines(9), {"strings": esa.most_violated()}, "fixed strings"),
        (two_lines(9), {"weights": lambda k: [1]}, "fixed weights"),
        (two_lines(9), {"relaxation": lambda k: 1}, "constant relaxation"),
    ],
)
def test_no_exact_rate_outside_its_hypotheses(C, options, message):
    with pytest.raises(theory.Unavailable, match=message):
        theory.asymptotic_rate(C, **options)
