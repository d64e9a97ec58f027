"""The geometry: a uniform cell-centred grid with its volumes and walls, and boxes of its cells.

A case lists axes as x, y, z. Arrays, shapes and boxes list them the other way: [z, y, x].
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

AXIS_NAMES = ("x", "y", "z")
ENDS = ("lower", "upper")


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
    """A rectangle cut into cells of equal width. Each tuple has one entry an axis, x first.

    With a `symmetry` the axis x is a radius, and the grid stands for a body of revolution.
    """

    lower: tuple[float, ...]
    upper: tuple[float, ...]
    cells: tuple[int, ...]
    symmetry: str = "none"  # or "cylindrical" or "spherical"
    walls: tuple[tuple[str, str], ...] = ()  # of each axis's two ends; () if all are closed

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

    @cached_property
    def spacing(self) -> tuple[float, ...]:
        """The cell widths, x first."""
        return tuple(
            (upper - lower) / cells
            for lower, upper, cells in zip(self.lower, self.upper, self.cells, strict=True)
        )

    @cached_property
    def cell_volume(self) -> float:
        """The product of the widths. `volumes` has the true ones of a grid with a symmetry."""
        return math.prod(self.spacing)

    @property
    def rectangle(self) -> "Grid":
        """The same cells, with no symmetry and closed walls."""
        return Grid(self.lower, self.upper, self.cells)

    @property
    def is_radial(self) -> bool:
        return self.symmetry != "none"

    @property
    def body_ndim(self) -> int:
        """The dimension of the body that the grid stands for."""
        return self.ndim + {"none": 0, "cylindrical": 1, "spherical": 2}[self.symmetry]

    def wall(self, axis: int, end: int) -> str:
        """At the lower (0) or upper (1) end of an axis: "closed", "open", "periodic" or "axis"."""
        if self.is_radial and (axis, end, self.lower[0]) == (0, 0, 0):
            return "axis"
        return self.walls[axis][end] if self.walls else "closed"

    @property
    def periodic(self) -> tuple[bool, ...]:
        """Whether each axis joins its two ends. One that is one cell long has nothing to join."""
        return tuple(
            self.wall(axis, 0) == "periodic" and n > 1 for axis, n in enumerate(self.cells)
        )

    @property
    def has_open_walls(self) -> bool:
        return any("open" in ends for ends in self.walls)

    def section(self, x: Array) -> Array:
        """The measure of the points at this x: a sphere's area, a circle's length, or else 1."""
        if self.symmetry == "spherical":
            return 4 * np.pi * x**2
        return 2 * np.pi * x if self.is_radial else np.ones_like(x)

    def volumes(self, box: Box | None = None) -> Array:
        """Of the cells in one row of `box`. They depend on x alone, so they broadcast over it."""
        x = self.centres(box)[0]
        beyond_the_midpoint_rule = np.pi / 3 * self.spacing[0] ** 2 * (self.symmetry == "spherical")
        return self.cell_volume * (self.section(x) + beyond_the_midpoint_rule)

    def volumes_at(self, columns: np.ndarray) -> Array | float:
        """Of the cells with these indices along x; one number, if all cells are alike."""
        return self.volumes()[columns] if self.is_radial else self.cell_volume

    @cached_property
    def volume(self) -> float:
        """Of the whole body."""
        return float(self.volumes().sum()) * math.prod(self.cells[1:])

    @property
    def coordinate_names(self) -> tuple[str, ...]:
        return (*self.axes, "r", "theta")

    def coordinates(
        self, points: Sequence[Array], names: Iterable[str] = ("r", "theta")
    ) -> dict[str, Array]:
        """The axes' values at some points, x first, by name; with r and theta if among `names`."""
        found = dict(zip(self.axes, points, strict=True))
        if "r" in names:
            found["r"] = np.sqrt(sum(along**2 for along in points))
        if "theta" in names:
            found["theta"] = np.arctan2(found.get("y", 0.0), found["x"])
        return found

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
