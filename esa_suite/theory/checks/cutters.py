"""Section 2's statements about one operator, tested at sampled points.

Each inequality is arranged as left ≤ right, with both sides positive.
"""

from __future__ import annotations

from contextlib import suppress
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from esa_core._checks import Array, real_array, real_number, whole_number
from esa_core.problem import Constraints, Problem
from esa_core.sweep import move

from ..reference import Unavailable, distance
from .evidence import Evidence
from .family import SMALL, decrease, dot, in_ball


def check_cutter(
    operator: Constraints,
    fixed_points: ArrayLike,
    *,
    radius: float = 1.0,
    samples: int = 200,
    seed: int = 0,
    name: str = "operator",
    evidence: Evidence | None = None,
) -> Evidence:
    """Test that one operator is a cutter, and what section 2 derives from that.

    `fixed_points` are some of its fixed points, one a row; x is sampled within `radius` of them.
    """
    evidence = evidence or Evidence()
    rng = np.random.default_rng(seed)
    known = np.atleast_2d(real_array(fixed_points, "fixed_points")).T
    samples = whole_number(samples, "samples", 1)
    z = known[:, rng.integers(known.shape[1], size=samples)]
    near = known[:, rng.integers(known.shape[1], size=samples)]
    x = near + in_ball(np.zeros(len(z)), real_number(radius, "radius", 0), samples, rng)
    problem = Problem(operator, x)
    if len(problem.used) != 1:
        raise ValueError("operator must be a single cutter; use check_step for a family")
    if Problem(operator, known).residuals(known).max() > 1e-12 * (radius + np.abs(known).max()):
        raise ValueError("fixed_points holds a point that the operator moves")
    u = move(problem, 0, x)
    moved = dot(u, u) > (SMALL * radius) ** 2
    if not moved.any():
        raise ValueError(
            "the operator moved no sampled point, so nothing is tested; raise the radius"
        )
    x, z, u = x[:, moved], z[:, moved], u[:, moved]
    rho: Array = np.asarray(rng.uniform(0.1, 3, x.shape[1]))
    rho[::4] = 1  # U itself
    other = rho * rng.uniform(0.2, 5, len(rho))
    alpha = rng.uniform(0.05, 0.95, len(rho)) * (1 + rho)

    at_most = partial(evidence.at_most, where=name)
    at_most("Definition 2.1: U is a cutter", dot(u, u), dot(z - x, u))

    # V = Id + 2/(1 + ρ)·(U − Id) satisfies (ii) of Theorem 2.2, so it should be ρ-SQNE.
    v = 2 / (1 + rho) * u
    at_most("Theorem 2.2: (ii) gives (i)", rho * dot(v, v), decrease(x, z, v))
    at_most("Theorem 2.2: (ii) gives (iii)", (1 + rho) / 2 * dot(v, v), dot(z - x, v))
    # For any other ρ the three may fail, but then together: their slacks are proportional.
    w = (1 + other) / 2 * v
    first = decrease(x, z, v) - other * dot(v, v)
    second = dot(z - x - w, w)
    third = dot(z - x, v) - (1 + other) / 2 * dot(v, v)
    slacks = [first / 2, second * 2 / (1 + other)]
    scale = dot(x - z, x - z) + dot(w, w)
    evidence.equal("Theorem 2.2: (i), (ii), (iii) agree", slacks, third, name, scale)

    factor = rho / alpha + (1 - alpha) / alpha
    at_most("Corollary 2.3", factor * alpha**2 * dot(v, v), decrease(x, z, alpha * v))
    at_most("Remark 2.4", (alpha - 1) / alpha, rho / alpha)
    with suppress(Unavailable):  # the best δ at x is ‖Ux − x‖/d(x, Fix U)
        to_set = distance(operator, x)
        at_most("Remark 2.11: ρδ² ≤ 1", rho * dot(v, v), to_set**2)
        at_most("Remark 2.11: δ ≤ 1 for a cutter", dot(u, u), to_set**2)
    return evidence
