"""Bounds on the regularity constants κ (Definition 2.6) and δ (Definition 2.8).

κ is the least number with d(x, C) ≤ κ maxᵢ d(x, Cᵢ). Only an upper bound on it gives a rate.
"""

from __future__ import annotations

import math
from contextlib import suppress
from itertools import combinations, product
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from esa_core._checks import EPS, Array, Indices, real_number
from esa_core.cutters import Affine, Box, EmptySetError
from esa_core.linear import hyperplanes
from esa_core.problem import Constraints, Problem, parts_of

from .polyhedra import least_last_unknown
from .reference import Polyhedron, Unavailable, clear_row_space, dense, nearest, polyhedron

MAX_SUBSETS = 20_000  # row sets enumerated
MAX_VERTICES = 300_000  # row sets times their sign patterns, times rows/20 if that is more
DEPENDENT = 8 * EPS  # unit rows with a singular value below this count as dependent
INDEPENDENT = 1000 * EPS  # and above this as independent; between, there is no telling
WITNESSES = 4  # singular vectors from which the lower bound for many hyperplanes is sought
ROUNDS = 20  # of that search


class Regularity(NamedTuple):
    """What is known of a problem's sets. `a | b` is what two findings show together."""

    meet: bool = False
    linear: bool = False  # Theorem 4.1 (iii) has its κ and δ, whether or not they are known
    kappa: float = math.inf
    distance: float = math.inf  # at least d(x⁰, C)

    def __or__(self, other: Regularity) -> Regularity:
        return Regularity(
            self.meet or other.meet,
            self.linear or other.linear,
            min(self.kappa, other.kappa),
            min(self.distance, other.distance),
        )


def kappa(constraints: Constraints) -> tuple[float, float]:
    """A lower and an upper bound on κ over the whole space.

    - Hyperplanes: exact by vertices when small. Otherwise a bracket from the SVD of the unit
      rows, inside 1/s ≤ κ ≤ √M/s for their least non-zero singular value s.
    - N affine subspaces, hyperplanes among them: at most √N/s, and exact for two. Here s is the
      least non-zero singular value of their orthonormal normals, stacked.
    - Other polyhedra: Hoffman's constant above, when small.
    - Otherwise the upper bound is infinite; see `kappa_from_ball`. So it is if C is shown empty.

    Rows that are dependent up to rounding count as exactly so: two lines at an angle of
    1e-16 are one line. Just above that level, the upper bound is infinite.
    """
    if not any(part.dimension for part in parts_of(constraints)):
        return (1.0, 1.0) if len(parts_of(constraints)) == 1 else (1.0, math.inf)
    problem = Problem(constraints)
    lower, upper = bracket(problem)
    if upper < math.inf:
        try:
            with suppress(Unavailable):
                nearest(problem, problem.x0)
        except EmptySetError:
            return 1.0, math.inf
    return lower, upper


def bracket(problem: Problem) -> tuple[float, float]:
    """`kappa`, taking it that the sets intersect."""
    if len(problem.numbers) <= 1:
        return 1.0, 1.0
    try:
        if problem.all_hyperplanes:
            return _hyperplanes(problem)
        if len(subspaces(problem)) == len(problem.numbers):
            return _subspaces(problem)
        each = [polyhedron(problem, j) for j in range(problem.x0.shape[1])]
        if each[0].others:
            return 1.0, math.inf
        if len(each) == 1 and not problem.cutters:
            return _hoffman(each[0], witness=True)
        # A box is at least as far as any of its faces, so their constant is still a bound.
        distinct = {(sets.G.indices.tobytes(), sets.G.data.tobytes()): sets for sets in each}
        return 1.0, max(_hoffman(sets, witness=False)[1] for sets in distinct.values())
    except Unavailable:
        return 1.0, math.inf


def not_polyhedra(problem: Problem) -> list[int]:
    """The numbers of the balls, `Sublevel`s, `Preimage`s and functions."""
    return [number for number, U in problem.cutters.items() if not isinstance(U, Box | Affine)]


def subspaces(problem: Problem) -> Indices:
    """The numbers of the constraints that are hyperplanes or `Affine`."""
    flat = problem.used & (problem.rows.lower == problem.rows.upper).all(axis=1)
    flat[list(problem.cutters)] = [isinstance(U, Affine) for U in problem.cutters.values()]
    return np.flatnonzero(flat)


def normals(problem: Problem) -> tuple[Problem, Indices]:
    """The unit normals of the `subspaces` as hyperplanes through 0, and each one's constraint."""
    owners = np.setdiff1d(subspaces(problem), list(problem.cutters))
    blocks = [problem.matrix[owners]]
    for number, U in problem.cutters.items():
        if isinstance(U, Affine):
            blocks.append(sparse.csr_array(U.normals))
            owners = np.append(owners, np.full(len(U.normals), number))
    return Problem(hyperplanes(sparse.vstack(blocks), 0)), owners


def _subspaces(problem: Problem) -> tuple[float, float]:
    """If v is normal to C and Nᵢ holds the normals of Cᵢ, s²‖v‖² ≤ Σ ‖Nᵢv‖² ≤ N·max ‖Nᵢv‖²."""
    rows, owners = normals(problem)
    left, singular, *_ = clear_row_space(rows)
    if len(singular) == np.bincount(owners).max(initial=0):  # one of them is C itself
        return 1.0, 1.0
    upper = math.sqrt(len(problem.numbers)) / float(singular[-1])
    if len(problem.numbers) == 2:  # it is attained halfway between two principal vectors
        return upper, upper
    upper = min(upper, _hyperplanes(rows)[1])  # a subspace is at least as far as any of its rows
    furthest = singular[-1] * math.sqrt(np.bincount(owners, left[:, -1] ** 2).max())
    return float(np.clip(1 / furthest, 1, upper)), upper  # the ratio at the singular vector of s


def _hyperplanes(problem: Problem) -> tuple[float, float]:
    """κ is the largest ‖v‖ over the row space with ‖Av‖∞ ≤ 1, which a vertex attains."""
    left, singular, *_ = clear_row_space(problem)
    M, rank = left.shape
    subsets = math.comb(M, rank)
    if subsets > MAX_SUBSETS or subsets * 2 ** (rank - 1) * max(M, 20) > 20 * MAX_VERTICES:
        upper = _by_shares(left, singular)
        return min(_by_witness(left, singular), upper), upper
    bases = left[np.array(list(combinations(range(M), rank)))]
    bases = bases[np.linalg.svd(bases, compute_uv=False)[:, -1] > DEPENDENT]
    signs = np.array([(1.0, *rest) for rest in product((1.0, -1.0), repeat=rank - 1)]).T
    corners = np.linalg.solve(bases, signs)
    exact = _largest_ratio(left, singular, corners)  # a corner that is no vertex has a lower one
    return exact, exact


def _largest_ratio(left: Array, singular: Array, columns: Array) -> float:
    """The largest ‖v‖/‖Av‖∞, over the v for which Av is `left` times one of the columns."""
    lengths = np.linalg.norm(columns / singular[:, None], axis=-2)
    violations = np.abs(left @ columns).max(axis=-2)
    return max(1.0, float((lengths / violations).max()))


def _by_shares(left: Array, singular: Array) -> float:
    """An upper bound on κ for hyperplanes.

    With r = Av, ‖v‖² = Σ ⟨uⱼ, r⟩²/sⱼ². If ‖r‖∞ ≤ 1, each share ⟨uⱼ, r⟩² is at most ‖uⱼ‖₁², and
    together they are at most M. The sum is largest when the least sⱼ get their shares first.
    """
    most = np.abs(left[:, ::-1]).sum(axis=0) ** 2
    given = np.minimum(np.cumsum(most), len(left))
    shares = np.diff(given, prepend=0)
    return max(1.0, math.sqrt(shares @ singular[::-1] ** -2))


def _by_witness(left: Array, singular: Array) -> float:
    """A lower bound on κ for hyperplanes: the ratio at the best of some points.

    A good Av lies near the uⱼ of a small sⱼ, and has entries of one size. So we start from the
    last few uⱼ, and in turn cut off their peaks and return to the range of A.
    """
    columns = np.eye(len(singular))[:, -WITNESSES:]
    best = _largest_ratio(left, singular, columns)
    for _ in range(ROUNDS):
        residuals = left @ columns
        peaks = np.abs(residuals).max(axis=0)
        columns = left.T @ np.clip(2 * residuals / peaks, -1, 1)
        best = max(best, _largest_ratio(left, singular, columns))
    return best


def _hoffman(sets: Polyhedron, witness: bool) -> tuple[float, float]:
    """Hoffman's constant: the largest 1/min ‖G_Jᵀv‖ over the simplex, for independent rows J.

    The minimum lies inside some face. There it is 1/‖w‖, where w is the shortest solution of
    G_J w = 1, and w is a non-negative combination of the rows. So only such J need comparing.
    """
    M, n = sets.G.shape
    sizes = range(2, min(M, n) + 1)
    if min(M, n) > 20 or sum(math.comb(M, size) for size in sizes) > MAX_SUBSETS:
        raise Unavailable("too many row sets")
    G = dense(sets.G)
    small = np.linalg.qr(G.T).R.T  # the same rows, in a basis of at most M vectors
    candidates: list[tuple[float, Indices, Array]] = []
    for size in sizes:
        subsets = np.array(list(combinations(range(M), size)))
        left, singular, right = np.linalg.svd(small[subsets], full_matrices=False)
        keep = singular[:, -1] > DEPENDENT
        if (singular[keep, -1] < INDEPENDENT).any():
            raise Unavailable("some rows are too nearly dependent to tell")
        scaled = left[keep].sum(axis=1) / singular[keep]
        weights = np.einsum("jab,jb->ja", left[keep], scaled / singular[keep])
        inside = weights.min(axis=1) >= -1e-9 * np.abs(weights).max(axis=1)
        w = np.einsum("ja,jab->jb", scaled, right[keep])[inside]
        candidates += zip(np.linalg.norm(w, axis=1).tolist(), subsets[keep][inside], w, strict=True)
    candidates.sort(key=lambda candidate: -candidate[0])
    upper = max(1.0, candidates[0][0]) if candidates else 1.0
    lower = 1.0
    if not witness:
        return lower, upper
    h = sets.h / (np.abs(sets.h).max(initial=0.0) or 1.0)
    for length, rows, w in candidates[:20]:
        if length <= lower:
            break
        # If these rows are tight at some z in C, then z is the projection of z + tw.
        face = linprog(np.zeros(n), G, h, G[rows], h[rows], bounds=(None, None))
        excess = G @ face.x - h if face.success else np.ones(M)
        if excess.max() <= 1e-12 and excess[rows].min() >= -1e-12:
            active = small[excess > -1e-7]
            lower = max(lower, length / float((active @ w).max(initial=1.0)))
    return min(lower, upper), upper


def by_interior_ball(problem: Problem, most: float) -> float:
    """An upper bound on κ for polyhedra, from the largest ball in them of a radius up to `most`."""
    if problem.all_hyperplanes:
        return math.inf
    G, h, _ = polyhedron(problem)
    M, n = G.shape
    if G.nnz > 200_000 or min(M, n) > 1000:
        return math.inf
    # The last unknown is minus the radius, in units of `most`.
    rows = sparse.block_array([[G, -np.ones((M, 1))], [None, [[-1]]]], format="csr")
    if (found := least_last_unknown(rows, np.append(h / most, 1))) is None:
        return math.inf
    center = found[0][:-1] * most
    radius = float((h - G @ center).min(initial=most))  # measured, not trusted
    outer = float(np.linalg.norm(problem.x0[:, 0] - center))
    return kappa_from_ball(radius, outer) if radius > 1e-9 * outer else math.inf


def kappa_from_ball(inner: float, outer: float) -> float:
    """κ ≤ R/ε on B(z, R), if B(z, ε) lies in C; `inner` is ε and `outer` is R."""
    inner = real_number(inner, "inner", 0)
    outer = real_number(outer, "outer", 0)
    return max(1.0, outer / inner) if inner else math.inf


def delta_from_slater(value: float, gradient_bound: float, radius: float) -> float:
    """δ ≥ −f(z)/(G·R) on B(z, R), for the subgradient projection of f.

    `value` is f(z) < 0, and `gradient_bound` G bounds the subgradients on that ball.
    """
    if real_number(value, "value") >= 0:
        raise ValueError(f"value must be negative, as f is at a Slater point, not {value}")
    reach = real_number(gradient_bound, "gradient_bound", 0) * real_number(radius, "radius", 0)
    return -value / max(reach, -value)
