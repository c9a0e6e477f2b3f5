"""Which crossings have Jordan cells, and how many."""

import math
import sys
from fractions import Fraction

from flint import fmpz

from .._model.binomial import checked_bits
from .._model.sector import Sector
from .._runtime import validate
from .._runtime.guards import require_integers
from .._runtime.progress import Progress
from ._modes import open_sector

_ROUNDING = 4 * sys.float_info.epsilon
# Terms of the sum that one loop adds up.
_RUN = 64


def fraction_of_pi(crossing: complex, largest_denominator: int) -> Fraction | None:
    """The simple fraction p/p' for which the crossing is πp/p' within rounding, if there is one."""
    if crossing.imag:
        return None
    share, bound = Fraction(crossing.real / math.pi), 1
    # The nearest fraction under a large bound would fit the rounding too.
    while abs((nearest := share.limit_denominator(bound)) - share) > _ROUNDING * abs(share):
        if bound >= largest_denominator:
            return None
        bound = min(2 * bound, largest_denominator)
    return nearest


def jordan_count(
    sector: Sector, crossing: complex = math.pi / 2, *, progress: bool | None = None
) -> int:
    """The number of Jordan cells of the strip's Hamiltonian, exactly and at any size.

    All cells have size 2. There are none unless the crossing is πp/p' within rounding, and their
    number does not depend on p.

    Parameters
    ----------
    sector
        A plain sector.
    crossing
        The crossing parameter λ.
    progress
        Whether to show a bar; by default, for long work on a terminal.

    Examples
    --------
    >>> [jordan_count(Sector(10, d), math.pi / 3) for d in range(6)]
    [0, 0, 1, 34, 34, 42]
    >>> jordan_count(Sector(100)) == math.comb(98, 49), jordan_count(Sector(100), 1.0)
    (True, 0)
    """
    sector = open_sector(sector)
    sites, fewer = sector.sites, min(sector.particles, sector.sites - sector.particles)
    fraction = fraction_of_pi(validate.inexact("crossing", crossing), sites)
    with Progress(progress, "Jordan cells", fewer + 1, "term") as bar:
        if fraction is None or fraction.denominator == 1:
            return 0
        checked_bits(sites, fewer)
        require_integers(fewer * sites.bit_length(), "the number of Jordan cells")
        _, divisor, total = _partial_sum(sector, 2 * fraction.denominator, 0, fewer + 1, bar)
        return int(total // divisor)


def _signed_cells(s: int, first: int, period: int) -> int:
    """(-1)^i floor(i/2), where s is the i-th of first, first + 2, ... that is ±s modulo 2p'."""
    if s < first or 2 * s % period == 0:
        return 0
    place = (s - first) // period + 1 + 2 * s // period - (first - 1 + s) // period
    return -(place // 2) if place % 2 else place // 2


def _partial_sum(
    sector: Sector, period: int, start: int, stop: int, bar: Progress
) -> tuple[fmpz, fmpz, fmpz]:
    """P, Q and T, where P/Q is C(N, stop) and T/Q those terms of the sum, over C(N, start).

    The module s = N + 1 - 2k has C(N, k) - C(N, k-1) states, so the count is a sum of binomials.
    Halving it keeps the factors of each product alike in length, and the time nearly linear.
    """
    if stop - start > _RUN:
        middle = (start + stop) // 2
        p, q, t = _partial_sum(sector, period, start, middle, bar)
        later_p, later_q, later_t = _partial_sum(sector, period, middle, stop, bar)
        return p * later_p, q * later_q, t * later_q + p * later_t
    sites, first = sector.sites, sector.defects + 1
    signed = [_signed_cells(sites + 1 - 2 * k, first, period) for k in range(start, stop + 1)]
    rising, falling, total = 1, 1, 0
    for k, own, following in zip(range(start, stop), signed, signed[1:], strict=False):
        total = (total + (own - following) * falling) * (k + 1)
        rising, falling = rising * (k + 1), falling * (sites - k)
    bar.advance(stop - start)
    return fmpz(falling), fmpz(rising), fmpz(total)
