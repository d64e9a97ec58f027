"""The Jacobian as an AIJ matrix, whose entries we write straight into its arrays."""

import math
from typing import Any

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from ptumor.solver.patch import Patch


class Jacobian:
    """J = I + A diag(dp/du), or with `in_pressure` the symmetric diag(du/dp) + A."""

    def __init__(self, patch: Patch, in_pressure: bool) -> None:
        self._equations, self._in_pressure = patch.equations, in_pressure
        block = patch.equations.block
        starts, columns = _pattern(block.shape)
        self._entries = np.zeros(columns.size)
        arrays: tuple[Any, ...] = (starts, columns, self._entries)
        self._ghost_entries = None
        if patch.is_parallel:
            self._share_slope = patch.halos.of(patch.equations.slope)
            starts, columns, self._faces, self._ghosts = _ghost_pattern(patch)
            self._ghost_entries = np.zeros(columns.size)
            arrays = (arrays, (starts, columns, self._ghost_entries))
        self._arrays = arrays  # PETSc does not copy them
        self.sizes = ((block.size, patch.window.size),) * 2
        self.matrix = PETSc.Mat().createAIJWithArrays(self.sizes, arrays, comm=patch.dmda.comm)
        self.matrix.setOption(PETSc.Mat.Option.NO_OFF_PROC_ENTRIES, True)
        if in_pressure:
            self.matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
            self.matrix.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)

    def assemble(self) -> None:
        equations = self._equations
        equations.jacobian(self._entries, self._in_pressure)
        if self._ghost_entries is not None:
            np.negative(equations.weights.take(self._faces), out=self._ghost_entries)
            if not self._in_pressure:
                self._share_slope()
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

    def mult(self, _: PETSc.Mat, vector: PETSc.Vec, result: PETSc.Vec) -> None:
        self._matrix.mult(vector, result)

    def multTranspose(self, _: PETSc.Mat, vector: PETSc.Vec, result: PETSc.Vec) -> None:
        self._matrix.multTranspose(vector, result)

    def createSubMatrix(
        self, _: PETSc.Mat, rows: PETSc.IS, columns: PETSc.IS, reused: PETSc.Mat | None
    ) -> PETSc.Mat:
        if rows.getSize() == self._size:
            return self._matrix
        return self._matrix.createSubMatrix(rows, columns)


def _pattern(shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The row starts and columns of the star stencil within a block."""
    axes = len(shape)
    present = np.ones((*shape, 2 * axes + 1), dtype=bool)
    offsets = np.zeros(2 * axes + 1, dtype=PETSc.IntType)
    counts = np.full(shape, 2 * axes + 1, dtype=PETSc.IntType)
    for axis in range(axes):
        stride = math.prod(shape[axis + 1 :])
        for end, entry, offset in ((0, axis, -stride), (-1, -1 - axis, stride)):
            layer = (*(slice(None),) * axis, end)
            present[(*layer, ..., entry)] = False
            counts[layer] -= 1
            offsets[entry] = offset
    cells = np.arange(counts.size, dtype=PETSc.IntType)
    columns = (cells[:, None] + offsets)[present.reshape(counts.size, -1)]
    return _row_starts(counts.ravel()), columns


def _ghost_pattern(patch: Patch) -> tuple[np.ndarray, ...]:
    """Row starts and global columns of the couplings to other ranks; their faces and ghosts."""
    block = patch.equations.block
    first = patch.comm.scan(block.size) - block.size
    numbers = block.field()
    numbers[block.own] = first + np.arange(block.size).reshape(block.shape)
    patch.halos.of(numbers)()
    places = np.arange(numbers.size).reshape(numbers.shape)[block.own]
    cells, faces, ghosts = [], [], []
    for axis, neighbours in enumerate(patch.halos.neighbours):
        stride = math.prod(block.ghosted[axis + 1 :])
        weights = (len(block.shape) - 1 - axis) * numbers.size
        for rank, end, offset in zip(neighbours, (0, -1), (-stride, stride), strict=True):
            if rank != MPI.PROC_NULL:
                layer = np.ravel(places[(*(slice(None),) * axis, end)])
                cells.append(layer)
                ghosts.append(layer + offset)
                faces.append(weights + layer + min(offset, 0))
    ghost = np.concatenate(ghosts)
    rows = numbers.take(np.concatenate(cells)).astype(np.int64) - first
    columns = numbers.take(ghost).astype(PETSc.IntType)
    order = np.lexsort((columns, rows))
    starts = _row_starts(np.bincount(rows, minlength=block.size))
    return starts, columns[order], np.concatenate(faces)[order], ghost[order]


def _row_starts(counts: np.ndarray) -> np.ndarray:
    starts = np.zeros(counts.size + 1, dtype=PETSc.IntType)
    np.cumsum(counts, out=starts[1:])
    return starts
