"""Scans as MATLAB and scikit-image store them."""

import numpy as np
import pytest
import skimage.io
import skimage.transform
from disc_scans import evenly, problem_of
from numpy.testing import assert_allclose, assert_array_equal

import esa_core as esa
from esa_suite.files import read_image
from esa_suite.locations import example
from esa_suite.scans import loading, reconstruction
from esa_suite.systems import linear_system


def scan_of(inputs, file, angles, **given):
    names = ["image", "size", "center", "layout", "angles_in", "noise"]
    return loading.load(inputs, file, angles, **dict.fromkeys(names) | {"seed": 0} | given)


def errors(scan, truth):
    found = problem_of(scan).run("strings").image, reconstruction.back_projection(scan)
    return [np.linalg.norm(image - truth) / np.linalg.norm(truth) for image in found]


@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
@pytest.mark.parametrize("size", [32, 33])
@pytest.mark.parametrize("maker", ["matlab", "skimage", "skimage circle"])
def test_either_layout_either_way_up(inputs, maker, size, turn):
    truth = np.pad(read_image(example("examples/phantom.png"), size - 4), 2)
    angles = np.arange(40) * 4.5
    data = (esa.radon_matrix(truth.shape, angles) @ truth.ravel()).reshape(40, -1).T
    if maker != "matlab":
        data = skimage.transform.radon(truth, angles, circle="circle" in maker)
    np.save("scan.npy", turn(data))
    scan, _, notes = scan_of(inputs, "scan.npy", angles, size=size)
    assert scan.layout == maker.split()[0] and "cannot tell" not in str(notes)
    shifted = min(
        errors(scan, np.roll(truth, step, axis))[n] for step, axis, n in [(1, 0, 0), (-1, 1, 1)]
    )
    assert max(errors(scan, truth)) < 0.6 * shifted
    scan, _, notes = scan_of(inputs, "scan.npy", angles)
    assert "cannot tell" in str(notes)
    assert scan.shape[0] >= (truth > 0.3).any(axis=0).sum() - 2  # the object fits, to its rim


@pytest.mark.parametrize("size", [32, 33])
@pytest.mark.parametrize("circle", [True, False])
def test_back_projection_is_what_iradon_gives_the_reader(inputs, size, circle):
    truth = np.pad(read_image(example("examples/phantom.png"), size - 4), 2)
    data = skimage.transform.radon(truth, np.arange(20) * 9, circle=circle)
    np.save("scan.npy", data)
    found = reconstruction.back_projection(scan_of(inputs, "scan.npy", evenly(20), size=size)[0])
    assert_allclose(found, skimage.transform.iradon(data, None, size, circle=circle), atol=1e-12)


def test_the_noise_of_counts_on_an_empty_background(rng):
    clean = np.zeros((200, 60))
    clean[70:130] = 50 * np.hanning(60)[:, None] + 50
    counts = rng.poisson(clean)
    assert_allclose(loading.noise_level(counts), np.std(counts - clean), rtol=0.2)


def test_a_model_that_does_not_fit_is_pointed_out(inputs):
    scan = scan_of(inputs, None, 30, size=32)[0]
    np.save("scan.npy", scan.sinogram)
    for center, warned in (None, False), (27, True):
        scan, _, notes = scan_of(inputs, "scan.npy", evenly(30), size=32, center=center)
        problem = problem_of(scan)
        assert ("`center`" in str(problem.diagnose(problem.run("strings")))) == warned
    for scale in 1, 0.1:
        np.save("scan.npy", scale * scan.sinogram)
        notes = scan_of(
            inputs, "scan.npy", evenly(30), size=32, image=example("examples/phantom.png")
        )[2]
        assert ("rescaled" in str(notes)) == (scale != 1)


def test_ranges_of_angles():
    assert loading.degrees("0:3", None).tolist() == [0, 1, 2, 3]
    assert loading.degrees("90:-45:0", None).tolist() == [90, 45, 0]
    assert_allclose(loading.degrees("0:0.1:0.3", None), [0, 0.1, 0.2, 0.3])  # 0.3 / 0.1 < 3
    assert_allclose(loading.degrees("0:0.1:0.39", None), [0, 0.1, 0.2, 0.3])
    assert_allclose(loading.degrees("0.2:0.1:0.3", None), [0.2, 0.3])  # just under one step
    for wrong in ("0:180:6", "0:0:9", "0:1:2:3"):
        with pytest.raises(ValueError, match="start:step:stop"):
            loading.degrees(wrong, None)


def test_an_axis_off_the_middle(inputs):
    scan, truth, _ = scan_of(inputs, None, 40, size=32, center=20.5, noise=0)
    centered, _, _ = scan_of(inputs, None, 40, size=32, noise=0)
    assert_allclose(errors(scan, truth), errors(centered, truth), atol=0.05)


def test_a_square_sinogram(inputs):
    data = scan_of(inputs, None, 49, size=32)[0].sinogram
    for stored in (data, data.T, data.T.reshape(-1, 1)):
        assert_array_equal(loading.orient(stored, 49, None)[0], data)
    with pytest.raises(ValueError, match="cannot tell"):
        loading.orient(data + data.T, 49, None)
    with pytest.raises(ValueError, match="48 angles need"):
        loading.orient(data, 48, None)


def test_an_input_is_hashed_once(inputs, monkeypatch):
    hashed, record = [], inputs.report.input
    monkeypatch.setattr(inputs.report, "input", lambda path: hashed.append(path) or record(path))
    np.save("scan.npy", skimage.transform.radon(np.pad(np.ones((6, 6)), 5), [0, 60, 120]))
    skimage.io.imsave("truth.png", np.pad(np.full((6, 6), 255, np.uint8), 5))
    scan_of(inputs, "scan.npy", evenly(3), image="truth.png")
    linear_system.load(inputs, "scan.npy", 1.0, "=", None, None, None, None, 0)
    assert hashed == ["truth.png", "scan.npy", "scan.npy"]
    assert set(inputs.report.listing["inputs"]) == set(hashed)
