"""The ranks on one host: how they divide it, and the memory that they have in common."""

import os
import shutil
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from .._runtime.cores import allowed_cores, within_quota
from .._runtime.share import Share
from .._runtime.validate import Array
from ._channel import Channel
from ._environment import launched_on_host

# Bytes a rank. Common memory outlives the operator that asked for it, so it is kept small.
_MOST_IN_COMMON = 2**27
_CACHE_LINE = 64


class Scratch(NamedTuple):
    """The buffers of the ranks that this one can reach without a message, itself included.

    Those of rank r start at ``array[origins[r]]``, or are out of reach if that index is -1.
    `settle` finishes the posted transfers, and waits for the ranks in reach to get as far.
    """

    array: Array
    origins: Array
    settle: Callable[[], None]


class Host:
    """All the ranks of the channel make it, and call its methods, together."""

    def __init__(self, mpi: Any, channel: Channel) -> None:
        self._mpi, self.channel = mpi, channel
        self._comm = _neighbours(mpi, channel.comm)
        # A window that is refused must raise, whatever handler the program has chosen.
        self._comm.Set_errhandler(mpi.ERRORS_RETURN)
        self._has_windows = True
        self._window: Any = None
        self._stride = 0

        cores, mine = within_quota(os.cpu_count() or 1), allowed_cores()
        members = self._comm.allgather((channel.rank, mine))
        self._members = [rank for rank, _ in members]
        processes = max(len(members), launched_on_host())
        fair = fair_cores(mine, [affinity for _, affinity in members])
        self.share = Share(max(1, min(fair, cores // processes)), processes)

    def scratch(self, private: Array) -> Scratch:
        """Room like `private` in common memory, which saves two copies of all that passes there."""
        origins = np.full(self.channel.ranks, -1, np.int64)
        if len(self._members) > 1 and self._has_windows and self._reserve(private.nbytes):
            origins[self._members] = (
                np.arange(len(self._members)) * self._stride // private.itemsize
            )
            memory, _ = self._window.Shared_query(0)
            return Scratch(np.frombuffer(memory, private.dtype), origins, self._settle)
        origins[self.channel.rank] = 0
        return Scratch(private, origins, self.channel.wait)

    def _reserve(self, size: int) -> bool:
        needs = self._greatest(size, -_free_common_memory())
        stride = -(-max(1, needs[0]) // _CACHE_LINE) * _CACHE_LINE
        if stride > _MOST_IN_COMMON:
            return False
        if stride > self._stride:
            # Touching more than there is would not raise an error, but kill the process.
            if 2 * stride * len(self._members) > -needs[1]:
                return False
            self._free_window()
            self._window = self._new_window(stride * len(self._members))
            self._has_windows = self._window is not None
            self._stride = stride
        return self._has_windows

    def _new_window(self, size: int) -> Any:
        """A locked window, or None on all the ranks if any is refused it.

        Of Open MPI 4's one-sided components only sm has such windows, and many sites pick another.
        """
        window, is_usable = None, False
        with suppress(self._mpi.Exception, NotImplementedError):
            # The first rank holds it all, so that one array reaches every part.
            mine = size if self._comm.rank == 0 else 0
            window = self._mpi.Win.Allocate_shared(mine, comm=self._comm)
            window.Set_errhandler(self._mpi.ERRORS_RETURN)
            is_usable = len(window.Shared_query(0)[0]) >= size
        any_missing, any_unusable = self._greatest(window is None, not is_usable)
        if window is None or any_missing:
            return None  # Freeing takes every rank, so a window that only some have is left.
        if any_unusable:
            window.Free()
            return None
        window.Lock_all(self._mpi.MODE_NOCHECK)
        return window

    def _greatest(self, *values: int) -> list[int]:
        """The maximum of each value over the ranks of this host."""
        array = np.array(values, np.int64)
        self.channel.add(self._comm.Iallreduce(self._mpi.IN_PLACE, array, self._mpi.MAX))
        self.channel.wait()
        return [int(value) for value in array]

    def _settle(self) -> None:
        self._window.Sync()
        self.channel.add(self._comm.Ibarrier())
        self.channel.wait()
        self._window.Sync()

    def _free_window(self) -> None:
        if self._window is not None:
            self._window.Unlock_all()
            self._window.Free()
            self._window, self._stride = None, 0

    def free(self) -> None:
        self._free_window()
        self._comm.Free()


def _neighbours(mpi: Any, comm: Any) -> Any:
    return comm.Split_type(mpi.COMM_TYPE_SHARED)


def _free_common_memory() -> int:
    """A container may have very little. Where that cannot be known, none is used."""
    try:
        return shutil.disk_usage("/dev/shm").free
    except OSError:
        return 0


def fair_cores(mine: set[int], everyone: list[set[int]]) -> int:
    """Each core is split equally among the ranks that may run on it."""
    claims = Counter(core for cores in everyone for core in cores)
    return int(sum(Fraction(1, claims[core]) for core in mine))
