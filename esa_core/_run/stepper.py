"""From a sweep to the next iterate: x + λσd, (1.1)."""

from typing import Any

import numpy as np

from .._checks import EPS, Array
from .._compiled.jit import kernel
from .._compiled.kernels import squares, stretch
from ..extrapolation import StepRule
from ..result import STEP_COLUMNS
from ..sweep import Sweep
from .stopping import Monitor

RELAXATION, SIGMA, TAU, M, STEP, MEMORY = range(len(STEP_COLUMNS))
TINY = 1e-152  # a length whose square is about to underflow
# Any solution is at least L/(2‖d‖) away. If d is mere rounding while √L is over this times
# ‖x‖, that is hundreds of times ‖x‖: the moves have cancelled, not faded.
CANCELLING = 1e-6


class Stepper:
    """Takes the steps and records them. `size` is the norm of the latest iterate."""

    def __init__(self, x0: Array, rule: StepRule, memory: Any, monitor: Monitor) -> None:
        self.rule, self.memory, self.monitor = rule, memory, monitor
        self.size = np.sqrt(squares(x0))
        self.records: list[Array] = []

    def restart(self, x: Array, wanted: Array) -> Array:
        """Go from x to the `wanted` point, in the problems that are still running."""
        moved = self.monitor.running & (wanted != x).any(axis=0)
        if not moved.any():
            return x
        if self.memory is not None:  # its sets are placed relative to x
            self.memory.forget(moved)
        x = np.where(moved, wanted, x)
        self.size = np.sqrt(squares(x))
        return x

    def factor(self, k: int, x: Array, sweep: Sweep, m: Any, relaxation: float) -> Array:
        """λσ for each problem. A memory may put its own step in d, with the factor 1."""
        d, S, L, _ = sweep
        self.record = record = np.zeros((len(STEP_COLUMNS), len(S)))
        record[RELAXATION], record[M], squared = relaxation, m, squares(d)
        noise, trusted, stuck = judge(squared, L, record[M], self.size, self.monitor.running)
        self.monitor.end(stuck, "stuck")

        record[SIGMA], record[TAU] = self.rule.sigma(k, x, sweep, squared, record[M], trusted)
        factor = relaxation * record[SIGMA]
        record[STEP] = factor * np.sqrt(squared)
        if self.memory is not None:
            self.memory.improve(d, S, L, noise, trusted, factor, record[STEP], record[MEMORY])
        return factor

    def move(self, x: Array, factor: Array, d: Array) -> Array:
        """x + factor·d, in the room of d. It is no step if no problem can go on."""
        size, record = stretch(d, factor, x), self.record
        self.monitor.hold(size, "runaway" if self.rule.strict else "diverged")
        if self.monitor.left < len(size):  # a problem that has ended stays where it is
            if not self.monitor.left:
                return x
            ended = ~self.monitor.running
            d[:, ended], size[ended], record[:, ended] = x[:, ended], self.size[ended], np.nan
        self.size = size
        self.records.append(record)
        return d


@kernel()
def judge(squared: Array, L: Array, m: Array, size: Array, running: Any) -> tuple[Array, Any, Any]:
    """For each problem: the rounding error of x; can σ be trusted; is the run stuck?

    σ is a ratio of small numbers. It means something while the moves stand out from the rounding
    of x, and their sum d from the rounding of the moves.
    """
    noise, path = EPS * size + TINY, np.sqrt(L * m)
    still = squared <= (4 * (noise + 2 * EPS * path)) ** 2
    stuck = still & (np.sqrt(L) > CANCELLING / EPS * noise)
    trusted = (path > m * noise) & (squared > (8 * EPS * path) ** 2)
    return noise, trusted & running & ~stuck, stuck
