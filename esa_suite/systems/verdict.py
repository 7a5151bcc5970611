"""One verdict on a reader's system. The table, the saved point and the words all come from it."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from esa_core import Result
from esa_core._checks import Array
from esa_core.methods import METHODS

from ..report import counted, written
from . import trials
from .checks import Answer, peers, rounded_up
from .linear_system import System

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
    proven: float | None  # every x misses some row by this much; None if that was not asked
    runs: Runs
    scaled: Runs

    @property
    def solved(self) -> bool:
        return any(answer.solved for answer in self.answers)

    def standings(self) -> pd.DataFrame:
        rows = [
            (answer.name, answer.status, answer.sweeps, self.system.violations(answer.x).max())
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
        scope = "What follows is about that relaxation, whose points need not solve your problem."
        return " ".join([*self.system.left_out, scope, self._verdict()])

    def _verdict(self) -> str:
        missed = self.system.violations(self.x).max()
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

    def on_scaling(self) -> list[str]:
        """A line that advises scaling the columns, if that was found to pay."""
        if not self.scaled:
            return []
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
    system: System, methods: trials.Methods, runs: Runs, scaled: Runs, tol: float, max_iter: int
) -> Verdict:
    """From the results of `trials.race` and `trials.rescaled`."""
    rescued = not _won(runs) and _won(scaled)
    in_units = replace(system, scaled=True)
    used = in_units if rescued else system
    winner, run = next(iter((scaled if rescued else runs).items()))

    # Solved equations are spared the linear programme, which can take longer than the race.
    with_highs = not (run.success and system.equations and not system.bounded)
    proven = system.least_widening() if with_highs else None

    def answer(name: str, on: System, run: Result) -> Answer:
        if run.success:
            return Answer(name, run.status, run.nit, trials.solution(on, run, tol))
        # The solver's own "infeasible" stands only beside a proof.
        trusted = run.nit == max_iter if run.status == "max_iter" else proven
        return Answer(name, run.status if trusted else "gave up", run.nit, on.point(run.x))

    answers = [answer(name, system, runs[name]) for name in methods]
    if scaled:
        first = next(iter(scaled))
        answers.append(answer(f"{first}, columns scaled", in_units, scaled[first]))
    answers += peers(system, tol, with_highs)

    x = trials.nearest_point(used, run, tol)
    if not any(answer.solved for answer in answers):
        x = min(x, *(answer.x for answer in answers), key=lambda x: system.violations(x).max())
    return Verdict(system, used, winner, run, answers, x, proven, runs, scaled)


def _won(runs: Runs) -> bool:
    return any(run.success for run in runs.values())


def _fewest_without_memory(runs: Runs) -> float:
    counts = [run.nit for name, run in runs.items() if run.success and name in METHODS]
    return min(counts, default=np.inf)
