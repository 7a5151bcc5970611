"""The interactive picture of notebook 01."""

import ipywidgets as widgets
import numpy as np
from IPython.display import display
from matplotlib.figure import Figure

from esa_core import solve
from esa_core.methods import METHODS

from ..report import plots
from ..report.output import png
from .families import two_lines

STEPS = 25
RULES = [name for name, (strings, _) in METHODS.items() if strings]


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
    image = widgets.Image(format="png", layout={"max_width": "100%", "align_self": "flex-start"})

    def redraw(_: object = None) -> None:
        image.value = png(picture(**{name: control.value for name, control in controls.items()}))

    redraw()
    for control in controls.values():
        control.continuous_update = False
        control.observe(redraw, "value")
    box = widgets.VBox([widgets.HBox(list(controls.values())), image])
    still = {"image/png": bytes(image.value), "text/plain": "<explorer>"}
    alt = {"image/png": {"alt": "One method's first steps on two lines, and their error."}}
    display(box._repr_mimebundle_() | still, metadata=alt, raw=True)
    return box
