"""The room under ``ulimit -v`` and ``ulimit -d``, and its division between arrays and threads.

Some batch systems set these limits, which count what is reserved as well as what is used. Threads
start on demand, long after the estimate of the work that they serve. So their part of the room is
set aside beforehand, and they never take more.
"""

import sys
import threading

from . import procfs
from .cores import usable_cores

# The name of each of the library's threads starts with this.
THREAD_NAME = "dimerc"

# glibc reserves a heap of this size for each thread that allocates.
_ARENA = 64 * 2**20
# At least the size of a thread's stack where ``ulimit -s`` is unlimited.
_USUAL_STACK = 8 * 2**20
# Threads get at most one part in so many.
_PARTS = 8


def room_for_arrays() -> int:
    """Bytes that can be allocated, and still leave the threads their part."""
    if (room := _headroom()) is None:
        return sys.maxsize
    return room - _spare_threads(room, usable_cores()) * _thread_bytes()


def has_room_for_thread(*, is_helper: bool) -> bool:
    """Whether one more may start. The caller has a core itself, so its helpers get one fewer."""
    room = _headroom()
    return room is None or _spare_threads(room, usable_cores() - is_helper) > 0


def _spare_threads(room: int, most: int) -> int:
    running = sum(thread.name.startswith(THREAD_NAME) for thread in threading.enumerate())
    affordable = (room // _thread_bytes() + running) // _PARTS
    return max(0, min(most, affordable) - running)


def _headroom() -> int | None:
    rooms: list[int] = []
    if sys.platform == "linux":
        import resource

        for kind, key in ((resource.RLIMIT_AS, "VmSize:"), (resource.RLIMIT_DATA, "VmData:")):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                rooms.append(limit - 1024 * (procfs.field(procfs.PROC / "self/status", key) or 0))
    return min(rooms, default=None)


def _thread_bytes() -> int:
    stack = _USUAL_STACK
    if sys.platform == "linux":
        import resource

        if (limit := resource.getrlimit(resource.RLIMIT_STACK)[0]) != resource.RLIM_INFINITY:
            stack = limit
    return _ARENA + stack
