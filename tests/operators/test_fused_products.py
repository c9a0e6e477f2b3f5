import numpy as np
import pytest
import scipy.sparse
from oracle import assert_close, random_vector

import dimerc as dc
from dimerc._operators.contract import Fusion

Sector = dc.Sector


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(
    "operator",
    [
        *(
            dc.Hamiltonian(Sector(*size), 0.7)
            for size in [(2, 1), (7, 3), (13, 6), (19, 9), (64, 2)]
        ),
        dc.Hamiltonian(Sector(18, twist=0.3), -1),
        dc.Hamiltonian(Sector(20, momentum=0, flip=-1), 0.7),
        dc.Hamiltonian(Sector(20, 9, momentum=3), 0.7),
        dc.strip.Hamiltonian(Sector(1, 1)),
        dc.strip.Hamiltonian(Sector(11), 1.0),
        dc.TransferMatrix(Sector(11), dc.Weights(2, 3, 5, 7)),
    ],
    ids=range(11),
)
def test_against_the_sparse_matrix(simd, operator, dtype):
    dtype = np.result_type(dtype, operator.dtype)
    x, before = random_vector(0, (2, operator.shape[0]), complex if dtype.kind == "c" else float)
    image = operator.tocsr() @ x
    for scale, shift, beta in [(1, 0, 0), (-0.3, 1.7, 0), (2.5, -0.4, -1.1)]:
        expected = scale * (image - shift * x) + beta * before
        results = []
        for workers in (1, 3):
            out = before.copy() if beta else np.full_like(x, np.nan)
            results.append(
                operator._engine.fused(x, out, Fusion(scale, shift, beta, True), workers)
            )
            assert_close(out, expected)
        assert results[0] == results[1]
        size = np.linalg.norm(x) * np.linalg.norm(expected)
        assert abs(results[0] - np.vdot(x, expected)) <= 1e-13 * size


@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_array, scipy.sparse.coo_matrix])
def test_sums_with_matrices_on_either_side(form):
    operator, matrix = dc.Hamiltonian(Sector(6), 0.5), random_vector(0, (20, 20), complex)
    dense, other, x = operator.toarray(), form(matrix), random_vector(1, 20)
    assert_close((operator + other) @ x, (dense + matrix) @ x)
    assert_close((other + operator).H @ x, (dense + matrix).conj().T @ x)
    assert_close((operator - other) @ x, (dense - matrix) @ x)
    assert_close((other - operator) @ x, (matrix - dense) @ x)
    with pytest.raises(dc.DimercError, match=r"cannot add shape \(3, 3\)"):
        operator + form(np.eye(3))


def test_what_cannot_be_added():
    operator = dc.Hamiltonian(Sector(6))
    with pytest.raises(dc.DimercError, match="diags_array"):
        operator + np.ones(20)
    with pytest.raises(TypeError):
        operator + 1


def test_stacks_of_matrices():
    operator, stack = (
        dc.TransferMatrix(Sector(6), dc.Weights(2, 3, 5, 7)),
        random_vector(0, (2, 20, 3)),
    )
    for result in (operator @ stack, operator.dot(stack)):
        assert_close(result, operator.toarray() @ stack)
    with pytest.raises(dc.DimercError, match=r"\(\.\.\., 20, k\)"):
        operator @ np.ones((2, 3, 20))
