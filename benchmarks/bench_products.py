"""Products with T and H: against a copy, against the hardware, and against QuSpin."""

import ctypes
import math
import os
import subprocess
import tempfile
import tracemalloc
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from harness import Row, best_time, case, seconds

import dimerc as dc

GENERAL = dc.Weights(1.1, 0.9, 1.3, 0.7)
OPERATORS = {
    "T": partial(dc.TransferMatrix, weights=GENERAL),
    "H": partial(dc.Hamiltonian, delta=0.5),
}


def product(operator, dtype=float) -> Callable[[], object]:
    """One product, on vectors and a workspace whose pages are already touched."""
    x = np.full(operator.shape[0], 0.5, dtype)
    work = partial(operator.apply, x, x.copy())
    work()
    return work


def copy(dim: int) -> Callable[[], object]:
    return partial(np.copyto, np.ones(dim), np.ones(dim))


def race(works: dict[str, Callable[[], object]], rounds: int = 15) -> dict[str, float]:
    """The best time of each, taking turns, so that a slow spell of the machine hits all alike."""
    times = [{name: best_time(work, 1) for name, work in works.items()} for _ in range(rounds)]
    return {name: min(row[name] for row in times) for name in works}


def product_time(operator) -> float:
    dim = operator.shape[0]
    return best_time(product(operator), 5 if dim > 5e6 else 15, max(1, 10**6 // dim))


def ratio_row(what: str, ratio: float, most: float, detail: str = "") -> Row:
    return Row(what, f"{detail}{ratio:.3g} ×", f"≤ {most:g} ×", ratio <= most)


def hardware_rates() -> tuple[float, float]:
    """Bytes a second to and from memory, and multiply-adds a second, on two cores."""
    with tempfile.TemporaryDirectory() as folder:
        source, built = Path(__file__).with_name("hardware.c"), f"{folder}/hardware.so"
        flags = ["-O2", "-march=native", "-ffp-contract=fast", "-shared", "-fPIC"]
        subprocess.run([os.environ.get("CC", "cc"), *flags, source, "-o", built], check=True)
        library = ctypes.CDLL(built)
    library.multiply_add.restype = ctypes.c_double

    def update(array):
        library.update(ctypes.c_void_p(array.ctypes.data), ctypes.c_size_t(len(array)))

    def multiply_add(steps):
        return library.multiply_add(ctypes.c_long(steps), (ctypes.c_double * 4)(0.5))

    arrays, steps = [np.ones(60_004_800), np.ones(60_004_800)], [10**7] * 2
    with ThreadPoolExecutor(2) as pool:
        streaming = best_time(lambda: list(pool.map(update, arrays)), 15)
        computing = best_time(lambda: list(pool.map(multiply_add, steps)), 15)
    return 4 * arrays[0].nbytes / streaming, sum(map(multiply_add, steps)) / computing


@case()
def half_filling(sites: int = 28) -> Iterator[Row]:
    sector = dc.Sector(sites)
    dim, (bandwidth, rate) = sector.dim, hardware_rates()
    yield Row("memory bandwidth, reads plus writes", f"{bandwidth / 1e9:.3g} GB/s")
    yield Row("float64 multiply-adds", f"{rate / 1e9:.3g} a ns")
    works = {name: product(make(sector)) for name, make in OPERATORS.items()}
    works["serial"] = product(OPERATORS["T"](sector, workers=1))
    times = race({"copy": copy(dim), **works})
    yield Row(f"N = {sites}: `numpy.copyto`, a state", seconds(times["copy"] / dim))

    # docs/performance.md derives these: (bytes, multiply-adds) a state.
    register = math.comb(sites + 1, sector.particles) / dim
    needs = {"T": (48 + 40 * register, register * sites), "H": (24, sites / 2 + 1)}
    for name, most in (("T", 13), ("H", 4.5)):
        each, (traffic, operations) = times[name] / dim, needs[name]
        yield ratio_row(
            f"{name} product, a state; against the copy",
            times[name] / times["copy"],
            most,
            f"{seconds(each)}; ",
        )
        floors = traffic / bandwidth, operations / rate
        yield Row(
            f"{name} floor by memory, by arithmetic; the larger as a share of the product",
            f"{seconds(floors[0])}, {seconds(floors[1])}; {max(floors) / each:.0%}",
        )
    gain = times["serial"] / times["T"]
    yield Row("T on two threads against one", f"{gain:.3g} ×", "≥ 1.6 ×", gain >= 1.6)


@case()
def variants(sites: int = 28) -> Iterator[Row]:
    plain, twisted = dc.Sector(sites), dc.Sector(sites, twist=0.3)
    rng = np.random.default_rng(0)
    columns = [dc.Weights(*face) for face in rng.uniform(0.5, 1.5, (sites, 4))]
    spectral = dc.Weights.spectral(0.6 + 0.2j)
    real = {name: product(make(plain)) for name, make in OPERATORS.items()}
    for what, operator, most in (
        ("T, complex weights", dc.TransferMatrix(plain, spectral), 3),
        ("T, twisted", OPERATORS["T"](twisted), 3),
        ("H, twisted", OPERATORS["H"](twisted), 3),
        ("T, real weights that differ by column", dc.TransferMatrix(plain, columns), None),
    ):
        times = race({"real": real[what[0]], "other": product(operator, operator.dtype)}, 7)
        what, ratio = f"N = {sites}: {what}, against real", times["other"] / times["real"]
        yield ratio_row(what, ratio, most) if most else Row(what, f"{ratio:.3g} ×")


@case()
def small() -> Iterator[Row]:
    sector = dc.Sector(10)
    x = np.ones(sector.dim)
    for name, make in OPERATORS.items():
        each = best_time(partial(make(sector).__matmul__, x), 30, 1000)
        yield Row(f"N = 10: `{name} @ x`", seconds(each), "≤ 30 µs", each <= 30e-6)


@case()
def workspace(sites: int = 26) -> Iterator[Row]:
    sector = dc.Sector(sites)
    x, out = np.ones(sector.dim), np.empty(sector.dim)
    for name, most in (("T", 2), ("H", 0.01)):
        tracemalloc.start()
        OPERATORS[name](sector).apply(x, out)
        vectors = tracemalloc.get_traced_memory()[1] / x.nbytes
        tracemalloc.stop()
        what = f"N = {sites}: workspace of {name}, in vectors"
        yield Row(what, f"{vectors:.2f}", f"≤ {most}", vectors <= most)


@case()
def growth() -> Iterator[Row]:
    sizes = (24, 26, 28, 30)
    for name, make in OPERATORS.items():
        times = [product_time(make(dc.Sector(n))) / math.comb(n, n // 2) for n in sizes]
        yield Row(f"{name}, a state, at N = 24, 26, 28, 30", ", ".join(map(seconds, times)))
        yield ratio_row(f"{name} at N = 30 against 24", times[-1] / times[0], 30 / 24)


@case(long=True)
def no_cliff() -> Iterator[Row]:
    sectors = [dc.Sector(n, d) for n in range(16, 33) for d in range(4, n // 2 + 1)]
    sectors = [sector for sector in sectors if 1e4 <= sector.dim <= 2e8]
    for name, make in OPERATORS.items():
        cost = {s: product_time(make(s)) / (s.dim * s.sites) for s in sectors}
        # A small sector is over within one slow spell of the machine, so it gets further turns.
        for s in [s for s in sectors if s.dim < 1e5] * 4:
            cost[s] = min(cost[s], product_time(make(s)) / (s.dim * s.sites))
        best, worst = min(cost, key=cost.get), max(cost, key=cost.get)
        ends = (f"{seconds(cost[s])} at {s.sites, s.particles}" for s in (best, worst))
        what = f"{name}, a state and site: best and worst (N, d) of {len(sectors)}"
        yield ratio_row(what, cost[worst] / cost[best], 4, f"{', '.join(ends)}; ")


@case()
def few_particles() -> Iterator[Row]:
    for name, make in OPERATORS.items():
        for sites in (40, 48, 56, 64):
            times = (product_time(make(dc.Sector(sites, d))) for d in (3, 4, 5, 6))
            yield Row(f"{name}, N = {sites}, d = 3, 4, 5, 6", ", ".join(map(seconds, times)))


@case()
def sparse(sites: int = 24) -> Iterator[Row]:
    from peers import quspin_xx

    H = dc.Hamiltonian(dc.Sector(sites))
    ours, built = best_time(H.tocsr), []
    theirs = best_time(lambda: built.append(quspin_xx(sites)), 2)
    stored, matrix, x = built[-1], H.tocsr(), np.ones(H.shape[0])
    if (stored.Ns, stored.tocsr().count_nonzero()) != (H.shape[0], matrix.nnz):
        raise AssertionError("QuSpin built a different matrix")
    gain, both = theirs / ours, f"{seconds(ours)}, {seconds(theirs)}"
    what = f"XX ring, N = {sites}: CSR assembly by dimerc, by QuSpin"
    yield Row(what, f"{both}; {gain:.3g} ×", "≥ 15 ×", gain >= 15)
    times = race({"free": product(H), "stored": partial(stored.dot, x, out=x.copy())})
    both = f"{seconds(times['free'])}, {seconds(times['stored'])}"
    yield Row("its product: dimerc matrix-free, QuSpin stored", both)
    T = dc.TransferMatrix(dc.Sector(16))
    yield Row("T, N = 16: CSR assembly, an entry", seconds(best_time(T.tocsr) / T.tocsr().nnz))
