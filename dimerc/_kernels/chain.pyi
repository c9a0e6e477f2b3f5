from typing import Any

from numpy.typing import NDArray

class Rows:
    def __init__(self, sites: int, particles: int, low: int) -> None: ...
    def multiply(
        self,
        couplings_array: NDArray[Any],
        ring: bool,
        x_array: NDArray[Any],
        out_array: NDArray[Any],
        width: int,
        scale: float,
        shift: float,
        beta: float,
        overlap: bool,
        start: int,
        stop: int,
    ) -> complex: ...
