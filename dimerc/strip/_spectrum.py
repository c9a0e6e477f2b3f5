"""The whole spectra of the strip at crossing π/2."""

import math

import numpy as np
from numpy.typing import NDArray

from .._fermions.logs import require_in_range
from .._fermions.subsets import checked_sector
from .._fermions.sums import ascending, counts_holes, ordered_values, require_room, subset_sums
from .._model.sector import Sector
from .._runtime import validate
from .._runtime.floats import ignoring_underflow
from .._runtime.validate import Array
from ._factors import log_factors
from ._modes import cosines, open_sector


@ignoring_underflow
def eigenvalues(sector: Sector, u: complex = math.pi / 4) -> Array:
    """Every eigenvalue of the normalised D(u) at crossing π/2, with algebraic multiplicity.

    Each choice K of d among the modes 0..N-1 gives Π_{k=1}^{N-1} (1 + s_k cos(kπ/N) sin 2u), where
    s_k is +1 for k in K and -1 otherwise.

    Returns
    -------
    numpy.ndarray
        Floats for real u. By descending modulus, and in a tie by descending real and then
        imaginary part.

    Examples
    --------
    >>> eigenvalues(Sector(3, 1), math.pi / 4).round(12)
    array([2.25, 0.75, 0.25])
    """
    sector = checked_sector(open_sector(sector))
    u = validate.inexact("u", u)
    require_room(sector, bytes_per_level=160 if u.imag else 32)
    filled, empty = log_factors(sector.sites, u)
    origin = (filled if counts_holes(sector) else empty).sum(axis=1)
    remedy = "use .log_value of the levels from strip.leading"
    if u.imag:
        return ordered_values(origin, subset_sums(sector, filled - empty), remedy)
    # Every factor is positive.
    logs = origin[0] + subset_sums(sector, (filled - empty)[:1])[0]
    require_in_range(logs.max(), "the largest eigenvalue", remedy)
    return np.asarray(np.exp(ascending(logs)[::-1]))


def energies(sector: Sector) -> NDArray[np.float64]:
    """Every eigenvalue -Σ s_k cos(kπ/N) of the Hamiltonian at crossing π/2, ascending.

    The signs are those of `eigenvalues`. A Jordan cell gives its energy twice.

    Examples
    --------
    >>> energies(Sector(3, 1)).round(12)
    array([-1.,  0.,  1.])
    """
    sector = checked_sector(open_sector(sector))
    require_room(sector, bytes_per_level=16)
    # The cosines add up to zero, so the empty modes give as much as the filled ones.
    return ascending(subset_sums(sector, -2 * cosines(sector.sites)[None])[0])
