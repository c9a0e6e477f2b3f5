"""Eigensolves from nothing: building the operator is part of the time."""

import math
import time
from functools import partial

import numpy as np
from harness import Row, best_time, case, peak_memory, seconds
from scipy.sparse.linalg import eigsh

import dimerc as dc


def xx_energy(sites):
    return -2 / math.sin(math.pi / sites)


@case()
def ground_state(sites=24):
    def solve():
        return dc.eigensolve(dc.Hamiltonian(dc.Sector(sites)), progress=False)

    ours, result = best_time(solve, repeats=3), solve()
    assert abs(result.values[0] - xx_energy(sites)) < 1e-10
    what = f"XX ring, N = {sites}: ground state with its vector"
    yield Row(what, f"{seconds(ours)}, {result.products} products")

    from peers import quspin_ground_energy

    # The first call pays for QuSpin's imports and compilation.
    quspin_ground_energy(8)
    start = time.perf_counter()
    assert abs(quspin_ground_energy(sites) - xx_energy(sites)) < 1e-8
    theirs = time.perf_counter() - start
    measured = f"{seconds(theirs)}: {theirs / ours:.1f} times as long"
    yield Row("the same by QuSpin: assembly and eigsh", measured, "10 times", theirs >= 10 * ours)


def timed(work):
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def heisenberg(sites):
    return dc.Hamiltonian(dc.Sector(sites), -1)


@case(long=True)
def several_levels(sites=24):
    for what, solve in [
        ("Heisenberg ring: one level", lambda: dc.eigensolve(heisenberg(sites))),
        ("two levels", lambda: dc.eigensolve(heisenberg(sites), 2)),
        ("ten levels", lambda: dc.eigensolve(heisenberg(sites), 10)),
        ("the same ten by `spectrum`, without vectors", lambda: dc.spectrum(heisenberg(sites), 10)),
        ("dimers: six levels", lambda: dc.eigensolve(dc.TransferMatrix(dc.Sector(sites)), 6)),
    ]:
        result, elapsed = min((timed(solve) for _ in range(3)), key=lambda run: run[1])
        yield Row(f"N = {sites}, {what}", f"{seconds(elapsed)}, {result.products} products")


@case(long=True)
def ten_levels_by_peers(sites=24, k=10):
    from peers import quspin_heisenberg_levels

    ring = heisenberg(sites)
    result, ours = timed(partial(dc.eigensolve, ring, k))
    quspin_heisenberg_levels(8, 2)
    peers = {
        "QuSpin": partial(quspin_heisenberg_levels, sites, k),
        "ARPACK on our product": lambda: eigsh(ring, k, which="SA", tol=1e-10)[0],
    }
    try:
        import primme  # It has no wheels, and so is not in the `bench` extra.

        peers["PRIMME on our product"] = lambda: primme.eigsh(ring, k, which="SA", tol=1e-10)[0]
    except ImportError:
        yield Row("PRIMME", "not installed")
    for name, solve in peers.items():
        values, theirs = timed(solve)
        verdict = "" if np.allclose(np.sort(values), result.values) else "; it missed a level"
        measured = f"{seconds(theirs)} against {seconds(ours)}: {theirs / ours:.1f} times{verdict}"
        yield Row(f"ten levels at N = {sites} by {name}", measured)


@case(long=True)
def twenty_labelled_levels(sites=28):
    result, elapsed = timed(partial(dc.spectrum, heisenberg(sites), 20))
    measured = f"{seconds(elapsed)}, {peak_memory() / 1e9:.2f} GB"
    what = f"Heisenberg ring, N = {sites}: twenty levels by `spectrum`, from {result.values[0]:.9f}"
    yield Row(what, measured, "4 minutes", elapsed < 240)


def middle(sites):
    """Beside the mean level of the Heisenberg ring."""
    return 0.03 - sites**2 / (2 * (sites - 1))


@case(long=True)
def interior_levels(sites=16, k=20):
    ring, near = heisenberg(sites), middle(sites)
    values, theirs = timed(lambda: eigsh(ring.tocsr().tocsc(), k, sigma=near, tol=1e-10)[0])
    yield Row(f"N = {sites}: twenty levels in the middle, by SciPy's shift-invert", seconds(theirs))
    for solve in (dc.spectrum, dc.eigensolve):
        result, ours = timed(partial(solve, ring, k, near=near))
        assert abs(result.values - near).max() <= abs(values - near).max() + 1e-8
        measured = f"{seconds(ours)}, {result.products:,} products: {theirs / ours:.1f} times"
        yield Row(f"the same by `{solve.__name__}`", measured, "10 times", theirs >= 10 * ours)


@case(long=True)
def interior_levels_20(sites=20):
    _, elapsed = timed(partial(dc.spectrum, heisenberg(sites), 20, near=middle(sites)))
    measured = f"{seconds(elapsed)}, {peak_memory() / 1e9:.2f} GB"
    met = elapsed < 900 and peak_memory() < 1e9
    yield Row(
        f"N = {sites}: twenty in the middle, by `spectrum`", measured, "15 minutes, 1 GB", met
    )


@case(long=True)
def leading_eigenvalue(sites=30):
    sector = dc.Sector(sites)
    before, start = peak_memory(), time.perf_counter()
    operator = dc.TransferMatrix(sector)
    estimate = dc.estimate_memory(operator).total
    result = dc.eigensolve(operator, progress=False)
    elapsed, peak = time.perf_counter() - start, peak_memory() - before
    (level,) = dc.exact.leading(sector)
    assert abs(result.values[0] / level.value - 1) < 1e-10
    what = f"dimers, N = {sites}: leading eigenvalue {result.values[0]:.13g} with its vector"
    yield Row(what, f"{seconds(elapsed)}, {result.products} products", "2 minutes", elapsed < 120)
    measured = f"{peak / 1e9:.2f} GB, estimated {estimate / 1e9:.2f} GB"
    yield Row("its peak memory", measured, "within 20%", abs(estimate - peak) <= 0.2 * peak)
