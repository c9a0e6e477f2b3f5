"""Closed forms where floats cancel, against the same formulas in 4000-bit balls."""

import cmath
import itertools
import math

import flint
import numpy as np
import pytest

import dimerc as dc
from dimerc import exact, strip
from dimerc._runtime.balls import precision


@pytest.fixture(autouse=True)
def _many_bits():
    with precision(4000):
        yield


def ring_value(sector, modes, u):
    a, b, value = flint.acb(u).cos(), flint.acb(u).sin(), flint.acb(1)
    for m in range(sector.sites):
        angle = (2 * m + (sector.particles - 1) % 2) * flint.arb.pi() + sector.twist
        w = flint.acb(0, angle / sector.sites).exp()
        value *= b + a * w if m in modes else a - b * w
    return value


def assert_logarithm(found, value):
    assert abs(complex(flint.acb(found).exp() / value) - 1) < 1e-14 * max(10, abs(found))


@pytest.mark.parametrize("height", [0.5, 3, 12, 20, -20, 400])
@pytest.mark.parametrize("twist", [0, 1e-9, 0.7])
@pytest.mark.parametrize("size", [(6, 2), (4, 1), (4, 3), (5, 2)])
def test_levels_far_from_the_real_axis(size, twist, height):
    sector, u = dc.Sector(*size, twist=twist), complex(0.3, height)
    for level in exact.leading(sector, dc.Weights.spectral(u), k=sector.dim):
        assert_logarithm(level.log_value, ring_value(sector, level.modes, u))


def test_a_level_made_of_the_gauge_weights():
    # All the moduli tie to rounding here, so the order is by real part.
    values = exact.eigenvalues(dc.Sector(6, 2), dc.Weights.spectral(0.3 + 20j))
    assert values[[0, -1]] == pytest.approx([3.764e33 - 9.683e33j, -3.764e33 + 9.683e33j], rel=1e-4)


@pytest.mark.parametrize("height", [3, 20, -100])
@pytest.mark.parametrize(("rows", "columns"), [(2, 2), (3, 4), (2, 6)])
def test_log_partition_far_from_the_real_axis(rows, columns, height):
    u = complex(0.3, height)
    total = sum(
        ring_value(dc.Sector(columns, d), modes, u) ** rows
        for d in range(columns + 1)
        for modes in itertools.combinations(range(columns), d)
    )
    assert_logarithm(exact.log_partition(rows, columns, dc.Weights.spectral(u)), total)


@pytest.mark.parametrize("u", [0.3 + 20j, 0.3 - 300j, math.pi / 4 + 20j, 1e17 + 1j, 1e17])
@pytest.mark.parametrize("sites", [5, 6])
def test_the_strips_levels_at_large_u(sites, u):
    sector, sine = dc.Sector(sites, 2), (2 * flint.acb(u)).sin()
    for level in strip.leading(sector, u, k=sector.dim):
        value = flint.acb(1)
        for k in range(1, sites):
            cosine = flint.arb.cos_pi_fmpq(flint.fmpq(k, sites))
            value *= 1 + (1 if k in level.modes else -1) * cosine * sine
        assert_logarithm(level.log_value, value)


@pytest.mark.parametrize("large", [10**16, 10**400])
@pytest.mark.parametrize("sign", [1, -1])
def test_exact_weights_that_differ_by_one(large, sign):
    # The two levels are (a + b)² and -(a - b)².
    _, small = exact.leading(dc.Sector(2, 1), dc.Weights.dimers(large + 1, sign * large), k=2)
    assert small.value == pytest.approx(-sign, rel=1e-12)


def test_a_whole_spectrum_keeps_its_small_level():
    values = exact.eigenvalues(dc.Sector(2, 1), dc.Weights.dimers(10**16 + 1, 10**16))
    assert values[1] == pytest.approx(-1, rel=1e-13)


@pytest.mark.parametrize("twist", [-9.0, 7 * math.pi, 1e12, -3e15, 1e17, 1e300])
@pytest.mark.parametrize("size", [(4, 1), (5, 2)])
def test_any_twist_gives_the_levels_of_each_block(size, twist):
    for momentum in range(size[0]):
        block = dc.Sector(*size, twist=twist, momentum=momentum)
        expected = np.linalg.eigvalsh(dc.Hamiltonian(block).toarray())
        np.testing.assert_allclose(exact.energies(block), expected, atol=1e-13)
        (level,) = exact.leading(block)
        vector = exact.eigenvector(level)
        assert level.momentum == momentum
        image = dc.TransferMatrix(block) @ vector
        np.testing.assert_allclose(image, level.value * vector, atol=1e-12)


def test_the_sign_string_gives_the_value_at_a_huge_angle():
    (level,) = exact.leading(dc.Sector(5, 2), dc.Weights.spectral(1e17))
    assert cmath.isclose(exact.zeros(level).value(1e17), level.value, rel_tol=1e-12)
