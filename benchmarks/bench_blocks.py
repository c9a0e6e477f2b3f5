"""Ground states and leading levels in symmetry blocks, each from nothing to its answer."""

import math
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from harness import Row, best_time, case, peak_memory, seconds

import dimerc as dc


def symmetric(sites: int) -> dc.Sector:
    return dc.Sector(sites, momentum=0, reflection=1, flip=1)


def timed(solve: Callable[[], float]) -> tuple[float, float]:
    start = time.perf_counter()
    return solve(), time.perf_counter() - start


def value_row(what: str, value: float, expected: float) -> Row:
    met = math.isclose(value, expected, rel_tol=1e-11)
    return Row(what, f"{value:.15g}", f"{expected:.15g}", met)


def solve_rows(
    what: str,
    operator: dc.Hamiltonian | dc.TransferMatrix,
    expected: float,
    *,
    shift: float = 0,
    minutes: float | None = None,
    gigabytes: float | None = None,
) -> Iterator[Row]:
    start = time.perf_counter()
    result = dc.eigensolve(operator, vectors=False, max_memory=gigabytes and gigabytes * 1e9)
    duration, peak = time.perf_counter() - start, peak_memory() / 1e9
    yield value_row(
        f"{what}, {operator.shape[0]:,} states", result.values[0].real + shift, expected
    )
    limit = (f"{minutes} min", duration <= 60 * minutes) if minutes else ()
    yield Row(f"its time, for {result.products} products", seconds(duration), *limit)
    limit = (f"{gigabytes} GB", peak <= gigabytes) if gigabytes else ()
    yield Row("its peak memory", f"{peak:.3g} GB", *limit)


@case()
def xx_28() -> Iterator[Row]:
    energy, ours = timed(lambda: dc.eigensolve(dc.Hamiltonian(symmetric(28))).values[0])
    exact = -2 / math.sin(math.pi / 28)
    yield value_row("XX ground state, N = 28, 361,270 states", energy, exact)
    yield Row("its time, with the vector", seconds(ours))
    yield Row("its peak memory", f"{peak_memory() / 1e9:.3g} GB")
    from peers import quspin_ground_energy

    quspin_ground_energy(12, symmetric=True)  # The first call compiles.
    energy, theirs = timed(lambda: quspin_ground_energy(28, symmetric=True))
    measured = f"{seconds(theirs)}, {theirs / ours:.0f} times as long"
    met = theirs >= 10 * ours and math.isclose(energy, exact, rel_tol=1e-9)
    yield Row("the same with QuSpin", measured, "10 times as long", met)


@case(long=True)
def heisenberg_36() -> Iterator[Row]:
    # The energy is that of the Bethe ansatz.
    operator = dc.Hamiltonian(symmetric(36), delta=-1)
    what = "Heisenberg ground state, N = 36"
    yield from solve_rows(what, operator, -49.952471644128, minutes=20, gigabytes=12)


@case(long=True)
def heisenberg_38() -> Iterator[Row]:
    operator = dc.Hamiltonian(symmetric(38), delta=-1)
    yield from solve_rows("Heisenberg ground state, N = 38", operator, -52.722636927649, minutes=45)


@case(long=True)
def steps_40() -> Iterator[Row]:
    operator = dc.Hamiltonian(symmetric(40), delta=-1)
    options = {"vectors": False, "max_memory": "20GB"}
    plan = dc.estimate_memory(operator, **options)
    yield Row("N = 40: the plan, without the vector", str(plan), "20 GB", plan.fits)
    with tempfile.TemporaryDirectory() as folder:
        for what, steps in (("three steps and a checkpoint", 3), ("resumed for one more", 1)):
            start = time.perf_counter()
            try:
                path = Path(folder) / "run.npz"
                dc.eigensolve(operator, max_products=steps, checkpoint=path, **options)
            except dc.errors.ConvergenceError as error:
                bound = error.partial.values[0]
            yield Row(what, f"{seconds(time.perf_counter() - start)}, E < {bound:.6f}")
    peak = peak_memory() / 1e9
    yield Row("its peak memory", f"{peak:.3g} GB", "20 GB", peak <= 20.1)


@case()
def products_32() -> Iterator[Row]:
    operator = dc.Hamiltonian(block := symmetric(32), delta=-1)
    engine, x, out = operator._engine, np.ones(block.dim), np.ones(block.dim)
    far = engine.terms.list_bytes(block.dim, near_too=False)
    for what, room in (("no", 0), ("the far", far), ("all", 10**12)):
        stored = engine.stored(None, engine.stored_bytes(room)) if room else engine
        duration = best_time(partial(stored.product, x, out, 0.0, None), repeats=5)
        yield Row(f"H product, N = 32, {what} hops stored", f"{seconds(duration / len(x))} a state")


@case(long=True)
def correlations_36() -> Iterator[Row]:
    block = symmetric(36)
    vector = np.random.default_rng(0).normal(size=block.dim)
    before, start = peak_memory(), time.perf_counter()
    pairs = dc.observables.density_correlation(block, vector)
    spins = dc.observables.spin_correlation(block, vector)
    duration, extra = time.perf_counter() - start, (peak_memory() - before) / 1e9
    met = duration <= 180 and extra <= 3 and np.allclose(pairs.diagonal(), spins.diagonal())
    measured = f"{seconds(duration)}, {extra:.2g} GB beside the vector"
    yield Row("All density and spin correlations, N = 36", measured, "3 min, 3 GB", met)


def leading_rows(sites: int, minutes: float, gigabytes: float) -> Iterator[Row]:
    start = time.perf_counter()
    result = dc.spectrum(dc.TransferMatrix(dc.Sector(sites)), max_memory=gigabytes * 1e9)
    duration, peak = time.perf_counter() - start, peak_memory() / 1e9
    exact = dc.exact.leading(dc.Sector(sites))[0].value.real
    yield value_row(f"Leading dimer level by `spectrum`, N = {sites}", result.values[0], exact)
    what = f"its time, for {result.products} products"
    yield Row(what, seconds(duration), f"{minutes} min", duration <= 60 * minutes)
    yield Row("its peak memory", f"{peak:.3g} GB", f"{gigabytes} GB", peak <= gigabytes)


@case()
def leading_32() -> Iterator[Row]:
    yield from leading_rows(32, 1, 1)


@case(long=True)
def leading_36() -> Iterator[Row]:
    yield from leading_rows(36, 6, 8)


@case(long=True)
def leading_38() -> Iterator[Row]:
    yield from leading_rows(38, 45, 20)


@case(long=True)
def fermions_32() -> Iterator[Row]:
    operator = dc.Hamiltonian(dc.Sector(32, twist=math.pi, momentum=0), delta=-0.5)
    what = "16 periodic fermions on 32 sites, V = 1"
    yield from solve_rows(what, operator, -15.9468479442775, shift=16)


@case(long=True)
def transfer_32() -> Iterator[Row]:
    weights = dc.Weights.dimers()
    exact = dc.exact.leading(dc.Sector(32), weights)[0].value.real
    operator = dc.TransferMatrix(symmetric(32), weights)
    what = "Leading level of T, N = 32, in the block"
    yield from solve_rows(what, operator, exact, minutes=15, gigabytes=20)
