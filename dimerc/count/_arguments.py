"""The arguments that all counts share, and the passage from fractions to integers and back."""

import math
import numbers
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias, cast

from flint import fmpq, fmpz

from .._runtime import limits, validate
from .._runtime.guards import require_integers
from .._runtime.progress import Progress
from .._runtime.threads import checked_workers
from ..errors import InvalidTypeError

Exact: TypeAlias = int | Fraction


@dataclass
class Options:
    """How a count is run; none of this changes its value."""

    workers: int | None
    progress: bool | None
    check: bool = True

    def __post_init__(self) -> None:
        self.workers = checked_workers(self.workers)
        self.check = validate.flag("check", self.check)
        if self.progress is not None:
            self.progress = validate.flag("progress", self.progress)

    def bar(self, total: int, unit: str, stage: str = "count") -> Progress:
        """A progress bar, to be used in a ``with`` statement."""
        return Progress(self.progress, stage, total, unit)


def side(name: str, value: Any, minimum: int = 1) -> int:
    """The length of one side of a lattice."""
    length = validate.integer(name, value, minimum)
    limits.require_at_most(name, length, limits.MAX_COUNT_SIDE, "count a smaller lattice")
    return length


def sector_or_all(particles: Any, columns: int) -> int | None:
    """A number of particles on a row, or None for the sum over all of them."""
    return None if particles is None else validate.integer("particles", particles, 0, columns)


def exact_weight(name: str, value: Any) -> Exact:
    """An integer or a fraction. A float has been rounded already, so it is refused."""
    weight = validate.number(name, value)
    if isinstance(weight, float | complex):
        raise InvalidTypeError(
            f"{name} must be an integer or a Fraction for an exact count, not "
            f"{validate.brief(value)}; pass a Fraction, or on the rotated torus use "
            "dimerc.exact.log_partition, which takes floats"
        )
    return weight


def require_bits(bits: float) -> None:
    """Refuse a result that may need this many bits, if that is too many."""
    remedy = (
        "use a smaller lattice or simpler weights; dimerc.exact.log_partition gives the "
        "logarithm on the rotated torus"
    )
    limits.require_at_most("bits in the count", math.ceil(bits), limits.MAX_COUNT_BITS, remedy)


def power(base: int, exponent: int) -> fmpz:
    """base^exponent, unless it would not fit in memory."""
    require_integers(max(exponent, 1) * math.log2(abs(base) or 1), "this count")
    return fmpz(base) ** exponent


class Scaled:
    """Weights as one fraction times coprime integers, for a count of a given degree in them."""

    def __init__(self, degree: int, *weights: Exact) -> None:
        denominator = math.lcm(*(weight.denominator for weight in weights))
        whole = [weight.numerator * (denominator // weight.denominator) for weight in weights]
        divisor = math.gcd(*whole) or 1
        self.integers = tuple(weight // divisor for weight in whole)
        self._degree, self._divisor, self._denominator = degree, divisor, denominator
        self._bits = degree * math.log2(max(divisor, denominator))
        require_bits(self._bits)

    def restore(self, count: fmpz) -> Exact:
        """Turn the count for `integers` into the count for the original weights."""
        # Even at degree 0, FLINT copies the bases.
        bases = max(self._divisor, self._denominator).bit_length()
        require_integers(count.bit_length() + max(self._bits, bases), "this count")
        count *= fmpz(self._divisor) ** self._degree
        if self._denominator == 1:
            return int(count)
        ratio = fmpq(count, fmpz(self._denominator) ** self._degree)
        return Fraction(cast(numbers.Rational, _LowestTerms(int(ratio.p), int(ratio.q))))


@numbers.Rational.register
class _LowestTerms(NamedTuple):
    """Fraction copies a Rational as it is; given two integers it takes a quadratic-time gcd."""

    numerator: int
    denominator: int


def dimer_weights(dimers: int, horizontal: Any, vertical: Any) -> Scaled:
    """The two weights of a covering by this many dimers."""
    return Scaled(
        dimers, exact_weight("horizontal", horizontal), exact_weight("vertical", vertical)
    )
