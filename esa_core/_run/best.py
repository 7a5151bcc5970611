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
        if _overtaken(k, residual, self.latest_k, self.least, self.when):
            np.copyto(self.copies, self.latest, where=self.when == self.latest_k)
        self.latest = x
        self.latest_k = k

    def state(self) -> State:
        """The best so far, with one column a problem."""
        points = np.where(self.when == self.latest_k, self.latest, self.copies)
        return State(self.when, points, self.least)


@kernel(allocates=False)
def _overtaken(k: int, residual: Array, latest_k: int, least: Array, when: Indices) -> bool:
    """Take in the residuals of iterate k. Is the iterate before it still some problem's best?"""
    found = False
    for j in range(len(least)):
        if residual[j] < least[j]:
            least[j] = residual[j]
            when[j] = k
        found |= when[j] == latest_k and k != latest_k
    return found
