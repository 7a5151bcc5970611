"""Sharp rates and counts on hyperplanes: an addition to the paper. Notebook 09 has the proof.

The forms G and L, and their coordinates y, are those of `matrices`.
"""

from __future__ import annotations

import math
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from esa_core._checks import EPS, Array, real_number, whole_number
from esa_core.controls import Control, Schedule
from esa_core.cutters import EmptySetError
from esa_core.linear import LinearFamily
from esa_core.problem import Constraints, Problem
from esa_core.strings import Plan, Strings, make_plan

from ..rates import Rate
from ..reference import Unavailable, clear_row_space, nearest, row_space
from .eigenvalues import MAX_DOUBT, geometric_mean, inverse_root, largest, largest_product
from .matrices import Forms, checked_rule, svd_doubt
from .powers import PlainMethod
from .slow_starts import Extrapolated, slowest_start

MAX_RANK = 1500  # the smaller of the numbers of rows and unknowns
PRECISION = 1e-6  # the largest share of a count that rounding may have put in doubt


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
    problem = equations(constraints)
    return worst_step(problem, turns(problem, strings, weights), extrapolation, relaxation)[0]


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
    problem = equations(constraints)
    plans = turns(problem, strings, weights)
    q, start, step = worst_step(problem, plans, extrapolation, relaxation)
    if steps is None:
        return start
    steps = whole_number(steps, "steps", 1)
    basis = row_space(problem).right
    if step is None:
        shape = PlainMethod(problem, plans, relaxation).power(steps).shape
        return largest(shape.T @ shape)[1] @ basis
    return slowest_start(step, basis @ start, steps, -q.log) @ basis


def sharp_iterations(
    constraints: Constraints,
    tolerance: float,
    strings: Strings | Control = "cyclic",
    weights: ArrayLike | None = None,
    relaxation: float = 1.0,
) -> int:
    """The least k such that k steps shrink the error of every start by the factor `tolerance`.

    For hyperplanes without extrapolation, that is the least k with ‖Tᵏ‖ ≤ `tolerance` on the row
    space. The strings are fixed or `blocks_in_turn`, where k counts steps and not rounds.

    A count below a million is exact. In a larger one rounding may blur the last digits: it is
    then rounded up, by at most one part in a million.

    Raises
    ------
    Unavailable
        If the system is too large, or rounding leaves the count in more doubt than that.

    Examples
    --------
    >>> import esa_core as esa
    >>> from esa_suite import theory
    >>> C = esa.hyperplanes([[1, 0], [1, 1]], [1, 3])
    >>> theory.sharp_iterations(C, 1e-8)
    28
    """
    if not real_number(tolerance, "tolerance") > 0:
        raise ValueError(f"tolerance must be positive, not {tolerance}")
    problem = equations(constraints)
    method = PlainMethod(problem, turns(problem, strings, weights), relaxation)
    if tolerance >= 1:
        return 0
    goal = math.log(tolerance)
    count = method.first_within(goal)
    fewer = count - 1 - int(PRECISION * count)
    if not method.power(fewer).least > goal:
        raise Unavailable(
            f"rounding leaves the count in doubt, though {count:,} steps are enough: the system "
            "is too ill-conditioned, or ‖Tᵏ‖ comes within rounding of the tolerance"
        )
    return count


def is_plain(rule: str | None, plan: Plan) -> bool:
    """Whether σ is always 1."""
    return rule is None or (rule == "crombez" and len(plan.weights) == 1)


def worst_step(
    problem: Problem, plans: list[Plan], rule: str | None, relaxation: float, m: int | None = None
) -> tuple[Rate, Array, Extrapolated | None]:
    """`sharp_rate`, `worst_error` and, unless σ is always 1, the step in a basis of the row space.

    τ and the range of λ use `m`, by default that of the plans.
    """
    m = m or max(plan.m for plan in plans)
    rule, lam = checked_rule(rule, relaxation, m)
    space = clear_row_space(problem)
    if rule is not None:
        if len(plans) > 1:
            raise Unavailable("for blocks in turn this is known without extrapolation only")
        try:
            nearest(problem, problem.x0)
        except EmptySetError as empty:
            raise Unavailable(f"{empty}, and an extrapolated run has no limit") from None
    if is_plain(rule, plans[0]):
        step = None
        gain, doubt, y = Forms(problem, plans, lam).linear_gain()
    else:
        step, gain, doubt, y = _extrapolated(Forms(problem, plans), rule, lam, m)
    doubt += svd_doubt(space)
    if not doubt < MAX_DOUBT:
        raise Unavailable("the system is too ill-conditioned for the digits of 1 − q to be trusted")
    log = math.log1p(-min(gain, 1) * (1 - doubt)) / 2  # 1 − q² is the gain less its doubt
    start = space.right.T @ (y / space.singular)
    return Rate(log / len(plans)), start / np.linalg.norm(start), step


def _extrapolated(
    forms: Forms, rule: str | None, lam: float, m: int
) -> tuple[Extrapolated, float, float, Array]:
    """The step by this rule, and what `Forms.linear_gain` gives for a plain one."""
    both = forms.G + forms.G.T  # S + L
    error = forms.error(both)
    doubt = 0.0
    if rule == "crombez":
        S = numerator = both - forms.L  # σ‖d‖²
        H, share = geometric_mean(S, forms.L + (1 - lam) * S, error)
        doubt += 2 * share
        factor = lam
    elif rule in ("nikazad-mirzapour", "tau"):
        if rule == "tau":
            lam *= 2 * m / (m + 1)
            doubt += 4 * EPS / max(2 - lam, EPS)  # that product is rounded
        H = numerator = both / 2
        factor = lam * (2 - lam)
    else:
        raise Unavailable(f"no sharp rate is proven for the rule {rule!r}")
    root, share = inverse_root(H, error)
    singular = forms.space.singular[:, None]
    top, top_vector = largest_product(singular * forms.G @ root, 1 / singular * root)
    scales = singular * singular.T
    step = Extrapolated(scales * forms.G, lam * scales * numerator)
    return step, factor / top, doubt + 2 * share, root @ top_vector
