"""The couplings of a spin chain: one record, which every form of a Hamiltonian reads whole."""

from dataclasses import dataclass, replace
from typing import Self

NAMES = ("hopping", "delta", "field", "second_hopping", "second_delta")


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

    @property
    def is_real(self) -> bool:
        return not any(value.imag for name in NAMES for value in getattr(self, name))

    @property
    def has_second(self) -> bool:
        """Whether anything joins second neighbours."""
        return any(self.second_hopping) or any(self.second_delta)

    def conjugate(self) -> Self:
        """The couplings of the complex conjugate matrix."""
        tables = {name: tuple(z.conjugate() for z in getattr(self, name)) for name in NAMES}
        return replace(self, **tables)  # type: ignore[arg-type]
