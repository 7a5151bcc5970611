"""Residual smoothing, after Zhou and Walker: an addition to the paper (notebook 06).

The run reports y = Σ wⱼxʲ / Σ wⱼ with wⱼ = 1/Lⱼ, and goes on iterating with x. With simultaneous
strings and memory on equations, x is Craig's method and y is LSQR on the unit rows.
"""

import numpy as np

from .._checks import EPS, Array
from .._compiled.kernels import squares
from .stopping import Monitor
from .sweeper import Sweeper

# y solves the least-squares problem when ‖Aᵀr‖/‖r‖ is under the first of these, or under the
# second and mere rounding. A solvable system would need a singular value as small as that.
STATIONARY = 1e-10, 1e-8


class Average:
    """Stands between a run and its monitor, and shows the monitor y in place of x.

    `shares` holds the share that each iterate had in y when it came in.
    """

    def __init__(self, sweeper: Sweeper, monitor: Monitor) -> None:
        self.sweeper = sweeper
        self.monitor = monitor
        schedule = sweeper.schedule
        self.y = sweeper.problem.x0
        self.recent = np.zeros((schedule.s or 0, self.y.shape[1]))  # L, over the last round
        self.harmonic = np.zeros(self.y.shape[1])  # 1/Σ wⱼ
        self.shares: list[Array] = []
        simultaneous = schedule.fixed is not None and schedule.m == 1
        self.least_squares = simultaneous and sweeper.problem.all_hyperplanes
        monitor.residual = self._residual

    def over(self, k: int, x: Array, size: Array | None = None) -> bool:
        """As `Monitor.over`."""
        if len(self.recent):  # one block says little of x, so L is summed over a whole round
            self.recent[k % len(self.recent)] = self.sweeper.sweep(k, x).L
            L = self.recent.sum(axis=0)
        else:  # and where there are no rounds, Σ ‖Uᵢx − x‖² stands in for it
            L = squares(self.sweeper.each(x))
        total = self.harmonic + L
        share = np.divide(self.harmonic, total, out=np.ones(len(L)), where=self.harmonic > 0)
        share *= self.monitor.running
        if k + 1 >= len(self.recent):  # until the first round is over, y is x
            self.harmonic = share * L
        self.y = self.y + share * (x - self.y) if k else x
        self.shares.append(share)
        if not self.least_squares:
            return self.monitor.over(k, self.y)

        self.at_y = self.sweeper.afresh(k, self.y)
        d, _, L, residual = self.at_y  # d is the gradient
        size = np.sqrt(squares(self.y))
        unit = np.sqrt(self.sweeper.schedule.omega * L)
        last = self.monitor.over(k, self.y, size)
        flat = np.clip(4 * EPS * size, STATIONARY[0] * unit, STATIONARY[1] * unit)
        unsolved = residual > np.maximum(self.monitor.target, 1000 * EPS * size)
        self.monitor.end(unsolved & (squares(d) <= flat**2), "least squares")
        return last or not self.monitor.left

    def _residual(self, k: int, y: Array, last: bool) -> Array:
        if self.least_squares:
            return self.at_y.residual
        return np.asarray(self.sweeper.each(y).max(axis=0, initial=0.0))
