"""The memory that an eigensolve takes, and its seeds, threads and progress."""

import numpy as np
import pytest
from level_checks import check

import dimerc as dc
from dimerc.errors import InsufficientMemoryError


@pytest.mark.parametrize("vectors", [True, False])
@pytest.mark.parametrize(
    ("weights", "k", "method"),
    [
        (dc.Weights.dimers(), 1, "lanczos"),
        (dc.Weights(1, 1, -3, 1), 1, "lanczos"),
        (dc.Weights.dimers(1, 3), 1, "lanczos"),
        (dc.Weights.dimers(), 3, "krylov-schur"),
        (dc.Weights.dimers(2, 3), 3, "krylov-schur"),
    ],
)
def test_the_least_memory_is_enough_and_needed(weights, k, method, vectors):
    operator = dc.TransferMatrix(dc.Sector(11, 4), weights)
    least = dc.estimate_memory(operator, k, vectors=vectors).minimum
    estimate = dc.estimate_memory(operator, k, vectors=vectors, max_memory=least)
    assert (estimate.method, estimate.total, estimate.fits) == (method, least, True)
    if method == "lanczos":
        assert estimate.basis == (2 + vectors) * 8 * 330
    result = dc.eigensolve(operator, k, vectors=vectors, max_memory=least)
    check(result, operator.toarray(), k, "largest")
    with pytest.raises(InsufficientMemoryError, match="raise max_memory"):
        dc.eigensolve(operator, k, vectors=vectors, max_memory=least - 1)


def test_kept_vectors_save_products_and_change_no_bit():
    operator = dc.Hamiltonian(dc.Sector(16), -1)
    roomy = dc.eigensolve(operator)
    tight = dc.eigensolve(operator, max_memory=dc.estimate_memory(operator).minimum)
    assert np.array_equal(roomy.vectors, tight.vectors)
    assert roomy.products < tight.products - 20


@pytest.mark.parametrize("k", [1, 2])
def test_a_seed_fixes_every_bit_for_any_workers(k):
    sector = dc.Sector(20, 8, twist=0.5)
    first, second = (
        dc.eigensolve(dc.TransferMatrix(sector, workers=workers), k, seed=7, tol=1e-3)
        for workers in (1, 3)
    )
    assert np.array_equal(first.values, second.values)
    assert np.array_equal(first.vectors, second.vectors)


@pytest.mark.parametrize("k", [1, 3])
@pytest.mark.parametrize("momentum", [0, 3])
def test_a_block_is_stored_only_if_that_fits(momentum, k):
    sector = dc.Sector(16, momentum=momentum)
    operator = dc.Hamiltonian(sector)
    roomy = dc.estimate_memory(operator, k)
    assert roomy.stored > 0
    assert dc.estimate_memory(operator, k, max_memory=roomy.minimum).stored == 0
    expected = [level.energy for level in dc.exact.lowest(sector, k)]
    for max_memory in (None, roomy.minimum):
        result = dc.eigensolve(operator, k, max_memory=max_memory)
        assert result.values == pytest.approx(expected, abs=1e-11)


def test_seeds_differ():
    operator = dc.Hamiltonian(dc.Sector(12))
    first, second = (dc.eigensolve(operator, 2, seed=seed).vectors[:, 1] for seed in (0, 1))
    assert abs(first @ second) < 0.999


@pytest.mark.parametrize("sites", [44, 64])
def test_a_solve_too_large_is_refused_with_its_size(sites):
    for operator in (dc.TransferMatrix(dc.Sector(sites)), dc.Hamiltonian(dc.Sector(sites))):
        with pytest.raises(MemoryError, match=r"needs [\d.]+ [TE]B.*symmetry block"):
            dc.eigensolve(operator)


def test_sizes_may_be_words():
    operator = dc.Hamiltonian(dc.Sector(8))
    for text, size in [("12MB", 12e6), ("1.5 mib", 1.5 * 2**20), ("3e4", 3e4), ("2k", 2000)]:
        assert dc.estimate_memory(operator, max_memory=text).available == size


def test_progress_is_shown_only_when_asked(capsys):
    operator = dc.Hamiltonian(dc.Sector(10))
    result = dc.eigensolve(operator)
    assert capsys.readouterr() == ("", "")
    assert repr(result).startswith("Eigenpairs(values=[-6.47213595], vectors=<shape (252, 1)>")
    dc.eigensolve(operator, progress=True)
    assert "eigensolve" in capsys.readouterr().err
