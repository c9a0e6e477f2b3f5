import itertools
import tracemalloc

import numpy as np
import oracle
import pytest
from hypothesis import given
from hypothesis import strategies as st
from level_checks import in_order

import dimerc as dc
from dimerc._solvers import by_blocks
from dimerc._solvers.checkpoint import Checkpoint
from dimerc.errors import ConvergenceError, FileFormatError, InsufficientMemoryError

Sector, Weights = dc.Sector, dc.Weights
CIRCULANT = np.roll(np.eye(9), 1, 0) + 0.3j * np.roll(np.eye(9), -2, 0)


def check(operator, k, **options):
    """The values are the whole sector's, and each vector is an eigenvector within its block."""
    result = dc.spectrum(operator, k, vectors=True, **options)
    sector, matrix = operator.sector, operator.toarray()
    if "near" in options:
        values = np.linalg.eigvalsh(matrix)
        expected = np.sort(values[np.argsort(abs(values - options["near"]))[:k]])
    else:
        expected = in_order(np.linalg.eigvals(matrix), result.which, 1e-9 * result.norm)[:k]
    assert (abs(result.values - expected) <= result.errors + 1e-13 * result.norm).all()
    assert result.errors.max() <= 1e-8 * result.norm
    plain = np.array([block.expand(result.vector(i)) for i, block in enumerate(result.sectors)]).T
    vectors = sector.project(plain)
    assert np.linalg.norm(vectors, axis=0) == pytest.approx(1)
    assert np.linalg.norm(matrix @ vectors - vectors * result.values) <= 1e-8 * result.norm
    assert np.linalg.matrix_rank(vectors, 1e-3) == k
    return result


@given(
    sites=st.integers(2, 10),
    filling=st.floats(0, 1),
    twist=st.sampled_from([0, 0, np.pi, -3 * np.pi, 0.7]),
    delta=st.sampled_from([0, -1, 1, 0.4, 9]),
    k=st.integers(1, 12),
    which=st.sampled_from(["lowest", "highest", "largest"]),
)
def test_hamiltonians(sites, filling, twist, delta, k, which):
    sector = Sector(sites, round(sites * (0.25 + filling / 2)), twist=twist)
    result = check(dc.Hamiltonian(sector, delta), min(k, sector.dim), which=which)
    assert set(result.sectors) <= set(dc.blocks(sector))


@pytest.mark.parametrize(
    ("operator", "labels"),
    [
        (dc.Hamiltonian(Sector(10, momentum=5), -1), "mrf"),
        (dc.Hamiltonian(Sector(10, flip=-1), -1), "mf"),
        (dc.Hamiltonian(Sector(12, momentum=1), -1).T, "m"),
        (dc.Hamiltonian(Sector(10, 3, twist=np.pi)).T, "m"),
        (dc.Hamiltonian(Sector(10, twist=0.3)).H, "m"),
        (dc.Hamiltonian(Sector(8, twist=0.3)).T, ""),
        (dc.TransferMatrix(Sector(10)), "mf"),
        (dc.TransferMatrix(Sector(12, momentum=0)), "mrf"),
        (dc.TransferMatrix(Sector(10), Weights.dimers(1, 2)), "mf"),
        (dc.TransferMatrix(Sector(8), Weights.dimers(1, 2)).T, "mf"),
        (dc.TransferMatrix(Sector(11, 4, twist=1), Weights(1, 0.5j, 2, 1)), "m"),
        (dc.TransferMatrix(Sector(10), [Weights(1 + j, 1, 2, 1) for j in range(10)]), "f"),
        (dc.algebra.bilinear(Sector(9, 3), CIRCULANT), "m"),
        (dc.strip.Hamiltonian(Sector(9)), ""),
    ],
    ids=range(14),
)
@pytest.mark.parametrize("k", [1, 6])
def test_every_symmetry_that_it_has_and_no_other(operator, labels, k):
    result = check(operator, k, **({} if operator._traits.which else {"which": "lowest"}))
    for block in result.sectors:
        assert (block.momentum is not None, block.flip is not None) == (
            "m" in labels,
            "f" in labels,
        )
        assert block.reflection or "r" not in labels


@pytest.mark.parametrize("k", [1, 2, 14])
@pytest.mark.parametrize("twist", [0, 0.4])
def test_labels_are_those_of_the_closed_form(k, twist):
    sector = Sector(18, twist=twist)
    result = dc.spectrum(dc.Hamiltonian(sector), k)
    assert result.values == pytest.approx([x.energy for x in dc.exact.lowest(sector, k)], abs=1e-11)
    for block in set(result.sectors):
        values = result.values[[other == block for other in result.sectors]]
        assert values == pytest.approx([x.energy for x in dc.exact.lowest(block, len(values))])


def test_a_ceiling_that_was_guessed_too_low_is_withdrawn(monkeypatch):
    monkeypatch.setattr(by_blocks.Search, "_guessed_ceiling", lambda search: -9.3)
    sector = Sector(16)
    expected = [level.energy for level in dc.exact.lowest(sector, 12)]
    assert expected[0] < -9.3 < expected[-1]
    assert dc.spectrum(dc.Hamiltonian(sector), 12).values == pytest.approx(expected)


def test_many_levels_in_one_block():
    # A bound cluster has a band of one level for each momentum, far below the rest.
    check(dc.Hamiltonian(Sector(12, momentum=0), 6), 30)
    check(dc.Hamiltonian(Sector(10), -1), 252)


def test_interior_levels_and_tied_moduli():
    check(dc.Hamiltonian(Sector(11, twist=0.2), -1), 7, near=-5)
    check(dc.TransferMatrix(Sector(10), Weights.spectral(0.3j)), 3)


def test_no_plain_vector_of_the_hamiltonian_is_held():
    operator = dc.Hamiltonian(Sector(22), -1)
    vector = 8 * operator.shape[0]
    with pytest.raises(InsufficientMemoryError):
        dc.eigensolve(operator, 2, vectors=False, max_memory=vector)
    tracemalloc.start()
    try:
        result = dc.spectrum(operator, 2, max_memory=0.7 * vector, tol=1e-4)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < vector
    assert [block.momentum for block in result.sectors] == [0, 11]


def test_operators_without_a_sector():
    result = dc.spectrum(np.diag([3.0, 1, 2]), 2, which="lowest", vectors=True)
    assert (result.values.tolist(), result.sectors) == ([1, 2], (None, None))
    assert result.vector(-1).tolist() == [0, 0, 1]


@pytest.mark.parametrize("kind", [dc.Hamiltonian, dc.TransferMatrix])
def test_starts(kind):
    operator = kind(Sector(16))
    cold = dc.spectrum(operator, 3, vectors=True)
    for start in (cold, dc.eigensolve(operator, 7).vectors[:, 3:]):
        assert dc.spectrum(operator, 3, start=start).values == pytest.approx(cold.values, rel=1e-11)
    with pytest.raises(ValueError, match="start has levels of"):
        dc.spectrum(kind(Sector(14)), start=cold)


def test_resuming_again_and_again_changes_no_bit(monkeypatch):
    operator = dc.Hamiltonian(Sector(16), -1)
    expected = dc.spectrum(operator, 5, vectors=True)
    save, steps = Checkpoint._save, itertools.count(1)

    def save_and_stop(*arguments):
        save(*arguments)
        raise KeyboardInterrupt

    monkeypatch.setattr(Checkpoint, "_save", save_and_stop)
    monkeypatch.setattr(Checkpoint, "is_due", lambda file: next(steps) % 23 == 0)
    for attempts in range(100):  # noqa: B007
        try:
            result = dc.spectrum(operator, 5, vectors=True, checkpoint="run.npz")
            break
        except KeyboardInterrupt:
            pass
    assert attempts > 10
    assert (result.products, result.sectors) == (0, expected.sectors)
    assert np.array_equal(result.values, expected.values)
    assert all(np.array_equal(result.vector(i), expected.vector(i)) for i in range(5))
    with pytest.raises(FileFormatError, match="route"):
        dc.eigensolve(operator, 5, checkpoint="run.npz")


def test_what_goes_wrong():
    operator = dc.Hamiltonian(Sector(18))
    result = dc.spectrum(operator, 2)
    assert repr(result).startswith("Spectrum(values=[-11.5175")
    with pytest.raises(ValueError, match="vectors=True"):
        result.vector(0)
    with pytest.raises(ValueError, match="i must be from -2 to 1"):
        result.vector(2)
    with pytest.raises(ConvergenceError, match=r"in Sector\(18.*raise max_products"):
        dc.spectrum(operator, 2, max_products=20)
    with pytest.raises(InsufficientMemoryError, match="needs"):
        dc.spectrum(dc.Hamiltonian(Sector(60)), 2)


def test_plots_and_fits_take_a_spectrum():
    sizes = [10, 12, 14, 16]
    spectra = [dc.spectrum(dc.Hamiltonian(Sector(n)), 3) for n in sizes]
    fits = dc.cft.fit_spectra(sizes, spectra, operator="hamiltonian", velocity=2)
    assert fits[0].c_eff.value == pytest.approx(1, abs=1e-4)
    levels = dc.spectrum(dc.Hamiltonian(Sector(8)), 5)
    points = dc.plot.spectrum(levels).lines[0].get_xydata()
    assert sorted(points[:, 0]) == [-1, 0, 1, 4, 4]
    oracle.assert_close(points[:, 1], levels.values)
    with pytest.raises(ValueError, match="no momenta"):
        dc.plot.spectrum(dc.spectrum(dc.strip.Hamiltonian(Sector(5))))
