from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

def split(
    lengths: NDArray[np.uint8],
    images: NDArray[np.uint64],
    codes: NDArray[np.uint32],
    lowest: int,
    highest: int,
) -> list[tuple[NDArray[np.uint8], NDArray[np.uint64], NDArray[np.uint32]]]: ...
def costs(
    states: NDArray[np.uint64], sites: int, terms: Sequence[tuple[int, int, float]]
) -> NDArray[np.float64]: ...
def gather(
    indices: NDArray[np.int64],
    stabilisers: NDArray[np.uint8],
    codes: NDArray[np.uint32],
    phases: NDArray[np.float64],
    x: NDArray[np.float64],
    out: NDArray[np.float64],
) -> None: ...
def merge(
    lengths: NDArray[np.uint8],
    columns: NDArray[np.int64],
    values: NDArray[np.float64],
    diagonal: NDArray[np.float64],
    start: int,
    counts: NDArray[Any],
    indices: NDArray[Any],
    data: NDArray[np.float64],
) -> int: ...
