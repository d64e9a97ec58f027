"""Turning a failure on one rank into the same failure on all of them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, TypeVar

from ptumor.errors import CaseError, SolveError

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

Result = TypeVar("Result")


@contextmanager
def together(comm: "Intracomm") -> Iterator[None]:
    """Run a block that makes no collective call; if it raises on any rank, raise on all."""
    failure: Exception | None = None
    try:
        yield
    except Exception as error:
        failure = error
    raise_everywhere(comm, failure)


def raise_everywhere(comm: "Intracomm", failure: Exception | None) -> None:
    """Raise the failure of the lowest rank that has one, as a CaseError or a SolveError."""
    from mpi4py import MPI

    first = comm.allreduce(comm.size if failure is None else comm.rank, op=MPI.MIN)
    if first == comm.size:
        return
    if isinstance(failure, CaseError | SolveError):
        shared = failure
    else:
        shared = SolveError(f"rank {first} failed with {type(failure).__name__}: {failure}")
    shared = comm.bcast(shared, root=first)
    raise shared from failure


def on_root(comm: "Intracomm", action: Callable[[], Result]) -> Result:
    """Call `action` on rank 0 alone, and give every rank its result or its failure."""
    with together(comm):
        result = action() if comm.rank == 0 else None
    return comm.bcast(result)
