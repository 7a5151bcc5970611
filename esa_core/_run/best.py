"""The iterate with the least residual."""

from concurrent.futures import Executor, Future

import numpy as np

from .._checks import Array, Indices
from .._compiled.jit import kernel
from ..result import State

LARGE = 100_000  # entries of x, from which a copy is left to another thread


class Best:
    """For each problem, the first iterate with the least residual. It is copied when overtaken.

    A large copy is left to a `pool`, whose threads are idle between sweeps.
    """

    def __init__(self, x0: Array, pool: Executor | None) -> None:
        self.least = np.full(x0.shape[1], np.inf)
        self.when = np.zeros(x0.shape[1], np.intp)
        self.copies = np.empty_like(x0)
        self.latest = x0
        self.latest_k = 0
        self.pool = pool if x0.size > LARGE else None
        self.copying: Future[None] | None = None

    def see(self, k: int, x: Array, residual: Array) -> None:
        if _overtaken(k, residual, self.latest_k, self.least, self.when):
            columns = np.flatnonzero(self.when == self.latest_k)
            if self.pool is None:
                _copy(self.latest, self.copies, columns)
            else:
                self._wait()
                self.copying = self.pool.submit(_copy, self.latest, self.copies, columns)
        self.latest = x
        self.latest_k = k

    def state(self) -> State:
        """The best so far, with one column a problem."""
        self._wait()
        points = np.where(self.when == self.latest_k, self.latest, self.copies)
        return State(self.when, points, self.least)

    def _wait(self) -> None:
        if self.copying is not None:
            self.copying.result()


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


@kernel()
def _copy(source: Array, target: Array, columns: Indices) -> None:
    for i in range(len(source)):
        for j in columns:
            target[i, j] = source[i, j]
