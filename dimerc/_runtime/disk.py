"""Make what was written survive a loss of power."""

import errno
import os
import sys
from contextlib import suppress
from pathlib import Path

# How file systems say that they have no way to sync a folder.
_UNSUPPORTED = (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS, errno.EBADF, errno.EACCES, errno.EPERM)


def sync_file(descriptor: int) -> None:
    """Return once the file's contents are on the disk itself."""
    if sys.platform == "darwin":
        import fcntl

        # There fsync stops at the drive's cache. Network file systems offer nothing more.
        with suppress(OSError):
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)


def sync_folder(folder: Path) -> None:
    """Likewise for a folder's names, where it can be opened and synced; on Windows it cannot."""
    try:
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            sync_file(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise
