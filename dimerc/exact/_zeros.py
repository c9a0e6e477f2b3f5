"""A level's zeros in the u-plane, and the quantum numbers that their pattern carries.

The factor of the mode w = e^{iθ} vanishes at e^{2iu} = ∓i tan s, with s = θ/2 + π/4 modulo π; the
upper sign is for a filled mode. So a 1-string is a hole in the Fermi sea 0 < s < π/2, or a
particle outside it, and the two halves of the plane are the sea's two ends.
"""

import cmath
import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from .._fermions.logs import LogProduct, half_turns, require_in_range
from .._runtime import validate
from ..errors import InvalidValueError
from ._level import Level
from ._modes import mode_offset, reduced_twist

# E_j = slope j - offset, and the weight of the empty diagram.
_ENERGIES = {
    "Z4": (Fraction(1, 2), Fraction(1, 4), Fraction(-3, 32)),
    "R": (Fraction(1), Fraction(1, 2), Fraction(-1, 8)),
    "NS": (Fraction(1), Fraction(0), Fraction(0)),
}


@dataclass(frozen=True)
class ColumnDiagram:
    """The 1-strings of one half-plane. Position 1 is the furthest from the real axis.

    Attributes
    ----------
    height
        The number of positions.
    strings
        For each column, the positions j that hold a 1-string. Z4 has one column; R and NS have
        a left one (particles outside the Fermi sea) and a right one (holes in it).
    sigma
        The quantum number σ. In Z4 it is the excess of even positions over odd. In R it is that
        of the right column over the left; in NS that excess is σ or σ + 1.
    weight
        The conformal weight, E_0 + Σ m_j E_j.
    """

    height: int
    strings: tuple[tuple[int, ...], ...]
    sigma: int
    weight: Fraction

    @property
    def columns(self) -> NDArray[np.int64]:
        """One row for each column, with 1 at index j - 1 for a 1-string and 0 for a 2-string."""
        marks = np.zeros((len(self.strings), self.height), np.int64)
        for row, positions in zip(marks, self.strings, strict=True):
            row[np.array(positions, dtype=np.intp) - 1] = 1
        return marks

    def __str__(self) -> str:
        lines = [
            f"{j:>{len(str(self.height))}} " + " ".join("ox"[mark] for mark in marks)
            for j, marks in enumerate(self.columns.T.tolist(), start=1)
        ]
        return "\n".join([*reversed(lines), f"sigma = {self.sigma}, weight = {self.weight}"])


@dataclass(frozen=True, repr=False)
class Zeros:
    """The pattern of zeros of a level of T(u), which `zeros` makes.

    Attributes
    ----------
    level
        The level.
    upper, lower
        The diagrams of the two half-planes. Zeros on the real axis count as upper.
    """

    level: Level
    upper: ColumnDiagram
    lower: ColumnDiagram

    @property
    def kind(self) -> str:
        """``"Z4"``, ``"R"`` or ``"NS"``."""
        return self.level.sector.kind

    @property
    def signs(self) -> NDArray[np.int64]:
        """The sign string ε_1..ε_N, with Σ ε_j = -l in R and NS."""
        return _signs(self.level)

    @property
    def positions(self) -> NDArray[np.float64]:
        """The angles t_j in (0, π/2): (2j-1)π/4N in Z4, (2j-1)π/2N in R, jπ/N in NS."""
        return self._angles()[: self.upper.height + self.lower.height]

    @property
    def ordinates(self) -> NDArray[np.float64]:
        """Im u at each position, y_j = -ln(tan t_j)/2, descending."""
        return np.arctanh(np.sin(math.pi / 2 - 2 * self.positions)) / 2

    @property
    def one_strings(self) -> NDArray[np.int64]:
        """The multiplicity m_j of the zero at u = π/4 + i y_j."""
        return np.concatenate([self.upper.columns.sum(0), self.lower.columns.sum(0)[::-1]])

    @property
    def two_strings(self) -> NDArray[np.int64]:
        """The multiplicity of the zero at u = -π/4 + i y_j, and so of that at 3π/4 + i y_j."""
        return len(self.upper.strings) - self.one_strings

    @property
    def points(self) -> NDArray[np.complex128]:
        """The zeros in one period, -π/4 ≤ Re u < 3π/4, with multiplicity; NS has only N - 2."""
        heights = 1j * self.ordinates
        return np.concatenate(
            [
                math.pi / 4 + np.repeat(heights, self.one_strings),
                -math.pi / 4 + np.repeat(heights, self.two_strings),
            ]
        )

    @property
    def selection_sum(self) -> int:
        """What the selection rule makes σ + σbar in this sector; σ - σbar is always even."""
        defects = self.level.sector.defects
        return (defects, defects - 1, defects - 2, -defects - 1)[defects % 4] // 2

    def value(self, u: complex) -> complex:
        """The level's eigenvalue for `Weights.spectral(u)`, from its sign string.

        With z = e^{2iu} and ε = (-1)^floor((l+2)/4), it is ε e^{-iπN/4} e^{-iNu} times::

            Z4:  2^(1/2-N) Π (z + i ε_j tan((2j-1)π/4N))
            R:   2^(1-N) Π (z + i ε_j tan((2j-1)π/2N))
            NS:  i ε_{N/2} N 2^(1-N) Π_{j ≠ N/2} (z + i ε_j tan(jπ/N))
        """
        u = complex(validate.inexact("u", u))
        require_in_range(2 * abs(u.imag), "exp(2iu)", "use a smaller imaginary part")
        sites, signs = self.level.sector.sites, self.signs
        z = cmath.exp(1j * u) ** 2
        factors = z + 1j * signs * np.tan(self._angles())
        if self.kind == "NS":
            factors[sites // 2 - 1] = 1j * signs[sites // 2 - 1] * sites
            factors[-1] = z  # tan π, without its rounding
        log_modulus, phase, vanishing = (row.sum() for row in LogProduct.of(factors))
        if vanishing:
            return 0j
        log_modulus += sites * u.imag + ((0.5 if self.kind == "Z4" else 1) - sites) * math.log(2)
        half_turn = cmath.phase(cmath.exp(1j * u.real)) / math.pi  # Reduced by the true 2π.
        phase += (self.level.sector.defects + 2) // 4 - sites / 4 - sites * half_turn
        require_in_range(log_modulus, "this level's value", "use Level.log_value")
        return math.exp(log_modulus) * complex(half_turns(phase))

    def __repr__(self) -> str:
        return (
            f"<Zeros in {self.kind} of {self.level.sector}: "
            f"sigma=({self.upper.sigma}, {self.lower.sigma}), "
            f"weights=({self.upper.weight}, {self.lower.weight})>"
        )

    def _angles(self) -> NDArray[np.float64]:
        sites = self.level.sector.sites
        j = np.arange(1, sites + 1)
        quarters = {"Z4": 2 * j - 1, "R": 4 * j - 2, "NS": 4 * j}[self.kind]
        return np.asarray(quarters * (math.pi / (4 * sites)), dtype=np.float64)


def zeros(level: Level) -> Zeros:
    """The zeros of a level as a function of u, with its sign string and quantum numbers.

    They do not depend on the weights with which the level was found. The sector must have no
    twist.

    Examples
    --------
    >>> import dimerc as dc
    >>> pattern = dc.exact.zeros(dc.exact.lowest(dc.Sector(12, 4))[0])
    >>> pattern.one_strings.tolist(), pattern.upper.sigma, pattern.upper.weight
    ([1, 0, 0, 0, 0, 1], 1, Fraction(3, 8))
    """
    sector = validate.instance("level", level, Level).sector
    if sector._seam_phase != 1:
        raise InvalidValueError(
            f"patterns of zeros are classified only without a twist, not for {sector}; "
            "with one, Level.roots gives the modes"
        )
    sites, kind, signs = sector.sites, sector.kind, _signs(level)
    empty = signs < 0
    upper_zero_mode = lower_zero_mode = 0
    if kind == "Z4":
        columns, height = empty[None], (sites + 1) // 2
    elif kind == "R":
        columns, height = np.array([~empty[::-1], empty])[:, : sites // 2], (sites + 2) // 4
    else:
        columns, height = np.array([~empty[-2::-1], empty[:-1]])[:, : sites // 2 - 1], sites // 4
        # The modes at the very ends of the sea have their zeros at infinity, but count in σ.
        upper_zero_mode, lower_zero_mode = int(signs[-1] > 0), int(signs[sites // 2 - 1] > 0)
    return Zeros(
        level,
        _diagram(kind, columns[:, :height], upper_zero_mode),
        _diagram(kind, columns[:, height:][:, ::-1], lower_zero_mode),
    )


def _signs(level: Level) -> NDArray[np.int64]:
    sector = level.sector
    sites = sector.sites
    windings, _ = reduced_twist(sector)
    # s in units of π/4N.
    s = (4 * (np.arange(sites) + windings) + 2 * mode_offset(sector) + sites) % (4 * sites)
    epsilon = np.where(level._occupied(), 1, -1)
    # tan(π - s) = -tan s. Z4 folds its angles into (0, π/2). For even N the same step is spin
    # flip, which leaves the eigenvalue alone and brings S_z < 0 to the strings of S_z > 0.
    folded = s > 2 * sites if sector.kind == "Z4" else sector.sz < 0
    s, epsilon = np.where(folded, 4 * sites - s, s), np.where(folded, -epsilon, epsilon)
    return np.asarray(epsilon[np.argsort((s - 1) % (4 * sites))], dtype=np.int64)


def _diagram(kind: str, columns: NDArray[np.bool_], zero_mode: int) -> ColumnDiagram:
    strings = tuple(tuple((np.flatnonzero(column) + 1).tolist()) for column in columns)
    if kind == "Z4":
        sigma = sum(-1 if j % 2 else 1 for j in strings[0])
    else:
        sigma = len(strings[1]) - len(strings[0]) - zero_mode
    slope, offset, vacuum = _ENERGIES[kind]
    weight = vacuum + slope * sum(map(sum, strings)) - offset * sum(map(len, strings))
    return ColumnDiagram(columns.shape[1], strings, sigma, weight)
