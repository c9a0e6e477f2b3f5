"""The Fourier modes of a row, and what each keeps from one row to the next.

A row multiplies the mode w by α = h - v w if it is empty, and by β = v + h w if it is filled.
Everything here has h² + v² = 1, and lists only Im w >= 0: the other modes are their conjugates.
"""

import math

import numpy as np

from .._runtime.validate import Array

# The logarithm that stands for a ratio of 0, whose zeroth power must still be 1.
_NOTHING = -100.0


class Modes:
    """The modes w = exp(iπ numerators / denominator).

    Attributes
    ----------
    upward
        Whether |β| <= |α|, so that the mode's share of the Green function decays upward. The ratio
        is β/α for these modes, and α/β for the others.
    amplitude
        That share at distance 0.
    copies
        2 for a mode that stands for its conjugate too, else 1.
    """

    def __init__(self, h: float, v: float, numerators: Array, denominator: int) -> None:
        self.numerators, self.denominator = numerators, denominator
        # Sines of reduced angles make 1, i and -1 exact, and w and -1/w exact mirror images.
        cos = np.sin(np.pi * ((denominator - 2 * numerators) / (2 * denominator)))
        sin = np.sin(np.pi * (np.minimum(numerators, denominator - numerators) / denominator))
        w = cos + 1j * sin
        self.upward = cos <= 0
        self.copies = np.where(sin == 0, 1, 2)
        alpha, beta = h - v * w, v + h * w
        larger, smaller = np.where(self.upward, alpha, beta), np.where(self.upward, beta, alpha)
        self._sense = np.where(self.upward, 1, -1)
        self.amplitude = self._sense * w / larger

        self._contrast = 2 * h * v * np.abs(cos)
        close = -np.arctanh(np.minimum(self._contrast, 0.5))
        apart = np.log(np.maximum(np.abs(smaller / larger), math.exp(_NOTHING)))
        self._log_ratio = np.where(self._contrast < 0.5, close, apart)
        # β/α has the phase of h² w - v²/w. That of the larger term is kept as a fraction of π, so
        # that a high power of it is exact.
        if h >= v:
            self._steps, self._rest = numerators, np.angle(h * h - v * v * (w * w).conj())
        else:
            self._steps, self._rest = denominator - numerators, np.angle(v * v - h * h * w * w)

    @classmethod
    def of_ring(cls, h: float, v: float, columns: int, parity: int) -> "Modes":
        """The roots of w^N = (-1)^(parity - 1), for particle numbers of that parity."""
        return cls(h, v, np.arange(1 - parity, columns + 1, 2, dtype=np.int64), columns)

    def log_growth(self) -> float:
        """ln Π max(|α|, |β|)."""
        return math.fsum(self.copies * np.log1p(self._contrast) / 2)

    def log_power(
        self, exponents: Array | int, which: Array | slice = slice(None), negated: bool = False
    ) -> Array:
        """ln ratio^exponents, or the logarithm of its negative, for some of the modes."""
        n = self.denominator
        steps = (exponents * self._steps[which] + (n if negated else 0) + n) % (2 * n) - n
        phase = self._sense[which] * (np.pi * (steps / n) + exponents * self._rest[which])
        logs: Array = exponents * self._log_ratio[which] + 1j * phase
        return logs

    def distances(self, rows: Array, which: Array | slice = slice(None)) -> Array:
        """How far each mode has decayed at these rows, as [row, mode]; negative on its far side."""
        return np.where(self.upward[which], rows[:, None], -1 - rows[:, None])

    def waves(self, columns: Array, which: Array | slice = slice(None)) -> Array:
        """w^(-column), as [column, mode]."""
        steps = columns[:, None] * self.numerators[which] % (2 * self.denominator)
        waves: Array = np.exp(-1j * np.pi / self.denominator * steps)
        return waves

    def ring_sum(self, terms: Array) -> Array:
        """(1/N) Σ terms w^(-c) over all the modes of a ring, for 0 <= c < 2N on the last axis."""
        n = self.denominator
        spread = np.zeros((*terms.shape[:-1], n + 1), complex)
        np.conjugate(terms, out=spread[..., self.numerators[0] :: 2])
        spread *= 2
        return np.fft.irfft(spread, 2 * n)
