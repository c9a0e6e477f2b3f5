"""The basis of a symmetry block, and the maps between it and the plain sector."""

import math
from functools import lru_cache
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray

from .._kernels import basis, hop_lists, symmetry
from .._runtime import limits, validate
from .._runtime.memory import require_memory
from .._runtime.progress import Progress
from .._runtime.threads import run_chunks
from .._runtime.validate import Array
from .group import Group
from .representatives import Representatives

_CHUNK = 2**18
_LOCATED = 2**14  # in one chunk

# Equal blocks share one basis for as long as a sector or an operator holds it.
_living: "WeakValueDictionary[Group, BlockBasis]" = WeakValueDictionary()


def block_basis(group: Group, workers: int | None = None) -> "BlockBasis":
    """The basis of a block that is not empty."""
    if (found := _living.get(group)) is None:
        require_basis(group, dim := group.dimension())
        search = Representatives(group)
        found = _living[group] = BlockBasis(search, search.counts(workers), range(dim), workers)
    return found


def require_basis(group: Group, states: int) -> None:
    smaller = "use fewer sites, fewer particles or more symmetries"
    require_memory(basis_bytes(group, states), f"the basis of {states:,} symmetric states", smaller)
    limits.require_at_most("the block's dim", states, limits.MAX_BLOCK_STATES, smaller)


def basis_bytes(group: Group, states: int | None = None) -> int:
    """The memory of a basis, or of a piece with so many states, without building it."""
    dim = group.dimension()
    states = dim if states is None else states
    shape = (group.sites, group.particles, group.rotations > 1, bool(group.flip))
    segments, words = (min(count, dim) * states // max(dim, 1) for count in _most_segments(*shape))
    tables = (16 << _table_bits(segments)) + (2 << _suffix_bits(group.sites, group.particles))
    return 3 * states + 16 * segments + 8 * words + tables


def _suffix_bits(sites: int, particles: int) -> int:
    """Long segments are quick, as long as an array over their suffixes stays in the first cache."""
    if 3 * min(particles, sites - particles) < sites:
        return min(sites, 15)
    return min(sites, 13 if sites < 30 else 14)


def _table_bits(segments: int) -> int:
    return (3 * segments // 2 + 1).bit_length()


@lru_cache(maxsize=256)
def _most_segments(sites: int, particles: int, rotates: bool, flips: bool) -> tuple[int, int]:
    """The prefixes that open with their longest run, as representatives do, and their words."""
    suffix = _suffix_bits(sites, particles)
    length = sites - suffix
    in_suffix = particles - np.arange(length + 1)
    places = [math.comb(suffix - rotates, k) if k >= 0 else 0 for k in in_suffix - rotates]
    words = -(-np.array(places) // symmetry.WORD_SUFFIXES)
    counts = np.array([math.comb(max(length - 1, 0), held) for held in range(length + 1)], float)
    if rotates:
        counts[1:] = 0
        for longest in range(1, length):
            # The ways to fill so many sites with so many particles, up to the end of a run.
            holes, ones = np.zeros((2, length + 1, length + 1))
            holes[longest, 0] = 1
            for end in range(longest + 1, length + 1):
                holes[end] = ones[end - longest : end].sum(axis=0)
                for run in range(1, min(end - longest, longest if flips else length) + 1):
                    ones[end, run:] += holes[end - run, :-run]
            # Each particle of the suffix ends a run of holes, and these must take up the rest.
            spare = in_suffix * (longest + 1) - suffix
            counts += ones[length] * (spare >= 0)
            for run in range(1, min(longest, length - longest) + 1):
                counts += ones[length - run] * (spare >= run)
    return int(counts @ (words > 0)), int(counts @ words)


def as_reals(array: Array) -> NDArray[np.float64]:
    """A contiguous vector as the kernels take it."""
    return array.view(np.float64)


def as_columns(vector: Array) -> Array:
    """The same in one real column, or in two if it is complex."""
    return as_reals(vector).reshape(len(vector), vector.itemsize // 8)


class BlockBasis:
    """A range of a block's representatives and their index, read-only once built.

    Indices count from the start of the range, which is not empty. Vectors that the methods take are
    contiguous, of one dtype, and complex if the block is.
    """

    def __init__(
        self, search: Representatives, counts: NDArray[np.int64], piece: range, workers: int | None
    ) -> None:
        """`counts` are those of all the stretches."""
        self.group, self.phases, self.orbits = search.group, search.phases, search.orbits
        group, ends = self.group, np.cumsum(counts)
        if ends[-1] != group.dimension():
            raise AssertionError(f"found {ends[-1]} states where {group} has {group.dimension()}")
        self.dim, self.plain_dim = len(piece), math.comb(group.sites, group.particles)
        self._bits = np.uint64(bits := _suffix_bits(group.sites, group.particles))
        self._suffixes = np.empty(self.dim, np.uint16)
        self.stabilisers = np.empty(self.dim, np.uint8)
        stretches = np.flatnonzero(np.minimum(ends, piece.stop) > (ends - counts).clip(piece.start))
        segments: dict[int, tuple[Array, Array]] = {}

        def fill(number: int, _: int) -> None:
            stretch = int(stretches[number])
            states, stabilisers = search.listed(stretch, int(counts[stretch]))
            first = int(ends[stretch] - counts[stretch]) - piece.start
            kept = slice(max(-first, 0), self.dim - first)
            states, first = states[kept], max(first, 0)
            self.stabilisers[first : first + len(states)] = stabilisers[kept]
            self._suffixes[first : first + len(states)] = states & np.uint64(2**bits - 1)
            segments[number] = _openings(states >> self._bits, np.arange(len(states)) + first)

        with Progress(None, "listing states", len(stretches), "part") as progress:
            run_chunks(fill, len(stretches), 1, workers, progress.advance)
        parts = zip(*(segments.pop(number) for number in range(len(stretches))), strict=True)
        self._prefixes, firsts = _openings(*map(np.concatenate, parts))
        self._firsts = np.append(firsts, self.dim)
        arrays = (self._suffixes, self.stabilisers, self._prefixes, self._firsts)
        self.index = symmetry.Index(self.orbits, bits, _table_bits(len(firsts)), *arrays)
        run_chunks(self.index.enter, len(firsts), _CHUNK // 8, workers=1)

    def states(self, start: int, stop: int) -> NDArray[np.uint64]:
        """A range of the representatives."""
        first, last = np.searchsorted(self._firsts, [start, stop - 1], side="right") - 1
        lengths = np.diff(np.clip(self._firsts[first : last + 2], start, stop))
        states = np.repeat(self._prefixes[first : last + 1] << self._bits, lengths)
        return np.bitwise_or(states, self._suffixes[start:stop], out=states)

    def states_at(self, indices: Array) -> NDArray[np.uint64]:
        prefixes = self._prefixes[np.searchsorted(self._firsts, indices, side="right") - 1]
        return np.asarray(prefixes << self._bits | self._suffixes[indices], np.uint64)

    def locate(self, states: Array, workers: int | None = None) -> tuple[Array, Array]:
        """For states of the plain sector: the index of each orbit or -1, and a factor or 0.

        The factor takes the orbit's entry in a vector to the amplitude on the state.
        """
        indices = np.empty(len(states), np.int64)
        factors = np.empty(len(states), self.phases.values.dtype)
        norms = np.sqrt(np.arange(256) / self.group.order)

        def find(start: int, stop: int) -> None:
            codes = self.orbits.reduce(images := states[start:stop].copy())
            indices[start:stop], stabilisers = self.index.look_up(images)
            np.multiply(self.phases.values[codes], norms[stabilisers], out=factors[start:stop])

        run_chunks(find, len(states), _LOCATED, workers)
        return indices, factors

    def amplitudes(self, states: Array, *vectors: Array) -> list[Array]:
        """What each vector's expansion has on some states, which are overwritten. One thread."""
        codes = self.orbits.reduce(states)
        found = self.index.look_up(states)
        results = []
        for vector in vectors:
            results.append(np.empty(len(states), vector.dtype))
            phases = (self.phases.values / math.sqrt(self.group.order)).astype(vector.dtype)
            hop_lists.gather(*found, codes, *map(as_columns, (phases, vector, results[-1])))
        return results

    def plain_ranks(self, start: int, stop: int) -> NDArray[np.int64]:
        """Where a range of representatives stand in the plain sector."""
        group, ranks = self.group, np.empty(stop - start, np.int64)
        states = self.states(start, stop)
        basis.rank_states(group.sites, group.particles, states, ranks, 0, len(ranks))
        return ranks

    def root_sizes(self, rows: slice | Array) -> NDArray[np.float64]:
        """The square root of each orbit's size: the norm of the sum of its states."""
        roots: NDArray[np.float64] = np.sqrt(self.group.order / self.stabilisers[rows])
        return roots

    def expand(
        self, vector: Array, plain: Array, workers: int | None = None, phases: Array | None = None
    ) -> None:
        """Overwrite `plain` with the amplitude on every state; `phases` replaces the block's."""
        group, phases = self.group, self.phases.values if phases is None else phases
        written = self.plain_dim // 2 if group.flip else self.plain_dim
        if not group.is_trivial:
            # Orbits that the block leaves out are never visited.
            run_chunks(lambda start, stop: plain[start:stop].fill(0), written, 4 * _CHUNK, workers)

        def scatter(start: int, stop: int) -> None:
            operands = self._operands(phases, plain.dtype, start, stop)
            self.orbits.expand(*operands, as_reals(vector[start:]), as_reals(plain))

        run_chunks(scatter, self.dim, _CHUNK // group.order, workers)
        if flip := group.flip:
            mirrored = plain[::-1]

            def mirror(start: int, stop: int) -> None:
                np.multiply(plain[start:stop], flip, out=mirrored[start:stop])

            run_chunks(mirror, written, 4 * _CHUNK, workers)

    def project(self, plain: Array, vector: Array, workers: int | None = None) -> None:
        """Overwrite `vector` with the overlaps of `plain` with the basis."""

        def gather(start: int, stop: int) -> None:
            operands = self._operands(self.phases.values, plain.dtype, start, stop)
            self.orbits.project(*operands, as_reals(plain), as_reals(vector[start:]))

        run_chunks(gather, self.dim, _CHUNK // self.group.order, workers)

    def _operands(
        self, phases: Array, dtype: np.dtype[Any], start: int, stop: int
    ) -> tuple[Array, Array, bool, Array]:
        states, stabilisers = self.states(start, stop), self.stabilisers[start:stop]
        return states, stabilisers, dtype == validate.COMPLEX, as_reals(phases.astype(dtype))


def _openings(prefixes: Array, indices: Array) -> tuple[Array, Array]:
    """The prefix and the index at each place where the prefix changes."""
    opens = np.append(True, prefixes[1:] != prefixes[:-1])
    return prefixes[opens], indices[opens]
