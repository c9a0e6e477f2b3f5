from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

from numpy.typing import NDArray

_Array: TypeAlias = NDArray[Any]

class Terms:
    def __init__(
        self,
        fields: Sequence[complex],
        bonds: Iterable[tuple[int, int, complex, complex]],
        particles: int,
    ) -> None: ...
    def count(self, indptr: _Array, start: int, stop: int) -> None: ...
    def fill(
        self, indptr: _Array, indices: _Array, data_array: _Array, start: int, stop: int
    ) -> None: ...

class Rows:
    def __init__(self, terms: Terms, low: int) -> None: ...
    def multiply(
        self,
        x_array: _Array,
        out_array: _Array,
        width: int,
        scale: float,
        shift: float,
        beta: float,
        overlap: bool,
        start: int,
        stop: int,
    ) -> complex: ...
