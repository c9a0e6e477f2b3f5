"""What every rank checks of shared work, shared hosts, and errors that reach all ranks."""

import copy
import os
import pickle
import time
from unittest import mock

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from rank_tools import SKEW, check, compare, noise, tuned

import dimerc as dc
from dimerc import errors, mpi
from dimerc._runtime import memory, threads
from dimerc.mpi import _team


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
