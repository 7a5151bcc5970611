import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose

import esa_core as esa


def naive_radon(image, angles, bins, center):
    out = np.zeros((len(angles), bins + 40))
    origin = (np.array(image.shape) + 1) // 2 - 1
    for (row, column), mass in np.ndenumerate(image):
        for n, angle in enumerate(np.radians(angles)):
            for dx, dy in [(-0.25, -0.25), (-0.25, 0.25), (0.25, -0.25), (0.25, 0.25)]:
                x, y = column - origin[1] + dx, origin[0] - row + dy
                low, share = divmod(20 + center + x * np.cos(angle) + y * np.sin(angle), 1)
                out[n, int(low) : int(low) + 2] += mass / 4 * np.array([1 - share, share])
    return out[:, 20:-20].ravel()


@pytest.mark.parametrize(("shape", "bins"), [((1, 1), 3), ((4, 7), 11), ((9, 2), 13), ((6, 6), 13)])
def test_equals_the_model_written_out(rng, shape, bins):
    image, angles = rng.normal(size=shape), [0, 90, 45, -17.3, 180, 400]
    A = esa.radon_matrix(shape, angles)
    assert A.format == "csr" and A.has_canonical_format and A.data.min() > 0
    assert_allclose(A @ image.ravel(), naive_radon(image, angles, bins, bins // 2), atol=1e-13)
    narrow = esa.radon_matrix(shape, angles, bins=4, center=1.3)
    assert_allclose(narrow @ image.ravel(), naive_radon(image, angles, 4, 1.3), atol=1e-13)


def test_equals_matlab(reference):
    data = scipy.io.loadmat(reference / "matlab_radon" / "sinograms.mat")
    for image, sinogram, turn in [
        ("groundtruth", "m_IC", 0),
        ("groundtruth_rot", "m", data["strange_angle"].item()),
    ]:
        A = esa.radon_matrix((128, 128), -90 + 9 * np.arange(20) + turn)
        assert np.abs(A @ data[image].ravel() - data[sinogram].ravel()).max() < 1e-10


def test_gives_the_papers_system():
    A = esa.radon_matrix((32, 32), np.linspace(0, 180, 20))
    assert (A.shape, A.nnz, len(esa.hyperplanes(A, 0))) == ((980, 1024), 54927, 835)


def test_a_size_that_cannot_fit_is_refused_with_the_estimate():
    with pytest.raises(MemoryError, match=r"needs about [\d,.]+ GB"):
        esa.radon_matrix((200_000, 200_000), np.arange(180))


@pytest.mark.parametrize(
    ("shape", "angles", "message"),
    [
        (8, [0], "shape"),
        ((8, 0), [0], "shape"),
        ((8, 8), [], "angles"),
        ((8, 8), [np.nan], "angles"),
    ],
)
def test_bad_arguments(shape, angles, message):
    with pytest.raises(ValueError, match=message):
        esa.radon_matrix(shape, angles)
