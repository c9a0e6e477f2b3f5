"""Eigenvectors, as Slater determinants of plane waves."""

import math

import numpy as np
from numpy.typing import NDArray

from .._fermions.sums import minors
from .._runtime import validate
from .._runtime.guards import require_blas
from .._runtime.memory import require_memory
from .._runtime.threads import checked_workers
from ._level import Level
from ._modes import mode_roots


def eigenvector(
    level: Level, *, workers: int | None = None, progress: bool | None = None
) -> NDArray[np.complex128]:
    """The unit eigenvector of a level, in its sector's basis.

    The state with particles at j_1 < ... < j_d has the amplitude det[w_m^(-j_n)] / N^(d/2). The
    vectors of different levels are orthogonal, and do not depend on the weights. In a symmetry
    block the vector is projected and normalised, so the plain sector's must fit in memory.

    Parameters
    ----------
    level
        A level on at most 64 sites.
    workers
        The number of threads.
    progress
        Whether to show a bar; by default, for long work on a terminal.

    Examples
    --------
    >>> import dimerc as dc
    >>> (ground,) = dc.exact.lowest(dc.Sector(4, 2))
    >>> (abs(dc.exact.eigenvector(ground)) ** 2).round(12)
    array([0.125, 0.25 , 0.125, 0.125, 0.25 , 0.125])
    """
    sector = validate.instance("level", level, Level).sector
    workers = checked_workers(workers)
    sector._require_bitstrings()
    sites, particles = sector.sites, sector.particles
    require_memory(
        32 * math.comb(sites, particles), f"an eigenvector of {sector}", "use fewer sites"
    )
    orbitals = mode_roots(sector).conj()[:, None] ** np.arange(sites) / math.sqrt(sites)
    occupied = level._occupied()
    if 2 * particles <= sites:
        vector = minors(orbitals[occupied], workers, progress)
    else:
        # Adding particles one by one would pass through half filling. By Jacobi's identity, a
        # minor of a unitary matrix is a phase times the conjugate of its complement, and taking
        # complements reverses the order of the states.
        holes = orbitals[~occupied].conj() * (-1) ** np.arange(sites)
        sign = (-1) ** int(np.flatnonzero(~occupied).sum())
        require_blas()
        # On aarch64, NumPy's complex determinants raise both flags even for the identity.
        with np.errstate(divide="ignore", invalid="ignore"):
            determinant = np.linalg.det(orbitals)
        vector = sign * determinant * minors(holes, workers, progress)[::-1]
    if sector._is_block:
        vector = np.asarray(sector.project(vector), dtype=np.complex128)
        vector /= np.linalg.norm(vector)
    return vector
