"""From a measured scan to line integrals, as (bins, angles). Each step adds to `notes` what it did.

Rings, cone beams and phase contrast are TomoPy's and ASTRA's work.
"""

from pathlib import Path

import numpy as np
from scipy.ndimage import median_filter

from esa_core._checks import Array, Mask, some, whole_number

from ..files import hdf5
from ..files.limits import reading
from .notes import warning


def read_exchange(
    file: Path, row: int | None, notes: list[str]
) -> tuple[Array, float | None, Array | None, str]:
    """One slice of a Data Exchange file, its open beam, its angles and their unit.

    With flat fields, the slice is the share of the beam that came through, so the open beam is 1.
    """
    with reading(file), hdf5.opened(file) as opened:
        names = "data", "data_dark", "data_white", "theta"
        data, dark, flat, theta = (hdf5.find(opened, f"exchange/{name}") for name in names)
        axes = hdf5.text(data, "axes") or "theta:y:x"
        if axes not in ("theta:y:x", "y:theta:x"):
            raise ValueError(f"its axes are {axes}; only theta:y:x and y:theta:x are read")
        axis = axes.split(":").index("y")
        row = data.shape[axis] // 2 if row is None else whole_number(row, "slice_index")
        if row >= data.shape[axis]:
            raise ValueError(f"slice_index must be below {data.shape[axis]}, not {row}")

        def frames(dataset: Array) -> Array:
            along = dataset.ndim - 2 if axis else 0
            shape = dataset.shape[:along] + dataset.shape[along + 1 :]
            return np.atleast_2d(hdf5.values(dataset, (slice(None),) * along + (row,), shape))

        scan = frames(data).T.astype(float)
        notes.append(f"We took slice {row} of {data.shape[axis]}, counting from 0 (`slice_index`).")
        black = frames(dark).mean(axis=0)[:, None] if dark is not None and dark.size else 0.0
        scan -= black
        if np.any(black):
            notes.append("The dark field was subtracted.")
        open_beam = 1.0 if flat is not None and flat.size else None
        if open_beam:
            beam = frames(flat).mean(axis=0, dtype=float)[:, None] - black
            scan /= np.where(beam > 0, beam, np.nan)
            notes.append("The counts were divided by the flat field.")
        if theta is None:
            return scan, open_beam, None, ""
        angles = hdf5.values(theta).astype(float).ravel()
        return scan, open_beam, angles, hdf5.text(theta, "units")


def noise_level(sinogram: Array) -> float:
    """The noise's root mean square, from the median third difference along the detector.

    Counted data have no noise in their empty bins, so the median is taken over the others.
    """
    differences = np.abs(np.diff(sinogram, 3, axis=0))
    live = differences[differences > 0]
    if not live.size:
        return 0.0
    return float(np.median(live) / 0.6745 * np.sqrt(live.size / differences.size / 20))


def rims(data: Array, width: int = 1) -> Array:
    """The outermost bins of both edges, as (edge, bins from the outside in, angles)."""
    return np.array([data[:width], data[::-1][:width]])


def holds_counts(data: Array) -> bool:
    """Counts are brightest at an edge of the detector, where the beam misses the object."""
    profile = np.median(data, axis=1)
    edge = max(profile[0], profile[-1])
    bright = edge > profile.mean() and edge > 0.8 * median_filter(profile, 3).max()
    return bool(bright and np.quantile(data, 0.01) >= 0 and min(profile[0], profile[-1]) > 0)


def without_dead_edges(counts: Array) -> Array:
    """Bins at an edge are dead if they are far from the open beam, which begins right after."""
    profile = np.median(filled(counts), axis=1)
    beam = median_filter(profile, 3, mode="mirror").max()
    off = np.abs(profile - beam)
    far = off > 0.5 * beam
    flat = 3 if far[0] and far[-1] else 2  # a thin tube's line integrals jump too, at both ends
    counts = counts.copy()
    for inwards in slice(None), slice(None, None, -1):
        first = far[inwards].argmin()
        if first < len(counts) / 4 and off[inwards][first : first + flat].max() < 0.1 * beam:
            counts[inwards][:first] = np.nan
    return counts


def line_integrals(
    data: Array, counts: bool | None, beam: float | None, notes: list[str]
) -> tuple[Array, float | None]:
    """Minus the logarithm of the share of the `beam` that came through, if the data are counts.

    Without a `beam`, the count at the brighter edge stands for it, and is returned too.
    """
    measured = data if beam else without_dead_edges(data)
    likely = bool(beam) or holds_counts(filled(measured))
    if not (likely if counts is None else counts):
        look = "look like counts, but " if likely else ""
        notes.append(f"The values {look}are taken for line integrals (`counts`).")
        return data, None
    notes.append("The values are counts, so we took minus their logarithm (`counts`).")
    edge = None
    if not beam:
        beam = edge = float(np.median(max(rims(filled(measured), 2), key=np.median)))
        if not beam > 0:
            raise ValueError("counts must be positive at the detector's edges")
        notes.append(f"We guess that the edge's {beam:.4g} is the open beam (`background`).")
    return -np.log(np.where(measured > 0, measured, np.nan) / beam), edge


def without_stuck_bins(data: Array, notes: list[str]) -> Array:
    """A bin is stuck if it reads the same at every angle, and far from both its neighbours."""
    known = filled(data)
    profile = np.median(known, axis=1)
    still = np.ptp(known, axis=1) == 0
    left = profile[1:-1] - profile[:-2]
    right = profile[1:-1] - profile[2:]
    far = (left * right > 0) & (np.minimum(abs(left), abs(right)) > 0.2 * np.ptp(profile))
    stuck = np.pad(far & still[1:-1] & ~still[:-2] & ~still[2:], 1) & (data.shape[1] >= 10)
    return _without(data, stuck[:, None], "Bin {} reads the same at every angle", notes)


def without_odd_rays(data: Array, notes: list[str]) -> Array:
    """A thin feature makes a spike in every view, and leaves the sums equal. A fault does not."""
    known = filled(data)
    spikes = known - median_filter(known, (5, 1), mode="mirror")
    usual = np.quantile(np.abs(spikes).max(axis=0), 0.1)
    odd = np.abs(spikes) > 4 * usual + 0.1 * np.ptp(known - spikes)
    sums = known.sum(axis=0)
    clean = np.flatnonzero(~odd.any(axis=0))
    excess = sums - np.interp(np.arange(len(sums)), clean, sums[clean])
    chance = 3 * np.median(np.abs(np.diff(sums[clean], prepend=np.median(sums))))
    odd &= np.abs(excess) > 2 * np.abs(excess - (odd * spikes).sum(axis=0)) + chance
    return _without(data, odd, "Single rays stand far out from their neighbours, in bin {}", notes)


def without_odd_projections(data: Array, notes: list[str]) -> Array:
    """Projections have equal sums, or slowly changing ones. A few that do not are faulty."""
    known = filled(data)
    off = np.abs(known.sum(axis=0) - np.median(known.sum(axis=0)))
    odd = off > 0.05 * np.median(np.abs(known).sum(axis=0)) + 12 * np.median(off)
    odd &= odd.mean() <= 0.1
    return _without(data, odd, "Projection {} has a sum unlike the others", notes)


def _without(data: Array, faulty: Mask, seen: str, notes: list[str]) -> Array:
    """`seen` names the places along the first axis of `faulty`."""
    if places := np.unique(np.nonzero(faulty)[0]).tolist():
        advice = "We left those rays out. If they are right, set `keep_faulty` to True."
        notes.append(warning(f"{seen.format(some(places))}.", advice))
    return np.where(faulty, np.nan, data)


def filled(data: Array) -> Array:
    """Dead rays take their neighbours' values, for all that cannot leave them out."""
    live = np.isfinite(data)
    bins = np.arange(len(data))
    if not live.any():
        raise ValueError("the sinogram holds no finite value")
    data = data.copy()
    for n in np.flatnonzero(~live.all(axis=0)):
        alive = live[:, n]
        data[:, n] = np.interp(bins, bins[alive], data[alive, n]) if alive.any() else np.nan
    return np.where(np.isnan(data), np.nanmean(data, axis=1, keepdims=True), data)


def flat_edge(data: Array, noise: float) -> float:
    """What both edges read, if they are flat, clear of 0 and well below the peak; else 0."""
    edges = rims(data, 3).mean(axis=2)
    height = float(edges.mean())
    peak = np.abs(data).max()
    flat = np.ptp(edges) < 0.1 * abs(height) + 4 * noise / np.sqrt(data.shape[1])
    return height if flat and 0.01 * peak < abs(height) < peak / 2 else 0.0


def _from_lower_edge(data: Array) -> Array:
    return min(data, data[::-1], key=lambda way: np.median(way[:4]))


def dip_below_edge(data: Array, noise: float) -> float:
    """How far the median of some 3 bins by 3 angles lies below the lower edge, beyond noise."""
    edge = _from_lower_edge(data)[:2].mean(axis=0)
    return float(-median_filter(data - edge, 3, mode="constant").min() - 2.5 * noise)


def edge_slopes(data: Array, least: float) -> bool:
    """Do the values rise by `least` from the very edge on, with no empty space before the object?

    Bins are averaged in ever larger groups, until a rise shows over the first four groups.
    """
    profile = _from_lower_edge(data).mean(axis=1, keepdims=True)
    scatter = noise_level(profile)  # which includes that of the bins' gains
    for group in range(1, len(data) // 10 + 1):
        first, second, _, fourth = binned(profile, group)[:4, 0]
        if fourth - first > least + 12 * scatter / np.sqrt(group):
            return bool(second - first > (fourth - first) / 4)
    return False


def uneven_sums(data: Array, noise: float) -> float:
    """The projections' sums' standard deviation over their mean; 0 if that may be chance."""
    sums = data.sum(axis=0)
    chance = 0.015 * abs(sums.mean()) + 3 * noise * np.sqrt(len(data))
    # Sampling a small, sharp object moves the sums too, but those of alternate bins by far more.
    sampling = 0.7 * (data[::2].sum(axis=0) - data[1::2].sum(axis=0)).std()
    return float(sums.std() / np.abs(sums).mean()) if sums.std() > max(chance, sampling) else 0.0


def find_axis(data: Array, degrees: Array, noise: float) -> tuple[float, float] | None:
    """The centre of mass swings about the axis as a sine. Fit it, where the object is in view.

    Returns the axis's bin and its standard error, which is infinite if no sine fits; or None.
    """
    edge = rims(data).min(axis=(0, 1))
    data = data - (edge - np.median(edge))  # a drifting beam moves the whole view
    floor = max(0.05 * data.max(), 3 * noise)
    mass = np.where(data > floor, data, 0.0)
    seen = (rims(data).max(axis=(0, 1)) < floor + 2 * noise) & mass.any(axis=0)
    turn = np.radians(degrees[seen])
    sine = np.column_stack([np.ones(len(turn)), np.cos(turn), np.sin(turn)])
    if len(turn) < max(5, len(degrees) / 2) or np.linalg.cond(sine) > 1e4:
        return None
    centers = np.arange(len(data)) @ mass[:, seen] / mass[:, seen].sum(axis=0)
    fit = np.linalg.lstsq(sine, centers)[0]
    scatter = float(np.linalg.norm(sine @ fit - centers) / np.sqrt(len(turn) - 3))
    most = 0.01 * len(data) * (1 + 10 * noise / data.max())
    if scatter > most or not 0 <= fit[0] <= len(data) - 1:
        return float(fit[0]), np.inf
    return float(fit[0]), scatter * float(np.sqrt(np.linalg.inv(sine.T @ sine)[0, 0]))


def binned(data: Array, factor: int) -> Array:
    """The means of `factor` neighbouring bins; a remainder at the far edge is dropped."""
    if factor > 1 and len(data) < 4 * factor:
        raise ValueError(f"binning by {factor} leaves under 4 of the {len(data)} bins")
    whole = data[: len(data) // factor * factor]
    return np.asarray(whole.reshape(-1, factor, data.shape[1]).mean(axis=1))
