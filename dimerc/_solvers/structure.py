"""What the zeros and signs of a matrix tell, where its levels are too sensitive for LAPACK.

A Schur form is exact for a matrix whose every entry is off by the rounding of the largest. But
zeros are exact, and sums of positive entries keep their digits however small they are.
"""

from graphlib import TopologicalSorter

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from .._runtime.detached import detached
from .._runtime.validate import Array
from .problem import EPSILON

# Each pass rescales the matrix by the vector so far, whose entries may span this much.
_PASSES, _SPAN = 12, 1e-100
# A further squaring would only part levels that agree to rounding.
_SQUARINGS = 56


def components(matrix: Array) -> list[NDArray[np.intp]]:
    """The indices of the irreducible submatrices, in an order that leaves only zeros below them."""
    from scipy.sparse.csgraph import connected_components  # Slow to import, and seldom needed.

    present = matrix != 0
    count, labels = connected_components(csr_array(present), connection="strong")
    parts = [np.flatnonzero(labels == label) for label in range(count)]
    before = {
        label: set(labels[present[:, part].any(axis=1)].tolist()) - {label}
        for label, part in enumerate(parts)
    }
    return [parts[label] for label in TopologicalSorter(before).static_order()]


def perron_pair(matrix: Array) -> tuple[float, float, Array]:
    """The root of an irreducible matrix with no negative entry, its error, and its unit vector.

    For any positive x the root lies between the least and the greatest of (A x)[i] / x[i], by
    Collatz and Wielandt. Squaring finds an x that makes them meet, and subtracts nothing.
    """
    size, scaled = len(matrix), np.array(matrix)
    logs, rounding = np.zeros(size), 8 * EPSILON * np.sqrt(size)
    with np.errstate(under="ignore"):
        for _ in range(_PASSES):
            # The shift parts the root from the other levels of its modulus.
            power = scaled / scaled.sum(axis=1).max() + np.eye(size)
            for _ in range(_SQUARINGS):
                power = detached(lambda power=power: power @ power, size**3)  # type: ignore[misc]
                power /= power.max()
                vector = np.maximum(power.sum(axis=1), _SPAN)
                ratios = scaled @ vector / vector
                has_met = np.ptp(ratios) <= rounding * ratios.max()
                if has_met or power.diagonal().max() < _SPAN:
                    break
            logs += np.log(vector)
            if has_met:
                break
            scaled *= vector / vector[:, None]
        vector = np.exp(logs - logs.max())
    root = float(ratios.min() + ratios.max()) / 2
    return root, float(np.ptp(ratios) + rounding * root), vector / np.linalg.norm(vector)
