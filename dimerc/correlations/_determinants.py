"""Determinants as logarithms, in a way that Ctrl-C can leave."""

from functools import partial

import numpy as np
from scipy.linalg import lapack

from .._runtime.detached import detached
from .._runtime.validate import Array

# NumPy holds the GIL for a determinant. Below this order, that is a tenth of a second at most.
_LARGE = 1200


def log_determinants(stack: Array) -> tuple[Array, Array]:
    """The phase and the logarithm of the modulus, for each matrix on the last two axes."""
    order = stack.shape[-1]
    # On aarch64, NumPy's complex determinants raise both flags even for the identity.
    with np.errstate(divide="ignore", invalid="ignore"):
        if order < _LARGE:
            phases, logs = np.linalg.slogdet(stack)
            return phases, logs
        diagonals = np.empty(stack.shape[:-1], stack.dtype)
        factorise = lapack.zgetrf if np.iscomplexobj(stack) else lapack.dgetrf
        for which in np.ndindex(stack.shape[:-2]):
            factors, swaps, _ = detached(partial(factorise, stack[which].T), order**3)
            diagonals[which] = factors.diagonal() * np.where(swaps == np.arange(order), 1, -1)
        sizes = np.abs(diagonals)
        return (diagonals / np.where(sizes, sizes, 1)).prod(axis=-1), np.log(sizes).sum(axis=-1)
