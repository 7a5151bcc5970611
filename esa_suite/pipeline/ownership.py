"""Is a file still as the pipeline wrote it? `figures/.written.json` keeps the digests."""

import hashlib
import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from . import PipelineError
from .parameters import INJECTED, injected

LEDGER = "figures/.written.json"
# Metadata that Jupyter changes by itself when a notebook is opened or run.
INCIDENTAL = {"collapsed", "execution", "kernelspec", "language_info", "trusted", "widgets"}
# The first release kept no digests. These are those of its notebooks, less any injected cell.
FIRST_RELEASE = {
    "bf64b6d4057c0999", "40d56ddf9a0bfd16", "0a696a7534c696d6", "f7bf3cacf1739bc4",
    "7c573063e67640b1", "6c1fdd6a42f75894", "16398fd965d19737", "88094551d486a448",
}  # fmt: skip

Entry = dict[str, Any]  # what the manifest says of one file: see docs/pipeline.md


def digest(path: Path, skip_injected: bool = False) -> str:
    """Of a file's bytes; for a notebook, of all that its author wrote, without the outputs."""
    content = path.read_bytes()
    try:
        if path.suffix == ".ipynb":
            notebook = json.loads(content)
            parts = [
                (c["cell_type"], "".join(c["source"]), c.get("attachments"), _authored(c))
                for c in notebook["cells"]
                if not (skip_injected and INJECTED in c["metadata"].get("tags", ()))
            ]
            content = json.dumps([_authored(notebook), parts], sort_keys=True).encode()
    except (ValueError, KeyError, TypeError):
        pass  # half saved, or no notebook: its bytes will do
    return hashlib.sha256(content).hexdigest()[:16]


def _authored(node: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in node["metadata"].items() if key not in INCIDENTAL}


class Ledger:
    """For each path under a folder of results, the digests that the pipeline has given it."""

    def __init__(self, out: Path, manifest: Mapping[str, Entry]) -> None:
        self.out = out
        self.manifest = manifest
        try:
            found = dict(json.loads((out / LEDGER).read_bytes()))
            self.digests = {n: v for n, v in found.items() if re.fullmatch(r"\w+/[^/\\]+", n)}
        except (OSError, ValueError, TypeError):
            self.digests = {}

    def is_ours(self, name: str) -> bool:
        """May the file at this path be replaced? So it may if there is none."""
        path = self.out / name
        if not path.is_file():
            return True
        if name in self.digests:
            return digest(path) in self.digests[name]
        if path.suffix != ".ipynb":
            return path.name in self.manifest
        used = [e["parameters"] for e in self.manifest.values() if e["notebook"] == path.stem]
        try:
            same = bool(used) and injected(path).items() <= used[0].items()
        except PipelineError:
            return False
        return same and digest(path, skip_injected=True) in FIRST_RELEASE

    def text(self) -> bytes:
        lines = [f"{json.dumps(n)}: {json.dumps(self.digests[n])}" for n in sorted(self.digests)]
        return ("{\n" + ",\n".join(lines) + "\n}\n").encode()
