"""Sums and determinants over all the subsets of modes that a sector holds."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from numpy.typing import NDArray

from .._kernels import slater
from .._model.sector import Sector
from .._runtime.detached import detached
from .._runtime.memory import require_memory
from .._runtime.progress import Progress
from .._runtime.threads import run_chunks
from .._runtime.validate import REAL, Array
from .logs import LogProduct, descending_order, half_turns, principal, require_in_range

_CHUNK, _MINORS_CHUNK = 2**18, 2**16


def counts_holes(sector: Sector) -> bool:
    """Whether subsets are listed by their holes, these being fewer than the particles."""
    return 2 * sector.particles > sector.sites


def require_room(sector: Sector, bytes_per_level: int) -> None:
    """Refuse a whole spectrum that will not fit in memory."""
    movers = min(sector.particles, sector.sites - sector.particles)
    # 200 movers are beyond any memory already, and keep the binomials quick.
    capped = min(movers, 200)
    levels = math.comb(sector.sites, capped) // (1 if sector.momentum is None else sector.sites)
    half = (sector.sites + 1) // 2
    tables = math.comb(half, min(capped, half // 2)) * (24 * capped + 100)
    what = f"the spectrum of {sector}" if capped == movers else f"even a part of {sector}"
    require_memory(
        levels * bytes_per_level + tables, what, "exact.leading and exact.lowest take any size"
    )


def subset_sums(
    sector: Sector,
    steps: Array,
    total: int | None = None,
    keeps: Callable[[Array], Array] | None = None,
) -> NDArray[np.float64]:
    """For each level, each row of `steps` summed over its particles, or minus that over its holes.

    A block has the levels whose modes add up to `total` modulo N, and whose occupations it `keeps`.
    The modes are cut into halves, so a level costs one addition a row, and totals pair off.
    """
    sites, holes = sector.sites, counts_holes(sector)
    movers, half = sites - sector.particles if holes else sector.particles, sites // 2
    steps = -steps if holes else steps
    chunk = _CHUNK if keeps is None else 1 + 16 * _CHUNK // sites
    if total is not None and holes:
        total = sites * (sites - 1) // 2 - total
    parts = [np.empty((len(steps), 0))]
    for count in range(movers + 1):
        left = _combinations(half, count)
        right = half + _combinations(sites - half, movers - count)
        left_sums, right_sums = (
            np.array([row[modes].sum(axis=1) for row in steps]) for modes in (left, right)
        )
        for i, j in _pairs(left.sum(axis=1), right.sum(axis=1), total, sites, chunk):
            if keeps is not None:
                occupied = np.full((len(i), sites), holes)
                np.put_along_axis(occupied, np.hstack([left[i], right[j]]), not holes, axis=1)
                kept = keeps(occupied)
                i, j = i[kept], j[kept]
            parts.append(left_sums.take(i, axis=1) + right_sums.take(j, axis=1))
    return np.hstack(parts)


def ordered_values(origin: Array, changes: Array, remedy: str) -> NDArray[np.complex128]:
    """The levels, largest first, from a LogProduct and each level's changes to it."""
    log_modulus, phase = principal(LogProduct(*(origin[:, None] + changes)))
    require_in_range(log_modulus.max(), "the largest eigenvalue", remedy)
    order = descending_order(np.where(log_modulus > -np.inf, changes[0], -np.inf), phase)
    del changes
    values = np.empty(len(order), np.complex128)
    for start in range(0, len(order), _CHUNK):
        part = order[start : start + _CHUNK]
        values[start : start + _CHUNK] = np.exp(log_modulus[part]) * half_turns(phase[part])
    return values


def ascending(values: Array) -> NDArray[np.float64]:
    """Sort in place, and let Ctrl-C through."""
    detached(values.sort, len(values))
    return values


def _combinations(modes: int, count: int) -> NDArray[np.intp]:
    """Every subset of `count` modes, as the rows of an array; itertools is 50 times slower."""
    rows = np.empty((1, 0), np.intp)
    lowest = np.zeros(1, np.intp)
    for remaining in range(count, 0, -1):
        parents, offsets = expand(modes - remaining + 1 - lowest)
        chosen = lowest[parents] + offsets
        rows, lowest = np.column_stack([rows[parents], chosen]), chosen + 1
    return rows


def expand(counts: Array) -> tuple[Array, Array]:
    """All the pairs (i, j) with j below counts[i]."""
    parents = np.repeat(np.arange(len(counts)), counts)
    return parents, np.arange(len(parents)) - (np.cumsum(counts) - counts)[parents]


def _pairs(
    left: Array, right: Array, total: int | None, modulus: int, chunk: int
) -> Iterator[tuple[Array, Array]]:
    """In chunks, the indices with left[i] + right[j] = total modulo `modulus`; None allows all."""
    if total is None:
        total, modulus = 0, 1
    order = np.argsort(right % modulus, kind="stable")
    residues, wanted = right[order] % modulus, (total - left) % modulus
    first = np.searchsorted(residues, wanted, side="left")
    ends = np.cumsum(np.searchsorted(residues, wanted, side="right") - first)
    shifts = first - np.concatenate([[0], ends[:-1]])
    for start in range(0, ends[-1], chunk):
        serial = np.arange(start, min(start + chunk, ends[-1]))
        i = np.searchsorted(ends, serial, side="right")
        yield i, order[serial + shifts[i]]


def minors(orbitals: Array, workers: int | None, progress: bool | None) -> NDArray[np.complex128]:
    """All the maximal minors. Sharing the smaller ones makes a state cost O(d), not O(d³)."""
    count, sites = orbitals.shape
    dims = [math.comb(sites, particles) for particles in range(1, count + 1)]
    orbitals = np.ascontiguousarray(orbitals)
    smaller = np.ones(1, np.complex128)
    with Progress(progress, "eigenvector", sum(dims), "states") as bar:
        for particles, (orbital, dim) in enumerate(zip(orbitals, dims, strict=True), start=1):
            grown = np.empty(dim, np.complex128)
            pairs = orbital.view(REAL), smaller.view(REAL), grown.view(REAL)
            kernel = partial(slater.add_orbital, sites, particles, *pairs)
            run_chunks(kernel, dim, _MINORS_CHUNK, workers, bar.advance)
            smaller = grown
            del kernel, pairs  # They hold the previous minors.
    return smaller
