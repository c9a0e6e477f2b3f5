from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

MAX_WINDOW_BITS: int
MAX_LANES: int
LANE_STEP: int
STAGE_GATES: int

class Gates:
    def __init__(self, table: NDArray[Any], is_complex: bool, modulus: int) -> None: ...

class Walk:
    def __init__(
        self,
        bits: int,
        particles: int,
        width: int,
        descending: bool,
        enter: int,
        leave: int,
        slabs: Sequence[tuple[int, ...]],
        tasks: NDArray[np.int64],
    ) -> None: ...
    def run(
        self,
        gates: Gates,
        source: NDArray[Any],
        work: NDArray[Any],
        target: NDArray[Any],
        scales: tuple[complex, complex],
        beta: float,
        offset: int,
        start: int,
        stop: int,
    ) -> None: ...
