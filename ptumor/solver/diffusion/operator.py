"""One field's H = (the face weights, as a Laplacian) + a diagonal, and its multigrid."""

import numpy as np

from ptumor.grid import Array
from ptumor.solver.kernels import address, kernels
from ptumor.solver.multigrid.hierarchy import Hierarchy
from ptumor.solver.window.patch import Patch


class Operator:
    """It needs no matrix. A cell whose diagonal is infinite is held at 0. All is collective."""

    def __init__(self, patch: Patch) -> None:
        self._patch, self.multigrid = patch, Hierarchy(patch)
        self._level = self.multigrid.finest
        self._level.struct.rhs = patch.spare_field[0]  # so its own is never touched, nor resident

    def set_weights(self, weights: Array) -> None:
        kernels.set_weights(self._level.pointer, address(weights))

    def weights(self) -> Array:
        return np.array([self._patch.block.packed(field) for field in self._level.weights])

    def multiply(self, diagonal: Array | None, vector: Array, result: Array) -> Array:
        pointers = address(vector), *self._patch.spare_field, address(result)
        kernels.multiply(
            self._level.pointer, None if diagonal is None else address(diagonal), *pointers
        )
        return result

    def set_up(self, diagonal: Array) -> None:
        """Have `cycle` invert H with this diagonal."""
        self._patch.block.unpack(diagonal, self._level.operator[0])
        self.multigrid.set_up()

    def cycle(self, residual: Array, result: Array, is_polished: bool = False) -> Array:
        """Polishing it, by a plain Jacobi sweep, makes it exact where the diagonal dominates."""
        block, level = self._patch.block, self._level
        kernels.unpack(block.pointer, address(residual), level.struct.rhs)
        answer = self.multigrid.cycle()
        if is_polished:
            kernels.polish(level.pointer)
            answer = level.struct.x[1]
        kernels.pack(block.pointer, answer, address(result))
        return result
