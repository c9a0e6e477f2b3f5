"""The manual states every limit, and input past one is refused within a second."""

import math
import re
import time
from pathlib import Path

import numpy as np
import pytest

import dimerc as dc
from dimerc import Sector, Weights, cft, configurations, correlations, count, exact
from dimerc._runtime import limits, memory

PAGE = (Path(__file__).resolve().parents[2] / "docs/limits.md").read_text("utf-8")
LIMITS = {name: value for name, value in vars(limits).items() if name.isupper()}
ICE = Weights(1, 1, 1, 1)

PAST = {
    "MAX_SITES": lambda n: dc.Hamiltonian(Sector(n, 1)),
    "MAX_WORKERS": lambda n: dc.Hamiltonian(Sector(4), workers=n),
    "MAX_DIM_BITS": lambda n: Sector(n).dim,
    "MAX_BLOCK_STATES": lambda n: Sector(46, momentum=0).state(0),
    "MAX_LEVELS": lambda n: dc.eigensolve(dc.Hamiltonian(Sector(20)), n),
    "MAX_PLANNED_RANKS": lambda n: dc.mpi.footprint(dc.Hamiltonian(Sector(40)), n),
    "MAX_EXACT_SITES": lambda n: exact.leading(Sector(n)),
    "MAX_EXACT_LENGTH": lambda n: exact.log_partition(n, 4),
    "MAX_Q_BINOMIAL": lambda n: cft.q_binomial(n, 2),
    "MAX_FINITIZED_SITES": cft.finitized_partition,
    "MAX_CLASSIFIED_LEVELS": lambda n: cft.finitized_partition(24, 0, form="spectrum"),
    "MAX_CLASSIFIED_MODES": lambda n: cft.finitized_partition(10**4, 9998, form="spectrum"),
    "MAX_EXACT_INVERSION_SITES": lambda n: dc.verify.exact_inversion(Sector(n)),
    "MAX_RANK_DIM": lambda n: dc.strip.jordan_blocks(Sector(13), method="ranks"),
    "MAX_RANK_DEGREE": lambda n: dc.strip.jordan_blocks(Sector(12), crossing=math.pi / 7),
    "MAX_COUPLING_LEVEL": lambda n: dc.strip.logarithmic_coupling(Sector(20, 1)),
    "MAX_BETHE_SITES": lambda n: dc.bethe.ground(Sector(n), -1),
    "MAX_COUNT_SIDE": lambda n: count.torus(n, 1),
    "MAX_COUNT_BITS": lambda n: count.aztec(20_000),
    "MAX_COUNT_MODES": lambda n: count.torus(1, n + 1, particles=1),
    "MAX_COUNT_PRODUCTS_A_PRIME": lambda n: count.torus(2, 100_000, particles=50_000),
    "MAX_COUNT_PRODUCTS": lambda n: count.torus(5000, 10_000, particles=5000),
    "MAX_SIGN_STRING_SIDE": lambda n: count.torus(n, 2, method="sign-strings"),
    "MAX_SWEPT_ROWS": lambda n: count.six_vertex(n, 2, ICE),
    "MAX_SWEPT_BITS": lambda n: count.six_vertex(10_000, 2, Weights(2**1000, 1, 1, 1)),
    "MAX_COUNT_UPDATES": lambda n: count.six_vertex(26, 26, ICE),
    "MAX_ENUMERATED_FACES": lambda n: configurations.enumerate_torus(n, 1),
    "MAX_SAMPLED_WIDTH": lambda n: configurations.sample_torus(n, n, ICE),
    "MAX_DISSECTED_WIDTH": lambda n: configurations.sample_torus(n, n),
    "MAX_AZTEC_ORDER": configurations.sample_aztec,
    "MAX_MASK_CELLS": lambda n: count.region(np.broadcast_to(True, (1, n))),
    "MAX_CORRELATED_ROWS": lambda n: correlations.torus(n, 2),
    "MAX_CORRELATED_SPAN": correlations.cylinder,
    "MAX_JOINT_DIMERS": lambda n: correlations.plane().monomers(n, 0),
    "MAX_JOINT_FACES": lambda n: correlations.plane().probability(
        faces=[(0, column, "a") for column in range(n)]
    ),
    "MAX_DRAWN_IMAGE": lambda n: dc.plot.covariance(correlations.plane(), reach=2048),
    "MAX_SAMPLED_DIM": lambda n: configurations.sample_torus(20, 20, particles=6),
    "MAX_DRAWN_FACES": lambda n: dc.plot.arrows(configurations.Configuration([[0] * n], [[0] * n])),
    "MAX_DRAWN_POSITIONS": lambda n: dc.plot.zeros(exact.leading(Sector(n))[0]),
}


def number(text):
    """Such as 1,024 or 2 × 10^8."""
    powers = (factor.replace(",", "").partition("^") for factor in text.split("×"))
    return math.prod(int(base) ** int(exponent or 1) for base, _, exponent in powers)


def test_the_manual_agrees_with_the_code():
    rows = re.findall(r"^\|[^|]+\|([^|]+)\| `([A-Z_]+)` \|", PAGE, re.M)
    assert sorted((name, number(value)) for value, name in rows) == sorted(LIMITS.items())


def test_the_sizes_of_vectors():
    rows = re.findall(r"^\| (\d+) \| ([\d,]+) \| (.+) \|$", PAGE, re.M)
    assert rows
    for sites, states, size in rows:
        dim = Sector(int(sites)).dim
        assert (number(states), size) == (dim, memory.format_bytes(8 * dim))


@pytest.mark.parametrize("name", PAST)
def test_input_past_a_limit_is_refused_at_once(name, monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 2**60)
    if name.startswith("MAX_DRAWN"):
        pytest.importorskip("dimerc.plot")
    started = time.process_time()
    with pytest.raises(dc.errors.LimitError, match=f"past the limit of {LIMITS[name]:,}; ."):
        PAST[name](LIMITS[name] + 1)
    assert time.process_time() < started + 1


@pytest.mark.parametrize("sites", [10**8, 10**30, 10**5000], ids=["10^8", "10^30", "10^5000"])
def test_absurd_sizes(sites):
    calls = [
        lambda: Sector(sites, momentum=0, flip=1).dim,
        lambda: Sector(sites).states(),
        lambda: dc.block_diagonal(dc.Hamiltonian, sites),
        lambda: dc.verify.everything(sites),
        lambda: exact.energies(Sector(sites)),
        lambda: count.dominoes(sites, sites),
        lambda: count.strip(sites, sites),
    ]
    for call in calls:
        with pytest.raises((dc.errors.LimitError, dc.errors.InsufficientMemoryError)) as caught:
            call()
        assert len(str(caught.value)) < 300
