"""The default preconditioner: one V-cycle of a cell-centred multigrid. multigrid.c has the loops.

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
from ptumor.scheme.kernels import LevelStruct, TransferStruct, address, kernels
from ptumor.scheme.step import Equations
from ptumor.solver.patch import Patch

_COPIED_CELLS = 512
_DIRECT_WORK = 20_000  # cells * band^2, under which a level is factored
_SWEEPS = 3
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
        fields = block.fields(5 if finest else 5 + len(widths))
        self.shares, self.rhs, solution, other, self.inverse = fields[:5]
        self.operator = fields[4:]  # in one piece, for one reduction
        weights = finest.weights if finest else fields[5:]
        if not finest:
            self.share_weights = exchange_of(weights)
        self.share_shares = exchange_of(self.shares)
        # The sweeps go back and forth between two arrays.
        self.buffers = [(address(x), exchange_of(x)) for x in (solution, other)]
        self.rhs_address = address(self.rhs)
        self._struct = LevelStruct(
            block.struct,
            tuple(map(address, weights)),
            *map(address, (self.inverse, self.shares, self.rhs)),
        )
        self.pointer = ctypes.addressof(self._struct)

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
        self.gathers = fine.is_distributed and cells <= max(_COPIED_CELLS, 4 * comm.size)
        if self.gathers:
            start = [int(counts[:at].sum()) for counts, at in zip(ownership, place, strict=True)]
            ownership = [counts.sum(keepdims=True) for counts in ownership]
            for axis, own in enumerate(widths):
                widths[axis] = np.zeros(ownership[axis])
                widths[axis][start[axis] : start[axis] + own.size] = own
                comm.Allreduce(MPI.IN_PLACE, widths[axis], MPI.MAX)
            alone = Halos(MPI.COMM_SELF, [(MPI.PROC_NULL, MPI.PROC_NULL)] * len(widths))
        self.coarse = Level(alone if self.gathers else fine.halos, ownership, widths)
        positions = fine.block.rows["position"].T[len(widths) - 1 : 0 : -1]
        rows = (
            first + (at >> half) for first, at, half in zip(start, positions, halved, strict=False)
        )
        self._starts = np.atleast_1d(self.coarse.block.row_starts[tuple(rows)] + start[-1])
        self._struct = TransferStruct(
            address(self._starts),
            tuple(map(int, halved[::-1])),
            tuple(map(address, self._scales[::-1])),
        )
        self.pointer = ctypes.addressof(self._struct)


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

    def __init__(self, patch: Patch, in_pressure: bool) -> None:
        self._patch, self._in_pressure = patch, in_pressure
        equations = patch.equations
        widths = [np.ones(cells) for cells in patch.box.shape]
        self._levels = [Level(patch.halos, patch.ownership, widths, equations)]
        self._steps: list[Coarsening] = []
        spacing = list(equations.spacing[::-1])
        while not self._levels[-1].is_direct:
            self._steps.append(Coarsening(self._levels[-1], spacing, patch.place))
            self._levels.append(self._steps[-1].coarse)
            spacing = self._steps[-1].spacing
        self.is_exact = not self._steps
        self.keeps_coarse_levels = False  # at the next set-up only
        self.rhs_address = self._levels[0].rhs_address
        coarsest = self._levels[-1]
        self._band = coarsest.band
        self._scratch = (
            np.zeros(coarsest.cells * (self._band + 1)),
            np.zeros(coarsest.cells + self._band),
            np.zeros(max(level.block.shape[-1] for level in self._levels)),
        )
        self._factors, self._work, self._row = map(address, self._scratch)
        self._dampings = _chebyshev_dampings()

    def cycle(self) -> int:
        """The address of the change in pressure that answers the field at `rhs_address`."""
        self._cycle(0)
        return self._levels[0].buffers[0][0]

    def setUp(self, _: PETSc.PC | None = None) -> None:
        kernels.finest_level(self._patch.equations.pointer, self._levels[0].pointer)
        if self.keeps_coarse_levels:
            self.keeps_coarse_levels = False
            return
        for fine, step in zip(self._levels, self._steps, strict=False):
            coarse = step.coarse
            fine.share_shares()
            coarse.operator.fill(0)
            kernels.coarsen(fine.pointer, step.pointer, coarse.pointer, self._row)
            if step.gathers:
                self._patch.reduce(coarse.operator, MPI.SUM)
            coarse.share_weights()
            kernels.finish_level(coarse.pointer)
            coarse.block.cover(coarse.inverse)
        kernels.factor_banded(self._levels[-1].pointer, self._band, self._factors)

    def apply(self, _: PETSc.PC, residual: PETSc.Vec, result: PETSc.Vec) -> None:
        finest = self._levels[0]
        kernels.unpack(finest.block.pointer, address(residual.array_r), finest.rhs_address)
        self._cycle(0)
        (solution, share), values = finest.buffers[0], address(result.array_w)
        if self._in_pressure:
            kernels.pack(finest.block.pointer, solution, values)
        else:
            share()
            kernels.recover_unknown(self._patch.equations.pointer, finest.pointer, solution, values)

    def view(self, _: PETSc.PC, viewer: PETSc.Viewer) -> None:
        viewer.printfASCII(
            f"  cell-centred multigrid, V({_SWEEPS}, {_SWEEPS}), exact on the last of its levels: "
            f"{', '.join(str(level.cells) for level in self._levels)} cells\n"
        )

    def _cycle(self, depth: int) -> None:
        """From the level's `rhs` to its `solution`."""
        level = self._levels[depth]
        pointer = level.pointer
        if depth == len(self._steps):
            solution = level.buffers[0][0]
            kernels.solve_banded(pointer, self._band, self._factors, self._work, solution)
            return
        step = self._steps[depth]
        # An odd number of swaps follows, which leaves the answer in `solution`.
        (spare, share_spare), (x, share_x) = level.buffers
        kernels.smooth_from_zero(pointer, self._dampings[0], x)
        for damping in self._dampings[1:]:
            share_x()
            kernels.smooth(pointer, damping, x, spare)
            x, share_x, spare, share_spare = spare, share_spare, x, share_x
        share_x()
        step.coarse.rhs.fill(0)
        kernels.restrict_residual(pointer, step.pointer, x, step.coarse.rhs_address, self._row)
        if step.gathers:
            self._patch.reduce(step.coarse.rhs, MPI.SUM)
        self._cycle(depth + 1)
        kernels.add_correction(pointer, step.pointer, step.coarse.buffers[0][0], x)
        for damping in reversed(self._dampings):
            share_x()
            kernels.smooth(pointer, damping, x, spare)
            x, share_x, spare, share_spare = spare, share_spare, x, share_x
