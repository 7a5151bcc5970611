"""A rule for σ that is added to the solver alone gets no other rule's proof."""

import pytest

import esa_core as esa
from esa_core import extrapolation
from esa_suite import theory

C = esa.hyperplanes([[1, 0], [1, 2]], 1)


@pytest.mark.parametrize(
    "ask",
    [
        lambda: theory.sharp_rate(C, extrapolation="new"),
        lambda: theory.worst_error(C, extrapolation="new", steps=2),
        lambda: theory.predict(C, extrapolation="new"),
        lambda: theory.local_rate(C, esa.solve(C, extrapolation="new", max_iter=1)),
        lambda: theory.guarantee(C, esa.solve(C, extrapolation="new", max_iter=1)),
    ],
)
def test_it_is_an_error(ask, monkeypatch):
    monkeypatch.setitem(extrapolation.RULES, "new", "new")
    monkeypatch.setitem(extrapolation.FORMULAS, "new", extrapolation.TAU)
    with pytest.raises(theory.Unavailable, match="the rule"):
        ask()
