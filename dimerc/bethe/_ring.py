"""The levels of the ring that have real roots."""

import cmath
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._model.angles import phase
from .._model.sector import Sector
from .._model.weights import Weights
from .._runtime import validate
from .._runtime.floats import ignoring_underflow
from .._runtime.validate import Array
from ..errors import FloatRangeError, InvalidTypeError, InvalidValueError
from ._eigenvalue import principal, ring_logarithm
from ._phases import phases_at
from ._roots import MARGIN, checked_sector, solve

# How well weights must have a state's Δ, relative to the terms of a² + b² - c1 c2.
_SAME_DELTA = 1e-12


@dataclass(frozen=True, eq=False, repr=False)
class State:
    """A common eigenstate of the ring's Hamiltonian, its transfer matrices and translation.

    States come from `ground` and `state`. Above half filling the roots are those of the holes,
    which see the opposite twist.

    Attributes
    ----------
    sector, delta
        Where the state lives, and the anisotropy Δ.
    numbers
        The Bethe numbers I_j, ascending.
    roots
        The real root x_j of each number.
    wavenumbers
        The k_j = θ_1(x_j).
    energy
        The Hamiltonian's eigenvalue Σ (2Δ - 2 cos k_j).
    momentum
        The k in 0..N-1 for which translation gives exp(i (2πk + φd)/N).
    """

    sector: Sector
    delta: float
    numbers: NDArray[np.float64]
    roots: NDArray[np.float64]
    wavenumbers: NDArray[np.float64]
    energy: float
    momentum: int

    @ignoring_underflow
    def log_eigenvalue(self, weights: Weights | None = None) -> complex:
        """The principal logarithm of the transfer matrix's eigenvalue; -inf where that is zero.

        Parameters
        ----------
        weights
            Any real or complex weights that have the state's Δ. By default the isotropic ones,
            a = b = 1 and c1 c2 = 2 - 2Δ.
        """
        sector = self.sector
        a, b = (1.0, 1.0) if weights is None else _checked_weights(weights, self.delta)
        seam = phase(sector.twist)
        hole_seam = seam if sector.sz < 0 else 1
        # At Δ = 1 the state is the empty ring's, with its spin turned.
        wavenumbers = self.wavenumbers[: 0 if self.delta == 1 else None]
        logarithm = ring_logarithm(
            sector.sites, wavenumbers, self.delta, seam.conjugate() if sector.sz < 0 else seam, a, b
        )
        is_even = np.array_equal(self.numbers, -self.numbers[::-1])
        is_real = is_even and seam == 1 and not (a.imag or b.imag)
        return principal(logarithm + cmath.log(hole_seam), is_real)

    def __repr__(self) -> str:
        return (
            f"<bethe.State of {self.sector}: delta={self.delta!r}, energy={self.energy:.12g}, "
            f"momentum={self.momentum}>"
        )


def ground(sector: Sector, delta: float, *, progress: bool | None = None) -> State:
    """The lowest level of the ring's Hamiltonian, which leads T for positive weights.

    Its d numbers are -(d-1)/2, ..., (d-1)/2. The time is linear in d.

    Parameters
    ----------
    sector
        Of any size and filling. For Δ = -cos λ the twist, taken between -π and π, must have
        ``|φ| < (l+2)(π-λ)``, with l defects. A symmetry block must hold the state.
    delta
        Any real Δ below 1; also 1 without a twist, and any Δ on the empty or the full ring.
    progress
        Whether to show progress; by default, for long work on a terminal.

    Raises
    ------
    ValueError
        If the lowest level's roots are not real: past the twist's bound, or at Δ > 1.

    Examples
    --------
    >>> state = ground(Sector(36), -1)
    >>> round(state.energy, 9), state.momentum
    (-49.952471644, 0)
    """
    sector, delta = _checked(sector, delta)
    count, twist = _root_count(sector), _twist(sector)[1]
    if count and delta < 1 and abs(twist) >= (bound := _spare_angle(sector, delta)):
        raise InvalidValueError(
            f"twist = {sector.twist} is past the bound of {sector._plain} at Δ = {delta}: the "
            f"lowest level has real roots only for |φ| < (l+2)(π-λ) = {bound:.12g}, modulo 2π; "
            "use a smaller twist, or eigensolve"
        )
    return _solved(sector, delta, np.arange(count) - (count - 1) / 2, progress)


def state(
    sector: Sector, delta: float, numbers: ArrayLike, *, progress: bool | None = None
) -> State:
    """The level whose real roots solve N θ_1(x_j) - Σ_m θ_2(x_j - x_m) = 2π I_j + φ.

    Parameters
    ----------
    sector, delta, progress
        As for `ground`.
    numbers
        The d distinct I_j, in any order: integers for odd d, and half-integers for even d. They
        must be within these bounds, where l = N - 2d and φ is the twist taken between -π and π::

            Δ = -cos λ:  |2π I_j + φ| < (N-d+1)π - (l+2)λ
            Δ < -1:      |I_j| ≤ (N-d+1)/2  and  max I - min I < N-d

        Above half filling, d counts the holes and φ is minus the twist.

    Raises
    ------
    ValueError
        If a number is outside the bounds, where real roots need not exist.
    ConvergenceError
        If the equations are not solved to rounding.

    Examples
    --------
    >>> triplet = state(Sector(6, 2), -1, [0.5, 1.5])
    >>> round(triplet.energy, 9), triplet.momentum
    (-5.561552813, 2)
    """
    sector, delta = _checked(sector, delta)
    chosen = _checked_numbers(sector, numbers)
    if len(chosen):
        _require_within_bounds(sector, delta, chosen)
    return _solved(sector, delta, chosen, progress)


def _checked(sector: Any, delta: Any) -> tuple[Sector, float]:
    sector, delta = checked_sector(sector), validate.real("delta", delta)
    if sector.sites < 2:
        raise InvalidValueError(f"the ring's Hamiltonian needs at least 2 sites, not {sector}")
    if not abs(delta) * sector.sites < 1e307:
        raise FloatRangeError(f"the energy overflows float64 at Δ = {delta}; use a smaller |Δ|")
    if _root_count(sector) and (delta > 1 or (delta == 1 and _twist(sector)[1])):
        where = f"Δ = {delta}" if delta > 1 else "Δ = 1 with a twist"
        raise InvalidValueError(
            f"at {where} the lowest level of {sector} is a bound state, whose roots are not real; "
            "use Δ < 1, or eigensolve. Of all sectors, the empty one is lowest there, with E = 0"
        )
    return sector, delta


def _root_count(sector: Sector) -> int:
    return min(sector.particles, sector.sites - sector.particles)


def _twist(sector: Sector) -> tuple[int, float]:
    """The twist that the roots see: its whole turns modulo N, and the rest, from -π to π."""
    turns, rest = 0, sector.twist
    if abs(rest) > math.pi:
        turns, rest = Sector(sector.sites, 1, twist=rest)._group._reduced()
    return turns, -rest if sector.sz < 0 else rest


def _spare_angle(sector: Sector, delta: float) -> float:
    """(l+2)(π-λ): by how much 2πI + φ may pass the untwisted ground state's, less rounding."""
    return (sector.defects + 2) * math.acos(max(delta, -1)) * (1 - MARGIN)


def _checked_numbers(sector: Sector, numbers: Any) -> Array:
    count = _root_count(sector)
    if isinstance(numbers, np.ndarray) and numbers.ndim == 1 and numbers.dtype.kind in "iuf":
        chosen = np.sort(np.asarray(numbers, np.float64))
    else:
        try:
            items = iter(numbers)
        except TypeError:
            raise InvalidTypeError(
                f"numbers must be a sequence, not {validate.brief(numbers)}"
            ) from None
        chosen = np.sort(np.array([validate.real("a number", item) for item in items]))
    offset = (count - 1) % 2 / 2
    if (
        len(chosen) != count
        or not np.isfinite(chosen).all()
        or (chosen % 1 != offset).any()
        or (chosen[1:] == chosen[:-1]).any()
    ):
        raise InvalidValueError(
            f"numbers must be {count} distinct {'half-integers' if offset else 'integers'} for "
            f"{sector}, one for each {'hole' if sector.sz < 0 else 'particle'}, not "
            f"{validate.brief(chosen.tolist())}"
        )
    return chosen


def _require_within_bounds(sector: Sector, delta: float, numbers: Array) -> None:
    count, twist = len(numbers), _twist(sector)[1]
    low, high, room = float(numbers[0]), float(numbers[-1]), sector.sites - count
    excess = max((2 * high - count + 1) * math.pi + twist, (1 - count - 2 * low) * math.pi - twist)
    if delta < -1:
        is_within = high - low < room and 2 * max(high, -low) <= room + 1
        bound = f"|I| ≤ {(room + 1) / 2} and max I - min I < {room}"
    elif delta < 1:
        spare = _spare_angle(sector, delta)
        is_within = excess < spare
        bound = f"|2πI + φ| < {(count - 1) * math.pi + spare:.12g}, where φ = {twist}"
    else:
        is_within, bound = excess <= 0, "the ground state's numbers"
    if not is_within:
        raise InvalidValueError(
            f"numbers from {low} to {high} are outside the bounds of {sector} at Δ = {delta}: real "
            f"roots are assured only for {bound}; use eigensolve for the other levels"
        )


@ignoring_underflow
def _solved(sector: Sector, delta: float, numbers: Array, progress: bool | None) -> State:
    sites, count = sector.sites, len(numbers)
    turns, twist = _twist(sector)
    momentum = (round(numbers.sum()) - turns * sector.particles) % sites
    is_ground = not count or numbers[-1] == -numbers[0] == (count - 1) / 2
    _require_in_block(sector, momentum, is_ground)
    if delta >= 1:
        return State(sector, delta, numbers, np.zeros(count), np.zeros(count), 0.0, momentum)

    phases, targets = phases_at(delta), math.tau * numbers + twist
    # For Δ < -1 a twist can push the outermost root over the edge of the period. Floats are too
    # coarse at the far side, so its image is solved for, with the numbers that this implies.
    edge = (sites - count + 1) / 2
    wrap = int(np.sign(twist)) if delta < -1 and edge * np.sign(twist) in numbers else 0
    moved = numbers == edge * wrap if wrap else np.zeros(count, np.bool_)
    if wrap:
        targets = math.tau * np.where(moved, -numbers, numbers - wrap) + twist
    roots = solve(phases, sites, False, targets, progress)
    wavenumbers, energy = phases.angle(1, roots), float(phases.energies(roots).sum())
    if wrap:
        roots[moved] += wrap * phases.period
        wavenumbers[moved] += wrap * math.tau
    return State(sector, delta, numbers, roots, wavenumbers, energy, momentum)


def _require_in_block(sector: Sector, momentum: int, is_ground: bool) -> None:
    parities = {sector.reflection, sector.flip} - {None}
    if sector.momentum not in (None, momentum):
        reason = f"has momentum {momentum}, so it is not"
    elif parities and not is_ground:
        reason = "is excited, and only the ground state is known to be"
    elif -1 in parities:
        reason = "is even under reflection and flip, so it is not"
    else:
        return
    raise InvalidValueError(
        f"this state {reason} in a block like {sector}; use {sector._plain}, or eigensolve"
    )


def _checked_weights(weights: Any, delta: float) -> tuple[complex, complex]:
    """a and b, if the weights have this Δ. With ab = 0, free-fermion weights have every Δ."""
    weights = validate.instance("weights", weights, Weights)
    floats = weights._floats()
    a, b, c1, c2 = Weights(*floats)._scaled()
    terms = a * a, b * b, -c1 * c2, -2 * a * b * delta
    if abs(sum(terms)) > _SAME_DELTA * sum(map(abs, terms)):
        found = weights.delta if a and b else math.inf
        raise InvalidValueError(
            f"{weights} has Δ = {found}, and the state has Δ = {delta}; make the state at "
            "weights.delta, or use weights with c1 c2 = a² + b² - 2Δab"
        )
    return floats[0], floats[1]
