"""Samples by dissection and by shuffling, and their heights."""

import math
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chisquare

import dimerc as dc
from dimerc import Weights
from dimerc._runtime import limits
from dimerc.configurations import (
    Configuration,
    Covering,
    _cuts,
    _dissection,
    enumerate_torus,
    sample_aztec,
    sample_torus,
)

BR, TL, BL, TR = CORNERS = ("bottom-right", "top-left", "bottom-left", "top-right")


@pytest.fixture
def _dissect_all(monkeypatch):
    monkeypatch.setattr(limits, "MAX_SAMPLED_WIDTH", 0)


def p_value(outcomes, weights):
    """Chi-squared against a weight for each possible outcome, with the rare ones pooled."""
    seen = Counter(outcomes)
    assert seen.keys() <= weights.keys()
    observed = np.array([seen[outcome] for outcome in weights])
    expected = np.array(list(weights.values()), float)
    expected *= observed.sum() / expected.sum()
    rare = expected < 5
    rare[np.where(rare, np.inf, expected).argmin()] = True
    return chisquare(*([*each[~rare], each[rare].sum()] for each in (observed, expected))).pvalue


@pytest.mark.usefixtures("_dissect_all")
@pytest.mark.parametrize(
    "shape", [(1, 1), (5, 1), (2, 2), (3, 2), (2, 5), (3, 3), (4, 3), (3, 4), (6, 2), (4, 4)]
)
def test_chi_squared_against_enumeration(shape):
    weights = Weights.dimers(2, 3)
    samples = sample_torus(*shape, weights, size=10_000, seed=1)
    exact = {each: each.weight(weights) for each in enumerate_torus(*shape)}
    assert p_value(samples, exact) > 1e-3
    windings = Counter()
    for each, weight in exact.items():
        windings[each.windings()] += weight
    assert p_value(map(Configuration.windings, samples[:3000]), windings) > 1e-3
    wrong = {each: each.weight(Weights.dimers(2, 4)) for each in exact}
    assert p_value(samples, wrong) < 1e-6


@pytest.mark.usefixtures("_dissect_all")
@given(
    st.integers(1, 40),
    st.integers(1, 40),
    st.sampled_from([1, 1, 0.7, 3, 100, 1e-3, 1e-9, 1e15, 1e-150, Fraction(1, 10**400)]),
    st.sampled_from([3, 128]),
    st.integers(0, 1000),
)
def test_every_shape_and_ratio_passes_a_tight_check(monkeypatch, rows, columns, ratio, small, seed):
    monkeypatch.setattr(_dissection, "TOLERANCE", 1e-9)
    monkeypatch.setattr(_cuts, "_SMALL", small if rows * columns < 400 else 12)
    for sample in sample_torus(rows, columns, Weights.dimers(1, ratio), size=2, seed=seed):
        assert (sample.rows, sample.columns) == (rows, columns)
        assert Configuration(*sample.particles) == sample


@pytest.mark.parametrize("shape", [(290, 263), (17, 3000)])
def test_a_large_sample_has_the_exact_correlations(shape):
    weights = Weights(2e100, 3e100, 26e100, 0.5e100)
    (sample,) = sample_torus(*shape, weights, seed=0)
    assert Configuration(*sample.particles) == sample
    measure, faces = dc.correlations.torus(*shape, 2, 3), sample.faces
    for first, second, step in ("a", "a", (1, 1)), ("b", "c1", (0, 1)), ("c1", "c2", (1, 0)):
        share = np.mean((np.roll(faces, step, (0, 1)) == first) & (faces == second))
        exact = measure.probability(faces=[(0, 0, first), (*step, second)])
        assert share == pytest.approx(exact, abs=6 * math.sqrt(exact / faces.size))


@pytest.mark.parametrize(("rows", "columns", "h", "v"), [(24, 24, 1, 1), (19, 26, 2, 1)])
def test_windings_are_gaussian(rows, columns, h, v):
    samples = sample_torus(rows, columns, Weights.dimers(h, v), size=1500, seed=0)
    tau = rows / columns * np.exp(2j * math.atan2(v, h))
    law = {
        (m, n): math.exp(-math.pi * abs(n + tau * m) ** 2 / (2 * tau.imag))
        for m in np.arange(-6, 7) + columns % 2 / 2
        for n in np.arange(-6, 7) + rows % 2 / 2
    }
    assert p_value(map(Configuration.windings, samples), law) > 1e-3
    if h != v:
        mirrored = {(m, -n): weight for (m, n), weight in law.items()}
        assert p_value(map(Configuration.windings, samples), mirrored) < 1e-6


def test_the_variance_of_sampled_heights():
    heights = np.array([each.heights() for each in sample_torus(64, 64, size=40, seed=0)])
    for x in 2, 4, 8:
        expected = 16 / math.pi**2 * (math.log(2 * x) + 1 + np.euler_gamma)
        assert np.mean((heights[:, x:] - heights[:, :-x]) ** 2) == pytest.approx(expected, rel=0.04)


def test_seeds_batches_and_threads(monkeypatch):
    samples = sample_torus(40, 17, size=5, seed=7)
    assert len(set(samples)) == 5
    assert samples[:2] == sample_torus(40, 17, [Weights.dimers()] * 17, size=2, seed=7)
    assert samples[0] not in sample_torus(40, 17, seed=8)
    monkeypatch.setattr(_dissection, "_BATCH", 1500)
    monkeypatch.setattr(_cuts, "_CHUNK", 10**4)
    monkeypatch.setenv("DIMERC_NUM_THREADS", "3")
    assert samples == sample_torus(40, 17, size=5, seed=np.random.default_rng(7))
    assert sample_torus(4000, 4000, size=0) == []


@pytest.mark.parametrize("small", [4, 128])
@pytest.mark.parametrize("error", [1e-4, 0.5, math.nan])
@pytest.mark.parametrize("step", ["seam", "halving", "join"])
def test_a_spoiled_sample_is_an_error(monkeypatch, small, error, step):
    make = getattr(_cuts, step)

    def spoiled(*arguments):
        made = make(*arguments)
        table = (made[1] if step == "join" else made).table
        table[-1, -1] += error
        return made

    monkeypatch.setattr(_cuts, step, spoiled)
    monkeypatch.setattr(_cuts, "_SMALL", small)
    with pytest.raises(dc.errors.ConvergenceError, match="failed its check"):
        sample_torus(19, 17, seed=0)


def test_progress_only_when_asked(capsys):
    sample_torus(17, 17), sample_aztec(3)
    assert capsys.readouterr() == ("", "")
    sample_torus(17, 17, progress=True), sample_aztec(3, progress=True)
    assert {"sampling:", "shuffling:"} <= set(capsys.readouterr().err.split())


def aztec_coverings(order):
    """By matching each vertex on a left side with a vertex on a bottom."""
    lefts = list(np.ndindex(order, order + 1))

    def extend(dimers, used):
        if len(dimers) == len(lefts):
            yield Covering(order, order, dimers, "domain-wall")
            return
        r, c = lefts[len(dimers)]
        for column, corner in (c, BL), (c, TL), (c - 1, BR), (c - 1, TR):
            bottom = (r + (corner in (TL, TR)), column)
            if 0 <= column < order and bottom not in used:
                yield from extend([*dimers, (r, column, corner)], used | {bottom})

    return list(extend([], frozenset()))


@pytest.mark.parametrize(("order", "h", "v"), [(1, 1, 1), (2, 3, 2), (3, 1, 1), (4, 1, 1.5)])
def test_aztec_chi_squared_against_enumeration(order, h, v):
    exact = {each: each.weight(h, v) for each in aztec_coverings(order)}
    assert len(exact) == dc.count.aztec(order)
    assert p_value(sample_aztec(order, h, v, size=20_000, seed=1), exact) > 1e-3


@pytest.mark.parametrize(("h", "v"), [(1, 1), (1, 30), (30, 1), (0, 1), (1, 0), (1e200, 3e200)])
def test_the_horizontal_pairs_are_binomial(h, v):
    """Z = (h² + v²)^pairs. At 30 : 1 the rare kind comes only from ties with the random byte."""
    (covering,) = sample_aztec(300, h, v, seed=2)
    pairs, chance = 300 * 301 // 2, (h / math.hypot(h, v)) ** 2
    horizontal = (covering.weight(2, 1).bit_length() - 1) / 2
    assert abs(horizontal - pairs * chance) <= 4 * math.sqrt(pairs * chance * (1 - chance))


@pytest.mark.parametrize("order", [1, 2, 7, 15, 16, 17, 31, 33, 65])
def test_aztec_samples_are_coverings(order):
    for covering in *sample_aztec(order, seed=order), *sample_aztec(order, 2, size=2, seed=0):
        assert len(covering) == order * (order + 1)
        assert Covering(order, order, covering, "domain-wall") == covering
        configuration = Configuration.from_dimers(covering)
        assert Configuration(*configuration.particles, "domain-wall") == configuration
        assert Configuration.from_arrows(*configuration.arrows, "domain-wall") == configuration
    assert sample_aztec(order, seed=1) == sample_aztec(order, seed=np.random.default_rng(1))
    assert sample_aztec(order, size=0) == []


def test_domain_walls_are_those_of_the_counts():
    configurations = {Configuration.from_dimers(each) for each in aztec_coverings(3)}
    weights = Weights(2, 3, 5, 7)
    total = sum(each.weight(weights) for each in configurations)
    assert (len(configurations), total) == (7, dc.count.six_vertex(3, 3, weights, "domain-wall"))
    assert {c for each in configurations for c in each.dimers()} == set(aztec_coverings(3))


def lattices():
    strip = Configuration([[1, 0], [1, 0]], [[0], [1], [0]], boundary="strip")
    tori = *sample_torus(5, 4, size=3, seed=0), *sample_torus(3, 200, seed=0)
    return [*sample_aztec(70, seed=0), *(each.random_dimers(seed=0) for each in (strip, *tori))]


@pytest.mark.parametrize("covering", lattices(), ids=lambda each: each.boundary)
def test_heights_follow_the_rule_of_dominoes(covering):
    """From a face's centre to a corner, the height changes by 1, or by -3 across a dimer."""
    heights, dimers = covering.heights(), set(covering)
    assert heights.shape == (covering.rows + 1, covering.columns + 1)
    assert (heights.dtype, heights[0, 0]) == (np.int64, 0)
    assert np.array_equal(heights, Configuration.from_dimers(covering).heights())
    places = {BR: (0, 1, 1), TL: (1, 0, 1), BL: (0, 0, -1), TR: (1, 1, -1)}
    for row, column in np.ndindex(covering.rows, covering.columns):
        centres = {
            heights[row + y, column + x] - sign * (4 * ((row, column, corner) in dimers) - 1)
            for corner, (y, x, sign) in places.items()
        }
        assert len(centres) == 1
    if covering.boundary == "torus":
        rightward, upward = covering.windings()
        assert (heights[:, -1] - heights[:, 0] == 4 * rightward).all()
        assert (heights[-1] - heights[0] == 4 * upward).all()


@pytest.mark.parametrize(
    ("call", "kind", "message"),
    [
        (lambda: sample_aztec(0), ValueError, "order must be at least 1"),
        (lambda: sample_aztec(2.0), TypeError, "order"),
        (lambda: sample_aztec(10**30), ValueError, "past the limit"),
        (lambda: sample_aztec(2, -1), ValueError, "horizontal = -1"),
        (lambda: sample_aztec(2, 0, 0), ValueError, "both 0"),
        (lambda: sample_aztec(2, size=-1), ValueError, "size"),
        (lambda: sample_aztec(2, size=10**15), MemoryError, "needs"),
        (lambda: sample_aztec(2, seed="1"), TypeError, "seed"),
        (lambda: sample_aztec(2)[0].windings(), ValueError, "only a torus"),
        (lambda: Covering(1, 2, [], "domain-wall"), ValueError, "as many rows as columns"),
        (lambda: Covering(1, 1, [(0, 0, BL)], "domain-wall"), ValueError, "right side .* by 0"),
        (lambda: Configuration([[1, 1]], [[0], [0]], "domain-wall"), ValueError, "right edge"),
        (lambda: Configuration([[0, 1]], [[1], [0]], "domain-wall"), ValueError, "left edge"),
        (lambda: Configuration([[1]], [[1]], "domain-wall"), ValueError, "shapes"),
    ],
)
def test_bad_input(call, kind, message):
    with pytest.raises(kind, match=message) as caught:
        call()
    assert isinstance(caught.value, dc.DimercError)
