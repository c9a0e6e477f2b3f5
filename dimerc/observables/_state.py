"""A user's vector, made ready for the kernels."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._model.block_basis import as_columns
from .._model.sector import Sector
from .._runtime import validate
from .._runtime.memory import require_memory
from .._runtime.threads import checked_workers, run_chunks
from .._runtime.validate import Array
from ..algebra._blocks import checked_sector
from ..algebra._monomials import Monomial, chunk_length, compile_monomials
from ..errors import InvalidValueError

# A squared norm in this range loses nothing to overflow or underflow.
_SAFE_WEIGHTS = (1e-200, 1e200)
# Partial sums are held this many at a time, and then added in order.
_ROUND = 256


class State:
    """The amplitudes of a vector on the plain sector, and its squared norm `weight`."""

    def __init__(self, sector: Sector, vector: ArrayLike, workers: int | None) -> None:
        self.sector = checked_sector(sector)._plain
        self.workers = checked_workers(workers)
        vector = validate.vectors("vector", vector, sector.dim)
        if vector.ndim == 2 and vector.shape[1] != 1:
            raise InvalidValueError(
                f"vector must be one vector, not a block of shape {vector.shape}; "
                "pass a column such as vectors[:, 0]"
            )
        vector = vector.reshape(-1)
        if not vector.size:
            raise InvalidValueError(f"{sector} has no states, and so no observables")
        dtype = validate.working_dtype(vector.dtype)
        if sector._is_block:
            vector = sector.expand(vector)
        elif vector.dtype != dtype or not vector.flags.c_contiguous:
            size = dtype.itemsize * vector.size
            require_memory(size, "a copy of the vector", f"pass a contiguous {dtype} array")
        self._load(vector)
        if not _SAFE_WEIGHTS[0] < self.weight < _SAFE_WEIGHTS[1]:
            self._rescale()

    def _load(self, vector: Array) -> None:
        self.vector = validate.kernel_ready(vector, validate.working_dtype(vector.dtype))
        self.columns = as_columns(self.vector)
        self.weight = float(self.expect([Monomial(0, 0)])[0].real)

    def _rescale(self) -> None:
        largest = max(abs(self.columns.min()), abs(self.columns.max()))
        if not math.isfinite(largest):
            raise InvalidValueError(f"vector must be finite, but holds {largest}")
        if largest == 0:
            raise InvalidValueError("vector is zero, so it has no expectation values")
        require_memory(self.vector.nbytes, "a rescaled copy of the vector", "normalise it first")
        self._load((self.columns / largest).view(self.vector.dtype).reshape(-1))

    def expect(self, monomials: list[Monomial]) -> Array:
        """<x|monomial|x> for each monomial, not divided by the weight."""
        kernel = partial(compile_monomials(monomials, self.sector).expect, self.columns)
        totals = self.sum_chunks(kernel, chunk_length(len(monomials)))
        return totals.view(self.vector.dtype).reshape(-1)

    def sum_chunks(self, kernel: Callable[[int, int], Array], chunk: int) -> Array:
        """The sum of ``kernel(start, stop)`` over the states, in an order fixed by `chunk`."""
        shares: dict[int, Array] = {}

        def work(first: int, start: int, stop: int) -> None:
            shares[start] = kernel(first + start, first + stop)

        total: Any = 0
        for first in range(0, len(self.vector), _ROUND * chunk):
            length = min(_ROUND * chunk, len(self.vector) - first)
            run_chunks(partial(work, first), length, chunk, self.workers)
            with np.errstate(all="ignore"):  # A vector that overflows is rescaled or refused.
                total = total + sum(shares.pop(start) for start in sorted(shares))
        return np.asarray(total)
