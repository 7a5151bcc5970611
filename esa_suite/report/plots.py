"""One style for every figure.

Figures are made without pyplot, so no backend setting can hide or repeat them.
"""

import logging
import math
import textwrap
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from esa_core.methods import METHODS

from .text import encoded

# A user's matplotlibrc is not used, so neither are its faults worth a word. Nor is a home that
# cannot be written, for which Matplotlib takes a temporary folder.
UNHEARD = "_rc_params_in_file", "_get_config_or_cache_dir"
logging.getLogger("matplotlib").addFilter(lambda record: record.funcName not in UNHEARD)
logging.getLogger("matplotlib.font_manager").setLevel(logging.ERROR)  # "building the font cache"

import matplotlib as mpl  # noqa: E402
from matplotlib.artist import Artist  # noqa: E402
from matplotlib.axes import Axes  # noqa: E402
from matplotlib.figure import Figure  # noqa: E402
from matplotlib.font_manager import findfont, get_font  # noqa: E402
from matplotlib.patheffects import Stroke  # noqa: E402
from matplotlib.rcsetup import cycler  # noqa: E402
from matplotlib.ticker import NullLocator  # noqa: E402

# From Okabe and Ito's palette; the first three also differ in grey.
BLACK = "#000000"
BLUE = "#0072B2"
ORANGE = "#E69F00"
BROWN = "#7A4A00"  # a dark orange, for two simultaneous methods whose paths cross
RED = "#D55E00"
GREEN = "#009E73"
PINK = "#CC79A7"
VIOLET = "#5D3A9B"
GREY = "#8C8C8C"
COLORS = {"cyclic": BLACK, "strings": BLUE, "simultaneous": ORANGE}
DASHES: dict[str, str | tuple[float, tuple[float, ...]]] = {
    "σ₁": "--",
    "σ₂": "--",
    "σ₃": ":",
    "σ₄": "--",
    "memory": (0, (5, 1, 1, 1, 1, 1)),
    "smoothed": (0, (9, 1.5)),
}
BOUND = {"color": RED, "linestyle": "-."}

# The methods that the notebooks name. Any other is a reader's, and is drawn unlike all of these.
VARIANTS = "memory", "smoothed", "memory smoothed"
OUR_METHODS = {*METHODS, *(f"{kind} {variant}" for kind in COLORS for variant in VARIANTS)}
READERS_COLORS = GREEN, PINK, VIOLET, RED, BROWN
READERS_DASHES = "-", (0, (6, 2)), (0, (2, 2)), (0, (6, 2, 2, 2))
_readers_methods: dict[str, int] = {}  # numbered as they come, so each keeps its look in a notebook
ZERO_WIDTH = "\N{ZERO WIDTH SPACE}"

STYLE: dict[Any, Any] = {
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.prop_cycle": cycler(color=[BLACK, BLUE, ORANGE, GREEN, RED]),
    "grid.color": "#E8E8E8",
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "legend.frameon": False,
    "legend.handlelength": 2.8,
    "xtick.minor.size": 0,
    "ytick.minor.size": 0,
    "pdf.fonttype": 42,
}


class _Figure(Figure):
    """Saved without the minor ticks of long logarithmic axes: they are slow, and never show."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        for axes in self.axes:
            for axis, limits in (axes.xaxis, axes.get_xlim()), (axes.yaxis, axes.get_ylim()):
                if axis.get_scale() == "log" and max(limits) > 100 * min(limits):
                    axis.set_minor_locator(NullLocator())
        super().savefig(*arguments, **options)


def subplots(
    rows: int = 1, columns: int = 1, height: float = 3.6, width: float = 9.5, **options: Any
) -> tuple[Figure, Any]:
    """A figure and its axes; sizes are in inches."""
    mpl.rcdefaults()
    mpl.rcParams.update(STYLE)
    figure = _Figure(figsize=(width, height), layout="constrained")
    return figure, figure.subplots(rows, columns, **options)


def style(method: str) -> dict[str, Any]:
    """How a method is drawn: its strings give the colour, its extrapolation the dashes.

    A reader's own method, under any other name, gets a thick line in a colour of its own.
    """
    if method not in OUR_METHODS:
        return readers_style(str(method))
    kind, *rule = method.split()
    dashes = DASHES[rule[-1]] if rule else "-"
    return {"color": COLORS[kind], "linestyle": dashes, "label": method}


def readers_style(method: str) -> dict[str, Any]:
    """How a reader's method is drawn, even if one of ours has its name."""
    number = _readers_methods.setdefault(method, len(_readers_methods))
    dashes, color = divmod(number, len(READERS_COLORS))
    return {
        "color": READERS_COLORS[color],
        "linestyle": READERS_DASHES[dashes % len(READERS_DASHES)],
        "path_effects": [Stroke(linewidth=2.6)],  # so that a caller may still pass `linewidth`
        "zorder": 1.9,  # under the paper's thin lines, which it would hide in a tie
        "label": _as_label(method),
        "gid": method,  # for `curves`
    }


def _as_label(name: str) -> str:
    """The name as a legend can show it. A character that the font lacks is given by its code."""
    glyphs = get_font(findfont("DejaVu Sans")).get_charmap()
    shown = "".join(char if ord(char) in glyphs else f"[U+{ord(char):04X}]" for char in name)
    # Matplotlib would typeset $…$, and leave a label that starts with _ out of the legend.
    shield = ZERO_WIDTH if name.startswith("_") else ""
    return shield + textwrap.fill(shown, 30).replace("$", r"\$")


def legend(figure: Figure, below: int = 0) -> None:
    """One legend for all panels, clear of the data: beside them, or below in so many columns."""
    entries: dict[str, Artist] = {}
    for axes in figure.axes:
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
            entries.setdefault(label, handle)
    place: Literal["outside lower center", "outside right center"]
    place = "outside lower center" if below else "outside right center"
    figure.legend(list(entries.values()), list(entries), loc=place, ncols=below or 1)


def image_grid(images: Mapping[str, Any], columns: int, limits: tuple[float, float]) -> Figure:
    """Titled grey images on one scale."""
    columns = min(columns, len(images))
    rows = math.ceil(len(images) / columns)
    lines = max(title.count("\n") + 1 for title in images)
    row_height = min(9.2 / columns, 3) + 0.2 * lines
    figure, grid = subplots(rows, columns, rows * row_height, squeeze=False)
    for axes in grid.flat:
        axes.set_axis_off()
    for axes, (title, image) in zip(grid.flat, images.items(), strict=False):
        axes.imshow(image, cmap="gray", vmin=limits[0], vmax=limits[1], interpolation="none")
        # A title may be a user's file name.
        axes.set_title(encoded(title).decode(), fontsize=9, parse_math=False)
    return figure


def plane(axes: Axes, x: tuple[float, float], y: tuple[float, float], title: str = "") -> None:
    """Set up a panel for geometry in the plane."""
    axes.set(xlim=x, ylim=y, aspect="equal", xlabel="$x_1$", ylabel="$x_2$", title=title)
    axes.grid(False)


def line(axes: Axes, a: ArrayLike, b: float, **options: Any) -> None:
    """Draw the line ⟨a, x⟩ = b."""
    normal = np.asarray(a, float)
    foot = b * normal / (normal @ normal)
    further = foot[0] - normal[1], foot[1] + normal[0]
    defaults: dict[str, Any] = {"color": GREY, "linewidth": 0.9, "zorder": 1}
    axes.axline(tuple(foot), further, **defaults | options)


def path(axes: Axes, points: ArrayLike, **options: Any) -> None:
    """Join points of the plane, one a row."""
    axes.plot(*np.asarray(points).T, **{"marker": "o", **options})


def note(
    axes: Axes, point: ArrayLike, label: str, offset: tuple[float, float] = (5, 5), **options: Any
) -> None:
    """Label a point; the offset is in typographic points."""
    x, y = np.asarray(point, float)
    axes.annotate(label, (x, y), xytext=offset, textcoords="offset points", **options)


def curves(figure: Figure) -> pd.DataFrame:
    """The numbers behind every line of a figure, one point a row."""
    parts = []
    for place, axes in enumerate(figure.axes, 1):
        for count, drawn in enumerate(axes.lines, 1):
            if drawn.get_transform() is axes.transData:  # not a guide across the panel
                name = str(drawn.get_label())
                name = f"line {count}" if name.startswith("_child") else name.lstrip("_")
                name = drawn.get_gid() or name
                x, y = np.asarray(drawn.get_xydata()).T
                panel = axes.get_title() or f"panel {place}"
                parts.append(pd.DataFrame({"panel": panel, "curve": name, "x": x, "y": y}))
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()
