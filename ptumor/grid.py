"""The uniform cell-centred grid, and boxes of its cells.

A case lists axes as x, y, z. Arrays, shapes and boxes list them the other way: [z, y, x].
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

AXIS_NAMES = ("x", "y", "z")


@dataclass(frozen=True)
class Box:
    """The cells with start <= index < stop on every axis, in array order. It may be empty."""

    start: tuple[int, ...]
    stop: tuple[int, ...]

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(max(stop - start, 0) for start, stop in self._ranges)

    @cached_property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def slices(self) -> tuple[slice, ...]:
        """Where this box lies in an array of the whole grid."""
        return tuple(slice(start, stop) for start, stop in self._ranges)

    def within(self, outer: "Box") -> tuple[slice, ...]:
        """Where this box lies in an array of the cells of `outer`."""
        return tuple(
            slice(start - origin, stop - origin)
            for (start, stop), origin in zip(self._ranges, outer.start, strict=True)
        )

    def __and__(self, other: "Box") -> "Box":
        start = tuple(map(max, self.start, other.start))
        return Box(start, tuple(map(max, start, map(min, self.stop, other.stop))))

    @property
    def _ranges(self) -> tuple[tuple[int, int], ...]:
        return tuple(zip(self.start, self.stop, strict=True))


@dataclass(frozen=True)
class Grid:
    """A rectangle cut into equal cells. Each field has one entry an axis, x first."""

    lower: tuple[float, ...]
    upper: tuple[float, ...]
    cells: tuple[int, ...]

    @property
    def ndim(self) -> int:
        return len(self.cells)

    @property
    def axes(self) -> tuple[str, ...]:
        return AXIS_NAMES[: self.ndim]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.cells[::-1]

    @cached_property
    def box(self) -> Box:
        return Box((0,) * self.ndim, self.shape)

    @property
    def spacing(self) -> tuple[float, ...]:
        """The cell widths, x first."""
        return tuple(
            (upper - lower) / cells
            for lower, upper, cells in zip(self.lower, self.upper, self.cells, strict=True)
        )

    @cached_property
    def cell_volume(self) -> float:
        return math.prod(self.spacing)

    def centres(self, box: Box | None = None) -> tuple[Array, ...]:
        """The coordinates of the cell centres of `box` along each axis, x first."""
        ranges = (box or self.box).slices[::-1]
        return tuple(
            lower + (np.arange(cells.start, cells.stop) + 0.5) * width
            for lower, width, cells in zip(self.lower, self.spacing, ranges, strict=True)
        )

    def slab(self, rank: int, ranks: int) -> Box:
        """One of `ranks` even slices across the slowest axis, each contiguous in a file."""
        layers, *others = self.shape
        first, last = (layers * part // ranks for part in (rank, rank + 1))
        return Box((first, *(0 for _ in others)), (last, *others))
