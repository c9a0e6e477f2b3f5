"""The eigenvalues of the transfer matrices from the roots, as logarithms.

With t = b/a, either is (first + second)/denominator, and each of the three is a product of factors
that are linear in t. The Bethe equations make the numerator vanish wherever the denominator does.
"""

import cmath
import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.special import expm1, log1p

from .._runtime.validate import Array

# Nearer than this to a pole, the eigenvalue is its limit there.
_TOUCHING = 1e-100


class _Point(NamedTuple):
    """The weights a and b, and a - b without cancellation."""

    a: complex
    b: complex
    difference: complex


class _Factors(NamedTuple):
    """Factors at a point, their slopes in t at a = 1, and the power to which each is taken."""

    values: Array | complex
    slopes: Array | complex
    power: int = 1


_Terms: TypeAlias = Callable[[_Point], tuple[list[_Factors], list[_Factors]]]


class _Waves:
    """The w = e^{ik}, in a form that is precise where t, w and Δ are all near 1.

    Negating t, w and Δ together changes only signs, so `sign` brings Δ to the side of +1.
    """

    def __init__(self, wavenumbers: Array, sign: int, gap: float) -> None:
        half = np.exp(0.5j * wavenumbers)
        self.complements = 2 * half * (-1j * half.imag if sign > 0 else half.real)  # 1 - w
        self.w, self._gap = sign * half**2, gap

    def a_factors(self, at: _Point) -> _Factors:
        """b + (a - 2Δb) w."""
        values = at.difference * self.w + at.b * (self.complements + 2 * self._gap * self.w)
        return _Factors(values, 1 - 2 * (1 - self._gap) * self.w)

    def b_factors(self, at: _Point) -> _Factors:
        """2Δa - b - aw."""
        return _Factors(at.difference + at.a * (self.complements - 2 * self._gap), -1)


def ring_logarithm(
    sites: int, wavenumbers: Array, delta: float, seam: complex, a: complex, b: complex
) -> complex:
    """ln Λ, on any branch; `seam` is e^{iφ}."""
    sign = -1 if delta < 0 else 1
    waves = _Waves(wavenumbers, sign, 1 - abs(delta))

    def terms(at: _Point) -> tuple[list[_Factors], list[_Factors]]:
        first = [waves.a_factors(at), _Factors(at.a, 0, sites)]
        return first, [waves.b_factors(at), _Factors(at.b, 1, sites), _Factors(seam, 0)]

    seam *= sign**sites
    turned = sign < 0 and len(wavenumbers) % 2
    return _quotient(terms, waves.complements, sites, a, sign * b) + 1j * math.pi * turned


def strip_logarithm(
    sites: int, wavenumbers: Array, sign: int, gap: float, a: complex, b: complex
) -> complex:
    """ln Dt, on any branch, at Δ = sign (1 - gap)."""
    waves = _Waves(np.concatenate([wavenumbers, -wavenumbers]), sign, gap)
    power = 2 * sites + 1

    def terms(at: _Point) -> tuple[list[_Factors], list[_Factors]]:
        first = [_Factors(gap * at.a - at.difference, 1), _Factors(at.a, 0, power)]
        second = [_Factors(-gap * at.b - at.difference, 1 - gap), _Factors(at.b, 1, power)]
        return [waves.a_factors(at), *first], [waves.b_factors(at), *second]

    # The denominator's 1 - t² is that of two more waves, w = ±1.
    complements = np.concatenate([waves.complements, [0, 2]])
    return _quotient(terms, complements, 2 * sites, a, sign * b) + cmath.log(2 * sign)


def principal(logarithm: complex, is_real: bool) -> complex:
    """The logarithm with its phase in (-π, π]; exactly 0 or π for a value known to be real."""
    if logarithm.real == -math.inf:
        return complex(-math.inf, 0)
    phase = math.remainder(logarithm.imag, math.tau)
    if is_real or phase == -math.pi:
        phase = math.pi * (abs(phase) > math.pi / 2)
    return complex(logarithm.real, phase)


def _quotient(terms: _Terms, complements: Array, degree: int, a: complex, b: complex) -> complex:
    """ln[(first + second)/Π(a - bw)], which is homogeneous of this degree in a and b."""
    unit = a if abs(b) / 2 <= abs(a) else b
    if not unit:
        return complex(-math.inf, 0)
    at = _Point(a / unit, b / unit, a / unit - b / unit)
    with np.errstate(all="ignore"):
        first, second = map(_logarithm, terms(at))
        divisors = at.difference + at.b * complements
        ratio = None
        if unit == a and len(divisors) and degree * np.abs(divisors).min() < 1:
            nearest = int(np.abs(divisors).argmin())
            ratio = _near_pole(terms, complex(complements[nearest]), at)
        if ratio is not None:
            total, divisors = first + ratio, np.delete(divisors, nearest)
        else:
            total, other = (first, second) if first.real > second.real else (second, first)
            if other.real > -math.inf:
                total += complex(np.log(1 + cmath.exp(other - total)))
        return total - _logarithm([_Factors(divisors, 0)]) + degree * cmath.log(unit)


def _near_pole(terms: _Terms, complement: complex, at: _Point) -> complex | None:
    """ln[(1 + second/first)/(1 - tw)], from second/first = -1 at t = 1/w, if the terms cancel."""
    pole = _Point(1, 1 - complement.conjugate(), complement.conjugate())
    step = pole.difference - at.difference
    step = step if abs(step) > _TOUCHING else _TOUCHING
    first, second = (
        sum(power * np.sum(log1p(np.divide(step * slopes, values))) for values, slopes, power in t)
        for t in terms(pole)
    )
    if not abs(second - first) < 1:
        return None
    return complex(np.log(pole.b * expm1(second - first) / step))


def _logarithm(product: list[_Factors]) -> complex:
    """Its parts are summed apart, since a complex product would turn -inf into NaN."""
    modulus = sum(power * np.sum(np.log(np.abs(values))) for values, _, power in product)
    return complex(modulus, sum(power * np.sum(np.angle(values)) for values, _, power in product))
