"""A reader's methods beside the paper's, on the problems of notebooks 04 and 11."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from esa_core import paper_methods, solve
from esa_core._checks import EPS, Array, whole_number
from esa_core.methods import METHODS

from ..report.heartbeat import Progress, silent
from ..studies import collection, section5
from ..studies.collection import Instance
from .loading import OwnMethod, Place
from .runs import MOST_ITERATIONS, ON_COLLECTION, ON_RADON, SLACK, Trial, attempt, per_sweep, within

ROUNDING = 1e-15  # a second run changes the data by this share, to imitate another processor
UNMOVED = 1e-6  # a measure that moves less than this in a second run does not amplify rounding
LEAST_MARGIN = 0.05  # in the measure (5.8), as for a close call in notebook 04


@dataclass
class OnRadon:
    """Figure 3, with a reader's methods.

    Attributes
    ----------
    curves : the mean of (5.8) after each sweep, one column a method. A curve is infinite once a
        run has diverged, and NaN past the sweeps that `MOST_ITERATIONS` allow.
    scatter : for each method, the standard deviation that rounding and chance give to its end.
    trials : the runs of the reader's methods.
    """

    curves: pd.DataFrame
    scatter: dict[str, float] = field(default_factory=dict)
    trials: list[Trial] = field(default_factory=list)

    @property
    def sensitive(self) -> list[str]:
        """The methods that amplify rounding, or are random."""
        return [name for name, scatter in self.scatter.items() if scatter > UNMOVED]

    def reach(self, name: str) -> int:
        """The sweeps that the method has made."""
        return int(self.curves[name].count()) - 1

    def end(self, name: str, sweeps: int | None = None) -> float:
        """Where its curve ends, or would end after so many sweeps: the last tenth's mean."""
        last = self.reach(name) if sweeps is None else sweeps
        return float(section5.late(self.curves[name].loc[:last]))

    def doubt(self, name: str, rival: str) -> float:
        """How far rounding and chance may move one's lead over the other: three deviations."""
        return 3 * math.hypot(self.scatter[name], self.scatter[rival])

    def against_the_paper(self) -> pd.DataFrame:
        """Each of the reader's methods against each of the paper's, after as many sweeps."""
        rows = []
        for name in self.curves.columns.drop(list(METHODS)):
            for rival in METHODS:
                lead = self.end(rival, self.reach(name)) - self.end(name)
                margin = max(self.doubt(name, rival), LEAST_MARGIN)
                verdict = "tie" if abs(lead) <= margin else "win" if lead > 0 else "loss"
                rows.append((name, rival, lead, margin, verdict))
        return pd.DataFrame(rows, columns=["method", "against", "lead", "margin", "result"])


def radon_instances(images: Array, noise: float = 0.0, **how: Any) -> list[Instance]:
    """The paper's system for each image, as a problem by itself. See `radon_problems` for `how`."""
    batch = section5.radon_problems(images, section5.half_turn(20), noise, **how)
    problems = []
    for j in range(len(images)):
        b = batch.lower[:, [j]]
        C = replace(batch, lower=b, upper=b, batched=False, impossible=batch.impossible[[j]])
        problems.append(Instance("Radon", C, np.zeros(C.dimension)))
    return problems


def on_radon(
    methods: Mapping[str, OwnMethod], images: Array, sweeps: int = 500, progress: Progress = silent
) -> OnRadon:
    """Run the paper's methods and the reader's on section 5's systems, for as many sweeps each.

    The paper's methods solve all the images at once. A reader's is made anew for each image and
    sees that one alone, so it may keep a state. If it fails on any image, it gets no curve.

    Examples
    --------
    >>> import numpy as np
    >>> from esa_suite.methods import comparison, loading
    >>> mine = {"mine": loading.OwnMethod(lambda C: {"mine": {"strings": 1}}, "mine")}
    >>> radon = comparison.on_radon(mine, np.eye(8)[None], sweeps=20)
    >>> radon.against_the_paper().set_index("against").result["cyclic"]
    'tie'
    """
    sweeps = whole_number(sweeps, "iterations", 1)
    found = OnRadon(pd.DataFrame(index=pd.RangeIndex(sweeps + 1, name="sweep")))
    progress("Figure 3: the paper's methods")
    angles = section5.half_turn(20)
    batch, nudged = (section5.radon_problems(images, angles, noise) for noise in (0, ROUNDING))
    for name, given in paper_methods(batch).items():
        first = second = section5.measure(solve(batch, **given, max_iter=sweeps, tol=0), sweeps)
        if name in section5.SENSITIVE:
            second = section5.measure(solve(nudged, **given, max_iter=sweeps, tol=0), sweeps)
        found.curves[name] = first.mean(axis=1)
        found.scatter[name] = _scatter(section5.late(first) - section5.late(second))

    problems, twins = radon_instances(images), radon_instances(images, ROUNDING)
    for name, method in methods.items():
        runs = []
        for j, problem in enumerate(problems):
            progress(f"Figure 3: {name}, on picture {j + 1} of {len(problems)}")
            runs.append(_curve(name, method, problem, sweeps, (ON_RADON, j, 0)))
        trials = [trial for trial, _ in runs]
        if all(trial.outcome != "failed" for trial in trials):
            curves = [curve for _, curve in runs]
            found.curves[name] = np.mean(curves, axis=0)
            found.scatter[name] = 0.0
            if math.isfinite(found.end(name)):
                found.scatter[name], repeats = _own_scatter(name, method, curves, twins, progress)
                trials[: len(repeats)] = map(Trial.or_broken_as, trials, repeats)
        found.trials += trials
    return found


def _curve(
    name: str, method: OwnMethod, problem: Instance, sweeps: int, place: Place
) -> tuple[Trial, Array]:
    """The measure after each whole sweep."""
    trial, run = attempt(name, method, problem, within(sweeps), 0, place)
    if run is None:
        return trial, np.full(sweeps + 1, np.nan)
    # One sweep more than was allowed, by which a run that was cut off is known.
    work = trial.work(within(sweeps)(trial.cost)[0] + per_sweep(trial.cost))
    k = np.searchsorted(work, np.arange(sweeps + 1) + SLACK, "right") - 1
    k -= k % per_sweep(trial.cost)
    curve = np.maximum(run.measure[np.minimum(k, run.nit)], np.log10(EPS))
    if trial.outcome == "diverged":
        curve[k >= min(run.nit, k[-1])] = np.inf
    elif run.status == "max_iter":
        curve[k > run.nit] = np.nan
    return trial, curve


def _own_scatter(
    name: str,
    method: OwnMethod,
    curves: Sequence[Array],
    twins: Sequence[Instance],
    progress: Progress,
) -> tuple[float, list[Trial]]:
    """From a second run on each image. Five that do not move are taken to speak for the rest."""
    changes: list[float] = []
    repeats = []
    for j, (curve, twin) in enumerate(zip(curves, twins, strict=True)):
        progress(f"Figure 3: {name}, again on picture {j + 1}")
        repeat, again = _curve(name, method, twin, len(curve) - 1, (ON_RADON, j, 1))
        repeats.append(repeat)
        made = np.isfinite(curve) & np.isfinite(again)
        if made.any():
            changes.append(float(section5.late(curve[made] - again[made])))
        if len(changes) == 5 and np.abs(changes).max() < UNMOVED:
            break
    return _scatter(np.array(changes or [0.0])), repeats


def _scatter(changes: Array) -> float:
    """The standard deviation of a mean, from the change in each of its terms between two runs."""
    return float(np.linalg.norm(changes) / math.sqrt(2) / len(changes))


@dataclass
class OnCollection:
    """Notebook 11's problems, with a reader's methods.

    Attributes
    ----------
    sweeps : those that each method (a column) needs on each problem, rounded up. They are
        infinite if it did not finish, and NaN if it failed.
    again : the same, from a start that differs by rounding, and with another seed.
    trials : the runs of the reader's methods.
    """

    sweeps: pd.DataFrame
    again: pd.DataFrame
    trials: list[Trial]

    def fewer(self, first: str, second: str) -> pd.Series:
        """On each problem: did both runs of the first method beat both runs of the second?"""
        most = np.fmax(self.sweeps[first], self.again[first])
        return most < np.fmin(self.sweeps[second], self.again[second])

    def against_the_paper(self) -> pd.DataFrame:
        """The number of problems on which each of the reader's methods wins, ties and loses."""
        rows = []
        for name in self.sweeps.columns.drop(list(METHODS)):
            own = [trial.outcome == "diverged" for trial in self.trials if trial.method == name]
            diverged = np.array(own or False)  # a loss, even if the rival did not finish either
            for rival in METHODS:
                wins = self.fewer(name, rival).sum()
                losses = (self.fewer(rival, name).to_numpy() | diverged).sum()
                rows.append((name, rival, wins, self.sweeps[name].count() - wins - losses, losses))
        return pd.DataFrame(rows, columns=["method", "against", "wins", "ties", "losses"])


def on_collection(
    methods: Mapping[str, OwnMethod], problems: Sequence[Instance], progress: Progress = silent
) -> OnCollection:
    """Count the sweeps in which the paper's methods and the reader's solve each problem.

    Examples
    --------
    >>> import numpy as np
    >>> import esa_core as esa
    >>> from esa_suite.methods import comparison, loading
    >>> from esa_suite.studies import collection
    >>> axes = collection.Instance("axes", esa.hyperplanes(np.eye(2), 0), np.ones(2))
    >>> mine = loading.own_methods(lambda C: {"half": {"relaxation": 0.5}}, [axes.constraints])
    >>> print(comparison.on_collection(mine, [axes]).sweeps.loc["axes", "half"])  # 2⁻¹⁴ < 10⁻⁴
    14.0
    """
    rng = np.random.default_rng(0)
    stop: dict[str, Any] = {"max_iter": collection.LIMIT, "tol": 10.0**-collection.DECADES}
    sweeps, again, trials = [], [], []
    for j, problem in enumerate(problems):
        _, C, x0 = problem
        twin = problem._replace(x0=x0 + ROUNDING * (1 + np.abs(x0)) * rng.normal(size=len(x0)))
        first, second = {}, {}
        for name, given in paper_methods(C).items():
            starts = [x0, twin.x0] if name in section5.SENSITIVE else [x0]
            runs = [solve(C, start, **given, **stop) for start in starts]
            counts = [run.nit if run.success else math.inf for run in runs]
            first[name], second[name] = counts[0], counts[-1]
        for name, method in methods.items():
            progress(f"The profile: {name}, on problem {j + 1} of {len(problems)}")
            trial, first[name] = _count(name, method, problem, (ON_COLLECTION, j, 0))
            second[name] = first[name]
            if math.isfinite(first[name]):
                repeat, second[name] = _count(name, method, twin, (ON_COLLECTION, j, 1))
                trial = trial.or_broken_as(repeat)
            trials.append(trial)
        sweeps.append(first)
        again.append(second)
    kinds = pd.Index([problem.kind for problem in problems], name="sets")
    first_runs, second_runs = (pd.DataFrame(rows, kinds, dtype=float) for rows in (sweeps, again))
    return OnCollection(first_runs, second_runs, trials)


def _count(name: str, method: OwnMethod, problem: Instance, place: Place) -> tuple[Trial, float]:
    tol = 10.0**-collection.DECADES
    trial, run = attempt(name, method, problem, within(collection.LIMIT), tol, place)
    if run is None:
        return trial, math.nan
    made = math.ceil(trial.work(run.nit)[-1] - SLACK)
    if run.success:
        return trial, made if made <= collection.LIMIT else math.inf
    if trial.outcome == "ran" and trial.cost * MOST_ITERATIONS < 1 - SLACK:
        return trial.cut_off(f"after {run.nit:,} iterations, short of the sweeps allowed"), math.nan
    return trial, math.inf


def troubles(trials: Mapping[str, Sequence[Trial]]) -> pd.DataFrame:
    """How often each method had each kind of setback in these experiments, and where first."""
    rows = []
    for experiment, runs in trials.items():
        table = pd.DataFrame(runs).assign(outcome=[trial.setback for trial in runs])
        made = table.method.value_counts()
        wrong = table[table.outcome != "ran"]
        for (name, outcome), cases in wrong.groupby(["method", "outcome"], sort=False):
            first = cases.iloc[0]
            count = f"{len(cases)} of {made[name]}"
            rows.append((name, experiment, outcome, count, first.problem, first.message))
    return pd.DataFrame(rows, columns=["method", "in", "outcome", "runs", "first on", "why"])


def with_costs(table: pd.DataFrame, trials: Sequence[Trial]) -> pd.DataFrame:
    """A table of methods, which says whose word each cost is if the reader has declared any."""
    declared = {trial.method for trial in trials if trial.declared}
    if not declared:
        return table
    names = table.get("method", table.index)
    return table.assign(cost=["declared" if name in declared else "counted" for name in names])
