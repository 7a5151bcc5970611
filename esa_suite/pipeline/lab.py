"""`esa lab`: the notebooks in JupyterLab, in a copy of their own if the package came as a wheel."""

import os
import shutil
import tempfile
from collections.abc import Sequence
from contextlib import chdir
from pathlib import Path

from ..locations import PACKAGE, checkout, home, is_checkout
from . import PipelineError, become
from .launch import PACKAGES
from .run import STAGING

PARTS = ("notebooks", "data", "figures", "docs", "README.md", "LICENSE", "CITATION.cff")
SKIPPED = {"_shipped", "__pycache__", "scratch", ".ipynb_checkpoints"}


def copy(folder: Path) -> None:
    """Lay the project out as in a checkout, source included, so that every link works."""
    folder.mkdir(parents=True, exist_ok=True)
    if any(not path.name.startswith((STAGING, "lost+found")) for path in folder.iterdir()):
        raise PipelineError(f"{folder} holds other files; name a new or empty folder")
    # In a room, so that no part is left half made. It lies in the folder, which may be a mount.
    with tempfile.TemporaryDirectory(prefix=STAGING, dir=folder) as room:
        made = Path(room, "copy")
        made.mkdir()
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


def lab(folder: Path | None, copy_only: bool, options: Sequence[str]) -> int:
    folder = (folder or checkout() or Path("esa-notebooks")).expanduser().absolute()
    if not is_checkout(folder):  # an earlier copy is opened as it is
        copy(folder)
    if copy_only:
        return 0
    first = [str(path) for path in folder.glob("notebooks/01_string_averaging.ipynb")]
    command = ["-m", "jupyterlab", *first, f"--ServerApp.root_dir={folder}", *options]
    # Its kernels then run the source that lies beside the notebooks.
    path = os.pathsep.join(filter(None, [str(folder), os.environ.get("PYTHONPATH")]))
    with chdir(folder):
        return become(command, PYTHONPATH=path)
