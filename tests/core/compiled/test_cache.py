"""A damaged compiler cache, or a full disk under it, costs only time."""

import os
import runpy
import subprocess
import sys

import pytest

from esa_core import _compiled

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


def test_a_change_to_a_kernel_that_is_called_from_another_file_is_noticed(tmp_path):
    start = "from esa_core._compiled.jit import kernel\n"
    outer = "from inner import inner\n@kernel()\ndef outer(): return inner()\nprint(outer())"
    (tmp_path / "outer.py").write_text(start + outer)
    for value in "1", "22":
        (tmp_path / "inner.py").write_text(f"{start}@kernel()\ndef inner(): return {value}")
        command = [sys.executable, "-B", tmp_path / "outer.py"]
        assert subprocess.check_output(command, text=True).strip() == value


def test_a_numba_without_its_private_names_is_named(monkeypatch):
    monkeypatch.delattr("numba.core.caching.Cache._index_key")
    with pytest.raises(ImportError, match="_index_key, .* Versions 0.61 to 0.68 work"):
        runpy.run_path(_compiled.__file__)
