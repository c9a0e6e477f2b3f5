"""For free fermions, the law of the edges on a cut through a rectangle, given its boundary.

Put a number on each edge, and let each face with h² + v² = 1 impose

    bottom = v left - h right,    top = -h left - v right.

Eliminating the inner edges of a rectangle leaves half as many equations as it has outer edges. A
state of the boundary selects the occupied edges on the left and the bottom, and the empty ones on
the right and the top; its weight is the minor of the equations in those columns. So the states of a
cut are drawn from a kernel, as a determinantal process.

An edge is named by its offset from the rectangle's origin, in an array [row, column, direction].
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, toeplitz

from .._kernels import sampling
from .._runtime.detached import detached
from .._runtime.threads import run_chunks
from .._runtime.validate import Array
from ..correlations._modes import Modes

HORIZONTAL, VERTICAL = 0, 1
# A value that no edge has.
_NEVER = 2

# Up to this order a matrix goes to the kernel, and beyond it to LAPACK.
_SMALL = 128
# Roughly, the multiplications of one chunk in the kernel.
_CHUNK = 2**23


class Cut(NamedTuple):
    """A cut's kernel is the Schur complement of part of a table, in its last rows and columns.

    Each earlier row or column has a condition (edge, value), and is left out if that holds.
    """

    table: Array
    rows: Array
    columns: Array
    edges: Array

    def draw(
        self, edges: Array, chances: Array, origins: Array, advance: Callable[[int], None]
    ) -> None:
        """Fill in the cut of the rectangle at each origin, and leave each edge's probability."""
        order = len(self.table)
        if order <= _SMALL:
            kernel = partial(sampling.draw_cuts, *self, edges, chances)
            chunk = _CHUNK // (order + 8) ** 3 + 1
            run_chunks(lambda i, j: kernel(origins[i:j]), len(origins), chunk, None, advance)
            return
        for origin in origins.tolist():
            detached(partial(self._draw_large, edges, chances, origin), order**3 // 100)
            advance(1)

    def _draw_large(self, edges: Array, chances: Array, origin: int) -> None:
        rows, columns = (
            np.flatnonzero(np.append(edges[origin + edge] != value, np.ones(len(self.edges))))
            for edge, value in (self.rows.T, self.columns.T)
        )
        if len(rows) != len(columns):
            raise np.linalg.LinAlgError("nothing can fill this boundary")
        kernel = _complement(self.table[rows].take(columns, axis=1), len(rows) - len(self.edges))
        _draw_in_halves(kernel, origin + self.edges, edges, chances)


def _complement(matrix: Array, k: int) -> Array:
    rest: Array = matrix[k:, k:] - matrix[k:, :k] @ np.linalg.solve(matrix[:k, :k], matrix[:k, k:])
    return rest


def _draw_in_halves(kernel: Array, cut: Array, edges: Array, chances: Array) -> None:
    """The kernel is overwritten."""
    if len(cut) <= _SMALL:
        none, origin = np.empty((0, 2), np.int64), np.zeros(1, np.int64)
        sampling.draw_cuts(kernel, none, none, cut, edges, chances, origin)
        return
    half = np.arange(k := len(cut) // 2)
    _draw_in_halves(kernel[:k, :k].copy(), cut[:k], edges, chances)
    kernel[half, half] -= 1 - edges[cut[:k]]
    _draw_in_halves(_complement(kernel, k), cut[k:], edges, chances)


class Rectangle(NamedTuple):
    """A rectangle's equations, as outputs = matrix @ inputs.

    A face keeps left² + right² = bottom² + top². So if the faces of one colour on a chessboard take
    their sides as inputs and the others as outputs, the matrix is orthogonal at any size.

    The inputs and the outputs are pairs (edge, value), with the value that selects that edge.
    """

    matrix: Array
    inputs: Array
    outputs: Array

    @classmethod
    def face(cls, h: float, v: float, up: int, right: int) -> "Rectangle":
        """`up` and `right` are the offsets of the next faces."""
        sides = [(HORIZONTAL, 1), (right + HORIZONTAL, 0)]
        ends = [(VERTICAL, 1), (up + VERTICAL, 0)]
        return cls(np.array([[v, -h], [-h, -v]]), *np.array([sides, ends], np.int64))

    def moved(self, steps: int, offset: int) -> "Rectangle":
        """The same rectangle so many faces further on, where it may begin with the other colour."""
        inputs, outputs = (pairs + np.array([steps * offset, 0]) for pairs in self[1:])
        if steps % 2:
            return Rectangle(self.matrix.T, outputs, inputs)
        return Rectangle(self.matrix, inputs, outputs)


def join(first: Rectangle, second: Rectangle) -> tuple[Rectangle, Cut]:
    """Two rectangles as one, and the cut between them. The second is on the right or on top."""
    inputs, outputs = np.vstack([first[1], second[1]]), np.vstack([first[2], second[2]])
    shared, entering, leaving = np.intersect1d(inputs[:, 0], outputs[:, 0], return_indices=True)
    columns, rows = (np.delete(np.arange(len(inputs)), inner) for inner in (entering, leaving))
    n, inner = len(rows), np.arange(len(shared))
    table = block_diag(first.matrix, second.matrix)[np.append(rows, leaving)]
    table = table.take(np.append(columns, entering), axis=1)
    # Sum over all the ways in which a number goes back and forth across the cut.
    echoes = np.linalg.inv(np.eye(len(shared)) - table[n:, n:])
    # The kernel is the response, on the first rectangle's side, to a unit drop across each edge.
    from_first = leaving < len(first.matrix)
    table[n:, :n] = echoes @ table[n:, :n]
    table[n:, n:] = echoes * np.where(from_first, -1, 1)
    through = table[:n, n:] @ table[n:]
    table[:n, :n] += through[:, :n]
    table[:n, n:] = through[:, n:]
    table[n + inner, n + inner] += from_first
    inputs, outputs = inputs[columns], outputs[rows]
    # A selected input is an unknown, and an output that is not selected is an equation.
    return Rectangle(table[:n, :n], inputs, outputs), Cut(table, outputs, _opposite(inputs), shared)


def seam(rectangle: Rectangle, parity: int) -> Cut:
    """The cut that opens a ring into this rectangle, for particle numbers of this parity."""
    pairs = np.vstack([rectangle.inputs, rectangle.outputs])
    equations = np.hstack([rectangle.matrix, -np.eye(len(rectangle.matrix))])
    order = np.argsort(pairs[:, 0])
    sides, ends = order[pairs[order, 0] % 2 == HORIZONTAL], order[pairs[order, 0] % 2 == VERTICAL]
    left, right = equations[:, sides[0::2]], equations[:, sides[1::2]]
    right *= 1 if parity else -1
    return _cut(equations[:, ends], pairs[ends], right, left, pairs[sides[0::2], 0])


def ring(modes: Modes, rows: int) -> tuple[Array, Array]:
    """The equations of a ring, as the matrices in: first @ top = second @ bottom."""
    power, n = np.exp(modes.log_power(rows)), modes.denominator
    sums = modes.ring_sum(np.where([modes.upward, ~modes.upward], 1, power))
    first, second = (toeplitz(each[:n], each[-np.arange(n)]) for each in sums)
    return first, second


def halving(modes: Modes, rows: int, up: int, right: int) -> Cut:
    """The cut around a ring, above half its rows."""
    (lower_top, lower_bottom), (upper_top, upper_bottom) = (
        ring(modes, part) for part in (rows // 2, rows - rows // 2)
    )
    row = VERTICAL + right * np.arange(modes.denominator, dtype=np.int64)
    pairs = np.column_stack([np.append(row, row + rows * up), np.repeat([1, 0], len(row))])
    blank = np.zeros_like(lower_top)
    before, after = np.vstack([-lower_top, blank]), np.vstack([blank, upper_bottom])
    return _cut(block_diag(lower_bottom, -upper_top), pairs, before, after, row + rows // 2 * up)


def _cut(outer: Array, pairs: Array, before: Array, after: Array, edges: Array) -> Cut:
    """From the columns of any equations: of the outer edges, and of each side of the cut.

    By Cramer's rule the kernel is the last rows of [selected | before + after]⁻¹ after.
    """
    (height, width), length = outer.shape, len(edges)
    table = np.zeros((height + length, width + 2 * length))
    table[:height] = np.hstack([outer, before + after, after])
    np.fill_diagonal(table[height:, width:], -1)
    always = np.tile(np.array([0, _NEVER], np.int64), (height, 1))
    return Cut(table, always, np.vstack([_opposite(pairs), always[:length]]), edges.copy())


def _opposite(pairs: Array) -> Array:
    opposite: Array = pairs ^ np.array([0, 1])
    return opposite
