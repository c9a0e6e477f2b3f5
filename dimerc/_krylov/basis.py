"""Arnoldi's process, with restarts and locked vectors."""

import math
import sys
from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg import block_diag

from .._runtime.validate import Array
from .vectors import Vector, VectorAlgebra

_EPSILON = sys.float_info.epsilon
_MOST_PASSES = 4

# How far from orthogonal the basis of a Hermitian operator may drift. What is removed is always
# recorded, so the relation between V and H holds to rounding whatever this is.
_DRIFT = 1e-5
# When it is reached, overlaps down to this share of it are removed.
_SELECT = 1e-4


class Basis:
    """Vectors V and a small matrix H with ``A V[:-1] = V H``; between two runs, ``A V = V H``.

    The first `locked` vectors span an invariant subspace. The rest, the active ones, are a Krylov
    space of what is left of A.
    """

    def __init__(self, algebra: VectorAlgebra) -> None:
        self.algebra = algebra
        self.vectors: list[Vector] = []
        self.matrix: Array = np.zeros((0, 0), algebra.dtype)
        self.locked = 0
        # Bounds on the entries of V^H V - 1, and on its Frobenius norm, which rotations keep.
        self.drift: Array = np.zeros((0, 0))
        self.drift_norm = 0.0
        self._spare: list[Vector] = []

    @property
    def active(self) -> int:
        return len(self.vectors) - self.locked

    def take(self) -> Vector:
        """An uninitialised vector; a used one if there is any, as fresh pages are slow to touch."""
        return self._spare.pop() if self._spare else self.algebra.new()

    def give_back(self, vectors: Sequence[Vector]) -> None:
        self._spare += vectors

    def release(self, count: int = sys.maxsize) -> None:
        """Free spare vectors."""
        del self._spare[:count]

    def begin(self, start: Vector) -> float:
        """Start a run from what `start` has outside the locked vectors, and return its length."""
        _, length = orthonormalise(self.algebra, start, self.vectors)
        if length:
            self.vectors.append(start)
            self.matrix = _padded(self.matrix, 1, 0)
            self.drift, self.drift_norm = np.full((self.locked + 1,) * 2, 8 * _EPSILON), 0.0
        return length

    def extend(
        self, multiply: Callable[[Vector, Vector], object], slack: float, noise: float | None = None
    ) -> Array:
        """Append the new part of the last vector's image, and return its column of H.

        Overlaps up to `slack` are left. For a Hermitian operator pass `noise`, a bound on the
        residuals of the locked vectors: most steps then remove only two terms.
        """
        j = len(self.vectors) - 1
        multiply(self.vectors[j], image := self.take())
        if noise is None:
            column, length = orthonormalise(self.algebra, image, self.vectors, slack=slack)
        else:
            column, length = self._hermitian_column(image, noise)
        self.matrix = _padded(self.matrix, 1, 1)
        self.matrix[:, j] = np.append(column, length)
        self.vectors.append(image)
        return self.matrix[:, j]

    def _hermitian_column(self, image: Vector, noise: float) -> tuple[Array, float]:
        """Simon's recurrence for the loss of orthogonality, in moduli, says when to restore it."""
        j, locked, drift = len(self.vectors) - 1, self.locked, self.drift
        column = np.zeros(j + 1, self.matrix.dtype)
        near = [*(np.flatnonzero(self.matrix[j, locked:]) + locked).tolist(), j]
        column[near], length = _remove(self.algebra, image, [self.vectors[i] for i in near])
        new = np.zeros(j + 1)
        if length:
            size = max(np.abs(self.matrix).max(initial=0), np.abs(column).max(), length)
            new[:j] = drift[j] @ np.abs(self.matrix - column[j] * np.eye(j + 1, j))
            new += drift[:, :j] @ np.abs(column[:j])
            # Where a term was measured and removed, the diagonal does not cancel. That counts when
            # the spectrum is narrow and far from 0.
            new[near] = drift[near] @ np.abs(column)
            new += 4 * _EPSILON * size
            new[:locked] += noise
            new /= length
        # Two vectors in a row must be cleaned, or the second inherits the drift at once.
        unclean = drift[j - 1] > 1e3 * drift[j] + 1e-13
        if new.max() > _DRIFT:
            unclean |= new > _DRIFT * _SELECT
        for _ in range(_MOST_PASSES):
            if not (length and len(chosen := np.flatnonzero(unclean))):
                break
            more, shrink = _remove(self.algebra, image, [self.vectors[i] for i in chosen])
            column[chosen] += length * more
            length *= shrink
            new[chosen] = 0
            new = (new + drift[:, chosen] @ np.abs(more) + _EPSILON) / (shrink or 1)
            unclean = (new > _DRIFT * _SELECT) & (new.max() > _DRIFT / 10)
        self.drift = _padded(drift, 1, 1)
        self.drift[-1] = self.drift[:, -1] = np.append(new, 8 * _EPSILON)
        self.drift_norm = math.hypot(self.drift_norm, math.sqrt(2) * float(np.linalg.norm(new)))
        return column, length

    def restart(self, rotation: Array, triangle: Array) -> None:
        """Cut the run back to ``V rotation``, an invariant subspace of H, and the last vector."""
        locked, count = self.locked, rotation.shape[1]
        if len(self.drift) == len(self.vectors):
            mixing = block_diag(np.eye(locked), np.abs(rotation), np.eye(1))
            self.drift = np.minimum(mixing.T @ self.drift @ mixing, self.drift_norm + 8 * _EPSILON)
        last_row = self.matrix[-1, locked:] @ rotation
        self.matrix = _padded(self._compress(rotation, triangle), 1, 0)
        self.matrix[-1, locked:] = last_row
        self.vectors.insert(locked + count, self.vectors.pop())
        self._truncate(locked + count + 1)

    def lock(self, rotation: Array, triangle: Array) -> None:
        """End the run, and lock ``V rotation``, whose residuals must be negligible."""
        self.matrix = self._compress(rotation, triangle)
        self.locked += rotation.shape[1]
        self._truncate(self.locked)

    def keep(self, chosen: Array) -> None:
        """Between two runs, keep some of the vectors, each of which must be invariant."""
        self.vectors = [self.vectors[i] for i in np.argsort(~chosen, kind="stable")]
        self.matrix, self.locked = self.matrix[np.ix_(chosen, chosen)], int(chosen.sum())
        self._truncate(self.locked)

    def _compress(self, rotation: Array, triangle: Array) -> Array:
        locked, count = self.locked, rotation.shape[1]
        self.algebra.rotate(self.vectors[locked:-1], rotation)
        matrix = _padded(self.matrix[:locked, :locked], count, count)
        matrix[:locked, locked:] = self.matrix[:locked, locked:] @ rotation
        matrix[locked:, locked:] = triangle
        return matrix

    def _truncate(self, count: int) -> None:
        self._spare += self.vectors[count:]
        del self.vectors[count:]


def orthonormalise(
    algebra: VectorAlgebra, vector: Vector, basis: Sequence[Vector], slack: float | None = None
) -> tuple[Array, float]:
    """Make `vector` a unit vector orthogonal to `basis`, by classical Gram-Schmidt.

    Returns h and beta with ``old vector = basis @ h + beta * new vector``; beta is 0, and the new
    vector meaningless, if nothing but rounding was left. Overlaps up to `slack` may remain, and
    by default only those of rounding.
    """
    return _remove(algebra, vector, basis, 8 * _EPSILON if slack is None else slack)


def _remove(
    algebra: VectorAlgebra, vector: Vector, basis: Sequence[Vector], slack: float = math.inf
) -> tuple[Array, float]:
    coefficients, beta = np.zeros(len(basis), algebra.dtype), 1.0
    sums = algebra.dots([*basis, vector], vector)
    original = math.sqrt(sums[-1].real)
    for _ in range(_MOST_PASSES):
        overlaps, square = sums[:-1], sums[-1].real
        removed = np.vdot(overlaps, overlaps).real
        # Pythagoras predicts the new length, which saves a pass that would only rescale.
        length = math.sqrt(max(square - removed, _EPSILON * square))
        if length == 0:
            return coefficients, 0.0
        coefficients += beta * overlaps
        beta *= length
        # A small correction cannot leave anything behind.
        probes = [*basis] if slack < 1 and removed > 1e-14 * square else []
        sums = algebra.update(vector, 1 / length, basis, -overlaps / length, [*probes, vector])
        new_length = math.sqrt(sums[-1].real)
        if beta * new_length <= 4 * _EPSILON * original:
            return coefficients, 0.0
        if np.abs(sums[:-1]).max(initial=0) <= slack * new_length:
            break
    if abs(new_length - 1) > 32 * _EPSILON:
        algebra.update(vector, 1 / new_length)
        beta *= new_length
    return coefficients, beta


def _padded(matrix: Array, rows: int, columns: int) -> Array:
    """Return `matrix` with zero rows and columns added; ``np.pad`` is ten times slower."""
    height, width = matrix.shape
    padded = np.zeros((height + rows, width + columns), matrix.dtype)
    padded[:height, :width] = matrix
    return padded
