"""The N modes of a sector, and the factor that each gives to an eigenvalue."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._fermions.logs import QUARTER_TURNS, LogProduct, half_turns
from .._model.sector import Sector
from .._model.weights import Weights
from .._runtime import validate
from .._runtime.validate import Array
from ..errors import InvalidValueError
from ._rational import Gaussian, exact_weights, safe_exponent, scaled_weights

DIMERS = Weights.dimers()


def checked_weights(weights: Any, sector: Sector | None = None) -> Weights:
    """Uniform free-fermion weights that respect the sector's symmetries."""
    if isinstance(weights, Sequence) and weights and all(isinstance(w, Weights) for w in weights):
        raise InvalidValueError(
            "the closed forms take one Weights for all columns, not one a column; "
            "use dimerc.eigensolve on a TransferMatrix"
        )
    checked = validate.instance("weights", weights, Weights)
    if not checked.is_free_fermion:
        raise InvalidValueError(
            "the closed forms need free-fermion weights, with a² + b² = c1 c2, not "
            f"({', '.join(map(validate.brief, checked._values))}); "
            "use dimerc.eigensolve on a TransferMatrix"
        )
    if sector is not None and sector.reflection is not None:
        a, b, _ = scaled_weights(checked)
        # Reflection exchanges a and b. At c1 c2 = 0, the transfer matrix is a multiple of 1.
        ratios: list[complex] = [1] if sector.sites % 2 else [1, -1]
        if not (checked.c1 and checked.c2):
            ratios += [1j, -1j]
        if all(abs(ratio * a - b) > 1e-14 * abs(a) for ratio in ratios):
            raise InvalidValueError(
                "reflection is a symmetry of the transfer matrix at a = b, but not at "
                f"a = {validate.brief(checked.a)}, b = {validate.brief(checked.b)}; "
                "leave reflection out of the sector"
            )
    return checked


def mode_offset(sector: Sector) -> int:
    """p in w_m = exp(i (2πm + πp + φ)/N): 1 if d is even, else 0."""
    return (sector.particles - 1) % 2


def reduced_twist(sector: Sector) -> tuple[int, float]:
    """The twist's whole turns modulo N, and the rest of it, in (-π, π]."""
    # A turn adds 1 to one particle's momentum. Asking the blocks keeps the labels the same.
    return Sector(sector.sites, 1, twist=sector.twist)._group._reduced()


def mode_roots(sector: Sector) -> NDArray[np.complex128]:
    """w_m for m = 0..N-1."""
    turns, rest = reduced_twist(sector)
    numerators = 2 * (np.arange(sector.sites) + turns) + mode_offset(sector)
    return half_turns(numerators, sector.sites, rest / math.pi)


def momentum_offset(sector: Sector) -> int:
    """A level's momentum is this plus the sum of its modes, modulo N."""
    return mode_offset(sector) * sector.particles // 2


def _linear_factors(constant: Gaussian, slope: Gaussian, roots: Array, exponent: int) -> Array:
    """The rows of the LogProduct of (constant + slope w)/2^exponent."""
    gradient = slope.rounded(exponent)
    factors = constant.rounded(exponent) + gradient * roots
    rows = np.array(LogProduct.of(factors))
    # Where the terms cancel near an axis, start from the exact value on it.
    (cancelled,) = np.nonzero(np.abs(factors) < abs(gradient) / 8)
    for axis in QUARTER_TURNS.tolist() if len(cancelled) else ():
        near = cancelled[np.abs(roots[cancelled] - axis) < 0.25]
        on_axis = constant.plus(slope.times(axis))
        turned = roots[near] * axis.conjugate()
        offsets = axis * turned.imag * (1j - turned.imag / (1 + turned.real))  # w - axis
        rows[:, near] = LogProduct.of(on_axis.rounded(exponent) + gradient * offsets)
        # On the axis itself the factor may be too small for the common scale.
        own, hits = safe_exponent(on_axis), near[offsets == 0]
        rows[:, hits] = LogProduct.of(np.array([on_axis.rounded(own)]))
        if on_axis.norm:
            rows[0, hits] += (own - exponent) * math.log(2)
    return rows


class Factors:
    """The factors b + a w of the filled modes and a - b w of the empty ones.

    Attributes
    ----------
    steps
        The rows of a LogProduct: what filling each mode adds to it.
    """

    def __init__(self, roots: NDArray[np.complex128], weights: Weights) -> None:
        a, b = exact_weights(weights)
        exponent = safe_exponent(a, b)
        self._log_scale = exponent * math.log(2)
        self._filled = _linear_factors(b, a, roots, exponent)
        self._empty = _linear_factors(a, b.times(-1), roots, exponent)
        self.steps = self._filled - self._empty
        # |b + a w|² - |a - b w|² = 4 Re(a b*) Re w. Where the moduli are close, as at the Fermi
        # level, this gives their ratio without cancellation, and equal moduli tie exactly.
        close = (np.abs(self.steps[0]) < 0.25) & (self._filled[2] + self._empty[2] == 0)
        size = abs(a.rounded(exponent)) + abs(b.rounded(exponent))
        close &= self._empty[0] > math.log(size or 1) - 28  # Not mere rounding.
        difference = 4 * a.times(b.conjugate()).rounded(2 * exponent).real * roots.real[close]
        self.steps[0, close] = np.log1p(difference * np.exp(-2 * self._empty[0, close])) / 2

    def total(self, modes: Array) -> NDArray[np.float64]:
        """The LogProduct of the level with these modes, its phase reduced."""
        chosen = self._empty.copy()
        chosen[:, modes] = self._filled[:, modes]
        # An exact sum lets conjugate factors cancel, so that a real level comes out real.
        phase = math.remainder(math.fsum(chosen[1]), 2)
        log_modulus = chosen[0].sum() + self._log_scale * chosen.shape[1]
        return np.array([log_modulus, phase, chosen[2].sum()])
