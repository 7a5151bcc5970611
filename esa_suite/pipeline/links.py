"""The relative links of a notebook or of the report, in a folder that has only some of the project.

A link that would lead nowhere there is pointed at the project's own file, if the folder lies inside
the project. Elsewhere it becomes text that names the file, so that the folder can be passed on.
"""

import json
import os
import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from urllib.parse import quote, unquote

from ..locations import PACKAGE, home

# Code is matched too, so that nothing in it is taken for a link.
LINK = re.compile(
    r"(?P<ticks>`+)(?s:.*?)(?P=ticks)"
    r"|(?P<image>!?)\[(?P<text>(?:[^\[\]]|\[[^\[\]]*\])*)\]"
    r"\((?P<path>[^\s():#/][^\s():#]*)(?P<anchor>#[^\s()]*)?\)"
)


@dataclass(frozen=True)
class Move:
    origin: Path  # the folder for which the links were written
    folder: Path  # where the text goes
    coming: Collection[Path]  # the files that are about to be published, resolved

    def markdown(self, text: str) -> str:
        return LINK.sub(self._link, text)

    def notebook(self, path: Path) -> None:
        """Rewrite the prose and the Markdown outputs of a notebook that has just been run."""
        notebook = json.loads(path.read_bytes())
        for cell in notebook["cells"]:
            if cell["cell_type"] == "markdown":
                cell["source"] = self._lines(cell["source"])
            for output in cell.get("outputs", ()):
                if lines := output.get("data", {}).get("text/markdown"):
                    output["data"]["text/markdown"] = self._lines(lines)
        path.write_bytes(json.dumps(notebook, indent=1, ensure_ascii=False).encode() + b"\n")

    def _lines(self, lines: list[str]) -> list[str]:
        return self.markdown("".join(lines)).splitlines(keepends=True)

    def _link(self, link: re.Match[str]) -> str:
        if not link["path"]:
            return link[0]
        path = unquote(link["path"])
        here = (self.folder / path).resolve()
        if here in self.coming or os.path.exists(here):
            return link[0]
        meant = (self.origin / path).resolve()
        project = home().resolve()
        if not os.path.exists(meant):  # no link at all, unless to the source that a wheel installs
            return _as_text(link) if os.path.exists(PACKAGE / path) else link[0]
        inside = self.folder.resolve().is_relative_to(project) and meant.is_relative_to(project)
        if not inside or meant.parent == project / "figures":  # those are another run's results
            return _as_text(link)
        route = Path(os.path.relpath(meant, self.folder.resolve())).as_posix()
        return f"{link['image']}[{link['text']}]({quote(route)}{link['anchor'] or ''})"


def unlinked(markdown: str) -> str:
    """With every relative link as text, and so the same in whichever folder it was published."""
    return LINK.sub(lambda link: _as_text(link) if link["path"] else link[0], markdown)


def _as_text(link: re.Match[str]) -> str:
    file = PurePosixPath(unquote(link["path"]).replace("../", ""))
    return link["text"] if file.name in link["text"] else f"{link['text']} (`{file}`)"
