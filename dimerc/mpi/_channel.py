"""Move arrays between ranks, in messages that MPI's 32-bit counts can describe.

Every call into MPI is non-blocking, so that a rank which waits sees Ctrl-C and yields its core.
"""

import os
import pickle
import time
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._runtime import limits
from .._runtime.validate import Array


class Parcels(NamedTuple):
    """For each rank, the `counts[rank]` elements of `array` from `starts[rank]` on."""

    array: Array
    starts: Array
    counts: Array

    def by_rank(self) -> Iterator[tuple[int, Array]]:
        for rank in np.flatnonzero(self.counts).tolist():
            yield rank, self.array[self.starts[rank] :][: self.counts[rank]]


class Channel:
    """A private copy of a communicator. Transfers are posted, and then `wait` finishes them all."""

    def __init__(self, mpi: Any, comm: Any) -> None:
        self._mpi = mpi
        self.rank: int = comm.rank
        self.ranks: int = comm.size
        # A request keeps its buffers alive, so one that is interrupted must stay here.
        self._requests: list[Any] = []
        try:
            self.comm, request = comm.Idup()
        except NotImplementedError:
            # MS-MPI has only the blocking call, so the wait for the others is done at a barrier.
            self.add(comm.Ibarrier())
            self.wait()
            self.comm = comm.Dup()
        else:
            self.add(request)
            self.wait()

    def add(self, request: Any) -> None:
        """Count a request on another communicator among the posted transfers."""
        self._requests.append(request)

    def poll(self) -> bool:
        """Let the posted transfers advance, and tell whether all are done."""
        if self._mpi.Request.Testall(self._requests):
            self._requests = []
        return not self._requests

    def wait(self) -> None:
        while not self.poll():
            self.pause()

    @staticmethod
    def pause(seconds: float = 0) -> None:
        """Sleep, or only let any other process that wants this core have it."""
        if seconds or not hasattr(os, "sched_yield"):
            time.sleep(seconds)
        else:
            os.sched_yield()

    def post(
        self,
        sends: Iterable[tuple[int, Array]],
        receives: Iterable[tuple[int, Array]],
        tag: int = 0,
    ) -> None:
        """Send and receive contiguous vectors, each given with the other rank."""
        for start, transfers in ((self.comm.Irecv, receives), (self.comm.Isend, sends)):
            for rank, array in transfers:
                for message in _messages(array.view(np.uint8)):
                    self._requests.append(start([message, self._mpi.BYTE], rank, tag))

    def transfer(
        self, sends: Iterable[tuple[int, Array]], receives: Iterable[tuple[int, Array]], tag: int
    ) -> None:
        """Post some transfers and finish them, while the earlier ones stay open."""
        earlier = len(self._requests)
        self.post(sends, receives, tag)
        while not self._mpi.Request.Testall(self._requests[earlier:]):
            self.pause()
        del self._requests[earlier:]

    def post_all_to_all(self, sends: Parcels, receives: Parcels, longest: int) -> None:
        """`longest` bounds the length of both arrays on every rank, and is the same on all."""
        size = sends.array.itemsize
        if size * longest > limits.MAX_MESSAGE_BYTES:
            self.post(sends.by_rank(), receives.by_rank())
            return
        buffers = (
            [array, ((size * counts).tolist(), (size * starts).tolist()), self._mpi.BYTE]
            for array, starts, counts in (sends, receives)
        )
        self._requests.append(self.comm.Ialltoallv(*buffers))

    def post_reduction(self, values: Array, operation: str) -> None:
        """Overwrite a contiguous vector of real numbers with its "SUM" or "MIN" over the ranks."""
        for message in _messages(values):
            operator = getattr(self._mpi, operation)
            self._requests.append(self.comm.Iallreduce(self._mpi.IN_PLACE, message, operator))

    def gather_bytes(self, mine: bytes) -> Sequence[Array]:
        """Give every rank the bytes of each."""
        sizes = np.zeros(self.ranks, np.int64)
        sizes[self.rank] = len(mine)
        self.post_reduction(sizes, "SUM")
        self.wait()
        gathered = [np.empty(size, np.uint8) for size in sizes]
        sent = np.frombuffer(mine, np.uint8)
        self.post(((rank, sent) for rank in range(self.ranks)), enumerate(gathered))
        self.wait()
        return gathered

    def gather_objects(self, mine: object) -> list[Any]:
        """Give every rank the object of each."""
        return [pickle.loads(data.data) for data in self.gather_bytes(pickle.dumps(mine))]


def _messages(array: Array) -> Iterator[Array]:
    step = max(1, limits.MAX_MESSAGE_BYTES // array.itemsize)
    return (array[start : start + step] for start in range(0, len(array), step))
