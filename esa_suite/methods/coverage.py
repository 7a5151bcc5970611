"""What the paper's theory says of a reader's methods."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from esa_core import Result
from esa_core._checks import Array
from esa_core.problem import Constraints

from .. import theory
from ..report.heartbeat import Progress, silent
from ..studies.collection import Instance
from ..studies.families import KINDS, random_family
from ..studies.section5 import listed
from ..theory import Evidence, Family
from ..theory.checks.family import SMALL
from ..theory.checks.runs import check_fejer, far_starts
from .comparison import radon_instances
from .hypotheses import Seen
from .iteration import Path, follow
from .loading import OwnMethod
from .runs import ON_FAMILIES, Trial, attempt, failure, for_solve
from .source import FAULTS

STEPS = 100  # of each run
DIGITS = 8  # a run for the observed rate stops once it has gained these
RATE_COLUMNS = "method", "problem", "1 − q", "iterations per digit, by (4.4)", "as observed"


def known_families(image: Array, seed: int = 0) -> list[Family]:
    """Problems whose κ and δ are proven: 12 random sets in ℝ⁴ of each kind, and a Radon system."""
    kind, C, x0 = radon_instances(image[None])[0]
    radon = Family(kind, C, image.ravel(), float(np.linalg.norm(image)), points=[x0], samples=0)
    return [*(random_family(kind, seed, samples=5, count=12) for kind in KINDS), radon]


@dataclass
class Coverage:
    """Theorem 4.1 and its inequalities, for a reader's methods.

    Attributes
    ----------
    rates : the paper's q on each family where the theorem covers the run, with the iterations
        that one digit takes: by (4.4), and as observed in the residual.
    evidence : the outcome of `check_run` on all the families, by method.
    trials : one for each method and family.
    """

    rates: pd.DataFrame
    evidence: dict[str, Evidence]
    trials: list[Trial]

    def inequalities(self) -> pd.DataFrame:
        """For each method and inequality: the steps tested, those that failed, and the worst."""
        rows = []
        for name, evidence in self.evidence.items():
            worst = evidence.violations().set_index("statement")
            for statement, cases in evidence.table()[["statement", "cases"]].to_numpy():
                outcome: list[Any] = [0, None, math.nan, math.nan]
                if statement in worst.index:
                    outcome = list(worst.loc[statement, ["failed", "seen on", "case", "ratio"]])
                rows.append((name, statement, cases, *outcome))
        counts = ["method", "inequality", "steps", "failed"]
        worst_case = ["worst problem", "worst step", "ratio of the sides"]
        return pd.DataFrame(rows, columns=counts + worst_case)


def examine(
    methods: Mapping[str, OwnMethod], families: Sequence[Family], progress: Progress = silent
) -> Coverage:
    """Apply `guarantee` and `check_run` to each method, on each family that it fits.

    Of a method that is a generator, we test only that no step moves away from a solution.

    Examples
    --------
    >>> from esa_suite.methods import coverage, loading
    >>> from esa_suite.studies import families
    >>> planes = families.random_family("hyperplanes", seed=0)
    >>> far = {"strings": 5, "extrapolation": lambda step: 1.5 * step.tau, "strict": False}
    >>> mine = loading.own_methods(lambda C: {"far": far}, [planes.constraints])
    >>> coverage.examine(mine, [planes]).trials[0].obstacle
    'σ leaves the range [1, τ]'
    """
    evidence = {name: Evidence() for name in methods}
    rates, trials = [], []
    for name, method in methods.items():
        for j, family in enumerate(families):
            progress(f"The test problems: {name}, on {family.name}")
            trial, rate = _on_family(name, method, family, j, evidence[name])
            trials.append(trial)
            if rate is not None:
                rates.append((name, family.name, *rate))
    return Coverage(pd.DataFrame(rates, columns=RATE_COLUMNS), evidence, trials)


def _on_family(
    name: str, method: OwnMethod, family: Family, number: int, evidence: Evidence
) -> tuple[Trial, tuple[float, float, float] | None]:
    """One trial, and the numbers of `RATE_COLUMNS` if its run met the hypotheses."""
    places = ((ON_FAMILIES, number, n) for n in count())
    problem = Instance(family.name, family.constraints, family.sample.x[:, 0])
    trial, run = attempt(name, method, problem, lambda _: (STEPS, 1), 10.0**-DIGITS, next(places))
    if run is None:
        return trial, None
    # On the Radon system no run settles, so there is no use in waiting for it.
    limit = {"max_iter": STEPS} if family.name == "Radon" else {}

    def anew(C: Constraints) -> dict[str, Any]:
        return for_solve(method(C, next(places))) | limit

    try:
        if isinstance(run, Path):
            _test_distances(anew, family, evidence)
            return trial, None
        theory.check_run(family, method=anew, steps=STEPS, evidence=evidence)
        bound = _guarantee(family, run)
    except FAULTS as error:
        return failure(trial, method, error), None
    if bound.holds:
        return trial, (bound.rate.gap, bound.rate.iterations(0.1), _observed(run))
    if run.s is None:  # then `guarantee` declines, though no hypothesis need be broken
        return trial, None
    return trial._replace(obstacle=trial.obstacle or bound.reason), None


def _test_distances(anew: Callable[..., Any], family: Family, evidence: Evidence) -> None:
    """The one inequality that any iteration can be asked for, from `check_run`'s starts."""
    C = family.constraints
    for x0, z in far_starts(family):
        first = family.problem.residuals(x0[:, None]).max()
        iterate = anew(C)["iterate"]
        path = follow(iterate, C, x0, STEPS, SMALL * family.radius / first, keep_iterates=True)
        check_fejer(np.array(path.iterates).T, z, family.name, evidence)


def _guarantee(family: Family, run: Result) -> theory.Guarantee:
    """The theorem on a run from the family's first sampled point."""
    kappa, delta = family.constants
    to_C = family.sample.to_C
    distance = None if to_C is None else float(to_C[0])
    return theory.guarantee(family.constraints, run, kappa=kappa, delta=delta, distance=distance)


def _observed(run: Result) -> float:
    """The iterations in which the run's residual gained a digit.

    It goes by the least residual, since the last of an extrapolated run may be a chance spike.
    """
    gained = min(-run.measure.min(), DIGITS)
    return run.nit / gained if gained > 0 else math.inf


class Verdict(NamedTuple):
    """Whether Theorem 4.1 covers one method, why not, and what all its runs together showed."""

    runs: int
    covered: str
    why_not: str
    seen: Seen
    conditions: str = ""  # what a "yes" rests on


def verdict(trials: Sequence[Trial]) -> Verdict:
    """From one method's runs. It is "yes" only if later iterations are sure to be covered too."""
    runs = sum(trial.outcome != "failed" for trial in trials)
    each = [trial.seen for trial in trials]
    seen = Seen(
        relaxation=min(one.relaxation for one in each),
        omega=min(one.omega for one in each),
        s=max(one.s for one in each),
        served=max(one.served for one in each),
        doubts=tuple(dict.fromkeys(doubt for one in each for doubt in one.doubts)),
        provisos=tuple(dict.fromkeys(proviso for one in each for proviso in one.provisos)),
    )
    if broken := next((trial for trial in trials if trial.obstacle), None):
        return Verdict(runs, "no", broken.obstacle, seen._replace(broken=broken.seen.broken))
    if not runs:
        return Verdict(runs, "unknown", "it never ran", seen)
    if seen.doubts:
        return Verdict(runs, "unknown", f"later iterations would need {listed(seen.doubts)}", seen)
    return Verdict(runs, "yes", "", seen, ", and ".join(seen.provisos))


def verdicts(trials: Sequence[Trial]) -> pd.DataFrame:
    """For each method: the runs checked, whether it is covered, and why not or on what terms.

    It is "yes" if the hypotheses are sure to hold in later iterations too, and "no" if a run broke
    one or the method is not of the theorem's form. Otherwise it is "unknown".
    """
    names = dict.fromkeys(trial.method for trial in trials)
    found = {name: verdict([t for t in trials if t.method == name]) for name in names}
    rows = [(name, *one[:3], one.conditions) for name, one in found.items()]
    return pd.DataFrame(rows, columns=["method", "runs", "covered", "why not", "conditions"])
