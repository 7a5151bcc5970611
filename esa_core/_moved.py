"""Released import paths, and where each lives now. Only here does the core load the suite.

An old path gives the very module of the new one, or a stand-in with the very same objects.
"""

import sys
from collections.abc import Callable
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any

SUITE = "esa_suite"

# A folder's row covers its files, but for those that have a row of their own.
MODULES = {
    "esa_core._jit": "esa_core._compiled.jit",
    "esa_core._lanes": "esa_core._compiled.lanes",
    "esa_core.files": "esa_suite.files",
    "esa_core.kernels": "esa_core._compiled.kernels",
    "esa_core.locations": "esa_suite.locations",
    "esa_core.memory_kernels": "esa_core._compiled.memory_kernels",
    "esa_core.pipeline": "esa_suite.pipeline",
    "esa_core.report": "esa_suite.report",
    "esa_core.smoothing": "esa_core._run.smoothing",
    "esa_core.stepper": "esa_core._run.stepper",
    "esa_core.stopping": "esa_core._run.stopping",
    "esa_core.studies": "esa_suite.studies",
    "esa_core.studies.inputs": "esa_suite.inputs",
    "esa_core.studies.preparation": "esa_suite.scans.line_integrals",
    "esa_core.studies.radon": "esa_suite.studies.section5",
    "esa_core.studies.reconstruction": "esa_suite.scans.reconstruction",
    "esa_core.studies.scan": "esa_suite.scans.geometry",
    "esa_core.studies.sinogram": "esa_suite.scans.loading",
    "esa_core.studies.system": "esa_suite.systems.linear_system",
    "esa_core.studies.your_system": "esa_suite.systems.trials",
    "esa_core.sweeper": "esa_core._run.sweeper",
    "esa_core.theory": "esa_suite.theory",
    "esa_core.theory.count": "esa_suite.theory.additions.worst_count",
    "esa_core.theory.cutter_checks": "esa_suite.theory.checks.cutters",
    "esa_core.theory.eigenvalues": "esa_suite.theory.additions.eigenvalues",
    "esa_core.theory.evidence": "esa_suite.theory.checks.evidence",
    "esa_core.theory.faces": "esa_suite.theory.additions.faces",
    "esa_core.theory.family": "esa_suite.theory.checks.family",
    "esa_core.theory.length": "esa_suite.theory.additions.length",
    "esa_core.theory.local": "esa_suite.theory.additions.local",
    "esa_core.theory.matrices": "esa_suite.theory.additions.matrices",
    "esa_core.theory.observed": "esa_suite.theory.additions.observed",
    "esa_core.theory.own_method": "esa_suite.theory.checks.own_method",
    "esa_core.theory.powers": "esa_suite.theory.additions.powers",
    "esa_core.theory.prediction": "esa_suite.theory.additions.prediction",
    "esa_core.theory.run_checks": "esa_suite.theory.checks.runs",
    "esa_core.theory.sharp": "esa_suite.theory.additions.sharp",
    "esa_core.theory.slow": "esa_suite.theory.additions.slow_starts",
    "esa_core.theory.step_checks": "esa_suite.theory.checks.steps",
    "esa_core.wandering": "esa_core._run.wandering",
    "esa_suite.studies.comparison": "esa_suite.methods.comparison",
    "esa_suite.studies.coverage": "esa_suite.methods.coverage",
    "esa_suite.studies.own_findings": "esa_suite.methods.findings",
    "esa_suite.studies.own_methods": "esa_suite.methods.loading",
}
# Functions that a module still offers, and the module that holds each.
NAMES = {
    "esa_core.read_image": "esa_core.files",
    "esa_core.read_matrix": "esa_core.files",
    "esa_core.read_vector": "esa_core.files",
    "esa_core.theory.rates.rate_added": "esa_suite.theory.additions.stronger",
}
# These keep their own names: the files of the first went several ways, and the second is public
# by that name.
STAND_INS = "esa_core.studies", "esa_core.report"


def new_path(name: str) -> str | None:
    """Where the module of that name has gone, if it has moved."""
    for old in sorted(MODULES, key=len, reverse=True):
        if name == old or name.startswith(f"{old}."):
            return MODULES[old] + name.removeprefix(old)
    return None


class Finder:
    """Finds and loads the old paths, for `sys.meta_path`."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        if name == SUITE:  # the one beside this core, also if another release is installed
            return PathFinder.find_spec(name, [str(Path(__file__).parent.parent)])
        path = new_path(name)
        if path is None or find_spec(path) is None:
            return None
        return ModuleSpec(name, self, is_package=name in STAND_INS)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Python's own empty module will do."""

    def exec_module(self, module: ModuleType) -> None:
        new = import_module(str(new_path(module.__name__)))
        # Threads that have been waiting for this import get the stand-in in any case.
        vars(module).update(__getattr__=partial(getattr, new), __dir__=partial(dir, new))
        if module.__name__ not in STAND_INS:
            sys.modules[module.__name__] = new


def forwarding(module: str) -> Callable[[str], Any]:
    """A `__getattr__` for the module that was released under this path: it finds what has left."""

    def attribute(name: str) -> Any:
        path = f"{module}.{name}"
        if path in NAMES:
            return getattr(import_module(NAMES[path]), name)
        if path in MODULES:
            return import_module(path)
        raise AttributeError(f"module {new_path(module) or module!r} has no attribute {name!r}")

    return attribute


# First, so that a folder left behind with only its `__pycache__` is not taken for a package.
sys.meta_path.insert(0, Finder())
