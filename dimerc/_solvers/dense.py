"""Small operators, and most of the spectrum of larger ones, by LAPACK."""

from functools import partial
from typing import Any

import numpy as np
import scipy.linalg

from .._krylov.vectors import require_finite
from .._operators.balancing import balanced_entries, balancing_logs
from .._operators.base import Operator
from .._runtime.detached import detached
from .._runtime.validate import Array
from .levels import Levels, dual_coordinates, leading_levels
from .method import Entries, Outcome, Reader
from .problem import EPSILON, Problem
from .structure import components, perron_pair

# LAPACK's balancing can cost the vectors some accuracy, so it must shrink the matrix this much.
_WORTHWHILE = 4

# Relative errors that are not worth a second attempt: of a simple level, and of a cell of rank 2.
_SHARP, _CELL = 1e-10, 1e-6


class Dense:
    """Builds the whole matrix, on every process, and diagonalises it. It has no state."""

    name = "dense"
    searching, finished, stride = False, True, 1

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def step(self) -> None:
        """All the work is in `outcome`."""

    def save(self) -> Entries:
        return {}

    def restore(self, read: Reader) -> None:
        """It starts over."""

    def outcome(self) -> Outcome:
        problem = self.problem
        given = self._matrix()
        require_finite(largest_entry := float(np.abs(given).max()))
        matrix, logs = (given, None) if problem.normal else _balanced(given, largest_entry)
        if logs is not None:
            problem.unit = problem.norm = 0.0  # A stalled search saw the size before balancing.
        matrix /= problem.unit or problem.choose_unit(float(np.abs(matrix).max()))
        problem.observe_norm(_spectral_norm(matrix))
        problem.aim()

        noise = 32 * problem.rounding * problem.norm
        levels = _sharpest_levels(problem, matrix, noise)
        problem.observe_norm(float(np.abs(levels.values).max()))
        sides = [levels.coordinates / np.linalg.norm(levels.coordinates, axis=0)]
        outcome = Outcome(levels, None, _residuals(matrix, levels.values, sides[0]))
        if not problem.request.vectors:
            return outcome
        if problem.request.left and not problem.normal:
            other = _sharpest_levels(problem, matrix.T, noise, ties=True)
            pairing = detached(lambda: other.coordinates.T @ sides[0], matrix.size * problem.k)
            duals = dual_coordinates(levels, other, pairing, problem.tie)
            sides.append(duals / np.maximum(np.linalg.norm(duals, axis=0), 1e-300))
            missed = _residuals(matrix.T, levels.values, sides[1])
            outcome.residuals = np.maximum(outcome.residuals, missed)
        if logs is not None:
            size = max(problem.norm, largest_entry / problem.unit)
            given /= size * problem.unit
            fit = partial(_unbalance, values=levels.values / size, tol=problem.request.tol)
            forms = zip((given, given.T), (logs, -logs), sides, strict=False)
            outcome.unbalanced = size * np.max([fit(*form) for form in forms], axis=0), size
        outcome.vectors, *others = map(self._pieces, sides)
        outcome.transposed = others[0] if others else None
        return outcome

    def _matrix(self) -> Array:
        problem, space, operator = self.problem, self.problem.space, self.problem.operator
        if isinstance(operator, Operator) and problem.engine.assembles_quickly:
            problem.meter.tick(space.size)
            return operator.toarray()
        mine = slice(space.offset, space.offset + space.local_size)
        columns = np.zeros((space.size, space.size), problem.algebra.dtype)
        unit_vector = problem.algebra.new()
        for j in range(space.size):
            unit_vector[:] = np.arange(mine.start, mine.stop) == j
            problem.engine.product(unit_vector, columns[j, mine], 0.0, problem.given.workers)
            problem.meter.tick()
        return space.sum(columns).T

    def _pieces(self, vectors: Array) -> Array:
        space = self.problem.space
        pieces = np.asfortranarray(vectors[space.offset : space.offset + space.local_size])
        for piece in pieces.T:
            self.problem.algebra.standardise(piece, 1.0)
        return pieces


def _sharpest_levels(problem: Problem, matrix: Array, noise: float, ties: bool = False) -> Levels:
    """The wanted levels; with the help of the matrix's zeros and signs, if they are uncertain."""
    levels = leading_levels(problem, matrix, noise, ties)
    error = levels.errors(noise).max()
    if problem.normal or error <= _SHARP * np.abs(levels.values).max():
        return levels
    if len(parts := components(matrix)) > 1:
        if error <= _CELL * problem.norm:
            return levels
        other = leading_levels(problem, matrix, noise, ties, parts=parts)
    elif problem.k == 1 and problem.order.which != "lowest" and _is_nonnegative(matrix):
        root, spread, vector = perron_pair(matrix)
        other = Levels.well_conditioned(np.array([root]), vector[:, None])
        other.spreads += spread
    else:
        return levels
    return other if other.errors(noise).max() < error else levels


def _is_nonnegative(matrix: Array) -> bool:
    return bool(np.isrealobj(matrix) and matrix.min() >= 0 and matrix.any())


def _residuals(matrix: Array, values: Array, vectors: Array) -> Array:
    images = detached(lambda: matrix @ vectors, len(matrix) * vectors.size)
    return np.asarray(np.linalg.norm(images - vectors * values, axis=0))


def _balanced(matrix: Array, largest_entry: float) -> tuple[Array, Array | None]:
    """D⁻¹ A D and the logarithms of the diagonal D; or A itself and None, if no D helps.

    Such a similarity can lower the norm, to which rounding is relative, by any factor, and the
    sensitivity of the levels too.
    """
    gebal: Any = scipy.linalg.get_lapack_funcs("gebal", (matrix,))
    balanced, _, _, scales, _ = gebal(matrix, scale=1, permute=0)
    logs = np.log(scales)
    if np.abs(balanced).max() >= largest_entry / _WORTHWHILE:
        balanced, logs = matrix, None
    # A matrix without zeros has no long paths along which scales could add up.
    if np.count_nonzero(matrix) > max(matrix.size // 4, 200**2):
        return balanced, logs
    if (more := balancing_logs(balanced, 1e-12)) is None:
        return balanced, logs
    index = np.arange(len(matrix))
    return balanced_entries(balanced, index[:, None], index, more), more + (
        0 if logs is None else logs
    )


def _unbalance(matrix: Array, logs: Array, vectors: Array, values: Array, tol: float) -> Array:
    """Scale vectors back in place, normalise them, and return their residuals.

    Scaling can magnify a vector's errors. Inverse iteration then finds that of least residual.
    """
    with np.errstate(divide="ignore", under="ignore"):
        peaks = (np.log(np.abs(vectors)) + logs[:, None]).max(axis=0)
        vectors *= np.exp(np.minimum(logs[:, None] - peaks, 700))
        vectors /= np.linalg.norm(vectors, axis=0)
    residuals = _residuals(matrix, values, vectors)
    for i in np.flatnonzero(residuals > max(tol, 1e3 * EPSILON)):
        nudge = np.random.default_rng(0).standard_normal(matrix.shape) * EPSILON
        shifted, vector = matrix + nudge - values[i] * np.eye(len(matrix)), vectors[:, i]
        for factor in (shifted.conj().T, shifted):
            vector[:] = detached(partial(np.linalg.solve, factor, vector), len(matrix) ** 3)
            vector /= np.linalg.norm(vector)
        residuals[i] = np.linalg.norm(matrix @ vector - values[i] * vector)
    return residuals


def _spectral_norm(matrix: Array) -> float:
    """Estimate the 2-norm from below, by a few power steps from the longest column."""
    vector = matrix[:, np.argmax(np.linalg.norm(matrix, axis=0))]
    for factor in (matrix.conj().T, matrix) * 4:
        if not vector.any():
            break
        vector = factor @ (vector / np.linalg.norm(vector))
    return float(np.linalg.norm(vector))
