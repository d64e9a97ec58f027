"""The reach: the cells of the window that PETSc's vectors and matrix hold.

A round tumour fills most of its window in 2D, and the reach is then the whole DMDA. In 3D, or if
scattered, it may fill a third. Each row then keeps only a stretch around its occupied cells.
"""

from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from ptumor.grid import Array, Box, Grid
from ptumor.scheme.outline import NO_CELLS, dilated, outline_of, stretches_of

# The core lies this far inside the reach: a layer for the next step to fill, and an empty one, so
# that the checks see both sides of every face that has a pressure.
_RIM = 2
_QUANTUM = 4  # a stretch is whole half tiles, so that few cells are left to scalar loops
_MOST_KEPT, _LEAST_SAVED = 2 / 3, 2000  # a smaller saving does not pay for moving more often


class Reach(NamedTuple):
    """Tables over the window's rows, [z, y], of the begin and end of a stretch along x."""

    cells: np.ndarray
    core: np.ndarray  # the reach holds the next step for as long as only these are occupied

    @property
    def size(self) -> int:
        return int(np.diff(self.cells).sum())

    def within(self, part: tuple[slice, ...]) -> "Reach":
        """Of one rank's part of the window, and counted from its corner."""
        *rows, along = part
        cells, core = (
            stretches_of(outline_of(table[tuple(rows)] - along.start), along.stop - along.start)
            for table in self
        )
        cells[..., 0] -= cells[..., 0] % 2  # multigrid joins cells in pairs
        if not cells.any():
            cells.flat[1] = 1  # not every preconditioner can do with a rank that has no cells
        return Reach(cells, core)


def whole_window(grid: Grid, window: Box) -> Reach:
    cells, core = np.zeros((2, *window.shape[:-1], 2), dtype=np.int32)
    cells[..., 1] = window.shape[-1]
    *rows, along = (
        slice(_RIM * (start > 0), stop - start - _RIM * (stop < size))
        for start, stop, size in zip(window.start, window.stop, grid.shape, strict=True)
    )
    core[tuple(rows)] = along.start, along.stop
    return Reach(cells, core)


def choose_reach(
    comm: MPI.Intracomm, grid: Grid, window: Box, margin: int, box: Box, density: Array
) -> Reach:
    """`margin` cells around the tumour, of which this rank holds `box`; or the whole window."""
    if window.size < _LEAST_SAVED or grid.ndim == 1:
        return whole_window(grid, window)
    core = dilated(_outline(comm, window, box, density), margin - _RIM)
    cells = dilated(core, _RIM)
    width = window.shape[-1]
    reach = Reach(stretches_of(cells // _QUANTUM * _QUANTUM, width), stretches_of(core, width))
    is_worth_it = reach.size <= min(_MOST_KEPT * window.size, window.size - _LEAST_SAVED)
    return reach if is_worth_it else whole_window(grid, window)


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
