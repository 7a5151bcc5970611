"""Two checks on a run whose residual has fallen to `tol` times a first residual that was huge.

Both use the cutter's inequality (2.3): Fix U lies in the half-space {z : ⟨z − Ux, x − Ux⟩ ≤ 0}.
So they can show that every solution is far away, but never that there is none.
"""

import numpy as np

from .._checks import EPS, Array, Mask
from .._compiled.kernels import squares
from .._compiled.memory_kernels import least_distance
from ..cutters import EmptySetError
from ..problem import Problem, Survey
from ..strings import make_plan
from ..sweep import CompiledSweep
from .wandering import NO_SOLUTION, _rows_clash

FAR = 10  # times the residual that a start at the origin would have had to reach
FINEST = 1e-6  # times the problem's scale: the least contradiction that is looked for
BLURRED = 100 * EPS  # times ‖x‖: moves so short that rounding could feign a contradiction
KEPT = 16  # half-spaces, in a search
SMALL = 200_000  # numbers in a step of LSQR: so few that 300 steps take under 0.1 s
ASKED = 10  # problems of a batch, since LSQR takes them one by one


class FirstCut:
    """For each problem, the half-space of the called cutter that moves x⁰ furthest.

    Near the minimum of a positive f the subgradient projection leaps far away, and the next steps
    come back. The residual falls by any factor on the way, but x is then far outside this
    half-space. A projection needs no such watch, as its residual is the distance to its set.
    """

    def __init__(self, problem: Problem, survey: Survey, target: Array) -> None:
        self.lengths = np.array(survey.largest)
        self.images = problem.x0.copy()
        for j in np.flatnonzero(self.lengths):
            number = problem.called[survey.lengths[:, j].argmax()]
            image = survey.known[j].get(number)
            if image is None:  # the survey had no room for it
                image = problem.apply(number, problem.x0[:, j : j + 1].copy())[:, 0]
            self.images[:, j] = image
        self.normals = (problem.x0 - self.images) / np.where(self.lengths, self.lengths, 1.0)
        # A distance under this share of ‖x⁰‖ may be rounding error.
        finest = FINEST * np.linalg.norm(problem.x0, axis=0)
        self.limits = np.max([self.lengths / 2, 2 * target, finest], axis=0)

    def is_far_outside(self, x: Array) -> Mask:
        """Is x still over half as far from the half-space as x⁰ was, and over twice the target?

        The half-space holds C, so x is then at least as far from C, whatever its residual is.
        """
        return np.asarray(np.einsum("ij,ij->j", x - self.images, self.normals) > self.limits)


@np.errstate(all="ignore")
def far_start(problem: Problem, x: Array, residual: Array, tol: float, nit: int) -> Array:
    """For each problem: 1 if only a far start let it reach `tol`, 0 if not, and NaN if unknown.

    From a far x⁰, `tol` times the first residual can be more than the gap between two disjoint
    sets. So we search for a point with a far smaller residual, first from x and then from the
    origin. If either search finds one, the success stands. If a search meets half-spaces that
    exclude each other, the success is withdrawn. Only one search may do that: the one from the
    origin, where rounding errors are least, or the one from x if a user's function may be
    undefined at the origin. If neither decides, LSQR looks for a contradiction among the rows.
    """
    level = max(FAR * tol, FINEST)
    size = np.linalg.norm(x, axis=0)
    doubted = problem.all_projections | (residual > level * np.minimum(size, 1.0))
    if not doubted.any():  # an ordinary run shall not call a user's code again
        return np.zeros(len(size))
    # Where a function fails at the origin, the search may go as fine as the rounding of x allows.
    at_origin = problem.residual_at_origin(unknown=2 * BLURRED * size / level)
    enough = level * np.minimum(size, at_origin)
    found = np.where(doubted & (at_origin > 0) & (residual > enough), np.nan, 0.0)
    everywhere = problem.defined_everywhere
    for start, may_withdraw in (x, not everywhere), (np.zeros_like(x), everywhere):
        if len(left := np.flatnonzero(found)):
            part = problem.only(left)
            steps = (4 if may_withdraw else 1) * _affordable(part, nit)
            solved, clashed = _search(part, start[:, left].copy(), x[:, left], enough[left], steps)
            found[left[clashed & may_withdraw]] = 1
            found[left[solved]] = 0
    for j in np.flatnonzero(np.isnan(found))[:ASKED]:
        part = problem.only(j)
        small = len(part.rows.data) + 10 * (len(part.used) + len(x)) <= SMALL
        steps = max(4 * _affordable(part, nit), 300 if small else 0)
        worthwhile = steps > KEPT  # or the search has seen as much
        allowed = enough[j] * max(tol, FINEST) / level  # LSQR's contradiction needs no margin
        if worthwhile and _rows_clash(part, np.zeros_like(part.x0), steps, allowed):
            found[j] = 1
    return found


def _affordable(problem: Problem, nit: int) -> int:
    """How many steps of a search cost as much as the run, and a few milliseconds more.

    The times are estimates, in nanoseconds. A clock would leave the verdict to chance.
    """
    n, count = problem.x0.shape
    sweep = 10_000 + count * (len(problem.rows.data) + 4 * n * (1 + len(problem.cutters)))
    step = sweep + 60_000 + count * (2500 + 3 * KEPT * n)
    spare = 1_000_000 if problem.called else 5_000_000  # a call may cost anything
    return 1 + (nit * sweep + spare) // step


def _search(problem: Problem, x: Array, end: Array, enough: Array, steps: int) -> tuple[Mask, Mask]:
    """Which problems reach a small `enough` √L from x, and which seem to have no solution?

    No step is longer than the way to a solution from any earlier point. So C is given up at a
    step of `NO_SOLUTION` times the least √L, unless the run's own `end` has gone half that far.
    """
    cyclic = CompiledSweep(problem, make_plan("cyclic", None, problem.used))
    cuts = Cuts(*x.shape)
    clashed = np.zeros(len(enough), bool)
    least = np.full(len(enough), np.inf)
    for _ in range(steps):
        try:
            d, S, L, _ = cyclic.walk(x, [])
        except Exception as error:  # a user's code need not work where the run has not been
            clashed |= isinstance(error, EmptySetError)
            break
        size = np.sqrt(squares(x))
        path = np.sqrt(L)
        least = np.minimum(least, path)
        going = ~clashed & (path > np.maximum(enough, BLURRED * size))
        if not going.any():
            break
        direction, length = cuts.step(d, (S + L) / 2, 4 * EPS * (size + path), going)
        reached = np.einsum("ij,ij->j", direction, end - x) > length / 2
        clashed |= going & (length > NO_SOLUTION * least) & ~reached
        x = np.where(going & ~clashed, x + length * direction, x)
    return least <= enough, clashed


class Cuts:
    """The last half-spaces {x + p : ⟨normal, p⟩ ≥ depth} that hold C, of sweeps and of steps.

    `HalfspaceMemory` gives up when they are nearly parallel, which here is the thing to be found.
    """

    def __init__(self, dimension: int, count: int) -> None:
        self.taken = 0
        self.normals = np.empty((KEPT, dimension, count))
        self.gram = np.zeros((count, KEPT, KEPT))
        self.depth = np.zeros((count, KEPT))

    def step(self, d: Array, gamma: Array, noise: Array, going: Mask) -> tuple[Array, Array]:
        """Project onto them and ⟨d, p⟩ ≥ γ: infinitely far, if they cancel to within `noise`."""
        scale = np.sqrt(squares(d)) + noise
        new = self._add(d, scale, gamma / scale)
        weights = np.ones_like(self.depth)
        for j in np.flatnonzero(going):
            least_distance(self.gram[j], self.depth[j] / self.depth[j, new], weights[j])
        normal = np.einsum("jk,kij->ij", weights[:, : self.taken], self.normals[: self.taken])
        norm = np.linalg.norm(normal, axis=0)
        length = (weights * self.depth).sum(axis=1) / norm
        own = self._add(normal, norm, length)  # it sums up older ones, and outlives them
        self.depth -= length[:, None] * self.gram[:, own]
        self.depth -= 2 * noise[:, None]  # or rounding alone could make them clash
        return self.normals[own], np.where(norm > weights[:, new] * noise / scale, length, np.inf)

    def _add(self, normal: Array, norm: Array, depth: Array) -> int:
        slot = self.taken % KEPT
        self.taken += 1
        self.normals[slot] = normal / norm
        self.depth[:, slot] = depth
        products = np.einsum("kij,ij->jk", self.normals[: self.taken], self.normals[slot])
        self.gram[:, slot, : self.taken] = self.gram[:, : self.taken, slot] = products
        return slot
