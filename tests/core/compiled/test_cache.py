"""A damaged compiler cache, or a full disk under it, costs only time."""

import os
import subprocess
import sys

SQUARES = """
import numpy as np
from esa_core._compiled.kernels import squares
print(squares(np.array([[3.0], [4.0]])), len(squares.stats.cache_hits))
"""
FULL = "import resource as r; r.setrlimit(r.RLIMIT_FSIZE, (9, 9))"


def test_it_compiles_afresh_and_mends_the_cache(tmp_path):
    def run(before=""):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        command = [sys.executable, "-B", "-c", before + SQUARES]
        return subprocess.check_output(command, env=environment, text=True).split()

    if os.name == "posix":
        assert run(FULL) == ["[25.]", "0"]
    assert run() == ["[25.]", "0"]
    for damaged in "*.nbi", "*.nbc":
        (file,) = tmp_path.rglob(damaged)
        file.write_bytes(b"")
        assert run() == ["[25.]", "0"]
    assert run() == ["[25.]", "1"]
