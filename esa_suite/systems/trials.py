"""Race the methods on a reader's linear system, and give advice that has been tried."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from esa_core import Result, State, paper_methods, solve
from esa_core._checks import Array, real_number

from ..report import number
from .linear_system import LSQR, System, load  # noqa: F401

Methods = dict[str, dict[str, Any]]
UNEVEN = 10  # the ratio of the columns' lengths from which scaling them is worth a try
FINEST = 1e-14  # the least tol that rounding lets a row meet
NEGLIGIBLE = 0, 10, 1e3, 1e5  # times the residual: entries of x that may be mere error


def entrants(system: System, memory: int) -> Methods:
    """The paper's seven methods and, unless `memory` is 0, four with a longer memory."""
    methods = paper_methods(system.constraints)
    for strings in ("simultaneous", "cyclic") if memory else ():
        methods[f"{strings} memory"] = {"strings": strings, "memory": memory}
        methods[f"{strings} memory smoothed"] = methods[f"{strings} memory"] | {"smoothing": True}
    return methods


def _level(residual: float) -> float:
    """A residual rounded up to two digits: an `atol` that stops a run at the same sweep."""
    unit = 10 ** (np.floor(np.log10(residual)) - 1) if residual else 1.0
    return float(f"{np.ceil(residual / unit * (1 + 1e-12)) * unit:.1e}")


def accepted(
    system: System, found: Array, residual: float, tol: float
) -> tuple[Array, float] | None:
    """An x that meets every row on its own scale, and the size under which it was set to 0.

    A row such as y = 0 has no scale, and is met only once y is recognised to be nothing but error.
    """
    for cut in (float(f"{times * _level(residual):.1e}") for times in NEGLIGIBLE):
        x = system.point(np.where(np.abs(found) < cut, 0.0, found))
        if system.shortfall(x) <= max(tol, FINEST):
            return x, cut
    return None


def attempt(system: System, method: dict[str, Any], tol: float, max_iter: int) -> Result:
    """A run that has converged only if its residual has fallen by `tol` and every row is met."""
    tol, first, least = max(real_number(tol, "tol", 0), FINEST), np.inf, np.inf

    def solved(state: State) -> bool:
        nonlocal first, least
        first, level = first if state.k else state.residual, _level(state.residual)
        lower, least = level < least, min(level, least)
        return (
            lower
            and state.residual <= tol * first
            and bool(accepted(system, state.x, state.residual, tol))
        )

    run = solve(system.constraints, **method, tol=0, max_iter=max_iter, callback=solved)
    if run.status in ("stopped", "converged"):  # the latter may be the rounding of one huge entry
        done = run.status == "stopped" or accepted(system, run.x, run.residual, tol) is not None
        status = "converged" if done else "max_iter"
        run = replace(run, status=status, statuses=(status,), message=status)
    return run


def race(system: System, methods: Methods, tol: float, max_iter: int) -> dict[str, Result]:
    """Every method's run, the best first: by sweeps if it converged, else by its worst miss."""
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


def nearest_point(system: System, method: dict[str, Any], run: Result, tol: float = 1e-6) -> Array:
    """The run's solution; or, failing that, the point with the least worst miss that we know of."""
    if run.success:
        tidied = accepted(system, run.x, run.residual, tol)
        return tidied[0] if tidied else system.point(run.x)
    best = solve(system.constraints, **method, max_iter=int(run.residuals.argmin()), tol=0).x
    points = [*map(system.point, (run.x, best, 0 * best)), *(system.highs or ())[:1]]
    return min(points, key=lambda x: system.violations(x).max())


def snippet(system: System, method: dict[str, Any], tol: float, max_iter: int) -> str:
    """A program that reads the files and finds the same x."""
    run, code = attempt(system, method, tol, max_iter), dict(system.code)
    if system.widen:
        code |= {
            n: f"{code[n]} {sign} {system.widen!r}" for n, sign in (("lower", "-"), ("upper", "+"))
        }
    lines = ["import numpy as np", "import esa_core as esa", "", f"A = {code['A']}"]
    sides = ["b"] if system.equations else ["lower", "upper"]
    lines += [f"{name} = {code.get(name, code['lower'])}" for name in sides]
    lines += [f"{name} = {code[name]}" for name in ("x_lower", "x_upper") if system.bounded]
    times, over = (" * units", " / units") if system.scaled else ("", "")
    if system.scaled:
        lines.append("lengths = np.sqrt(esa.slabs(A, 0, 0).A.power(2).sum(axis=0))")
        lines.append("units = 1 / np.where(lengths > 0, lengths, 1)  # solve for x / units")
    C = f"esa.{'hyperplanes' if system.equations else 'slabs'}(A{times}, {', '.join(sides)})"
    lines.append(
        f"C = [{C}, esa.Box(x_lower{over}, x_upper{over})]" if system.bounded else f"C = {C}"
    )
    options = {**method, "tol": 0, "atol": _level(run.residual), "max_iter": max_iter}
    words = ", ".join(f"{name}={value!r}" for name, value in options.items() if value is not None)
    cut = (accepted(system, run.x, run.residual, tol) or (0, 0))[1]
    x = (f"np.where(abs(result.x) < {cut!r}, 0, result.x)" if cut else "result.x") + times
    x = f"np.clip({x}, x_lower, x_upper)" if system.bounded else x
    return "\n".join([*lines, f"result = esa.solve(C, {words})", f"x = {x}"])


def advice(
    system: System, x: Array, memory: int = 10, tol: float = 1e-6, max_iter: int = 2000
) -> list[str]:
    """What to do when no method has found a solution; `x` came nearest."""
    proven, missed = system.least_widening(), float(system.violations(x).max())
    if proven:
        lines = [
            "**The system is inconsistent, and has no solution:** every x"
            f"{' within its bounds' * system.bounded} misses some row by "
            f"{number(system.widen + proven)} or more"
            + (f", and `widen` allows only {system.widen:g}." if system.widen else ".")
        ]
    elif proven == 0 and system.shortfall(x) <= max(tol, 1e-9):
        lines = ["HiGHS finds a solution, so the methods are only slow on this system."]
    else:
        lines = [
            "The system is inconsistent, or the methods are slow on it; we could not tell which."
        ]

    now = {
        "widen": system.widen,
        "memory": memory,
        "max_iter": max_iter,
        "scale_columns": system.scaled,
    }
    for change in _remedies(now, proven, missed):
        wanted: dict[str, Any] = now | change
        trial = replace(system.widened(wanted["widen"]), scaled=wanted["scale_columns"])
        methods = entrants(trial, wanted["memory"])
        name = "cyclic memory" if wanted["memory"] else "cyclic σ₂"
        if (run := attempt(trial, methods[name], tol, wanted["max_iter"])).success:
            words = " and ".join(f"`{n}` to {v}" for n, v in change.items() if v != now[n])
            start = "If such errors are noise, widen the rows: set" if "widen" in change else "Set"
            lines.append(
                f"{start} {words}. We tried that, and {name} then takes {run.nit:,} sweeps."
            )
            break
    if system.equations and not system.widen:
        options = ", ".join(f"{name}={value}" for name, value in LSQR.items())
        lines.append(
            f"For least squares, `scipy.sparse.linalg.lsqr(A, b, {options})` leaves ‖Ax − b‖ = "
            f"{system.least_squares():.3g}"
            + ", without your bounds; `scipy.optimize.lsq_linear` keeps them" * system.bounded
            + "."
        )
    return lines


def _remedies(now: dict[str, Any], proven: float | None, missed: float) -> Iterator[dict[str, Any]]:
    """Changes to notebook 07's parameters, the mildest first."""
    longer = {"memory": max(now["memory"], 50)}
    if not proven:
        more = {"memory": max(now["memory"], 200), "max_iter": 10 * max(now["max_iter"], 200)}
        yield from (longer, longer | {"scale_columns": True}, more, more | {"scale_columns": True})
    for times in (1.2, 2, 5, 20, 100, 1e3, 1e5) if missed and proven != 0 else ():
        wider = {"widen": _level(times * (now["widen"] + missed))}
        yield from (wider, wider | longer)
