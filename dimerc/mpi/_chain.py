"""One rank's part of a product with the ring's Hamiltonian.

The states that share their top bits form a node: a smaller sector, contiguous in a vector. A rank's
piece is a few whole nodes, and on each it multiplies by an open chain. Every other short bond ends
on the top site of a node that several ranks share, where it exchanges runs of equal length. A bond
across the seam does the same among the states that differ at its ends. So a product needs no
register, and sends only the entries that hop to another rank.
"""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from functools import lru_cache, partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from .._kernels import pieces
from .._model.couplings import Bond
from .._model.sector import Sector
from .._operators.chain import Chain
from .._operators.contract import Fusion
from .._operators.hamiltonian import Hamiltonian
from .._operators.sweep import states
from .._runtime.threads import run_chunks
from .._runtime.validate import REAL, Array
from ._channel import Channel
from ._host import Host
from ._layout import Layout, states_below

_CHUNK = 2**17


class _Link(NamedTuple):
    """The `length` states from `start` hop to those from `partner`, which `rank` owns."""

    start: int
    partner: int
    length: int
    rank: int


class _Seam(NamedTuple):
    """The states of the node at `start` that differ on its top site and on `site`, 0 or 1.

    They are numbered on their own, those with the top site empty first.
    """

    sites: int
    particles: int
    start: int
    site: int

    @property
    def half(self) -> int:
        return states(self.sites - 2, self.particles - 1)


class SplitChain:
    """The product with one rank's piece.

    Attributes
    ----------
    workspace, traffic
        The elements that a product needs beside its two pieces, and that it sends.
    """

    def __init__(self, operator: Hamiltonian, layout: Layout, rank: int) -> None:
        self._layout, self._rank, self._dtype = layout, rank, operator.dtype
        self._origin, self._end = layout.bounds[rank : rank + 2]
        self._fields, bonds = operator._couplings.field, operator._bonds
        # The short bonds by their upper site. All ranks take them in this order.
        self._short: list[list[Bond]] = [[] for _ in range(layout.sites)]
        self._seams: list[tuple[Bond, _Seam, list[_Link]]] = []
        for bond in bonds:
            if bond.upper - bond.lower <= 2:
                self._short[bond.upper].append(bond)
                continue
            for seam in _seams(layout, bond):
                links = _links(0, seam.half, seam.half, _seam_bounds(layout, seam), rank)
                self._seams.append((bond, seam, list(links)))
        self._runs: dict[Bond, list[_Link]] = {b: [] for ends in self._short[::-1] for b in ends}
        # Each whole node, with the energy that the fields give to the particles above it.
        self._nodes: list[tuple[slice, Chain, float]] = []
        self._visit(layout.sites, layout.particles, 0, 0.0)

        groups = [*self._runs.values(), *(links for _, _, links in self._seams)]
        links_of_all = [link for group in groups for link in group]
        # Both ends of a link must cut it alike, so this depends on nothing local.
        self._step = max(1, layout.buffer // 2)
        self._slot = min(self._step, max((link.length for link in links_of_all), default=0))
        self.workspace = 3 * self._slot * max(map(len, groups), default=0)
        self.traffic = sum(link.length for link in links_of_all if link.rank != rank)

    def _visit(self, sites: int, particles: int, start: int, energy: float) -> None:
        stop = start + states(sites, particles)
        if max(start, self._origin) >= min(stop, self._end):
            return
        if self._origin <= start and stop <= self._end:
            bonds = list(chain.from_iterable(self._short[:sites]))
            node = Chain(self._fields[:sites], bonds, particles, self._dtype)
            self._nodes.append((slice(start - self._origin, stop - self._origin), node, energy))
            return
        top, occupied = sites - 1, start + states(sites - 1, particles)
        for bond in self._short[top]:
            # The site between the ends of a second bond may be empty or occupied.
            for middle in range(top - bond.lower):
                first = start + states(bond.lower, particles - middle)
                first += middle * states(top - 1, particles)
                partner = occupied + middle * states(top - 1, particles - 1)
                length = states(bond.lower, particles - 1 - middle)
                self._runs[bond] += _links(first, partner, length, self._layout.bounds, self._rank)
        self._visit(top, particles, start, energy)
        self._visit(top, particles - 1, occupied, energy + self._fields[top].real)

    def prepare(self) -> None:
        """Build the nodes' tables now: an allocation that failed in a product would be fatal."""
        for _, node, _ in self._nodes:
            node.prepare()

    def product(
        self, host: Host, x: Array, out: Array, beta: float, work: Array, workers: int
    ) -> None:
        """out = H x + beta * out on this rank's pieces, where `work` is of their dtype."""
        for mine, node, energy in self._nodes:
            node.fused(x[mine], out[mine], Fusion(1.0, -energy, beta), workers)
        for bond, links in self._runs.items():
            for parts in self._rounds(links):
                self._add_bond(host.channel, bond, parts, x, out, work, workers)
        for bond, seam, links in self._seams:
            for parts in self._rounds(links):
                self._add_seam(host.channel, bond, seam, parts, x, out, work, workers)

    def _rounds(self, links: list[_Link]) -> Iterator[list[_Link]]:
        for done in range(0, max((link.length for link in links), default=0), self._step):
            yield [
                _Link(start + done, partner + done, min(length - done, self._step), rank)
                for start, partner, length, rank in links
                if length > done
            ]

    def _slots(self, work: Array, links: list[_Link], kind: int) -> list[Array]:
        """A buffer for each link, of one of three kinds."""
        return [work[(3 * i + kind) * self._slot :][: link.length] for i, link in enumerate(links)]

    def _swap(
        self, channel: Channel, links: list[_Link], entries: list[Array], work: Array
    ) -> list[Array]:
        """Given the entries at this end of each link, return those at the other."""
        partners = self._slots(work, links, 0)
        sends, receives = [], []
        starts = [link.start for link in links]
        for i, link in enumerate(links):
            if link.rank == self._rank:
                partners[i] = entries[starts.index(link.partner)]
            else:
                sends.append((link.rank, entries[i]))
                receives.append((link.rank, partners[i]))
        channel.post(sends, receives)
        channel.wait()
        return partners

    def _add_bond(
        self,
        channel: Channel,
        bond: Bond,
        links: list[_Link],
        x: Array,
        out: Array,
        work: Array,
        workers: int,
    ) -> None:
        runs = [slice(start - self._origin, start - self._origin + n) for start, _, n, _ in links]
        partners, width = (
            self._swap(channel, links, [x[run] for run in runs], work),
            x.itemsize // 8,
        )
        for link, run, hopped in zip(links, runs, partners, strict=True):
            delta, hop = bond.delta.real, _hop_onto(link, bond)
            arguments = (x[run].view(REAL), width, hopped.view(REAL), out[run].view(REAL))
            kernel = partial(pieces.add_bond, delta, hop.real, hop.imag, *arguments)
            run_chunks(kernel, link.length, _CHUNK // width, workers)

    def _add_seam(
        self,
        channel: Channel,
        bond: Bond,
        seam: _Seam,
        links: list[_Link],
        x: Array,
        out: Array,
        work: Array,
        workers: int,
    ) -> None:
        source, width = x.view(REAL), x.itemsize // 8
        entries = self._slots(work, links, 1)
        places = [slot.view(np.int64)[: len(slot)] for slot in self._slots(work, links, 2)]
        for link, positions, mine in zip(links, places, entries, strict=True):
            which = (seam.sites, seam.particles, seam.site, *divmod(link.start, seam.half))
            for kernel in (
                partial(pieces.locate_seam, *which, self._origin - seam.start, positions),
                partial(pieces.gather, source, width, positions, mine.view(REAL)),
            ):
                run_chunks(kernel, link.length, _CHUNK, workers)
        partners = self._swap(channel, links, entries, work)
        for link, positions, hopped in zip(links, places, partners, strict=True):
            delta, hop = bond.delta.real, _hop_onto(link, bond)
            arguments = (source, width, positions, hopped.view(REAL), out.view(REAL))
            kernel = partial(pieces.add_seam, delta, hop.real, hop.imag, *arguments)
            run_chunks(kernel, link.length, _CHUNK, workers)


def _hop_onto(link: _Link, bond: Bond) -> complex:
    """Of two linked states, the later has its particle on the upper site."""
    return bond.hop if link.start > link.partner else bond.hop.conjugate()


def _links(
    first: int, second: int, length: int, bounds: Sequence[int], rank: int
) -> Iterator[_Link]:
    """One rank's links, where the `length` states from `first` hop to those from `second`."""
    for run, shift in ((first, second - first), (second, first - second)):
        start, stop = max(run, bounds[rank]), min(run + length, bounds[rank + 1])
        while start < stop:
            owner = bisect_right(bounds, start + shift) - 1
            end = min(stop, bounds[owner + 1] - shift)
            yield _Link(start, start + shift, end - start, owner)
            start = end


def _seams(layout: Layout, bond: Bond) -> list[_Seam]:
    """The nodes on whose top site a bond across the seam ends: the sector, or its two halves."""
    sites, particles = layout.sites, layout.particles
    if bond.upper == sites - 1:
        return [_Seam(sites, particles, 0, bond.lower)]
    starts = (0, states(sites - 1, particles))
    halves = [_Seam(sites - 1, particles - top, starts[top], bond.lower) for top in (0, 1)]
    return [seam for seam in halves if seam.half]


@lru_cache(maxsize=64)
def _seam_bounds(layout: Layout, seam: _Seam) -> list[int]:
    """How many of the seam's states come before each rank's piece."""
    sites, particles, start, site = seam
    node = Sector(sites, particles)
    inside = [max(bound - start, 0) for bound in layout.bounds if bound - start < node.dim]
    counts = []
    for word in node.state(inside).tolist():
        top, rest = divmod(word, 2 ** (sites - 1))
        # The other bits of the seam's first state that is not below this word.
        above, bit, below = rest >> site + 1, rest >> site & 1, rest % 2**site
        limit = (above << site) + (below if bit != top else bit << site)
        counts.append(top * seam.half + states_below(limit, particles - 1))
    return counts + [2 * seam.half] * (len(layout.bounds) - len(inside))
