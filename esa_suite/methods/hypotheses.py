"""What one run shows of Theorem 4.1's hypotheses, and what it leaves open for later iterations."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from esa_core import Control, HypothesisError, Result, most_violated
from esa_core._checks import Array, Mask
from esa_core.controls import _Known
from esa_core.strings import Strings, listed

from ..theory.hypotheses import SLACK, Fails, checked_steps, later_steps


class Seen(NamedTuple):
    """The constants of one run.

    Attributes
    ----------
    relaxation, omega : the least λ, and the least weight.
    s : the s that is declared, or else the least that fits the run.
    served : the same, if constraints that were still waiting at the end are left aside.
    doubts : what later iterations would need, to be sure of staying within the theorem.
    provisos : what else a "yes" rests on.
    broken : the hypothesis that it broke, named as in a `HypothesisError`; or "form", if it is
        not of the form (1.1) at all.
    """

    relaxation: float = math.inf
    omega: float = math.inf
    s: int = 0
    served: int = 0
    doubts: tuple[str, ...] = ()
    provisos: tuple[str, ...] = ()
    broken: str = ""


class Watch:
    """Follows one run. `arguments` are those given for `solve`, with the strings watched.

    If a reader's function chooses the strings, `applied` counts the operators of each step.
    """

    def __init__(self, given: Mapping[str, Any], used: Mask) -> None:
        self.given = given
        self.arguments = dict(given)
        strings = given.get("strings")
        self.control = strings if isinstance(strings, Control) else None
        if callable(strings):
            self.control = Control(strings)
        self.used = used
        self.last_used = np.full(len(used), -1)
        self.longest_wait = 1
        self.applied: list[int] = []
        if self.control is not None and (self.control.s is None or not self._built_in):
            self.arguments["strings"] = replace(self.control, choose=self._choose)

    @property
    def _built_in(self) -> bool:
        return self.control is None or isinstance(self.control.choose, _Known)

    def work(self, steps: int) -> Array:
        """The sweeps that the watched strings had cost after 0, 1, … steps, or else zeros."""
        if not self.applied or self.control is None:
            return np.zeros(steps + 1)
        each = np.array(self.applied[:steps]) / np.count_nonzero(self.used) + self.control.adaptive
        return np.append(0, each.cumsum())

    def _choose(self, k: int, *residuals: object) -> Strings:
        assert self.control is not None
        strings = self.control.choose(k, *residuals)
        if isinstance(strings, str | int | Integral):
            members = np.flatnonzero(self.used)
        else:
            try:
                strings = listed(strings, len(self.used))
            except ValueError as error:
                raise ValueError(f"at step {k}, {error}") from None
            members = strings.members[self.used[strings.members]]
        self.longest_wait = max(self.longest_wait, k - self.last_used[members].min(initial=k))
        self.last_used[members] = k
        self.applied.append(len(members))
        return strings

    def judge(self, run: Result) -> tuple[str, Seen]:
        """The hypothesis that the finished run broke, if any, and what it showed."""
        steps = run.history.dropna(subset="step")
        still_waiting = run.nit - self.last_used[self.used].min()
        s = run.s or int(max(self.longest_wait, still_waiting))
        least = float(steps.relaxation.to_numpy().min(initial=math.inf))
        seen = Seen(least, run.omega, s, served=run.s or int(self.longest_wait))
        try:
            checked_steps(replace(run, s=s), steps)  # no finite run shows that there is no s
        except Fails as failure:
            return str(failure), seen._replace(broken=failure.hypothesis)
        if self.control == most_violated():
            reason = "a constraint may wait for ever, so the strings are not s-intermittent"
            return reason, seen._replace(broken="s")
        sure = run.s is not None and (steps.empty or later_steps(run, steps) is not None)
        return "", seen._replace(
            doubts=() if sure else self._doubts(run), provisos=self._provisos()
        )

    def _doubts(self, run: Result) -> tuple[str, ...]:
        """Why the run is not sure of its later steps."""
        given = self.given
        applies = {
            "bounds on λ": callable(given.get("relaxation")),
            "bounds on σ": callable(given.get("extrapolation")) and not given.get("strict", True),
            "a lower bound on the weights": callable(given.get("weights")),
            "a declared s": run.s is None,
        }
        if (control := self.control) is not None:
            omega = control.omega if given.get("weights") is None else run.omega  # they replace it
            applies["a Control that gives omega and m"] = omega is None or control.m is None
            too_light = run.omega < (omega or 0) * (1 - SLACK)
            too_long = run.m > (control.m or run.m)
            applies["a Control whose omega and m are true"] = too_light or too_long
        doubts = tuple(name for name in applies if applies[name])
        # Otherwise only Remark 4.4 is left, by which a shorter string would raise λ too far.
        return doubts or ("a λ that stays in range if a string is shorter",)

    def _provisos(self) -> tuple[str, ...]:
        applies = {
            "for as long as its σ stays in [1, τ]": callable(self.given.get("extrapolation")),
            "provided that its Control declares the truth": not self._built_in,
            "with the proof extended to memory as in our notebook 06": self.given.get("memory"),
            "for the iterates before they are averaged": self.given.get("smoothing"),
        }
        return tuple(name for name in applies if applies[name])


def refused_for(error: HypothesisError) -> str:
    """The hypothesis for which `solve` has refused to go on, in words."""
    if error.hypothesis == "s":
        return str(error).removeprefix("strings: ")
    if error.hypothesis == "weights":
        return "the weights are not positive with the sum 1"
    return "λ or σ leaves its proven range"
