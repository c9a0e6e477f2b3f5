"""The Hamiltonian of the ring, and of chains with any couplings."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from types import MappingProxyType
from typing import Any

from .._model.couplings import NAMES, Bond, Coupling, Couplings, checked_coupling
from .._model.sector import Sector
from .._runtime import validate
from .._runtime.validate import COMPLEX, REAL
from ..errors import InvalidValueError
from .base import Operator
from .block_hops import BlockHops
from .chain import Chain
from .contract import Engine, Traits

_DEFAULTS = {
    "hopping": 1.0,
    "field": 0.0,
    "boundary": "periodic",
    "second_hopping": 0.0,
    "second_delta": 0.0,
}


class Hamiltonian(Operator):
    """The XXZ chain; by default the ring H = -Σ (hops) + Δ · (number of unlike neighbours).

    Each coupling is one number, or a list with one for each bond or site. Bond j joins sites j and
    j+1, and second bond j joins j and j+2. A ring has N of each; an open chain has N-1 and N-2.
    A hop up across the seam, as from site N-1 to site 0, gains the sector's twist e^{iφ}, and the
    reverse e^{-iφ}. A ring of two sites has its bond twice. These are spins: no hop has a fermion's
    sign.

    Parameters
    ----------
    sector
        From 2 to 64 sites. A symmetry block is refused if the couplings break its symmetry.
    delta
        The real anisotropy Δ, which an unlike pair costs. At 0 the uniform ring is the XX ring,
        which commutes with the dimers' transfer matrix; at -1 and even N, (H + N/2)/2 has the
        spectrum of the Heisenberg ring.
    hopping
        A hop from j to j+1 has the amplitude ``-hopping[j]``, which may be complex, and the
        reverse has its conjugate.
    field
        The real cost of a particle on each site.
    boundary
        ``"periodic"``, or ``"open"``, which takes no twist.
    second_hopping, second_delta
        As `hopping` and `delta`, on the second bonds.
    workers
        The number of threads; by default ``DIMERC_NUM_THREADS``, ``OMP_NUM_THREADS``, or all the
        cores that the process may use.

    Examples
    --------
    >>> Hamiltonian(Sector(3, 1), delta=0.5).toarray()
    array([[ 1., -1., -1.],
           [-1.,  1., -1.],
           [-1., -1.,  1.]])
    >>> Hamiltonian(Sector(3, 1), hopping=[1, 2], field=[5, 6, 7], boundary="open").toarray()
    array([[ 5., -1.,  0.],
           [-1.,  6., -2.],
           [ 0., -2.,  7.]])
    """

    # Those that differ from their defaults, so that the uniform ring's repr and files name none.
    _options: Mapping[str, Any] = MappingProxyType({})

    def __init__(
        self,
        sector: Sector,
        delta: float | Iterable[float] = 0.0,
        *,
        hopping: complex | Iterable[complex] = 1.0,
        field: float | Iterable[float] = 0.0,
        boundary: str = "periodic",
        second_hopping: complex | Iterable[complex] = 0.0,
        second_delta: float | Iterable[float] = 0.0,
        workers: int | None = None,
    ) -> None:
        validate.instance("sector", sector, Sector)._require_bitstrings()
        if sector.sites < 2:
            raise InvalidValueError(f"the ring's Hamiltonian needs at least 2 sites, not {sector}")
        is_open = validate.choice("boundary", boundary, ("periodic", "open")) == "open"
        values = (hopping, delta, field, second_hopping, second_delta)
        given: dict[str, Any] = {
            name: checked_coupling(name, value, sector.sites, is_open)
            for name, value in zip(NAMES, values, strict=True)
        }
        given["boundary"] = str(boundary)
        self._sector, self._delta = sector, given["delta"]
        self._options = {name: given[name] for name in _DEFAULTS if given[name] != _DEFAULTS[name]}
        if is_open:
            _require_open(sector)
        elif sector.sites == 2 and self._couplings.has_second:
            raise InvalidValueError(
                "on a ring of 2 sites a second bond would join a site to itself; leave out "
                "second_hopping and second_delta"
            )
        self._couplings.require_symmetries(sector)
        is_real = self._couplings.is_real and not sector._seam_phase.imag
        dtype = validate.working_dtype(REAL if is_real else COMPLEX, sector._basis_dtype)
        super().__init__(sector, dtype, workers)

    def _option(self, name: str) -> Any:
        return self._options.get(name, _DEFAULTS[name])

    @property
    def delta(self) -> Any:
        """The anisotropy Δ. Like each coupling it is a number, or a tuple if it varies."""
        return self._delta

    @property
    def hopping(self) -> Any:
        """Minus the amplitude of a hop up a bond."""
        return self._option("hopping")

    @property
    def field(self) -> Any:
        """The cost of a particle."""
        return self._option("field")

    @property
    def boundary(self) -> str:
        """``"periodic"`` or ``"open"``."""
        return str(self._option("boundary"))

    @property
    def second_hopping(self) -> Any:
        """Minus the amplitude of a hop up a second bond."""
        return self._option("second_hopping")

    @property
    def second_delta(self) -> Any:
        """The cost of an unlike pair of second neighbours."""
        return self._option("second_delta")

    @cached_property
    def _couplings(self) -> Couplings:
        given: dict[str, Coupling] = {name: getattr(self, name) for name in NAMES}
        return Couplings.chain(self.sector.sites, self.boundary == "open", given)

    @property
    def _bonds(self) -> list[Bond]:
        """The bonds of this very matrix in the plain sector, with its twist and its transposes."""
        bonds = self._couplings.bonds(self.sector._seam_phase)
        if self._is_conjugate:
            return [bond._replace(hop=bond.hop.conjugate()) for bond in bonds]
        return bonds

    @cached_property
    def _engine(self) -> Engine:
        if self.sector._is_block:
            return BlockHops(self.sector._group, self._couplings, self._is_conjugate)
        return Chain(self._couplings.field, self._bonds, self.sector.particles, self.dtype)

    @cached_property
    def _traits(self) -> Traits:
        couplings = self._couplings
        # Any connected chain of negative hops has a positive ground state. But a weak bond or a
        # rival order can bring another level within a residual of it, and the uniform vector may
        # overlap that one far better. So only the plain XXZ ring, at any scale, starts from it.
        is_xxz = couplings.is_uniform and couplings.is_real and not couplings.has_second
        is_positive = is_xxz and self.hopping > 0 and self.sector._has_uniform_vector
        return Traits(
            "lowest",
            hermitian=True,
            normal=True,
            perron=("lowest",) if is_positive else (),
            # The flip alone saves less than a product in a block costs.
            cheap_blocks=couplings.is_uniform,
        )

    def _arguments(self) -> dict[str, Any]:
        return {"delta": self.delta, **self._options}


def _require_open(sector: Sector) -> None:
    if sector.twist:
        raise InvalidValueError(
            f"an open chain has no seam to carry twist = {sector.twist}; leave the twist out of "
            "the sector, or use boundary='periodic'"
        )
    if sector.momentum is not None:
        raise InvalidValueError(
            f"an open chain does not conserve momentum, so it has no block {sector}; of the "
            "sector's symmetries it can keep only the flip"
        )
