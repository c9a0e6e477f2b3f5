"""The entanglement of any set of sites."""

import itertools
import math

import numpy as np
import oracle
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dimerc as dc
from dimerc.observables import _entanglement, entanglement_entropy, entanglement_spectrum


def probabilities(sector, vector, inside):
    """By the number of particles inside, from amplitudes tabulated by the two parts of a state."""
    mask, tables = sum(1 << j for j in inside), {}
    unit = vector / np.linalg.norm(vector)
    for state, amplitude in zip(oracle.states(sector.sites, sector.particles), unit, strict=True):
        table = tables.setdefault((state & mask).bit_count(), {})
        table.setdefault(state & mask, []).append(amplitude)
    return {k: np.linalg.svd(list(table.values()))[1] ** 2 for k, table in tables.items()}


def compare(sector, vector, inside):
    expected = probabilities(sector._plain, sector.expand(vector), inside)
    found = entanglement_spectrum(sector, vector, inside)
    assert set(found) == set(expected)
    for k, values in found.items():
        np.testing.assert_allclose(values, expected[k], 0, 1e-14)
    entropy = -sum(p * math.log(p) for block in expected.values() for p in block if p)
    assert entanglement_entropy(sector, vector, inside) == pytest.approx(entropy, abs=1e-12)


@given(st.integers(1, 10), st.data())
def test_any_set(sites, data):
    sector = dc.Sector(sites, data.draw(st.integers(0, sites)))
    inside = data.draw(st.lists(st.integers(0, sites - 1), unique=True))
    kind = data.draw(st.sampled_from([float, complex]))
    compare(sector, oracle.random_vector(sites, sector.dim, kind), inside)


@pytest.mark.parametrize("chunk", [7, 2**18])
def test_tiles_words_and_blocks(monkeypatch, chunk):
    monkeypatch.setattr(_entanglement, "_CHUNK", chunk)
    for sector, inside in [
        (dc.Sector(12, momentum=1), range(1, 12, 2)),
        (dc.Sector(64, 2), [0, 31, 32, 63]),
        (dc.Sector(64, 62), range(1, 63)),
    ]:
        compare(sector, oracle.random_vector(0, sector.dim), inside)


def test_singlets_that_are_cut_are_counted():
    sector = dc.Sector(12)
    H = dc.Hamiltonian(sector, [-1, 0] * 6, hopping=[-1, 0] * 6)
    singlets = dc.eigensolve(H, tol=1e-13).vectors[:, 0]
    for inside, cut in [({0, 1, 6, 7}, 0), (np.array([11, 0]), 2), (iter(range(0, 12, 2)), 6)]:
        entropy = entanglement_entropy(sector, singlets, inside)
        assert entropy == pytest.approx(cut * math.log(2), abs=1e-10)


@pytest.mark.parametrize(
    ("cut", "text"),
    [
        ([0, 4], "each site of cut must be from 0 to 3, not 4"),
        ([-1], "from 0 to 3, not -1"),
        ([1, 0, 1, 0], "site 0 twice"),
        (itertools.repeat(2), "site 2 twice"),
        ([True, False, True, False], "must be an integer"),
        ([0.0], "must be an integer"),
        ("01", "cut must be an integer"),
        ({0: True}, "a number or a list of sites"),
    ],
)
def test_bad_sets(cut, text):
    with pytest.raises(dc.DimercError, match=text):
        entanglement_entropy(dc.Sector(4), np.ones(6), cut)
