"""What every rank checks of eigensolves, time evolution and their files."""

from functools import partial
from pathlib import Path

import numpy as np
import oracle
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from rank_tools import SKEW, check, noise
from scipy.linalg import expm

import dimerc as dc
from dimerc import errors, mpi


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
