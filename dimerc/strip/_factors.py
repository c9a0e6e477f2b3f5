"""The factor 1 ± cos(kπ/N) sin 2u that each mode gives to an eigenvalue of D(u)."""

import math

import numpy as np

from .._fermions.logs import LogProduct, require_in_range
from .._model.angles import cos_sin
from .._runtime.floats import ignoring_underflow
from .._runtime.validate import Array
from ._modes import cosines


@ignoring_underflow
def log_factors(sites: int, u: complex) -> tuple[Array, Array]:
    """For the filled modes and for the empty ones, the three rows of a LogProduct."""
    require_in_range(2 * abs(u.imag), "|exp(±2iu)|", "use a smaller imaginary part")
    cos_u, sin_u = cos_sin(u)
    sine = 2 * sin_u * cos_u
    side = math.copysign(1, sine.real)
    modes = np.arange(sites)
    # 1 - |cos sin 2u| falls to 5/N² at the band's edge, so build it from its two small parts.
    versines = 2 * np.sin(np.minimum(modes, sites - modes) * (math.pi / (2 * sites))) ** 2
    edge_factors = (cos_u - side * sin_u) ** 2 + side * sine * versines

    def rows(signed_cosines: Array) -> Array:
        terms = signed_cosines * sine
        logs = LogProduct.of(np.where(side * signed_cosines < -0.5, edge_factors, 1 + terms))
        # Near the Fermi level, and at small u, adding 1 would round the term away.
        small = np.abs(terms) < 0.25
        logs.log_modulus[small] = np.log1p(2 * terms[small].real + np.abs(terms[small]) ** 2) / 2
        return np.array(logs)

    values = cosines(sites)
    return rows(values), rows(-values)
