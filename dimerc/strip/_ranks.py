"""Jordan structure of a matrix over the Gaussian integers, from exact ranks over prime fields.

Nothing here knows the free-fermion solution. The characteristic polynomial is found over the
integers and factored; conjugate roots share their Jordan structure, so one root of each factor is
examined, modulo primes in which the factor has a root.
"""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from flint import fmpz, fmpz_poly, nmod, nmod_mat, nmod_poly
from scipy.sparse import csr_array, eye_array

from .._operators.contract import Csr
from .._runtime.guards import require_flint
from .._runtime.progress import Progress

_POLYNOMIAL_PRIMES_BELOW = 2**61
# Sparse products of residues stay within int64 for rows of up to 2^11 entries.
_RANK_PRIMES_BELOW = 2**26
# A rank modulo a prime can only be too small, and is so for about one prime in its own size.
_RANK_PRIMES = 2


def jordan_structure(matrix: Csr, progress: bool | None = None) -> list[tuple[complex, int, int]]:
    """The (eigenvalue, size, count) of the Jordan blocks, in no particular order.

    The entries are Gaussian integers, and the matrix is similar to its complex conjugate.
    """
    _require_room(matrix)
    _, factors = _characteristic_polynomial(matrix, progress).factor()
    radical = math.prod((factor for factor, _ in factors), start=fmpz_poly([1]))
    blocks = []
    with Progress(progress, "ranks", len(factors), "factor") as bar:
        for factor, multiplicity in factors:
            fields = itertools.islice(_simple_roots(factor, radical), _RANK_PRIMES)
            # Too small a rank overstates the first nullity that it affects.
            nullities = min(_nullities(matrix, *field, multiplicity) for field in fields)
            # The k-th power's nullity exceeds the last by the number of blocks of size k or more.
            counts = -np.diff([0, *nullities, multiplicity], 2)
            # These are (root, multiplicity) pairs, whatever python-flint's annotations say.
            roots: Any = factor.complex_roots()
            for root, _ in roots:
                blocks += [(complex(root), size, int(n)) for size, n in enumerate(counts, 1) if n]
            bar.advance()
    return blocks


def _characteristic_polynomial(matrix: Csr, progress: bool | None) -> fmpz_poly:
    dim = matrix.shape[0]
    # Each coefficient is at most Π(1 + |λ|), and Σ|λ|² is at most the sum of squared entries.
    typical = math.sqrt((np.abs(matrix.data) ** 2).sum() / dim)
    bits = math.ceil(dim * math.log2(1 + typical)) + 3
    coefficients, modulus = [0] * (dim + 1), 1
    primes = _primes(_POLYNOMIAL_PRIMES_BELOW)
    with Progress(progress, "characteristic polynomial", bits, "bit") as bar:
        while modulus.bit_length() < bits:
            prime = next(primes)
            residues = _dense(_residues(matrix, prime), prime).charpoly().coeffs()
            inverse = pow(modulus, -1, prime)
            coefficients = [
                known + modulus * ((int(residue) - known) * inverse % prime)
                for known, residue in zip(coefficients, residues, strict=True)
            ]
            bar.advance(min(prime.bit_length(), bits - modulus.bit_length()))
            modulus *= prime
    return fmpz_poly([value - modulus if 2 * value > modulus else value for value in coefficients])


def _nullities(matrix: Csr, prime: int, root: int, multiplicity: int) -> list[int]:
    """The nullities of the powers of (matrix - root), up to the first that is `multiplicity`."""
    dim = matrix.shape[0]
    power = eye_array(dim, dtype=np.int64, format="csr")
    shifted = _residues(matrix, prime) - root * power
    nullities = [0]
    # Each power adds at least 1, so the last dimension needs no rank.
    while nullities[-1] < multiplicity - 1:
        power = power @ shifted
        power.data %= prime
        nullities.append(dim - _dense(power, prime).rank())
    return nullities[1:] if nullities[-1] == multiplicity else [*nullities[1:], multiplicity]


def _simple_roots(factor: fmpz_poly, radical: fmpz_poly) -> Iterator[tuple[int, int]]:
    """Pairs (prime, root of `factor`) in which no other eigenvalue has the same residue."""
    for prime in _primes(_RANK_PRIMES_BELOW):
        for root, _ in nmod_poly(factor, prime).roots()[:1]:
            if int(nmod_poly(radical, prime).derivative()(root)):
                yield prime, int(root)


def _primes(below: int) -> Iterator[int]:
    """Descending primes modulo which -1 is a square; `below` is a multiple of 4."""
    return (number for number in range(below - 3, 1, -4) if fmpz(number).is_prime())


def _residues(matrix: Csr, prime: int) -> Csr:
    unit = int(nmod(-1, prime).sqrt())
    entries = [(int(entry.real) + unit * int(entry.imag)) % prime for entry in matrix.data.tolist()]
    return csr_array((np.array(entries, np.int64), matrix.indices, matrix.indptr), matrix.shape)


def _dense(residues: Csr, prime: int) -> nmod_mat:
    entries = residues.tocoo()
    triples = np.column_stack([*entries.coords, entries.data]).tolist()
    _require_room(residues)
    dense = nmod_mat(*residues.shape, prime)
    for row, column, value in triples:
        dense[row, column] = value
    return dense


def _require_room(matrix: Csr) -> None:
    """FLINT's work on a dense matrix or on its polynomial peaks at three copies of the matrix."""
    require_flint(5 * 8 * matrix.shape[0] ** 2, "the method of ranks", 'use the method "fermions"')
