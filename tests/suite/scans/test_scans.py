"""Measured scans: what notebook 08 works out by itself, and how good its image is."""

import re
import subprocess
import sys
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
import scipy.io
import tifffile
from disc_scans import error, problem_of, project
from matplotlib import colormaps
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scipy.ndimage import map_coordinates, uniform_filter
from skimage.transform import radon

from esa_core import radon_matrix
from esa_suite.scans import loading
from esa_suite.scans.recommendation import choose, has_ample_angles
from esa_suite.scans.reconstruction import BALL, FBP, TV, back_projection

DISCS = [(0, 0, 24, 1), (8, 5, 5, 0.8), (-9, -4, 6, -0.6), (2, -13, 3, 1)]  # x, y, radius, value
ANGLES = np.arange(60) * 3.0


def discs(center=32, bins=64, angles=ANGLES, source=np.inf, shift=0):
    """Exact line integrals with 0.3% noise; a fan beam if the `source` is near."""
    t = np.arange(bins)[:, None] - center
    fan = np.arctan(t / source)
    turn, t, data = np.radians(angles) + fan, t * np.cos(fan), 0
    for x, y, radius, value in DISCS:
        off = t - (x + shift) * np.cos(turn) - y * np.sin(turn)
        data = data + 2 * value * np.sqrt(np.maximum(radius**2 - off**2, 0))
    return data + 0.003 * data.max() * np.random.default_rng(0).normal(size=data.shape)


def truth_of(scan):
    y, x = (
        (np.arange(8 * n) + 0.5) / 8 - 0.5 - o for n, o in zip(scan.shape, scan.origin, strict=True)
    )
    fine = sum(v * (np.hypot(x - a, -y[:, None] - b) < r) for a, b, r, v in DISCS)
    return fine.reshape(scan.shape[0], 8, -1, 8).mean(axis=(1, 3))


def load(inputs, data, angles=ANGLES, **given):
    if isinstance(data, np.ndarray):
        np.save("scan.npy", data)
        data = "scan.npy"
    names = ["image", "size", "center", "layout", "angles_in", "noise"]
    scan, truth, notes = loading.load(
        inputs, data, angles, **dict.fromkeys(names) | {"seed": 0} | given
    )
    return scan, truth, " ".join(notes)


def recommended(scan, iterations=100):
    return problem_of(scan, iterations).run(TV, 0.25 / max(scan.shape)).image


def causes(scan):
    problem = problem_of(scan)
    return " ".join(problem.diagnose(problem.run("strings")))


@pytest.mark.parametrize("center", [32, 29, 31.5])
def test_the_axis_is_found_and_nothing_is_cropped(inputs, center):
    scan, _, notes = load(inputs, discs(center))
    assert abs(scan.center - center) < 0.05 and f"on bin {scan.center:g} " in notes
    assert scan.shape[0] >= 64 and causes(scan) == ""
    assert error(recommended(scan), truth_of(scan)) < 0.085


def test_more_iterations_do_not_spoil_the_image(inputs):
    scan = load(inputs, discs())[0]
    errors = [error(recommended(scan, n), truth_of(scan)) for n in (30, 100, 1000)]
    assert (
        errors[1] == errors[2] < min(1.05 * errors[0], error(back_projection(scan), truth_of(scan)))
    )


def test_counts_a_background_and_radians_are_recognised_and_can_be_overruled(inputs):
    clean = discs()
    scan, _, notes = load(inputs, 2e4 * np.exp(-clean / 40), list(np.radians(ANGLES)))
    assert "logarithm" in notes and "radians" in notes and scan.center == 32
    assert_allclose(40 * scan.sinogram, clean, atol=0.05)
    assert_allclose(scan.angles, ANGLES)
    assert "look like counts" in load(inputs, 2e4 * np.exp(-clean / 40), counts=False)[2]
    assert load(inputs, clean, list(ANGLES / 60), angle_unit="degrees")[0].angles[-1] == 2.95
    scan, _, notes = load(inputs, clean + 6)
    assert "subtracted" in notes and np.abs(scan.sinogram - clean).max() < 0.05
    assert "edges do not fall to 0, but" in causes(load(inputs, clean + 6, background=0)[0])


def test_an_object_wider_than_the_detector_is_named(inputs):
    scan, _, notes = load(inputs, discs(20, bins=40))
    assert "wider than the detector" in causes(scan)
    assert "subtracted" not in notes and scan.center == 20


@pytest.mark.parametrize("name", ["scan.npy", "scan.csv", "scan.tif"])
def test_dead_rays_are_left_out_and_counted(inputs, name):
    data = discs()
    data[30, 7], data[12, 40], data[:, 50] = np.nan, np.inf, np.nan
    {"npy": np.save, "csv": np.savetxt, "tif": tifffile.imwrite}[name[-3:]](name, data)
    scan, _, notes = load(inputs, name)
    assert "left out: 66" in notes and error(recommended(scan), truth_of(scan)) < 0.08
    before = recommended(scan, 5)
    scan.sinogram[30, 7] = 1e3
    assert_array_equal(recommended(scan, 5), before)


def test_a_16_bit_tiff_gives_its_own_numbers(inputs):
    numbers = (500 * discs().clip(0)).astype(np.uint16)
    tifffile.imwrite("scan.tif", numbers)
    assert_array_equal(load(inputs, "scan.tif")[0].sinogram, load(inputs, numbers)[0].sinogram)


def save_with(colours, name, numbers):
    shown = colormaps[colours](numbers)[..., :3]
    if name == "palette.tif":
        table = 65535 * colormaps[colours](np.arange(256)).T[:3]
        tifffile.imwrite(name, numbers, colormap=table.astype(np.uint16))
    elif name == "floats.tif":
        tifffile.imwrite(name, shown.transpose(2, 0, 1), photometric="rgb", planarconfig="separate")
    else:
        Image.fromarray((255 * shown).astype(np.uint8)).save(name)


@pytest.mark.parametrize(
    "name", ["a.png", "a.jpg", "a.gif", "a.webp", "a.tif", "palette.tif", "floats.tif"]
)
def test_a_colour_map_is_refused_and_a_grey_one_is_read(inputs, name):
    numbers = (4 * discs().clip(0)).astype(np.uint8)
    for colours in "viridis", "bone":
        save_with(colours, name, numbers)
        with pytest.raises(ValueError, match="in colour"):
            load(inputs, name)
    save_with("gray", name, numbers)
    read = load(inputs, name)[0].sinogram
    assert error(read / read.mean(), numbers / numbers.mean()) < 0.03


@pytest.mark.parametrize("turn", [180, 360])
def test_a_fan_beam_in_a_struct(inputs, turn):
    angles = np.arange(60) * turn / 60
    setup = {"angles": angles, "distanceSourceOrigin": 70}
    data = discs(40, 80, angles, source=70, shift=6)
    scipy.io.savemat("ct.mat", {"ct": {"sinogram": data.T, "setup": setup}})
    scan, _, notes = load(inputs, "ct.mat", None)
    for part in "ct.sinogram", "ct.setup.angles", "suggests a fan beam", "taken to be parallel":
        assert part in notes
    assert ("fan beam" if turn == 360 else "sums vary") in causes(scan)


@pytest.mark.parametrize(
    ("data", "given", "cause"),
    [
        (discs(), {"center": 29}, "+3.0 bins from `center`"),
        (discs(), {"size": 36}, "Raise `image_size`"),
        (-discs(), {}, "Set `nonnegative`"),
        (discs(40, 80, 2 * ANGLES, shift=9), {"center": 40, "angles": "0:3:177"}, "Check `angles`"),
    ],
)
def test_the_likely_cause_of_a_misfit_is_named_alone(inputs, data, given, cause):
    said = causes(load(inputs, data, **given)[0])
    assert cause in said and said.count("`") == 2


@pytest.mark.parametrize("axes", ["theta:y:x", "y:theta:x"])
def test_data_exchange_and_binning(inputs, axes):
    clean, flat = discs(29), np.linspace(900, 1100, 64)
    stack = np.stack([0 * clean.T, clean.T / 40, 0 * clean.T], axis=1)
    fields = {"data": 50 + flat * np.exp(-stack), "data_white": np.tile(50 + flat, (4, 3, 1))}
    fields["data_dark"] = np.full((2, 3, 64), 50)
    with h5py.File("scan.h5", "w") as file:
        for name, values in fields.items():
            file[f"exchange/{name}"] = values if axes[0] == "t" else values.swapaxes(0, 1)
        file["exchange/data"].attrs["axes"], file["exchange/theta"] = axes, np.radians(ANGLES)
        file["exchange/theta"].attrs["units"] = np.bytes_("rad")
    scan = load(inputs, "scan.h5", None)[0]
    assert list(inputs.report.listing["inputs"]) == ["scan.h5"]
    assert_allclose(40 * scan.sinogram, clean, atol=1e-9)
    assert_allclose(scan.angles, ANGLES)
    assert not load(inputs, "scan.h5", None, slice_index=0)[0].sinogram.any()
    coarse = load(inputs, "scan.h5", None, binning=2)[0]
    assert abs(coarse.center - 14.25) < 0.03
    assert_allclose(40 * recommended(coarse)[coarse.origin[0], coarse.origin[1]], 1, atol=0.05)
    with pytest.raises(ValueError, match="slice_index must be below 3"):
        load(inputs, "scan.h5", None, slice_index=3)


def test_a_dark_field_is_subtracted_without_a_flat_field(inputs):
    paths = project([(0, 0, 18, 0.05)], ANGLES, noise=0)
    dark = np.linspace(1900, 2100, len(paths))
    with h5py.File("scan.h5", "w") as file:
        file["exchange/data"] = (dark + 1e4 * np.exp(-paths.T))[:, None]
        file["exchange/data_dark"] = np.tile(dark, (2, 1, 1))
    assert_allclose(load(inputs, "scan.h5")[0].sinogram, paths, atol=1e-12)


@pytest.mark.parametrize(
    ("stored", "stated", "given", "last"),
    [
        (ANGLES / 60, "degrees", None, 2.95),  # by their span they would be radians
        (ANGLES / 10, "radians", None, np.degrees(17.7)),
        (np.radians(ANGLES), "degrees", "radians", 177),
        (ANGLES, "radians", "degrees", 177),
    ],
)
def test_angle_unit_overrules_the_file_and_the_file_our_guess(inputs, stored, stated, given, last):
    with h5py.File("scan.h5", "w") as file:
        file["exchange/data"] = discs().T[:, None]
        file["exchange/theta"] = stored
        file["exchange/theta"].attrs["units"] = stated
    assert_allclose(load(inputs, "scan.h5", None, angle_unit=given)[0].angles[-1], last)


def test_a_scan_that_will_not_fit_is_refused_with_a_binning_that_will(inputs, monkeypatch):
    monkeypatch.setattr(loading.psutil, "virtual_memory", lambda: SimpleNamespace(available=3e6))
    with pytest.raises(MemoryError, match="set binning to") as caught:
        load(inputs, discs())
    binning = int(re.search(r"binning to (\d+)", str(caught.value))[1])
    assert load(inputs, discs(), binning=binning)[0].bytes_needed < 3e6


PEAK = """
import re, numpy as np
from esa_suite.scans.geometry import Scan
from esa_suite.scans.reconstruction import *
peak = lambda: 1024 * int(re.search(r"VmHWM:\\s+(\\d+)", open("/proc/self/status").read())[1])
for side in 8, 200:
    before = peak()
    scan = Scan(np.ones((side, 90)), np.arange(90) * 2, (side, side), "skimage", side // 2)
    problem = Reconstructor(scan, 0.0, "stop", True, 2)
    problem.each(problem.run, [BALL, "strings σ₃"])
print((peak() - before) / scan.bytes_needed)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the peak is read from /proc")
def test_the_memory_estimate_is_within_30_percent():
    assert 0.77 < float(subprocess.check_output([sys.executable, "-c", PEAK])) < 1.3


@pytest.mark.parametrize("seed", range(5))
def test_the_phantom(inputs, seed):
    scan, truth, _ = load(inputs, None, None, seed=seed)
    assert not has_ample_angles(scan) and error(recommended(scan), truth) <= 0.08
    assert problem_of(scan).run(BALL).ending == "reached the noise level"


def test_twenty_angles_of_the_tooth(inputs, reference):
    whole = load(inputs, str(reference / "tooth/tooth.h5"), None, binning=4)[0]
    assert abs(4 * whole.center + 1.5 - 295.5) < 0.3
    few = whole.thinned(20)
    assert not has_ample_angles(few)
    for iterations in 100, 1000:
        assert error(recommended(few, iterations), back_projection(whole)) <= 0.08


def test_all_angles_of_the_tooth_are_back_projected(inputs, reference):
    scan, _, notes = load(inputs, str(reference / "tooth/tooth.h5"), None, binning=6)
    assert "**" not in notes and choose(problem_of(scan), None).method == FBP


def test_a_coarse_tooth_gets_an_image_that_is_nearer_to_a_finer_one(inputs, reference):
    tooth = str(reference / "tooth/tooth.h5")
    fine, coarse = (load(inputs, tooth, None, binning=binning) for binning in (4, 12))
    assert "**" not in coarse[2]
    fine, coarse = fine[0], coarse[0]
    offsets = np.indices(coarse.shape).T - coarse.origin
    truth = map_coordinates(uniform_filter(back_projection(fine), 3), (3 * offsets + fine.origin).T)
    choice = choose(problem_of(coarse), None)
    assert choice.method == TV
    assert error(choice.run.image, truth) < error(back_projection(coarse), truth)


def test_matlabs_noisy_sinogram(inputs, reference):
    path = reference / "matlab_radon" / "sinograms.mat"
    data = scipy.io.loadmat(path)
    scan = load(inputs, f"{path}:mn", list(-90 + 9 * np.arange(20) + data["strange_angle"].item()))[
        0
    ]
    assert (scan.layout, scan.shape, scan.center) == ("matlab", (128, 128), 92)
    assert error(recommended(scan), data["groundtruth_rot"]) < 0.22 and causes(scan) == ""


@pytest.mark.parametrize(
    ("counts", "where", "value", "named"),
    [
        (False, (20, 7), 1e4, "in bin 20"),
        (False, np.s_[:, 7], 0, "Projection 7"),
        (False, 20, 0, "Bin 20"),
        (True, 20, 65535, "Bin 20"),
    ],
)
def test_a_detectors_faults_are_named_and_left_out(inputs, counts, where, value, named):
    data = 2e4 * np.exp(-discs() / 40) if counts else discs()
    data[where] = value
    scan, _, notes = load(inputs, data)
    assert named in notes and causes(scan) == ""
    assert error(recommended(scan) * (40 if counts else 1), truth_of(scan)) < 0.085
    assert load(inputs, data, keep_faulty=True)[0].live.all()


@pytest.mark.parametrize(("count", "value"), [(12, 65535), (12, 300), (40, 65535)])
def test_single_faulty_rays_are_left_out_and_their_views_are_kept(inputs, rng, count, value):
    data = rng.poisson(1e4 * np.exp(-discs() / 35))
    data.flat[rng.choice(data.size, count, replace=False)] = value
    scan, _, notes = load(inputs, data)
    assert not scan.live[data == value].any() and scan.live.any(axis=0).all()
    assert notes.count("**") == 2 and "Single rays" in notes


def test_a_thin_plate_seen_edge_on_is_no_fault(inputs):
    image = np.pad(np.ones((24, 24)), 4)
    image[4:28, 12] = 4
    assert load(inputs, radon(image, ANGLES, circle=False))[0].live.all()


@pytest.mark.parametrize("place", [(8, 8), (7, 7), (3, 12)])
def test_a_single_bright_pixel_is_no_fault(inputs, place):
    image = np.zeros((16, 16))
    image[place] = 1
    data = (radon_matrix(image.shape, ANGLES) @ image.ravel()).reshape(60, -1).T
    scan = load(inputs, data)[0]
    assert scan.live.all() and np.array_equal(scan.sinogram, data) and scan.angles[-1] == 177


def tube(inner, outer):
    t = np.arange(64)[:, None] - 32 + 0 * ANGLES
    return 2 * (np.sqrt(np.maximum(outer**2 - t**2, 0)) - np.sqrt(np.maximum(inner**2 - t**2, 0)))


def test_counts_are_told_from_a_tube_and_known_when_faint_or_shaded(inputs):
    for radii in (28, 33), (29, 31.5):
        scan, _, notes = load(inputs, tube(*radii))
        assert "logarithm" not in notes and "Set `counts`" not in notes
    scan, _, notes = load(inputs, 2e4 * np.exp(-discs() / 4000))
    assert "**" not in notes and np.abs(4000 * scan.sinogram - discs()).max() < 0.05
    shaded = 2e4 * np.exp(-tube(0, 40) / 40)
    edge = float(re.search(r"of ([\d.]+) over the open beam", load(inputs, shaded)[2])[1])
    scan = load(inputs, shaded, background=np.log(edge / 2e4))[0]
    assert_allclose(40 * scan.sinogram, tube(0, 40), atol=0.01)
