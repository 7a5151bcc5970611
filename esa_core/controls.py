"""Strings that change from step to step, as in Theorem 4.1."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from ._checks import Array, HypothesisError, Indices, Mask, real_number, some, whole_number
from .problem import Constraints, in_use
from .strings import Listed, Lists, Plan, Strings, consecutive, listed, make_plan, uncovered

Weights = ArrayLike | Callable[[int], ArrayLike] | None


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

    choose: Callable[..., Strings]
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

    def __call__(self, k: int) -> Lists:
        members, starts = self.strings(k)
        if len(members) and len(members) % (len(starts) - 1) == 0:
            return members.reshape(len(starts) - 1, -1)
        return np.split(members, starts[1:-1])


def blocks_in_turn(
    constraints: Constraints, blocks: int | Lists, strings: str | int = "simultaneous"
) -> Control:
    """Step k uses block k mod s alone, cut into `strings`.

    `blocks` is a number s of consecutive blocks, or s lists of constraint numbers.

    Examples
    --------
    >>> import esa_core as esa
    >>> C = esa.hyperplanes([[1, 0], [0, 1]], [3, 4])
    >>> print(esa.solve(C, strings=esa.blocks_in_turn(C, 2), max_iter=1).x)
    [3. 0.]
    """
    used = in_use(constraints)
    if isinstance(blocks, int | Integral):
        members = np.flatnonzero(used)
        starts = consecutive(len(members), blocks, "blocks")
    else:
        members, starts = listed(blocks, len(used), "blocks")
    if len(missing := uncovered(members, used)):
        raise ValueError(f"blocks must cover every constraint, but miss {some(missing)}")
    groups = [block[used[block]] for block in np.split(members, starts[1:-1])]
    turns = [Listed(group, consecutive(len(group), strings)) for group in groups if len(group)]
    longest = [int(turn.starts[1]) for turn in turns]
    choose = _Known(partial(_in_turn, turns), len(used), min(longest), len(turns))
    most_strings = max(len(turn.starts) - 1 for turn in turns)
    return Control(choose, s=len(turns), omega=1 / most_strings, m=max(longest))


# The rules of our controls are functions of the module, so that they can be pickled.
def _in_turn(turns: list[Listed], k: int) -> Listed:
    return turns[k % len(turns)]


def reshuffled(
    constraints: Constraints, strings: str | int = "cyclic", *, seed: int = 0
) -> Control:
    """Each step deals all constraints into `strings` anew, in an order fixed by (seed, k)."""
    used = in_use(constraints)
    seed = whole_number(seed, "seed")
    numbers = np.flatnonzero(used)
    starts = consecutive(len(numbers), strings)
    m = int(np.diff(starts).max(initial=0))
    choose = _Known(partial(_deal, numbers, starts, seed), len(used), m)
    return Control(choose, s=1, omega=1 / max(len(starts) - 1, 1), m=m)


def _deal(numbers: Indices, starts: Indices, seed: int, k: int) -> Listed:
    return Listed(np.random.default_rng([seed, k]).permutation(numbers), starts)


def most_violated() -> Control:
    """Each step applies the one cutter that moves x most.

    A constraint may wait for ever, so this is not s-intermittent: Theorem 4.1 does not cover it.
    """
    return Control(_largest, omega=1.0, m=1, adaptive=True)


def _largest(k: int, residuals: Array) -> Lists:
    return [[np.argmax(residuals)]]


class Schedule:
    """Gives `solve` the plan of each step, and keeps the run's s, ω and m.

    Planning a step costs as much as its strings hold, however many constraints there are.
    """

    def __init__(
        self,
        strings: Strings | Control | Callable[[int], Strings],
        weights: Weights,
        used: Mask,
        problems: int,
    ) -> None:
        self.weights = weights
        self.used = used
        self.fixed: Plan | None = None
        if isinstance(strings, Control):
            control = strings
        elif callable(strings):
            control = Control(strings)
        else:
            if not isinstance(strings, str | int | Integral | Listed):
                strings = listed(strings, len(used))  # once, though the weights may change
            plan = make_plan(strings, None if callable(weights) else weights, used)
            control = Control(lambda k: strings, s=1, m=plan.m)
            if not callable(weights):
                self.fixed = plan
        self.control = control
        self.adaptive = control.adaptive
        self.choose = control.choose

        self.s = control.s
        self.m = control.m or 1
        self.omega = (control.omega or 1.0) if weights is None else 1.0
        # As in `_Known`.
        self.period = 0
        self.least_m = 1
        known = control.choose
        if self.fixed is not None:
            self.omega = float(self.fixed.weights.min(initial=1.0))
            self.period = 1
            self.least_m = self.m
        elif isinstance(known, _Known) and known.count == len(used):
            self.choose = known.strings
            self.least_m = known.least_m
            if known.period == self.s and not callable(weights):
                self.period = known.period

        self.last_used = np.full((problems if self.adaptive else 1, len(used)), -1)
        self.recent: list[deque[Indices]] = [deque() for _ in self.last_used]

    @property
    def steady(self) -> bool:
        """Is it sure that no later step has a smaller ω or a larger m?"""
        if self.fixed is not None:
            return True
        if callable(self.weights) or self.m != self.control.m:
            return False
        if self.weights is not None:  # the same in every step, so none is below their least
            return bool(self.omega <= np.min(np.asarray(self.weights)) * (1 + 1e-6))
        return self.control.omega is not None and self.omega >= self.control.omega * (1 - 1e-9)

    def plan(self, k: int, problem: int = 0, residuals: Array | None = None) -> Plan:
        """The plan of step k; an adaptive control needs that problem's `residuals`."""
        strings = self.choose(k) if residuals is None else self.choose(k, residuals.copy())
        weights = self.weights(k) if callable(self.weights) else self.weights
        try:
            plan = make_plan(strings, weights, self.used, cover=False)
        except ValueError as error:
            error.args = (f"at step {k}, {error}",)
            raise
        self.m = max(self.m, plan.m)
        self.omega = float(plan.weights.min(initial=self.omega))
        if self.s is not None:
            self._hold_to_promise(k, problem, plan, self.s)
        return plan

    def _hold_to_promise(self, k: int, problem: int, plan: Plan, s: int) -> None:
        last_used = self.last_used[problem]
        last_used[plan.members] = k
        recent = self.recent[problem]
        recent.append(plan.members)
        if k < s - 1:
            return
        # After the first round, only those of step k − s can fall due.
        due = recent.popleft() if k >= s else np.flatnonzero(self.used)
        late = due[last_used[due] <= k - s]
        if len(late):
            raise HypothesisError(
                f"strings: the control promises s = {s}, but steps {k - s + 1} to {k} left out "
                f"constraint {some(np.unique(late))}",
                "s",
            )
