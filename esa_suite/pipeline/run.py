"""Run notebooks side by side, each in a staging folder of its own."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from uuid import uuid4

from filelock import FileLock, Timeout
from tqdm import tqdm

from ..locations import LISTING, NOTEBOOK_VARIABLE, OUTPUT_VARIABLE, RESULTS_VARIABLE
from . import PipelineError
from .parameters import Values

STAGING = ".esa-staging-"
LONGEST_FIRST = "05", "11", "12", "10", "09", "02", "03", "06", "04", "08"
# The matrices here are small, and BLAS's sums would depend on its thread count.
ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1", "VECLIB_MAXIMUM_THREADS": "1"}
PERSONAL = (
    "MPLBACKEND",
    "NUMBA_DISABLE_JIT",
    "PYTHONIOENCODING",
    "PYTHONSTARTUP",
    "PYTHONWARNINGS",
)


@dataclass(frozen=True)
class Job:
    notebook: Path
    changed: Values  # the parameters that differ from its defaults
    out: Path  # where its results go or, for a check, where they are
    folder: Path  # where it runs; `source.ipynb` there is the notebook as it was at the start

    @property
    def listing(self) -> dict[str, Any]:
        """What the notebook's `Report` has recorded."""
        path = self.folder / LISTING
        return json.loads(path.read_text(encoding="utf-8")) if path.exists() else {"files": {}}


@contextmanager
def lock(out: Path) -> Iterator[None]:
    """Held while a folder of results is changed. It is freed if its holder dies."""
    held = FileLock(out / ".esa-lock")
    try:
        out.mkdir(parents=True, exist_ok=True)
        held.acquire()
    except OSError as error:
        raise PipelineError(
            f"cannot write or lock a file in {out.absolute()} ({error.strerror}); choose another "
            "folder for the results with --out"
        ) from None
    try:
        yield
    finally:
        with suppress(OSError):  # filelock notices if the file that it was waiting for has gone
            (out / ".esa-lock").unlink()
        held.release()


@contextmanager
def staging(out: Path | None) -> Iterator[Path]:
    """A folder to work in: beside the results, or else among the temporary files.

    Its lock shows that it is in use. Those that a killed run has left are cleared first.
    """
    with nullcontext() if out is None else lock(out):
        if out is None:  # that folder is shared, and one without its lock may be just starting
            left = [path.parent for path in Path(tempfile.gettempdir()).glob(f"{STAGING}*/lock")]
        else:
            places = ".", "figures", "notebooks", "regenerated"  # publishing stages there too
            left = [path for place in places for path in (out / place).glob(f"{STAGING}*")]
        for old in left:
            with suppress(Timeout, OSError):
                with FileLock(old / "lock").acquire(timeout=0.1):
                    pass
                shutil.rmtree(old)
        folder = Path(tempfile.mkdtemp(prefix=STAGING, dir=out)).resolve()
        held = FileLock(folder / "lock")
        held.acquire()
    try:
        yield folder
    finally:
        held.release()
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def staging_inside(folder: Path) -> Iterator[Path]:
    """For files that are then renamed into `folder`, and so must have its permissions.

    On Windows, files from a folder of `mkdtemp` would stay closed to all but their owner.
    """
    stage = folder / f"{STAGING}{uuid4().hex[:8]}"
    stage.mkdir(parents=True)
    try:
        yield stage
    finally:
        shutil.rmtree(stage, ignore_errors=True)


def turn(notebook: Path) -> int:
    """Its place in the queue. A long notebook that started late would end alone."""
    number = notebook.name[:2]
    return LONGEST_FIRST.index(number) if number in LONGEST_FIRST else len(LONGEST_FIRST)


def run_all(jobs: Sequence[Job], at_once: int) -> None:
    """The first failure ends all."""
    for job in jobs:
        job.folder.mkdir()
        shutil.copyfile(job.notebook, job.folder / "source.ipynb")
        (job.folder / "parameters.json").write_text(json.dumps(job.changed), encoding="utf-8")
    waiting = sorted(jobs, key=lambda job: turn(job.notebook))
    running: dict[subprocess.Popen[bytes], tuple[Job, float]] = {}
    try:
        with tqdm(total=len(jobs), unit="notebook", disable=None, leave=False) as bar:
            while waiting or running:
                while waiting and len(running) < at_once:
                    job = waiting.pop(0)
                    bar.write(f"running {job.notebook.stem}")
                    running[_start(job)] = job, time.monotonic()
                sys.stdout.flush()
                time.sleep(0.05)
                bar.update(0)
                for process, (job, started) in list(running.items()):
                    if word := _progress(job):
                        bar.write(f"        {word}")
                    if process.poll() is None:
                        continue
                    if process.returncode:
                        raise PipelineError(f"{job.notebook.stem}: {_cause(job.folder)}")
                    _end(process)
                    del running[process]
                    bar.write(f"   done {job.notebook.stem} in {time.monotonic() - started:.0f} s")
                    bar.update()
    finally:
        for process in running:
            _end(process)


def _progress(job: Job) -> str:
    """A long run leaves word of how far it has come. Each is read once."""
    try:
        return (job.folder / "progress.txt").replace(job.folder / "shown.txt").read_text("utf-8")
    except OSError:
        return ""


def _start(job: Job) -> subprocess.Popen[bytes]:
    environment = {name: value for name, value in os.environ.items() if name not in PERSONAL}
    environment |= {
        OUTPUT_VARIABLE: str(job.folder),
        RESULTS_VARIABLE: str(job.out.absolute() / "figures"),
        NOTEBOOK_VARIABLE: job.notebook.stem,
        "IPYTHONDIR": str(job.folder),  # with no start-up files
        # It runs in the caller's folder, whose files must not be imported in place of ours.
        "PYTHONSAFEPATH": "1",
        **ONE_THREAD,
    }
    command = [sys.executable, str(Path(__file__).with_name("worker.py")), str(job.folder)]
    with (job.folder / "log.txt").open("wb") as log:
        return subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=log,
            stderr=log,
            env=environment,
            # Ctrl-C must reach only us, who then end the worker and its kernel.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )


def _cause(folder: Path) -> str:
    try:  # on a full disk a run fails in many ways, and cannot even leave word of why
        (folder / "probe").write_bytes(os.urandom(2**18))
    except OSError as error:
        return f"{error.strerror}, in {folder.parents[1]}"
    report = folder / "error.txt" if (folder / "error.txt").exists() else folder / "log.txt"
    return report.read_text(encoding="utf-8", errors="replace")[-4000:] or "the run was killed"


def _end(process: subprocess.Popen[bytes]) -> None:
    """Closing a worker's input ends it, and all that it started."""
    process.communicate()
