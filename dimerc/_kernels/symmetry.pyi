from typing import Any

import numpy as np
from numpy.typing import NDArray

BUCKET_BITS: int
TAG_FLIP: int
TAG_REFLECTION: int
TAGS: int

class Hops:
    def __init__(
        self,
        column_bits: int,
        first_codes: NDArray[np.uint32],
        lengths: NDArray[np.uint8],
        low: NDArray[np.uint32],
        high: NDArray[np.uint16] | None,
    ) -> None: ...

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
    def adopt(
        self, states: NDArray[np.uint64], stabilisers: NDArray[np.uint8], buckets: int
    ) -> None: ...
    def assign_pages(self, start: int, stop: int, pages: int) -> int: ...
    def allocate_pages(self, pages: int) -> None: ...
    def fill_pages(self, start: int, stop: int) -> None: ...
    def locate(
        self,
        states: NDArray[np.uint64],
        indices: NDArray[np.int64],
        codes: NDArray[np.uint16],
        start: int,
        stop: int,
    ) -> None: ...
    def expand(
        self,
        is_complex: bool,
        phases: NDArray[np.float64],
        vector: NDArray[np.float64],
        plain: NDArray[np.float64],
        start: int,
        stop: int,
    ) -> None: ...
    def project(
        self,
        is_complex: bool,
        phases: NDArray[np.float64],
        plain: NDArray[np.float64],
        vector: NDArray[np.float64],
        start: int,
        stop: int,
    ) -> None: ...
    def count_hops(self, start: int, stop: int) -> int: ...
    def list_hops(self, hops: Hops, start: int, stop: int) -> None: ...
    def apply_hops(
        self,
        hops: Hops,
        is_complex: bool,
        values: NDArray[np.float64],
        delta: float,
        x: NDArray[np.float64],
        out: NDArray[np.float64],
        scale: float,
        shift: float,
        beta: float,
        start: int,
        stop: int,
    ) -> complex: ...
    def merge_hops(
        self,
        hops: Hops,
        is_complex: bool,
        values: NDArray[np.float64],
        delta: float,
        counts: NDArray[Any],
        indices: NDArray[Any],
        data: NDArray[np.float64],
        start: int,
        stop: int,
    ) -> int: ...
