import sys

import pytest

from esa_suite.methods.source import SOURCE


@pytest.fixture
def private(tmp_path, monkeypatch):
    """A reader's current and home folder. What is imported from there is forgotten afterwards."""
    folder = tmp_path / "private"
    folder.mkdir()
    monkeypatch.chdir(folder)
    for variable in "HOME", "USERPROFILE":
        monkeypatch.setenv(variable, str(folder))
    for name in "path", "meta_path":
        monkeypatch.setattr(sys, name, list(getattr(sys, name)))
    monkeypatch.setattr(sys, "path_importer_cache", {})
    yield folder
    SOURCE.start()
