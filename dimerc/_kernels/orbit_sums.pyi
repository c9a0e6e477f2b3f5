import numpy as np
from numpy.typing import NDArray

def moments(
    sites: int, states: NDArray[np.uint64], weights: NDArray[np.float64]
) -> NDArray[np.float64]: ...
def with_a_particle(sites: int, holes: int, states: NDArray[np.uint64]) -> NDArray[np.uint64]: ...
def add_pairs(
    states: NDArray[np.uint64],
    stabilisers: NDArray[np.uint8],
    has_string: bool,
    bra: NDArray[np.float64],
    ket: NDArray[np.float64],
    sums: NDArray[np.float64],
) -> None: ...
def joined(uppers: NDArray[np.uint64], lowers: NDArray[np.uint64]) -> NDArray[np.uint64]: ...
def add_by_kind(
    uppers: NDArray[np.int64],
    lowers: NDArray[np.int64],
    amplitudes: NDArray[np.float64],
    sums: NDArray[np.float64],
) -> None: ...
