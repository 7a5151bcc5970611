"""A reader's linear system: how it is read, and by how much a point misses it."""

import warnings
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from esa_core import Box, slabs
from esa_core._checks import Array, real_number
from esa_core._run.scales import Scales
from esa_core.linear import LinearFamily
from esa_core.problem import Problem

from ..files import read_matrix, read_vector
from ..files.arrays import parse_programme, split_variable
from ..files.mps_model import Programme
from ..inputs import Inputs, briefly
from ..locations import example
from ..report import plain

LSQR = {"atol": 0, "btol": 0, "conlim": 0, "iter_lim": 10_000}
RELATIONS = {"equal": "=", "at most": "<=", "at least": ">="}
NO_OBJECTIVE = "**The file's objective is ignored.** We look only for a feasible point."

Bound = float | str | Path | None  # one number for all, a file, or no bound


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
    left_out: tuple[str, ...] = ()  # notes on the files' constraints that are not in the system

    @property
    def equations(self) -> bool:
        return bool(np.array_equal(self.lower, self.upper))

    @property
    def name(self) -> str:
        """What a verdict may call it."""
        return "the relaxation" if self.left_out else "the system"

    @property
    def bounded(self) -> bool:
        return bool(np.isfinite([self.box.lower, self.box.upper]).any())

    @property
    def plain(self) -> bool:
        """Equations, with no bounds on x."""
        return self.equations and not self.bounded

    @cached_property
    def rows(self) -> LinearFamily:
        with warnings.catch_warnings(action="ignore"):  # `description` counts the empty rows
            return slabs(self.A, self.lower, self.upper)

    @cached_property
    def units(self) -> Array:
        """The factors that give the columns of the unit rows the length 1."""
        lengths = np.sqrt(self.rows.A.power(2).sum(axis=0))
        return np.asarray(1 / np.where(lengths > 0, lengths, 1))

    @cached_property
    def constraints(self) -> list[LinearFamily | Box]:
        if self.scaled:
            return self.in_units(self.units).constraints
        return [self.rows, self.box] if self.bounded else [self.rows]

    def in_units(self, units: Array) -> "System":
        """The system in the unknown x / `units`."""
        box = Box(self.box.lower / units, self.box.upper / units)
        return replace(self, A=sparse.csr_array(self.A * units), box=box, scaled=False)

    def point(self, found: Array) -> Array:
        """The reader's x, put in the box, from the solver's."""
        return self.box(found * self.units if self.scaled else found)

    def violations(self, x: Array) -> Array:
        """By how much each row is missed, in the units of the file."""
        values = self.A @ x
        return np.asarray(np.abs(values - np.clip(values, self.lower, self.upper)))

    def worst_miss(self, x: Array) -> float:
        return float(self.violations(x).max())

    def distance(self, x: Array) -> float:
        """The largest distance from x to a row or to the box: the solver's residual."""
        to_rows = self.violations(x) / self.rows.norms[:, 0]
        return float(max(to_rows.max(), np.linalg.norm(x - self.box(x))))

    def shortfall(self, x: Array) -> float:
        """The largest violation, each as a share of its own row's scale."""
        return self._scales.shortfall(x)

    @cached_property
    def _scales(self) -> Scales:
        return Scales(Problem([self.rows, self.box]))

    def description(self) -> dict[str, int]:
        empty = abs(self.A).sum(axis=1) == 0
        equal = self.lower == self.upper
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

    def inequalities(self) -> tuple[sparse.csr_array, Array, Array]:
        """G, h and the widths of Gx ≤ h + t·widths: rows widened by t, in the same box."""
        used = np.diff(self.rows.A.indptr) > 0
        A = self.rows.A[used]
        eye = sparse.eye_array(A.shape[1])
        G = sparse.vstack([A, -A, eye, -eye], format="csr")
        h = np.concatenate(
            [self.rows.upper[used, 0], -self.rows.lower[used, 0], self.box.upper, -self.box.lower]
        )
        widths = np.append(np.tile(1 / self.rows.norms[used, 0], 2), np.zeros(2 * A.shape[1]))
        kept = np.isfinite(h)
        return G[kept], h[kept], widths[kept]

    @cached_property
    def gap(self) -> float:
        """The most by which an empty row misses its bounds, whatever x is."""
        empty = abs(self.A).sum(axis=1) == 0
        return float(np.abs(np.clip(0, self.lower, self.upper))[empty].max(initial=0))

    @cached_property
    def least_squares(self) -> tuple[Array, int]:
        """SciPy's `lsqr` on equations, without the box: its x, and its steps."""
        x, _, steps, *_ = lsqr(self.A, self.lower, **LSQR)
        return x, steps

    def widened(self, widen: float) -> "System":
        more = widen - self.widen
        return replace(self, lower=self.lower - more, upper=self.upper + more, widen=widen)


def _file(inputs: Inputs, path: str | Path) -> Path:
    """The file that a path names, without its variable."""
    return split_variable(inputs.locate(path))[0].absolute()


def _left_out(programmes: dict[Path, Programme | None]) -> tuple[str, ...]:
    """Notes on those constraints of the files that are not in the system."""
    notes = []
    for file, programme in programmes.items():
        if programme is None:
            continue
        name = plain(file.name)
        if programme.notes:
            details = plain(" ".join(programme.notes))
            notes.append(f"**A part of {name} was left out.** {details}")
        if count := int(programme.arrays["integer"].sum()):
            notes.append(
                f"**Integer unknowns may take any real value here.** The file {name} has {count:,}."
            )
    return tuple(notes)


@briefly()
def load(
    inputs: Inputs,
    matrix: str | Path | None,
    rhs: Bound,
    relation: str | None,
    lower: Bound,
    upper: Bound,
    x_lower: Bound,
    x_upper: Bound,
    widen: float,
    scale_columns: bool = False,
) -> System:
    """The system that notebook 07's parameters describe."""
    sign = "=" if relation is None else RELATIONS.get(relation, relation)
    if sign not in RELATIONS.values():
        raise ValueError(f"relation must be 'equal', 'at most' or 'at least', not {relation!r}")
    if rhs is not None and (lower is not None or upper is not None):
        raise ValueError("give either rhs, or lower and upper, but not both")
    given = {"lower": lower, "upper": upper, "x_lower": x_lower, "x_upper": x_upper}
    no_sides = rhs is None and lower is None and upper is None
    programme = None
    if matrix is None:
        matrix = example("examples/A.mtx")
        if no_sides:
            rhs = example("examples/b.csv")
    elif programme := parse_programme(inputs.locate(matrix)):
        file = str(matrix).removesuffix(":A")
        given = {name: f"{file}:{name}" if own is None else own for name, own in given.items()}
    elif no_sides:
        raise ValueError("matrix needs a right-hand side: set rhs, or lower and upper")
    if rhs is None and relation is not None:
        raise ValueError("relation compares Ax with rhs: set rhs too, or leave relation out")
    if rhs is not None:
        given["lower"] = None if sign == "<=" else rhs
        given["upper"] = None if sign == ">=" else rhs

    A = sparse.csr_array(inputs.matrix(matrix))
    code = {"A": inputs.calls[read_matrix, matrix]}
    programmes = {_file(inputs, matrix): programme}
    bounds = {}
    for name, value in given.items():
        on_x = name.startswith("x_")
        label = name if on_x or rhs is None else "rhs"
        length = A.shape[1] if on_x else A.shape[0]
        default = -np.inf if name.endswith("lower") else np.inf
        if isinstance(value, str | Path):
            source = _file(inputs, value)
            if source not in programmes:
                programmes[source] = parse_programme(inputs.locate(value))
            # A programme's warnings are its notes, which the findings give.
            with warnings.catch_warnings(action="ignore" if programmes[source] else None):
                bounds[name] = inputs.bound(value, label, length, default)
            code[name] = inputs.calls[read_vector, value]
        else:
            bounds[name] = inputs.bound(value, label, length, default)
            code[name] = repr(default if value is None else value).replace("inf", "np.inf")
    inputs.require_used()
    if programme and (crossed := bounds["x_lower"] > bounds["x_upper"]).any():
        column = programme.columns[crossed.argmax()]
        raise ValueError(f'{matrix}: the column "{column}" has its lower bound above its upper one')
    try:
        box = Box(bounds["x_lower"], bounds["x_upper"])
    except ValueError as error:
        raise ValueError(f"x_lower and x_upper: {error}") from None
    left_out = _left_out(programmes)
    notes = (NO_OBJECTIVE,) if programme else ()
    system = System(
        A, bounds["lower"], bounds["upper"], box, 0.0, code, notes, scale_columns, left_out
    )
    system = system.widened(real_number(widen, "widen", 0))
    _ = system.constraints  # so that a fault in the numbers is reported here
    return system
