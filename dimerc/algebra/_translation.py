"""Translation by one site."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from .._kernels import fermions
from .._model.sector import Sector
from .._operators.base import Operator
from .._operators.contract import Csr, Engine, Traits
from .._operators.csr import canonical, csr_bytes, index_dtype, require_csr
from .._runtime import validate
from .._runtime.threads import run_chunks
from .._runtime.validate import Array
from ._blocks import AlgebraOperator, RowWise, checked_sector, restricted

_CHUNK = 2**16


def translation(sector: Sector, *, workers: int | None = None) -> Operator:
    """The unitary that moves every particle from site j to site j+1.

    A particle that crosses the seam gains e^{iφ}, with the sector's twist φ, and no fermion sign.
    It equals T(0), and is exp(i (2πk + φd)/N) at momentum k. Its inverse is ``.H``.

    Parameters
    ----------
    sector
        Any sector or symmetry block.
    workers
        The number of threads.

    Examples
    --------
    >>> from dimerc import Sector
    >>> translation(Sector(3, 1)) @ [1, 2, 3]
    array([3., 1., 2.])
    """
    return restricted(Translation(checked_sector(sector)._plain, workers), sector)


class Translation(AlgebraOperator):
    """Translation on a plain sector. It shares no code with T, of which it is a witness."""

    def __init__(self, sector: Sector, workers: int | None) -> None:
        self._function, self._given = "translation", {}
        is_complex = sector.particles > 0 and sector._seam_phase.imag
        super().__init__(sector, validate.COMPLEX if is_complex else validate.REAL, workers)

    @cached_property
    def _traits(self) -> Traits:
        return Traits(normal=True)

    @cached_property
    def _engine(self) -> Engine:
        seam = self.sector._seam_phase if self.sector.particles else 1.0
        return _Moves(self.sector, seam.conjugate() if self._conjugated else seam, self._transposed)


class _Moves(RowWise):
    def __init__(self, sector: Sector, seam: complex, transposed: bool) -> None:
        self._sector, self._seam, self._transposed = sector, seam, transposed

    def _moves(self, start: int, stop: int) -> tuple[Any, Any, Any]:
        """The rows, columns and values of a range of the entries."""
        sites, particles = self._sector.sites, self._sector.particles
        sources = fermions.translation_sources(sites, particles, start, stop)
        values: Any = 1.0
        if self._seam != 1:
            # The states with the last site occupied come last.
            crosses = sources >= math.comb(sites - 1, particles)
            values = np.where(crosses, self._seam, 1.0)
        targets = slice(start, stop)
        return (sources, targets, values) if self._transposed else (targets, sources, values)

    def entries(self, states: Array) -> Iterator[tuple[Array, Array, Any]]:
        one, last = np.uint64(1), np.uint64(self._sector.sites - 1)
        if self._transposed:
            crosses = states >> last
            sources = (states ^ crosses << last) << one | crosses
        else:
            crosses = states & one
            sources = states >> one | crosses << last
        yield np.arange(len(states)), sources, np.where(crosses, self._seam, 1.0)

    def most_entries(self) -> int:
        return self._sector.dim

    def product(self, x: Array, out: Array, beta: float, workers: int | None) -> None:
        def move(start: int, stop: int) -> None:
            rows, columns, values = self._moves(start, stop)
            with np.errstate(all="ignore"):
                moved = values * x[columns]
                out[rows] = moved + beta * out[rows] if beta else moved

        run_chunks(move, len(x), _CHUNK, workers)

    def tocsr(self, workers: int | None) -> Csr:
        dim, dtype = self._sector.dim, validate.COMPLEX if self._seam.imag else validate.REAL
        require_csr(csr_bytes((dim, dim), dim, dtype), dim)
        index = index_dtype((dim, dim), dim)
        indptr = np.arange(dim + 1, dtype=index)
        indices, data = np.empty(dim, index), np.empty(dim, dtype)

        def fill(start: int, stop: int) -> None:
            rows, columns, values = self._moves(start, stop)
            indices[rows], data[rows] = indptr[columns], values

        run_chunks(fill, dim, _CHUNK, workers)
        return canonical((dim, dim), indptr, indices, data)
