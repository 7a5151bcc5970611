"""Families of cutters whose constants κ and δ are exact or proven."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from esa_core import Ball, Sublevel, halfspaces, hyperplanes
from esa_core._checks import Array
from esa_core.linear import LinearFamily

from .. import theory
from ..theory import Family

KINDS = ("hyperplanes", "half-spaces", "balls", "subgradient projections")


def two_lines(degrees: float) -> LinearFamily:
    """The first axis, and a second line through the origin at this angle to it."""
    angle = math.radians(degrees)
    return hyperplanes([[0, 1], [-math.sin(angle), math.cos(angle)]], 0)


def hand_made(samples: int) -> list[Family]:
    """Small cases on which inequalities become equalities."""
    diagonal = [[1.0, 1.0], [1.0, 0.0], [0.0, 1.0]]
    cases = {
        "two axes": (hyperplanes(np.eye(2), 0), diagonal),
        "two lines at 60°": (two_lines(60), [[math.sqrt(3), 1.0]]),
        "a quadrant": (halfspaces(np.eye(2), 0), diagonal),
        "one line, twice": (two_lines(0), diagonal),
    }
    families = [
        Family(name, C, np.zeros(2), 2.0, points=points, samples=samples)
        for name, (C, points) in cases.items()
    ]
    return families + [halfway(family) for family in families[:2]]


def halfway(family: Family) -> Family:
    """A family of linear rows with each projection relaxed by ½, so that δ is exactly ½."""
    C = family.constraints
    cutters = [
        partial(_half_a_projection, a, low, high)
        for a, low, high in zip(C.A.toarray(), C.lower[:, 0], C.upper[:, 0], strict=True)
    ]
    return replace(family, name=f"{family.name}, halfway", constraints=cutters, delta=0.5, sets=C)


def _half_a_projection(a: Array, low: float, high: float, x: Array) -> Array:
    value = float(a @ x)
    nearest = min(max(value, low), high)
    return x + (nearest - value) / 2 * a


def random_family(kind: str, seed: int, samples: int = 40, count: int = 5, n: int = 4) -> Family:
    """`count` random sets in ℝⁿ, on a ball of radius 3 around a common point."""
    rng = np.random.default_rng(seed)
    z = rng.normal(size=n)
    A = rng.normal(size=(count, n))
    radius = 3.0
    C: LinearFamily | list[Ball] | list[Sublevel]
    kappa = delta = None
    if kind == "hyperplanes":
        rotation = np.linalg.qr(rng.normal(size=(n, n))).Q
        A[:, 0] = 0  # so that C is a line
        A = A @ rotation
        C = hyperplanes(A, A @ z)
    elif kind == "half-spaces":
        C = halfspaces(A, A @ z + rng.choice([0, 0.5], count))
    elif kind == "balls":
        inner = rng.uniform(0.2, 0.6)
        C = [Ball(z + a, float(np.linalg.norm(a)) + inner) for a in A]
        kappa = theory.kappa_from_ball(inner, radius)
    elif kind == "subgradient projections":
        scales = rng.uniform(0.6, 1.4, (count, n))
        C, kappa, delta = ellipsoids_around(z, A / 2, scales, 0.5, radius)
    else:
        raise ValueError(f"kind must be one of {KINDS}, not {kind!r}")
    return Family(kind, C, z, radius, kappa, delta, samples=samples, seed=seed)


def ellipsoid(center: Array, scales: Array, level: float) -> Sublevel:
    """Σ scalesⱼ·(xⱼ − centerⱼ)² ≤ level."""
    return Sublevel(
        lambda x: scales @ (x - center) ** 2 - level, lambda x: 2 * scales * (x - center)
    )


def ellipsoids_around(
    z: Array, offsets: Array, scales: Array, room: Array | float, radius: float
) -> tuple[list[Sublevel], float, float]:
    """The sets ‖D(x − z − a)‖ ≤ ‖Da‖ + room, and their κ and δ on B(z, radius).

    Each has its a in a row of `offsets`, and the diagonal of its D in a row of `scales`.
    """
    at_z = np.linalg.norm(scales * offsets, axis=1)
    levels = (at_z + room) ** 2
    C = list(map(ellipsoid, z + offsets, scales**2, levels))
    largest = scales.max(axis=1)
    steepest = 2 * largest * (at_z + largest * radius)
    delta = min(map(partial(theory.delta_from_slater, radius=radius), at_z**2 - levels, steepest))
    return C, theory.kappa_from_ball((room / largest).min(), radius), delta


def ill_conditioned(rows: int, columns: int, condition: float, seed: int) -> Array:
    """A dense matrix whose singular values fall geometrically from 1 to 1/condition."""
    rng = np.random.default_rng(seed)
    rank = min(rows, columns)
    left = np.linalg.qr(rng.normal(size=(rows, rank))).Q
    right = np.linalg.qr(rng.normal(size=(columns, rank))).Q
    return np.asarray(left * np.geomspace(1, 1 / condition, rank) @ right.T)
