"""A picture that was saved with a colour map does not hold a scan's numbers."""

from pathlib import Path

import numpy as np
import tifffile
from PIL import Image

from ..files.images import FORMATS, TIFF_MAGIC


def has_colours(file: Path) -> bool:
    """Do a pixel's channels differ by more than lossy compression leaves in a grey picture?"""
    with file.open("rb") as stream:
        is_tiff = stream.read(4) in TIFF_MAGIC
    if is_tiff:
        with tifffile.TiffFile(file) as tiff:
            page = max(tiff.series, key=lambda series: series.size).keyframe  # not a preview
            if page.photometric == tifffile.PHOTOMETRIC.PALETTE:
                channels = np.asarray(page.colormap)[:, page.asarray()]
            elif page.samplesperpixel >= 3:
                channels = np.moveaxis(page.asarray(), page.axes.index("S"), 0)[:3]
            else:
                return False
    else:
        with Image.open(file, formats=FORMATS) as image:
            channels = np.moveaxis(np.asarray(image.convert("RGB")), -1, 0)
    return bool(np.ptp(channels, axis=0).max() > 0.02 * channels.max())
