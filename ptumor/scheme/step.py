"""The equations of one step on one block of cells. step.h states them; step.c has the loops."""

import ctypes
import math

import numpy as np

from ptumor.grid import Array
from ptumor.scheme.block import Block
from ptumor.scheme.kernels import StepStruct, address, kernels

_BEYOND_A_WALL = -1e300  # as a ghost's density, this gives the face a weight of zero


class Equations:
    """Ghosted arrays for the coefficients and the unknown. The caller fills the ghosts."""

    def __init__(
        self, shape: tuple[int, ...], spacing: tuple[float, ...], gamma: float, p_h: float
    ) -> None:
        self.block = block = Block(shape)
        self.spacing, self.gamma = spacing, gamma
        self.is_limit = math.isinf(gamma)
        self.old_density = block.field()
        self.old_density.fill(_BEYOND_A_WALL)
        self.weights = block.field(len(shape))  # x first
        self.sink, self.diagonal = block.field(2)
        self.unknown, self.pressure, self.slope, self.guess = block.field(4)
        self.tau = 0.0
        self.tau_over_h2 = (ctypes.c_double * 3)()
        self._struct = StepStruct(
            block.struct,
            gamma,
            p_h,
            address(self.old_density),
            tuple(map(address, self.weights)),
            *map(address, (self.sink, self.diagonal)),
            *map(address, (self.unknown, self.pressure, self.slope, self.guess)),
        )
        self.pointer = ctypes.addressof(self._struct)

    def freeze(self, tau: float, secant: Array | float) -> None:
        """Set the face mobilities and M = -n g(p) from the old step. `secant` is g(p)."""
        self.tau = tau
        for axis, width in enumerate(self.spacing):
            self.tau_over_h2[axis] = ratio = tau / width**2
            kernels.freeze_faces(self.pointer, axis, ratio)
        if isinstance(secant, np.ndarray):
            secant = np.ascontiguousarray(secant, dtype=np.float64)
            kernels.freeze_cells(self.pointer, tau, address(secant), 0.0)
        else:
            kernels.freeze_cells(self.pointer, tau, None, secant)
        self.block.cover(self.diagonal)

    def set_unknown(self, vector: Array) -> None:
        """Take the unknown from a contiguous vector without ghosts, and find its pressure."""
        kernels.apply_pressure_law(self.pointer, address(vector))

    def differentiate(self) -> None:
        kernels.differentiate_pressure_law(self.pointer)

    def residual(self, vector: Array, sizes: Array) -> None:
        """R into `vector`; into `sizes` max|R|, its round-off floor, and the sum of |R|."""
        is_ghosted = vector.size > self.block.size
        kernels.residual(self.pointer, address(vector), is_ghosted, address(sizes))

    def jacobian(self, entries: Array, in_pressure: bool) -> None:
        """The entries that couple this block's own cells, in CSR order."""
        kernels.jacobian(self.pointer, address(entries), in_pressure)

    def density(self) -> Array:
        """The new density of the block's own cells; it may be a view."""
        unknown = self.unknown[self.block.own]
        return np.minimum(unknown, 1) if self.is_limit else unknown
