"""Time evolution: check the arguments, choose a method that fits, and keep the result in range."""

import cmath
import math
import sys
from itertools import count
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from .._krylov.exponential import (
    FINEST,
    Arnoldi,
    Chebyshev,
    Exponent,
    Interval,
    OutsideInterval,
    normalise,
    spectral_interval,
)
from .._krylov.vectors import Vector, VectorAlgebra, require_finite
from .._operators.contract import Fusion, Solvable
from .._runtime import validate
from .._runtime.floats import ignoring_underflow
from .._runtime.guards import require_blas
from .._runtime.memory import ALWAYS_FITS, format_bytes
from .._runtime.progress import Progress
from .._runtime.validate import COMPLEX, REAL, Array
from ..errors import ConvergenceError, FloatRangeError, InsufficientMemoryError, InvalidValueError
from .foreign import solvable
from .product import by_parts, in_units, unit_near

# The fewest and the most vectors in Arnoldi's basis.
_CAPACITIES = (8, 24)
# Logarithms of the lengths that a result may have. Below, its entries would lose digits.
_SHORTEST, _LONGEST = math.log(1e-300), math.log(1e308)
_WIDENING = 1.2
# Arnoldi's first run aims at this share of `tol`, and each further one at this share of the last.
_FIRST_RUN, _NEXT_RUN = 0.1, 1e-3


class _Scale(NamedTuple):
    """A power of two near the operator's norm, and a Hermitian operator's spectrum in that unit."""

    unit: float
    interval: Interval | None


# A loop over short times would spend half of its products on finding these again.
_scales: WeakKeyDictionary[Solvable, _Scale] = WeakKeyDictionary()


@ignoring_underflow
def evolve(
    operator: Any,
    vector: ArrayLike,
    time: complex,
    *,
    tol: float = 1e-10,
    progress: bool | None = None,
) -> Array:
    """Compute exp(-i time A) vector, without normalising it.

    A Hermitian operator takes three vectors of memory, the result included, and about `time` times
    half the width of its spectrum in products. Any other takes up to 26 vectors, and is evolved
    twice if its errors might outgrow the vector.

    Parameters
    ----------
    operator
        A dimerc operator, in any block or distributed; or a square SciPy operator or matrix.
    vector
        A vector, or a matrix of column vectors; for a distributed operator, this rank's piece.
    time
        Real or complex. ``-1j * tau`` gives exp(-tau A).
    tol
        The bound on the error, relative to the length of the result. Rounding sets a floor near
        1e-14, and near 1e-16 of ``|time| |A|``.
    progress
        Show progress on standard error. By default only on a terminal, after a second.

    Returns
    -------
    numpy.ndarray
        A new array of the shape of `vector`. It is complex, unless the operator and the vector are
        real and the time is imaginary.

    Raises
    ------
    FloatRangeError
        If the result would overflow or underflow.
    InvalidValueError
        If the time is so long that rounding would exceed `tol`.
    ConvergenceError
        If an operator is so far from normal that rounding did.

    Examples
    --------
    >>> import dimerc as dc
    >>> H = dc.Hamiltonian(dc.Sector(2, 1), boundary="open")
    >>> (abs(dc.evolve(H, [1, 0], math.pi / 3)) ** 2).round(9).tolist()
    [0.25, 0.75]
    """
    operator = solvable(operator)
    space = operator._space
    with space.together():
        require_blas()
        given = validate.vectors("vector", vector, space.local_size)
        time, tol = validate.inexact("time", time), validate.tolerance(tol)
        bar = Progress(space.shown(progress), "evolve", 100, "%")
    with bar:
        space.agree({"time": time, "tol": tol, "the columns of vector": given.shape[1:]})
        is_complex = space.anywhere(given.dtype.kind == "c") or time.real or not time.imag
        dtype = COMPLEX if is_complex else validate.working_dtype(operator.dtype)
        if not (space.size and math.prod(given.shape[1:])):
            return np.empty(given.shape, dtype)
        evolution = _Evolution(operator, dtype, given.shape[1:], bar)
        if given.ndim == 1:
            return evolution.evolved(given, time, tol)
        result = np.empty(given.shape, dtype, order="F")
        for source, target in zip(given.T, result.T, strict=True):
            target[:] = evolution.evolved(source, time, tol)
        return result


class _Evolution:
    """One call's work on each of its columns, whose results are of `dtype`."""

    def __init__(
        self, operator: Solvable, dtype: np.dtype[Any], columns: tuple[int, ...], bar: Progress
    ) -> None:
        self._operator, self._dtype, self._bar = operator, dtype, bar
        self._columns, self._finished, self._shown = math.prod(columns), 0, 0
        self._time, self._left, self._is_repeat = 0j, 1.0, False
        self._engine, self._unit = operator._engine, 1.0
        self._algebra = VectorAlgebra(operator._space, operator.dtype, operator.workers)
        self._capacity = self._plan(sum(columns))

    def _plan(self, results: int) -> int:
        """Refuse what does not fit, store the operator if that does, and size Arnoldi's basis."""
        operator, engine, space = self._operator, self._engine, self._operator._space
        each = int(space.maximum(space.local_size)) * self._dtype.itemsize
        fixed = int(space.maximum(engine.workspace_bytes(self._dtype))) + results * each
        fewest, most = (min(size, space.size) + 2 for size in _CAPACITIES)
        if operator._traits.hermitian:
            fewest = most = Chebyshev.VECTORS
        room = ALWAYS_FITS
        if space.anywhere(fixed + engine.stored_bytes(sys.maxsize) + most * each > room):
            room = max(room, int(space.minimum(space.available_memory())))
        if (needed := fixed + fewest * each) > room:
            raise InsufficientMemoryError(
                f"evolve needs {format_bytes(needed)}, and {format_bytes(room)} is available; use "
                "fewer sites or columns, a symmetry block, or more ranks"
            )
        # Some is left for the rest of the process.
        spare = (room - needed) * 9 // 10
        if stored := int(space.maximum(engine.stored_bytes(spare))):
            self._engine = engine.stored(operator.workers, stored)
        return min(most, fewest + (spare - stored) // each) - 2

    def evolved(self, source: Array, time: complex, tol: float) -> Array:
        space = self._algebra.space
        if space.anywhere(not np.isfinite(source).all()):
            raise InvalidValueError("vector holds NaN or infinity; pass a finite one")
        if not (time and space.anywhere(bool(source.any()))):
            self._finished += 1
            return np.array(source, self._dtype)
        self._unit, interval = _scales.get(self._operator) or self._measure()
        rounding = max(sys.float_info.epsilon, self._operator._traits.noise)
        z = complex(time.imag * self._unit, -time.real * self._unit)
        exponent = Exponent(self._multiply, z, tol, rounding)
        self._time, self._is_repeat = time, False
        if interval:
            return self._scaled(*self._by_series(source, exponent, interval))
        return self._scaled(*self._by_arnoldi(source, exponent))

    def _scaled(self, vector: Vector, logarithm: complex) -> Array:
        result = vector.astype(self._dtype, copy=False)
        result *= cmath.exp(logarithm) if self._dtype == COMPLEX else math.exp(logarithm.real)
        self._finished += 1
        return result

    def _measure(self) -> _Scale:
        algebra, self._unit = self._algebra, 1.0
        self._multiply(algebra.random(0, 1), image := algebra.new())
        require_finite(entry := algebra.largest_entry(image))
        del image
        self._unit = unit_near(entry)
        is_hermitian = self._operator._traits.hermitian
        interval = spectral_interval(self._multiply, algebra) if is_hermitian else None
        return _scales.setdefault(self._operator, _Scale(self._unit, interval))

    def _by_series(
        self, source: Array, exponent: Exponent, interval: Interval
    ) -> tuple[Vector, complex]:
        """The result as a unit vector, and the logarithm of its factor."""
        while True:
            vector, logarithm = self._start(source)
            method = Chebyshev(exponent, self._algebra, vector, interval)
            del vector
            try:
                logarithm += self._run(method, logarithm.real)
                return method.vector, logarithm
            except OutsideInterval:
                interval = interval._replace(radius=_WIDENING * interval.radius)

    def _by_arnoldi(self, source: Array, exponent: Exponent) -> tuple[Vector, complex]:
        """The same. No step can tell how its error will grow, so in doubt two runs must agree."""
        algebra, aim = self._algebra.of(self._dtype), _FIRST_RUN * exponent.tol
        earlier: tuple[Vector, complex] | None = None
        for run in count():
            vector, logarithm = self._start(source)
            # With another basis the steps differ, and so does their rounding.
            method = Arnoldi(exponent, algebra, vector, self._capacity - run % 2, aim)
            gain = self._run(method, logarithm.real)
            logarithm += gain
            if earlier is None:
                is_whole = self._capacity == algebra.space.size
                if is_whole or method.abscissa - gain.real <= -math.log(_FIRST_RUN):
                    break
            else:
                ratio = math.exp(min((earlier[1] - logarithm).real, 100))
                (square,) = algebra.update(earlier[0], ratio, [vector], [-1], [earlier[0]])
                if (error := math.sqrt(square.real)) <= max(exponent.tol, FINEST):
                    break
                if aim < _NEXT_RUN * exponent.rounding:
                    raise ConvergenceError(
                        f"the operator is so far from normal that by time = {self._time} rounding "
                        f"grows to {error:.0e} of the result, above tol = {exponent.tol:g}; raise "
                        "tol, or use a shorter time. The error's .partial holds this result",
                        self._scaled(vector, logarithm),
                    )
            earlier, aim = (vector, logarithm), _NEXT_RUN * aim
        return vector, logarithm

    def _run(self, method: Chebyshev | Arnoldi, start: float) -> complex:
        """Take all the steps, and return the logarithm of their factor. `start` is the vector's."""
        # A vector that was given very short may stay so.
        shortest, growth, phase, self._left = min(_SHORTEST, start - 1), 0.0, 1 + 0j, 1.0
        while self._left:
            share, gain = method.step(self._left, self._report)
            self._left -= share
            growth, phase = growth + gain.real, phase * cmath.exp(1j * gain.imag)
            if not shortest <= (reached := start + growth) <= _LONGEST:
                raise FloatRangeError(
                    f"by time = {self._time} the result {'over' if reached > 0 else 'under'}flows "
                    f"float64: its length reaches 10^{reached / math.log(10):.0f}; evolve in "
                    "shorter steps and normalise after each, or shift the operator so that its "
                    "leading level is 0"
                )
        self._is_repeat = True
        return complex(growth, cmath.phase(phase))

    def _start(self, source: Array) -> tuple[Vector, complex]:
        """A copy of length 1, real if that saves work, and the logarithm of the length."""
        space = self._algebra.space
        is_real = self._operator._traits.hermitian and self._operator.dtype == REAL
        is_complex = source.dtype.kind == "c" and bool(source.imag.any())
        is_real = is_real and not space.anywhere(is_complex)
        algebra = self._algebra.of(REAL if is_real else self._dtype)
        vector = algebra.new()
        vector[:] = source.real if is_real else source
        algebra.update(vector, 1 / (scale := max(algebra.largest_entry(vector), 1e-300)))
        return vector, math.log(scale) + math.log(normalise(algebra, vector))

    def _multiply(
        self,
        x: Vector,
        out: Vector,
        scale: float = 1.0,
        shift: float = 0.0,
        beta: float = 0.0,
        overlap: bool = False,
    ) -> complex:
        """The Krylov methods' `Product`, with the operator divided by its unit."""
        operator, fusion = self._operator, Fusion(scale, shift, beta, overlap)
        if x.dtype != operator.dtype and operator.sector is None:
            # A SciPy operator that calls itself real may drop an imaginary part.
            return by_parts(self._multiply, self._algebra, x, out, fusion)
        total = in_units(self._engine, self._unit, self._algebra, x, out, fusion)
        self._bar.advance(0)
        return total

    def _report(self, share: float) -> None:
        done = 1 - self._left + share
        percent = int(100 * (self._finished + done) / self._columns)
        note = f"checking, {done:.0%}" if self._is_repeat else ""
        self._bar.advance(max(percent - self._shown, 0), note)
        self._shown = max(percent, self._shown)
