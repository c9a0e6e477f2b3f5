"""The ground state of the strip."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._model.angles import cos_sin
from .._model.sector import Sector
from .._model.strip_sector import open_sector
from .._model.weights import Weights
from .._runtime import validate
from .._runtime.floats import ignoring_underflow
from ..errors import FloatRangeError, InvalidValueError
from ._eigenvalue import principal, strip_logarithm
from ._phases import phases_at
from ._roots import MARGIN, checked_sector, solve


@dataclass(frozen=True, eq=False, repr=False)
class StripState:
    """A common eigenstate of the strip's Hamiltonian and its double rows, from `strip_ground`.

    Attributes
    ----------
    sector, crossing
        Where the state lives, and the crossing parameter λ.
    numbers
        The Bethe numbers 1..m. For λ ≥ π/2 there can be fewer than the sector has particles.
    roots
        The positive root x_j of each number.
    wavenumbers
        The k_j = θ_1(x_j).
    energy
        The Hamiltonian's eigenvalue Σ (2Δ - 2 cos k_j).
    defective
        Whether the level is a Jordan cell.
    """

    sector: Sector
    crossing: complex
    numbers: NDArray[np.float64]
    roots: NDArray[np.float64]
    wavenumbers: NDArray[np.float64]
    energy: float
    defective: bool

    @property
    def momentum(self) -> None:
        """None, since the strip has no translations."""
        return None

    @ignoring_underflow
    def log_eigenvalue(self, u: complex | None = None) -> complex:
        """The principal logarithm of the eigenvalue of the double row with ``normalized=False``.

        Parameters
        ----------
        u
            The spectral parameter, real or complex. By default the isotropic point λ/2.
        """
        cosine, sine = cos_sin(self.crossing)
        if abs(sine) < 1e-100:
            raise InvalidValueError(
                f"crossing = {self.crossing} has sine 0, by which the faces are divided; move it "
                "off the multiples of π, or use .energy, which exists there"
            )
        u = self.crossing / 2 if u is None else u
        a, b, _, _ = Weights.spectral(u, self.crossing)._floats()
        gap = (sine / (1 + abs(cosine)) * sine).real  # 1 - |Δ|
        sign = -1 if cosine.real > 0 else 1
        logarithm = strip_logarithm(self.sector.sites, self.wavenumbers, sign, gap, a, b)
        return principal(logarithm, not (a.imag or b.imag))

    def __repr__(self) -> str:
        return (
            f"<bethe.StripState of {self.sector}: crossing={self.crossing!r}, "
            f"energy={self.energy:.12g}>"
        )


@ignoring_underflow
def strip_ground(
    sector: Sector, crossing: complex = math.pi / 2, *, progress: bool | None = None
) -> StripState:
    """The lowest level of the strip's Hamiltonian, which leads D(u) for 0 < u < λ ≤ 2π/3.

    Parameters
    ----------
    sector
        A plain sector of any size.
    crossing
        The crossing parameter λ, for which Δ = -cos λ must be real: iη gives Δ = -cosh η.
    progress
        Whether to show progress; by default, for long work on a terminal.

    Examples
    --------
    >>> state = strip_ground(Sector(8), math.pi / 4)
    >>> round(state.energy, 9), round(math.exp(state.log_eigenvalue(math.pi / 8).real), 9)
    (-8.314706347, 8.52861928)
    """
    sector = checked_sector(open_sector(sector), copies=2)
    crossing = validate.inexact("crossing", crossing)
    cosine, sites = cos_sin(crossing)[0], sector.sites
    if cosine.imag:
        raise InvalidValueError(
            f"crossing = {crossing} has Δ = {-cosine}, and the roots are real only for real Δ; use "
            "a real or an imaginary crossing, or eigensolve"
        )
    if not abs(cosine) * sites < 1e307:
        raise FloatRangeError(
            f"the energy overflows float64 at crossing = {crossing}; use a smaller imaginary part"
        )
    delta = 0.0 - cosine.real
    # A root that is at infinity within rounding adds no energy, and marks a Jordan cell.
    count = _root_count(sector, delta + MARGIN)
    defective = delta < 1 - MARGIN and count < _root_count(sector, delta - MARGIN)
    numbers = np.arange(1.0, count + 1)
    phases = phases_at(delta if count else -1)
    roots = solve(phases, sites, True, math.tau * numbers, progress)
    energy = float(phases.energies(roots).sum())
    return StripState(sector, crossing, numbers, roots, phases.angle(1, roots), energy, defective)


def _root_count(sector: Sector, delta: float) -> int:
    """The m-th root is finite if (N - 2m + 2)(π - λ) > π."""
    if delta >= 1:
        return 0
    finite = (sector.sites + 1 - math.floor(math.pi / math.acos(max(delta, -1)))) // 2
    return max(0, min(finite, sector.particles, sector.sites - sector.particles))
