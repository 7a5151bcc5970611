"""Make everything in this folder: python data/make_data.py."""

from pathlib import Path

import numpy as np
import scipy.io
import skimage
from PIL import Image
from scipy import sparse

from esa_suite.files.images import square

HERE = Path(__file__).parent
PICTURES = [
    "astronaut",
    "brick",
    "cell",
    "chelsea",
    "clock",
    "coffee",
    "coins",
    "grass",
    "gravel",
    "camera",
    "horse",
    "hubble_deep_field",
    "immunohistochemistry",
    "microaneurysms",
    "retina",
    "rocket",
    "text",
]


def grey(name):
    picture = skimage.util.img_as_float(getattr(skimage.data, name)())
    return skimage.color.rgb2gray(picture) if picture.ndim == 3 else picture


def phantom(size=256):
    """A disc with two holes, a bar and three dots, on black."""
    y, x = np.mgrid[1 : -1 : size * 1j, -1 : 1 : size * 1j]
    image = 0.55 * (np.hypot(x, y) < 0.85)
    image[np.hypot(x + 0.35, y - 0.3) < 0.25] = 0.1
    image[np.hypot((x - 0.35) / 0.6, y - 0.25) < 0.3] = 0.25
    image[(np.abs(x) < 0.5) & (np.abs(y + 0.25) < 0.07)] = 1.0
    for center in (-0.25, 0, 0.25):
        image[np.hypot(x - center, y + 0.58) < 0.07] = 0.9
    return image


def save(path, image):
    path.parent.mkdir(exist_ok=True)
    Image.fromarray(np.round(255 * image).astype(np.uint8)).save(path)


def images(size):
    found = {name: grey(name) for name in PICTURES}
    found["portrait"] = found["astronaut"][20:220, 125:325]
    found["coin"] = found["coins"][150:230, 310:384]
    found["phantom"] = phantom()
    return {f"{n:02}_{name}.png": square(im, size) for n, (name, im) in enumerate(found.items(), 1)}


def system():
    """120 equations in 60 unknowns, five non-zeros a row, with a solution in [0, 1]."""
    rng = np.random.default_rng(0)
    A = np.zeros((120, 60))
    for i, row in enumerate(A):
        row[(i // 2 + rng.choice(9, 5, replace=False)) % 60] = rng.integers(1, 10, 5)
    return sparse.coo_array(A), A @ (rng.integers(0, 9, 60) / 8)


if __name__ == "__main__":
    for folder, size in ("images", 32), ("large_images", 96):
        for name, image in images(size).items():
            save(HERE / folder / name, image)
    save(HERE / "examples" / "phantom.png", square(phantom(), 64))
    A, b = system()
    scipy.io.mmwrite(HERE / "examples" / "A.mtx", A)
    np.savetxt(HERE / "examples" / "b.csv", b, fmt="%.3f", header="b", comments="")
