"""The spacing of a scan's views, and what they tell of its axis."""

import numpy as np
import pytest
from disc_scans import drawn, error, evenly, load, project
from numpy.testing import assert_allclose

from esa_suite.scans import views
from esa_suite.scans.findings import fits
from esa_suite.scans.geometry import Scan
from esa_suite.scans.reconstruction import back_projection

UNEVEN = np.r_[0:60, 60:177:4]


@pytest.mark.parametrize(
    ("degrees", "arcs"),
    [
        ([90, 0, 30], [75, 60, 45]),
        ([0, 60, 120, 180], [30, 60, 60, 30]),  # both ends are one direction
        ([-90, 0, 90, 270], [30, 90, 30, 30]),
        (evenly(9, 360), [20] * 9),
        ([0, 1, 2, 3], [1] * 4),  # the missing wedge is nobody's
        ([0, 2, 4, 90, 91, 92], [2, 2, 2, 1.5, 1, 1.5]),  # a wedge counts as its wider neighbour
        ([40], [180]),
    ],
)
def test_a_view_weighs_as_the_arc_that_it_stands_for(degrees, arcs):
    assert_allclose(views.weights(np.array(degrees, float)), arcs / np.mean(arcs))


def test_directions_count_opposite_views_once_and_crowded_ones_for_less():
    counts = [views.directions(a) for a in (evenly(60), evenly(60, 360), UNEVEN, evenly(90, 90))]
    assert counts == [60, 30, 60, 4]


@pytest.mark.parametrize("degrees", [UNEVEN, UNEVEN[::-1] - 200, np.r_[0:270:3]])
def test_back_projection_of_uneven_views_is_as_good_as_of_even_ones(inputs, degrees):
    discs = [(0, 0, 20, 1), (9, 4, 4, 1)]
    scan, _ = load(inputs, project(discs, degrees), list(degrees))
    assert error(back_projection(scan), drawn(discs, scan)) < 0.09


@pytest.mark.parametrize(
    ("degrees", "axis"),
    [(evenly(120, 360), 21), (np.linspace(360, 0, 46), 27.5), (evenly(60), 21), (evenly(30), 24)],
)
def test_opposite_views_give_the_axis_of_an_object_that_is_cut_off(inputs, degrees, axis):
    data = project([(0, 0, 30, 1), (6, 5, 4, 1)], degrees, axis)
    scan, notes = load(inputs, data, list(degrees))
    assert scan.center == axis and fits(notes)


@pytest.mark.parametrize("arc", [365, 720])
def test_radians_beyond_a_full_turn_point_to_the_unit(inputs, arc):
    degrees = np.linspace(0, arc, 74)
    given = project([(0, 0, 20, 1), (9, 0, 4, -1)], degrees), list(np.radians(degrees))
    assert "`angle_unit`" in next(note for note in load(inputs, *given)[1] if not fits([note]))
    assert fits(load(inputs, *given, angle_unit="radians")[1])


@pytest.mark.parametrize("degrees", [evenly(120), evenly(120, 360), evenly(240, 720) - 90])
def test_the_angles_that_are_kept_are_as_many_directions(degrees):
    kept = Scan(degrees[None], degrees, (), "", 0).thinned(12)
    assert_allclose(views.gaps(kept.angles)[0], [15] * 12)
    assert_allclose(kept.sinogram[0], kept.angles)
