"""How a rank stores its cells: in vectors, and in fields, which hold their neighbours too."""

import ctypes
import math
from collections.abc import Collection
from ctypes import c_ssize_t, c_void_p
from typing import Any, NamedTuple

import numpy as np

from ptumor.grid import Array
from ptumor.solver.kernels import address, kernels
from ptumor.solver.window.outline import NO_CELLS, dilated, outline_of

TILE = 8  # as in block.h
_PAGE = 512  # doubles
# `Row` of block.h.
ROW = np.dtype(
    [
        *((name, np.intp) for name in ("start", "packed")),
        *((name, np.int32, 2) for name in ("stored", "support")),
        *((name, np.int32, 3) for name in ("below", "above", "position")),
    ],
    align=True,
)


class BlockStruct(ctypes.Structure):
    """`Block` of block.h."""

    _fields_ = (
        ("axes", c_ssize_t),
        ("cells", c_ssize_t * 3),
        ("row_count", c_ssize_t),
        ("rows", c_void_p),
        ("zeros", c_void_p),
        ("edge_rows", c_ssize_t),
    )


class Side(NamedTuple):
    """One side of a block. Each array is over its cells; places are those in a field."""

    is_stored: np.ndarray
    places: np.ndarray
    ghosts: np.ndarray


class Block:
    """The layout of arrays over cells of the given shape, [z, y, x]. block.h describes it.

    `stored` has the begin and end of the stored cells of each row: by default, all.
    """

    def __init__(self, shape: tuple[int, ...], stored: np.ndarray | None = None) -> None:
        self.shape = shape
        self._stored = np.empty((*shape[:-1], 2), dtype=np.int32)
        self._stored[...] = (0, shape[-1]) if stored is None else stored
        self.has_cells = self._stored[..., 0] < self._stored[..., 1]  # of each row
        starts, self.field_size = _lay_out(self._stored, shape[-1])
        self._starts = starts
        own = (slice(1, -1),) * starts.ndim
        self.row_starts = starts[(*own, ...)]  # where each row's cell x = 0 would lie in a field

        rows: Any = np.zeros(np.count_nonzero(self.has_cells), dtype=ROW)
        self.rows = rows
        rows["start"], rows["stored"] = (
            self.row_starts[self.has_cells],
            self._stored[self.has_cells],
        )
        self._lengths = np.diff(rows["stored"]).ravel()
        stops = np.cumsum(self._lengths, dtype=np.intp)
        rows["packed"], self.vector_size = stops - rows["stored"][:, 1], int(stops[-1])
        rows["below"][:, 0], rows["above"][:, 0] = -1, 1
        for axis, positions in enumerate(np.indices(shape[:-1])[::-1], 1):
            rows["position"][:, axis] = positions[self.has_cells]
            for name, shift in (("below", 1), ("above", -1)):
                beside = np.roll(starts, shift, axis=-axis)[own]
                rows[name][:, axis] = (beside - self.row_starts)[self.has_cells]

        self._zeros = np.zeros(shape[-1] + TILE)
        cells = (*shape[::-1], 1, 1)[:3]
        self.struct = BlockStruct(len(shape), cells, rows.size, address(rows), address(self._zeros))
        self.pointer = ctypes.addressof(self.struct)

    def fields(self, count: int) -> Array:
        """So many fields of zeros, in one array that begins on a cache line."""
        memory = np.zeros(count * self.field_size + TILE)
        skipped = -address(memory) // memory.itemsize % TILE
        return memory[skipped : skipped - TILE].reshape(count, -1)

    def packed(self, field: Array) -> Array:
        """A field as a new vector."""
        vector = np.empty(self.vector_size)
        kernels.pack(self.pointer, address(field), address(vector))
        return vector

    def unpack(self, vector: Array, field: Array) -> None:
        kernels.unpack(self.pointer, address(vector), address(field))

    def is_stored(self) -> np.ndarray:
        """A mask of the block's shape. Indexing an array with it gives a vector."""
        x = np.arange(self.shape[-1], dtype=np.int32)
        return (self._stored[..., :1] <= x) & (x < self._stored[..., 1:])

    def array_of(self, vector: np.ndarray) -> np.ndarray:
        """A vector as an array of the block's shape, which may share its memory."""
        if vector.size == math.prod(self.shape):
            return vector.reshape(self.shape)
        values = np.zeros(self.shape, vector.dtype)
        values[self.is_stored()] = vector
        return values

    def vector_of(self, array: np.ndarray) -> np.ndarray:
        """The reverse of that."""
        return array.ravel() if array.size == self.vector_size else array[self.is_stored()]

    def places(self, way: str = "", axis: int = 0) -> np.ndarray:
        """Where in a field each cell of a vector lies, or the one "below" or "above" it."""
        shifts = self.rows["start"] - self.rows["packed"] + (self.rows[way][:, axis] if way else 0)
        return np.repeat(shifts, self._lengths) + np.arange(self.vector_size)

    def sides(self) -> list[tuple[Side, Side]]:
        """The lower and the upper one along each array axis."""
        x, own = np.arange(self.shape[-1]), (slice(1, -1),) * self._starts.ndim
        sides = []
        for axis, cells in enumerate(self.shape):
            pair = []
            for at, outwards in ((0, -1), (cells - 1, 1)):
                if axis == len(own):
                    stored, along = self._stored, x[at : at + 1]
                    places = self.row_starts[..., None] + along
                    ghosts = places + outwards
                else:
                    stored, along = self._stored[(*(slice(None),) * axis, at)], x
                    places, ghosts = (
                        self._starts[(*own[:axis], 1 + layer, *own[axis + 1 :], None)] + x
                        for layer in (at, at + outwards)
                    )
                is_stored = (stored[..., :1] <= along) & (along < stored[..., 1:])
                pair.append(Side(is_stored, places, ghosts))
            sides.append((pair[0], pair[1]))
        return sides

    def expect_ghosts(self, axes: Collection[int]) -> None:
        """Along these array axes. To be called before `struct` is copied."""
        layer = math.prod(self.shape[1:-1])
        self.struct.edge_rows = self.rows.size if any(axes) else layer * bool(axes)

    def cover(self, field: Array) -> None:
        """Have the loops visit every cell where `field` is positive. At first they visit none."""
        kernels.widen_supports(self.pointer, address(field))


def _lay_out(stored: np.ndarray, width: int) -> tuple[np.ndarray, int]:
    """The starts of a field's rows, with a ghost row at each end of each axis; and its size."""
    ghost_rows = [(1, 1)] * (stored.ndim - 1) + [(0, 0)]
    outline = np.pad(outline_of(stored), ghost_rows, constant_values=NO_CELLS)
    begins, ends = (dilated(outline, 1) * (1, -1)).reshape(-1, 2).T
    is_kept = begins < ends
    begins, ends = begins[is_kept], ends[is_kept]
    # Each row follows the last, on a cache line unless that would waste much.
    unit = TILE if width >= 4 * TILE else 1
    gaps = np.append(0, ends[:-1]) - begins
    starts = np.zeros(is_kept.size, dtype=np.intp)
    starts[is_kept] = kept = np.cumsum(gaps + -gaps % unit)
    size = int(kept[-1] + ends[-1]) + TILE
    # Fields a whole number of pages apart would compete for the same lines of the cache.
    size += (5 * TILE - size) % _PAGE if size > 8 * _PAGE else -size % TILE
    return starts.reshape(outline.shape[:-1]), size
