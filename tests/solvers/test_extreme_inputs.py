"""Weights that all but vanish, and levels that crowd: a true error, or a prompt refusal."""

import flint
import numpy as np
import pytest
import scipy.linalg

import dimerc as dc
from dimerc._solvers import lapack, plan
from dimerc._solvers.structure import components, perron_pair
from dimerc.errors import ConvergenceError

DIMER = (1, 1, 2, 1)


@pytest.fixture
def no_way_out(monkeypatch):
    monkeypatch.setattr(plan, "_DENSE_IF_STALLED", 0)


def ring(faces, **options):
    return dc.TransferMatrix(dc.Sector(len(faces), **options), [dc.Weights(*x) for x in faces])


def diluted(sites, seed, small):
    """Dimers, with about a fifth of the weights set to `small`."""
    generator = np.random.default_rng(seed)
    return ring(np.where(generator.random((sites, 4)) < 0.2, small, DIMER).tolist())


def exact_levels(matrix):
    rows = [[flint.fmpq(*x.as_integer_ratio()) for x in row] for row in matrix.tolist()]
    roots = flint.fmpq_mat(rows).charpoly().complex_roots()
    return np.array([complex(root) for root, count in roots for _ in range(count)])


def faint(code, small):
    """Faces from words of four letters, in which e stands for `small`."""
    return [[small if x == "e" else int(x) for x in face] for face in code.split()]


FAINT = {
    "1e-8": (1e-8, "e121 1121 e12e 11e1 1eee 1121 1121 1121"),
    "1e-30": (1e-30, "1121 1121 1121 1121 e1e1 1121 1e21 1121 112e"),
    "tiny root": (1e-30, "1121 e1e1 ee21 e121 1121 1121 1121 1121 11e1"),
}


@pytest.mark.parametrize(
    ("case", "root"),
    [("1e-8", 1.0058809972), ("1e-30", 1.0998387783), ("tiny root", 3.92249585e-14)],
)
def test_the_root_of_nearly_reducible_weights(case, root):
    small, code = FAINT[case]
    result = dc.eigensolve(ring(faint(code, small)), vectors=False)
    assert result.values[0] == pytest.approx(root, rel=1e-8, abs=0)
    assert result.errors[0] < 1e-9 * root


@pytest.mark.parametrize("seed", range(4))
def test_a_search_that_cannot_be_confirmed_is_refused(no_way_out, seed):
    small, code = FAINT["tiny root"]
    with pytest.raises(ConvergenceError):
        dc.eigensolve(ring(faint(code, small)), vectors=False, seed=seed, max_products=600)


@pytest.mark.filterwarnings("ignore:the levels are so sensitive")
@pytest.mark.parametrize("small", [0, 1e-30, 1e-8, 1e-3])
@pytest.mark.parametrize("k", [1, 3])
def test_errors_cover_the_exact_levels_in_their_order(small, k):
    for seed in range(12):
        operator = diluted(6, seed, small)
        result = dc.eigensolve(operator, k, vectors=False)
        exact = exact_levels(operator.toarray())
        moduli = np.sort(abs(exact))[::-1][:k]
        assert (abs(result.values[:, None] - exact).min(axis=1) <= result.errors).all()
        assert (abs(abs(result.values) - moduli) <= result.errors + 2e-10 * result.norm).all()


@pytest.mark.parametrize("solve", [dc.eigensolve, dc.spectrum])
@pytest.mark.parametrize("size", [8, 20])
def test_a_large_jordan_cell_gives_its_mean_and_a_warning(size, solve):
    turn = np.linalg.qr(np.random.default_rng(size).normal(size=(size, size)))[0]
    with pytest.warns(RuntimeWarning, match="may be off by") as caught:
        result = solve(turn @ np.eye(size, k=1) @ turn.T, 3, which="largest")
    assert abs(result.values).max() < 1e-13
    assert caught[0].filename == __file__


def test_zero_weights_are_solved_part_by_part():
    result = dc.eigensolve(ring(faint("1121 1121 1021 1121 1020 1121 1121 1121", 0)))
    assert abs(result.values[0] - 1) <= result.errors[0] < 1e-9


@pytest.mark.parametrize("seed", range(5))
def test_components_leave_zeros_below_them(seed):
    generator = np.random.default_rng(seed)
    sizes = generator.integers(1, 5, 6)
    matrix = scipy.linalg.block_diag(*(np.ones((n, n)) for n in sizes))
    matrix += np.triu(generator.random(matrix.shape) < 0.3)
    shuffle = generator.permutation(len(matrix))
    matrix = matrix[np.ix_(shuffle, shuffle)]
    parts = components(matrix)
    assert sorted(map(len, parts)) == sorted(sizes)
    for i, part in enumerate(parts[1:], 1):
        assert not matrix[np.ix_(part, np.concatenate(parts[:i]))].any()


@pytest.mark.parametrize("size", [2, 7, 30])
@pytest.mark.parametrize("corner", [1e-3, 1e-40, 1e-250])
def test_the_perron_pair_of_a_cycle(size, corner):
    matrix = np.eye(size, k=1)
    matrix[-1, 0] = corner
    root, error, vector = perron_pair(matrix)
    exact = corner ** (1 / size)
    assert abs(root - exact) <= error + 1e-13 * exact < 1e-11 * exact
    assert vector / vector[0] == pytest.approx(exact ** np.arange(size), rel=1e-9, abs=0)


@pytest.mark.parametrize("step", range(6))
def test_a_uniform_start_that_meets_a_cluster(step):
    gap = 1e-6 * 1.6**step
    operator = ring([(1 + gap, 1, 1e-9, 1e-9)] * 6 + [(1, 1 + gap, 1e-9, 1e-9)] * 6)
    result = dc.eigensolve(operator)
    root = abs(np.linalg.eigvals(operator.toarray())).max()
    assert abs(result.values[0] - root) <= result.errors[0]

    chain = dc.Hamiltonian(dc.Sector(10, 5), 30 * 1.6**step, field=7.28e7)
    result = dc.eigensolve(chain, tol=1e-6)
    assert abs(result.values[0] - np.linalg.eigvalsh(chain.toarray())[0]) <= result.errors[0]


@pytest.mark.parametrize(
    ("options", "near"), [({"hopping": [1, 1e-6] * 7}, 1.0), ({"delta": 1e4}, 8e4)]
)
def test_a_crowd_of_interior_levels_keeps_to_the_budget(no_way_out, options, near):
    with pytest.raises(ConvergenceError) as caught:
        dc.eigensolve(dc.Hamiltonian(dc.Sector(14), **options), 3, near=near, max_products=5000)
    assert caught.value.partial.products < 5100


def test_a_degenerate_interior_level_in_little_memory():
    level = (1 - 5**0.5) / 2
    result = dc.eigensolve(dc.Hamiltonian(dc.Sector(10)), 3, near=level, max_memory=1_524_096)
    assert (abs(result.values - level) <= result.errors).all()


def test_the_slow_svd_stands_in_for_the_quick_one(monkeypatch):
    def fail(*_, **__):
        raise np.linalg.LinAlgError("SVD did not converge")

    matrix = np.random.default_rng(0).normal(size=(5, 3))
    monkeypatch.setattr(np.linalg, "svd", fail)
    left, values, right = lapack.svd(matrix)
    assert np.allclose(left * values @ right, matrix, rtol=0, atol=1e-13)
    monkeypatch.setattr(scipy.linalg, "svd", fail)
    with pytest.raises(ConvergenceError, match="LAPACK failed"):
        dc.eigensolve(dc.strip.Hamiltonian(dc.Sector(6)), 2)


@pytest.mark.parametrize("tol", [1e-10, 1e-6, 1e-4])
@pytest.mark.parametrize("turn", [1e-2, 1e-3, 1e-4, 1e-5])
def test_labelled_vectors_have_the_residuals_reported(turn, tol):
    weights = dc.Weights(1, 1, turn, turn)
    result = dc.spectrum(dc.TransferMatrix(dc.Sector(12), weights), 4, vectors=True, tol=tol)
    assert (result.residuals <= tol).all()
    for i, block in enumerate(result.sectors):
        vector = result.vector(i)
        missed = dc.TransferMatrix(block, weights) @ vector - result.values[i] * vector
        assert np.linalg.norm(missed) <= (result.residuals[i] + 1e-14) * result.norm


@pytest.mark.parametrize("k", [2, 4, 9])
@pytest.mark.parametrize("turn", [3e-2, 1e-2, 1e-3, 1e-5])
def test_a_narrow_spectrum_far_from_zero(no_way_out, turn, k):
    operator = dc.TransferMatrix(dc.Sector(12), dc.Weights(1, 1, turn, turn))
    result = dc.eigensolve(operator, k, seed=k)
    assert (abs(result.values - np.linalg.eigvalsh(operator.toarray())[::-1][:k]) < 1e-9).all()
    assert np.allclose(result.vectors.T @ result.vectors, np.eye(k), rtol=0, atol=1e-10)
