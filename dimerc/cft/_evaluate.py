"""Turn formulas in ball arithmetic into floats with every digit right."""

import cmath
import sys
from collections.abc import Callable

import flint

from .._runtime import validate
from .._runtime.balls import is_accurate, precision, precisions
from .._runtime.guards import require_integers
from ..errors import FloatRangeError, InvalidValueError, LimitError

_MAX_BITS = 2**13


def checked_tau(tau: complex) -> flint.acb:
    """A point of the upper half-plane, as an exact ball."""
    point = complex(validate.inexact("tau", tau))
    if point.imag <= 0:
        raise InvalidValueError(
            f"tau must have a positive imaginary part, not {point}; the nome is q = exp(2πi tau)"
        )
    return flint.acb(point.real, point.imag)


def evaluate(what: str, formula: Callable[[], flint.acb], largest: int = 0) -> complex:
    """The formula's value, at whatever precision that takes. Underflow gives 0.

    `largest` bounds the integers that the formula squares.
    """
    for bits in precisions(_MAX_BITS):
        require_integers(bits + 2 * largest.bit_length(), what)
        with precision(bits):
            ball = formula()
            if ball.abs_upper() < sys.float_info.min:
                return 0j
            if ball.is_finite() and is_accurate(ball):
                # A part that cannot be told from zero is below the last digit of the other.
                real, imag = (0.0 if x.contains(0) else float(x) for x in (ball.real, ball.imag))
                if not cmath.isfinite(value := complex(real, imag)):
                    raise FloatRangeError(f"{what} overflows float64 here; use a tau nearer to i")
                return value
    raise LimitError(f"{what} needs over {_MAX_BITS} bits of precision here; use a tau nearer to i")
