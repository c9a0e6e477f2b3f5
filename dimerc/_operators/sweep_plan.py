"""Cut a gate sweep into windows, passes over memory, and tasks for the threads.

csrc/sweep.h explains windows and tiles. A slab is all the tiles of a window that have the same
numbers of particles below it, in it and above it. The low windows share one pass, a segment of
contiguous states at a time; each other window is a pass of its own.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from .._kernels.sweep import LANE_STEP, MAX_LANES, MAX_WINDOW_BITS, STAGE_GATES, Walk

# Sizes in doubles. A tile should stay in the second cache, and a segment in the last.
_TILE = 2**15
_SEGMENT = 2**19
# A larger register comes from memory in each pass.
_CACHED = 2**21
# A thread takes about this much at once: switching has a cost, and so has a ragged end.
_TASK = 2**18
_FEWEST_TASKS = 8
# Below this, waking a thread costs more than it saves.
_SERIAL = 2**17


class Plan(NamedTuple):
    walk: Walk
    # (first task, tasks, tasks a chunk); the tasks of one pass are independent.
    passes: list[tuple[int, int, int]]


class _Slab(NamedTuple):
    """As in _kernels/sweep.pyx."""

    low: int
    high: int
    cut: int
    below: int
    held: int
    inner: int
    lanes: int
    uncached: bool = False


class _Task(NamedTuple):
    first_slab: int
    last_slab: int
    first_prefix: int
    last_prefix: int
    first_lane: int = 0
    last_lane: int = -1


@lru_cache(maxsize=256)
def plan(
    bits: int, particles: int, width: int, descending: bool, enter: int | None, leave: int | None
) -> Plan:
    """The plan for a register whose elements are `width` doubles."""
    windows = _windows(bits, width)
    shared = _shared_windows(windows, particles, width)
    slabs: list[_Slab] = []
    order = -1 if descending else 1
    doubles = width * math.comb(bits, particles)
    low = windows[:shared]
    if doubles > _CACHED:
        low = [part for window in low for part in _by_stages(window, bits)]
    by_pass = [list(_segment_tasks(low[::order], bits, particles, width, slabs))]
    by_pass += [list(_window_tasks(w, bits, particles, width, slabs)) for w in windows[shared:]]
    tasks = [task for part in by_pass[::order] for task in part]
    sizes = [len(part) for part in by_pass[::order]]
    if doubles < _SERIAL:
        passes = [(0, len(tasks), len(tasks))]
    else:
        passes = [
            (first, size, max(1, size * _task_size(bits, particles, width) // doubles))
            for first, size in zip(accumulate(sizes, initial=0), sizes, strict=False)
        ]
    ends = (-1 if enter is None else enter, -1 if leave is None else leave)
    walk = Walk(bits, particles, width, descending, *ends, slabs, np.array(tasks, np.int64))
    return Plan(walk, passes)


def _task_size(bits: int, particles: int, width: int) -> int:
    return max(_SERIAL // 4, min(_TASK, width * math.comb(bits, particles) // _FEWEST_TASKS))


def _windows(bits: int, width: int) -> list[tuple[int, int]]:
    """Ranges of bits, from bit 0 up; neighbours share one.

    The lowest is as wide as leaves prefixes enough to fill its lanes, since that makes the runs of
    all the others long. Those are best at two full stages, 8 gates.
    """
    gates, most = bits - 1, MAX_WINDOW_BITS - 1
    if gates <= (8 if width < LANE_STEP else most):
        sizes = [gates]
    elif gates <= most:
        sizes = [gates - 4, 4]
    elif gates <= most + 8:
        sizes = [max(8, gates - 8), min(8, gates - 8)]
    else:
        sizes = [most, min(8, gates - most - 4)]
        rest = gates - sum(sizes)
        count = 1 if rest <= most else -(-rest // 8)
        sizes += [(rest + i) // count for i in range(count)]
    return [(low, top + 1) for low, top in pairwise(accumulate(sizes, initial=0))]


def _fillings(span: int, others: int, particles: int) -> range:
    """How many of the particles may be on `span` bits, with `others` bits for the rest."""
    return range(max(0, particles - others), min(span, particles) + 1)


def _shared_windows(windows: list[tuple[int, int]], particles: int, width: int) -> int:
    """How many low windows fit a segment, while leaving segments enough for the threads."""
    bits = windows[-1][1]
    room = min(_SEGMENT, max(_SERIAL, width * math.comb(bits, particles) // 4))
    return sum(
        low == 0
        or width * max(math.comb(high, k) for k in _fillings(high, bits - high, particles)) <= room
        for low, high in windows
    )


def _by_stages(window: tuple[int, int], bits: int) -> list[tuple[int, int]]:
    """In a large segment, a middle window is faster a stage at a time, on longer runs."""
    low, high = window
    if low == 0 or high == bits or high - low <= STAGE_GATES + 1:
        return [window]
    return [(low, low + STAGE_GATES + 1), *_by_stages((low + STAGE_GATES, high), bits)]


def _lanes(rows: int) -> int:
    """Whole cache lines, and an odd number where it is large, to spread over the cache's sets."""
    lines = min(_TILE // rows, MAX_LANES) // 8
    return 8 * (lines if lines % 2 or lines <= 4 else lines - 1)


def _segment_tasks(
    windows: list[tuple[int, int]], bits: int, particles: int, width: int, slabs: list[_Slab]
) -> Iterator[_Task]:
    """Sweep the windows in turn over a few segments with equally many particles."""
    cut, size = max(high for _, high in windows), _task_size(bits, particles, width)
    for inside in _fillings(cut, bits - cut, particles):
        first = len(slabs)
        for low, high in windows:
            for below in _fillings(low, cut - low, inside):
                for held in _fillings(high - low, cut - high, inside - below):
                    lanes = _lanes(math.comb(high - low, held))
                    slabs.append(_Slab(low, high, cut, below, held, inside - below - held, lanes))
        segments = math.comb(bits - cut, particles - inside)
        for start, stop in _shares(segments, size // (width * math.comb(cut, inside))):
            yield _Task(first, len(slabs), start, stop)


def _window_tasks(
    window: tuple[int, int], bits: int, particles: int, width: int, slabs: list[_Slab]
) -> Iterator[_Task]:
    """Sweep one window over a few prefixes, or over part of a long run."""
    (low, high), size = window, _task_size(bits, particles, width)
    uncached = width * math.comb(bits, particles) > _CACHED
    for below in _fillings(low, bits - low, particles):
        run = width * math.comb(low, below)
        for held in _fillings(high - low, bits - high, particles - below):
            rows = math.comb(high - low, held)
            lanes = _lanes(rows)
            slabs.append(_Slab(low, high, high, below, held, 0, lanes, uncached))
            prefixes = math.comb(bits - high, particles - below - held)
            step = lanes * max(1, size // (rows * lanes))
            cuts = [0, *range(step, run - LANE_STEP, step), run]
            for start, stop in _shares(prefixes, size // (rows * run)):
                for lane_range in pairwise(cuts):
                    yield _Task(len(slabs) - 1, len(slabs), start, stop, *lane_range)


def _shares(total: int, most: int) -> Iterator[tuple[int, int]]:
    """Equal parts of range(total), of up to `most` items but at least one."""
    count = -(-total // max(1, most))
    return pairwise(total * part // count for part in range(count + 1))
