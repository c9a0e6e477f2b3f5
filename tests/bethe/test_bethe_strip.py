import cmath
import math

import numpy as np
import pytest

import dimerc as dc
from dimerc import Sector, bethe, strip

PI = math.pi


@pytest.mark.parametrize(
    "crossing",
    [1e-3, 1e-3j, 0.8j, 0.7, PI / 3, PI / 2 - 1e-3, PI / 2 + 1e-3, 2.3, 2.9, -1.1, 7.0, PI + 0.4j],
)
def test_the_ground_state_is_that_of_the_operators(crossing):
    rng = np.random.default_rng(0)
    for sites, particles in [(1, 0), (2, 1), (5, 2), (6, 3), (7, 5)]:
        sector = Sector(sites, particles)
        state = bethe.strip_ground(sector, crossing)
        energies, vectors = np.linalg.eig(strip.Hamiltonian(sector, crossing).toarray())
        assert state.energy == pytest.approx(energies.real.min(), abs=1e-10)
        assert not state.defective
        vector = vectors[:, energies.real.argmin()]
        # The removable poles are at b/a = 1, -1 and each e^{±ik}.
        x, poles = cmath.exp(1j * crossing), np.exp(1j * state.wavenumbers[:1])
        points = [crossing / 2, *(np.log((1 + poles * x) / (1 + poles / x)) / 2j)]
        points += [(crossing + PI) / 2] * (abs(crossing) > 0.1)
        beside = [u + crossing * shift for u in points for shift in (0, 1e-13, 1e-7, 1e-2)]
        for u in [0, crossing, *(crossing * rng.uniform(-1, 2, 2)), 0.3j * crossing, *beside]:
            matrix = strip.TransferMatrix(sector, u, crossing, normalized=False).toarray()
            error = matrix @ vector - cmath.exp(state.log_eigenvalue(u)) * vector
            assert np.linalg.norm(error) < 1e-9 * np.linalg.norm(matrix) + 1e-14


@pytest.mark.parametrize("share", [(0, 1), (1, 3), (1, 2), (2, 3), (3, 4), (3, 5), (5, 6), (1, 1)])
def test_roots_at_infinity_mark_the_jordan_cells(share):
    for sector in [Sector(n, d) for n in (5, 6, 7) for d in range(1, 4)]:
        crossing = PI * share[0] / share[1]
        blocks = strip.jordan_blocks(sector, crossing=crossing)
        is_cell = any(x.size == 2 for x in blocks if x.eigenvalue == blocks[0].eigenvalue)
        for nearby in (crossing, math.nextafter(crossing, 0), math.nextafter(crossing, 4)):
            state = bethe.strip_ground(sector, nearby)
            assert state.energy == pytest.approx(blocks[0].eigenvalue, abs=1e-13)
            assert state.defective == is_cell


@pytest.mark.parametrize("sector", [Sector(3000), Sector(3001), Sector(2000, 1700)])
def test_free_fermions(sector):
    state, (level,) = bethe.strip_ground(sector), strip.lowest(sector)
    assert state.energy == pytest.approx(level.energy, rel=1e-14)
    assert state.defective == level.defective
    assert state.log_eigenvalue(0) == -math.inf
    for u in (PI / 4, PI / 4 + 1e-9, 0.2, 1.4):
        expected = strip.leading(sector, u)[0].log_value + math.log(math.sin(2 * u))
        assert state.log_eigenvalue(u) == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("sites", [3, 41, 2001])
def test_the_energy_is_continuous_where_a_root_leaves(sites):
    energy = bethe.strip_ground(Sector(sites), 2 * PI / 3).energy
    nearby = [bethe.strip_ground(Sector(sites), 2 * PI / 3 + x).energy for x in (1e-11, -1e-11)]
    assert nearby == pytest.approx([energy] * 2, abs=1e-10 * sites)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: bethe.strip_ground(Sector(6, twist=1), 1), "no seam"),
        (lambda: bethe.strip_ground(Sector(6), 1 + 1j), "real Δ"),
        (lambda: bethe.strip_ground(Sector(6), 709j), "overflows"),
        (lambda: bethe.strip_ground(Sector(6), 0).log_eigenvalue(0.1), "sine 0"),
    ],
)
def test_bad_arguments(make, words):
    with pytest.raises(dc.errors.InvalidValueError, match=words):
        make()
