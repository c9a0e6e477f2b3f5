import cmath
import itertools
import math
import pickle
from fractions import Fraction

import numpy as np
import oracle
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

import dimerc as dc
from dimerc import exact

CATALAN = 0.91596559417721901505  # OEIS A006752

# (a, b): generic, a zero factor, signs, complex, all moduli tied, and every level zero.
PAIRS = [(2, 3), (1, 1), (1, -1), (-0.3, 0.8), (0.4 + 0.7j, -1.1 + 0.2j), (1, 0), (0, 2)]
PAIRS += [(1, 0.5j), (1, 1j), (0, 0)]
TWISTS = [0.0, 0.7, math.pi, -9.0]


def assert_same_multiset(actual, expected, scale):
    assert len(actual) == len(expected)
    distance = np.abs(np.subtract.outer(actual, expected))
    assert distance[linear_sum_assignment(distance)].max(initial=0) <= 1e-12 * scale


def all_levels(sector, weights):
    subsets = itertools.combinations(range(sector.sites), sector.particles)
    return [exact.level(sector, modes, weights) for modes in subsets]


@pytest.mark.parametrize(("a", "b"), PAIRS)
@pytest.mark.parametrize("twist", TWISTS)
def test_spectra_equal_brute_force(a, b, twist):
    weights = dc.Weights.dimers(a, b)
    for sites in range(1, 7):
        scale = (abs(a) + abs(b)) ** sites
        for sector in dc.sectors(sites, twist=twist):
            matrix = oracle.transfer(sites, sector.particles, (a, b, a * a + b * b, 1), twist)
            values = exact.eigenvalues(sector, weights)
            assert_same_multiset(values, np.linalg.eigvals(matrix), scale)
            assert np.all(np.diff(np.abs(values)) <= 1e-12 * scale)


@pytest.mark.parametrize("twist", TWISTS)
def test_energies_equal_brute_force(twist):
    for sites in range(2, 9):
        for sector in dc.sectors(sites, twist=twist):
            expected = np.linalg.eigvalsh(oracle.hamiltonian(sites, sector.particles, 0, twist))
            assert exact.energies(sector) == pytest.approx(expected, abs=1e-12)
            levels = exact.lowest(sector, sector.dim)
            assert [level.energy for level in levels] == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(("a", "b"), PAIRS)
@pytest.mark.parametrize("twist", TWISTS[:3])
def test_leading_is_the_head_of_the_spectrum_ties_included(a, b, twist):
    weights = dc.Weights.dimers(a, b)
    for sites in (1, 2, 4, 7, 8):
        for sector in dc.sectors(sites, twist=twist):
            values = exact.eigenvalues(sector, weights)
            for k in {1, min(3, sector.dim), sector.dim}:
                levels = exact.leading(sector, weights, k)
                assert len({level.modes for level in levels}) == k
                oracle.assert_close([level.value for level in levels], values[:k])


@given(
    st.integers(1, 12),
    st.data(),
    st.complex_numbers(min_magnitude=0.01, max_magnitude=5),
    st.floats(-7, 7),
)
def test_leading_moduli_equal_the_largest_products(sites, data, b, twist):
    sector = dc.Sector(sites, data.draw(st.integers(0, sites)), twist=twist)
    k = data.draw(st.integers(1, min(sector.dim, 40)))
    w = np.exp(1j * (twist + np.pi * (sector.particles - 1 + 2 * np.arange(sites))) / sites)
    moduli = [
        abs(np.prod(b + w[list(held)]) * np.prod(np.delete(1 - b * w, held)))
        for held in itertools.combinations(range(sites), sector.particles)
    ]
    found = [abs(level.value) for level in exact.leading(sector, dc.Weights.dimers(1, b), k)]
    assert found == pytest.approx(sorted(moduli)[::-1][:k], abs=1e-12 * (1 + abs(b)) ** sites)


@pytest.mark.parametrize("twist", [1e-200, 1e-17])
def test_a_mode_whose_two_factors_almost_vanish(twist):
    # With b = ia the transfer matrix is a multiple of 1, here of modulus |e^{iφ} - 1|.
    values = exact.eigenvalues(dc.Sector(4, 1, twist=twist), dc.Weights.dimers(1, 1j))
    assert np.abs(values) == pytest.approx([twist] * 4, rel=1e-10, abs=0)


def test_ties_go_by_real_part_and_then_imaginary_part():
    values = exact.eigenvalues(dc.Sector(4, 1), dc.Weights.spectral(0))
    assert values.tolist() == [1, 1j, -1j, -1]


@pytest.mark.parametrize("twist", [0.0, 0.7, -9.0])
@pytest.mark.parametrize("sites", [2, 3, 5, 6])
def test_eigenvectors_are_the_slater_determinants_of_every_operator(sites, twist):
    weights = (0.4 + 0.7j, -1.1, (0.4 + 0.7j) ** 2 + 1.21, 1)
    for sector in dc.sectors(sites, twist=twist):
        d = sector.particles
        transfer = oracle.transfer(sites, d, weights, twist)
        shift = oracle.transfer(sites, d, (1, 0, 1, 1), twist)
        hamiltonian = oracle.hamiltonian(sites, d, 0, twist)
        held = [[j for j in range(sites) if state >> j & 1] for state in oracle.states(sites, d)]
        for level in all_levels(sector, dc.Weights(*weights)):
            vector = exact.eigenvector(level)
            minors = [np.linalg.det(level.roots[:, None] ** -np.array(j, float)) for j in held]
            oracle.assert_close(vector, np.array(minors) / sites ** (d / 2))
            turn = cmath.exp(1j * (2 * math.pi * level.momentum + twist * d) / sites)
            assert transfer @ vector == pytest.approx(level.value * vector, abs=1e-11)
            assert hamiltonian @ vector == pytest.approx(level.energy * vector, abs=1e-12)
            assert shift @ vector == pytest.approx(turn * vector, abs=1e-12)


@pytest.mark.parametrize(("sites", "particles"), [(20, 10), (33, 3), (64, 2), (64, 63), (64, 64)])
def test_eigenvectors_across_chunks_and_words(sites, particles):
    sector = dc.Sector(sites, particles, twist=0.3)
    rng = np.random.default_rng(sites)
    level = exact.level(sector, rng.permutation(sites)[:particles])
    vector = exact.eigenvector(level, workers=2)
    assert np.array_equal(vector, exact.eigenvector(level, workers=1))
    assert np.linalg.norm(vector) == pytest.approx(1, abs=1e-12)
    for index in [0, sector.dim - 1, *rng.integers(sector.dim, size=20)]:
        held = np.array([j for j in range(sites) if sector.state(index) >> j & 1])
        expected = np.linalg.det(level.roots[:, None] ** -held / math.sqrt(sites))
        assert vector[index] == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(("sites", "particles"), [(22, 11), (300, 2), (300, 299)])
def test_large_spectra_have_the_right_moments(sites, particles):
    sector = dc.Sector(sites, particles)
    energies = exact.energies(sector)
    assert len(energies) == sector.dim
    assert (energies**2).sum() == pytest.approx(2 * sites * math.comb(sites - 2, particles - 1))
    a, b, holes = 1, 0.99, sites - particles
    trace = sector.dim * (a**holes * b**particles + a**particles * b**holes)
    if sites < 64:
        assert exact.eigenvalues(sector, dc.Weights.dimers(a, b)).sum() == pytest.approx(trace)


@pytest.mark.parametrize(("a", "b"), [(2, 3), (1, 1), (1, 0)])
def test_sorting_in_buckets_changes_nothing(a, b, monkeypatch):
    sector, weights = dc.Sector(14), dc.Weights.dimers(a, b)
    whole = exact.eigenvalues(sector, weights)
    monkeypatch.setattr("dimerc._fermions.logs._BUCKET", 128)
    assert np.array_equal(exact.eigenvalues(sector, weights), whole)


def test_a_million_sites():
    sites = 10**6
    levels = exact.leading(dc.Sector(sites), dc.Weights.dimers(), 100)
    logs = np.array([level.log_value.real for level in levels])
    assert logs[0] == pytest.approx(2 * CATALAN / math.pi * sites + math.pi / 6 / sites, abs=2e-9)
    assert levels[0].log_value.imag == 0
    # The free boson at the free-fermion radius has 1, 4, 9, 20, 42 states of dimension 0..4.
    dimensions = np.repeat(range(6), [1, 4, 9, 20, 42, 24])
    assert (logs[0] - logs) * sites / (2 * math.pi) == pytest.approx(dimensions, abs=1e-3)
    with pytest.raises(OverflowError, match="log_value"):
        _ = levels[0].value
    stored = pickle.dumps(levels[-1])
    assert len(stored) < 1000
    assert pickle.loads(stored) == levels[-1]
    assert len(levels[-1].modes) == sites // 2
    assert "Sector(1000000, 500000)" in repr(levels[-1])


@pytest.mark.parametrize(("a", "b"), [(1, 0), (0, 1), (1, 1e-30), (0.6, 0.8j)])
def test_a_sector_in_which_everything_ties(a, b):
    weights = dc.Weights.dimers(a, b)
    levels = exact.leading(dc.Sector(2000), weights, 20)
    assert len({level.modes for level in levels}) == 20
    expected = 2000 * math.log(max(abs(a), abs(b)))
    assert [level.log_value.real for level in levels] == pytest.approx([expected] * 20, abs=1e-9)


@pytest.mark.parametrize("scale", [10**400, Fraction(1, 10**400)])
def test_weights_beyond_floats(scale):
    sector, weights = dc.Sector(6), dc.Weights.dimers(2 * scale, 3 * scale)
    (plain,), (scaled,) = (exact.leading(sector, w) for w in (dc.Weights.dimers(2, 3), weights))
    shift = 2400 * math.log(10) * (1 if scale > 1 else -1)
    assert scaled.log_value == pytest.approx(plain.log_value + shift, rel=1e-14)
    with pytest.raises(OverflowError, match="log_value"):
        _ = scaled.value
    with pytest.raises(OverflowError, match="rescale"):
        exact.eigenvalues(sector, weights)


ICE = dc.Weights(1, 1, 1, 1)
REFUSED = [
    (lambda: exact.eigenvalues(dc.Sector(4), ICE), ValueError, "eigensolve"),
    (lambda: exact.leading(dc.Sector(4), ICE), ValueError, "eigensolve"),
    (lambda: exact.log_partition(2, 2, ICE), ValueError, "eigensolve"),
    (lambda: exact.leading(dc.Sector(2), [dc.Weights.dimers()] * 2), ValueError, "a column"),
    (lambda: exact.leading(dc.Sector(4), (1, 1, 2, 1)), TypeError, "Weights"),
    (lambda: exact.level(dc.Sector(4), np.array(1)), TypeError, "sequence"),
    (lambda: exact.energies(4), TypeError, "Sector"),
    (lambda: exact.energies(dc.Sector(1)), ValueError, "2 sites"),
    (lambda: exact.leading(dc.Sector(4), k=7), ValueError, "6 levels"),
    (lambda: exact.leading(dc.Sector(4), k=0), ValueError, "at least 1"),
    (lambda: exact.lowest(dc.Sector(1000), k=10**15), MemoryError, "lower k"),
    (lambda: exact.leading(dc.Sector(10**30)), ValueError, "limit"),
    (lambda: exact.eigenvalues(dc.Sector(60)), MemoryError, "leading"),
    (lambda: exact.energies(dc.Sector(10**6)), MemoryError, "lowest"),
    (lambda: exact.level(dc.Sector(4), [1, 1]), ValueError, "distinct"),
    (lambda: exact.level(dc.Sector(4), [1, 4]), ValueError, "from 0 to 3"),
    (lambda: exact.level(dc.Sector(4), 2), TypeError, "sequence"),
    (lambda: exact.eigenvector(exact.lowest(dc.Sector(65, 1))[0]), ValueError, "64"),
    (lambda: exact.eigenvector(exact.lowest(dc.Sector(60))[0]), MemoryError, "fewer sites"),
    (lambda: exact.eigenvector(exact.lowest(dc.Sector(4))), TypeError, "Level"),
]


@pytest.mark.parametrize(("call", "kind", "text"), REFUSED)
def test_bad_input_is_refused(call, kind, text):
    with pytest.raises(kind, match=text) as caught:
        call()
    assert isinstance(caught.value, dc.DimercError)
