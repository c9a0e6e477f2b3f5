import math
import zlib
from collections import Counter
from fractions import Fraction

import numpy as np
import oracle
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp, softmax
from scipy.stats import chisquare

import dimerc as dc
from dimerc import Weights
from dimerc.configurations import Configuration, _powers, enumerate_torus, sample_torus

UNEQUAL = Weights(1.0, 1.4, 2.5, 0.6)
BY_COLUMN = [Weights(1, 2, 5, 1), Weights(3, 1, 0.5, 2), Weights(0.5, 0.7, 1, 3)]


def p_value(samples, candidates, weights):
    """Chi-squared against the exact distribution, with the rare outcomes pooled."""
    expected = len(samples) * softmax([each.log_weight(weights) for each in candidates])
    seen = Counter(samples)
    observed = np.array([seen[each] for each in candidates])
    assert observed.sum() == len(samples)
    assert not observed[expected < 1e-9].any()
    rare = expected < 5
    rare[np.where(rare, np.inf, expected).argmin()] = True
    pooled = ([*counts[~rare], counts[rare].sum()] for counts in (observed, expected))
    return chisquare(*pooled).pvalue


@pytest.mark.parametrize(
    ("rows", "columns", "weights", "particles"),
    [
        (1, 1, UNEQUAL, None),
        (1, 4, UNEQUAL, 2),
        (2, 2, UNEQUAL, None),
        (3, 3, Weights.dimers(2, 3), None),
        (2, 4, UNEQUAL, None),
        (4, 4, UNEQUAL, None),
        (5, 3, UNEQUAL, None),
        (7, 2, UNEQUAL, None),
        (3, 4, UNEQUAL, 3),
        (2, 6, UNEQUAL, 3),
        (2, 3, BY_COLUMN, None),
        (5, 3, BY_COLUMN, None),
        (3, 3, Weights(1, 0, 2, 1), None),
        (4, 4, Weights(0, 1, 1, 1), None),
        (3, 3, Weights(2, 3, 0, 1), None),
        (2, 2, Weights(0, 0, 1, 1), None),
        (3, 3, Weights(1e300, 2e300, 1e295, 3e305), None),
        (3, 3, Weights(Fraction(1, 10**400), Fraction(2, 10**400), Fraction(3, 10**800), 1), None),
        # An odd torus cannot use the heavy faces alone, so the tiny entries of T decide.
        (5, 4, Weights(1e-200, 2e-200, 1, 1), 2),
        (5, 3, Weights(1, 0, 1e150, 1e150), None),
    ],
)
def test_chi_squared_against_enumeration(rows, columns, weights, particles):
    samples = sample_torus(rows, columns, weights, size=20_000, seed=1, particles=particles)
    candidates = list(enumerate_torus(rows, columns, particles=particles))
    assert p_value(samples, candidates, weights) > 1e-3


def test_chi_squared_tells_wrong_weights():
    samples = sample_torus(3, 3, UNEQUAL, size=20_000, seed=1)
    assert p_value(samples, list(enumerate_torus(3, 3)), Weights(1.0, 1.3, 2.5, 0.6)) < 1e-6


def log_power(sites, particles, logs, exponent):
    """ln T^exponent[top, bottom], term by term."""
    basis = oracle.states(sites, particles)
    table = np.full((len(basis), len(basis)), -np.inf)
    for (i, top), (j, bottom) in ((t, b) for t in enumerate(basis) for b in enumerate(basis)):
        for seam in (0, 1):
            left, total = seam, 0.0
            for site in range(sites):
                below, above = bottom >> site & 1, top >> site & 1
                kind = oracle.face((1, 2, 3, 4), left, below, left + below - above, above)
                total += logs[site][kind - 1] if kind else -np.inf
                left += below - above
            table[i, j] = np.logaddexp(table[i, j], total)
    power = table
    for _ in range(exponent - 1):
        power = logsumexp(table[:, :, None] + power[None], axis=1)
    return power


log_weights = st.tuples(*[st.sampled_from([0.0, -0.3, -2.0, -45.0, -150.0, -900.0, -np.inf])] * 4)


@given(st.integers(1, 6), st.integers(1, 13), st.booleans(), st.data())
def test_powers_keep_every_entry(monkeypatch, sites, rows, uniform, data):
    monkeypatch.setattr(_powers, "CHUNK", 50)
    particles = data.draw(st.integers(0, sites))
    logs = np.array([data.draw(log_weights) for _ in range(sites)])
    if uniform:
        logs[:] = logs[0]
    sector = dc.Sector(sites, particles)
    powers = _powers.Powers(sector, logs, rows, lambda steps: None)
    assert len(powers._starts) == _powers.stored_starts(sector, logs)
    expected = log_power(sites, particles, logs, rows).diagonal()
    np.testing.assert_allclose(powers.diagonal, expected, rtol=1e-12, atol=1e-10)


@pytest.mark.parametrize("uniform", [True, False])
def test_powers_across_chunks(monkeypatch, uniform):
    monkeypatch.setattr(_powers, "_BLAS_CHUNK", 1)
    weights = np.random.default_rng(0).uniform(0.5, 1, (1 if uniform else 11, 4))
    weights = np.broadcast_to(weights, (11, 4))
    sector = dc.Sector(11, 5)
    powers = _powers.Powers(sector, np.log(weights), 7, lambda steps: None)
    matrix = dc.TransferMatrix(sector, [Weights(*column) for column in weights]).toarray()
    np.testing.assert_allclose(
        np.exp(powers.diagonal), np.linalg.matrix_power(matrix, 7).diagonal()
    )


def test_mean_energy_of_a_large_torus():
    def log_z(h):
        # The closed form for free fermions on the 12 x 12 torus.
        total = 0
        for parity in (0, 1):
            w = np.exp(1j * np.pi * (2 * np.arange(12) + 1 - parity) / 12)
            empty, full = (h - 1.3 * w) ** 12, (1.3 + h * w) ** 12
            total += np.prod(empty + full) + (-1) ** parity * np.prod(empty - full)
        return math.log(total.real)

    rng = np.random.default_rng(2)
    samples = sample_torus(12, 12, Weights.dimers(1, 1.3), size=500, seed=rng)
    counts = [
        sum(dimer.is_horizontal for dimer in sample.random_dimers(1, 1.3, seed=rng))
        for sample in samples
    ]
    step = 1e-3
    below, middle, above = (log_z(math.exp(k * step)) for k in (-1, 0, 1))
    mean, variance = (above - below) / (2 * step), (above - 2 * middle + below) / step**2
    assert abs(np.mean(counts) - mean) < 4 * math.sqrt(variance / 500)
    assert np.var(counts) == pytest.approx(variance, rel=0.25)


@pytest.mark.parametrize("shape", [(100_001, 4), (4, 100_001)])
def test_long_torus(shape):
    (sample,) = sample_torus(*shape, Weights(2e100, 3e100, 5e100, 7e100), seed=3)
    assert (sample.rows, sample.columns) == shape
    assert Configuration(*sample.particles) == sample

    def growth(a):
        return math.log(np.abs(np.linalg.eigvals(oracle.transfer(4, 2, (a, 3, 5, 7)))).max())

    per_row = (growth(2 * math.exp(1e-5)) - growth(2)) / 1e-5
    assert (sample.faces == "a").sum() / 100_001 == pytest.approx(per_row, rel=0.03)


@pytest.mark.parametrize(("columns", "particles"), [(33, 2), (63, 62), (64, 1), (64, 0), (64, 64)])
def test_few_particles_on_many_sites(columns, particles):
    for sample in sample_torus(5, columns, size=10, seed=0, particles=particles):
        assert Configuration(*sample.particles) == sample
        assert sample.particle_number == particles


def test_seeds():
    def draw(seed):
        return sample_torus(np.int32(6), np.uint8(6), size=np.int64(4), seed=seed)

    assert draw(7) == draw(np.int64(7)) == draw(np.random.default_rng(7)) != draw(8)
    assert draw(None) != draw(None)
    assert sample_torus(2, 2, size=0) == []


@pytest.mark.parametrize(
    ("shape", "particles", "checksum"),
    [((6, 8), None, 903548902), ((5, 33), None, 3097632539), ((3, 20), 2, 618919202)],
)
def test_a_seed_keeps_the_sample_of_release_0_1(shape, particles, checksum):
    (sample,) = sample_torus(*shape, Weights.dimers(2, 3), seed=5, particles=particles)
    assert zlib.crc32(repr([each.tolist() for each in sample.particles]).encode()) == checksum


def test_samples_come_in_no_order():
    numbers = [sample.particle_number for sample in sample_torus(4, 4, size=4000, seed=0)]
    defects = np.abs(np.array(numbers) - 2)
    assert abs(np.corrcoef(defects[:-1], defects[1:])[0, 1]) < 0.06


def test_progress_only_when_asked(capsys):
    sample_torus(4, 4)
    assert capsys.readouterr() == ("", "")
    sample_torus(4, 4, progress=True)
    assert "sampling" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "options", "kind", "message"),
    [
        ((0, 2), {}, ValueError, "rows"),
        ((2, "2"), {}, TypeError, "columns"),
        ((2, 2), {"size": -1}, ValueError, "size"),
        ((2, 2), {"seed": -1}, ValueError, "seed"),
        ((2, 2), {"particles": 3}, ValueError, "particles"),
        ((2, 2, Weights(1, -1, 1, 1)), {}, ValueError, "b = -1"),
        ((2, 2, Weights(1, 1, 1j, 1)), {}, ValueError, "c1 = 1j"),
        ((2, 2, (1, 1, 1, 1)), {}, TypeError, "Weights"),
        ((2, 2, BY_COLUMN), {}, ValueError, "one a column"),
        ((2, 2, Weights(0, 0, 0, 0)), {}, ValueError, "positive weight"),
        ((3, 2, Weights(0, 0, 1, 1)), {}, ValueError, "positive weight"),
        (
            (17, 17, UNEQUAL),
            {},
            ValueError,
            "columns = 17 is past the limit of 16;.* free fermions",
        ),
        ((17, 10**30, UNEQUAL), {}, ValueError, "rows = 17"),
        ((17, 17, Weights.dimers(0, 1)), {}, ValueError, "needs positive weights"),
        ((20, 18, BY_COLUMN * 6), {}, ValueError, "needs the same weights in every column"),
        ((20, 20), {"particles": 10}, ValueError, "needs a free number of particles"),
        ((5000, 10**30), {}, ValueError, "rows = 5000 is past the limit of 4,096"),
        ((17, 10**30), {}, MemoryError, "needs"),
        ((17, 17), {"size": 10**15}, MemoryError, "needs"),
        ((2, 40), {"particles": 20}, ValueError, "dimension"),
        ((2, 10**30), {"particles": 1}, ValueError, "64"),
        ((10**15, 4), {}, MemoryError, "needs"),
        ((4, 4), {"size": 10**15}, MemoryError, "needs"),
    ],
)
def test_bad_input(arguments, options, kind, message):
    with pytest.raises(kind, match=message) as caught:
        sample_torus(*arguments, **options)
    assert isinstance(caught.value, dc.DimercError)
