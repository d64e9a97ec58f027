"""This rank's patch of the window: the DMDA that places it, its cells, and their neighbours."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from ptumor.errors import CaseError
from ptumor.grid import Array, Box, Grid
from ptumor.parallel.agreement import together
from ptumor.solver.kernels import address, kernels
from ptumor.solver.window.block import Block
from ptumor.solver.window.halo import Exchange, Halos
from ptumor.solver.window.narrow_band import NarrowBand
from ptumor.solver.window.placement import wrapped_axes

_NOTHING = nullcontext()


class Patch:
    """`comm` carries our own messages. PETSc makes itself a private copy of `petsc_comm`.

    A vector has an entry for each of the patch's stored cells.
    """

    def __init__(
        self,
        grid: Grid,
        window: Box,
        band: NarrowBand,
        ranks: tuple[int, ...],
        comm: MPI.Intracomm,
        petsc_comm: MPI.Intracomm,
    ) -> None:
        self.grid, self.window, self.comm, self.is_parallel = grid, window, comm, comm.size > 1
        if window.size > np.iinfo(PETSc.IntType).max:
            raise CaseError(
                f"the tumour spans {window.size:,} cells, more than this PETSc can number; "
                "use one configured --with-64-bit-indices"
            )
        self.wraps = wrapped_axes(grid, window)
        self.dmda = PETSc.DMDA().create(
            sizes=window.shape[::-1],
            proc_sizes=ranks[::-1],
            boundary_type=["periodic" if wraps else "none" for wraps in self.wraps[::-1]],
            stencil_type=PETSc.DMDA.StencilType.STAR,
            stencil_width=1,
            comm=petsc_comm,
        )
        start, stop = (np.transpose(self.dmda.getRanges()[::-1]) + window.start).tolist()
        self.box = Box(tuple(start), tuple(stop))
        # How many cells each row, column and layer of ranks owns, in array order.
        self.ownership = [np.array(cells) for cells in self.dmda.getOwnershipRanges()[::-1]]
        self.place = tuple(map(int, np.unravel_index(comm.rank, ranks)))
        self.halos = Halos(comm, ranks, self.wraps)

        stored, interior = band.within(self.box.within(window))
        self.block = block = Block(self.box.shape, stored)
        self.interior = interior[block.has_cells]
        self.unknowns = comm.allreduce(block.vector_size)
        self.is_the_whole_grid = self.unknowns == grid.box.size
        self.links = self.halos.links(block.sides())
        block.expect_ghosts([link.axis for link in self.links])
        self._face_shape = grid.ndim, block.vector_size
        self._walls = self.lies_on("closed", "open", "axis")
        self._spare = block.fields(1)[0]
        self.spare_field = address(self._spare), self.exchange_of(self._spare)

    def lies_on(self, *kinds: str) -> np.ndarray:
        """[axis, end], along x, y and z: whether that side lies on a wall of one of these kinds."""
        lies, box = np.zeros((3, 2), dtype=np.intp), self.box
        for axis, cells in enumerate(self.grid.cells):
            for end, is_last in enumerate(
                (box.start[-1 - axis] == 0, box.stop[-1 - axis] == cells)
            ):
                lies[axis, end] = is_last and self.grid.wall(axis, end) in kinds
        return lies

    def indices(self) -> tuple[np.ndarray, ...]:
        """Where in the grid each cell of a vector lies, along x, y and z."""
        own = np.nonzero(self.block.is_stored())
        return tuple(along + start for along, start in zip(own, self.box.start, strict=True))[::-1]

    def is_in_margin(self) -> np.ndarray:
        """For each cell of a vector: whether it lies near the end of the stored cells."""
        lengths = np.diff(self.block.rows["stored"]).ravel()
        begins, ends = np.repeat(self.interior, lengths, axis=0).T
        x = self.indices()[0] - self.box.start[-1]
        return np.asarray((x < begins) | (x >= ends))

    def above(self, vector: Array) -> Array:
        """[axis, cell]: its value in the next cell along x, y and z; 0 where none is stored."""
        return self._on_faces(kernels.gather_above, vector, False)

    def face_means(self, vector: Array) -> Array:
        """The mean of that and the cell's own."""
        return self._on_faces(kernels.gather_above, vector, True)

    def below(self, faces: Array) -> Array:
        """From values on the face above each cell, those on the face below it."""
        return self._on_faces(kernels.gather_below, faces)

    def slopes(self, vector: Array, is_steep: bool) -> Array:
        """[axis, cell]: its limited change across each cell. `is_steep` keeps jumps steep."""
        return self._on_faces(kernels.limit_slopes, vector, address(self._walls), is_steep)

    def upwind(self, vector: Array, flux: Array, slopes: Array | None = None) -> Array:
        """On each face, its value on the side that `flux` comes from; where that is 0, the mean."""
        tilt = None if slopes is None else address(slopes)
        return self._on_faces(kernels.gather_upwind, vector, address(flux), tilt)

    def flows(self, flux: Array) -> tuple[Array, Array]:
        """What leaves each cell and what enters it, if `flux` goes upwards through the faces."""
        leaving, entering = np.empty(flux.shape[1]), np.empty(flux.shape[1])
        assert flux.shape == self._face_shape
        results = address(leaving), address(entering)
        kernels.add_up_flows(self.block.pointer, address(flux), *self.spare_field, *results)
        return leaving, entering

    def exchange_of(self, field: Array) -> Exchange:
        return self.halos.of(field, self.links)

    def create_vector(self) -> PETSc.Vec:
        """The DMDA's own, or the part of it that is stored."""
        if self.unknowns == self.window.size:
            return self.dmda.createGlobalVec()
        vector = PETSc.Vec().create(self.dmda.comm)
        vector.setSizes((self.block.vector_size, self.unknowns))
        vector.setType(PETSc.Vec.Type.STANDARD)
        return vector

    def reduce(self, values: Array, operation: MPI.Op) -> None:
        if self.is_parallel:
            self.comm.Allreduce(MPI.IN_PLACE, values, operation)

    def total(self, *values: float) -> list[float]:
        """Each of these, summed over the ranks."""
        return self._reduced(values, MPI.SUM)

    def largest(self, *values: Any) -> list[float]:
        return self._reduced(values, MPI.MAX)

    def together(self, may_fail: bool = True) -> AbstractContextManager[None]:
        """For a block with no collective call: if it fails on one rank, it fails on all."""
        return together(self.comm) if may_fail and self.is_parallel else _NOTHING

    def destroy(self) -> None:
        self.halos.free()
        self.dmda.destroy()

    def _on_faces(self, kernel: Callable[..., None], values: Array, *arguments: object) -> Array:
        result = np.empty(self._face_shape)
        assert values.shape[-1] == self.block.vector_size
        kernel(self.block.pointer, address(values), *self.spare_field, *arguments, address(result))
        return result

    def _reduced(self, values: tuple[float, ...], operation: MPI.Op) -> list[float]:
        if not self.is_parallel:
            return list(map(float, values))
        array = np.array(values, dtype=float)
        self.reduce(array, operation)
        return array.tolist()
