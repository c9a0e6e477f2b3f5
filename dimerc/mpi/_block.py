"""One rank's part of a product with the Hamiltonian in a symmetry block.

A rank holds the basis of its own range of representatives, and no other. A hop that ends beyond it
is remote. The rows go in rounds. In each, a rank sends the smallest images of its remote hops to
their owners, who look them up and answer with the amplitudes. A round that is stored keeps both
sides' lists, and sends only the amplitudes.

A rank asks everyone at once, but answers one rank at a time. So however the hops fall, no buffer
holds more than the hops of one round's rows.
"""

import copy
import math
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from .._kernels import hop_lists
from .._kernels.symmetry import Hops
from .._krylov.vectors import sum_chunks
from .._model.block_basis import BlockBasis, as_reals, basis_bytes, require_basis
from .._model.representatives import Representatives
from .._operators.block_hops import ROWS
from .._operators.contract import Engine, Fusion
from .._operators.hop_table import HopTable, Listed, Store, Terms
from .._runtime.memory import require_memory
from .._runtime.threads import run_chunks
from .._runtime.validate import Array
from ._channel import Channel, Parcels
from ._layout import Layout
from ._team import Team

# A round has about this share of a piece's rows, in whole chunks and at most so many.
_ROUNDS, _MOST_CHUNKS = 48, 2**7
# Bytes that a remote hop takes while its round is planned, and that a listed local one takes.
_REMOTE_BYTES, _LOCAL_BYTES = 72, 6
_QUESTION, _ANSWER = 1, 2
_GATHERED = 2**16  # in one chunk


class Shares:
    """The sizes of the largest rank's part, calculated."""

    def __init__(self, terms: Terms, layout: Layout) -> None:
        self._terms, self.rows = terms, layout.largest_piece
        self.round = ROWS * min(max(self.rows // (_ROUNDS * ROWS), 1), _MOST_CHUNKS)
        # Of a row: a fit to the counts on the rank that has most, from 2 to 1,024 ranks.
        remote = (1.1 if layout.ranks == 2 else 1.7 * math.log2(layout.ranks)) * sum(terms.bonds)
        self.remote_hops = min(remote, 1.1 * terms.mean_hops())
        # The last ranks have the states with the shortest runs, and so the most hops.
        self._excess = min(1 + 0.1 * math.log2(layout.ranks), 1.3)

    def workspace_bytes(self) -> int:
        in_a_row = _REMOTE_BYTES * self.remote_hops + _LOCAL_BYTES * self._terms.mean_hops()
        return basis_bytes(self._terms.group, self.rows) + int(
            min(self.round, self.rows) * in_a_row
        )

    def list_bytes(self, near_too: bool) -> int:
        """The owner keeps an index for each remote hop, and the near ones must be listed."""
        remote = self.rows * (1 + self.remote_hops * (4 if near_too else 7))
        return math.ceil(self._excess * self._terms.list_bytes(self.rows, near_too) + remote)


class _Round(NamedTuple):
    """The local and the remote hops of each chunk; the latter point into the answers.

    Rank r gives the answers from ``bounds[r]`` up to ``bounds[r + 1]``, and asks for `served[r]`.
    """

    chunks: list[tuple[Hops, Hops]]
    bounds: list[int]
    served: dict[int, Array]


class SplitBlock(Engine):
    """Every method that takes `workers` is collective."""

    def __init__(
        self, terms: Terms, cost: float, layout: Layout, team: Team, identity: Mapping[str, object]
    ) -> None:
        self._terms, self._team, self._identity, self.cost = terms, team, identity, cost
        self._piece = range(*layout.bounds[team.rank : team.rank + 2])
        self._shares = Shares(terms, layout)
        self._table: HopTable | None = None
        # The first state of each rank but the first.
        self._borders: Array | None = None
        self._stored: list[_Round] = []

    def workspace_bytes(self, dtype: np.dtype[Any]) -> int:
        return self._shares.workspace_bytes()

    def stored_bytes(self, room: int) -> int:
        everything = self._shares.list_bytes(near_too=True)
        return everything if everything <= room else min(self._shares.list_bytes(False), room)

    def _prepare(self, workers: int | None) -> None:
        if self._borders is not None:
            return
        team, group = self._team, self._terms.group
        require_basis(group, len(self._piece))
        search = Representatives(group)
        counts = search.counts(workers, range(team.rank, search.stretches, team.ranks))
        self._add_up(counts)
        firsts = np.zeros(team.ranks, np.uint64)
        if self._piece:
            basis = BlockBasis(search, counts, self._piece, workers)
            self._table, firsts[team.rank] = HopTable(self._terms, basis), basis.states(0, 1)[0]
        else:
            firsts[team.rank] = np.iinfo(np.uint64).max
        self._add_up(firsts)
        # A rank without states takes the next one's first, so that no state is sent to it.
        self._borders = np.minimum.accumulate(firsts[::-1])[::-1][1:]

    def _add_up(self, values: Array) -> None:
        with self._team.step("the building of a basis", self._identity) as channel:
            channel.post_reduction(values.view(np.int64), "SUM")
            channel.wait()

    def _starts(self) -> range:
        return range(0, self._shares.rows, self._shares.round)

    def product(self, x: Array, out: Array, beta: float, workers: int | None) -> None:
        self.fused(x, out, Fusion(1.0, 0.0, beta), workers)

    def fused(self, x: Array, out: Array, fusion: Fusion, workers: int | None) -> complex:
        team, overlap = self._team, 0j
        settings = {**self._identity, "the type of the vectors": x.dtype.name}
        with team.reporting_errors(), team.share.applied():
            self._prepare(workers)
            with team.step("a product", {**settings, "beta": float(fusion.beta)}) as channel:
                for number, start in enumerate(self._starts()):
                    if number < len(self._stored):
                        hops = self._stored[number]
                        answers = _exchange(channel, hops, x, workers)
                    else:
                        hops, answers = self._planned(channel, start, False, workers, x)
                    overlap += self._finish(hops, answers, x, out, fusion, start, workers)
        return overlap

    def stored(self, workers: int | None, size: int) -> "SplitBlock":
        team = self._team
        with team.reporting_errors(), team.share.applied():
            self._prepare(workers)
            require_memory(size, "the stored Hamiltonian", "lower max_memory to solve without it")
            stored, store = copy.copy(self), Store(size)
            stored._stored, near_too = [], self._shares.list_bytes(near_too=True) <= size
            with team.step("the storing of hops", self._identity) as channel:
                for start in self._starts():
                    hops, _ = self._planned(channel, start, near_too, workers, store=store)
                    chunks = [(store.keep_hops(a), store.keep_hops(b)) for a, b in hops.chunks]
                    channel.post_reduction(has_room := np.array([int(not store.is_full)]), "MIN")
                    channel.wait()
                    if not has_room[0]:
                        break
                    stored._stored.append(hops._replace(chunks=chunks))
        return stored

    def _planned(
        self,
        channel: Channel,
        start: int,
        near_too: bool,
        workers: int | None,
        x: Array | None = None,
        store: Store | None = None,
    ) -> tuple[_Round, Array]:
        """List a round. With `x` it gets the answers too; with `store` it keeps what it served."""
        table, borders = self._table, self._borders
        assert borders is not None
        rows = max(min(self._shares.round, len(self._piece) - start), 0)
        listed: dict[int, tuple[Hops, Listed]] = {}

        def split(first: int, last: int) -> None:
            assert table is not None
            hops = table.listed(start + first, start + last, near_too)
            ends = table.basis.states_at(np.array([0, table.basis.dim - 1]))
            local, remote = (Listed(*part, near_too) for part in hop_lists.split(*hops[:3], *ends))
            listed[first // ROWS] = table.packed(local), remote

        run_chunks(split, rows, ROWS, workers)
        parts = [listed.pop(chunk) for chunk in range(len(listed))]
        images = np.concatenate([np.zeros(0, np.uint64), *(part[1].images for part in parts)])
        wanted, columns = np.unique(images, return_inverse=True)
        bounds = [0, *np.searchsorted(wanted, borders).tolist(), len(wanted)]
        stabilisers = np.empty(len(wanted), np.uint8)
        answers = np.empty(0) if x is None else np.empty(len(wanted), x.dtype)

        asked = _counts_asked(channel, bounds)
        channel.post(_by_rank(wanted, bounds), [], _QUESTION)
        channel.post([], [*_by_rank(stabilisers, bounds), *_by_rank(answers, bounds)], _ANSWER)
        served = {}
        for rank in _in_turn(channel, np.flatnonzero(asked).tolist()):
            channel.transfer([], [(rank, states := np.empty(asked[rank], np.uint64))], _QUESTION)
            indices, sizes = self._looked_up(states, workers)
            replies = [sizes] if x is None else [sizes, _gathered(x, indices, workers)]
            channel.transfer([(rank, reply) for reply in replies], [], _ANSWER)
            if store is not None and not store.is_full:
                served[rank] = store.keep(indices)
        channel.wait()

        chunks, sizes = [], stabilisers[columns]
        columns = np.where(sizes, columns, -1)
        ends = np.cumsum([0, *(len(remote.images) for _, remote in parts)])
        for (local, remote), (first, last) in zip(parts, pairwise(ends), strict=True):
            assert table is not None
            own = (columns[first:last], sizes[first:last], len(wanted))
            chunks.append((local, table.pack(remote, *own)))
        return _Round(chunks, bounds, served), answers

    def _looked_up(self, states: Array, workers: int | None) -> tuple[Array, Array]:
        """Indices and stabilisers; both are 0 for an orbit that the block leaves out."""
        indices = np.zeros(len(states), np.uint32 if len(self._piece) <= 2**32 else np.int64)
        sizes = np.zeros(len(states), np.uint8)

        def look_up(first: int, last: int) -> None:
            if self._table is not None:
                found, sizes[first:last] = self._table.basis.index.look_up(states[first:last])
                indices[first:last] = found.clip(0)

        run_chunks(look_up, len(states), _GATHERED, workers)
        return indices, sizes

    def _finish(
        self,
        hops: _Round,
        answers: Array,
        x: Array,
        out: Array,
        fusion: Fusion,
        start: int,
        workers: int | None,
    ) -> complex:
        if (table := self._table) is None or not hops.chunks:
            return 0j
        multiply = table.multiplier(x, out, fusion)

        def rows(first: int, last: int) -> complex:
            local, remote = hops.chunks[first // ROWS]
            return multiply(local, start + first, start + last, remote, as_reals(answers))

        return sum_chunks(rows, min(self._shares.round, len(x) - start), ROWS, workers)


def _exchange(channel: Channel, hops: _Round, x: Array, workers: int | None) -> Array:
    answers = np.empty(hops.bounds[-1], x.dtype)
    channel.post([], _by_rank(answers, hops.bounds), _ANSWER)
    for rank in _in_turn(channel, list(hops.served)):
        channel.transfer([(rank, _gathered(x, hops.served[rank], workers))], [], _ANSWER)
    channel.wait()
    return answers


def _counts_asked(channel: Channel, bounds: list[int]) -> Array:
    """How many states each rank asks of this one."""
    asking, asked = np.diff(bounds), np.empty(channel.ranks, np.int64)
    places = np.arange(channel.ranks), np.ones(channel.ranks, np.int64)
    channel.post_all_to_all(Parcels(asking, *places), Parcels(asked, *places), channel.ranks)
    channel.wait()
    return asked


def _by_rank(array: Array, bounds: list[int]) -> Iterator[tuple[int, Array]]:
    return ((rank, array[first:last]) for rank, (first, last) in enumerate(pairwise(bounds)))


def _in_turn(channel: Channel, ranks: list[int]) -> list[int]:
    """Each rank begins with its own successor, so that they do not all wait for one."""
    return sorted(ranks, key=lambda rank: (rank - channel.rank) % channel.ranks)


def _gathered(x: Array, indices: Array, workers: int | None) -> Array:
    result = np.zeros(len(indices), x.dtype)

    def gather(first: int, last: int) -> None:
        np.take(x, indices[first:last], out=result[first:last], mode="clip")

    # A rank without states may still be asked for an orbit that the block leaves out.
    run_chunks(gather, len(indices) if len(x) else 0, _GATHERED, workers)
    return result
