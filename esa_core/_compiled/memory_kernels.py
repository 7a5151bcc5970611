"""The compiled twins of the classes in `memory.py`, for a whole batch at once.

Each problem has its own contiguous arrays, so its digits do not depend on its batch. Its sets
are kept in a ring: set number n lies in slot n mod `slots`, and `taken` counts them.
"""

import numpy as np

from .._checks import Array, Indices, Mask
from .jit import kernel

# A step onto a plane that is out of place by under half the step's length still comes nearer
# to C. The errors are estimates, so they must stay well below that.
DOUBT = 0.02
# Sets that meet at a smaller angle than this, in radians, count as parallel.
PARALLEL = 1e-6


@kernel("reassoc", "contract", inline=True)
def _dot(u: Array, v: Array) -> float:
    total = 0.0
    for i in range(len(u)):
        total += u[i] * v[i]
    return total


@kernel("contract", inline=True)
def _add(p: Array, t: float, v: Array) -> None:
    for i in range(len(p)):
        p[i] += t * v[i]


@kernel(inline=True)
def _scale(target: Array, t: float, v: Array) -> None:
    for i in range(len(v)):
        target[i] = t * v[i]


@kernel()
def onto_hyperplanes(
    slots: int,
    taken: Indices,
    normals: Array,
    errors: Array,
    d: Array,
    S: Array,
    L: Array,
    noise: Array,
    trusted: Mask,
    factor: Array,
    lengths: Array,
    used: Array,
) -> None:
    p = np.empty(len(d))
    overlap, part, inherited = np.empty((3, normals.shape[1]))
    for j in range(len(taken)):
        gamma = (S[j] + L[j]) / 2
        count = min(taken[j], slots)
        number = taken[j]
        if gamma > 0:  # forget, unless this step succeeds
            taken[j] = 0
        if not trusted[j]:
            continue
        _scale(p, 1.0, d[:, j])
        overlap[:] = 0.0
        for _ in range(2):
            for i in range(count):
                part[i] = _dot(normals[j, i], p)
            for i in range(count):
                _add(p, -part[i], normals[j, i])
                overlap[i] += part[i]
        squared = _dot(p, p)
        if squared <= PARALLEL**2 * (squared + _dot(overlap, overlap)):
            continue
        norm = np.sqrt(squared)
        length = gamma / norm
        _scale(overlap, 1 / norm, overlap)
        for i in range(count):
            inherited[i] = _dot(errors[j, i, :count], overlap)
        variance = _dot(inherited[:count], overlap)
        variance += (noise[j] / norm) ** 2 * 2 * gamma + noise[j] ** 2
        if not variance < (DOUBT * length) ** 2:
            continue
        slot = number % slots
        for i in range(count):
            errors[j, slot, i] = errors[j, i, slot] = -inherited[i]
        errors[j, slot, slot] = variance
        _scale(normals[j, slot], 1 / norm, p)
        _scale(d[:, j], length, normals[j, slot])
        taken[j] = number + 1
        factor[j] = 1.0
        lengths[j] = length
        used[j] = count


@kernel()
def onto_halfspaces(
    slots: int,
    taken: Indices,
    normals: Array,
    gram: Array,
    notes: Array,
    d: Array,
    S: Array,
    L: Array,
    noise: Array,
    trusted: Mask,
    factor: Array,
    lengths: Array,
    used: Array,
) -> None:
    """The rows of a problem's `notes` hold each set's depth, tilt, way travelled and weight."""
    p = np.empty(len(d))
    for j in range(len(taken)):
        gamma = (S[j] + L[j]) / 2
        number = taken[j]
        if gamma > 0:
            taken[j] = 0
        if not trusted[j]:
            continue
        count = min(number + 1, slots)
        slot = number % slots
        depth = notes[j, 0, :count]
        tilt = notes[j, 1, :count]
        travelled = notes[j, 2, :count]
        weights = notes[j, 3, :count]
        _scale(p, 1.0, d[:, j])
        norm = np.sqrt(_dot(p, p))
        _scale(normals[j, slot], 1 / norm, p)
        for i in range(count):
            gram[j, slot, i] = gram[j, i, slot] = _dot(normals[j, i], normals[j, slot])
        depth[slot] = gamma / norm
        tilt[slot] = noise[j] / norm
        travelled[slot] = 0
        weights[slot] = 1

        least_distance(gram[j], depth / depth[slot], weights)
        p[:] = 0.0
        for i in range(count):
            if weights[i] > 0:
                _add(p, weights[i], normals[j, i])
        norm = np.sqrt(_dot(p, p))
        if norm <= PARALLEL * weights.sum():
            continue
        length = _dot(weights, depth) / norm
        error = (_dot(weights * tilt, travelled) + _dot(weights, tilt) * length) / norm
        if not (length > (1 - 1e-9) * depth[slot] and error < DOUBT * length):
            continue
        _scale(p, length / norm, p)
        for i in range(count):
            depth[i] -= _dot(normals[j, i], p)
            travelled[i] += length
        _scale(d[:, j], 1.0, p)
        taken[j] = number + 1
        factor[j] = 1.0
        lengths[j] = length
        used[j] = np.count_nonzero(weights) - (weights[slot] > 0)


@kernel()
def least_distance(gram: Array, depth: Array, weights: Array) -> None:
    """Multipliers, up to scale, of min ‖p‖ subject to Np ≥ depth, where gram = NNᵀ.

    They are the w ≥ 0 that minimise wᵀ(gram + depth·depthᵀ)w/2 − ⟨depth, w⟩ (Lawson and Hanson).
    The active-set search starts from the sets that have positive `weights`, those of the last
    step. That leaves it little to do, and is why no library's solver is called here.
    """
    count = len(depth)
    active = np.empty(count, np.intp)
    barred = np.zeros(count, np.bool_)
    root = np.empty((count, count))
    forward, z, slope = np.empty((3, count))
    size = done = 0  # rows of the Cholesky factor `root` that are wanted, and that are known
    worst = -1
    for i in range(count):
        active[size] = i
        size += weights[i] > 0
        weights[i] = 0.0
    for _ in range(4 * count + 4):
        while done < size:
            i = active[done]
            row = root[done]
            for a in range(done):
                entry = gram[i, active[a]] + depth[i] * depth[active[a]]
                row[a] = (entry - _dot(row[:a], root[a])) * root[a, a]
            pivot = gram[i, i] + depth[i] ** 2 - _dot(row[:done], row)
            if pivot > 1e-14 * (1 + depth[i] ** 2):
                row[done] = 1 / np.sqrt(pivot)  # the diagonal is kept inverted
                forward[done] = (depth[i] - _dot(row[:done], forward)) * row[done]
                done += 1
            else:  # it depends on the sets before it
                barred[i] = i == worst
                weights[i] = 0.0
                size -= 1
                for a in range(done, size):
                    active[a] = active[a + 1]
        _scale(z, 1.0, forward[:size])
        share = 1.0
        blocking = -1
        for a in range(size - 1, -1, -1):
            z[a] *= root[a, a]
            _add(z[:a], -z[a], root[a])
            w = weights[active[a]]
            if z[a] < 0 and w <= share * (w - z[a]):
                share = w / (w - z[a])
                blocking = a
        kept = 0  # go towards z as far as the weights stay positive, and drop those that do not
        for a in range(size):
            i = active[a]
            weights[i] += share * (z[a] - weights[i])
            if a == blocking or (z[a] < 0 and weights[i] <= 0):
                weights[i] = 0.0
                done = min(done, kept)
            else:
                active[kept] = i
                kept += 1
        size = kept
        if blocking >= 0:
            continue
        _scale(slope, 1 - _dot(depth, weights), depth)
        for a in range(size):
            _add(slope, -z[a], gram[active[a]])
        for a in range(size):
            slope[active[a]] = 0.0
        worst = -1
        least = 1e-14 * weights.sum()
        for i in range(count):
            if slope[i] > least and not barred[i]:
                worst = i
                least = slope[i]
        if worst < 0:
            return
        active[size] = worst
        size += 1
