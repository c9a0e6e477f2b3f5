"""Sums of a kernel over all pairs of roots, in linear time: a fast multipole method on the line.

The line is halved into boxes again and again. Two boxes meet as soon as the kernel is smooth
between them, through its values at their Chebyshev nodes. The few pairs that are left at the end
are summed directly. Only boxes that hold a root exist, so outliers and narrow kernels are cheap.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.polynomial import chebyshev
from scipy.sparse import coo_array

from .._runtime.validate import Array

Map: TypeAlias = Callable[[Array], Array]

# With singularities two box widths away, interpolation errs by (3 + √8)^-20 = 5e-16.
_ORDER, _CLEARANCE = 20, 2
_NODES = chebyshev.chebpts1(_ORDER)
# Direct pairs that cost less than further boxes would: for each root, and in all.
_DIRECT_EACH, _DIRECT_ALWAYS = 40, 2**13


class _Boxes(NamedTuple):
    """The boxes of one width that hold a root."""

    width: float
    # Box i starts at places[i] * width, and at root starts[i].
    places: Array
    starts: Array
    counts: Array
    # For each distance in widths, the boxes that meet: targets and their sources.
    meetings: dict[int, tuple[Array, Array]]

    @classmethod
    def of(cls, points: Array, width: float) -> "_Boxes":
        places = np.floor(points / width).astype(np.int64)
        starts = np.flatnonzero(np.diff(places, prepend=places[0] - 1))
        return cls(width, places[starts], starts, np.diff(starts, append=len(points)), {})


class PairSums:
    """The plan of the sums over some points, for kernels that are smooth within `clearance`."""

    def __init__(self, points: Array, clearance: Map) -> None:
        self._order = np.argsort(points, kind="stable")
        points = points[self._order]
        boxes = _Boxes.of(points, 2.0 ** math.frexp(max(-points[0], points[-1]))[1])
        targets, sources = np.indices((len(boxes.places),) * 2).reshape(2, -1)
        self._tree = [boxes]
        # The points whose own box met itself, so that their term with themselves must come off.
        self._met_itself = np.zeros(len(points), np.bool_)
        most = _DIRECT_EACH * len(points) + _DIRECT_ALWAYS
        while (boxes.counts[targets] * boxes.counts[sources]).sum() > most:
            parents, boxes = boxes, _Boxes.of(points, boxes.width / 2)
            first = np.searchsorted(boxes.starts, parents.starts)
            children = np.diff(first, append=len(boxes.starts))
            targets, sources = _members(first, children, targets, sources)
            # Adding and removing that term would swamp the tiny sums of a far outlier.
            others = (targets != sources) | (boxes.counts[targets] > 1)
            targets, sources = targets[others], sources[others]
            distances = boxes.places[targets] - boxes.places[sources]
            smooth = clearance(distances * boxes.width) >= _CLEARANCE * boxes.width
            for distance in np.unique(distances[smooth]).tolist():
                chosen = distances == distance
                boxes.meetings[distance] = targets[chosen], sources[chosen]
            if 0 in boxes.meetings:
                self._met_itself = np.repeat(boxes.counts > 1, boxes.counts)
            targets, sources = targets[~smooth], sources[~smooth]
            self._tree.append(boxes)
        rows, columns = _members(boxes.starts, boxes.counts, targets, sources)
        self._direct = rows[rows != columns], columns[rows != columns]
        self._differences = points[self._direct[0]] - points[self._direct[1]]
        if len(self._tree) > 1:
            centres = np.repeat(boxes.places + 0.5, boxes.counts)
            local = 2 * (points / boxes.width - centres)
            self._polynomials = chebyshev.chebvander(local, _ORDER - 1).T

    def of(self, kernel: Map) -> Map:
        """The map from charges q to Σ_{m≠j} kernel(x_j - x_m) q_m."""
        size = len(self._order)
        direct = coo_array((kernel(self._differences), self._direct), shape=(size, size))
        offsets = (_NODES - _NODES[:, None]) / 2
        tables = [
            kernel(boxes.width * (np.array([*boxes.meetings])[:, None, None] + offsets))
            for boxes in self._tree[1:]
        ]

        own = kernel(np.zeros(1)) * self._met_itself

        def apply(charges: Array) -> Array:
            charges = charges[self._order]
            sums = np.empty(size)
            sums[self._order] = direct @ charges + (
                self._far(charges, tables) - own * charges if tables else 0
            )
            return sums

        return apply

    def _far(self, charges: Array, tables: list[Array]) -> Array:
        """Gather the charges on the nodes of ever larger boxes, and spread their sums back."""
        to_series, to_halves = _interpolation()
        tree, finest = self._tree[1:], self._tree[-1]
        moments = np.array([np.add.reduceat(r * charges, finest.starts) for r in self._polynomials])
        weights = [moments.T @ to_series]
        firsts = [_first_children(boxes) for boxes in tree]
        for boxes, first in zip(tree[:0:-1], firsts[:0:-1], strict=True):
            moved = _by_half(boxes, weights[-1], to_halves)
            weights.append(np.add.reduceat(moved, np.flatnonzero(first)))
        values = np.zeros((2, _ORDER))
        for boxes, first, table, held in zip(tree, firsts, tables, weights[::-1], strict=True):
            values = _by_half(boxes, values[np.cumsum(first) - 1], to_halves.transpose(0, 2, 1))
            for (targets, sources), matrix in zip(boxes.meetings.values(), table, strict=True):
                values[targets] += held[sources] @ matrix
        series = to_series @ values.T
        sums = np.zeros(len(charges))
        for row, coefficients in zip(self._polynomials[::-1], series[::-1], strict=True):
            sums += row * np.repeat(coefficients, finest.counts)
        return sums


def _members(first: Array, counts: Array, left: Array, right: Array) -> tuple[Array, Array]:
    """Every pair of a member of group left[i] and one of group right[i]."""
    sizes = counts[left] * counts[right]
    owners = np.repeat(np.arange(len(sizes)), sizes)
    serial = np.arange(len(owners)) - (np.cumsum(sizes) - sizes)[owners]
    rows, columns = np.divmod(serial, counts[right][owners])
    return first[left][owners] + rows, first[right][owners] + columns


def _first_children(boxes: _Boxes) -> Array:
    return np.asarray(np.diff(boxes.places >> 1, prepend=(boxes.places[0] >> 1) - 1) > 0)


def _by_half(boxes: _Boxes, rows: Array, matrices: Array) -> Array:
    """Each box's row times the matrix of the half of its parent that it is."""
    return np.asarray(np.where(boxes.places[:, None] & 1, rows @ matrices[1], rows @ matrices[0]))


@cache
def _interpolation() -> tuple[Array, Array]:
    """From values at the nodes to a Chebyshev series, and to values at the nodes of each half."""
    to_series = np.linalg.inv(chebyshev.chebvander(_NODES, _ORDER - 1))
    halves = chebyshev.chebvander((_NODES + np.array([[-1], [1]])) / 2, _ORDER - 1)
    return to_series, halves @ to_series
