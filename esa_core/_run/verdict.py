"""What a finished run says of itself: its x, its status and its message."""

import numpy as np

from .._checks import Array, Indices, Mask, some
from ..cutters import Function
from ..result import State
from .doubt import far_start
from .stopping import ENDINGS, Monitor
from .wandering import WORSE, wandered

STALLED = 1000  # roundings of x: a residual that a coarse arithmetic may be unable to better
UNEVEN = 1e4  # the ratio of two columns' lengths, in the unit rows


class Verdict:
    """Chooses each problem's x and status. The last axis of every array runs over the problems."""

    def __init__(self, monitor: Monitor, perturbed: bool) -> None:
        self.monitor = monitor
        self.problem = monitor.problem
        self.perturbed = perturbed
        self.residuals = np.array(monitor.residuals)
        self.best = monitor.best.state()

        risen = np.flatnonzero(self.residuals[-1] > self.best.residual)
        # The problems that give their best iterate as x, since the last has wandered off.
        self.replaced = [j for j in risen.tolist() if self._wandered(j)]
        self.x = monitor.x.copy()
        self.residual = self.residuals[-1].copy()
        for j in self.replaced:
            self.x[:, j] = self.best.x[:, j]
            self.residual[j] = self.best.residual[j]

        self.endings = monitor.endings.copy()
        far = self._far_start()
        self.doubtful = np.isnan(far)
        self.endings[far == 1] = "far start"
        self.endings[monitor.unmet & (self.endings == "max_iter")] = "unmet"
        given_up = np.isin(self.endings, ["stuck", "runaway", "least squares"])
        if given_up.any() and self._is_badly_scaled():
            self.endings[given_up] = "badly scaled"
        self.endings[self.problem.impossible] = "empty row"
        present = set(self.endings)
        self.ending = next(name for name in ENDINGS if name in present)
        self.status = ENDINGS[self.ending][0]
        self.statuses = tuple(ENDINGS[name][0] for name in self.endings)

    def best_state(self) -> State:
        """`Result.best`."""
        k = self._best_k()
        if self.problem.batched:
            return State(k, self.best.x, self.best.residual)
        return State(int(k[0]), self.best.x[:, 0], self.best.residual[0])

    def message(self) -> str:
        parts = [
            self._ending(),
            self._columns(),
            self._refuted(),
            self._doubted(),
            self._best_given(),
            self._risen(),
            self._coarse(),
        ]
        return "; ".join(part for part in parts if part)

    def _best_k(self) -> Indices:
        """A problem that ended between two checks is measured later, but has not moved since."""
        return np.asarray(np.minimum(self.best.k, self.monitor.last_k))

    def _far_start(self) -> Array:
        """`far_start`, for the problems that reached `tol` from a start other than zero."""
        monitor = self.monitor
        which = monitor.relative & self.problem.x0.any(axis=0)
        if not which.any():
            return np.zeros(len(which))
        residual = np.where(which, self.residual, 0.0)  # a residual of 0 is never in doubt
        rounds = len(self.residuals) // (monitor.sweeper.schedule.s or 1)
        return far_start(self.problem, self.x, residual, monitor.tol, rounds)

    def _is_badly_scaled(self) -> bool:
        """An unknown with a tiny column may have to be huge, so a solution may be far away."""
        rows = self.problem.rows
        lengths = np.sqrt(np.bincount(rows.indices.view(np.int32), rows.data**2))
        return bool((UNEVEN * lengths[lengths > 0] < lengths.max(initial=0)).any())

    def _wandered(self, j: int) -> bool:
        ending = self.monitor.endings[j]
        if self.perturbed and ending == "max_iter":  # its residual may rise by design
            return False
        return wandered(self.problem, self.best, self.residuals, ending, j)

    def _where(self, problems: Mask | list[int]) -> str:
        if len(self.endings) == 1:
            return ""
        return f" in problem {some(np.arange(len(self.endings))[problems])}"

    def _ending(self) -> str:
        text = ENDINGS[self.ending][1]
        if self.ending == "least squares":
            text += f", with {self._weights()}"
        if len(self.endings) > 1:
            count = np.count_nonzero(self.endings == self.ending)
            text += f" ({count} of {len(self.endings)} problems)"
        return text

    def _weights(self) -> str:
        """Those of the rows, when each string is one row. A row may be several strings."""
        plan = self.monitor.sweeper.schedule.fixed
        assert plan is not None
        weights = np.bincount(plan.members, plan.weights).astype(float)[self.problem.numbers]
        if np.ptp(weights) <= 1e-12 * weights.max():
            return "equal weights"
        return f"the weights {_figures(weights)} on their squares"

    def _columns(self) -> str:
        functions = (isinstance(U, Function) for U in self.problem.parts)
        return Function.COLUMNS if len(self.endings) > 1 and any(functions) else ""

    def _refuted(self) -> str:
        refuted = self.monitor.refuted & (self.endings != "converged")
        if not refuted.any():
            return ""
        lengths = _figures(self.monitor.first_cut.lengths[refuted])
        return (
            f"the residual fell by tol{self._where(refuted)}, but not near a solution: those are "
            f"at least {lengths} from x0, if there are any"
        )

    def _doubted(self) -> str:
        if not self.doubtful.any():
            return ""
        residuals = _figures(self.residual[self.doubtful])
        return (
            f"but x0 is so far away{self._where(self.doubtful)} that tol may hide a contradiction, "
            f"and a short search could not tell: if a residual of {residuals} is too large, "
            "run again from x0=result.x"
        )

    def _best_given(self) -> str:
        if not self.replaced:
            return ""
        return (
            f"x is the best point seen{self._where(self.replaced)}, not the last, which had "
            f"wandered off: its residual is {_figures(self.residual[self.replaced])}"
        )

    def _risen(self) -> str:
        least = self.best.residual
        risen = (self.residual > WORSE * least) & np.isfinite(self.residual)
        risen &= (self.endings != "converged") & (self.endings != "least squares")
        if not risen.any():
            return ""
        with np.errstate(divide="ignore", over="ignore"):
            ratios = self.residual[risen] / least[risen]
        text = (
            f"the residual was {_figures(ratios)} times lower at k = {some(self._best_k()[risen])}"
            f"{self._where(risen)}, and result.best.x is that iterate"
        )
        if self.perturbed:
            return text
        return f"{text}: use it if there may be no solution, as with noisy data, or else run longer"

    def _coarse(self) -> str:
        """Name the floats whose rounding may be all that is left of the residual."""
        bits = min(part.bits for part in self.problem.parts)
        if bits == 64:
            return ""
        name = f"float{bits}"
        rounding = float(np.finfo(name).eps) * np.linalg.norm(self.best.x, axis=0)
        failed = (self.endings != "converged") & (self.endings != "stopped")
        if not (failed & (self.best.residual <= STALLED * rounding)).any():
            return ""
        return (
            f"a constraint is given or computed in {name}, whose precision may be all that is "
            "left of the residual: raise tol, or use float64"
        )


def _figures(values: Array) -> str:
    return some([format(value, ".3g") for value in values])
