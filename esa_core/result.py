"""What `solve` returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ._checks import Array
from .extrapolation import theta
from .strings import Plan

if TYPE_CHECKING:
    import pandas as pd

STEP_COLUMNS = ("relaxation", "sigma", "tau", "m", "step", "memory")


@dataclass(frozen=True)
class State:
    """An iterate, as `callback` is given it and as `Result.best` holds it.

    In a batch the last axis runs over the problems, and `best` has a k for each.
    """

    k: Any  # an int, or an array of them
    x: Array
    residual: Any  # a float, or an array of them


@dataclass(frozen=True, eq=False)
class Result:
    """A finished run. In a batch, the last axis of each array runs over the problems.

    Attributes
    ----------
    x : the last iterate; or the one with the least residual, if the run has wandered off for
        want of a solution. `message` then says so.
    residual : maxᵢ ‖Uᵢx − x‖ at that x.
    best : the first iterate with the least residual that was taken, as a `State`.
    nit : the number of steps; a step is one sweep over the strings.
    status : "converged", "max_iter", "infeasible", "stopped" (by the callback) or, only with a
        perturbation or `strict=False`, "diverged". A batch has converged when all of it has.
    statuses : the status of each problem.
    residuals : maxᵢ ‖Uᵢxᵏ − xᵏ‖ for k = 0…nit; NaN where `check_every` skipped it.
    iterates : x⁰…xⁿⁱᵗ, if `keep_iterates` was set.
    s, omega, m : the constants of Theorem 4.1; s is None unless the strings promise one.
    steady : whether λ, ω and m are sure to stay as they were, and σ in its range,
        should the run go on.
    extrapolation : the rule's general name, "function", or None.
    perturbed : whether `solve` was given a perturbation.
    """

    x: Array = field(repr=False)
    nit: int
    status: str
    message: str
    statuses: tuple[str, ...] = field(repr=False)
    residuals: Array = field(repr=False)
    x0: Array = field(repr=False)
    iterates: Array | None = field(repr=False)
    s: int | None = field(repr=False)
    omega: float = field(repr=False)
    m: int = field(repr=False)
    steady: bool = field(repr=False)
    extrapolation: str | None = field(repr=False)
    _steps: Array = field(repr=False)  # (nit + 1, STEP_COLUMNS, problems)
    residual: Any = field(repr=False)
    perturbed: bool = field(repr=False)
    best: State = field(repr=False)
    _shares: Array | None = field(repr=False)  # of each xᵏ in its average, if smoothed
    _plan: Plan | None = field(repr=False)  # the strings, if they were fixed
    _least_m: int = field(repr=False)  # no step's longest string, now or later, is shorter
    _projections: bool = field(repr=False)  # was every cutter known to be a projection?

    @property
    def success(self) -> bool:
        return self.status == "converged"

    @property
    def measure(self) -> Array:
        """log₁₀ of the residuals over the first, (5.8); −inf where a residual is 0."""
        first = self.residuals[0]
        with np.errstate(divide="ignore"):
            return np.log10(self.residuals / np.where((first > 0) & (first < np.inf), first, 1.0))

    @cached_property
    def history(self) -> pd.DataFrame:
        """One row for each k (and problem): the residual at xᵏ, and the step taken from it.

        The columns `relaxation`, `sigma`, `tau`, `theta` and `m` are λₖ, σₖ, τₖ, Θₖ and mₖ;
        `step` is ‖xᵏ⁺¹ − xᵏ‖; `memory` counts the old half-spaces used. They are NaN where
        no step was taken, as in the last row.
        """
        import pandas as pd

        columns = {name: self._steps[:, n].ravel() for n, name in enumerate(STEP_COLUMNS)}
        table = pd.DataFrame({"residual": self.residuals.ravel(), **columns})
        table.insert(4, "theta", theta(table.relaxation * table.sigma, table.tau, table.m))
        if self.residuals.ndim == 1:
            return table.rename_axis("k")
        ranges = [list(range(size)) for size in self.residuals.shape]
        return table.set_index(pd.MultiIndex.from_product(ranges, names=["k", "problem"]))
