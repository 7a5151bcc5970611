"""What notebooks use to show their figures and tables, and to save them."""

from .output import Report, Tolerance, say
from .text import number, plain, rough, written

__all__ = ["Report", "Tolerance", "number", "plain", "rough", "say", "written"]
