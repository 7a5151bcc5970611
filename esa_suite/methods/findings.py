"""Notebook 12's findings, in words."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from esa_core.methods import METHODS

from ..report import counted, out_of, plain, written
from ..studies.section5 import listed
from ..theory.checks.runs import FEJER
from .comparison import OnCollection, OnRadon
from .coverage import RATE_COLUMNS, Coverage, Verdict, verdict
from .hypotheses import Seen
from .runs import MOST_ITERATIONS, WHOLE_SWEEP, Trial

OTHERS = "problems with inequalities and convex sets"
SETBACKS = {
    "failed": "failed",
    "left out": "is left out",
    "cut off": "was stopped",
    "diverged": "diverged",
    "ended early": "ended early",
}
# Advice on each of the `doubts` that a run can leave.
TO_DO = {
    "bounds on λ": "You have yet to show that λ stays away from 0 and from its upper limit. We can "
    "be sure of that only if `relaxation` is a number.",
    "bounds on σ": "You have yet to show that σ stays in [1, τ]; without `strict=False`, `solve` "
    "sees to it.",
    "a lower bound on the weights": "You have yet to show that the weights stay away from 0.",
    "a declared s": "If you can show that this s will always do, `Control(…, s={s})` declares it. "
    "Strings that are drawn at random may have no such s.",
    "a Control that gives omega and m": "A `Control` must also declare, as `omega` and `m`, the "
    "least weight and the longest string that any iteration can have.",
    "no s": "A constraint was still waiting when its run ended, so these runs suggest no s that "
    "you could declare. A greedy rule, which skips satisfied constraints, usually has none.",
    "a Control whose omega and m are true": "A run had a smaller weight or a longer string than "
    "its `Control` declares, so correct `omega` or `m`.",
    "a λ that stays in range if a string is shorter": "With (1.6), Remark 4.4 needs "
    "λ(mₖ + 1)/(2mₖ) < 1 + 1/m, where mₖ is the longest string of iteration k. We cannot rule out "
    "a small mₖ, so show that, or take λ ≤ 1.",
    "runs that raise no error": "A run that raised an error shows nothing about its later "
    "iterations.",
}


@dataclass(frozen=True)
class Findings:
    """What was found out about one method, as sentences of Markdown."""

    name: str
    radon: OnRadon
    others: OnCollection
    theorem: Coverage

    def headline(self) -> str:
        """One line: its place among the paper's methods, and whether the theorem covers it."""
        name = f"The method **{plain(self.name)}**"
        theorem = _in_brief(verdict(self._trials))
        if not self._ran(self._trials):
            return f"{name} failed on every problem. {theorem}"
        said = [f"{name} {self._place_in_figure_3()}"]
        if count := len(self._ran(self.others.trials)):
            total = len(self.others.sweeps)
            where = f"{total}" if count == total else f"the {count} that it ran on, of our {total}"
            counts = (len(self._usually(result)) for result in ("wins", "losses"))
            wins, losses = ({0: "none", len(METHODS): "all"}.get(n, n) for n in counts)
            said.append(
                f"On {where} {OTHERS}, it usually beats {wins} of the paper's seven methods, and "
                f"loses to {losses}."
            )
        if self._declared:
            said.append("That is by the cost that you declared.")
        if free := sorted({key for trial in self._trials for key in trial.uncounted}):
            said.append(f"Any work inside its {listed(free)} is not counted.")
        return " ".join([*said, theorem])

    def details(self) -> str:
        """A heading, and a list under it."""
        points = [self._on_radon()]
        if self._ran(self._trials):
            points += [self._on_others(), self._cost(), self._theorem(), self._inequalities()]
        return "\n- ".join([f"**{plain(self.name)}**", *filter(None, points)])

    @property
    def _trials(self) -> list[Trial]:
        return self._own([*self.radon.trials, *self.others.trials, *self.theorem.trials])

    @property
    def _declared(self) -> bool:
        return any(trial.declared for trial in self._trials)

    def _own(self, trials: list[Trial]) -> list[Trial]:
        return [trial for trial in trials if trial.method == self.name]

    def _ran(self, trials: list[Trial]) -> list[Trial]:
        return [trial for trial in self._own(trials) if trial.outcome != "failed"]

    def _rows(self, table: pd.DataFrame) -> pd.DataFrame:
        return table[table.method == self.name]

    def _setbacks(self, trials: list[Trial], things: str) -> str:
        """A sentence on each kind of setback that its runs had."""
        own = self._own(trials)
        said = []
        for setback, verb in SETBACKS.items():
            if found := [trial for trial in own if trial.setback == setback]:
                why = "" if setback == "left out" else plain(found[0].message)
                where = f"{out_of(len(found), len(own))} {things}"
                said.append(f"It {verb} on {where} ({why})." if why else f"It {verb} on {where}.")
        return " ".join(said)

    def _place_in_figure_3(self) -> str:
        if any(trial.setback == "cut off" for trial in self._own(self.radon.trials)):
            return "is not compared in Figure 3, since it was cut off before its first sweep."
        if self.name not in self.radon.curves:
            return "has no curve in Figure 3, since it did not run on every picture."
        if math.isinf(self.radon.end(self.name)):
            return "diverges in Figure 3."
        sweeps, allowed = self.radon.reach(self.name), self.radon.curves.index[-1]
        ends = {rival: self.radon.end(rival, sweeps) for rival in METHODS}
        best = min(ends, key=ends.__getitem__)
        unsteady = bool({self.name, best} & {*self.radon.sensitive})
        ratio = written(10 ** (self.radon.end(self.name) - ends[best]), rough=unsteady)
        amount = _multiple(ratio, "about the same residual as", "the residual of")
        residual = f"{amount} the paper's best method (*{best}*)"
        if sweeps == allowed:
            return f"ends {counted(sweeps, 'sweep')} of the tomography experiment with {residual}."
        return (
            f"was cut off after {sweeps:,} of the {allowed:,} sweeps of Figure 3, since a run may "
            f"have {MOST_ITERATIONS * allowed:,} iterations at most. To cure that, give it one "
            f"string for each sweep, or yield once a sweep. At that early point it has {residual}."
        )

    def _on_radon(self) -> str:
        setbacks = self._setbacks(self.radon.trials, "Radon problems")
        if self.name not in self.radon.curves or math.isinf(self.radon.end(self.name)):
            return setbacks
        leads = self._rows(self.radon.against_the_paper())
        ranking = _ranking(leads)
        doubts = [self.radon.doubt(self.name, rival) for rival in leads.against]
        if len(unsure := leads.against[(leads.lead.abs() - leads.margin).abs() < doubts]):
            ranking += f" Other seeds or rounding could change the result against {_named(unsure)}."
        if (sweeps := self.radon.reach(self.name)) < self.radon.curves.index[-1]:
            ranking = f"Here all curves are cut off after {counted(sweeps, 'sweep')}. {ranking}"
        return f"{setbacks} {ranking}".strip()

    def _usually(self, result: str) -> pd.Series:
        """How often it has that result against each rival, where that is more often than not."""
        counts = self._rows(self.others.against_the_paper()).set_index("against")[result]
        return counts[counts > self.others.sweeps[self.name].count() / 2]

    def _on_others(self) -> str:
        said = [self._setbacks(self.others.trials, OTHERS)]
        if not (count := len(self._ran(self.others.trials))):
            return said[0]
        said.append(f"We ran it on {count} {OTHERS}.")
        for result, verb in ("wins", "beats"), ("losses", "loses to"):
            if rivals := [f"*{rival}* on {n}" for rival, n in self._usually(result).items()]:
                said.append(f"It {verb} {listed(rivals)} of them.")
        first = pd.concat([self.others.fewer(self.name, rival) for rival in METHODS], axis=1)
        kinds = first.index[first.all(axis=1)]
        if len(kinds):
            which = "; ".join(kinds.unique())
            said.append(f"It beats all seven at once on {len(kinds)} of the problems ({which}).")
        else:
            said.append("There is no problem on which it beats all seven at once.")
        return " ".join(said).strip()

    def _cost(self) -> str:
        trials = self._ran([*self.radon.trials, *self.others.trials])
        costs = [trial.mean_cost for trial in trials]
        if not costs or (not self._declared and all(math.isclose(cost, 1) for cost in costs)):
            return ""
        least, most = written(min(costs), 3), written(max(costs), 3)
        span = least if least == most else f"{least} to {most}"
        amount = "1 sweep" if span == "1" else f"{span} sweeps"
        if self._declared:
            return f"You declared that one of its iterations costs {amount}. We did not check that."
        return (
            f"One of its iterations costs {amount}, where one of the paper's costs 1. So we "
            "compare sweeps, and not iterations."
        )

    def _theorem(self) -> str:
        runs, covered, why_not, seen, _ = verdict(self._trials)
        if seen.broken == "form":
            return f"Theorem 4.1 says nothing of it as it stands, since {why_not}."
        if seen.broken == "lambda_max":
            return f"A hypothesis of Theorem 4.1 fails: {why_not}. Note that {WHOLE_SWEEP}."
        if covered == "no":
            return f"A hypothesis of Theorem 4.1 fails: {why_not}."
        if covered == "unknown":
            return _left_open(runs, seen)
        said = f"The hypotheses of Theorem 4.1 held in all {runs} runs."
        rates = self._rows(self.theorem.rates)
        if rates.empty:
            return said
        proven, observed = (rates[column] for column in RATE_COLUMNS[-2:])
        least = written((proven / observed).min(), 1, rough=self.name in self.radon.sensitive)
        amount = _multiple(least, "about as many", "as many")
        return (
            f"{said} On the test problem where the rate (4.4) comes closest, it asks for {amount} "
            "iterations as the method needed."
        )

    def _inequalities(self) -> str:
        table = self._rows(self.theorem.inequalities())
        failed = table[table.failed > 0]
        if table.empty:
            return "It fits none of the problems on which we test the paper's inequalities."
        if list(table.inequality) == [FEJER]:
            steps, away = table.steps.sum(), table.failed.sum()
            return (
                f"In {out_of(away, steps)} steps that we tested, it moved away from a solution."
                if away
                else f"None of the {steps:,} steps that we tested moved away from a solution."
            )
        if failed.empty:
            return f"We tested {len(table)} of the paper's inequalities on its steps, and all held."
        worst = failed.sort_values("ratio of the sides").iloc[-1]
        return (
            f"Its steps break {len(failed)} of the {len(table)} inequalities that we tested. The "
            f"worst case is “{worst.inequality}”, at step {worst['worst step']:.0f} on the test "
            f"problem “{worst['worst problem']}”. There the side that should be the smaller is "
            f"{_times(worst['ratio of the sides'])} times the other."
        )


def _in_brief(found: Verdict) -> str:
    """The verdict on Theorem 4.1, with the conditions without which it could be false."""
    if found.seen.broken == "form":
        return "Theorem 4.1 does not cover it in the form given."
    if found.covered == "no":
        return "Theorem 4.1 does not cover it."
    if found.covered == "unknown":
        return "Whether Theorem 4.1 covers it is unknown."
    return f"Theorem 4.1 covers all its runs, {found.conditions or 'however long they go on'}."


def _multiple(ratio: str, if_one: str, otherwise: str) -> str:
    return if_one if ratio.removeprefix("≈") == "1" else f"{ratio} times {otherwise}"


def _ranking(leads: pd.DataFrame) -> str:
    """One method's rows of `OnRadon.against_the_paper`, in words."""
    said = []
    for result, verb in (
        ("win", "ends lower than"),
        ("tie", "ties with"),
        ("loss", "ends higher than"),
    ):
        rows = leads[leads.result == result]
        if rows.empty:
            continue
        sentence = f"{verb} {_named(rows.against)}"
        narrow = rows.against[rows.lead.abs() <= 2 * rows.margin]
        if result != "tie" and len(narrow):
            side = "below" if result == "win" else "above"
            which = "" if len(narrow) == len(rows) else f" {side} {_named(narrow)}"
            sentence += f", though only narrowly{which}"
        said.append(sentence)
    return f"In Figure 3 it {'. It '.join(said)}."


def _named(rivals: Collection[str]) -> str:
    if len(rivals) == len(METHODS):
        return "all seven of the paper's methods"
    return listed(f"*{rival}*" for rival in rivals)


def overview(found: Sequence[Findings], remarks: Mapping[str, str] | None = None) -> str:
    """The first finding: a line for each method, with any remark that is given for its name."""
    lines = [f"{one.headline()} {(remarks or {}).get(one.name, '')}".strip() for one in found]
    if len(lines) == 1:
        return lines[0]
    return "\n- ".join([f"We set {len(lines)} methods beside the paper's seven.", *lines])


def _left_open(runs: int, seen: Seen) -> str:
    """What the runs showed of the hypotheses, and what the reader has yet to show or declare."""
    waiting = seen.s > seen.served
    doubts = ["no s" if waiting and doubt == "a declared s" else doubt for doubt in seen.doubts]
    said = (
        f"None of its {runs} runs broke a hypothesis of Theorem 4.1, but later iterations might. "
        f"In these runs the least λ was {written(seen.relaxation)}, the least weight ω was "
        f"{written(seen.omega)}, and s was {'at least ' if waiting else ''}{seen.s:,}."
    )
    return " ".join([said, *(TO_DO[doubt].format(s=seen.s) for doubt in doubts)])


def _times(ratio: float) -> str:
    """With enough digits to show that it is above 1."""
    return written(ratio, 2 + max(0, -math.floor(math.log10(ratio - 1))) if 1 < ratio < 2 else 3)
