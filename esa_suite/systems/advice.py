"""What to do next: a program that finds the solution, or settings that have been tried."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..report import counted, written
from .checks import accepted, rounded_up
from .linear_system import LSQR, System
from .trials import Method, attempt, entrants
from .verdict import Verdict

SHORT = 200  # iterations: a race of no more does not show the methods' pace
IMPORTS = {  # by the text that shows that a program needs them
    "np.": "import numpy as np",
    "lsqr(": "from scipy.sparse.linalg import lsqr",
    "esa.": "import esa_core as esa",
    "read_matrix(": "from esa_suite.files import read_matrix, read_vector",
    "example(": "from esa_suite.locations import example",
}


class Settings(NamedTuple):
    """The parameters of notebook 07 that advice may change."""

    widen: float
    memory: int
    max_iter: int
    scale_columns: bool


def snippet(outcome: Verdict, method: Method, tol: float, max_iter: int) -> str:
    """A program that reads the files and finds the winner's x, in a sentence."""
    system, run = outcome.used, outcome.run
    sides = ["b"] if system.equations else ["lower", "upper"]
    box = ["x_lower", "x_upper"] if system.bounded else []
    lines = _reading(system, "A", *sides, *box)

    times = over = ""
    if system.scaled:
        lines.append("lengths = np.sqrt(esa.slabs(A, 0, 0).A.power(2).sum(axis=0))")
        lines.append("units = 1 / np.where(lengths > 0, lengths, 1)  # solve for x / units")
        times = " * units"
        over = " / units"
    family = "hyperplanes" if system.equations else "slabs"
    C = f"esa.{family}(A{times}, {', '.join(sides)})"
    if system.bounded:
        C = f"[{C}, esa.Box(x_lower{over}, x_upper{over})]"

    options = {**method, "tol": 0, "atol": rounded_up(run.residual), "max_iter": max_iter}
    words = ", ".join(f"{name}={value!r}" for name, value in options.items() if value is not None)
    _, cut = accepted(system, run.x, run.residual, tol) or (run.x, 0)
    x = f"np.where(abs(result.x) < {cut!r}, 0, result.x)" if cut else "result.x"
    x += times
    if system.bounded:
        x = f"np.clip({x}, x_lower, x_upper)"
    lines += [f"C = {C}", f"result = esa.solve(C, {words})", f"x = {x}"]
    return f"This program finds that point again:\n\n{_program(lines)}"


def _reading(system: System, *names: str) -> list[str]:
    """The lines of a program that read these arrays."""
    code = dict(system.code)
    if system.widen:
        code["lower"] += f" - {system.widen!r}"
        code["upper"] += f" + {system.widen!r}"
    code["b"] = code["lower"]
    return [f"{name} = {code[name]}" for name in names]


def _program(lines: list[str]) -> str:
    """The lines as a block of Markdown, after the imports that they need."""
    body = "\n".join(lines)
    imports = [line for sign, line in IMPORTS.items() if sign in body]
    return "\n".join(["```python", *imports, "", body, "```"])


def on_failure(outcome: Verdict, memory: int, tol: float, max_iter: int) -> list[str]:
    """What to do when no method has found a solution."""
    system = outcome.system
    proven = outcome.proven
    solvers = [answer.name for answer in outcome.answers if answer.solved]
    if solvers:
        lines = [f"{solvers[0]} solves {system.name}, so the methods are only slow on it."]
    elif proven:
        within = " within its bounds" if system.bounded else ""
        lines = [
            f"**The system is inconsistent, and has no solution.** Every x{within} misses some "
            f"row, as your files give it, by {written(system.widen + proven, 3)} or more."
        ]
    else:
        lines = [
            "We could not tell whether the system has no solution, or the methods are slow on it."
        ]

    now = Settings(system.widen, memory, max_iter, system.scaled)
    slow = outcome.solved or (not proven and _gaining(outcome, tol, max_iter))
    for wanted in _remedies(now, slow, 0 if solvers else system.worst_miss(outcome.x)):
        trial = replace(system.widened(wanted.widen), scaled=wanted.scale_columns)
        name = "cyclic memory" if wanted.memory else "cyclic σ₂"
        run = attempt(trial, entrants(trial, wanted.memory)[name], tol, wanted.max_iter)
        if run.success:
            changes = [
                f"`{parameter}` to {value}"
                for parameter, value in wanted._asdict().items()
                if value != getattr(now, parameter)
            ]
            line = (
                f"Set {' and '.join(changes)}. We tried that, and the method “{name}” then "
                f"takes {counted(run.nit, 'iteration')}."
            )
            if wanted.widen != now.widen:
                line = (
                    f"If small errors in your data are acceptable, widen the rows. {line} "
                    "That `widen` is enough, but we did not look for the least one."
                )
                if not proven:
                    line += " A much smaller one may do."
            lines.append(line)
            break
    if system.equations and not system.widen and not solvers:
        lines += _on_least_squares(system, tol)
    return lines


def _on_least_squares(system: System, tol: float) -> list[str]:
    left = float(np.linalg.norm(system.violations(system.least_squares[0])))
    if system.bounded and left <= tol * np.linalg.norm(system.lower):
        return []  # the equations alone have a solution, so there is nothing to fit
    options = ", ".join(f"{name}={value}" for name, value in LSQR.items())
    call = f"x = lsqr(A, np.full(A.shape[0], b), {options})[0]"
    ignoring = " ignores your bounds on x, and" if system.bounded else ""
    return [
        f"A least-squares fit may serve you instead. This one{ignoring} leaves ‖Ax − b‖ = "
        f"{written(left, 3)}:\n\n{_program([*_reading(system, 'A', 'b'), call])}"
    ]


def _gaining(outcome: Verdict, tol: float, max_iter: int) -> bool:
    """Would a race ten times as long reach `tol`, at the pace of this one's second half?"""
    runs = [*outcome.runs.values(), *outcome.scaled.values()]
    halfway = min(run.measure[: max_iter // 2 + 1].min() for run in runs)
    end = min(run.measure.min() for run in runs)
    return max_iter <= SHORT or bool(end + 18 * (end - halfway) <= np.log10(tol))


def _remedies(now: Settings, slow: bool, missed: float) -> Iterator[Settings]:
    """Other settings, the mildest first: more effort if that may do, then wider rows."""
    longer = now._replace(memory=max(now.memory, 50))
    if slow:
        more = now._replace(memory=max(now.memory, 200), max_iter=10 * max(now.max_iter, SHORT))
        for settings in longer, more:
            if settings != now:
                yield settings
            if not now.scale_columns:
                yield settings._replace(scale_columns=True)
    if missed:
        for times in 1.2, 2, 5, 20, 100, 1e3, 1e5:
            widen = rounded_up(times * (now.widen + missed))
            yield now._replace(widen=widen)
            yield longer._replace(widen=widen)
