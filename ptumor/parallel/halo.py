"""Filling the ghost cells of a rank's fields from its neighbours."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from ptumor.grid import Array

Exchange = Callable[[], None]


class Link(NamedTuple):
    """The cells that go to one neighbour, and the ghosts that come from it, by their places."""

    axis: int
    rank: int
    places: np.ndarray
    ghosts: np.ndarray


class Halos:
    """Makes exchanges for fields, in place and through persistent requests.

    A DMDA's own scatter would copy the whole block to a local vector each time, and it knows
    nothing of coarser levels. `neighbours` has the rank below and above along each array axis,
    or MPI.PROC_NULL.
    """

    def __init__(self, comm: MPI.Intracomm, neighbours: Sequence[tuple[int, int]]) -> None:
        self.comm, self.neighbours = comm, neighbours
        self.exchanges = self.bytes_sent = 0
        self._to_free: list[MPI.Prequest | MPI.Datatype] = []

    def links(self, sides: Sequence[Sequence[tuple[np.ndarray, ...]]]) -> list[Link]:
        """Across `Block.sides`, wherever the cells of both ranks are in reach. Collective."""
        links = []
        for axis, (ranks, pair) in enumerate(zip(self.neighbours, sides, strict=True)):
            for end, (in_reach, places, ghosts) in enumerate(pair):
                theirs = self.comm.sendrecv(pair[1 - end][0], ranks[1 - end], source=ranks[end])
                if theirs is not None and (both := in_reach & theirs).any():
                    links.append(Link(axis, ranks[end], places[both], ghosts[both]))
        return links

    def of(self, field: Array, links: Sequence[Link]) -> Exchange:
        """A function that fills the ghosts of a field, or of each in a stack of them."""
        if not links:
            return nothing_to_exchange
        requests = []
        for link in links:
            requests.append(self.comm.Recv_init(self._message(field, link.ghosts), link.rank, 1))
            requests.append(self.comm.Send_init(self._message(field, link.places), link.rank, 1))
        self._to_free += requests
        size = field[..., 0].nbytes * sum(link.places.size for link in links)
        start, wait = MPI.Prequest.Startall, MPI.Request.Waitall

        def exchange() -> None:
            start(requests)
            wait(requests)
            self.exchanges += 1
            self.bytes_sent += size

        return exchange

    def free(self) -> None:
        while self._to_free:
            self._to_free.pop().Free()

    def _message(self, field: Array, places: np.ndarray) -> list:
        places = np.add.outer(np.arange(0, field.size, field.shape[-1]), places).ravel()
        firsts = np.flatnonzero(np.diff(places, prepend=-2) != 1)  # of each run of cells
        if firsts.size == 1:
            return [field.reshape(-1)[places[0] : places[-1] + 1], MPI.DOUBLE]
        lengths = np.diff(firsts, append=places.size)
        runs = MPI.DOUBLE.Create_indexed(lengths.tolist(), places[firsts].tolist()).Commit()
        self._to_free.append(runs)
        return [field, 1, runs]


def nothing_to_exchange() -> None:
    pass
