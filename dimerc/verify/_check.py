"""The result of a check, and the measuring that all the checks share."""

import cmath
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._model.angles import cos_sin, phase
from .._model.sector import Sector
from .._operators.base import Operator
from .._operators.sweep import Workspaces
from .._runtime import validate
from .._runtime.memory import require_memory
from .._runtime.threads import checked_workers, run_chunks
from .._runtime.validate import Array
from ..algebra._blocks import checked_sector
from ..errors import FloatRangeError, InvalidValueError

TOLERANCE = 1e-12
# A finite difference loses about three digits.
DERIVATIVE_TOLERANCE = 1e-10

# Short enough for the temporaries of a comparison to stay in cache.
_CHUNK = 2**15
# The probe, both sides, a product under way, and the sweep's workspace. A real check needs more
# than half of that, since its witness is complex.
_COMPLEX_VECTORS, _REAL_VECTORS = 7, 10
# Norms in this range can be squared.
_SAFE_SCALES = (1e-130, 1e130)
_SINE_RANGE = 1e3


@dataclass(frozen=True)
class Check:
    """How well an identity held. It is true if it passed.

    Attributes
    ----------
    name
        The function of `dimerc.verify` that made it.
    residual
        ``|left - right|`` divided by the size of the terms that enter, which is what rounding is
        proportional to. The worst, if the identity has several instances. If an operator is
        further than that from its own definition, and beyond rounding, it is that distance.
    tolerance
        The largest residual that passes.
    right_side
        ``|right|`` on the same scale. The right side is confirmed to a relative accuracy of
        ``residual / right_side``. Where that is not small, the check shows only that the left side
        cancels to rounding.
    sector
        Where it was checked, or None if the identity is about one column.
    parameters
        The spectral and crossing parameters.
    """

    name: str
    residual: float
    tolerance: float
    right_side: float
    sector: Sector | None = None
    parameters: dict[str, complex] = field(default_factory=dict, hash=False)

    @property
    def passed(self) -> bool:
        """Whether the residual is within the tolerance; a NaN is not."""
        return self.residual <= self.tolerance

    def __bool__(self) -> bool:
        return self.passed


class Trial:
    """A random vector `x` of a sector, and the comparisons made with it so far."""

    def __init__(self, sector: Sector, seed: int, workers: int | None, is_complex: bool) -> None:
        self.sector, self.workers = checked_sector(sector), checked_workers(workers)
        self.seed = validate.integer("seed", seed, 0)
        self.generator = np.random.default_rng(self.seed)
        require_room(sector, is_complex)
        if not sector.dim:
            raise InvalidValueError(f"{sector} has no states, so there is nothing to check")
        self.x = self._random_vector(validate.COMPLEX if is_complex else validate.REAL)
        self.length = self.norm(self.x)
        self._residuals: list[float] = []
        self._right_sides: list[float] = []
        self._spares: dict[int, Array] = {}
        self._workspaces = Workspaces()

    def _random_vector(self, dtype: np.dtype[Any]) -> Array:
        # Real entries expose any matrix; a complex type saves a conversion in each product.
        vector = np.empty(self.sector.dim, dtype)
        for start in range(0, len(vector), _CHUNK):
            part = vector[start : start + _CHUNK]
            part[:] = self.generator.uniform(-1, 1, len(part))
        return vector

    def share(self, operator: Operator) -> Operator:
        """The operator, made to use one workspace with the trial's others, to save memory."""
        if "_workspaces" in vars(operator):
            vars(operator).update(_workspaces=self._workspaces)
        return operator

    def product(self, *factors: Operator, slot: int | None = None) -> Array:
        """The factors, as written, applied to x.

        Fresh pages cost more than a local operator does, so a numbered slot is used again.
        """
        vector = self.x
        for remaining, factor in reversed(list(enumerate(factors))):
            out = None if slot is None else self._spare(-1 if remaining % 2 else slot)
            vector = self.share(factor).apply(vector, out)
        return vector

    def _spare(self, slot: int) -> Array:
        if slot not in self._spares:
            self._spares[slot] = np.empty_like(self.x)
        return self._spares[slot]

    def norm(self, vector: Array) -> float:
        return self._norms(vector, vector, 1)[0]

    def compare(self, left: Array, right: Array, gain: float, factor: complex = 1) -> None:
        """Record how far `left` is from ``factor * right``.

        `gain` is the size of the terms for a unit vector. The sides set the scale only if they are
        larger still, since either may cancel to nothing.
        """
        require_safe(gain)
        left_norm, right_norm, difference = self._norms(left, right, factor)
        scale = max(gain * self.length, left_norm, right_norm)
        self._residuals.append(difference / scale)
        self._right_sides.append(right_norm / scale)

    def compare_adjoints(
        self, operator: Operator, image: Array, gain: float, factor: complex
    ) -> None:
        """Record how far A† x is from ``factor * image``, by products with A alone."""
        y = self._random_vector(self.x.dtype)
        difference = (
            _overlap(self.x, self.share(operator) @ y) - (factor * _overlap(y, image)).conjugate()
        )
        # An error e in the image shows as about |e| |y| / sqrt(dim).
        scale = max(gain * self.length, self.norm(image)) * self.norm(y) / math.sqrt(len(y))
        self._residuals.append(abs(difference) / scale)

    def record_fault(self, distance: float) -> None:
        """Note an operator's distance from its definition. Mere rounding is no part of a result."""
        if not distance <= TOLERANCE:
            self._residuals.append(distance)

    def confirm_block(self, operator: Operator, plain: Operator, gain: float) -> None:
        """Record how far an operator on the block is from the plain sector's."""
        expected = self.sector.project(self.share(plain) @ self.sector.expand(self.x))
        _, norm, difference = self._norms(self.product(operator), expected, 1)
        self.record_fault(difference / max(gain * self.length, norm))

    def _norms(self, left: Array, right: Array, factor: complex) -> list[float]:
        """Of left, factor * right and their difference, in one pass and with no BLAS threads."""
        squares = np.zeros((-(-len(left) // _CHUNK), 3))

        def measure(start: int, stop: int) -> None:
            with np.errstate(all="ignore"):
                first = left[start:stop]
                second = right[start:stop] if factor == 1 else factor * right[start:stop]
                for column, part in enumerate((first, second, first - second)):
                    reals = part.view(np.float64)
                    squares[start // _CHUNK, column] = np.einsum("i,i", reals, reals)

        run_chunks(measure, len(left), _CHUNK, self.workers)
        return [math.sqrt(total) for total in squares.sum(axis=0)]

    def result(self, name: str, tolerance: float = TOLERANCE, **parameters: complex) -> Check:
        # Unlike the built-in, NumPy's max keeps a NaN.
        residual, right_side = float(np.max(self._residuals)), float(np.max(self._right_sides))
        return Check(name, residual, tolerance, right_side, self.sector, parameters)


def _overlap(real: Array, vector: Array) -> complex:
    """Σ real * vector, summed in pairs so that rounding does not grow with the length."""
    starts = range(0, len(real), _CHUNK)
    return complex(np.sum([np.sum(real[i : i + _CHUNK] * vector[i : i + _CHUNK]) for i in starts]))


def require_room(sector: Sector, is_complex: bool) -> None:
    states = math.comb(sector.sites, sector.particles)
    size = (16 * _COMPLEX_VECTORS if is_complex else 8 * _REAL_VECTORS) * states
    require_memory(size, f"a check on {sector}", "use fewer sites or fewer particles")


def require_safe(gain: float) -> float:
    if not _SAFE_SCALES[0] < gain < _SAFE_SCALES[1]:
        raise FloatRangeError(
            f"the terms of this identity have size {gain:.3g}, whose square leaves float64; use "
            "smaller imaginary parts, or a crossing further from 0 and π"
        )
    return gain


def angle(name: str, value: Any) -> complex:
    """A parameter modulo 2π, so that sums such as u + v lose no digits."""
    given = validate.inexact(name, value)
    reduced = given.real if abs(given.real) <= math.pi else cmath.phase(phase(given.real))
    return complex(reduced, given.imag) if given.imag else reduced


def checked_crossing(value: Any) -> complex:
    """A crossing parameter at which a wrong face would show."""
    crossing = angle("crossing", value)
    sine = abs(cos_sin(crossing)[1])
    if not 1 / _SINE_RANGE <= sine <= _SINE_RANGE:
        raise InvalidValueError(
            f"crossing = {crossing} has sine {sine:.3g} in modulus, where the transfer matrices "
            "tend to multiples of 1 and a wrong one could pass; keep |sin λ| from "
            f"{1 / _SINE_RANGE:g} to {_SINE_RANGE:g}"
        )
    return crossing


def any_complex(sector: Sector, *parameters: complex) -> bool:
    """Whether real faces may give complex vectors."""
    is_twisted = checked_sector(sector)._seam_phase.imag or sector.momentum is not None
    return bool(is_twisted or any(parameter.imag for parameter in parameters))
