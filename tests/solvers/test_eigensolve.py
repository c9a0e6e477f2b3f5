"""The levels that eigensolve finds, against dense matrices and published values."""

import functools
import math

import numpy as np
import oracle
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from level_checks import check
from scipy.sparse.linalg import aslinearoperator

import dimerc as dc
from dimerc.errors import ConvergenceError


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


def test_an_empty_block_has_no_levels():
    with pytest.raises(ValueError, match="dimension, 0; choose another block"):
        dc.eigensolve(dc.Hamiltonian(dc.Sector(4, 0, momentum=1)))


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
