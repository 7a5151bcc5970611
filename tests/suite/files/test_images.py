import struct
import zlib

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose
from PIL import Image
from skimage.color import rgb2gray

from esa_suite.files import read_image, read_image_folder, read_matrix
from esa_suite.locations import example

BYTES = (10 * np.arange(24, dtype=np.uint8)).reshape(4, 6)
GREY, WORDS = BYTES / 255, BYTES.astype(np.uint16) * 257


@pytest.mark.parametrize("suffix", [".png", ".TIF"])
@pytest.mark.parametrize("mode", ["L", "RGB", "RGBA", "LA", "P", "16 bits"])
def test_every_mode_gives_the_same_grey(tmp_path, suffix, mode):
    image = Image.fromarray(WORDS) if mode == "16 bits" else Image.fromarray(BYTES).convert(mode)
    image.save(tmp_path / f"a{suffix}")
    assert_allclose(read_image(tmp_path / f"a{suffix}"), GREY, atol=1e-12)


@pytest.mark.parametrize(
    ("pixels", "options"),
    [
        (GREY, {}),
        (GREY.astype(np.float32), {"compression": "zlib"}),
        (np.dstack([WORDS] * 3), {"photometric": "rgb"}),
        (np.array([WORDS] * 3), {"photometric": "rgb", "planarconfig": "separate"}),
        (~WORDS, {"photometric": "miniswhite"}),
    ],
)
def test_deep_tiffs(tmp_path, pixels, options):
    tifffile.imwrite(tmp_path / "a.tif", pixels, **options)
    assert_allclose(read_image(tmp_path / "a.tif"), GREY, atol=1e-7)


def test_a_compressed_16_bit_tiff(tmp_path):
    Image.fromarray(WORDS).save(tmp_path / "a.tif", compression="tiff_lzw")
    assert_allclose(read_image(tmp_path / "a.tif"), GREY)


@pytest.mark.parametrize(("channels", "colour_type"), [(2, 4), (3, 2), (4, 6)])
def test_a_colour_png_keeps_all_16_bits(tmp_path, rng, channels, colour_type):
    pixels = rng.integers(2**16, size=(4, 6, channels)).astype(">u2")
    chunks = [
        b"IHDR" + struct.pack(">2I5B", 6, 4, 16, colour_type, 0, 0, 0),
        b"IDAT" + zlib.compress(b"".join(b"\0" + row.tobytes() for row in pixels)),
        b"IEND",
    ]
    framed = (struct.pack(f">I{len(c)}sI", len(c) - 4, c, zlib.crc32(c)) for c in chunks)
    (tmp_path / "a.png").write_bytes(b"\x89PNG\r\n\x1a\n" + b"".join(framed))
    values = pixels / 65535
    grey = values[..., 0] if channels == 2 else rgb2gray(values[..., :3])
    assert_allclose(read_image(tmp_path / "a.png"), grey * (channels == 3 or values[..., -1]))


def test_a_compressed_colour_tiff_keeps_all_16_bits(tmp_path, rng):
    pixels, path = rng.integers(2**16, size=(4, 6, 3), dtype=np.uint16), tmp_path / "a.tif"
    # Pillow cannot write this kind, so the samples are compressed as grey and then relabelled.
    Image.fromarray(pixels.reshape(4, 18)).save(path, compression="tiff_lzw", tiffinfo={277: 1})
    with tifffile.TiffFile(path, mode="r+") as tiff:
        labels = {"ImageWidth": 6, "SamplesPerPixel": 3, "PhotometricInterpretation": 2}
        for name, value in labels.items():
            tiff.pages.first.tags[name].overwrite(value)
    assert_allclose(read_image(path), rgb2gray(pixels))


def test_colour_and_alpha(tmp_path):
    Image.fromarray(np.array([[[0, 255, 0, 255], [255, 255, 255, 51]]], np.uint8)).save(
        tmp_path / "a.png"
    )
    assert_allclose(read_image(tmp_path / "a.png"), [[0.7154, 0.2]])


@pytest.mark.parametrize("orientation", range(1, 9))
def test_exif_rotation(tmp_path, orientation):
    exif = Image.Exif()
    exif[274] = orientation
    Image.fromarray(BYTES).save(tmp_path / "a.jpg", exif=exif, quality=100)
    for name, pixels in ("deep.tif", WORDS), ("a.tif", BYTES):
        tifffile.imwrite(tmp_path / name, pixels, extratags=[(274, "H", 1, orientation)])
        assert_allclose(read_image(tmp_path / name), read_image(tmp_path / "a.jpg"), atol=0.01)
    if orientation == 6:
        assert_allclose(read_image(tmp_path / "a.tif"), np.rot90(GREY, -1))


def test_resizing_averages_areas_of_the_central_square(tmp_path):
    Image.fromarray(BYTES[:3, :5]).save(tmp_path / "a.png")
    shares = np.array([[2, 1, 0], [0, 1, 2]]) / 3
    assert_allclose(read_image(tmp_path / "a.png", 2), shares @ GREY[:3, 1:4] @ shares.T)


def test_a_folder_skips_what_is_no_image(tmp_path):
    for name in ("10.png", "2.JPG", ".hidden.png"):
        Image.fromarray(BYTES).save(tmp_path / name)
    (tmp_path / "notes.txt").write_text("BMW")
    (tmp_path / "fake.png").write_text("text")
    images, skipped = read_image_folder(tmp_path, 3)
    assert [path.name for path in (*images, *skipped)] == [
        "2.JPG",
        "10.png",
        "fake.png",
        "notes.txt",
    ]
    (tmp_path / "cut.png").write_bytes((tmp_path / "10.png").read_bytes()[:50])
    with pytest.raises(ValueError, match="cut.png"):
        read_image_folder(tmp_path, 3)


@pytest.mark.parametrize("name", ["a.png", "a.tif"])
@pytest.mark.parametrize("white", [2**10 - 1, 2**12 - 1, 2**14 - 1, 2**16 - 1])
def test_a_folder_shows_each_picture_at_its_own_depth(tmp_path, name, white):
    pixels = np.uint16([[0, white // 3], [white // 3, 0]])
    Image.fromarray(pixels).save(tmp_path / name)
    Image.fromarray(np.uint8([[3, 0], [0, 3]])).save(tmp_path / "dark.png")
    deep, dark = read_image_folder(tmp_path, 2)[0].values()
    assert_allclose([deep.max(), dark.max()], [1 / 3, 3 / 255])
    assert_allclose(read_image(tmp_path / name), pixels / 65535)


def test_heic_is_named(tmp_path):
    file = tmp_path / "a.heic"
    file.write_bytes(b"\0\0\0\x18ftypheic\0\0\0\0mif1heic")
    for read, *arguments in (
        (read_image_folder, tmp_path, 2),
        (read_image, file),
        (read_matrix, file),
    ):
        with pytest.raises(ValueError, match="HEIC.* as JPEG or PNG"):
            read(*arguments)


@pytest.mark.parametrize("side", [11_000, 100_000])
def test_a_huge_header_is_refused(tmp_path, side):
    Image.fromarray(BYTES).save(tmp_path / "a.png")
    content = bytearray((tmp_path / "a.png").read_bytes())
    content[16:24] = struct.pack(">II", side, side)
    content[29:33] = struct.pack(">I", zlib.crc32(content[12:29]))
    (tmp_path / "a.png").write_bytes(content)
    with pytest.raises(ValueError, match="limit"):
        read_image(tmp_path / "a.png")


@pytest.mark.parametrize("compression", [None, "lzw", "zstd", "packbits"])
@pytest.mark.parametrize(
    ("pixels", "options", "expected"),
    [
        (~WORDS, {"photometric": "miniswhite"}, GREY),
        (np.array([WORDS] * 3), {"photometric": "rgb", "planarconfig": "separate"}, GREY),
        (np.dstack([*[WORDS] * 3, 0 * WORDS]), {"photometric": "rgb", "extrasamples": [0]}, GREY),
        (np.dstack([WORDS] * 4), {"photometric": "rgb", "extrasamples": [1]}, GREY),
        (np.dstack([WORDS] * 2), {"photometric": "minisblack", "extrasamples": [2]}, GREY**2),
        (np.dstack([*[~BYTES] * 3, BYTES]), {"photometric": "separated"}, GREY * (1 - GREY)),
        (np.array([[-127, 0, 127]], np.int8), {}, [[-1, 0, 1]]),
        (BYTES > 99, {"photometric": "miniswhite"}, BYTES <= 99),
    ],
)
def test_a_tiff_means_what_its_tags_say(tmp_path, pixels, options, expected, compression):
    tifffile.imwrite(tmp_path / "a.png", pixels, compression=compression, **options)
    assert_allclose(read_image(tmp_path / "a.png"), expected, atol=1e-12)


def test_twelve_bits_and_jpeg_in_a_tiff(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", np.uint8([[0x00, 0x0F, 0xFF]]), metadata=None)
    with tifffile.TiffFile(tmp_path / "a.tif", mode="r+b") as tiff:  # three bytes, two samples
        tiff.pages.first.tags["ImageWidth"].overwrite(2)
        tiff.pages.first.tags["BitsPerSample"].overwrite(12)
    assert read_image(tmp_path / "a.tif").tolist() == [[0, 1]]
    green = np.tile(np.uint8([0, 255, 0]), (16, 16, 1))
    tifffile.imwrite(tmp_path / "a.tif", green, compression="jpeg")
    assert_allclose(read_image(tmp_path / "a.tif"), 0.7154, atol=0.01)


@pytest.mark.parametrize(
    "options",
    [
        {"photometric": "minisblack"},
        {"photometric": "minisblack", "planarconfig": "separate"},
        {"imagej": True, "truncate": True},
        {"photometric": "minisblack", "volumetric": True},
    ],
)
def test_a_stack_is_refused(tmp_path, options):
    tifffile.imwrite(tmp_path / "a.tif", np.array([BYTES] * 3), **options)
    with pytest.raises(ValueError, match="stack"):
        read_image(tmp_path / "a.tif")


@pytest.mark.parametrize("subifds", [0, 1])
def test_a_preview_before_the_picture_is_passed_over(tmp_path, subifds):
    with tifffile.TiffWriter(tmp_path / "a.tif") as tiff:
        tiff.write(BYTES[::2, ::2], subfiletype=1, subifds=subifds)
        tiff.write(BYTES)
    assert_allclose(read_image(tmp_path / "a.tif"), GREY)


def test_a_huge_tiff_header_is_refused(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", BYTES, metadata=None)
    with tifffile.TiffFile(tmp_path / "a.tif", mode="r+") as tiff:
        tiff.pages.first.tags["ImageWidth"].overwrite(10**9)
    with pytest.raises(ValueError, match="limit"):
        read_image(tmp_path / "a.tif")


def test_our_images_are_twenty_and_distinct():
    images = np.array([read_image(path) for path in example("images").iterdir()])
    assert images.shape == (20, 32, 32)
    assert np.abs(np.corrcoef(images.reshape(20, -1)) - np.eye(20)).max() < 0.9
