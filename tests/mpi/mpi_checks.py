"""Checks that every rank of one job runs in turn; test_mpi_ranks.py reads which passed."""

import copy
import os
import pickle
import sys
import time
import warnings
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from unittest import mock

import chain_oracle
import numpy as np
import oracle
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import expm

import dimerc as dc
from dimerc import errors, mpi
from dimerc._kernels import cpu
from dimerc._runtime import limits, memory, threads
from dimerc.mpi import _chain, _host, _layout, _ring, _team, _transpose

CHECKS = []
SKEW = dc.Weights(0.9, 1.3, 0.7, 1.6)


def check(function):
    CHECKS.append(function)
    return function


def noise(shape, kind, seed=0):
    return oracle.random_vector(seed, shape, kind)


def columns(sites, kind):
    return [dc.Weights(*row) for row in noise((sites, 4), kind, seed=sites)]


def compare(serial, kind=float, beta=0, comm=None):
    """The distributed product against the serial one, into an `out` that is poisoned if unread."""
    split = mpi.distribute(serial, comm)
    kind = complex if serial.dtype == complex or isinstance(beta, complex) else kind
    x, y = noise(serial.shape[0], kind), noise(serial.shape[0], kind, 1)
    expected = serial @ x + beta * y
    mine = split.indices
    out = y[mine] if beta else np.full(len(mine), np.nan, kind)
    assert split.apply(x[mine], out, beta=beta) is out
    assert_allclose(out, expected[mine], 0, 1e-13 * abs(expected).max(), err_msg=repr(serial))
    return split


@contextmanager
def tuned(module, **values):
    with ExitStack() as stack:
        for name, value in values.items():
            stack.enter_context(mock.patch.object(module, name, value))
        yield


class Spy:
    """A communicator that notes the bytes in each message, and those sent to other ranks."""

    def __init__(self, comm):
        self.comm, self.lengths, self.sent = comm, [], 0

    def Isend(self, message, rank, tag):
        self.lengths.append(message[0].nbytes)
        self.sent += message[0].nbytes * (rank != self.comm.rank)
        return self.comm.Isend(message, rank, tag)

    def Irecv(self, message, rank, tag):
        self.lengths.append(message[0].nbytes)
        return self.comm.Irecv(message, rank, tag)

    def Ialltoallv(self, send, receive):
        self.lengths += [*send[1][0], *send[1][1], *receive[1][0], *receive[1][1]]
        self.sent += sum(send[1][0])
        return self.comm.Ialltoallv(send, receive)

    def Iallreduce(self, place, values, operation):
        self.lengths.append(values.nbytes)
        return self.comm.Iallreduce(place, values, operation)


@contextmanager
def spying():
    channel = _team.team_of(None).channel
    with tuned(channel, comm=Spy(channel.comm)), tuned(_host, _MOST_IN_COMMON=0):
        yield channel.comm


@check
def every_small_sector(world):
    """Many of these have fewer states than there are ranks."""
    for sites in range(1, 8):
        for sector in dc.sectors(sites, twist=0.7 * (sites % 2)):
            compare(dc.TransferMatrix(sector, columns(sites, float)), beta=sector.particles % 2)
            if sites > 1:
                compare(dc.Hamiltonian(sector, 0.3), beta=sector.particles % 2)


@check
def brute_force(world):
    sector = dc.Sector(6, 3, twist=0.4)
    for serial, expected in [
        (
            dc.TransferMatrix(sector, dc.Weights(2, 3, 5, 7)),
            oracle.transfer(6, 3, (2, 3, 5, 7), 0.4),
        ),
        (dc.Hamiltonian(sector, -0.6), oracle.hamiltonian(6, 3, -0.6, 0.4)),
    ]:
        split = mpi.distribute(serial)
        matrix = split.gather(split @ np.eye(20)[split.indices], root=None)
        assert_allclose(matrix, expected, 1e-13, 1e-13)


@check
def transposes_twists_and_zero_weights(world):
    for sector in (dc.Sector(11, 4, twist=-1.1), dc.Sector(10, 7, twist=np.pi)):
        zeros = [dc.Weights(*w) for w in [(0, 1, 2, 3), (1, 0, 2, 3), (1, 2, 0, 0)]]
        for weights in (columns(sector.sites, complex), *zeros):
            compare(dc.TransferMatrix(sector, weights), beta=0.5 - 2j)
        for serial in (dc.TransferMatrix(sector, SKEW), dc.Hamiltonian(sector, 1.5)):
            split, x = mpi.distribute(serial), noise(sector.dim, complex)
            for ours, theirs in [(split.T, serial.T), (split.H, serial.H), (split.H.T, serial.H.T)]:
                assert_allclose(ours @ x[split.indices], (theirs @ x)[split.indices], 0, 1e-10)


@check
def sizes_across_windows_and_words(world):
    sizes = [(15, 7), (17, 11), (20, 10), (31, 3), (32, 29), (33, 2), (40, 4), (63, 61), (64, 3)]
    for sites, particles in [*sizes, *((64, particles) for particles in (0, 1, 63, 64))]:
        sector, kind = dc.Sector(sites, particles), (float, complex)[sites % 2]
        compare(dc.TransferMatrix(sector, SKEW), kind, beta=-0.5 * (particles % 2))
        compare(dc.Hamiltonian(sector, -0.8), kind, beta=-0.5 * (particles % 2))


@check
def chains_with_any_couplings(world):
    for seed, size in enumerate([(3, 1), (4, 2), (5, 2), (13, 6), (16, 9), (33, 3), (64, 62)] * 2):
        sector, couplings = chain_oracle.random_model(*size, seed)
        compare(dc.Hamiltonian(sector, **couplings), beta=seed % 3)
    # Majumdar and Ghosh's two coverings by singlets.
    ring = dc.Hamiltonian(dc.Sector(12), -1, hopping=-1, second_hopping=-0.5, second_delta=-0.5)
    assert_allclose(dc.eigensolve(mpi.distribute(ring), 2).values, [-18, -18])
    if world.size > 1:
        with pytest.raises(errors.InvalidValueError, match="field differs"):
            mpi.distribute(dc.Hamiltonian(dc.Sector(4), field=[1, 2, 3, 4 + world.rank]))


@check
def time_evolution(world):
    """Only one rank holds the imaginary part, and on two sites some hold nothing."""
    for serial, duration in [
        (dc.Hamiltonian(dc.Sector(9), -1, field=range(9), second_hopping=0.3), 2 - 1j),
        (dc.Hamiltonian(dc.Sector(2), 0.5), 3),
        (dc.Hamiltonian(dc.Sector(12, momentum=1), -1, second_hopping=0.3j), 1),
        (dc.Hamiltonian(dc.Sector(10, flip=-1), range(9), boundary="open"), 1),
        (dc.TransferMatrix(dc.Sector(8), SKEW), 0.02),
    ]:
        split, x = mpi.distribute(serial), noise(serial.shape[0], float) + 0j
        x[0] += 1j
        expected, piece = expm(-1j * duration * serial.toarray()) @ x, x[split.indices]
        found = dc.evolve(split, piece if piece.imag.any() else piece.real, duration)
        oracle.assert_close(split.gather(found, root=None), expected, 1e-10)
    with pytest.raises(errors.InvalidValueError, match="NaN"):
        dc.evolve(split, piece * (np.nan if world.rank == 0 else 1), 1)
    if world.size > 1:
        with pytest.raises(errors.InvalidValueError, match="time differs"):
            dc.evolve(split, piece, world.rank)


@check
def many_rounds_on_each_path(world):
    sector, before = dc.Sector(14, 6, twist=0.3), cpu.selected()
    paths = [{}, {"_SHORT_BLOCK": 0}, {"_SHORT_BLOCK": 0, "_LONG_BLOCK": 0}]
    with tuned(_layout, _SMALLEST_BUFFER=150):
        for turn, path in enumerate(paths * 2):
            cpu.select(cpu.supported()[turn % len(cpu.supported())])
            with tuned(_ring, _LOW_SITES=8, **path), tuned(_transpose, _FEW_RANKS=turn // 3 * 8):
                compare(dc.TransferMatrix(sector, SKEW), beta=2)
                compare(dc.TransferMatrix(dc.Sector(13, 8), SKEW))
        compare(dc.Hamiltonian(sector, 0.5), beta=2)
        compare(dc.Hamiltonian(dc.Sector(15, 9), 0.5))
    cpu.select(before)


@check
def hosts_with_and_without_common_memory(world):
    """Pairs of ranks pose as hosts, so that some rows are copied and some are sent."""
    serial = dc.TransferMatrix(dc.Sector(14, 8), SKEW)
    x = noise(serial.shape[0], float)
    results = []
    for per_host, room in [(4, 2**30), (2, 2**30), (1, 2**30), (2, 2**30 * (world.rank < 2))]:
        comm, host = world.Dup(), world.Split(world.rank // per_host)
        fakes = {"_neighbours": lambda *_, h=host: h, "_free_common_memory": lambda r=room: r}
        with tuned(_host, **fakes), tuned(_layout, _SMALLEST_BUFFER=200):
            split = compare(serial, comm=comm)
            results.append(split @ x[split.indices])
            compare(serial, complex, comm=comm)
        assert (split._team.host._window is not None) == (host.size > 1 and room > 0)
        assert_array_equal(results[-1], results[0])
        comm.Free()


@check
def threads_change_no_bit(world):
    sector = dc.Sector(18, 8)
    with tuned(_chain, _CHUNK=500), tuned(_ring, _CHUNK=500), tuned(_transpose, _COPY_CHUNK=500):
        for make in (dc.TransferMatrix, dc.Hamiltonian):
            one, three = (compare(make(sector, workers=workers)) for workers in (1, 3))
            x = noise(len(one.indices), float, world.rank)
            assert_array_equal(one @ x, three @ x)


@check
def messages_stay_under_a_lowered_limit(world):
    sector = dc.Sector(12, 5, twist=0.2)

    def longest_message():
        with spying() as spy:
            split = compare(dc.TransferMatrix(sector, SKEW))
            compare(dc.Hamiltonian(sector, 0.5))
            x = noise(sector.dim, complex)
            assert_array_equal(split.gather(split.scatter(x), root=None), x)
            dense = dc.eigensolve(mpi.distribute(dc.Hamiltonian(dc.Sector(5))))
            assert_allclose(dense.values, dc.exact.energies(dc.Sector(5)).min())
            assert mpi.spread(bytes, [500, 700]) == [bytes(500), bytes(700)]
        return max(spy.lengths)

    assert longest_message() > 1000
    for limit in (1000, 100):
        with tuned(limits, MAX_MESSAGE_BYTES=limit):
            assert longest_message() <= limit


@check
def footprint_is_what_a_product_takes(world):
    for make in (dc.TransferMatrix, dc.Hamiltonian):
        serial = make(dc.Sector(16, 7, twist=1))
        split, model = mpi.distribute(serial), mpi.footprint(serial, world.size)
        with spying() as spy:
            piece = split @ np.ones(len(split.indices))
        assert max(world.allgather(spy.sent)) == model.traffic
        assert max(world.allgather(piece.nbytes)) == model.vector
        assert dc.estimate_memory(split).workspace == model.workspace
        if world.size > 1:
            assert max(world.allgather(split._workspaces.take(0).nbytes)) == model.workspace


@check
def any_layout_of_input(world):
    serial = dc.TransferMatrix(dc.Sector(7, 3), SKEW)
    split, whole = mpi.distribute(serial), np.arange(35) % 5
    x, expected = whole[split.indices], (serial @ whole)[split.indices]
    frozen = x.astype(float)
    frozen.flags.writeable = False
    for form in (x.tolist(), x.astype(">f8"), x.astype("f4"), frozen, np.repeat(frozen, 2)[::2]):
        assert_allclose(split @ form, expected)
    out = np.ones((len(x), 2))
    split.apply(np.stack([x, 2 * x], axis=1), out, beta=3)
    assert_allclose(out, np.stack([expected, 2 * expected], axis=1) + 3)


@check
def scatter_gather_and_vdot(world):
    for sector in (dc.Sector(2, 1), dc.Sector(9, 4)):
        split, root = mpi.distribute(dc.Hamiltonian(sector)), world.size - 1
        for whole in (noise(sector.dim, float), noise((sector.dim, 3), complex)[:, ::-1]):
            piece = split.scatter(whole if world.rank == root else None, root)
            assert_array_equal(piece, whole[split.indices])
            assert_array_equal(split.gather(piece), whole if world.rank == 0 else None)
            assert_array_equal(split.gather(piece, root=None), whole)
        assert split.vdot(piece[:, 0], piece[:, 1]) == pytest.approx(np.vdot(*whole.T[:2]))


@check
def solves_match_serial_ones(world):
    for serial, k, options in [
        (dc.TransferMatrix(dc.Sector(14)), 1, {}),
        (dc.TransferMatrix(dc.Sector(11, 5, twist=0.3), SKEW), 2, {}),
        (dc.TransferMatrix(dc.Sector(12), SKEW), 1, {"vectors": False}),
        (dc.Hamiltonian(dc.Sector(12)), 4, {}),
        (dc.Hamiltonian(dc.Sector(6), 0.5), 20, {}),
        (dc.Hamiltonian(dc.Sector(2, 1), 0.5), 2, {}),
        (dc.TransferMatrix(dc.Sector(5, 0)), 1, {}),
    ]:
        split = mpi.distribute(serial)
        ours, theirs = (dc.eigensolve(operator, k, **options) for operator in (split, serial))
        assert_allclose(ours.values, theirs.values, 0, 1e-9 * theirs.norm)
        assert len({values.tobytes() for values in world.allgather(ours.values)}) == 1
        assert ours.parameters == theirs.parameters
        if ours.vectors is not None:
            vectors = split.gather(ours.vectors, root=None)
            assert_allclose(serial @ vectors, vectors * ours.values, 0, 1e-9 * theirs.norm)
            assert_allclose(vectors.conj().T @ vectors, np.eye(k), 0, 1e-7)


@check
def unequal_columns_are_balanced(world):
    weights = [dc.Weights.dimers()] * 6 + [dc.Weights.dimers(1000, 1000)] * 6
    serial = dc.TransferMatrix(dc.Sector(12), weights).T
    split = mpi.distribute(serial)
    ours, theirs = dc.eigensolve(split), dc.eigensolve(serial)
    assert_allclose(ours.values, theirs.values, 1e-10)
    assert_allclose(split.gather(ours.vectors, root=None), theirs.vectors, 0, 1e-9)
    assert ours.parameters == theirs.parameters


@check
def solves_match_closed_forms(world):
    split = mpi.distribute(dc.Hamiltonian(dc.Sector(15, 7), -0.5))
    assert dc.eigensolve(split).values[0] == pytest.approx(-15, rel=1e-12)
    sector, weights = dc.Sector(14, 6), dc.Weights.dimers(1, 2)
    split = mpi.distribute(dc.TransferMatrix(sector, weights))
    least = dc.estimate_memory(split, vectors=False).minimum
    assert dc.estimate_memory(split, vectors=False, max_memory=least).method == "lanczos"
    level = dc.eigensolve(split, vectors=False, max_memory=least).values[0]
    assert level == pytest.approx(dc.exact.leading(sector, weights)[0].value, rel=1e-12)


@check
def checkpoints_resume_on_as_many_ranks(world):
    serial = dc.Hamiltonian(dc.Sector(12), 0.4)
    split = mpi.distribute(serial)
    solve = partial(dc.eigensolve, vectors=False)
    whole = solve(split)
    with pytest.raises(errors.ConvergenceError):
        solve(split, checkpoint="run.npz", max_products=12)
    assert len(list(Path().glob("run*.npz"))) == world.size
    if world.size > 1:
        before = Path("run.npz").read_bytes()
        fewer = world.Split(0 if world.rank < world.size - 1 else 1)
        with pytest.raises(errors.FileFormatError, match=f"ranks = {world.size}, not"):
            solve(mpi.distribute(serial, fewer), checkpoint="run.npz")
        assert Path("run.npz").read_bytes() == before
        fewer.Free()
    resumed = solve(split, checkpoint="run.npz")
    assert resumed.products == whole.products - 12
    assert_array_equal(resumed.values, whole.values)
    assert solve(split, checkpoint="run.npz").products == 0


@check
def filters_starts_and_left_vectors(world):
    serial = dc.Hamiltonian(dc.Sector(13), -1)
    split = mpi.distribute(serial)
    whole = dc.eigensolve(split, 5)
    assert_allclose(whole.values, dc.spectrum(serial, 5).values, 0, 1e-9)
    with pytest.raises(errors.ConvergenceError):
        dc.eigensolve(split, 5, checkpoint="filtered.npz", max_products=100)
    assert_array_equal(dc.eigensolve(split, 5, checkpoint="filtered.npz").vectors, whole.vectors)
    warm = dc.eigensolve(split, 2, start=whole.vectors[:, 2:])
    assert_allclose(warm.values, whole.values[:2], 0, 1e-9)
    near = dc.eigensolve(split, 2, near=-16)
    assert_allclose(near.values, dc.spectrum(serial, 2, near=-16).values, 0, 1e-9)

    serial = dc.TransferMatrix(dc.Sector(10), dc.Weights(1, 0.5j, 2, 1 - 1j))
    split = mpi.distribute(serial)
    result = dc.eigensolve(split, 2, left=True)
    result.save("left.npz")
    world.Barrier()
    joined = mpi.load("left.npz")
    left = split.gather(result.left_vectors, root=None)
    assert_array_equal(joined.left_vectors, left)
    assert_allclose(left.conj().T @ joined.vectors, np.eye(2), 0, 1e-9)
    assert_allclose(serial.H @ left, left * result.values.conj(), 0, 1e-8 * result.norm)


@check
def saved_pieces_load_on_any_ranks(world):
    for sector in (dc.Sector(3, 1), dc.Sector(8, twist=0.5)):
        serial = dc.Hamiltonian(sector, 0.3)
        split = mpi.distribute(serial)
        result = dc.eigensolve(split, 2)
        result.save("levels.npz")
        whole = split.gather(result.vectors, root=None)
        world.Barrier()
        assert_array_equal(mpi.load("levels.npz").vectors, whole)
        group = world.Split(world.rank == 0)
        for other in (split, mpi.distribute(serial, group)):
            loaded = mpi.load("levels.npz", other)
            assert_array_equal(loaded.vectors, whole[other.indices])
            assert_array_equal(loaded.values, result.values)
        group.Free()
        world.Barrier()
    with pytest.raises(errors.InvalidValueError, match=r"levels of Sector\(8, 4"):
        mpi.load("levels.npz", mpi.distribute(dc.Hamiltonian(dc.Sector(8, 3))))
    stale = dc.eigensolve(mpi.distribute(dc.Hamiltonian(sector, 0.31)), 2)
    if world.rank == 1:
        stale.save("levels.npz")
    world.Barrier()
    if world.size > 1:
        with pytest.raises(errors.FileFormatError, match="not rank 1's piece"):
            mpi.load("levels.npz")
        with pytest.raises(errors.FileFormatError, match="pass the name given to save"):
            mpi.load("levels.rank1.npz")


@check
def spread_gives_each_item_to_one_rank(world):
    blocks, done = dc.blocks(dc.Sector(8)), []

    def ground(block):
        done.append(block)
        return dc.eigensolve(dc.Hamiltonian(block)).values[0]

    energies = mpi.spread(ground, iter(blocks))
    counts = world.allgather(len(done))
    assert sum(counts) == len(blocks)
    assert min(counts) > 0
    assert_allclose(energies, [dc.exact.energies(block).min() for block in blocks], 0, 1e-12)
    assert mpi.spread(abs, []) == []
    assert mpi.spread(len, [{"a", "b"}, (object(), np.ones(2))]) == [2, 2]
    assert mpi.spread(lambda _: world.rank, [1, 9], cost=float) == [min(1, world.size - 1), 0]


@check
def ranks_share_the_host(world):
    split = mpi.distribute(dc.Hamiltonian(dc.Sector(16)))
    assert sum(world.allgather(split.workers)) <= max(os.cpu_count(), world.size)
    assert mpi.spread(threads.resolve_workers, [None]) == world.allgather(split.workers)[:1]
    with mock.patch.dict(os.environ, DIMERC_NUM_THREADS="5"):
        assert split.workers == 5
        assert mpi.distribute(dc.Hamiltonian(split.sector, workers=7)).workers == 7
    with tuned(memory, _system_headroom=lambda: 12 * 10**6):
        assert dc.estimate_memory(split).available == 12 * 10**6 // world.size
        assert mpi.spread(lambda _: memory.available_memory(), [0]) == [12 * 10**6 // world.size]
        assert memory.available_memory() == 12 * 10**6
    assert dc.estimate_memory(split, max_memory="6MB").available == 6 * 10**6 // world.size
    with pytest.raises(errors.InsufficientMemoryError):
        dc.eigensolve(mpi.distribute(dc.TransferMatrix(dc.Sector(56))))


@check
def other_communicators(world):
    serial = dc.TransferMatrix(dc.Sector(9), SKEW)
    group = world.Split(world.rank % 2, -world.rank)
    split = compare(serial, comm=group)
    assert (split.rank, split.ranks) == (group.rank, group.size)
    with pytest.raises(errors.InvalidTypeError, match="cannot be pickled"):
        pickle.dumps(split)
    group.Free()
    with pytest.raises(errors.InvalidValueError, match="freed"):
        split @ np.ones(len(split.indices))
    for comm in (group, "world"):
        with pytest.raises(errors.InvalidTypeError, match="intracommunicator"):
            mpi.distribute(serial, comm)


@check
def pickles_and_repr(world):
    split = compare(dc.TransferMatrix(dc.Sector(12), SKEW).T, comm=world)
    x = noise(len(split.indices), float)
    assert len(pickle.dumps(split)) < 2000
    for twin in (pickle.loads(pickle.dumps(split)), copy.copy(split)):
        assert_array_equal(twin @ x, split @ x)
        assert repr(twin) == f"distribute({split.operator!r})"


@check
def bad_input_is_refused(world):
    split = mpi.distribute(dc.Hamiltonian(dc.Sector(8)))
    x = np.ones(len(split.indices))
    for call, text in [
        (lambda: mpi.distribute(np.eye(2)), "only the ring's"),
        (lambda: mpi.distribute(dc.TransferMatrix(dc.Sector(8, momentum=0))), "mpi.spread"),
        (lambda: split @ np.ones(71), "this rank's piece of x must have shape"),
        (lambda: split.apply(x, x), "overlaps"),
        (lambda: split.apply(x, beta=1), "pass `out`"),
        (lambda: split.apply(1j * x, x.copy()), "complex128"),
        (lambda: split.gather(x, root=world.size), "root must be"),
        (lambda: split.scatter(np.ones(3)), r"shape \(70,\)"),
        (lambda: split.vdot(x, x[:, None]), "two vectors"),
        (lambda: mpi.spread(None, [1]), "callable"),
        (lambda: mpi.spread(abs, 3), "iterable"),
        (lambda: mpi.spread(abs, [-1], cost=float), "negative"),
    ]:
        with pytest.raises(dc.DimercError, match=text):
            call()
    with pytest.raises(TypeError):
        dc.eigensolve(split + split)
    compare(split.operator)


@check
def ranks_that_differ_all_raise(world):
    if world.size == 1:
        return
    odd, last = world.rank == world.size - 1, world.size - 1
    split, other = (mpi.distribute(dc.Hamiltonian(dc.Sector(10), delta)) for delta in (0, 1))
    x = np.ones(len(split.indices))
    for call, text in [
        (lambda: mpi.distribute(dc.Hamiltonian(split.sector, 1.0 * odd)), "delta differs.*1.0"),
        (lambda: mpi.distribute(dc.Hamiltonian(dc.Sector(10 + odd))), f"sector.*rank {last} has"),
        (lambda: (other if odd else split) @ x, "delta differs"),
        (lambda: (split.T if odd else split) @ x, "transposition differs"),
        (lambda: split @ (1j * x if odd else x), "type of the vectors differs"),
        (lambda: split @ np.ones((len(x), 1 + odd)), "number of columns differs"),
        (lambda: split.gather(x) if odd else split @ x, f"a product while rank {last} is at a gat"),
        (lambda: dc.eigensolve(split, 1 + odd), "k differs"),
        (lambda: dc.eigensolve(split, which="largest" if odd else None), "which differs"),
        (lambda: dc.eigensolve(split, checkpoint="a.npz" if odd else None), "checkpoint differs"),
        (lambda: mpi.spread(abs, [1, 2 + odd]), "item 1 differs"),
    ]:
        with pytest.raises(dc.DimercError, match=text):
            call()
    compare(split.operator)


@check
def an_error_on_one_rank_reaches_all(world):
    split, odd = mpi.distribute(dc.TransferMatrix(dc.Sector(10))), world.rank == 0
    with pytest.raises(errors.InvalidValueError if odd else mpi.RankError, match="must have shape"):
        split @ np.ones(len(split.indices) + odd)
    with pytest.raises(ZeroDivisionError if odd else mpi.RankError, match="division by zero"):
        mpi.spread(lambda n: 1 / n, range(5))
    # The failing rank does not wait for one that is busy, and they fall into step later.
    with tuned(_team, _PATIENCE=0), pytest.raises(ZeroDivisionError if odd else mpi.RankError):
        mpi.spread(lambda n: time.sleep(0.1 / n), range(2))
    compare(split.operator)
    comm = world.Dup()
    split = compare(split.operator, comm=comm)
    if not odd:
        with pytest.raises(mpi.RankError, match="rank 0 has exited or freed the communicator"):
            dc.eigensolve(split)
    comm.Free()


if __name__ == "__main__":
    from mpi4py import MPI

    warnings.simplefilter("error")
    with open(f"passed{MPI.COMM_WORLD.rank}.txt", "w", buffering=1) as record:
        for function in CHECKS:
            if function.__name__ in sys.argv[1:] or not sys.argv[1:]:
                function(MPI.COMM_WORLD)
                print(function.__name__, file=record)
