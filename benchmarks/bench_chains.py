"""Chains with other couplings than the uniform ring's, and time evolution."""

import math
import time
from functools import partial

import numpy as np
from harness import Row, best_time, case, seconds
from scipy.sparse.linalg import expm_multiply

import dimerc as dc


def random_couplings(sites):
    rng = np.random.default_rng(0)
    ranges = {"hopping": (0.5, 1.5), "delta": (-1.5, -0.5), "field": (-1, 1)}
    return {name: rng.uniform(*ends, sites) for name, ends in ranges.items()}


def quspin_chain(sites, hopping, delta, field):
    """Site j is QuSpin's N-1-j, which makes its basis ours in reverse."""
    from quspin.basis import spin_basis_general
    from quspin.operators import hamiltonian

    here = [sites - 1 - j for j in range(sites)]
    pairs = list(zip(here, here[1:] + here[:1], strict=True))
    hops = [[-hopping[j], *pair] for j, pair in enumerate(pairs)]
    terms = [
        ["+-", hops],
        ["-+", hops],
        ["zz", [[-2 * delta[j], *pair] for j, pair in enumerate(pairs)]],
        ["z", [[field[j], site] for j, site in enumerate(here) if field[j]]],
        ["I", [[(sum(delta) + sum(field)) / 2, 0]]],
    ]
    unchecked = {"check_herm": False, "check_pcon": False, "check_symm": False}
    basis = spin_basis_general(sites, Nup=sites // 2, pauli=0)
    used = [term for term in terms if term[1]]
    return hamiltonian(used, [], basis=basis, dtype=np.float64, **unchecked)


def timed(work):
    start = time.perf_counter()
    return work(), time.perf_counter() - start


@case()
def products(sites=26):
    sector, couplings = dc.Sector(sites), random_couplings(sites)
    second = {"second_hopping": couplings["hopping"] / 2, "second_delta": couplings["delta"] / 2}
    operators = [
        dc.Hamiltonian(sector, -1),
        dc.Hamiltonian(sector, **couplings),
        dc.Hamiltonian(sector, **couplings, **second),
    ]
    x, out, times = np.ones(sector.dim), np.ones(sector.dim), [math.inf] * 3
    for _ in range(5):
        for i, H in enumerate(operators):
            times[i] = min(times[i], best_time(partial(H.apply, x, out), repeats=2))
    yield Row(f"uniform ring, N = {sites}: a product", seconds(times[0]))
    for what, duration, target in [
        ("with random hopping, delta and field", times[1], 1.5),
        ("with random second neighbours too", times[2], 3.5),
    ]:
        ratio = duration / times[0]
        yield Row(what, f"{seconds(duration)}: {ratio:.2f} ×", f"≤ {target} ×", ratio <= target)
    workspace = max(dc.estimate_memory(H).workspace for H in operators)
    yield Row("their workspace", f"{workspace} bytes", "none", not workspace)


@case()
def ground_state(sites=24):
    couplings = random_couplings(sites)

    def solve():
        return dc.eigensolve(dc.Hamiltonian(dc.Sector(sites), **couplings), progress=False)

    ours, result = best_time(solve, repeats=3), solve()
    what = f"random ring, N = {sites}: ground state with its vector"
    yield Row(what, f"{seconds(ours)}, {result.products} products")

    def by_quspin(sites):
        return quspin_chain(sites, **random_couplings(sites)).eigsh(k=1, which="SA", tol=1e-10)[0]

    # The first call pays for QuSpin's imports and compilation.
    by_quspin(8)
    (energy,), theirs = timed(partial(by_quspin, sites))
    assert abs(energy - result.values[0]) < 1e-8
    measured = f"{seconds(theirs)}: {theirs / ours:.1f} times as long"
    yield Row("the same by QuSpin: assembly and eigsh", measured, "12 times", theirs >= 12 * ours)


def neel_state(sector):
    vector = np.zeros(sector.dim)
    vector[sector.index(4**sector.particles // 3)] = 1
    return vector


def quench(sector, vector):
    """From nothing, so that the search for the spectrum's ends counts."""
    return dc.evolve(dc.Hamiltonian(sector, -1), vector, 10, progress=False)


@case()
def evolution(sites=24):
    sector = dc.Sector(sites)
    real, out = neel_state(sector), np.ones(sector.dim)
    product = best_time(partial(dc.Hamiltonian(sector, -1).apply, np.ones(sector.dim), out), 20)
    for name, vector in [("the Néel state", real), ("a complex vector", quench(sector, real))]:
        duration = best_time(partial(quench, sector, vector), repeats=2)
        what = f"Heisenberg ring, N = {sites}: {name} to time 10"
        measured = f"{seconds(duration)}: {duration / product:.0f} real products"
        yield Row(what, measured, "≤ 600", duration <= 600 * product)


@case(long=True)
def evolution_by_peers(sites=24):
    sector = dc.Sector(sites)
    H, vector = dc.Hamiltonian(sector, -1), neel_state(sector)
    ours, expected = best_time(partial(quench, sector, vector), 2), quench(sector, vector)

    def by_quspin(sites=sites):
        ones, start = np.ones(sites), neel_state(dc.Sector(sites))[::-1] + 0j
        chain = quspin_chain(sites, ones, -ones, 0 * ones)
        return chain.evolve(start, 0, 10, atol=1e-10, rtol=1e-10)[::-1]

    by_quspin(4)
    for name, work in [
        ("expm_multiply", partial(expm_multiply, -10j * H, vector, traceA=-10j * H.trace())),
        ("QuSpin: assembly and evolve", by_quspin),
    ]:
        found, theirs = timed(work)
        error = np.linalg.norm(found - expected)
        assert error < 1e-3
        measured = f"{seconds(theirs)}: {theirs / ours:.0f} times as long, {error:.0e} from ours"
        yield Row(f"the Néel state by {name}", measured, "20 times", theirs >= 20 * ours)
