"""How a rank stores a field: its own cells, with one layer of ghost cells around them."""

import ctypes
import math

import numpy as np

from ptumor.grid import Array, Box
from ptumor.scheme.kernels import BlockStruct, address, kernels

TILE = 8  # as in stencil.h


class Block:
    """The layout of ghosted arrays over cells of the given shape, [z, y, x]."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape = shape
        self.size = math.prod(shape)
        self.ghosted = tuple(cells + 2 for cells in shape)
        self.own = (slice(1, -1),) * len(shape)
        self._zeros = np.zeros(shape[-1] + TILE)
        self._spans = np.zeros((self.size // shape[-1], 2), dtype=np.int32)
        self.struct = self.part(Box((0,) * len(shape), shape))

    def field(self, *count: int) -> Array:
        """A ghosted array of zeros, or `count` of them in one."""
        shape = (*count, *self.ghosted)
        return np.zeros(math.prod(shape) + TILE)[:-TILE].reshape(shape)

    def cover(self, field: Array) -> None:
        """Have the loops visit every cell where `field` is positive. At first they visit none."""
        kernels.widen_spans(ctypes.addressof(self.struct), address(field))

    def part(self, box: Box) -> BlockStruct:
        """The cells of `box` within these arrays, as the compiled loops want them: x first."""
        axes = len(self.shape)
        strides = [math.prod(self.ghosted[axes - axis :]) for axis in range(axes)]
        first = sum((at + 1) * step for at, step in zip(box.start[::-1], strides, strict=True))
        cells = (*box.shape[::-1], 1, 1)[:3]
        return BlockStruct(
            axes, cells, tuple(strides), first, address(self._zeros), address(self._spans)
        )
