"""The couplings of a spin chain: one record, which every form of a Hamiltonian reads whole."""

from collections.abc import Iterable, Mapping, Set, Sized
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np

from .._runtime import validate
from ..errors import FloatRangeError, InvalidTypeError, InvalidValueError
from .sector import Sector

# As a user gives it: one number for the whole chain, or one for each bond or site.
Coupling: TypeAlias = complex | tuple[complex, ...]

# How far each coupling reaches from its site.
_LENGTHS = {"hopping": 1, "delta": 1, "field": 0, "second_hopping": 2, "second_delta": 2}
NAMES = tuple(_LENGTHS)
HOPS = ("hopping", "second_hopping")
# The sum over a chain of such numbers stays within float64.
_LARGEST = 1e300


class Bond(NamedTuple):
    """All that joins two sites. `hop` is the matrix element of a move from `lower` to `upper`."""

    lower: int
    upper: int
    hop: complex
    delta: complex


@dataclass(frozen=True)
class Couplings:
    """One number for each site j, and for the bonds from j to j+1 and from j to j+2, mod N.

    A hop up bond j has the amplitude ``-hopping[j]`` and the reverse its conjugate, an unlike pair
    costs ``delta[j]``, and a particle costs ``field[j]``. A bond that an open chain lacks holds 0.
    The sector's twist is not included. Only the strip has a complex `delta` or `field`.
    """

    sites: int
    hopping: tuple[complex, ...]
    delta: tuple[complex, ...]
    field: tuple[complex, ...]
    second_hopping: tuple[complex, ...]
    second_delta: tuple[complex, ...]

    @classmethod
    def ring(cls, sites: int, delta: float) -> Self:
        """The uniform XXZ ring."""
        zeros = (0.0,) * sites
        return cls(sites, (1.0,) * sites, (delta,) * sites, zeros, zeros, zeros)

    @classmethod
    def chain(cls, sites: int, is_open: bool, given: Mapping[str, Coupling]) -> Self:
        """Spread checked couplings over a ring or an open chain. Those left out are 0."""

        def spread(name: str) -> tuple[complex, ...]:
            value, count = given.get(name, 0.0), _count(name, sites, is_open)
            values = value if isinstance(value, tuple) else (value,) * count
            return values + (0.0,) * (sites - count)

        return cls(sites, *map(spread, NAMES))

    @property
    def is_uniform(self) -> bool:
        """Whether a translation leaves them as they are."""
        return all(len(set(getattr(self, name))) == 1 for name in NAMES)

    @property
    def is_real(self) -> bool:
        return not any(value.imag for name in NAMES for value in set(getattr(self, name)))

    @property
    def has_second(self) -> bool:
        """Whether anything joins second neighbours."""
        return any(self.second_hopping) or any(self.second_delta)

    def conjugate(self) -> Self:
        """The couplings of the complex conjugate matrix."""
        tables = {name: tuple(z.conjugate() for z in getattr(self, name)) for name in NAMES}
        return replace(self, **tables)  # type: ignore[arg-type]

    def bonds(self, seam: complex = 1.0) -> list[Bond]:
        """Each pair of sites that is joined, once. A hop up across the seam gains `seam`."""
        sums: dict[tuple[int, int], tuple[complex, complex]] = {}
        tables = ((1, self.hopping, self.delta), (2, self.second_hopping, self.second_delta))
        for length, hoppings, deltas in tables:
            for site, (hopping, delta) in enumerate(zip(hoppings, deltas, strict=True)):
                if not (hopping or delta):
                    continue
                other = (site + length) % self.sites
                # Up across the seam is down in the order of the sites.
                hop = -hopping if site < other else -(hopping * seam).conjugate()
                pair = min(site, other), max(site, other)
                earlier = sums.get(pair, (0.0, 0.0))
                sums[pair] = earlier[0] + hop, earlier[1] + delta
        return [Bond(*pair, *terms) for pair, terms in sums.items() if any(terms)]

    def require_symmetries(self, sector: Sector) -> None:
        """Refuse a block whose symmetry they break."""
        # At half filling a uniform field is a constant, which the flip keeps.
        for symmetry, uniform, real in (
            ("momentum", NAMES, ()),
            ("reflection", (), HOPS),
            ("flip", ("field",), HOPS),
        ):
            if getattr(sector, symmetry) is None:
                continue
            remedy = f"leave {symmetry} out of the sector"
            for name in uniform:
                first, *others = getattr(self, name)
                for site, value in enumerate(others, 1):
                    if value != first:
                        raise InvalidValueError(
                            f"{symmetry} is conserved only if {name} is the same all round the "
                            f"ring, and {name}[{site}] = {value} where {name}[0] = {first}; "
                            f"{remedy}"
                        )
            for name in real:
                for value in getattr(self, name):
                    if value.imag:
                        raise InvalidValueError(
                            f"{symmetry} is conserved only if {name} is real, since it reverses "
                            f"the phase of {value}; {remedy}"
                        )


def checked_coupling(name: str, value: Any, sites: int, is_open: bool) -> Coupling:
    """A user's number or list. A list of equal numbers becomes that number."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, str | bytes) or not isinstance(value, Iterable):
        return _checked_number(name, name, value)
    count = _count(name, sites, is_open)
    place = ("site", "bond", "second bond")[_LENGTHS[name]]
    shape = "an open chain" if is_open else "a ring"
    wanted = (
        f"{name} must be one number, or {count}: one for each {place} of {shape} of {sites} sites"
    )
    if isinstance(value, Mapping | Set):
        raise InvalidTypeError(f"{wanted}, in order; not a {type(value).__name__}")
    # An endless iterator must not be read to its end.
    values = list(islice(value, count + 1))
    if len(values) != count:
        seen = f"{len(values)}{' or more' * (len(values) > count)}"
        raise InvalidValueError(
            f"{wanted}; it has {len(value) if isinstance(value, Sized) else seen}"
        )
    numbers = tuple(_checked_number(name, f"{name}[{j}]", item) for j, item in enumerate(values))
    return numbers if len(set(numbers)) > 1 else numbers[0] if numbers else 0.0


def _checked_number(name: str, label: str, value: Any) -> complex:
    number = (validate.inexact if name in HOPS else validate.real)(label, value)
    if abs(number) > _LARGEST:
        raise FloatRangeError(f"{label} = {number} overflows float64 over the chain; rescale it")
    return number


def _count(name: str, sites: int, is_open: bool) -> int:
    return max(sites - _LENGTHS[name], 0) if is_open else sites
