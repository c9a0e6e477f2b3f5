"""A complex normal matrix by way of a Hermitian one, several times quicker than a Schur form.

A commutes with the Hermitian part of any multiple of itself, so the eigenvectors of that part leave
A diagonal but for submatrices where its levels coincide.
"""

import numpy as np

from .._runtime.detached import detached
from .._runtime.validate import Array
from . import lapack

# No symmetry of a spectrum is likely to be a reflection along this direction.
_DIRECTION = np.exp(0.7345j)

# Relative to the largest entry. Vectors of levels further apart mix by so little that the square
# of it is below rounding.
_CLOSE = 1e-6


def normal_eigenpairs(matrix: Array) -> tuple[Array, Array]:
    """Return the eigenvalues, and orthonormal eigenvectors as columns."""
    work = 4 * len(matrix) ** 3
    turned = _DIRECTION * matrix
    turned += turned.conj().T
    shadows, basis = detached(lambda: np.linalg.eigh(turned), work)
    reduced = detached(lambda: basis.conj().T @ (matrix @ basis), work)
    close = _CLOSE * np.abs(reduced).max()

    ends = [*(np.flatnonzero(np.diff(shadows) > close) + 1), len(matrix)]
    for tied in map(slice, [0, *ends], ends):
        if tied.stop - tied.start > 1:
            _diagonalise_tied(reduced, basis, tied)

    # What mixing is left goes at first order. Kept anti-Hermitian, that step is unitary.
    values = reduced.diagonal().copy()
    gaps = values - values[:, None]
    gaps[np.abs(gaps) <= close / 4] = np.inf
    reduced /= gaps
    reduced -= reduced.conj().T
    return values, basis + detached(lambda: basis @ reduced, work) / 2


def _diagonalise_tied(reduced: Array, basis: Array, tied: slice) -> None:
    _, rotation = lapack.schur(reduced[tied, tied])
    work = 4 * len(basis) * rotation.size
    reduced[tied] = detached(lambda: rotation.conj().T @ reduced[tied], work)
    reduced[:, tied] = detached(lambda: reduced[:, tied] @ rotation, work)
    basis[:, tied] = detached(lambda: basis[:, tied] @ rotation, work)
