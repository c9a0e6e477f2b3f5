"""The Jordan form of the strip's Hamiltonian at fractions of π."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import numpy as np

from .._model.sector import Sector
from .._operators.contract import Csr
from .._runtime import limits, validate
from .._runtime.progress import Progress
from ..errors import InvalidValueError
from ._count import fraction_of_pi
from ._hamiltonian import Hamiltonian
from ._modes import open_sector
from ._patterns import fillings, sector_patterns
from ._ranks import conjugate_powers, jordan_structure

# Two records a level at most, with their numbers and the arrays that they are made from.
_RECORD_BYTES = 200
_CHUNK = 2**16


@dataclass(frozen=True, slots=True, order=True)
class JordanBlock:
    """All the Jordan blocks of one size at one eigenvalue.

    Attributes
    ----------
    eigenvalue
        The energy. It is the same float in every record of one level.
    size
        1 for a plain eigenvector, 2 for a Jordan cell.
    count
        How many such blocks there are.
    """

    eigenvalue: float
    size: int
    count: int


def jordan_blocks(
    sector: Sector,
    *,
    crossing: complex = math.pi / 2,
    method: str | None = None,
    progress: bool | None = None,
) -> list[JordanBlock]:
    """The Jordan blocks of the strip's Hamiltonian, those of size 1 included.

    The cells have size 2, and `jordan_count` gives their number. Equal eigenvalues are recognised
    in exact arithmetic, never by a tolerance.

    Parameters
    ----------
    sector
        A plain sector.
    crossing
        The crossing parameter λ: within rounding of πp/p', with p' up to 64.
    method
        ``"fermions"``, the default at λ = π/2 and only valid there, counts occupations of the
        modes, for any sector whose levels fit in memory. ``"ranks"``, the default elsewhere, knows
        only the matrix: it factors the characteristic polynomial exactly and takes ranks of
        (H - E)^k over two prime fields, for up to 1024 states.
    progress
        Whether to show a progress bar; by default only for long work on a terminal.

    Returns
    -------
    list of JordanBlock
        By ascending eigenvalue, then size.

    Examples
    --------
    >>> for block in jordan_blocks(Sector(4, 2)):
    ...     print(f"{block.eigenvalue:+.4f}", block.size, block.count)
    -1.4142 2 1
    +0.0000 1 2
    +1.4142 2 1
    """
    sector = open_sector(sector)
    method, fraction = checked_method(method, crossing)
    if method == "ranks":
        return blocks_by_ranks(sector, fraction, progress)
    return _from_fermions(sector, progress)


def _from_fermions(sector: Sector, progress: bool | None) -> list[JordanBlock]:
    sites = sector.sites
    # Exchanging particles and holes keeps the form, and the binomials small.
    particles = min(sector.particles, sites - sector.particles)
    patterns = sector_patterns(sector, _RECORD_BYTES)
    # How the zero modes may be filled in a block of size 1 and of size 2. One particle shared
    # between two of them makes a cell.
    zero_modes = ([0, 1], []) if sites % 2 else ([0, 2], [1])
    counts = np.zeros((len(patterns.energies), 2), np.int64)
    for column, choices in enumerate(zero_modes):
        by_size = [
            sum(fillings(sites, size, particles - held) for held in choices)
            for size in range(patterns.modes.shape[1] + 1)
        ]
        np.add.at(counts[:, column], patterns.levels, np.array(by_size)[patterns.sizes])

    blocks: list[JordanBlock] = []
    with Progress(progress, "Jordan blocks", len(counts), "level") as bar:
        for start in range(0, len(counts), _CHUNK):
            chunk = counts[start : start + _CHUNK]
            levels, columns = np.nonzero(chunk)
            fields = patterns.energies[start + levels], columns + 1, chunk[levels, columns]
            blocks += map(JordanBlock, *(field.tolist() for field in fields))
            bar.advance(len(chunk))
    return blocks


def checked_method(method: str | None, crossing: complex) -> tuple[str, Fraction]:
    """The method to use, and the crossing over π."""
    fraction = fraction_of_pi(validate.inexact("crossing", crossing), limits.MAX_SITES)
    if fraction is None:
        raise InvalidValueError(
            f"crossing = {crossing} is not πp/p' within rounding for any p' up to "
            f"{limits.MAX_SITES}, so H has no Jordan cells on up to that many sites; write it as "
            "math.pi / 3 or pi/3, or use jordan_count or eigensolve"
        )
    is_free = fraction.denominator == 2
    if method is None:
        return "fermions" if is_free else "ranks", fraction
    if validate.choice("method", method, ("fermions", "ranks")) == "fermions" and not is_free:
        raise InvalidValueError(
            f'the method "fermions" needs crossing π/2, not {crossing}; use the method "ranks"'
        )
    return method, fraction


def require_ranks_fit(sector: Sector, fraction: Fraction) -> None:
    """Refuse a sector that is too large for the method of ranks."""
    remedy = "jordan_count gives the number of cells at any size"
    if fraction.denominator == 2:
        remedy = 'the method "fermions" takes any sector whose levels can be listed'
    limits.require_at_most("sites", sector.sites, limits.MAX_SITES, remedy)
    limits.require_at_most(f"the dimension of {sector}", sector.dim, limits.MAX_RANK_DIM, remedy)
    degree = len(conjugate_powers((fraction / 2).denominator))
    name = f"the dimension of {sector} times {degree}, the degree of 2 cos λ,"
    limits.require_at_most(name, sector.dim * degree, limits.MAX_RANK_DEGREE, remedy)


def blocks_by_ranks(sector: Sector, fraction: Fraction, progress: bool | None) -> list[JordanBlock]:
    require_ranks_fit(sector, fraction)
    blocks = _remembered(sector, fraction)
    if not blocks:
        # H = hops + q ahead + behind/q, which its matrices at q = 1 and i tell apart.
        at_one, at_i = (Hamiltonian(sector, crossing).tocsr() for crossing in (0, math.pi / 2))
        hops, odd = at_i.real, at_i.imag
        ahead, behind = (Csr(at_one - hops + sign * odd) * 0.5 for sign in (1, -1))
        structure = jordan_structure({0: hops, 1: ahead, -1: behind}, fraction / 2, progress)
        blocks[:] = sorted(JordanBlock(*block) for block in structure)
    return blocks.copy()


@lru_cache(maxsize=1)
def _remembered(sector: Sector, fraction: Fraction) -> list[JordanBlock]:
    """Room for the last result, so that a loop over a sector's chains takes the ranks once."""
    return []
