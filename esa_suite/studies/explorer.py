"""The interactive picture of notebook 01."""

from collections.abc import Callable

import ipywidgets as widgets
import numpy as np
from IPython.display import DisplayHandle, display
from matplotlib.figure import Figure

from esa_core import solve
from esa_core.methods import METHODS

from ..report import plots
from ..report.output import LIVE_ONLY, png
from .families import two_lines

STEPS = 25
RULES = [name for name, (strings, _) in METHODS.items() if strings]
ALT = "One method's first steps on two lines, and their error."
# Where sliders have lost their kernel, JupyterLab puts an error: bare text, with no element in it.
HIDE_DEAD_SLIDERS = (
    '<span class="esa-explorer"></span><style>'
    ".jp-OutputArea:has(.esa-explorer) .jp-OutputArea-output.jupyter-widgets:not(:has(*))"
    "{display: none}</style>"
)


def picture(angle: float, relaxation: float, rule: str) -> Figure:
    """The first steps of one method on two lines, and their distance to the solution."""
    C = two_lines(angle)
    strings, extrapolation = METHODS[rule]
    run = solve(
        C,
        [4, 2.5],
        strings,
        extrapolation=extrapolation,
        relaxation=relaxation,
        max_iter=STEPS,
        tol=1e-12,
        strict=False,
        keep_iterates=True,
    )
    points = np.asarray(run.iterates)
    distances = np.maximum(np.linalg.norm(points, axis=1), 1e-8)
    proven = relaxation < (2 if extrapolation else 1 + 1 / run.m)

    figure, (left, right) = plots.subplots(1, 2, height=3.4)
    plots.plane(left, (-2, 5.5), (-1.5, 3), f"{rule}, λ = {relaxation:g}, lines at {angle:g}°")
    for a in C.A.toarray():
        plots.line(left, a, 0)
    plots.path(left, points, **plots.style(rule))
    right.semilogy(distances, marker="o", **plots.style(rule))
    right.set(
        xlim=(0, STEPS), ylim=(1e-8, 20), xlabel="iteration $k$", ylabel="distance to the solution"
    )
    right.set_title("λ is in the proven range" if proven else "λ is outside the proven range")
    return figure


def explorer(angle: float, relaxation: float, rule: str) -> widgets.Widget:
    """Show sliders over `picture`. A viewer without a kernel gets the picture alone."""
    controls = {
        "angle": widgets.FloatSlider(angle, min=2, max=90, step=1, description="angle"),
        "relaxation": widgets.FloatSlider(relaxation, min=0.1, max=2.2, description="λ"),
        "rule": widgets.Dropdown(options=RULES, value=rule, description="rule"),
    }
    sliders = widgets.HBox(list(controls.values()))
    # The picture is an output of its own, since a widget is lost with its kernel.
    shown = DisplayHandle()

    def redraw(_: object = None, show: Callable[..., None] = shown.update) -> None:
        figure = picture(**{name: control.value for name, control in controls.items()})
        still = {"image/png": png(figure), "text/plain": "<explorer>"}
        show(still, metadata={"image/png": {"alt": ALT}}, raw=True)

    display({"text/html": HIDE_DEAD_SLIDERS, "text/plain": ""}, metadata=LIVE_ONLY, raw=True)
    display(sliders._repr_mimebundle_() | {"text/plain": ""}, metadata=LIVE_ONLY, raw=True)
    redraw(show=shown.display)
    for control in controls.values():
        control.continuous_update = False
        control.observe(redraw, "value")
    return sliders
