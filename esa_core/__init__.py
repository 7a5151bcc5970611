"""Extrapolated string averaging, after Bargetz, Kolobov, Reich and Zalas (arXiv:1805.03932).

Equation and theorem numbers throughout are that paper's.
"""

from importlib import import_module
from typing import Any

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

__version__ = "0.3.0"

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


def __getattr__(name: str) -> Any:
    """`theory` and the readers belong to the suite, which is loaded only when they are used."""
    if name == "theory":
        return import_module("esa_suite.theory")
    if name in ("read_image", "read_matrix", "read_vector"):
        return getattr(import_module("esa_suite.files"), name)
    raise AttributeError(f"module 'esa_core' has no attribute {name!r}")


def __dir__() -> list[str]:
    """For completion, which would otherwise miss the names that are loaded on first use."""
    return sorted({*globals(), *__all__})
