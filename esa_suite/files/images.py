"""Pictures, as grey arrays."""

from __future__ import annotations

import re
import warnings
from os import PathLike
from pathlib import Path

import imagecodecs
import numpy as np
import tifffile
from PIL import Image

from esa_core._checks import Array, real_array, require_real, whole_number

from .limits import MAX_ENTRIES, reading, require_size

FORMATS = ("PNG", "JPEG", "BMP", "GIF", "WEBP")  # for Pillow
TIFF_MAGIC = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
MAGIC = (b"\x89PNG", b"\xff\xd8\xff", *TIFF_MAGIC, b"GIF8")
DEPTHS = 8, 10, 12, 14, 16  # bits a sample, in cameras and scanners
RESAVE = f"only TIFF, {', '.join(FORMATS)} are read, so save HEIC and others as JPEG or PNG"
ORIENTATION = 274  # the EXIF tag
LUMINANCE = np.array([0.2125, 0.7154, 0.0721])  # Rec. 709, as in scikit-image


def read_image(path: str | PathLike[str], size: int | None = None) -> Array:
    """A picture as a grey float64 array, upright by its EXIF tag.

    Integers are scaled so that white is 1, and floats are kept as they are. Transparent
    parts are black. With `size`, the central square is area-averaged to size × size.
    """
    image, _ = _scaled(Path(path).expanduser())
    return image if size is None else square(image, size)


def _scaled(file: Path) -> tuple[Array, float]:
    with reading(file):
        grey, white = samples(file)
        return real_array(grey / white, "the image"), white


def _at_its_depth(file: Path) -> Array:
    """Cameras save 10 to 14 bits in files of 16, where their white would be nearly black."""
    image, white = _scaled(file)
    brightest = round(image.max() * white)
    whites = [2**bits - 1 for bits in DEPTHS if brightest < 2**bits <= white]
    return image * (white / min(whites, default=white))


def samples(file: Path) -> tuple[Array, float]:
    """The upright grey picture in the file's own numbers, and the number that stands for white."""
    with file.open("rb") as stream:
        is_tiff = stream.read(4) in TIFF_MAGIC
    grey, white, orientation = _by_tifffile(file) if is_tiff else _by_pillow(file)
    if orientation in range(2, 9):
        axes = [(), (1,), (0, 1), (0,)]
        grey = np.flip(grey.T if orientation > 4 else grey, axes[(orientation - 1) % 4])
    return grey, white


def read_image_folder(
    folder: str | PathLike[str], size: int
) -> tuple[dict[Path, Array], list[Path]]:
    """The pictures in a folder, in natural order (2 before 10), and the files passed over.

    A picture whose samples all fit in fewer bits than its file has is scaled to that depth.
    """
    folder = Path(folder).expanduser()
    if not folder.is_dir():
        raise FileNotFoundError(f"{folder}: no such folder")
    files = [file for file in folder.iterdir() if file.is_file() and file.name[0] != "."]
    files.sort(key=lambda f: (re.sub(r"\d+", lambda n: n[0].zfill(20), f.name.casefold()), f.name))
    images = {file: square(_at_its_depth(file), size) for file in files if is_image(file)}
    if not images:
        raise ValueError(f"{folder}: it holds no images that we can read; {RESAVE}")
    return images, [file for file in files if file not in images]


def is_image(path: Path) -> bool:
    """Judged by the first bytes, since a name can mislead."""
    if not path.is_file():
        return False
    with path.open("rb") as stream:
        start = stream.read(12)
    bitmap = start[:2] == b"BM" and start[6:10] == bytes(4)
    return start.startswith(MAGIC) or bitmap or start[8:] == b"WEBP"


def square(image: Array, size: int) -> Array:
    """The central square, area-averaged to size × size."""
    from skimage.transform import resize_local_mean

    size = whole_number(size, "size", 1)
    require_size((size, size))
    side = min(image.shape)
    top, left = ((length - side) // 2 for length in image.shape)
    return np.asarray(resize_local_mean(image[top : top + side, left : left + side], (size, size)))


def _by_pillow(path: Path) -> tuple[Array, float, int]:
    with warnings.catch_warnings(action="ignore", category=Image.DecompressionBombWarning):
        try:
            image = Image.open(path, formats=FORMATS)
        except Image.DecompressionBombError:
            raise ValueError(f"it declares over the limit of {MAX_ENTRIES:,} pixels") from None
        except Image.UnidentifiedImageError:
            raise ValueError(f"it is not a readable image; {RESAVE}") from None
    with image:
        require_size(image.size)
        if image.format == "PNG" and (content := path.read_bytes())[24] == 16:
            pixels = imagecodecs.png_decode(content)  # Pillow would keep 8 bits of each colour
        else:
            opaque = "L" if image.mode in ("1", "L") else "RGB"
            pixels = np.asarray(image.convert("RGBA" if image.has_transparency_data else opaque))
        orientation = image.getexif().get(ORIENTATION, 1)
    white = np.iinfo(pixels.dtype).max
    channels = np.atleast_3d(pixels).astype(np.float64)
    grey = channels[..., 0] if channels.shape[2] < 3 else channels[..., :3] @ LUMINANCE
    if channels.shape[2] in (2, 4):  # the last is alpha
        grey = grey * (channels[..., -1] / white)
    return grey, white, orientation


def _by_tifffile(path: Path) -> tuple[Array, float, int]:
    """Each sample means what the tags of TIFF 6.0 say that it does."""
    with tifffile.TiffFile(path) as tiff:
        pages = [*tiff.pages[:9], *(tiff.pages.first.pages or ())]  # the latter are SubIFDs
        pictures = [page.aspage() for page in pages if not page.aspage().is_reduced]  # no previews
        page = pictures[0] if pictures else tiff.pages.first
        require_size((page.imagelength, page.imagewidth))
        require_size((*page.shape, 1), page.size // min(page.samplesperpixel, 4))
        kind = getattr(page.photometric, "name", "?")
        extras = list(page.extrasamples)
        has_alpha = extras[:1] in ([1], [2])
        planes = kind.startswith("MINIS") and page.samplesperpixel > (2 if has_alpha else 1)
        several = len(pictures) > 1 or any(series.size > page.size for series in tiff.series)
        if planes or several or page.imagedepth > 1:
            raise ValueError("it holds a stack of images; save the one you want on its own")
        pixels = page.asarray(squeeze=False)[:, 0].transpose(1, 2, 0, 3)  # however it is stored
        pixels = pixels.reshape(*pixels.shape[:2], -1)
        orientation = int(page.tags.valueof("Orientation", 1))
        palette = page.colormap
    require_real(pixels.dtype, "the image")
    bits = np.max(page.bitspersample)
    if pixels.dtype.kind == "i":  # one is the sign
        bits -= 1
    white = 1.0 if pixels.dtype.kind == "f" else 2.0**bits - 1
    channels = pixels.astype(np.float64)
    if kind == "RGB" or (kind == "YCBCR" and page.compression in (6, 7)):  # JPEG is decoded to RGB
        grey = channels[..., :3] @ LUMINANCE
    elif kind in ("MINISBLACK", "MINISWHITE", "YCBCR"):
        grey = white - channels[..., 0] if kind == "MINISWHITE" else channels[..., 0]
    elif kind == "PALETTE" and palette is not None:
        full = 65535 if (palette % 256).any() else 65280  # some writers only shift 8 bits up
        grey = (LUMINANCE @ palette)[pixels[..., 0].astype(np.intp)] * (white / full)
    elif kind == "SEPARATED" and page.samplesperpixel - len(extras) == 4:  # CMYK
        grey = (white - channels[..., :3]) @ LUMINANCE * (1 - channels[..., 3] / white)
    else:
        raise ValueError(f"its colours are {kind}, which is not read; resave it as grey or RGB")
    if 2 in extras:  # an alpha that has not been multiplied in
        grey = grey * channels[..., extras.index(2) - len(extras)] / white
    return grey, white, orientation
