"""The size of a row's terms, and derivatives by finite differences."""

import math
from collections.abc import Callable

import numpy as np

from .._model.angles import cos_sin
from .._model.sector import Sector
from .._model.weights import Weights
from .._operators.base import Operator
from .._runtime.guards import require_blas
from .._runtime.validate import Array
from ._check import Trial

# The central difference of order 8: f'(0) ≈ Σ_k weight_k [f(kh) - f(-kh)] / h.
_STENCIL = {1: 4 / 5, 2: -1 / 5, 3: 4 / 105, 4: -1 / 280}
# h times the highest frequency. The truncation error is its 8th power over 630.
_RESOLUTION = 0.05


def row_gain(sector: Sector, weights: Weights) -> float:
    """|T x| for a random unit vector x, if no two terms of T interfered.

    This is the scale of T's rounding errors, even where T itself cancels to nothing. Its square is
    the sum of the squared weights of all rows over the number of states: the coefficient of t^d in
    the trace of a product of 2 × 2 matrices on the horizontal edge, with t for a particle below.
    """
    require_blas()
    a, b, c1, c2 = (abs(value) * abs(value) for value in weights._floats())
    empty, occupied = np.array([[a, 0], [c1, b]]), np.array([[b, c2], [0, a]])
    polynomial = np.zeros((sector.particles + 1, 2, 2))
    polynomial[0] = np.eye(2)
    with np.errstate(all="ignore"):
        for _ in range(sector.sites):
            raised = polynomial[:-1] @ occupied
            polynomial = polynomial @ empty
            polynomial[1:] += raised
        return math.sqrt(np.trace(polynomial[-1]) / math.comb(sector.sites, sector.particles))


def weight_slack(faces: int, crossing: complex) -> float:
    """How much a product of faces can magnify rounding: each has sin(λ-u), divided by sin λ."""
    return max(1, faces / (400 * abs(cos_sin(crossing)[1])))


def derivative_at_zero(
    trial: Trial, operator: Callable[[float], Operator], faces: int, crossing: complex
) -> Array:
    """A'(0) x, for an operator A(u) that is a product of so many faces."""
    cos, sin = cos_sin(crossing)
    frequency = faces * max(1, (1 + abs(cos)) / abs(sin))
    # With a power of two, the faces' λ - u is exact.
    step = 2.0 ** math.floor(math.log2(_RESOLUTION / frequency))
    # out = A x + beta out adds A x with weight 1, so the sum is kept divided by the latest weight.
    total, latest = np.zeros_like(trial.x), 0.0
    for k, weight in _STENCIL.items():
        for sign in (1, -1):
            shifted = trial.share(operator(sign * k * step))
            shifted.apply(trial.x, total, beta=latest / (sign * weight))
            latest = sign * weight
    total *= latest / step
    return total
