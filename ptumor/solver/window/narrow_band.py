"""The narrow band: the cells of the window that PETSc's vectors and matrix hold.

A round tumour fills three quarters of its window in 2D, and a third in 3D. Each row then stores
only an interval around its occupied cells. Where that saves little, the band is the whole DMDA.
"""

from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from ptumor.grid import Array, Box, Grid
from ptumor.solver.window.outline import NO_CELLS, dilated, intervals_of, outline_of
from ptumor.solver.window.placement import wrapped_axes

_QUANTUM = 4  # an interval is whole half tiles, so that few cells are left to scalar loops
_BLOCK = 32  # PETSc's index sets go by blocks, whose size must divide the cells of every rank
_MOST_KEPT, _LEAST_SAVED = 0.9, 2000  # a smaller saving does not pay for moving more often


class NarrowBand(NamedTuple):
    """Tables over the window's rows, [z, y], of the begin and end of an interval along x."""

    stored: np.ndarray
    interior: np.ndarray  # the band holds the next step for as long as only these are occupied

    @property
    def size(self) -> int:
        return int(np.diff(self.stored).sum())

    def within(self, part: tuple[slice, ...]) -> "NarrowBand":
        """Of one rank's part of the window, and counted from its corner."""
        *rows, along = part
        stored, interior = (
            intervals_of(outline_of(table[tuple(rows)] - along.start), along.stop - along.start)
            for table in self
        )
        stored[..., 0] -= stored[..., 0] % 2  # multigrid joins cells in pairs
        if not stored.any():
            stored.flat[1] = 1  # not every preconditioner can do with a rank that has no cells
        begins, ends = stored.reshape(-1, 2).T
        can_grow = np.flatnonzero((begins < ends) & (ends < along.stop - along.start))
        ends[can_grow[: (begins - ends).sum() % _BLOCK]] += 1
        return NarrowBand(stored, interior)


def whole_window(grid: Grid, window: Box, margin: int) -> NarrowBand:
    """All its cells, of which `margin` layers lie outside the interior."""
    stored, interior = np.zeros((2, *window.shape[:-1], 2), dtype=np.int32)
    stored[..., 1] = window.shape[-1]
    *rows, along = (
        slice(margin * (start > 0), stop - start - margin * (stop < size))
        for start, stop, size in zip(window.start, window.stop, grid.shape, strict=True)
    )
    interior[tuple(rows)] = along.start, along.stop
    return NarrowBand(stored, interior)


def narrow_band(
    comm: MPI.Intracomm, grid: Grid, window: Box, room: int, margin: int, box: Box, density: Array
) -> NarrowBand | None:
    """`room` cells around the tumour, of which this rank holds `box`; if that saves enough."""
    if window.size < _LEAST_SAVED or grid.ndim == 1 or any(wrapped_axes(grid, window)):
        return None
    interior = dilated(_outline(comm, window, box, density), room - margin)
    stored = dilated(interior, margin) // _QUANTUM * _QUANTUM
    band = NarrowBand(*(intervals_of(each, window.shape[-1]) for each in (stored, interior)))
    is_worth_it = band.size <= min(_MOST_KEPT * window.size, window.size - _LEAST_SAVED)
    return band if is_worth_it else None


def _outline(comm: MPI.Intracomm, window: Box, box: Box, density: Array) -> np.ndarray:
    """Of all ranks' occupied cells, over the window's rows."""
    outline = np.full((*window.shape[:-1], 2), NO_CELLS, dtype=np.int32)
    if (part := box & window).size:
        occupied = density[part.within(box)] > 0
        *rows, along = part.within(window)
        begin = along.start + occupied.argmax(axis=-1)
        end = along.stop - occupied[..., ::-1].argmax(axis=-1)
        ends = np.stack([begin, -end], axis=-1)
        outline[tuple(rows)] = np.where(occupied.any(axis=-1, keepdims=True), ends, NO_CELLS)
    comm.Allreduce(MPI.IN_PLACE, outline, MPI.MIN)
    return outline
