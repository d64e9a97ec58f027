"""Filling the ghost cells of a rank's fields from its neighbours."""

import ctypes
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from ptumor.grid import Array
from ptumor.scheme.kernels import address
from ptumor.scheme.structs import ExchangeStruct, PostStruct

Exchange = int | None  # the address of an `Exchange` of halo.h


class Link(NamedTuple):
    """The cells that go to one neighbour, and the ghosts that come from it, by their places."""

    axis: int
    rank: int
    places: np.ndarray
    ghosts: np.ndarray


class Halos:
    """Makes exchanges for fields, in place and through persistent requests. halo.c runs them.

    A DMDA's own scatter would copy the whole block to a local vector each time, and it knows
    nothing of coarser levels. `neighbours` has the rank below and above along each array axis,
    or MPI.PROC_NULL.
    """

    def __init__(self, comm: MPI.Intracomm, neighbours: Sequence[tuple[int, int]]) -> None:
        self.comm, self.neighbours = comm, neighbours
        self.post = PostStruct(*map(_mpi_function, ("MPI_Startall", "MPI_Waitall")))
        self._exchanges: list[tuple[list[MPI.Prequest], np.ndarray, object]] = []
        self._types: list[MPI.Datatype] = []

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
        """For `kernels.exchange`, to fill the ghosts of a field, or of each in a stack of them."""
        if not links:
            return None
        requests = []
        for link in links:
            requests.append(self.comm.Recv_init(self._message(field, link.ghosts), link.rank, 1))
            requests.append(self.comm.Send_init(self._message(field, link.places), link.rank, 1))
        handles = np.array([_handle(request) for request in requests])
        statuses = np.zeros(len(requests) * MPI._sizeof(MPI.Status), dtype=np.uint8)
        size = field[..., 0].nbytes * sum(link.places.size for link in links)
        struct = ExchangeStruct(
            ctypes.addressof(self.post), len(requests), size, address(handles), address(statuses)
        )
        self._exchanges.append((requests, handles, (struct, statuses, field)))
        return ctypes.addressof(struct)

    def free(self) -> None:
        while self._exchanges:
            requests, handles, _ = self._exchanges.pop()
            for request, handle in zip(requests, handles, strict=True):
                _handle(request)[...] = handle  # starting a request may replace it
                request.Free()
        while self._types:
            self._types.pop().Free()

    def _message(self, field: Array, places: np.ndarray) -> list:
        places = np.add.outer(np.arange(0, field.size, field.shape[-1]), places).ravel()
        firsts = np.flatnonzero(np.diff(places, prepend=-2) != 1)  # of each run of cells
        if firsts.size == 1:
            return [field.reshape(-1)[places[0] : places[-1] + 1], MPI.DOUBLE]
        lengths = np.diff(firsts, append=places.size)
        runs = MPI.DOUBLE.Create_indexed(lengths.tolist(), places[firsts].tolist()).Commit()
        self._types.append(runs)
        return [field, 1, runs]


def _handle(request: MPI.Request) -> np.ndarray:
    """The bytes of its MPI_Request."""
    kind = ctypes.c_ubyte * MPI._sizeof(MPI.Request)
    return np.ctypeslib.as_array(kind.from_address(MPI._addressof(request)))


@cache
def _mpi_function(name: str) -> int | None:
    """Its address in the library that mpi4py uses, or else in the interpreter."""
    function = getattr(ctypes.CDLL(MPI.__file__), name, None) or getattr(ctypes.CDLL(None), name)
    return ctypes.cast(function, ctypes.c_void_p).value
