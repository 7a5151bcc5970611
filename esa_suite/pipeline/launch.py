"""Run a module with one given copy of the project: `python -P launch.py ROOT MODULE ARGUMENT…`.

Only our packages are taken from ROOT. On `sys.path`, its other files could hide libraries.
"""

import runpy
import sys
from importlib.machinery import ModuleSpec, PathFinder

PACKAGES = "esa_core", "esa_suite"


class Finder:
    def __init__(self, root: str) -> None:
        self.root = root

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return PathFinder.find_spec(name, [self.root]) if name in PACKAGES else None


if __name__ == "__main__":
    sys.meta_path.insert(0, Finder(sys.argv.pop(1)))
    runpy.run_module(sys.argv.pop(1), run_name="__main__", alter_sys=True)
