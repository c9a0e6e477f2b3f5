"""What the solver promises, checked against LAPACK on the dense matrix."""

import functools

import numpy as np


def in_order(values, which, tie):
    """The documented order, by comparing pairs."""

    def compare(x, y):
        keys = {
            "largest": [lambda z: -abs(z), lambda z: -z.real],
            "lowest": [lambda z: z.real],
            "highest": [lambda z: -z.real],
        }[which]
        gaps = (key(x) - key(y) for key in [*keys, lambda z: -z.imag])
        return next((gap for gap in gaps if abs(gap) > tie), 0)

    return np.array(sorted(values, key=functools.cmp_to_key(compare)))


def check(result, matrix, k, which, tol=1e-10):
    """Everything that is promised, against LAPACK on the dense matrix."""
    norm = np.linalg.norm(matrix, 2)
    hermitian = np.allclose(matrix, matrix.conj().T, rtol=0, atol=1e-14 * norm)
    spectrum = np.linalg.eigvalsh(matrix) if hermitian else np.linalg.eigvals(matrix)
    expected = in_order(spectrum, which, tol * norm)[:k]
    assert len(result) == k
    assert (abs(result.values - expected) <= result.errors + 2e-14 * norm).all()
    assert (result.errors <= 1e3 * tol * norm).all()
    assert (result.residuals <= tol).all()
    assert 0.3 * norm <= result.norm <= norm * (1 + 1e-10)
    assert not result.defective.any()
    if (vectors := result.vectors) is None:
        return
    residuals = np.linalg.norm(matrix @ vectors - vectors * result.values, axis=0)
    assert np.allclose(residuals, result.residuals * result.norm, rtol=0, atol=1e-14 * norm)
    assert np.allclose(np.linalg.norm(vectors, axis=0), 1, rtol=0, atol=1e-13)
    adjoint = matrix.conj().T
    if np.allclose(matrix @ adjoint, adjoint @ matrix, rtol=0, atol=1e-13 * norm**2):
        assert np.allclose(vectors.conj().T @ vectors, np.eye(k), rtol=0, atol=1e-10)
