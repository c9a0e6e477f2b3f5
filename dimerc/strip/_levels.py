"""The first levels of the strip at crossing π/2, at any size."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import ParamSpec, TypeVar

import numpy as np

from .._fermions.logs import LogProduct, descending_order, exponential, principal
from .._fermions.subsets import (
    Filling,
    SubsetSearch,
    Swap,
    checked_count,
    checked_sector,
    leading_search,
    run_edges,
    take_with_ties,
)
from .._model.sector import Sector
from .._runtime import validate
from .._runtime.validate import Array
from ._factors import log_factors
from ._modes import cosines, open_sector

_P = ParamSpec("_P")
_T = TypeVar("_T")


@dataclass(frozen=True, repr=False)
class Level(Filling):
    """A level of D(u) and of the Hamiltonian: a choice of d among the modes 0..N-1.

    Levels come from `leading` and `lowest`. For even N, two levels that differ only in holding
    mode 0 or mode N/2 make up one Jordan cell.

    Attributes
    ----------
    sector, u
        Where the level lives, and the spectral parameter that `value` refers to.
    log_value
        The principal logarithm of the eigenvalue of D(u): a float for real u.
    energy
        The Hamiltonian's eigenvalue.
    """

    sector: Sector
    u: complex
    log_value: complex
    energy: float
    _edges: tuple[int, ...]

    @property
    def value(self) -> complex:
        """The eigenvalue of the normalised D(u), even for a level from `lowest`; H's is `energy`.

        It is a float for real u.

        Raises
        ------
        OverflowError
            If it is too large or too small for float64; `log_value` never is.
        """
        value = exponential(self.log_value)
        return value if self.u.imag else value.real

    @property
    def defective(self) -> bool:
        """Whether the level is one of the two that make up a Jordan cell."""
        occupied, sites = self._occupied(), self.sector.sites
        return sites % 2 == 0 and bool(occupied[0] != occupied[sites // 2])

    def __repr__(self) -> str:
        return (
            f"<strip.Level of {self.sector}: log_value={self.log_value:.12g}, "
            f"energy={self.energy:.12g}>"
        )


def _warning_if_u_looks_like_k(function: Callable[_P, _T]) -> Callable[_P, _T]:
    """Only a wrapper can tell ``leading(sector, 3)`` from ``leading(sector, u=3)``."""

    @wraps(function)
    def warning(*args: _P.args, **kwargs: _P.kwargs) -> _T:
        result = function(*args, **kwargs)
        if len(args) == 2 and not kwargs and isinstance(u := args[1], int | np.integer) and u > 0:
            shown = validate.brief(u)
            warnings.warn(
                f"strip.leading(sector, {shown}) gives one level at u = {shown}; write k={shown} "
                f"for that many levels, or u={shown} if that is meant",
                stacklevel=2,
            )
        return result

    return warning


@_warning_if_u_looks_like_k
def leading(sector: Sector, u: complex = math.pi / 4, k: int = 1) -> list[Level]:
    """The k levels of D(u) with the largest moduli; unlike in `lowest`, u comes before k.

    The rest are not listed. The cost is O(N log N + k log k), and nothing overflows.

    Parameters
    ----------
    sector
        A plain sector of any size.
    u
        The spectral parameter, real or complex.
    k
        How many levels, counted with algebraic multiplicity.

    Returns
    -------
    list of Level
        In the order of `eigenvalues`. If the k-th modulus ties with more than 2k + 1024 further
        ones, the tied levels are picked from only that many.

    Warns
    -----
    UserWarning
        If `u` is a positive integer given by position, with no `k`, as in ``leading(sector, 3)``.

    Examples
    --------
    >>> first, second = leading(Sector(10_000), math.pi / 4, k=2)
    >>> round(first.log_value, 3), first.log_value == second.log_value, first.defective
    (4730.271, True, True)
    """
    sector = checked_sector(open_sector(sector))
    u, k = validate.inexact("u", u), checked_count(sector, k)
    filled, empty = log_factors(sector.sites, u)
    search, tolerance = leading_search(filled - empty, -cosines(sector.sites), sector.particles)
    # For real u all values are positive, so a tie needs no sorting out.
    spare = 2 * k + 1024 if u.imag else 0
    swaps = take_with_ties(search, k, tolerance, spare)
    levels, gains = _build(sector, u, filled, empty, search.base, swaps)
    if not u.imag:
        return levels
    phases = np.array([level.log_value.imag for level in levels]) / math.pi
    return [levels[index] for index in descending_order(gains, phases)[:k]]


def lowest(sector: Sector, k: int = 1) -> list[Level]:
    """The k lowest levels of H, ascending: read `.energy`, since `.value` is that of D(π/4).

    Examples
    --------
    >>> [round(level.energy, 6) for level in lowest(Sector(6), k=3)]
    [-2.732051, -2.732051, -1.732051]
    """
    sector = checked_sector(open_sector(sector))
    search = SubsetSearch(-cosines(sector.sites), sector.particles)
    swaps = take_with_ties(search, checked_count(sector, k), 0, 0)
    u = math.pi / 4
    levels, _ = _build(sector, u, *log_factors(sector.sites, u), search.base, swaps)
    return sorted(levels, key=lambda level: level.energy)


def _build(
    sector: Sector, u: complex, filled: Array, empty: Array, base: Array, swaps: list[Swap]
) -> tuple[list[Level], Array]:
    """The level of each swap of the modes `base`, and its ln|Λ| less that of the base."""
    occupied = np.zeros(sector.sites, np.bool_)
    occupied[base] = True
    energies = -2 * cosines(sector.sites)
    origin = np.append(np.where(occupied, filled, empty).sum(axis=1), energies[base].sum())
    # One row a mode: what moving it into or out of the base adds to the origin.
    steps = (np.vstack([filled - empty, energies]) * np.where(occupied, -1, 1)).T
    moves = [swap.removed + swap.added for swap in swaps]
    changes = np.array([steps[list(modes)].sum(axis=0) for modes in moves]).T
    totals = origin[:, None] + changes
    logs, phases = principal(LogProduct(*totals[:3]))
    values = logs + 1j * math.pi * phases if u.imag else logs

    fields = zip(values.tolist(), totals[3].tolist(), run_edges(base, swaps), strict=True)
    levels = [Level(sector, u, *each) for each in fields]
    return levels, np.where(logs > -np.inf, changes[0], -np.inf)
