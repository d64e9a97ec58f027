"""The tumour's connected parts, and the holes in them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ptumor.grid import Array

Labels = NDArray[np.int32]


@dataclass(frozen=True)
class Regions:
    """Each cell's part and hole, numbered from 1, and 0 where it lies in none."""

    parts: Labels
    holes: Labels
    touches_wall: bool


def find_regions(density: Array, level: float) -> Regions:
    """Label the parts of density >= level, and the empty regions that they enclose.

    Tumour cells are joined through faces, as the scheme's fluxes join them. Empty cells are
    then joined through corners too. An empty region that reaches a wall is not a hole, and
    neither is the gap between two intervals in 1D.
    """
    tumour = density >= level
    parts, _ = ndimage.label(tumour)
    holes = np.zeros_like(parts)
    if tumour.ndim > 1:
        # A rim of empty cells makes one region, the first, of all that reaches a wall.
        empty = np.pad(~tumour, 1, constant_values=True)
        labels, _ = ndimage.label(empty, np.ones((3,) * tumour.ndim))
        holes = np.maximum(labels[(slice(1, -1),) * tumour.ndim] - 1, 0)
    # Every cell lies at the walls of an axis that is one cell thick.
    long_axes = (axis for axis, cells in enumerate(tumour.shape) if cells > 1)
    return Regions(parts, holes, any(tumour.take([0, -1], axis).any() for axis in long_axes))
