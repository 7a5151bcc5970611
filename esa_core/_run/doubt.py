"""Two reasons not to believe a residual that has fallen by `tol`: both say that the first was huge.

They rest on what makes a cutter: its set lies in the half-space {z : ⟨z − Ux, x − Ux⟩ ≤ 0}.
One shows that x is far from C, and the other that C is empty.
"""

import numpy as np
from scipy.sparse.linalg import aslinearoperator

from .._checks import EPS, Array, Mask
from .._compiled.memory_kernels import least_distance
from ..cutters import EmptySetError
from ..problem import Problem, Survey
from ..strings import make_plan
from ..sweep import CompiledSweep
from .wandering import NO_SOLUTION, least_miss

FAR = 10  # times the residual that a start at the origin would have had to reach
FINEST = 1e-6  # times the problem's scale: the least contradiction that is looked for
MAX_CUTS = 200
MAX_LSQR = 2000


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
        # A cut as small as that may be the work of rounding.
        finest = FINEST * np.linalg.norm(problem.x0, axis=0)
        self.limits = np.max([self.lengths / 2, 2 * target, finest], axis=0)

    def refutes(self, x: Array) -> Mask:
        """Has x come under half the way to it, and is that more than its target can excuse?"""
        return np.asarray(np.einsum("ij,ij->j", x - self.images, self.normals) > self.limits)


def hidden_clash(problem: Problem, x: Array, residual: Array, tol: float, which: Mask) -> Mask:
    """Of those problems, the ones that reached `tol` only by starting far from an empty C.

    Whether C is empty does not depend on the start, so it is looked into from the origin. That is
    done only for a `residual` that is large beside ‖x‖, or beside the residual at the origin.
    """
    found = np.zeros(len(which), bool)
    if not which.any():
        return found
    level = max(FAR * tol, FINEST)
    size = np.linalg.norm(x, axis=0)
    which = which & problem.x0.any(axis=0)
    if not problem.all_projections:  # an ordinary run shall not call a user's code again
        which &= residual > level * np.minimum(size, 1.0)
    if not which.any():
        return found
    origin = np.zeros_like(x)
    try:
        with np.errstate(all="ignore"):
            cold = problem.residuals(origin).max(axis=0, initial=0.0)
            enough = level * np.minimum(size, cold)
            which &= (cold > 0) & (residual > enough)
            for j in np.flatnonzero(which).tolist():
                found[j] = _cuts_clash(problem.only(j), enough[j], x[:, j : j + 1].copy())
    except EmptySetError:
        return which
    except Exception:  # a user's code need not work so far from the run, and that shows nothing
        pass
    return found


def _cuts_clash(problem: Problem, enough: float, end: Array) -> bool:
    """From the origin, project again and again onto all the half-spaces found so far.

    They come in turn from the most violated constraint, and from a cyclic sweep. No such step is
    longer than the way to a solution from any earlier point. So C is given up at a step of
    `NO_SOLUTION` times the least √L, unless the run's own `end` has gone half that far.
    The search ends when √L is small `enough`.
    """
    x = np.zeros_like(problem.x0)
    cyclic = CompiledSweep(problem, make_plan("cyclic", None, problem.used))
    cuts = Cuts(len(x))
    least = np.inf
    for turn in range(MAX_CUTS):
        sweep = cyclic
        if turn % 2 == 0:
            worst = [[problem.residuals(x).argmax()]]
            sweep = CompiledSweep(problem, make_plan(worst, None, problem.used, cover=False))
        d, S, L, _ = sweep.walk(x, [])
        size = np.linalg.norm(x)
        path = np.sqrt(L[0])
        if path <= max(enough, FINEST * size):
            return False
        least = min(least, path)
        cuts.add(d[:, 0], (S[0] + L[0]) / 2, noise=4 * EPS * (size + path))
        normal, depth, error = cuts.combined()
        if depth > NO_SOLUTION * least * (np.linalg.norm(normal) + error):
            return bool(normal @ (end - x)[:, 0] < depth / 2)
        if np.linalg.norm(normal) <= error:
            return False
        step = depth / (normal @ normal) * normal
        cuts.follow(step)
        x = x + step[:, None]

    # Many rows can need more cuts than that, but least squares takes them all at once.
    A = aslinearoperator(problem.matrix)
    miss = least_miss(A, x[:, 0], problem.rows.lower[:, 0], problem.rows.upper[:, 0], MAX_LSQR)
    return bool(enough < miss <= 2 * np.linalg.norm(problem.residuals(end)))


class Cuts:
    """Half-spaces {x + p : ⟨normal, p⟩ ≥ depth} that hold C, as in `HalfspaceMemory`.

    That gives up when they are nearly parallel, which here is the very thing to be found.
    """

    def __init__(self, dimension: int) -> None:
        self.count = 0
        self.normals = np.empty((MAX_CUTS, dimension))
        self.gram = np.empty((MAX_CUTS, MAX_CUTS))
        self.depth = np.empty(MAX_CUTS)
        self.tilt = np.empty(MAX_CUTS)  # by how much rounding may have changed each normal
        self.weights = np.ones(MAX_CUTS)

    def add(self, d: Array, gamma: float, noise: float) -> None:
        """The half-space ⟨d, p⟩ ≥ γ, where d is known to within `noise`."""
        new = self.count
        self.count += 1
        scale = np.linalg.norm(d) + noise
        self.normals[new] = d / scale
        self.depth[new] = gamma / scale
        self.tilt[new] = noise / scale
        products = self.normals[: self.count] @ self.normals[new]
        self.gram[new, : self.count] = products
        self.gram[: self.count, new] = products

    def combined(self) -> tuple[Array, float, float]:
        """The normal, depth and tilt of their combination that is furthest from x."""
        kept = slice(self.count)
        weights = self.weights[kept]
        least_distance(self.gram, self.depth[kept] / self.depth[self.count - 1], weights)
        normal = weights @ self.normals[kept]
        return normal, float(weights @ self.depth[kept]), float(weights @ self.tilt[kept])

    def follow(self, step: Array) -> None:
        """x has moved by that step."""
        self.depth[: self.count] -= self.normals[: self.count] @ step
