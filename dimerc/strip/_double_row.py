"""Products with the double row, each by a formula in which nothing cancels.

With X_j = a + b e_j, the definition is a partial trace over an auxiliary site,

    Dt = x <0|Y|0> + <1|Y|1>/x,    Y = X_0 X_1 ... X_{N-1} X_{N-1} ... X_1 X_0.

Its two terms are of order 1, while Dt = β + 2ab + ... vanishes at β = ab = 0. Two identities of the
Temperley-Lieb algebra avoid that loss; `double_row` chooses.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np

from .._operators.sweep import Sweep, states
from .._runtime.threads import run_chunks
from .._runtime.validate import Array

# Below this |β| + |2ab|, the plain trace would lose more than three bits.
_SMALL_TRACE = 0.25
# Up to |ab| = 1/2, which covers every real u, no pivot of the factorisation is below 1/2.
_LARGEST_FACTORED = 0.5 + 1e-12
_CHUNK = 2**17


@dataclass(frozen=True)
class Face:
    """The face a + b e_j, with x = e^{iλ}, β = x + 1/x and c = a + b x = 1/(a + b/x)."""

    a: complex
    b: complex
    c: complex
    x: complex
    beta: complex

    def crossed(self) -> Self:
        """The face at λ - u, which gives the same double row."""
        return replace(self, a=self.b, b=self.a, c=self.x / self.c)

    def conjugate(self) -> Self:
        return type(self)(*(value.conjugate() for value in vars(self).values()))


class Product(Protocol):
    """out = A x + beta out, on a vector or a C-contiguous matrix of columns."""

    is_real: bool

    def rows(self, beta: complex) -> int:
        """How many rows like those of x the workspace needs."""

    def __call__(
        self, x: Array, out: Array, work: Array | None, beta: complex, workers: int | None
    ) -> None: ...


def double_row(sites: int, particles: int, face: Face, normalized: bool) -> Product:
    """The product with Dt, divided by 2ab (at β = 0) or by β if it is `normalized`."""
    if abs(face.b) > abs(face.a):
        face = face.crossed()
    a, b, beta = face.a, face.b, face.beta
    if beta == 0:
        t = a * b
        scale = 1 if normalized else 2 * t
        minors = _minors(sites, t)
        if t == 0 or particles in (0, sites):
            return Multiple(scale * minors[-1])
        if abs(t) <= _LARGEST_FACTORED:
            return _factored(particles, face, minors, scale)
        return _Traced(sites, particles, face, scale / (2 * t))
    scale = 1 / beta if normalized else 1
    if b == 0:
        return Multiple(1 if normalized else beta)
    if particles in (0, sites):
        # Every e_j vanishes here, so the recursion of _Recursive is one of numbers.
        value, power = beta, a * (beta * a + 2 * b)
        for _ in range(sites):
            value, power = power + b * b * value, power * a * a
        return Multiple(scale * value)
    if abs(beta) + abs(2 * a * b) < _SMALL_TRACE:
        return _Recursive(sites, particles, face, scale)
    return _Traced(sites, particles, face, scale)


def log_growth(sites: int, face: Face) -> float:
    """The logarithm of a bound on the sums of |entries| along a row of Dt."""
    a, b, c, x = (abs(value) for value in (face.a, face.b, face.c, face.x))
    gate = max(a, b) + max(min(a, b), 1)
    return 2 * sites * math.log(gate) + 2 * abs(math.log(c)) + 2 * abs(math.log(x)) + 1


class Multiple:
    """A multiple of the identity."""

    def __init__(self, value: complex) -> None:
        self.is_real = not value.imag
        self.value = value.real if self.is_real else value

    def rows(self, beta: complex) -> int:
        return 0

    def __call__(
        self, x: Array, out: Array, work: Array | None, beta: complex, workers: int | None
    ) -> None:
        def scale(start: int, stop: int) -> None:
            part = self.value * x[start:stop]
            out[start:stop] = part + beta * out[start:stop] if beta else part

        run_chunks(scale, len(x), _CHUNK, workers)


class _ThereAndBack:
    """The gates 1 + p_j e_j along the chain itself and back again, times a number."""

    is_real = False

    def __init__(
        self, particles: int, p: Sequence[complex], x: complex, scale: complex, from_top: bool
    ) -> None:
        gates = [(1, p_j, 1 + p_j * x, 1 + p_j / x) for p_j in p]
        self._there = Sweep(gates, particles, descending=from_top, rescale=True)
        self._back = Sweep(gates, particles, descending=not from_top, rescale=True)
        self._scale = scale

    def rows(self, beta: complex) -> int:
        return self._there.size if beta else 0

    def __call__(
        self, x: Array, out: Array, work: Array | None, beta: complex, workers: int | None
    ) -> None:
        middle = work[: len(x)] if beta and work is not None else out
        self._there(x, middle, workers=workers)
        self._back(middle, out, middle, scale=self._scale, beta=beta, workers=workers)


def _minors(sites: int, t: complex) -> list[complex]:
    """P_0..P_{N-1}, where P_n is the determinant of order n with diagonal 1 and neighbours t."""
    minors: list[complex] = [1, 1]
    while len(minors) < sites:
        minors.append(minors[-1] - t * t * minors[-2])
    return minors[:sites]


def _factored(particles: int, face: Face, minors: list[complex], scale: complex) -> Product:
    """At β = 0, with t = ab, the quotient needs no auxiliary site:

        Dt/2t = P_{N-1} G_0 G_1 ... G_{N-2} G_{N-2} ... G_1 G_0,   G_j = 1 + (t P_j/P_{j+1}) e_j.

    Both sides are free-fermion operators. They agree on the vacuum, and on one particle both are
    P_{N-1} (1 - tH)/(1 + tH).
    """
    t = face.a * face.b
    p = [t * minors[j] / minors[j + 1] for j in range(len(minors) - 1)]
    return _ThereAndBack(particles, p, face.x, scale * minors[-1], from_top=False)


class _Traced:
    """The definition: for each value of the auxiliary site, a sweep up and a sweep down.

    Weighing the auxiliary site by c^n on the way up, and by c^-n on the way down, turns c1 and c2
    into 1. The gates are then real for real u and λ, and one phase is left, at the turn.
    """

    def __init__(self, sites: int, particles: int, face: Face, scale: complex) -> None:
        gates = [(face.a, face.b, 1, 1)] * sites
        turn = 1 / (face.c * face.c)
        self._terms = [
            (
                Sweep(gates, particles + held, enter=held, rescale=True),
                states(sites, particles + held),
                Sweep(gates, particles + held, descending=True, leave=held, rescale=True),
                weight,
            )
            for held, weight in enumerate([scale * face.x, scale / (face.x * turn)])
        ]
        self.is_real = not any(w.imag for w in (face.a, face.b, face.x, turn, scale))
        self._turn = turn.real if self.is_real else turn

    def rows(self, beta: complex) -> int:
        return max(up.size for up, *_ in self._terms)

    def __call__(
        self, x: Array, out: Array, work: Array | None, beta: complex, workers: int | None
    ) -> None:
        assert work is not None
        for up, top_empty, down, weight in self._terms:
            register = work[: up.size]
            up(x, register, workers=workers)
            self._rotate(register[top_empty:], workers)
            down(register, out, register, scale=weight, beta=beta, workers=workers)
            beta = 1

    def _rotate(self, part: Array, workers: int | None) -> None:
        def rotate(start: int, stop: int) -> None:
            np.multiply(part[start:stop], self._turn, out=part[start:stop])

        run_chunks(rotate, len(part), _CHUNK, workers)


class _Recursive:
    """The trace over one face done by hand, which leaves the small factors outside:

        Dt_N = a (β a + 2b) X_{N-2} ... X_0 X_0 ... X_{N-2} + b² Dt_{N-1},

    where Dt_{N-1} ignores the top site. Its rounding errors are then scaled by b².
    """

    is_real = False

    def __init__(self, sites: int, particles: int, face: Face, scale: complex) -> None:
        a, b = face.a, face.b
        outer = scale * (face.beta * a + 2 * b) * a ** (2 * sites - 1)
        self._outer = _ThereAndBack(particles, [b / a] * (sites - 1), face.x, outer, from_top=True)
        self._top_empty = states(sites - 1, particles)
        self._inner = [_Traced(sites - 1, particles - top, face, scale * b * b) for top in (0, 1)]

    def rows(self, beta: complex) -> int:
        return max(self._outer.rows(beta), *(inner.rows(1) for inner in self._inner))

    def __call__(
        self, x: Array, out: Array, work: Array | None, beta: complex, workers: int | None
    ) -> None:
        self._outer(x, out, work, beta, workers)
        halves = slice(self._top_empty), slice(self._top_empty, None)
        for inner, half in zip(self._inner, halves, strict=True):
            inner(x[half], out[half], work, 1, workers)
