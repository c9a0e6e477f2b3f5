"""Bethe states, and the logarithmic structure of the strip."""

import math
from functools import partial

from harness import Row, best_time, case, peak_memory, seconds

import dimerc as dc
from dimerc import bethe, strip


@case()
def ground_states(sites=10**5):
    sector = dc.Sector(sites)
    solves = {f"Δ = {x}": partial(bethe.ground, sector, x) for x in (-3, -1, -0.5, 0.5, 0.9999)}
    solves["strip, crossing π/3"] = partial(bethe.strip_ground, sector, math.pi / 3)
    for name, solve in solves.items():
        took = best_time(solve, repeats=2)
        yield Row(f"Bethe ground state, {name}, N = {sites:,}", seconds(took), "1 s", took < 1)
    small, large = (
        best_time(partial(bethe.ground, dc.Sector(n), -1), repeats=2) for n in (sites, 10 * sites)
    )
    measured = f"{seconds(large)}, {large / small:.1f} × as long"
    yield Row(f"The same at Δ = -1, N = {10 * sites:,}", measured, "15 ×", large < 15 * small)


@case()
def cells():
    took = best_time(lambda: strip.jordan_count(dc.Sector(10**6), math.pi / 3), repeats=1)
    yield Row("Number of Jordan cells, crossing π/3, N = 1,000,000", seconds(took))
    took = best_time(lambda: strip.jordan_blocks(dc.Sector(10), crossing=math.pi / 5), repeats=1)
    yield Row("Jordan blocks by exact ranks, crossing π/5, N = 10", seconds(took))


@case()
def coupling(sites=22):
    for name, defects, crossing in [("dimers", 2, math.pi / 2), ("percolation", 0, math.pi / 3)]:
        sector = dc.Sector(sites, (sites - defects) // 2)
        took = best_time(partial(strip.logarithmic_coupling, sector, crossing), repeats=1)
        measured = f"{seconds(took)}, {peak_memory() / 1e6:.0f} MB"
        yield Row(f"Logarithmic coupling of {name}, N = {sites}", measured, "120 s", took < 120)
