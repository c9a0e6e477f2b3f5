"""The transfer matrix in a symmetry block: expand, sweep the plain sector, read off the block.

T commutes with the symmetries, so it keeps an expanded vector inside the block, and the amplitudes
on the representatives are all that a projection would find. A flip takes the term with an empty
seam to the term with a full one, so in a block with a flip one sweep gives both.
"""

from functools import cached_property
from typing import Any

import numpy as np

from .._kernels import assembly
from .._model.block_basis import BlockBasis, basis_bytes, block_basis
from .._model.sector import Sector
from .._runtime import validate
from .._runtime.floats import ignoring_underflow
from .._runtime.threads import run_chunks
from .._runtime.validate import COMPLEX, REAL, Array
from .contract import Csr, Engine
from .csr import canonical, csr_bytes, index_dtype, require_csr
from .ring import Ring

_CHUNK = 2**16
# The CSR form is reduced from rows of the plain matrix, about this many entries at a time.
_PLAIN_ENTRIES = 2**19


class BlockRing(Engine):
    """A ring within a block; with `conjugate`, in the complex conjugate of the block's basis."""

    assembles_quickly = True

    def __init__(self, ring: Ring, block: Sector, conjugate: bool, workers: int | None) -> None:
        self._ring, self._block, self._conjugate, self._workers = ring, block, conjugate, workers
        self._plain = block._plain
        # A single sweep may overwrite its input.
        self.workspace = ring.register + (1 if block.flip else 2) * self._plain.dim

    @cached_property
    def _basis(self) -> BlockBasis:
        """Built only once the larger needs of a product or of the CSR form are known to fit."""
        return block_basis(self._block._group, self._workers)

    @property
    def _phases(self) -> Array:
        return self._basis.phases.values.conj() if self._conjugate else self._basis.phases.values

    def most_entries(self) -> int:
        return min(self._block.dim**2, self._ring.most_entries())

    def workspace_bytes(self, dtype: np.dtype[Any]) -> int:
        return self.workspace * dtype.itemsize + basis_bytes(self._block._group)

    def product(self, x: Array, out: Array, beta: float, workers: int | None) -> None:
        work = self._ring.workspaces.take(doubles := self.workspace * x.itemsize // 8)
        basis, flip, size = self._basis, self._block.flip, self._plain.dim
        vectors = work[:doubles].view(x.dtype)
        register, plain = vectors[: self._ring.register], vectors[self._ring.register :]
        source, result = plain[:size], plain[-size:]
        basis.expand(x, source, workers, self._phases)
        for done, (sweep, scale) in enumerate(self._ring._terms[: 1 if flip else 2]):
            sweep(source, result, register, scale=scale, beta=done, workers=workers)

        def read_off(start: int, stop: int) -> None:
            ranks = basis.plain_ranks(start, stop)
            amplitudes = result[ranks] + flip * result[::-1][ranks] if flip else result[ranks]
            amplitudes *= basis.root_sizes(slice(start, stop))
            out[start:stop] = amplitudes + beta * out[start:stop] if beta else amplitudes

        run_chunks(read_off, basis.dim, _CHUNK, workers)
        self._ring.workspaces.give_back(work)

    @ignoring_underflow
    def tocsr(self, workers: int | None) -> Csr:
        """The plain matrix's rows at the representatives, times the isometry."""
        block, ring = self._block, self._ring
        weights = np.array([*(weight for face in ring._faces for weight in face), *ring._seam])
        weights = weights.astype(COMPLEX) if weights.imag.any() else weights.real.astype(REAL)
        dtype = validate.working_dtype(weights.dtype, block._basis_dtype)
        shape, entries = (block.dim, block.dim), self.most_entries()
        # The pieces, their union, and the isometry while it is built.
        require_csr(2 * csr_bytes(shape, entries, dtype) + 80 * self._plain.dim, entries)
        basis, isometry = self._basis, self._isometry()
        rows = max(1, _PLAIN_ENTRIES * basis.plain_dim // max(ring.most_entries(), 1))
        pieces: dict[int, Csr] = {}

        def reduce(start: int, stop: int) -> None:
            piece = self._plain_rows(weights, start, stop) @ isometry
            # Transposing twice sorts the columns in linear time.
            pieces[start] = piece.tocsc().tocsr()

        run_chunks(reduce, basis.dim, min(rows, 2**12), workers)
        ordered = [pieces[start] for start in sorted(pieces)]
        index = index_dtype(shape, sum(piece.nnz for piece in ordered))
        lengths = np.concatenate([[0], *(np.diff(piece.indptr) for piece in ordered)])
        indices = np.concatenate([piece.indices for piece in ordered], dtype=index)
        data = np.concatenate([piece.data for piece in ordered], dtype=dtype)
        return canonical(shape, np.cumsum(lengths, dtype=index), indices, data)

    def _isometry(self) -> Csr:
        basis = self._basis
        columns, factors = basis.locate(self._plain.states(), self._workers)
        kept = columns >= 0
        columns, pointers = columns[kept], np.append(0, np.cumsum(kept))
        data = factors[kept].conj() if self._conjugate else factors[kept]
        return Csr((data, columns, pointers), shape=(basis.plain_dim, basis.dim))

    def _plain_rows(self, weights: Array, start: int, stop: int) -> Csr:
        """Rows of the plain matrix, each times the norm of its orbit."""
        basis, ranks = self._basis, self._basis.plain_ranks(start, stop)
        arguments = (self._plain.sites, self._plain.particles, weights)
        # The kernels index this by plain row. Only the pages around the ranks are touched.
        offsets = np.empty(ranks[-1] + 2, np.int64)
        for rank in ranks.tolist():
            assembly.count_transfer(*arguments, offsets, rank, rank + 1)
        lengths = offsets[ranks + 1]
        pointers = np.append(0, np.cumsum(lengths))
        offsets[ranks] = pointers[:-1]
        total = int(pointers[-1])
        indices, data = np.empty(total + 1, np.int64), np.empty(total + 1, weights.dtype)
        for rank in ranks.tolist():
            assembly.fill_transfer(*arguments, offsets, indices, data, rank, rank + 1)
        data = data[:total] * np.repeat(basis.root_sizes(slice(start, stop)), lengths)
        return Csr((data, indices[:total], pointers), shape=(stop - start, basis.plain_dim))
