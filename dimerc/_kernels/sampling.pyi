import numpy as np
from numpy.typing import NDArray

UNDECIDED: int

def draw_cuts(
    table: NDArray[np.float64],
    rows: NDArray[np.int64],
    columns: NDArray[np.int64],
    cut: NDArray[np.int64],
    edges: NDArray[np.uint8],
    chances: NDArray[np.float64],
    origins: NDArray[np.int64],
) -> None: ...
def shuffle(
    old: NDArray[np.uint8], new: NDArray[np.uint8], coins: NDArray[np.uint8], threshold: int
) -> None: ...
