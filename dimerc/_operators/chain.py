"""The chain of spins behind the Hamiltonians of the ring and the strip, on a plain sector."""

import math
from collections.abc import Sequence
from functools import lru_cache, partial
from typing import Any

import numpy as np

from .._kernels.chain import MAX_SHEET, Sheets, Terms
from .._krylov.vectors import sum_chunks
from .._model.couplings import Bond
from .._runtime.validate import Array
from .contract import Csr, Engine, Fusion
from .csr import assemble
from .sweep import states

# States in the sheet of a typical state. Long rows stream well and cost little to set up, but a
# tile must stay in the second cache, and the sheets of a chunk be many enough to fill its lanes.
_TYPICAL_SHEET = 3000
_FEWEST_SHEETS = 80
# In a small sector short rows cost more than empty lanes do.
_SMALL_SHEET, _FEWEST_SMALL_SHEETS = 300, 12
# Doubles in a chunk: a large one leaves fewer tiles half empty.
_CHUNKS = (2**16, 2**20)


def _chunk(dim: int, width: int) -> int:
    return min(max(dim // 8, _CHUNKS[0] // width), _CHUNKS[1] // width)


@lru_cache(maxsize=256)
def _window_bits(sites: int, particles: int) -> int:
    dim = math.comb(sites, particles)
    small = min(_SMALL_SHEET, max(64, dim // _FEWEST_SMALL_SHEETS))
    typical = max(small, min(_TYPICAL_SHEET, min(dim, _chunk(dim, 1)) // _FEWEST_SHEETS))

    def fits(window: int) -> bool:
        lengths = [states(window, particles - rest) for rest in range(sites - window + 1)]
        squares = sum(math.comb(sites - window, rest) * n * n for rest, n in enumerate(lengths))
        return max(lengths) <= MAX_SHEET and squares <= typical * dim

    return max(filter(fits, range(1, sites)))


class Chain(Engine):
    """A field on each of up to 64 sites, and bonds as `Couplings.bonds` lists them."""

    def __init__(
        self, fields: Sequence[complex], bonds: Sequence[Bond], particles: int, dtype: np.dtype[Any]
    ) -> None:
        self._fields, self._bonds, self._particles = fields, bonds, particles
        self._sites, self._dtype = len(fields), dtype
        self.dim = math.comb(self._sites, particles)
        self.cost = 3 + len(bonds) / 3
        self._sheets: Sheets | None = None

    def prepare(self) -> Sheets | None:
        """Build the tables, unless they exist; one site needs none."""
        if self._sheets is None and self._sites > 1:
            terms = Terms(self._fields, self._bonds, self._particles)
            self._sheets = Sheets(terms, _window_bits(self._sites, self._particles))
        return self._sheets

    def product(self, x: Array, out: Array, beta: float, workers: int | None) -> None:
        self.fused(x, out, Fusion(1.0, 0.0, beta), workers)

    def fused(self, x: Array, out: Array, fusion: Fusion, workers: int | None) -> complex:
        is_too_narrow = x.itemsize < self._dtype.itemsize
        if is_too_narrow or (len(x), len(out), x.dtype) != (self.dim, self.dim, out.dtype):
            raise AssertionError(f"a chain of {self.dim} states cannot take {x.shape, out.shape}")
        if (sheets := self.prepare()) is None:
            entry = fusion.scale * (self._particles * self._fields[0] - fusion.shift)
            out[...] = entry * x + (fusion.beta * out if fusion.beta else 0)
            return complex(np.vdot(x, out))
        width = x.itemsize // 8
        kernel = partial(sheets.multiply, x, out, width, *fusion)
        return sum_chunks(kernel, self.dim, _chunk(self.dim, width), workers)

    def trace(self, workers: int | None) -> complex:
        occupied = states(self._sites - 1, self._particles - 1)
        deltas = [bond.delta for bond in self._bonds]
        return self._unlike() * _exact_sum(deltas) + occupied * _exact_sum(self._fields)

    def _unlike(self) -> int:
        """The number of states in which two given sites differ."""
        return 2 * states(self._sites - 2, self._particles - 1) if self._bonds else 0

    def most_entries(self) -> int:
        has_diagonal = any(self._fields) or any(bond.delta for bond in self._bonds)
        return self._unlike() * sum(bool(b.hop) for b in self._bonds) + self.dim * has_diagonal

    def tocsr(self, workers: int | None) -> Csr:
        terms = Terms(self._fields, self._bonds, self._particles)
        shape = (self.dim, self.dim)
        return assemble(shape, self.most_entries(), self._dtype, terms.count, terms.fill, workers)


def _exact_sum(values: Sequence[complex]) -> complex:
    return complex(math.fsum(z.real for z in values), math.fsum(z.imag for z in values))
