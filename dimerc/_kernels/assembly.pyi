from typing import Any, TypeAlias

from numpy.typing import NDArray

_Array: TypeAlias = NDArray[Any]

def count_transfer(
    sites: int, particles: int, weights: _Array, indptr: _Array, start: int, stop: int
) -> None: ...
def fill_transfer(
    sites: int,
    particles: int,
    weights: _Array,
    indptr: _Array,
    indices: _Array,
    data: _Array,
    start: int,
    stop: int,
) -> None: ...
