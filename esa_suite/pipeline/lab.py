"""`esa lab`: the notebooks in JupyterLab, in a copy of their own if the package came as a wheel."""

import os
import re
import shutil
from collections.abc import Sequence
from contextlib import chdir, suppress
from importlib.metadata import files
from pathlib import Path

from esa_core import __version__

from ..locations import PACKAGE, checkout, home, is_checkout
from . import PipelineError, become
from .launch import PACKAGES
from .run import STAGING, staging_inside

FOLDERS = "notebooks", "data", "figures", "docs"
PARTS = *FOLDERS, "README.md", "CHANGELOG.md", "LICENSE", "CITATION.cff"
FIRST = "notebooks/01_string_averaging.ipynb"
NOT_CONTENTS = STAGING, "lost+found", ".DS_Store", "desktop.ini", "Thumbs.db"
SKIPPED = {"_shipped", "__pycache__", "scratch", ".ipynb_checkpoints"}


def copy(folder: Path) -> None:
    """Lay the project out as in a checkout, source included, so that every link works."""
    folder.mkdir(parents=True, exist_ok=True)
    if any(not path.name.startswith(NOT_CONTENTS) for path in folder.iterdir()):
        raise PipelineError(f"{folder} holds other files; name a new or empty folder")
    # Staged, so that no part is left half made: inside the folder, which may be a mount.
    with staging_inside(folder) as made:
        source = [PACKAGE.parent / name for name in PACKAGES]
        for part in [*source, *(home() / name for name in PARTS)]:
            _copy_contents(part, made / part.name)
        for part in made.iterdir():
            part.replace(folder / part.name)
    print(f"Copied the notebooks, data, docs and source to {folder}")


def _copy_contents(source: Path, target: Path) -> None:
    """Without the permissions, which `copytree` would take over from a read-only install."""
    if not source.is_dir():
        shutil.copyfile(source, target)
        return
    target.mkdir()
    for part in source.iterdir():
        if part.name not in SKIPPED:
            _copy_contents(part, target / part.name)


def version_in(folder: Path) -> str | None:
    """The version of the source that lies in a checkout or a copy."""
    with suppress(OSError):
        source = (folder / PACKAGE.name / "__init__.py").read_text("utf-8", "replace")
        if found := re.search(r'^__version__ = "(.*)"', source, re.M):
            return found[1]
    return None


def _own_kernels() -> list[Path]:
    """The folder in which this Python's ipykernel has put its `python3`, for Jupyter to search."""
    specs = (file for file in files("ipykernel") or () if file.match("python3/kernel.json"))
    return [Path(str(spec.locate())).resolve().parents[2] for spec in specs]


def _before(variable: str, folders: list[Path]) -> str:
    return os.pathsep.join(filter(None, [*map(str, folders), os.environ.get(variable)]))


def lab(folder: Path | None, copy_only: bool, options: Sequence[str]) -> int:
    folder = (folder or checkout() or Path("esa-notebooks")).expanduser().absolute()
    if not is_checkout(folder):
        copy(folder)
    elif (found := version_in(folder)) not in (None, __version__):
        print(
            f"{folder} holds version {found}, with its own notebooks and source, and is left as it "
            f"is. For a copy of the installed version {__version__}, run this outside that folder: "
            f"esa lab esa-notebooks-{__version__}"
        )
    if copy_only:
        return 0
    command = ["-m", "jupyterlab"]
    if not re.search("notebook[-_]dir|root_dir", " ".join(options)):
        command.append(f"--ServerApp.root_dir={folder}")
        if (folder / FIRST).is_file() and "default_url" not in " ".join(options):
            command.append(f"--LabApp.default_url=/lab/tree/{FIRST}")
    with chdir(folder):
        return become(
            [*command, *options],
            PYTHONPATH=_before("PYTHONPATH", [folder]),  # the source beside the notebooks
            JUPYTER_PATH=_before("JUPYTER_PATH", _own_kernels()),  # and not a user's own python3
        )
