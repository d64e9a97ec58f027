"""Starting MPI under whichever launcher started us, and refusing one that does not fit."""

import os
import re
import subprocess
import sys
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

from ptumor.errors import CaseError

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

THREAD_VARIABLES = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS")

# Name, rank variable, size variable. srun comes last, because ranks that mpiexec starts inside a
# Slurm job inherit the variables of the step that carries its daemons. A batch script has
# SLURM_PROCID and SLURM_NTASKS too; only a step has SLURM_STEP_NUM_TASKS.
_LAUNCHERS = (
    ("Open MPI's mpiexec", "OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("MVAPICH's mpirun_rsh", "MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    ("a PMI launcher (MPICH, Intel MPI or srun --mpi=pmi2)", "PMI_RANK", "PMI_SIZE"),
    ("srun", "SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
)
STACK_REMEDY = (
    "run `make setup` in a checkout, or build mpi4py and petsc4py against this machine's MPI "
    "(docs/install.md)"
)


@dataclass(frozen=True)
class Launcher:
    """What started this process, by its own account."""

    name: str
    rank: int
    size: int


def launcher() -> Launcher | None:
    """The launcher that the environment tells of, or None for a bare run. Needs no MPI."""
    for name, rank_variable, size_variable in _LAUNCHERS:
        rank, size = os.environ.get(rank_variable, ""), os.environ.get(size_variable, "")
        if rank.isdecimal() and size.isdecimal():
            typed = name == "srun" and _is_typed_into_step()
            return None if typed else Launcher(name, int(rank), int(size))
    return None


def _is_typed_into_step() -> bool:
    """`srun --pty bash` is a step of many tasks, but what is typed into it runs alone.

    The tasks of a further srun inherit its variable, but not its terminal.
    """
    if "SLURM_PTY_PORT" not in os.environ:
        return False
    try:
        os.close(os.open("/dev/tty", os.O_RDONLY))
    except OSError:
        return False
    return True


def launcher_rank() -> int:
    """This process's rank according to its launcher; 0 for a bare run. Needs no MPI."""
    started = launcher()
    return started.rank if started else 0


def prepare_environment() -> None:
    """Set what NumPy, h5py and petsc4py read when they are imported. The user's values win."""
    for name in THREAD_VARIABLES:
        os.environ.setdefault(name, "1")
    if launcher() is None:
        # Otherwise Open MPI 4 forks a daemon for a lone process, and fails where ssh is missing.
        os.environ.setdefault("OMPI_MCA_ess_singleton_isolated", "1")
    else:
        # Debian's h5py knows mpiexec's variables, but loads its serial build under srun.
        os.environ.setdefault("H5PY_ALWAYS_USE_MPI", "1")
    if find_spec("petsc4py") is None and "/usr/lib/python3/dist-packages" in sys.path:
        # Debian keeps petsc4py in PETSc's own tree, which is on the path only with petsc-dev.
        folders = Path("/usr/lib/petscdir").glob("petsc*/*-real/lib/python3/dist-packages")
        sys.path.extend(map(str, sorted(folders, reverse=True)[:1]))


def world() -> "Intracomm":
    """Start MPI and return COMM_WORLD, or raise CaseError if this installation cannot solve."""
    prepare_environment()
    try:
        import mpi4py

        if "mpi4py.MPI" not in sys.modules:
            mpi4py.rc(initialize=False, finalize=True)
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:  # mpi4py 4 looks for its library at import
        cause = str(error).partition("\n")[0]
        raise CaseError(
            f"{sys.executable} cannot import mpi4py ({cause}); {STACK_REMEDY}"
        ) from error
    if find_spec("petsc4py") is None:
        raise CaseError(f"{sys.executable} has no petsc4py; {STACK_REMEDY}")

    vendor, _ = MPI.get_vendor()
    started = launcher()
    several = started if started and started.size > 1 else None
    if not MPI.Is_initialized():
        if vendor == "Open MPI" and _is_step_closed_to_open_mpi():
            if several:
                _refuse_copies(several, vendor)
            del os.environ["SLURM_STEP_ID"]  # without it, Open MPI starts a lone process
        if _is_launcher_closed_to_mpich(MPI.Get_library_version()):
            if several:
                _refuse_copies(several, vendor)
            for name in [name for name in os.environ if name.startswith("PMIX_")]:
                del os.environ[name]  # and so does MPICH without these
        MPI.Init_thread(MPI.THREAD_SERIALIZED)
    if several and MPI.COMM_WORLD.size == 1:
        _refuse_copies(several, vendor)
    return MPI.COMM_WORLD


def _is_step_closed_to_open_mpi() -> bool:
    """Whether srun started us without PMIx, the only protocol of most builds of Open MPI.

    MPI_Init would abort then, with a page on every rank that advises rebuilding it.
    """
    if "SLURM_STEP_ID" not in os.environ or {"PMIX_RANK", "OMPI_COMM_WORLD_RANK"} & {*os.environ}:
        return False
    try:
        components = subprocess.check_output(["ompi_info", "--parsable"])
    except (OSError, subprocess.CalledProcessError):
        return False
    return not re.search(rb"^mca:pmix:(s1|s2|cray):", components, re.MULTILINE)


def _is_launcher_closed_to_mpich(library: str) -> bool:
    """Whether the launcher speaks only PMIx, and the library is an MPICH with its own PMI alone.

    That is conda-forge's under Open MPI's mpiexec or srun --mpi=pmix. MPI_Init would abort.
    """
    if "PMIX_RANK" not in os.environ or {"PMI_RANK", "PMI_PORT"} & {*os.environ}:
        return False
    configured = re.search(r"^MPICH configure:.*", library, re.MULTILINE)
    return bool(configured and "--with-pmi" not in configured[0])


def _refuse_copies(started: Launcher, vendor: str) -> NoReturn:
    remedy = f"use the mpiexec that came with that {vendor}"
    beside_python = Path(sys.prefix, "bin/mpiexec")
    if sys.prefix != "/usr" and beside_python.exists():  # as in a conda environment
        remedy += f" ({beside_python})"
    if "SLURM_JOB_ID" in os.environ:
        remedy += f", or srun --mpi={'pmix' if vendor == 'Open MPI' else 'pmi2'}"
    raise CaseError(
        f"{started.name} started {started.size} separate copies, "
        f"which mpi4py's {vendor} cannot join into one job; {remedy}"
    )
