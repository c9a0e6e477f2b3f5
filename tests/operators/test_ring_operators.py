"""Every form of the ring's two operators, against brute force."""

import math

import numpy as np
import oracle
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracle import assert_close, random_vector

import dimerc as dc
from dimerc._operators import csr

sizes = st.integers(1, 8).flatmap(lambda n: st.tuples(st.just(n), st.integers(0, n)))
twists = st.sampled_from([0.0, math.pi, 0.7, -math.pi / 2])
faces = st.tuples(*[st.sampled_from([0, 1, 2, -1, 0.3, -1.7, 1j, 0.5 - 0.8j])] * 4)


def assert_canonical(matrix):
    """SciPy takes our word for it, so look."""
    matrix.check_format(full_check=True)
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    assert (np.diff(rows * matrix.shape[1] + matrix.indices) > 0).all()
    assert matrix.data.all()


def assert_every_form(operator, dense):
    def close(actual, expected):
        # Entries may cancel to 0, so the scale is that of the terms.
        assert actual.shape == expected.shape
        assert np.abs(actual - expected).max() <= 1e-12 * max(1, np.abs(expected).max())

    dim = len(dense)
    for form, matrix in [
        (operator, dense),
        (operator.T, dense.T),
        (operator.H, dense.conj().T),
        (operator.H.T, dense.conj()),
    ]:
        close(form.toarray(), matrix)
        sparse = form.tocsr()
        assert_canonical(sparse)
        assert sparse.dtype == form.dtype
        assert sparse.nnz <= form._engine.most_entries()
        close(sparse.toarray(), matrix)
        for x in (random_vector(0, dim), random_vector(1, (dim, 3), complex)):
            close(form @ x, matrix @ x)
            for beta in (-0.5, 2j):
                out = random_vector(2, x.shape, complex)
                expected = matrix @ x + beta * out
                assert form.apply(x, out, beta=beta) is out
                close(out, expected)
    if operator._traits.hermitian:
        close(dense, dense.conj().T)
    if operator._traits.normal:
        close(dense @ dense.conj().T, dense.conj().T @ dense)


def test_worked_example():
    T = dc.TransferMatrix(dc.Sector(3, 1), dc.Weights(2, 3, 5, 7))
    expected = [[30, 105, 70], [70, 30, 105], [105, 70, 30]]
    assert T.toarray().tolist() == T.tocsr().toarray().tolist() == expected


@given(sizes, faces, twists)
def test_uniform_transfer(simd, size, face, twist):
    T = dc.TransferMatrix(dc.Sector(*size, twist=twist), dc.Weights(*face))
    assert_every_form(T, oracle.transfer(*size, face, twist))


@given(sizes, st.lists(faces, min_size=8, max_size=8), twists)
def test_transfer_by_column(simd, size, columns, twist):
    columns = columns[: size[0]]
    T = dc.TransferMatrix(dc.Sector(*size, twist=twist), [dc.Weights(*face) for face in columns])
    assert_every_form(T, oracle.transfer(*size, columns, twist))


@pytest.mark.parametrize("twist", [0, 0.4])
def test_normality_is_claimed_only_where_it_holds(twist):
    values = [0, 1, -0.6, 0.8 + 0.5j]
    claims = set()
    for face in np.stack(np.meshgrid(values, values, values, [0, 1.3]), -1).reshape(-1, 4):
        T = dc.TransferMatrix(dc.Sector(5, 2, twist=twist), dc.Weights(*face))
        dense = T.toarray()
        claims.add(T._traits.normal)
        if T._traits.normal:
            assert_close(dense @ dense.conj().T, dense.conj().T @ dense)
    assert claims == {False, True}


@pytest.mark.parametrize("sites", range(2, 11))
@pytest.mark.parametrize(("delta", "twist"), [(0, 0), (-1, math.pi), (0.4, 0.7)])
def test_hamiltonian(simd, sites, delta, twist):
    for sector in dc.sectors(sites, twist=twist):
        dense = oracle.hamiltonian(sites, sector.particles, delta, twist)
        assert_every_form(dc.Hamiltonian(sector, delta), dense)


LARGE = [(n, n // 2) for n in (12, 13, 14, 17, 20, 21, 22)] + [(24, 5), (27, 22), (30, 4), (40, 3)]
LARGE += [(n, d) for n in (31, 32, 33, 63, 64) for d in (0, 1, 2, n - 1, n)] + [(64, 3), (64, 61)]


@pytest.mark.parametrize(("sites", "particles"), LARGE)
@pytest.mark.parametrize("twist", [0, 0.3])
def test_rows_of_a_large_hamiltonian(simd, sites, particles, twist):
    sector = dc.Sector(sites, particles, twist=twist)
    H, x = dc.Hamiltonian(sector, 0.7), random_vector(0, sector.dim)
    y = H @ x
    for row in {0, sector.dim - 1, *np.random.default_rng(1).integers(sector.dim, size=20)}:
        column = oracle.hamiltonian_column(sites, sector.state(row), 0.7, twist)
        expected = np.vdot(list(column.values()), x[sector.index(list(column))])
        assert abs(y[row] - expected) < 1e-12
    if sector.dim < 2e5:
        assert_close(y, H.tocsr() @ x)


@pytest.mark.parametrize(("sites", "particles"), LARGE)
def test_a_column_of_a_large_transfer_matrix(simd, sites, particles):
    rng = np.random.default_rng(sites)
    columns = rng.uniform(0.7, 1.3, (sites, 4)) * rng.choice([-1, 1], (sites, 4))
    sector = dc.Sector(sites, particles, twist=math.pi * (sites % 2))
    T = dc.TransferMatrix(sector, [dc.Weights(*face) for face in columns])
    x = np.zeros(sector.dim)
    x[source := rng.integers(sector.dim)] = 1
    bottom, y = sector.state(source), T @ x
    for row in {*rng.integers(sector.dim, size=20), *rng.choice(np.flatnonzero(y), 40)}:
        expected = oracle.transfer_entry(columns, sector.state(row), bottom, sector.twist)
        assert y[row] == pytest.approx(expected, rel=1e-11, abs=0)


@pytest.mark.parametrize(("sites", "particles"), [(13, 6), (14, 8), (33, 2), (64, 62)])
def test_sparse_and_matrix_free_agree(simd, sites, particles):
    columns = [dc.Weights(*face) for face in random_vector(0, (sites, 4), complex)]
    T = dc.TransferMatrix(dc.Sector(sites, particles, twist=0.2), columns)
    x, sparse = random_vector(1, T.shape[0], complex), T.tocsr()
    assert_canonical(sparse)
    assert_close(T @ x, sparse @ x)
    assert_close(T.H @ x, sparse.conj().T @ x)


@pytest.mark.parametrize(("sites", "particles"), [*LARGE, (23, 11), (24, 12)])
@pytest.mark.parametrize(("u", "twist"), [(0.2, 0), (0.15 + 0.1j, 0.5)])
def test_inversion_identity(simd, sites, particles, u, twist):
    sector = dc.Sector(sites, particles, twist=twist)
    first, second = (dc.TransferMatrix(sector, dc.Weights.spectral(v)) for v in (u, u + np.pi / 2))
    s, cos, sin = (-1) ** particles * np.exp(1j * twist), np.cos(u), np.sin(u)
    factor = (-1) ** particles * (cos**sites + s * sin**sites) * ((-sin) ** sites + s * cos**sites)
    x = random_vector(0, sector.dim)
    assert_close(first @ (second @ x), factor * x, 1e-11)


@pytest.mark.parametrize("size", [(21, 10), (22, 11), (44, 4)])
@pytest.mark.parametrize("dtype", [float, complex])
def test_results_do_not_depend_on_threads(simd, size, dtype):
    sector = dc.Sector(*size)
    x = random_vector(0, sector.dim, dtype)
    for kind, argument in ((dc.TransferMatrix, dc.Weights(1.1, 0.9, 2, 0.7)), (dc.Hamiltonian, 1)):
        serial, *threaded = (kind(sector, argument, workers=n) @ x for n in (1, 2, 3, 7))
        assert all(np.array_equal(serial, result) for result in threaded)


@pytest.mark.parametrize("small", [0, 1e-200, 1e-17, 1e-3])
def test_a_tiny_weight_does_not_overflow(small):
    sector = dc.Sector(14, 7)
    x = random_vector(0, sector.dim)
    for a, b in ((small, 1), (1, small)):
        expected = dc.TransferMatrix(sector, dc.Weights(a, b, 1, 1)).tocsr() @ x
        for gauge in (1, 1e40):
            T = dc.TransferMatrix(sector, dc.Weights(a, b, gauge, 1 / gauge))
            assert_close(T @ x, expected)


@pytest.mark.parametrize(("scale", "word"), [(1e30, "overflow"), (1e-30, "underflow")])
def test_weights_out_of_range(scale, word):
    with pytest.raises(OverflowError, match=f"{word} float64; rescale"):
        dc.TransferMatrix(dc.Sector(12), dc.Weights(scale, scale, scale, scale))


def test_real_where_the_entries_are():
    assert dc.Hamiltonian(dc.Sector(4, twist=math.pi)).dtype == float
    assert dc.Hamiltonian(dc.Sector(4, twist=1e-20)).dtype == complex
    assert dc.TransferMatrix(dc.Sector(4, twist=-3 * math.pi)).dtype == float
    assert (
        dc.TransferMatrix(dc.Sector(4), dc.Weights.spectral(0.3, gauge=np.exp(0.3j))).dtype == float
    )


def test_entry_count():
    n, d = 12, 5
    moves = sum(math.comb(n, 2 * k) * math.comb(n - 2 * k, d - k) for k in range(1, d + 1))
    assert dc.TransferMatrix(dc.Sector(n, d)).tocsr().nnz == math.comb(n, d) + 2 * moves


@pytest.mark.parametrize("kind", [dc.TransferMatrix, dc.Hamiltonian])
def test_wide_indices(monkeypatch, kind):
    operator = kind(dc.Sector(9, twist=0.3))
    narrow = operator.tocsr()
    monkeypatch.setattr(csr, "_INT32_MAX", 200)
    wide = operator.tocsr()
    assert (narrow.indices.dtype, wide.indices.dtype) == (np.int32, np.int64)
    assert np.array_equal(narrow.toarray(), wide.toarray())


def test_block_diagonal():
    face = (2, 3, 5, 7)
    matrix, states = dc.block_diagonal(
        lambda s: dc.TransferMatrix(s, dc.Weights(*face)), 5, twist=1
    )
    assert states.tolist() == sorted(range(32), key=lambda state: (state.bit_count(), state))
    assert_canonical(matrix)
    basis = states.tolist()
    expected = [[oracle.transfer_entry([face] * 5, t, b, 1) for b in basis] for t in basis]
    assert_close(matrix.toarray(), expected)
