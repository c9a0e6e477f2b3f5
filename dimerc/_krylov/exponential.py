"""exp(z A) x, by Chebyshev's series for a Hermitian A and by Arnoldi's process for any other.

Both go in steps, and keep the vector at length 1, so that nothing overflows on the way.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh_tridiagonal, expm

from .._runtime.validate import COMPLEX, Array
from ..errors import InvalidValueError
from .basis import Basis
from .recurrences import tridiagonal
from .vectors import Product, Vector, VectorAlgebra

# Lanczos steps that look for the ends of the spectrum, and the share of its width added at each.
_BOUNDING_STEPS, _MARGIN = 24, 0.005
# The most that z times the half width may be in one step. The series' tail then costs 5%.
_LONGEST_STEP = 2000.0
# Within the interval no polynomial exceeds 1. So many terms apart, they are compared with this.
_WATCH, _ESCAPED = 32, 1.5
# The share of `tol` that the series' tail may take.
_TAIL = 0.25
# Points of a step at which Arnoldi's residual is sampled, and refinements of the step's length.
_SAMPLES, _REFINEMENTS = 8, 3
# A `tol` below this asks for the best that rounding allows.
FINEST = 1e-12


class Exponent(NamedTuple):
    """z A, and the relative error that the result may have and that a product has."""

    product: Product
    z: complex
    tol: float
    rounding: float

    def require_resolution(self, norm: float) -> None:
        """The rounding of A alone changes the result by about this share of z A."""
        size = abs(self.z) * norm
        if not (error := self.rounding * size / 2) <= max(self.tol, FINEST):
            remedy = f"raise tol to {2 * error:.0e}, or " if error < 0.1 else ""
            raise InvalidValueError(
                f"|time| times the operator's norm is {size:.2g}, so rounding would leave "
                f"an error near {error:.0e}, above tol = {self.tol:g}; {remedy}use a shorter time"
            )


class Step(NamedTuple):
    """The share of the exponent that was done, and the logarithm of the factor left to apply."""

    share: float
    logarithm: complex


class Interval(NamedTuple):
    centre: float
    radius: float


class OutsideInterval(Exception):
    """The vector has a part beyond the interval, on which the series does not converge."""


def spectral_interval(product: Product, algebra: VectorAlgebra) -> Interval:
    """An interval that very likely holds the spectrum of a Hermitian operator."""
    diagonal, below = tridiagonal(product, algebra, algebra.random(0, 0), _BOUNDING_STEPS)
    values, vectors = eigh_tridiagonal(diagonal, below[:-1])
    slack = below[-1] * np.abs(vectors[-1]) + _MARGIN * (values[-1] - values[0])
    lowest, highest = float(values[0] - slack[0]), float(values[-1] + slack[-1])
    # The rounding of a product must stay small beside the width.
    least = max(1e-9 * max(-lowest, highest), 1e-100)
    return Interval((lowest + highest) / 2, max((highest - lowest) / 2, least))


class Chebyshev:
    """Steps in three vectors. For a real `vector` the recurrence is real, whatever the sum is.

    A step's error is measured against what is left of the vector. Later steps cannot raise that
    ratio, since they favour the same end of the spectrum.
    """

    VECTORS = 3

    def __init__(
        self, exponent: Exponent, algebra: VectorAlgebra, vector: Vector, interval: Interval
    ) -> None:
        exponent.require_resolution(abs(interval.centre) + interval.radius)
        self._exponent, self._algebra, self._interval = exponent, algebra, interval
        self.vector = vector

    def step(self, left: float, report: Callable[[float], object]) -> Step:
        """Do some or all of the share that is `left`, and `report` how much as it goes."""
        (product, z, tol, rounding), (centre, radius) = self._exponent, self._interval
        algebra = self._algebra.of(self.vector.dtype)
        pair = [self.vector, algebra.new()]
        mean = product(pair[0], pair[1], 1 / radius, centre, 0.0, True).real
        # By Jensen's inequality the vector falls behind the favoured end no faster than this. What
        # it loses, the series must cancel, which may cost half of the digits that are to spare.
        decay = max(abs(z.real) - z.real * mean, 0.0) * radius
        loss = max(math.log(tol / rounding) / 2, 1.0)
        share = _exact_share(left, max(abs(z) * radius / _LONGEST_STEP, decay / loss))
        argument = share * z * radius
        cutoff = max(_TAIL * tol * share, rounding / 8) * math.exp(-share * decay)
        series = _series(argument, cutoff)

        is_split = algebra.dtype != COMPLEX and np.iscomplexobj(series)
        rows = [series.real, series.imag] if is_split else [series]
        sums = [algebra.new() for _ in rows]
        for order in range(0, len(series), 2):
            if order:
                product(pair[1], pair[0], 2 / radius, centre, -1.0)
                product(pair[0], pair[1], 2 / radius, centre, -1.0)
            for total, row in zip(sums, rows, strict=True):
                used = np.flatnonzero(row[order : order + 2])
                terms = [pair[i] for i in used]
                algebra.update(total, 1 if order else 0, terms, row[order + used])
            if -(len(series) - 2 - order) % _WATCH == 0 and algebra.norm(pair[1]) > _ESCAPED:
                raise OutsideInterval
            report(share * (order + 2) / len(series))
        del pair, terms
        self.vector = sums[0]
        if is_split:
            self.vector = np.empty(len(sums[0]), COMPLEX)
            self.vector.real, self.vector.imag = sums
        length = normalise(self._algebra, self.vector)
        return Step(share, share * z * centre + abs(argument.real) + math.log(length))


def _series(argument: complex, cutoff: float) -> Array:
    """An even number of Chebyshev coefficients of exp(argument x - |Re argument|).

    Those that are left out add up to less than `cutoff`.
    """
    from scipy.special import ive, jv  # It would slow down `import dimerc`.

    size = abs(argument)
    orders = np.arange(int(size + 16 * size ** (1 / 3)) + 32)
    series: Array
    if not argument.imag:
        series = ive(orders, argument.real)
    elif not argument.real:
        series = np.array([1, 1j, -1, -1j])[orders % 4] * jv(orders, argument.imag)
    else:
        series = ive(orders, argument)
    series[1:] *= 2
    count = np.count_nonzero(np.cumsum(np.abs(series[::-1])) > cutoff)
    return series[: max(count + count % 2, 2)]


class Arnoldi:
    """Steps in a basis of up to `capacity` vectors, and one more.

    Their errors add up to `tol` if they grow no faster than the vector. The logarithm of any
    vector's growth is at most about `abscissa`, the right edge of the field of values of z A.
    """

    def __init__(
        self, exponent: Exponent, algebra: VectorAlgebra, vector: Vector, capacity: int
    ) -> None:
        self._exponent, self._algebra, self._capacity = exponent, algebra, capacity
        self.vector = vector
        self._spare: list[Vector] = []
        self._guess, self.abscissa = 1.0, -math.inf

    def step(self, left: float, report: Callable[[float], object]) -> Step:
        """As for `Chebyshev`."""
        exponent, algebra = self._exponent, self._algebra
        basis = Basis(algebra)
        basis.give_back(self._spare)
        basis.begin(self.vector)
        for count in range(1, self._capacity + 1):
            column = basis.extend(exponent.product, 1e-8)
            exponent.require_resolution(float(np.linalg.norm(column)))
            report(0.0)
            is_whole = not column[-1] or count == algebra.space.size
            is_last = is_whole or count == self._capacity
            if is_last or (count % 4 == 0 and left <= self._guess):
                small = _Projection(exponent, basis.matrix, is_whole)
                if is_last or small.solution(left) is not None:
                    break
        share, weights = small.longest_step(left, left if count < self._capacity else self._guess)
        self._guess, self.abscissa = 2 * share, max(self.abscissa, small.abscissa)
        algebra.rotate(basis.vectors[:count], weights[:, None])
        self._spare = basis.vectors[1:]
        report(share)
        return Step(share, share * small.shift + math.log(normalise(algebra, self.vector)))


class _Projection:
    """The exponent in a Krylov space, less the `shift` that keeps its exponentials in range."""

    def __init__(self, exponent: Exponent, matrix: Array, is_whole: bool) -> None:
        z = exponent.z if matrix.dtype == COMPLEX else exponent.z.real
        square = z * matrix[:-1]
        self.shift = float(np.linalg.eigvals(square).real.max())
        self._square = square - self.shift * np.eye(len(square))
        self._leak = 0.0 if is_whole else abs(z * matrix[-1, -1])
        self.abscissa = float(np.linalg.eigvalsh(square + square.conj().T)[-1] / 2)
        self._allowed = max(exponent.tol, exponent.rounding * float(np.abs(square).max()))

    def solution(self, share: float) -> Array | None:
        """The vector after so long a step, or None if its residual is too large on the way."""
        with np.errstate(all="ignore"):
            part = expm(share / _SAMPLES * self._square)
            path = [part[:, 0]]
            while len(path) < _SAMPLES:
                path.append(part @ path[-1])
            length = np.linalg.norm(path[-1])
            residual = self._leak * np.abs(np.array(path)[:, -1]).max()
        is_good = 1e-100 < length < 1e100 and residual <= self._allowed * length
        return path[-1] if is_good else None

    def longest_step(self, left: float, guess: float) -> tuple[float, Array]:
        share = min(left, guess)
        while (weights := self.solution(share)) is None:
            share = _exact_share(left, 2 / share)
        for refinement in range(1, _REFINEMENTS + 1):
            longer = _exact_share(left, 0.5 ** (0.5**refinement) / share)
            if longer > share and (better := self.solution(longer)) is not None:
                share, weights = longer, better
        return share, weights


def _exact_share(left: float, steps: float) -> float:
    """1 / steps or what is `left`, as a multiple of 2^-53, which subtraction does not round."""
    return left if steps * left <= 1 else math.floor(2**53 / steps) / 2**53


def normalise(algebra: VectorAlgebra, vector: Vector) -> float:
    """Divide a vector by its length, and return that."""
    algebra = algebra.of(vector.dtype)
    length = algebra.norm(vector)
    algebra.update(vector, 1 / length)
    return length
