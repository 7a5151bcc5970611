"""nbval skips a number after ≈. So each sentence with one is checked against the run's tables."""

import re
from functools import partial

import pandas as pd

from esa_suite.report import written
from esa_suite.studies.section5 import listed

about = partial(written, rough=True)
LOWERED = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")


def radon_experiment(table, said):
    ends = table("measure")["ends at"]
    yield f"σ₄ divides it by {about(10 ** (ends['strings'] - ends['strings σ₄']))}."
    yield f"the final residual is {about(10 ** (ends['cyclic σ₂'] - ends['cyclic']))} times"


def your_system(table, said):
    found = re.search(r"κ is at most (\S+)\.\n.*(is between ≈(\S+) and ≈(\S+))\.", said)
    kappa, near, far = (float(found[n].replace("·10", "e").translate(LOWERED)) for n in (1, 3, 4))
    assert 0.9 < far / (2 * kappa * near) < 1.1  # (4.3), with each end rounded to two digits
    yield found[2]


def sharp_rates(table, said):
    for kind, met, runs in table("targets").itertuples():
        yield f"≈{met} of {runs} {'runs on mixed' if kind == 'mixed' else 'on positive'}"
    slowest = table("ratios")["slowest start"]
    yield f"{about(max(slowest['mixed']), 1)} on matrices with entries of both signs"
    yield f"{about(max(slowest['positive']), 1)} on positive ones"


def figure3_explained(table, said):
    miss = table("ends").miss.abs()
    yield f"the worst factor is {about(10 ** max(miss['cyclic σ₂'], miss['strings σ₄']))}."
    trials = table("at_risk").filter(like="angles", axis=0).abs()
    yield f"{about(max(trials['cyclic σ₂']), 1)} for σ₂"
    yield f"{about(max(trials['strings σ₄']), 1)} for σ₄"


def your_method(table, said):
    ends = table("measure")["ends at"]
    yield f"with {about(10 ** (ends['damped σ₄'] - ends['cyclic']))} times the residual"
    verbs = {"win": "ends lower than", "tie": "ties with", "loss": "ends higher than"}
    for (_, result), rivals in table("radon_leads").groupby(["method", "result"]).against:
        named = "all seven" if len(rivals) == 7 else listed(f"*{rival}*" for rival in rivals)
        yield f"{verbs[result]} {named}"
    rates = table("rates").loc["damped σ₄"]
    least = min(rates["iterations per digit, by (4.4)"] / rates["as observed"])
    yield f"it asks for {about(least, 1)} times as many"


def faults(notebook, folder, said):
    """What is wrong with the text of a run that saved its tables in this folder."""
    number, _, name = notebook.partition("_")

    def table(title):
        return pd.read_csv(folder / f"{number}_{title}.csv", index_col=0)

    unchecked = said
    for phrase in globals().get(name, lambda *_: [])(table, said):
        if phrase not in said:
            yield f"by its tables, it should say: {phrase}"
        unchecked = unchecked.replace(phrase, "")
    for sentence in re.findall(r".{0,40}≈\S+", unchecked):
        yield f"tests/rough_sentences.py does not check: {sentence}"
