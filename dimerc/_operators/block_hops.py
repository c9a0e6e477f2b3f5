"""The Hamiltonian in a symmetry block: matrix-free, stored compactly, or as CSR.

All three read one list of hops, laid out in csrc/symmetry.h. A hop takes 4 bytes, or 6 where its
column and the code of its value do not fit 32 bits together.
"""

import copy
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._kernels.symmetry import Hops
from .._krylov.vectors import sum_chunks
from .._model.block_basis import as_reals, basis_bytes, block_basis
from .._model.group import Group
from .._runtime import limits, validate
from .._runtime.memory import require_memory
from .._runtime.progress import Progress
from .._runtime.threads import run_chunks
from .._runtime.validate import Array
from .contract import Csr, Engine, Fusion
from .csr import canonical, csr_bytes, index_dtype, require_csr

_ROWS = 2**13  # in one chunk
_WORD_BITS = 32


class _Arrays(NamedTuple):
    lengths: NDArray[np.uint8]
    low: NDArray[np.uint32]
    high: NDArray[np.uint16] | None


def _expected_hops(group: Group) -> int:
    """The dimension times the mean number of unlike neighbours."""
    holes = group.sites - group.particles
    return 2 * group.particles * holes * group.dimension() // (group.sites - 1)


def _column_bits(group: Group) -> int:
    return (group.dimension() - 1).bit_length()


def _entry_bits(group: Group) -> int:
    codes = len(group.stabiliser_sizes()) * len(group.phases().values)
    return _column_bits(group) + codes.bit_length()


class BlockHops(Engine):
    """H in a block, or with `conjugate` its complex conjugate."""

    assembles_quickly = True
    cost = 25

    def __init__(self, group: Group, delta: float, conjugate: bool) -> None:
        self._group, self._delta, self._conjugate = group, delta, conjugate
        self._table: _Table | None = None

    def _built(self, workers: int | None) -> "_Table":
        if self._table is None:
            self._table = _Table(self._group, self._delta, self._conjugate, workers)
        return self._table

    def product(self, x: Array, out: Array, beta: float, workers: int | None) -> None:
        self.fused(x, out, Fusion(1.0, 0.0, beta), workers)

    def fused(self, x: Array, out: Array, fusion: Fusion, workers: int | None) -> complex:
        return self._built(workers).multiply(x, out, fusion, workers)

    def workspace_bytes(self, dtype: np.dtype[Any]) -> int:
        return basis_bytes(self._group)

    def stored_bytes(self) -> int:
        size = 6 if _entry_bits(self._group) > _WORD_BITS else 4
        return size * _expected_hops(self._group) + self._group.dimension()

    def stored(self, workers: int | None) -> "BlockHops":
        # The copy takes the hops with it, and this engine keeps only the basis.
        stored = copy.copy(self)
        stored._table = copy.copy(self._built(workers))
        stored._table.store(workers)
        return stored

    def tocsr(self, workers: int | None) -> Csr:
        # A matrix that is too large is refused before the time is spent on its basis.
        dim = self._group.dimension()
        entries = _expected_hops(self._group) + dim
        size = csr_bytes((dim, dim), entries, self._group.dtype)
        require_csr(size + basis_bytes(self._group), entries)
        return self._built(workers).tocsr(workers)


class _Table:
    """The hops of a block that is not empty: listed anew for each product until they are stored."""

    def __init__(self, group: Group, delta: float, conjugate: bool, workers: int | None) -> None:
        self._basis, self._delta = block_basis(group, workers), delta
        phases = self._basis.phases.values
        bits = _entry_bits(group)
        remedy = "use fewer sites, or a twist that is a multiple of π/2"
        limits.require_at_most("the bits of a hop", bits, limits.MAX_HOP_BITS, remedy)
        self._column_bits, self._is_wide = _column_bits(group), bits > _WORD_BITS
        sizes = group.stabiliser_sizes()
        self._first_codes = np.zeros(sizes[-1] + 1, np.uint32)
        self._first_codes[sizes] = 1 + len(phases) * np.arange(len(sizes))
        self._values = np.append(
            0, -np.outer(np.sqrt(sizes), phases.conj() if conjugate else phases)
        )
        self._chunks: list[Hops] | None = None

    def _allocate(self, rows: int, hops: int) -> _Arrays:
        # One spare entry, so that rows without hops have an address too.
        high = np.empty(hops + 1, np.uint16) if self._is_wide else None
        return _Arrays(np.empty(rows, np.uint8), np.empty(hops + 1, np.uint32), high)

    def _view(self, arrays: _Arrays, row: int = 0, hop: int = 0) -> Hops:
        lengths, low, high = arrays
        high = None if high is None else high[hop:]
        return Hops(self._column_bits, self._first_codes, lengths[row:], low[hop:], high)

    def _listed(self, start: int, stop: int) -> Hops:
        if self._chunks is not None:
            return self._chunks[start // _ROWS]
        orbits = self._basis.orbits
        hops = self._view(self._allocate(stop - start, orbits.count_hops(start, stop)))
        orbits.list_hops(hops, start, stop)
        return hops

    def _offsets(self) -> list[int]:
        """The number of hops before each chunk, and in all."""
        counts = np.zeros(-(-self._basis.dim // _ROWS) + 1, np.int64)

        def count(start: int, stop: int) -> None:
            counts[start // _ROWS + 1] = self._basis.orbits.count_hops(start, stop)

        run_chunks(count, self._basis.dim, _ROWS, workers=1)
        return list(map(int, np.cumsum(counts)))

    def store(self, workers: int | None) -> None:
        """List the hops once, for all later products."""
        basis, offsets = self._basis, self._offsets()
        size = (6 if self._is_wide else 4) * offsets[-1] + basis.dim
        require_memory(size, "the stored Hamiltonian", "lower max_memory to solve without it")
        arrays = self._allocate(basis.dim, offsets[-1])
        chunks = [self._view(arrays, i * _ROWS, hop) for i, hop in enumerate(offsets[:-1])]

        def fill(start: int, stop: int) -> None:
            basis.orbits.list_hops(chunks[start // _ROWS], start, stop)

        with Progress(None, "storing", basis.dim, "row") as progress:
            run_chunks(fill, basis.dim, _ROWS, workers, progress.advance)
        self._chunks = chunks

    def _terms(self, dtype: np.dtype[Any]) -> tuple[bool, NDArray[np.float64], float]:
        return dtype == validate.COMPLEX, as_reals(self._values.astype(dtype)), self._delta

    def multiply(self, x: Array, out: Array, fusion: Fusion, workers: int | None) -> complex:
        operands = (*self._terms(x.dtype), as_reals(x), as_reals(out), *fusion[:3])

        def rows(start: int, stop: int) -> complex:
            return self._basis.orbits.apply_hops(self._listed(start, stop), *operands, start, stop)

        return sum_chunks(rows, self._basis.dim, _ROWS, workers)

    def tocsr(self, workers: int | None) -> Csr:
        dim, dtype = self._basis.dim, self._values.dtype
        # Counting the entries of a row would cost as much as writing them. So each chunk gets room
        # for its hops and its diagonal, and the gaps are closed afterwards.
        starts = [hops + min(i * _ROWS, dim) for i, hops in enumerate(self._offsets())]
        shape, room = (dim, dim), starts.pop()
        require_csr(csr_bytes(shape, room, dtype), room)
        pointers = np.zeros(dim + 1, index_dtype(shape, room))
        indices, data = np.empty(room, pointers.dtype), np.empty(room, dtype)
        terms, kept = self._terms(dtype), [0] * len(starts)

        def merge(start: int, stop: int) -> None:
            first = starts[start // _ROWS]
            rows = (pointers[start + 1 :], indices[first:], as_reals(data[first:]))
            hops = self._listed(start, stop)
            kept[start // _ROWS] = self._basis.orbits.merge_hops(hops, *terms, *rows, start, stop)

        with Progress(None, "assembling", dim, "row") as progress:
            run_chunks(merge, dim, _ROWS, workers, progress.advance)
        total = 0
        for chunk, (first, count) in enumerate(zip(starts, kept, strict=True)):
            indices[total : total + count] = indices[first : first + count]
            data[total : total + count] = data[first : first + count]
            rows = pointers[chunk * _ROWS : (chunk + 1) * _ROWS + 1]
            np.cumsum(rows, dtype=rows.dtype, out=rows)
            total += count
        return canonical(shape, pointers, indices[:total], data[:total])
