"""The smallest state of each orbit that a block keeps, found a stretch at a time."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .._kernels import basis, symmetry
from .._runtime.progress import Progress
from .._runtime.threads import run_chunks
from .group import Group

# Candidates in a stretch, unless that makes too many stretches.
_CANDIDATES, _MOST_STRETCHES = 2**20, 2**22


class Representatives:
    """The group's action, and a search that needs no memory of what it has found.

    The candidates are cut into `stretches`, whose representatives ascend from one to the next.
    """

    def __init__(self, group: Group) -> None:
        self.group, self.phases = group, group.phases()
        self.orbits = symmetry.Orbits(
            group.sites,
            group.particles,
            group.rotations,
            group.reflection or 0,
            group.flip or 0,
            self.phases.trivial,
            self.phases.codes,
        )
        self._searches = group.momentum is not None and 0 < group.particles < group.sites
        if self._searches:
            self._candidates = math.comb(group.sites - 2, group.particles - 1)
        else:
            # The flip pairs the first half of the plain states with the second.
            self._candidates = group.dimension()
        self._length = max(_CANDIDATES, -(-self._candidates // _MOST_STRETCHES))
        self.stretches = -(-self._candidates // self._length)

    def _range(self, stretch: int) -> tuple[int, int]:
        return stretch * self._length, min((stretch + 1) * self._length, self._candidates)

    def counts(self, workers: int | None, share: Sequence[int] | None = None) -> NDArray[np.int64]:
        """The number in each stretch; 0 for those that are not in `share`."""
        counts = np.zeros(self.stretches, np.int64)
        share = range(self.stretches) if share is None else share

        def count(first: int, last: int) -> None:
            for stretch in share[first:last]:
                start, stop = self._range(stretch)
                found = self.orbits.find_states(start, stop) if self._searches else stop - start
                counts[stretch] = found

        with Progress(None, "counting states", len(share), "part") as progress:
            run_chunks(count, len(share), 1, workers, progress.advance)
        return counts

    def listed(
        self, stretch: int, count: int | None = None
    ) -> tuple[NDArray[np.uint64], NDArray[np.uint8]]:
        """Those of a stretch, and how many elements fix each; `count` is their number if known."""
        group, (start, stop) = self.group, self._range(stretch)
        states = np.empty(count or stop - start, np.uint64)
        stabilisers = np.empty(len(states), np.uint8)
        if self._searches:
            found = self.orbits.find_states(start, stop, states, stabilisers)
            return states[:found], stabilisers[:found]
        basis.list_states(group.sites, group.particles, start, states)
        stabilisers.fill(1 if group.momentum is None else group.order)
        return states, stabilisers
