"""A plugin for pytest: what nbval shall not compare in a notebook that uses `esa_suite`.

It is installed with the package, so `pytest --nbval` works on such a notebook in any folder.
"""

from typing import Any

from ..locations import ROUGH
from . import links

SKIPPED = [
    ROUGH,  # its table's check has a tolerance
    r"In Figure 3 it .*",  # notebook 12's ranking, which is drawn from such numbers
    r"^> \*\*In short\.\*\*[\s\S]*",  # filled in by the last cell, and compared there
    r"^\*The figures and tables above are saved .*",  # the folder depends on who runs it
    r"^<figure .*>$",  # and so does the name, in a renamed copy
]


def pytest_collectstart(collector: Any) -> None:
    if hasattr(collector, "sanitize_patterns") and b"esa_suite" in collector.path.read_bytes():
        collector.sanitize_patterns["|".join(SKIPPED)] = "SKIPPED"
        # In a folder of results, links have been changed to fit it.
        collector.sanitize_patterns[links.LINK] = lambda link: links.unlinked(link[0])
