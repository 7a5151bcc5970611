"""The field's standard methods, for notebook 12. Copy from this file, or run it as it is:

    esa reproduce your_method -p methods_file data/examples/standard_methods.py --out results

Each is written from its formula. docs/your-method.md explains the form, and has the results.
"""

import math
from functools import partial

import numpy as np
from scipy.sparse.linalg import svds

import esa_core as esa
from esa_suite.methods import Operators


def art(C, relaxation, x):
    """Relaxed ART (Herman): the cyclic method, with each projection relaxed."""
    U = Operators(C)
    string = np.arange(len(U))
    while True:
        x = U.along(string, x, relaxation)
        yield x


def douglas_rachford(C, x):
    """The cyclic Douglas–Rachford method (Borwein and Tam). A relaxation of 2 is a reflection."""
    U = Operators(C)
    pairs = [np.array([i, (i + 1) % len(U)]) for i in range(len(U))]
    while True:
        for pair in pairs:
            x = 0.5 * (x + U.along(pair, x, 2))
        yield x


def randomised_kaczmarz(C, rng):
    """Strohmer and Vershynin's method on unit rows, with a sweep's draws as one string."""
    return {"strings": lambda k: [rng.integers(len(C), size=len(C))]}


def sampled_motzkin(C, size, rng, x):
    """Project onto the most violated of a random sample (De Loera, Haddock and Needell)."""
    U = Operators(C)
    while True:
        sample = rng.permutation(len(U))[:size]
        x = U[sample[U.moves(sample, x).argmax()]](x)
        yield x


def misses(A, lower, upper, x):
    """b − Ax. For an inequality, b is Ax clipped to its bounds."""
    values = A @ x
    return np.clip(values, lower, upper) - values


def weighted_steps(C, by_row, by_column, x):
    """x += λ D Aᵀ W (b − Ax), for the diagonals W and D.

    As in AIR Tools II, λ is 1.9/ρ, where ρ is the largest eigenvalue of D Aᵀ W A.
    """
    A, transposed = C.A, C.A.T
    scaled = A.multiply(np.sqrt(np.c_[by_row])).multiply(np.sqrt(by_column)).tocsr()
    rho = svds(scaled, 1, v0=np.ones(min(A.shape)), return_singular_vectors=False)[0] ** 2
    while True:
        weighted = by_row * misses(A, C.lower[:, 0], C.upper[:, 0], x)
        x = x + 1.9 / rho * by_column * (transposed @ weighted)
        yield x


def cav(C, x):
    """Component averaging (Censor, Gordon and Gordon)."""
    nonzeros = (C.A != 0).sum(axis=0)
    yield from weighted_steps(C, 1 / (C.A**2 @ nonzeros), 1, x)


def drop(C, x):
    """Diagonally relaxed orthogonal projections (Censor, Elfving, Herman and Nikazad)."""
    nonzeros = (C.A != 0).sum(axis=0)
    yield from weighted_steps(C, 1, 1 / nonzeros, x)


def sums(A, norms):
    """SIRT's W and D for these unit rows: one over the row and column sums of the given matrix.

    A row's own scale cancels against its sum. A pixel that no row meets gets the weight 0.
    """
    columns = A.T @ norms
    return norms / A.sum(axis=1), np.divide(1, columns, np.zeros(len(columns)), where=columns > 0)


def sirt(C, x):
    """SIRT, as ASTRA calls it: all angles at once. AIR Tools II calls this one `sart`."""
    yield from weighted_steps(C, *sums(C.A, C.norms[:, 0]), x)


def sart(C, x):
    """SART (Andersen and Kak), without their window: SIRT's step with λ = 1, angle by angle."""
    steps = []
    for view in Operators(C).views:
        A = C.A[view]
        by_row, by_column = sums(A, C.norms[view, 0])
        back = A.multiply(np.c_[by_row]).multiply(by_column).T.tocsr()  # D Aᵀ W
        steps.append((A, C.lower[view, 0], C.upper[view, 0], back))
    while True:
        for A, lower, upper, back in steps:
            x = x + back @ misses(A, lower, upper, x)
        yield x


def cgls(C, x):
    """Conjugate gradients (Hestenes and Stiefel) on AᵀAx = Aᵀb."""
    A, transposed = C.A, C.A.T
    left = C.lower[:, 0] - A @ x
    direction = residual = transposed @ left
    while True:
        image = A @ direction
        before = residual @ residual
        step = before / (image @ image)
        x = x + step * direction
        yield x
        left = left - step * image
        residual = transposed @ left
        direction = residual + (residual @ residual) / before * direction


def cgmn(C, x):
    """Conjugate gradients on x = Qx, for a sweep Q forward and back (Björck and Elfving)."""
    string = np.r_[: len(C), len(C) - 1 : -1 : -1]
    linear_part = Operators(esa.hyperplanes(C.A, 0))
    direction = residual = Operators(C).along(string, x) - x
    yield x  # the first residual costs as much as an iteration
    while True:
        image = direction - linear_part.along(string, direction)
        before = residual @ residual
        step = before / (direction @ image)
        x = x + step * direction
        yield x
        residual = residual - step * image
        direction = residual + (residual @ residual) / before * direction


def methods(C, seed):
    rng = np.random.default_rng(seed)
    tenth = math.ceil(len(C) / 10)
    found = {
        "ART, λ = 1.5": {"iterate": partial(art, C, 1.5), "cost": 1},
        "ART, λ = 0.5": {"iterate": partial(art, C, 0.5), "cost": 1},
        "randomised Kaczmarz": randomised_kaczmarz(C, rng),
        "sampled Motzkin": {
            "iterate": partial(sampled_motzkin, C, tenth, rng),
            "cost": tenth / len(C),
        },
        "cyclic Douglas–Rachford": {"iterate": partial(douglas_rachford, C), "cost": 2},
    }
    if not isinstance(C, esa.LinearFamily):
        return found
    found["CAV"] = {"iterate": partial(cav, C), "cost": 1}
    found["DROP"] = {"iterate": partial(drop, C), "cost": 1}
    if C.A.min() >= 0:
        found["SIRT"] = {"iterate": partial(sirt, C), "cost": 1}
    if Operators(C).views is not None:
        found["SART"] = {"iterate": partial(sart, C), "cost": 1}
    if np.array_equal(C.lower, C.upper):  # equations
        found["CGLS"] = {"iterate": partial(cgls, C), "cost": 1}
        found["CGMN"] = {"iterate": partial(cgmn, C), "cost": 2}
    return found
