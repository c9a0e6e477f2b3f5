"""What the levels of the ring and of the strip share: a choice of modes, and a logarithm."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from .._model.sector import Sector
from .._runtime.validate import Array
from ._modes import half_turns, require_in_range
from ._subsets import Swap


class Filling:
    """The base of both `Level` classes."""

    sector: Sector
    log_value: complex
    # Where runs of filled modes start and stop: a few numbers for a low level at any N.
    _edges: tuple[int, ...]

    @property
    def modes(self) -> tuple[int, ...]:
        """The indices of the filled modes, ascending."""
        return tuple(np.flatnonzero(self._occupied()).tolist())

    def _occupied(self) -> NDArray[np.bool_]:
        lengths = np.diff([0, *self._edges, self.sector.sites])
        return np.repeat(np.arange(len(lengths)) % 2 == 1, lengths)

    def _exponential(self) -> complex:
        return exponential(self.log_value)


def exponential(logarithm: complex) -> complex:
    """A level's value: exactly real or imaginary where it should be, and refused out of range."""
    require_in_range(logarithm.real, "this level's value", "use .log_value")
    return math.exp(logarithm.real) * complex(half_turns(logarithm.imag / math.pi))


def run_edges(base: Array, swaps: Iterable[Swap]) -> list[tuple[int, ...]]:
    """The `_edges` of the level that each swap makes of the modes `base`."""
    edges = set(np.setxor1d(base, base + 1, assume_unique=True).tolist())
    moves = (swap.removed + swap.added for swap in swaps)
    return [tuple(sorted(edges ^ set(modes) ^ {mode + 1 for mode in modes})) for modes in moves]
