"""What needs no launcher: layouts and models, and products on many ranks that are threads."""

import re
import threading
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise, product
from pathlib import Path
from queue import SimpleQueue
from unittest import mock

import chain_oracle
import numpy as np
import oracle
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dimerc as dc
from dimerc import errors, mpi
from dimerc._kernels import pieces
from dimerc._runtime.memory import format_bytes
from dimerc.mpi import _layout
from dimerc.mpi._host import Scratch, fair_cores
from dimerc.mpi._layout import layout_of, states_below
from dimerc.mpi._split import part_of
from dimerc.mpi._spread import deal


def sizes(most_sites, least_sites=1):
    sites = st.integers(least_sites, most_sites)
    return sites.flatmap(lambda n: st.tuples(st.just(n), st.integers(0, n)))


@given(sizes(64), st.integers(1, 70))
def test_pieces_are_ranges_of_prefixes_and_nearly_equal(size, ranks):
    sites, particles = size
    layout, dim = layout_of(sites, particles, ranks), dc.Sector(sites, particles).dim
    assert (layout.bounds[0], layout.bounds[-1], layout.ranks) == (0, dim, ranks)
    assert list(layout.prefixes) == sorted(layout.prefixes)
    assert layout.largest_piece <= 1.04 * -(-dim // ranks)
    for prefix, bound in zip(layout.prefixes, layout.bounds, strict=True):
        assert states_below(prefix << (sites - layout.high), particles) == bound


def test_states_below():
    for limit, particles in product(range(70), range(-1, 8)):
        assert states_below(limit, particles) == sum(
            word.bit_count() == particles for word in range(limit)
        )


@pytest.mark.parametrize("size", [(4, 2), (11, 5), (12, 1), (13, 6), (17, 9), (64, 3), (64, 62)])
@pytest.mark.parametrize("site", [0, 1])
def test_the_states_that_cross_the_seam(size, site):
    words = dc.Sector(*size).states()
    first_bits = words >> np.uint64(site) & np.uint64(1)
    last_bits = words >> np.uint64(size[0] - 1)
    for last_bit in (0, 1):
        (expected,) = np.nonzero((last_bits == last_bit) & (first_bits != last_bit))
        skipped = len(expected) // 3
        found = np.empty(len(expected) - skipped, np.int64)
        for start, stop in pairwise([0, len(found) // 2, len(found)]):
            pieces.locate_seam(*size, site, last_bit, skipped, 5, found, start, stop)
        np.testing.assert_array_equal(found, expected[skipped:] - 5)


class ThreadChannel:
    """A host with one rank. A send ends only once it is received, so a deadlock would show."""

    def __init__(self, rank, queues):
        self._rank, self._queues, self._sent, self._awaited = rank, queues, [], []
        self.channel, self._ranks = self, max(queues)[0] + 1

    def scratch(self, private):
        return Scratch(private, np.where(np.arange(self._ranks) == self._rank, 0, -1), self.wait)

    def post(self, sends, receives):
        for rank, array in sends:
            self._sent.append(threading.Event())
            self._queues[self._rank, rank].put((array, self._sent[-1]))
        self._awaited += receives

    def post_all_to_all(self, sends, receives, longest):
        for parcels in (sends, receives):
            assert (parcels.starts + parcels.counts).max() <= min(longest, len(parcels.array))
        self.post(sends.by_rank(), receives.by_rank())

    def wait(self):
        for rank, array in self._awaited:
            message, received = self._queues[rank, self._rank].get(timeout=60)
            assert message.shape == array.shape
            array[:] = message
            received.set()
        assert all(received.wait(60) for received in self._sent)
        self._sent, self._awaited = [], []


@given(sizes(12, 2), st.integers(2, 24), st.booleans(), st.sampled_from([8, 100, 2**16]))
def test_products_on_many_ranks(size, ranks, is_hamiltonian, buffer):
    sector = dc.Sector(*size, twist=0.9 * (ranks % 2))
    weights = [dc.Weights(*row) for row in oracle.random_vector(ranks, (size[0], 4))]
    serial = dc.Hamiltonian(sector, 0.7) if is_hamiltonian else dc.TransferMatrix(sector, weights)
    compare_on_threads(serial, ranks, buffer)


@settings(max_examples=120)
@given(sizes(14, 3), st.integers(2, 24), st.integers(0, 999), st.sampled_from([50, 2**16]))
def test_any_couplings_on_many_ranks(size, ranks, seed, buffer):
    sector, couplings = chain_oracle.random_model(*size, seed)
    serial = dc.Hamiltonian(sector, **couplings)
    compare_on_threads(serial.T if seed % 2 else serial, ranks, buffer)


def compare_on_threads(serial, ranks, buffer):
    sector, kind = serial.sector, complex if serial.dtype == complex or ranks % 3 == 0 else float
    x, out = (oracle.random_vector(seed, sector.dim, kind) for seed in (1, 2))
    expected, layout = serial @ x - 2 * out, layout_of(sector.sites, sector.particles, ranks)
    queues = {pair: SimpleQueue() for pair in product(range(ranks), repeat=2)}

    def multiply(rank):
        part, mine = part_of(serial, layout, rank), slice(*layout.bounds[rank : rank + 2])
        work = np.full(part.workspace, np.nan, x.dtype)
        part.product(ThreadChannel(rank, queues), x[mine], out[mine], -2.0, work, 1)

    with mock.patch.object(_layout, "_SMALLEST_BUFFER", buffer), ThreadPoolExecutor(ranks) as pool:
        list(pool.map(multiply, range(ranks)))
    oracle.assert_close(out, expected)


def test_cores_are_divided_by_affinity():
    assert fair_cores({0, 1, 2, 3, 4, 5}, [{0, 1, 2, 3, 4, 5}] * 3) == 2
    assert fair_cores({0, 1, 2}, [{0, 1, 2}, {3}]) == 3
    assert fair_cores({0, 1, 2, 3}, [{0, 1, 2, 3}, {0, 1, 2, 3}, {4, 5, 6, 7}]) == 2


def test_the_dearest_items_are_dealt_first():
    assert deal([1, 4, 6, 4, 1], 2) == [[2, 0, 4], [1, 3]]
    assert deal([0, 0, 0], 3) == [[0], [1], [2]]


@pytest.mark.parametrize(("ranks", "share"), [(2, 0.55), (4, 0.29)])
@pytest.mark.parametrize("make", [dc.TransferMatrix, dc.Hamiltonian])
def test_buffers_are_a_small_part_of_a_rank(make, ranks, share):
    operator = make(dc.Sector(28))
    model, serial = mpi.footprint(operator, ranks), dc.estimate_memory(operator, vectors=False)
    assert 2 * model.vector + model.workspace < share * serial.total
    assert mpi.footprint(operator, 1) == mpi.Footprint(8 * operator.shape[0], serial.workspace, 0)


def test_the_model_in_the_manual():
    manual = (Path(__file__).parents[2] / "docs" / "mpi.md").read_text("utf-8")
    rows = re.findall(r"^\| (\d\d) \| (\d+) \| (.*) \|$", manual, re.M)
    assert [int(row[0]) for row in rows] == [36, 38, 40, 42, 44]
    for sites, ranks, figures in rows:
        sector = dc.Sector(int(sites))
        T, H = (mpi.footprint(A(sector), int(ranks)) for A in (dc.TransferMatrix, dc.Hamiltonian))
        model = [8 * sector.dim, T.vector]
        model += [size for A in (T, H) for size in (2 * A.vector + A.workspace, A.traffic)]
        assert figures == " | ".join(map(format_bytes, model))


def test_the_blocks_in_the_manual():
    manual = (Path(__file__).parents[2] / "docs" / "mpi.md").read_text("utf-8")
    rows = re.findall(r"^\| (\d\d) sites \| (\d+) \| (.*) \|$", manual, re.M)
    assert [int(row[0]) for row in rows] == [40, 42, 44, 46, 48, 50]
    for sites, ranks, figures in rows:
        block = dc.Sector(int(sites), momentum=0, reflection=1, flip=1)
        H = mpi.footprint(dc.Hamiltonian(block), int(ranks))
        model = [8 * block.dim, H.vector, 2 * H.vector + H.workspace, H.stored, H.traffic]
        assert figures == " | ".join(map(format_bytes, model))


def test_a_footprint_refuses_bad_input():
    H = dc.Hamiltonian(dc.Sector(8))
    with pytest.raises(errors.InvalidValueError, match="ranks must be at least 1"):
        mpi.footprint(H, 0)
    with pytest.raises(errors.LimitError, match="ranks = 1000000000"):
        mpi.footprint(H, 10**9)
    with pytest.raises(
        errors.InvalidTypeError, match=r"only the ring's .* not a strip\.Hamiltonian"
    ):
        mpi.footprint(dc.strip.Hamiltonian(dc.Sector(8)), 2)
