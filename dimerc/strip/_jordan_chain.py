"""The vectors of a Jordan cell; for free fermions, as Slater determinants."""

import math

import numpy as np
from numpy.typing import NDArray

from .._fermions.logs import half_turns
from .._fermions.sums import minors
from .._model.sector import Sector
from .._runtime import validate
from .._runtime.memory import require_memory
from .._runtime.threads import checked_workers
from .._runtime.validate import Array
from ..errors import InvalidValueError
from ._cell_vectors import NEAR, cell_vectors, missing_cell, require_index
from ._count import fraction_of_pi, jordan_count
from ._hamiltonian import Hamiltonian
from ._modes import open_sector, pair_count
from ._patterns import fillings, sector_patterns


def jordan_chain(
    sector: Sector,
    eigenvalue: complex,
    index: int = 0,
    *,
    crossing: float = math.pi / 2,
    workers: int | None = None,
    progress: bool | None = None,
) -> tuple[NDArray[np.complex128], NDArray[np.complex128]]:
    """Vectors v and w with Hv = Ev and (H - E)w = v, for the strip's Hamiltonian.

    Parameters
    ----------
    sector
        A plain sector that has cells; see `jordan_count`.
    eigenvalue
        The energy E of a cell. The nearest level is taken, if it is within 1e-6, so a value from
        `eigensolve` will do. `jordan_blocks` lists the levels to full precision.
    index
        Which of the cells at E, from 0 to their count less 1. Their vectors are independent.
    crossing
        A fraction of π. Away from π/2, every cell is within reach where `jordan_blocks` is; in a
        larger sector, only the one of `logarithmic_coupling`.
    workers
        The number of threads.
    progress
        Whether to show a bar; by default, for long work on a terminal.

    Returns
    -------
    v, w : numpy.ndarray
        v has norm 1, and w is orthogonal to v. They span a cell of every D(u) as well.

    Examples
    --------
    >>> import dimerc as dc
    >>> sector, energy = Sector(4, 2), -math.sqrt(2)
    >>> v, w = jordan_chain(sector, energy)
    >>> H = dc.strip.Hamiltonian(sector)
    >>> np.allclose(H @ v, energy * v), np.allclose(H @ w, energy * w + v)
    (True, True)
    """
    sector = open_sector(sector)
    eigenvalue = validate.inexact("eigenvalue", eigenvalue)
    index, workers = validate.integer("index", index, 0), checked_workers(workers)
    sector._require_bitstrings()
    fraction = fraction_of_pi(validate.inexact("crossing", crossing), sector.sites)
    if fraction is None or not jordan_count(sector, crossing):
        raise InvalidValueError(
            f"{sector} has no Jordan cells at crossing = {crossing}; at π/2 they need an even "
            "number of sites and from 1 to sites - 1 particles, and elsewhere jordan_count tells"
        )
    if fraction.denominator == 2:
        v, w = _free_chain(sector, eigenvalue, index, workers, progress)
        is_conjugate = fraction.numerator % 4 == 3
    else:
        fewer = Sector(sector.sites, min(sector.particles, sector.sites - sector.particles))
        operator = Hamiltonian(fewer, crossing, workers=workers)
        v, w = cell_vectors(operator, fraction, eigenvalue, index, progress)
        is_conjugate = False
    if sector.sz < 0:
        # The chain was built for the holes. Spin flip conjugates H, and reverses the states.
        v, w, is_conjugate = v[::-1], w[::-1], not is_conjugate
    v = v.conj() if is_conjugate else np.ascontiguousarray(v)
    w = w.conj() if is_conjugate else np.ascontiguousarray(w)
    # Pairwise sums, unlike those of BLAS, do not depend on its threads.
    norm = math.sqrt(np.square(v.view(np.float64)).sum())
    v /= norm
    w /= norm
    overlaps = v.conj()
    overlaps *= w
    w -= np.multiply(v, overlaps.sum(), out=overlaps)
    return v, w


def _free_chain(
    sector: Sector, eigenvalue: complex, index: int, workers: int | None, progress: bool | None
) -> tuple[Array, Array]:
    """v and w at crossing π/2, not normalised; for the holes, if they are fewer."""
    require_memory(48 * sector.dim, f"a Jordan chain of {sector}", "use fewer sites or particles")
    waves = _standing_waves(sector.sites, _spectators(sector, eigenvalue, index))
    v, w = (minors(np.vstack([waves, x]), workers, progress) for x in _zero_modes(sector.sites))
    return v, w


def _spectators(sector: Sector, eigenvalue: complex, index: int) -> list[int]:
    """The modes of non-zero energy in a cell: of the particles, or of the holes if fewer."""
    sites = sector.sites
    count = min(sector.particles, sites - sector.particles) - 1
    patterns = sector_patterns(sector)
    cells_by_size = np.array([fillings(sites, size, count) for size in range(count + 2)])
    cells = cells_by_size[patterns.sizes]
    distances = np.abs(patterns.energies - eigenvalue)
    level = distances.argmin()
    members = np.flatnonzero((patterns.levels == level) & (cells > 0))
    if distances[level] > NEAR or not members.size:
        candidates = patterns.levels[cells > 0]
        nearest = patterns.energies[candidates[distances[candidates].argmin()]]
        raise missing_cell(sector, eigenvalue, nearest)
    ends = np.cumsum(cells[members])
    require_index(sector, patterns.energies[level], index, int(ends[-1]))
    place = np.searchsorted(ends, index, side="right")
    modes = [mode for mode in patterns.modes[members[place]].tolist() if mode]
    if full := (count - len(modes)) // 2:
        free = [k for k in range(1, pair_count(sites) + 1) if not {k, sites - k} & set(modes)]
        chosen = Sector(len(free), full).state(ends[place] - 1 - index)
        modes += [m for bit, k in enumerate(free) if chosen >> bit & 1 for m in (k, sites - k)]
    return modes


def _standing_waves(sites: int, modes: list[int]) -> Array:
    """The one-particle eigenvectors sin((j+1)θ) - i sin(jθ), with θ = kπ/N, one a row."""
    sines = half_turns(np.outer(np.array(modes, np.int64), np.arange(sites + 1)), sites).imag
    return sines[:, 1:] - 1j * sines[:, :-1]


def _zero_modes(sites: int) -> tuple[Array, Array]:
    """The standing wave at θ = π/2, and its derivative with respect to the energy -2 cos θ."""
    j = np.arange(sites + 1)
    slopes = j * half_turns(j, 2).real
    return _standing_waves(sites, [sites // 2])[0], (slopes[1:] - 1j * slopes[:-1]) / 2
