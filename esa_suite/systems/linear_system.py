"""A reader's linear system: how it is read, when it counts as solved, and what peers make of it."""

import warnings
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from esa_core import Box, slabs
from esa_core._checks import EPS, Array, real_number
from esa_core.problem import Problem
from esa_core.theory import polyhedra

from ..files import read_matrix, read_programme, read_vector
from ..inputs import Inputs, briefly
from ..locations import example

LSQR = {"atol": 1e-12, "btol": 1e-12, "conlim": 0, "iter_lim": 10_000}


@dataclass(frozen=True, eq=False)
class System:
    """lower ≤ Ax ≤ upper, with x in a box. If `scaled`, the solver's unknown is x / `units`."""

    A: sparse.csr_array
    lower: Array
    upper: Array
    box: Box
    widen: float  # already in `lower` and `upper`
    code: dict[str, str] = field(default_factory=dict)  # that reads each array, by its name
    notes: tuple[str, ...] = ()
    scaled: bool = False

    @property
    def equations(self) -> bool:
        return bool(np.array_equal(self.lower, self.upper))

    @property
    def bounded(self) -> bool:
        return bool(np.isfinite([self.box.lower, self.box.upper]).any())

    @cached_property
    def rows(self) -> Any:
        with warnings.catch_warnings(action="ignore"):  # `description` counts the empty rows
            return slabs(self.A, self.lower, self.upper)

    @cached_property
    def units(self) -> Array:
        """The factors that give the columns of the unit rows the length 1."""
        lengths = np.sqrt(self.rows.A.power(2).sum(axis=0))
        return np.asarray(1 / np.where(lengths > 0, lengths, 1))

    @cached_property
    def constraints(self) -> list[Any]:
        if not self.scaled:
            return [self.rows, *[self.box] * self.bounded]
        box = Box(self.box.lower / self.units, self.box.upper / self.units)
        return replace(self, A=self.A * self.units, box=box, scaled=False).constraints

    def point(self, found: Array) -> Array:
        """The reader's x, put in the box, from the solver's."""
        return self.box(found * self.units if self.scaled else found)

    def violations(self, x: Array) -> Array:
        """By how much each row is missed, in the units of the file."""
        values = self.A @ x
        return np.asarray(np.abs(values - np.clip(values, self.lower, self.upper)))

    def shortfall(self, x: Array) -> float:
        """The largest violation, each as a share of its own row's scale.

        That scale is the bound that is missed or, if larger, the row's terms Σ|aⱼxⱼ|. The terms
        count only up to their size at a typical x, so that a wild x cannot excuse itself.
        Where they cancel, as in t₂ − t₁ = 30 for two dates, they count up to 1000 times the bound.
        """
        terms = np.minimum(abs(self.A) @ np.abs(x), self.rows.norms[:, 0] * self._typical)
        bound, missed = np.abs(np.clip(self.A @ x, self.lower, self.upper)), self.violations(x)
        most = np.where(bound > 1e-11 * terms, 1000 * bound, np.inf)  # a smaller one is a rounded 0
        scale = np.maximum(bound, np.minimum(terms, most))
        return float(np.divide(missed, scale, out=0 * missed, where=missed > EPS * terms).max())

    @cached_property
    def _typical(self) -> float:
        """The median distance from 0 to the constraints that exclude it."""
        sides = (self.rows.lower[:, 0], self.rows.upper[:, 0]), (self.box.lower, self.box.upper)
        distances = np.abs(np.concatenate([np.clip(0, *side).ravel() for side in sides]))
        return (
            float(np.quantile(distances[distances > 0], 0.5, method="lower"))
            if distances.any()
            else 1.0
        )

    def description(self) -> dict[str, int]:
        empty, equal = abs(self.A).sum(axis=1) == 0, self.lower == self.upper
        counts = {
            "unknowns": self.A.shape[1],
            "bounded unknowns": np.isfinite([self.box.lower, self.box.upper]).any(axis=0).sum(),
            "equations": (equal & ~empty).sum(),
            "inequalities": (~equal & ~empty).sum(),
            "empty rows": empty.sum(),
            "of those, impossible": (empty & ((self.lower > 0) | (self.upper < 0))).sum(),
            "non-zeros": self.A.count_nonzero(),
        }
        return {name: int(count) for name, count in counts.items()}

    @cached_property
    def highs(self) -> polyhedra.Widening | None:
        """The x in the box whose worst miss is least, and a proven bound below that miss."""
        problem, n = Problem(self.rows), self.A.shape[1]
        used, eye = problem.numbers, sparse.eye_array(n)
        A, widths = problem.matrix[used], np.tile(1 / self.rows.norms[used, 0], 2)
        bounds = (
            self.rows.upper[used, 0],
            -self.rows.lower[used, 0],
            self.box.upper,
            -self.box.lower,
        )
        h, G = np.concatenate(bounds), sparse.vstack([A, -A, eye, -eye], format="csr")
        kept, widths = np.isfinite(h), np.append(widths, np.zeros(2 * n))
        found = polyhedra.least_widening(G[kept], h[kept], widths[kept], self.box(np.zeros(n)))
        empty = float(np.max(self.rows.gaps))
        return found and polyhedra.Widening(self.box(found.x), max(found.proven, empty))

    def least_widening(self) -> float | None:
        """A proven t below which lower − t ≤ Ax ≤ upper + t cannot hold; None if unknown."""
        return None if self.highs is None else self.highs.proven

    @cached_property
    def lsqr(self) -> Array:
        return np.asarray(lsqr(self.A, self.lower, **LSQR)[0])

    def least_squares(self) -> float:
        """The ‖Ax − b‖ that SciPy's `lsqr` leaves on equations, without the box."""
        return float(np.linalg.norm(self.violations(self.lsqr)))

    def widened(self, widen: float) -> "System":
        more = widen - self.widen
        return replace(self, lower=self.lower - more, upper=self.upper + more, widen=widen)


@briefly()
def load(
    inputs: Inputs,
    matrix: Any,
    rhs: Any,
    relation: str,
    lower: Any,
    upper: Any,
    x_lower: Any,
    x_upper: Any,
    widen: float,
    scale_columns: bool = False,
) -> System:
    """The system that notebook 07's parameters describe."""
    # The words are for a notebook's default: Papermill cannot list one with a second "=".
    relation = {"equal": "=", "at most": "<=", "at least": ">="}.get(relation, relation)
    if relation not in ("=", "<=", ">="):
        raise ValueError(
            f"relation must be '=', '<=' or '>=', or 'equal', 'at most' or 'at least', "
            f"not {relation!r}"
        )
    given = {"lower": lower, "upper": upper, "x_lower": x_lower, "x_upper": x_upper}
    unbounded, notes = rhs is None and lower is None and upper is None, []
    if rhs is not None and (lower is not None or upper is not None):
        raise ValueError("give either rhs, or lower and upper, but not both")
    if matrix is None:
        matrix, rhs = example("examples/A.mtx"), example("examples/b.csv") if unbounded else rhs
    elif programme := read_programme(inputs.locate(matrix)):
        wanted = [*given][0 if unbounded else 2 :]
        given |= {name: f"{matrix}:{name}" for name in wanted if given[name] is None}
        notes.append(
            "Bounds that you did not set come from the file. **Its objective is ignored.**"
        )
        if count := int(programme["integer"].sum()):
            notes.append(f"**Its {count:,} integer variables may take any real value here.**")
    elif unbounded:
        raise ValueError("matrix needs a right-hand side: set rhs, or lower and upper")
    if rhs is not None:
        given |= {
            "lower": None if relation == "<=" else rhs,
            "upper": None if relation == ">=" else rhs,
        }

    A = sparse.csr_array(inputs.matrix(matrix))
    code, bounds = {"A": inputs.calls[read_matrix, matrix]}, []
    for name, value in given.items():
        label = "rhs" if rhs is not None and name[0] != "x" else name
        default = -np.inf if "lower" in name else np.inf
        bounds.append(inputs.bound(value, label, A.shape[name[0] == "x"], default))
        number = repr(default if value is None else value).replace("inf", "np.inf")
        code[name] = inputs.calls.get((read_vector, value), number)
    try:
        box = Box(*bounds[2:])
    except ValueError as error:
        raise ValueError(f"x_lower and x_upper: {error}") from None
    system = System(A, bounds[0], bounds[1], box, 0.0, code, tuple(notes), scale_columns)
    system = system.widened(real_number(widen, "widen", 0))
    _ = system.constraints  # so that a fault in the numbers is reported here
    return system
