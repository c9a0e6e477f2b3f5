import functools
import math
import pickle
import threading

import numpy as np
import oracle
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from level_checks import check
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import dimerc as dc
from dimerc._krylov.space import VectorSpace
from dimerc._operators.contract import Engine
from dimerc.errors import ConvergenceError, FloatRangeError, InsufficientMemoryError


@pytest.mark.parametrize("seed", range(4))
def test_xx_ring_keeps_its_degenerate_levels(seed):
    hamiltonian = dc.Hamiltonian(dc.Sector(12, 6))
    result = dc.eigensolve(hamiltonian, 10, seed=seed)
    assert result.values == pytest.approx(xx_spectrum()[:10], abs=1e-12)
    assert np.allclose(result.vectors.T @ result.vectors, np.eye(10), rtol=0, atol=1e-11)
    assert result.products < 900


@functools.cache
def xx_spectrum():
    return np.linalg.eigvalsh(oracle.hamiltonian(12, 6))


# A. W. Sandvik, Vietri lecture programs: the ground energy of the sum of S.S on a ring.
@pytest.mark.parametrize(
    ("sites", "energy"),
    [(2, -1.5), (4, -2.0), (6, -2.8027756377), (8, -3.6510934089), (12, -5.3873909174)],
)
def test_published_heisenberg_energies(simd, sites, energy):
    (value,) = dc.eigensolve(dc.Hamiltonian(dc.Sector(sites), -1)).values
    assert (value + sites / 2) / 2 == pytest.approx(energy, abs=1e-10)


@pytest.mark.parametrize("k", [1, 2, 5])
@pytest.mark.parametrize(
    ("delta", "twist", "which"),
    [(1, 0, "lowest"), (5, 0, "lowest"), (0.4, 0.7, "lowest"), (0, 0, "largest")],
)
def test_hamiltonians(delta, twist, which, k):
    operator = dc.Hamiltonian(dc.Sector(10, 5, twist=twist), delta)
    result = dc.eigensolve(operator, k, which=which)
    matrix = oracle.hamiltonian(10, 5, delta, twist)
    if (delta, k) == (1, 1):
        # The uniform start is the answer, so the solver never sees the size of H.
        assert abs(result.values[0]) < 1e-14
    else:
        check(result, matrix, k, which)


@pytest.mark.parametrize("k", [1, 4])
@pytest.mark.parametrize(
    ("weights", "twist"),
    [
        (dc.Weights.dimers(), 0),
        (dc.Weights.dimers(), 1.1),
        (dc.Weights.dimers(2, 3), 0),
        (dc.Weights(1, 1, -0.1, 1), 0),
        (dc.Weights(1, 1, -3, 1), 0),
        (dc.Weights(1, 0.5j, 2, 1 - 1j), 0),
        (dc.Weights.spectral(-0.05), 0),
        (dc.Weights.spectral(0), 0),
        (dc.Weights.spectral(2.0), math.pi),
        (dc.Weights(1, 1, 0, 0), 0),
        (dc.Weights(0, 0, 0, 0), 0),
        ([dc.Weights(1 + j / 7, 1, 2, 1 / (j + 1)) for j in range(10)], 0),
    ],
    ids=range(12),
)
def test_transfer_matrices(weights, twist, k):
    operator = dc.TransferMatrix(dc.Sector(10, 5, twist=twist), weights)
    check(dc.eigensolve(operator, k), operator.toarray(), k, "largest")


@given(
    weights=st.tuples(*[st.sampled_from([-2, -1, -0.3, 0, 0.1, 0.7, 1, 3, 1j])] * 4),
    particles=st.sampled_from([2, 4]),
    k=st.integers(1, 6),
    vectors=st.booleans(),
)
def test_any_weights(weights, particles, k, vectors):
    operator = dc.TransferMatrix(dc.Sector(10, particles), dc.Weights(*weights))
    check(dc.eigensolve(operator, k, vectors=vectors), operator.toarray(), k, "largest")


def test_the_largest_modulus_may_be_at_the_negative_end():
    weights = dc.Weights(1, 1, -0.1, 1)
    assert abs(dc.eigensolve(dc.TransferMatrix(dc.Sector(12, 1), weights)).values[0]) == (
        pytest.approx(2.1)
    )
    # The top converges at once; the bottom, which is larger, hides in a cluster.
    diagonal = np.concatenate([[1.0], np.linspace(-1.00001, 0, 2000)])
    result = dc.eigensolve(scipy.sparse.diags_array(diagonal), which="largest")
    assert result.values == pytest.approx([-1.00001], abs=1e-12)


@pytest.mark.parametrize(("sites", "particles"), [(5, 0), (64, 64), (2, 1), (6, 3), (10, 3)])
def test_whole_spectra(sites, particles):
    sector = dc.Sector(sites, particles)
    for operator, which in [
        (dc.Hamiltonian(sector, 0.3), "lowest"),
        (dc.TransferMatrix(sector, dc.Weights(2, 3, 5, 7)), "largest"),
    ]:
        check(dc.eigensolve(operator, sector.dim), operator.toarray(), sector.dim, which)


@pytest.mark.parametrize("weights", [dc.Weights.dimers(), dc.Weights.dimers(1, 2)])
def test_the_perron_pair_is_real_and_positive(weights):
    result = dc.eigensolve(dc.TransferMatrix(dc.Sector(14), weights))
    assert result.values.dtype == result.vectors.dtype == float
    assert (result.vectors > 0).all()
    assert result.products < 25


@pytest.mark.parametrize("vectors", [True, False])
@pytest.mark.parametrize(
    ("weights", "k", "method"),
    [
        (dc.Weights.dimers(), 1, "lanczos"),
        (dc.Weights(1, 1, -3, 1), 1, "lanczos"),
        (dc.Weights.dimers(1, 3), 1, "lanczos"),
        (dc.Weights.dimers(), 3, "krylov-schur"),
        (dc.Weights.dimers(2, 3), 3, "krylov-schur"),
    ],
)
def test_the_least_memory_is_enough_and_needed(weights, k, method, vectors):
    operator = dc.TransferMatrix(dc.Sector(11, 4), weights)
    least = dc.estimate_memory(operator, k, vectors=vectors).minimum
    estimate = dc.estimate_memory(operator, k, vectors=vectors, max_memory=least)
    assert (estimate.method, estimate.total, estimate.fits) == (method, least, True)
    if method == "lanczos":
        assert estimate.basis == (2 + vectors) * 8 * 330
    result = dc.eigensolve(operator, k, vectors=vectors, max_memory=least)
    check(result, operator.toarray(), k, "largest")
    with pytest.raises(InsufficientMemoryError, match="raise max_memory"):
        dc.eigensolve(operator, k, vectors=vectors, max_memory=least - 1)


def test_kept_vectors_save_products_and_change_no_bit():
    operator = dc.Hamiltonian(dc.Sector(16), -1)
    roomy = dc.eigensolve(operator)
    tight = dc.eigensolve(operator, max_memory=dc.estimate_memory(operator).minimum)
    assert np.array_equal(roomy.vectors, tight.vectors)
    assert roomy.products < tight.products - 20


@pytest.mark.parametrize("k", [1, 2])
def test_a_seed_fixes_every_bit_for_any_workers(k):
    sector = dc.Sector(20, 8, twist=0.5)
    first, second = (
        dc.eigensolve(dc.TransferMatrix(sector, workers=workers), k, seed=7, tol=1e-3)
        for workers in (1, 3)
    )
    assert np.array_equal(first.values, second.values)
    assert np.array_equal(first.vectors, second.vectors)


@pytest.mark.parametrize("k", [1, 3])
@pytest.mark.parametrize("momentum", [0, 3])
def test_a_block_is_stored_only_if_that_fits(momentum, k):
    sector = dc.Sector(16, momentum=momentum)
    operator = dc.Hamiltonian(sector)
    roomy = dc.estimate_memory(operator, k)
    assert roomy.stored > 0
    assert dc.estimate_memory(operator, k, max_memory=roomy.minimum).stored == 0
    expected = [level.energy for level in dc.exact.lowest(sector, k)]
    for max_memory in (None, roomy.minimum):
        result = dc.eigensolve(operator, k, max_memory=max_memory)
        assert result.values == pytest.approx(expected, abs=1e-11)


def test_an_empty_block_has_no_levels():
    with pytest.raises(ValueError, match="dimension, 0; choose another block"):
        dc.eigensolve(dc.Hamiltonian(dc.Sector(4, 0, momentum=1)))


def test_seeds_differ():
    operator = dc.Hamiltonian(dc.Sector(12))
    first, second = (dc.eigensolve(operator, 2, seed=seed).vectors[:, 1] for seed in (0, 1))
    assert abs(first @ second) < 0.999


@pytest.mark.parametrize("scale", [1e-250, 1e-120, 1e120, 1e290])
@pytest.mark.parametrize(("sites", "k"), [(6, 2), (10, 1), (10, 3)])
def test_operators_whose_squares_leave_float64(scale, sites, k):
    matrix = oracle.hamiltonian(sites, sites // 2, 0.5)
    result = dc.eigensolve(scale * matrix, k, which="lowest")
    assert result.values / scale == pytest.approx(np.linalg.eigvalsh(matrix)[:k], abs=1e-10)


@pytest.mark.parametrize("which", ["largest", "lowest"])
@pytest.mark.parametrize("dtype", [float, complex])
def test_scipy_operators(which, dtype):
    matrix = oracle.random_vector(1, (200, 200), dtype)
    for form in (matrix, matrix + matrix.conj().T):
        check(dc.eigensolve(aslinearoperator(form), 3, which=which), form, 3, which)


def test_sums_and_products_of_operators():
    sector = dc.Sector(10)
    transfer, hamiltonian = dc.TransferMatrix(sector), dc.Hamiltonian(sector)
    matrix = transfer.toarray() @ hamiltonian.toarray() + 3 * hamiltonian.toarray()
    result = dc.eigensolve(transfer @ hamiltonian + 3 * hamiltonian, 2, which="lowest")
    check(result, matrix, 2, "lowest")


def test_levels_that_all_tie_in_modulus():
    operator = dc.TransferMatrix(dc.Sector(10, twist=1), dc.Weights.spectral(1j))
    check(dc.eigensolve(operator), operator.toarray(), 1, "largest")
    with pytest.raises(ConvergenceError, match="same modulus") as caught:
        dc.eigensolve(operator, max_memory="200kB")
    assert caught.value.partial.products < 500


def test_a_multiple_of_the_identity():
    check(
        dc.eigensolve(3 * np.eye(200, dtype=int), 4, which="lowest"), 3 * np.eye(200), 4, "lowest"
    )


@pytest.mark.parametrize("k", [1, 3])
def test_giving_up_carries_the_partial_result(k):
    operator = dc.Hamiltonian(dc.Sector(14))
    with pytest.raises(ConvergenceError, match="raise max_products") as caught:
        dc.eigensolve(operator, k, max_products=12)
    partial = pickle.loads(pickle.dumps(caught.value)).partial
    true = np.linalg.norm(operator @ partial.vectors - partial.vectors * partial.values, axis=0)
    assert partial.residuals == pytest.approx(true / partial.norm)
    assert partial.residuals.min() > 1e-10


@pytest.mark.parametrize(("sites", "k"), [(6, 1), (12, 1), (12, 2)])
@pytest.mark.parametrize("vectors", [True, False])
def test_an_unreachable_tolerance_fails_quickly(sites, k, vectors):
    operator = dc.Hamiltonian(dc.Sector(sites))
    with pytest.raises(RuntimeError, match="raise tol") as caught:
        dc.eigensolve(operator, k, tol=1e-30, vectors=vectors)
    assert caught.value.partial.values[0] == pytest.approx(-2 / math.sin(math.pi / sites))
    assert caught.value.partial.products < 600


@pytest.mark.parametrize(
    ("arguments", "kind", "text"),
    [
        ({"k": 21}, ValueError, "k = 21 is more than the dimension, 20"),
        ({"k": 0}, ValueError, "k must be at least 1"),
        ({"k": 2.0}, TypeError, "k must be an integer"),
        ({"which": "LM"}, ValueError, "'largest', 'lowest'"),
        ({"vectors": "no"}, TypeError, "True or False"),
        ({"tol": 0}, ValueError, "between 0 and 1"),
        ({"tol": math.nan}, ValueError, "finite"),
        ({"seed": -1}, ValueError, "seed"),
        ({"max_memory": "lots"}, ValueError, "such as '12GB'"),
        ({"max_memory": -5}, ValueError, "positive"),
        ({"max_products": 0}, ValueError, "max_products"),
        ({"progress": "yes"}, TypeError, "progress"),
        ({"checkpoint": 3}, TypeError, "must be a path"),
        ({"checkpoint": ""}, ValueError, "must name a file"),
    ],
)
def test_bad_arguments(arguments, kind, text):
    with pytest.raises(kind, match=text) as caught:
        dc.eigensolve(dc.Hamiltonian(dc.Sector(6)), **arguments)
    assert isinstance(caught.value, dc.DimercError)


def test_bad_operators():
    with pytest.raises(ValueError, match="pass which="):
        dc.eigensolve(np.eye(3))
    with pytest.raises(ValueError, match=r"shape \(2, 3\)"):
        dc.eigensolve(np.ones((2, 3)), which="lowest")
    for wrong in (dc.Sector(4), "H", np.ones(3), np.array([["a"]]), dc.Hamiltonian):
        with pytest.raises(TypeError, match="operator must be"):
            dc.eigensolve(wrong, which="lowest")
    with pytest.raises(FloatRangeError, match="NaN"):
        dc.eigensolve(np.diag([1, np.nan]), which="lowest")
    with pytest.raises(TypeError, match="complex dtype"):
        dc.eigensolve(LinearOperator((9, 9), lambda x: 1j * x, dtype=float), which="lowest")


@pytest.mark.parametrize("sites", [44, 64])
def test_a_solve_too_large_is_refused_with_its_size(sites):
    for operator in (dc.TransferMatrix(dc.Sector(sites)), dc.Hamiltonian(dc.Sector(sites))):
        with pytest.raises(MemoryError, match=r"needs [\d.]+ [TE]B.*symmetry block"):
            dc.eigensolve(operator)


def test_sizes_may_be_words():
    operator = dc.Hamiltonian(dc.Sector(8))
    for text, size in [("12MB", 12e6), ("1.5 mib", 1.5 * 2**20), ("3e4", 3e4), ("2k", 2000)]:
        assert dc.estimate_memory(operator, max_memory=text).available == size


def test_progress_is_shown_only_when_asked(capsys):
    operator = dc.Hamiltonian(dc.Sector(10))
    result = dc.eigensolve(operator)
    assert capsys.readouterr() == ("", "")
    assert repr(result).startswith("Eigenpairs(values=[-6.47213595], vectors=<shape (252, 1)>")
    dc.eigensolve(operator, progress=True)
    assert "eigensolve" in capsys.readouterr().err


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
