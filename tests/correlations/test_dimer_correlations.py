import itertools
import math
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

import dimerc as dc
from dimerc.configurations import enumerate_torus
from dimerc.correlations import _determinants, _green, _measure, cylinder, plane, torus

BR, TL, BL, TR = CORNERS = ("bottom-right", "top-left", "bottom-left", "top-right")
SHAPES = [(1, 1), (1, 2), (2, 1), (1, 5), (4, 1), (2, 2), (2, 3), (3, 2), (3, 3), (2, 4), (4, 2)]
SHAPES += [(3, 4), (4, 3), (2, 6), (5, 2)]
# Where one kind of dimer is rare, many modes nearly vanish.
WEIGHTS = [(1, 1), (2, 3), (5, 1), (1, 200), (10**9, 1), (1, 10**15), (10**40, 1), (1, 10**400)]


@cache
def coverings(rows, columns):
    """For each covering: its horizontal dimers' number, and a set of all that occurs in it."""
    found = []
    for configuration in enumerate_torus(rows, columns):
        facts = {(*face, str(kind)) for face, kind in np.ndenumerate(configuration.faces)}
        for direction, table in configuration.particles._asdict().items():
            facts |= {(*face, direction) for face, held in np.ndenumerate(table) if held}
        for covering in configuration.dimers():
            found.append((sum(each.is_horizontal for each in covering), facts | set(covering)))
    return found


@cache
def chances(rows, columns, h, v):
    counts = [count for count, _ in coverings(rows, columns)]
    weights = {count: h**count * v ** (rows * columns - count) for count in set(counts)}
    total = sum(weights[count] for count in counts)
    return np.array([weights[count] / total for count in counts])


def enumerated(rows, columns, h, v, triples):
    wanted = {(row % rows, column % columns, kind) for row, column, kind in triples}
    occurs = [wanted <= facts for _, facts in coverings(rows, columns)]
    return chances(rows, columns, h, v)[occurs].sum()


def matchings(rows, columns, h, v, without=(None, None)):
    """The weighted matchings of the vertices on left sides with those on bottoms."""
    lefts = [face for face in np.ndindex(rows, columns) if face != without[0]]

    @cache
    def count(k, used):
        if k == len(lefts):
            return 1
        r, c = lefts[k]
        nearby = ((r, c, v), (r + 1, c, h), (r, c - 1, h), (r + 1, c - 1, v))
        bottoms = (((r % rows, c % columns), weight) for r, c, weight in nearby)
        return sum(w * count(k + 1, used | {face}) for face, w in bottoms if face not in used)

    return count(0, frozenset([without[1]]))


def triples(kinds, most):
    places = st.integers(-7, 7)
    return st.lists(st.tuples(places, places, st.sampled_from(kinds)), max_size=most)


@pytest.mark.parametrize("shape", SHAPES)
def test_parts_of_coverings_against_enumeration(shape):
    rng = np.random.default_rng(shape)
    listed = coverings(*shape)
    for (h, v), size in itertools.product(WEIGHTS, (1, 2, 3, 5)):
        for k in rng.integers(len(listed)), rng.choice(len(listed), p=chances(*shape, h, v)):
            facts = sorted(listed[k][1])
            facts = [facts[i] for i in rng.permutation(len(facts))[:size]]
            found = torus(*shape, h, v).probability(
                [fact for fact in facts if fact[2] in CORNERS],
                edges=[fact for fact in facts if fact[2] in ("horizontal", "vertical")],
                faces=[fact for fact in facts if len(fact[2]) <= 2],
            )
            assert found == pytest.approx(enumerated(*shape, h, v, facts), abs=2e-14)


@given(
    st.sampled_from(SHAPES),
    st.sampled_from(WEIGHTS),
    triples(CORNERS, 3),
    triples(["horizontal", "vertical"], 3),
    triples(["a", "b", "c1", "c2"], 2),
)
def test_any_event_against_enumeration(monkeypatch, shape, weights, dimers, edges, faces):
    monkeypatch.setattr(_green, "_CHUNK", 4)
    monkeypatch.setattr(_measure, "_BATCH", 50)
    found = torus(*shape, *weights).probability(dimers, edges=edges, faces=faces)
    assert found == pytest.approx(enumerated(*shape, *weights, dimers + edges + faces), abs=2e-14)


@pytest.mark.parametrize("shape", SHAPES)
def test_covariances_against_enumeration(shape):
    dimers = [(*face, corner) for corner in CORNERS for face in np.ndindex(shape)]
    held = np.array([[dimer in facts for dimer in dimers] for _, facts in coverings(*shape)])
    for h, v in WEIGHTS:
        expected = np.cov(held.T, aweights=chances(*shape, h, v), ddof=0).reshape(4, -1, 4, *shape)
        tables = torus(*shape, h, v).covariances()
        for (i, first), (j, second) in itertools.product(enumerate(CORNERS), repeat=2):
            np.testing.assert_allclose(tables[first, second], expected[i, 0, j], atol=2e-14)


@pytest.mark.parametrize("shape", SHAPES)
def test_monomers_against_enumeration(shape):
    for h, v in WEIGHTS[:-1] if math.prod(shape) < 12 else WEIGHTS[1:2]:
        measure, total = torus(*shape, h, v), matchings(*shape, h, v)
        for face in np.ndindex(shape):
            expected = matchings(*shape, h, v, (face, (0, 0))) / total
            assert measure.monomers(*face) == pytest.approx(expected, abs=2e-14 / max(h, v))


@pytest.mark.parametrize("shape", [(4, 4), (12, 18), (11, 6), (9, 9)])
def test_a_whole_covering_has_its_weight_over_the_count(shape):
    rows, columns = shape
    dimers = [(row, column, BR) for row, column in np.ndindex(shape)]
    expected = 7 ** (rows * columns) / dc.count.torus(rows, columns, 7, 1)
    assert torus(*shape, 7, 1).probability(dimers) == pytest.approx(expected, rel=1e-9)


def test_exact_fractions_on_the_four_by_four_torus():
    """Both fractions come from enumeration."""
    measure = torus(4, 4)
    found = measure.probability([(0, 0, BR), (0, 0, TL), (1, 1, BR)]), measure.monomers(1, 2)
    assert found == pytest.approx((61 / 1672, 145 / 836), abs=1e-15)


def test_repeats_overlaps_and_wrapping():
    measure = torus(4, 6, 2, 3)
    alone = measure.probability([(1, 2, TL)])
    assert measure.probability([(1, 2, TL), (5, -4, TL), (1 + 4 * 10**30, 2, TL)]) == alone
    assert measure.probability(iter([dc.configurations.Dimer(np.int8(1), 2, TL)])) == alone
    assert measure.probability([(0, 5, BR), (0, 0, TL)]) == 0
    assert measure.probability([(3, 0, TR), (0, 0, BL)]) == 0
    assert measure.probability(faces=[(0, 0, "a"), (4, 6, "b")]) == 0
    assert measure.probability([]) == 1
    assert measure.monomers(-3, 8 + 6 * 10**30) == measure.monomers(1, 2)
    assert plane().probability([(10**30, -(10**30), BR)]) == pytest.approx(0.25)


@pytest.mark.parametrize(
    ("measure", "rows", "columns"),
    [
        (torus(6, 8, 1, 2), range(-13, 9), range(-9, 20)),
        (torus(7, 5, 200, 1), range(-15_000, 9), range(-9, 12)),
        (torus(400, 700, 3, 2), range(400), range(700)),
        (cylinder(7, 2, 1), range(-30, 30), range(7)),
        (plane(1, 3), range(-40, 70), range(-90, 5)),
        (plane(), range(2), range(-3, 500)),
    ],
    ids=repr,
)
def test_tables_agree_with_single_probabilities(measure, rows, columns, monkeypatch):
    monkeypatch.setattr(_green, "_CHUNK", 20 * len(columns) if measure.rows else len(columns))
    rng = np.random.default_rng(0)
    for (first, second), table in measure.covariances(rows, columns).items():
        assert table.shape == (len(rows), len(columns))
        apart = measure.probability([(0, 0, first)]) * measure.probability([(0, 0, second)])
        for i, j in (rows.index(0), columns.index(0)), (-1, -1), rng.integers(table.shape):
            both = measure.probability([(0, 0, first), (rows[i], columns[j], second)])
            assert table[i, j] == pytest.approx(both - apart, abs=1e-14)


@pytest.mark.parametrize("shape", [(300, 200), (201, 300), (256, 255)])
def test_covariances_sum_to_the_second_derivative_of_ln_z(shape):
    def log_z(step):
        return dc.exact.log_partition(*shape, dc.Weights.dimers(math.exp(step), 1.3)).real

    tables = torus(*shape, 1, 1.3).covariances()
    variance = math.prod(shape) * sum(tables[a, b].sum() for a in (BR, TL) for b in (BR, TL))
    assert variance == pytest.approx((log_z(1e-3) - 2 * log_z(0) + log_z(-1e-3)) / 1e-6, rel=1e-6)


@pytest.mark.parametrize("columns", [2, 7, 8, 9, 10])
@pytest.mark.parametrize("weights", [(1, 1), (2, 3)])
def test_the_cylinder_against_the_leading_eigenvectors(columns, weights):
    """T is normal, so its left and right eigenvectors are the same."""
    expected = []
    for particles in {columns // 2, (columns + 1) // 2}:
        sector = dc.Sector(columns, particles)
        T = dc.TransferMatrix(sector, dc.Weights.dimers(*weights))
        vector = dc.eigensolve(T, tol=1e-13).vectors[:, 0]
        expected.append(dc.observables.density_correlation(sector, vector)[0])
    measure = cylinder(columns, *weights)
    found = [
        measure.probability(edges=[(3, 0, "vertical"), (3, j, "vertical")]) for j in range(columns)
    ]
    np.testing.assert_allclose(found, np.mean(expected, axis=0), atol=1e-11)


@pytest.mark.parametrize("shape", [(6, 6), (5, 6), (8, 5), (7, 7)])
def test_the_torus_against_powers_of_the_transfer_matrix(shape):
    rows, columns = shape
    total = both = 0
    for sector in dc.sectors(columns):
        T = dc.TransferMatrix(sector, dc.Weights.dimers(2, 3)).toarray()
        n = sector.states().astype(int)[:, None] >> np.arange(columns) & 1
        lower, upper = np.linalg.matrix_power(T, 2), np.linalg.matrix_power(T, rows - 2)
        total += np.trace(upper @ lower)
        both += np.trace((upper * n[:, 3]) @ (lower * n[:, 0]))
    found = torus(*shape, 2, 3).probability(edges=[(0, 0, "vertical"), (2, 3, "vertical")])
    assert found == pytest.approx(both / total, abs=1e-14)


@pytest.mark.parametrize(
    ("limit", "finite", "error"),
    [
        *((cylinder(n, 2, 3), torus(10**9 - n % 3, n, 2, 3), 1e-14) for n in (1, 2, 4, 5, 6, 7)),
        (cylinder(9), torus(400, 9), 1e-14),
        (plane(3, 2), cylinder(10**5, 3, 2), 1e-9),
        (plane(1, 4), torus(3000, 3000, 1, 4), 1e-5),
    ],
    ids=repr,
)
def test_limits_of_the_torus(limit, finite, error):
    dimers, faces = [(0, 0, BR), (-2, 3, TR), (1, -1, TL)], [(2, 2, "b")]
    assert limit.probability(dimers, faces=faces) == pytest.approx(
        finite.probability(dimers, faces=faces), abs=error
    )
    for face in (2, 3), (-3, 1), (-1, -2), (1, -3):
        assert limit.monomers(*face) == pytest.approx(finite.monomers(*face), abs=error)


def test_known_values_on_the_plane():
    """The first two are from Fisher and Stephenson, Phys. Rev. 132, 1411 (1963)."""
    assert plane().probability([(0, 0, BL)]) == pytest.approx(1 / 4, abs=1e-15)
    assert plane().probability([(0, 0, BR), (0, 0, TL)]) == pytest.approx(1 / 8, abs=1e-15)
    assert plane().monomers(1, 2) == pytest.approx(1 / 4 - 1 / math.pi**2, abs=1e-15)
    assert plane().monomers(1, 0) == pytest.approx(1 / (2 * math.pi), abs=1e-15)
    for h, v in (2, 3), (1e-9, 1), (1e200, 1e199), (Fraction(1, 10**400), Fraction(2, 10**400)):
        expected = math.atan(h / v) / math.pi
        assert plane(h, v).probability([(0, 0, TL)]) == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize("weights", [(0.6, 0.8), (0.5**0.5, 0.5**0.5), (1, 1e-8)])
@pytest.mark.parametrize("place", [(0, 0), (31, 0), (0, 31), (63, -32), (-500, 40), (3, 2000)])
def test_the_plane_against_adaptive_quadrature(weights, place):
    (h, v), (r, c) = weights, place

    def part(angle, which):
        w = np.exp(1j * angle)
        alpha, beta = h - v * w, v + h * w
        value = (beta / alpha) ** r / alpha if r >= 0 else (alpha / beta) ** (-1 - r) / beta
        return which(w * value) / math.pi

    ends = (math.pi / 2, math.pi) if r >= 0 else (math.pi / 2, 0)
    expected = sum(
        quad(part, *ends, (which,), weight=wave, wvar=c, epsabs=1e-13, epsrel=0, limit=999)[0]
        for which, wave in ((np.real, "cos"), (np.imag, "sin"))
    )
    found = _green.PlaneGreen(h, v).table(np.array([r]), np.array([c]))
    assert found.item() == pytest.approx(expected, abs=1e-13)


@pytest.mark.parametrize("face", [(60, 61), (0, 90), (-70, 30), (-40, -80)])
def test_monomers_decay_as_the_inverse_square_root(face):
    glaisher = 1.2824271291006226
    amplitude = 2 ** (-7 / 12) * math.exp(0.5) / glaisher**6
    distance = math.sqrt(2) * math.hypot(face[0] + 0.5, face[1] - 0.5)
    assert plane().monomers(*face) == pytest.approx(amplitude / math.sqrt(distance), rel=1e-4)


@pytest.mark.parametrize("face", [(3000, 3000), (2000, 1001), (-5000, 2500), (400, 10**5)])
def test_covariances_decay_as_the_inverse_square(face):
    row, column = face
    x, y = row + column, row - column
    square = x * x + y * y
    expected = ((-1) ** (x + y) * (x * x - y * y) / square + (-1) ** y) / (2 * math.pi**2 * square)
    tables = plane().covariances(range(row, row + 1), range(column, column + 1))
    assert tables[BR, BR].item() == pytest.approx(expected, rel=1e-3, abs=1e-16)


@pytest.mark.parametrize("weights", [(1, 1), (1, 2)])
def test_the_height_variance_grows_as_a_logarithm(weights):
    """A step right adds 4 (BL + BR) - 2 to the height."""
    tables = plane(*weights).covariances(1, 1000)
    steps = 16 * sum(tables[first, second][0] for first in (BL, BR) for second in (BL, BR))
    for x in 10, 100, 1000:
        variance = x * steps[0] + 2 * np.arange(x - 1, 0, -1) @ steps[1:x]
        expected = 16 / math.pi**2 * (math.log(2 * x) + 1 + np.euler_gamma)
        assert variance == pytest.approx(expected, abs=0.5 / x**2)


@pytest.mark.parametrize("factor", [1, 1 + 2j])
def test_large_determinants_are_numpys(factor, monkeypatch):
    monkeypatch.setattr(_determinants, "_LARGE", 2)
    stack = factor * np.random.default_rng(0).normal(size=(3, 4, 9, 9))
    stack[0, 0, 5] = 0
    phases, logs = _determinants.log_determinants(stack)
    np.testing.assert_allclose(phases * np.exp(logs), np.linalg.det(stack))


def test_progress_only_when_asked(capsys):
    calls = [
        lambda **k: torus(4, 4).probability([(0, 0, BR)], **k),
        lambda **k: torus(4, 4).monomers(1, 1, **k),
        torus(4, 4).covariances,
    ]
    for call in calls:
        call()
        assert capsys.readouterr() == ("", "")
        call(progress=True)
        assert capsys.readouterr().err


@pytest.mark.parametrize(
    ("call", "kind", "message"),
    [
        (lambda: torus(0, 2), ValueError, "rows must be at least 1"),
        (lambda: torus(None, 2), TypeError, "rows"),
        (lambda: torus(2, None), TypeError, "columns"),
        (lambda: cylinder(None), TypeError, "columns"),
        (lambda: cylinder(2.0), TypeError, "columns"),
        (lambda: torus(10**30, 2), ValueError, "past the limit"),
        (lambda: cylinder(10**30), ValueError, "past the limit"),
        (lambda: torus(2, 2, 0), ValueError, "horizontal must be real and positive, not 0"),
        (lambda: cylinder(2, 1, -1), ValueError, "vertical must be real and positive, not -1"),
        (lambda: plane(1j), ValueError, "positive"),
        (lambda: plane(math.nan), ValueError, "finite"),
        (lambda: plane("1"), TypeError, "number"),
        (lambda: plane().probability([(0, 0, "left")]), ValueError, "corner must be one of"),
        (lambda: plane().probability((0, 0, BR)), TypeError, "list of .row, column, corner."),
        (lambda: plane().probability(BR), TypeError, "list of"),
        (lambda: plane().probability([(0.5, 0, BR)]), TypeError, "row"),
        (lambda: plane().probability(edges=[(0, 0, BR)]), ValueError, "'horizontal'"),
        (lambda: plane().probability(faces=[(0, 0, "c")]), ValueError, "'c1'"),
        (lambda: plane().probability([(0, 0, BR), (0, 10**30, BR)]), ValueError, "distance"),
        (lambda: plane().probability((0, j, BR) for j in range(10**9)), ValueError, "4,096"),
        (lambda: plane().probability(faces=[(0, j, "a") for j in range(17)]), ValueError, "16"),
        (lambda: plane().monomers(10**30, 0), ValueError, "4,096"),
        (lambda: plane().monomers(0, 0.5), TypeError, "column"),
        (lambda: plane(5e-324, 5e-324).monomers(0, 0), OverflowError, "rescale"),
        (lambda: plane().covariances(5), ValueError, "infinitely many columns"),
        (lambda: cylinder(4).covariances(), ValueError, "infinitely many rows"),
        (lambda: cylinder(4).covariances(range(0, 9, 2)), ValueError, "step 1"),
        (lambda: cylinder(4).covariances(range(0)), ValueError, "non-empty"),
        (lambda: cylinder(4).covariances(10**30), ValueError, "distance"),
        (lambda: torus(10**6, 10**6).covariances(), MemoryError, "needs 128 TB"),
    ],
)
def test_bad_input(call, kind, message):
    with pytest.raises(kind, match=message) as caught:
        call()
    assert isinstance(caught.value, dc.DimercError)
