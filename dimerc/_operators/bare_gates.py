"""The rescaling that takes a and b out of a sweep, and with them over half of its arithmetic.

Call the bit that travels with the sweep the edge. Divide each amplitude by the weight of the path
on which the edge has always had its present value: a for each bit behind that equals the edge, and
b for each other one. Then a = b = 1, and after j gates that left k particles behind,

    c1 -> (c1 / b) r^(j - 2k),    c2 -> (c2 / b) r^(2k - j),    r = b / a.

This needs the same r at every gate. It only changes the size of each amplitude, so it costs no
accuracy.
"""

import numpy as np

from .._runtime.validate import Array

# How far from 1, in powers of e, the rescaling may take an amplitude.
_SAFE_EXPONENT = 150


def bare_gates(
    gates: Array, particles: int, descending: bool
) -> tuple[Array, tuple[complex, complex]] | None:
    """(c1, c2) by gate and particles behind, and the factors to restore for a last edge of 0 and 1.

    None if r differs between gates, or if rescaling would strain the range of float64.
    """
    a, b = gates[:, 0], gates[:, 1]
    if not (a.all() and b.all()):
        return None
    logs = np.log(np.abs(np.where(gates == 0, 1, gates)))
    if np.abs(logs).max(axis=1).sum() > _SAFE_EXPONENT:
        return None
    ratios = b / a
    if (ratios != ratios[0]).any():
        return None
    ratio = complex(ratios[0]) if ratios[0].imag else float(ratios[0].real)

    steps = np.arange(len(gates))[:, None]
    behind = np.minimum(np.arange(particles + 1), steps)
    tilt = ratio ** (steps - 2 * behind)
    if descending:
        tilt = 1 / tilt[::-1]
    table = np.stack([(gates[:, 2] / b)[:, None] * tilt, (gates[:, 3] / b)[:, None] / tilt], axis=2)
    product = complex(a.prod())
    return table, (product * ratio**particles, product * ratio ** (len(gates) + 1 - particles))
