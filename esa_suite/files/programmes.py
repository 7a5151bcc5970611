"""The constraints of a linear programme in an MPS or LP file, read by HiGHS."""

import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse


def read_constraints(text: str, kind: str) -> dict[str, Any]:
    """lower ≤ Ax ≤ upper and x_lower ≤ x ≤ x_upper, by those names, and which x are `integer`."""
    import highspy

    highs = highspy.Highs()
    with tempfile.TemporaryDirectory() as folder:
        copy, log = Path(folder, f"model.{kind}"), Path(folder, "log")  # HiGHS goes by the name
        copy.write_bytes(text.encode())
        options: Any = {"log_to_console": False, "log_file": str(log), "large_matrix_value": np.inf}
        for option, value in (options | {"small_matrix_value": 1e-12}).items():
            highs.setOptionValue(option, value)
        status = highs.readModel(str(copy))
        highs.setOptionValue("log_file", "")
        said = log.read_text(encoding="utf-8", errors="replace").replace(str(copy), "it")
    # HiGHS reports success even when it has left out a part of the constraints.
    complaints = re.findall(
        r"^(?:ERROR: +(.*)|WARNING: (?!.*(?:cost|objective))(.*ignored))", said, re.M
    )
    if complaints or status == highspy.HighsStatus.kError:
        raise ValueError(f"HiGHS cannot read it whole: {''.join((complaints or [''])[0])}")
    lp, kinds = highs.getLp(), highspy.HighsVarType
    if {kinds.kSemiContinuous, kinds.kSemiInteger} & set(lp.integrality_):
        raise ValueError("it has semi-continuous variables, whose sets are not convex")
    stored = lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_
    vectors = {"lower": lp.row_lower_, "upper": lp.row_upper_}
    vectors |= {"x_lower": lp.col_lower_, "x_upper": lp.col_upper_}
    vectors["integer"] = [of == kinds.kInteger for of in lp.integrality_] or [0] * lp.num_col_
    A = sparse.csc_array(stored, shape=(lp.num_row_, lp.num_col_))
    return {"A": sparse.csr_array(A)} | {name: np.array(v, float) for name, v in vectors.items()}
