"""The curved sets of the collection, against steps worked out by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from esa_suite.studies.collection import CURVED, ROOM

CENTER = np.array([1.0, -1.0])
SCALES = np.array([1.0, 2.0])


@pytest.mark.parametrize(
    ("kind", "value", "gradient"),
    [("1-norm balls", 3 + 2 * 4, [1, -2]), ("ellipsoids", 9 + 2 * 16, [6, -16])],
)
def test_a_step_follows_the_scaled_gradient(kind, value, gradient):
    x = CENTER + np.array([3, -4])
    level = 3 * (ROOM if kind == "1-norm balls" else ROOM**2)
    g = np.array(gradient)
    assert_allclose(CURVED[kind](CENTER, SCALES, np.zeros(2))(x), x - (value - level) / (g @ g) * g)
