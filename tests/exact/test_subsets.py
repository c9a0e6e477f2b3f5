import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dimerc._fermions.subsets import SubsetSearch, take_with_ties


def members(search, swap):
    return frozenset(search.base.tolist()) - set(swap.removed) | set(swap.added)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.integers(-4, 4), min_size=1, max_size=8), st.data())
def test_every_subset_comes_once_and_in_order(costs, data):
    size = data.draw(st.integers(0, len(costs)))
    search = SubsetSearch(costs, size)
    swaps = list(search)
    subsets = [members(search, swap) for swap in swaps]
    totals = sorted(map(sum, itertools.combinations(costs, size)))
    assert len(set(subsets)) == len(subsets)
    assert [sum(costs[mode] for mode in subset) for subset in subsets] == totals
    assert [swap.excess for swap in swaps] == [total - totals[0] for total in totals]


@pytest.mark.parametrize("size", range(1, 6))
def test_subsets_that_pay_an_infinite_cost_come_last(size):
    search = SubsetSearch([0.5, math.inf, -7.0, -math.inf, 9.0, 1.0], size)
    finite = [3 in (chosen := members(search, swap)) and 1 not in chosen for swap in search]
    assert finite == sorted(finite, reverse=True)
    assert sum(finite) == math.comb(4, size - 1)


def test_a_huge_tie_is_cut_off():
    search = SubsetSearch(np.zeros(10_000), 5_000)
    assert len(set(take_with_ties(search, 10, 1e-12, spare=50))) == 60


def test_a_small_tie_is_taken_whole():
    swaps = take_with_ties(SubsetSearch([0, 1, 1, 1, 2], 1), 2, 1e-12, spare=50)
    assert [swap.excess for swap in swaps] == [0, 1, 1, 1]
