"""Working on as many ranks as a grid can use, while the others sleep."""

import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TypeVar

from mpi4py import MPI

from ptumor.errors import CaseError, SolveError
from ptumor.parallel.agreement import raise_everywhere

Result = TypeVar("Result")
_NAP_SECONDS = 0.01


class WorkingRanks:
    """The first `size` ranks of `everyone`, on a communicator of their own."""

    def __init__(self, everyone: MPI.Intracomm, size: int) -> None:
        self._everyone = MPI.Intracomm(everyone.Dup())
        self.has_idlers = size < everyone.size
        self._works = everyone.rank < size
        self._messages = 0  # sent by an idle rank, less those that rank 0 has received
        self.comm = MPI.Intracomm(everyone.Split(self._works, everyone.rank))

    def do(self, work: Callable[[], Result], news: Callable[[], int]) -> Result:
        """Give every rank the result of `work`, or its failure. Call it once.

        Meanwhile an idle rank passes its `news` on to rank 0, once that is not zero.
        """
        everyone, result, failure = self._everyone, None, None
        try:
            if not self.has_idlers:
                return work()
            try:
                result = work() if self._works else None
            except (CaseError, SolveError) as error:
                failure = error
            self._wait(news)
            raise_everywhere(everyone, failure)
            return everyone.bcast(result)
        finally:
            self.comm.Free()
            everyone.Free()

    def news(self) -> int:
        """On rank 0, what an idle rank has passed on, or 0."""
        if not (self._everyone.rank == 0 and self._everyone.Iprobe()):
            return 0
        self._messages -= 1
        return int(self._everyone.recv())

    def _wait(self, news: Callable[[], int]) -> None:
        """A barrier that leaves the cores to those who work."""
        everyone = self._everyone
        sends: list[MPI.Request] = []
        barrier = everyone.Ibarrier()
        while not barrier.Test():
            time.sleep(_NAP_SECONDS)
            if not (self._works or sends) and news():
                sends.append(everyone.isend(int(news()), 0))
        unread = everyone.reduce(self._messages + len(sends))
        for _ in range(unread or 0):
            everyone.recv()
        MPI.Request.Waitall(sends)


@contextmanager
def ending_all_ranks(comm: MPI.Intracomm) -> Iterator[None]:
    """End the job on a fault that the other ranks know nothing of: they would wait for ever."""
    try:
        yield
    except (CaseError, SolveError):
        raise
    except BaseException as error:
        if comm.size > 1:
            with suppress(OSError):
                traceback.print_exc()
                fault = f"{type(error).__name__}: {error}"
                print(f"error: rank {comm.rank} failed with {fault}", file=sys.stderr, flush=True)
            comm.Abort(1)
        raise
