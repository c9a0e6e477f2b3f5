"""The sectors that the strip admits, and its free-fermion modes.

Mode k, for k = 1..N-1, has energy -2 cos(kπ/N), and mode 0 has none. Modes k and N-k form a pair
of opposite energies. For even N, modes 0 and N/2 form the one-particle Jordan cell.
"""

import numpy as np

from .._model.strip_sector import open_sector as open_sector
from .._runtime.validate import Array


def cosines(sites: int) -> Array:
    """cos(kπ/N) of each mode k, and 0 for mode 0."""
    # As a sine it is exactly odd under k -> N-k, and keeps its relative precision near k = N/2.
    values: Array = np.sin((sites - 2 * np.arange(sites)) * (np.pi / (2 * sites)))
    values[0] = 0
    return values


def pair_count(sites: int) -> int:
    """The number of pairs (k, N-k) with 0 < k < N/2."""
    return (sites - 1) // 2
