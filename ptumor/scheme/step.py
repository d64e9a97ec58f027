"""The equations of one step on one block of cells. step.h states them; step.c has the loops."""

import ctypes
import math

import numpy as np

from ptumor.grid import Array
from ptumor.scheme.block import Block, Side
from ptumor.scheme.kernels import address, kernels
from ptumor.scheme.structs import StepStruct

_BEYOND_A_WALL = -1e300  # as a ghost's density, this gives the face a weight of zero


class Equations:
    """Fields for the coefficients and the unknown. The caller fills the ghosts."""

    def __init__(self, block: Block, spacing: tuple[float, ...], gamma: float, p_h: float) -> None:
        self.block = block
        self.spacing, self.gamma = spacing, gamma
        self.is_limit = math.isinf(gamma)
        fields = block.fields(7 + len(spacing))
        self.old_density, self.sink, self.diagonal = fields[:3]
        self.unknown, self.pressure, self.slope, self.guess = fields[3:7]
        self.weights = fields[7:]  # x first
        self.tau = 0.0
        self._struct = StepStruct(
            block.struct,
            gamma,
            p_h,
            (),
            address(self.old_density),
            tuple(map(address, self.weights)),
            *map(address, (self.sink, self.diagonal)),
            *map(address, (self.unknown, self.pressure, self.slope, self.guess)),
        )
        self.pointer = ctypes.addressof(self._struct)
        self.tau_over_h2 = self._struct.tau_over_h2

    def close(self, side: Side) -> None:
        """Let nothing flow through one side of the block."""
        self.old_density[side.ghosts[side.in_reach]] = _BEYOND_A_WALL

    def freeze(self, tau: float, secant: Array | float) -> None:
        """Set the face mobilities and M = -n g(p) from the old step. `secant` is g(p)."""
        if tau != self.tau:
            self.tau = tau
            self.tau_over_h2[: len(self.spacing)] = [tau / width**2 for width in self.spacing]
        if isinstance(secant, np.ndarray):
            secant = np.ascontiguousarray(secant, dtype=np.float64)
            kernels.freeze(self.pointer, tau, address(secant), 0.0)
        else:
            kernels.freeze(self.pointer, tau, None, secant)

    def density(self) -> Array:
        """The new density, as a vector."""
        unknown = self.block.packed(self.unknown)
        return np.minimum(unknown, 1, out=unknown) if self.is_limit else unknown
