"""How many cores this process can keep busy, inside a container too."""

import os
from functools import cache

from . import procfs


def allowed_cores() -> set[int]:
    """The cores on which this process may run."""
    if hasattr(os, "sched_getaffinity"):
        return os.sched_getaffinity(0)
    return set(range(os.cpu_count() or 1))


def usable_cores() -> int:
    return within_quota(len(allowed_cores()))


def within_quota(cores: int) -> int:
    """So many cores, or as many as the tightest CPU quota pays for."""
    return min([cores, *_quotas()])


@cache  # Reading them takes longer than a small product.
def _quotas() -> list[int]:
    quotas = []
    for version, folder in procfs.control_groups("cpu"):
        if version == 2:
            time, _, period = procfs.read(folder / "cpu.max").partition(" ")
        else:
            time, period = (procfs.read(folder / f"cpu.cfs_{x}_us") for x in ("quota", "period"))
        # No quota is written as "max" or -1.
        if time.isdecimal() and period.isdecimal() and int(time) and int(period):
            quotas.append(-(-int(time) // int(period)))
    return quotas
