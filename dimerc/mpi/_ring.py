"""One rank's part of a product with the ring's transfer matrix.

Each of the ring's two sweeps is cut in two. The low gates act within the segment of states under
one prefix, which a rank owns whole. The high gates act on the prefix and on the horizontal edge
that the two halves share, through a transpose. In between, the rank's piece of the register holds a
segment of low + 1 bits for each prefix, with that edge as its top bit.
"""

from collections.abc import Callable
from functools import cached_property, lru_cache, partial
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from .._model.sector import Sector
from .._operators.ring import Ring
from .._operators.sweep import Sweep, states
from .._runtime.threads import run_chunks
from .._runtime.validate import Array
from ._host import Host
from ._layout import Layout, states_below, states_between
from ._transpose import HighSweep, Matrix, Rows, Transpose

# The transpose passes over memory whatever its window, so it takes up to this many sites, as long
# as the low ones make segments that are worth a call.
_HIGH_SITES, _LOW_SITES = 8, 18
# Shorter segments are swept side by side, as columns. Longer ones are shared among the threads.
_SHORT_SEGMENT, _LONG_SEGMENT = 2**11, 2**20
_CHUNK = 2**16


class _Half(NamedTuple):
    """The two halves of a sweep: by the particles in a segment of the register, and by matrix."""

    low: dict[int, Sweep]
    high: list[Sweep]
    scale: complex


class SplitRing:
    """Sizes are known at once; tables are built by `prepare`.

    Attributes
    ----------
    workspace, traffic
        The elements that a product needs beside its two pieces, and that it sends.
    """

    def __init__(self, ring: Ring, layout: Layout, rank: int) -> None:
        self._ring, self._layout, self._rank = ring, layout, rank
        self._high = max(layout.high, min(_HIGH_SITES, layout.sites - _LOW_SITES))
        self._low = low = layout.sites - self._high
        self._own = [cut << (self._high - layout.high) for cut in layout.prefixes[rank : rank + 2]]
        self._edge = ring._edge
        self._held = held = layout.particles + self._edge

        # Segments of the register lie in order of their particles, and then of their prefix.
        self._fillings = range(max(0, held - self._high), min(low + 1, held) + 1)
        sizes = [self._count(filling) * states(low + 1, filling) for filling in self._fillings]
        self._starts = dict(zip(self._fillings, accumulate(sizes, initial=0), strict=False))
        self._register = -(-sum(sizes) // 8) * 8

        self._classes = range(max(0, held - self._high - 1), min(low, held) + 1)
        self._matrices = [self._matrix(below) for below in self._classes]
        self._transpose = Transpose(self._matrices, rank, layout.ranks, layout.buffer)
        self.workspace = self._register + self._transpose.scratch
        self.traffic = self._transpose.traffic()

    def _count(self, filling: int) -> int:
        first, last = (states_below(cut, self._held - filling) for cut in self._own)
        return last - first

    def _prefixes(self, filling: int) -> Array:
        """This rank's prefixes whose segment of the register has so many particles."""
        return states_between(self._own[0], self._own[1], self._high, self._held - filling)

    def _matrix(self, below: int) -> Matrix:
        """The states with `below` particles on the low sites."""
        vector = _row_bounds(self._layout, self._high, self._layout.particles - below)
        register = _row_bounds(self._layout, self._high + 1, self._held - below)
        return Matrix(
            states(self._low, below),
            Rows(vector, partial(self._vector_rows, below)),
            Rows(register, partial(self._register_rows, below)),
        )

    def _vector_rows(self, below: int) -> Array:
        """Where the segments with `below` particles start in this rank's piece of a vector."""
        sites, particles, _, _, bounds = self._layout
        prefixes = self._prefixes(below + self._edge)
        words = prefixes << np.uint64(self._low) | np.uint64(2**below - 1)
        positions: Array = Sector(sites, particles).index(words) - bounds[self._rank]
        return positions

    def _register_rows(self, below: int) -> Array:
        """Rows ascend by prefix, then by the shared edge. A segment has the empty edge first."""
        keys, positions = [], []
        for edge in (0, 1):
            if (filling := below + edge) in self._fillings:
                prefixes = self._prefixes(filling)
                first = self._starts[filling] + edge * states(self._low, filling)
                keys.append(prefixes << np.uint64(1) | np.uint64(edge))
                segments = np.arange(len(prefixes), dtype=np.int64)
                positions.append(first + states(self._low + 1, filling) * segments)
        return np.concatenate(positions)[np.concatenate(keys).argsort()]

    @cached_property
    def _halves(self) -> list[_Half]:
        low, held = self._low, self._held
        return [
            _Half(
                {filling: sweep.part(low, filling, upper=False) for filling in self._fillings},
                [sweep.part(low, held - below, upper=True) for below in self._classes],
                scale,
            )
            for sweep, scale in self._ring._terms
        ]

    def prepare(self) -> None:
        """Build the tables, which must not be left until the others are waiting."""
        for matrix in self._matrices:
            _ = matrix.vector.positions, matrix.register.positions, self._halves

    def product(
        self, host: Host, x: Array, out: Array, beta: float, work: Array, workers: int
    ) -> None:
        """out = T x + beta * out on this rank's pieces, where `work` is of their dtype."""
        register, scratch = work[: self._register], host.scratch(work[self._register :])
        up, down = self._halves
        sweeps = [
            HighSweep(register, out, True, up.high, up.scale, beta),
            HighSweep(x, register, False, down.high, 1, 0),
        ]
        self._sweep_segments(up, _enter, x, register, workers)
        self._transpose.run(host.channel, sweeps, scratch, workers)
        self._sweep_segments(down, partial(_leave, down.scale), out, register, workers)

    def _sweep_segments(
        self, half: _Half, action: Callable[..., None], piece: Array, register: Array, workers: int
    ) -> None:
        for filling, sweep in half.low.items():
            count = self._count(filling)
            segments = register[self._starts[filling] :][: count * sweep.size]
            below = filling - self._edge
            if not states(self._low, below):
                # No state of a vector has these prefixes.
                segments[:] = 0
                continue
            positions = self._matrices[self._classes.index(below)].vector.positions
            within, among = (workers, 1) if sweep.size > _LONG_SEGMENT else (1, workers)
            rows = segments.reshape(count, sweep.size)
            kernel = partial(action, sweep, piece, positions, rows, within)
            run_chunks(kernel, count, max(1, _CHUNK // sweep.size), among)


@lru_cache(maxsize=256)
def _row_bounds(layout: Layout, bits: int, particles: int) -> Array:
    """Where each rank's rows start, among the states of `bits` bits that begin with a prefix."""
    shift = bits - layout.high
    return np.array([states_below(cut << shift, particles) for cut in layout.prefixes], np.int64)


def _enter(
    sweep: Sweep, x: Array, positions: Array, segments: Array, workers: int, start: int, stop: int
) -> None:
    """Sweep the segments of x at some of `positions` into those of the register."""
    length = sweep.shape[1]
    if sweep.size < _SHORT_SEGMENT:
        columns = np.empty((sweep.size, stop - start), x.dtype)
        sweep(x[np.add.outer(np.arange(length), positions[start:stop])], columns, workers=workers)
        segments[start:stop] = columns.T
        return
    for position, segment in zip(positions[start:stop], segments[start:stop], strict=True):
        sweep(x[position : position + length], segment, workers=workers)


def _leave(
    scale: complex,
    sweep: Sweep,
    out: Array,
    positions: Array,
    segments: Array,
    workers: int,
    start: int,
    stop: int,
) -> None:
    """Sweep some segments of the register, and add them to those of `out`."""
    length = sweep.shape[0]
    if sweep.size < _SHORT_SEGMENT:
        columns = np.ascontiguousarray(segments[start:stop].T)
        indices = np.add.outer(np.arange(length), positions[start:stop])
        sums = out[indices]
        sweep(columns, sums, columns, scale=scale, beta=1, workers=workers)
        out[indices] = sums
        return
    for position, segment in zip(positions[start:stop], segments[start:stop], strict=True):
        sweep(
            segment,
            out[position : position + length],
            segment,
            scale=scale,
            beta=1,
            workers=workers,
        )
