"""What one point of C shows about κ, and a search for such a point. docs/theory.md has the proof.

The search only proposes points. Each is measured against every set, as a user's own point is.
"""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np
from numpy.linalg import norm
from numpy.typing import ArrayLike
from scipy.optimize import minimize

from esa_core._checks import EPS, Array, Indices, real_array, some
from esa_core.cutters import Affine, Ball, Box, Sublevel, checked_call
from esa_core.linear import slabs
from esa_core.problem import Problem

from ..constants import Regularity, bracket, normals, not_polyhedra, subspaces
from ..reference import Unavailable, nearest, polyhedron, room_in, row_space

MISS = 32 * EPS  # of ‖z‖ and a ball's radius: a point that misses a set by less counts as in it
CLEAR = 1e-12  # likewise: a point that is no deeper in a set counts as on its boundary
NEAR = 1e-9  # in place of those, where the size of the rounding is not known
MAX_WORK = 10**8  # of one iteration of the search: (constraints + unknowns) × unknowns²
MAX_ITERATIONS = 100


def from_given_point(problem: Problem, inside: ArrayLike) -> Regularity:
    """`from_point` for the argument `inside`, which is refused unless it lies in C."""
    z = real_array(inside, "inside")
    if z.shape != problem.x0.shape[:1]:
        raise ValueError(f"inside must have shape {problem.x0.shape[:1]}, not {z.shape}")
    if depths(problem, z).min() < 0:
        moved = _onto(_polyhedra(problem), z)  # it may come from a solver with a tolerance
        z = moved if norm(moved - z) <= NEAR * norm(z) else z
        if len(missed := np.flatnonzero(depths(problem, z) < 0)):
            where = f"constraint {some(missed)}"
            raise ValueError(f"inside must be a point of C, but it misses {where}")
    return from_point(problem, z)


def from_point(problem: Problem, z: Array) -> Regularity:
    """If B(z, ε) lies in all but some polyhedra, which have κ₀, then κ ≤ κ₀ + (1 + κ₀)·R/ε.

    That is on B(z, R) for R = ‖x⁰ − z‖, which the run never leaves.
    """
    depth = depths(problem, z)
    if depth.min() < 0:
        return Regularity()
    outer = float(norm(problem.x0[:, 0] - z))
    found = Regularity(meet=True, distance=outer)
    widest = depth[not_polyhedra(problem)].min(initial=math.inf)
    if widest == 0:
        return found
    for inner in {widest, depth[depth > 0].min(initial=math.inf)}:
        others = np.flatnonzero(depth < inner)
        base = bracket(_subfamily(problem, others))[1] if len(others) else 0.0
        drift = 2 * CLEAR * float(norm(z)) * base  # z is in the others only up to rounding
        if base == math.inf or inner > drift:
            found |= Regularity(linear=True)
        if base < math.inf and inner > drift and problem.all_projections:
            kappa = base + (1 + base) * (outer + drift) / (inner - drift)
            found |= Regularity(kappa=max(1.0, float(kappa)))
    return found


def depths(problem: Problem, z: Array) -> Array:
    """For each constraint, the radius of a ball around z inside its set; below 0 if z misses it.

    It is 0 on the boundary, up to rounding, and for a function's fixed point. For a `Sublevel`
    it is sampled, and shows only that f(z) is negative by more than rounding.
    """
    values = problem.matrix @ z
    depth = np.minimum(values - problem.rows.lower[:, 0], problem.rows.upper[:, 0] - values)
    depth[~problem.used] = math.inf
    sizes = np.full(len(depth), norm(z))
    for number, U in problem.cutters.items():
        if isinstance(U, Box):
            depth[number] = np.minimum(z - U.lower, U.upper - z).min()
        elif isinstance(U, Ball):
            depth[number] = U.radius - norm(z - U.center)
            sizes[number] += U.radius
        elif isinstance(U, Affine):  # the condition number of its rows enlarges their rounding
            depth[number] = min(CLEAR * norm(z) - norm(U(z) - z), 0)
        elif isinstance(U, Sublevel):
            depth[number] = _slater(U, z, float(norm(z) + norm(problem.x0[:, 0] - z)))
        else:
            depth[number] = -norm(problem.apply(number, z[:, None].copy())[:, 0] - z)
            sizes[number] *= math.sqrt(len(z))  # as the rounding of a matrix's eigenvectors grows
    return np.where(depth < -MISS * sizes, depth, np.maximum(depth - CLEAR * sizes, 0))


def _slater(U: Sublevel, z: Array, size: float) -> float:
    """How far around z we find f negative, of a few shares of `size`; below 0 if f(z) > 0."""
    if checked_call(U.f, z, (), "f(x)") > 0:
        return -float(norm(U(z) - z))
    directions = np.random.default_rng(0).normal(size=(8, len(z)))
    depth = 0.0
    with suppress(ValueError, ArithmeticError), np.errstate(all="ignore"):  # f may have a domain
        for reach in NEAR * size, 1e-6 * size, 1e-3 * size:
            samples = z + reach * np.vstack([directions, -directions])
            if any(checked_call(U.f, x, (), "f(x)") >= 0 for x in samples):
                break
            depth = reach
    return depth


def _subfamily(problem: Problem, numbers: Indices) -> Problem:
    rows = np.setdiff1d(numbers, list(problem.cutters))
    linear = slabs(problem.matrix[rows], problem.rows.lower[rows, 0], problem.rows.upper[rows, 0])
    cutters = [problem.cutters[number] for number in np.setdiff1d(numbers, rows)]
    return Problem([linear, *cutters], problem.x0)


def _polyhedra(problem: Problem) -> Problem:
    return _subfamily(problem, np.setdiff1d(problem.numbers, not_polyhedra(problem)))


def _onto(polyhedra: Problem, z: Array) -> Array:
    """The projection of z, or z itself if that cannot be found."""
    with suppress(Unavailable):
        return nearest(polyhedra, z[:, None])[:, 0]
    return z


def search(problem: Problem, x: Array, landed: bool) -> Regularity:
    """What the best of a few points shows. x is a run's last; `landed` says no cutter moves it."""
    polyhedra = _polyhedra(problem)
    origin = np.zeros(len(x))
    balls = [U for U in problem.cutters.values() if isinstance(U, Ball)]
    start = _onto(polyhedra, origin + min(balls, key=lambda U: U.radius).center if balls else x)
    points = [_onto(polyhedra, origin)]
    if landed:
        points.append(x)
    if balls:
        points.append(start)
    has_inequalities = len(polyhedra.numbers) > len(subspaces(problem))
    found = Regularity()
    with np.errstate(all="ignore"):  # a user's function need not be defined at these points
        for in_rows in {False, has_inequalities}:
            with suppress(ValueError, ArithmeticError):
                points.append(_onto(polyhedra, _deepest(problem, start, in_rows)))
        for z in points:
            with suppress(ValueError, ArithmeticError):
                found |= from_point(problem, z)
    return found


def _deepest(problem: Problem, start: Array, in_rows: bool) -> Array:
    """SLSQP's point for the largest t with each f/scale ≤ −t, and Gz ≤ h or, `in_rows`, h − t.

    It moves along the equations only, on which `start` lies. In many dimensions it also keeps to
    the span of the gradients there and of G, which for balls loses nothing.
    """
    sets = polyhedron(_subfamily(problem, np.setdiff1d(problem.numbers, subspaces(problem))))
    count = len(sets.others) + len(sets.h)
    unknowns = len(start) if len(start) <= max(count, 50) else count
    if (count + unknowns) * unknowns**2 > MAX_WORK:
        raise Unavailable("the problem is too large to search")
    values, slopes = room_in(sets)
    scales = norm(slopes(start), axis=1)  # so that each f is about a distance near its boundary
    radii = {i: U.radius for i, U in enumerate(sets.others, len(sets.h)) if isinstance(U, Ball)}
    scales[list(radii)] = 2 * np.array(list(radii.values()))
    scales[scales == 0] = 1.0
    unit = min(radii.values(), default=norm(problem.x0[:, 0] - start)) or 1.0
    directions = np.eye(unknowns) if unknowns == len(start) else slopes(start) / scales[:, None]
    across = row_space(normals(problem)[0]).right
    _, singular, right = np.linalg.svd(directions - directions @ across.T @ across, False)
    along = right[singular > 1e-8]
    shares = np.append(np.full(len(sets.h), in_rows), np.ones(len(sets.others)))

    def point(y: Array) -> Array:
        return np.asarray(start + unit * y[:-1] @ along)

    def room(y: Array) -> Array:
        return np.asarray(values(point(y)) / (scales * unit) - shares * y[-1])

    def jacobian(y: Array) -> Array:
        return np.column_stack([slopes(point(y)) @ along.T / scales[:, None], -shares])

    cost = np.append(np.zeros(len(along)), -1)
    found = minimize(
        lambda y: (cost @ y, cost),
        np.zeros(len(cost)),
        jac=True,
        method="SLSQP",
        bounds=[(None, None)] * len(along) + [(None, 1)],
        constraints={"type": "ineq", "fun": room, "jac": jacobian},
        tol=1e-15,
        options={"maxiter": MAX_ITERATIONS},
    )
    return point(found.x)
