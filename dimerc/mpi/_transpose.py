"""Sweep the high bits of a distributed array, through an all-to-all transpose and back.

The states with equally many particles on the low bits form a matrix, with a row for each value of
the high bits. A rank owns some rows, and a sweep of the high bits needs whole columns. So each rank
takes a share of the columns, and is sent a narrow panel of them in each round.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from .._kernels import pieces
from .._operators.sweep import Sweep
from .._runtime.threads import run_chunks
from .._runtime.validate import REAL, Array
from ._channel import Channel, Parcels
from ._host import Scratch

# Each rank has most of its rows in a few of the matrices, so these must travel together for none
# to idle. Up to this many ranks, two of like size even out well enough, and make wider panels.
_FEW_RANKS = 8
_COPY_CHUNK = 2**17


class Rows:
    """Rank r owns the rows from ``bounds[r]`` on; `locate` finds this rank's in its piece."""

    def __init__(self, bounds: Array, locate: Callable[[], Array]) -> None:
        self.bounds, self.counts = bounds, bounds[1:] - bounds[:-1]
        self.total, self.most = int(bounds[-1]), int(self.counts.max())
        self._locate = locate

    @cached_property
    def positions(self) -> Array:
        return self._locate()


class Matrix(NamedTuple):
    """One matrix, as part of a vector and as part of the register, which has more rows."""

    columns: int
    vector: Rows
    register: Rows

    @property
    def size(self) -> int:
        return self.columns * self.register.total


class HighSweep(NamedTuple):
    """target = scale * (each matrix of source, swept) + beta * target.

    One of the two is this rank's piece of the register, and the other that of a vector.
    """

    source: Array
    target: Array
    from_register: bool
    by_matrix: Sequence[Sweep]
    scale: complex
    beta: float


class _Buffers(NamedTuple):
    """Places in a rank's scratch: its panel of each form, and its rows of the others' panels."""

    vector: int
    register: int
    mail: int


class _Batch(NamedTuple):
    """Matrices, by their index, that share their rounds."""

    buffers: dict[int, _Buffers]
    rounds: int
    scratch: int


class Transpose:
    """The rounds in which matrices pass, if about `buffer` elements are to move in each."""

    def __init__(self, matrices: Sequence[Matrix], rank: int, ranks: int, buffer: int) -> None:
        self._matrices, self._rank, self._ranks = matrices, rank, ranks
        order = sorted(range(len(matrices)), key=lambda index: -matrices[index].size)
        together = 2 if ranks <= _FEW_RANKS else len(order)
        groups = [order[first : first + together] for first in range(0, len(order), together)]
        self._batches = [self._batch(group, buffer) for group in groups]
        self.scratch = max(batch.scratch for batch in self._batches)

    def _batch(self, group: list[int], buffer: int) -> _Batch:
        matrices = [self._matrices[index] for index in group]
        # In floating point, since the largest sectors that may be planned overflow int64.
        loads = sum(matrix.register.counts * float(matrix.columns) for matrix in matrices)
        rounds = max(1, int(np.ceil(np.max(loads) / buffer)))
        widths = [-(-matrix.columns // (self._ranks * rounds)) for matrix in matrices]
        # The mail comes last, so that the panels are in the same place on every rank.
        rows = [matrix.vector.total for matrix in matrices]
        rows += [matrix.register.total for matrix in matrices]
        rows += [int(m.register.counts[self._rank]) * min(self._ranks, m.columns) for m in matrices]
        # Whole cache lines keep the next buffer aligned.
        sizes = (-(-count * width // 8) * 8 for count, width in zip(rows, 3 * widths, strict=True))
        starts = list(accumulate(sizes, initial=0))
        buffers = {index: _Buffers(*starts[i : -1 : len(group)]) for i, index in enumerate(group)}
        return _Batch(buffers, rounds, starts[-1])

    def traffic(self) -> int:
        """The elements that this rank sends when both forms of every matrix go out and back."""
        sent = 0
        for columns, *forms in self._matrices:
            share = columns * (self._rank + 1) // self._ranks - columns * self._rank // self._ranks
            for rows in forms:
                mine = int(rows.counts[self._rank])
                sent += mine * (columns - share) + (rows.total - mine) * share
        return sent

    def run(
        self, channel: Channel, sweeps: Sequence[HighSweep], scratch: Scratch, workers: int
    ) -> None:
        """Do all the sweeps on one panel before the next, while its entries are in cache."""
        for batch in self._batches:
            for turn in range(batch.rounds):
                forms = dict(self._round(batch, turn, scratch))
                for high in sweeps:
                    _sweep_panels(channel, high, forms, scratch, workers)
                # The next panels overlap rows that a neighbour may still be reading.
                scratch.settle()

    def _round(
        self, batch: _Batch, turn: int, scratch: Scratch
    ) -> Iterator[tuple[int, tuple["_Panels", "_Panels"]]]:
        for index, buffers in batch.buffers.items():
            columns, vector, register = self._matrices[index]
            cuts = _shares(columns, self._ranks)
            shares = cuts[1:] - cuts[:-1]
            first, last = (shares * turn) // batch.rounds, (shares * (turn + 1)) // batch.rounds
            if (widths := last - first).any():
                panels = partial(_Panels, self._rank, cuts[:-1] + first, widths, scratch)
                forms = (
                    panels(vector, buffers.vector, buffers.mail),
                    panels(register, buffers.register, buffers.mail),
                )
                yield index, forms


def _shares(columns: int, ranks: int) -> Array:
    whole, rest = divmod(columns, ranks)
    steps = np.arange(ranks + 1, dtype=np.int64)
    return whole * steps + rest * steps // ranks


class _Panels:
    """One round of one form of a matrix, in which rank r has `widths[r]` columns from `firsts[r]`.

    Its rows arrive in order, so what a rank receives is its `panel` as it stands.
    """

    def __init__(
        self,
        rank: int,
        firsts: Array,
        widths: Array,
        scratch: Scratch,
        rows: Rows,
        panel: int,
        mail: int,
    ) -> None:
        self._rows, self._doubles = rows, scratch.array.view(REAL)
        self._columns = int(widths.sum())
        origin, width = int(scratch.origins[rank]), int(widths[rank])
        flat = scratch.array[origin + panel :][: rows.total * width]
        self.panel = flat.reshape(rows.total, width)

        # Rows are copied straight into the panels that are in reach, and mailed to the others.
        self._table = np.empty((len(widths), 3), np.int64)
        self._table.T[:] = firsts, widths, scratch.origins + panel + widths * rows.bounds[rank]
        self._mail: tuple[Parcels, Parcels] | None = None
        if (far := scratch.origins < 0).any():
            sizes = far * widths * rows.counts[rank]
            ends = sizes.cumsum()
            own_rows = Parcels(scratch.array[origin + mail :][: ends[-1]], ends - sizes, sizes)
            self._table[far, 2] = origin + mail + own_rows.starts[far]
            self._mail = (
                own_rows,
                Parcels(flat, width * rows.bounds[:-1], far * width * rows.counts),
            )
            self._longest = int(widths.max()) * max(rows.total, rows.most * len(widths))

    def send(self, channel: Channel, piece: Array, workers: int) -> None:
        self._copy(pieces.pack, piece, workers)
        if self._mail:
            channel.post_all_to_all(self._mail[0], self._mail[1], self._longest)

    def send_back(self, channel: Channel) -> None:
        if self._mail:
            channel.post_all_to_all(self._mail[1], self._mail[0], self._longest)

    def store(self, piece: Array, beta: float, workers: int) -> None:
        self._copy(partial(pieces.unpack, beta), piece, workers)

    def _copy(self, kernel: Callable[..., None], piece: Array, workers: int) -> None:
        positions, width = self._rows.positions, piece.itemsize // 8
        copy = partial(kernel, piece.view(REAL), self._doubles, width, positions, self._table)
        run_chunks(copy, len(positions), max(1, _COPY_CHUNK // self._columns), workers)


def _sweep_panels(
    channel: Channel,
    high: HighSweep,
    forms: dict[int, tuple[_Panels, _Panels]],
    scratch: Scratch,
    workers: int,
) -> None:
    routes = {i: panels[::-1] if high.from_register else panels for i, panels in forms.items()}
    for before, _ in routes.values():
        before.send(channel, high.source, workers)
    scratch.settle()
    for index, (before, after) in routes.items():
        work = before.panel if high.from_register else None
        high.by_matrix[index](before.panel, after.panel, work, scale=high.scale, workers=workers)
        after.send_back(channel)
    scratch.settle()
    for _, after in routes.values():
        after.store(high.target, high.beta, workers)
