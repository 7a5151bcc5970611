"""Run one notebook with Papermill: `python worker.py FOLDER`.

FOLDER holds `source.ipynb` and `parameters.json`. It receives `executed.ipynb` and the results, or
`error.txt`. The worker ends, and takes its kernel with it, as soon as its standard input is
closed, which happens however its parent dies. It imports nothing of ours, and so starts sooner.
"""

import json
import os
import re
import shutil
import sys
import tempfile
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

import nbformat
import papermill
import psutil
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager

KERNELSPEC = {"display_name": "Python 3 (ipykernel)", "language": "python", "name": "python3"}
WIDGET = "application/vnd.jupyter.widget-view+json"
INJECTED = "injected-parameters"
HERE = Path(__file__).resolve().parent


def execute(folder: Path, sockets: str) -> None:
    class OwnKernel(AsyncKernelManager):
        """This very interpreter and package, whichever `python3` kernel the user has installed."""

        def __init__(self, **options: Any) -> None:
            options["connection_file"] = f"{sockets}/kernel.json"
            if os.name == "posix":  # socket files cannot collide as ports can
                options |= {"transport": "ipc", "ip": f"{sockets}/kernel"}
            super().__init__(**options)

        @property
        def kernel_spec(self) -> KernelSpec:
            return KernelSpec(language="python")

        def format_kernel_cmd(self, extra_arguments: Any = None) -> list[str]:
            launch = [sys.executable, str(HERE / "launch.py"), str(HERE.parents[1]), "ipykernel"]
            quiet = ["--InteractiveShellApp.ignore_cwd=True", "--HistoryManager.enabled=False"]
            return [*launch, "-f", self.connection_file, *quiet]

    parameters = json.loads((folder / "parameters.json").read_text(encoding="utf-8"))
    # A notebook and not its path, in which Papermill would take braces for parameters.
    given, source = (nbformat.read(folder / "source.ipynb", 4) for _ in range(2))
    options = {"kernel_name": "python3", "language": "python", "progress_bar": False}
    added = bool(parameters) and not any(
        INJECTED in c.metadata.get("tags", ()) for c in source.cells
    )
    try:
        notebook = papermill.execute_notebook(
            given,
            None,
            parameters,
            **options,
            kernel_manager_class=OwnKernel,
            coalesce_streams=True,
        )
    except papermill.PapermillExecutionError as error:
        line = error.source.strip().split("\n")[0]
        raise RuntimeError(
            f"cell {error.cell_index + 1 - added} (`{line}`) raised {error.ename}: {error.evalue}"
        ) from None
    for place, cell in enumerate(notebook.cells, 1 - added):
        if any(output.output_type == "error" for output in cell.get("outputs", [])):
            raise RuntimeError(f"cell {place} ended the run early")  # Papermill lets exit(0) pass
    text = nbformat.writes(tidy(notebook, source))
    (folder / "executed.ipynb").write_bytes(text.encode() + b"\n")


def tidy(notebook: Any, source: Any) -> Any:
    """Put back the author's own metadata, in place of times and ids that differ between runs."""
    # JupyterLab marks a notebook as changed unless it has its kernel's whole `language_info`.
    language = {"language_info": notebook.metadata.language_info}
    notebook.metadata = nbformat.from_dict({"kernelspec": KERNELSPEC} | source.metadata | language)
    own = (cell for cell in source.cells if INJECTED not in cell.metadata.get("tags", ()))
    for place, cell in enumerate(notebook.cells):
        if INJECTED in cell.metadata.get("tags", ()):
            cell.id, cell.metadata = INJECTED, nbformat.from_dict({"tags": [INJECTED]})
        else:
            original = next(own)
            cell.id, cell.metadata = original.get("id", f"cell-{place}"), original.metadata
        for output in cell.get("outputs", []):
            output.get("data", {}).pop(WIDGET, None)  # dead without its kernel; a picture stays
    return notebook


def follow_parent(sockets: str) -> None:
    os.read(0, 1)
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.NoSuchProcess):
            child.kill()
    shutil.rmtree(sockets, ignore_errors=True)
    os._exit(1)


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    # A socket's path may have only about 100 bytes.
    short = "/tmp" if os.name == "posix" and len(os.fsencode(tempfile.gettempdir())) > 60 else None
    try:
        with tempfile.TemporaryDirectory(prefix="esa", dir=short) as sockets:
            threading.Thread(target=follow_parent, args=[sockets], daemon=True).start()
            execute(folder, sockets)
    except Exception as error:
        message = re.sub(r"\x1b\[[\d;]*m", "", str(error) or type(error).__name__)
        (folder / "error.txt").write_text(message, encoding="utf-8")
        sys.exit(1)
