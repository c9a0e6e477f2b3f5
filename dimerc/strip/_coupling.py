"""The logarithmic coupling β of a Jordan cell, measured on the lattice."""

import math
from fractions import Fraction

import numpy as np

from .._model.sector import Sector
from .._runtime import limits, validate
from .._runtime.floats import ignoring_underflow
from .._runtime.threads import checked_workers
from ..errors import InvalidValueError
from ._count import fraction_of_pi
from ._first_cell import dot, first_cell, lowest_state, partner_sector, require_room
from ._hamiltonian import Hamiltonian
from ._modes import open_sector
from ._verma import Vector, singular_vector
from ._virasoro import velocity, virasoro


@ignoring_underflow
def logarithmic_coupling(
    sector: Sector,
    crossing: float = math.pi / 2,
    *,
    workers: int | None = None,
    progress: bool | None = None,
) -> float:
    """The coupling β(N) of the first Jordan cell above a sector's lowest state.

    Let λ = πp/p' and s = defects + 1, and let s' be the mirror image of s in the next multiple of
    p'. The sector's lowest state ξ has the weight h_s, and its cell (χ, ψ) has h_s' = h_s + n::

        β = (ψ·Aξ)² / [(ψ·χ)(ξ·ξ)],    (H - E)ψ = (πv/N) χ

    No product is conjugated. A is the singular combination of `virasoro` modes at level n, with
    coefficient 1 on ``L_-n``; at s = 1, less the terms that end in ``L_-1``. It is matrix-free.

    Parameters
    ----------
    sector
        A plain sector. Dimers have β = -1 with 2 defects and -9/2 with 4, as N grows.
    crossing
        A fraction of π, between 0 and π. Percolation has π/3, and β = -5/8 with no defects.
    workers
        The number of threads.
    progress
        Whether to show progress; by default, for long work on a terminal.

    Raises
    ------
    ValueError
        If the sector has no coupling, or if the cell's level holds anything besides that cell.

    Examples
    --------
    >>> round(logarithmic_coupling(Sector(8, 3)), 8)
    -0.93775875
    """
    sector, crossing = open_sector(sector), validate.real("crossing", crossing)
    workers, sites = checked_workers(workers), sector.sites
    sector._require_bitstrings()
    source, combination = _checked_pair(sector, crossing)
    # Spin flip conjugates H, and β is real.
    sector = Sector(sites, min(sector.particles, sites - sector.particles))
    require_room(sector)
    operator = Hamiltonian(sector, crossing, workers=workers)
    v, w = first_cell(operator, source, *lowest_state(operator._remade(source), progress), progress)
    _, primary = lowest_state(operator, progress)
    modes = {n: virasoro(sector, -n, crossing, workers=workers) for n in set().union(*combination)}
    overlap = 0j
    for word, coefficient in combination.items():
        descendant = primary
        for n in reversed(word):
            descendant = np.asarray(modes[n] @ descendant)
        overlap += float(coefficient) * dot(w, descendant)
    unit = math.pi * velocity(crossing) / sites
    return (unit * overlap**2 / (dot(w, v) * dot(primary, primary))).real


def _checked_pair(sector: Sector, crossing: float) -> tuple[Sector, Vector]:
    """The sector of s' and the combination A, or the reason why there are none."""

    def refusal(reason: str) -> InvalidValueError:
        return InvalidValueError(
            f"{sector} has no logarithmic coupling at crossing = {crossing}: {reason}"
        )

    fraction, s = fraction_of_pi(crossing, limits.MAX_SITES), sector.defects + 1
    if fraction is None or not 0 < fraction < 1:
        raise refusal("Jordan cells need λ = πp/p' with 0 < p < p' ≤ N, such as math.pi / 3")
    order, g = fraction.denominator, 1 - fraction
    if s % order == 0:
        raise refusal(
            f"s = defects + 1 = {s} is a multiple of p' = {order}, so its module has no partner; "
            "use another number of defects"
        )
    if (source := partner_sector(sector, fraction)) is None:
        least = s + 2 * (-s % order) - 1
        raise refusal(f"its partner has {least} defects; use at least that many sites")
    weight = _weight(s, g)
    level = int(_weight(source.defects + 1, g) - weight)
    if level == 0 or (s + 1) * g <= 1:
        where = "is itself in the cell" if level == 0 else "belongs to a module of more defects"
        raise refusal(f"its lowest state {where}; use more defects")
    remedy = "use a sector whose defects + 1 is nearer to the next multiple of p', and smaller"
    limits.require_at_most("the cell's level n", level, limits.MAX_COUPLING_LEVEL, remedy)
    combination = singular_vector(level, weight, 13 - 6 * g - 6 / g)
    if combination is None:
        raise refusal(f"its singular vector has no term L_-{level}; use another number of defects")
    # L_-1 kills the vacuum, but on the lattice only in the limit.
    return source, {word: x for word, x in combination.items() if x and (s > 1 or word[-1] > 1)}


def _weight(s: int, g: Fraction) -> Fraction:
    return (s * s - 1) * g / 4 - Fraction(s - 1, 2)
