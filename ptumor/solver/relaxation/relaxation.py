"""Solving cell by cell, given the pressure around each. relax.c has the loops.

All of the nonlinearity is in each cell's own equation u + a p(u) = w, and nearly all of it at
the front. Dealing with it there leaves Newton's method an almost linear problem.
"""

import ctypes
from ctypes import c_double, c_ssize_t, c_void_p

import numpy as np

from ptumor.solver.equations.equations import Equations
from ptumor.solver.kernels import address, kernels
from ptumor.solver.window.block import TILE

_SWEEPS = 6


class RelaxationStruct(ctypes.Structure):
    """`Relaxation` of relax.c."""

    _fields_ = (
        ("equations", c_void_p),
        ("guess_ghosts", c_void_p),
        ("parity", c_ssize_t),
        ("spare", c_void_p),
        ("tiles", c_void_p),
        ("pressureless", c_double),
    )


class Relaxation:
    """Fields and vectors are given by their addresses."""

    def __init__(self, equations: Equations) -> None:
        patch, block = equations.patch, equations.block
        self._row = np.zeros(block.shape[-1])
        self._tiles = np.zeros(block.vector_size // TILE + block.rows.size, dtype=np.int64)
        self._struct = RelaxationStruct(
            equations.pointer,
            patch.exchange_of(equations.guess),
            sum(patch.box.start),
            address(self._row),
            address(self._tiles),
        )
        self._pointer = ctypes.addressof(self._struct)

    def begin(self, max_density: float, sweeps_the_front: bool) -> None:
        """Solve every cell against the guessed pressure; then, again, those that moved far."""
        kernels.relax_guess(self._pointer, max_density, _SWEEPS * sweeps_the_front)

    def lower_pressure(self, change: int, residual: int, largest: int) -> None:
        """Solve every cell against the pressure less a field, and find the residual of that."""
        kernels.lower_pressure(self._pointer, change, residual, largest)

    def correct_direction(
        self, origin: int, direction: int, target: int, in_pressure: bool
    ) -> None:
        """Take Newton's step in w = u + a p(u), in which the method converges from anywhere.

        `target` gets where it leads, and `direction` is changed to lead there from `origin`.
        """
        kernels.correct_direction(self._pointer, origin, direction, target, in_pressure)
