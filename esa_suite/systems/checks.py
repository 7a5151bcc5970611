"""When a point counts as a solution. The same test is put to our methods and to their peers."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from esa_core._checks import Array, Indices

from ..theory import polyhedra
from .linear_system import LSQR, System

NEGLIGIBLE = 0, 10, 1e3, 1e5  # times the residual: entries of x that may be mere error
EXACT = 1e-12  # a shortfall that leaves nothing to gain
SMALL = 500  # rows or unknowns, whichever are fewer: up to here HiGHS is as quick as the race


class Answer(NamedTuple):
    """What one method or peer came to. The status is ours, and x is in the reader's units."""

    name: str
    status: str
    sweeps: float
    x: Array
    proven: float = 0.0  # every x misses some row by this much

    @property
    def solved(self) -> bool:
        return self.status in ("converged", "solved")  # said of a method, and of a peer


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


def by_lsqr(system: System, tol: float) -> Answer:
    """It has no callback, so the step at which it passes our test is found by bisection."""
    x, steps = system.least_squares
    claim = Answer("SciPy's lsqr", "not solved", steps, x)
    answer = _checked(system, claim, tol)
    too_few = 0.0
    while answer.solved and answer.sweeps > too_few + 1:
        middle = (too_few + answer.sweeps) // 2
        x = lsqr(system.A, system.lower, **LSQR | {"iter_lim": middle})[0]
        earlier = _checked(system, claim._replace(sweeps=middle, x=x), tol)
        if earlier.solved:
            answer = earlier
        else:
            too_few = middle
    return answer


def by_widening(system: System, start: Array, tol: float) -> Answer:
    """An exact solution, or a proof that there is none; failing both, the best point found.

    HiGHS's tolerances are absolute, so it is asked in balanced units before those of the file.
    It is slow on a large system, so there Han's algorithm goes first, from `start`.
    """
    balanced = _balancing_units(system.A)
    zero = np.zeros_like(start)
    tries = [("HiGHS", polyhedra.least_widening, units, zero) for units in (balanced, zero + 1)]
    place = len(tries) if min(system.A.shape) <= SMALL else 0
    tries.insert(place, ("Han's algorithm", polyhedra.widening_by_han, balanced, start))
    answers = []
    for name, solver, units, x in tries:
        found = solver(*system.in_units(units).inequalities(), system.box(x) / units)
        if found is None:
            continue
        x = system.box(found.x * units)
        if proven := max(found.proven, system.gap):
            return Answer(name, "no solution", np.nan, x, proven)
        answers.append(_checked(system, Answer(name, "unproven", np.nan, x), tol))
        if accepted(system, x, system.distance(x), EXACT):
            return answers[-1]
    return min(answers, key=lambda answer: (not answer.solved, system.worst_miss(answer.x)))


def _balancing_units(A: sparse.csr_array, passes: int = 10) -> Array:
    """Powers of 2 for the columns that, with factors for the rows, bring the entries near 1."""
    rows, columns, values = sparse.find(A)
    sizes = np.log2(np.abs(values))

    def means(groups: Indices, terms: Array, count: int) -> Array:
        totals = np.bincount(groups, terms, count)
        return totals / np.maximum(np.bincount(groups, minlength=count), 1)

    powers = np.zeros(A.shape[1])
    for _ in range(passes):
        of_rows = means(rows, sizes + powers[columns], A.shape[0])
        powers = means(columns, of_rows[rows] - sizes, A.shape[1])
    return np.exp2(powers.round())


def _checked(system: System, claim: Answer, tol: float) -> Answer:
    """The claim as it stands, or as "solved" if its x passes what `trials.attempt` asks."""
    residual = system.distance(claim.x)
    if not residual <= tol * system.distance(np.zeros_like(claim.x)):
        return claim
    tidied = accepted(system, claim.x, residual, tol)
    return claim._replace(status="solved", x=tidied[0]) if tidied else claim
