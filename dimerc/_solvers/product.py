"""The parts of a Krylov method's `Product` that eigensolves and evolution share."""

import math

import numpy as np

from .._krylov.vectors import Product, Vector, VectorAlgebra, require_finite
from .._operators.contract import Engine, Fusion


def unit_near(magnitude: float) -> float:
    """A power of two, so that dividing by it rounds nothing. Its inverse is finite too."""
    return math.ldexp(1.0, max(-1000, min(math.frexp(magnitude)[1], 1000)))


def in_units(
    engine: Engine, unit: float, algebra: VectorAlgebra, x: Vector, out: Vector, fusion: Fusion
) -> complex:
    """The product with the operator divided by `unit`, and its overlap over all processes."""
    scale, shift, beta, overlap = fusion
    mine = engine.fused(x, out, Fusion(scale / unit, shift * unit, beta, overlap), algebra.workers)
    if not overlap:
        return 0.0
    require_finite(total := algebra.space.sum(np.array([mine], complex)))
    return complex(total[0])


def by_parts(
    product: Product, algebra: VectorAlgebra, x: Vector, out: Vector, fusion: Fusion
) -> complex:
    """A real product on complex vectors, as one for each part. `algebra` is the real one."""
    scale, shift, beta, overlap = fusion
    for source, target in ((x.real, out.real), (x.imag, out.imag)):
        image = algebra.scaled_copy(target) if beta else algebra.new()
        product(algebra.scaled_copy(source), image, scale, shift, beta)
        target[:] = image
    return complex(algebra.of(x.dtype).dots([x], out)[0]) if overlap else 0.0
