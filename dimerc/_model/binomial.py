"""The dimension of a sector of any size."""

import math

from .._runtime import limits
from .._runtime.guards import require_integers

# Past this, FLINT saves more time than importing it takes.
_QUICK_BITS = 2**15


def checked_bits(sites: int, particles: int) -> int:
    """A bound on the length of C(sites, particles), which is refused if it is too long."""
    fewer = min(particles, sites - particles)
    # C(n, k) is below both 2^n and (e n/k)^k.
    bits = min(sites, fewer * (3 + sites.bit_length() - fewer.bit_length()))
    remedy = "the closed forms in dimerc.exact do without it"
    limits.require_at_most("bits in the sector's dim", bits, limits.MAX_DIM_BITS, remedy)
    return bits


def binomial(sites: int, particles: int) -> int:
    """C(sites, particles); math.comb alone takes ten seconds for a million sites."""
    if sites <= _QUICK_BITS or checked_bits(sites, particles) <= _QUICK_BITS:
        return math.comb(sites, particles)
    from flint import fmpz

    fewer = min(particles, sites - particles)
    # GMP's own routine is quadratic in a small share of the sites.
    if 16 * fewer > sites:
        require_integers(sites, "the sector's dim")
        return int(fmpz.bin_uiui(sites, fewer))
    require_integers(fewer * sites.bit_length(), "the sector's dim")
    return int(fmpz(sites - fewer + 1).rising(fewer) // fmpz(1).rising(fewer))
