"""The collection is what it says, and its criteria can hold, fail, or be undecided."""

import numpy as np
import pandas as pd
import pytest

import esa_core as esa
from esa_core.methods import METHODS
from esa_suite import theory
from esa_suite.studies import collection

AS_IN_THE_PAPER = dict(zip(METHODS, [900, 100, 20, 25, 300, 60, 40], strict=True))


def judged(changes):
    counts = AS_IN_THE_PAPER | changes
    return collection.observations(pd.DataFrame([counts], dtype=float), limit=1000).iloc[0]


def test_every_problem_has_a_solution_and_starts_outside():
    problems = list(collection.collection(0))
    assert pd.Series([p.kind for p in problems]).value_counts().tolist() == [2] * 6
    for kind, C, x0 in problems:
        assert not x0.any()
        run = esa.solve(C, x0, memory=10, tol=1e-7)
        assert run.success and run.nit > 0
        if isinstance(C, esa.LinearFamily):
            assert len(C) == C.A.shape[0]  # no row is empty
        if kind == "half-spaces, no room":
            assert np.abs(theory.project(C, x0) - theory.project(C, x0 + 9)).max() < 1e-9


def test_drifting_to_the_origin_gains_nothing():
    def drift(k, x):
        return x - 0.9**k * 0.1 * x / max(np.linalg.norm(x), 1e-30)

    problems = [*collection.collection(0), *collection.collection(1)]
    plain, drifting = (
        np.array([esa.solve(C, x0, tol=1e-4, perturbation=move).nit for _, C, x0 in problems])
        for move in (None, drift)
    )
    assert (drifting < plain).sum() < (drifting > plain).sum() and drifting.sum() > plain.sum()


@pytest.mark.parametrize(
    ("changes", "fails", "undecided"),
    [
        ({}, "", ""),
        ({"simultaneous": np.inf}, "", ""),
        ({"strings": 900}, "0", ""),
        ({"strings σ₄": 19}, "1", ""),
        ({"simultaneous σ₁": 451}, "2", ""),
        ({"strings σ₃": 300}, "3", ""),
        ({"strings σ₄": 60}, "4", ""),
        ({"cyclic σ₂": 41}, "5", ""),
        ({"cyclic σ₂": 9}, "5", ""),
        ({"simultaneous": np.inf, "simultaneous σ₁": 600}, "", "2"),
        ({"simultaneous": np.inf, "strings": np.inf}, "", "0"),
        ({"strings": np.inf, "strings σ₃": np.inf}, "0", "3"),
    ],
)
def test_each_criterion(changes, fails, undecided):
    found = judged(changes)
    assert "".join(map(str, np.flatnonzero(found.isna()))) == undecided
    assert (
        "".join(str(n) for n, holds in enumerate(found) if holds is not pd.NA and not holds)
        == fails
    )


def test_verdicts_and_the_profile_by_hand():
    verdicts = [collection.verdict(share) for share in (0.9, 0.89, 0.5, np.nan)]
    assert verdicts == ["yes", "mostly", "no", "undecided"]
    assert [k for k in range(25) if collection.close_call(k, 24)] == [
        11,
        12,
        13,
        14,
        20,
        21,
        22,
        23,
    ]
    sweeps = pd.DataFrame({"a": [10, 30, np.inf, np.inf], "b": [20, 10, 7, np.inf]})
    found = collection.profile(sweeps, np.array([1, 2, 3.0]))
    assert (4 * found).to_dict("list") == {"a": [1, 1, 2], "b": [2, 3, 3]}


@pytest.mark.parametrize(
    ("counts", "leader"), [([1] * 9 + [3], "a"), ([3] * 9 + [2], "b"), ([1] * 8 + [2, 2], None)]
)
def test_a_leader_wins_on_nine_problems_in_ten(counts, leader):
    assert collection.leader(pd.DataFrame({"a": counts, "b": 2}), "a", "b") == leader


def test_the_paper_is_judged_on_its_own_seven_methods():
    assert judged({"fast": 1, "slow": np.inf, "broken": np.nan}).equals(judged({}))
