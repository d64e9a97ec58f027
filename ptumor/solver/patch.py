"""This rank's patch of the window: the DMDA that places it, and the equations on it."""

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from ptumor.case import Case
from ptumor.errors import CaseError
from ptumor.grid import Array, Box
from ptumor.parallel.halo import Halos
from ptumor.scheme.step import Equations
from ptumor.scheme.totals import MAXIMA, SUMS, Totals, add_up


class Patch:
    """`comm` carries our own messages. PETSc makes itself a private copy of `petsc_comm`."""

    def __init__(
        self,
        case: Case,
        window: Box,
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

        self.equations = equations = Equations(
            self.box.shape, grid.spacing, case.gamma, case.growth.homeostatic_pressure
        )
        self.own = equations.block.own
        self.share_old_density = self.halos.of(equations.old_density)
        self.share_pressure = self.halos.of(equations.pressure)
        self.share_guess = self.halos.of(equations.guess)

        walls, edges, mine = (_sides(box) for box in (grid.box, window, self.box))
        self._wall_layers = np.flatnonzero(mine == walls).tolist()
        self._edge_layers = np.flatnonzero((mine == edges) & (edges != walls)).tolist()
        self._sums, self._maxima = np.zeros(SUMS), np.zeros(MAXIMA + 2 * grid.ndim)

    def load(self, vector: Array) -> None:
        """Make `vector` the unknown, with its pressure here and in the ghosts."""
        self.equations.set_unknown(vector)
        self.share_pressure()

    def totals(self, old_max_density: float) -> Totals:
        sums, maxima = self._sums, self._maxima
        add_up(self.equations, old_max_density, sums, maxima)
        layers = maxima[MAXIMA:].tolist()
        maxima[MAXIMA] = max([0.0] + [layers[side] for side in self._wall_layers])
        maxima[MAXIMA + 1] = max([0.0] + [layers[side] for side in self._edge_layers])
        self.reduce(sums, MPI.SUM)
        self.reduce(maxima, MPI.MAX)
        return Totals(*sums.tolist(), *maxima[: MAXIMA + 2].tolist())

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
    return np.transpose([box.start, box.stop])[::-1].ravel()
