"""The experiments behind notebooks 04, 07 and 08."""

import numpy as np
import pytest
import scipy.io
import skimage.transform
from numpy.testing import assert_allclose, assert_array_equal

import esa_core as esa
from esa_core.files import read_image_folder
from esa_core.locations import example
from esa_core.report import Report
from esa_core.studies import radon, reconstruction, sinogram, your_system
from esa_core.studies.inputs import Inputs


@pytest.fixture
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Inputs(Report("99_test"), decimal=",")


def test_the_papers_photographs_give_the_independent_values(reference):
    expected = {  # at k = 10, 100 and 500, from an independent implementation
        "simultaneous": [-0.138, -0.767, -1.176],
        "simultaneous σ₁": [-1.145, -2.329, -2.880],
        "cyclic": [-1.778, -3.208, -3.531],
        "cyclic σ₂": [-2.351, -3.103, -3.47],
        "strings": [-0.710, -1.386, -2.379],
        "strings σ₃": [-1.099, -2.426, -2.991],
        "strings σ₄": [-1.179, -2.51, -3.13],
    }
    spread = {"cyclic σ₂": [1e-3, 1e-3, 0.08], "strings σ₄": [1e-3, 0.05, 0.08]}
    images = np.array(list(read_image_folder(reference / "testimages", 32)[0].values()))
    C = radon.radon_problems(images, radon.half_turn(20))
    for name, how in esa.paper_methods(C).items():
        mean = esa.solve(C, **how, max_iter=500, tol=0).measure.mean(axis=1)[[10, 100, 500]]
        assert (np.abs(mean - expected[name]) <= spread.get(name, 1e-3)).all(), (name, mean)


def load(inputs, **given):
    names = ["matrix", "rhs", "lower", "upper", "x_lower", "x_upper"]
    return your_system.load(inputs, **dict.fromkeys(names) | {"relation": "=", "widen": 0} | given)


@pytest.mark.parametrize(
    "given",
    [
        {},
        {"relation": ">="},
        {"relation": "<=", "x_lower": 0.1},
        {"lower": 3, "upper": 40},
        {"widen": 0.5},
        {"relation": ">=", "widen": 0.5},
        {"lower": 3},
        {"upper": -1, "widen": 0.5},
    ],
)
def test_the_recommended_call_solves_the_system(inputs, given):
    system = load(inputs, **given)
    methods = your_system.entrants(system, memory=5)
    winner, best = next(iter(your_system.race(system, methods, 1e-8, 300).items()))
    names = {"esa": esa, "A": system.A, "b": esa.read_vector(example("examples/b.csv")), **given}
    names |= {"x_lower": system.box.lower, "x_upper": system.box.upper}
    exec(your_system.snippet(system, methods[winner], 1e-8, 300), names)
    assert best.success and system.violations(best.x).max() < 1e-6
    assert_array_equal(names["result"].x, best.x)


def test_advice_tells_inconsistent_from_slow(inputs, tmp_path):
    (tmp_path / "A.txt").write_text("1\n1\n")
    (tmp_path / "b.txt").write_text("2,5\n4,5\n")
    system = load(inputs, matrix="A.txt", rhs="b.txt")
    assert_allclose([system.least_widening(), system.least_squares()], [1, 2**0.5])
    assert "is inconsistent" in your_system.advice(system, np.array([3.5]))[0]
    slow = load(inputs)
    assert "slow" in your_system.advice(slow, np.zeros(60))[0]
    with pytest.raises(ValueError, match="rhs: b.txt holds 2 values, but 120"):
        load(inputs, rhs="b.txt")
    with pytest.raises(ValueError, match="needs a right-hand side"):
        load(inputs, matrix="A.txt")


def test_advice_counts_the_widening_so_far_and_ignores_a_huge_bound(inputs, tmp_path):
    for name, text in {"A": "1\n1\n", "l": "2\n-1e20\n", "u": "1e20\n1\n"}.items():
        (tmp_path / name).write_text(text)
    system = load(inputs, matrix="A", lower="l", upper="u", widen=0.45)
    verdict, cure = your_system.advice(system, np.array([1.5]))
    assert "by 0.5 or more" in verdict and "about 1.1." in cure


def test_well1033_is_found_inconsistent_and_widening_cures_it(inputs, reference):
    files = {"matrix": "well1033.mtx.gz", "rhs": "well1033_rhs1.mtx.gz"}
    files = {name: reference / "matrix_market" / file for name, file in files.items()}
    system = load(inputs, **files)
    assert_allclose(system.least_squares(), 0.752, atol=1e-3)
    method = {"strings": "simultaneous", "memory": 10}
    run = esa.solve(system.constraints, **method)
    nearest = your_system.nearest_point(system, method, run)
    assert max(system.violations(x).max() for x in (nearest, run.x)) < 1 < run.residuals[-1]
    widened = load(inputs, **files, widen=2.2 * system.least_widening())
    assert esa.solve(widened.constraints, memory=10, tol=1e-6, max_iter=2000).success


def scan_of(inputs, file, angles, **given):
    names = ["image", "size", "center", "layout", "angles_in", "noise"]
    return sinogram.load(inputs, file, angles, **dict.fromkeys(names) | {"seed": 0} | given)


def errors(scan, truth):
    level = sinogram.noise_level(scan.sinogram)
    ours = reconstruction.reconstruct(scan, ["strings"], level, "stop", True, 100)["strings"].image
    found = ours, reconstruction.back_projection(scan)
    return [np.linalg.norm(image - truth) / np.linalg.norm(truth) for image in found]


@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
@pytest.mark.parametrize("size", [32, 33])
@pytest.mark.parametrize("maker", ["matlab", "skimage", "skimage circle"])
def test_either_layout_either_way_up(inputs, maker, size, turn):
    truth = np.pad(esa.read_image(example("examples/phantom.png"), size - 4), 2)
    angles = np.arange(40) * 4.5
    data = (esa.radon_matrix(truth.shape, angles) @ truth.ravel()).reshape(40, -1).T
    if maker != "matlab":
        data = skimage.transform.radon(truth, angles, circle="circle" in maker)
    np.save("scan.npy", turn(data))
    scan, _, notes = scan_of(inputs, "scan.npy", 40, size=size)
    assert scan.layout == maker.split()[0] and "cannot tell" not in str(notes)
    shifted = min(
        errors(scan, np.roll(truth, step, axis))[n] for step, axis, n in [(1, 0, 0), (-1, 1, 1)]
    )
    assert max(errors(scan, truth)) < 0.6 * shifted
    scan, _, notes = scan_of(inputs, "scan.npy", 40)
    assert "cannot tell" in str(notes)
    assert scan.shape[0] >= (truth > 0.3).any(axis=0).sum() - 2  # the object fits, to its rim


@pytest.mark.parametrize("size", [32, 33])
@pytest.mark.parametrize("circle", [True, False])
def test_back_projection_is_what_iradon_gives_the_reader(inputs, size, circle):
    truth = np.pad(esa.read_image(example("examples/phantom.png"), size - 4), 2)
    data = skimage.transform.radon(truth, np.arange(20) * 9, circle=circle)
    np.save("scan.npy", data)
    found = reconstruction.back_projection(scan_of(inputs, "scan.npy", 20, size=size)[0])
    assert_allclose(found, skimage.transform.iradon(data, None, size, circle=circle), atol=1e-12)


def test_the_noise_of_counts_on_an_empty_background(rng):
    clean = np.zeros((200, 60))
    clean[70:130] = 50 * np.hanning(60)[:, None] + 50
    counts = rng.poisson(clean)
    assert_allclose(sinogram.noise_level(counts), np.std(counts - clean), rtol=0.2)


def test_a_model_that_does_not_fit_is_pointed_out(inputs):
    scan = scan_of(inputs, None, 30, size=32)[0]
    np.save("scan.npy", scan.sinogram)
    level = sinogram.noise_level(scan.sinogram)
    for center, warned in (None, False), (27, True):
        scan, _, notes = scan_of(inputs, "scan.npy", 30, size=32, center=center)
        run = reconstruction.reconstruct(scan, ["strings"], level, "stop", True, 100)["strings"]
        assert ("`center`" in str(reconstruction.diagnosis(run, level, True))) == warned
    for scale in 1, 0.1:
        np.save("scan.npy", scale * scan.sinogram)
        notes = scan_of(inputs, "scan.npy", 30, size=32, image=example("examples/phantom.png"))[2]
        assert ("rescaled" in str(notes)) == (scale != 1)


def test_ranges_of_angles():
    assert sinogram.degrees("0:3", None).tolist() == [0, 1, 2, 3]
    assert sinogram.degrees("90:-45:0", None).tolist() == [90, 45, 0]
    for wrong in ("0:180:6", "0:0:9", "0:1:2:3"):
        with pytest.raises(ValueError, match="start:step:stop"):
            sinogram.degrees(wrong, None)


def test_an_axis_off_the_middle(inputs):
    scan, truth, _ = scan_of(inputs, None, 40, size=32, center=20.5, noise=0)
    centered, _, _ = scan_of(inputs, None, 40, size=32, noise=0)
    assert_allclose(errors(scan, truth), errors(centered, truth), atol=0.05)


def test_a_square_sinogram(inputs):
    data = scan_of(inputs, None, 49, size=32)[0].sinogram
    for stored in (data, data.T, data.T.reshape(-1, 1)):
        assert_array_equal(sinogram.orient(stored, 49, None)[0], data)
    with pytest.raises(ValueError, match="cannot tell"):
        sinogram.orient(data + data.T, 49, None)
    with pytest.raises(ValueError, match="48 angles need"):
        sinogram.orient(data, 48, None)


def test_beats_back_projection_on_matlabs_noisy_sinogram(inputs, reference):
    path = reference / "matlab_radon" / "sinograms.mat"
    data = scipy.io.loadmat(path)
    angles = list(-90 + 9 * np.arange(20) + data["strange_angle"].item())
    scan, _, _ = scan_of(inputs, f"{path}:mn", angles)
    assert (scan.layout, scan.shape) == ("matlab", (128, 128))
    ours, theirs = errors(scan, data["groundtruth_rot"])
    assert ours < theirs
