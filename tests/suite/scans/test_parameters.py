"""What a reader sets is used or refused, and advice runs as it is printed."""

import ast
import re
import shlex
from pathlib import Path
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
import scipy.io
from disc_scans import evenly, load, project
from numpy.testing import assert_allclose

from esa_suite.conversion import convert
from esa_suite.scans import loading

BODY = [(0, 0, 18, 1), (7, 4, 4, 1)]


def loaded(inputs, sinogram, angles, **given):
    unset = dict.fromkeys(["image", "size", "center", "layout", "angles_in", "noise"])
    return loading.load(inputs, sinogram, angles, **unset | {"seed": 0} | given)[0]


def advised_ranges(inputs, sinogram, angles):
    with pytest.raises(ValueError, match="Set angles to") as caught:
        loaded(inputs, sinogram, angles)
    return re.findall(r"(?m)^  (\S+) for", str(caught.value))


def test_a_count_of_angles_is_refused_with_ranges_for_a_cell_and_for_a_shell(inputs):
    np.save("scan.npy", project(BODY, evenly(19)))
    for count in *range(2, 400, 3), 1801, 3601:
        usual = [np.linspace(0, arc, count, end) for arc in (180, 360) for end in (False, True)]
        for printed, views in zip(advised_ranges(inputs, "scan.npy", count), usual, strict=True):
            in_a_cell = ast.literal_eval(printed)
            assert convert("angles", *shlex.split(printed), ["int", "str"]) == in_a_cell
            assert_allclose(loading.degrees(in_a_cell, None), views, atol=1e-3)


def test_data_exchange_without_angles_is_refused_with_the_ranges_for_its_views(inputs):
    with h5py.File("scan.h5", "w") as file:
        file["exchange/data"] = project(BODY, evenly(20, 360)).T[:, None]
    full_turn = ast.literal_eval(advised_ranges(inputs, "scan.h5", None)[2])
    assert_allclose(load(inputs, "scan.h5", full_turn)[0].angles, evenly(20, 360))


@pytest.mark.parametrize(
    ("sinogram", "given"),
    [
        (None, {"slice_index": 0}),
        (None, {"angles_in": "rows"}),
        (None, {"counts": True}),
        (None, {"background": 0.5}),
        (None, {"angle_unit": "radians"}),
        (None, {"binning": 2, "size": 16}),
        (None, {"binning": 2, "center": 40}),
        (None, {"center": 500}),
        ("scan.npy", {"slice_index": 0}),
        ("scan.npy", {"seed": 3}),
        ("scan.npy", {"keep_angles": 13}),
        ("scan.h5", {"angles_in": "columns"}),
    ],
)
def test_a_parameter_that_would_have_no_effect_is_refused_by_name(inputs, sinogram, given):
    np.save("scan.npy", project(BODY, evenly(12)))
    with h5py.File("scan.h5", "w") as file:
        file["exchange/data"] = project(BODY, evenly(12)).T[:, None]
    with pytest.raises(ValueError, match=f"^{next(iter(given))} "):
        loaded(inputs, sinogram, evenly(12) if sinogram else 12, **given)


def test_a_simulated_scan_takes_the_layout_and_settings_that_are_true_of_it(inputs):
    true = {"counts": False, "background": 0, "angle_unit": "degrees", "parallel_beam": True}
    for layout, origin in ("matlab", 7), ("skimage", 8):
        point = np.zeros((16, 16))
        point[origin, origin] = 1
        np.save("point.npy", point)
        scan = loaded(inputs, None, 8, image="point.npy", layout=layout, noise=0, **true)
        assert_allclose(np.arange(len(scan.sinogram)) @ scan.sinogram, scan.center)


def test_a_simulation_that_will_not_fit_is_refused_with_a_size_that_will(inputs, monkeypatch):
    monkeypatch.setattr(loading.psutil, "virtual_memory", lambda: SimpleNamespace(available=4e6))
    with pytest.raises(MemoryError, match="set image_size to") as caught:
        loaded(inputs, None, None, size=64)
    assert loaded(inputs, None, None, size=int(str(caught.value).split()[-1])).bytes_needed < 4e6


@pytest.mark.parametrize("typed", ["~/ct.mat", "~/ct.mat:R"])
def test_a_files_own_angles_are_read_under_the_path_that_was_typed(inputs, monkeypatch, typed):
    for name in "HOME", "USERPROFILE":
        monkeypatch.setenv(name, str(Path.cwd()))
    scipy.io.savemat("ct.mat", {"R": project(BODY, evenly(12)), "theta": evenly(12)})
    loaded(inputs, typed, None)
    assert [path for _, path in inputs.calls] == [typed, "~/ct.mat:theta"]
