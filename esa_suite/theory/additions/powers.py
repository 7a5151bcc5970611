"""Powers of a plain method's matrix by repeated squaring, with what rounding can do to them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from esa_core._checks import EPS, Array
from esa_core.problem import Problem
from esa_core.strings import Plan

from ..reference import Unavailable, clear_row_space
from .eigenvalues import MAX_DOUBT, largest
from .matrices import Forms, checked_rule, svd_doubt


class Move(NamedTuple):
    """The map e ↦ e − De. Rounding in D changes no power of it by more than `doubt`, in norm."""

    D: Array
    doubt: float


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

    @classmethod
    def after(cls, move: Move) -> Power:
        return cls.of(np.eye(len(move.D)) - move.D, move.doubt)

    @property
    def least(self) -> float:
        """A lower bound on the log of the true norm."""
        return self.most + math.log1p(-2 * self.doubt) if self.doubt < 0.5 else -math.inf

    def __matmul__(self, other: Power) -> Power:
        error = self.doubt + other.doubt - self.doubt * other.doubt
        return Power.of(self.shape @ other.shape, error, self.most + other.most)


class Powers:
    """The powers of one move."""

    def __init__(self, move: Move) -> None:
        self.move = move
        self.squares = [Power.after(move)]
        self.identity = Power(np.eye(len(move.D)), 0.0, 0.0)

    def square(self, j: int) -> Power:
        """The power 2ʲ."""
        while len(self.squares) <= j:
            last = self.squares[-1]
            if last.most > -math.log(2):
                # Near the identity, I − D has lost digits that D keeps: (I − D)² = I − (2D − D²).
                D, doubt = self.move
                self.move = Move(2 * D - D @ D, doubt)
                self.squares.append(Power.after(self.move))
            else:
                self.squares.append(last @ last)
        return self.squares[j]

    def __getitem__(self, k: int) -> Power:
        power = self.identity
        for j in reversed(range(k.bit_length())):
            if k >> j & 1:
                power = self.square(j) @ power
        return power

    def last_above(self, log: float) -> tuple[int, Power]:
        """The largest k, and its power, whose norm is not sure to be at most exp(log) < 1."""
        top = 0
        while self.square(top).most > log:
            top += 1
        k = 0
        power = self.identity
        for j in reversed(range(top)):
            further = self.square(j) @ power
            if further.most > log:
                k += 2**j
                power = further
        return k, power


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
        self.rounds = Powers(Move(forms.D, self.doubt))

    def power(self, steps: int) -> Power:
        rounds, rest = divmod(steps, len(self.plans))
        return self.continued(self.rounds[rounds], rest)

    def continued(self, power: Power, steps: int) -> Power:
        """Some whole rounds, and then the first `steps` steps of another."""
        if not steps:
            return power
        forms = Forms(self.problem, self.plans[:steps], self.relaxation)
        return Power.after(Move(forms.D, self.doubt)) @ power
