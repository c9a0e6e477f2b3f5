"""Extrapolation in powers of 1/N, with an error that chance agreement does not shrink."""

from typing import NamedTuple

import numpy as np

from .._runtime.guards import require_blas
from .._runtime.validate import Array
from ..errors import FloatRangeError, InvalidValueError

_SAFETY = 8.0
# A smaller size hardly follows the expansion, so the order that adds it proves little.
_LEAST_ASYMPTOTIC_SIZE = 4
# Past this condition number, the inverse has too few digits to tell how it amplifies noise.
_MOST_CONDITION = 1e14


class _Solution(NamedTuple):
    """The leading coefficients, and how they respond to the values at the sizes used."""

    coefficients: Array
    noise: Array
    response: Array


def extrapolate(
    widths: Array, values: Array, uncertainty: Array, powers: list[float], extra: tuple[float, ...]
) -> tuple[int, list[float], list[float]]:
    """The best number of `extra` powers, and the coefficients of `powers` with their errors.

    `widths` descend, and the first of `powers` is the one to get right.
    """
    require_blas()

    def solve(order: int, skip: int = 0) -> _Solution | None:
        """The exact fit on the largest sizes, if there are enough that floats can tell apart."""
        exponents = np.array([*powers, *extra[:order]])
        chosen = slice(skip, skip + len(exponents))
        if chosen.stop > len(widths):
            return None
        unit = widths[chosen][-1]
        matrix = (unit / widths[chosen, None]) ** exponents
        if not np.linalg.cond(matrix) < _MOST_CONDITION:
            return None
        scales = unit ** exponents[: len(powers)]
        response = np.linalg.inv(matrix)[: len(powers)] * scales[:, None]
        # Multiplying by the inverse would add errors far above the noise.
        coefficients = np.linalg.solve(matrix, values[chosen])[: len(powers)] * scales
        return _Solution(coefficients, np.abs(response) @ uncertainty[chosen], response)

    def errors(order: int) -> tuple[float, Array] | None:
        """The likely error of the first coefficient, and cautious errors of all."""
        own, shifted = solutions[order], solve(order, skip=1)
        # Two fits can agree by chance, so each order meets at least two rivals where it can.
        depth = 1 if shifted else 2
        if widths[len(powers) + order - 1] < _LEAST_ASYMPTOTIC_SIZE:
            depth += 1
        lower = solutions[max(order - depth, 0) : order]
        rivals = lower + ([shifted] if shifted else []) + (solutions[1:2] if order == 0 else [])
        if not rivals:
            return None
        changes = [np.abs(rival.coefficients - own.coefficients) for rival in rivals]
        likely = max(change[0] for change in changes[-2 if shifted else -1 :])
        for higher in solutions[order + 1 :]:
            changes.append(np.abs(higher.coefficients - own.coefficients) - higher.noise)
            likely = max(likely, changes[-1][0])
        if len(rivals) == 1 and order < len(extra):
            # In place of a second rival: the next correction, if as strong as the 1/N term.
            term = own.coefficients[0] * widths[: own.response.shape[1]] ** -extra[order]
            changes.append(np.abs(own.response @ term))
        return _SAFETY * likely + own.noise[0], _SAFETY * np.max(changes, axis=0) + own.noise

    with np.errstate(all="ignore"):
        solutions: list[_Solution] = []
        while len(solutions) <= len(extra) and (solution := solve(len(solutions))):
            solutions.append(solution)
        judged = {k: pair for k in range(len(solutions)) if (pair := errors(k))}
    if not judged:
        raise InvalidValueError(
            f"sizes from {widths[-1]:.0f} to {widths[0]:.0f} are too close for float64 to tell "
            "the powers of 1/N apart; spread them over a wider range"
        )
    best = min(judged, key=lambda order: (judged[order][0], -order))
    found = solutions[best].coefficients
    # Every order vouches for this one, to its own error plus the distance between them.
    with np.errstate(all="ignore"):
        vouched = [judged[k][1] + np.abs(solutions[k].coefficients - found) for k in judged]
    least = min(vouched, key=lambda each: each[0])
    if not np.isfinite(least).all():
        raise FloatRangeError("the fit overflows float64; rescale the energies and the velocity")
    return best, found.tolist(), least.tolist()
