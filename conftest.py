import os
import tempfile
from pathlib import Path

SETTINGS = tempfile.TemporaryDirectory()  # in place of the user's own, for nbval's kernels
os.environ |= {"IPYTHONDIR": SETTINGS.name, "OPENBLAS_NUM_THREADS": "1"}


def pytest_configure(config):
    # Set here rather than in pyproject.toml so that it holds from any folder.
    config.option.nbval_sanitize_with = str(Path(__file__).parent / "notebooks" / "nbval.cfg")
