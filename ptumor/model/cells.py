"""The cells that the model works on. Each of its arrays has one entry for each of them."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any, Protocol

import numpy as np

from ptumor.case.formula import Formula
from ptumor.grid import Array, Box, Grid


class Neighbours(Protocol):
    """All that the model knows of how its cells are stored and shared. Each call is collective."""

    def above(self, vector: Array) -> Array:
        """[axis, cell]: its value in the next cell along x, y and z; 0 where there is none."""

    def face_means(self, vector: Array) -> Array:
        """The mean of that and the cell's own."""

    def below(self, faces: Array) -> Array:
        """From values on the face above each cell, those on the face below it."""

    def slopes(self, vector: Array, is_steep: bool) -> Array:
        """[axis, cell]: its limited change across each cell. `is_steep` keeps jumps steep."""

    def upwind(self, vector: Array, flux: Array, slopes: Array | None = None) -> Array:
        """On each face, its value on the side that `flux` comes from; where that is 0, the mean."""

    def flows(self, flux: Array) -> tuple[Array, Array]:
        """What leaves each cell and what enters it, if `flux` goes upwards through the faces."""

    def total(self, *values: float) -> list[float]: ...

    def largest(self, *values: Any) -> list[float]: ...

    def together(self, may_fail: bool = True) -> AbstractContextManager[None]:
        """For a block with no collective call: if it fails on one rank, it fails on all."""


class Cells:
    """Some cells of a grid, by their `indices` along x, y and z, with each map's value in them."""

    def __init__(self, grid: Grid, indices: Sequence[np.ndarray], maps: Mapping[str, Array]):
        self.grid, self.maps = grid, maps
        self.indices = np.array(indices, dtype=np.int16 if max(grid.cells) < 2**14 else np.int32)
        self.size = self.indices.shape[1]
        self.volumes = grid.volumes_at(self.indices[0])

    @classmethod
    def of_box(cls, grid: Grid, box: Box, maps: Mapping[str, Array]) -> "Cells":
        indices = np.indices(box.shape).reshape(grid.ndim, -1) + np.reshape(box.start, (-1, 1))
        return cls(grid, list(indices[::-1]), {name: each.ravel() for name, each in maps.items()})

    def only(self, chosen: np.ndarray | slice) -> "Cells":
        maps = {name: values[chosen] for name, values in self.maps.items()}
        return Cells(self.grid, list(self.indices[:, chosen]), maps)

    def centres(self) -> list[Array]:
        return [each[along] for each, along in zip(self.grid.centres(), self.indices, strict=True)]

    def variables(self, formula: Formula) -> dict[str, Array]:
        """Those of the coordinates and maps that it uses."""
        found = dict(self.maps)
        if not formula.names.isdisjoint(self.grid.coordinate_names):
            found |= self.grid.coordinates(self.centres(), formula.names)
        return {name: values for name, values in found.items() if name in formula.names}

    def placed(self, formula: Formula) -> Formula:
        """The formula in these cells. What depends on the place alone is worked out now, once."""
        return formula.given(self.variables(formula))

    def integral(self, values: Array, times: Array | None = None) -> float:
        """Of some values, or of their product with others, over these cells."""
        if isinstance(self.volumes, float):
            return self.volumes * float(values.sum() if times is None else values.dot(times))
        return float(self.volumes.dot(values if times is None else values * times))

    def place(self, cell: int) -> str:
        """Its centre, for a message."""
        centres = zip(self.grid.axes, self.grid.centres(), self.indices[:, cell], strict=True)
        return ", ".join(f"{axis} = {along[index]:.6g}" for axis, along, index in centres)

    def area_over_distance(self) -> Array:
        """[axis, cell]: of the face above each cell. It is 0 on a wall, unless that is periodic."""
        grid = self.grid
        ratios = np.empty((grid.ndim, self.size))
        for axis, width in enumerate(grid.spacing):
            ratios[axis] = self.face_areas(axis, 1) / width
            if not grid.periodic[axis]:
                ratios[axis, self.indices[axis] == grid.cells[axis] - 1] = 0
        return ratios

    def face_areas(self, axis: int, end: int) -> Array | float:
        """Of each cell's lower (0) or upper (1) face along an axis."""
        grid, width = self.grid, self.grid.spacing[axis]
        if axis or not grid.is_radial:
            return self.volumes / width
        radii = grid.lower[0] + (self.indices[0] + end) * width
        return grid.section(radii) * (grid.cell_volume / width)
