"""The Boltzmann measure of dimers, as sums of determinants."""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._runtime import limits, validate
from .._runtime.detached import detached
from .._runtime.floats import ignoring_underflow
from .._runtime.guards import require_blas
from .._runtime.memory import require_memory
from .._runtime.progress import Progress
from .._runtime.validate import Array, Number
from ..errors import FloatRangeError, InvalidValueError
from ._determinants import log_determinants
from ._events import CORNERS, Event, Triple, crossed_dimers
from ._green import Green, Pairs, PlaneGreen, Vertices, cylinder_greens, torus_greens

# Entries of the matrices whose determinants are taken in one call.
_BATCH = 2**18
# For each entry of a determinant, the indices that sort it and its copies in the four sectors.
_BYTES_AN_ENTRY = 200
# For each column of a ring, its modes and their Fourier transform.
_BYTES_A_COLUMN = 400


@dataclass(frozen=True)
class Measure:
    """Random dimer coverings, as `torus`, `cylinder` and `plane` return them.

    Coordinates are any integers, and wrap where the lattice does. Results are floats, whose errors
    are absolute: a probability below about 1e-14 may have no right digit.

    Attributes
    ----------
    rows, columns
        The number of faces each way, or None for infinitely many.
    horizontal, vertical
        The weights h and v of a dimer.
    """

    rows: int | None
    columns: int | None
    horizontal: Number = 1
    vertical: Number = 1

    def __post_init__(self) -> None:
        if self.rows is not None:
            vars(self)["rows"] = _side("rows", self.rows, limits.MAX_CORRELATED_ROWS)
        if self.rows is not None or self.columns is not None:
            vars(self)["columns"] = _side("columns", self.columns, limits.MAX_CORRELATED_SPAN)
        for name in ("horizontal", "vertical"):
            weight = vars(self)[name] = validate.number(name, getattr(self, name))
            if isinstance(weight, complex) or weight <= 0:
                raise InvalidValueError(
                    f"{name} must be real and positive, not {validate.brief(weight)}; "
                    "probabilities are proportional to the weights"
                )

    @ignoring_underflow
    def probability(
        self,
        dimers: Iterable[Triple] = (),
        *,
        edges: Iterable[Triple] = (),
        faces: Iterable[Triple] = (),
        progress: bool | None = None,
    ) -> float:
        """The probability that all of these occur together.

        A repeated triple counts once, and two dimers that share a vertex give 0.

        Parameters
        ----------
        dimers
            Triples (row, column, corner), with the corner ``"bottom-right"``, ``"top-left"``,
            ``"bottom-left"`` or ``"top-right"``.
        edges
            Occupied edges (row, column, direction): ``"horizontal"`` passes through the left side
            of that face, and ``"vertical"`` through its bottom.
        faces
            Triples (row, column, kind), with the kind ``"a"``, ``"b"``, ``"c1"`` or ``"c2"``.
        progress
            Whether to show a progress bar; by default, for long work on a terminal.

        Examples
        --------
        >>> round(plane().probability([(0, 0, "bottom-right"), (0, 0, "top-left")]), 12)
        0.125
        >>> round(torus(2, 2).probability(edges=[(0, 0, "horizontal")], faces=[(1, 1, "c1")]), 9)
        0.166666667
        """
        event = Event(self._wrap, dimers=dimers, edges=edges, faces=faces)
        if not event.dimers:
            return 1.0
        ends, starts, entries = self._vertices(self._gathered(event.dimers))
        terms = self._matrices(ends, starts, entries, progress)
        total, absences = 0.0, event.absences()
        batch = max(1, _BATCH // len(entries) ** 2)
        with Progress(progress, "determinants", event.count, "pattern") as bar:
            while patterns := list(itertools.islice(absences, batch)):
                if len(absent := np.array([each for each in patterns if each is not None], float)):
                    # An absent dimer has its row of the matrix taken from the identity's.
                    total += float(_sum_of_determinants(terms, -absent) @ (-1) ** absent.sum(1))
                bar.advance(len(patterns))
        return min(max(0.0, total), 1.0)

    @ignoring_underflow
    def monomers(self, row: int, column: int, *, progress: bool | None = None) -> float:
        """The partition function with two vertices removed, over that with none.

        The vertices are on the bottom of face (0, 0) and on the left of face (row, column). If a
        dimer joins them, this is its probability over its weight.

        Examples
        --------
        >>> round(plane().monomers(0, 0), 12), round(plane().monomers(1, 2), 12)
        (0.25, 0.148678816358)
        """
        row, column = validate.integer("row", row), validate.integer("column", column)
        row, column = self._nearest(row, column)
        ends, starts, entries = self._vertices(crossed_dimers(row, column))
        ends = Vertices(np.append(ends.rows, row), np.append(ends.columns, column))
        starts = Vertices(np.append(starts.rows, 0), np.append(starts.columns, 0))
        # The dimers that the walk crosses change sign, which makes all coverings count alike.
        terms = self._matrices(ends, starts, np.append(-2 * entries, 1), progress)
        (total,) = _sum_of_determinants(terms, np.append(np.ones(len(entries)), 0)[None])
        try:
            return float(Fraction(abs(total)) / self._weights()[2])
        except OverflowError:
            raise FloatRangeError("the ratio overflows float64; rescale the weights") from None

    @ignoring_underflow
    def covariances(
        self,
        rows: int | range | None = None,
        columns: int | range | None = None,
        *,
        progress: bool | None = None,
    ) -> dict[tuple[str, str], NDArray[np.float64]]:
        """The covariance of two dimers at each displacement, for all 16 pairs of corners.

        Parameters
        ----------
        rows, columns
            The displacements: a range with step 1, or n for ``range(n)``. By default they go once
            around the lattice, so each infinite direction needs them.
        progress
            Whether to show a progress bar; by default, for long work on a terminal.

        Returns
        -------
        dict
            ``result[first, second][i, j]`` is P(both) - P(first) P(second), for the corner `first`
            of face (0, 0) and the corner `second` of face (rows[i], columns[j]).

        Examples
        --------
        >>> plane().covariances(2, range(-1, 2))["bottom-right", "top-left"].round(4)
        array([[-0.0047,  0.0625, -0.0625],
               [ 0.0129, -0.0047,  0.0047]])
        """
        upward = _displacements("rows", rows, self.rows)
        across = _displacements("columns", columns, self.columns)
        shape = (4, 4, upward.stop - upward.start, across.stop - across.start)
        size = 8 * math.prod(shape) + _BYTES_A_COLUMN * shape[3]
        require_memory(size, "the tables of covariances", "give fewer rows or columns")
        greens = [g for green in self._greens() if green.weight for g in green.for_two_dimers()]
        ends, starts, entries = self._vertices([(0, 0, corner) for corner in CORNERS])
        shares = np.array([green.weight for green in greens])
        near = np.array([green.table(np.array([0, -1]), np.arange(2)) for green in greens])
        alone = entries * near[:, starts.rows, ends.columns]
        means = shares @ alone
        # The sectors differ in their means, and that gives the torus a covariance at any distance.
        constant = (shares * alone.T) @ alone - np.outer(means, means)

        tables = np.empty(shape)
        step = greens[0].rows_at_once(len(across))
        wide = np.arange(across.start - 1, across.stop + 1)
        period = upward[: self.rows]
        starts_of_parts = range(0, len(period), step)
        total = 2 * len(greens) * (len(period) + 2 * len(starts_of_parts)) * len(wide)
        with Progress(progress, "covariances", total, "entry") as bar:
            for start in starts_of_parts:
                part = period[start : start + step]
                tall = np.arange(part.start - 1, part.stop + 1)
                ahead = np.array([g.weight * g.table(tall, wide, bar.advance) for g in greens])
                behind = np.array([g.table(-tall, -wide, bar.advance) for g in greens])
                for (i, a), (j, b) in itertools.product(enumerate(CORNERS.values()), repeat=2):
                    there = ahead[:, 1 - a.top :, 1 + b.right :][:, : len(part), : len(across)]
                    back = behind[:, 1 + b.top :, 1 - a.right :][:, : len(part), : len(across)]
                    crossed = np.einsum("src,src->rc", there, back)
                    crossed *= entries[i] * entries[j]
                    np.subtract(constant[i, j], crossed, out=tables[i, j, start:][: len(part)])
        if len(period) < len(upward):
            for table in tables.reshape(16, *shape[2:]):
                table[:] = np.resize(table[: len(period)], table.shape)
        # A dimer occurs together with itself.
        same = np.ix_(_at_origin(upward, self.rows), _at_origin(across, self.columns))
        for i, mean in enumerate(means):
            tables[i, i][same] += mean
        corners = list(enumerate(CORNERS))
        return {(first, second): tables[i, j] for i, first in corners for j, second in corners}

    def _weights(self) -> tuple[float, float, Fraction]:
        """h and v on the unit circle, and the factor by which they were divided."""
        h, v = Fraction(self.horizontal.real), Fraction(self.vertical.real)
        x, y = float(h / max(h, v)), float(v / max(h, v))
        norm = math.hypot(x, y)
        return x / norm, y / norm, max(h, v) * Fraction(norm)

    def _greens(self) -> Sequence[Green]:
        h, v, _ = self._weights()
        require_blas()
        if self.columns is None:
            return [PlaneGreen(h, v)]
        require_memory(_BYTES_A_COLUMN * self.columns, "the modes of a row", "use fewer columns")
        if self.rows is None:
            return cylinder_greens(h, v, self.columns)
        return torus_greens(h, v, self.rows, self.columns)

    def _wrap(self, row: int, column: int) -> tuple[int, int]:
        row = row % self.rows if self.rows else row
        return row, column % self.columns if self.columns else column

    def _nearest(self, row: int, column: int) -> tuple[int, int]:
        """The image of a face that is nearest to (0, 0)."""
        up, right = (self.rows or 0) // 2, (self.columns or 0) // 2
        row, column = self._wrap(row + up, column + right)
        return row - up, column - right

    def _gathered(self, dimers: list[Triple]) -> list[Triple]:
        """The same dimers, moved so that the first is in face (0, 0) and the rest are near it."""
        row, column, _ = dimers[0]
        moved = [(*self._nearest(r - row, c - column), corner) for r, c, corner in dimers]
        if self.rows is None:
            _require_span(max(max(abs(r), abs(c)) for r, c, _ in moved))
        return moved

    def _vertices(self, dimers: list[Triple]) -> tuple[Vertices, Vertices, Array]:
        """The dimers' vertices H and V, and their entries in Kasteleyn's matrix."""
        listed = [(row, column, *CORNERS[corner]) for row, column, corner in dimers]
        rows, columns, right, top, in_h, in_v = np.array(listed, np.int64).reshape(-1, 6).T
        h, v, _ = self._weights()
        return Vertices(rows, columns + right), Vertices(rows + top, columns), in_h * h + in_v * v

    def _matrices(
        self, ends: Vertices, starts: Vertices, factors: Array, progress: bool | None
    ) -> list[tuple[float, float, Array]]:
        """For each Green function: a sign, a logarithm, and its matrix with the rows scaled."""
        size = len(factors) ** 2
        require_memory(_BYTES_AN_ENTRY * size, "this determinant", "give fewer or nearer dimers")
        greens, terms = self._greens(), []
        pairs = detached(partial(Pairs, ends, starts), 10 * size)
        total = len(greens) * len(pairs.rows) * len(pairs.columns)
        with Progress(progress, "Green function", total, "entry") as bar:
            for green in greens:
                logarithm, matrix = green.matrix(pairs, bar.advance)
                matrix[: len(factors)] *= factors[:, None]
                terms.append((math.copysign(1, green.weight), logarithm, matrix))
        return terms


def torus(rows: int, columns: int, horizontal: Number = 1, vertical: Number = 1) -> Measure:
    """Dimers on the torus that `count.torus` counts.

    Parameters
    ----------
    rows, columns
        The number of faces each way, even or odd.
    horizontal, vertical
        The positive weights h and v of a dimer.

    Examples
    --------
    >>> round(1672 * torus(4, 4).probability([(0, 0, "bottom-right"), (0, 0, "top-left")]), 9)
    193.0
    """
    return Measure(validate.integer("rows", rows), columns, horizontal, vertical)


def cylinder(columns: int, horizontal: Number = 1, vertical: Number = 1) -> Measure:
    """The limit of `torus` for infinitely many rows.

    For odd `columns` it is an equal mixture of the two sectors that are nearest half filling.
    """
    return Measure(None, validate.integer("columns", columns), horizontal, vertical)


def plane(horizontal: Number = 1, vertical: Number = 1) -> Measure:
    """The limit of `torus` for infinitely many rows and columns."""
    return Measure(None, None, horizontal, vertical)


def _side(name: str, value: Any, limit: int) -> int:
    length = validate.integer(name, value, 1)
    limits.require_at_most(name, length, limit, "use correlations.cylinder or correlations.plane")
    return length


def _require_span(distance: int) -> None:
    limits.require_at_most("a distance", distance, limits.MAX_CORRELATED_SPAN, "take nearer faces")


def _displacements(name: str, given: Any, side: int | None) -> range:
    if given is None:
        if side is None:
            raise InvalidValueError(
                f"the lattice has infinitely many {name}, so say which the tables have: "
                f"{name}=20 or {name}=range(-10, 11), for instance"
            )
        return range(side)
    span = given if isinstance(given, range) else range(validate.integer(name, given, 1))
    if span.step != 1 or span.stop <= span.start:
        raise InvalidValueError(f"{name} must be a non-empty range with step 1")
    if side is None:
        _require_span(max(-span.start, span.stop - 1))
        return span
    return range(span.start % side, span.start % side + span.stop - span.start)


def _at_origin(span: range, side: int | None) -> Array:
    places = np.arange(span.start, span.stop)
    return np.flatnonzero((places % side if side else places) == 0)


def _sum_of_determinants(terms: list[tuple[float, float, Array]], diagonals: Array) -> Array:
    """The weighted sum over the terms, for each row of numbers to add to their diagonals."""
    total, steps = np.zeros(len(diagonals)), np.arange(diagonals.shape[1])
    for sign, logarithm, matrix in terms:
        require_blas(3 * len(diagonals) * matrix.nbytes)
        stack = np.repeat(matrix[None], len(diagonals), axis=0)
        stack[:, steps, steps] += diagonals
        phases, logs = log_determinants(stack)
        total += sign * phases.real * np.exp(logs + logarithm)
    return total
