"""Bulk limits, conformal data and the command."""

import json
import math

import pytest

import dimerc as dc
from dimerc import Sector, Weights, bethe, cft

PI = math.pi


def growth(*weights):
    return math.exp(-bethe.bulk_free_energy(Weights(*weights)))


def test_known_bulk_values():
    assert growth(1, 1, 1, 1) == pytest.approx((4 / 3) ** 1.5, rel=1e-15)  # OEIS A118273
    assert growth(1, 1, 2, 1) == pytest.approx(1.7916228120695934, rel=1e-15)  # OEIS A130834
    assert growth(1, 1, 3, 1) == pytest.approx(2, rel=1e-15)
    f_model = (2 * math.gamma(5 / 4) / math.gamma(3 / 4)) ** 2
    assert growth(1, 1, 2, 2) == pytest.approx(f_model, rel=1e-15)
    energies = [bethe.bulk_energy(delta) for delta in (-1, -0.5, 0, 1, 7)]
    assert energies == pytest.approx([-2 * math.log(2), -1, -2 / PI, 0, 0], rel=1e-15)
    for u in (0.01, 0.3, 1.2):
        found = bethe.bulk_free_energy(Weights.spectral(u, gauge=1 + 2j))
        assert found == pytest.approx(dc.exact.bulk_free_energy(u), abs=1e-15)


def test_frozen_phases_and_extreme_weights():
    assert [growth(3, 1, 1, 1), growth(1, 3, 2, 2), growth(2, 0, 1, 1)] == pytest.approx([3, 3, 2])
    assert [growth(1, 0, 2, 2), growth(0, 0, 4, 1), growth(1, 1e-16, 2, 2)] == pytest.approx(
        [2] * 3
    )
    assert growth(*[1e-300] * 4) == pytest.approx(1e-300 * (4 / 3) ** 1.5, rel=1e-12, abs=0)
    assert growth(1e-300, 1e-300, 1e300, 1e300) == pytest.approx(1e300)
    assert bethe.bulk_energy(-1e300) == pytest.approx(-1e300)


@pytest.mark.parametrize("delta", [-30, -2, -1.01, -1, -0.99, -0.3, 0.6, 0.99])
def test_large_rings_approach_the_bulk(delta):
    small, large = (bethe.ground(Sector(n), delta) for n in (1000, 2000))

    def limit(at_small, at_large):
        return (4 * at_large / 2000 - at_small / 1000) / 3

    assert limit(small.energy, large.energy) == pytest.approx(bethe.bulk_energy(delta), abs=2e-10)
    for a, b in [(1, 1), (2, 0.3), (0.5, 0.6)]:
        weights = Weights(a, b, a * a + b * b - 2 * delta * a * b, 1)
        found = limit(*(-state.log_eigenvalue(weights).real for state in (small, large)))
        assert found == pytest.approx(bethe.bulk_free_energy(weights), abs=2e-10)


@pytest.mark.parametrize("step", [2e-16, 1e-12, 1e-8])
def test_the_bulk_is_continuous_at_the_transitions(step):
    for change in (step, -step):
        energy = bethe.bulk_energy(-1 + change)
        assert energy == pytest.approx(bethe.bulk_energy(-1), abs=step + 1e-15)
        for a, c in [(1, 2), (3, 4), (3, 2)]:
            assert growth(a, 1, c + change, c) == pytest.approx(
                growth(a, 1, c, c), abs=step + 4e-15
            )
    assert bethe.bulk_energy(1 - step) == pytest.approx(0, abs=step)


@pytest.mark.parametrize("weights", [(1, -1, 1, 1), (1, 1, -1, 1), (1j, 1, 1, 1), (0, 0, 0, 1)])
def test_weights_without_a_free_energy(weights):
    with pytest.raises(dc.errors.InvalidValueError, match="not negative"):
        growth(*weights)


@pytest.mark.parametrize("crossing", [PI / 3, 2.2])
@pytest.mark.parametrize("operator", ["hamiltonian", "transfer"])
def test_the_ring_has_c_1_and_exponents_that_follow_delta(crossing, operator):
    delta, g, sizes = -math.cos(crossing), 1 - crossing / PI, range(60, 181, 40)
    options = {"velocity": PI * math.sin(crossing) / crossing}
    if operator == "transfer":
        options = {"velocity": math.sin(0.3 * PI), "at": Weights.spectral(0.3 * crossing, crossing)}

    def c_eff(make):
        (fit,) = cft.fit_spectra(sizes, map(make, sizes), operator=operator, **options)
        return pytest.approx(fit.c_eff.value, abs=2e-4)

    def shifted(n):
        sector = Sector(n, n // 2 - 2)
        return [bethe.state(sector, delta, bethe.ground(sector, delta).numbers + (g > 0.4))]

    assert c_eff(lambda n: bethe.ground(Sector(n), delta)) == 1
    assert c_eff(lambda n: bethe.ground(Sector(n, n // 2 - 1), delta)) == 1 - 6 * g
    assert c_eff(lambda n: bethe.ground(Sector(n, twist=1), delta)) == 1 - 3 / (2 * PI**2 * g)
    assert c_eff(shifted) == 1 - 12 * (2 * g + (g > 0.4) / (2 * g))


@pytest.mark.parametrize(("crossing", "charge"), [(PI / 2, -2), (PI / 3, 0), (PI / 4, 0.5)])
def test_the_strip_shows_its_central_charge(crossing, charge):
    sizes = range(100, 701, 100)
    states = [bethe.strip_ground(Sector(n), crossing) for n in sizes]
    (fit,) = cft.fit_spectra(sizes, states, operator="transfer", velocity=2, geometry="strip")
    assert fit.c_eff.value == pytest.approx(charge, abs=2e-3)


def test_at_is_not_ignored():
    for operator in ("transfer", "hamiltonian"):
        with pytest.raises(ValueError, match="leave it out"):
            cft.fit_spectra([4, 6, 8], [[1.0]] * 3, operator=operator, velocity=1, at=0.3)


@pytest.mark.parametrize(
    "options",
    [
        "--sites 10 --hamiltonian --delta -1 --momentum 0 --reflection 1",
        "--sites 9 --particles 6 --hamiltonian --crossing 2pi/3 --twist 0.4",
        "--sites 8 --hamiltonian --delta 1",
        "--sites 10 --weights 1 1 1 1",
        "--sites 7 --weights -1 -2 4 4 --twist 0.5",
        "--sites 8 --crossing 0.7j --u 0.2j",
        "--sites 8 --strip --hamiltonian --crossing 1",
        "--sites 7 --strip --hamiltonian --crossing 2pi/3",
        "--sites 8 --strip --crossing pi/3",
        "--sites 8 --strip --crossing 2 --u 0.4",
        "--sites 7 --strip --crossing 2pi/3",
        "--sites 8 --strip --crossing 0.7j",
    ],
)
def test_the_command_agrees_with_the_solve(run, options):
    (solved,), (exact,) = (
        json.loads(run("spectrum", *options.split(), *extra, "--json")[1])["levels"]
        for extra in ([], ["--exact"])
    )
    value = complex(solved["real"], solved["imag"])
    assert complex(exact["real"], exact["imag"]) == pytest.approx(value, rel=1e-8, abs=1e-9)
    assert exact.get("defective", False) == solved["defective"]


def test_the_command_past_float64(run):
    words = "spectrum", "--sites", 10_000, "--weights", 1, 1, 1, 1, "--exact"
    (level,) = json.loads(run(*words, "--json")[1])["levels"]
    assert (level["real"], level["phase"], level["momentum"]) == (None, 0, 0)
    assert level["log_modulus"] == pytest.approx(15_000 * math.log(4 / 3) + PI / 60_000, abs=1e-8)
    assert "Bethe ansatz" in run(*words)[1]


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ("--hamiltonian --delta -1 --levels 2", "only the first level"),
        ("--hamiltonian --delta 2", "bound state"),
        ("--hamiltonian --delta 0.9 --twist 2", "past the bound"),
        ("--weights 1 -1 1 1", "b/a is positive"),
        ("--weights 1 1 1j 1", "must be real"),
        ("--weights 1 2 2 2 --momentum 0 --reflection 1", "leave reflection out"),
        ("--strip --crossing 2.5", "at most 2π/3"),
        ("--strip --crossing 1 --u 1.2", "between 0"),
    ],
)
def test_the_command_refuses(run, options, reason):
    status, output, errors = run("spectrum", "--sites", 8, "--exact", *options.split())
    assert (status, output) == (2, "")
    assert reason in errors
