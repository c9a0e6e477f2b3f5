"""Eigensolves whose vectors are split over ranks, with threads in place of MPI."""

import threading

import numpy as np
import pytest

import dimerc as dc
from dimerc._krylov.space import VectorSpace
from dimerc._operators.contract import Engine


class ThreadSpace(VectorSpace):
    """Ranks played by threads."""

    def __init__(self, cuts, rank, board, barrier):
        super().__init__(cuts[-1])
        self.offset, self.local_size = cuts[rank], cuts[rank + 1] - cuts[rank]
        self.rank, self.ranks = rank, len(board)
        self.board, self.barrier = board, barrier

    def gather(self, value):
        self.board[self.rank] = np.copy(value)
        self.barrier.wait(30)
        values = list(self.board)
        self.barrier.wait(30)
        return values

    def sum(self, values):
        return sum(self.gather(values))

    def minimum(self, value):
        return float(min(self.gather(value)))


class SplitEngine(Engine):
    cost = 5

    def __init__(self, sector, space):
        self.whole, self.space = dc.Hamiltonian(sector), space

    def product(self, x, out, beta, workers):
        image = self.whole @ np.concatenate(self.space.gather(x))
        out[:] = image[self.space.offset :][: len(out)] + (beta * out if beta else 0)


def on_ranks(sector, cuts, work):
    ranks = len(cuts) - 1
    board, barrier, results = [None] * ranks, threading.Barrier(ranks), [None] * ranks

    def serve(rank):
        operator = dc.Hamiltonian(sector)
        operator._space = ThreadSpace(cuts, rank, board, barrier)
        operator._engine = SplitEngine(sector, operator._space)
        try:
            results[rank] = work(operator)
        except dc.DimercError as error:
            results[rank] = error

    threads = [threading.Thread(target=serve, args=(rank,)) for rank in range(ranks)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    return results


@pytest.mark.parametrize(("sites", "k"), [(6, 2), (10, 1), (10, 2)])
def test_vectors_split_over_ranks(sites, k):
    sector = dc.Sector(sites, twist=0.3)
    pieces = on_ranks(sector, [0, 7, 7, sector.dim], lambda operator: dc.eigensolve(operator, k))
    whole = dc.eigensolve(dc.Hamiltonian(sector), k)
    assert all(np.array_equal(piece.values, pieces[0].values) for piece in pieces)
    assert pieces[0].values == pytest.approx(whole.values, abs=1e-12)
    joined = np.vstack([piece.vectors for piece in pieces])
    assert abs(np.vdot(joined[:, 0], whole.vectors[:, 0])) == pytest.approx(1)


def test_checkpoints_of_ranks(tmp_path):
    sector, path, other = dc.Sector(10, twist=0.3), tmp_path / "c.npz", tmp_path / "c.rank1.npz"

    def solve(cuts=(0, 100, 252), **options):
        return on_ranks(sector, cuts, lambda op: dc.eigensolve(op, checkpoint=path, **options))

    solve(max_products=10)
    behind = other.read_bytes()
    solve(max_products=10)
    assert all(isinstance(error, dc.DimercError) for error in solve([0, 100, 200, 252]))
    assert "it has ranks = 2, not 1" in str(solve([0, 252])[0])
    # As if rank 1 had been killed just before it renamed its draft.
    draft = other.rename(tmp_path / "aside")
    other.write_bytes(behind)
    assert "older than the other ranks" in str(solve()[1])
    draft.rename(tmp_path / ".c.rank1.npz.partial")
    fresh = on_ranks(sector, [0, 100, 252], dc.eigensolve)
    for resumed, expected in zip(solve(), fresh, strict=True):
        assert np.array_equal(resumed.vectors, expected.vectors)
