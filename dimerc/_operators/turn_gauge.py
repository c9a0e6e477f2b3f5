"""The freedom to move a factor between c1 and c2.

A row has as many c1 as c2 faces, so a factor that is the same in every column leaves T unchanged.
One that differs by column is a diagonal similarity: c1 puts a particle on top, and c2 takes one
from the bottom.
"""

import math

import numpy as np

from .._runtime.validate import Array
from .ring import Face

# Powers of two by which c1 and c2 may differ before it matters to the range of float64.
_HARMLESS = 32
# A gauge that lowers the logarithm of the squared norm by less than this is left unused.
_WORTHWHILE = 2.0
_MOST_SWEEPS = 60


def without_common_gauge(faces: list[Face]) -> list[Face]:
    """The same T, with c1 and c2 of like size, and real if a common phase makes them so."""
    firsts, seconds = ([face[turn] for face in faces if face[turn]] for turn in (2, 3))
    if not (firsts and seconds):
        return [(a, b, 0.0, 0.0) for a, b, _, _ in faces]
    if any(c.imag for c in firsts + seconds):
        phase = firsts[0] / abs(firsts[0])
        turned = [(a, b, c1 / phase, c2 * phase) for a, b, c1, c2 in faces]
        if all(abs(c.imag) <= 1e-15 * abs(c) for face in turned for c in face[2:]):
            faces = [(a, b, c1.real, c2.real) for a, b, c1, c2 in turned]
    # Between the extremes, so that neither of them grows; a power of two changes no digit.
    high, low = (max(math.frexp(abs(c))[1] for c in turns) for turns in (firsts, seconds))
    if abs(high - low) > _HARMLESS:
        factor = 2.0 ** max(-1000, min((low - high) // 2, 1000))
        faces = [(a, b, c1 * factor, c2 / factor) for a, b, c1, c2 in faces]
    return faces


def balanced(
    faces: list[Face], particles: int, thorough: bool = True
) -> tuple[list[Face], Array] | None:
    """Faces of a more nearly normal T, and the log of what each c1 lost; None if all lose the same.

    They have |c1| = |c2|, unless `thorough` finds a gauge in which T is much smaller still.
    """
    found = _equal_turns(faces)
    if not thorough or len(set(faces)) == 1:
        return found
    faces, logs = found or (faces, np.zeros(len(faces)))
    if (more := _least_norm(faces, particles)) is None:
        return found
    factors = np.exp(more).tolist()
    faces = [(a, b, c1 / f, c2 * f) for (a, b, c1, c2), f in zip(faces, factors, strict=True)]
    return faces, logs + more


def _least_norm(faces: list[Face], particles: int) -> Array | None:
    """Osborne's iteration on the sum of the squared weights of all rows, a column at a time.

    Tables are logarithms, by [seam, horizontal edge, particles on top].
    """
    with np.errstate(divide="ignore"):
        squares = 2 * np.log(np.abs(np.array(faces, complex)))
    logs = np.zeros(len(faces))
    norms: list[float] = []
    end = np.full((2, 2, particles + 1), -np.inf)
    end[0, 0, 0] = end[1, 1, 0] = 0
    for _ in range(_MOST_SWEEPS):
        # Read from the right, a row has c1 and c2 leading the other way.
        after = [end]
        for a, b, c1, c2 in squares[:0:-1]:
            after.append(_one_more(after[-1][:, ::-1], b, a, c1, c2)[:, ::-1])
        before = end
        for j, rest in enumerate(reversed(after)):
            rest = rest[..., ::-1]
            first = np.logaddexp.reduce(before[:, 1, :-1] + rest[:, 0, 1:], None, initial=-np.inf)
            second = np.logaddexp.reduce(before[:, 0] + rest[:, 1], None)
            if not norms:
                norms.append(np.logaddexp.reduce(_one_more(before, *squares[0]) + rest, None))
            if np.isfinite([first, second, *squares[j, 2:]]).all():
                step = (first + squares[j, 2] - second - squares[j, 3]) / 4
                logs[j] += step
                squares[j, 2:] += -2 * step, 2 * step
            before = _one_more(before, *squares[j])
        norms.append(np.logaddexp(before[0, 0, -1], before[1, 1, -1]))
        if not norms[-1] < norms[-2] - 0.01:
            break
    logs -= logs.mean()
    return logs if norms[-1] < norms[0] - _WORTHWHILE and np.abs(logs).max() < 100 else None


def _one_more(table: Array, a: float, b: float, c1: float, c2: float) -> Array:
    empty, full = table[:, 0], table[:, 1]
    result = np.stack([a + empty, np.logaddexp(b + full, c2 + empty)], axis=1)
    occupied = np.stack([np.logaddexp(b + empty, c1 + full), a + full], axis=1)
    result[..., 1:] = np.logaddexp(result[..., 1:], occupied[..., :-1])
    return result


def _equal_turns(faces: list[Face]) -> tuple[list[Face], Array] | None:
    turning = np.array([bool(c1 and c2) for _, _, c1, c2 in faces])
    logs = np.zeros(len(faces))
    for j in np.flatnonzero(turning):
        logs[j] = (math.log(abs(faces[j][2])) - math.log(abs(faces[j][3]))) / 2
    if not turning.any() or np.ptp(logs[turning]) < 1e-12:
        return None
    # A column that turns only one way has no gauge of its own.
    logs[~turning] = common = logs[turning].mean()
    result: list[Face] = []
    for a, b, c1, c2 in faces:
        if c1 and c2:
            size = math.sqrt(abs(c1)) * math.sqrt(abs(c2))
            result.append((a, b, c1 / abs(c1) * size, c2 / abs(c2) * size))
        else:
            result.append((a, b, c1 * math.exp(-common), c2 * math.exp(common)))
    return result, logs - common
