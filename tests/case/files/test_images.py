import struct
import zlib

import numpy as np
import pytest
from PIL import Image
from small_case import MASK, density_of, fields_of, grid_of, refusal, small

SHOWN = MASK[::-1]  # an image's first row is its top
GREY = SHOWN.astype("u1")


def coloured(tumour, ground):
    return Image.fromarray(np.where(SHOWN[..., None], tumour, ground).astype("u1"))


def with_palette(indices, colours):
    image = Image.fromarray(indices).convert("P")
    image.putpalette(colours)
    return image


IMAGES = {
    "1 bit": Image.fromarray(SHOWN),
    "8 bits": Image.fromarray(255 * GREY),
    "0 and 1": Image.fromarray(GREY),
    "16 bits": Image.fromarray(np.where(SHOWN, 4095, 300).astype("u2")),
    "16 bits, 0 and 1": Image.fromarray(SHOWN.astype("u2")),
    "palette, bright first": with_palette(1 - GREY, [255, 255, 0, 0, 0, 90]),
    "colour": coloured([0, 200, 0], [20, 0, 40]),
    "colour, 0 and 1": coloured([0, 0, 1], [0, 0, 0]),
    "opaque alpha": coloured([255, 255, 255, 255], [0, 0, 0, 255]),
    "clear ground": coloured([200, 0, 0, 255], [255, 255, 255, 0]),
    "grey and alpha": coloured([255, 255], [255, 0]),
}


@pytest.mark.parametrize("suffix", ["png", "tif"])
@pytest.mark.parametrize("form", IMAGES)
def test_the_bright_part_is_the_tumour_the_way_up_that_a_viewer_shows(tmp_path, form, suffix):
    IMAGES[form].save(tmp_path / f"mask.{suffix}")
    case = small(file=tmp_path / f"mask.{suffix}")
    np.testing.assert_array_equal(fields_of(case)["density"], MASK)
    assert case.notes == ()


@pytest.mark.parametrize("suffix", ["png", "tif"])
@pytest.mark.parametrize(("orientation", "stored"), [(3, SHOWN[::-1, ::-1]), (6, np.rot90(SHOWN))])
def test_an_orientation_tag_is_obeyed(tmp_path, suffix, orientation, stored):
    exif = Image.Exif()
    exif[274] = orientation
    Image.fromarray(255 * stored.astype("u1")).save(tmp_path / f"mask.{suffix}", exif=exif)
    np.testing.assert_array_equal(density_of(file=tmp_path / f"mask.{suffix}"), MASK)


def test_keys_set_the_inversion_the_density_and_the_extent(tmp_path):
    path = tmp_path / "mask.png"
    coloured([0, 0, 0], [255, 255, 255]).save(path)
    assert "initial.invert = true" in small(file=path).notes[0]
    keys = {"invert": True, "mask_density": 0.8, "lower": [1, 2], "upper": [6, 6]}
    np.testing.assert_array_equal(
        density_of(grid_of(6, 6), file=path, **keys), np.pad(0.8 * MASK, ((2, 0), (1, 0)))
    )
    assert "stretched 1.25 to 1" in small(grid_of(6, 6), file=path, invert=True).notes[1]


def test_a_dark_shape_on_a_clear_ground_needs_the_inversion(tmp_path):
    coloured([0, 0, 0, 255], [0, 0, 0, 0]).save(tmp_path / "mask.png")
    assert "initial.invert = true" in refusal(file=tmp_path / "mask.png")
    np.testing.assert_array_equal(density_of(file=tmp_path / "mask.png", invert=True), MASK)


def test_labelled_regions_need_a_threshold_and_mere_greys_are_told(tmp_path):
    path, labels = tmp_path / "labels.png", np.repeat([[0, 1, 2]] * 24, 10, axis=1).astype("u1")
    Image.fromarray(labels).save(path)
    assert "initial.threshold" in refusal(file=path)
    for threshold, tumour in ((0, labels > 0), (0.75, labels == 2)):
        density = density_of(grid_of(30, 24), file=path, threshold=threshold)
        np.testing.assert_array_equal(density, tumour)
    noise = np.random.default_rng(0).integers(40, size=SHOWN.shape)
    Image.fromarray((200 * GREY + noise).astype("u1")).save(path)
    np.testing.assert_array_equal(density_of(file=path), MASK)
    assert "cut halfway" in small(file=path).notes[0]


def test_a_tiff_of_floats_is_a_density(tmp_path):
    Image.fromarray(SHOWN.astype("f4") * 0.75).save(tmp_path / "n.tif")
    np.testing.assert_array_equal(density_of(file=tmp_path / "n.tif"), 0.75 * MASK)


def save_typed(path, array, compressed=False):
    """A TIFF in the type and byte order of `array`, which Pillow cannot write."""
    order = ">" if array.dtype.byteorder == ">" else "<"
    strip = zlib.compress(array.tobytes()) if compressed else array.tobytes()
    tags = {256: array.shape[1], 257: array.shape[0], 258: 8 * array.itemsize}
    tags |= {259: 8 if compressed else 1, 262: 1, 273: 8, 279: len(strip)}
    tags[339] = " uif".index(array.dtype.kind)
    entries = b"".join(struct.pack(f"{order}HHIH2x", tag, 3, 1, tags[tag]) for tag in tags)
    head = struct.pack(f"{order}2sHI", b"MM" if order == ">" else b"II", 42, 8 + len(strip))
    path.write_bytes(head + strip + struct.pack(f"{order}H", len(tags)) + entries + bytes(4))


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("kind", ["<u2", ">u2", "<i2", ">i2", "<u4", "<i4", ">i4", "<f4", ">f4"])
def test_a_tiff_of_any_type_is_read_rightly_or_refused(tmp_path, kind, compressed):
    ground, tumour = {"u4": (5, 2**32 - 256), "f4": (0, 1)}.get(kind[1:], (5, 256))
    save_typed(tmp_path / "n.tif", np.where(SHOWN, tumour, ground).astype(kind), compressed)
    if compressed and kind in (">i2", ">i4", ">f4"):
        assert "save it uncompressed" in refusal(file=tmp_path / "n.tif")
    else:
        np.testing.assert_array_equal(density_of(file=tmp_path / "n.tif"), MASK)


@pytest.mark.parametrize("kind", ["i1", "i8", "f8"])
def test_a_tiff_of_a_rare_type_is_refused(tmp_path, kind):
    save_typed(tmp_path / "n.tif", SHOWN.astype(kind))
    assert "8 or 16 unsigned bits" in refusal(file=tmp_path / "n.tif")


def save_stack(path, pages, **options):
    first, *rest = (Image.fromarray(255 * page.astype("u1")) for page in pages)
    first.save(path, save_all=True, append_images=rest, **options)


@pytest.mark.parametrize("compression", ["raw", "tiff_lzw"])
def test_the_pages_of_a_stack_rise_in_z(tmp_path, compression):
    volume = np.stack([0 * MASK, MASK, MASK & np.roll(MASK, 1)])
    save_stack(tmp_path / "stack.tif", volume[:, ::-1], compression=compression)
    np.testing.assert_array_equal(density_of(grid_of(5, 4, 3), file=tmp_path / "stack.tif"), volume)
    assert "is 2D" in refusal(file=tmp_path / "stack.tif")


def test_channels_and_thumbnails_do_not_pass_for_depth(tmp_path):
    path = tmp_path / "stack.tif"
    save_stack(path, [SHOWN] * 4, description="ImageJ=1.54\nimages=4\nchannels=2\nslices=2\n")
    assert "channels or times" in refusal(grid_of(5, 4, 4), file=path)
    save_stack(path, [SHOWN, SHOWN[:2, :2]])
    assert "page 2 is not the size" in refusal(grid_of(5, 4, 2), file=path)


@pytest.mark.parametrize("side", [10_001, 100_000])
def test_an_image_past_the_limit_is_refused_from_its_header(tmp_path, side):
    path = tmp_path / "huge.png"
    IMAGES["8 bits"].save(path)
    content = path.read_bytes()
    header = b"IHDR" + struct.pack(">II", side, side) + content[24:29]
    path.write_bytes(content[:12] + header + struct.pack(">I", zlib.crc32(header)) + content[33:])
    assert "the limit is 100,000,000 pixels" in refusal(file=path)


def test_an_image_that_was_cut_short_is_refused(tmp_path):
    path = tmp_path / "mask.png"
    IMAGES["8 bits"].save(path)
    path.write_bytes(path.read_bytes()[:48])
    assert "save or copy it again" in refusal(file=path)
