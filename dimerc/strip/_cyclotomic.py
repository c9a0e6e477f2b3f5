"""The mode energies as algebraic integers, so that their sums compare exactly."""

from typing import TYPE_CHECKING

import flint
import numpy as np
from scipy import sparse

from .._runtime.guards import require_integers

if TYPE_CHECKING:
    from .._operators.contract import Csr


def cosine_coordinates(sites: int, count: int) -> "Csr":
    """Integer coordinates of 2 cos(k pi / N) for k = 1..count, one row each.

    An integer combination of these cosines vanishes exactly when the same combination of rows
    does. The basis is the tensor product of the power bases of the prime-power cyclotomic fields
    in Q(exp(i pi / N)). Unlike remainders by the cyclotomic polynomial, it keeps the rows sparse.
    """
    exponents = np.arange(1, count + 1) * np.array([[1], [-1]])
    rows = np.zeros_like(exponents)
    powers = sparse.csr_array(np.ones((1, 1), dtype=np.int64))
    require_integers(sites.bit_length(), "telling the strip's levels apart")
    for prime, multiplicity in flint.fmpz(2 * sites).factor():
        order = int(prime) ** multiplicity
        powers = sparse.csr_array(sparse.kron(powers, _root_powers(int(prime), order), "csr"))
        rows = rows * order + exponents % order
    return sparse.csr_array(powers[rows[0]] + powers[rows[1]], dtype=np.int64)


def _root_powers(prime: int, order: int) -> "Csr":
    """All powers of a primitive root of unity of prime-power order, in its power basis."""
    # The powers in each coset of the subgroup of order `prime` add up to zero.
    step = order // prime
    degree = order - step
    columns = np.arange(degree)
    rows = np.concatenate([columns, degree + columns % step])
    signs = np.repeat(np.array([1, -1], dtype=np.int64), degree)
    return sparse.csr_array((signs, (rows, np.tile(columns, 2))), shape=(order, degree))
