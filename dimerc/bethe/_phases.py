"""The phases θ_1 of a root and θ_2 of a pair of roots, in the three regimes of Δ below 1."""

import math

import numpy as np

from .._runtime.validate import Array


class Phases:
    """The phases at Δ = -1, which are the limit of those on either side.

    Attributes
    ----------
    width
        How far the singularities of θ_2 are from the real axis.
    period
        The step in x that adds 2π to each phase.
    """

    width = 1.0
    period = math.inf

    def angle(self, n: int, x: Array) -> Array:
        """θ_n(x)."""
        return np.asarray(2 * np.arctan(x * (2 / n)))

    def slope(self, n: int, x: Array) -> Array:
        """The derivative of θ_n."""
        return np.asarray(n / (n * n / 4 + x * x))

    def energies(self, x: Array) -> Array:
        """2Δ - 2 cos θ_1(x), without the cancellation."""
        return -self.slope(1, x)

    def clearance(self, x: Array) -> Array:
        """The distance to the nearest singularity of θ_2."""
        if self.period < math.inf:
            x = x - self.period * np.rint(x / self.period)
        return np.asarray(np.hypot(x, self.width))


class _Critical(Phases):
    """Δ = -cos λ."""

    def __init__(self, delta: float) -> None:
        self._crossing = math.acos(-delta)
        self._sine = math.sqrt((1 - delta) * (1 + delta))
        self._cotangents = {1: (1 - delta) / self._sine, 2: -delta / self._sine}
        self.width = min(1.0, math.acos(delta) / self._crossing)

    def angle(self, n: int, x: Array) -> Array:
        return np.asarray(2 * np.arctan(self._cotangents[n] * np.tanh(self._crossing * x)))

    def slope(self, n: int, x: Array) -> Array:
        cotangent = self._cotangents[n]
        sinh = np.sinh(np.minimum(self._crossing * np.abs(x), 200))
        return np.asarray(2 * self._crossing * cotangent / (1 + (1 + cotangent**2) * sinh**2))

    def energies(self, x: Array) -> Array:
        return self._sine / self._crossing * super().energies(x)


class _Gapped(Phases):
    """Δ = -cosh η."""

    def __init__(self, delta: float) -> None:
        self._eta = math.acosh(-delta)
        self._sinh = math.sqrt(-delta - 1) * math.sqrt(1 - delta)
        self.period = math.pi / self._eta

    def angle(self, n: int, x: Array) -> Array:
        y, decay = self._eta * x, math.exp(-n * self._eta)
        base = 2 * decay * np.sin(y) ** 2 - math.expm1(-n * self._eta)
        return np.asarray(2 * y + 2 * np.arctan(decay * np.sin(2 * y) / base))

    def slope(self, n: int, x: Array) -> Array:
        decay, gap = math.exp(-n * self._eta), -math.expm1(-n * self._eta)
        base = gap**2 + 4 * decay * np.sin(self._eta * x) ** 2
        return np.asarray(2 * self._eta * gap * (1 + decay) / base)

    def energies(self, x: Array) -> Array:
        return self._sinh / self._eta * super().energies(x)


def phases_at(delta: float) -> Phases:
    return Phases() if delta == -1 else _Critical(delta) if delta > -1 else _Gapped(delta)
