"""The Hamiltonian on the rows of a block's basis: its couplings as the kernels take them.

csrc/symmetry.h explains near and far hops. A listed hop takes 4 bytes, or 6 where its column and
the code of its value do not fit 32 bits together.
"""

import math
import threading
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._kernels.symmetry import Hops, Model
from .._model.angles import phase
from .._model.block_basis import BlockBasis, as_reals
from .._model.couplings import Couplings
from .._model.group import Group
from .._runtime import limits
from .._runtime.validate import COMPLEX, Array
from .contract import Fusion

_WORD_BITS = 32
_LISTED_ROWS = 2**11


class Listed(NamedTuple):
    """The hops in each row of a chunk; and of each its smallest image, and most of its code."""

    lengths: NDArray[np.uint8]
    images: NDArray[np.uint64]
    codes: NDArray[np.uint32]
    has_near: bool


class Terms:
    """The couplings in a block, or with `conjugate` the conjugate matrix. It needs no basis.

    Attributes
    ----------
    bonds
        For each distance that has hops, the amplitude of a hop up each bond, twist included.
    """

    def __init__(self, group: Group, couplings: Couplings, conjugate: bool) -> None:
        self.group, self._couplings, self._conjugate = group, couplings, conjugate
        sites, seam = group.sites, phase(group.twist)
        self.bonds: dict[int, list[complex]] = {}
        for distance, hops in ((1, couplings.hopping), (2, couplings.second_hopping)):
            if distance < sites and any(hops):
                ups = [-t * (seam if j + distance >= sites else 1) for j, t in enumerate(hops)]
                self.bonds[distance] = [complex(z.conjugate() if conjugate else z) for z in ups]
        both_ways = (z for ups in self.bonds.values() for up in ups for z in (up, up.conjugate()))
        self._amplitudes = list(dict.fromkeys(filter(None, both_ways)))

    def mean_hops(self) -> float:
        """Of a row."""
        sites, particles = self.group.sites, self.group.particles
        bonds = sum(np.count_nonzero(ups) for ups in self.bonds.values())
        return float(2 * bonds * particles * (sites - particles) / (sites * (sites - 1)))

    def most_far_hops(self) -> float:
        """Of a row, on average: a fit that lies a little above the counts, at any filling."""
        group = self.group
        far = 2.95 + 0.6 * bool(group.reflection) + 0.3 * bool(group.flip)
        counts = {1: 1.1, 2: 1.1} if group.momentum is None else {1: far, 2: 1.62 * far}
        return min(self.mean_hops(), sum(counts[distance] for distance in self.bonds))

    def entry_bits(self, columns: int) -> int:
        group = self.group
        codes = len(group.stabiliser_sizes()) * len(self._amplitudes) * len(group.phases().values)
        return _column_bits(columns) + codes.bit_length()

    def list_bytes(self, rows: int, near_too: bool) -> int:
        """What a list takes, with a little to spare."""
        hops = 1.005 * self.mean_hops() if near_too else self.most_far_hops()
        size = 6 if self.entry_bits(rows) > _WORD_BITS else 4
        return math.ceil(rows * (1.01 + size * hops)) + 2**12

    def lists_near(self, rows: int, room: int) -> bool:
        return self.list_bytes(rows, near_too=True) <= room

    def stored_bytes(self, rows: int, room: int) -> int:
        return min(self.list_bytes(rows, self.lists_near(rows, room)), room)

    def hop_counts(self) -> list[tuple[int, int, float]]:
        """Costs that add up to the number of a state's hops."""
        return [
            (sum(1 << j for j, up in enumerate(ups) if up), distance, 1.0)
            for distance, ups in self.bonds.items()
        ]

    def costs(self) -> list[tuple[int, int, float]]:
        """The diagonal, as dc_cost; equal couplings share one."""
        couplings, masks = self._couplings, dict[tuple[int, float], int]()
        tables = (couplings.field, couplings.delta, couplings.second_delta)
        for distance, table in enumerate(tables):
            for j, weight in enumerate(table):
                if weight and distance < couplings.sites:
                    masks[distance, weight.real] = masks.get((distance, weight.real), 0) | 1 << j
        return [(mask, distance, weight) for (distance, weight), mask in masks.items()]


def _column_bits(columns: int) -> int:
    return max(columns - 1, 0).bit_length()


class HopTable:
    """The terms on a basis. Each method does one chunk of rows, on the calling thread."""

    def __init__(self, terms: Terms, basis: BlockBasis) -> None:
        remedy = "use fewer sites, or a twist that is a multiple of π/2"
        bits = terms.entry_bits(basis.dim)
        limits.require_at_most("the bits of a hop", bits, limits.MAX_HOP_BITS, remedy)
        self.basis, sizes = basis, basis.group.stabiliser_sizes()
        phases = basis.phases.values.conj() if terms._conjugate else basis.phases.values
        unscaled = np.outer(np.array(terms._amplitudes, COMPLEX), phases)
        self._values = np.append(0, np.outer(np.sqrt(sizes), unscaled))
        self._first_codes = np.zeros(sizes[-1] + 1, np.uint32)
        self._first_codes[sizes] = 1 + unscaled.size * np.arange(len(sizes))
        codes = {z: i * len(phases) for i, z in enumerate(terms._amplitudes)} | {0: 0}
        bonds = [
            (distance, ups, [(codes[up.conjugate()], codes[up]) for up in ups])
            for distance, ups in terms.bonds.items()
        ]
        entries = (self._first_codes, *self._form(basis.dim))
        self._model = Model(basis.orbits, basis.index, bonds, terms.costs(), *entries)

    def values(self, dtype: np.dtype[Any]) -> Array:
        """The value of each code."""
        return self._values if dtype == COMPLEX else self._values.real.copy()

    def listed(self, start: int, stop: int, near_too: bool = False) -> Listed:
        return Listed(*self._model.list_hops(start, stop, near_too), near_too)

    def packed(self, hops: Listed) -> Hops:
        """Those of the hops that end in this basis."""
        columns, stabilisers = self.basis.index.look_up(hops.images)
        return self.pack(hops, columns, stabilisers, self.basis.dim)

    def packed_rows(self, start: int, stop: int, near_too: bool) -> Hops:
        """The same for a range, a few rows at a time: unpacked, a hop takes six times as much."""
        parts = [
            self.packed(self.listed(first, min(first + _LISTED_ROWS, stop), near_too)).arrays
            for first in range(start, stop, _LISTED_ROWS)
        ]
        lengths, lows, highs = zip(*parts, strict=True)
        bits, is_wide = self._form(self.basis.dim)
        high = np.concatenate(highs) if is_wide else None
        return Hops(bits, near_too, np.concatenate(lengths), np.concatenate(lows), high)

    def pack(self, hops: Listed, columns: Array, stabilisers: Array, width: int) -> Hops:
        """The hops, into a vector of `width` entries."""
        bits, is_wide = self._form(width)
        entries = self._model.pack(columns, hops.codes, stabilisers, bits, is_wide)
        return Hops(bits, hops.has_near, hops.lengths, *entries)

    def _form(self, width: int) -> tuple[int, bool]:
        bits = _column_bits(width)
        return bits, bits + (len(self._values) - 1).bit_length() > _WORD_BITS

    def multiplier(self, x: Array, out: Array, fusion: Fusion) -> Callable[..., complex]:
        """The kernel of a fused product, which then takes a chunk's hops and its range."""
        vectors = as_reals(self.values(x.dtype)), as_reals(x), as_reals(out)
        return partial(self._model.multiply, x.dtype == COMPLEX, *vectors, fusion)

    def entries(self, values: Array, start: int, stop: int) -> tuple[Array, Array, Array]:
        """The hops in each row, and the column or -1 and the value of every hop."""
        lengths, images, codes, _ = self.listed(start, stop, near_too=True)
        columns, stabilisers = self.basis.index.look_up(images)
        roots = np.repeat(np.sqrt(self.basis.stabilisers[start:stop], dtype=float), lengths)
        return lengths, columns, values[self._first_codes[stabilisers] + codes] / roots


class Store:
    """Room for lists, in one array, so that all of it goes back to the system at once."""

    def __init__(self, size: int) -> None:
        self._room = np.empty(size, np.uint8)
        self._used, self._lock = 0, threading.Lock()

    @property
    def is_full(self) -> bool:
        return self._used > len(self._room)

    def keep(self, array: Array) -> Array:
        """A lasting copy of an array; or the array itself, and then the store is full."""
        with self._lock:
            start, self._used = self._used, self._used + -(-array.nbytes // 8) * 8
        if start + array.nbytes > len(self._room):
            return array
        kept = self._room[start : start + array.nbytes].view(array.dtype)
        kept[:] = array
        return kept

    def keep_hops(self, hops: Hops) -> Hops:
        lengths, low, high = hops.arrays
        high = None if high is None else self.keep(high)
        return Hops(hops.column_bits, hops.has_near, self.keep(lengths), self.keep(low), high)
