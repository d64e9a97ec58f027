"""What the user's options ask of the solver, and so how the problem must be put to PETSc."""

from dataclasses import dataclass

from ptumor.errors import CaseError
from ptumor.solver.options import Options

DEFAULT_SNES = "vinewtonrsls"
_LINE_SEARCH_NEWTON = (DEFAULT_SNES, "vinewtonssls", "newtonls")
_SYMMETRIC_KSP = (
    *("cg", "groppcg", "pipecg", "pipecgrr", "pipelcg", "pipeprcg", "pipecg2", "fcg", "pipefcg"),
    *("cr", "pipecr", "minres", "symmlq", "nash", "stcg", "gltr"),
)
_SYMMETRIC_PC = ("icc", "cholesky")
_BETTER_IF_SYMMETRIC = ("gamg", "mg", "hypre", "ml", "hmg")
_DIFFERENCING = ("snes_fd", "snes_mf")
_TESTING = ("snes_test_jacobian", "snes_compare")


@dataclass(frozen=True)
class Method:
    snes_type: str
    is_bounded: bool  # SNES takes the bound n >= 0; if not, we project its answer
    follows_cells: bool  # each Newton step is bent to solve every cell's own equation
    in_pressure: bool  # the linear systems are the symmetric ones, for the change in pressure
    uses_our_multigrid: bool
    avoids_copies: bool
    is_differenced: bool  # PETSc may never call our Jacobian
    may_probe: bool  # PETSc may evaluate the residual at points other than the iterates
    sets_forcing: bool  # we choose the tolerance of each linear solve


def chosen_method(options: Options) -> Method:
    given = options.given
    snes_type = given.get("snes_type", DEFAULT_SNES)
    is_newton = snes_type in _LINE_SEARCH_NEWTON
    is_differenced = options.any_starts_with(*_DIFFERENCING)
    needs_true_jacobian = is_differenced or options.any_starts_with(*_TESTING)
    can_be_symmetric = snes_type in (DEFAULT_SNES, "newtonls") and not needs_true_jacobian
    symmetric = [
        f"-{name} {value}"
        for name, value in given.items()
        if (name == "ksp_type" and value in _SYMMETRIC_KSP)
        or (name.endswith("pc_type") and value in _SYMMETRIC_PC)
    ]
    if symmetric and not can_be_symmetric:
        raise CaseError(
            f"{symmetric[0]} needs the symmetric form of the Jacobian, which goes only with "
            "-snes_type vinewtonrsls or newtonls, and with no option that differences or tests "
            "the Jacobian; use -ksp_type gmres with -pc_type ilu or lu"
        )
    prefers_symmetric = can_be_symmetric and given.get("pc_type") in _BETTER_IF_SYMMETRIC
    return Method(
        snes_type=snes_type,
        is_bounded=snes_type.startswith("vi"),
        follows_cells=is_newton,
        in_pressure=bool(symmetric) or prefers_symmetric,
        # vinewtonssls rescales the rows of the matrix, which our multigrid would not see.
        uses_our_multigrid=snes_type != "vinewtonssls" and "pc_type" not in given,
        avoids_copies=snes_type == DEFAULT_SNES and not needs_true_jacobian,
        is_differenced=is_differenced,
        may_probe=options.any_starts_with("snes_", "npc_"),
        sets_forcing=not options.any_starts_with("ksp_rtol", "snes_ksp_ew"),
    )
