"""The rates that methods really have."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from esa_core._checks import EPS, Array, Indices, real_array, real_number
from esa_core.controls import Control
from esa_core.problem import Constraints
from esa_core.result import Result
from esa_core.strings import Strings

from ..rates import Rate
from ..reference import Unavailable, clear_row_space
from .eigenvalues import MAX_DOUBT, eigenvalue_error
from .matrices import Forms
from .sharp import hyperplanes_only, turns

ZERO = 1e-11  # a share of a step's length that counts as none, so that q may be 0 or 1


def observed_rate(run: Result | ArrayLike, floor: float = 1e-10) -> Rate:
    """The factor for each step, fitted to the later half of a run before rounding takes over.

    `run` is a result, whose residuals are used, or a list of errors. The fit ends where they
    first fall under `floor` times the first, or under 1000 roundings of the result's x.
    A run that gets there in one step, or by a sheer drop to rounding, has the rate 0.

    Raises
    ------
    Unavailable
        If `check_every` has left too few residuals above that level.
    """
    steps, errors = _recorded(run)
    level = real_number(floor, "floor", 0) * errors[0]
    if isinstance(run, Result):
        rounding = 1000 * EPS * float(np.linalg.norm(run.x))
        if errors[-1] <= rounding:  # else x may have run away, and its size says nothing
            level = max(level, rounding)
    count = int(np.argmax(np.append(errors, 0.0) <= level))
    if count == 0:
        raise ValueError("run starts at the level of rounding, so it shows no rate")
    if count < len(errors) and steps[count] == steps[count - 1] + 1:
        sheer = errors[count] < level / 1e3 and errors[count - 1] > 1e3 * level
        if count == 1 or sheer:
            return Rate(-math.inf)
    if count == 1:
        raise Unavailable("the run was over by its second residual; use a smaller check_every")
    k = np.arange(min(count // 2, count - 2), count)
    return Rate(np.polyfit(steps[k] - steps[k[0]], np.log(errors[k] / errors[k[0]]), 1)[0])


def _recorded(run: Result | ArrayLike) -> tuple[Indices, Array]:
    """The steps that have an error, and those errors."""
    given = run.residuals if isinstance(run, Result) else real_array(run, "run")
    if given.ndim == 1:
        steps = np.flatnonzero(~np.isnan(given))  # `check_every` leaves gaps
        errors = real_array(given[steps], "run")
        if len(errors) > 1 and errors.min() >= 0 and errors[0] > 0:
            return steps, errors
    raise ValueError("run must be one problem's errors, over at least one step, from above 0")


def asymptotic_rate(
    constraints: Constraints,
    strings: Strings | Control = "cyclic",
    weights: ArrayLike | None = None,
    relaxation: float = 1.0,
) -> Rate:
    """The exact rate, in the limit, of an unextrapolated method on hyperplanes.

    With fixed strings the error obeys e ← e + λ(T − Id)e, so this is that map's spectral radius on
    the row space. With `blocks_in_turn` it is the s-th root of a round's. Any λ is taken, and a
    rate above 1 means that the run diverges.

    Raises
    ------
    Unavailable
        If the map is so ill-conditioned, or so far from normal, that 1% of log q is in doubt.
    """
    problem = hyperplanes_only(constraints)
    plans = turns(problem, strings, weights)
    if callable(relaxation):
        raise Unavailable("this is known for a constant relaxation only")
    if real_number(relaxation, "relaxation", 0) == 0:
        return Rate(0.0)
    singular = clear_row_space(problem).singular
    forms = Forms(problem, plans, relaxation)

    # The eigenvalues ν of Id − the map, rather than the map's own, keep the digits of 1 − q.
    values = np.linalg.eigvals(forms.D)
    growths = np.abs(values) ** 2 - 2 * values.real  # |1 − ν|² − 1
    near_one = growths.max() > -0.5
    value = values[np.argmax(growths if near_one else np.abs(1 - values))]
    radius = abs(1 - value)

    error = forms.error(np.abs(forms.G) + np.abs(forms.L))
    doubt = eigenvalue_error(forms.G, singular, value, error)
    doubt += 4 * EPS * singular[0] / singular[-1] * abs(value)  # the SVD is that of nearby rows
    if radius <= doubt < ZERO:
        return Rate(-math.inf)
    if doubt < radius:
        log = math.log1p(growths.max()) / 2 if near_one else math.log(radius)
        if doubt / radius < max(MAX_DOUBT * abs(log), ZERO * abs(value)):
            return Rate(log / len(plans))
    raise Unavailable(
        "the sweep is too ill-conditioned, or too far from normal, to trust its eigenvalues"
    )
