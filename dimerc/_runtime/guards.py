"""Refuse a call into a library that would end the process if an allocation failed.

OpenBLAS exits, and FLINT and GMP abort. So the memory that they will ask for is mapped first, and
released untouched. That takes microseconds, and meets whichever limit the system enforces.
"""

import mmap
from functools import cache
from typing import Any

import numpy as np
import scipy
from scipy.linalg import lapack

from ..errors import InsufficientMemoryError
from .memory import format_bytes, require_memory

# For what a library allocates whatever the size of the problem: tables, caches, lists of tasks.
_MARGIN = 4 * 2**20
# OpenBLAS's buffer on x86-64: in the wheels of NumPy and SciPy, and as it is built by default.
_WHEEL_BUFFER, _DEFAULT_BUFFER = 32 * 2**20, 128 * 2**20
_WHEEL_LIBRARIES = ("scipy-openblas", "openblas64")
# GMP's conversions to decimal and its gcds peak at 11 times their longest number, the rest lower.
_INTEGER_COPIES = 16

_MORE_ROOM = "free some memory, or raise `ulimit -v`"


def require_blas(workspace: int = 0) -> None:
    """Call this before any use of BLAS or LAPACK, with the bytes that the work will allocate.

    The first call makes the libraries take their buffers, so later estimates count them as used.
    """
    _take_blas_buffers()
    _require_mappable(workspace + _MARGIN, "dense linear algebra", _MORE_ROOM)


def require_flint(size: float, what: str, remedy: str = _MORE_ROOM) -> None:
    """Call this before any use of FLINT, with a bound on the bytes that the work will allocate."""
    require_memory(int(size), what, remedy)
    _require_mappable(int(size) + _MARGIN, what, remedy)


def require_integers(bits: float, what: str) -> None:
    """The same, for arithmetic on a few of FLINT's integers of up to so many bits."""
    require_flint(_INTEGER_COPIES * bits / 8, what)


@cache
def _take_blas_buffers() -> None:
    """NumPy and SciPy may each have an OpenBLAS, which maps a buffer at first use and keeps it."""
    size = _buffer_bytes(np) + _buffer_bytes(scipy)
    _require_mappable(size + _MARGIN, "the first use of BLAS", _MORE_ROOM)
    # A small product would do without the buffer; a factorisation does not.
    np.linalg.inv(np.eye(2))
    lapack.dgetrf(np.eye(2))


def _buffer_bytes(package: Any) -> int:
    blas = package.show_config(mode="dicts").get("Build Dependencies", {}).get("blas", {})
    return _WHEEL_BUFFER if blas.get("name") in _WHEEL_LIBRARIES else _DEFAULT_BUFFER


def _require_mappable(size: int, what: str, remedy: str) -> None:
    try:
        mmap.mmap(-1, size, access=mmap.ACCESS_COPY).close()
    except (OSError, OverflowError):
        raise InsufficientMemoryError(
            f"{what} needs {format_bytes(size)}, which this process may not allocate; {remedy}"
        ) from None
