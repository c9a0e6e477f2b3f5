import itertools

import numpy as np
import oracle
import pytest
import scipy.linalg

import dimerc as dc


def strip_hamiltonian(sites, particles):
    states = np.array(oracle.states(sites, particles))
    ends = (states & 1) - (states >> (sites - 1))
    return oracle.hamiltonian(sites, particles, ring=False) - 1j * np.diag(ends)


def strip_energies(sites, particles):
    cosines = np.cos(np.arange(sites) * np.pi / sites) * (np.arange(sites) > 0)
    filled = itertools.combinations(cosines, particles)
    return np.sort([cosines.sum() - 2 * sum(modes) for modes in filled])


@pytest.mark.parametrize("vectors", [True, False])
@pytest.mark.parametrize("tol", [1e-10, 1e-4])
@pytest.mark.parametrize(("sites", "k"), [(2, 1), (4, 2), (8, 1), (10, 1), (10, 2), (10, 4)])
def test_the_strips_ground_level_is_defective(sites, k, tol, vectors):
    matrix = strip_hamiltonian(sites, sites // 2)
    result = dc.eigensolve(matrix, k, which="lowest", tol=tol, vectors=vectors)
    assert result.defective.tolist() == [True, True, False, False][:k]
    assert (abs(result.values - strip_energies(sites, sites // 2)[:k]) <= result.errors).all()
    # A perturbation of the size of rounding moves such a value by about 1e-8.
    assert 1e-9 < result.errors[0] < 1e-5
    if vectors:
        residuals = matrix @ result.vectors - result.vectors * result.values
        assert np.linalg.norm(residuals, axis=0).max() < 1e-11


@pytest.mark.parametrize(("sites", "particles", "k"), [(5, 2, 10), (11, 4, 5), (10, 4, 1)])
def test_levels_without_cells_are_not_flagged(sites, particles, k):
    result = dc.eigensolve(strip_hamiltonian(sites, particles), k, which="lowest")
    assert not result.defective.any()
    assert (abs(result.values - strip_energies(sites, particles)[:k]) <= result.errors).all()
    assert result.errors.max() < 1e-10


@pytest.mark.parametrize("tol", [1e-10, 0.05])
@pytest.mark.parametrize("u", [1e-6, 0.3, 0.3 + 0.2j])
def test_the_double_row_even_where_it_is_nearly_the_identity(u, tol):
    sector = dc.Sector(12)
    result = dc.eigensolve(dc.strip.TransferMatrix(sector, u), 3, tol=tol, max_products=600)
    expected = dc.strip.leading(sector, u, 3)
    assert (abs(result.values - [level.value for level in expected]) <= result.errors).all()
    assert result.defective.tolist() == [level.defective for level in expected]


def test_the_cells_of_four_sites():
    result = dc.eigensolve(strip_hamiltonian(4, 2), 6, which="lowest")
    assert result.values == pytest.approx(np.sqrt(2) * np.array([-1, -1, 0, 0, 1, 1]), abs=1e-12)
    assert result.defective.tolist() == [True, True, False, False, True, True]
    assert np.linalg.matrix_rank(result.vectors, 1e-6) == 4


def disguised(blocks, size, seed):
    """A real matrix with these blocks on top, and small eigenvalues below, in a skew basis."""
    top = scipy.linalg.block_diag(*blocks)
    matrix = scipy.linalg.block_diag(top, np.diag(np.linspace(-1, 1, size - len(top))))
    basis = np.eye(size) + oracle.random_vector(seed // 3, (size, size)) * (0.3 / np.sqrt(size))
    rounding = 2e-16 * oracle.random_vector(seed + 100, (size, size))
    return basis @ matrix @ np.linalg.inv(basis) * (1 + rounding)


def cell(value, rank):
    return value * np.eye(rank) + np.eye(rank, k=1)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("size", [12, 250])
@pytest.mark.parametrize(
    ("blocks", "values", "defective", "eigenvectors"),
    [
        ([cell(3, 2), [[2]]], [3, 3, 2], [1, 1, 0], 2),
        ([cell(3, 2), cell(3, 2)], [3] * 4, [1] * 4, 2),
        ([cell(3, 2), cell(-3, 2)], [3, 3, -3], [1] * 3, 2),
        ([cell(3, 3), [[2]]], [3, 3, 3, 2], [1, 1, 1, 0], 2),
        ([cell(3, 3)], [3], [1], 1),
        ([3 * np.eye(3), [[2]]], [3, 3, 3, 2], [0] * 4, 4),
        ([[[3, 1], [0, 2.999]]], [3, 2.999], [0, 0], 2),
    ],
    ids=range(7),
)
def test_known_jordan_forms(size, blocks, values, defective, eigenvectors, seed):
    matrix = disguised(blocks, size, seed)
    result = dc.eigensolve(matrix, len(values), which="largest", seed=seed)
    assert result.values.dtype == result.vectors.dtype == float
    assert (abs(result.values - values) <= result.errors).all()
    assert result.errors.max() < 1e-3
    assert result.defective.tolist() == defective
    assert np.linalg.matrix_rank(result.vectors, 1e-6) == eigenvectors


def test_exactly_triangular_cells_stay_apart():
    matrix = scipy.linalg.block_diag(cell(1, 2), cell(2, 2), cell(0, 3))
    result = dc.eigensolve(matrix, 7, which="largest")
    assert result.values == pytest.approx([2, 2, 1, 1, 0, 0, 0], abs=1e-12)
    assert result.defective.all()
