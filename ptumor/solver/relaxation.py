"""Solving cell by cell, given the pressure around each. relax.c has the loops.

All of the nonlinearity is in each cell's own equation u + a p(u) = w, and nearly all of it at
the front. Dealing with it there leaves Newton's method an almost linear problem.
"""

import numpy as np

from ptumor.scheme.block import TILE
from ptumor.scheme.kernels import address, kernels
from ptumor.solver.patch import Patch

_SWEEPS = 6
_OVER_RELAXATION = 0.4
_UNSETTLED = 1e-5  # a residual, relative to the largest density


class Relaxation:
    def __init__(self, patch: Patch) -> None:
        self._patch, self._equations = patch, patch.equations
        block = patch.equations.block
        self._row = np.zeros(block.shape[-1])
        self._tiles = np.zeros(block.vector_size // TILE + block.rows.size, dtype=np.int64)  # Tiles
        self._count = np.zeros(1, dtype=np.intp)
        self._addresses = tuple(map(address, (self._row, self._tiles, self._count)))
        self._parity = sum(patch.box.start)
        self._pressureless = 0.0

    def prepare(self, max_density: float) -> None:
        """Find the density below which a cell's pressure moves nothing that a double can hold."""
        equations = self._equations
        if not equations.is_limit:
            stiffness = 1 + 2 * sum(equations.tau_over_h2) * max_density
            self._pressureless = (1e-18 / stiffness) ** (1 / equations.gamma)

    def settle(self) -> None:
        """Solve every cell against the guessed pressure of its neighbours."""
        self._patch.share_guess()
        kernels.settle(self._equations.pointer, self._pressureless, self._addresses[0])

    def follow(self, direction: int, in_pressure: bool) -> None:
        """Take Newton's step in w = u + a p(u), in which the method converges from anywhere."""
        kernels.linearise(self._equations.pointer, direction, in_pressure)
        self.settle()

    def lower_pressure(self, change: int) -> None:
        """The same for a change in pressure, given by the address of its field."""
        kernels.lower_guess(self._equations.pointer, change)
        self.settle()

    def relax_front(self, scale: float) -> None:
        """Red-black sweeps over the cells around those that `settle` moved far."""
        pointer, share = self._equations.pointer, self._patch.share_pressure
        share()
        kernels.find_unsettled(pointer, _UNSETTLED * scale, *self._addresses)
        tiles, count = self._addresses[1], int(self._count[0])
        for half in range(2 * _SWEEPS):
            if half:
                share()
            colour = self._parity + half
            kernels.relax(pointer, self._pressureless, _OVER_RELAXATION, tiles, count, colour)
