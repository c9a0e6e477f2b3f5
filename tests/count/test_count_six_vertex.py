import math
from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from direct_counts import published, vertex_sum
from hypothesis import given
from hypothesis import strategies as st

import dimerc as dc
from dimerc import count
from dimerc.count import _sweep_sum, _symmetry

ICE = dc.Weights(1, 1, 1, 1)
BOUNDARIES = ["torus", "domain-wall", "free"]

WEIGHTS = [
    (2, 3, 5, 7),
    (2, 2, 5, -7),  # T is symmetric
    (3, -2, 5, 5),  # the flip is a symmetry
    (0, 2, 3, 1),
    (2, 0, 3, 5),
    (2, 3, 0, 5),
    (0, 0, 1, 2),
    (0, 0, 0, 0),
    (101, 103, -107, 109),  # the growth in a row crosses into the modular mode
    (2**26 + 1, 2**26 + 1, -(2**53) - 1, 3),
    (Fraction(1, 2), Fraction(-2, 3), 3, Fraction(5, 4)),
]

WEIGHT = st.one_of(st.integers(-3, 3), st.integers(-300, 300), st.integers(-(2**60), 2**60))


def test_square_ice_on_the_torus():
    table = published("ice_torus_nn")
    assert {(n,): count.six_vertex(n, n, ICE) for (n,) in table} == table
    table = published("ice_torus_table")
    assert {key: count.six_vertex(*key, ICE, check=True) for key in table} == table


def test_square_ice_with_free_boundaries():
    table = published("ice_free_boundary")
    assert {(m, n): count.six_vertex(m - 1, n - 1, ICE, "free") for m, n in table} == table


@pytest.mark.parametrize(("name", "x"), [("asm", 1), ("asm_3_enumeration", 3)])
def test_alternating_sign_matrices(name, x):
    table, weights = published(name), dc.Weights(1, 1, 1, x)
    assert {(n,): count.six_vertex(n, n, weights, "domain-wall") for (n,) in table} == table


def test_alternating_sign_matrices_past_one_block():
    n = 22
    expected = math.prod(
        Fraction(math.factorial(3 * k + 1), math.factorial(n + k)) for k in range(n)
    )
    assert count.six_vertex(n, n, ICE, "domain-wall", check=True) == expected


@pytest.mark.parametrize("order", [1, 2, 7, 12])
def test_dimer_weights_in_domain_walls_tile_the_aztec_diamond(order):
    value = count.six_vertex(order, order, dc.Weights.dimers(2, 3), "domain-wall")
    assert value == count.aztec(order, horizontal=2, vertical=3)


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("weights", WEIGHTS, ids=range(len(WEIGHTS)))
def test_against_direct_sums(boundary, weights):
    shapes = [(1, 1), (2, 2), (3, 3), (4, 4), (5, 5), (1, 3), (3, 2), (4, 3), (2, 5)]
    for rows, columns in shapes[:5] if boundary == "domain-wall" else shapes[:3] + shapes[5:]:
        value = count.six_vertex(rows, columns, dc.Weights(*weights), boundary)
        assert value == vertex_sum(rows, columns, weights, boundary), (rows, columns)


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_weights_beyond_float64(boundary):
    weights = (1, 2, 10**330, -1)
    value = count.six_vertex(2, 2, dc.Weights(*weights), boundary)
    assert value == vertex_sum(2, 2, weights, boundary)


@given(st.integers(1, 7), st.integers(1, 4), st.tuples(*[WEIGHT] * 4), st.sampled_from(BOUNDARIES))
def test_any_weights(rows, columns, weights, boundary):
    rows = columns if boundary == "domain-wall" else rows
    value = count.six_vertex(rows, columns, dc.Weights(*weights), boundary, check=True)
    assert value == vertex_sum(rows, columns, weights, boundary)


@pytest.mark.parametrize("weights", WEIGHTS[:2])
def test_each_sector(weights):
    for d in range(7):
        value = count.six_vertex(3, 6, dc.Weights(*weights), particles=d)
        assert value == vertex_sum(3, 6, weights, "torus", d)


@pytest.mark.parametrize("columns", [31, 32, 33, 63, 64])
def test_few_particles_or_holes_on_many_sites(columns, simd):
    for d in (0, 1, 2, columns - 1, columns):
        value = count.six_vertex(3, columns, dc.Weights.dimers(), particles=d)
        assert value == count.torus(3, columns, particles=d)


@pytest.mark.parametrize(
    ("rows", "columns", "h", "v"),
    [(13, 12, 1, 1), (11, 11, 1, -2), (9, 9, 20, 31), (301, 5, 1, 1), (120, 4, 3, 2)],
)
def test_many_primes_against_the_closed_form(rows, columns, h, v, simd):
    value = count.six_vertex(rows, columns, dc.Weights.dimers(h, v), check=True)
    assert value == count.torus(rows, columns, h, v)


@pytest.mark.parametrize("boundary", ["torus", "free"])
@pytest.mark.parametrize("weights", [(1, 1, 1, 1), (3, 3, -2, 7), (5, -4, 9, 9)])
def test_long_lattices(boundary, weights):
    expected = vertex_sum(61, 4, weights, boundary)
    assert count.six_vertex(61, 4, dc.Weights(*weights), boundary) == expected
    assert count.six_vertex(4, 61, dc.Weights(*weights), boundary) == expected


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_blocks_and_chunks_of_any_size(boundary, monkeypatch):
    weights = dc.Weights(7, 7, -9, 11)
    expected = count.six_vertex(7, 7, weights, boundary)
    monkeypatch.setattr(_sweep_sum, "_ENTRIES_A_BATCH", 70)
    monkeypatch.setattr(_sweep_sum, "_ENTRIES_A_CHUNK", 70)
    monkeypatch.setattr(_symmetry, "_CHUNK", 8)
    for workers in (1, 3):
        assert count.six_vertex(7, 7, weights, boundary, workers=workers) == expected


@pytest.mark.parametrize("translations", [False, True])
def test_orbits(translations):
    for sites, particles in product(range(1, 9), range(5)):
        if particles > sites:
            continue
        sector, found = dc.Sector(sites, particles), {}
        for state in sector.states().tolist():
            words = {text := f"{state:0{sites}b}", text[::-1]}
            if translations:
                words = {word[k:] + word[:k] for word in words for k in range(sites)}
            orbit = {int(word, 2) for word in words}
            if 2 * particles == sites:
                orbit |= {2**sites - 1 - member for member in orbit}
            found[sector.index(min(orbit))] = len(orbit)
        indices, sizes = _symmetry.orbits(sector, translations=translations)
        assert dict(zip(indices.tolist(), sizes.tolist(), strict=True)) == found


def test_numpy_integers_do_not_overflow():
    weights = dc.Weights(*np.array([100, -128, 127, 90], np.int8))
    value = count.six_vertex(np.int8(40), np.uint8(4), weights)
    assert type(value) is int
    assert value == vertex_sum(40, 4, (100, -128, 127, 90), "torus")
