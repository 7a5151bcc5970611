"""What became of each of the paper's formulas in notebook 02."""

from collections.abc import Mapping

import pandas as pd

from ..theory import Evidence

LEFT_OUT = "not evaluated"


def results(formulas: Mapping[str, Mapping[str, str]], evidence: Evidence) -> pd.DataFrame:
    """A row for every formula, evaluated or not. `formulas` has each part's, by statement."""
    rows = [(name, part, text) for part in formulas for name, text in formulas[part].items()]
    listed = pd.DataFrame(rows, columns=["statement", "part", "formula"]).set_index("statement")
    found = evidence.table().set_index("statement")
    if unlisted := set(found.index) - set(listed.index):
        raise KeyError(f"these statements have no formula: {unlisted}")
    table = listed.join(found).fillna({"cases": 0, "seen on": "", "verdict": LEFT_OUT})
    return table.astype({"cases": int})


def verdict(rows: pd.DataFrame, converged: bool = True) -> str:
    """The report's verdict on some `results`. A yes needs them all, and runs that `converged`."""
    if (rows.verdict == "violated").any():
        return "no"
    return "yes" if converged and (rows.verdict != LEFT_OUT).all() else "partly"
