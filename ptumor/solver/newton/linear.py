"""Our defaults for the linear solver, and the coarse grids that PETSc's PCMG needs."""

import math

import numpy as np
from petsc4py import PETSc

from ptumor.solver.multigrid.hierarchy import Multigrid
from ptumor.solver.newton.options import Options
from ptumor.solver.window.patch import Patch

_COARSEST_CELLS = 500
_MOST_BARE_CYCLES = 12


def set_defaults(
    ksp: PETSc.KSP, patch: Patch, multigrid: Multigrid | None, options: Options
) -> bool:
    """To be called before the options are read. Returns whether it chose bare cycles."""
    ksp.setType(PETSc.KSP.Type.FGMRES)
    pc = ksp.getPC()
    if multigrid is None:
        if options.given.get("pc_type") == PETSc.PC.Type.MG:
            _set_coarse_grids(pc, patch, PETSc.Options().getInt("pc_mg_levels", 0))
        return False
    pc.setType(PETSc.PC.Type.PYTHON)
    pc.setPythonContext(multigrid)
    if options.steers("ksp_", "snes_mf", "snes_lag"):
        return False
    if multigrid.is_exact and not options.any_starts_with("ksp_monitor"):
        ksp.setType(PETSc.KSP.Type.PREONLY)
        return False
    # A cycle gains one or two digits, so a Krylov basis would only cost memory and time.
    ksp.setType(PETSc.KSP.Type.RICHARDSON)
    limit_cycles(ksp, to_one=False)
    return True


def limit_cycles(ksp: PETSc.KSP, to_one: bool) -> None:
    """A single cycle needs no linear residual, for Newton's own test comes next."""
    ksp.setNormType(PETSc.KSP.NormType.NONE if to_one else PETSc.KSP.NormType.UNPRECONDITIONED)
    ksp.setTolerances(max_it=1 if to_one else _MOST_BARE_CYCLES)


def accelerate(ksp: PETSc.KSP) -> None:
    """For when bare cycles are slow, as they are on a tumour full of small gaps."""
    ksp.setType(PETSc.KSP.Type.FGMRES)
    ksp.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
    ksp.setPCSide(PETSc.PC.Side.RIGHT)
    ksp.setTolerances(max_it=10_000)


def _set_coarse_grids(pc: PETSc.PC, patch: Patch, levels: int) -> None:
    """A DMDA coarsens only even sizes, so each rank joins its own cells in pairs instead."""
    block = patch.block
    positions = np.array(np.nonzero(block.is_stored()))
    if not levels:
        halvings = math.log(patch.unknowns / _COARSEST_CELLS, 2 ** len(block.shape))
        levels = 1 + max(math.ceil(halvings), 0)
    pc.setType(PETSc.PC.Type.MG)
    pc.setMGLevels(levels)
    for level in range(levels - 1, 0, -1):
        joined = np.ravel_multi_index(tuple(positions // 2), block.shape)
        coarse, parents = np.unique(joined, return_inverse=True)
        positions, columns = np.array(np.unravel_index(coarse, block.shape)), coarse.size
        parents += patch.comm.scan(columns) - columns
        rows = np.arange(parents.size + 1, dtype=PETSc.IntType)
        interpolation = PETSc.Mat().createAIJ(
            ((parents.size, None), (columns, None)),
            csr=(rows, parents.astype(PETSc.IntType), np.ones(parents.size)),
            comm=pc.comm,
        )
        pc.setMGInterpolation(level, interpolation)
        interpolation.destroy()
