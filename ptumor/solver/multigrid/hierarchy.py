"""One V-cycle of a cell-centred multigrid, for H = a diagonal + a Laplacian. cycle.c runs it.

Each rank coarsens its own block, so any sizes will do. Once a level is small, every rank takes a
copy of it, and the rest of the cycle needs no messages.
"""

import ctypes
from ctypes import c_double, c_ssize_t, c_void_p

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from ptumor.solver.equations.equations import Equations
from ptumor.solver.kernels import address, kernels
from ptumor.solver.multigrid.level import Coarsening, Level
from ptumor.solver.window.patch import Patch

_SWEEPS = 3  # as in level.h
_SMOOTHED = (0.35, 2.0)  # the part of the spectrum of D^-1 H that the sweeps damp


def _chebyshev_dampings() -> list[float]:
    low, high = _SMOOTHED
    angles = (np.arange(_SWEEPS) + 0.5) * np.pi / _SWEEPS
    return (2 / (high + low + (high - low) * np.cos(angles))).tolist()


class HierarchyStruct(ctypes.Structure):
    """`Hierarchy` of cycle.c."""

    _fields_ = (
        ("equations", c_void_p),
        ("levels", c_void_p),
        ("count", c_ssize_t),
        ("dampings", c_double * 3),
        ("bandwidth", c_ssize_t),
        ("factors", c_void_p),
        ("work", c_void_p),
        ("spare", c_void_p),
    )


class Hierarchy:
    """Takes H from the `equations`; without them, from the weights and diagonal of `finest`."""

    def __init__(self, patch: Patch, equations: Equations | None = None) -> None:
        self._patch = patch
        widths = [np.ones(cells) for cells in patch.box.shape]
        self.finest = Level(patch.halos, patch.ownership, widths, equations)
        self._levels = levels = [self.finest]
        self._steps: list[Coarsening] = []
        spacing = list(patch.grid.spacing[::-1])
        while not levels[-1].is_direct:
            self._steps.append(Coarsening(levels[-1], spacing, patch.place))
            levels.append(self._steps[-1].coarse)
            spacing = self._steps[-1].spacing
        self.is_exact = not self._steps
        self.rhs_address, self._solution_address = levels[0].struct.rhs, levels[0].struct.x[0]
        self._gathered = sum(level.is_distributed for level in levels)  # the first that is copied

        cells, bandwidth = levels[-1].cells, levels[-1].bandwidth
        longest = max(level.block.shape[-1] for level in levels)
        self._scratch = [
            np.zeros(size) for size in (cells * (bandwidth + 1), cells + bandwidth, longest)
        ]
        self._pointers = np.array([level.pointer for level in levels], dtype=np.uintp)
        self._struct = HierarchyStruct(
            equations.pointer if equations else None,
            address(self._pointers),
            len(levels),
            tuple(_chebyshev_dampings()),
            bandwidth,
            *map(address, self._scratch),
        )
        self._pointer = ctypes.addressof(self._struct)

    def cycle(self) -> int:
        """The address of the field that answers the field at `rhs_address`."""
        if gathered := self._gathered:
            kernels.cycle_levels(self._pointer, 0, gathered)
            self._patch.reduce(self._levels[gathered].rhs, MPI.SUM)
        kernels.cycle_levels(self._pointer, gathered, len(self._levels))
        return self._solution_address

    def free(self) -> None:
        """The exchanges of the levels that every rank has a copy of."""
        if self._gathered:
            self._levels[-1].halos.free()

    def set_up(self) -> None:
        if gathered := self._gathered:
            kernels.set_up_levels(self._pointer, 0, gathered)
            self._patch.reduce(self._levels[gathered].operator, MPI.SUM)
        kernels.set_up_levels(self._pointer, gathered, len(self._levels))

    def __str__(self) -> str:
        return (
            f"cell-centred multigrid, V({_SWEEPS}, {_SWEEPS}), exact on the last of its levels: "
            f"{', '.join(str(level.cells) for level in self._levels)} cells"
        )


class Multigrid(Hierarchy):
    """The core's default preconditioner, as the context of a PCPYTHON.

    It works on the symmetric form H = V diag(du/dp) + A of the Jacobian, and then recovers the
    change in density.
    """

    preSolve = postSolve = None  # petsc4py is slow to find that a method is missing

    def __init__(self, equations: Equations, in_pressure: bool) -> None:
        super().__init__(equations.patch, equations)
        self._equations, self._in_pressure = equations, in_pressure
        self.keeps_coarse_levels = False  # at the next set-up only
        self.gain = 1.0  # the factor by which the last cycle of a guess cut its residual

    def setUp(self, _: PETSc.PC | None = None) -> None:
        if self.keeps_coarse_levels:
            kernels.finest_level(self._equations.pointer, self.finest.pointer)
        else:
            self.set_up()
        self.keeps_coarse_levels = False

    def apply(self, _: PETSc.PC, residual: PETSc.Vec, result: PETSc.Vec) -> None:
        assert residual.getLocalSize() == self._equations.block.vector_size
        source = address(residual.getBuffer(True))
        kernels.unpack(self.finest.block.pointer, source, self.rhs_address)
        self.cycle()
        kernels.take_correction(self._pointer, self._in_pressure, address(result))

    def view(self, _: PETSc.PC, viewer: PETSc.Viewer) -> None:
        viewer.printfASCII(f"  {self}\n")
