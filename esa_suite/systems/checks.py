"""When a point counts as a solution. The same test is put to our methods and to their peers."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import lsqr

from esa_core._checks import Array

from .linear_system import LSQR, System

NEGLIGIBLE = 0, 10, 1e3, 1e5  # times the residual: entries of x that may be mere error
SOLVED = "converged", "solved"  # said of a method, and of a peer


class Answer(NamedTuple):
    """What one method or peer came to. The status is ours, and x is in the reader's units."""

    name: str
    status: str
    sweeps: float
    x: Array

    @property
    def solved(self) -> bool:
        return self.status in SOLVED


def rounded_up(value: float, digits: int = 2) -> float:
    """The next number above `value` with so few digits, so that a printed bound is still one."""
    unit = 10 ** (np.floor(np.log10(value)) + 1 - digits) if value else 1.0
    return float(f"{np.ceil(value / unit * (1 + 1e-12)) * unit:.{digits - 1}e}")


def accepted(
    system: System, found: Array, residual: float, tol: float
) -> tuple[Array, float] | None:
    """An x that meets every row on its own scale, and the size under which it was set to 0.

    A row such as y = 0 has no scale, and is met only once y is recognised to be nothing but error.
    """
    for times in NEGLIGIBLE:
        cut = float(f"{times * rounded_up(residual):.1e}")
        x = system.point(np.where(np.abs(found) < cut, 0.0, found))
        if system.shortfall(x) <= tol:
            return x, cut
    return None


@lru_cache(maxsize=1)  # the table, the saved point and the advice all ask
def peers(system: System, tol: float, with_highs: bool) -> tuple[Answer, ...]:
    """SciPy's `lsqr` on plain equations, and HiGHS unless the system is too large for it."""
    answers = []
    if system.equations and not system.bounded:
        answers.append(_by_lsqr(system, tol))
    if with_highs and system.highs is not None:
        x, proven = system.highs
        if proven:
            answers.append(Answer("HiGHS", "no solution", np.nan, x))
        else:
            answers.append(_checked(system, Answer("HiGHS", "unproven", np.nan, x), tol))
    return tuple(answers)


def _by_lsqr(system: System, tol: float) -> Answer:
    """It has no callback, so the step at which it passes our test is found by bisection."""

    def after(steps: float) -> Answer:
        options = LSQR | {"atol": 0, "btol": 0, "iter_lim": steps}
        x, _, count, *_ = lsqr(system.A, system.lower, **options)
        return _checked(system, Answer("SciPy's lsqr", "not solved", count, x), tol)

    answer = after(LSQR["iter_lim"])
    too_few = 0.0
    while answer.solved and answer.sweeps > too_few + 1:
        middle = (too_few + answer.sweeps) // 2
        if (earlier := after(middle)).solved:
            answer = earlier
        else:
            too_few = middle
    return answer


def _checked(system: System, claim: Answer, tol: float) -> Answer:
    """The claim as it stands, or as "solved" if its x passes what `trials.attempt` asks."""
    plain = system.unscaled
    residual = plain.distance(claim.x)
    if not residual <= tol * plain.distance(np.zeros_like(claim.x)):
        return claim
    tidied = accepted(plain, claim.x, residual, tol)
    return claim._replace(status="solved", x=tidied[0]) if tidied else claim
