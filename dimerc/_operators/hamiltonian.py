"""The Hamiltonian of the ring."""

from functools import cached_property
from typing import Any

import numpy as np

from .._model.couplings import Couplings
from .._model.sector import Sector
from .._runtime import validate
from ..errors import FloatRangeError, InvalidValueError
from .base import Operator
from .block_hops import BlockHops
from .chain import Chain
from .contract import Engine, Traits


class Hamiltonian(Operator):
    """The XXZ ring, H = -Σ (hops) + Δ · (number of unlike neighbours).

    A hop from site N-1 to site 0 carries the sector's twist e^{iφ}, and the reverse e^{-iφ}.
    Two sites have their bond twice.

    Parameters
    ----------
    sector
        From 2 to 64 sites; plain, or any symmetry block.
    delta
        The real anisotropy Δ. At 0 this is the XX ring, which commutes with the dimers' transfer
        matrix; at -1 and even N, (H + N/2)/2 has the spectrum of the Heisenberg ring.
    workers
        The number of threads; by default ``DIMERC_NUM_THREADS``, ``OMP_NUM_THREADS``, or all the
        cores that the process may use.

    Examples
    --------
    >>> Hamiltonian(Sector(3, 1), delta=0.5).toarray()
    array([[ 1., -1., -1.],
           [-1.,  1., -1.],
           [-1., -1.,  1.]])
    """

    def __init__(self, sector: Sector, delta: float = 0.0, *, workers: int | None = None) -> None:
        validate.instance("sector", sector, Sector)
        if sector.sites < 2:
            raise InvalidValueError(f"the ring's Hamiltonian needs at least 2 sites, not {sector}")
        self._delta = validate.real("delta", delta)
        if abs(self._delta) > 1e300:
            raise FloatRangeError(f"delta = {delta} overflows float64 over the ring; rescale it")
        dtype = validate.working_dtype(np.dtype(type(sector._seam_phase)), sector._basis_dtype)
        super().__init__(sector, dtype, workers)

    @property
    def delta(self) -> float:
        """The anisotropy Δ."""
        return self._delta

    @property
    def _seam(self) -> complex:
        return (
            self.sector._seam_phase.conjugate() if self._is_conjugate else self.sector._seam_phase
        )

    @cached_property
    def _engine(self) -> Engine:
        if self.sector._is_block:
            return BlockHops(
                self.sector._group,
                Couplings.ring(self.sector.sites, self.delta),
                self._is_conjugate,
            )
        return Chain(self.sector.sites, self.sector.particles, self.delta, seam=self._seam)

    @cached_property
    def _traits(self) -> Traits:
        perron = ("lowest",) if self.sector._has_uniform_vector else ()
        return Traits("lowest", hermitian=True, normal=True, perron=perron, cheap_blocks=True)

    def _arguments(self) -> dict[str, Any]:
        return {"delta": self.delta}
