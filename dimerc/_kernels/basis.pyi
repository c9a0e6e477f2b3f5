import numpy as np
from numpy.typing import NDArray

def list_states(sites: int, particles: int, first: int, out: NDArray[np.uint64]) -> None: ...
def rank_states(
    sites: int,
    particles: int,
    states: NDArray[np.uint64],
    out: NDArray[np.int64],
    start: int,
    stop: int,
) -> None: ...
def unrank_states(
    sites: int,
    particles: int,
    indices: NDArray[np.int64],
    out: NDArray[np.uint64],
    start: int,
    stop: int,
) -> None: ...
