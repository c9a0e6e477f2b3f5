from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

TAG_FLIP: int
TAG_REFLECTION: int
TAGS: int
WORD_SUFFIXES: int

class Orbits:
    def __init__(
        self,
        sites: int,
        particles: int,
        rotations: int,
        reflection: int,
        flip: int,
        trivial: NDArray[np.uint8],
        phase_codes: NDArray[np.uint16],
    ) -> None: ...
    def find_states(
        self,
        start: int,
        stop: int,
        states: NDArray[np.uint64] | None = None,
        stabilisers: NDArray[np.uint8] | None = None,
    ) -> int: ...
    def reduce(self, states: NDArray[np.uint64]) -> NDArray[np.uint32]: ...
    def expand(
        self,
        states: NDArray[np.uint64],
        stabilisers: NDArray[np.uint8],
        is_complex: bool,
        phases: NDArray[np.float64],
        vector: NDArray[np.float64],
        plain: NDArray[np.float64],
    ) -> None: ...
    def project(
        self,
        states: NDArray[np.uint64],
        stabilisers: NDArray[np.uint8],
        is_complex: bool,
        phases: NDArray[np.float64],
        plain: NDArray[np.float64],
        vector: NDArray[np.float64],
    ) -> None: ...

class Index:
    nbytes: int
    def __init__(
        self,
        orbits: Orbits,
        suffix_bits: int,
        table_bits: int,
        suffixes: NDArray[np.uint16],
        stabilisers: NDArray[np.uint8],
        prefixes: NDArray[np.uint64],
        firsts: NDArray[np.int64],
    ) -> None: ...
    def enter(self, start: int, stop: int) -> None: ...
    def look_up(
        self, states: NDArray[np.uint64]
    ) -> tuple[NDArray[np.int64], NDArray[np.uint8]]: ...

class Hops:
    arrays: tuple[NDArray[np.uint8], NDArray[np.uint32], NDArray[np.uint16] | None]
    column_bits: int
    has_near: bool
    def __init__(
        self,
        column_bits: int,
        has_near: bool,
        lengths: NDArray[np.uint8],
        low: NDArray[np.uint32],
        high: NDArray[np.uint16] | None,
    ) -> None: ...

class Model:
    def __init__(
        self,
        orbits: Orbits,
        index: Index,
        bonds: Sequence[tuple[int, Sequence[complex], Sequence[tuple[int, int]]]],
        costs: Sequence[tuple[int, int, float]],
        first_codes: NDArray[np.uint32],
        column_bits: int,
        is_wide: bool,
    ) -> None: ...
    def list_hops(
        self, start: int, stop: int, near_too: bool
    ) -> tuple[NDArray[np.uint8], NDArray[np.uint64], NDArray[np.uint32]]: ...
    def pack(
        self,
        columns: NDArray[np.int64],
        codes: NDArray[np.uint32],
        stabilisers: NDArray[np.uint8],
        column_bits: int,
        is_wide: bool,
    ) -> tuple[NDArray[np.uint32], NDArray[np.uint16] | None]: ...
    def multiply(
        self,
        is_complex: bool,
        values: NDArray[np.float64],
        x: NDArray[np.float64],
        out: NDArray[np.float64],
        fusion: tuple[float, float, float, bool],
        hops: Hops | None,
        start: int,
        stop: int,
        remote: Hops | None = None,
        answers: NDArray[np.float64] | None = None,
    ) -> complex: ...
