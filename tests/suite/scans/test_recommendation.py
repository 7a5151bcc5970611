"""Notebook 08 recommends only what a scan supports, and says what it guessed."""

from collections import defaultdict
from itertools import islice

import h5py
import numpy as np
import pytest
import scipy.io
from disc_scans import drawn, error, evenly, load, problem_of, project
from numpy.testing import assert_allclose
from skimage.data import shepp_logan_phantom
from skimage.transform import radon, resize

from esa_suite.scans.findings import findings, fits
from esa_suite.scans.geometry import Scan, suspects
from esa_suite.scans.line_integrals import noise_level
from esa_suite.scans.notes import doubts
from esa_suite.scans.recommendation import Evidence, choose, evidence, has_ample_angles, passes
from esa_suite.scans.reconstruction import BALL, FBP, TV, Reconstructor, back_projection, sart

PORE = [(0, 0, 20, 1), (10, 5, 3, 5), (-8, 0, 1.5, -0.3)]
EMBEDDED = [(0, 0, 100, 0.1), (0, 0, 12, 2), (17, 0, 3, -0.1)]
BODY = [(0, 0, 18.4, 1), (7, 4, 4, 1), (-6, -5, 3, -0.6)]
FAN_FIELDS = "distanceSourceOrigin", "source_to_detector", "SOD"
WIDE = [(0, 0, 26, 1), (9, 4, 4, 1)]


def at(image, scan, x):
    return image[scan.origin[0], scan.origin[1] + x]


def told(scan, notes):
    """The findings, as the notebook puts them together."""
    problem = problem_of(scan, 20)
    remarks = notes + problem.diagnose(problem.run("strings"))
    choice = choose(problem_of(scan, 2), None)
    return findings(scan, remarks, choice, defaultdict(float), "original", "08")


def warnings(said):
    return [line for part in said for line in part.splitlines() if line.startswith("- **")]


def verdict(scan, notes):
    """The first doubt, or nothing if an image is recommended."""
    found = doubts([*notes, *islice(suspects(scan, noise_level(scan.sinogram), True), 1)])
    return found[0].cause if found else ""


def shepp_logan(side=64, count=36):
    """The phantom and its sinogram."""
    phantom = resize(shepp_logan_phantom(), (side, side), anti_aliasing=True)
    return phantom, radon(phantom, evenly(count))


def saved(scan):
    choice = choose(problem_of(scan), None)
    return back_projection(scan) if choice.method == FBP else choice.run.image


@pytest.mark.parametrize(("count", "noise", "method"), [(90, 0.1, FBP), (45, 0.5, TV)])
def test_with_ample_angles_a_pore_is_kept(inputs, count, noise, method):
    scan, _ = load(inputs, project(PORE, evenly(count), noise=noise), count)
    problem = problem_of(scan)
    choice = choose(problem, None)
    image = back_projection(scan) if choice.method == FBP else choice.run.image
    assert choice.method == method and abs(at(image, scan, -8) - 0.7) < 0.12
    usual = problem.run(TV, 0.25 / 49).image
    assert at(usual, scan, -8) > 0.95 and not evidence(problem, usual).keeps_the_data


@pytest.mark.parametrize(
    ("side", "count", "noise", "cut"),
    [(64, 36, 0.01, 0), (64, 36, 0, 4), (64, 24, 0.01, 5), (80, 36, 0, 5)],
)
def test_the_shepp_logan_phantom_is_no_worse_than_back_projected(
    inputs, rng, side, count, noise, cut
):
    phantom, data = shepp_logan(side, count)
    data += noise * data.max() * rng.normal(size=data.shape)
    kept = slice(cut, side + 1 - cut)
    scan, _ = load(inputs, data[kept], count)
    rows, columns = np.indices(scan.shape) - scan.center
    seen = np.hypot(rows, columns) < scan.center
    truth = phantom[kept, kept][seen]
    assert error(saved(scan)[seen], truth) < error(back_projection(scan)[seen], truth)


def test_a_run_that_is_cut_off_above_the_noise_gets_a_head_start(inputs):
    phantom, data = shepp_logan(64, 60)
    problem = problem_of(load(inputs, data, 60, size=64)[0])
    choice = choose(problem, None)
    assert choice.method == TV and len(choice.run.misfits) <= 101
    assert error(choice.run.image, phantom) < 1.5 * error(problem.run(BALL).image, phantom)


def test_a_run_that_reaches_the_noise_gets_no_head_start(inputs, rng):
    _, data = shepp_logan(64, 90)
    problem = problem_of(
        load(inputs, data + 0.01 * data.max() * rng.normal(size=data.shape), 90)[0]
    )
    choice = choose(problem, None)
    assert choice.run.misfits == problem.run(TV, choice.weight).misfits


def test_the_findings_claim_no_more_of_a_run_than_it_reached(inputs):
    for noise, iterations, reached in (0.01, 40, False), (0.5, 300, True):
        scan, notes = load(inputs, project(BODY, evenly(12), noise=noise), 12)
        choice = choose(problem_of(scan, iterations), None)
        reason = findings(scan, notes, choice, {}, None, "08")[1]
        assert ("down to the noise" in reason) == ("had not settled" not in reason) == reached


def test_the_verdict_says_that_it_takes_the_rays_to_be_parallel_unless_that_is_known(inputs):
    for known in False, True:
        said = told(*load(inputs, project(BODY, evenly(12)), 12, parallel_beam=known))
        assert ("We take the rays to be parallel." in said[0]) != known


def test_the_usual_weight_must_fit_the_scan_even_from_few_angles(inputs):
    scan, notes = load(inputs, project(PORE, evenly(12)), 12)
    choice = choose(problem_of(scan), None)
    assert (choice.method, choice.weight) == (TV, 0.25 / 49 / 4)
    assert choice.trials.misfit.iloc[3] > 1.3
    truth = drawn(PORE, scan)
    assert error(choice.run.image, truth) < error(back_projection(scan), truth) / 3
    assert "thin or faint features" in findings(scan, notes, choice, {}, None, "08")[1]


def test_heavy_noise_is_still_smoothed_in_full(inputs):
    discs = [(0, 0, 20, 1), (9, 4, 4, 1)]
    scan, _ = load(inputs, project(discs, evenly(45), noise=2), 45)
    choice = choose(problem_of(scan), None)
    assert has_ample_angles(scan) and (choice.method, choice.weight) == (TV, 0.25 / 49)
    truth = drawn(discs, scan)
    assert error(choice.run.image, truth) < 0.6 * error(back_projection(scan), truth)


@pytest.mark.parametrize(("count", "weight"), [(12, 0.25 / 49), (30, 0.004)])
def test_a_given_weight_keeps_total_variation_and_admits_the_loss(inputs, count, weight):
    scan, notes = load(inputs, project(PORE, evenly(count)), count)
    choice = choose(problem_of(scan), weight)
    assert (choice.method, choice.weight) == (TV, weight)
    assert error(choice.run.image, drawn(PORE, scan)) < 0.09
    assert "thin or faint features" in findings(scan, notes, choice, {}, None, "08")[1]


def test_the_findings_say_how_to_keep_the_bars_that_smoothing_erases(inputs, rng):
    y, x = np.indices((48, 48)) - 24
    patch = (abs(x + 0.5) < 6) & (abs(y) < 5)
    bars = patch & (x // 2 % 2 == 0)
    data = radon((np.hypot(x, y) < 20) + 0.3 * bars, evenly(60))
    scan, notes = load(inputs, data + 1.5 * rng.normal(size=data.shape), 60)
    problem = problem_of(scan)
    choice = choose(problem, None)
    images = choice.run.image, choose(problem, choice.weight / 16).run.image, back_projection(scan)
    smooth, *sharper = (image[bars].mean() - image[patch & ~bars].mean() for image in images)
    assert has_ample_angles(scan) and min(sharper) > 0.15 > 3 * smooth

    def advised(choice):
        said = findings(scan, notes, choice, {}, None, "08")
        return "A lower `tv_weight`, or back-projection, keeps more" in said[1]

    assert advised(choice) and advised(choice._replace(given=True))
    assert not advised(choice._replace(method=FBP)) and not advised(choice._replace(weight=0.0))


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

    assert ample(evenly(45)) and ample(evenly(24), radius=10)
    assert not (ample(evenly(36)) or ample(evenly(60, 360)) or ample(evenly(200, 120)))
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
    assert scan.shape == (49, 49) and "do not look like empty space" in str(notes)
    for image in problem_of(scan).run("strings").image, sart(scan, 2, True):
        assert abs(at(image, scan, 17) * (30 if as_counts else 1) + 0.1) < 0.05
    assert not load(inputs, data, 40, background=0)[0].relative


def test_counts_with_clear_edges_stay_nonnegative(inputs, rng):
    counts = rng.poisson(1e4 * np.exp(-project(PORE, evenly(40), noise=0) / 30))
    scan, notes = load(inputs, counts, 40)
    assert not scan.relative and "**" not in str(notes) and "We guess that the edge" in str(notes)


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
def test_an_open_axis_withholds_the_recommendation_until_it_is_set(inputs, axis):
    data = project(WIDE, evenly(8), axis)
    said = told(*load(inputs, data, 8, size=57))
    assert "we recommend no image" in said[0] and said[0].endswith("Set `center`.")
    assert "fan" not in str(said) and "We recommend" not in str(said)
    said = told(*load(inputs, data, 8, size=57, center=axis))
    assert "could not be found" not in str(said) and said[0].startswith("We recommend")


def test_wrong_angles_are_named_before_the_axis_that_they_hide(inputs):
    data = project([(9, 0, 10, 1), (12, 3, 3, 2)], evenly(8, 360))
    assert told(*load(inputs, data, "0:22.5:157.5"))[0].endswith("Check `angles`.")


def test_a_drifting_beam_gets_one_warning_and_the_better_image(inputs, rng):
    beam = 4e4 * np.linspace(1, 0.96, 12)
    counts = rng.poisson(beam * np.exp(-0.02 * project(BODY, evenly(12), noise=0)))
    scan, notes = load(inputs, counts, 12)
    said = told(scan, notes)
    (warning,) = warnings(said)
    assert "sums vary" in warning and said[0].startswith("We recommend") and "%" in said[0]
    assert error(saved(scan), 0.02 * drawn(BODY, scan)) < 0.06


@pytest.mark.parametrize("arc", [180, 360])
def test_a_strong_drift_does_not_move_the_axis(inputs, arc):
    paths = project([(9, 5, 6, 0.03), (-2, 8, 4, 0.03)], evenly(30, arc), noise=0.003)
    scan, notes = load(inputs, np.exp(-paths) * np.linspace(1, 0.8, 30), evenly(30, arc))
    assert scan.center == 24 and fits(notes)


@pytest.mark.parametrize("arc", [180, 360])
def test_hardening_gets_one_warning_that_names_no_cause(inputs, arc):
    paths = project([(-9, 0, 9, 0.3), (12, 0, 5, 0.3)], evenly(30, arc), noise=0.01)
    counts = np.exp(-paths / 2) + np.exp(-1.5 * paths)
    said = told(*load(inputs, counts, list(evenly(30, arc))))
    (warning,) = warnings(said)
    assert "sums vary" in warning and "fan" not in warning and said[0].startswith("We recommend")


def test_a_cut_off_object_is_not_back_projected_and_followed_advice_is_not_repeated(inputs):
    discs = [(0, 0, 40, 1), (6, 5, 4, 1), (-10, 5, 3, -0.5)]
    data = project(discs, evenly(30))
    said = told(*load(inputs, data, 30, center=24))
    assert "no image" in said[0] and "set `image_size` to its width in bins." in said[0]
    size = 80
    scan, notes = load(inputs, data, 30, center=24, size=size)
    said = told(scan, notes)
    (warning,) = warnings(said)
    assert "`" not in warning and said[0].startswith("We recommend")
    middle = np.s_[size // 2 - 17 : size // 2 + 17, size // 2 - 17 : size // 2 + 17]
    assert error(saved(scan)[middle], drawn(discs, scan)[middle]) < 0.1


@pytest.mark.parametrize(("bins", "width"), [(48, 88), (48, 60), (300, 420), (48, 200)])
def test_a_wide_disc_gets_no_recommendation_until_its_width_is_set(inputs, bins, width):
    data = project([(0, 0, width / 2, 1), (6, 5, 4, 1)], evenly(20), bins // 2, bins=bins)
    for too_small in None, bins:
        assert "set `image_size`" in verdict(*load(inputs, data, 20, size=too_small))
    assert not verdict(*load(inputs, data, 20, size=width))


@pytest.mark.parametrize(
    ("discs", "degrees", "axis"),
    [
        ([(0, 0, 24.5, 1)], evenly(20), 24),  # it fills the detector
        ([(0, 0, 30, 1), (6, 5, 4, 1)], evenly(40, 360), 10),  # each half turn shows one half
    ],
)
def test_an_object_that_reaches_an_edge_but_fits_the_image_is_recommended(
    inputs, discs, degrees, axis
):
    data = project(discs, degrees, axis)
    assert not verdict(*load(inputs, data, degrees, center=axis, counts=False))


def test_an_original_settles_the_size_of_an_object_that_is_cut_off(inputs):
    np.save("square.npy", np.ones((32, 32)))
    data = radon(np.ones((32, 32)), evenly(20), circle=False)[7:-7]
    assert "`image_size`" in verdict(*load(inputs, data, 20, counts=False, center=16))
    assert not verdict(*load(inputs, data, 20, counts=False, center=16, image="square.npy"))


def pipe(bins, radius, noise):
    walls = [(0, 0, radius + 3, 1), (0, 0, radius, -1)]
    return project(walls, evenly(36), bins // 2, noise, bins)


@pytest.mark.parametrize("background", [None, 0])
@pytest.mark.parametrize(
    "data",
    [pipe(49, 27, 0), pipe(49, 60, 0.1), pipe(600, 700, 0.1), shepp_logan()[1][12:-12]],
    ids=["pipe", "wide pipe", "fine detector", "phantom"],
)
def test_what_may_be_counts_gets_no_recommendation_until_that_is_set(inputs, data, background):
    assert "Set `counts`" in verdict(*load(inputs, data, 36, background=background))
    scan, notes = load(inputs, data, 36, background=background, counts=False)
    assert np.array_equal(scan.sinogram, data) and "Set `counts`" not in str(notes)


@pytest.mark.parametrize(
    ("bins", "reading"), [([0], 0), ([-1], 0), ([0, 1], 0), ([0, -1], 3), ([0], -1), ([-1], 65535)]
)
def test_dead_bins_at_an_edge_do_not_hide_that_the_values_are_counts(inputs, bins, reading):
    paths = 0.1 * project(BODY, evenly(20), noise=0)
    counts = 1e4 * np.exp(-paths)
    counts[bins] = reading
    scan, notes = load(inputs, counts, 20)
    assert_allclose(scan.sinogram, paths, atol=1e-12)
    assert not scan.live[bins].any() and not verdict(scan, notes)


@pytest.mark.parametrize("wall", [0.7, 1.2, 1.6, 2.1, 2.8])
def test_a_thin_tube_is_not_taken_for_counts_with_dead_edges(inputs, wall):
    for radius in np.arange(19, 20, 0.1):
        data = project([(0, 0, radius, 1), (0, 0, radius - wall, -1)], evenly(12))
        assert np.array_equal(load(inputs, data, 12)[0].sinogram, data)


def test_a_flat_edge_is_taken_for_an_offset_only_if_it_does_not_slope(inputs):
    core = project([(2, 0, 8, 10)], evenly(30))
    assert not verdict(*load(inputs, core + 70, 30))
    wide = core + project([(0, 0, 44, 1)], evenly(30), noise=0)
    assert "set `background`" in verdict(*load(inputs, wide, 30))


def test_the_tooth_is_recommended_without_its_flat_field_but_not_if_cut_off(inputs, reference):
    with h5py.File(reference / "tooth/tooth.h5") as file:
        counts = file["exchange/data"][:, 0].T
        degrees = file["exchange/theta"][:]
    assert not verdict(*load(inputs, counts, degrees, binning=4))
    assert "Set `counts`" in verdict(*load(inputs, counts[200:390], degrees, binning=4))


def test_pores_deep_in_a_wide_object_are_shown_though_its_zero_is_in_doubt(inputs, rng):
    paths = project([(0, 0, 100, 1), (2, 0, 4, -1), (-12, 5, 3, -1)], evenly(60), noise=0)
    scan, notes = load(
        inputs, rng.poisson(1e5 * np.exp(-0.005 * paths)), 60, center=24, counts=True
    )
    assert "Set `background`" in verdict(scan, notes)
    image = saved(scan) / 0.005
    assert_allclose([image[24, 26], image[19, 12]] - image[34, 24], -1, atol=0.25)


def test_every_image_meets_the_same_test():
    exact, blurred, streaked = Evidence(3, 9, 8), Evidence(4, 40, 2), Evidence(100, 9, 1)
    assert passes(blurred, [blurred, exact], 1) and not passes(exact, [blurred, exact], 1)
    assert passes(exact, [streaked, exact], 1) and not passes(streaked, [streaked, exact], 1)
    assert passes(exact, [blurred, exact], 2) and passes(Evidence(2, 5, 5), [blurred, exact], 1)


def test_a_drifting_beam_does_not_hide_a_faint_part_from_the_crop(inputs, rng):
    data = project([(0, 0, 14, 5), (0, 19, 2, 0.06)], evenly(60), noise=0.02)
    data += (data > 5) * rng.normal(size=data.shape) + np.linspace(-0.3, 0.3, 60)
    assert load(inputs, data, 60)[0].shape == (49, 49)


@pytest.mark.parametrize(
    "discs", [[(5, 5, 2, 9), (-9, 3, 1.5, 9)], [(0, 0, 20, 1), (0, 0, 18, -1)]]
)
def test_edges_sharper_than_a_pixel_do_not_rule_out_a_recommendation(inputs, discs):
    scan, _ = load(inputs, project(discs, evenly(24)), 24)
    problem = problem_of(scan, 400)
    assert not list(suspects(scan, problem.noise, True))
    (remark,) = problem.diagnose(problem.run("strings"))
    assert fits([remark]) and "misfit stays" in remark


@pytest.mark.parametrize(
    "field", [*FAN_FIELDS, "resource", "source_energy_keV", "fan_speed", "detector_distance"]
)
def test_a_fan_beams_field_comes_first_and_nothing_is_recommended(inputs, field):
    fan = field in FAN_FIELDS
    struct = {"sinogram": project(PORE, evenly(12)), "angles": evenly(12), field: 900.0}
    scipy.io.savemat("ct.mat", {"ct": struct})
    said = told(*load(inputs, "ct.mat", None))
    assert ("fan beam" in said[0].splitlines()[0]) == fan
    assert ("We recommend" in str(said)) != fan


def with_field(kind, field):
    """A scan's file that holds a number by this name."""
    data = project(PORE, evenly(12))
    if kind == "npz":
        np.savez("ct.npz", sinogram=data, **{field: 900.0})
        return "ct.npz"
    if kind in ("mat", "struct"):
        beside = {field: 900.0} if kind == "mat" else {"setup": {field: 900.0}}
        scipy.io.savemat("ct.mat", {"sinogram": data} | beside)
        return "ct.mat"
    with h5py.File("ct.h5", "w") as file:
        name, values = ("exchange/data", data.T[:, None]) if "exchange" in kind else ("ct", data)
        file[name] = values
        owner = file[name].attrs if "attribute" in kind else file.attrs if kind == "root" else file
        owner[field] = 900.0
    return "ct.h5"


@pytest.mark.parametrize(
    "kind", ["npz", "mat", "struct", "hdf5", "root", "attribute", "exchange", "exchange attribute"]
)
def test_a_source_distance_is_told_while_the_file_is_read(inputs, capsys, kind):
    assert fits(load(inputs, with_field(kind, "exposure"), 12)[1]) and not capsys.readouterr().out
    assert not fits(load(inputs, with_field(kind, "source_distance"), 12)[1])
    assert "source_distance suggests a fan beam" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("field", "warned"), [("source/distance", True), ("detector/trigger_source", False)]
)
def test_a_beamlines_fields_do_not_withhold_the_recommendation(inputs, capsys, field, warned):
    _, notes = load(inputs, with_field("exchange", f"measurement/instrument/{field}"), 12)
    assert fits(notes) and ("fan beam" in str(notes)) == warned
    assert ("fan beam" in capsys.readouterr().out) == warned
    assert "suggests" not in str(load(inputs, "ct.h5", 12, parallel_beam=True)[1])


@pytest.mark.parametrize(
    "beside",
    [
        {"geo": {"mode": "parallel", "DSD": 1536.0, "DSO": 1000.0}},
        {"dsd": np.inf},
        {"fanbeam": False},
        {"fan_angle": 0},
    ],
)
def test_parallel_beam_overrules_a_field_of_the_file(inputs, capsys, beside):
    scipy.io.savemat("ct.mat", {"sinogram": project(PORE, evenly(12))} | beside)
    _, notes = load(inputs, "ct.mat", 12, parallel_beam=True)
    assert fits(notes) and "(`parallel_beam`)" in str(notes) and not capsys.readouterr().out
    (doubt,) = (note for note in load(inputs, "ct.mat", 12)[1] if not fits([note]))
    assert doubt.endswith("set `parallel_beam` to True.")


def test_parallel_beam_overrules_sums_that_swing_as_in_a_fan_beam(inputs):
    degrees = evenly(24, 360)
    data = project(BODY, degrees) * (1 + 0.1 * np.cos(np.radians(degrees)))
    for parallel, said in (False, "set `parallel_beam` to True."), (True, "sums vary"):
        scan, _ = load(inputs, data, list(degrees), parallel_beam=parallel)
        first = next(suspects(scan, 0.1, True))
        assert said in first and fits([first]) == parallel


def test_every_note_is_among_four_findings_with_the_verdict_first(inputs):
    data = project(PORE, evenly(12)) + 5
    data[20, 3] = np.nan
    scan, notes = load(inputs, data, 12)
    said = told(scan, notes)
    assert len(said) == 4 and said[0].endswith("Please read the warnings too.")
    assert all(note in said[2 if note.startswith("**") else -1] for note in notes)
