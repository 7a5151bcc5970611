"""Notebook 08 recommends only what a scan supports, and says what it guessed."""

from collections import defaultdict

import numpy as np
import pytest
import scipy.io
from disc_scans import drawn, error, evenly, load, project
from numpy.testing import assert_allclose

from esa_suite.scans.findings import findings, fits
from esa_suite.scans.geometry import Scan, noise_level, suspects
from esa_suite.scans.recommendation import choose, evidence, has_ample_angles
from esa_suite.scans.reconstruction import FBP, TV, Reconstructor, back_projection, sart

PORE = [(0, 0, 20, 1), (10, 5, 3, 5), (-8, 0, 1.5, -0.3)]
EMBEDDED = [(0, 0, 100, 0.1), (0, 0, 12, 2), (17, 0, 3, -0.1)]
WIDE = [(0, 0, 26, 1), (9, 4, 4, 1)]


def problem_of(scan, iterations=100):
    return Reconstructor(scan, noise_level(scan.sinogram), "stop", True, iterations)


def at(image, scan, x):
    return image[scan.origin[0], scan.origin[1] + x]


def told(scan, notes):
    """The findings, as the notebook puts them together."""
    problem = problem_of(scan, 40)
    remarks = notes + problem.diagnose(problem.run("strings"))
    choice = choose(problem_of(scan, 2), None, seed=0)
    return findings(scan, remarks, choice, defaultdict(float), None, "08")


@pytest.mark.parametrize(("count", "noise", "method"), [(90, 0.1, FBP), (45, 0.5, TV)])
def test_with_ample_angles_a_pore_is_kept(inputs, count, noise, method):
    scan, _ = load(inputs, project(PORE, evenly(count), noise=noise), count)
    problem = problem_of(scan)
    choice = choose(problem, None, seed=0)
    image = back_projection(scan) if choice.method == FBP else choice.run.image
    assert choice.method == method and abs(at(image, scan, -8) - 0.7) < 0.12
    usual = problem.run(TV, 0.25 / 49).image
    assert at(usual, scan, -8) > 0.95 and not evidence(problem, usual).keeps_the_data


def test_heavy_noise_is_still_smoothed_in_full(inputs):
    discs = [(0, 0, 20, 1), (9, 4, 4, 1)]
    scan, _ = load(inputs, project(discs, evenly(40), noise=2), 40)
    choice = choose(problem_of(scan), None, seed=0)
    assert (choice.basis, choice.method, choice.weight) == ("ample angles", TV, 0.25 / 49)
    truth = drawn(discs, scan)
    assert error(choice.run.image, truth) < 0.6 * error(back_projection(scan), truth)


@pytest.mark.parametrize(("count", "weight"), [(12, None), (30, 0.004)])
def test_few_angles_or_a_given_weight_keep_total_variation_and_admit_the_loss(
    inputs, count, weight
):
    scan, notes = load(inputs, project(PORE, evenly(count)), count)
    choice = choose(problem_of(scan), weight, seed=0)
    assert (choice.method, choice.weight) == (TV, weight or 0.25 / 49)
    assert error(choice.run.image, drawn(PORE, scan)) < 0.09
    assert "thin or faint features" in findings(scan, notes, choice, {}, None, "08")[1]


def test_lost_detail_is_in_standard_deviations_and_sees_what_the_misfit_does_not(rng):
    noise = rng.normal(size=(49, 90))
    pore = project([(5, 3, 2, 0.4)], evenly(90), noise=0)
    found = []
    for data in noise, noise + pore:
        scan = Scan(3 * data, evenly(90), (49, 49), "skimage", 24)
        found.append(evidence(Reconstructor(scan, 3.0, "stop", True, 1), np.zeros((49, 49))))
    assert_allclose([each.misfit for each in found], 1, atol=0.1)
    assert 2.5 < found[0].detail < 4.5 and found[1].detail > 7
    assert [each.keeps_the_data for each in found] == [True, False]


def test_a_broad_miss_loses_no_detail_but_does_not_keep_the_data():
    scan = Scan(np.full((49, 30), 2.5), evenly(30), (49, 49), "skimage", 24)
    found = evidence(Reconstructor(scan, 1.0, "stop", True, 1), np.zeros((49, 49)))
    assert found.misfit == 2.5 and found.detail < 1 and not found.keeps_the_data


def test_angles_are_ample_by_their_directions_and_the_objects_width():
    def ample(degrees, radius=20):
        return has_ample_angles(Scan(project([(0, 0, radius, 1)], degrees), degrees, (), "", 24))

    assert ample(evenly(30)) and ample(evenly(20), radius=10)
    assert not (ample(evenly(24)) or ample(evenly(40, 360)) or ample(evenly(200, 120)))
    for count in 149, 150:
        scan = Scan(np.ones((900, count)), evenly(count), (), "", 450)
        assert has_ample_angles(scan) == (count == 150)


def test_a_run_after_others_side_by_side_is_not_cut_short(inputs):
    problem = problem_of(load(inputs, project(PORE, evenly(8)), 8)[0], 3)
    assert problem.each(problem.run, ["cyclic"])["cyclic"].misfits == problem.run("cyclic").misfits


@pytest.mark.parametrize("as_counts", [False, True])
def test_flat_edges_may_be_a_wider_object_so_nothing_is_cropped_or_clipped(inputs, as_counts):
    data = project(EMBEDDED, evenly(40))
    data = 1e4 * np.exp(-data / 30) if as_counts else data
    scan, notes = load(inputs, data, 40)
    assert scan.shape == (49, 49) and "wider than the detector" in told(scan, notes)[0]
    for image in problem_of(scan).run("strings").image, sart(scan, 2, True):
        assert abs(at(image, scan, 17) * (30 if as_counts else 1) + 0.1) < 0.05
    assert not load(inputs, data, 40, background=0)[0].relative


def test_counts_with_clear_edges_stay_nonnegative(inputs, rng):
    counts = rng.poisson(1e4 * np.exp(-project(PORE, evenly(40), noise=0) / 30))
    scan, notes = load(inputs, counts, 40)
    assert not scan.relative and "**" not in str(notes) and "open beam, which is a" in str(notes)


@pytest.mark.parametrize(
    ("discs", "degrees", "noise", "side"),
    [
        ([(0, 0, 10, 5)], evenly(60), 0.1, 32),
        ([(0, 0, 10, 5), (20, 0, 2, 0.1)], evenly(60), 0.1, 49),  # faint beside the rest
        ([(0, 0, 10, 5), (0, 20, 2, -0.2)], evenly(60), 0.1, 49),
        ([(0, 0, 10, 5), (0, 0, 23, 0.004)], evenly(60), 0.1, 49),  # seen only in the sum
        ([(0, 0, 20, 1)], evenly(60), 4, 49),  # no single ray stands out of the noise
        ([(0, 0, 18, 1)], evenly(60), 0.1, 49),  # it crosses the frame by a pixel
        ([(0, 0, 10, 5), (0, 20, 2, 1)], evenly(30, 30), 0.1, 49),  # no view shows how far
    ],
)
def test_the_image_is_cropped_only_if_that_loses_nothing(inputs, discs, degrees, noise, side):
    scan, notes = load(inputs, project(discs, degrees, noise=noise), list(degrees), center=24)
    assert scan.shape == (side, side) and "guess" in str(notes) and "`image_size`" in str(notes)


@pytest.mark.parametrize("axis", [27, 21])
def test_an_axis_that_cannot_be_found_is_named_and_no_fan_is_blamed(inputs, axis):
    data = project(WIDE, evenly(30), axis)
    said = told(*load(inputs, data, 30))
    assert "axis could not be found: set `center`" in said[0].splitlines()[0]
    assert "fan" not in str(said) and "We recommend" not in str(said)
    said = told(*load(inputs, data, 30, center=axis))
    assert "could not be found" not in str(said) and said[1].startswith("We recommend")


def test_sums_that_vary_are_stated_before_their_possible_causes(inputs):
    paths = project([(-9, 0, 7, 0.2), (9, 0, 7, 0.2)], evenly(30), noise=0.01)
    first = told(*load(inputs, np.exp(-paths / 2) + np.exp(-1.5 * paths), 30))[0]
    assert first.index("sums vary by") < first.index("beam hardening") < first.index("fan")
    assert "nothing is recommended" in first and "probably" not in first


@pytest.mark.parametrize(
    "discs", [[(5, 5, 2, 9), (-9, 3, 1.5, 9)], [(0, 0, 20, 1), (0, 0, 18, -1)]]
)
def test_edges_sharper_than_a_pixel_do_not_rule_out_a_recommendation(inputs, discs):
    scan, _ = load(inputs, project(discs, evenly(24)), 24)
    problem = problem_of(scan, 400)
    assert not list(suspects(scan, problem.noise, True))
    (remark,) = problem.diagnose(problem.run("strings"))
    assert fits([remark]) and "sharper than a pixel" in remark


@pytest.mark.parametrize(("field", "fan"), [("distanceSourceOrigin", True), ("resource", False)])
def test_a_fan_beams_field_comes_first_and_nothing_is_recommended(inputs, field, fan):
    struct = {"sinogram": project(PORE, evenly(12)), "angles": evenly(12), field: 900.0}
    scipy.io.savemat("ct.mat", {"ct": struct})
    said = told(*load(inputs, "ct.mat", None))
    assert ("fan beam" in said[0].splitlines()[0]) == fan
    assert ("We recommend" in str(said)) != fan


def test_every_note_is_among_four_findings_with_the_warnings_first(inputs):
    data = project(PORE, evenly(12)) + 5
    data[20, 3] = np.nan
    scan, notes = load(inputs, data, 12)
    said = told(scan, notes)
    assert len(said) == 4 and said[0].startswith("**The edges are flat")
    assert all(note in said[0 if note.startswith("**") else -1] for note in notes)
