"""One verdict on a reader's system. The table, the saved point and the words all come from it."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from esa_core import Result
from esa_core._checks import Array
from esa_core.cutters import EmptySetError
from esa_core.methods import METHODS

from ..report import counted, written
from ..theory import Unavailable, project
from .checks import Answer, accepted, by_lsqr, by_widening, rounded_up
from .linear_system import System
from .trials import Methods

MISS = "worst miss, in your units"
CLOSE = 1.1  # a method that needs at most this many times the winner's iterations is as good
WORTH_SCALING = 2  # the gain in iterations from which scaled columns are advised

Runs = dict[str, Result]


@dataclass(frozen=True)
class Verdict:
    system: System  # as it was given
    used: System  # the same, but with the columns scaled if only that led to a solution
    winner: str
    run: Result  # the winner's, on `used`
    answers: list[Answer]  # the table's rows
    x: Array  # a solution if there is one, and else the nearest point
    proven: float  # every x misses some row by this much
    runs: Runs
    scaled: Runs

    @property
    def solved(self) -> bool:
        return any(answer.solved for answer in self.answers)

    def standings(self) -> pd.DataFrame:
        rows = [
            (answer.name, answer.status, answer.sweeps, self.system.worst_miss(answer.x))
            for answer in self.answers
        ]
        return pd.DataFrame(rows, columns=["method", "status", "sweeps", MISS])

    @property
    def saved_as(self) -> str:
        """What x is, for the name of its file."""
        if not self.solved:
            return "nearest_point"
        return "relaxed_point" if self.system.left_out else "solution"

    def headline(self) -> str:
        """The verdict, after whatever was left out of the files, since it holds for the rest."""
        if not self.system.left_out:
            return self._verdict()
        scope = "What follows is about the relaxation that remains, which is not your problem."
        return " ".join([*self.system.left_out, scope, self._verdict()])

    def _verdict(self) -> str:
        missed = self.system.worst_miss(self.x)
        units = f"in the units of your files{', beyond `widen`' if self.system.widen else ''}"
        if not self.solved:
            proof = ", and we proved that there is none" if self.proven else ""
            return (
                f"**No solution was found{proof}.** The best point that we found misses its "
                f"worst row by {written(missed, 3)}, {units}."
            )
        if self.run.success and self.run.nit == 0:
            return f"**x = 0 already solves {self.system.name}.**"
        sentences = self._recommendation()
        if missed:
            most = written(rounded_up(missed, 1))
            sentences.append(f"The point misses no row by more than {most}, {units}.")
        else:
            sentences.append("The point meets every row.")
        if self.proven:
            sentences.append(
                "That is within `tol`, but **there is no exact solution.** Every x misses some "
                f"row by {written(self.proven, 3)} or more."
            )
        return " ".join(sentences)

    def _recommendation(self) -> list[str]:
        if not self.run.success:
            peer = next(answer.name for answer in self.answers if answer.solved)
            return [f"**No method solved {self.system.name} within `max_iter`, but {peer} did.**"]
        race = self.runs if self.used is self.system else self.scaled
        how = ", with the columns scaled" if self.used.scaled else ""
        sentences = [
            f"**Use the method “{self.winner}”{how}.**",
            f"It solved {self.system.name} in {counted(self.run.nit, 'iteration')}, and none of "
            "our other methods needed fewer.",
        ]
        for name, run in list(race.items())[1:2]:
            if run.success and run.nit <= CLOSE * self.run.nit:
                sentences.append(f"The method “{name}” did about as well.")
        return sentences

    def on_exactness(self) -> list[str]:
        """A line if the SVD shows solved equations to have no exact solution."""
        if not self.system.plain:  # then `judge` has looked for a proof
            return []
        try:
            project(self.used.constraints, self.run.x)
        except EmptySetError:
            return ["**There is no exact solution.** Lower `tol` if so small a miss matters."]
        except Unavailable:
            pass
        return []

    def on_scaling(self) -> list[str]:
        """A line that advises scaling the columns, if that was found to pay."""
        before = _fewest_without_memory(self.runs)
        after = _fewest_without_memory(self.scaled)
        if self.used is self.system and not WORTH_SCALING * after < before:
            return []
        uneven = written(self.system.units.max() / self.system.units.min())
        line = (
            "**Set `scale_columns` to True.** The lengths of the columns differ by a factor of "
            f"up to {uneven}."
        )
        if after < before:
            line += (
                f" With them scaled, the paper's best method takes {counted(after, 'iteration')}."
            )
            if before < np.inf:
                line += f" Without, it takes {before:,}."
            else:
                line += " Without, none of the paper's methods finishes."
        return [line]


def judge(
    system: System, methods: Methods, runs: Runs, scaled: Runs, tol: float, max_iter: int
) -> Verdict:
    """From the results of `trials.race` and `trials.rescaled`."""
    rescued = not _won(runs) and _won(scaled)
    in_units = replace(system, scaled=True)
    used = in_units if rescued else system
    winner, run = next(iter((scaled if rescued else runs).items()))

    def point(on: System, run: Result) -> Array:
        tidied = accepted(on, run.x, run.residual, tol) if run.success else None
        return tidied[0] if tidied else on.point(run.x)

    zero = system.box(np.zeros_like(run.x))
    x = point(used, run) if run.success else zero
    unscaled = replace(system, scaled=False) if system.scaled else system
    peers = [by_lsqr(unscaled, tol)] if system.plain else []
    if not (run.success and system.plain):
        peers.append(by_widening(unscaled, x, tol))
    proven = peers[-1].proven

    def answer(name: str, on: System, run: Result) -> Answer:
        # The solver's own "infeasible" stands only beside a proof.
        trusted = run.nit == max_iter if run.status == "max_iter" else run.success or proven
        return Answer(name, run.status if trusted else "gave up", run.nit, point(on, run))

    answers = [answer(name, system, runs[name]) for name in methods]
    if scaled:
        first = next(iter(scaled))
        answers.append(answer(f"{first}, columns scaled", in_units, scaled[first]))
    answers += peers

    if not run.success:
        points = [zero, used.point(run.best.x), *(answer.x for answer in answers)]
        x = next((peer.x for peer in peers if peer.solved), min(points, key=system.worst_miss))
    return Verdict(system, used, winner, run, answers, x, proven, runs, scaled)


def _won(runs: Runs) -> bool:
    return any(run.success for run in runs.values())


def _fewest_without_memory(runs: Runs) -> float:
    counts = [run.nit for name, run in runs.items() if run.success and name in METHODS]
    return min(counts, default=np.inf)
