"""The seven methods of the paper's section 5, as arguments to `solve`."""

from __future__ import annotations

import math
from typing import Any

from ._checks import whole_number
from .problem import Constraints, in_use

# The strings of each (None for several long ones), and its extrapolation.
METHODS: dict[str, tuple[Any, str | None]] = {
    "simultaneous": ("simultaneous", None),
    "simultaneous σ₁": ("simultaneous", "pierra"),
    "cyclic": ("cyclic", None),
    "cyclic σ₂": ("cyclic", "cegielski-censor"),
    "strings": (None, None),
    "strings σ₃": (None, "crombez"),
    "strings σ₄": (None, "nikazad-mirzapour"),
}


def paper_methods(
    constraints: Constraints, strings: int | None = None
) -> dict[str, dict[str, Any]]:
    """The keyword arguments of each method, by name: `solve(C, **methods["cyclic σ₂"])`.

    `strings` is the number of strings. By default they have length 10 as in the paper, or
    are two if that would leave only one.

    Examples
    --------
    >>> import esa_core as esa
    >>> C = esa.hyperplanes([[1, 1], [1, -2], [0, 1]], [3, 0, 1])
    >>> methods = esa.paper_methods(C)
    >>> methods["strings σ₃"]
    {'strings': 2, 'extrapolation': 'crombez'}
    >>> esa.solve(C, **methods["strings σ₃"]).status
    'converged'
    """
    if strings is None:
        count = int(in_use(constraints).sum())
        strings = max(math.ceil(count / 10), 2) if count > 1 else 1
    strings = whole_number(strings, "strings", 1)
    return {
        name: {"strings": kind or strings, "extrapolation": rule}
        for name, (kind, rule) in METHODS.items()
    }
