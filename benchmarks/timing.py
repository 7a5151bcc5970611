"""How everything is timed, and the problems that it is timed on."""

import os
import signal
import threading
import time
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

import esa_core as esa
from esa_suite.files import read_image_folder
from esa_suite.locations import example
from esa_suite.studies.section5 import as_columns

PAPER = (32, tuple(np.linspace(0, 180, 20)))
LARGE = (256, tuple(range(180)))


class Row(NamedTuple):
    what: str
    value: float
    at_least: float | None = None
    at_most: float | None = None

    def __str__(self):
        target = ""
        if self.at_least is not None:
            target = f"≥ {self.at_least:g}" + ("" if self.value >= self.at_least else " **missed**")
        if self.at_most is not None:
            target = f"≤ {self.at_most:g}" + ("" if self.value <= self.at_most else " **missed**")
        shown = f"{self.value:,.0f}" if self.value >= 100 else f"{self.value:.3g}"
        return f"| {self.what} | {shown} | {target} |"


@cache
def problem(size, angles, images=1):
    """A without its empty rows, the images as columns (a vector if one), and b."""
    A = esa.radon_matrix((size, size), angles)
    A = A[np.diff(A.indptr) > 0]
    pictures = as_columns(np.array(list(read_image_folder(example("images"), size)[0].values())))
    X = np.ascontiguousarray(pictures[:, np.arange(images) % 20].squeeze())
    return A, X, A @ X


def seconds(*functions, repeat=7):
    """The least time of each function. They take turns, so that a busy moment hits them all."""
    times = np.empty((repeat + 1, len(functions)))
    for turn in range(repeat + 1):
        for n, function in enumerate(functions):
            start = time.perf_counter()
            function()
            times[turn, n] = time.perf_counter() - start
    return times[1:].min(axis=0)  # the first turn warms up


def interrupted(function, after):
    """Seconds from a Ctrl-C, pressed `after` so many, to the function's end."""
    sent = []

    def press():
        sent.append(time.perf_counter())
        signal.raise_signal(signal.SIGINT)

    signal.signal(signal.SIGINT, signal.default_int_handler)
    timer = threading.Timer(after, press)
    timer.start()
    try:
        function()
    except KeyboardInterrupt:
        return time.perf_counter() - sent[0]
    timer.cancel()
    raise AssertionError("the call ended without hearing Ctrl-C")


def sweeps(C, count, threads=1, **method):
    """A call that makes `count` sweeps through `solve`, set-up included."""
    return lambda: esa.solve(C, **method, max_iter=count - 1, tol=0, threads=threads)


def products(A, X, count):
    """A call that takes `count` units U."""

    def run():
        for _ in range(count):
            A.T @ (A @ X)

    return run


def outside(name):
    """A file of the outside data, or None with a word on why."""
    if folder := os.environ.get("ESA_REFERENCE_DATA"):
        return Path(folder) / name
    print(f"ESA_REFERENCE_DATA is not set, so there is no {name}.\n")
