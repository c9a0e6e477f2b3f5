"""Solve the Bethe equations for real roots, by Newton's method."""

import math
from functools import partial
from typing import Any

import numpy as np
from scipy.fft import dct, idct

from .._model.sector import Sector
from .._runtime import limits, validate
from .._runtime.floats import ignoring_underflow
from .._runtime.guards import require_blas
from .._runtime.memory import require_memory
from .._runtime.progress import Progress
from .._runtime.validate import Array
from ..errors import ConvergenceError
from ._pairs import Map, PairSums
from ._phases import Phases

_EPSILON = float(np.finfo(np.float64).eps)
# Numbers and twists this near their bound, relative to its terms, are taken to be on it.
MARGIN = 8 * _EPSILON
_BYTES_PER_ROOT = 3500
_NARROW = 0.1
_MOST_STEPS, _MOST_HALVINGS, _MOST_PRODUCTS = 300, 30, 500


def checked_sector(sector: Any, copies: int = 1) -> Sector:
    """A sector whose roots fit in memory, with as many `copies` of each."""
    checked = validate.instance("sector", sector, Sector)
    remedy = "bulk_energy and bulk_free_energy give the limit of large sizes"
    limits.require_at_most("sites", checked.sites, limits.MAX_BETHE_SITES, remedy)
    roots = copies * min(checked.particles, checked.sites - checked.particles)
    require_memory(_BYTES_PER_ROOT * roots, f"solving for the roots of {checked}", remedy)
    return checked


class _Equations:
    """The equations at one trial set of roots. On the strip each root has a mirror image."""

    def __init__(
        self, phases: Phases, sites: int, is_strip: bool, targets: Array, roots: Array
    ) -> None:
        self.roots, self._phases, self._is_strip = roots, phases, is_strip
        self._length = sites << is_strip
        points = np.concatenate([-roots[::-1], roots]) if is_strip else roots
        self._pairs, self._ones = PairSums(points, phases.clearance), np.ones(len(points))
        scattering = self._pairs.of(partial(phases.angle, 2))(self._ones)[-len(roots) :]
        if is_strip:
            scattering -= phases.angle(2, 2 * roots)
        self.residuals = self._length * phases.angle(1, roots) - scattering - targets

    def jacobian(self) -> tuple[Map, Array]:
        """The product with the symmetric Jacobian, and its diagonal."""
        phases, roots, count = self._phases, self.roots, len(self.roots)
        slopes = self._pairs.of(partial(phases.slope, 2))
        own = self._length * phases.slope(1, roots) - slopes(self._ones)[-count:]
        image = phases.slope(2, 2 * roots) if self._is_strip else 0.0
        own += 2 * image

        def product(x: Array) -> Array:
            charges = np.concatenate([-x[::-1], x]) if self._is_strip else x
            return np.asarray(own * x + slopes(charges)[-count:])

        return product, own - image

    def preconditioner(self, diagonal: Array) -> Map:
        """A rough inverse of the Jacobian."""
        scale, count = 1 / np.maximum(np.abs(diagonal), 1e-100), len(diagonal)
        if self._phases.width > _NARROW or count < 2:
            return lambda x: scale * x
        # As Δ nears 1 the roots repel as a chain with forces 1/x, whose long waves are soft.
        spacings = np.gradient(self.roots)
        waves = np.arange(1, count + 1)
        softness = count / (2 * math.pi**2 * self._phases.width * waves)
        return lambda x: (
            scale * x + spacings * idct(softness * dct(spacings * x, norm="ortho"), norm="ortho")
        )


@ignoring_underflow
def solve(
    phases: Phases, sites: int, is_strip: bool, targets: Array, progress: bool | None
) -> Array:
    """The roots at which the counting function takes the values 2πI + φ, given as `targets`."""
    with Progress(progress, "Bethe roots", None, "step") as bar:
        if not len(targets):
            return np.empty(0)
        require_blas()
        at = partial(_Equations, phases, sites, is_strip, targets)
        now = at(_start(phases, sites, is_strip, targets))
        for _ in range(_MOST_STEPS):
            product, diagonal = now.jacobian()
            # What rounding leaves of each residual: from its terms, and from its root.
            noise = _EPSILON * (math.tau * (sites << is_strip) + np.abs(diagonal * now.roots))
            newton = partial(_solved, product, now.preconditioner(diagonal), -now.residuals)
            size = _size(now.residuals / noise)
            if np.all(np.abs(now.residuals) <= 16 * noise):
                last = at(now.roots + _capped(now.roots, newton(1e-2)))
                return (last if _size(last.residuals / noise) < size else now).roots
            step = _capped(now.roots, newton(1e-3))
            for _ in range(_MOST_HALVINGS):
                trial = at(now.roots + step)
                if _size(trial.residuals / noise) < size:
                    break
                step /= 2
            else:
                break
            now = trial
            bar.advance(note=f"residual {np.abs(now.residuals).max():.0e}")
    raise ConvergenceError(
        f"the Bethe equations of {sites} sites kept a residual of "
        f"{np.abs(now.residuals).max():.1e}; use numbers further from their bound, or eigensolve"
    )


def _start(phases: Phases, sites: int, is_strip: bool, targets: Array) -> Array:
    """The roots of the infinite half-filled chain, which are the same for every Δ ≥ -1."""
    shares = targets / (math.pi * (sites - len(targets) + 1) * (1 + is_strip))
    edge = 1 - 0.1 / sites
    roots = np.arcsinh(np.tan(math.pi / 2 * np.clip(shares, -edge, edge))) / math.pi
    if phases.period < math.inf:
        evenly = shares * phases.period / 2
        roots = np.where((np.abs(roots) < np.abs(evenly)) & (np.abs(shares) < 1), roots, evenly)
    return np.asarray(roots)


def _capped(roots: Array, step: Array) -> Array:
    """The step, shortened so that the phases of every root stay nearly linear along it."""
    return step / max(1.0, float(np.max(np.abs(step) / np.maximum(0.5, np.abs(roots) / 2))))


def _size(vector: Array) -> float:
    return _dot(vector, vector)


def _dot(left: Array, right: Array) -> float:
    # Pairwise sums, unlike those of BLAS, do not depend on its threads.
    return float((left * right).sum())


def _solved(product: Map, inverse: Map, right_side: Array, tolerance: float) -> Array:
    """A rough solution by conjugate gradients, with `inverse` as the preconditioner."""
    rest, solution = right_side.copy(), np.zeros(len(right_side))
    direction = inverse(rest)
    weight, enough = _dot(rest, direction), tolerance**2 * _size(rest)
    for _ in range(_MOST_PRODUCTS):
        image = product(direction)
        if not (weight and (curvature := _dot(direction, image))):
            break
        solution += weight / curvature * direction
        rest -= weight / curvature * image
        if _size(rest) <= enough:
            break
        guess = inverse(rest)
        before, weight = weight, _dot(rest, guess)
        direction = guess + weight / before * direction
    return solution
