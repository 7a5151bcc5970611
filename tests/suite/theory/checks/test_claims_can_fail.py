"""Every row of every claims table is made to fail. A new row needs a control here."""

import csv
from dataclasses import replace
from functools import cache
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest

import esa_core as esa
from esa_core import result
from esa_suite import theory
from esa_suite.studies.families import hand_made, random_family, two_lines
from esa_suite.studies.longer_memory import check_memory
from esa_suite.studies.sharpness import check_sharp
from esa_suite.theory.checks import cutters as cutter_checks
from esa_suite.theory.checks import runs as run_checks
from esa_suite.theory.checks import steps as step_checks

FIGURES = Path(__file__).parents[4] / "figures"
AXES, _, _, TWICE, HALFWAY, _ = hand_made(30)
NARROW = theory.Family("lines", two_lines(10), [0, 0], points=[[0.9, 0.08]], samples=100)
WRONG = replace(NARROW, kappa=1)


class TooGood(theory.Evidence):
    """Each left side has a constant that is too large by this factor."""

    def __init__(self, factor):
        super().__init__()
        self.factor = factor

    def at_most(self, statement, left, right, where):
        super().at_most(statement, self.factor * np.asarray(left), right, where)


def tight_cases(evidence):
    for family in AXES, TWICE:
        theory.check_step(family, evidence=evidence)
    theory.check_cutter(esa.hyperplanes([[0, 2]], 0), [[0, 0], [1, 0]], evidence=evidence)
    check_memory(random_family("hyperplanes", 0, 10), evidence)
    check_sharp(two_lines(90), evidence, "")
    return theory.check_run(AXES, evidence=evidence)


def relaxed_by(factor):
    """The projections onto the axes. Past the factor 1 they are no cutters, yet runs converge."""
    U = [lambda x: x * [1 - factor, 1], lambda x: x * [1, 1 - factor]]
    return replace(AXES, constraints=U, sets=AXES.constraints)


def overshooting():
    evidence = theory.check_step(relaxed_by(1.9))
    return theory.check_cutter(relaxed_by(1.9).constraints[0], [[0, 0], [0, 1]], evidence=evidence)


def a_run_of(*factors):
    """The statements on a run that multiplies x by these matrices in turn, and then halves it."""
    plan = iter(factors)
    run = esa.solve(
        HALFWAY.constraints,
        [1, 1],
        tol=1e-14,
        keep_iterates=True,
        perturbation=lambda k, x: 2 * next(plan, np.eye(2) / 2) @ x,
    )
    evidence = theory.Evidence()
    run_checks._statements(HALFWAY, run, 7, evidence)
    return evidence


def a_wrong_limit():
    """The run ends in the first axis, far from where it came nearest to it."""
    line = theory.Family("", esa.hyperplanes([[0, 1]], 0), [0, 0], 9)
    run = esa.solve(line.constraints, [0, 1], relaxation=0.5, tol=1e-14, keep_iterates=True)
    evidence = theory.Evidence()
    run_checks._statements(line, replace(run, x=np.array([5, 0.01])), 7, evidence)
    return evidence


def patched(module, name, wrong, check):
    with patch.object(module, name, wrong(getattr(module, name))), np.errstate(all="ignore"):
        return check()


def mirror_twice():
    """T = Id, though the two operators fix a line only."""
    family = replace(TWICE, constraints=[lambda x: x * [1, -1]] * 2, sets=TWICE.constraints)
    with np.errstate(all="ignore"):
        return theory.check_step(family, trials=1)


# Each control, and the statements that it must make fail.
CONTROLS = {
    "an attained constant made 0.1% too good": (
        lambda: tight_cases(TooGood(1.001)),
        """(1.6): σ ≥ 1/2 + 1/(2m) | Remark 3.2: τ ≥ 1 | Remark 3.3: (1.5) is at least 1
        Remark 3.3: (1.5) is at most τ | Remark 2.11: ρδ² ≤ 1 | Remark 2.11: δ ≤ 1 for a cutter
        1. C lies in H | 2. A step gains its squared length | 3. It is no shorter than the paper's
        4. The paper's step is as long as (3.5) needs | 5. So (3.5) holds, with the paper's Θ""",
    ),
    "a constant made 25% too good": (
        lambda: tight_cases(TooGood(1.25)),
        """Remark 2.4 | Remark 3.6: Θ ≥ λ if σ = 1 and λ ≤ 1 | Remark 4.4: λ' ≤ 1 + 1/m − ε/2""",
    ),
    "sharp bounds made 0.1% too good": (
        lambda: check_sharp(two_lines(90), theory.Evidence(), "", greed=1.001),
        """No extrapolation | The rule S/‖d‖² | The rule (S + L)/2‖d‖² | The rule τ
        The effective length""",
    ),
    "operators that are no cutters": (
        overshooting,
        """Definition 2.1: U is a cutter
        Theorem 2.2: (ii) gives (i) | Theorem 2.2: (ii) gives (iii)
        Corollary 2.3 | Theorem 2.5 (i): (2.10) | Theorem 2.5 (ii): (2.11)
        Theorem 2.5 (i): the average is (min ρᵢ)-SQNE
        Theorem 2.5 (ii): the product is (min ρᵢ/M)-SQNE
        Theorem 3.1 (i): no further from any z in C | Theorem 3.1 (i): ρ-SQNE, (3.4)
        Theorem 3.1 (i): (3.5) | Corollary 3.4 (i), corrected: (2 − λ)/λ-SQNE
        Corollary 3.4 (i): (3.32) | Corollary 3.5 (i): ρ-SQNE | Corollary 3.5 (i): the decrease""",
    ),
    "two reflections that cancel": (mirror_twice, "Theorem 3.1 (i): Fix T = C"),
    "σ past τ": (
        lambda: theory.check_step(AXES, stretch=3),
        "Theorem 3.1 (i): (3.6) | Corollary 3.5 (i): the bound on Θ | (3.28): Θ when m = 1",
    ),
    "δ = 0.501 where it is 1/2": (
        lambda: theory.check_step(replace(HALFWAY, delta=0.501)),
        "Definition 2.8, Example 2.10: δ | Theorem 3.1 (ii): (3.7) | Corollary 3.4 (ii)",
    ),
    "δ = 1 where it is 1/2": (
        lambda: theory.check_step(replace(HALFWAY, delta=1.0)),
        "Corollary 3.5 (ii)",
    ),
    "κ = 1.41 where it is √2": (
        lambda: theory.check_step(replace(AXES, kappa=1.41)),
        "Definition 2.6, Example 2.7: κ",
    ),
    "κ = 1 where it is 11.5": (
        lambda: theory.check_run(WRONG, steps=60, evidence=theory.check_step(WRONG)),
        """Theorem 3.1 (iii): (3.8) | Theorem 3.1 (iii): (3.9) | Remark 3.6: (3.47)
        Corollary 3.4 (iii): (3.34) | Corollary 3.4 (iii): (3.35) | Corollary 3.5 (iii): regularity
        Corollary 3.5 (iii): Θ is bounded | Theorem 4.1: (4.3), left | Theorem 4.1: (4.4)
        Theorem 4.1: (3.22) at every step | Theorem 4.1: (4.25), for s > 1 | Corollary 4.2: (4.29)
        Corollary 4.3: (4.32) | Remark 4.5 | Remark 4.7""",
    ),
    "a sequence that is not Fejér monotone": (
        lambda: a_run_of(9 * np.eye(2), np.eye(2) / 100),
        "Theorem 4.1: Fejér monotone | Theorem 2.13 (iv)",
    ),
    "a wrong limit": (
        a_wrong_limit,
        "Theorem 2.13 (i), (ii): the limit is in C | Theorem 2.13 (iii) | Theorem 2.13 (v)",
    ),
    "a run whose moves are longer than its error": (
        lambda: theory.check_run(relaxed_by(1.5)),
        "Theorem 4.1: (4.3), right",
    ),
    "a solver whose λ is off by 1e-6": (
        lambda: patched(
            step_checks,
            "solve",
            lambda solve: lambda *a, **k: solve(*a[:5], *[v * (1 - 1e-6) for v in a[5:]], **k),
            lambda: theory.check_step(AXES),
        ),
        "(1.6) is (1.4) when N = 1 | (1.6) is (1.3) when m = 1 | Remark 4.4: λσ = λ'τ",
    ),
    "a solver whose Θ is off by 1e-6": (
        lambda: patched(
            result,
            "theta",
            lambda theta: lambda *a: theta(*a) + 1e-6,
            lambda: theory.check_step(AXES),
        ),
        "Remark 3.6: Θ = 1 if σ = λ = 1",
    ),
    "a decrease that is off by 1e-6": (
        lambda: patched(
            cutter_checks,
            "decrease",
            lambda decrease: lambda *a: decrease(*a) + 1e-6,
            lambda: theory.check_cutter(esa.Box(0), [[0, 0]]),
        ),
        "Theorem 2.2: (i), (ii), (iii) agree",
    ),
}
CONTROL_OF = {
    statement.strip(): name
    for name, (_, statements) in CONTROLS.items()
    for statement in statements.replace("\n", "|").split("|")
}


@cache
def violated(control):
    return CONTROLS[control][0]().violated


@pytest.mark.parametrize("statement", CONTROL_OF)
def test_it_fails(statement):
    assert statement in violated(CONTROL_OF[statement])


def test_every_row_has_a_control_and_holds_without_it():
    evidence = tight_cases(TooGood(1))
    theory.check_run(NARROW, evidence=theory.check_step(HALFWAY, evidence=evidence))
    assert evidence.violated == [] and set(evidence.table().statement) == set(CONTROL_OF)


def test_every_published_row_has_a_control():
    published = set()
    for table in FIGURES.glob("*_claims*.csv"):
        with table.open(encoding="utf-8") as stream:
            published |= {row["statement"] for row in csv.DictReader(stream)}
    assert published == set(CONTROL_OF)


def test_early_slack_does_not_hide_a_step_that_gains_nothing():
    run = esa.solve(HALFWAY.constraints, [1, 1], tol=1e-14, keep_iterates=True)
    run.iterates[4] = run.iterates[3]
    evidence = theory.Evidence()
    run_checks._statements(HALFWAY, run, 7, evidence)
    assert "Theorem 4.1: (3.22) at every step" in evidence.violated
    assert "Theorem 4.1: (4.4)" not in evidence.violated
