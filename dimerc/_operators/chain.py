"""The nearest-neighbour chain behind the Hamiltonians of the ring and the strip."""

import math
from functools import lru_cache, partial

import numpy as np

from .._kernels import assembly
from .._kernels.chain import Rows
from .._krylov.vectors import sum_chunks
from .._runtime.validate import COMPLEX, REAL, Array
from .contract import Csr, Engine, Fusion
from .csr import assemble
from .sweep import states

# States in the row of a typical state. Long rows stream well and cost little to set up, but they
# must stay in the second cache, and be many enough to fill the lanes of a tile.
_TYPICAL_ROW = 1500
_LONGEST_ROW = 4096
_FEWEST_ROWS = 40
# Doubles in a chunk: a large one leaves fewer tiles half empty.
_CHUNKS = (2**16, 2**19)


@lru_cache(maxsize=256)
def _rows(sites: int, particles: int) -> Rows:
    dim = math.comb(sites, particles)
    typical = max(64, min(_TYPICAL_ROW, dim // _FEWEST_ROWS))

    def fits(low: int) -> bool:
        lengths = [states(low, particles - high) for high in range(sites - low + 1)]
        squares = sum(math.comb(sites - low, high) * n * n for high, n in enumerate(lengths))
        return max(lengths) <= _LONGEST_ROW and squares <= typical * dim

    low = max(filter(fits, range(1, sites)))
    return Rows(sites, particles, low)


class Chain(Engine):
    """H = -(hops) + delta * (unlike neighbours) + field * (n_first - n_last), on a plain sector.

    Parameters
    ----------
    sites, particles
        Up to 64 sites; a ring needs at least 2.
    delta, field
        Real or complex.
    seam
        None for an open chain. On a ring, the phase of a hop from the last site to the first; the
        reverse hop has its conjugate.
    """

    def __init__(
        self,
        sites: int,
        particles: int,
        delta: complex = 0.0,
        field: complex = 0.0,
        seam: complex | None = None,
    ) -> None:
        self._sites, self._particles, self._ring = sites, particles, seam is not None
        hop = 0 if seam is None else -seam
        self._numbers = np.array([delta, field, hop, hop.conjugate()], COMPLEX)
        self.dim = math.comb(sites, particles)
        self.dtype = COMPLEX if self._numbers.imag.any() else REAL
        self.cost = 3 + sites / 3

    def product(self, x: Array, out: Array, beta: float, workers: int | None) -> None:
        self.fused(x, out, Fusion(1.0, 0.0, beta), workers)

    def fused(self, x: Array, out: Array, fusion: Fusion, workers: int | None) -> complex:
        if (len(x), len(out), x.dtype) != (self.dim, self.dim, out.dtype):
            raise AssertionError(f"a chain of {self.dim} states cannot take {x.shape, out.shape}")
        if self._sites == 1:
            out[...] = (fusion.beta * out if fusion.beta else 0) - fusion.scale * fusion.shift * x
            return complex(np.vdot(x, out))
        width = x.itemsize // 8
        arguments = (self._numbers, self._ring, x, out, width, *fusion)
        kernel = partial(_rows(self._sites, self._particles).multiply, *arguments)
        chunk = min(max(self.dim // 8, _CHUNKS[0] // width), _CHUNKS[1] // width)
        return sum_chunks(kernel, self.dim, chunk, workers)

    def trace(self, workers: int | None) -> complex:
        """The field cancels between a state and its reflection."""
        return complex(self._numbers[0]) * self._hops()

    def _hops(self) -> int:
        bonds = self._sites - (not self._ring)
        return bonds and 2 * bonds * states(self._sites - 2, self._particles - 1)

    def most_entries(self) -> int:
        return self._hops() + (self.dim if self._numbers[:2].any() else 0)

    def tocsr(self, workers: int | None) -> Csr:
        numbers = self._numbers if self.dtype == COMPLEX else self._numbers.real.copy()
        arguments = (self._sites, self._particles, self._ring, numbers)
        count = partial(assembly.count_chain, *arguments)
        fill = partial(assembly.fill_chain, *arguments)
        return assemble((self.dim, self.dim), self.most_entries(), self.dtype, count, fill, workers)
