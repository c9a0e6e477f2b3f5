"""The cheapest subsets of a set of modes, in order and without enumeration.

A free-fermion level is a subset of modes, and its energy (or minus the logarithm of its
modulus) is a sum of one cost for each.
"""

import heapq
import itertools
import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._model.sector import Sector
from .._runtime import limits, validate
from .._runtime.memory import require_memory
from .._runtime.validate import Array
from ..errors import InvalidValueError
from .logs import TIE

_BYTES_PER_MODE, _BYTES_PER_LEVEL = 200, 4000


class Swap(NamedTuple):
    """A subset, as its difference from the cheapest one."""

    excess: float
    removed: tuple[int, ...]
    added: tuple[int, ...]


class SubsetSearch:
    """Iterate over the subsets of ``size`` modes by ascending total cost.

    The first k subsets take O(k log k) steps after one sort, however many are tied.

    Parameters
    ----------
    costs
        One cost for each mode. A zero factor makes one infinite; it is then replaced by a
        penalty above any finite excess, so that the subsets which pay it come last.
    size
        How many modes a subset has.

    Attributes
    ----------
    order
        The modes from cheapest to dearest; a mode's position here is its rank.
    tolls
        By rank, the non-negative price of dropping a mode of the base or adding another.

    Examples
    --------
    >>> search = SubsetSearch([3.0, 0.0, 1.0], 2)
    >>> search.base.tolist()
    [1, 2]
    >>> [tuple(swap) for swap in search]
    [(0.0, (), ()), (2.0, (2,), (0,)), (3.0, (1,), (0,))]
    """

    def __init__(self, costs: ArrayLike, size: int) -> None:
        prices = np.asarray(costs, dtype=np.float64)
        penalty = 1 + 4 * np.abs(prices[np.isfinite(prices)]).sum()
        prices = np.clip(prices, -penalty, penalty)
        self.size = size
        self.order = np.argsort(prices, kind="stable")
        ranked = prices[self.order]
        # Measured from the Fermi level, an excess is a short sum without cancellation.
        self.tolls: NDArray[np.float64] = np.abs(ranked - ranked[max(size - 1, 0)])

    @property
    def base(self) -> NDArray[np.intp]:
        """The modes of the cheapest subset, ascending."""
        return np.sort(self.order[: self.size])

    def swap(self, ranks: Iterable[int]) -> Swap:
        """Describe the subset that differs from the base at these ranks."""
        changed = sorted(ranks)
        modes = [self.order.item(rank) for rank in changed]
        half = len(modes) // 2
        return Swap(self._excess(changed), tuple(modes[:half]), tuple(modes[half:]))

    def _excess(self, ranks: Iterable[int]) -> float:
        return math.fsum(map(self.tolls.item, ranks))

    def __iter__(self) -> Iterator[Swap]:
        # Particles leave the base from the top down and never pass each other. A step either
        # advances the moving particle or leaves it for good and starts the next, so every
        # subset has one parent, which is no dearer. Serial numbers make ties breadth-first.
        serial = itertools.count()
        top = self.size - 1
        heap = [(0.0, next(serial), frozenset[int](), top, top, len(self.order))]
        while heap:
            _, _, changed, home, rank, blocked = heapq.heappop(heap)
            yield self.swap(changed)
            steps = []
            if home >= 0 and rank + 1 < blocked:
                steps.append((home, rank + 1, blocked))
            if 0 < home < rank:
                steps.append((home - 1, home, rank))
            for mover, target, barrier in steps:
                child = changed ^ {target - 1, target}
                heapq.heappush(
                    heap, (self._excess(child), next(serial), child, mover, target, barrier)
                )


def leading_search(steps: Array, energies: Array, size: int) -> tuple[SubsetSearch, float]:
    """The search by descending modulus and its ties' width, from each mode's LogProduct."""
    gain, _, zeros = steps
    costs = np.where(zeros == 0, -gain, np.copysign(np.inf, zeros))
    # Where all moduli are equal, go by energy as in the limit u -> 0: the levels are then near the
    # Fermi sea, and a momentum block can be reached.
    is_flat = not costs.any()
    return SubsetSearch(energies if is_flat else costs, size), math.inf if is_flat else TIE


def take_with_ties(swaps: Iterable[Swap], count: int, tolerance: float, spare: int) -> list[Swap]:
    """Take the first ``count`` swaps, and up to ``spare`` more that tie with the last."""
    stream = iter(swaps)
    taken = list(itertools.islice(stream, count))
    if len(taken) == count:
        ceiling = taken[-1].excess + tolerance
        tied = itertools.takewhile(lambda swap: swap.excess <= ceiling, stream)
        taken.extend(itertools.islice(tied, spare))
    return taken


class Filling:
    """The base of both `Level` classes."""

    sector: Sector
    # Where runs of filled modes start and stop: a few numbers for a low level at any N.
    _edges: tuple[int, ...]

    @property
    def modes(self) -> tuple[int, ...]:
        """The indices of the filled modes, ascending."""
        return tuple(np.flatnonzero(self._occupied()).tolist())

    def _occupied(self) -> NDArray[np.bool_]:
        lengths = np.diff([0, *self._edges, self.sector.sites])
        return np.repeat(np.arange(len(lengths)) % 2 == 1, lengths)


def run_edges(base: Array, swaps: Iterable[Swap]) -> list[tuple[int, ...]]:
    """The `_edges` of the level that each swap makes of the modes `base`."""
    edges = set(np.setxor1d(base, base + 1, assume_unique=True).tolist())
    moves = (swap.removed + swap.added for swap in swaps)
    return [tuple(sorted(edges ^ set(modes) ^ {mode + 1 for mode in modes})) for modes in moves]


def checked_sector(sector: Any) -> Sector:
    """A sector whose modes fit in memory."""
    checked = validate.instance("sector", sector, Sector)
    remedy = "dimerc.cft gives the limit of large sizes"
    limits.require_at_most("sites", checked.sites, limits.MAX_EXACT_SITES, remedy)
    require_memory(_BYTES_PER_MODE * checked.sites, f"the modes of {checked}", remedy)
    return checked


def checked_count(sector: Sector, k: int) -> int:
    """A number of levels that the sector may have and that fits in memory."""
    k = validate.integer("k", k, 1)
    # A dimension is slow to compute only where it is far above any k that fits in memory.
    if min(sector.particles, sector.sites - sector.particles) < 64:
        require_levels(sector, k, math.comb(sector.sites, sector.particles))
    require_memory(k * _BYTES_PER_LEVEL, f"a search for {validate.brief(k)} levels", "lower k")
    return k


def require_levels(sector: Sector, k: int, available: int) -> None:
    if k > available:
        raise InvalidValueError(
            f"k = {validate.brief(k)} is more than the {sector.dim} levels of {sector}"
        )
