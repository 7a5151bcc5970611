"""The constraints of a linear programme in an MPS or LP file."""

import re
import tempfile
from functools import lru_cache
from pathlib import Path

import highspy
import numpy as np
from scipy import sparse

from .mps import parse_mps
from .mps_model import Programme


@lru_cache(maxsize=1)  # a system takes five variables from one file, one after the other
def parse(text: str, kind: str) -> Programme:
    return parse_mps(text) if kind == "mps" else parse_by_highs(text, kind)


def parse_by_highs(text: str, kind: str) -> Programme:
    highs = highspy.Highs()
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, f"model.{kind}")  # HiGHS goes by the name
        copy.write_bytes(text.encode())
        log = Path(folder, "log")
        highs.setOptionValue("log_to_console", False)
        highs.setOptionValue("log_file", str(log))
        highs.setOptionValue("large_matrix_value", np.inf)
        highs.setOptionValue("small_matrix_value", 1e-12)
        status = highs.readModel(str(copy))
        highs.setOptionValue("log_file", "")
        said = log.read_text(encoding="utf-8", errors="replace").replace(str(copy), "it")
    # HiGHS reports success even when it has left out a part of the constraints.
    complaint = re.search(r"^(?:ERROR: +(.*)|WARNING: (?!Hessian)(.*ignored))", said, re.M)
    if complaint or status == highspy.HighsStatus.kError:
        cause = complaint[1] or complaint[2] if complaint else "it gives no reason"
        raise ValueError(f"HiGHS cannot read it whole: {cause}")
    lp = highs.getLp()
    kinds = highspy.HighsVarType
    if {kinds.kSemiContinuous, kinds.kSemiInteger} & set(lp.integrality_):
        raise ValueError("it has semi-continuous variables, whose sets are not convex")
    stored = lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_
    integer = [of == kinds.kInteger for of in lp.integrality_] or [False] * lp.num_col_
    arrays = {
        "A": sparse.csc_array(stored, shape=(lp.num_row_, lp.num_col_)).tocsr(),
        "lower": np.array(lp.row_lower_, float),
        "upper": np.array(lp.row_upper_, float),
        "x_lower": np.array(lp.col_lower_, float),
        "x_upper": np.array(lp.col_upper_, float),
        "integer": np.array(integer, float),
    }
    return Programme(arrays, lp.col_names_)
