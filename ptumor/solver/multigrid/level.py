"""One grid of the multigrid, and the making of the next. level.c has their loops."""

import ctypes
import math
from ctypes import c_ssize_t, c_void_p
from functools import partial

import numpy as np
from mpi4py import MPI

from ptumor.grid import Array
from ptumor.solver.equations.equations import Equations
from ptumor.solver.kernels import address
from ptumor.solver.window.block import Block, BlockStruct
from ptumor.solver.window.halo import Halos

_COPIED_CELLS = 512
_DIRECT_WORK = 20_000  # cells * bandwidth^2, under which a level is factored


class TransferStruct(ctypes.Structure):
    """`Transfer` of level.h."""

    _fields_ = (("start", c_void_p), ("halved", c_ssize_t * 3), ("scale", c_void_p * 3))


class LevelStruct(ctypes.Structure):
    """`Level` of level.h."""

    _fields_ = (
        ("block", BlockStruct),
        ("field_size", c_ssize_t),
        ("weight", c_void_p * 3),
        ("inverse", c_void_p),
        ("share", c_void_p),
        ("rhs", c_void_p),
        ("x", c_void_p * 2),
        ("x_ghosts", c_void_p * 2),
        ("share_ghosts", c_void_p),
        ("weight_ghosts", c_void_p),
        ("to_coarse", TransferStruct),
    )


class Level:
    """One grid of the hierarchy. Lists have an entry for each array axis.

    `ownership` is the cells of each row of ranks, and `widths` those of this rank's cells.
    """

    def __init__(
        self,
        halos: Halos,
        ownership: list[np.ndarray],
        widths: list[Array],
        finest: Equations | None = None,
    ) -> None:
        self.halos, self.ownership, self.widths = halos, ownership, widths
        self.is_distributed = halos.comm.size > 1
        self.block = block = finest.block if finest else Block(tuple(map(len, widths)))
        self.cells = math.prod(int(counts.sum()) for counts in ownership)
        links = halos.links(block.sides())
        block.expect_ghosts([link.axis for link in links])
        exchange_of = partial(halos.of, links=links)
        self._fields = fields = block.fields(5 if finest else 5 + len(widths))
        shares, self.rhs, *xs, inverse = fields[:5]
        self.operator = fields[4:]  # in one piece, for one reduction
        self.weights = weights = finest.weights if finest else fields[5:]
        self.struct = LevelStruct(
            block.struct,
            block.field_size,
            tuple(map(address, weights)),
            *map(address, (inverse, shares, self.rhs)),
            tuple(map(address, xs)),
            tuple(map(exchange_of, xs)),
            exchange_of(shares),
            None if finest else exchange_of(weights),
        )
        self.pointer = ctypes.addressof(self.struct)

    @property
    def bandwidth(self) -> int:
        """The half-width of H, with the cells in their natural order."""
        shape, widest = self.block.shape, 1
        for axis, (cells, wraps) in enumerate(zip(shape, self.halos.wraps, strict=True)):
            stride = math.prod(shape[axis + 1 :])
            if cells > 1:  # 1 is kept for a plain row, whose ends are not joined
                widest = max(widest, max(stride * (cells - 1), 2) if wraps else stride)
        return widest

    @property
    def is_direct(self) -> bool:
        cheap = self.bandwidth == 1 or self.cells * self.bandwidth**2 <= _DIRECT_WORK
        return cheap and not self.is_distributed and self.block.vector_size == self.cells


class Coarsening:
    """The next level below `fine`, and the way to it."""

    def __init__(self, fine: Level, spacing: list[float], place: tuple[int, ...]) -> None:
        divisible = [counts.max() > 1 for counts in fine.ownership]
        finest = min(h if can else math.inf for h, can in zip(spacing, divisible, strict=True))
        # Point sweeps smooth only along the axes of strong coupling: those of small spacing.
        halved = [can and h < 1.45 * finest for h, can in zip(spacing, divisible, strict=True)]
        self.spacing = [h * (1 + half) for h, half in zip(spacing, halved, strict=True)]
        ownership = [(n + half) >> half for n, half in zip(fine.ownership, halved, strict=True)]
        widths = [
            np.add.reduceat(each, np.arange(0, each.size, 1 + half))
            for each, half in zip(fine.widths, halved, strict=True)
        ]
        # Once a periodic axis is down to one cell, its face would join that cell to itself.
        self._scales = [
            _distance_ratios(fine, axis, widths[axis], halved[axis]) * (counts.sum() > 1)
            for axis, counts in enumerate(ownership)
        ]

        comm, start = fine.halos.comm, [0] * len(widths)
        cells = math.prod(int(counts.sum()) for counts in ownership)
        gathers = fine.is_distributed and cells <= max(_COPIED_CELLS, 4 * comm.size)
        if gathers:
            start = [int(counts[:at].sum()) for counts, at in zip(ownership, place, strict=True)]
            ownership = [counts.sum(keepdims=True) for counts in ownership]
            for axis, own in enumerate(widths):
                widths[axis] = np.zeros(ownership[axis])
                widths[axis][start[axis] : start[axis] + own.size] = own
                comm.Allreduce(MPI.IN_PLACE, widths[axis], MPI.MAX)
            alone = Halos(MPI.COMM_SELF, [1] * len(widths), fine.halos.wraps)
        self.coarse = Level(alone if gathers else fine.halos, ownership, widths)
        positions = fine.block.rows["position"].T[len(widths) - 1 : 0 : -1]
        rows = (
            first + (at >> half) for first, at, half in zip(start, positions, halved, strict=False)
        )
        self._starts = np.atleast_1d(self.coarse.block.row_starts[tuple(rows)] + start[-1])
        fine.struct.to_coarse = TransferStruct(
            address(self._starts),
            tuple(map(int, halved[::-1])),
            tuple(map(address, self._scales[::-1])),
        )


def _distance_ratios(fine: Level, axis: int, widths: Array, halved: bool) -> Array:
    """Across the face above each coarse cell: the distance of fine centres over coarse ones."""
    below, above = fine.halos.neighbours[axis]
    firsts = (fine.widths[axis][0], widths[0])
    beyond = fine.halos.comm.sendrecv(firsts, below, source=above) or firsts
    fine_distances = fine.widths[axis] + np.append(fine.widths[axis][1:], beyond[0])
    last = np.minimum((np.arange(widths.size) + 1 << int(halved)) - 1, fine_distances.size - 1)
    return fine_distances[last] / (widths + np.append(widths[1:], beyond[1]))
