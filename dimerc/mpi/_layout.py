"""Which states each rank owns: a range of high prefixes, and so of indices."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._model.sector import Sector
from .._operators.sweep import states
from .._runtime.validate import Array

# A piece may exceed an equal share by this factor. Cuts at short prefixes leave long runs of
# sites that a rank can treat alone.
_IMBALANCE = 1.04

# Elements of a message buffer: a small part of a piece, but enough to outweigh the cost of a call.
_BUFFERS_IN_A_PIECE = 48
_SMALLEST_BUFFER, _LARGEST_BUFFER = 2**16, 2**25


class Layout(NamedTuple):
    """Rank r owns the indices from ``bounds[r]`` up to ``bounds[r + 1]``, which may be none.

    Those are the states whose top `high` bits are from ``prefixes[r]`` up to ``prefixes[r + 1]``.
    A symmetry block is cut evenly, and has no prefixes.
    """

    sites: int
    particles: int
    high: int
    prefixes: tuple[int, ...]
    bounds: tuple[int, ...]

    @property
    def ranks(self) -> int:
        return len(self.bounds) - 1

    @property
    def largest_piece(self) -> int:
        return int(np.diff(self.bounds).max())

    @property
    def buffer(self) -> int:
        """About how many elements a rank exchanges at a time."""
        share = self.bounds[-1] // (self.ranks * _BUFFERS_IN_A_PIECE)
        return min(max(share, _SMALLEST_BUFFER), _LARGEST_BUFFER)


def layout_for(sector: Sector, ranks: int) -> Layout:
    if not sector._is_block:
        return layout_of(sector.sites, sector.particles, ranks)
    bounds = tuple(sector.dim * rank // ranks for rank in range(ranks + 1))
    return Layout(sector.sites, sector.particles, 0, (), bounds)


@lru_cache(maxsize=64)
def layout_of(sites: int, particles: int, ranks: int) -> Layout:
    """Cut at the shortest prefixes that give nearly equal pieces."""
    sector = Sector(sites, particles)
    dim = sector.dim
    ideal = [dim * rank // ranks for rank in range(1, ranks)]
    words = sector.state(ideal).tolist() if ideal else []
    for high in range(1, max(sites, 2)):
        low = sites - high
        prefixes, bounds = [0], [0]
        for index, word in zip(ideal, words, strict=True):
            held = (word % 2**low).bit_count()
            before, size = states_below(word % 2**low, held), states(low, held)
            rounds_up = 2 * before > size
            prefixes.append((word >> low) + rounds_up)
            bounds.append(index - before + rounds_up * size)
        layout = Layout(sites, particles, high, (*prefixes, 2**high), (*bounds, dim))
        if layout.largest_piece <= _IMBALANCE * -(-dim // ranks):
            break
    return layout


def states_below(limit: int, particles: int) -> int:
    """How many integers under `limit` have so many bits set."""
    count = 0
    while limit and particles >= 0:
        top = limit.bit_length() - 1
        count += math.comb(top, particles)
        limit, particles = limit - (1 << top), particles - 1
    return count


def states_between(start: int, stop: int, bits: int, particles: int) -> Array:
    """The integers of that many bits in range(start, stop) with so many set, ascending."""
    first, last = states_below(start, particles), states_below(stop, particles)
    if first == last:
        return np.empty(0, np.uint64)
    words: Array = Sector(bits, particles).state(np.arange(first, last))
    return words
