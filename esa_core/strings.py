"""The strings Jₙ and weights ωₙ of one step, (1.2)."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ._checks import Array, HypothesisError, Indices, Mask, real_array, some


@dataclass(frozen=True, eq=False)
class Plan:
    """String n is `members[starts[n]:starts[n + 1]]`, applied left to right."""

    members: Indices
    starts: Indices
    weights: Array

    @cached_property
    def m(self) -> int:
        """The length of the longest string."""
        return int(np.diff(self.starts).max(initial=1))

    def __iter__(self) -> Iterator[tuple[float, Indices]]:
        for n, weight in enumerate(self.weights):
            yield weight, self.members[self.starts[n] : self.starts[n + 1]]


class Listed(NamedTuple):
    """Valid strings, laid out as in a `Plan`."""

    members: Indices
    starts: Indices


Lists = Iterable[ArrayLike]  # of constraint numbers
Strings = str | int | Lists | Listed


def consecutive(count: int, strings: object, name: str = "strings") -> Indices:
    """Where each run starts when `count` items are cut into near-equal runs, longer ones first."""
    if isinstance(strings, str):
        if strings not in ("cyclic", "simultaneous"):
            raise ValueError(f"{name} must be 'cyclic' or 'simultaneous' if text, not {strings!r}")
        strings = 1 if strings == "cyclic" else count
    elif isinstance(strings, bool) or not isinstance(strings, Integral):
        raise ValueError(f"{name} must be an integer, not {strings!r}")
    elif not 1 <= int(strings) <= max(count, 1):
        raise ValueError(
            f"{name} must be from 1 to {count}, the constraints to share, not {strings}"
        )
    if count == 0:
        return np.zeros(1, np.intp)
    length, longer = divmod(count, int(strings))
    n = np.arange(int(strings) + 1)
    return n * length + np.minimum(n, longer)


def make_plan(
    strings: Strings, weights: ArrayLike | None, used: Mask, *, cover: bool = True
) -> Plan:
    """Check `strings` and `weights` as `solve` takes them, and leave out the empty rows.

    `used` says which numbers are constraints. With `cover`, the strings must hold them all.
    """
    given = None if weights is None else real_array(weights, "weights")
    if isinstance(strings, str | int | Integral):
        members = np.flatnonzero(used)
        starts = consecutive(len(members), strings)
        if strings == "simultaneous" and given is not None and given.shape == used.shape:
            members = np.arange(len(used))  # there is a weight for every row, empty or not
            starts = np.arange(len(used) + 1)
    else:
        members, starts = strings if isinstance(strings, Listed) else listed(strings, len(used))
        if cover and len(missing := uncovered(members, used)):
            raise ValueError(f"strings must cover every constraint, but miss {some(missing)}")

    counted = used[members]
    starts = np.append(0, np.cumsum(counted))[starts]
    kept = np.diff(starts) > 0
    shares = np.ones(len(kept)) if given is None else _checked(given, kept)
    shares = shares[kept]
    return Plan(members[counted], starts[np.append(True, kept)], shares / shares.sum())


def uncovered(members: Indices, used: Mask) -> Indices:
    missing = used.copy()
    missing[members] = False
    return np.flatnonzero(missing)


def listed(strings: Lists, count: int, name: str = "strings") -> Listed:
    """Lists of constraint numbers, checked."""
    try:
        if isinstance(strings, np.ndarray) and strings.ndim == 2:
            members = strings.ravel()
            lengths = np.full(len(strings), strings.shape[1])
        else:
            arrays = [np.asarray(string) for string in strings]
            lengths = np.array([len(array) for array in arrays])
            members = np.concatenate(arrays)
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} must be a name, an integer, or lists of constraint numbers such as "
            "[[0, 1], [2]]"
        ) from None
    if not (len(lengths) and lengths.all()):
        raise ValueError(f"{name} must not be empty, or hold an empty list")
    if members.ndim != 1 or members.dtype.kind not in "iu":
        raise ValueError(f"{name} must be lists of integers, the 0-based constraint numbers")
    outside = members[(members < 0) | (members >= count)]
    if len(outside):
        raise ValueError(f"{name} name {some(outside)}, but the numbers run from 0 to {count - 1}")
    return Listed(members.astype(np.intp), np.cumsum(np.append(0, lengths)))


def _checked(weights: Array, kept: Mask) -> Array:
    if weights.shape != kept.shape:
        raise ValueError(f"weights must have shape {kept.shape}, one a string, not {weights.shape}")
    if (weights < 0).any() or (weights[kept] == 0).any():
        raise HypothesisError("weights must all be positive", "weights")
    if abs(weights.sum() - 1) > 1e-6:  # lets float32 weights through; the rest is divided out
        raise HypothesisError(f"weights must sum to 1, not {weights.sum():g}", "weights")
    return weights
