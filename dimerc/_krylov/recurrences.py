"""The three-term recurrences of a Hermitian operator, each in two vectors."""

import math
from collections.abc import Callable

import numpy as np

from .._runtime.validate import Array
from .vectors import Product, Vector, VectorAlgebra


def lanczos_step(
    product: Product,
    algebra: VectorAlgebra,
    previous: Vector,
    current: Vector,
    lengths: Array,
    diagonal: float | None = None,
) -> tuple[float, float]:
    """Overwrite `previous` with the next vector; return the diagonal entry and the new length.

    Vectors are left unnormalised. `lengths` are theirs so far, and all but the first are the
    off-diagonal entries too. A step that is being repeated can be told its `diagonal`.
    """
    length = float(lengths[-1])
    # The first product may be the one that finds the operator's size, and so cannot be scaled.
    first, beta = (False, -length / lengths[-2]) if len(lengths) > 1 else (True, 0.0)
    now, later = (1.0, 1 / length) if first else (1 / length, 1.0)
    overlap = product(current, previous, now, 0.0, beta, diagonal is None)
    if diagonal is None:
        diagonal = overlap.real * later / length
    (square,) = algebra.update(previous, later, [current], [-diagonal / length], probes=[previous])
    return diagonal, math.sqrt(square.real)


def tridiagonal(
    product: Product, algebra: VectorAlgebra, start: Vector, steps: int
) -> tuple[Array, Array]:
    """The diagonal of Lanczos' matrix, and what lies below each entry. `start` is overwritten."""
    previous, current = algebra.new(), start
    diagonal, lengths = np.zeros(0), np.array([algebra.norm(start)])
    for _ in range(steps):
        entry, length = lanczos_step(product, algebra, previous, current, lengths)
        diagonal, lengths = np.append(diagonal, entry), np.append(lengths, length)
        if length <= 1e-12 * max(np.abs(diagonal).max(), lengths[1:].max()):
            break
        previous, current = current, previous
    return diagonal, lengths[1:]


def chebyshev(
    step: Callable[[Vector, Vector, float, float], object],
    algebra: VectorAlgebra,
    degree: int,
    x: Vector,
    out: Vector,
    work: Vector,
) -> None:
    """out = T_degree(U) x, where ``step(x, out, scale, beta)`` is out = scale U x + beta out."""
    previous, current = (work, out) if degree % 2 else (out, work)
    step(x, current, 1.0, 0.0)
    if degree > 1:
        algebra.update(previous, 0, [x], [1])
    for _ in range(degree - 1):
        step(current, previous, 2.0, -1.0)
        previous, current = current, previous
