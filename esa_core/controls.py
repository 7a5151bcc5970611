"""Strings that change from step to step, as in Theorem 4.1."""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from ._checks import Array, Indices, real_number, some, whole_number
from .problem import in_use
from .strings import Plan, consecutive, listed, make_plan


@dataclass(frozen=True)
class Control:
    """A rule for the strings of each step, with what it promises about them.

    Attributes
    ----------
    choose : `choose(k)` returns the strings of step k, in any form that `solve` takes.
        They need not cover the constraints.
    s : every constraint occurs in any s steps in a row. `solve` holds the control to this.
        None means no such promise, and then Theorem 4.1 does not apply.
    omega, m : the least weight (when weights are equal) and the longest string, if known.
    adaptive : call `choose(k, residuals)`, with ‖Uᵢxᵏ − xᵏ‖ by constraint number, once for
        each problem of a batch.
    """

    choose: Callable[..., Any]
    s: int | None = None
    omega: float | None = None
    m: int | None = None
    adaptive: bool = False

    def __post_init__(self) -> None:
        if not callable(self.choose):
            raise ValueError("choose must be a function of k")
        for name in ("s", "m"):
            if getattr(self, name) is not None:
                whole_number(getattr(self, name), name, 1)
        if self.omega is not None and not 0 < real_number(self.omega, "omega") <= 1:
            raise ValueError(f"omega must lie in (0, 1], not {self.omega}")


def blocks_in_turn(constraints: Any, blocks: Any, strings: str | int = "simultaneous") -> Control:
    """Step k uses block k mod s alone, cut into `strings`.

    `blocks` is a number s of consecutive blocks, or s lists of constraint numbers.
    """
    used = in_use(constraints)
    if isinstance(blocks, Integral):
        members = np.flatnonzero(used)
        starts = consecutive(len(members), blocks, "blocks")
    else:
        members, starts = listed(blocks, len(used), "blocks")
    missing = np.setdiff1d(np.flatnonzero(used), members)
    if len(missing):
        raise ValueError(f"blocks must cover every constraint, but miss {some(missing)}")
    groups = [block[used[block]] for block in np.split(members, starts[1:-1])]
    turns = [_cut(group, strings) for group in groups if len(group)]
    return Control(
        lambda k: turns[k % len(turns)],
        s=len(turns),
        omega=1 / max(len(turn) for turn in turns),
        m=max(len(turn[0]) for turn in turns),
    )


def reshuffled(constraints: Any, strings: str | int = "cyclic", *, seed: int = 0) -> Control:
    """Each step deals all constraints into `strings` anew, in an order fixed by (seed, k)."""
    numbers = np.flatnonzero(in_use(constraints))
    seed, first = whole_number(seed, "seed"), _cut(numbers, strings)
    return Control(
        lambda k: _cut(np.random.default_rng([seed, k]).permutation(numbers), strings),
        s=1,
        omega=1 / len(first),
        m=len(first[0]),
    )


def most_violated() -> Control:
    """Each step applies the one cutter that moves x most.

    A constraint may wait for ever, so this is not s-intermittent: Theorem 4.1 does not cover it.
    """
    return Control(lambda k, residuals: [[np.argmax(residuals)]], omega=1.0, m=1, adaptive=True)


def _cut(numbers: Indices, strings: str | int) -> Any:
    starts = consecutive(len(numbers), strings)
    if len(numbers) and len(numbers) % (len(starts) - 1) == 0:
        return numbers.reshape(len(starts) - 1, -1)
    return np.split(numbers, starts[1:-1])


class Schedule:
    """Gives `solve` the plan of each step, and keeps the run's s, ω and m."""

    def __init__(self, strings: Any, weights: Any, used: Any, problems: int) -> None:
        self.weights, self.used = weights, used
        self.fixed: Plan | None = None
        if isinstance(strings, Control):
            self.control = strings
        elif callable(strings):
            self.control = Control(strings)
        else:
            plan = make_plan(strings, None if callable(weights) else weights, used)
            self.control = Control(lambda k: strings, s=1, m=plan.m)
            if not callable(weights):
                self.fixed = plan
        self.adaptive = self.control.adaptive
        self.period = 0 if self.fixed is None else 1  # after which the plans repeat, if they do
        self.s, self.m = self.control.s, self.control.m or 1
        self.omega = (self.control.omega or 1.0) if weights is None else 1.0
        if self.fixed is not None:
            self.omega = float(self.fixed.weights.min(initial=1.0))
        declared = weights is None and None not in (self.control.omega, self.control.m)
        self.steady = self.fixed is not None or declared  # later steps cannot worsen ω or m
        self.last_used = np.full((problems if self.control.adaptive else 1, len(used)), -1)

    def plan(self, k: int, problem: int = 0, residuals: Array | None = None) -> Plan:
        """The plan of step k; an adaptive control needs that problem's `residuals`."""
        arguments = (k,) if residuals is None else (k, residuals.copy())
        strings = self.control.choose(*arguments)
        weights = self.weights(k) if callable(self.weights) else self.weights
        try:
            plan = make_plan(strings, weights, self.used, cover=False)
        except ValueError as error:
            raise ValueError(f"at step {k}, {error}") from None
        self.m = max(self.m, plan.m)
        self.omega = float(plan.weights.min(initial=self.omega))
        if self.s is not None:
            self.last_used[problem, plan.members] = k
            late = np.flatnonzero(self.used & (self.last_used[problem] <= k - self.s))
            if len(late):
                raise ValueError(
                    f"strings: the control promises s = {self.s}, but steps {k - self.s + 1} "
                    f"to {k} left out constraint {some(late)}"
                )
        return plan
