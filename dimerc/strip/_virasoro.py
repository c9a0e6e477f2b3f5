"""The lattice modes of the Virasoro algebra, built from the Temperley-Lieb generators."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from .._model.angles import cos_sin, phase
from .._model.sector import Sector
from .._model.strip_sector import open_sector
from .._operators.base import Operator
from .._runtime import validate
from .._runtime.validate import Array
from ..algebra._monomials import Monomial, MonomialSum
from ..bethe._bulk import bulk_energy, surface_energy
from ..errors import InvalidValueError


def virasoro(
    sector: Sector, n: int, crossing: float = math.pi / 2, *, workers: int | None = None
) -> Operator:
    """The lattice mode L_n, which tends to the Virasoro generator on the low levels.

    With the velocity v, and the energies ε of a site and ε_s of the two ends::

        L_n = (N/π) [ -(1/v) Σ_j (e_j + ε) cos(nπ(j+1)/N)
                      + (1/v²) Σ_j [e_j, e_{j+1}] sin(nπ(j+1)/N) ]
        L_0 = (N/πv) (H - Nε - ε_s) + c/24

    It is matrix-free. A negative n raises the weight, and ``L_-n`` is the transpose of ``L_n``.
    An even mode also holds a constant of order N, from the ends.

    Parameters
    ----------
    sector
        A plain sector.
    n
        The mode; only ``|n|`` well below N has a meaning in the limit.
    crossing
        The crossing parameter, with 0 ≤ λ < π.
    workers
        The number of threads.

    Examples
    --------
    >>> import dimerc as dc
    >>> L0 = virasoro(Sector(13), 0)
    >>> round(float(dc.eigensolve(L0, which="lowest").values[0].real), 3)
    -0.125
    """
    sector, n = open_sector(sector), validate.integer("n", n)
    crossing = validate.real("crossing", crossing)
    if not 0 <= crossing < math.pi:
        raise InvalidValueError(
            f"crossing must have 0 ≤ λ < π, where the strip is conformal, not {crossing}"
        )
    sector._require_bitstrings()
    terms = _terms(sector.sites, n, crossing).items()
    return _Mode("strip.virasoro", {"n": n, "crossing": crossing}, sector, terms, workers)


class _Mode(MonomialSum):
    def _remade(self, sector: Sector, **changes: Any) -> Any:
        return virasoro(sector, **self._given | changes, workers=self.workers)


def velocity(crossing: float) -> float:
    """π sin λ/λ."""
    return math.pi * (math.sin(crossing) / crossing if crossing else 1)


def _terms(sites: int, n: int, crossing: float) -> dict[Monomial, complex]:
    x, speed = phase(crossing), velocity(crossing)
    energy, scale = bulk_energy(-cos_sin(crossing)[0].real), sites / (math.pi * speed)
    # The lower site is the lower bit, so its 10 is the state 1.
    generator = np.zeros((4, 4), np.complex128)
    generator[1:3, 1:3] = [[x, 1], [1, x.conjugate()]]
    lower, upper = np.kron(np.eye(2), generator), np.kron(generator, np.eye(2))
    commutator = np.einsum("ij,jk", lower, upper) - np.einsum("ij,jk", upper, lower)

    terms: dict[Monomial, complex] = defaultdict(complex)
    waves = [phase(math.pi * (n * j % (2 * sites)) / sites) for j in range(1, sites)]
    for j, wave in enumerate(waves):
        _add(terms, -scale * wave.real * generator, j)
        if j < sites - 2:
            _add(terms, scale / speed * wave.imag * commutator, j)
    if n:
        # The sum of the cosines over the bonds, exactly.
        cosines = sites - 1 if n % (2 * sites) == 0 else n % 2 - 1
        terms[Monomial(0, 0)] = -scale * energy * cosines
    else:
        g = 1 - crossing / math.pi
        charge = 13 - 6 * g - 6 / g
        terms[Monomial(0, 0)] = charge / 24 - scale * (sites * energy + surface_energy(crossing))
    return terms


def _add(terms: dict[Monomial, complex], local: Array, site: int) -> None:
    """Add a matrix that acts on a few sites from `site` up."""
    mask = len(local) - 1 << site
    for row, column in np.argwhere(local).tolist():
        terms[Monomial(mask, row << site, (row ^ column) << site)] += complex(local[row, column])
