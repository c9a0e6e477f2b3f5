"""Threaded vector algebra whose results do not depend on the number of threads.

NumPy would make a pass over memory for every term, and would wake BLAS threads that then spin
against the operator's own.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._kernels import krylov
from .._runtime.threads import run_chunks
from .._runtime.validate import REAL, Array
from ..errors import FloatRangeError
from .space import VectorSpace

Vector: TypeAlias = Array

# A chunk moves about this many doubles, over all the vectors that it touches.
_CHUNK_TRAFFIC = 2**19


class Product(Protocol):
    """``out = scale (A - shift) x + beta out``. With `overlap` it returns <x|out>."""

    def __call__(
        self,
        x: Vector,
        out: Vector,
        scale: float = 1.0,
        shift: float = 0.0,
        beta: float = 0.0,
        overlap: bool = False,
    ) -> complex: ...


class VectorAlgebra:
    """Operations on this process's pieces of vectors of one type."""

    def __init__(self, space: VectorSpace, dtype: np.dtype[Any], workers: int | None) -> None:
        self.space = space
        self.dtype = dtype
        self.workers = workers
        self._is_complex = dtype.kind == "c"
        self._doubles = space.local_size << self._is_complex

    def of(self, dtype: np.dtype[Any]) -> "VectorAlgebra":
        """The same for vectors of another type."""
        return self if dtype == self.dtype else VectorAlgebra(self.space, dtype, self.workers)

    def new(self) -> Vector:
        """An uninitialised vector."""
        return np.empty(self.space.local_size, self.dtype)

    def random(self, seed: int, stream: int) -> Vector:
        """A vector of length about 1, the same however it is split over processes."""
        vector = self.new()
        key = int(np.random.SeedSequence([seed, stream]).generate_state(1, np.uint64)[0])
        offset = self.space.offset << self._is_complex
        scale = np.sqrt(3 / (self.space.size << self._is_complex))
        self._run(partial(krylov.fill_random, vector.view(REAL), key, offset, scale), 2)
        return vector

    def scaled_copy(self, source: Array, scale: float = 1.0) -> Vector:
        """A new vector from an array of any layout."""
        vector = self.new()

        def copy(start: int, stop: int) -> None:
            np.multiply(source[start:stop], scale, out=vector[start:stop])

        run_chunks(copy, len(vector), _chunk(2), self.workers)
        return vector

    def update(
        self,
        target: Vector,
        scale: float = 1,
        terms: Sequence[Vector] = (),
        coefficients: ArrayLike = (),
        probes: Sequence[Vector] = (),
    ) -> Array:
        """Set ``target = scale * target + sum(coefficients * terms)`` in one pass.

        Returns the inner products of `probes`, which may include `target`, with the result.
        """
        streams = 1 + max(len(terms), len(probes))
        chunk = _chunk(streams)
        sums = np.zeros((-(-self._doubles // chunk), len(probes)), self.dtype)
        if self._doubles:
            factors = np.ascontiguousarray(coefficients, self.dtype).view(REAL)
            job = (target.view(REAL), scale, self._pin(terms), factors, self._pin(probes))
            self._run(
                partial(krylov.update, self._is_complex, *job, sums.view(REAL), chunk), streams
            )
        with np.errstate(over="ignore", invalid="ignore"):
            # Along a contiguous axis NumPy adds pairwise, which keeps the rounding small.
            totals: Array = np.ascontiguousarray(sums.T).sum(axis=1)
        if len(probes):
            totals = self.space.sum(totals)
            require_finite(totals)
        return totals

    def dots(self, probes: Sequence[Vector], vector: Vector) -> Array:
        """The inner product of each probe, conjugated, with `vector`."""
        return self.update(vector, probes=probes)

    def norm(self, vector: Vector) -> float:
        return float(np.sqrt(self.dots([vector], vector)[0].real))

    def largest_entry(self, vector: Vector) -> float:
        """The largest real or imaginary part in modulus; infinite if one is not a number."""
        parts, peaks = vector.view(REAL), [0.0]
        self._run(lambda start, stop: peaks.append(np.abs(parts[start:stop]).max()), 4)
        return self.space.maximum(max(peaks) if np.isfinite(peaks).all() else np.inf)

    def rotate(self, vectors: Sequence[Vector], rotation: Array) -> None:
        """Overwrite the first few of `vectors` with the columns of ``vectors @ rotation``."""
        if rotation.size and self._doubles:
            rows = np.ascontiguousarray(rotation.T, self.dtype).view(REAL)
            kernel = partial(krylov.rotate, self._is_complex, self._pin(vectors), rows)
            self._run(kernel, len(vectors))

    def standardise(self, vector: Array, length: float) -> None:
        """Divide a real or complex vector by `length`, and make the sum of its entries positive.

        That gives a Perron vector its usual sign. A sum that is only rounding is left alone.
        """
        chunk = _chunk(2)
        sums = np.zeros(-(-len(vector) // chunk), vector.dtype)

        def add(start: int, stop: int) -> None:
            sums[start // chunk] = vector[start:stop].sum()

        run_chunks(add, len(vector), chunk, self.workers)
        (total,) = self.space.sum(sums.sum(keepdims=True))
        factor = (abs(total) / total if abs(total) > 1e-4 * length else 1) / length

        def rescale(start: int, stop: int) -> None:
            vector[start:stop] *= factor

        run_chunks(rescale, len(vector), chunk, self.workers)

    def _pin(self, vectors: Sequence[Vector]) -> krylov.Vectors:
        views = [vector.view(REAL) for vector in vectors] if self._is_complex else list(vectors)
        return krylov.Vectors(views, self._doubles)

    def _run(self, kernel: Callable[[int, int], object], streams: int) -> None:
        run_chunks(kernel, self._doubles, _chunk(streams), self.workers)


def sum_chunks(
    kernel: Callable[[int, int], complex], total: int, chunk: int, workers: int | None
) -> complex:
    """`run_chunks`, and the sum of what the calls return, in an order that no thread can change."""
    if total <= chunk:
        return kernel(0, total)
    parts = [0j] * -(-total // chunk)

    def run(start: int, stop: int) -> None:
        parts[start // chunk] = kernel(start, stop)

    run_chunks(run, total, chunk, workers)
    with np.errstate(over="ignore", invalid="ignore"):
        return complex(np.sum(parts))


def require_finite(values: ArrayLike) -> None:
    """Stop at the first sign of overflow, before it can turn into a wrong number."""
    if not np.isfinite(values).all():
        raise FloatRangeError(
            "a product with the operator is infinite or NaN; if its entries are very large, "
            "rescale them"
        )


def _chunk(streams: int) -> int:
    return krylov.TILE * max(_CHUNK_TRAFFIC // (streams * krylov.TILE), 16)
