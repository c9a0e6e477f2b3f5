"""Spin correlations, left vectors and symmetry blocks, against the definitions."""

import math
import tracemalloc

import block_oracle
import numpy as np
import oracle
import pytest
from block_oracle import assert_near

import dimerc as dc
from dimerc import algebra, observables
from dimerc._model import representatives
from dimerc.observables import _orbits

FUNCTIONS = (
    observables.density_correlation,
    observables.spin_correlation,
    observables.correlation_matrix,
)


def by_definition(sites, particles, bra, ket):
    states = oracle.states(sites, particles)
    index = {state: n for n, state in enumerate(states)}
    pairs, spins, fermions = np.zeros((3, sites, sites), complex)
    for n, state in enumerate(states):
        held = [j for j in range(sites) if state >> j & 1]
        pairs[np.ix_(held, held)] += np.conj(bra[n]) * ket[n]
        for j in held:
            for i in (i for i in range(sites) if i == j or i not in held):
                term = np.conj(bra[index[state ^ 1 << j | 1 << i]]) * ket[n]
                spins[i, j] += term
                fermions[i, j] += term * (-1) ** sum(min(i, j) < k < max(i, j) for k in held)
    return [matrix / np.vdot(bra, ket) for matrix in (pairs, spins, fermions)]


def check(sector, isometry, kinds):
    ket, left = (oracle.random_vector(seed, sector.dim, kind) for seed, kind in enumerate(kinds))
    left = left + 3 * ket.real
    for bra, options in ((ket, {}), (left, {"left": left})):
        expected = by_definition(sector.sites, sector.particles, isometry @ bra, isometry @ ket)
        for function, matrix in zip(FUNCTIONS, expected, strict=True):
            assert_near(function(sector, ket, **options), matrix)
        assert_near(observables.density(sector, ket, **options), expected[0].diagonal())


@pytest.mark.parametrize(
    ("sites", "particles", "twist"),
    [
        (1, 1, 0),
        (2, 1, 0),
        (4, 0, 0),
        (4, 4, 1),
        (5, 2, 0),
        (6, 3, 0),
        (6, 2, math.pi),
        (7, 4, 0.7),
    ],
)
def test_every_small_block(sites, particles, twist, simd):
    for number, block in enumerate(block_oracle.every_block(sites, particles, twist)):
        if block.dim:
            kinds = (float, complex)[number % 2], (float, complex)[number // 2 % 2]
            check(block, block_oracle.isometry(block), kinds)


@pytest.mark.parametrize("kinds", [(float, float), (float, complex), (complex, float)])
@pytest.mark.parametrize(("sites", "particles"), [(1, 0), (6, 3), (14, 2), (33, 32), (64, 1)])
def test_plain_sectors(sites, particles, kinds):
    sector = dc.Sector(sites, particles)
    check(sector, np.eye(sector.dim), kinds)


@pytest.mark.parametrize(
    "block",
    [
        dc.Sector(18, momentum=9, reflection=-1, flip=1),
        dc.Sector(17, 6, momentum=5, twist=-0.4),
        dc.Sector(16, flip=-1),
        dc.Sector(33, 30, momentum=0, reflection=1),
        dc.Sector(64, 2, momentum=7),
        dc.Sector(64, 62, momentum=32, reflection=1),
    ],
    ids=repr,
)
def test_many_chunks_against_the_plain_sector(block, simd, monkeypatch):
    monkeypatch.setattr(representatives, "_CANDIDATES", 300)
    monkeypatch.setattr(_orbits, "_CHUNK", 100)
    monkeypatch.setattr(_orbits, "_AMPLITUDES", 200)
    ket = oracle.random_vector(0, block.dim, complex)
    left = ket + oracle.random_vector(1, block.dim)
    for function in FUNCTIONS:
        found = function(block, ket, left=left)
        assert_near(found, function(block._plain, block.expand(ket), left=block.expand(left)))
        assert (function(block, ket, left=left, workers=1) == found).all()


def test_spins_of_the_heisenberg_ring():
    block = dc.Sector(12, momentum=0, reflection=1, flip=1)
    ground = dc.eigensolve(dc.Hamiltonian(block, -1)).vectors[:, 0]
    spins, pairs = observables.spin_correlation(block, ground), FUNCTIONS[0](block, ground)
    assert spins[0, 2] == pytest.approx(0.12522, abs=5e-6)
    assert observables.correlation_matrix(block, ground)[0, 2] == pytest.approx(0, abs=1e-9)
    # A singlet is isotropic, once every other spin is turned.
    assert_near(spins[0, 1:] * (-1) ** np.arange(1, 12), 2 * (pairs[0, 1:] - 0.25), 1e-8)


def test_a_left_vector_gives_the_slope_of_a_level():
    sector, sites = dc.Sector(7, 3), np.arange(7)
    matrix = -2 * np.eye(7, k=1) - 0.5 * np.eye(7, k=-1) + np.diag(0.2 * sites**2)
    level = dc.eigensolve(algebra.bilinear(sector, matrix), which="lowest", left=True)
    found = observables.correlation_matrix(sector, level.vectors, left=level.left_vectors)
    values, modes = np.linalg.eig(matrix)
    filled = np.argsort(values)[:3]
    assert_near(found, (modes[:, filled] @ np.linalg.inv(modes)[filled]).T, 1e-8)


def test_vectors_of_very_different_sizes():
    sector, ket = dc.Sector(6, 2), oracle.random_vector(0, 15)
    for function in FUNCTIONS:
        assert_near(function(sector, 1e-170 * ket, left=1e200j * ket), function(sector, ket))


@pytest.mark.parametrize(
    ("left", "text"),
    [
        ([1, -1, 0], "left is orthogonal"),
        ([0, 0, 0], "left is zero"),
        ([1, np.nan, 0], "left must be finite"),
        ([1, 1], r"left must have shape \(3,\)"),
    ],
)
def test_a_bad_left_vector(left, text):
    with pytest.raises(dc.DimercError, match=text):
        observables.density(dc.Sector(3, 1), [1, 1, 1], left=left)


def test_no_plain_vector_is_held():
    block = dc.Sector(26, momentum=0, reflection=1, flip=1)
    vector, shift = np.ones(block.dim), np.roll(np.eye(26), 1, axis=0)
    tracemalloc.start()
    for function in FUNCTIONS:
        function(block, vector, workers=1)
    algebra.bilinear(block, shift + shift.T, workers=1) @ vector
    assert_near(algebra.translation(block, workers=1) @ vector, vector)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * block._plain.dim / 3
