"""Both sides of every checked statement, worked out by hand at one point.

The cutters go halfway to the coordinate planes, so δ = 1/2; we claim only κ = 3. C is {0}.
"""

from collections import defaultdict
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import esa_core as esa
from esa_suite import theory
from esa_suite.studies.families import halfway
from esa_suite.theory.checks import cutters as cutter_checks
from esa_suite.theory.checks import runs as run_checks
from esa_suite.theory.checks import steps as step_checks


class Sides(theory.Evidence):
    def __init__(self):
        super().__init__()
        self.sides = defaultdict(list)

    def at_most(self, statement, left, right, where):
        self.sides[statement] = [np.ravel(side) for side in np.broadcast_arrays(left, right)]

    def expect(self, expected, first=slice(1)):
        assert set(self.sides) == set(expected) and self.violated == []
        for statement, sides in expected.items():
            for found, wanted in zip(self.sides[statement], sides, strict=True):
                assert_allclose(found[first], wanted, rtol=1e-9, err_msg=statement)


def family(x):
    planes = esa.hyperplanes(np.eye(len(x)), 0)
    return halfway(theory.Family("", planes, np.zeros(len(x)), 9, 3, points=[x], samples=0))


def step(x, strings, weights, relaxation, sigma):
    found = Sides()
    trial = step_checks._Trial(family(x), strings, np.array(weights), found)
    trial.without_parameters(0.4)
    trial.extrapolated(relaxation, np.full(2, sigma))
    return found


def general(S, L, squared, m, tau, theta, theta_under, gain, length, distance, sides_3_7, modulus):
    """What every step states, for λ = 0.8."""
    rho = 1 / (0.8 * m) + 0.25
    return {
        "(1.6): σ ≥ 1/2 + 1/(2m)": (0.5 + 0.5 / m, (S + L) / 2 / squared),
        "Remark 3.2: τ ≥ 1": (1, tau),
        "Remark 3.3: (1.5) is at least 1": (1, S / squared),
        "Remark 3.3: (1.5) is at most τ": (S / squared, tau),
        "Remark 3.6: Θ ≥ λ if σ = 1 and λ ≤ 1": (0.4, theta_under),
        "Remark 4.4: λ' ≤ 1 + 1/m − ε/2": (0.8 + 0.8 / m, 0.8 + 1 / m),
        "Theorem 3.1 (ii): (3.7)": sides_3_7,
        "Remark 3.6: (3.47)": (modulus / 2 * distance, squared**0.5),
        "Theorem 3.1 (i): no further from any z in C": ((distance**2 - gain) ** 0.5, distance),
        "Theorem 3.1 (i): ρ-SQNE, (3.4)": (rho * length**2, gain),
        "Theorem 3.1 (i): (3.5)": (theta * L, gain),
        "Theorem 3.1 (i): (3.6)": (0.8 - 0.64 * m / (m + 1), theta),
        "Theorem 3.1 (iii): (3.8)": (theta * modulus / 2 * distance, length),
        "Theorem 3.1 (iii): (3.9)": (theta, 1 / modulus),
    }


def test_two_strings():
    # The strings move by (−4, −4, 0) and (0, 0, −8), so d = (−3, −3, −2); λσ = 1.2.
    found = step([8, 8, 16], [[0, 1], [2]], [0.75, 0.25], 0.8, 1.5)
    tau = 80 / 33
    found.expect(
        general(
            S=40,
            L=40,
            squared=22,
            m=2,
            tau=tau,
            theta=1.2 * (3 - 2.4 / tau) / (3 - 2 / tau),
            theta_under=0.4 * (3 - 0.8 / tau) / (3 - 2 / tau),
            gain=2.4 * 80 - 1.44 * 22,
            length=1.2 * 22**0.5,
            distance=384**0.5,
            sides_3_7=(64, 2 * 32 + 64),
            modulus=0.25 * 0.25 / (2 * 9),
        )
    )


def test_one_string():
    # d = (−3, −4), and λσ = 0.88.
    found = step([6, 8], [[0, 1]], [1.0], 0.8, 1.1)
    expected = general(
        S=25,
        L=25,
        squared=25,
        m=2,
        tau=4 / 3,
        theta=0.88 * 1.68 / 1.5,
        theta_under=0.4 * 2.4 / 1.5,
        gain=88 - 0.7744 * 25,
        length=4.4,
        distance=10,
        sides_3_7=(16, 50),
        modulus=0.25 / 18,
    )
    again = {
        "(i): ρ-SQNE": "(i): ρ-SQNE, (3.4)",
        "(i): the decrease": "(i): (3.5)",
        "(i): the bound on Θ": "(i): (3.6)",
        "(ii)": "(ii): (3.7)",
        "(iii): regularity": "(iii): (3.8)",
        "(iii): Θ is bounded": "(iii): (3.9)",
    }
    expected |= {f"Corollary 3.5 {a}": expected[f"Theorem 3.1 {b}"] for a, b in again.items()}
    found.expect(expected | {"Theorem 2.5 (ii): (2.11)": (25, 50)})


def test_strings_of_one():
    # The moves are 2 and 8, so d = (−1.5, −2); λσ = 1.2.
    found = step([4, 16], [[0], [1]], [0.75, 0.25], 0.8, 1.5)
    tau, gain, distance = 19 / 6.25, 2.4 * 38 - 9, 272**0.5
    theta = 1.2 * (2 - 1.2 / tau) / (2 - 1 / tau)
    expected = general(
        S=19,
        L=19,
        squared=6.25,
        m=1,
        tau=tau,
        theta=theta,
        theta_under=0.4 * (2 - 0.4 / tau) / (2 - 1 / tau),
        gain=gain,
        length=3,
        distance=distance,
        sides_3_7=(64, 68),
        modulus=1 / 144,
    )
    expected |= {
        "Theorem 2.5 (i): (2.10)": (19, 38),
        "(3.28): Θ when m = 1": (0.48, theta),
        "Corollary 3.4 (i), corrected: (2 − λ)/λ-SQNE": (1.5 * 9, gain),
        "Corollary 3.4 (i): (3.32)": (1.44 * 19, gain),
        "Corollary 3.4 (ii)": (64, 68),
        "Corollary 3.4 (iii): (3.34)": (1.44 / 288 * distance, 3),
        "Corollary 3.4 (iii): (3.35)": (1.44, 144),
    }
    found.expect(expected)


def test_relaxed_operators_and_the_constants():
    found, rho = Sides(), np.array([[3.0, 3], [0.25, 0.25]])  # the moves are −1.5 and −6.4
    step_checks._relaxed(family([6, 8]), rho, np.array([0.75, 0.25]), found)
    step_checks._regularity(family([6, 8]), found)
    found.expect(
        {
            "Theorem 2.5 (i): the average is (min ρᵢ)-SQNE": (
                0.25 * (1.125**2 + 1.6**2),
                100 - 4.875**2 - 6.4**2,
            ),
            "Theorem 2.5 (ii): the product is (min ρᵢ/M)-SQNE": (0.125 * 43.21, 100 - 22.81),
            "Definition 2.6, Example 2.7: κ": (10, 24),
            "Definition 2.8, Example 2.10: δ": (3, 3),
        }
    )


def test_one_cutter(monkeypatch):
    # x = 6 moves by −2 towards z = 1, and is 4 from the set. With ρ = 3, V moves it by −1.
    drawn = iter([3.0, 5 / 3, 2.5 / 4])  # so the other ρ is 5, and α is 2.5
    rng = SimpleNamespace(
        integers=lambda _, size: np.zeros(size, int),
        uniform=lambda _, __, size: np.full(size, next(drawn)),
    )
    monkeypatch.setattr(np.random, "default_rng", lambda _: rng)
    monkeypatch.setattr(cutter_checks, "in_ball", lambda *_: np.full((1, 2), 5.0))
    monkeypatch.setattr(cutter_checks, "distance", lambda *_: np.full(2, 4.0))
    found = theory.check_cutter(lambda x: 0.6 * x + 0.4, [[1]], samples=2, evidence=Sides())
    found.expect(
        {
            "Definition 2.1: U is a cutter": (4, 10),
            "Theorem 2.2: (ii) gives (i)": (3, 9),
            "Theorem 2.2: (ii) gives (iii)": (2, 5),
            "Corollary 2.3": (0.6 * 6.25, 25 - 6.25),
            "Remark 2.4": (0.6, 1.2),
            "Remark 2.11: ρδ² ≤ 1": (3, 16),
            "Remark 2.11: δ ≤ 1 for a cutter": (4, 16),
        },
        first=slice(1, 2),  # the first point has ρ = 1
    )


@pytest.mark.parametrize("kind", ["cyclic", "in turn"])
def test_a_run(kind):
    halves, found, k = family([6, 8]), Sides(), np.arange(5)
    strings = kind if kind == "cyclic" else esa.blocks_in_turn(halves.constraints, 2)
    run = esa.solve(halves.constraints, [6, 8], strings, tol=1e-15, keep_iterates=True)
    run_checks._statements(halves, run, 5, found)
    times = np.c_[0:6, 0:6] if kind == "cyclic" else (np.c_[1:7, 0:6]) // 2
    x = [6, 8] / 2.0**times
    norms, residuals = np.linalg.norm(x, axis=1), x[:5].max(axis=1) / 2
    e, q, third = norms[:5], (norms[1:5] / norms[:4]).max(), norms[3] / 10
    expected = {
        "Theorem 4.1: Fejér monotone": (norms[1:], e),
        "Theorem 4.1: (4.3), right": (residuals, e),
        "Theorem 4.1: (4.3), left": (e / 12, residuals),
        "Theorem 2.13 (v)": (e, 2 * e),
        "Theorem 2.13 (iii)": (e, 20 * q**k),
        "Theorem 2.13 (iv)": (e, 10 * third ** ((k - 2) / 3)),
    }
    if kind == "cyclic":  # δ²/(mκ²) = 1/72
        expected["Theorem 4.1: (4.4)"] = e, 20 * (71 / 72) ** (k / 2)
        expected["Theorem 4.1: (3.22) at every step"] = e[1:], (71 / 72) ** 0.5 * e[:-1]
        expected["Corollary 4.3: (4.32)"] = e, 20 * (143 / 144) ** (k / 2)
    else:  # δ²/(sκ²) = 1/72, and Remark 4.5 has δ²/(2κ²(1 + sδ²)) = 1/108
        envelope = e, 20 * (71 / 72) ** ((k - 1) / 4)
        expected |= {"Theorem 4.1: (4.4)": envelope, "Corollary 4.2: (4.29)": envelope}
        expected["Theorem 4.1: (4.25), for s > 1"] = e[2:], (71 / 72) ** 0.5 * e[:-2]
        expected["Remark 4.5"] = e, 20 * (107 / 108) ** ((k - 1) / 4)
    found.expect(expected, first=slice(None))
