"""The spacing of a scan's views, and whether they cover half a turn or a full one."""

import re

import numpy as np
import pytest
from disc_scans import drawn, error, evenly, load, project
from numpy.testing import assert_allclose
from skimage.data import shepp_logan_phantom
from skimage.transform import radon, resize

from esa_suite.scans import views
from esa_suite.scans.findings import fits
from esa_suite.scans.geometry import Scan
from esa_suite.scans.loading import MIRRORED
from esa_suite.scans.reconstruction import back_projection

RANGE = r"0:[\d.]+:[\d.]*\d"
UNEVEN = np.r_[0:60, 60:177:4]


def holes(count, phase=0.0):
    turn = phase + 2 * np.pi * np.arange(count) / count
    return [(0, 0, 20, 1), *((9 * np.cos(a), 9 * np.sin(a), 4, -1) for a in turn)]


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


@pytest.mark.parametrize(("count", "axis"), [(60, 24), (45, 24), (90, 22.3)])
@pytest.mark.parametrize("discs", [holes(2), holes(3), holes(4, 0.3), [(0, 0, 30, 1), *holes(2)]])
def test_a_full_turn_is_seen_though_the_centre_of_mass_stands_still(inputs, discs, count, axis):
    scan, notes = load(inputs, project(discs, evenly(count, 360), axis), count)
    assert_allclose(scan.angles, evenly(count, 360))
    assert "A full turn fits" in str(notes) and fits(notes)


@pytest.mark.parametrize("discs", [holes(0), holes(1), holes(2), holes(3), holes(4)])
def test_half_a_turn_is_always_said_to_be_assumed(inputs, discs):
    scan, notes = load(inputs, project(discs, evenly(60)), 60)
    assert_allclose(scan.angles, evenly(60))
    (note,) = (note for note in notes if "Half a turn is assumed" in note)
    assert "`angles`" in note and fits(notes) == (len(discs) != 5)
    assert "assumed" not in str(load(inputs, project(discs, evenly(60)), "0:3:177")[1])


@pytest.mark.filterwarnings("ignore:Radon transform")  # resizing blurs the phantom past its circle
@pytest.mark.parametrize(("side", "count"), [(50, 18), (40, 12), (32, 14)])
@pytest.mark.parametrize("arc", [180, 360])
def test_views_that_mirror_by_chance_do_not_make_a_full_turn(inputs, side, count, arc):
    phantom = resize(shepp_logan_phantom(), (side, side), anti_aliasing=True)
    data = radon(phantom, evenly(count, arc))
    assert views.opposite_views(data)[0] > MIRRORED
    scan, notes = load(inputs, data, count)
    assert_allclose(scan.angles, evenly(count, arc))
    assert fits(notes) and abs(scan.center - side // 2) < 0.1


@pytest.mark.filterwarnings("ignore:Radon transform")
def test_half_a_turn_of_an_object_that_is_cut_off_is_tried_about_the_middle_bin(inputs):
    phantom = resize(shepp_logan_phantom(), (53, 53), anti_aliasing=True)
    data = radon(phantom, evenly(18))[2:-2]
    assert views.arc_by_moments(data, views.opposite_views(data)[1]) == 360
    assert_allclose(load(inputs, data, 18, counts=False)[0].angles, evenly(18))


def test_a_full_turn_about_an_axis_off_the_middle_is_not_put_in_doubt(inputs):
    scan, notes = load(inputs, project(holes(4), evenly(24, 360), axis=21), 24)
    assert scan.angles[12] == 180 and fits(notes)


@pytest.mark.parametrize("count", [60, 28])
def test_where_both_turns_fit_either_advised_range_ends_the_doubt(inputs, count):
    data = project(holes(4), evenly(count))
    doubt = next(note for note in load(inputs, data, count)[1] if "both fit" in note)
    for arc, advised in zip((180, 360), re.findall(RANGE, doubt), strict=True):
        scan, notes = load(inputs, data, advised)
        assert_allclose(scan.angles, evenly(count, arc), atol=1e-4)
        assert fits(notes)


def test_while_the_arc_is_open_the_likelier_one_is_taken(inputs):
    ring = [(0, 0, 22, 0.15), (6, 5, 8, 1), (6, 5, 5, -1)]
    data = np.random.default_rng(3).poisson(3 * project(ring, evenly(64, 360), 31.5, 0, bins=64))
    scan, notes = load(inputs, data, 64)
    assert not fits(notes) and scan.angles[32] == 180 and abs(scan.center - 31.5) < 0.1


@pytest.mark.parametrize("arc", [180, 360])
def test_a_count_is_said_to_stop_a_step_short_with_the_range_that_does_not(inputs, arc):
    degrees = np.linspace(0, arc, 40)
    data = project(holes(1), degrees)
    note = next(note for note in load(inputs, data, 40)[1] if "even steps" in note)
    assert f"to {arc * 39 / 40:g}°" in note
    assert_allclose(load(inputs, data, re.search(RANGE, note)[0])[0].angles, degrees, atol=1e-4)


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
    given = project(holes(1), degrees), list(np.radians(degrees))
    assert "`angle_unit`" in next(note for note in load(inputs, *given)[1] if not fits([note]))
    assert fits(load(inputs, *given, angle_unit="radians")[1])


@pytest.mark.parametrize("degrees", [evenly(120), evenly(120, 360), evenly(240, 720) - 90])
def test_the_angles_that_are_kept_are_as_many_directions(degrees):
    kept = Scan(degrees[None], degrees, (), "", 0).thinned(12)
    assert_allclose(views.gaps(kept.angles)[0], [15] * 12)
    assert_allclose(kept.sinogram[0], kept.angles)
