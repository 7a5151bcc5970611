"""Strings that change from step to step, as in Theorem 4.1."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from ._checks import Array, real_number, some, whole_number
from .problem import in_use
from .strings import Listed, Plan, consecutive, listed, make_plan, uncovered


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


@dataclass(frozen=True)
class _Known:
    """A `choose` of our own, of which more is known than a `Control` promises."""

    strings: Callable[[int], Listed]
    count: int  # of the constraint numbers that it was made for
    least_m: int  # no step's longest string is shorter
    period: int = 0  # after which it repeats, if it does

    def __call__(self, k: int) -> Any:
        members, starts = self.strings(k)
        if len(members) and len(members) % (len(starts) - 1) == 0:
            return members.reshape(len(starts) - 1, -1)
        return np.split(members, starts[1:-1])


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
    if len(missing := uncovered(members, used)):
        raise ValueError(f"blocks must cover every constraint, but miss {some(missing)}")
    groups = [block[used[block]] for block in np.split(members, starts[1:-1])]
    turns = [Listed(group, consecutive(len(group), strings)) for group in groups if len(group)]
    longest = [int(turn.starts[1]) for turn in turns]
    choose = _Known(lambda k: turns[k % len(turns)], len(used), min(longest), len(turns))
    return Control(choose, len(turns), 1 / max(len(t.starts) - 1 for t in turns), max(longest))


def reshuffled(constraints: Any, strings: str | int = "cyclic", *, seed: int = 0) -> Control:
    """Each step deals all constraints into `strings` anew, in an order fixed by (seed, k)."""
    used, seed = in_use(constraints), whole_number(seed, "seed")
    numbers = np.flatnonzero(used)
    starts = consecutive(len(numbers), strings)
    m = int(np.diff(starts).max(initial=0))

    def deal(k: int) -> Listed:
        return Listed(np.random.default_rng([seed, k]).permutation(numbers), starts)

    return Control(_Known(deal, len(used), m), s=1, omega=1 / max(len(starts) - 1, 1), m=m)


def most_violated() -> Control:
    """Each step applies the one cutter that moves x most.

    A constraint may wait for ever, so this is not s-intermittent: Theorem 4.1 does not cover it.
    """
    return Control(lambda k, residuals: [[np.argmax(residuals)]], omega=1.0, m=1, adaptive=True)


class Schedule:
    """Gives `solve` the plan of each step, and keeps the run's s, ω and m.

    Planning a step costs as much as its strings hold, however many constraints there are.
    """

    def __init__(self, strings: Any, weights: Any, used: Any, problems: int) -> None:
        self.weights, self.used = weights, used
        self.fixed: Plan | None = None
        if isinstance(strings, Control):
            control = strings
        elif callable(strings):
            control = Control(strings)
        else:
            plan = make_plan(strings, None if callable(weights) else weights, used)
            control = Control(lambda k: strings, s=1, m=plan.m)
            if not callable(weights):
                self.fixed = plan
        self.control, self.adaptive, self.choose = control, control.adaptive, control.choose
        self.s, self.m = control.s, control.m or 1
        self.omega = (control.omega or 1.0) if weights is None else 1.0
        self.period, self.least_m = 0, 1  # as in `_Known`
        if self.fixed is not None:
            self.omega = float(self.fixed.weights.min(initial=1.0))
            self.period, self.least_m = 1, self.m
        elif isinstance(known := control.choose, _Known) and known.count == len(used):
            self.choose, self.least_m = known.strings, known.least_m
            self.period = known.period if known.period == self.s and not callable(weights) else 0
        self.last_used = np.full((problems if self.adaptive else 1, len(used)), -1)
        self.recent: list[deque[Any]] = [deque() for _ in self.last_used]

    @property
    def steady(self) -> bool:
        """Is it sure that no later step has a smaller ω or a larger m?"""
        omega, m = self.control.omega, self.control.m
        kept = omega is not None and self.omega >= omega * (1 - 1e-9) and self.m == m
        return self.fixed is not None or (self.weights is None and kept)

    def plan(self, k: int, problem: int = 0, residuals: Array | None = None) -> Plan:
        """The plan of step k; an adaptive control needs that problem's `residuals`."""
        strings = self.choose(k) if residuals is None else self.choose(k, residuals.copy())
        weights = self.weights(k) if callable(self.weights) else self.weights
        try:
            plan = make_plan(strings, weights, self.used, cover=False)
        except ValueError as error:
            raise ValueError(f"at step {k}, {error}") from None
        self.m = max(self.m, plan.m)
        self.omega = float(plan.weights.min(initial=self.omega))
        if self.s is not None:
            last_used, recent = self.last_used[problem], self.recent[problem]
            last_used[plan.members] = k
            recent.append(plan.members)
            if k >= self.s - 1:  # after the first round, only those of step k − s can fall due
                due = recent.popleft() if k >= self.s else np.flatnonzero(self.used)
                if len(late := due[last_used[due] <= k - self.s]):
                    raise ValueError(
                        f"strings: the control promises s = {self.s}, but steps {k - self.s + 1} "
                        f"to {k} left out constraint {some(np.unique(late))}"
                    )
        return plan
