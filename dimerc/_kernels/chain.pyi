from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

from numpy.typing import NDArray

_Array: TypeAlias = NDArray[Any]
MAX_SHEET: int

class Terms:
    def __init__(
        self,
        fields: Sequence[complex],
        bonds: Iterable[tuple[int, int, complex, complex]],
        particles: int,
    ) -> None: ...
    def count(self, indptr: _Array, start: int, stop: int) -> None: ...
    def fill(
        self, indptr: _Array, indices: _Array, data: _Array, start: int, stop: int
    ) -> None: ...

class Sheets:
    def __init__(self, terms: Terms, window: int) -> None: ...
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
