"""Race the methods on a reader's linear system, and give advice that has been tried."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from esa_core import Result, State, paper_methods, solve
from esa_core._checks import Array, real_number

from ..report import counted, written
from .checks import accepted, peers, rounded_up
from .linear_system import LSQR, System

Method = dict[str, Any]  # keywords of `solve`
Methods = dict[str, Method]
FINEST = 1e-14  # the least tol that rounding lets a row meet
UNEVEN = 10  # the ratio of the columns' lengths from which scaling them is worth a try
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


def entrants(system: System, memory: int) -> Methods:
    """The paper's seven methods and, unless `memory` is 0, four with a longer memory."""
    methods = paper_methods(system.constraints)
    for strings in ("simultaneous", "cyclic") if memory else ():
        methods[f"{strings} memory"] = {"strings": strings, "memory": memory}
        methods[f"{strings} memory smoothed"] = methods[f"{strings} memory"] | {"smoothing": True}
    return methods


def attempt(system: System, method: Method, tol: float, max_iter: int) -> Result:
    """A run that has converged only if its residual has fallen by `tol` and every row is met."""
    tol = real_number(tol, "tol", FINEST)
    first = least = np.inf

    def solved(state: State) -> bool:
        nonlocal first, least
        if state.k == 0:
            first = state.residual
        level = rounded_up(state.residual)
        if not level < least:  # an `atol` could not stop the run here
            return False
        least = level
        fallen = state.residual <= tol * first
        return bool(fallen and accepted(system, state.x, state.residual, tol))

    run = solve(system.constraints, **method, tol=0, max_iter=max_iter, callback=solved)
    if run.status in ("stopped", "converged"):  # the latter may be the rounding of one huge entry
        done = run.status == "stopped" or accepted(system, run.x, run.residual, tol) is not None
        status = "converged" if done else "max_iter"
        run = replace(run, status=status, statuses=(status,), message=status)
    return run


def race(system: System, methods: Methods, tol: float, max_iter: int) -> dict[str, Result]:
    """Every method's run, the best first: by iterations if it converged, else by its worst miss."""
    runs = {name: attempt(system, how, tol, max_iter) for name, how in methods.items()}

    def rank(name: str) -> tuple[bool, float]:
        run = runs[name]
        if run.success:
            return False, run.nit
        return True, system.violations(system.point(run.x)).max()

    return {name: runs[name] for name in sorted(runs, key=rank)}


def rescaled(system: System, methods: Methods, tol: float, max_iter: int) -> dict[str, Result]:
    """The race with the columns scaled, if they are uneven and have not been; else no runs."""
    if system.scaled or system.units.max() < UNEVEN * system.units.min():
        return {}
    return race(replace(system, scaled=True), methods, tol, max_iter)


def solution(system: System, run: Result, tol: float) -> Array:
    """The reader's x, from a run that has converged."""
    tidied = accepted(system, run.x, run.residual, tol)
    return tidied[0] if tidied else system.point(run.x)


def nearest_point(system: System, run: Result, tol: float) -> Array:
    """The run's solution, or a peer's; failing both, the point whose worst miss is least."""
    if run.success:
        return solution(system, run, tol)
    answers = peers(system, tol, True)
    for answer in answers:
        if answer.solved:
            return answer.x
    points = [system.point(x) for x in (run.x, run.best.x, np.zeros_like(run.x))]
    points += [answer.x for answer in answers]
    return min(points, key=lambda x: system.violations(x).max())


def snippet(system: System, method: Method, tol: float, max_iter: int) -> str:
    """A program that reads the files and finds the same x, as Markdown."""
    run = attempt(system, method, tol, max_iter)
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
    return _program(lines)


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


def advice(system: System, x: Array, memory: int, tol: float, max_iter: int) -> list[str]:
    """What to do when no method has found a solution; `x` came nearest."""
    proven = system.least_widening()
    missed = float(system.violations(x).max())
    solvers = [answer.name for answer in peers(system, tol, True) if answer.solved]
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
    for wanted in _remedies(now, bool(solvers) or not proven, 0 if solvers else missed):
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
    left = system.least_squares()
    if system.bounded and left <= tol * np.linalg.norm(system.lower):
        return []  # the equations alone have a solution, so there is nothing to fit
    options = ", ".join(f"{name}={value}" for name, value in LSQR.items())
    call = f"x = lsqr(A, np.full(A.shape[0], b), {options})[0]"
    ignoring = " ignores your bounds on x, and" if system.bounded else ""
    return [
        f"A least-squares fit may serve you instead. This one{ignoring} leaves ‖Ax − b‖ = "
        f"{written(left, 3)}:\n\n{_program([*_reading(system, 'A', 'b'), call])}"
    ]


def _remedies(now: Settings, solvable: bool, missed: float) -> Iterator[Settings]:
    """Other settings, the mildest first: more effort if that may do, then wider rows."""
    longer = now._replace(memory=max(now.memory, 50))
    if solvable:
        more = now._replace(memory=max(now.memory, 200), max_iter=10 * max(now.max_iter, 200))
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
