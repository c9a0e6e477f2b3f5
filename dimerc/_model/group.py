"""The symmetries that define a block: their rules, their phases, and the count of its states."""

import cmath
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._kernels.symmetry import TAG_FLIP, TAG_REFLECTION, TAGS
from .._runtime import validate
from .._runtime.validate import Array, brief
from ..errors import InvalidValueError
from .angles import phase
from .binomial import binomial, checked_bits

_QUARTERS = {1: 0, 1j: 1, -1: 2, -1j: -1}


class Phases(NamedTuple):
    """The distinct phases, and the one that belongs to each (crossings, tag); see symmetry.h."""

    values: Array
    codes: NDArray[np.uint16]
    trivial: NDArray[np.uint8]


@dataclass(frozen=True)
class Group:
    """Translations, a reflection and a flip, each with its eigenvalue or left out as None."""

    sites: int
    particles: int
    twist: float
    momentum: int | None
    reflection: int | None
    flip: int | None

    @property
    def rotations(self) -> int:
        return 1 if self.momentum is None else self.sites

    @property
    def order(self) -> int:
        return self.rotations * (2 if self.reflection else 1) * (2 if self.flip else 1)

    @property
    def is_trivial(self) -> bool:
        """Whether every phase is 1, so that each basis vector is positive."""
        momentum, twist = self._reduced()
        return not momentum and not twist and -1 not in (self.reflection, self.flip)

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type of the basis vectors: real where the seam phase and translation are ±1."""
        momentum, twist = self._reduced()
        half_turns = {0.0: 0, math.pi: 1}.get(twist)
        if half_turns is None or (2 * momentum + half_turns * self.particles) % self.sites:
            return validate.COMPLEX
        return validate.REAL

    def _reduced(self) -> tuple[int, float]:
        """The momentum and the twist in (-π, π] that name the same block."""
        # Twice, since a twist just past π is reduced to one that is then taken for π itself.
        twist = cmath.phase(phase(cmath.phase(phase(self.twist))))
        turns = round((self.twist - twist) / math.tau)
        return ((self.momentum or 0) + turns * self.particles) % self.sites, twist

    def dimension(self) -> int:
        """The average over the group of character × number of fixed states.

        A twist only changes the gauge of the states, so the count does not depend on it.
        """
        sites, particles, momentum = self.sites, self.particles, self.momentum
        if momentum is None:
            return binomial(sites, particles) // self.order
        if particles in (0, sites):
            return int(momentum == 0 and self.reflection != -1)
        checked_bits(sites, particles)
        # Rotations of one order fix equally many states. Their characters add up to a Ramanujan
        # sum, and those of every order that divides m add up to m or to 0.
        characters: dict[int, int] = {}
        total = 0
        for order in _divisors(sites if self.flip else math.gcd(sites, particles)):
            lower = sum(value for other, value in characters.items() if order % other == 0)
            characters[order] = (0 if momentum % order else order) - lower
            fixed = 0 if particles % order else binomial(sites // order, particles // order)
            if self.flip and order % 2 == 0:
                fixed += self.flip * 2 ** (sites // order)
            total += characters[order] * fixed
        if self.reflection:
            total += self.reflection * self._reflections_trace()
        return total // self.order

    def _reflections_trace(self) -> int:
        (pairs, odd_ring), (held, odd_filling) = divmod(self.sites, 2), divmod(self.particles, 2)
        if odd_ring:
            return self.sites * binomial(pairs, held)
        through_bonds = 0 if odd_filling else binomial(pairs, held)
        through_sites = 2 * binomial(pairs - 1, held) if odd_filling else through_bonds
        # With a flip, no site may stay in place. An axis through sites is an odd step away.
        through_bonds += self.flip * 2**pairs if self.flip else 0
        return pairs * (through_bonds + (-1 if self.momentum else 1) * through_sites)

    def stabiliser_sizes(self) -> list[int]:
        """Every number of elements that might fix a state."""
        sites, particles = self.sites, self.particles
        if self.momentum is None:
            return [1]
        repeats = _divisors(sites if self.flip else math.gcd(sites, particles))
        return sorted({*repeats, *(2 * count for count in repeats if self.reflection)})

    def phases(self) -> Phases:
        sites = self.sites
        momentum, twist = self._reduced()
        tags = np.arange(TAGS)
        # Tags that name no element repeat the phases of those that do.
        steps = tags % TAG_REFLECTION % self.rotations
        signs = (tags & TAG_REFLECTION > 0) * (self.reflection == -1)
        signs ^= (tags & TAG_FLIP > 0) * (self.flip == -1)
        # In units of 2π/4N, and of φ/N for the twist's share.
        characters = (4 * momentum * steps + 2 * sites * signs) % (4 * sites)
        crossings = np.arange(self.particles + 1 if twist else 1)[:, None]
        twists = self.particles * steps - sites * crossings
        if (quarters := _QUARTERS.get(phase(twist))) is not None:
            angles = (characters + quarters * twists) % (4 * sites) / sites * (math.pi / 2)
        else:
            angles = characters / sites * (math.pi / 2) + twists / sites * twist
        distinct, codes = np.unique(angles.reshape(-1), return_inverse=True)
        values = np.array([phase(angle) for angle in distinct.tolist()])
        return Phases(
            values.real.copy() if self.dtype == validate.REAL else values,
            codes.astype(np.uint16).reshape(angles.shape),
            # An element that fixes a state has no share of the twist: its crossings cancel it.
            (characters == 0).astype(np.uint8),
        )


def checked_labels(
    sites: int, particles: int, twist: float, momentum: Any, reflection: Any, flip: Any
) -> dict[str, int | None]:
    """A user's quantum numbers, refused unless they can hold together."""
    if momentum is not None:
        momentum = validate.integer("momentum", momentum) % sites
    reflection, flip = _sign("reflection", reflection), _sign("flip", flip)
    for name, value in (("reflection", reflection), ("flip", flip)):
        if value and twist:
            raise InvalidValueError(
                f"{name} = {value} needs twist = 0, not {twist}, since it reverses the twist; "
                "use momentum alone"
            )
    if reflection and not allows_reflection(sites, momentum):
        allowed = "0" if sites % 2 else f"0 or {brief(sites // 2)}"
        raise InvalidValueError(
            f"reflection = {reflection} needs momentum {allowed}, not {brief(momentum)}, since "
            "it reverses the momentum"
        )
    if flip and 2 * particles != sites:
        raise InvalidValueError(
            f"flip = {flip} needs half filling, not {brief(particles)} particles on "
            f"{brief(sites)} sites, since it exchanges particles and holes; leave flip out"
        )
    return {"momentum": momentum, "reflection": reflection, "flip": flip}


def allows_reflection(sites: int, momentum: int | None) -> bool:
    return momentum is not None and 2 * momentum % sites == 0


def _sign(name: str, value: Any) -> int | None:
    if value is None:
        return None
    sign = validate.integer(name, value)
    if sign not in (1, -1):
        raise InvalidValueError(f"{name} must be 1, -1 or None, not {brief(sign)}")
    return sign


def _divisors(number: int) -> list[int]:
    small = [factor for factor in range(1, math.isqrt(number) + 1) if number % factor == 0]
    return sorted({*small, *(number // factor for factor in small)})
