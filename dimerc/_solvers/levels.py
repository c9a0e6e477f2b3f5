"""From a small matrix to its levels: order, eigenvectors, Jordan cells and sensitivities."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._runtime.detached import detached
from .._runtime.validate import Array
from . import lapack
from .clusters import OVERLAP, clusters, overlapping, uncertainty
from .normal import normal_eigenpairs
from .problem import EPSILON, Problem
from .schur import SchurForm

# From this many rows, a normal matrix is worth reducing to a Hermitian one.
_LARGE = 200
# A coupling between two parts that is this much above their noise makes a Jordan cell.
_MOST_AMPLIFIED = 1e3


@dataclass
class Levels:
    """Eigenpairs of a small matrix, with what is needed to estimate their errors.

    A value whose residual is r is wrong by about ``condition * r + spread``.
    """

    values: Array
    coordinates: Array
    conditions: NDArray[np.float64]
    spreads: NDArray[np.float64]
    defective: NDArray[np.bool_]

    @classmethod
    def well_conditioned(cls, values: Array, coordinates: Array) -> Levels:
        """Return the levels of a normal matrix."""
        count = len(values)
        return cls(values, coordinates, np.ones(count), np.zeros(count), np.zeros(count, bool))

    def errors(self, residuals: Array | float) -> NDArray[np.float64]:
        return np.asarray(self.conditions * residuals + self.spreads)

    def take(self, chosen: NDArray[np.intp]) -> Levels:
        """Return the chosen levels, in that order."""
        return Levels(
            self.values[chosen],
            self.coordinates[:, chosen],
            self.conditions[chosen],
            self.spreads[chosen],
            self.defective[chosen],
        )


def leading_levels(
    problem: Problem,
    matrix: Array,
    noise: float,
    ties: bool = False,
    rivals: bool = True,
    parts: Sequence[NDArray[np.intp]] = (),
) -> Levels:
    """Return the wanted levels of `matrix`, which is known up to a perturbation `noise`.

    With `ties`, those that may equal the last are returned too. With `rivals`, the errors cover any
    level that is left out, but is so uncertain that it may belong in front. `parts` are the
    `components` of a matrix whose zeros the noise leaves alone.
    """
    if problem.normal:
        levels = _normal_levels(matrix, problem.hermitian, noise)
    else:
        allowed = problem.request.tol * problem.norm / 2
        if parts:
            levels = _reducible_levels(problem, matrix, parts, noise, allowed)
        else:
            levels = _general_levels(problem, SchurForm.of(matrix).to_complex(), noise, allowed)
        if np.isrealobj(matrix):
            _make_real(levels, matrix, noise, allowed)
    ranked = problem.order.sort(levels.values, problem.tie)
    count = problem.k
    if ties and len(ranked) > count:
        keys, errors = problem.order.key(levels.values)[ranked], levels.errors(noise)[ranked]
        count = (
            np.flatnonzero(keys <= (keys + OVERLAP * errors)[:count].max() + problem.tie)[-1] + 1
        )
    if rivals and not problem.normal and len(ranked) > count:
        keys = problem.order.key(levels.values)
        reach = (keys - levels.errors(noise))[ranked[count:]].min()
        levels.spreads = np.maximum(levels.spreads, keys - reach - levels.conditions * noise)
    levels = levels.take(ranked[:count])
    if not levels.values.imag.any():
        levels.values = levels.values.real.copy()
    if np.isrealobj(matrix) and np.abs(levels.coordinates.imag).max(initial=0) < 8 * EPSILON:
        levels.coordinates = levels.coordinates.real
    return levels


def dual_coordinates(right: Levels, transposed: Levels, pairing: Array, tie: float) -> Array:
    """Combine the transpose's vectors into one for each of `right`, dual where that can be.

    `pairing` has the products, without conjugation, of the two sets of vectors.
    """
    weights = np.zeros(pairing.shape, complex)
    distances = np.abs(transposed.values[:, None] - right.values)
    for i in range(len(right.values)):
        if weights[:, i].any():
            continue
        width = tie + 2 * right.spreads[i]
        rows = np.flatnonzero(distances[:, i] <= distances[:, i].min() + width)
        columns = np.flatnonzero(np.abs(right.values - right.values[i]) <= width)
        if right.defective[i]:
            # A cell's two eigenvectors are orthogonal, so there is no dual.
            weights[rows[np.arange(len(columns)) % len(rows)], columns] = 1
        else:
            weights[np.ix_(rows, columns)] = _pseudoinverse(pairing[np.ix_(rows, columns)]).T
    coordinates: Array = transposed.coordinates @ weights
    is_real = np.isrealobj(right.coordinates) and np.isrealobj(pairing)
    return coordinates.real if is_real else coordinates


def _pseudoinverse(matrix: Array) -> Array:
    left, values, right = lapack.svd(matrix)
    kept = values > 1e-15 * values[0]
    return np.asarray(right[kept].conj().T / values[kept] @ left[:, kept].conj().T)


def _normal_levels(matrix: Array, hermitian: bool, noise: float) -> Levels:
    """Take Schur vectors, which are eigenvectors here and orthonormal within a level too."""
    if hermitian:
        return Levels.well_conditioned(*detached(lambda: np.linalg.eigh(matrix), len(matrix) ** 3))
    if np.iscomplexobj(matrix) and len(matrix) >= _LARGE:
        return Levels.well_conditioned(*normal_eigenpairs(matrix))
    form = SchurForm.of(matrix)
    # Noise can turn a real double level into a conjugate pair.
    pairs = np.flatnonzero(np.abs(form.triangle.diagonal(-1)) <= noise)
    form.triangle[pairs + 1, pairs] = 0
    form = form.to_complex()
    return Levels.well_conditioned(form.values, form.basis)


def _general_levels(
    problem: Problem, form: SchurForm, noise: float, allowed_residual: float
) -> Levels:
    """Treat together the eigenvalues that `noise` leaves impossible to tell apart."""
    size = len(form.triangle)
    values, coordinates, conditions = _triangular_eigenpairs(form)
    levels = Levels(values, coordinates, conditions, np.zeros(size), np.zeros(size, bool))

    def last_key() -> float:
        return float(np.sort(problem.order.key(levels.values))[: problem.k][-1])

    # Merging reorders the whole form, so clusters that cannot reach a wanted level are left.
    reach = problem.order.key(values) - OVERLAP**2 * noise * conditions - problem.tie
    found = clusters(form.triangle, noise, conditions, reach <= last_key())
    for members in sorted(found, key=lambda members: reach[members].min()):
        if reach[members].min() > last_key():
            break
        _merge_cluster(levels, form, members, noise, allowed_residual)
    return levels


def _reducible_levels(
    problem: Problem, matrix: Array, parts: Sequence[NDArray[np.intp]], noise: float, allowed: float
) -> Levels:
    """Take values and errors from each part alone, and vectors and cells from the whole."""
    forms = [SchurForm.of(matrix[np.ix_(part, part)]).to_complex() for part in parts]
    own = [_general_levels(problem, form, noise, allowed) for form in forms]
    values, conditions, spreads, defective = (
        np.concatenate([getattr(levels, name) for levels in own])
        for name in ("values", "conditions", "spreads", "defective")
    )
    whole = SchurForm.joined(matrix, parts, forms)
    levels = Levels(
        whole.values, _triangular_eigenpairs(whole)[1], conditions, spreads.copy(), defective
    )
    radii, keys = OVERLAP * noise * conditions + spreads, problem.order.key(values)
    last_key = np.sort(keys)[: problem.k][-1] + problem.tie
    for members in overlapping(values, radii):
        if (keys - radii)[members].min() > last_key:
            levels.values[members] = values[members]
            continue
        condition = conditions[members].max()
        _merge_cluster(levels, whole, members, noise, allowed, _MOST_AMPLIFIED * condition)
        levels.conditions[members] = condition
        distances = np.abs(levels.values[members, None] - values[members])
        levels.spreads[members] = (distances + spreads[members]).max(axis=1)
    return levels


def _triangular_eigenpairs(form: SchurForm) -> tuple[Array, Array, Array]:
    """Return values, unit vectors and condition numbers in the order of the diagonal."""
    triangle, work = form.triangle, 10 * len(form.triangle) ** 3
    # LAPACK leaves an upper triangle as it is, and so keeps the order. Turned over, the adjoint is
    # one too. SciPy's eig would give both sides at once, but holds the GIL.
    right = detached(lambda: np.linalg.eig(triangle)[1], work)
    left = detached(lambda: np.linalg.eig(triangle[::-1, ::-1].conj().T)[1][::-1, ::-1], work)
    overlaps = np.abs(np.sum(left.conj() * right, axis=0))
    vectors = detached(lambda: form.basis @ right, work).astype(np.complex128)
    return form.values, vectors, 1 / np.maximum(overlaps, EPSILON)


def _merge_cluster(
    levels: Levels,
    form: SchurForm,
    members: NDArray[np.bool_],
    noise: float,
    allowed_residual: float,
    greatest_condition: float = np.inf,
) -> None:
    """Replace a cluster by its mean, which noise moves far less than it moves the members."""
    front = SchurForm(form.triangle, form.basis)
    size, condition = front.gather(members)
    condition = min(condition, greatest_condition)
    basis, square = front.leading(size)
    mean = np.trace(square) / size
    square = square - mean * np.eye(size)
    _, singular, directions = lapack.svd(square)
    width = float(np.abs(square.diagonal()).max())
    null = singular <= OVERLAP**2 * noise * condition
    levels.defective[members] = not null[0]
    levels.spreads[members] = width + (0 if null[0] else uncertainty(square, noise * condition))
    levels.conditions[members] = condition

    null[-1] = True
    if singular[null].max() <= max(allowed_residual, OVERLAP * noise):
        # A cell has one eigenvector for its several values, so that vector is repeated.
        eigenspace = basis @ directions[null][::-1].conj().T
        levels.coordinates[:, members] = eigenspace[:, np.arange(size) % eigenspace.shape[1]]
        levels.values[members] = mean


def _make_real(levels: Levels, matrix: Array, noise: float, allowed: float) -> None:
    """Give the real levels of a real matrix real values and real vectors."""
    allowed = max(allowed, OVERLAP * noise)
    real = np.abs(levels.values.imag) <= noise * np.minimum(levels.conditions, OVERLAP)
    for value in np.unique(levels.values[real]):
        members = np.flatnonzero(levels.values == value)
        vectors = levels.coordinates[:, members]
        span, weights, _ = lapack.svd(np.hstack([vectors.real, vectors.imag]))
        span = span[:, weights > 0.1][:, : len(members)]
        if np.linalg.norm(matrix @ span - value.real * span, axis=0).max() <= allowed:
            levels.values[members] = value.real
            levels.coordinates[:, members] = span[:, np.arange(len(members)) % span.shape[1]]
