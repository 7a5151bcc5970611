"""What notebooks use to show their figures and tables, and to save them."""

from .output import Report, Tolerance, say
from .text import counted, number, out_of, plain, rough, written

__all__ = ["Report", "Tolerance", "counted", "number", "out_of", "plain", "rough", "say", "written"]
