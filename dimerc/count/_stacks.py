"""Lattices as stacks of rows, each row laid by the gate sweep.

A stack describes one sum. From each starting vector x_0, lay rows to get x_1, ..., x_steps; then

    count = Σ_starts multiplicity · Σ_i x_kept[i] · x_steps[partners[i]].

Where the upper half of the lattice is an image of the lower, kept is about steps and the halves
meet in the middle. Otherwise kept is 0, and the inner sum picks a diagonal entry.
"""

import itertools
import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._model.sector import Sector
from .._runtime import limits
from ._faces import Batch, Faces
from ._symmetry import half_turn, orbits

Indices: TypeAlias = NDArray[np.int64]


class Stack(ABC):
    """One sum of the form above, on rows of `columns` vertical edges."""

    columns: int
    steps: int
    kept: int
    # The degree of a step in the weights.
    faces_a_step: int
    # Known before any state is listed, so that a count can be refused at once.
    fewest_starts = 1

    @abstractmethod
    def height(self, step: int) -> int:
        """The length of x_step."""

    @abstractmethod
    def start(self, which: slice) -> Batch:
        """Some of the starting vectors, whose entries are 0 and 1."""

    @abstractmethod
    def lay(self, step: int, below: Batch, faces: Faces) -> Batch:
        """x_(step + 1) from x_step, which is left as it is."""

    @abstractmethod
    def partners(self, workers: int | None) -> Indices:
        """The entry of x_steps that meets each entry of x_kept."""

    @property
    def multiplicities(self) -> list[int]:
        """How often each start is counted."""
        return [1]

    def all_starts(self) -> Batch:
        """The sum of the starting vectors."""
        return self.start(slice(None))

    def distinct_steps(self) -> range:
        """One step for each different matrix that the stack applies."""
        return range(1)

    def register(self) -> int:
        """The most states in a sweep, which has one horizontal edge besides."""
        return math.comb(self.columns + 1, self.columns // 2)

    def entries(self) -> int:
        """The entries of one vector, added up over the steps."""
        return self.steps * self.height(self.steps)


class _Trace(Stack):
    """`copies` times the trace of a power in one sector, from one state of each orbit."""

    _translations: bool

    def __init__(self, sector: Sector, power: int, copies: int, symmetric: bool) -> None:
        self._sector, self._copies = sector, copies
        self.columns = sector.sites
        self.kept = power // 2 if symmetric else 0
        self.steps = power - self.kept
        group = 2 * (sector.sites if self._translations else 1) * (1 if sector.sz else 2)
        self.fewest_starts = -(-sector.dim // group)

    @cached_property
    def _orbits(self) -> tuple[Indices, Indices]:
        return orbits(self._sector, translations=self._translations)

    @property
    def multiplicities(self) -> list[int]:
        return [self._copies * size for size in self._orbits[1].tolist()]

    def height(self, step: int) -> int:
        return self._sector.dim

    def register(self) -> int:
        return math.comb(self.columns + 1, self._sector.particles + 1)

    def start(self, which: slice) -> Batch:
        indices = self._orbits[0][which]
        batch = np.zeros((self._sector.dim, len(indices)))
        batch[indices, np.arange(len(indices))] = 1
        return batch

    def all_starts(self) -> Batch:
        batch = np.zeros((self._sector.dim, 1))
        batch[self._orbits[0]] = 1
        return batch

    def partners(self, workers: int | None) -> Indices:
        return np.arange(self._sector.dim, dtype=np.int64)


class Torus(_Trace):
    """Tr T^rows. The mirror takes T to its transpose, which has the same diagonal in any power."""

    _translations = True

    def __init__(self, sector: Sector, rows: int, copies: int, symmetric: bool) -> None:
        super().__init__(sector, rows, copies, symmetric)
        self.faces_a_step = sector.sites

    def lay(self, step: int, below: Batch, faces: Faces) -> Batch:
        above = np.empty_like(below)
        for seam in (0, 1):
            held = self._sector.particles + seam
            faces.sweep(self.columns, held, below, above, enter=seam, leave=seam, add=seam == 1)
        return above


class Strip(_Trace):
    """Tr D^double_rows, where the upper row has c1 and c2 exchanged and the ends weigh 1.

    It needs a = b, so that D commutes with the mirror. The flip takes D to its transpose.
    """

    _translations = False

    def __init__(self, sector: Sector, double_rows: int, copies: int) -> None:
        super().__init__(sector, double_rows, copies, symmetric=False)
        self.faces_a_step = 2 * sector.sites

    def lay(self, step: int, below: Batch, faces: Faces) -> Batch:
        above = np.empty_like(below)
        for end in (0, 1):
            held = self._sector.particles + end
            between = np.empty((math.comb(self.columns + 1, held), below.shape[1]))
            faces.sweep(self.columns, held, below, between, enter=end)
            faces.sweep(self.columns, held, between, above, leave=end, add=end == 1, back=True)
        return above


class DomainWall(Stack):
    """The square with domain walls: x_k is on the states of k particles."""

    def __init__(self, size: int) -> None:
        self.columns = self.faces_a_step = size
        self.kept = size // 2
        self.steps = size - self.kept

    def height(self, step: int) -> int:
        return math.comb(self.columns, step)

    def start(self, which: slice) -> Batch:
        return np.ones((1, 1))

    def lay(self, step: int, below: Batch, faces: Faces) -> Batch:
        above = np.empty((self.height(step + 1), below.shape[1]))
        faces.sweep(self.columns, step + 1, below, above, enter=1, leave=0)
        return above

    def partners(self, workers: int | None) -> Indices:
        return half_turn(Sector(self.columns, self.kept), workers)

    def distinct_steps(self) -> range:
        return range(self.steps)

    def entries(self) -> int:
        return sum(self.height(step + 1) for step in range(self.steps))


class Free(Stack):
    """The rectangle with every boundary edge summed over: x holds the sectors one after another."""

    def __init__(self, rows: int, columns: int) -> None:
        self.columns = self.faces_a_step = columns
        self.kept = rows // 2
        self.steps = rows - self.kept
        dims = (math.comb(columns, particles) for particles in range(columns + 1))
        self._offsets = list(itertools.accumulate(dims, initial=0))

    def height(self, step: int) -> int:
        return self._offsets[-1]

    def start(self, which: slice) -> Batch:
        return np.ones((self.height(0), 1))

    def lay(self, step: int, below: Batch, faces: Faces) -> Batch:
        # With c1 = c2 the flip, which reverses x, is a symmetry and gives the upper sectors.
        flips = faces.weights[2] == faces.weights[3]
        last = self.columns // 2 if flips else self.columns
        above = np.zeros_like(below)
        for particles in range(last + 2):
            register = np.empty((math.comb(self.columns + 1, particles), below.shape[1]))
            edges = [edge for edge in (0, 1) if 0 <= particles - edge <= self.columns]
            for left in edges:
                source = self._sector(below, particles - left)
                add = left != edges[0]
                faces.sweep(self.columns, particles, source, register, enter=left, add=add)
            # The right edge is the register's top bit, so its two values are consecutive runs.
            split = math.comb(self.columns, particles)
            for right in edges:
                target = self._sector(above, particles - right)
                target += register[split:] if right else register[:split]
        if flips:
            done = self._offsets[last + 1]
            above[done:] = above[: len(above) - done][::-1]
        return above

    def partners(self, workers: int | None) -> Indices:
        partners = np.empty(self.height(0), np.int64)
        for particles in range(self.columns + 1):
            turned = half_turn(Sector(self.columns, particles), workers)
            start, stop = self._offsets[particles : particles + 2]
            partners[start:stop] = turned + self._offsets[self.columns - particles]
        return partners

    def _sector(self, batch: Batch, particles: int) -> Batch:
        return batch[self._offsets[particles] : self._offsets[particles + 1]]


def sector_copies(columns: int, particles: int | None) -> dict[int, int]:
    """The sectors that a trace needs, and how often: the flip pairs d with columns - d."""
    if particles is not None:
        return {min(particles, columns - particles): 1}
    return {d: 1 if 2 * d == columns else 2 for d in range(columns // 2 + 1)}


def require_sweepable(rows: int, columns: int) -> None:
    """Refuse a lattice that is too wide or too long to be laid row by row."""
    remedy = "count a smaller lattice; count.torus and count.dominoes take larger ones"
    limits.require_at_most("the width", columns, limits.MAX_SITES, remedy)
    limits.require_at_most("the length", rows, limits.MAX_SWEPT_ROWS, remedy)
