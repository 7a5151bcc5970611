"""The `esa` command: run the notebooks with Papermill, then publish or check their results."""

import os
import subprocess
import sys
from contextlib import suppress


class PipelineError(Exception):
    """A failure that the command reports as a message, with no traceback."""


def become(arguments: list[str], **variables: str) -> int:
    """Run Python with these arguments, and return its exit status.

    If this process is the command itself, it is replaced, so that signals reach the new one.
    """
    command = [sys.executable, *arguments]
    environment = os.environ | variables
    is_command = sys.argv[1:2] in (["lab"], ["reproduce"])  # and not a program that calls `main`
    if os.name == "posix" and is_command:
        sys.stdout.flush()
        os.execve(sys.executable, command, environment)
    with subprocess.Popen(command, env=environment) as child:
        while child.returncode is None:
            with suppress(KeyboardInterrupt):  # Ctrl-C reaches the child too, which must clear up
                child.wait()
    return child.returncode
