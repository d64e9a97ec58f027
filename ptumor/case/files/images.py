"""PNG, JPEG and TIFF images and TIFF stacks, as brightness, the way up that a viewer shows them."""

import re
import weakref
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageOps, UnidentifiedImageError

from ptumor.case.files.faults import reading
from ptumor.case.raster import Data
from ptumor.case.schema import Settings
from ptumor.errors import CaseError
from ptumor.grid import Grid

SIGNATURES = (b"\x89PNG", b"\xff\xd8\xff", b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
MAX_PIXELS = 100_000_000
MAX_STACK_PIXELS = 2_000_000_000
_BITS, _COMPRESSION, _PHOTOMETRIC, _DESCRIPTION, _SAMPLE_FORMAT = 258, 259, 262, 270, 339  # tags
_UNUSUAL = "save it as a PNG or TIFF of 8 or 16 unsigned bits, or its values as .npy"
_TOO_LARGE = f"the limit is {MAX_PIXELS:,} pixels an image; crop it or scale it down"


def read(path: Path, settings: Settings, grid: Grid) -> Data:
    pages = _Pages(path, white_ground=settings.get("invert", False))
    shape, is_mask = pages.brightness(0).shape, pages.image.mode != "F"
    if pages.count == 1:
        return Data(shape, pages.brightness(0).__getitem__, is_image=True, is_mask=is_mask)

    def read_stack(slices: tuple[slice, ...]) -> np.ndarray:
        with reading():
            numbers = range(pages.count)[slices[0]]
            return np.stack([pages.brightness(number)[slices[1:]].copy() for number in numbers])

    return Data((pages.count, *shape), read_stack, is_image=True, is_mask=is_mask)


class _Pages:
    """An open image that holds one decoded page at a time."""

    def __init__(self, path: Path, white_ground: bool) -> None:
        file = path.open("rb")
        weakref.finalize(self, file.close)
        try:
            self.image: Any = Image.open(file, formats=("PNG", "JPEG", "TIFF"))
        except Image.DecompressionBombError:
            raise CaseError(f"it is too large: {_TOO_LARGE}") from None
        except UnidentifiedImageError:
            raise CaseError(
                f"it is damaged, or of a rare kind such as 64-bit; {_UNUSUAL}"
            ) from None
        self._ground = 255 if white_ground else 0
        self._held: dict[int, np.ndarray] = {}
        self._size = self.image.size
        self.count: int = self.image.n_frames if self.image.format == "TIFF" else 1
        pixels = self._size[0] * self._size[1]
        if pixels > MAX_PIXELS:
            raise CaseError(f"it has {self._size[0]} x {self._size[1]} pixels, and {_TOO_LARGE}")
        if pixels * self.count > MAX_STACK_PIXELS:
            raise CaseError(
                f"it has {pixels * self.count:,} pixels, and the limit is {MAX_STACK_PIXELS:,} "
                "a stack; scale it down"
            )
        if self.image.format == "TIFF":
            _require_readable_samples(self.image.tag_v2)
            _require_plain_stack(str(self.image.tag_v2.get(_DESCRIPTION, "")), self.count)

    def brightness(self, number: int) -> np.ndarray:
        """One page, bottom row first."""
        if number not in self._held:
            self.image.seek(number)
            if sorted(self.image.size) != sorted(self._size):
                raise CaseError(
                    f"page {number + 1} is not the size of page 1; "
                    "save the stack without thumbnails or further resolutions"
                )
            self._held = {number: self._decoded()[::-1]}
        return self._held[number]

    def _decoded(self) -> np.ndarray:
        is_tiff = self.image.format == "TIFF"
        self.image.load()  # which turns a TIFF upright, and no other kind
        page = self.image if is_tiff else ImageOps.exif_transpose(self.image)
        if page.mode == "F":
            return np.asarray(page)
        if page.mode.startswith("I"):  # more than 8 bits, which conversion to grey would clip
            values = np.asarray(page)
            if is_tiff and page.mode == "I" and not _has_sign(page.tag_v2):
                values = values.view(np.uint32)
            white_is_zero = is_tiff and page.tag_v2.get(_PHOTOMETRIC) == 0
            return ~values if white_is_zero else values
        if page.mode in ("1", "L") and "transparency" not in page.info:
            return np.asarray(page.convert("L"))
        ground = Image.new("RGBA", page.size, (self._ground,) * 3)
        colours = np.asarray(Image.alpha_composite(ground, page.convert("RGBA")))
        # Not rounded to whole numbers, so that a mask of 0 and 1 in one channel survives.
        weights = enumerate(np.array([0.299, 0.587, 0.114], dtype=np.float32))
        return np.asarray(sum(weight * colours[..., channel] for channel, weight in weights))


def _has_sign(tags: Any) -> bool:
    return tags.get(_SAMPLE_FORMAT, (1,))[0] != 1


def _require_readable_samples(tags: Any) -> None:
    """Pillow opens these two kinds, and gives wrong values for them."""
    if _has_sign(tags) and tags.get(_BITS) == (8,):
        raise CaseError(f"its values are signed bytes; {_UNUSUAL}")
    if _has_sign(tags) and tags.prefix == b"MM" and tags.get(_COMPRESSION, 1) != 1:
        raise CaseError("its values are signed, big-endian and compressed; save it uncompressed")


def _require_plain_stack(description: str, pages: int) -> None:
    """ImageJ and OME files store channels and times as pages too, which would pass for depth."""

    def most(names: str) -> int:
        return max(map(int, re.findall(rf'\b(?:{names})="?(\d+)', description)), default=1)

    if most("images") > pages:
        raise CaseError("it is an ImageJ stack that lists only its first page; save it as OME-TIFF")
    if most("slices|SizeZ") < pages and most("channels|frames|SizeC|SizeT") > 1:
        raise CaseError(
            "its pages include channels or times, not only depths; save one channel at one time"
        )
