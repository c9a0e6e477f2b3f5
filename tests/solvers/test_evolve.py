"""Time evolution, against dense exponentials and closed forms."""

import math
import tracemalloc

import chain_oracle
import numpy as np
import pytest
from flint import acb_mat, ctx
from hypothesis import given
from hypothesis import strategies as st
from oracle import assert_close, random_vector
from scipy.linalg import expm
from scipy.sparse import diags_array
from scipy.sparse.linalg import LinearOperator

import dimerc as dc
from dimerc import errors, strip
from dimerc._krylov import exponential, space
from dimerc._operators.chain import Chain
from dimerc._solvers import evolve as module

RING = dc.Hamiltonian(dc.Sector(10), -1, field=random_vector(0, 10))


def error(found, expected):
    size = abs(expected).max()
    return np.linalg.norm((found - expected) / size) / np.linalg.norm(expected / size)


def by_levels(matrix, x, time):
    levels, vectors = np.linalg.eigh(matrix)
    return vectors @ (np.exp(-1j * time * levels) * (vectors.conj().T @ x))


@pytest.mark.parametrize("time", [1e-9, 0.1, 10, -400, -1j, -30j, 40j, 5 - 3j, 200 + 2j])
@pytest.mark.parametrize("kind", [float, complex])
def test_a_hermitian_operator_meets_tol(time, kind):
    x = random_vector(1, 252, kind)
    expected = by_levels(RING.toarray(), x, time)
    for tol in (1e-3, 1e-7, 1e-11):
        assert error(dc.evolve(RING, x, time, tol=tol), expected) < tol


@given(st.integers(2, 8), st.integers(0, 999), st.complex_numbers(max_magnitude=8))
def test_random_chains(simd, sites, seed, time):
    sector, couplings = chain_oracle.random_model(sites, seed % (sites + 1), seed)
    x = random_vector(seed, sector.dim, (float, complex)[seed % 2])
    expected = by_levels(chain_oracle.matrix(sector, **couplings).toarray(), x, time)
    assert error(dc.evolve(dc.Hamiltonian(sector, **couplings), x, time), expected) < 1e-10


@pytest.mark.parametrize("weight", [1e-3, 1e-12, 0])
def test_a_vector_that_imaginary_time_all_but_removes(weight):
    """The error is relative to the result, however small its part at the favoured end was."""
    levels = np.linspace(0, 10, 300)
    x = np.where(levels < 5, weight, 1.0)
    found = dc.evolve(diags_array(levels), x, -8j, tol=1e-8)
    assert error(found, np.exp(-8 * levels) * x) < 1e-8


@pytest.mark.parametrize("size", [(20, 10), (64, 3)], ids=str)
def test_a_wall_of_free_fermions_melts(size):
    sites, particles = size
    sector, hopping = dc.Sector(*size), 1 + 0.3 * random_vector(2, sites - 1, complex)
    wall = np.eye(1, sector.dim)[0]
    later = dc.evolve(dc.Hamiltonian(sector, hopping=hopping, boundary="open"), wall, 2)
    propagator = expm(2j * (np.diag(hopping, -1) + np.diag(hopping.conj(), 1)))[:, :particles]
    assert_close(dc.observables.density(sector, later), (abs(propagator) ** 2).sum(axis=1), 1e-9)
    assert abs(later[0] - np.linalg.det(propagator[:particles])) < 1e-10


@pytest.mark.parametrize(
    ("labels", "couplings"),
    [
        ({"momentum": 0, "reflection": 1, "flip": -1}, {"second_hopping": -0.5}),
        ({"momentum": 5}, {"hopping": 1 + 0.5j, "second_delta": 0.3}),
        ({"momentum": 2, "twist": 0.3}, {"field": 1}),
        ({"flip": 1}, {"hopping": range(1, 12), "boundary": "open"}),
    ],
)
def test_blocks(labels, couplings):
    block = dc.Sector(12, **labels)
    H, plain = (dc.Hamiltonian(s, -1, **couplings) for s in (block, block._plain))
    for x, time in (
        (random_vector(0, block.dim), 1.5),
        (random_vector(0, block.dim, complex), -1j),
    ):
        expected = dc.evolve(plain, block.expand(x), time, tol=1e-12)
        assert error(block.expand(dc.evolve(H, x, time)), expected) < 1e-10


NOT_HERMITIAN = {
    "Jordan cells": strip.Hamiltonian(dc.Sector(8)),
    "complex crossing": strip.Hamiltonian(dc.Sector(8), 0.7 + 0.2j).H,
    "T": dc.TransferMatrix(dc.Sector(9), dc.Weights(0.6, 0.7, 0.4, 0.9)),
    "T in a block": dc.TransferMatrix(dc.Sector(12, momentum=1), dc.Weights(0.6, 0.7, 0.4, 0.5)),
    "two states": strip.Hamiltonian(dc.Sector(2)),
    "nilpotent": np.eye(60, k=1),
    "random": random_vector(0, (80, 80)) / 5,
}


@pytest.mark.parametrize("name", NOT_HERMITIAN)
@pytest.mark.parametrize("time", [0.01, 12, -6j, 3 + 3j])
def test_any_other_operator_meets_tol(name, time):
    A = NOT_HERMITIAN[name]
    x = random_vector(3, A.shape[0])
    expected = expm(-1j * time * (A @ np.eye(len(x)))) @ x
    for tol in (1e-4, 1e-10):
        assert error(dc.evolve(A, x, time, tol=tol), expected) < tol


def test_a_jordan_cell_grows_linearly():
    sector = dc.Sector(12)
    H = strip.Hamiltonian(sector)
    v, w = strip.jordan_chain(sector, 0, 0)[-2:]
    energy = np.vdot(v, H @ v) / np.vdot(v, v)
    assert error(dc.evolve(H, w, 20), np.exp(-20j * energy) * (w - 20j * v)) < 1e-10


def test_errors_that_outgrow_the_vector(monkeypatch):
    """Hops that favour one way: a packet swells on its way to the end, and its wake later."""
    matrix, x = 1.5 * np.eye(60, k=1) + 0.5 * np.eye(60, k=-1), np.eye(60)[-1]
    monkeypatch.setattr(ctx, "prec", 200)
    column = acb_mat((-52j * matrix).tolist()).exp()
    expected = np.array([complex(column[i, 59]) for i in range(60)])
    assert error(dc.evolve(matrix, x, 52, tol=1e-5), expected) < 1e-5
    with pytest.raises(errors.ConvergenceError, match=r"far from normal.* raise tol") as caught:
        dc.evolve(matrix, x, 52, tol=1e-12)
    assert error(caught.value.partial, expected) < 1e-5


def test_scipy_operators():
    matrix, x = RING.toarray(), random_vector(0, 252, complex)
    only_real = LinearOperator(matrix.shape, lambda v: matrix @ v.real, dtype=float)
    expected = by_levels(matrix, x, 2)
    for operator in (matrix, RING.tocsr(), 2 * RING - RING, only_real):
        assert error(dc.evolve(operator, x, 2), expected) < 1e-10
    coarse = LinearOperator(matrix.shape, lambda v: (matrix @ v).astype("f4"), dtype=float)
    assert error(dc.evolve(coarse, x, 2, tol=1e-4), expected) < 1e-4
    with pytest.raises(errors.InvalidValueError, match="raise tol to"):
        dc.evolve(coarse, x, 2)
    # A matrix that has changed is not taken for what it was.
    matrix *= 50
    assert error(dc.evolve(matrix, x, 0.04), expected) < 1e-10


@pytest.mark.parametrize("share", [0.5, 0.9, 0.98])
def test_an_interval_that_misses_levels_is_widened(monkeypatch, share):
    def too_narrow(*arguments):
        centre, radius = exponential.spectral_interval(*arguments)
        return exponential.Interval(centre, share * radius)

    monkeypatch.setattr(module, "spectral_interval", too_narrow)
    matrix, x = RING.toarray(), random_vector(0, 252)
    for time in (0.3, 20, -4j, 4j):
        assert error(dc.evolve(matrix, x, time), by_levels(matrix, x, time)) < 1e-10


@pytest.mark.parametrize("scale", [1e-250, 1e250])
def test_extreme_scales(scale):
    x = random_vector(0, 70)
    for matrix in (
        dc.Hamiltonian(dc.Sector(8)).toarray(),
        strip.Hamiltonian(dc.Sector(8)).toarray(),
    ):
        expected = expm(-2j * matrix) @ x
        assert error(dc.evolve(scale * matrix, x, 2 / scale), expected) < 1e-10
        assert error(dc.evolve(matrix, scale * x, 2), scale * expected) < 1e-10


def test_multiples_of_one():
    x = random_vector(0, 252)
    for field in (0, 3):
        H = dc.Hamiltonian(dc.Sector(10), hopping=0, field=field)
        assert_close(dc.evolve(H, x, 2 - 0.1j), np.exp(-5j * field * (2 - 0.1j)) * x, 1e-10)
    assert_close(dc.evolve(np.array([[2 + 1j]]), [3], 1), [3 * np.exp(1 - 2j)])


@pytest.mark.parametrize("A", [RING, strip.Hamiltonian(dc.Sector(10))], ids=["ring", "strip"])
def test_results_out_of_range(A):
    x = random_vector(0, 252)
    for time in (-300j, -1e4j):
        with pytest.raises(errors.FloatRangeError, match=r"overflows.* normalise after each"):
            dc.evolve(A, x, time)
    with pytest.raises(errors.FloatRangeError, match="underflows"):
        dc.evolve(A + 40 * np.eye(252), x, -100j)
    # The factor alone would overflow, and the result does not.
    time = -800j / abs(dc.eigensolve(A).values[0])
    half = dc.evolve(A, 1e-200 * x, time / 2)
    assert error(dc.evolve(A, 1e-200 * x, time), dc.evolve(A, half, time / 2)) < 1e-9
    for time in (1e8, 1e308):
        with pytest.raises(errors.InvalidValueError, match=r"rounding would .* a shorter time"):
            dc.evolve(A, x, time)


def test_shapes_and_types():
    x = random_vector(0, (252, 3))
    x[:, 1] = 0
    x.flags.writeable = False
    assert_close(dc.evolve(RING, x, 1), expm(-1j * RING.toarray()) @ x, 1e-9)
    assert [dc.evolve(RING, x, t).dtype.kind for t in (0, 1, -1j, 1 - 1j)] == list("ccfc")
    assert dc.evolve(RING, x + 0j, -1j).dtype == complex
    assert dc.evolve(RING, x[:, :0], 1).shape == (252, 0)
    z = x[:, 0] + 1j
    assert np.array_equal(same := dc.evolve(RING, z, 0), z)
    assert not np.shares_memory(same, z)
    assert_close(dc.evolve(RING, [1] * 252, 1), dc.evolve(RING, np.ones(252, ">c8"), 1))
    assert dc.evolve(dc.Hamiltonian(dc.Sector(4, 0, momentum=1)), [], 1).shape == (0,)


@pytest.mark.parametrize(
    ("changes", "text"),
    [
        ({"vector": np.ones(5)}, r"vector must have shape \(252,\)"),
        ({"vector": np.full(252, np.nan)}, "vector holds NaN"),
        ({"time": math.inf}, "time must be finite"),
        ({"time": [1, 2]}, "time must be a number"),
        ({"tol": 0}, "tol must be between 0 and 1"),
        ({"progress": "yes"}, "progress must be True, False or None"),
        ({"operator": "H"}, "operator must be a dimerc operator"),
        ({"operator": np.ones((3, 252))}, "square"),
    ],
)
def test_bad_input(changes, text):
    with pytest.raises(dc.DimercError, match=text):
        dc.evolve(**{"operator": RING, "vector": np.ones(252), "time": 1} | changes)


@pytest.mark.parametrize("kind", [float, complex])
def test_three_vectors_and_few_products(monkeypatch, kind):
    H, products, fused = dc.Hamiltonian(dc.Sector(18), -1), [], Chain.fused
    x = random_vector(0, H.shape[0], kind)
    dc.evolve(RING, np.ones(252), 1)
    monkeypatch.setattr(Chain, "fused", lambda *args: products.append(1) or fused(*args))
    tracemalloc.start()
    dc.evolve(H, x, 3 - 3j)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3.3 * 16 * len(x)
    # The levels run from -25.05 to 0, and their range is remembered.
    products.clear()
    dc.evolve(H, x, 10)
    assert 125 < len(products) < 180


def test_scarce_memory(monkeypatch):
    monkeypatch.setattr(module, "ALWAYS_FITS", 0)
    monkeypatch.setattr(space, "available_memory", lambda: 11 * 16 * 252)
    A, x = strip.Hamiltonian(dc.Sector(10)), random_vector(0, 252)
    assert error(dc.evolve(A, x, 1), expm(-1j * A.toarray()) @ x) < 1e-10
    with pytest.raises(errors.InsufficientMemoryError, match=r"evolve needs 52\.4 kB"):
        dc.evolve(RING, np.ones((252, 10)), 1)


def test_threads_and_earlier_calls_change_no_bit():
    x = random_vector(0, math.comb(19, 9))
    one, three = (dc.Hamiltonian(dc.Sector(19), -1, workers=count) for count in (1, 3))
    dc.evolve(one, x[::-1], -0.1j)
    assert np.array_equal(dc.evolve(one, x, 0.3), dc.evolve(three, x, 0.3))


def test_progress(capsys):
    for A in (RING, strip.Hamiltonian(dc.Sector(10))):
        dc.evolve(A, np.ones(252), 5)
        assert capsys.readouterr() == ("", "")
        dc.evolve(A, np.ones(252), 5, progress=True)
        output, shown = capsys.readouterr()
        assert not output
        assert "evolve" in shown
