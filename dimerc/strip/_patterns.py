"""The distinct energies of a sector, with equal ones recognised exactly.

A pair of modes (k, N-k) adds nothing to the energy when it is empty or full. A *pattern* names the
occupied mode of each other pair, and so fixes the energy; its *size* is the number of those modes.
Different patterns can share an energy, as cos(π/9) = cos(2π/9) + cos(4π/9) shows.
"""

import itertools
import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from .._fermions.logs import stable_argsort
from .._fermions.sums import expand
from .._model.sector import Sector
from .._runtime.memory import require_memory
from .._runtime.validate import Array, brief
from ._cyclotomic import cosine_coordinates
from ._modes import cosines, pair_count

if TYPE_CHECKING:
    from .._operators.contract import Csr

_CHUNK = 2**15


class Patterns(NamedTuple):
    """Every pattern of a sector, the smaller ones first.

    Attributes
    ----------
    modes
        One pattern a row, padded with mode 0.
    sizes
        The size of each pattern.
    levels
        For each pattern, the position of its energy in `energies`.
    energies
        The distinct energies, ascending.
    """

    modes: Array
    sizes: Array
    levels: Array
    energies: Array


def sector_patterns(sector: Sector, extra_bytes: int = 0) -> Patterns:
    """List and group the patterns, if they fit beside `extra_bytes` for each."""
    sites, width = sector.sites, _largest_size(sector)
    if width == 0:
        first = np.zeros(1, np.intp)
        return Patterns(np.zeros((1, 0), np.intp), first, first, np.zeros(1))
    dtype = np.min_scalar_type(sites)
    each = 2 * width * dtype.itemsize + 80 + extra_bytes
    remedy = "use fewer sites or particles, or strip.leading for the first levels"
    # The modes alone come first: counting the patterns of an absurd size would take long.
    require_memory(600 * sites, f"a list of {brief(sites)} modes", remedy)
    size = pattern_count(sector) * each + 600 * sites
    require_memory(size, f"the list of levels of {sector}", remedy)

    modes, sizes = _enumerate(sites, width, dtype)
    leaders, labels = _equal_sums(modes, _mode_coordinates(sites))
    # A level's first pattern is its smallest, so it rounds least, and a zero level is exactly 0.
    energies = _sums(-2 * cosines(sites), modes[leaders])
    order = stable_argsort(energies)
    positions = np.empty_like(order)
    positions[order] = np.arange(len(order))
    return Patterns(modes, sizes, positions[labels], energies[order])


def pattern_count(sector: Sector) -> int:
    """The number of patterns, without those of over 64 modes: no memory holds even the rest."""
    sizes = range(min(_largest_size(sector), 64) + 1)
    return sum(math.comb(pair_count(sector.sites), size) << size for size in sizes)


def _largest_size(sector: Sector) -> int:
    return min(sector.particles, sector.sites - sector.particles, pair_count(sector.sites))


def fillings(sites: int, size: int, particles: int) -> int:
    """The ways to reach `particles` particles from a pattern by filling its other pairs."""
    full, odd = divmod(particles - size, 2)
    return 0 if odd or full < 0 else math.comb(pair_count(sites) - size, full)


def _enumerate(sites: int, width: int, dtype: np.dtype[np.integer]) -> tuple[Array, Array]:
    """All patterns of up to `width` modes, and their sizes."""
    pairs = pair_count(sites)
    groups = [np.zeros((1, width), dtype)]
    last = np.zeros(1, np.intp)
    for column in range(width):
        # A pattern grows by either mode of any pair beyond its last.
        parents, serial = expand(2 * (pairs - last))
        last, group = last[parents] + 1 + serial // 2, groups[-1][parents]
        group[:, column] = np.where(serial % 2, sites - last, last)
        groups.append(group)
    sizes = np.repeat(np.arange(width + 1, dtype=np.uint8), [len(group) for group in groups])
    return np.concatenate(groups), sizes


def _mode_coordinates(sites: int) -> "Csr":
    """Minus the energy of each mode, as a row of integers."""
    rows = cosine_coordinates(sites, sites - 1)
    return csr_array(vstack([csr_array((1, rows.shape[1]), dtype=np.int64), rows]))


def _sums(values: Array, modes: Array) -> Array:
    total = np.zeros(len(modes), values.dtype)
    for column in modes.T:
        total += values[column]
    return total


def _equal_sums(modes: Array, coordinates: "Csr") -> tuple[Array, Array]:
    """Group the patterns by their sums of coordinates: each group's first, and each one's group.

    A linear hash never parts equal sums. It may join unequal ones, so every match is checked.
    """
    for seed in itertools.count():
        leaders, labels = _group(_sums(_row_hashes(coordinates, seed), modes))
        followers = np.flatnonzero(leaders[labels] != np.arange(len(modes)))
        chunks = (followers[start : start + _CHUNK] for start in range(0, len(followers), _CHUNK))
        if all(_agree(modes[rows], modes[leaders[labels[rows]]], coordinates) for rows in chunks):
            break
    return leaders, labels


def _group(keys: Array) -> tuple[Array, Array]:
    """Where each distinct key first stands, and for each key its place among those."""
    order = stable_argsort(keys)
    ranked = keys[order]
    is_first = np.concatenate([[True], ranked[1:] != ranked[:-1]])
    labels = np.empty_like(order)
    labels[order] = np.cumsum(is_first) - 1
    return order[is_first], labels


def _row_hashes(coordinates: "Csr", seed: int) -> Array:
    keys = np.random.default_rng(seed).integers(2**64, size=coordinates.shape[1], dtype=np.uint64)
    return np.asarray(coordinates.astype(np.uint64) @ keys)


def _agree(left: Array, right: Array, coordinates: "Csr") -> bool:
    """Whether each pattern on the left has exactly the energy of its partner on the right."""
    rows, width = left.shape
    signs = np.tile(np.repeat([1, -1], width), rows)
    columns = np.hstack([left, right]).ravel().astype(np.int64)
    starts = 2 * width * np.arange(rows + 1)
    difference = csr_array((signs, columns, starts), shape=(rows, coordinates.shape[0]))
    return not (difference @ coordinates).data.any()
