"""The Jacobian as an AIJ matrix, whose entries we write straight into its arrays."""

import math
from typing import Any

import numpy as np
from petsc4py import PETSc

from ptumor.grid import Array
from ptumor.scheme.block import Block
from ptumor.scheme.kernels import address, kernels
from ptumor.solver.patch import Patch


class Jacobian:
    """J = I + A diag(dp/du), or with `in_pressure` the symmetric diag(du/dp) + A."""

    def __init__(self, patch: Patch, in_pressure: bool) -> None:
        self._equations, self._in_pressure = patch.equations, in_pressure
        block = patch.equations.block
        numbers = block.fields(1)[0]  # of the cells in the block's vectors; -1 for the rest
        numbers.fill(-1)
        block.unpack(np.arange(block.vector_size, dtype=float), numbers)
        starts, columns, self._stencils = _pattern(block, numbers.astype(PETSc.IntType))
        self._entries = np.zeros(columns.size)
        self._addresses = address(self._stencils), address(self._entries)
        arrays: tuple[Any, ...] = (starts, columns, self._entries)
        self._ghost_entries = None
        if patch.is_parallel:
            self._slope_ghosts = patch.exchange_of(patch.equations.slope)
            starts, columns, self._faces, self._ghosts = _ghost_pattern(patch, numbers)
            self._ghost_entries = np.zeros(columns.size)
            arrays = (arrays, (starts, columns, self._ghost_entries))
        self._arrays = arrays  # PETSc does not copy them
        self.sizes = ((block.vector_size, patch.unknowns),) * 2
        self.matrix = PETSc.Mat().createAIJWithArrays(self.sizes, arrays, comm=patch.dmda.comm)
        self.matrix.setOption(PETSc.Mat.Option.NO_OFF_PROC_ENTRIES, True)
        if in_pressure:
            self.matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
            self.matrix.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)

    def assemble(self) -> None:
        equations = self._equations
        kernels.jacobian(equations.pointer, *self._addresses, self._in_pressure)
        if self._ghost_entries is not None:
            np.negative(equations.weights.take(self._faces), out=self._ghost_entries)
            if not self._in_pressure:
                kernels.exchange(self._slope_ghosts)
                self._ghost_entries *= equations.slope.take(self._ghosts)
        self.matrix.assemble()

    def without_copies(self) -> PETSc.Mat:
        """The same matrix for `vinewtonrsls`, which would copy it at each iteration."""
        shell = PETSc.Mat().createPython(self.sizes, Uncopied(self.matrix), comm=self.matrix.comm)
        shell.setUp()
        return shell


class Uncopied:
    """A matrix that is its own submatrix when no cell is left out.

    Where n = 0 the residual is never positive, so the bound n >= 0 holds no cell back.
    """

    def __init__(self, matrix: PETSc.Mat) -> None:
        self._matrix = matrix
        self._size = matrix.getSize()[0]
        self._block_size = size = math.gcd(*matrix.getOwnershipRanges().tolist())
        start, stop = matrix.getOwnershipRange()
        self._blocks = np.arange(start // size, stop // size, dtype=PETSc.IntType)

    def mult(self, _: PETSc.Mat, vector: PETSc.Vec, result: PETSc.Vec) -> None:
        self._matrix.mult(vector, result)

    def multTranspose(self, _: PETSc.Mat, vector: PETSc.Vec, result: PETSc.Vec) -> None:
        self._matrix.multTranspose(vector, result)

    def createSubMatrix(
        self, _: PETSc.Mat, rows: PETSc.IS, columns: PETSc.IS, reused: PETSc.Mat | None
    ) -> PETSc.Mat:
        if rows.getSize() < self._size:
            return self._matrix.createSubMatrix(rows, columns)
        # SNES next builds a scatter from these rows, and sorts them. As blocks they are few.
        rows.setType(PETSc.IS.Type.BLOCK)
        rows.setBlockIndices(self._block_size, self._blocks)
        return self._matrix


def _pattern(block: Block, numbers: np.ndarray) -> tuple[np.ndarray, ...]:
    """Row starts and columns of the star stencil within a block; each row's entries as bits."""
    axes = range(len(block.shape))
    star = [("below", axis, 2 - axis) for axis in reversed(axes)]
    star += [("", 0, 3)] + [("above", axis, 4 + axis) for axis in axes]
    columns = np.empty((block.vector_size, len(star)), dtype=PETSc.IntType)
    counts, stencils = np.zeros((2, block.vector_size), dtype=np.uint8)
    for entry, (way, axis, bit) in enumerate(star):
        columns[:, entry] = column = numbers.take(block.places(way, axis))
        is_present = (column >= 0).view(np.uint8)
        counts += is_present
        stencils |= is_present << bit
    return _row_starts(counts), columns[columns >= 0], stencils


def _ghost_pattern(patch: Patch, numbers: Array) -> tuple[np.ndarray, ...]:
    """Row starts and global columns of the couplings to other ranks; their faces and ghosts."""
    block = patch.equations.block
    cells, faces, ghosts = ([np.zeros(0, dtype=np.intp)] for _ in range(3))
    for link in patch.links:
        weights = (len(block.shape) - 1 - link.axis) * block.field_size
        cells.append(link.places)
        ghosts.append(link.ghosts)
        faces.append(weights + np.minimum(link.places, link.ghosts))
    ghost = np.concatenate(ghosts)
    rows = numbers.take(np.concatenate(cells)).astype(np.int64)
    numbers += patch.comm.scan(block.vector_size) - block.vector_size
    kernels.exchange(patch.exchange_of(numbers))
    columns = numbers.take(ghost).astype(PETSc.IntType)
    order = np.lexsort((columns, rows))
    starts = _row_starts(np.bincount(rows, minlength=block.vector_size))
    return starts, columns[order], np.concatenate(faces)[order], ghost[order]


def _row_starts(counts: np.ndarray) -> np.ndarray:
    starts = np.zeros(counts.size + 1, dtype=PETSc.IntType)
    np.cumsum(counts, out=starts[1:])
    return starts
