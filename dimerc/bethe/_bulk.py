"""The infinite lattice, in the ferroelectric, the critical and the antiferroelectric phase."""

import cmath
import math

import numpy as np

from .._model.weights import Weights
from .._runtime import validate
from .._runtime.floats import ignoring_underflow
from .._runtime.validate import Array
from ..errors import InvalidValueError

# The orders k = 1, 2, ... of an alternating series; each adds a bit to its accuracy.
_ORDERS = np.arange(1.0, 65)
# The trapezoid rule in ln x errs by about exp(-π²/step) on integrands with poles at imaginary x.
_STEP = 0.2


@ignoring_underflow
def bulk_energy(delta: float) -> float:
    """The ground energy of the infinite chain for each site, at any real Δ; it is 0 for Δ ≥ 1.

    Examples
    --------
    >>> round(bulk_energy(-1) / math.log(2), 12), round(bulk_energy(-0.5), 12)
    (-2.0, -1.0)
    """
    delta = validate.real("delta", delta)
    if delta >= 1:
        return 0.0
    if delta == -1:
        return -2 * math.log(2)
    sine = math.sqrt(abs(1 - delta)) * math.sqrt(abs(1 + delta))
    if delta > -1:
        x, weights = _quadrature(crossing := math.acos(-delta))
        return -2 * sine * float((weights * _kernel(x, delta) * np.exp(-2 * crossing * x)).sum())
    exponents = -2 * math.acosh(-delta) * _ORDERS
    return -sine * (1 - 4 * _alternating(np.exp(exponents) / np.expm1(exponents)))


@ignoring_underflow
def bulk_free_energy(weights: Weights) -> float:
    """The free energy -ln κ of one face of the infinite lattice, where Z grows as κ^faces.

    Parameters
    ----------
    weights
        In any phase. None of a, b and the product c1 c2 may be negative or complex.

    Examples
    --------
    >>> round(math.exp(-bulk_free_energy(Weights(1, 1, 1, 1))) / (4 / 3) ** 1.5, 12)
    1.0
    """
    a, b, c = _checked_weights(weights)
    scale = max(a, c)
    a, b, c = a / scale, b / scale, c / scale
    # Here faces of one kind, or of the two kinds c in turn, fill the lattice.
    if b < 1e-17 or c <= a - b:
        return 0.0 - math.log(scale)
    return -math.log(scale) - math.log(a) - _log_growth(a, b, c)


@ignoring_underflow
def surface_energy(crossing: float) -> float:
    """What the two ends of the strip add to its ground energy, for 0 ≤ λ < π."""
    if crossing < 1e-17:
        return math.pi / 2 - math.log(2)
    x, weights = _quadrature(crossing)
    integrand = 1 - np.tanh(crossing * x) / np.tanh(math.pi / 2 * x)
    return math.sin(crossing) * (math.pi / (2 * crossing) - float((weights * integrand).sum()))


def _log_growth(a: float, b: float, c: float) -> float:
    """ln(κ/a), for a ≥ b and Δ < 1."""
    delta = ((a - c) * (a + c) + b * b) / (2 * a * b)
    if delta >= 1:
        return 0.0
    sine = math.sqrt(abs(1 - delta)) * math.sqrt(abs(1 + delta))
    if delta > -1:
        u, crossing = math.atan2(b * sine, a - delta * b), math.acos(-delta)
        x, weights = _quadrature(crossing)
        growth = -np.expm1(-4 * u * x) / (2 * x) * np.exp(2 * (u - crossing) * x)
        return float((weights * _kernel(x, delta) * growth).sum())
    if delta == -1:
        u = b / (a + b)
        return _alternating(np.log1p(2 * u / (_ORDERS - u)))
    # The series in n converges slowly for small η. Expanding tanh nη turns it into this one.
    eta = math.acosh(-delta)
    u = math.log1p(2 * b * sine / (a + b * math.exp(-eta))) / 2
    exponents = 2 * (u - eta * _ORDERS)
    return u + _alternating(np.log1p(np.exp(exponents) * math.expm1(-4 * u) / np.expm1(exponents)))


def _checked_weights(weights: Weights) -> tuple[float, float, float]:
    """The larger and the smaller of a and b, and √(c1 c2)."""
    a, b, c1, c2 = validate.instance("weights", weights, Weights)._floats()
    c = math.sqrt(abs(c1)) * math.sqrt(abs(c2))
    turn = math.remainder(cmath.phase(c1) + cmath.phase(c2), math.tau) if c else 0.0
    if a.imag or b.imag or min(a.real, b.real) < 0 or abs(turn) > 1e-14 or not (a or b or c):
        raise InvalidValueError(
            f"the bulk free energy needs a, b and c1 c2 to be real, not negative and not all zero, "
            f"unlike {weights}; State.log_eigenvalue takes any weights at a finite size"
        )
    return max(a.real, b.real), min(a.real, b.real), c


def _quadrature(crossing: float) -> tuple[Array, Array]:
    """Nodes and weights on (0, ∞), for smooth integrands that fall off as exp(-λx) or faster."""
    x = np.exp(_STEP * np.arange(-210, math.log(45 / crossing) / _STEP))
    return x, _STEP * x


def _kernel(x: Array, delta: float) -> Array:
    """exp(2λx) sinh((π-λ)x)/(sinh πx cosh λx), which cannot overflow."""
    ratio = np.expm1(-2 * math.acos(delta) * x) / np.expm1(-math.tau * x)
    return np.asarray(2 * ratio / (1 + np.exp(-2 * math.acos(-delta) * x)))


def _alternating(terms: Array) -> float:
    """The sum of an alternating series from its first moduli, by Euler's repeated averages."""
    sums = np.cumsum(terms * (-1) ** np.arange(len(terms)))
    while len(sums) > 1:
        sums = (sums[1:] + sums[:-1]) / 2
    return float(sums[0])
