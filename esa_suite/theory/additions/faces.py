"""The constraints near a point, all as linear rows: what `local_rate` works on."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from esa_core._checks import Array, Indices, Mask
from esa_core.cutters import Affine, Ball, Box, Cutter, Sublevel, checked_call
from esa_core.problem import Problem

from ..reference import Unavailable

PROBES = 8  # random directions in which a gradient is sampled, each both ways


class Faces(NamedTuple):
    """The rows lower ≤ Ax ≤ upper, in the order of their constraints.

    A box has a row for each unknown, and an `Affine` one for each of its normals. These rows are
    orthogonal, so projecting onto them in turn gives the same point, and the same sum L.
    A ball or a `Sublevel` has one row, the half-space onto which it projects the point.
    """

    A: sparse.csr_array
    lower: Array
    upper: Array
    owners: Indices  # each row's constraint number
    lengths: Array  # 1, but for a gradient
    gradients: dict[int, Callable[[Array], Array]]  # of the curved sets, by constraint number

    @property
    def equations(self) -> Mask:
        return np.asarray(self.lower == self.upper)

    def slack(self, x: Array) -> Array:
        """By how much x is inside each row's nearer bound."""
        values = self.A @ x
        return np.asarray(np.minimum(values - self.lower, self.upper - values))

    def changes(self, x: Array, towards: Array, radius: float) -> Array:
        """For each row, how much its gradient varies on B(x, radius). It is sampled, not proven.

        Each *entry* of a probe is of twice that size, so that a probe leaves the ball along any
        one direction more often than not, and finds a kink that crosses it.
        """
        changes = np.zeros(len(self.owners))
        if self.gradients:
            offsets = 2 * radius * np.random.default_rng(0).normal(size=(PROBES, len(x)))
            probes = [towards, *(x + offsets), *(x - offsets)]
            for number, gradient in self.gradients.items():
                differences = np.array([gradient(probe) for probe in probes]) - gradient(x)
                changes[self.owners == number] = np.linalg.norm(differences, axis=1).max()
        return changes


def faces_at(problem: Problem, x: Array) -> Faces:
    """The faces of a single problem, with its curved sets made straight at x."""
    owners = np.setdiff1d(problem.numbers, list(problem.cutters))
    matrices = [problem.matrix[owners]]
    bounds = [np.column_stack([problem.rows.lower[owners], problem.rows.upper[owners]])]
    gradients = {}
    for number, cutter in problem.cutters.items():
        if type(cutter) is Box:
            matrices.append(sparse.eye_array(len(x), format="csr"))
            sides = np.column_stack([cutter.lower, cutter.upper])
            bounds.append(np.broadcast_to(sides, (len(x), 2)))
        elif type(cutter) is Affine:
            matrices.append(sparse.csr_array(cutter.normals))
            bounds.append(np.column_stack([cutter.levels, cutter.levels]))
        else:
            value, gradient = _curved(number, cutter, x)
            slope = gradient(x)
            if value > 0 and not slope.any():
                raise Unavailable(f"the set of constraint {number} is empty")
            matrices.append(sparse.csr_array(slope[None]))
            bounds.append(np.array([[-np.inf, slope @ x - value]]))
            gradients[number] = gradient
        owners = np.append(owners, np.full(len(bounds[-1]), number))

    order = np.argsort(owners, kind="stable")
    lower, upper = np.concatenate(bounds)[order].T
    A = sparse.vstack(matrices, format="csr")[order]
    return Faces(A, lower, upper, owners[order], sparse.linalg.norm(A, axis=1), gradients)


def _curved(number: int, cutter: Cutter, x: Array) -> tuple[float, Callable[[Array], Array]]:
    """f(x) and the gradient of f, for the f whose subgradient projection this cutter is."""
    if type(cutter) is Ball:
        outside = np.linalg.norm(x - cutter.center) - cutter.radius
        return float(outside), lambda point: _unit(point - cutter.center)
    if type(cutter) is Sublevel:
        value = checked_call(cutter.f, x, (), "f(x)")
        return float(value), partial(_subgradient, number, cutter)
    raise Unavailable(
        f"constraint {number} is a {type(cutter).__name__}, and this is known for linear rows, "
        "boxes, affine subspaces, balls and smooth Sublevels only"
    )


def _unit(vector: Array) -> Array:
    return vector / (np.linalg.norm(vector) or 1.0)


def _subgradient(number: int, cutter: Sublevel, point: Array) -> Array:
    """The solver asks for it only where f > 0, so a user's may well fail elsewhere."""
    try:
        with np.errstate(all="ignore"):
            return checked_call(cutter.subgradient, point, point.shape, "subgradient(x)")
    except (ValueError, ArithmeticError) as error:
        raise Unavailable(f"constraint {number} has no gradient near x: {error}") from None
