"""Any method's name gets a style."""

import pytest

from esa_core.methods import METHODS
from esa_suite.report import plots
from esa_suite.report.output import png

NAMES = ["my rule", "cyclic mine", "strings σ₄ damped", "cyclic σ₄", "_x", r"$\bad{$ \$ 5%", "=1"]
NAMES += ["新方法", "a name that is far too long for one line of a legend"]


def look(name):
    style = plots.style(name)
    return style["color"], style["linestyle"]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("cyclic", (plots.BLACK, "-")),
        ("strings σ₃", (plots.BLUE, ":")),
        ("simultaneous memory smoothed", (plots.ORANGE, plots.DASHES["smoothed"])),
    ],
)
def test_our_methods_keep_their_styles(name, expected):
    assert look(name) == expected and plots.style(name)["label"] == name


def test_a_readers_methods_differ_from_the_papers_and_from_each_other():
    looks = [look(name) for name in NAMES]
    assert len(set(looks)) == len(NAMES)
    assert not {color for color, _ in looks} & {look(name)[0] for name in METHODS}
    assert [look(name) for name in reversed(NAMES)] == looks[::-1]


def test_a_name_stays_text_in_the_legend_and_in_the_numbers():
    figure, ax = plots.subplots(height=3, width=5)
    for name in NAMES:
        ax.plot([0, 1], **plots.style(name), linewidth=2, marker="o")
    plots.legend(figure)
    png(figure)  # as mathematics, one of the names could not be drawn
    assert len(figure.legends[0].texts) == len(NAMES)
    assert list(plots.curves(figure).curve.unique()) == NAMES
