"""Extrapolated string averaging, after Bargetz, Kolobov, Reich and Zalas (arXiv:1805.03932).

Equation and theorem numbers throughout are that paper's.
"""

from typing import TYPE_CHECKING

from . import _moved
from ._checks import HypothesisError
from .controls import Control, blocks_in_turn, most_violated, reshuffled
from .cutters import Affine, Ball, Box, Sublevel
from .extrapolation import Step
from .linear import LinearFamily, halfspaces, hyperplanes, slabs
from .methods import paper_methods
from .preimage import Preimage
from .radon import radon_matrix
from .result import Result, State
from .solver import solve

if TYPE_CHECKING:  # at run time, `__getattr__` loads it when it is first used
    from . import theory

__version__ = "0.2.0"

__all__ = [
    "Affine",
    "Ball",
    "Box",
    "Control",
    "HypothesisError",
    "LinearFamily",
    "Preimage",
    "Result",
    "State",
    "Step",
    "Sublevel",
    "blocks_in_turn",
    "halfspaces",
    "hyperplanes",
    "most_violated",
    "paper_methods",
    "radon_matrix",
    "read_image",
    "read_matrix",
    "read_vector",
    "reshuffled",
    "slabs",
    "solve",
    "theory",
]

__getattr__ = _moved.forwarding("esa_core")


def __dir__() -> list[str]:
    """For completion, which would otherwise miss the names that are loaded on first use."""
    return sorted({*globals(), *__all__})
