"""Which eigenvalues of a triangular matrix cannot be told apart, and how far they may be wrong.

How rounding happens to split a Jordan cell is chance, and so are the condition numbers of the
pieces. Both questions are therefore put to the pseudospectrum, the set where ``T - z`` is within
the noise of singular, which a perturbation moves by no more than its own size.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_triangular

from .._runtime.detached import detached
from .._runtime.validate import Array

# Two values are one level if this many times the noise could make them meet.
OVERLAP = 10.0

_MOST_POWERS = 64


def clusters(
    triangle: Array, noise: float, conditions: Array, matters: NDArray[np.bool_]
) -> list[NDArray[np.bool_]]:
    """The sets of two or more values that share a piece of the pseudospectrum.

    Sets without a member that `matters` may be left out.
    """
    values, threshold = triangle.diagonal(), OVERLAP * noise
    shifted, labels = np.array(triangle, complex, order="F"), np.arange(len(values))
    for i, j in _shortest_tree(values):
        distance = abs(values[i] - values[j])
        if not (matters[i] or matters[j]) or distance > threshold * (conditions[i] + conditions[j]):
            continue
        np.fill_diagonal(shifted, values - (values[i] + values[j]) / 2)
        if distance <= 2 * threshold or _is_nearly_singular(shifted, threshold):
            labels[j] = labels[i]
    return [labels == label for label in np.flatnonzero(np.bincount(labels) > 1)]


def overlapping(values: Array, radii: Array) -> list[NDArray[np.bool_]]:
    """The sets of two or more values whose discs are joined."""
    labels = np.arange(len(values))
    for value, radius in zip(values, radii, strict=True):
        touched = labels[np.abs(values - value) <= radii + radius]
        labels[np.isin(labels, touched)] = touched.min()
    return [labels == label for label in np.flatnonzero(np.bincount(labels) > 1)]


def _shortest_tree(values: Array) -> list[tuple[int, int]]:
    """Prim's edges, each to a new value. No value is nearer an edge's middle than its ends."""
    distances, parents = np.abs(values - values[0]), np.zeros(len(values), np.intp)
    outside, edges = np.arange(len(values)) > 0, []
    while outside.any():
        j = int(np.argmin(np.where(outside, distances, np.inf)))
        edges.append((int(parents[j]), j))
        outside[j] = False
        from_j = np.abs(values - values[j])
        parents[from_j < distances] = j
        distances = np.minimum(distances, from_j)
    return edges


def _is_nearly_singular(triangle: Array, threshold: float) -> bool:
    """Whether inverse iteration finds a singular value below the threshold."""
    vector = np.random.default_rng(0).standard_normal(len(triangle)) + 0j
    with np.errstate(all="ignore"):
        for turn in (0, 2, 0, 2):
            vector /= np.linalg.norm(vector)
            vector = solve_triangular(triangle, vector, trans=turn, check_finite=False)
            if not np.linalg.norm(vector) * threshold < 1:
                return True
    return False


def uncertainty(matrix: Array, noise: float) -> float:
    """A radius that holds the eigenvalues of a nearly nilpotent `matrix`, however it is perturbed.

    For any m the resolvent is ``Σ N^k / z^(k+1)`` over k < m, plus ``(N / z)^m`` times itself. So z
    is outside the pseudospectrum once ``noise Σ |N^k| / |z|^(k+1) + |N^m| / |z|^m < 1``.
    """
    scale = float(np.linalg.norm(matrix))
    radii = (scale + noise) * np.logspace(0, -16, 1600)
    matrix, power = matrix / scale, np.eye(len(matrix))
    best, series, term = scale + noise, np.zeros(len(radii)), np.ones(len(radii))
    with np.errstate(all="ignore"):
        for m in range(1, min(len(matrix) + 1, _MOST_POWERS) + 1):
            series += noise * term / radii
            power = detached(lambda power=power: power @ matrix, len(matrix) ** 3)  # type: ignore[misc]
            term = np.exp(np.log(_norm_bound(power)) + m * np.log(scale / radii))
            best = min(best, float(radii[series + term < 1].min(initial=best)))
            if radii[series < 1].min(initial=best) > 0.9 * best:
                break
    return best


def _norm_bound(matrix: Array) -> float:
    if len(matrix) <= 100:
        return float(np.linalg.norm(matrix, 2))
    sums = np.abs(matrix).sum(axis=0).max() * np.abs(matrix).sum(axis=1).max()
    return min(float(np.linalg.norm(matrix)), float(np.sqrt(sums)))
