"""The iterate with the least residual."""

import numpy as np

from .._checks import Array, Indices
from .._compiled.jit import kernel
from ..result import State


class Best:
    """For each problem, the first iterate with the least residual. It is copied when overtaken."""

    def __init__(self, x0: Array) -> None:
        self.least = np.full(x0.shape[1], np.inf)
        self.when = np.zeros(x0.shape[1], np.intp)
        self.copies = np.empty_like(x0)
        self.latest = x0
        self.latest_k = 0

    def see(self, k: int, x: Array, residual: Array) -> None:
        _take_in(k, residual, self.least, self.when, self.latest_k, self.latest, self.copies)
        self.latest = x
        self.latest_k = k

    def state(self) -> State:
        """The best so far, with one column a problem."""
        points = np.where(self.when == self.latest_k, self.latest, self.copies)
        return State(self.when, points, self.least)


@kernel()
def _take_in(
    k: int, residual: Array, least: Array, when: Indices, before: int, x: Array, copies: Array
) -> None:
    """Note the residuals of iterate k. Copy the iterate x from `before`, where it is still best."""
    for j in range(len(least)):
        if residual[j] < least[j]:
            least[j] = residual[j]
            when[j] = k
    columns = np.flatnonzero(when == before)
    for i in range(len(x) if len(columns) and k != before else 0):
        for column in columns:
            copies[i, column] = x[i, column]
