"""The Jacobian as an AIJ matrix, whose entries we write straight into its arrays."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from petsc4py import PETSc

from ptumor.grid import Array
from ptumor.solver.equations.equations import Equations
from ptumor.solver.kernels import address, kernels
from ptumor.solver.newton.method import Method
from ptumor.solver.window.block import Block
from ptumor.solver.window.halo import Link

_QUICK_TO_SORT = 800  # rows


class Jacobian:
    """J = V + A diag(dp/du), or for a method `in_pressure` the symmetric V diag(du/dp) + A."""

    def __init__(self, equations: Equations, method: Method) -> None:
        self._equations, self._in_pressure = equations, method.in_pressure
        self._is_only_multiplied = method.only_multiplies
        patch, block, size = equations.patch, equations.block, equations.block.vector_size
        numbers = block.fields(1)[0]  # of the cells in the block's vectors; -1 for the rest
        numbers.fill(-1)
        block.unpack(np.arange(size, dtype=float), numbers)
        starts, columns, self._stencils = _pattern(block, numbers.astype(PETSc.IntType))
        self._entries = np.zeros(columns.size)
        self._addresses = address(self._stencils), address(self._entries)
        arrays: tuple[Any, ...] = (starts, columns, self._entries)

        first = patch.comm.scan(size) - size
        numbers += first
        kernels.exchange(patch.exchange_of(numbers))
        self._slope_ghosts = patch.exchange_of(equations.slope)
        self._seam = self._remote = None
        # Across a periodic seam a rank may be its own neighbour, outside the star's order.
        if own := [link for link in patch.links if link.rank == patch.comm.rank]:
            faces = _Faces.of(own, block, numbers, first)
            rows = np.append(np.repeat(np.arange(size), np.diff(starts)), faces.rows)
            summed = _SummedEntries(rows, np.append(columns, faces.columns - first), size)
            self._seam, arrays = (faces, summed), summed.arrays
        if patch.is_parallel:
            others = [link for link in patch.links if link.rank != patch.comm.rank]
            faces = _Faces.of(others, block, numbers, first)
            summed = _SummedEntries(faces.rows, faces.columns, size)
            self._remote, arrays = (faces, summed), (arrays, summed.arrays)
        self._arrays = arrays  # PETSc does not copy them
        self.sizes = ((size, patch.unknowns),) * 2
        self.matrix = PETSc.Mat().createAIJWithArrays(self.sizes, arrays, comm=patch.dmda.comm)
        self.matrix.setOption(PETSc.Mat.Option.NO_OFF_PROC_ENTRIES, True)
        if method.in_pressure:
            self.matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
            self.matrix.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)

    def assemble(self) -> None:
        kernels.jacobian(self._equations.pointer, *self._addresses, self._in_pressure)
        if self._slope_ghosts and not self._in_pressure:
            kernels.exchange(self._slope_ghosts)
        if self._seam:
            faces, summed = self._seam
            summed.fill(np.append(self._entries, self._couplings(faces)))
        if self._remote:
            faces, summed = self._remote
            summed.fill(self._couplings(faces))
        if self._is_only_multiplied:  # PETSc then keeps nothing that assembling would renew
            self.matrix.stateIncrease()
        else:
            self.matrix.assemble()

    def without_copies(self) -> PETSc.Mat:
        """The same matrix for `vinewtonrsls`, which would copy it at each iteration."""
        shell = PETSc.Mat().createPython(self.sizes, Uncopied(self.matrix), comm=self.matrix.comm)
        shell.setUp()
        return shell

    def _couplings(self, faces: "_Faces") -> Array:
        entries = -self._equations.weights.take(faces.weights)
        return entries if self._in_pressure else entries * self._equations.slope.take(faces.ghosts)


class Uncopied:
    """A matrix that is its own submatrix when no cell is left out.

    Where u = 0 the residual is never positive (`residual_at`), so SNES leaves out no cell.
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
        if self._size > _QUICK_TO_SORT:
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


class _Faces(NamedTuple):
    """The faces between a rank's cells and its ghosts."""

    rows: np.ndarray  # counted from the rank's first
    columns: np.ndarray
    weights: np.ndarray  # where they lie in the stack of fields
    ghosts: np.ndarray

    @classmethod
    def of(cls, links: Sequence[Link], block: Block, numbers: Array, first: int) -> "_Faces":
        parts = [np.zeros((3, 0), dtype=np.intp)]
        for link in links:
            field = (len(block.shape) - 1 - link.axis) * block.field_size
            below = np.minimum(link.places, link.ghosts)
            parts.append(np.array([link.places, link.ghosts, field + below]))
        cells, ghosts, weights = np.concatenate(parts, axis=1)
        rows, columns = numbers.take([cells, ghosts]).astype(np.int64)
        return cls(rows - first, columns, weights, ghosts)


class _SummedEntries:
    """The CSR arrays of entries that come in any order. Those at one place are added."""

    def __init__(self, rows: np.ndarray, columns: np.ndarray, size: int) -> None:
        width = int(columns.max(initial=0)) + 1
        places, self._slots = np.unique(rows * width + columns, return_inverse=True)
        starts = _row_starts(np.bincount(places // width, minlength=size))
        self.arrays = starts, (places % width).astype(PETSc.IntType), np.zeros(places.size)

    def fill(self, entries: Array) -> None:
        self.arrays[2][...] = np.bincount(self._slots, entries)


def _row_starts(counts: np.ndarray) -> np.ndarray:
    starts = np.zeros(counts.size + 1, dtype=PETSc.IntType)
    np.cumsum(counts, out=starts[1:])
    return starts
