"""The rate near the end of a run: an addition to the paper. Notebook 11 has the proof.

From x on, a run stays in the ball around z = P_C x that has x on its boundary. Only the rows that
reach into that ball can still move. If these are independent, each sweep is also a sweep on
hyperplanes parallel to them, and so gains at least what their `sharp_rate` promises.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from esa_core._checks import EPS, Array, Indices, Mask, some, whole_number
from esa_core.cutters import EmptySetError
from esa_core.extrapolation import StepRule
from esa_core.linear import hyperplanes, slabs
from esa_core.problem import Constraints, Problem
from esa_core.result import STEP_COLUMNS, Result
from esa_core.strings import Plan

from ..rates import Rate, root
from ..reference import Unavailable, clear_row_space, project
from .faces import Faces, faces_at
from .sharp import MAX_RANK, worst_step

MAX_PROJECTED = 800  # as MAX_RANK, where inequalities make the projection a quadratic programme
MAX_BENDING = 0.2  # the largest share of a step's gain that the turning of normals may put in doubt
TINY = 1e-150  # a length whose square is about to underflow


@dataclass(frozen=True, eq=False)
class LocalRate:
    """What holds if a run goes on from `result.x`.

    Attributes
    ----------
    rate : a q with d(x⁺, C) ≤ q·d(x, C). It is 0 if x is in C already.
    active : the numbers of the constraints that can still move.
    proven : True if that holds at every step. False if there is a ball or a `Sublevel`: it then
        holds in the limit, and rests on samples of their gradients.
    distance : d(result.x, C); if not `proven`, the distance to the sets' tangent half-spaces.
    """

    rate: Rate
    active: Indices
    proven: bool
    distance: float


def local_rate(
    constraints: Constraints, result: Result, *, problem: int | None = None
) -> LocalRate:
    """The rate from the last point of `result`, a run of `solve` on `constraints`, onwards.

    The run needs fixed strings and weights, a named rule or a memory, and a constant λ.
    `problem` says which problem of a batch.

    Raises
    ------
    Unavailable
        With the reason, wherever the proof does not reach: above all if the active inequalities
        depend on each other. A longer run may mend that, since its ball is smaller.
    """
    whole = Problem(constraints, result.x)
    column = _column(whole, result, problem)
    single = whole.only(column)
    plan = _plan(single, result, column)
    x = single.x0[:, 0]
    faces = faces_at(single, x)
    proven = not faces.gradients
    if (faces.slack(x) >= 0).all():
        return LocalRate(Rate(-math.inf), np.empty(0, np.intp), proven, 0.0)
    relaxation = _relaxation(result, column)

    z = _projection(faces, x)
    distance = float(np.linalg.norm(x - z))
    active, twin, bending = _active(faces, x, z)
    strings = _twin_strings(plan, faces, active)
    q = worst_step(twin, [strings], result.extrapolation, relaxation, result.m)[0]
    if bending:
        q = root(-math.expm1(2 * q.log) * (1 - bending), 1)
    return LocalRate(q, np.unique(faces.owners[active]), proven, distance)


def _column(whole: Problem, result: Result, problem: int | None) -> int:
    count = whole.x0.shape[1]
    if count != len(result.statuses):
        raise ValueError("result is not a run on these constraints")
    if problem is None and count > 1:
        raise Unavailable("result is a batch; say which of its problems with problem=")
    column = 0 if problem is None else whole_number(problem, "problem")
    if column >= count:
        raise ValueError(f"problem must be below {count}, not {problem}")
    return column


def _plan(problem: Problem, result: Result, column: int) -> Plan:
    """The run's strings, if it is sure to go on as it began."""
    if result.perturbed:
        raise Unavailable("the run was perturbed between its steps, so it may leave any ball")
    if result._shares is not None:
        raise Unavailable("x is a smoothed average, and the run does not go on from it")
    plan = result._plan
    if plan is None:
        raise Unavailable("this is known for fixed strings and weights only")
    if not result.steady or result.extrapolation == "function":
        raise Unavailable("this is known for a named rule and a constant relaxation only")
    same_numbers = np.array_equal(np.unique(plan.members), problem.numbers)
    if not same_numbers or (problem.all_projections and not result._projections):
        raise ValueError("result is not a run on these constraints")
    if result.statuses[column] == "infeasible":
        raise Unavailable("the run found no solution, and the proof needs one")
    return plan


def _relaxation(result: Result, column: int) -> float:
    recorded = result._steps[0, STEP_COLUMNS.index("relaxation"), column]
    if np.isnan(recorded):
        raise Unavailable("the run took no step, so its relaxation is not on record")
    try:
        return StepRule(result.extrapolation, recorded, strict=True).relaxation(0, result.m)
    except ValueError:
        raise Unavailable(f"relaxation = {recorded:g} is outside the proven range") from None


def _projection(faces: Faces, x: Array) -> Array:
    """P_C x, from those rows alone that turn out to matter, since they may be few among many.

    A row that x misses is active, and so is one that its projection onto a superset of C misses.
    So rows that are dependent, or too many, are refused before any time is spent on them.
    """
    taken = faces.equations | (faces.slack(x) < 0)
    while True:
        _independent(faces, taken)
        try:
            z = project(slabs(faces.A[taken], faces.lower[taken], faces.upper[taken]), x)
        except EmptySetError:
            raise Unavailable("C is empty, and the proof needs a solution") from None
        missed = ~taken & (faces.slack(z) < 0)
        if not missed.any():
            return z
        taken |= missed


def _active(faces: Faces, x: Array, z: Array) -> tuple[Mask, Problem, float]:
    """The rows that reach into the ball, those rows as hyperplanes, and the doubt from bending."""
    radius = float(np.linalg.norm(x - z) + 64 * EPS * np.linalg.norm(x) + TINY)
    slack = faces.slack(z)
    changes = faces.changes(x, z, 2 * radius)

    def within(reach: float) -> Mask:
        return np.asarray(slack < reach * (faces.lengths + 2 * changes))

    active = within(radius * (1 + 1e-9))
    while True:
        _require_smooth(faces, active, changes, 1.0)
        twin = _independent(faces, active)
        least = clear_row_space(twin).singular[-1]
        bending = _require_smooth(faces, active, changes, least)
        # z is in C only up to rounding and bending. A true solution is within this drift of it.
        misses = (np.maximum(-slack, 0) + 2 * radius * changes)[active] / faces.lengths[active]
        drift = float(np.linalg.norm(misses)) / least
        more = within(radius + 2 * drift) & ~active
        if not more.any():
            return active, twin, bending
        active |= more


def _require_smooth(faces: Faces, active: Mask, changes: Array, least: float) -> float:
    """The share of the gain that is in doubt because the active normals turn within the ball.

    The gain goes as the square of `least`, the least singular value of the active rows.
    """
    with np.errstate(divide="ignore"):
        turns = changes[active] / faces.lengths[active]
    bending = 4 * float(np.linalg.norm(turns)) / least
    if not bending < MAX_BENDING:
        raise Unavailable(
            f"the normal of constraint {faces.owners[active][np.argmax(turns)]} turns too much "
            "near x: its function is not smooth there, or the run is still far from its limit"
        )
    return bending


def _independent(faces: Faces, active: Mask) -> Problem:
    """The active rows as hyperplanes, if they meet however the inequalities' are shifted."""
    rows = np.count_nonzero(active)
    inequalities = np.count_nonzero(active & ~faces.equations)
    unknowns = faces.A.shape[1]
    if inequalities <= unknowns:
        most = MAX_PROJECTED if inequalities else MAX_RANK
        if min(rows, unknowns) > most:
            raise Unavailable(
                f"the problem is too large: it has over {most:,} of both unknowns and active rows"
            )
        twin = Problem(hyperplanes(faces.A[active], 0))
        if not inequalities or _rank(twin) == rows:
            return twin
        if _rank(twin) == inequalities + _rank(Problem(hyperplanes(faces.A[faces.equations], 0))):
            return twin
    numbers = some(np.unique(faces.owners[active & ~faces.equations]))
    others = " or on the equations" if faces.equations.any() else ""
    raise Unavailable(
        f"the active inequalities are linearly dependent on each other{others} "
        f"(constraint {numbers})"
    )


def _rank(rows: Problem) -> int:
    return len(clear_row_space(rows).singular)


def _twin_strings(plan: Plan, faces: Faces, active: Mask) -> Plan:
    """The strings over the active rows. One that is left empty keeps its weight."""
    numbers, uses = np.unique(plan.members, return_counts=True)
    repeated = np.intersect1d(numbers[uses > 1], faces.owners[active & ~faces.equations])
    if len(repeated):
        raise Unavailable(
            f"the strings repeat the active inequality {some(repeated)}, "
            "and its copies are linearly dependent"
        )
    owners = faces.owners[active]
    first = np.searchsorted(owners, plan.members)
    counts = np.searchsorted(owners, plan.members, side="right") - first
    places = np.append(0, np.cumsum(counts))
    members = np.repeat(first - places[:-1], counts) + np.arange(places[-1])
    return Plan(members, places[plan.starts], plan.weights)
