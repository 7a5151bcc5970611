"""Run one notebook with Papermill: `python worker.py FOLDER`.

FOLDER holds `source.ipynb` and `parameters.json`. It receives `executed.ipynb` and the results, or
`error.txt`. The worker ends, and takes its kernel with it, as soon as its standard input is
closed, which happens however its parent dies. It imports nothing of ours, and so starts sooner.
"""

# ruff: noqa: E402
import copy
import json
import os
import re
import shutil
import sys
import tempfile
import threading
from contextlib import suppress
from itertools import groupby
from pathlib import Path

# jsonschema would spend two seconds on this optional grammar, which no notebook's schema uses.
sys.modules["rfc3987_syntax"] = None  # type: ignore[assignment]

import nbformat
import papermill
import psutil
from jupyter_client import AsyncKernelClient
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import DeadKernelError
from nbformat import NotebookNode
from papermill.engines import papermill_engines

KERNELSPEC = {"display_name": "Python 3 (ipykernel)", "language": "python", "name": "python3"}
WIDGET = "application/vnd.jupyter.widget-view+json"
INJECTED = "injected-parameters"
# Papermill adds and removes cells, so each is marked with its place in the source.
PLACE = "esa_place"
HERE = Path(__file__).resolve().parent


def own_kernel(sockets: str) -> type[AsyncKernelManager]:
    class OwnKernel(AsyncKernelManager):
        """This very interpreter and package, whichever `python3` kernel the user has installed."""

        def __init__(self, **options: object) -> None:
            options["connection_file"] = f"{sockets}/kernel.json"
            if os.name == "posix":  # socket files cannot collide as ports can
                options |= {"transport": "ipc", "ip": f"{sockets}/kernel"}
            super().__init__(**options)

        @property
        def kernel_spec(self) -> KernelSpec:
            return KernelSpec(language="python")

        def client(self, **options: object) -> AsyncKernelClient:  # type: ignore[override]
            client = super().client(**options)
            client.context.rcvhwm = 0  # or ZeroMQ drops output once 1000 messages are waiting
            return client

        def format_kernel_cmd(self, extra_arguments: list[str] | None = None) -> list[str]:
            launch = [sys.executable, str(HERE / "launch.py"), str(HERE.parents[1]), "ipykernel"]
            quiet = ["--InteractiveShellApp.ignore_cwd=True", "--HistoryManager.enabled=False"]
            return [*launch, "-f", self.connection_file, *quiet]

    return OwnKernel


def execute(folder: Path, sockets: str) -> None:
    parameters = json.loads((folder / "parameters.json").read_text(encoding="utf-8"))
    source = nbformat.read(folder / "source.ipynb", 4)
    marked = copy.deepcopy(source)
    for place, cell in enumerate(marked.cells):
        cell.metadata[PLACE] = place
    # A notebook and not its path, in which Papermill would take braces for parameters.
    notebook = papermill.execute_notebook(
        marked, None, parameters, kernel_name="python3", language="python", prepare_only=True
    )
    started: list[NotebookNode] = []
    try:
        notebook = papermill_engines.execute_notebook_with_engine(
            None,
            notebook,
            kernel_name="python3",
            progress_bar=False,
            iopub_timeout=600,  # seconds to take in a cell's output; the default, 4, is too few
            kernel_manager_class=own_kernel(sockets),
            on_cell_execute=lambda cell, **_: started.append(cell),
        )
    except DeadKernelError:
        when = f"in {name_of(started[-1])}" if started else "at the start"
        raise RuntimeError(f"the kernel died {when}; did it run out of memory?") from None
    raise_first_error(notebook)
    text = nbformat.writes(tidy(notebook, source))
    (folder / "executed.ipynb").write_bytes(text.encode() + b"\n")


def name_of(cell: NotebookNode) -> str:
    """A cell as its author would count it, with its first line."""
    if PLACE not in cell.metadata:
        return "the cell of injected parameters"
    line = cell.source.strip().split("\n")[0]
    return f"cell {cell.metadata[PLACE] + 1} (`{line}`)"


def raise_first_error(notebook: NotebookNode) -> None:
    """Papermill's own verdict lets exit(0) pass, and fails a cell that is tagged to raise."""
    for cell in notebook.cells:
        if "raises-exception" in cell.metadata.get("tags", ()):
            continue
        for output in cell.get("outputs", []):
            if output.output_type == "error" and output.ename == "SystemExit":
                raise RuntimeError(f"{name_of(cell)} ended the run early: {output.evalue}")
            if output.output_type == "error":
                raise RuntimeError(f"{name_of(cell)} raised {output.ename}: {output.evalue}")
        if cell.metadata.papermill.exception:
            raise RuntimeError(f"{name_of(cell)} failed, with no message")


def tidy(notebook: NotebookNode, source: NotebookNode) -> NotebookNode:
    """Put back the author's own metadata, in place of times and ids that differ between runs."""
    # JupyterLab marks a notebook as changed unless it has its kernel's whole `language_info`.
    language = {"language_info": notebook.metadata.language_info}
    notebook.metadata = nbformat.from_dict({"kernelspec": KERNELSPEC} | authored(source) | language)
    for place, cell in enumerate(notebook.cells):
        if PLACE in cell.metadata:
            original = source.cells[cell.metadata[PLACE]]
            cell.id = original.get("id", f"cell-{place}")
            cell.metadata = nbformat.from_dict(authored(original))
        else:
            cell.id = INJECTED
            cell.metadata = nbformat.from_dict({"tags": [INJECTED]})
        if cell.cell_type == "code":
            cell.outputs = with_streams_joined(cell.outputs)
            for output in cell.outputs:
                output.get("data", {}).pop(WIDGET, None)  # dead without its kernel; a picture stays
    return notebook


def with_streams_joined(outputs: list[NotebookNode]) -> list[NotebookNode]:
    """One output for each stream, since it is a matter of timing how printed text arrives.

    nbclient can do this as it goes, but then loses track of a display that a later cell updates.
    """
    joined = []
    streams: dict[str, NotebookNode] = {}
    for output in outputs:
        if output.output_type != "stream":
            joined.append(output)
        elif output.name in streams:
            streams[output.name].text += output.text
        else:
            streams[output.name] = output
            joined.append(output)
    for stream in streams.values():  # a progress bar overwrites its line
        stream.text = re.sub(r"(?m)^.*\r(?=[^\n])", "", stream.text)
        # A warning begins with its module's folder, which does not belong in results.
        stream.text = re.sub(r"(?m)^.*[/\\](?=\w+\.py:\d+: \w*Warning: )", "", stream.text)
    runs = groupby(joined, lambda output: output.output_type == "stream")
    return [output for _, run in runs for output in sorted(run, key=is_stderr)]


def is_stderr(output: NotebookNode) -> bool:
    return bool(output.get("name") == "stderr")


def authored(node: NotebookNode) -> dict[str, object]:
    """The metadata, without plain Papermill's record of an earlier run."""
    return {key: value for key, value in node.metadata.items() if key != "papermill"}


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
