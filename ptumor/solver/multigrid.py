"""The default preconditioner: one V-cycle of a cell-centred multigrid. cycle.c runs it.

It works on the symmetric form H = diag(du/dp) + A of the Jacobian, and then recovers the change
in density. Each rank coarsens its own block, so any sizes will do. Once a level is small, every
rank takes a copy of it, and the rest of the cycle needs no messages.
"""

import ctypes
import math
from functools import partial

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from ptumor.grid import Array
from ptumor.parallel.halo import Halos
from ptumor.scheme.block import Block
from ptumor.scheme.kernels import address, kernels
from ptumor.scheme.step import Equations
from ptumor.scheme.structs import HierarchyStruct, LevelStruct, TransferStruct
from ptumor.solver.patch import Patch

_COPIED_CELLS = 512
_DIRECT_WORK = 20_000  # cells * band^2, under which a level is factored
_SWEEPS = 3  # as in cycle.c
_SMOOTHED = (0.35, 2.0)  # the part of the spectrum of D^-1 H that the sweeps damp


def _chebyshev_dampings() -> list[float]:
    low, high = _SMOOTHED
    angles = (np.arange(_SWEEPS) + 0.5) * np.pi / _SWEEPS
    return (2 / (high + low + (high - low) * np.cos(angles))).tolist()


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
        exchange_of = partial(halos.of, links=halos.links(block.sides()))
        self._fields = fields = block.fields(5 if finest else 5 + len(widths))
        shares, self.rhs, *xs, inverse = fields[:5]
        self.operator = fields[4:]  # in one piece, for one reduction
        weights = finest.weights if finest else fields[5:]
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
    def band(self) -> int:
        """The half-width of H, with the cells in their natural order."""
        long_axes = [cells for cells in self.block.shape if cells > 1]
        return math.prod(long_axes[1:])

    @property
    def is_direct(self) -> bool:
        cheap = self.band == 1 or self.cells * self.band**2 <= _DIRECT_WORK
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
        self._scales = [
            _distance_ratios(fine, axis, widths[axis], halved[axis]) for axis in range(len(widths))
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
            alone = Halos(MPI.COMM_SELF, [(MPI.PROC_NULL, MPI.PROC_NULL)] * len(widths))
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


class Multigrid:
    """The context of a PCPYTHON."""

    preSolve = postSolve = None  # petsc4py is slow to find that a method is missing

    def __init__(self, patch: Patch, in_pressure: bool) -> None:
        self._patch, self._in_pressure = patch, in_pressure
        equations = patch.equations
        widths = [np.ones(cells) for cells in patch.box.shape]
        self._levels = levels = [Level(patch.halos, patch.ownership, widths, equations)]
        self._steps: list[Coarsening] = []
        spacing = list(equations.spacing[::-1])
        while not levels[-1].is_direct:
            self._steps.append(Coarsening(levels[-1], spacing, patch.place))
            levels.append(self._steps[-1].coarse)
            spacing = self._steps[-1].spacing
        self.is_exact = not self._steps
        self.keeps_coarse_levels = False  # at the next set-up only
        self.rhs_address, self._solution_address = levels[0].struct.rhs, levels[0].struct.x[0]
        self._gathered = sum(level.is_distributed for level in levels)  # the first that is copied

        cells, band = levels[-1].cells, levels[-1].band
        longest = max(level.block.shape[-1] for level in levels)
        self._scratch = [np.zeros(size) for size in (cells * (band + 1), cells + band, longest)]
        self._pointers = np.array([level.pointer for level in levels], dtype=np.uintp)
        self._struct = HierarchyStruct(
            equations.pointer,
            address(self._pointers),
            len(levels),
            tuple(_chebyshev_dampings()),
            band,
            *map(address, self._scratch),
        )
        self._pointer = ctypes.addressof(self._struct)

    def cycle(self) -> int:
        """The address of the change in pressure that answers the field at `rhs_address`."""
        if gathered := self._gathered:
            kernels.cycle_levels(self._pointer, 0, gathered)
            self._patch.reduce(self._levels[gathered].rhs, MPI.SUM)
        kernels.cycle_levels(self._pointer, gathered, len(self._levels))
        return self._solution_address

    def setUp(self, _: PETSc.PC | None = None) -> None:
        if self.keeps_coarse_levels:
            self.keeps_coarse_levels = False
            kernels.finest_level(self._patch.equations.pointer, self._levels[0].pointer)
            return
        if gathered := self._gathered:
            kernels.set_up_levels(self._pointer, 0, gathered)
            self._patch.reduce(self._levels[gathered].operator, MPI.SUM)
        kernels.set_up_levels(self._pointer, gathered, len(self._levels))

    def apply(self, _: PETSc.PC, residual: PETSc.Vec, result: PETSc.Vec) -> None:
        source = address(residual.getBuffer(True))
        kernels.unpack(self._levels[0].block.pointer, source, self.rhs_address)
        self.cycle()
        kernels.take_correction(self._pointer, self._in_pressure, address(result))

    def view(self, _: PETSc.PC, viewer: PETSc.Viewer) -> None:
        viewer.printfASCII(
            f"  cell-centred multigrid, V({_SWEEPS}, {_SWEEPS}), exact on the last of its levels: "
            f"{', '.join(str(level.cells) for level in self._levels)} cells\n"
        )
