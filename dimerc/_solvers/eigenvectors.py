"""From coordinates in a basis to measured, refined eigenvectors of the user's own operator."""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from .._krylov.basis import Basis
from .._krylov.vectors import Vector, require_finite
from .._runtime.validate import Array
from ..errors import FloatRangeError
from .method import Outcome
from .problem import Problem
from .scaling import scale_rows

_REFINING_STEPS = 20

# Products magnify what a vector holds of larger levels; by this much at most.
_MOST_GROWTH = 1e4
_MOST_POWERS = 128


def assemble(
    problem: Problem,
    values: Array,
    coordinates: Array,
    basis: Sequence[Vector],
    room: int,
    keep: bool,
) -> tuple[Array | None, NDArray[np.float64]]:
    """Form the vectors, measure their residuals, and refine each that misses in `room` vectors.

    They are returned only with `keep`.
    """
    real, count = problem.algebra, len(values)
    algebra = real.of(np.result_type(real.dtype, coordinates.dtype, values.dtype))
    vectors = np.empty((real.space.local_size, count if keep else 1), algebra.dtype, order="F")
    residuals, work = np.empty(count), algebra.new()
    for i, (value, weights) in enumerate(zip(values, coordinates.T, strict=True)):
        vector = vectors[:, i if keep else 0]
        terms = [term for term, weight in zip(basis, weights, strict=True) if weight]
        weights = weights[weights != 0]
        if algebra is real:
            real.update(vector, 0, terms, weights)
        else:
            part = work.view(real.dtype)[: len(work)]
            for target, factors in ((vector.real, weights.real), (vector.imag, weights.imag)):
                real.update(part, 0, terms, factors)
                target[:] = part
        algebra.standardise(vector, algebra.norm(vector) or 1)
        residuals[i] = refine(problem, vector, value, work, min(room, _REFINING_STEPS))
    return vectors if keep else None, residuals


def refine(problem: Problem, vector: Vector, value: complex, work: Vector, room: int) -> float:
    """Return the residual of a unit vector, after GMRES has shortened it if it missed `tol`.

    That multiplies the vector by a polynomial which is 1 at its level, so it stays in that level.
    """
    algebra = problem.algebra.of(vector.dtype)
    allowed = problem.request.tol * problem.norm
    steps = room * problem.algebra.dtype.itemsize // algebra.dtype.itemsize - 1
    residual, before = problem.residual(vector, value, work), math.inf
    while (
        allowed < residual < 0.8 * before and steps > 0 and problem.request.tol > problem.rounding
    ):
        basis = Basis(algebra)
        length = basis.begin(work)
        for step in range(steps):
            column = basis.extend(lambda x, out: _shifted(problem, x, value, out), 1e-12)
            target = length * np.eye(step + 2)[0]
            weights = np.linalg.lstsq(basis.matrix, target, rcond=1e-12)[0]
            if not column[-1] or np.linalg.norm(basis.matrix @ weights - target) < allowed / 4:
                break
        algebra.update(vector, 1, basis.vectors[:-1], -weights)
        del basis
        algebra.standardise(vector, algebra.norm(vector))
        before, residual = residual, problem.residual(vector, value, work)
    return residual


def _shifted(problem: Problem, x: Vector, value: complex, out: Vector) -> None:
    problem.multiply(x, out, 1.0, value.real)
    if value.imag:
        problem.algebra.of(x.dtype).update(out, 1, [x], [-1j * value.imag])


def unbalance(problem: Problem, outcome: Outcome, room: int) -> None:
    """Turn the vectors of the balanced B into those of A = G B / G, and measure them on it."""
    balanced, given = problem.balanced, problem.given
    if balanced is None or outcome.vectors is None:
        return
    values, residuals = outcome.levels.values, np.zeros(len(outcome.residuals))
    sides = [(given, 1, outcome.vectors)]
    if outcome.transposed is not None and (transposed := given._transposed_form()):
        sides.append((transposed, -1, outcome.transposed))
    norm = max(problem.norm, balanced.norm / problem.unit)
    for operator, sign, vectors in sides:
        side = problem.on(operator)
        side.norm = norm
        algebra = side.algebra.of(vectors.dtype)
        scale_rows(algebra, balanced.logs, sign, vectors.T)
        work = algebra.new()
        largest = abs(values[0]) if problem.request.which == "largest" else math.inf
        for i, (value, vector) in enumerate(zip(values, vectors.T, strict=True)):
            residual = _rebuild(side, vector, value, work, largest if room else math.inf)
            if residual > problem.request.tol * norm:
                with suppress(FloatRangeError):
                    refine(side, vector, value, work, room)
                residual = _rebuild(side, vector, value, work, math.inf)
            residuals[i] = max(residuals[i], residual)
    outcome.unbalanced = residuals, norm


def _rebuild(
    problem: Problem, vector: Vector, value: complex, work: Vector, largest: float
) -> float:
    """Normalise `vector`, multiply it by A until it meets `tol`, and return its residual.

    G can magnify the errors of the smallest entries until they dominate. Each product rebuilds
    those from the large ones, and rounds every entry relative to its own size.
    """
    algebra = problem.algebra.of(vector.dtype)
    growth = math.log(largest / abs(value)) if value else math.inf
    steps = int(math.log(_MOST_GROWTH) / max(growth, math.log(_MOST_GROWTH) / _MOST_POWERS))
    while True:
        algebra.standardise(vector, algebra.norm(vector) or 1)
        problem.multiply(vector, work)
        # The image of an error can be too large to square.
        require_finite(size := max(algebra.largest_entry(work), abs(value)))
        if not size:
            return 0.0
        (square,) = algebra.update(work, 1 / size, [vector], [-value / size], probes=[work])
        residual = math.sqrt(square.real) * size
        if residual <= problem.request.tol * problem.norm or not steps:
            return residual
        algebra.update(work, 1, [vector], [value / size])
        algebra.update(vector, 0, [work], [1])
        steps -= 1


def left_vectors(problem: Problem, outcome: Outcome) -> Array | None:
    """The conjugates of the transpose's vectors, scaled to overlap the right ones by 1."""
    if outcome.transposed is None or outcome.vectors is None:
        return None
    dtype = np.result_type(outcome.transposed, outcome.vectors)
    left = np.asarray(outcome.transposed, dtype, order="F")
    algebra = problem.algebra.of(dtype)
    for dual, vector, defective in zip(
        left.T, outcome.vectors.T, outcome.levels.defective, strict=True
    ):
        np.conjugate(dual, out=dual)
        if not defective:
            (overlap,) = algebra.dots([np.asarray(vector, dtype)], dual)
            if abs(overlap) < 1e-300:
                outcome.failure = "a left vector leaves the range of float64; pass left=False"
                continue
            dual /= overlap
    return left
