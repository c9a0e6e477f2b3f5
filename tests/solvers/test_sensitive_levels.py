"""Errors cover the truth, or the solve raises: far from normal, and with noisy products."""

import contextlib

import flint
import numpy as np
import oracle
import pytest
import scipy.sparse
from level_checks import check
from scipy.sparse.linalg import LinearOperator

import dimerc as dc
from dimerc import algebra
from dimerc._solvers import plan
from dimerc._solvers.eigenvectors import refine
from dimerc._solvers.problem import Meter, Problem
from dimerc._solvers.request import checked_request
from dimerc.errors import ConvergenceError


@pytest.fixture
def no_way_out(monkeypatch):
    monkeypatch.setattr(plan, "_DENSE_IF_STALLED", 0)


def drifting(sites, g):
    return -np.exp(g) * np.eye(sites, k=-1) - np.exp(-g) * np.eye(sites, k=1)


def drifting_ground(sector, g):
    """The energy and the Slater determinant of an open chain, times the gauge."""
    angles = np.arange(1, sector.particles + 1) * np.pi / (sector.sites + 1)
    places = [[j for j in range(sector.sites) if s >> j & 1] for s in sector.states().tolist()]
    vector = np.linalg.det(np.sin((np.array(places)[:, :, None] + 1) * angles))
    vector *= np.exp(g * (np.sum(places, axis=1) - np.sum(places[-1])))
    return -2 * np.cos(angles).sum(), abs(vector) / np.linalg.norm(vector)


@pytest.mark.parametrize("form", [lambda x: x, lambda x: x.tocsr()], ids=["operator", "matrix"])
@pytest.mark.parametrize(
    ("size", "g"), [((12, 6), 0.4), ((12, 6), 1.75), ((12, 6), -5), ((40, 1), 1), ((24, 2), 1)]
)
def test_hops_that_drift_are_balanced(size, g, form):
    sector = dc.Sector(*size)
    energy, vector = drifting_ground(sector, g)
    result = dc.eigensolve(form(algebra.bilinear(sector, drifting(size[0], g))), which="lowest")
    assert abs(result.values[0] - energy) <= result.errors[0] < 1e-8
    assert not result.defective.any()
    assert np.allclose(abs(result.vectors[:, 0]), vector, rtol=0, atol=1e-7)


def test_drift_at_two_distances_is_balanced():
    second = 0.3 * np.exp(1.2) * np.eye(30, k=-2) + 0.3 * np.exp(-2.8) * np.eye(30, k=2)
    matrix = drifting(30, 1) + second
    result = dc.eigensolve(algebra.bilinear(dc.Sector(30, 1), matrix), 3, which="lowest")
    assert (distances(result, matrix) <= result.errors).all()
    assert result.errors.max() < 1e-8


@pytest.mark.parametrize("adjoint", [True, False])
@pytest.mark.parametrize("g", [0.3, 0.8, 1.2, 1.5, 1.75, 2.5])
@pytest.mark.parametrize("seed", range(2))
def test_hidden_drift_is_covered_or_refused(no_way_out, g, adjoint, seed):
    sector = dc.Sector(10, 5)
    matrix = algebra.bilinear(sector, drifting(10, g)).tocsr()
    hidden = LinearOperator(
        matrix.shape, matrix.dot, matrix.T.dot if adjoint else None, dtype=float
    )
    with contextlib.suppress(ConvergenceError) if g > 1 else contextlib.nullcontext():
        result = dc.eigensolve(hidden, which="lowest", seed=seed, max_products=400)
        assert abs(result.values[0] - drifting_ground(sector, g)[0]) <= result.errors[0]


def distances(result, matrix):
    """To the roots of the exact characteristic polynomial."""
    rows = [[flint.fmpq(*x.as_integer_ratio()) for x in row] for row in matrix.tolist()]
    roots = [complex(root) for root, _ in flint.fmpq_mat(rows).charpoly().complex_roots()]
    return abs(result.values[:, None] - roots).min(axis=1)


def disordered(sector, seed, spread):
    logs = spread * np.random.default_rng(seed).normal(size=(sector.sites, 4))
    return dc.TransferMatrix(sector, [dc.Weights(*face) for face in np.exp(logs).tolist()])


@pytest.mark.parametrize("spread", [3, 6])
@pytest.mark.parametrize("seed", range(6))
def test_all_weights_random_against_exact_roots(seed, spread):
    operator = disordered(dc.Sector(6), seed, spread)
    result = dc.eigensolve(operator, 4, vectors=False)
    assert (distances(result, operator.toarray()) <= result.errors).all()
    assert result.errors.max() < 1e-9 * abs(result.values[0])


@pytest.mark.parametrize("spread", [3, 6])
@pytest.mark.parametrize("seed", [2, 5, 11, 26, 29, 38, 41, 59])
def test_all_weights_random_against_enclosures_of_the_perron_root(seed, spread):
    operator = disordered(dc.Sector(10, 3), seed, spread)
    result = dc.eigensolve(operator)
    # Sums of positive terms keep their digits. The shift parts the root from its negative.
    matrix = operator.toarray() / result.values[0]
    power = matrix + np.eye(len(matrix))
    for _ in range(50):
        power = power @ power
        power /= power.max()
    ratios = matrix @ power.sum(axis=1) / power.sum(axis=1)
    assert abs(ratios - 1).max() <= result.errors[0] / result.values[0] + 1e-13 < 1e-7


@pytest.mark.parametrize("seed", range(8))
def test_levels_that_dwarf_the_next(seed):
    turn = 10 * (1 + 0.05 * seed)
    operator = dc.TransferMatrix(dc.Sector(12), dc.Weights(1, 1, turn, 10))
    result = dc.eigensolve(operator, 3, seed=seed)
    assert np.allclose(result.vectors.T @ result.vectors, np.eye(3), rtol=0, atol=1e-13)
    if not seed:
        assert result.values == pytest.approx([1.00122505e12, -1.00122505e12, -3.79206073e10])
        check(result, operator.toarray(), 3, "largest")


@pytest.mark.parametrize("twist", [0, 0.4])
def test_a_vector_that_just_misses_is_refined(twist):
    operator = dc.Hamiltonian(dc.Sector(12, twist=twist), -1)
    exact = dc.eigensolve(operator, 3, tol=1e-13)
    problem = Problem(operator, checked_request(operator, 1, None, True), Meter())
    problem.unit, problem.norm = 1.0, exact.norm
    vector = exact.vectors[:, 2] + 1e-10 * oracle.random_vector(0, 924)
    work = np.empty_like(vector)
    assert problem.residual(vector, exact.values[2], work) > 5e-10 * exact.norm
    assert refine(problem, vector, exact.values[2], work, 20) < 1e-10 * exact.norm
    assert np.linalg.norm(operator @ vector - exact.values[2] * vector) < 1e-10 * exact.norm
    assert abs(np.vdot(vector, exact.vectors[:, 2])) == pytest.approx(1, abs=1e-14)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("which", ["largest", "lowest"])
@pytest.mark.parametrize("k", [1, 4, 5])
def test_operators_that_square_to_zero(k, which, seed):
    for operator in (algebra.temperley_lieb(dc.Sector(12), 0), algebra.hop(dc.Sector(12), 0, 5)):
        result = dc.eigensolve(operator, k, which=which, seed=seed)
        assert result.defective.tolist() == [True] * k
        assert (abs(result.values) <= result.errors).all()
        assert result.errors.max() < 1e-4
        assert np.linalg.norm(operator @ result.vectors) < 1e-10


@pytest.mark.parametrize("vectors", [True, False])
@pytest.mark.parametrize(("sites", "k"), [(6, 2), (12, 1), (12, 3)])
def test_products_in_single_precision(sites, k, vectors):
    matrix = oracle.hamiltonian(sites, sites // 2, -0.7)
    rounded = LinearOperator(matrix.shape, lambda x: (matrix @ x).astype("f4"), dtype=float)
    options = {"which": "lowest", "vectors": vectors}
    with pytest.raises(ConvergenceError, match=r"good only to \de-08; raise tol"):
        dc.eigensolve(rounded, k, **options)
    result = dc.eigensolve(rounded, k, tol=3e-6, **options)
    assert (abs(result.values - np.linalg.eigvalsh(matrix)[:k]) <= result.errors).all()
    assert f"errors<={result.errors.max():.1e}" in repr(result)


def test_tied_moduli_are_told_at_once_or_answered():
    with pytest.raises(ConvergenceError, match="same modulus") as caught:
        dc.eigensolve(dc.TransferMatrix(dc.Sector(16), dc.Weights.spectral(0.3j)))
    assert caught.value.partial.products < 60
    shift = dc.eigensolve(dc.TransferMatrix(dc.Sector(16), dc.Weights.spectral(0)), 3)
    assert shift.values == pytest.approx([1, 1, 1])


def test_one_level_outside_a_circle_of_ties_is_found():
    diagonal = np.exp(2j * np.pi * (np.arange(10**5) % 7) / 7)
    diagonal[3] *= 1 + 1e-8
    result = dc.eigensolve(scipy.sparse.diags_array(diagonal), which="largest", vectors=False)
    assert abs(result.values[0] - diagonal[3]) < 1e-11
