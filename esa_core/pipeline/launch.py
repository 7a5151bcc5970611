"""Run a module with one given copy of the package: `python -P launch.py ROOT MODULE ARGUMENT…`.

Only `esa_core` is taken from ROOT. On `sys.path`, that folder's other files could hide libraries.
"""

import runpy
import sys
from importlib.machinery import PathFinder
from typing import Any


class Finder:
    def __init__(self, root: str) -> None:
        self.root = root

    def find_spec(self, name: str, *_: Any) -> Any:
        return PathFinder.find_spec(name, [self.root]) if name == "esa_core" else None


if __name__ == "__main__":
    sys.meta_path.insert(0, Finder(sys.argv.pop(1)))
    runpy.run_module(sys.argv.pop(1), run_name="__main__", alter_sys=True)
