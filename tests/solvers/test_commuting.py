"""T's leading level from the commuting Hamiltonian."""

import json
import math
from fractions import Fraction

import numpy as np
import oracle
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dimerc as dc
from dimerc._operators import transfer_rows
from dimerc._solvers import commuting
from dimerc._solvers.request import Request
from dimerc.errors import ConvergenceError, FileFormatError


@pytest.fixture
def always(monkeypatch):
    monkeypatch.setattr(commuting, "_WORTHWHILE", 0)
    monkeypatch.setattr(commuting, "_MODERATE_DELTA", math.inf)


def perron_root(sites, particles, weights):
    """Between the least and the greatest (Tv)[s] / v[s] of a positive v, found by squaring."""
    matrix = oracle.transfer(sites, particles, weights).real
    scale = matrix.max()
    power = matrix / scale + np.eye(len(matrix))
    for _ in range(70):
        power = power @ power
        power /= power.max()
    vector = power.sum(axis=1)
    return vector @ (matrix / scale) @ vector / (vector @ vector) * scale


@pytest.mark.parametrize(("sites", "particles"), [(2, 1), (3, 2), (7, 3), (8, 4), (11, 2)])
def test_every_row_against_brute_force(sites, particles, simd, monkeypatch):
    monkeypatch.setattr(transfer_rows, "_ENTRIES", 7)
    block = dc.Sector(sites, particles, momentum=0)
    vector = oracle.random_vector(0, block.dim)
    expected = oracle.transfer(sites, particles, (2, 3, 5, 7)).real @ block.expand(vector)
    weights = (Fraction(2), Fraction(3), Fraction(35))
    for row, top in list(enumerate(oracle.states(sites, particles)))[::5]:
        found = transfer_rows.row_product(weights, block._basis, vector, top, None)
        assert float(found) == pytest.approx(expected[row], abs=1e-12 * abs(expected).max())


@given(st.integers(2, 8), st.data(), st.lists(st.floats(-7, 7), min_size=4, max_size=4))
def test_the_error_covers_the_truth_for_weights_of_any_size(always, sites, data, logs):
    particles, weights = data.draw(st.integers(1, sites - 1)), np.exp(logs).tolist()
    operator = dc.TransferMatrix(dc.Sector(sites, particles), dc.Weights(*weights))
    found = dc.spectrum(operator, seed=data.draw(st.integers(0, 99)))
    expected = perron_root(sites, particles, weights)
    assert abs(found.values[0] - expected) <= found.errors[0] + 1e-14 * expected
    assert found.errors[0] < 1e-9 * expected


@pytest.mark.parametrize(
    "weights",
    [
        (1, 1, 1, 1),
        (2, 3, 5, 0.7),
        (1, 1, 30, 30),
        (5, 1, 0.1, 0.2),
        (1, 1e-5, 2, 2),
        (1e-9, 1, 0.5, 0.5),
        (3e14, 1e14, 1e200, 1e-172),
        (3e-14, 1e-14, 1e-14, 2e-14),
    ],
)
@pytest.mark.parametrize(("sites", "particles"), [(16, 8), (15, 7), (18, 13)])
def test_against_products_with_the_matrix(always, weights, sites, particles):
    operator = dc.TransferMatrix(dc.Sector(sites, particles), dc.Weights(*weights))
    found = dc.spectrum(operator, vectors=True, tol=1e-8)
    assert found.route == "hamiltonian"
    (block,), value = found.sectors, found.values[0]
    assert (block.reflection == 1) == (weights[0] == weights[1])
    vector = block.expand(found.vector(0))
    image = operator @ vector / value
    assert abs(vector @ image - 1) <= found.errors[0] / value < 1e-7
    assert np.linalg.norm(image - vector) < 30 * found.residuals[0] + 1e-12
    # Only the leading vector has no negative entry.
    assert vector.min() > -1e-9


@pytest.mark.parametrize(
    ("sites", "particles", "vertical"), [(24, 12, 1), (25, 12, 2.5), (33, 4, 0.3), (64, 61, 1)]
)
def test_against_the_closed_form(always, sites, particles, vertical, simd):
    sector, weights = dc.Sector(sites, particles), dc.Weights.dimers(1, vertical)
    found = dc.spectrum(dc.TransferMatrix(sector, weights).T)
    expected = dc.exact.leading(sector, weights)[0].value.real
    assert found.route == "hamiltonian"
    assert abs(found.values[0] - expected) <= found.errors[0] + 1e-14 * expected < 1e-10 * expected


@pytest.mark.parametrize(
    ("sector", "weights", "k"),
    [
        (dc.Sector(8, twist=0.3), dc.Weights.dimers(), 1),
        (dc.Sector(8, twist=math.pi), dc.Weights.dimers(), 1),
        (dc.Sector(8, momentum=1), dc.Weights.dimers(), 1),
        (dc.Sector(8, flip=-1), dc.Weights.dimers(), 1),
        (dc.Sector(8), dc.Weights(1, -2, 3, 1), 1),
        (dc.Sector(8), dc.Weights(1, 0, 3, 1), 1),
        (dc.Sector(8), [dc.Weights.dimers(1, v) for v in range(1, 9)], 1),
        (dc.Sector(8), dc.Weights.dimers(), 2),
        (dc.Sector(8, 0), dc.Weights.dimers(), 1),
        (dc.Sector(8, 3), dc.Weights(1e-5, 1e-5, 1, 1), 1),
    ],
)
def test_where_the_argument_fails_the_matrix_itself_is_solved(always, sector, weights, k):
    operator = dc.TransferMatrix(sector, weights)
    found = dc.spectrum(operator, k)
    moduli = np.sort(abs(np.linalg.eigvals(operator.toarray())))[::-1]
    assert found.route != "hamiltonian"
    assert abs(found.values) == pytest.approx(moduli[:k], rel=1e-9)


def test_a_wrong_hamiltonian_shows_in_the_rows(always, monkeypatch):
    def detuned(block, delta, workers):
        return dc.Hamiltonian(block, delta + 1e-7, workers=workers)

    monkeypatch.setattr(commuting, "Hamiltonian", detuned)
    operator = dc.TransferMatrix(dc.Sector(18))
    expected = dc.exact.leading(dc.Sector(18))[0].value.real
    dc.spectrum(operator, checkpoint="run.npz")
    found = dc.spectrum(operator, checkpoint="run.npz")
    assert found.products == 0
    assert (found.route, found.values[0]) == ("blocks", pytest.approx(expected, rel=1e-12))
    for seed in range(8):
        with pytest.raises(ConvergenceError, match=r"commuting Hamiltonian.*raise tol") as caught:
            dc.spectrum(operator, max_memory=200_000, seed=seed)
        partial = caught.value.partial
        assert abs(partial.values[0] - expected) < partial.errors[0] < 1e-5 * expected


def test_it_is_chosen_when_quicker_or_the_only_way():
    small, large = (dc.TransferMatrix(dc.Sector(sites)) for sites in (18, 24))
    assert dc.spectrum(small).route == "blocks"
    assert dc.spectrum(small, max_memory=200_000).route == "hamiltonian"
    assert dc.spectrum(large).route == "hamiltonian"
    # A number of products that is enough for T must stay enough.
    assert dc.spectrum(large, max_products=30).route == "blocks"


@pytest.mark.parametrize("vectors", [False, True])
def test_its_checkpoint_resumes(vectors):
    operator = dc.TransferMatrix(dc.Sector(18), dc.Weights(1, 2, 3, 1))
    # No room for early vectors, which a resumed solve would lack.
    route = commuting.Commuting.of(operator, Request(1, "largest", vectors, 1e-10, 0))
    options = {"max_memory": route.estimate(None).minimum, "vectors": vectors}
    whole = dc.spectrum(operator, **options)
    with pytest.raises(ConvergenceError, match="raise max_products"):
        dc.spectrum(operator, checkpoint="run.npz", max_products=9, **options)
    with pytest.raises(FileFormatError, match="route"):
        dc.eigensolve(operator, checkpoint="run.npz", vectors=vectors)
    resumed = dc.spectrum(operator, checkpoint="run.npz", **options)
    assert (resumed.values, resumed.products) == (whole.values, whole.products - 9)
    # The file fixes the route, whatever the memory.
    again = dc.spectrum(operator, checkpoint="run.npz", vectors=vectors)
    assert (again.route, again.values, again.products) == ("hamiltonian", whole.values, 0)
    assert not vectors or (again.vector(0) == whole.vector(0)).all()


def test_the_command(run):
    status, out, _ = run("spectrum", "--sites", 24, "--vertical", 2, "--output", "T.npz", "--json")
    report, saved = json.loads(out), dc.Eigenpairs.load("T.npz")
    assert (status, report["route"], report["dim"]) == (0, "hamiltonian", 2_704_156)
    operator, vector = (
        dc.TransferMatrix(dc.Sector(24), dc.Weights.dimers(1, 2)),
        saved.vectors[:, 0],
    )
    assert np.linalg.norm(operator @ vector / report["levels"][0]["real"] - vector) < 1e-12
    assert "with the commuting Hamiltonian" in run("spectrum", "--sites", 24)[1]
    plan = json.loads(
        run("spectrum", "--sites", 36, "--max-memory", "8GB", "--dry-run", "--json")[1]
    )
    assert plan["route"] == "hamiltonian"
    assert plan["memory"]["minimum"] < 2e9
