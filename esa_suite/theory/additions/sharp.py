"""A sharp rate on hyperplanes: an addition to the paper. Notebook 09 has the proof.

The forms G and L, and their coordinates y, are those of `matrices`.
"""

from __future__ import annotations

import math
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from esa_core._checks import EPS, Array, whole_number
from esa_core.controls import Control, Schedule
from esa_core.cutters import EmptySetError
from esa_core.linear import LinearFamily
from esa_core.problem import Constraints, Problem
from esa_core.strings import Plan, Strings, make_plan

from ..rates import Rate
from ..reference import RowSpace, Unavailable, clear_row_space, nearest, row_space
from .eigenvalues import MAX_DOUBT, geometric_mean, inverse_root, largest, largest_product
from .matrices import (
    checked_rule,
    form_error,
    forms,
    linear_gain,
    round_error,
    round_forms,
    svd_doubt,
)
from .powers import PlainMethod
from .slow_starts import Extrapolated, slowest_start

MAX_RANK = 1500  # the smaller of the numbers of rows and unknowns


# A family keeps its problem, and so its SVD, since it is usually asked about several methods.
_problems: WeakKeyDictionary[LinearFamily, Problem] = WeakKeyDictionary()


def hyperplanes_only(constraints: Constraints | Problem) -> Problem:
    """A problem of hyperplanes, of any size."""
    if isinstance(constraints, LinearFamily):
        if constraints not in _problems:
            _problems[constraints] = Problem(constraints)
        problem = _problems[constraints]
    else:
        problem = constraints if isinstance(constraints, Problem) else Problem(constraints)
    if not problem.all_hyperplanes or not len(problem.numbers):
        raise Unavailable("this is known for hyperplanes only")
    return problem


def equations(constraints: Constraints | Problem) -> Problem:
    """A problem of hyperplanes, small enough for dense eigenvalues."""
    problem = hyperplanes_only(constraints)
    if min(len(problem.numbers), len(problem.x0)) > MAX_RANK:
        raise Unavailable(
            f"the system is too large: it has over {MAX_RANK:,} of both rows and unknowns"
        )
    return problem


def fixed(problem: Problem, strings: Strings | Control, weights: ArrayLike | None) -> Plan:
    if callable(strings) or callable(weights) or hasattr(strings, "choose"):
        raise Unavailable("this is known for fixed strings and weights only")
    return make_plan(strings, weights, problem.used)


def turns(problem: Problem, strings: Strings | Control, weights: ArrayLike | None) -> list[Plan]:
    """The plans of one round: a single one for fixed strings, and s for `blocks_in_turn`."""
    schedule = Schedule(strings, weights, problem.used, 1)
    if not schedule.period:
        raise Unavailable("this is known for fixed strings or blocks in turn, and fixed weights")
    return [schedule.fixed or schedule.plan(k) for k in range(schedule.period)]


def sharp_rate(
    constraints: Constraints,
    strings: Strings | Control = "cyclic",
    weights: ArrayLike | None = None,
    extrapolation: str | None = None,
    relaxation: float = 1.0,
) -> Rate:
    """A proven q with ‖xᵏ⁺¹ − x^∞‖ ≤ q‖xᵏ − x^∞‖ at every step, from any start.

    For hyperplanes, with fixed strings; the arguments are those of `solve`.
    q is the exact worst step, but for (1.5) on several long strings, where it is a bound.
    It is rounded up by as much as rounding could have lowered it.

    With `blocks_in_turn` and no extrapolation, q bounds whole rounds of s steps, and not single
    steps: ‖xᵏ⁺ˢ − x^∞‖ ≤ qˢ‖xᵏ − x^∞‖ when s divides k. Then qˢ is the exact worst round.

    Equations without a solution have a rate only without extrapolation. x^∞ is then the point
    at which the steps, or the ends of the rounds, come to rest.

    Raises
    ------
    Unavailable
        If the system is too large, or too ill-conditioned for the digits to be trusted.
    """
    return _worst(constraints, strings, weights, extrapolation, relaxation)[0]


def worst_error(
    constraints: Constraints,
    strings: Strings | Control = "cyclic",
    weights: ArrayLike | None = None,
    extrapolation: str | None = None,
    relaxation: float = 1.0,
    *,
    steps: int | None = None,
) -> Array:
    """A unit e such that the step or round from x^∞ + e attains `sharp_rate`, where any does.

    With `steps`, the run from x^∞ + e is slow over that many steps instead. Without extrapolation
    no start is slower. With it, e is the slowest start that a search finds, and a slower one may
    exist. What the search finds can change with the processor's rounding.

    Examples
    --------
    >>> import numpy as np
    >>> import esa_core as esa
    >>> from esa_suite import theory
    >>> C = esa.hyperplanes([[1, 0], [1, 1]], 0)
    >>> e = theory.worst_error(C, steps=3)
    >>> print(f"{np.linalg.norm(esa.solve(C, e, max_iter=3).x):.4f}")
    0.1768
    """
    q, start = _worst(constraints, strings, weights, extrapolation, relaxation)
    if steps is None:
        return start
    steps = whole_number(steps, "steps", 1)
    problem = equations(constraints)
    plans = turns(problem, strings, weights)
    basis = row_space(problem).right
    step = _extrapolated(problem, plans[0], extrapolation, relaxation)
    if step is None:
        shape = PlainMethod(problem, plans, relaxation).power(steps).shape
        return largest(shape.T @ shape)[1] @ basis
    return slowest_start(step, basis @ start, steps, -q.log) @ basis


def _extrapolated(
    problem: Problem, plan: Plan, extrapolation: str | None, relaxation: float
) -> Extrapolated | None:
    """The step in a basis of the row space, or None if σ is always 1."""
    rule, lam = checked_rule(extrapolation, relaxation, plan.m)
    if _is_plain(rule, plan):
        return None
    G, L, space = forms(problem, plan)
    both = G + G.T  # S + L
    tops = {  # σ‖d‖²
        "crombez": both - L,
        "nikazad-mirzapour": both / 2,
        "tau": plan.m / (plan.m + 1) * both,
    }
    scales = np.outer(space.singular, space.singular)
    return Extrapolated(scales * G, lam * scales * tops[str(rule)])


def _is_plain(rule: str | None, plan: Plan) -> bool:
    """Whether σ is always 1."""
    return rule is None or (rule == "crombez" and len(plan.weights) == 1)


def _worst(
    constraints: Constraints,
    strings: Strings | Control,
    weights: ArrayLike | None,
    extrapolation: str | None,
    relaxation: float,
) -> tuple[Rate, Array]:
    problem = equations(constraints)
    plans = turns(problem, strings, weights)
    if len(plans) > 1:
        return _worst_round(problem, plans, extrapolation, relaxation)
    worst = worst_step(problem, plans[0], extrapolation, relaxation)
    if extrapolation is not None:
        try:
            nearest(problem, problem.x0)
        except EmptySetError as error:
            raise Unavailable(f"{error}, and an extrapolated run has no limit") from None
    return worst


def _worst_round(
    problem: Problem, plans: list[Plan], extrapolation: str | None, relaxation: float
) -> tuple[Rate, Array]:
    rule, lam = checked_rule(extrapolation, relaxation, max(plan.m for plan in plans))
    if rule is not None:
        raise Unavailable("for blocks in turn this is known without extrapolation only")
    G, L, space = round_forms(problem, plans, lam)
    gain, doubt, y = linear_gain(G, 1.0, space, round_error(G, L, plans))
    step, start = _rounded_up(gain, doubt, y, space)
    return Rate(step.log / len(plans)), start


def worst_step(
    problem: Problem, plan: Plan, extrapolation: str | None, relaxation: float, m: int | None = None
) -> tuple[Rate, Array]:
    """`sharp_rate` and `worst_error`. τ and the range of λ use `m`, by default the plan's."""
    m = m or plan.m
    rule, lam = checked_rule(extrapolation, relaxation, m)
    space = clear_row_space(problem)
    G, L, _ = forms(problem, plan)
    both = G + G.T  # S + L
    error = form_error(both, len(plan.members))
    if _is_plain(rule, plan):
        return _rounded_up(*linear_gain(G, lam, space, error), space)

    doubt = 0.0
    if rule == "crombez":
        S = both - L
        H, share = geometric_mean(S, L + (1 - lam) * S, error)
        doubt += 2 * share
        factor = lam
    elif rule in ("nikazad-mirzapour", "tau"):
        if rule == "tau":
            lam *= 2 * m / (m + 1)
            doubt += 4 * EPS / max(2 - lam, EPS)  # that product is rounded
        H = both / 2
        factor = lam * (2 - lam)
    else:
        raise Unavailable(f"no sharp rate is proven for the rule {rule!r}")
    root, share = inverse_root(H, error)
    singular = space.singular[:, None]
    top, top_vector = largest_product(singular * G @ root, 1 / singular * root)
    return _rounded_up(factor / top, doubt + 2 * share, root @ top_vector, space)


def _rounded_up(gain: float, doubt: float, y: Array, space: RowSpace) -> tuple[Rate, Array]:
    """The q for which 1 − q² is the gain less its doubt, and y as a unit error."""
    doubt += svd_doubt(space)
    if not doubt < MAX_DOUBT:
        raise Unavailable("the system is too ill-conditioned for the digits of 1 − q to be trusted")
    start = space.right.T @ (y / space.singular)
    return Rate(math.log1p(-min(gain, 1) * (1 - doubt)) / 2), start / np.linalg.norm(start)
