"""The Hamiltonian of the strip."""

import math
from functools import cached_property
from typing import Any

from .._model.angles import cos_sin
from .._model.couplings import Couplings
from .._model.sector import Sector
from .._model.strip_sector import open_sector
from .._operators.base import Operator
from .._operators.chain import Chain
from .._operators.contract import Engine, Traits
from .._runtime import validate
from .._runtime.validate import COMPLEX, REAL
from ..errors import FloatRangeError


class Hamiltonian(Operator):
    """The U_q(sl2)-invariant open chain H = -Σ_{j=0}^{N-2} e_j, with q = e^{iλ}::

        H = -Σ (hops) - cos λ · (number of unlike neighbours) - i sin λ · (n_first - n_last)

    It is symmetric but, for real λ, not Hermitian. At λ = π/2 it is -D'(0)/2, and has Jordan cells
    for even N.

    Parameters
    ----------
    sector
        A plain sector: no twist, momentum, reflection or flip.
    crossing
        The crossing parameter λ, real or complex, with Δ = -cos λ.
    workers
        The number of threads; by default as for the ring.

    Examples
    --------
    >>> Hamiltonian(Sector(2, 1)) @ [1, 1]
    array([-1.-1.j, -1.+1.j])
    """

    def __init__(
        self, sector: Sector, crossing: complex = math.pi / 2, *, workers: int | None = None
    ) -> None:
        sector = open_sector(sector)
        self._crossing = validate.inexact("crossing", crossing)
        if max(map(abs, cos_sin(self._crossing))) > 1e300:
            raise FloatRangeError(
                f"H overflows float64 at crossing = {crossing}; use a smaller imaginary part"
            )
        sector._require_bitstrings()
        is_real = _couplings_of(sector, self._crossing).is_real
        super().__init__(sector, REAL if is_real else COMPLEX, workers)

    @property
    def crossing(self) -> complex:
        """The crossing parameter λ."""
        return self._crossing

    @cached_property
    def _engine(self) -> Engine:
        # H is symmetric, so a transpose changes nothing.
        couplings = _couplings_of(self.sector, self.crossing)
        couplings = couplings.conjugate() if self._conjugated else couplings
        return Chain(couplings.field, couplings.bonds(), self.sector.particles, self.dtype)

    @cached_property
    def _traits(self) -> Traits:
        real = self.dtype == REAL
        return Traits("lowest", real, real, symmetric=True, perron=("lowest",) if real else ())

    def _arguments(self) -> dict[str, Any]:
        return {"crossing": self.crossing}

    def _name(self) -> str:
        return "strip.Hamiltonian"


def _couplings_of(sector: Sector, crossing: complex) -> Couplings:
    sites = sector.sites
    if sector.particles in (0, sites):
        return Couplings.chain(sites, True, {})
    cosine, sine = cos_sin(crossing)
    field = (-1j * sine, *(0.0,) * (sites - 2), 1j * sine)
    return Couplings.chain(sites, True, {"hopping": 1.0, "delta": -cosine, "field": field})
