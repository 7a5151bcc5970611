"""Exact scans of discs, each given as (x, y, radius, value)."""

import numpy as np

from esa_suite.scans import loading
from esa_suite.scans.line_integrals import noise_level
from esa_suite.scans.reconstruction import Reconstructor


def evenly(count, arc=180):
    return np.arange(count) * arc / count


def project(discs, degrees, axis=24, noise=0.1, bins=49):
    places = np.arange(bins)[:, None] - axis
    turn = np.radians(degrees)
    data = np.zeros((bins, len(turn)))
    for x, y, radius, value in discs:
        off = places - x * np.cos(turn) - y * np.sin(turn)
        data += 2 * value * np.sqrt(np.maximum(radius**2 - off**2, 0))
    return data + noise * np.random.default_rng(0).normal(size=data.shape)


def load(inputs, data, angles, **given):
    """The scan and the notes. A count of `angles` stands for even steps over half a turn."""
    angles = evenly(angles) if isinstance(angles, int) else angles
    if isinstance(data, np.ndarray):
        np.save("scan.npy", data)
        data = "scan.npy"
    names = ["image", "size", "center", "layout", "angles_in", "noise"]
    scan, _, notes = loading.load(inputs, data, angles, **dict.fromkeys(names) | given, seed=0)
    return scan, notes


def problem_of(scan, iterations=100):
    return Reconstructor(scan, noise_level(scan.sinogram), "stop", True, iterations)


def drawn(discs, scan):
    """The discs on the scan's pixels."""
    rows, columns = (
        (np.arange(8 * side) + 0.5) / 8 - 0.5 - origin
        for side, origin in zip(scan.shape, scan.origin, strict=True)
    )
    fine = sum(v * (np.hypot(columns - x, -rows[:, None] - y) < r) for x, y, r, v in discs)
    return fine.reshape(scan.shape[0], 8, -1, 8).mean(axis=(1, 3))


def error(image, truth):
    return np.linalg.norm(image - truth) / np.linalg.norm(truth)
