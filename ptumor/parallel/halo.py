"""Filling the ghost cells of a rank's arrays from its neighbours."""

from collections.abc import Callable, Sequence

from mpi4py import MPI

from ptumor.grid import Array

Exchange = Callable[[], None]


class Halos:
    """Makes exchanges for ghosted arrays, in place and through persistent requests.

    A DMDA's own scatter would copy the whole block to a local vector each time, and it knows
    nothing of coarser levels. `neighbours` has the rank below and above along each array axis,
    or MPI.PROC_NULL. Ghosts with no neighbour, and corners, are left as they are.
    """

    def __init__(self, comm: MPI.Intracomm, neighbours: Sequence[tuple[int, int]]) -> None:
        self.comm, self.neighbours = comm, neighbours
        self.exchanges = self.bytes_sent = 0
        self._to_free: list[MPI.Prequest | MPI.Datatype] = []

    def of(self, array: Array) -> Exchange:
        """A function that fills the ghosts of `array`, or of each field in a stack of them."""
        requests, size = [], 0
        for axis, (below, above) in enumerate(self.neighbours, -len(self.neighbours)):
            last = array.shape[axis] - 2
            for rank, sent, ghost in ((below, 1, 0), (above, last, last + 1)):
                if rank != MPI.PROC_NULL:
                    incoming, outgoing = (self._layer(array, axis, at) for at in (ghost, sent))
                    requests.append(self.comm.Recv_init([array, 1, incoming], rank, tag=1))
                    requests.append(self.comm.Send_init([array, 1, outgoing], rank, tag=1))
                    size += outgoing.size
        self._to_free += requests
        if not requests:
            return nothing_to_exchange

        def exchange() -> None:
            MPI.Prequest.Startall(requests)
            MPI.Request.Waitall(requests)
            self.exchanges += 1
            self.bytes_sent += size

        return exchange

    def free(self) -> None:
        while self._to_free:
            self._to_free.pop().Free()

    def _layer(self, array: Array, axis: int, index: int) -> MPI.Datatype:
        stacked = array.ndim - len(self.neighbours)
        starts = [0] * stacked + [1] * len(self.neighbours)
        sizes = [cells - 2 * start for cells, start in zip(array.shape, starts, strict=True)]
        sizes[axis], starts[axis] = 1, index
        layer = MPI.DOUBLE.Create_subarray(array.shape, sizes, starts).Commit()
        self._to_free.append(layer)
        return layer


def nothing_to_exchange() -> None:
    pass
