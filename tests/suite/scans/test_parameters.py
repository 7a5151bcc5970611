"""What a reader sets is used or refused, and advice runs as it is printed."""

import ast
import re
import shlex

import h5py
import numpy as np
import pytest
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
