from typing import Any

import numpy as np
from numpy.typing import NDArray

class Monomials:
    def __init__(self, sites: int, particles: int, words: NDArray[np.uint64]) -> None: ...
    def apply(
        self,
        amplitudes: NDArray[np.float64],
        x: NDArray[np.float64],
        out: NDArray[np.float64],
        beta: float,
        start: int,
        stop: int,
    ) -> None: ...
    def expect(
        self, left: NDArray[np.float64], x: NDArray[np.float64], start: int, stop: int
    ) -> NDArray[np.float64]: ...
    def assemble(
        self,
        amplitudes: NDArray[np.float64],
        indptr: NDArray[np.signedinteger[Any]],
        indices: NDArray[np.signedinteger[Any]],
        data: NDArray[np.float64] | None,
        start: int,
        stop: int,
    ) -> None: ...

def translation_sources(sites: int, particles: int, start: int, stop: int) -> NDArray[np.int64]: ...
