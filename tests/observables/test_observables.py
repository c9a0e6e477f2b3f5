import itertools
import math
import signal
import threading
import time

import numpy as np
import oracle
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import entr

import dimerc as dc
from dimerc import observables
from dimerc.observables import _entanglement

CORRELATIONS = [
    observables.density,
    observables.correlation_matrix,
    observables.density_correlation,
]


def slater(sites, orbitals):
    """The determinants of the orbitals' rows, and the exact <f_i† f_j>."""
    particles = orbitals.shape[1]
    held = sorted(itertools.combinations(range(sites), particles), key=lambda held: held[::-1])
    vector = np.linalg.det(orbitals[np.array(held, int).reshape(len(held), particles)])
    return vector, orbitals.conj() @ orbitals.T


def random_orbitals(sites, particles, dtype):
    return np.linalg.qr(oracle.random_vector(sites, (sites, sites), dtype))[0][:, :particles]


def free_entropy(correlations, cut):
    occupations = np.linalg.eigvalsh(correlations[:cut, :cut]).clip(0, 1)
    return (entr(occupations) + entr(1 - occupations)).sum()


def assert_free_fermion_formulas(sector, vector, correlations, cuts):
    density = correlations.diagonal().real
    wick = np.outer(density, density) - abs(correlations) ** 2 + np.diag(density)
    for function, expected in zip(CORRELATIONS, (density, correlations, wick), strict=True):
        np.testing.assert_allclose(function(sector, vector), expected, rtol=0, atol=1e-13)
    for cut in cuts:
        entropy = observables.entanglement_entropy(sector, vector, cut)
        assert entropy == pytest.approx(free_entropy(correlations, cut), abs=2e-12)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(
    ("sites", "particles"),
    [
        (1, 0),
        (1, 1),
        (2, 1),
        (7, 3),
        (12, 6),
        (13, 6),
        (16, 9),
        (33, 3),
        (64, 2),
        (64, 63),
        (64, 64),
    ],
)
def test_slater_determinants(sites, particles, dtype):
    vector, correlations = slater(sites, random_orbitals(sites, particles, dtype))
    cuts = {0, 1, sites // 3, sites // 2, sites - 1, sites}
    assert_free_fermion_formulas(dc.Sector(sites, particles), 3 * vector, correlations, cuts)


@pytest.mark.parametrize("dtype", [float, complex])
def test_a_fermi_sea_over_many_chunks_and_low_rank_passes(dtype):
    sites, particles = 22, 11
    hops = np.eye(sites, k=1) * (1j if dtype is complex else 1)
    orbitals = np.linalg.eigh(hops + hops.conj().T)[1][:, :particles]
    vector = np.ones(1)
    for filled in range(particles):
        vector = dc.algebra.create_mode(dc.Sector(sites, filled), orbitals[:, filled]) @ vector
    sector = dc.Sector(sites, particles)
    assert_free_fermion_formulas(sector, vector, orbitals.conj() @ orbitals.T, [2, 11])
    for function in CORRELATIONS:
        assert np.array_equal(
            function(sector, vector, workers=1), function(sector, vector, workers=3)
        )


@pytest.mark.parametrize("shape", [(300, 520), (520, 520), (600, 257)])
@pytest.mark.parametrize("decay", [1.0, 0.96, 0.8, 0.1])
def test_low_rank_passes_lose_nothing_at_any_rate_of_decay(shape, decay):
    count = min(shape)
    left, right = (np.linalg.qr(oracle.random_vector(n, (n, count)))[0] for n in shape)
    values = decay ** np.arange(count)
    values /= np.linalg.norm(values)
    found = np.sort(_entanglement._leading_probabilities(left * values @ right.T))[::-1]
    found = np.pad(found, (0, count))[:count]
    np.testing.assert_allclose(found, values**2, rtol=0, atol=4e-15)


def test_the_spectrum_of_free_fermions_block_by_block():
    vector, correlations = slater(10, random_orbitals(10, 5, complex))
    occupations = np.linalg.eigvalsh(correlations[:4, :4])
    spectrum = observables.entanglement_spectrum(dc.Sector(10, 5), vector, 4)
    assert list(spectrum) == [0, 1, 2, 3, 4]
    for k, found in spectrum.items():
        expected = [
            math.prod(n if m in filled else 1 - n for m, n in enumerate(occupations))
            for filled in itertools.combinations(range(4), k)
        ]
        np.testing.assert_allclose(found, sorted(expected, reverse=True), rtol=1e-10)


def test_the_spectrum_resolves_tiny_levels():
    spectrum = observables.entanglement_spectrum(dc.Sector(4, 2), [0, 1, 1, 1, 1 + 1e-10, 0], 2)
    assert spectrum[1][1] == pytest.approx(1e-20 / 16, rel=1e-4, abs=0)


@given(st.data())
def test_any_vector_against_the_full_space(data):
    sites = data.draw(st.integers(1, 14))
    particles, cut = (data.draw(st.integers(0, sites)) for _ in range(2))
    sector, states = dc.Sector(sites, particles), np.array(oracle.states(sites, particles))
    vector = oracle.random_vector(cut, sector.dim, data.draw(st.sampled_from([float, complex])))
    full = np.zeros(2**sites, complex)
    full[states] = vector / np.linalg.norm(vector)

    bits = states[:, None] >> np.arange(sites) & 1
    moments = bits.T * abs(full[states]) ** 2 @ bits
    oracle.assert_close(observables.density_correlation(sector, vector), moments)
    expected = np.linalg.svd(full.reshape(-1, 2**cut), compute_uv=False) ** 2
    found = np.concatenate([*observables.entanglement_spectrum(sector, vector, cut).values()])
    oracle.assert_close(np.sort(found)[::-1], expected[: len(found)])
    entropy = observables.entanglement_entropy(sector, vector, cut)
    assert entropy == pytest.approx(entr(expected).sum(), abs=1e-12)


def test_vectors_of_any_layout_and_scale():
    sector, values = dc.Sector(4, 2), [3, -1, 4, 1, -5, 9]
    x = np.array(values, float)
    expected = observables.correlation_matrix(sector, x)
    assert expected.dtype == float
    x.flags.writeable = False
    layouts = [values, x, x[:, None], x.astype(">f8"), x.astype("f4"), x.repeat(2)[::2]]
    for vector in [*layouts, x * 1e300, x * 1e-300j, x * 2.0**-1070]:
        oracle.assert_close(observables.correlation_matrix(sector, vector), expected)
        assert observables.entanglement_entropy(sector, vector, np.int8(2)) == pytest.approx(
            observables.entanglement_entropy(sector, x, 2)
        )


@pytest.mark.parametrize(
    ("vector", "message"),
    [
        (np.zeros(6), "is zero"),
        ([1, 2, 3, 4, 5, np.nan], "finite"),
        ([1, 2, 3, 4, 5, complex(0, -np.inf)], "finite"),
        (np.ones(5), r"shape \(6,\)"),
        (np.ones((6, 2)), "pass a column"),
        (None, "numbers"),
    ],
)
def test_bad_vectors(vector, message):
    for function in CORRELATIONS:
        with pytest.raises(dc.DimercError, match=message):
            function(dc.Sector(4, 2), vector)
    with pytest.raises(dc.DimercError, match=message):
        observables.entanglement_entropy(dc.Sector(4, 2), vector, 0)


@pytest.mark.parametrize("cut", [-1, 5, 1.5, [0.5]])
def test_bad_cuts(cut):
    with pytest.raises(dc.DimercError, match="cut must be"):
        observables.entanglement_spectrum(dc.Sector(4, 2), np.ones(6), cut)


def test_ctrl_c_does_not_wait_for_lapack(request):
    # A shell starts background jobs with SIGINT ignored.
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, previous))
    released, finished = threading.Event(), threading.Event()

    def endless(matrix):
        time.sleep(0.05)
        signal.raise_signal(signal.SIGINT)
        released.wait(30)
        finished.set()

    with pytest.raises(KeyboardInterrupt):
        _entanglement._interruptibly(endless, np.empty((1000, 1000)))
    assert not finished.is_set()
    released.set()
