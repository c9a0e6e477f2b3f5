"""The Boltzmann weights of a face."""

import cmath
import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Self

from .._runtime import validate
from .._runtime.validate import Number
from ..errors import FloatRangeError, InvalidValueError
from .angles import cos_sin

# Relative to the terms of a² + b² - c1 c2: a few roundings of each.
_FREE_FERMION_TOLERANCE = 1e-14
_LABELS = ("weight a", "weight b", "weight c1", "weight c2")


@dataclass(frozen=True)
class Weights:
    """The four weights of the six-vertex model.

    With a face written as its occupations (left, bottom, right, top):

    Parameters
    ----------
    a
        The weight of 0000 and 1111.
    b
        The weight of 1010 and 0101.
    c1, c2
        The weights of 1001 and 0110.

    Notes
    -----
    Any finite real or complex values are allowed. Integers and fractions stay exact.

    Examples
    --------
    >>> Weights.dimers(2, 3)
    Weights(a=2, b=3, c1=13, c2=1)
    >>> Weights(1, 1, 1, 1).delta
    Fraction(1, 2)
    """

    a: Number
    b: Number
    c1: Number
    c2: Number

    def __post_init__(self) -> None:
        a, b, c1, c2 = map(validate.number, _LABELS, self._values)
        vars(self).update(a=a, b=b, c1=c1, c2=c2)

    def __repr__(self) -> str:
        a, b, c1, c2 = map(validate.printable, self._values)
        return f"{type(self).__qualname__}(a={a}, b={b}, c1={c1}, c2={c2})"

    @classmethod
    def spectral(
        cls, u: complex, crossing: complex = math.pi / 2, rho: complex = 1, gauge: complex = 1
    ) -> Self:
        """The weights a = ρ sin(λ-u)/sin λ, b = ρ sin u/sin λ, c1 = ρg, c2 = ρ/g.

        Parameters
        ----------
        u
            The spectral parameter; λ/2 is the isotropic point.
        crossing
            The crossing parameter λ, with Δ = -cos λ. Free fermions have π/2.
        rho
            The normalisation ρ.
        gauge
            The gauge g, on which the ring's transfer matrix does not depend.
        """
        u, crossing = validate.inexact("u", u), validate.inexact("crossing", crossing)
        rho, gauge = validate.inexact("rho", rho), validate.inexact("gauge", gauge)
        cos_crossing, sin_crossing = cos_sin(crossing)
        if sin_crossing == 0:
            raise InvalidValueError(
                f"crossing = {crossing} has sine 0, by which the weights are divided; "
                "give Weights(a, b, c1, c2) directly for Δ = ±1"
            )
        if gauge == 0:
            raise InvalidValueError("gauge must not be 0, since c2 = rho/gauge; the default is 1")
        cos_u, sin_u = cos_sin(u)
        a = cos_u if cos_crossing == 0 else cos_sin(crossing - u)[1] / sin_crossing
        values = (rho * a, rho * sin_u / sin_crossing, rho * gauge, rho / gauge)
        if not all(map(cmath.isfinite, values)) or (rho and 0 in values[2:]):
            raise FloatRangeError(
                f"the weights leave the range of float64 at u = {u}, crossing = {crossing}, "
                f"rho = {rho} and gauge = {gauge}; rescale rho, or bring gauge nearer to 1"
            )
        return cls(*values)

    @classmethod
    def dimers(cls, horizontal: Number = 1, vertical: Number = 1) -> Self:
        """The weights a = h, b = v, c1 = h² + v², c2 = 1 of dimers that weigh h and v."""
        h, v = validate.number("horizontal", horizontal), validate.number("vertical", vertical)
        if isinstance(h, float | complex) or isinstance(v, float | complex):
            largest = max(_size(h), _size(v))
            if largest and not 1e-153 < largest < 1e153:
                raise FloatRangeError(
                    f"horizontal² + vertical² {'over' if largest > 1 else 'under'}flows float64 "
                    f"for {validate.brief(h)} and {validate.brief(v)}; rescale both"
                )
        return cls(h, v, h * h + v * v, 1)

    @property
    def delta(self) -> Number:
        """The anisotropy Δ = (a² + b² - c1 c2)/(2ab); 0 for free fermions, even where ab = 0."""
        if self.is_free_fermion:
            return 0 if self._is_exact else 0.0
        if self.a == 0 or self.b == 0:
            raise InvalidValueError(f"Δ is infinite for {self}; it needs a and b to be non-zero")
        a, b, c1, c2 = self._scaled()
        delta = (a * a + b * b - c1 * c2) / (2 * a) / b if a and b else math.inf
        if not (self._is_exact or cmath.isfinite(delta)):
            raise FloatRangeError(f"Δ overflows float64 for {self}; give the weights as fractions")
        return validate.number("Δ", delta)

    @property
    def is_free_fermion(self) -> bool:
        """Whether a² + b² = c1 c2: exactly for exact weights, else within rounding."""
        a, b, c1, c2 = self._scaled()
        excess = abs(a * a + b * b - c1 * c2)
        if self._is_exact:
            return bool(excess == 0)
        return bool(excess <= _FREE_FERMION_TOLERANCE * (abs(a * a) + abs(b * b) + abs(c1 * c2)))

    @property
    def _is_exact(self) -> bool:
        return all(isinstance(value, int | Fraction) for value in self._values)

    @property
    def _values(self) -> tuple[Number, Number, Number, Number]:
        return self.a, self.b, self.c1, self.c2

    def _floats(self) -> tuple[complex, complex, complex, complex]:
        """(a, b, c1, c2), each a float, or a complex if it has an imaginary part."""
        a, b, c1, c2 = map(validate.inexact, _LABELS, self._values)
        return a, b, c1, c2

    def _scaled(self) -> tuple[Any, ...]:
        """Weights with the same Δ that can be squared and divided safely."""
        if self._is_exact:
            return tuple(Fraction(value) for value in self._values)  # type: ignore[arg-type]
        a, b, c1, c2 = self._floats()
        c = math.sqrt(abs(c1)) * math.sqrt(abs(c2))
        scale = max(abs(a), abs(b), c) or 1.0
        c1, c2 = (value / abs(value) * (c / scale) if value else 0.0 for value in (c1, c2))
        return a / scale, b / scale, c1, c2


def _size(value: Any) -> Any:
    """The modulus within a factor √2, found without overflow."""
    return max(abs(value.real), abs(value.imag))
