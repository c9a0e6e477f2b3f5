"""The logarithm of the partition function on the rotated torus."""

import cmath
import math
from typing import TYPE_CHECKING

import numpy as np

from .._fermions.logs import half_turns
from .._model.weights import Weights
from .._runtime import limits, validate
from .._runtime.floats import ignoring_underflow
from .._runtime.guards import require_integers
from .._runtime.progress import Progress
from ..errors import LimitError
from ._modes import DIMERS, checked_weights
from ._rational import exact_weights, scaled_weights

if TYPE_CHECKING:
    import flint

_CHUNK = 2**16
_ROUNDING = 4 * np.finfo(np.float64).eps
_TOLERANCE = 1e-12


@ignoring_underflow
def log_partition(
    rows: int, columns: int, weights: Weights = DIMERS, *, progress: bool | None = None
) -> float | complex:
    """ln Z on the rotated torus, where Z = Tr T^rows over all 2^columns states.

    With A = (a - b w)^rows and B = (b + a w)^rows::

        Z = 1/2 Σ_{p=0,1} [Π (A + B) + (-1)^p Π (A - B)]    over w^columns = (-1)^(p-1)

    The time is linear in the shorter side. The error is below 1e-12 max(1, |ln Z|): where the
    four products cancel too far for floats, they are taken again in ball arithmetic.

    Parameters
    ----------
    rows, columns
        The numbers of faces.
    weights
        Free-fermion weights.
    progress
        Whether to show a bar; by default, for long work on a terminal.

    Returns
    -------
    float or complex
        A float if Z is positive, -inf if it is zero, and else the principal logarithm.

    Raises
    ------
    ValueError
        If that accuracy needs more ball arithmetic than the limits allow.

    Examples
    --------
    >>> round(math.exp(log_partition(4, 4)))
    26752
    """
    sides = validate.integer("rows", rows, 1), validate.integer("columns", columns, 1)
    weights = checked_weights(weights)
    # Transposing the lattice exchanges only c1 and c2, and Z depends on their product.
    columns, rows = sorted(sides)
    remedy = "ln Z is then rows × columns times the bulk value of exact.bulk_free_energy"
    limits.require_at_most("the shorter side", columns, limits.MAX_EXACT_SITES, remedy)
    limits.require_at_most("the longer side", rows, limits.MAX_EXACT_LENGTH, remedy)
    if _vanishes(rows, columns, weights):
        return -math.inf
    with Progress(progress, "ln Z", 2 * columns, "modes") as bar:
        result = _in_floats(rows, columns, weights, bar)
    if result is None:
        result = _in_balls(rows, columns, weights, progress)
    return result if result.imag else result.real


def _vanishes(rows: int, columns: int, weights: Weights) -> bool:
    """Whether a symmetry makes Z zero, which balls could show only at enormous precision."""
    a, b = exact_weights(weights)
    # Reflection gives Z(a, b) = Z(b, a), and Z(-a, -b) = (-1)^faces Z(a, b).
    # A single column has Z = 2 (a + b)^rows.
    return not a.plus(b).norm and (not a.norm or rows * columns % 2 == 1 or columns == 1)


def _in_floats(rows: int, columns: int, weights: Weights, bar: Progress) -> complex | None:
    """ln Z, or None if rounding may have spoilt it."""
    a, b, log_scale = scaled_weights(weights)
    # For each p, and each sign in A ± B: ln of the product, and of a bound on its true modulus.
    logs, bounds = np.zeros((2, 2), np.complex128), np.zeros((2, 2))
    for p in (0, 1):
        for start in range(0, columns, _CHUNK):
            w = half_turns(2 * np.arange(start, min(start + _CHUNK, columns)) + 1 - p, columns)
            empty, filled = a - b * w, b + a * w
            larger = np.maximum(np.abs(empty), np.abs(filled))
            if not larger.all():
                return None
            with np.errstate(divide="ignore", under="ignore"):
                first, second = (
                    np.abs(factor / larger) ** rows * np.exp(1j * rows * np.angle(factor))
                    for factor in (empty, filled)
                )
                growth = rows * np.log(larger).sum()
                noise = rows * _ROUNDING * ((abs(a) + abs(b)) / larger + np.abs(np.log(larger)))
                # The error is in an exponent, so a large one grows as exp(noise).
                excess, noise = np.maximum(noise - 1, 0).sum(), np.expm1(np.minimum(noise, 1))
                for odd, factors in enumerate([first + second, first - second]):
                    logs[p, odd] += growth + np.log(factors).sum()
                    bounds[p, odd] += growth + excess + np.log(np.abs(factors) + noise).sum()
            bar.advance(len(w))

    top = bounds.max()
    products = np.exp(logs.real - top) * np.exp(1j * logs.imag)
    total = complex(products[0].sum() + products[1, 0] - products[1, 1]) / 2
    error = (np.exp(bounds - top) - np.abs(products)).sum() / 2
    real = a.imag == b.imag == 0
    if real and a.real * b.real >= 0 and (a + b).real > 0:
        # Z is a sum of positive terms, and each product is the same sum with some signs changed.
        # So Z is between the largest product and twice that, however its phase was rounded.
        with np.errstate(divide="ignore"):
            result = complex(max(logs.real.max(), top + np.log(abs(total))))
        uncertainty = top + math.log(2) - result.real
        if error < abs(total):
            uncertainty = min(uncertainty, error / (abs(total) - error))
        elif result.real == -math.inf:
            return None
    elif 2 * error < abs(total):
        result = top + cmath.log(total.real if real else total)
        uncertainty = error / (abs(total) - error)
    else:
        return None
    result += rows * columns * log_scale
    return complex(result) if uncertainty <= _TOLERANCE * max(1, abs(result)) else None


def _in_balls(rows: int, columns: int, weights: Weights, progress: bool | None) -> complex:
    import flint

    from .._runtime.balls import is_accurate, precision, precisions, rational

    parts = [part for value in exact_weights(weights) for part in value]
    # Z times this power of the common denominator is a Gaussian integer, so a smaller Z is 0.
    denominator = math.lcm(*(part.denominator for part in parts))
    most = min(limits.MAX_BALL_WORK // columns, math.isqrt(limits.MAX_BALL_SQUARES // columns))
    longest = max(abs(part.numerator) for part in parts).bit_length() + denominator.bit_length()
    for bits in precisions(most):
        # The tree of products and FLINT's own tables hold a few hundred numbers of this precision.
        require_integers(longest + 32 * bits, "ln Z in ball arithmetic")
        with precision(bits), Progress(progress, f"ln Z, {bits} bits", 2 * columns, "modes") as bar:
            a_real, a_imag, b_real, b_imag = (flint.arb(rational(part)) for part in parts)
            total = _ball_sum(
                rows, columns, flint.acb(a_real, a_imag), flint.acb(b_real, b_imag), bar
            )
            if total.abs_upper() * flint.arb(denominator) ** (rows * columns) < 1:
                return complex(-math.inf)
            if is_accurate(total):
                if total.imag.contains(0):
                    return complex(float(abs(total.real).log()), math.pi * (total.real < 0))
                return complex(total.log())
    raise LimitError(
        f"ln Z on {rows} × {columns} faces is lost to cancellation, beyond the limit on precision; "
        "use a smaller torus, or dimerc.count.torus for exact weights"
    )


def _ball_sum(
    rows: int, columns: int, a: "flint.acb", b: "flint.acb", bar: Progress
) -> "flint.acb":
    import flint

    def products(p: int, start: int, stop: int) -> tuple[flint.acb, flint.acb]:
        """Π (A + B) and Π (A - B), by halves: along a chain, each factor widens the ball by √2."""
        if stop - start > 1:
            middle = (start + stop) // 2
            left, right = products(p, start, middle), products(p, middle, stop)
            return left[0] * right[0], left[1] * right[1]
        w = flint.acb(flint.fmpq(2 * start + 1 - p, columns)).exp_pi_i()
        first, second = (a - b * w) ** rows, (b + a * w) ** rows
        bar.advance()
        return first + second, first - second

    (even, odd), (other_even, other_odd) = products(0, 0, columns), products(1, 0, columns)
    return (even + odd + other_even - other_odd) / 2
