"""Counts in decimal."""

from fractions import Fraction

from flint import fmpz

from .._runtime import validate
from .._runtime.guards import require_integers
from ._arguments import Exact

# FLINT converts this many bits in about 0.1 s; longer numbers are split, to let Ctrl-C through.
_AT_ONCE = 2**22


def digits(count: Exact) -> str:
    """Every digit of a count, however long.

    ``str`` refuses integers of more than 4300 digits unless a limit for the whole process is
    lifted, and then takes quadratic time. This leaves the limit alone and takes nearly linear time.

    Parameters
    ----------
    count
        An integer, or a fraction, which is written as ``numerator/denominator``.

    Examples
    --------
    >>> len(digits(10**5000))
    5001
    >>> digits(Fraction(-3, 8))
    '-3/8'
    """
    if isinstance(count, Fraction):
        numerator = digits(count.numerator)
        return numerator if count.denominator == 1 else f"{numerator}/{digits(count.denominator)}"
    count = validate.integer("count", count)
    require_integers(count.bit_length(), "writing this count in decimal")
    whole = fmpz(count)
    return "-" * (whole < 0) + _decimal(abs(whole))


def _decimal(number: fmpz) -> str:
    if number.bit_length() <= _AT_ONCE:
        return number.str()
    places = number.bit_length() // 7
    high, low = divmod(number, fmpz(10) ** places)
    return _decimal(high) + _decimal(low).zfill(places)
