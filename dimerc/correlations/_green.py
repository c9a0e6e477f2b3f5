"""Green functions: the inverses of Kasteleyn's matrix, from a vertex V(0, 0) to H(row, column).

Each lattice is a weighted sum of such functions, and a probability is the same sum of their
determinants. Rows and columns are never wrapped, since a function may change sign around a torus.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from .._runtime.validate import Array
from ._modes import Modes

Advance: TypeAlias = Callable[[int], None]

# Entries of the arrays that are worked on at a time.
_CHUNK = 2**17
_NODES_A_PANEL = 32

# A mode that is this near to vanishing is not divided by, where that would lose digits.
_SMALL = 0.1
# Stands for a smaller denominator. Z has it as a factor, so what it changes is as small.
_TINY = 1e-30


class Vertices(NamedTuple):
    rows: Array
    columns: Array


class Pairs:
    """The displacement from each of some vertices V to each of some vertices H, sorted by row."""

    def __init__(self, ends: Vertices, starts: Vertices) -> None:
        self.ends, self.starts = ends, starts
        self.rows, self.row_places = _differences(ends.rows, starts.rows)
        self.columns, self.column_places = _differences(ends.columns, starts.columns)
        self.order = np.argsort(self.row_places, kind="stable")
        self.firsts = np.bincount(self.row_places + 1).cumsum()


def _differences(ends: Array, starts: Array) -> tuple[Array, Array]:
    """The distinct differences, and the place among them of each pair's."""
    (ends, i), (starts, j) = (np.unique(each, return_inverse=True) for each in (ends, starts))
    distinct, places = np.unique(np.subtract.outer(ends, starts), return_inverse=True)
    return distinct, places.reshape(len(ends), -1)[i].take(j, axis=1).ravel()


class Green:
    """A Green function, and its weight in the sum."""

    weight = 1.0

    def table(self, rows: Array, columns: Array, advance: Advance | None = None) -> Array:
        """The function at each of these rows and columns. `advance` counts the entries."""
        raise NotImplementedError

    def rows_at_once(self, columns: int) -> int:
        """The height of a table this wide that is quick to make."""
        raise NotImplementedError

    def for_two_dimers(self) -> list["Green"]:
        """Functions whose tables give its share of the probability of one or two dimers."""
        return [self]

    def matrix(self, pairs: Pairs, advance: Advance) -> tuple[float, Array]:
        """A logarithm, and a matrix that begins with G(ends[i] - starts[j]).

        The weight times a determinant of G is ±exp(logarithm) times that of the matrix, together
        with any further rows and columns that it has. `advance` is as for `table`.
        """
        return math.log(abs(self.weight)), self._entries(pairs, advance)

    def _entries(self, pairs: Pairs, advance: Advance) -> Array:
        entries, step = np.empty(len(pairs.order)), self.rows_at_once(len(pairs.columns))
        for start in range(0, len(pairs.rows), step):
            rows = pairs.rows[start : start + step]
            part = pairs.order[pairs.firsts[start] : pairs.firsts[start + len(rows)]]
            table = self.table(rows, pairs.columns, advance)
            entries[part] = table[pairs.row_places[part] - start, pairs.column_places[part]]
        return entries.reshape(len(pairs.ends.rows), -1)


class PlaneGreen(Green):
    """An integral over the modes, by Gauss-Legendre panels that each hold a few oscillations."""

    def __init__(self, h: float, v: float) -> None:
        self._h, self._v = h, v

    def rows_at_once(self, columns: int) -> int:
        return max(1, min(1024, 8 * _CHUNK // columns))

    def table(self, rows: Array, columns: Array, advance: Advance | None = None) -> Array:
        nodes, shares = np.polynomial.legendre.leggauss(_NODES_A_PANEL)
        panels = int(np.abs(rows).max() + np.abs(columns).max()) // _NODES_A_PANEL + 3
        # Evenly spaced columns are shifts of a few, which turns most exponentials into products.
        even = not np.diff(columns, 2).any()
        few = columns[: math.isqrt(len(columns) * len(rows)) if even else None]
        shifts = columns[:: len(few)] - columns[0]
        step = max(1, 4 * _CHUNK // (_NODES_A_PANEL * (len(rows) * len(shifts) + len(few))))
        table = np.zeros((len(rows), len(shifts) * len(few)))
        # The modes right of i reach the rows below 0, and those left of it the others.
        for side, first in ((rows < 0, 0), (rows >= 0, panels)):
            entries = int(side.sum()) * len(columns)
            for start in range(0, panels if entries else 0, step):
                stop = min(start + step, panels)
                places = (first + np.arange(start, stop)[:, None] + (nodes + 1) / 2).ravel()
                modes = Modes(self._h, self._v, places, 2 * panels)
                terms = np.exp(modes.log_power(modes.distances(rows[side])))
                terms *= modes.amplitude * np.tile(shares, stop - start) / (4 * panels)
                terms = (terms[:, None] * modes.waves(shifts)).reshape(-1, len(places))
                sums = terms.view(float) @ modes.waves(-few).view(float).T
                table[side] += sums.reshape(-1, table.shape[1])
                if advance:
                    advance(entries * stop // panels - entries * start // panels)
        return table[:, : len(columns)]


class CylinderGreen(Green):
    """A sum over the modes of one parity."""

    def __init__(self, modes: Modes, weight: float) -> None:
        self._modes, self.weight = modes, weight

    def rows_at_once(self, columns: int) -> int:
        return max(1, _CHUNK // max(columns, self._modes.denominator))

    def table(self, rows: Array, columns: Array, advance: Advance | None = None) -> Array:
        sums = self._modes.ring_sum(self._terms(self._modes.distances(rows)))
        table: Array = sums.take(columns % sums.shape[1], axis=1)
        if advance:
            advance(table.size)
        return table

    def _terms(self, distances: Array) -> Array:
        powers = np.exp(self._modes.log_power(np.maximum(distances, 0)))
        return np.where(distances >= 0, self._modes.amplitude * powers, 0)


class TorusGreen(CylinderGreen):
    """The cylinder's function summed over its images, with the sign -t from each to the next.

    That divides each mode by a gap 1 + t ratio^M, and the weight is a product of the gaps. Two of
    them are 0 on a torus with even sides, and more are small if one kind of dimer is rare. So the
    poles of some modes may be set apart: a pole has rank one, and a determinant is linear in it.
    """

    def __init__(
        self, modes: Modes, rows: int, t: int, weight: float, poles: dict[int, float] | None = None
    ) -> None:
        """For each mode in `poles`, the number given there replaces 1/gap in its pole."""
        super().__init__(modes, weight)
        self._rows, self._t, self._poles = rows, t, poles or {}
        gaps = -np.expm1(modes.log_power(rows, negated=t > 0))
        self._gaps = np.where(np.abs(gaps) < _TINY, _TINY, gaps)
        # Until `torus_greens` normalises it. As a logarithm it survives any number of small gaps.
        self.log_weight = math.fsum(modes.copies * np.log(np.abs(self._gaps)))

    def for_two_dimers(self) -> list[Green]:
        # In a determinant of order 2, two gaps of like size make up for each other's rounding.
        sizes = np.sort(np.append(np.repeat(np.abs(self._gaps), self._modes.copies), 1))
        if sizes[0] >= _SMALL * sizes[1]:
            return [self]
        lone = int(np.abs(self._gaps).argmin())
        gap = float(self._gaps[lone].real)
        return [
            self._with_poles({lone: sign}, self.weight * (gap + sign) / (2 * gap))
            for sign in (1, -1)
        ]

    def matrix(self, pairs: Pairs, advance: Advance) -> tuple[float, Array]:
        modes, sizes, ends, starts = self._modes, np.abs(self._gaps), pairs.ends, pairs.starts
        # A determinant has room for no more poles than its order.
        small = np.argsort(sizes)[: len(ends.rows)]
        small = small[sizes[small] < _SMALL]
        regular = self._with_poles(dict.fromkeys(small.tolist(), 0), 1)
        entries = regular._entries(pairs, advance)
        if not len(small):
            return self.log_weight, entries
        left = np.exp(modes.log_power(modes.distances(ends.rows, small), small))
        left *= modes.waves(ends.columns, small) * modes.amplitude[small] / modes.denominator
        moved = modes.distances(-starts.rows, small) + ~modes.upward[small]
        right = np.exp(modes.log_power(moved, small)) * modes.waves(-starts.columns, small)
        paired = modes.copies[small] == 2
        left, right, gaps = (
            np.concatenate([part, part[..., paired].conj()], axis=-1)
            for part in (left, right, self._gaps[small])
        )
        bordered = np.block([[entries, left], [-right.T, np.diag(gaps)]])
        return self.log_weight - float(np.log(np.abs(gaps)).sum()), bordered

    def _with_poles(self, poles: dict[int, float], weight: float) -> "TorusGreen":
        return TorusGreen(self._modes, self._rows, self._t, weight, poles)

    def _terms(self, distances: Array) -> Array:
        modes = self._modes
        laps, within = np.divmod(distances, self._rows)
        terms: Array = np.exp(modes.log_power(within))
        if self._t > 0:
            terms *= 1 - 2 * (laps & 1)
        factors = np.tile(1 / self._gaps, (len(terms), 1)) if self._poles else 1 / self._gaps
        for mode, pole in self._poles.items():
            # The pole goes on as ratio^distance, and so gains 1 - gap on the images at each lap.
            gap, lap = self._gaps[mode], laps[:, mode]
            lost = -np.expm1(lap * modes.log_power(self._rows, np.array([mode]), self._t > 0))
            factors[:, mode] = (lap if gap == _TINY else lost / gap) + pole * (1 - lost)
        terms *= modes.amplitude * factors
        return terms


def cylinder_greens(h: float, v: float, columns: int) -> list[Green]:
    """The leading sector has half filling; an odd ring has one on each side of that."""
    parities = (0, 1) if columns % 2 else (columns // 2 % 2,)
    return [CylinderGreen(Modes.of_ring(h, v, columns, p), 1 / len(parities)) for p in parities]


def torus_greens(h: float, v: float, rows: int, columns: int) -> list[TorusGreen]:
    """Kasteleyn's four sectors: t = 1 and -1 for even particle numbers, then for odd ones."""
    rings = [Modes.of_ring(h, v, columns, parity) for parity in (0, 1)]
    growths = [modes.log_growth() for modes in rings]
    greens = []
    for parity, modes in enumerate(rings):
        for t in (1, -1):
            sign = t ** (parity + int(modes.copies[~modes.upward].sum()))
            greens.append(green := TorusGreen(modes, rows, t, sign))
            green.log_weight += rows * (growths[parity] - max(growths))
    largest = max(green.log_weight for green in greens)
    total = math.fsum(green.weight * math.exp(green.log_weight - largest) for green in greens)
    for green in greens:
        green.log_weight -= largest + math.log(total)
        green.weight *= math.exp(green.log_weight)
    return greens
