"""near=, start=, left= and which="highest"."""

import numpy as np
import oracle
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from level_checks import check
from scipy.sparse.linalg import LinearOperator

import dimerc as dc
from dimerc._solvers import plan

SKEW = dc.Weights(1, 0.5j, 2, 1 - 1j)
COLUMNS = [dc.Weights(1 + j / 7, 1, 2, 1 / (j + 1)) for j in range(10)]


@pytest.fixture
def no_lapack(monkeypatch):
    monkeypatch.setattr(plan, "_DENSE_INTERIOR", 0)
    monkeypatch.setattr(plan, "_DENSE_IF_STALLED", 0)


@pytest.mark.parametrize("k", [1, 2, 5])
@pytest.mark.parametrize(
    "operator",
    [
        dc.Hamiltonian(dc.Sector(10), -0.7),
        dc.Hamiltonian(dc.Sector(6, twist=0.3)),
        dc.TransferMatrix(dc.Sector(10), dc.Weights.dimers(1, 2)),
        dc.TransferMatrix(dc.Sector(10, 4), SKEW),
    ],
    ids=range(4),
)
def test_the_highest_levels(operator, k):
    check(dc.eigensolve(operator, k, which="highest"), operator.toarray(), k, "highest")


@pytest.mark.parametrize(
    ("word", "ours"), [("SA", "lowest"), ("LA", "highest"), ("lm", "largest"), ("SM", "near=0")]
)
def test_scipys_words_are_translated(word, ours):
    with pytest.raises(ValueError, match=f"for '{word}', pass .*{ours}"):
        dc.eigensolve(dc.Hamiltonian(dc.Sector(6)), which=word)


def check_nearest(result, matrix, k, near):
    spectrum = np.linalg.eigvalsh(matrix)
    centre = np.clip(near, spectrum[0], spectrum[-1])
    slack = result.errors.max() + 1e-13 * result.norm
    assert result.which == "near"
    assert (np.diff(result.values) >= 0).all()
    assert abs(result.values[:, None] - spectrum).min(axis=1).max() <= slack
    distances = np.sort(abs(result.values - centre))
    assert distances == pytest.approx(np.sort(abs(spectrum - centre))[:k], abs=2 * slack)
    vectors = result.vectors
    assert np.linalg.norm(matrix @ vectors - vectors * result.values) < 1e-9 * result.norm
    assert np.allclose(vectors.conj().T @ vectors, np.eye(k), rtol=0, atol=1e-10)


@pytest.mark.parametrize(
    ("delta", "twist", "k", "near"),
    [
        (-1, 0, 5, -5.1),
        (0.3, 0.4, 1, 1.0),
        (0, 0, 4, 0),  # Many zero modes.
        (0, 0.9, 3, 0),  # A spectrum that is symmetric about the centre.
        (30, 0, 3, 150),  # In a gap between two bands.
        (-1, 0, 3, -14),
        (-1, 0, 3, -20),
        (-1, 0, 2, 1e300),
    ],
)
def test_the_levels_nearest_a_number(no_lapack, delta, twist, k, near):
    operator = dc.Hamiltonian(dc.Sector(10, twist=twist), delta)
    assert dc.estimate_memory(operator, k, near=near).method == "krylov-schur"
    result = dc.eigensolve(operator, k, near=near)
    check_nearest(result, oracle.hamiltonian(10, 5, delta, twist), k, near)


@pytest.mark.parametrize("scale", [1, 1e-200, 1e200])
@pytest.mark.parametrize("size", [40, 300])
def test_interior_levels_of_a_matrix(no_lapack, size, scale):
    diagonal = oracle.random_vector(size, size)
    result = dc.eigensolve(scipy.sparse.diags_array(scale * diagonal), 3, near=0.1 * scale)
    expected = np.sort(diagonal[np.argsort(abs(diagonal - 0.1))[:3]])
    assert result.values / scale == pytest.approx(expected, abs=1e-11)


@settings(max_examples=15)
@given(seed=st.integers(0, 10**6), k=st.integers(1, 6), copies=st.integers(1, 4))
def test_the_filter_misses_no_copy(seed, k, copies):
    generator = np.random.default_rng(seed)
    sector = dc.Sector(int(generator.integers(10, 12)), 4, twist=[0, 0.5][copies % 2])
    delta = [0, 1, generator.normal(), -40][copies - 1]
    which = ["lowest", "highest", "largest"][seed % 3]
    operator = dc.Hamiltonian(sector, delta)
    result = dc.eigensolve(operator, k + 1, which=which, seed=seed)
    check(result, operator.toarray(), k + 1, which)


@pytest.mark.parametrize("k", [1, 3])
@pytest.mark.parametrize("noise", [0, 1e-4])
@pytest.mark.parametrize(
    ("operator", "which"),
    [
        (dc.Hamiltonian(dc.Sector(10), -1), "lowest"),
        (dc.Hamiltonian(dc.Sector(10, twist=2), 0.3), "lowest"),
        (dc.TransferMatrix(dc.Sector(10), dc.Weights.dimers(1, 2)), "largest"),
        (dc.TransferMatrix(dc.Sector(10), COLUMNS), "largest"),
    ],
    ids=range(4),
)
def test_a_start_in_the_wrong_levels_changes_nothing(operator, which, noise, k):
    wrong = dc.eigensolve(operator, k + 2).vectors[:, 1:]
    wrong = wrong + noise * oracle.random_vector(0, wrong.shape)
    for start in (wrong, wrong[:, 0]):
        check(dc.eigensolve(operator, k, start=start), operator.toarray(), k, which)


def test_a_scan_through_a_crossing():
    before = None
    for twist in np.linspace(2.9, 3.4, 6):
        sector = dc.Sector(12, twist=twist)
        before = dc.eigensolve(dc.Hamiltonian(sector), start=before)
        assert before.values[0] == pytest.approx(dc.exact.lowest(sector)[0].energy, abs=1e-11)


@pytest.mark.parametrize(("twist", "k"), [(0, 1), (0.5, 1), (0.5, 4)])
def test_a_good_start_saves_products(twist, k):
    operator = dc.Hamiltonian(dc.Sector(16, twist=twist), -1)
    cold = dc.eigensolve(operator, k)
    warm = dc.eigensolve(operator, k, start=cold)
    assert warm.values == pytest.approx(cold.values, abs=1e-11)
    assert warm.products < 0.75 * cold.products


def test_a_start_in_a_jordan_cell_and_in_little_memory():
    operator = dc.strip.Hamiltonian(dc.Sector(10))
    assert dc.eigensolve(operator, start=dc.eigensolve(operator)).defective.all()
    ring = dc.Hamiltonian(dc.Sector(12))
    levels = dc.eigensolve(ring, 2)
    least = dc.estimate_memory(ring).minimum
    result = dc.eigensolve(ring, start=1e200 * levels.vectors[:, 1], max_memory=least)
    assert result.values[0] == pytest.approx(levels.values[0])


@pytest.mark.parametrize(
    ("operator", "k"),
    [
        (dc.Hamiltonian(dc.Sector(10, twist=0.2)), 3),
        (dc.TransferMatrix(dc.Sector(10), dc.Weights.dimers(1, 2)), 4),
        (dc.TransferMatrix(dc.Sector(6), SKEW), 20),
        (dc.TransferMatrix(dc.Sector(10), SKEW), 4),
        (dc.TransferMatrix(dc.Sector(10), COLUMNS), 1),
        (dc.TransferMatrix(dc.Sector(10), COLUMNS).T, 5),
        (dc.strip.Hamiltonian(dc.Sector(11)), 4),
        (dc.strip.Hamiltonian(dc.Sector(10)), 4),
        (dc.strip.Hamiltonian(dc.Sector(6)), 20),
    ],
    ids=range(9),
)
def test_left_vectors(operator, k):
    result = dc.eigensolve(operator, k, left=True)
    left, simple = result.left_vectors, ~result.defective
    remainders = operator.toarray().conj().T @ left - left * result.values.conj()
    assert (
        np.linalg.norm(remainders, axis=0) < 1e-9 * result.norm * np.linalg.norm(left, axis=0)
    ).all()
    overlaps = left[:, simple].conj().T @ result.vectors[:, simple]
    assert np.allclose(overlaps, np.eye(simple.sum()), rtol=0, atol=1e-8)
    assert np.linalg.norm(left[:, ~simple], axis=0) == pytest.approx(1)
    result.save("levels.npz")
    assert np.array_equal(dc.Eigenpairs.load("levels.npz").left_vectors, left)


@pytest.mark.parametrize("size", [30, 300])
@pytest.mark.parametrize("k", [2, 3, 4])
def test_left_vectors_of_a_level_that_k_cuts(size, k):
    basis = np.eye(size) + oracle.random_vector(0, (size, size)) * (0.4 / np.sqrt(size))
    matrix = basis * np.append([5, 3, 3, 3, 3], np.linspace(-1, 1, size - 5)) @ np.linalg.inv(basis)
    result = dc.eigensolve(matrix, k, which="largest", left=True)
    left = result.left_vectors
    assert left.dtype == float
    assert np.allclose(left.T @ result.vectors, np.eye(k), rtol=0, atol=1e-9)
    assert np.allclose(matrix.T @ left, left * result.values, rtol=0, atol=1e-9 * abs(left).max())


@pytest.mark.parametrize(
    ("arguments", "kind", "text"),
    [
        ({"near": 0, "which": "lowest"}, ValueError, "give only one"),
        ({"near": 1j}, ValueError, "near must be real"),
        ({"near": np.nan}, ValueError, "finite"),
        ({"left": True, "vectors": False}, ValueError, "vectors=True"),
        ({"left": 1}, TypeError, "left must be True or False"),
        ({"start": np.ones(19)}, ValueError, r"start must have shape \(20,\)"),
        ({"start": np.zeros(20)}, ValueError, "start is zero"),
        ({"start": np.full(20, np.nan)}, ValueError, "NaN"),
        ({"start": "ground"}, TypeError, "start must be"),
    ],
)
def test_bad_options(arguments, kind, text):
    with pytest.raises(kind, match=text) as caught:
        dc.eigensolve(dc.Hamiltonian(dc.Sector(6)), **arguments)
    assert isinstance(caught.value, dc.DimercError)


def test_options_that_the_operator_cannot_serve():
    ring = dc.Hamiltonian(dc.Sector(6))
    with pytest.raises(ValueError, match="start holds no vectors"):
        dc.eigensolve(ring, start=dc.eigensolve(ring, vectors=False))
    with pytest.raises(ValueError, match="needs a Hermitian operator"):
        dc.eigensolve(dc.TransferMatrix(dc.Sector(6), SKEW), near=0)
    matrix = oracle.random_vector(0, (9, 9))
    for adjoint in (None, matrix.dot):
        operator = LinearOperator((9, 9), matrix.dot, adjoint, dtype=float)
        with pytest.raises(ValueError, match="correct rmatvec"):
            dc.eigensolve(operator, which="largest", left=True)
