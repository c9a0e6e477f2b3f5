"""Rows of equal faces, laid by the gate sweep."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._operators.sweep import Sweep, Workspaces

# One vector a column.
Batch: TypeAlias = NDArray[np.float64]


class Faces:
    """The weights (a, b, c1, c2) of every face, in float64 or modulo a prime below 2^26."""

    def __init__(
        self,
        weights: tuple[float, ...],
        workspaces: Workspaces,
        workers: int | None,
        modulus: int = 0,
    ) -> None:
        self.weights = tuple(weight % modulus for weight in weights) if modulus else weights
        self._workspaces, self._workers, self._modulus = workspaces, workers, modulus
        self._sweeps: dict[tuple[int | None, ...], Sweep] = {}

    def sweep(
        self,
        columns: int,
        particles: int,
        source: Batch,
        target: Batch,
        *,
        enter: int | None = None,
        leave: int | None = None,
        add: bool = False,
        back: bool = False,
    ) -> None:
        """Lay one row, with arguments as in `Sweep`, and store or add it to the target.

        The row `back` is the strip's upper one: from right to left, with c1 and c2 exchanged.
        """
        key = (columns, particles, enter, leave, back)
        if (sweep := self._sweeps.get(key)) is None:
            a, b, c1, c2 = self.weights
            gates = [(a, b, c2, c1) if back else (a, b, c1, c2)] * columns
            sweep = self._sweeps[key] = Sweep(
                gates, particles, descending=back, enter=enter, leave=leave, modulus=self._modulus
            )
        if leave is None and not add:
            sweep(source, target, workers=self._workers)
        else:
            work = self._workspaces.take(sweep.size * source.shape[1])
            sweep(source, target, work, beta=int(add), workers=self._workers)
            self._workspaces.give_back(work)
