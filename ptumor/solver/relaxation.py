"""Solving cell by cell, given the pressure around each. relax.c has the loops.

All of the nonlinearity is in each cell's own equation u + a p(u) = w, and nearly all of it at
the front. Dealing with it there leaves Newton's method an almost linear problem.
"""

import numpy as np

from ptumor.grid import Array
from ptumor.scheme.kernels import address, kernels
from ptumor.solver.patch import Patch

import os
_SWEEPS = int(os.environ.get("SW", 8))
_OVER_RELAXATION = float(os.environ.get("OV", 0.4))
_TH = float(os.environ.get("TH", 1e-5))


class Relaxation:
    def __init__(self, patch: Patch) -> None:
        self._patch, self._equations = patch, patch.equations
        block = patch.equations.block
        self._row = np.zeros(block.shape[-1])
        self._cells = np.zeros(block.size, dtype=np.int32)
        self._counts = np.zeros(2, dtype=np.intp)
        self._addresses = tuple(map(address, (self._row, self._cells, self._counts)))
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

    def follow(self, direction: Array, in_pressure: bool) -> None:
        """Take Newton's step in w = u + a p(u), in which the method converges from anywhere."""
        kernels.linearise(self._equations.pointer, address(direction), in_pressure)
        self.settle()

    def relax_front(self, scale: float) -> None:
        """Red-black sweeps over the cells around those that `settle` moved far."""
        pointer, share = self._equations.pointer, self._patch.share_pressure
        row, cells, counts = self._addresses
        share()
        parity = sum(self._patch.box.start)
        kernels.find_unsettled(pointer, _TH * scale, parity, row, cells, self._cells.size, counts)
        even, odd = self._counts.tolist()
        odd_cells = cells + self._cells.itemsize * (self._cells.size - odd)
        for _ in range(_SWEEPS):
            kernels.relax(pointer, self._pressureless, _OVER_RELAXATION, cells, even)
            share()
            kernels.relax(pointer, self._pressureless, _OVER_RELAXATION, odd_cells, odd)
            share()
