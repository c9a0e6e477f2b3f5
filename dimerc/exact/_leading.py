"""The first levels of a sector of any size."""

from collections.abc import Iterator

import numpy as np

from .._fermions.subsets import (
    SubsetSearch,
    Swap,
    checked_count,
    checked_sector,
    leading_search,
    require_levels,
    take_with_ties,
)
from .._model.sector import Sector
from .._model.weights import Weights
from ..errors import InvalidValueError, LimitError
from ._level import Level, build_levels
from ._modes import DIMERS, Factors, checked_weights, mode_roots, momentum_offset
from ._momentum import swaps_with_sum
from ._symmetry import BlockFilter, has_involution


def leading(sector: Sector, weights: Weights = DIMERS, k: int = 1) -> list[Level]:
    """The k levels of the transfer matrix with the largest moduli, without listing the rest.

    The cost is O(N log N + k log k), and nothing overflows.

    Parameters
    ----------
    sector
        Of any size. A symmetry block gives that block's levels.
    weights
        Free-fermion weights; they may be negative, complex or zero.
    k
        How many levels, counted with multiplicity.

    Returns
    -------
    list of Level
        By descending modulus, and in a tie by descending real and then imaginary part. If the
        k-th level ties with more than 2k + 64 + 65536/N further ones, the moduli are still the
        k largest, but the tied levels are picked from only that many.

    Raises
    ------
    ValueError
        If the weights are not free-fermion, if the sector has fewer than k levels, or if N is
        large and the sector's momentum is far from that of every low level.

    Examples
    --------
    >>> import dimerc as dc
    >>> (ground,) = dc.exact.leading(dc.Sector(10_000), dc.Weights.dimers())
    >>> round(ground.log_value.real / 10_000, 7), ground.momentum
    (0.5831218, 0)
    """
    sector = checked_sector(sector)
    weights = checked_weights(weights, sector)
    k = checked_count(sector, k)
    roots = mode_roots(sector)
    factors = Factors(roots, weights)
    search, tolerance = leading_search(factors.steps, -roots.real, sector.particles)
    swaps = _first_swaps(sector, search, k, tolerance, spare=2 * k + 64 + 2**16 // sector.sites)
    return build_levels(sector, weights, roots, factors, search.base, swaps, leading=k)


def lowest(sector: Sector, k: int = 1) -> list[Level]:
    """The k lowest levels of H at Δ = 0: read `.energy`, since `.value` is T's eigenvalue.

    They ascend, and are found without listing the rest. Sectors and errors are as for `leading`.
    The levels' `value` is that of `Weights.dimers()`.

    Examples
    --------
    >>> import dimerc as dc
    >>> [round(level.energy, 6) for level in dc.exact.lowest(dc.Sector(6), k=2)]
    [-4.0, -2.0]
    """
    sector = checked_hamiltonian_sector(sector)
    k = checked_count(sector, k)
    roots = mode_roots(sector)
    search = SubsetSearch(-2 * roots.real, sector.particles)
    swaps = _first_swaps(sector, search, k, tolerance=0.0, spare=0)
    levels = build_levels(sector, DIMERS, roots, Factors(roots, DIMERS), search.base, swaps)
    return sorted(levels, key=lambda level: level.energy)


def checked_hamiltonian_sector(sector: Sector) -> Sector:
    """A sector on which the ring's Hamiltonian exists."""
    sector = checked_sector(sector)
    if sector.sites < 2:
        raise InvalidValueError(f"the ring's Hamiltonian needs at least 2 sites, not {sector}")
    return sector


def _first_swaps(
    sector: Sector, search: SubsetSearch, k: int, tolerance: float, spare: int
) -> list[Swap]:
    swaps = take_with_ties(_block_swaps(sector, search, k), k, tolerance, spare)
    require_levels(sector, k, len(swaps))
    return swaps


def _block_swaps(sector: Sector, search: SubsetSearch, needed: int) -> Iterator[Swap]:
    """One swap for each level of the sector, cheapest first."""
    swaps = iter(search)
    if sector.momentum is not None:
        swaps = swaps_with_sum(search, sector.momentum - momentum_offset(sector))
    if has_involution(sector):
        swaps = _kept_by_block(sector, search, swaps)
    try:
        for swap in swaps:
            needed -= 1
            yield swap
    except LimitError:
        # Past the levels that were asked for, the search was only looking for ties.
        if needed > 0:
            raise


def _kept_by_block(sector: Sector, search: SubsetSearch, swaps: Iterator[Swap]) -> Iterator[Swap]:
    block = BlockFilter(sector)
    base = np.zeros((1, sector.sites), dtype=np.bool_)
    base[0, search.base] = True
    for swap in swaps:
        occupied = base.copy()
        occupied[0, list(swap.removed + swap.added)] ^= True
        if block.keeps(occupied)[0]:
            yield swap
