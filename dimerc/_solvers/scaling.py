"""Multiply vectors by a positive diagonal whose entries may lie outside float64."""

import sys
from collections.abc import Callable, Iterable

import numpy as np

from .._krylov.vectors import Vector, VectorAlgebra
from .._runtime.threads import run_chunks
from .._runtime.validate import Array

_CHUNK = 2**15


def scale_rows(
    algebra: VectorAlgebra, logs: Callable[[int, int], Array], sign: int, vectors: Iterable[Vector]
) -> None:
    """Multiply each vector by ``exp(sign * logs)``, and by what makes its largest entry 1."""
    offset, exponents = algebra.space.offset, np.zeros(algebra.space.local_size)

    def tabulate(start: int, stop: int) -> None:
        exponents[start:stop] = sign * logs(offset + start, offset + stop)

    run_chunks(tabulate, len(exponents), _CHUNK, algebra.workers)
    for vector in vectors:
        _scale(algebra, exponents, vector)


def _scale(algebra: VectorAlgebra, exponents: Array, vector: Vector) -> None:
    peaks = [-sys.float_info.max]

    def look(start: int, stop: int) -> None:
        with np.errstate(divide="ignore"):
            peaks.append((np.log(np.abs(vector[start:stop])) + exponents[start:stop]).max())

    def multiply(start: int, stop: int) -> None:
        # Only an entry that is zero, or all but, can have a factor beyond the cap.
        with np.errstate(under="ignore"):
            vector[start:stop] *= np.exp(np.minimum(exponents[start:stop] - peak, 700))

    run_chunks(look, len(vector), _CHUNK, algebra.workers)
    peak = algebra.space.maximum(max(peaks))
    run_chunks(multiply, len(vector), _CHUNK, algebra.workers)
