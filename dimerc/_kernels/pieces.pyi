from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

_Doubles: TypeAlias = NDArray[np.float64]
_Positions: TypeAlias = NDArray[np.int64]

def pack(
    piece: _Doubles,
    buffer: _Doubles,
    width: int,
    rows: _Positions,
    panels: _Positions,
    start: int,
    stop: int,
) -> None: ...
def unpack(
    beta: float,
    piece: _Doubles,
    buffer: _Doubles,
    width: int,
    rows: _Positions,
    panels: _Positions,
    start: int,
    stop: int,
) -> None: ...
def add_bond(
    delta: float,
    real: float,
    imag: float,
    x: _Doubles,
    width: int,
    partners: _Doubles,
    out: _Doubles,
    start: int,
    stop: int,
) -> None: ...
def locate_seam(
    sites: int,
    particles: int,
    site: int,
    last_bit: int,
    first: int,
    origin: int,
    positions: _Positions,
    start: int,
    stop: int,
) -> None: ...
def gather(
    x: _Doubles, width: int, positions: _Positions, out: _Doubles, start: int, stop: int
) -> None: ...
def add_seam(
    delta: float,
    real: float,
    imag: float,
    x: _Doubles,
    width: int,
    positions: _Positions,
    partners: _Doubles,
    out: _Doubles,
    start: int,
    stop: int,
) -> None: ...
