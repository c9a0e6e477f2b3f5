"""Compare each operator of a check with its definition, through one number.

An identity can be blind to a wrong entry: a multiple of 1 commutes with anything, a factor that
vanishes hides the other, and like errors in two factors may cancel. But take the vector z whose
entry on a state is the product of a random phase for each of its particles. Every entry of A moves
<z|A|z> by its own size, and the definition of A gives that number one site at a time.
"""

import math
from itertools import product
from typing import Any

import numpy as np
from flint import acb, acb_mat

from .._model.angles import cos_sin
from .._model.weights import Weights
from .._operators.base import Operator
from .._runtime.balls import precision
from .._runtime.guards import require_flint
from .._runtime.validate import Array
from ._check import Trial

# At λ = π/2 the double row vanishes with u, and is divided by sin 2u. So u is not taken below
# this, and the working precision covers what then cancels.
_TINY, _BITS = 1e-30, 512
# Too short for BLAS to start threads, or for its rounding to add up.
_CHUNK = 2**12

# The weight of each face that has one, by its edges (left, bottom, right, top).
Faces = dict[str, Any]


class Witness:
    """The vectors z of one trial. Each method tells the trial how far an operator is off."""

    def __init__(self, trial: Trial) -> None:
        self._trial, self._sector = trial, trial.sector
        turns = np.random.default_rng([trial.seed, 1]).uniform(size=trial.sector.sites)
        self._phases: list[complex] = np.exp(2j * np.pi * turns).tolist()
        self._z = self._vector(trial.sector.particles)
        self._image: Array | None = None

    def generators(
        self,
        operator: Operator,
        gain: float,
        crossing: complex,
        bonds: range,
        a: complex = 0,
        b: complex = 1,
    ) -> None:
        """Of a + b Σ e_j over these bonds."""
        sites, terms = self._sector.sites, 0j
        for j in bonds:
            hop = self._phases[j] / self._phases[(j + 1) % sites]
            hop *= self._sector._seam_phase if j == sites - 1 else 1
            terms += 2 * cos_sin(crossing)[0] + hop + 1 / hop
        ways = _binomial(sites - 2, self._sector.particles - 1)
        self._compare(operator, a * len(self._z) + b * ways * terms, gain)

    def ladders(self, j: int, up: Operator, down: Operator, fewer: int) -> None:
        """Of f_j† and f_j, between `fewer` particles and one more."""
        above = self._sector.sites - 1 - j
        signs = sum((-1) ** k * _binomial(j, k) * _binomial(above, fewer - k) for k in range(j + 1))
        lower, upper = (
            self._z if particles == self._sector.particles else self._vector(particles)
            for particles in (fewer, fewer + 1)
        )
        scale = max(len(lower), len(upper))
        self._record(_bracket(lower, down @ upper), signs * self._phases[j], scale)
        self._record(_bracket(upper, up @ lower), signs / self._phases[j], scale)

    def row(self, operator: Operator, gain: float, weights: Weights) -> None:
        """Of T on the plain sector."""
        a, b, c1, c2 = weights._floats()
        faces = {"0000": a, "1111": a, "1010": b, "0101": b, "1001": c1, "0110": c2}
        seam: list[list[complex]] = [[1, 0], [0, self._sector._seam_phase]]
        require_flint(0, "this check")
        with precision(_BITS):
            value = complex(self._sum_of_rows(_columns(faces), acb_mat(seam)))
        self._compare(operator, value, gain)

    def double_row(
        self, operator: Operator, gain: float, u: complex, crossing: complex, is_free: bool
    ) -> None:
        """Of the strip's normalised D(u)."""
        require_flint(0, "this check")
        with precision(_BITS):
            if is_free:
                angle = acb(_TINY if abs(u) < _TINY else u)
                a, b, x = angle.cos(), angle.sin(), acb(1j)
            else:
                # The rounded weights, since the division by 2 cos λ magnifies any difference.
                a, b = map(acb, Weights.spectral(u, crossing)._floats()[:2])
                x = (acb(crossing) * 1j).exp()
            straight = {"0000": a, "1111": a, "1010": b, "0101": b}
            lower = _columns({**straight, "1001": a + b * x, "0110": a + b / x})
            upper = _columns({**straight, "1100": a + b * x, "0011": a + b / x})
            # Summed over the middle edge, with the two rows' horizontal edges as one index.
            columns = np.einsum("mblr,tmLR->tblLrR", lower, upper).reshape(2, 2, 4, 4)
            ends = acb_mat([[1], [0], [0], [1]]) * acb_mat([[x, 0, 0, 1 / x]])
            divisor = 2 * a * b if is_free else x + 1 / x
            value = complex(self._sum_of_rows(columns, ends) / divisor)
        self._compare(operator, value, gain)

    def _sum_of_rows(self, columns: Array, ends: acb_mat) -> acb:
        """<z|A|z>, if an entry of A is the trace of `ends` times a matrix for each column."""
        sites, particles = self._sector.sites, self._sector.particles
        matrices = [[acb_mat(matrix.tolist()) for matrix in pair] for pair in columns]
        # By the number of particles that the bottom row has so far.
        sums = {0: ends}
        for j, phase in enumerate(map(acb, self._phases)):
            empty, filled = (matrices[0][k] + matrices[1][k] * phase.conjugate() for k in (0, 1))
            longer: dict[int, acb_mat] = {}
            for (count, total), (bit, matrix) in product(
                sums.items(), enumerate((empty, filled * phase))
            ):
                if particles - (sites - 1 - j) <= count + bit <= particles:
                    longer[count + bit] = total * matrix + longer.get(count + bit, 0 * ends)
            sums = longer
        return sums[particles].trace()

    def _vector(self, particles: int) -> Array:
        """In ascending order, the states that leave a site empty come before those that fill it."""
        sites, none = self._sector.sites, np.empty(0, complex)
        parts = {0: np.ones(1, complex)}
        for j, phase in enumerate(self._phases):
            counts = range(max(0, particles - (sites - 1 - j)), min(j + 1, particles) + 1)
            parts = {
                count: np.concatenate([parts.get(count, none), phase * parts.get(count - 1, none)])
                for count in counts
            }
        return parts[particles]

    def _compare(self, operator: Operator, expected: complex, gain: float) -> None:
        self._image = self._trial.share(operator).apply(self._z, self._image)
        self._record(_bracket(self._z, self._image), expected, gain * len(self._z))

    def _record(self, found: complex, expected: complex, scale: float) -> None:
        self._trial.record_fault(abs(found - expected) / max(scale, abs(expected)))


def _bracket(bra: Array, ket: Array) -> complex:
    parts = (slice(start, start + _CHUNK) for start in range(0, len(bra), _CHUNK))
    with np.errstate(all="ignore"):
        return complex(np.sum([np.vdot(bra[part], ket[part]) for part in parts]))


def _columns(faces: Faces) -> Array:
    """The weights as an array [top, bottom] of matrices [left, right]."""
    columns = np.zeros((2, 2, 2, 2), object)
    for edges, weight in faces.items():
        left, bottom, right, top = map(int, edges)
        columns[top, bottom, left, right] = weight
    return columns


def _binomial(n: int, k: int) -> int:
    return math.comb(n, k) if 0 <= k <= n else 0
