"""How much memory this process can still take, inside a container too."""

import ctypes
import math
import os
import sys
from collections.abc import Iterator

from ..errors import InsufficientMemoryError
from . import address_space, procfs
from .share import current_share

# Reading the limits takes longer than allocating this much.
ALWAYS_FITS = 16 * 2**20

# For each version: the limits, the usage, and the prefix of the statistics that include children.
# Past memory.high a group is not killed, but swapped out or throttled nearly to a halt.
_CGROUP_FILES = {
    1: (["memory.limit_in_bytes"], "memory.usage_in_bytes", "total_"),
    2: (["memory.max", "memory.high"], "memory.current", ""),
}


def format_bytes(size: float) -> str:
    """A size in decimal units, such as ``'1.24 GB'``."""
    if size >= 10**21:
        return f"about 10^{math.log10(size):.0f} bytes"
    for unit in ("bytes", "kB", "MB", "GB", "TB", "PB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:.3g} EB"


def available_memory() -> int:
    """Bytes that can be allocated and used without swapping or being killed."""
    room = min([_system_headroom(), *_cgroup_headrooms()])
    if (share := current_share.get()) is not None:
        room //= share.processes
    return max(0, min(room, address_space.room_for_arrays()))


def require_memory(size: int, what: str, remedy: str) -> None:
    """Refuse `what`, a phrase such as "the CSR matrix", if its `size` bytes do not fit."""
    if size > ALWAYS_FITS and size > (available := available_memory()):
        raise InsufficientMemoryError(
            f"{what} needs {format_bytes(size)}, and {format_bytes(available)} is available; "
            f"{remedy}"
        )


def _system_headroom() -> int:
    if (kilobytes := procfs.field(procfs.PROC / "meminfo", "MemAvailable:")) is not None:
        return kilobytes * 1024
    if sys.platform == "win32":
        # MEMORYSTATUSEX: its own size, total physical memory, available physical memory, ...
        status = (ctypes.c_uint64 * 8)(64)
        ctypes.windll.kernel32.GlobalMemoryStatusEx(status)
        return int(status[2])
    # macOS compresses and evicts on demand, so its free count says little.
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") * 3 // 4


def _cgroup_headrooms() -> Iterator[int]:
    """The room under each limit from this process's control group up to the root."""
    for version, folder in procfs.control_groups("memory"):
        limits, usage, prefix = _CGROUP_FILES[version]
        for name in limits:
            limit = procfs.read(folder / name)
            if limit.isdigit() and (used := procfs.read(folder / usage)).isdigit():
                # Cached files count as used, but are dropped before anything is killed.
                keys = (f"{prefix}{age}_file" for age in ("active", "inactive"))
                cached = sum(procfs.field(folder / "memory.stat", key) or 0 for key in keys)
                yield int(limit) - int(used) + cached
