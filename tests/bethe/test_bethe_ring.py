import cmath
import math

import numpy as np
import oracle
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dimerc as dc
from dimerc import Sector, Weights, bethe
from dimerc.bethe import _pairs, _phases, _roots

BESIDE = [0, 1e-15, -1e-15, 1e-8, -1e-8]
DELTAS = [-40, -2, -0.6, 0.5, 0.9, 1 - 1e-7, *(x - 1 for x in BESIDE), *BESIDE]


def weights_at(delta, t, a=1):
    return Weights(a, a * t, a * a * (1 + t * t - 2 * delta * t), 1)


def allowed(sites, count, delta, twist):
    numbers = np.arange(-sites, sites + 1) + (count - 1) % 2 / 2
    if delta < -1:
        return numbers[abs(numbers) <= (sites - count + 1) / 2]
    bound = (sites - count + 1) * math.pi - (sites - 2 * count + 2) * math.acos(-delta)
    return numbers[abs(math.tau * numbers + twist) < bound - 1e-11]


def random_state(rng, sites, particles, delta, twist):
    count = min(particles, sites - particles)
    pool = allowed(sites, count, delta, twist if count == particles else -twist)
    if delta < -1:
        pool = pool[rng.integers(len(pool) - sites + count + 1) :][: sites - count]
    if len(pool) < count:
        return random_state(rng, sites, particles, delta, twist / 8)
    numbers = rng.choice(pool, count, replace=False)
    return bethe.state(Sector(sites, particles, twist=twist), delta, numbers)


@pytest.mark.parametrize("delta", DELTAS)
def test_random_states_are_joint_eigenstates_of_the_operators(delta):
    rng = np.random.default_rng(DELTAS.index(delta))
    for _ in range(6):
        sites = int(rng.integers(2, 9))
        twist = rng.choice([0, math.pi, rng.uniform(-3, 3), rng.uniform(-1e-6, 1e-6)])
        state = random_state(rng, sites, rng.integers(sites + 1), delta, twist)
        block = Sector(
            sites, state.sector.particles, twist=state.sector.twist, momentum=state.momentum
        )
        energies, vectors = np.linalg.eigh(dc.Hamiltonian(block, delta).toarray())
        distances = abs(energies - state.energy) / (1 + abs(delta))
        assert distances.min() < 1e-13
        space = vectors[:, distances < 1e-4]
        poles = np.exp(-1j * state.wavenumbers[:1])
        beside = np.outer([1, *poles], [1, 1 + 1e-13, 1 - 1e-7, 1 + 0.4 / sites]).ravel()
        for t in [0, -1, rng.normal(0, 3), complex(*rng.normal(size=2)), *beside]:
            weights = weights_at(delta, t, rng.choice([1, -0.7, 0.5j]))
            matrix = dc.TransferMatrix(block, weights).toarray()
            values = np.linalg.eigvals(space.conj().T @ matrix @ space)
            error = abs(values - cmath.exp(state.log_eigenvalue(weights))).min()
            assert error < 2e-11 * max(1, np.linalg.norm(matrix))


@given(
    st.integers(2, 8),
    st.integers(0, 8),
    st.floats(-4, 0.99),
    st.floats(-0.999, 0.999),
    st.integers(-2, 2),
    st.floats(0.1, 10),
)
def test_the_ground_state_is_lowest_and_leads(sites, particles, delta, share, turns, t):
    particles %= sites + 1
    bound = (abs(sites - 2 * particles) + 2) * math.acos(max(delta, -1))
    twist = share * min(bound, math.pi) + turns * math.tau
    state = bethe.ground(Sector(sites, particles, twist=twist), delta)
    lowest = np.linalg.eigvalsh(oracle.hamiltonian(sites, particles, delta, twist))[0]
    assert state.energy == pytest.approx(lowest, abs=1e-11)
    weights = weights_at(delta, t)
    values = np.linalg.eigvals(oracle.transfer(sites, particles, weights._values, twist))
    value = cmath.exp(state.log_eigenvalue(weights))
    assert abs(values - value).min() < 1e-10 * abs(value)
    assert abs(value) == pytest.approx(abs(values).max(), rel=1e-10)
    shift = cmath.exp(state.log_eigenvalue(Weights(1, 0, 1, 1)))
    assert shift == pytest.approx(
        cmath.exp(1j * (math.tau * state.momentum + twist * particles) / sites)
    )


@pytest.mark.parametrize("delta", [-1 - 1e-15, -1 - 1e-6, -3, -1e100])
@pytest.mark.parametrize("twist", [0, 1e-9, -1e-9, 0.3, -0.3])
def test_the_second_neel_level(delta, twist):
    sector = Sector(8, twist=twist)
    levels = np.linalg.eigvalsh(dc.Hamiltonian(sector, delta).toarray())
    for numbers in np.array([[-0.5, 0.5, 1.5, 2.5], [-2.5, -1.5, -0.5, 0.5]]):
        state = bethe.state(sector, delta, numbers)
        assert (state.energy, state.momentum) == (pytest.approx(levels[1], rel=1e-13), 4)
        assert residual(state) < 1e-6


def residual(state):
    phases, x, sector = _phases.phases_at(state.delta), state.roots, state.sector
    counting = sector.sites * phases.angle(1, x) - phases.angle(2, x[:, None] - x).sum(axis=1)
    return abs(counting - math.tau * state.numbers - sector.twist).max()


@pytest.mark.parametrize("delta", [-5, -1 - 2e-16, -1.001, -1, -0.9, 0.3, 0.999, 1 - 1e-9])
def test_large_states_solve_the_equations_by_direct_sums(delta):
    rng = np.random.default_rng(0)
    for sites, particles, twist in [(190, 91, 0), (818, 409, 0), (900, 300, 0.5), (700, 350, 1e-7)]:
        assert residual(random_state(rng, sites, particles, delta, twist)) < 1e-9


@pytest.mark.parametrize("delta", [-1, -0.5, 0.7])
@pytest.mark.parametrize("gap", [1e-3, 1e-7, 1e-12])
def test_a_root_near_infinity_adds_no_energy(delta, gap):
    # There the state is that of one particle fewer, in the twist that the root leaves behind.
    spare = math.acos(delta)
    turns = round(spare / math.pi)
    twist = 2 * spare - turns * math.tau
    numbers = np.arange(200) - 99.5 + turns
    state = bethe.state(Sector(400, twist=twist - gap), delta, numbers)
    fewer = bethe.ground(Sector(400, 199), delta)
    assert state.energy == pytest.approx(fewer.energy, abs=gap + 1e-12)


@pytest.mark.parametrize("delta", [-2, -1.0001, -1, 0.5, 0.9999])
def test_fast_sums_equal_direct_ones(delta):
    rng, phases = np.random.default_rng(1), _phases.phases_at(delta)
    for size in (1, 2, 90, 130, 1000):
        x, charges = rng.standard_cauchy(size) ** 3, rng.uniform(-1, 1, size)
        x = np.clip(x, -phases.period, phases.period)
        sums = _pairs.PairSums(x, phases.clearance)
        for kernel in (lambda y: phases.angle(2, y), lambda y: phases.slope(2, y)):
            matrix = kernel(x[:, None] - x) * (1 - np.eye(size))
            oracle.assert_close(sums.of(kernel)(charges), matrix @ charges, 1e-12)


def test_known_energies():
    # The first is from a Lanczos solve in the symmetric block, and the second from direct sums.
    assert bethe.ground(Sector(36), -1).energy == pytest.approx(-49.952471644128, abs=2e-12)
    assert bethe.ground(Sector(10**4), -1).energy == pytest.approx(-13862.9437757374, abs=1e-10)
    # A. W. Sandvik, Vietri lecture programs: Σ S·S = (H + N/2)/2.
    for sites, energy in {2: -1.5, 6: -2.8027756377, 8: -3.6510934089, 12: -5.3873909174}.items():
        found = bethe.ground(Sector(sites), -1).energy
        assert (found + sites / 2) / 2 == pytest.approx(energy, abs=1e-10)


@pytest.mark.parametrize("sites", [3, 5, 37, 1001, 100_001])
def test_odd_rings_at_minus_one_half(sites):
    state = bethe.ground(Sector(sites), -0.5)
    assert state.energy == pytest.approx(-sites, rel=1e-14)
    # With a = b = 1 and c = √3, the eigenvalue is (a + b)^N.
    assert state.log_eigenvalue() == pytest.approx(sites * math.log(2), rel=1e-13)


@pytest.mark.parametrize("sector", [Sector(5002), Sector(3000, 2001, twist=0.7), Sector(4, 0)])
def test_free_fermions(sector):
    state = bethe.ground(sector, 0)
    assert state.energy == pytest.approx(dc.exact.lowest(sector)[0].energy, rel=1e-14)
    for vertical in (1, 1 + 1e-12, 1 + 1e-4, 0.3, 7):
        (level,) = dc.exact.leading(sector, weights := Weights.dimers(1, vertical))
        assert state.log_eigenvalue(weights) == pytest.approx(level.log_value, abs=1e-10)
        assert state.momentum == level.momentum


def test_the_ferromagnet():
    for sector, delta in [(Sector(7, 3), 1), (Sector(7, 5), 1), (Sector(7, 0), 2.5)]:
        state, weights = bethe.ground(sector, delta), weights_at(delta, 0.1)
        leading = dc.eigensolve(dc.TransferMatrix(sector, weights)).values[0]
        assert state.energy == 0
        assert cmath.exp(state.log_eigenvalue(weights)) == pytest.approx(leading, rel=1e-12)


def test_vanishing_factors_and_extreme_weights():
    state = bethe.ground(Sector(6), 0.75)
    for weights in (weights_at(0.75, 2), weights_at(0.75, -0.5), Weights(0, 2, 4, 1)):
        values = np.linalg.eigvals(oracle.transfer(6, 3, weights._values))
        assert abs(values - cmath.exp(state.log_eigenvalue(weights))).min() < 1e-11
    assert state.log_eigenvalue(Weights(0, 0, 0, 1)) == -math.inf
    huge = state.log_eigenvalue(Weights(1e300, 1e300, 0.5e300, 1e300))
    assert huge == pytest.approx(state.log_eigenvalue() + 1800 * math.log(10), rel=1e-14)


def test_a_block_that_holds_the_state():
    block = Sector(12, momentum=0, reflection=1, flip=1)
    lowest = dc.eigensolve(dc.Hamiltonian(block, -1)).values[0]
    assert bethe.ground(block, -1).energy == pytest.approx(lowest, rel=1e-12)


def test_an_unconverged_state_is_not_returned(monkeypatch):
    monkeypatch.setattr(_roots, "_MOST_STEPS", 2)
    with pytest.raises(dc.errors.ConvergenceError, match="residual"):
        bethe.ground(Sector(100), -1)


@pytest.mark.parametrize("shift", [0, 2e-16, -2e-16])
def test_a_twist_on_its_bound_is_refused_however_it_rounds(shift):
    for delta, twist in [(0, math.pi), (0.5, 2 * math.pi / 3), (0.5, -2 * math.pi / 3)]:
        with pytest.raises(ValueError, match="past the bound"):
            bethe.ground(Sector(8, twist=twist * (1 + shift)), delta + shift)


@pytest.mark.parametrize(
    ("make", "kind", "words"),
    [
        (lambda: bethe.ground(Sector(8), 1.5), ValueError, "bound state"),
        (lambda: bethe.ground(Sector(8, twist=0.1), 1), ValueError, "with a twist"),
        (lambda: bethe.ground(Sector(8), 0.5j), ValueError, "must be real"),
        (lambda: bethe.ground(Sector(8), -1e308), OverflowError, "overflows"),
        (lambda: bethe.ground(Sector(1), 0), ValueError, "2 sites"),
        (lambda: bethe.ground(8, 0), TypeError, "Sector"),
        (lambda: bethe.ground(Sector(10**30), 0), ValueError, "limit"),
        (lambda: bethe.ground(Sector(8, momentum=1), -1), ValueError, "has momentum 0"),
        (lambda: bethe.ground(Sector(8, flip=-1), -1), ValueError, "is even"),
        (lambda: bethe.state(Sector(8, flip=1), -2, np.arange(4) - 0.5), ValueError, "excited"),
        (lambda: bethe.state(Sector(8, 2), -1, [0, 1]), ValueError, "2 distinct half-integers"),
        (lambda: bethe.state(Sector(8, 5), -1, [0, 1, 1]), ValueError, "each hole"),
        (lambda: bethe.state(Sector(8, 3), -1, [0, 1]), ValueError, "3 distinct integers"),
        (lambda: bethe.state(Sector(8, 1), -1, np.array([np.nan])), ValueError, "distinct"),
        (lambda: bethe.state(Sector(8, 1), -1, 0), TypeError, "sequence"),
        (lambda: bethe.state(Sector(8, 1), -1, ["0"]), TypeError, "a number"),
        (lambda: bethe.state(Sector(8, 1), -1, [4]), ValueError, "outside the bounds"),
        (lambda: bethe.state(Sector(8, 1), 0, [-2]), ValueError, "outside the bounds"),
        (lambda: bethe.state(Sector(8, 1), 1, [1]), ValueError, "outside the bounds"),
        (lambda: bethe.state(Sector(8, 1), -2, [5]), ValueError, "outside the bounds"),
        (lambda: bethe.state(Sector(8, 2), -2, [-2.5, 3.5]), ValueError, "max I - min I < 6"),
        (lambda: bethe.ground(Sector(8), -1).log_eigenvalue(Weights.dimers()), ValueError, "Δ = 0"),
        (lambda: bethe.ground(Sector(8), -1).log_eigenvalue(0.3), TypeError, "Weights"),
    ],
)
def test_bad_arguments(make, kind, words):
    with pytest.raises(kind, match=words) as caught:
        make()
    assert isinstance(caught.value, dc.DimercError)
