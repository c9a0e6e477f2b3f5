"""The Hamiltonian in a symmetry block: matrix-free, with stored hops, or as CSR.

A list of all the hops gives the quickest products. One of the far hops alone takes a quarter of the
memory, and most of the gain; and any part of it that fits is kept.
"""

import copy
import math
from typing import Any

import numpy as np

from .._kernels import hop_lists
from .._kernels.symmetry import Hops
from .._krylov.vectors import sum_chunks
from .._model.block_basis import as_columns, basis_bytes, block_basis
from .._model.couplings import Couplings
from .._model.group import Group
from .._runtime import validate
from .._runtime.memory import require_memory
from .._runtime.progress import Progress
from .._runtime.threads import run_chunks
from .._runtime.validate import COMPLEX, REAL, Array
from .contract import Csr, Engine, Fusion
from .csr import canonical, csr_bytes, index_dtype, require_csr
from .hop_table import HopTable, Store, Terms

ROWS = 2**13  # in one chunk


class BlockHops(Engine):
    """H in a block that is not empty, or with `conjugate` its complex conjugate."""

    assembles_quickly = True

    def __init__(self, group: Group, couplings: Couplings, conjugate: bool) -> None:
        self.terms, self._dim = Terms(group, couplings, conjugate), group.dimension()
        is_real = not any(up.imag for ups in self.terms.bonds.values() for up in ups)
        self._dtype = validate.working_dtype(group.dtype, REAL if is_real else COMPLEX)
        self.cost = 25 * max(len(self.terms.bonds), 1)
        self._table: HopTable | None = None
        self._stored: dict[int, Hops] = {}

    def _built(self, workers: int | None) -> HopTable:
        if self._table is None:
            self._table = HopTable(self.terms, block_basis(self.terms.group, workers))
        return self._table

    def product(self, x: Array, out: Array, beta: float, workers: int | None) -> None:
        self.fused(x, out, Fusion(1.0, 0.0, beta), workers)

    def fused(self, x: Array, out: Array, fusion: Fusion, workers: int | None) -> complex:
        multiply = self._built(workers).multiplier(x, out, fusion)

        def rows(start: int, stop: int) -> complex:
            return multiply(self._stored.get(start), start, stop)

        return sum_chunks(rows, self._dim, ROWS, workers)

    def workspace_bytes(self, dtype: np.dtype[Any]) -> int:
        return basis_bytes(self.terms.group)

    def stored_bytes(self, room: int) -> int:
        return self.terms.stored_bytes(self._dim, room)

    def stored(self, workers: int | None, size: int) -> "BlockHops":
        table = self._built(workers)
        require_memory(size, "the stored Hamiltonian", "lower max_memory to solve without it")
        # The copy takes the hops with it, and this engine keeps only the basis.
        stored, store = copy.copy(self), Store(size)
        stored._stored, near_too = {}, self.terms.lists_near(self._dim, size)

        def keep(start: int, stop: int) -> None:
            if not store.is_full:
                stored._stored[start] = store.keep_hops(table.packed_rows(start, stop, near_too))

        with Progress(None, "storing", self._dim, "row") as progress:
            run_chunks(keep, self._dim, ROWS, workers, progress.advance)
        return stored

    def tocsr(self, workers: int | None) -> Csr:
        dim, dtype = self._dim, self._dtype
        shape, entries = (dim, dim), math.ceil((1 + self.terms.mean_hops()) * dim)
        # A matrix that is too large is refused before the time is spent on its basis.
        require_csr(csr_bytes(shape, entries, dtype) + basis_bytes(self.terms.group), entries)
        table = self._built(workers)
        # Counting the entries of a row would cost as much as writing them. So each chunk gets room
        # for its hops and its diagonal, and the gaps are closed afterwards.
        rooms = np.zeros(-(-dim // ROWS) + 1, np.int64)

        def sums(terms: list[tuple[int, int, float]], start: int, stop: int) -> Array:
            return hop_lists.costs(table.basis.states(start, stop), self.terms.group.sites, terms)

        def count(start: int, stop: int) -> None:
            rooms[start // ROWS + 1] = (
                stop - start + sums(self.terms.hop_counts(), start, stop).sum()
            )

        run_chunks(count, dim, ROWS, workers)
        *starts, room = np.cumsum(rooms).tolist()
        require_csr(csr_bytes(shape, room, dtype), room)
        pointers = np.zeros(dim + 1, index_dtype(shape, room))
        indices, data = np.empty(room, pointers.dtype), np.empty(room, dtype)
        values, kept = table.values(dtype), [0] * len(starts)

        def merge(start: int, stop: int) -> None:
            first = starts[start // ROWS]
            lengths, columns, hops = table.entries(values, start, stop)
            diagonal = sums(self.terms.costs(), start, stop)
            arrays = (pointers[start + 1 :], indices[first:], as_columns(data[first:]))
            kept[start // ROWS] = hop_lists.merge(
                lengths, columns, as_columns(hops), diagonal, start, *arrays
            )

        with Progress(None, "assembling", dim, "row") as progress:
            run_chunks(merge, dim, ROWS, workers, progress.advance)
        total = 0
        for chunk, (first, length) in enumerate(zip(starts, kept, strict=True)):
            indices[total : total + length] = indices[first : first + length]
            data[total : total + length] = data[first : first + length]
            rows = pointers[chunk * ROWS : (chunk + 1) * ROWS + 1]
            np.cumsum(rows, dtype=rows.dtype, out=rows)
            total += length
        return canonical(shape, pointers, indices[:total], data[:total])
