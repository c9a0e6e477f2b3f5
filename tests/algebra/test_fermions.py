import itertools
import math
import pickle

import numpy as np
import oracle
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import dimerc as dc
from dimerc import algebra
from dimerc.errors import InsufficientMemoryError

# Rows are 12 bits wide and a state is one word.
SECTORS = [(1, 0), (2, 1), (5, 2), (8, 4), (12, 3), (13, 4), (15, 12), (31, 1), (33, 2), (64, 1)]


def creation_matrix(sites, particles, j):
    """f_j† from its definition."""
    targets = {state: i for i, state in enumerate(oracle.states(sites, particles + 1))}
    sources = oracle.states(sites, particles)
    matrix = sparse.dok_array((len(targets), len(sources)))
    for column, state in enumerate(sources):
        if not state >> j & 1:
            matrix[targets[state | 1 << j], column] = (-1) ** (state % 2**j).bit_count()
    return matrix.tocsr()


def bilinear_matrix(sites, particles, matrix):
    creators = [creation_matrix(sites, particles - 1, j) for j in range(sites)]
    stack = sparse.hstack(creators, format="csr")
    return stack @ sparse.kron(matrix, sparse.identity(creators[0].shape[1])) @ stack.T


def assert_represents(operator, expected):
    """Products, transposes and the CSR form."""
    expected = sparse.csr_array(expected)
    for ours, theirs in (
        (operator, expected),
        (operator.T, expected.T),
        (operator.H, expected.conj().T),
    ):
        for dtype in (float, complex):
            x = oracle.random_vector(1, ours.shape[1], dtype)
            oracle.assert_close(ours @ x, theirs @ x)
        stored = ours.tocsr()
        assert isinstance(stored, sparse.csr_array)
        assert stored.has_canonical_format
        assert stored.dtype == operator.dtype
        assert stored.data.all()
        assert abs(stored - theirs).max() < 1e-13


@pytest.mark.parametrize(("sites", "particles"), [*SECTORS, (63, 62), (64, 63)])
def test_creation_and_annihilation(sites, particles):
    for j in {0, 1, 11, 12, 31, 32, sites // 2, sites - 1} & set(range(sites)):
        expected = creation_matrix(sites, particles, j)
        assert_represents(algebra.create(dc.Sector(sites, particles), j), expected)
        assert_represents(algebra.annihilate(dc.Sector(sites, particles + 1), j), expected.T)


@pytest.mark.parametrize(("sites", "particles"), [(5, 2), (14, 3)])
def test_modes(sites, particles):
    orbital = oracle.random_vector(2, sites, complex)
    expected = sum(orbital[j] * creation_matrix(sites, particles, j) for j in range(sites))
    assert_represents(algebra.create_mode(dc.Sector(sites, particles), orbital), expected)
    lowering = algebra.annihilate_mode(dc.Sector(sites, particles + 1), orbital)
    assert_represents(lowering, expected.conj().T)


@given(st.data())
def test_hops_of_any_range(data):
    sites, particles = data.draw(st.sampled_from([*SECTORS[1:], (64, 63), (64, 64), (4, 4)]))
    i, j = (data.draw(st.integers(0, sites - 1)) for _ in range(2))
    expected = creation_matrix(sites, particles - 1, i) @ creation_matrix(sites, particles - 1, j).T
    assert_represents(algebra.hop(dc.Sector(sites, particles), i, j), expected)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(("sites", "particles"), [*SECTORS[1:], (64, 2), (3, 3)])
def test_bilinears(sites, particles, dtype):
    matrix = oracle.random_vector(3, (sites, sites), dtype)
    operator = algebra.bilinear(dc.Sector(sites, particles), matrix)
    assert operator.dtype == dtype
    assert_represents(operator, bilinear_matrix(sites, particles, matrix))


def test_bilinear_levels_are_sums_of_one_particle_levels():
    matrix = oracle.random_vector(4, (7, 7), complex)
    matrix += matrix.conj().T
    sums = sorted(map(sum, itertools.combinations(np.linalg.eigvalsh(matrix), 3)))
    operator = algebra.bilinear(dc.Sector(7, 3), matrix)
    assert operator._traits.hermitian
    assert not algebra.hop(dc.Sector(7, 3), 0, 1)._traits.hermitian
    oracle.assert_close(np.linalg.eigvalsh(operator.toarray()), sums)


def test_zero_sparse_and_cancelling_matrices():
    sector = dc.Sector(4, 2)
    assert_represents(algebra.bilinear(sector, np.zeros((4, 4))), np.zeros((6, 6)))
    assert_represents(algebra.bilinear(dc.Sector(4, 0), np.ones((4, 4))), np.zeros((1, 1)))
    staggered = algebra.bilinear(sector, sparse.csr_array(np.diag([1, -1, 1, -1])))
    assert_represents(staggered, np.diag([0, 2, 0, 0, -2, 0]))


def ring_from_fermions(sector, seam):
    hops = np.eye(sector.sites, k=-1, dtype=complex)
    hops[0, -1] += seam
    return algebra.bilinear(sector, -hops - hops.conj().T).toarray()


@pytest.mark.parametrize("twist", [0, 0.7])
@pytest.mark.parametrize("sites", range(2, 8))
def test_the_fermion_ring_with_its_seam_sign_is_the_spin_ring(sites, twist):
    for sector in dc.sectors(sites):
        seam = (-1) ** (sector.particles - 1) * np.exp(1j * twist)
        spins = oracle.hamiltonian(sites, sector.particles, twist=twist)
        oracle.assert_close(ring_from_fermions(sector, seam), spins)


def test_forgetting_the_seam_sign_changes_the_ground_energy():
    sector = dc.Sector(4, 2)
    assert np.linalg.eigvalsh(ring_from_fermions(sector, -1))[0] == pytest.approx(-2 * math.sqrt(2))
    assert np.linalg.eigvalsh(ring_from_fermions(sector, +1))[0] == pytest.approx(-2)


def test_many_chunks_build_a_slater_determinant_with_any_number_of_workers():
    sites, particles = 21, 10
    matrix = oracle.random_vector(5, (sites, sites))
    energies, orbitals = np.linalg.eigh(matrix + matrix.T)
    x = np.ones(1)
    for filled in range(particles):
        x = algebra.create_mode(dc.Sector(sites, filled), orbitals[:, filled]) @ x
    sector = dc.Sector(sites, particles)
    for index in (0, 123456, sector.dim - 1):
        held = [j for j in range(sites) if sector.state(index) >> j & 1]
        # The last orbital was created last, so it stands first.
        assert x[index] == pytest.approx(np.linalg.det(orbitals[held, :particles][:, ::-1]))
    one, three = (algebra.bilinear(sector, matrix + matrix.T, workers=n) @ x for n in (1, 3))
    assert np.array_equal(one, three)
    oracle.assert_close(one, energies[:particles].sum() * x)
    assert_represents(far := algebra.hop(sector, 3, 19), far.tocsr())


@pytest.mark.parametrize("beta", [0, 1, -2.5, 1 + 2j])
def test_accumulation(beta):
    operator = algebra.create(dc.Sector(6, 2), 3)
    x, out = oracle.random_vector(6, 15), oracle.random_vector(7, 20, complex)
    expected = operator.toarray() @ x + beta * out
    if not beta:
        out[:] = np.nan
    oracle.assert_close(operator.apply(x, out, beta=beta), expected)


def test_pickle_repr_and_own_copy_of_the_matrix():
    operator = algebra.create(dc.Sector(16, 3, twist=0.5), np.int64(4))
    x = oracle.random_vector(8, 560)
    expected = operator @ x
    assert len(stored := pickle.dumps(operator)) < 1000
    assert np.array_equal(pickle.loads(stored) @ x, expected)
    assert repr(operator.T) == "create(Sector(16, 3, twist=0.5), j=4).T"
    assert operator.T.sector == dc.Sector(16, 4, twist=0.5)

    matrix = np.eye(3)
    number = algebra.bilinear(dc.Sector(3, 2), matrix)
    matrix[:] = 0
    assert (number @ [1, 1, 1]).tolist() == [2, 2, 2]


@pytest.mark.parametrize(
    ("function", "arguments", "kind", "message"),
    [
        (algebra.create, (dc.Sector(4, 4), 0), ValueError, "no sector has 5 particles"),
        (algebra.annihilate, (dc.Sector(4, 0), 0), ValueError, "not empty"),
        (algebra.create, (dc.Sector(4), 4), ValueError, "site j must be from 0 to 3, not 4"),
        (algebra.hop, (dc.Sector(4), -1, 0), ValueError, "site i must be from 0 to 3, not -1"),
        (algebra.hop, (dc.Sector(4), 0, 1.0), TypeError, "must be an integer"),
        (algebra.hop, (4, 0, 1), TypeError, "must be a Sector"),
        (algebra.create, (dc.Sector(10**6), 0), ValueError, "limit of 64"),
        (algebra.bilinear, (dc.Sector(4), np.eye(3)), ValueError, r"shape \(4, 4\)"),
        (algebra.bilinear, (dc.Sector(2), [1, 2]), ValueError, r"shape \(2, 2\)"),
        (algebra.bilinear, (dc.Sector(2), [[1, 2], [3]]), ValueError, "rectangular"),
        (algebra.bilinear, (dc.Sector(2), [[1, np.nan], [0, 0]]), ValueError, "finite"),
        (algebra.bilinear, (dc.Sector(2), "ab"), TypeError, "numbers"),
        (algebra.create_mode, (dc.Sector(4), [1, 2]), ValueError, r"shape \(4,\)"),
    ],
)
def test_bad_input(function, arguments, kind, message):
    with pytest.raises(kind, match=message) as caught:
        function(*arguments)
    assert isinstance(caught.value, dc.DimercError)


def test_a_matrix_that_will_not_fit_is_refused():
    with pytest.raises(InsufficientMemoryError, match="CSR matrix"):
        algebra.hop(dc.Sector(60), 0, 1).tocsr()
