"""The paper's constants, rates and main theorem, and the projection to judge them by.

`checks` tests the paper's statements on cutters, steps and runs. `additions` holds what is ours.
"""

from .additions.length import effective_length
from .additions.local import LocalRate, local_rate
from .additions.observed import asymptotic_rate, observed_rate
from .additions.prediction import flow, predict, step_limit
from .additions.sharp import sharp_iterations, sharp_rate, worst_error
from .additions.stronger import rate_added
from .checks.cutters import check_cutter
from .checks.evidence import Evidence
from .checks.family import Family, string_sums
from .checks.runs import check_run
from .checks.steps import check_step
from .constants import delta_from_slater, kappa, kappa_from_ball
from .rates import (
    Rate,
    rate,
    rate_bargetz_2017,
    rate_cyclic,
    rate_projections,
    rate_simultaneous,
    rate_zhao,
    stepwise_bound,
)
from .reference import Unavailable, distance, project
from .theorem import Guarantee, guarantee

__all__ = [
    "Evidence",
    "Family",
    "Guarantee",
    "LocalRate",
    "Rate",
    "Unavailable",
    "asymptotic_rate",
    "check_cutter",
    "check_run",
    "check_step",
    "delta_from_slater",
    "distance",
    "effective_length",
    "flow",
    "guarantee",
    "kappa",
    "kappa_from_ball",
    "local_rate",
    "observed_rate",
    "predict",
    "project",
    "rate",
    "rate_added",
    "rate_bargetz_2017",
    "rate_cyclic",
    "rate_projections",
    "rate_simultaneous",
    "rate_zhao",
    "sharp_iterations",
    "sharp_rate",
    "step_limit",
    "stepwise_bound",
    "string_sums",
    "worst_error",
]
