"""The CuPy lines of docs/operators.md, with NumPy and SciPy in CuPy's place."""

import re
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from numpy.testing import assert_allclose
from scipy import sparse

import esa_core as esa

PAGE = Path(__file__).parents[2] / "docs/operators.md"


def test_they_take_the_steps_of_sigma_1(monkeypatch, system):
    cupy = SimpleNamespace(asarray=np.asarray, asnumpy=np.asarray)
    monkeypatch.setitem(sys.modules, "cupy", cupy)
    monkeypatch.setitem(sys.modules, "cupyx.scipy.sparse", sparse)
    C = esa.hyperplanes(system[0] * np.geomspace(1, 0.01, 5), system[1])  # slow enough to tell
    names = {"esa": esa, "A": C.A, "b": C.lower[:, 0]}
    exec(re.search(r"```py\n(import cupy.*?)```", PAGE.read_text("utf-8"), re.S)[1], names)
    compiled = esa.solve(C, None, "simultaneous", None, "pierra", max_iter=40)
    assert not compiled.success
    assert_allclose(names["result"].x, compiled.x)
