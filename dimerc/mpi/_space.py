"""The eigensolver's view of vectors that are split over ranks."""

from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from .._krylov.space import VectorSpace
from .._runtime.memory import available_memory
from .._runtime.validate import REAL, Array
from ._layout import Layout
from ._team import Team


class SplitSpace(VectorSpace):
    def __init__(self, team: Team, layout: Layout) -> None:
        super().__init__(layout.bounds[-1])
        self._team = team
        self.rank, self.ranks, self.sharing = team.rank, team.ranks, team.most_on_a_host
        self.offset = layout.bounds[team.rank]
        self.local_size = layout.bounds[team.rank + 1] - self.offset

    def agree(self, settings: dict[str, Any]) -> None:
        self._team.agree("a solve", settings)

    def together(self) -> AbstractContextManager[None]:
        return self._team.reporting_errors()

    def sum(self, values: Array) -> Array:
        return self._reduced(np.array(values, order="C"), "SUM")

    def minimum(self, value: float) -> float:
        return float(self._reduced(np.array([value], REAL), "MIN")[0])

    def available_memory(self) -> int:
        with self._team.share.applied():
            return available_memory()

    def _reduced(self, values: Array, operation: str) -> Array:
        """The MPI standard gives every rank the same bits."""
        settings = {"the operation": operation, "shape": values.shape, "dtype": values.dtype.name}
        with self._team.step("a reduction", settings) as channel:
            channel.post_reduction(values.reshape(-1).view(REAL), operation)
            channel.wait()
        return values
