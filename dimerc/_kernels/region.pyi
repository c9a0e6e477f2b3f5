import numpy as np
from numpy.typing import NDArray

def determinants(
    fields: NDArray[np.uint64],
    cells: NDArray[np.int8],
    scratch: NDArray[np.uint64],
    out: NDArray[np.uint64],
) -> None: ...
