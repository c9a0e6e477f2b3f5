"""What every rank checks of a Hamiltonian in a block."""

from contextlib import ExitStack
from pathlib import Path

import block_oracle
import numpy as np
import oracle
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from rank_tools import check, compare, noise, spying, tuned

import dimerc as dc
from dimerc import errors, mpi
from dimerc._kernels import cpu
from dimerc._model import block_basis, representatives
from dimerc._operators.contract import Fusion
from dimerc.mpi import _block

SYMMETRIC = {"momentum": 0, "reflection": 1, "flip": 1}


def small_rounds():
    stack = ExitStack()
    stack.enter_context(tuned(_block, ROWS=64, _GATHERED=50))
    stack.enter_context(tuned(representatives, _CANDIDATES=500))
    return stack


@check
def every_small_block(world):
    """Many have fewer states than there are ranks, and some have none."""
    for sites, particles, twist in [(2, 1, 0), (4, 2, 0), (5, 0, 0), (6, 3, 0), (7, 3, 0.7)]:
        for block in block_oracle.every_block(sites, particles, twist):
            split = mpi.distribute(dc.Hamiltonian(block, -0.6))
            isometry = block_oracle.isometry(block)
            plain = oracle.hamiltonian(sites, particles, -0.6, twist)
            x = noise(block.dim, complex)
            expected = isometry.conj().T @ plain @ isometry @ x
            assert_allclose(split @ x[split.indices], expected[split.indices], 0, 1e-12)


@check
def stored_or_not_in_many_rounds(world):
    blocks = [
        dc.Sector(20, **SYMMETRIC),
        dc.Sector(18, momentum=9, reflection=-1, flip=-1),
        dc.Sector(17, 7, momentum=3, twist=0.4),
        dc.Sector(14, flip=-1),
        dc.Sector(33, 30, momentum=0),
        dc.Sector(64, 3, momentum=32, reflection=1),
    ]
    before = cpu.selected()
    for number, block in enumerate(blocks):
        cpu.select(cpu.supported()[number % len(cpu.supported())])
        with small_rounds():
            serial = dc.Hamiltonian(block, 0.3, workers=1 + number % 2)
            split = compare(serial, beta=0.5)
            x, y, mine = noise(block.dim, complex), noise(block.dim, complex, 1), split.indices
            assert_allclose(split.T @ x[mine], (serial.T @ x)[mine], 0, 1e-12)
            expected, engine = 2 * (serial @ x - 3 * x) - y, split._engine
            far = engine._shares.list_bytes(near_too=False)
            for size, is_whole in [(far // 8, False), (far, True), (10**7, True)]:
                stored, out = engine.stored(None, size), y[mine]
                assert (len(stored._stored) == len(stored._starts())) == is_whole
                overlap = stored.fused(x[mine], out, Fusion(2.0, 3.0, -1.0, True), split.workers)
                assert_allclose(out, expected[mine], 0, 1e-12)
                assert_allclose(world.allreduce(overlap), np.vdot(x, expected), 1e-12)
    cpu.select(before)


@check
def a_rank_holds_its_share_and_sends_little_at_a_time(world):
    block = dc.Sector(22, momentum=0, flip=1)
    with small_rounds():
        split = mpi.distribute(serial := dc.Hamiltonian(block))
        x = noise(len(split.indices), float)
        split @ x
        stored = split._engine.stored(None, 10**8)
        with spying() as spy:
            stored.product(x, np.empty_like(x), 0.0, 1)
        with spying() as anew:
            split @ x
        footprint = mpi.footprint(serial, world.size)
    assert block._group not in block_basis._living
    assert split._engine._table.basis.dim == len(split.indices) <= -(-block.dim // world.size)
    assert footprint.traffic / 4 <= spy.sent <= footprint.traffic
    assert max(anew.lengths) < footprint.vector / 4


@check
def solves_and_their_files(world):
    serial = dc.Hamiltonian(dc.Sector(20, **SYMMETRIC), -1)
    split, expected = mpi.distribute(serial), dc.eigensolve(serial, 3)
    assert_allclose(dc.eigensolve(split, 3).values, expected.values, 0, 1e-9)
    whole = dc.eigensolve(split)
    least = dc.estimate_memory(split).minimum
    assert dc.estimate_memory(split, max_memory=least).stored == 0
    assert_allclose(dc.eigensolve(split, max_memory=least).values, expected.values[:1], 0, 1e-11)
    with pytest.raises(errors.ConvergenceError):
        dc.eigensolve(split, checkpoint="block.npz", max_products=12)
    assert len(list(Path().glob("block*.npz"))) == world.size
    resumed = dc.eigensolve(split, checkpoint="block.npz")
    assert_array_equal(resumed.vectors, whole.vectors)

    whole.save("ground.npz")
    world.Barrier()
    assert_allclose(mpi.load("ground.npz").vectors, expected.vectors[:, :1], 0, 1e-8)
    assert_array_equal(mpi.load("ground.npz", split).vectors, whole.vectors)
    other = mpi.distribute(dc.Hamiltonian(dc.Sector(20, momentum=0, reflection=-1, flip=1)))
    with pytest.raises(errors.InvalidValueError, match="holds levels of"):
        mpi.load("ground.npz", other)
