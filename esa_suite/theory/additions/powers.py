"""Powers of a plain method's matrix by repeated squaring, with what rounding can do to them."""

from __future__ import annotations

import math
from bisect import bisect_left
from dataclasses import dataclass

import numpy as np

from esa_core._checks import EPS, Array
from esa_core.problem import Problem
from esa_core.strings import Plan

from ..reference import Unavailable, clear_row_space
from .eigenvalues import MAX_DOUBT, largest
from .matrices import Forms, checked_rule, svd_doubt


@dataclass(frozen=True)
class Power:
    """A matrix within `doubt` of `shape`, times exp(`most`), so that no power underflows.

    The norm of `shape` is 1 − `doubt`. So `most` is an upper bound on the log of the true norm.
    """

    shape: Array
    most: float
    doubt: float

    @classmethod
    def of(cls, matrix: Array, error: float, log: float = 0.0) -> Power:
        """exp(log) times a matrix that may be out by `error`."""
        error += 2 * EPS * len(matrix)
        scale = math.sqrt(largest(matrix.T @ matrix)[0]) + error
        return cls(matrix / scale, log + math.log(scale), error / scale)

    @property
    def least(self) -> float:
        """A lower bound on the log of the true norm."""
        return self.most + math.log1p(-2 * self.doubt) if self.doubt < 0.5 else -math.inf

    def __matmul__(self, other: Power) -> Power:
        error = self.doubt + other.doubt - self.doubt * other.doubt
        return Power.of(self.shape @ other.shape, error, self.most + other.most)


class PlainMethod:
    """The matrix of any number of steps without extrapolation, in a basis of the row space."""

    def __init__(self, problem: Problem, plans: list[Plan], relaxation: float) -> None:
        self.problem = problem
        self.plans = plans
        self.relaxation = checked_rule(None, relaxation, max(plan.m for plan in plans))[1]
        space = clear_row_space(problem)
        forms = Forms(problem, plans, self.relaxation)
        # The gains of all rounds sum to at most ‖e‖². So an error in G that is a certain share of
        # a round's gain changes any power by at most that share, however high the power is.
        self.doubt = forms.linear_gain()[1] + svd_doubt(space)
        if not self.doubt < MAX_DOUBT:
            raise Unavailable("the system is too ill-conditioned for its powers to be trusted")
        self.D = forms.D
        self.identity = Power(np.eye(len(self.D)), 0.0, 0.0)
        self.squares = [self._after(self.D)]

    def _after(self, D: Array) -> Power:
        """The map e ↦ e − De."""
        return Power.of(self.identity.shape - D, self.doubt)

    def square(self, j: int) -> Power:
        """2ʲ rounds."""
        while len(self.squares) <= j:
            last = self.squares[-1]
            if last.most > -math.log(2):
                # Near the identity, I − D has lost digits that D keeps: (I − D)² = I − (2D − D²).
                self.D = 2 * self.D - self.D @ self.D
                self.squares.append(self._after(self.D))
            else:
                self.squares.append(last @ last)
        return self.squares[j]

    def power(self, steps: int) -> Power:
        rounds, rest = divmod(steps, len(self.plans))
        power = self.identity
        for j in reversed(range(rounds.bit_length())):
            if rounds >> j & 1:
                power = self.square(j) @ power
        return self.continued(power, rest)

    def continued(self, power: Power, steps: int) -> Power:
        """Some whole rounds, and then the first `steps` steps of another."""
        if not steps:
            return power
        return self._after(Forms(self.problem, self.plans[:steps], self.relaxation).D) @ power

    def first_within(self, log: float) -> int:
        """The fewest steps whose norm is sure to be at most exp(log) < 1.

        No step raises the error, so bisection finds the last round, and then the step within it.
        """
        top = 0
        while self.square(top).most > log:
            top += 1
        rounds = 0
        power = self.identity
        for j in reversed(range(top)):
            further = self.square(j) @ power
            if further.most > log:
                rounds += 2**j
                power = further
        s = len(self.plans)
        steps = bisect_left(range(s), True, 1, key=lambda k: self.continued(power, k).most <= log)
        return rounds * s + steps
