"""Jordan structure of a matrix over cyclotomic integers, from exact ranks over prime fields.

Nothing here knows the model. The characteristic polynomial is found exactly and factored;
conjugate roots share their Jordan structure, so one root of each factor is examined, modulo primes
in which the factor has a root.

The polynomial's coefficients lie in Z[β], with β = q + 1/q, and FLINT factors only over Z. So the
matrix is taken together with its Galois conjugates, each shifted by a multiple of its own β that
keeps their spectra apart.
"""

import cmath
import itertools
import math
import operator
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import reduce

import numpy as np
from flint import arb, arb_poly, fmpz, fmpz_poly, nmod_mat, nmod_poly
from scipy.linalg import eigvalsh_tridiagonal
from scipy.sparse import csr_array, eye_array

from .._operators.contract import Csr
from .._runtime.balls import precision
from .._runtime.guards import require_blas, require_flint
from .._runtime.progress import Progress

_POLYNOMIAL_PRIMES_BELOW = 2**61
# Sparse products of residues stay within int64 for rows of up to 2^11 entries.
_RANK_PRIMES_BELOW = 2**26
# A rank modulo a prime can only be too small, and is so for about one prime in its own size.
_RANK_PRIMES = 2
# Eigenvalues are rounded to multiples of 2^-this, so that zero comes out as 0.0.
_GRID_BITS = 80


def conjugate_powers(order: int) -> list[int]:
    """The j that give the distinct ζ^j + ζ^-j of that order, for a primitive root of unity ζ."""
    return [j for j in range(1, max(order // 2, 1) + 1) if math.gcd(j, order) == 1]


class _Matrix:
    """Σ_k q^k terms[k] for q = exp(2πi turn), with its conjugates."""

    def __init__(self, terms: dict[int, Csr], turn: Fraction) -> None:
        self._terms, self.order = terms, turn.denominator
        self._powers = conjugate_powers(self.order)
        self.dim, self.degree = terms[0].shape[0], len(self._powers)
        # No eigenvalue of any conjugate is larger.
        self.radius = sum(int(abs(term).sum(axis=1).max()) for term in terms.values())
        betas = np.cos(math.tau / self.order * np.array(self._powers)) * 2
        self._gap = float(np.abs(np.diff(betas)).min(initial=3))
        self.shift = math.ceil(2 * (self.radius + 1) / self._gap) if self.degree > 1 else 0

    def coordinate_bits(self) -> int:
        """A bound on the characteristic polynomial's coefficients in the basis 1, β, β², ..."""
        roots = (cmath.exp(1j * math.tau * j / self.order) for j in self._powers)
        conjugates = ([q**k * term for k, term in self._terms.items()] for q in roots)
        # Each coefficient is at most Π(1 + |λ|), and Σ|λ|² is at most the sum of squared entries.
        squares = max((np.abs(reduce(operator.add, each).data) ** 2).sum() for each in conjugates)
        size = self.dim * math.log2(1 + math.sqrt(squares / self.dim))
        # Lagrange's interpolation in the conjugates of β gives the rest.
        return math.ceil(size + (self.degree - 1) * math.log2(6 / self._gap)) + 3

    def roots(self, prime: int) -> list[tuple[int, int]]:
        """q and β of each conjugate, modulo a prime that is 1 modulo the order."""
        candidates = (pow(base, (prime - 1) // self.order, prime) for base in itertools.count(2))
        root = next(
            x for x in candidates if all(pow(x, k, prime) != 1 for k in range(1, self.order))
        )
        pairs = ((pow(root, j, prime), pow(root, -j, prime)) for j in self._powers)
        return [(q, (q + inverse) % prime) for q, inverse in pairs]

    def residues(self, prime: int, q: int) -> Csr:
        total = csr_array((self.dim, self.dim), dtype=np.int64)
        for power, term in self._terms.items():
            factor, scaled = pow(q, power, prime), term.astype(np.int64)
            scaled.data[:] = [entry * factor % prime for entry in scaled.data.tolist()]
            total = total + scaled
            total.data %= prime
        return total

    def coordinates(self, prime: int) -> list[int]:
        """The residues of those coefficients: all the multiples of 1, then those of β, ..."""
        roots = self.roots(prime)
        rows = [_dense(self.residues(prime, q), prime).charpoly().coeffs() for q, _ in roots]
        basis = [[pow(beta, i, prime) for i in range(self.degree)] for _, beta in roots]
        solution = nmod_mat(basis, prime).solve(nmod_mat(rows, prime))
        return [int(entry) for entry in solution.entries()]

    def shifted(self, parts: list[fmpz_poly], prime: int) -> Iterator[tuple[int, int, nmod_poly]]:
        """For each conjugate: q, its shift, and the characteristic polynomial after the shift."""
        reduced = [nmod_poly(part, prime) for part in parts]
        for q, beta in self.roots(prime):
            polynomial, shift = nmod_poly([], prime), self.shift * beta % prime
            for part in reversed(reduced):
                polynomial = polynomial * beta + part
            yield q, shift, polynomial.compose(nmod_poly([-shift, 1], prime))


def jordan_structure(
    terms: dict[int, Csr], turn: Fraction, progress: bool | None = None
) -> list[tuple[float, int, int]]:
    """The (eigenvalue, size, count) of the Jordan blocks of Σ_k q^k terms[k], in no order.

    Here q = exp(2πi turn), and the terms are integer matrices. The spectrum is real, whichever
    conjugate is put for q.
    """
    matrix = _Matrix(terms, turn)
    _require_room(matrix.dim * matrix.degree)
    flat = _lifted(matrix.coordinates, matrix.coordinate_bits(), matrix.order, progress)
    parts = [fmpz_poly(flat[i : i + matrix.dim + 1]) for i in range(0, len(flat), matrix.dim + 1)]
    _, factors = _norm(matrix, parts, progress).factor()
    radical = math.prod((factor for factor, _ in factors), start=fmpz_poly([1]))
    blocks = []
    with Progress(progress, "ranks", len(factors), "factor") as bar:
        for factor, multiplicity in factors:
            nullities = [1]
            if multiplicity > 1:
                fields = itertools.islice(_singular(matrix, parts, factor, radical), _RANK_PRIMES)
                # Too small a rank overstates the first nullity that it affects.
                nullities = min(_nullities(*field, multiplicity) for field in fields)
            # The k-th power's nullity exceeds the last by the number of blocks of size k or more.
            counts = -np.diff([0, *nullities, multiplicity], 2)
            for root in _eigenvalues(matrix, turn, factor):
                blocks += [(root, size, int(n)) for size, n in enumerate(counts, 1) if n]
            bar.advance()
    return blocks


def _norm(matrix: _Matrix, parts: list[fmpz_poly], progress: bool | None) -> fmpz_poly:
    """The product of the shifted conjugates' characteristic polynomials."""
    if matrix.degree == 1:
        return parts[0]

    def residues(prime: int) -> list[int]:
        each = (polynomial for _, _, polynomial in matrix.shifted(parts, prime))
        return [int(value) for value in math.prod(each, start=nmod_poly([1], prime)).coeffs()]

    bits = matrix.dim * matrix.degree * math.log2(1 + matrix.radius + 2 * matrix.shift)
    return fmpz_poly(_lifted(residues, math.ceil(bits) + 3, matrix.order, progress))


def _lifted(
    residues: Callable[[int], list[int]], bits: int, order: int, progress: bool | None
) -> list[int]:
    """Signed integers of fewer than so many bits, from their residues."""
    values: list[int] = []
    modulus, primes = 1, _primes(_POLYNOMIAL_PRIMES_BELOW, order)
    with Progress(progress, "characteristic polynomial", bits, "bit") as bar:
        while modulus.bit_length() < bits:
            prime = next(primes)
            inverse = pow(modulus, -1, prime)
            values = [
                known + modulus * ((residue - known) % prime * inverse % prime)
                for known, residue in itertools.zip_longest(values, residues(prime), fillvalue=0)
            ]
            bar.advance(min(prime.bit_length(), bits - modulus.bit_length()))
            modulus *= prime
    return [value - modulus if 2 * value > modulus else value for value in values]


def _nullities(singular: Csr, prime: int, multiplicity: int) -> list[int]:
    """The nullities of the matrix's powers, up to the first that is `multiplicity`."""
    dim = singular.shape[0]
    power = eye_array(dim, dtype=np.int64, format="csr")
    nullities = [0]
    # Each power adds at least 1, so the last dimension needs no rank.
    while nullities[-1] < multiplicity - 1:
        power = power @ singular
        power.data %= prime
        nullities.append(dim - _dense(power, prime).rank())
    return nullities[1:] if nullities[-1] == multiplicity else [*nullities[1:], multiplicity]


def _singular(
    matrix: _Matrix, parts: list[fmpz_poly], factor: fmpz_poly, radical: fmpz_poly
) -> Iterator[tuple[Csr, int]]:
    """A conjugate less a root of `factor`, modulo primes in which no other root is the same."""
    identity = eye_array(matrix.dim, dtype=np.int64, format="csr")
    for prime in _primes(_RANK_PRIMES_BELOW, matrix.order):
        for root, _ in nmod_poly(factor, prime).roots()[:1]:
            if int(nmod_poly(radical, prime).derivative()(root)):
                q, shift, _ = next(x for x in matrix.shifted(parts, prime) if not int(x[2](root)))
                yield matrix.residues(prime, q) - int(root - shift) * identity, prime


def _eigenvalues(matrix: _Matrix, turn: Fraction, factor: fmpz_poly) -> list[float]:
    """Those roots of the factor that belong to the matrix itself, with the shift taken off."""
    bits = 2 * _GRID_BITS + 2 * factor.height_bits()
    while (tridiagonal := _tridiagonal(factor, bits)) is None:
        bits *= 2
    require_blas()
    estimates = eigvalsh_tridiagonal(*tridiagonal).tolist()
    values = []
    with precision(bits):
        shift = 2 * matrix.shift * (arb(2 * turn.numerator) / turn.denominator).cos_pi()
        polynomial, slope = arb_poly(factor.coeffs()), arb_poly(factor.derivative().coeffs())
        for root in map(arb, estimates):
            if abs(float(root - shift)) < matrix.radius + 1:
                for _ in range(2):
                    root = (root - polynomial(root) / slope(root)).mid()
                values.append(round(float(root - shift) * 2**_GRID_BITS) / 2**_GRID_BITS)
    return values


def _tridiagonal(monic: fmpz_poly, bits: int) -> tuple[list[float], list[float]] | None:
    """A symmetric matrix with these real, simple roots; None if it takes more bits.

    Sturm's sequence is the recurrence of its minors. Unlike the coefficients, its entries may be
    rounded without moving the roots.
    """
    diagonal, beside = [], []
    with precision(bits):
        upper = arb_poly(monic.coeffs())
        lower = upper.derivative() * (1 / arb(monic.degree()))
        for degree in range(monic.degree(), 0, -1):
            centre = (lower[degree - 2] if degree > 1 else 0) - upper[degree - 1]
            if not centre.rad() < 2.0**-60:
                return None
            diagonal.append(float(centre))
            if degree > 1:
                rest = (lower.left_shift(1) - lower * centre - upper).truncate(degree - 1)
                square = rest[degree - 2]
                if square < 0:
                    raise AssertionError("the spectrum is not real")
                if square.rel_accuracy_bits() < 60:
                    return None
                beside.append(float(square.sqrt()))
                upper, lower = lower, rest * (1 / square)
    return diagonal, beside


def _primes(below: int, order: int) -> Iterator[int]:
    """Descending primes modulo which there are roots of unity of that order."""
    start = below - 2 - (below - 2) % (2 * order) + 1
    return (number for number in range(start, 1, -2 * order) if fmpz(number).is_prime())


def _dense(residues: Csr, prime: int) -> nmod_mat:
    entries = residues.tocoo()
    triples = np.column_stack([*entries.coords, entries.data]).tolist()
    _require_room(residues.shape[0])
    dense = nmod_mat(*residues.shape, prime)
    for row, column, value in triples:
        dense[row, column] = value
    return dense


def _require_room(dim: int) -> None:
    """FLINT's work on a dense matrix or on its polynomial peaks at three copies of the matrix."""
    require_flint(5 * 8 * dim**2, "the method of ranks", "use a smaller sector")
