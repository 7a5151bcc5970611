"""From a sweep to the next iterate: x + λσd, (1.1)."""

import numpy as np

from .._checks import EPS, Array, Indices, Mask
from .._compiled.jit import kernel
from .._compiled.kernels import squares, stretch
from ..extrapolation import Step, StepRule, ratios
from ..memory import Memory, PlainMemory
from ..result import STEP_COLUMNS
from ..sweep import Sweep
from .stopping import Monitor

RELAXATION, SIGMA, TAU, M, STEP, MEMORY = range(len(STEP_COLUMNS))
TINY = 1e-152  # a length whose square is about to underflow
# By (2.11), any solution is at least L/(2‖d‖) from x. So if d is only rounding error while √L is
# over this times ‖x‖, there is no solution within hundreds of times ‖x‖, and the run is stuck.
CANCELLING = 1e-6


class Stepper:
    """Takes the steps and records them. `size` is the norm of the latest iterate."""

    def __init__(
        self, x0: Array, rule: StepRule, memory: Memory | PlainMemory | None, monitor: Monitor
    ) -> None:
        self.rule = rule
        self.memory = memory
        self.monitor = monitor
        self.size = np.sqrt(squares(x0))
        self.perturbed = np.zeros(len(self.size), bool)  # has a perturbation moved that problem?
        self.records: list[Array] = []
        # What `weigh` finds for each problem, packed in two arrays since each argument costs time:
        # ‖d‖², λσ and the rounding error of x; whether σ is more than the quotient of two rounding
        # errors; and whether Tx = x though constraints are violated.
        self.values = np.empty((3, len(self.size)))
        self.squared, self.factors, self.noise = self.values
        self.flags = np.empty((2, len(self.size)), bool)
        self.trusted, self.stuck = self.flags

    def restart(self, x: Array, wanted: Array) -> Array:
        """Go from x to the `wanted` point, in the problems that are still running."""
        moved = self.monitor.running & (wanted != x).any(axis=0)
        if not moved.any():
            return x
        self.perturbed |= moved
        if self.memory is not None:  # its sets are placed relative to x
            self.memory.forget(moved)
        x = np.where(moved, wanted, x)
        self.size = np.sqrt(squares(x))
        return x

    def factor(self, k: int, x: Array, sweep: Sweep, m: int | Indices, relaxation: float) -> Array:
        """λσ for each problem. A memory may put its own step in d, with the factor 1."""
        d, S, L, _ = sweep
        self.record = record = np.zeros((len(STEP_COLUMNS), len(S)))
        record[M] = m
        formula = self.rule.formula
        running = self.monitor.running
        if weigh(formula, relaxation, d, S, L, self.size, running, record, self.values, self.flags):
            self.monitor.end(self.stuck, "stuck")
        if self.rule.function is not None:
            self._ask_for_sigma(k, x, sweep, relaxation)
        if self.memory is not None:
            self.memory.improve(
                d, S, L, self.noise, self.trusted, self.factors, record[STEP], record[MEMORY]
            )
        return self.factors

    def _ask_for_sigma(self, k: int, x: Array, sweep: Sweep, relaxation: float) -> None:
        record = self.record
        for j in np.flatnonzero(self.trusted):
            point = x[:, j].copy()
            d = sweep.d[:, j].copy()
            step = Step(k, point, d, sweep.S[j], sweep.L[j], int(record[M, j]), record[TAU, j])
            record[SIGMA, j] = self.rule.sigma(step)
        self.factors[:] = relaxation * record[SIGMA]
        record[STEP] = self.factors * np.sqrt(self.squared)

    def move(self, x: Array, factor: Array, d: Array) -> Array:
        """x + factor·d, in the room of d. It is no step if no problem can go on."""
        size = np.empty(len(factor))
        furthest = self.monitor.furthest
        if not stretch(d, factor, x, size, furthest):
            away = ~(size <= furthest)
            self.monitor.end(away & self.perturbed, "pushed away")
            self.monitor.end(away, "runaway" if self.rule.strict else "diverged")
        if not self.monitor.left:
            return x
        if self.monitor.left < len(size):  # a problem that has ended stays where it is
            ended = ~self.monitor.running
            d[:, ended] = x[:, ended]
            size[ended] = self.size[ended]
            self.record[:, ended] = np.nan
        self.size = size
        self.records.append(self.record)
        return d


@kernel()
def weigh(
    formula: int,
    relaxation: float,
    d: Array,
    S: Array,
    L: Array,
    size: Array,
    running: Mask,
    record: Array,
    values: Array,
    flags: Mask,
) -> bool:
    """Fill in the step's `record`, and a stepper's `values` and `flags`. Is any problem stuck?"""
    squared = values[0]
    factors = values[1]
    noise = values[2]
    trusted = flags[0]
    stuck = flags[1]
    sums = squares(d)
    for j in range(len(L)):
        m = record[M, j]
        squared[j] = sums[j]
        noise[j] = EPS * size[j] + TINY
        stands_out, stuck[j] = _judge(squared[j], L[j], m, noise[j])
        trusted[j] = stands_out and running[j] and not stuck[j]
        # The ratios of a sweep that is not trusted are rounding error, so its τ is taken as 1.
        sigma, tau = ratios(formula, S[j], L[j], squared[j] if trusted[j] else np.inf, m)
        factors[j] = relaxation * sigma
        record[RELAXATION, j] = relaxation
        record[SIGMA, j] = sigma
        record[TAU, j] = tau
        record[STEP, j] = factors[j] * np.sqrt(squared[j])
    return bool(stuck.any())


@kernel(inline=True)
def _judge(squared: float, L: float, m: float, noise: float) -> tuple[bool, bool]:
    """Does σ mean something, and is the run stuck?

    σ is a ratio of small numbers. It means something while the moves stand out from the rounding
    of x, which is `noise`, and their sum d from the rounding of the moves.
    """
    path = np.sqrt(L * m)
    stands_out = path > m * noise and squared > (8 * EPS * path) ** 2
    still = squared <= (4 * (noise + 2 * EPS * path)) ** 2
    return stands_out, still and np.sqrt(L) > CANCELLING / EPS * noise
