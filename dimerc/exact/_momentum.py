"""The cheapest subsets of modes whose labels have a given sum modulo N.

Filtering the plain search is hopeless: it passes p(n) subsets before it reaches momentum n.
Instead, tables give the least cost of every partial choice below a ceiling, a best-first walk
reads the subsets off them, and the ceiling rises when they run out.
"""

import heapq
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._fermions.subsets import SubsetSearch, Swap
from .._runtime import limits
from ..errors import LimitError

_CEILING_GROWTH = 1.4
_TABLE_OVERHEAD = 1024  # The fixed cost of a table, in entries.


class _Table(NamedTuple):
    """Least costs by key = (modes added - modes removed) * N + (change of the sum) mod N."""

    keys: NDArray[np.int64]
    costs: NDArray[np.float64]

    def cost(self, key: int) -> float:
        place = int(self.keys.searchsorted(key))
        found = place < len(self.keys) and self.keys.item(place) == key
        return self.costs.item(place) if found else math.inf


def swaps_with_sum(search: SubsetSearch, total: int) -> Iterator[Swap]:
    """Iterate, cheapest first, over the subsets whose modes add up to ``total`` modulo N."""
    sites = len(search.order)
    change = (total - int(search.base.sum())) % sites
    if min(search.size, sites - search.size) <= 2:
        yield from _few_movers(search, change)
        return
    seen = set()
    dearest = float(search.tolls.sum())
    # The four modes next to the Fermi level may tie, so the fifth sets the scale.
    ceiling = float(np.partition(search.tolls, 4)[4]) or dearest / sites
    while True:
        ranks = np.flatnonzero(search.tolls <= ceiling)
        # Dear modes first: few of them fit under the ceiling together, so tables grow late.
        ranks = ranks[np.argsort(-search.tolls[ranks], kind="stable")].tolist()
        tables = _tabulate(search, ranks, ceiling)
        for swap in _walk(search, ranks, tables, change, ceiling):
            if swap not in seen:
                seen.add(swap)
                yield swap
        if ceiling >= 2 * dearest:
            return
        ceiling *= _CEILING_GROWTH


def _few_movers(search: SubsetSearch, change: int) -> Iterator[Swap]:
    """List the at most N/2 subsets of a sector with two particles or two holes, or fewer."""
    sites = len(search.order)
    holes = 2 * search.size > sites
    home = np.arange(search.size, sites) if holes else np.arange(search.size)
    total = int(search.order[home].sum()) + (-change if holes else change)
    if len(home) == 0:
        if total % sites == 0:
            yield search.swap(())
        return
    first = np.arange(sites)
    second = (total - first) % sites
    modes = np.column_stack([first, second])[first < second] if len(home) == 2 else second[:1, None]
    ranks = np.argsort(search.order)[modes]
    signed_tolls = np.where(np.isin(ranks, home), -1, 1) * search.tolls[ranks]
    for row in np.argsort(signed_tolls.sum(axis=1), kind="stable"):
        yield search.swap(set(home.tolist()) ^ set(ranks[row].tolist()))


def _step(search: SubsetSearch, rank: int) -> tuple[int, int]:
    """Give the changes of the count and of the sum when the mode of this rank is toggled."""
    sign = -1 if rank < search.size else 1
    return sign, sign * search.order.item(rank)


def _tabulate(search: SubsetSearch, ranks: list[int], ceiling: float) -> list[_Table]:
    """Make table i: the choices among ``ranks[:i]`` that can still end below the ceiling."""
    sites, size = len(search.order), search.size
    # The least that it costs to restore the particle number, indexed by surplus + N - d + 1.
    adding, removing = search.tolls[size:].cumsum(), search.tolls[:size][::-1].cumsum()
    restoring = np.concatenate([[np.inf], adding[::-1], [0.0], removing, [np.inf]])
    tables = [_Table(np.zeros(1, np.int64), np.zeros(1))]
    entries = _TABLE_OVERHEAD * len(ranks)
    for rank in ranks:
        keys, costs = tables[-1]
        entries += len(keys)
        if entries > limits.MAX_MOMENTUM_TABLE:
            raise LimitError(
                f"the levels of this momentum lie too far above the leading level of {sites} "
                f"sites: the search would pass its limit of {limits.MAX_MOMENTUM_TABLE} table "
                "entries; use fewer sites or levels, or a momentum nearer the leading level's"
            )
        sign, shift = _step(search, rank)
        surplus, residue = np.divmod(keys, sites)
        toggled = costs + search.tolls[rank]
        viable = toggled + restoring[surplus + (sign + sites - size + 1)] <= ceiling
        moved = (surplus[viable] + sign) * sites + (residue[viable] + shift) % sites
        keys, costs = np.concatenate([keys, moved]), np.concatenate([costs, toggled[viable]])
        order = np.argsort(keys, kind="stable")
        keys, costs = keys[order], costs[order]
        starts = np.flatnonzero(np.concatenate([[True], keys[1:] != keys[:-1]]))
        tables.append(_Table(keys[starts], np.minimum.reduceat(costs, starts)))
    return tables


def _walk(
    search: SubsetSearch, ranks: list[int], tables: list[_Table], change: int, ceiling: float
) -> Iterator[Swap]:
    """Follow the cheaper branch to its end, and queue the other for later."""
    sites = len(search.order)
    serial = itertools.count()
    toggled: tuple[int, ...] = ()
    heap = [(tables[-1].cost(change), next(serial), len(ranks), change, 0.0, toggled)]
    while heap and heap[0][0] <= ceiling:
        _, _, depth, key, spent, toggled = heapq.heappop(heap)
        for level in reversed(range(depth)):
            rank, table = ranks[level], tables[level]
            sign, shift = _step(search, rank)
            before = (key // sites - sign) * sites + (key - shift) % sites
            paid = spent + search.tolls.item(rank)
            skip = (spent + table.cost(key), key, spent, toggled)
            take = (paid + table.cost(before), before, paid, (*toggled, rank))
            (_, key, spent, toggled), other = (skip, take) if skip[0] <= take[0] else (take, skip)
            if other[0] <= ceiling:
                heapq.heappush(heap, (other[0], next(serial), level, *other[1:]))
        yield search.swap(toggled)
