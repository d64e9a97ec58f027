"""This rank's patch of the window: the DMDA that places it, and the equations on it."""

import ctypes

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from ptumor.case import Case
from ptumor.errors import CaseError
from ptumor.grid import Array, Box
from ptumor.parallel.halo import Exchange, Halos
from ptumor.scheme.block import Block
from ptumor.scheme.kernels import address, kernels
from ptumor.scheme.step import Equations
from ptumor.scheme.structs import BordersStruct
from ptumor.scheme.totals import SUMS, Totals
from ptumor.solver.reach import Reach


class Patch:
    """`comm` carries our own messages. PETSc makes itself a private copy of `petsc_comm`."""

    def __init__(
        self,
        case: Case,
        window: Box,
        reach: Reach,
        ranks: tuple[int, ...],
        comm: MPI.Intracomm,
        petsc_comm: MPI.Intracomm,
    ) -> None:
        self.window, self.comm, self.is_parallel = window, comm, comm.size > 1
        grid = case.grid
        if window.size > np.iinfo(PETSc.IntType).max:
            raise CaseError(
                f"the tumour spans {window.size:,} cells, more than this PETSc can number; "
                "use one configured --with-64-bit-indices"
            )
        self.dmda = PETSc.DMDA().create(
            sizes=window.shape[::-1],
            proc_sizes=ranks[::-1],
            stencil_type=PETSc.DMDA.StencilType.STAR,
            stencil_width=1,
            comm=petsc_comm,
        )
        start, stop = (np.transpose(self.dmda.getRanges()[::-1]) + window.start).tolist()
        self.box = Box(tuple(start), tuple(stop))
        # How many cells each row, column and layer of ranks owns, in array order.
        self.ownership = [np.array(cells) for cells in self.dmda.getOwnershipRanges()[::-1]]
        self.place = tuple(map(int, np.unravel_index(comm.rank, ranks)))
        self.halos = Halos(comm, _neighbours(self.place, ranks))

        cells, core = reach.within(self.box.within(window))
        block = Block(self.box.shape, cells)
        self.unknowns = comm.allreduce(block.vector_size)
        self.equations = equations = Equations(
            block, grid.spacing, case.gamma, case.growth.homeostatic_pressure
        )
        sides = block.sides()
        for pair, beyond in zip(sides, self.halos.neighbours, strict=True):
            for side, rank in zip(pair, beyond, strict=True):
                if rank == MPI.PROC_NULL:
                    equations.close(side)
        self.links = self.halos.links(sides)
        self.density_ghosts = self.exchange_of(equations.old_density)
        self.pressure_ghosts = self.exchange_of(equations.pressure)

        self._core = core[block.has_cells]
        walls = tuple(map(tuple, (_sides(self.box) == _sides(grid.box)).tolist()))
        self._borders = BordersStruct(address(self._core), walls)
        self._totals = np.zeros(len(Totals._fields))
        self._addresses = ctypes.addressof(self._borders), address(self._totals)

    def exchange_of(self, field: Array) -> Exchange:
        return self.halos.of(field, self.links)

    def create_vector(self) -> PETSc.Vec:
        """The DMDA's own, or the part of it that is in reach."""
        if self.unknowns == self.window.size:
            return self.dmda.createGlobalVec()
        vector = PETSc.Vec().create(self.dmda.comm)
        vector.setSizes((self.equations.block.vector_size, self.unknowns))
        vector.setType(PETSc.Vec.Type.STANDARD)
        return vector

    def load(self, vector: object) -> None:
        """Make anything with an `address` the unknown, with its pressure here and in the ghosts."""
        kernels.apply_pressure_law(self.equations.pointer, address(vector))
        if self.is_parallel:
            kernels.exchange(self.pressure_ghosts)

    def totals(self, old_max_density: float) -> Totals:
        totals = self._totals
        kernels.add_up(self.equations.pointer, old_max_density, *self._addresses)
        if self.is_parallel:
            self.reduce(totals[:SUMS], MPI.SUM)
            self.reduce(totals[SUMS:], MPI.MAX)
        return Totals._make(totals.tolist())

    def reduce(self, values: Array, operation: MPI.Op) -> None:
        if self.is_parallel:
            self.comm.Allreduce(MPI.IN_PLACE, values, operation)

    def reduced(self, value: float, operation: MPI.Op) -> float:
        if not self.is_parallel:
            return float(value)
        values = np.array([value], dtype=float)
        self.reduce(values, operation)
        return float(values[0])

    def destroy(self) -> None:
        self.halos.free()
        self.dmda.destroy()


def _neighbours(place: tuple[int, ...], ranks: tuple[int, ...]) -> list[tuple[int, int]]:
    """A DMDA numbers its ranks as an array is laid out, x fastest."""

    def rank(axis: int, shift: int) -> int:
        moved = (*place[:axis], place[axis] + shift, *place[axis + 1 :])
        inside = 0 <= moved[axis] < ranks[axis]
        return int(np.ravel_multi_index(moved, ranks)) if inside else MPI.PROC_NULL

    return [(rank(axis, -1), rank(axis, 1)) for axis in range(len(ranks))]


def _sides(box: Box) -> np.ndarray:
    """The lower and upper end along x, then along y and z."""
    return np.transpose([box.start, box.stop])[::-1]
