"""Whole spectra, as sums over all the subsets of modes that a sector holds."""

import numpy as np
from numpy.typing import NDArray

from .._fermions.subsets import checked_sector
from .._fermions.sums import ascending, counts_holes, ordered_values, require_room, subset_sums
from .._model.sector import Sector
from .._model.weights import Weights
from .._runtime.floats import ignoring_underflow
from .._runtime.validate import Array
from ._leading import checked_hamiltonian_sector
from ._modes import DIMERS, Factors, checked_weights, mode_roots, momentum_offset
from ._symmetry import BlockFilter, has_involution


@ignoring_underflow
def eigenvalues(sector: Sector, weights: Weights = DIMERS) -> NDArray[np.complex128]:
    """Every eigenvalue of the transfer matrix, with multiplicity.

    Each choice K of d modes gives Π_{w in K} (b + a w) Π_{w not in K} (a - b w).

    Parameters
    ----------
    sector
        A symmetry block gives that block's levels.
    weights
        Free-fermion weights.

    Returns
    -------
    ndarray of complex
        By descending modulus, and in a tie by descending real and then imaginary part.

    Examples
    --------
    >>> import dimerc as dc
    >>> dc.exact.eigenvalues(dc.Sector(2, 1), dc.Weights.dimers()).round(12)
    array([4.+0.j, 0.+0.j])
    """
    sector = checked_sector(sector)
    weights = checked_weights(weights, sector)
    require_room(sector, bytes_per_level=130)
    factors = Factors(mode_roots(sector), weights)
    origin = factors.total(np.arange(sector.sites if counts_holes(sector) else 0))
    if not sector.dim:
        return np.empty(0, np.complex128)
    remedy = "rescale the weights, or use .log_value of the levels from exact.leading"
    return ordered_values(origin, _sums(sector, factors.steps), remedy)


def energies(sector: Sector) -> NDArray[np.float64]:
    """Every eigenvalue -2 Σ_{w in K} Re w of the Hamiltonian at Δ = 0, ascending.

    Examples
    --------
    >>> import dimerc as dc
    >>> dc.exact.energies(dc.Sector(3, 1)).round(12)
    array([-2.,  1.,  1.])
    """
    sector = checked_hamiltonian_sector(sector)
    require_room(sector, bytes_per_level=16)
    # The roots add up to zero, so the full ring has no energy, just like the empty one.
    return ascending(_sums(sector, -2 * mode_roots(sector).real[None])[0])


def _sums(sector: Sector, steps: Array) -> Array:
    total = None if sector.momentum is None else sector.momentum - momentum_offset(sector)
    keeps = BlockFilter(sector).keeps if has_involution(sector) else None
    return subset_sums(sector, steps, total, keeps)
