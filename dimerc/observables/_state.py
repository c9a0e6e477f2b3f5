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
from .._runtime.progress import Progress
from .._runtime.threads import checked_workers, run_chunks
from .._runtime.validate import REAL, Array
from ..algebra._blocks import checked_sector
from ..errors import InvalidValueError

# A squared norm in this range loses nothing to overflow or underflow.
_SAFE_WEIGHTS = (1e-200, 1e200)
# Partial sums are held this many at a time, and then added in order.
_ROUND = 256
_CHUNK = 2**16


class State:
    """The amplitudes of a vector, and its squared norm `weight`.

    They are those of the plain sector, unless a block's are kept by ``expands=False``. They are
    complex if the vector, the basis or `dtype` is.
    """

    def __init__(
        self,
        sector: Sector,
        vector: ArrayLike,
        workers: int | None,
        *,
        expands: bool = True,
        name: str = "vector",
        dtype: np.dtype[Any] = REAL,
    ) -> None:
        self.sector = checked_sector(sector)._plain if expands else checked_sector(sector)
        self.workers, self._name = checked_workers(workers), name
        try:
            vector = validate.vectors(name, vector, sector.dim)
        except InvalidValueError as error:
            remedy = "; pass the sector or symmetry block that it belongs to"
            raise InvalidValueError(f"{error}{remedy * ('shape' in str(error))}") from None
        if vector.ndim == 2 and vector.shape[1] != 1:
            raise InvalidValueError(
                f"{name} must be one vector, not a matrix of shape {vector.shape}; "
                "pass a column such as vectors[:, 0]"
            )
        vector = vector.reshape(-1)
        if not vector.size:
            raise InvalidValueError(f"{sector} has no states, and so no observables")
        dtype = validate.working_dtype(vector.dtype, dtype, sector._basis_dtype)
        if sector != self.sector:
            vector = sector.expand(vector)
        if vector.dtype != dtype or not vector.flags.c_contiguous:
            size = dtype.itemsize * vector.size
            require_memory(size, "a copy of the vector", f"pass a contiguous {dtype} array")
        self._load(validate.kernel_ready(vector, dtype))
        if not _SAFE_WEIGHTS[0] < self.weight < _SAFE_WEIGHTS[1]:
            self._rescale()

    def _load(self, vector: Array) -> None:
        self.vector, self.columns = vector, as_columns(vector)

        def square(start: int, stop: int) -> Any:
            with np.errstate(all="ignore"):
                return np.square(self.columns[start:stop]).sum()

        self.weight = float(self.sum_chunks(square, _CHUNK))

    def _rescale(self) -> None:
        largest = max(abs(self.columns.min()), abs(self.columns.max()))
        if not math.isfinite(largest):
            raise InvalidValueError(f"{self._name} must be finite, but holds {largest}")
        if largest == 0:
            raise InvalidValueError(f"{self._name} is zero, so it has no expectation values")
        require_memory(self.vector.nbytes, "a rescaled copy of the vector", "normalise it first")
        self._load((self.columns / largest).view(self.vector.dtype).reshape(-1))

    def overlap(self, ket: "State") -> Any:
        """<self|ket>, refused if it is only rounding."""
        if ket is self:
            return self.weight

        def share(start: int, stop: int) -> Array:
            with np.errstate(under="ignore"):
                terms = self.vector[start:stop].conj() * ket.vector[start:stop]
                return np.array([terms.sum(), np.abs(terms).sum()])

        total, moduli = self.sum_chunks(share, _CHUNK)
        if abs(total) <= max(1e-13 * abs(moduli), 1e-290):
            raise InvalidValueError(
                "left is orthogonal to vector, so nothing can be divided by <left|vector>; pass "
                "the left vector of the same level, which must not be defective"
            )
        return total

    def sum_chunks(
        self, kernel: Callable[[int, int], Array], chunk: int, length: int | None = None
    ) -> Array:
        """The sum of ``kernel(start, stop)``, by default over the states, in a fixed order."""
        length = len(self.vector) if length is None else length
        shares: dict[int, Array] = {}

        def work(first: int, start: int, stop: int) -> None:
            shares[start] = kernel(first + start, first + stop)

        total: Any = 0
        with Progress(None, "measuring", length, "") as progress:
            for first in range(0, length, _ROUND * chunk):
                count = min(_ROUND * chunk, length - first)
                run_chunks(partial(work, first), count, chunk, self.workers, progress.advance)
                with np.errstate(all="ignore"):  # A vector that overflows is rescaled or refused.
                    total = total + sum(shares.pop(start) for start in sorted(shares))
        return np.asarray(total)
