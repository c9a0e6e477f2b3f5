"""Factorisations that Ctrl-C can leave.

`scipy.linalg.schur` holds the GIL, for minutes at a few thousand rows, and NumPy has none. So a
large matrix goes to the same LAPACK routine through the pointer that SciPy exports for Cython.
"""

import ctypes
import re
from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np
import scipy.linalg

from .._runtime.detached import detached
from .._runtime.validate import COMPLEX, Array

# Below this many rows, the call takes a tenth of a second at most.
_LARGE = 200


def schur(matrix: Array) -> tuple[Array, Array]:
    """The triangle and the basis of a float64 or complex128 matrix, as SciPy gives them."""
    if len(matrix) >= _LARGE and (
        gees := _exported("zgees" if matrix.dtype == COMPLEX else "dgees")
    ):
        return detached(partial(_factor, gees, np.array(matrix, order="F")), 25 * len(matrix) ** 3)
    triangle, basis = scipy.linalg.schur(matrix, check_finite=False)
    return triangle, basis


def svd(matrix: Array) -> tuple[Array, Array, Array]:
    """The thin decomposition. The quick routine can fail where singular values crowd together."""
    work = 20 * matrix.size * min(matrix.shape)
    try:
        left, values, right = detached(lambda: np.linalg.svd(matrix, full_matrices=False), work)
    except np.linalg.LinAlgError:
        if not np.isfinite(matrix).all():
            raise
        left, values, right = scipy.linalg.svd(
            matrix, full_matrices=False, check_finite=False, lapack_driver="gesvd"
        )
    return left, values, right


def _exported(name: str) -> Callable[..., None] | None:
    """The routine, if it has the 15 pointers and the 32-bit integers that `_factor` passes."""
    capsule = getattr(import_module("scipy.linalg.cython_lapack"), "__pyx_capi__", {}).get(name)
    if capsule is None:
        return None
    text, address, given = ctypes.c_char_p, ctypes.c_void_p, ctypes.py_object
    signature = ctypes.PYFUNCTYPE(text, given)(("PyCapsule_GetName", ctypes.pythonapi))(capsule)
    if signature.count(b"*") != 15 or len(re.findall(rb", int \*", signature)) != 7:
        return None
    pointer = ctypes.PYFUNCTYPE(address, given, text)(("PyCapsule_GetPointer", ctypes.pythonapi))
    routine: Any = ctypes.CFUNCTYPE(None, *[address] * 15)(pointer(capsule, signature))
    return routine  # type: ignore[no-any-return]


def _factor(gees: Callable[..., None], triangle: Array) -> tuple[Array, Array]:
    """Overwrite a matrix in Fortran order. Nothing is sorted, so SELECT and BWORK stay unread."""
    rows, dtype = len(triangle), triangle.dtype
    basis, values, reals = np.empty_like(triangle), np.empty(rows, dtype), np.empty(rows)
    n, sorted_count, info = (np.array(value, np.intc) for value in (rows, 0, 0))
    flags = np.empty(rows, np.intc)

    def call(work: Array, length: int) -> None:
        middle = [basis, n, work, np.array(length, np.intc)]
        # The real routine wants room for imaginary parts, and the complex one for real work.
        middle = [*middle, reals] if dtype == COMPLEX else [reals, *middle]
        arrays = [n, triangle, n, sorted_count, values, *middle, flags, info]
        gees(b"V", b"N", None, *(array.ctypes.data for array in arrays))

    call(query := np.empty(1, dtype), -1)
    length = int(query[0].real)
    call(np.empty(length, dtype), length)
    if info:
        raise np.linalg.LinAlgError(f"LAPACK found no Schur form (code {info})")
    return triangle, basis
