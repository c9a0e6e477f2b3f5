"""Jordan cells at any fraction of π, the Virasoro modes and the coupling β."""

import json
import math
from fractions import Fraction

import numpy as np
import pytest
import strip_oracle
from hypothesis import given
from hypothesis import strategies as st
from oracle import assert_close

import dimerc as dc
from dimerc import Sector, algebra, bethe, strip
from dimerc.strip import _first_cell, _verma

PI = math.pi


def sector_with(sites, defects):
    return Sector(sites, (sites - defects) // 2)


@pytest.mark.parametrize("order", range(2, 8))
def test_counts_equal_exact_ranks(order):
    for sites in range(1, 11):
        numerators = [p for p in range(-order, 2 * order) if math.gcd(p, order) == 1]
        # On ten sites, the largest sector has every module.
        for particles in range(sites // 2 + 1) if sites < 10 or order == 3 else [5]:
            sector = Sector(sites, particles if sites % 3 else sites - particles)
            crossing = PI * numerators[(sites + particles) % len(numerators)] / order
            blocks = strip.jordan_blocks(sector, crossing=crossing, method="ranks")
            assert sum(x.count for x in blocks if x.size == 2) == strip.jordan_count(
                sector, crossing
            )
            listed = [x.eigenvalue for x in blocks for _ in range(x.size * x.count)]
            if sites < 9:
                matrix = strip_oracle.hamiltonian(sites, sector.particles, crossing)
                assert listed == pytest.approx(np.sort(np.linalg.eigvals(matrix).real), abs=1e-5)
            assert listed[0] == pytest.approx(
                bethe.strip_ground(sector, crossing).energy, abs=1e-13
            )


@given(st.integers(1, 400), st.integers(0, 400), st.integers(2, 40))
def test_counts_equal_the_sum_over_groups(sites, particles, order):
    sector, groups, total = Sector(sites, particles % (sites + 1)), {}, 0
    for s in range(sector.defects + 1, sites + 2, 2):
        if s % order:
            group = min(s % (2 * order), -s % (2 * order))
            place = groups[group] = groups.get(group, 0) + 1
            k = (sites + 1 - s) // 2
            total += (-1) ** place * (place // 2) * math.comb(sites, k) * s // (sites + 1 - k)
    assert strip.jordan_count(sector, PI * (order - 1) / order) == total


def test_counts_at_any_size_and_crossing():
    assert strip.jordan_count(Sector(20_000)) == math.comb(19_998, 9999)
    assert [strip.jordan_count(Sector(3 * 10**30 + n, 1), PI / 3) for n in range(3)] == [1, 0, 0]
    for crossing in (math.acos(0.5), math.nextafter(PI / 3, 0), -PI / 3, 7 * PI / 3):
        assert strip.jordan_count(Sector(10), crossing) == 42
    for crossing in (0, PI, 1, PI / 3 + 1e-12, PI / 3 + 1e-3j, PI / 11, 1e-300):
        assert strip.jordan_count(Sector(10), crossing) == 0


@pytest.mark.parametrize(
    ("sites", "particles", "share"),
    [(3, 1, 1 / 3), (7, 4, 2 / 3), (8, 4, 1 / 3), (8, 5, -1 / 4), (8, 3, 3 / 5), (6, 4, 3 / 2)],
)
def test_every_chain_of_a_sector(sites, particles, share):
    sector, crossing, vectors = Sector(sites, particles), share * PI, []
    matrix = strip_oracle.hamiltonian(sites, particles, crossing)
    for block in strip.jordan_blocks(sector, crossing=crossing):
        for index in range(block.count * (block.size == 2)):
            v, w = strip.jordan_chain(sector, block.eigenvalue + 1e-7j, index, crossing=crossing)
            assert np.linalg.norm(matrix @ v - block.eigenvalue * v) < 1e-12
            assert np.linalg.norm(matrix @ w - block.eigenvalue * w - v) < 1e-11
            assert (np.linalg.norm(v), np.vdot(v, w)) == pytest.approx((1, 0), abs=1e-12)
            vectors += [v, w]
    assert np.linalg.matrix_rank(vectors) == 2 * strip.jordan_count(sector, crossing)


def test_a_chain_past_the_ranks():
    sector, crossing = Sector(14, 8), PI / 4
    energy, H = (
        bethe.strip_ground(Sector(14, 5), crossing).energy,
        strip.Hamiltonian(sector, crossing),
    )
    v, w = strip.jordan_chain(sector, energy, crossing=crossing)
    assert np.linalg.norm(H @ v - energy * v) < 1e-10
    assert np.linalg.norm(H @ w - energy * w - v) < 1e-9
    with pytest.raises(dc.errors.LimitError, match="only the cell at -13"):
        strip.jordan_chain(sector, 0, crossing=crossing)


def test_the_command(run):
    status, out, _ = run("jordan", "--sites", 7, "--crossing", "2pi/3", "--json")
    document = json.loads(out)
    assert (status, document["method"], document["crossing"]) == (0, "ranks", 2 * PI / 3)
    expected = [strip.jordan_count(sector, PI / 3) for sector in dc.sectors(7)]
    assert [sector["cells"] for sector in document["sectors"]] == expected
    for words in ("--crossing 1", "--crossing pi/3 --method fermions", "--crossing pi/7"):
        assert run("jordan", "--sites", 12, *words.split())[:2] == (2, "")


@pytest.mark.parametrize("crossing", [0, 0.9, PI / 2, 2.5])
@pytest.mark.parametrize("size", [(2, 1), (3, 2), (5, 0), (7, 3), (13, 2), (33, 32)])
def test_modes_are_their_sums_of_generators(size, crossing):
    sector, sites = Sector(*size), size[0]
    e = [algebra.temperley_lieb(sector, j, crossing).toarray() for j in range(sites - 1)]
    v = PI * np.sinc(crossing / PI)
    constant = bethe.bulk_energy(-math.cos(crossing)) * np.eye(sector.dim)
    for n in (-3, -2, 1, sites, 2 * sites):
        angles = n * PI * np.arange(1, sites) / sites
        total = -sum((x + constant) * math.cos(a) for x, a in zip(e, angles, strict=True)) / v
        for x, y, angle in zip(e, e[1:], angles, strict=False):
            total = total + (x @ y - y @ x) * math.sin(angle) / v**2
        mode = strip.virasoro(sector, n, crossing)
        assert abs(mode @ np.eye(sector.dim) - sites / PI * total).max() < 1e-11
        assert abs(mode.T.toarray() - strip.virasoro(sector, -n, crossing).toarray()).max() < 1e-11


@pytest.mark.parametrize(("crossing", "defects"), [(1.3, 0), (1.1, 2)])
def test_the_modes_measure_the_weight_and_the_central_charge(crossing, defects):
    g, s, sizes = 1 - crossing / PI, defects + 1, np.arange(8, 15, 2) + defects % 2
    weight, charge, found = (s * s - 1) * g / 4 - (s - 1) / 2, 13 - 6 * g - 6 / g, []
    for sector in (sector_with(n, defects) for n in sizes):
        low = dc.eigensolve(strip.Hamiltonian(sector, crossing), 8).vectors
        x, form = low[:, 0], np.linalg.inv(low.T @ low)
        # Norms count only the low levels above x: a mode also reaches the high ones, and x itself.
        zero, one, two = (low.T @ (strip.virasoro(sector, -n, crossing) @ x) for n in range(3))
        two[0] = 0
        found.append((np.array([zero[0], one @ form @ one, two @ form @ two]) / (x @ x)).real)
    limits = np.polyfit(1 / sizes, found, 3)[-1]
    assert limits == pytest.approx([weight, 2 * weight, 4 * weight + charge / 2], abs=0.03)
    assert limits[0] == pytest.approx(weight, abs=2e-3)


def test_the_zero_mode_is_continuous_at_the_heisenberg_point():
    assert_close(*(strip.virasoro(Sector(4), 0, x).toarray() for x in (0, 1e-12)), 1e-11)


@pytest.mark.parametrize("t", [Fraction(1, 2), Fraction(2, 3), Fraction(7, 3)])
def test_singular_vectors(t):
    # At h_{1,2} and h_{1,3}, with c = 13 - 6t - 6/t.
    charge = 13 - 6 * t - 6 / t
    assert _verma.singular_vector(2, 3 * t / 4 - Fraction(1, 2), charge) == {
        (2,): 1,
        (1, 1): -1 / t,
    }
    h = 2 * t - 1
    third = {(3,): 1, (2, 1): -2 / h, (1, 1, 1): 1 / (h * (h + 1))} if h else None
    assert _verma.singular_vector(3, h, charge) == third
    assert _verma.singular_vector(2, Fraction(11, 7), charge) is None


@pytest.mark.parametrize(
    ("crossing", "defects", "at_8", "at_16", "limit", "within"),
    [
        (PI / 2, 2, -0.937758746, -0.984064032, -1, 3e-5),
        (PI / 2, 4, -3.339351223, -4.184604868, -9 / 2, 0.015),
        # Dubail, Jacobsen and Saleur, arXiv:1001.1151, for the limit.
        (PI / 3, 0, -0.609088363, -0.609226899, -5 / 8, 2e-4),
        (PI / 4, 2, -1.269859830, -1.348764323, -35 / 24, 4e-3),
    ],
)
def test_couplings_extrapolate_to_their_limits(crossing, defects, at_8, at_16, limit, within):
    sizes = np.arange(8, 17, 2)
    found = [strip.logarithmic_coupling(sector_with(n, defects), crossing) for n in sizes]
    assert (found[0], found[-1]) == pytest.approx((at_8, at_16), abs=1e-9)
    assert np.polyfit(1 / sizes, found, 4)[-1] == pytest.approx(limit, abs=within)


@pytest.mark.parametrize(
    ("sites", "particles", "share", "partner", "combination"),
    [
        (4, 1, 1 / 2, 0, {(1,): 1}),
        (7, 4, 1 / 3, 2, {(1,): 1}),
        (10, 2, 1 / 2, 1, {(3,): 1, (2, 1): -2 / 3, (1, 1, 1): 1 / 12}),
    ],
)
def test_couplings_equal_those_of_the_exact_chains(sites, particles, share, partner, combination):
    sector, crossing = Sector(sites, particles), share * PI
    energy = bethe.strip_ground(Sector(sites, partner), crossing).energy
    v, w = strip.jordan_chain(sector, energy, crossing=crossing)
    values, vectors = np.linalg.eig(strip_oracle.hamiltonian(sites, particles, crossing))
    x, total = vectors[:, values.real.argmin()], 0
    for word, coefficient in combination.items():
        modes = [strip.virasoro(sector, -n, crossing).toarray() for n in word]
        total += coefficient * np.linalg.multi_dot([w, *modes, x])
    expected = PI * math.sin(crossing) / share / sites * total**2 / (w @ v) / (x @ x)
    assert strip.logarithmic_coupling(sector, crossing) == pytest.approx(expected, rel=1e-9)


def test_a_solve_that_stalls_gives_no_number(monkeypatch):
    monkeypatch.setattr(_first_cell, "_MOST_PRODUCTS", 8)
    with pytest.raises(dc.errors.ConvergenceError, match="residual"):
        strip.logarithmic_coupling(Sector(10, 4))


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: strip.logarithmic_coupling(Sector(12, 3)), "more than one cell"),
        (lambda: strip.logarithmic_coupling(Sector(8)), "itself in the cell"),
        (lambda: strip.logarithmic_coupling(Sector(9)), "multiple of p' = 2"),
        (lambda: strip.logarithmic_coupling(Sector(2), PI / 3), "at least that many sites"),
        (lambda: strip.logarithmic_coupling(Sector(12), 5 * PI / 7), "module of more defects"),
        (lambda: strip.logarithmic_coupling(Sector(8), 1), "need λ = πp/p'"),
        (lambda: strip.logarithmic_coupling(Sector(8), -PI / 3), "need λ = πp/p'"),
        (lambda: strip.logarithmic_coupling(Sector(8, 3, twist=1)), "no seam"),
        (lambda: strip.logarithmic_coupling(Sector(60, 29)), "fewer sites"),
        (lambda: strip.logarithmic_coupling(Sector(10**30)), "limit of 64"),
        (lambda: strip.virasoro(Sector(8), 1, PI), "conformal"),
        (lambda: strip.virasoro(Sector(8), 1, 1j), "must be real"),
        (lambda: strip.virasoro(Sector(8), 1.0), "must be an integer"),
        (lambda: strip.virasoro(Sector(10**30), 1), "limit of 64"),
        (lambda: strip.jordan_count(Sector(10**9)), "limit"),
        (lambda: strip.jordan_blocks(Sector(6), crossing=1), "no Jordan cells"),
        (
            lambda: strip.jordan_blocks(Sector(6), crossing=PI / 3, method="fermions"),
            "needs crossing",
        ),
        (lambda: strip.jordan_blocks(Sector(14), crossing=PI / 3), "jordan_count"),
        (lambda: strip.jordan_chain(Sector(6), 0, crossing=1), "no Jordan cells"),
        (lambda: strip.jordan_chain(Sector(3), 1, crossing=PI / 3), "nearest is at 0.0"),
        (lambda: strip.jordan_chain(Sector(3), 0, 1, crossing=PI / 3), "below 1"),
    ],
)
def test_bad_arguments(make, words):
    with pytest.raises(dc.DimercError, match=words):
        make()
