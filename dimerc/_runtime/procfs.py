"""What Linux says about this process and its control groups. Elsewhere all of it is empty."""

import os
from collections.abc import Iterator
from pathlib import Path

PROC = Path("/proc")
CGROUP = Path("/sys/fs/cgroup")


def read(path: Path) -> str:
    try:
        # The name of a process or a control group may be any bytes.
        return os.fsdecode(path.read_bytes()).strip()
    except OSError:
        return ""


def field(path: Path, key: str) -> int | None:
    """The number after `key` in a file of "key number" lines."""
    for line in read(path).splitlines():
        words = line.split()
        if words[:1] == [key]:
            return int(words[1])
    return None


def control_groups(controller: str) -> Iterator[tuple[int, Path]]:
    """The version and the folder of each group from this process's own up to the root."""
    for line in read(PROC / "self/cgroup").splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            version, root = (1, CGROUP / controller) if controllers else (2, CGROUP)
            relative = Path(group.lstrip("/"))
            yield from ((version, root / part) for part in (relative, *relative.parents))
