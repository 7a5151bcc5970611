import os
from pathlib import Path

import numpy as np
import pytest
from toy import bare, published, root  # noqa: F401


@pytest.fixture(scope="session")
def reference():
    """The folder of other people's data; docs/contributing.md lists what it holds."""
    if not os.environ.get("ESA_REFERENCE_DATA"):
        pytest.skip("ESA_REFERENCE_DATA is not set, so there is no outside data to check against")
    return Path(os.environ["ESA_REFERENCE_DATA"])


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def system(rng):
    """A consistent, overdetermined system and its only solution."""
    A, x = rng.normal(size=(12, 5)), rng.normal(size=5)
    return A, A @ x, x


@pytest.fixture
def inputs(tmp_path, monkeypatch):
    from esa_suite.inputs import Inputs
    from esa_suite.report import Report

    monkeypatch.chdir(tmp_path)
    return Inputs(Report("99_test"))
