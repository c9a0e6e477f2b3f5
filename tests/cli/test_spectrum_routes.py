"""`dimerc spectrum` through symmetries, and its options for interior levels and starts."""

import json

import numpy as np
import oracle
import pytest

import dimerc as dc

HEISENBERG = ("--sites", 12, "--hamiltonian", "--delta", -1)


def report(run, *words):
    status, output, errors = run("spectrum", *words, "--json")
    assert (status, errors) == (0, "")
    return json.loads(output)


def reals(document):
    return [level["real"] for level in document["levels"]]


def test_labels_by_default_and_the_same_levels_without(run):
    labelled = report(run, *HEISENBERG, "--levels", 5)
    plain = report(run, *HEISENBERG, "--levels", 5, "--no-symmetry")
    assert (labelled["symmetry"], plain["symmetry"]) == (True, False)
    assert (labelled["dim"], labelled["momentum"]) == (924, None)
    assert reals(labelled) == pytest.approx(reals(plain))
    assert set(plain["levels"][0]) < set(labelled["levels"][0])
    labels = [(x["momentum"], x["reflection"], x["flip"]) for x in labelled["levels"]]
    assert labels == [(0, 1, 1), (6, -1, -1), (6, 1, 1), (1, None, -1), (11, None, -1)]
    lines = run("spectrum", *HEISENBERG, "--levels", 2)[1].splitlines()
    assert lines[-3].split()[2:5] == ["momentum", "reflection", "flip"]
    assert lines[-1].split()[2:5] == ["6", "-1", "-1"]


def test_the_transfer_matrix_is_labelled_when_asked(run):
    assert not report(run, "--sites", 14, "--levels", 3)["symmetry"]
    levels = report(run, "--sites", 14, "--levels", 3, "--symmetry")["levels"]
    assert sorted(level["momentum"] for level in levels) == [0, 1, 13]


def test_blocks_are_taken_where_the_plain_sector_does_not_fit(run):
    words = ("--sites", 20, "--hamiltonian", "--levels", 2, "--max-memory", "2MB")
    assert "raise max_memory" in run("spectrum", *words, "--no-symmetry")[2]
    expected = [level.energy for level in dc.exact.lowest(dc.Sector(20), 2)]
    assert reals(report(run, *words)) == pytest.approx(expected)


@pytest.mark.parametrize("k", [1, 4, 9])
@pytest.mark.parametrize(
    ("words", "labels"),
    [
        ((), {}),
        (("--twist", 0.3), {"twist": 0.3}),
        (("--flip", -1), {"flip": -1}),
        (("--momentum", 1), {"momentum": 1}),
    ],
)
def test_the_output_holds_the_vectors_of_the_sector_asked_for(run, words, labels, k):
    words += ("--symmetry",)
    found = report(
        run, "--sites", 14, "--hamiltonian", *words, "--levels", k, "--output", "out.npz"
    )
    assert found["symmetry"]
    saved, operator = dc.Eigenpairs.load("out.npz"), dc.Hamiltonian(dc.Sector(14, **labels))
    assert saved.vectors.dtype == operator.dtype
    assert saved.parameters == dc.eigensolve(operator).parameters
    oracle.assert_close(operator @ saved.vectors, saved.vectors * saved.values, 1e-8)
    oracle.assert_close(saved.vectors.conj().T @ saved.vectors, np.eye(k), 1e-9)


@pytest.mark.parametrize("route", ["--symmetry", "--no-symmetry"])
def test_a_checkpoint_keeps_its_route(run, route):
    words = ("--sites", 18, "--hamiltonian", "--levels", 2, "--checkpoint", "run.npz")
    assert run("spectrum", *words, route, "--max-products", 60)[0] == 1
    resumed = report(run, *words)
    assert resumed["symmetry"] == (route == "--symmetry")
    assert reals(resumed) == pytest.approx([x.energy for x in dc.exact.lowest(dc.Sector(18), 2)])


@pytest.mark.parametrize("route", ["--symmetry", "--no-symmetry"])
def test_near_highest_and_start(run, route):
    spectrum = np.linalg.eigvalsh(oracle.hamiltonian(10, 5, -1))
    words = ("--sites", 10, "--hamiltonian", "--delta", -1, "--levels", 3, route)
    nearest = np.sort(spectrum[np.argsort(abs(spectrum + 5))[:3]])
    assert reals(report(run, *words, "--near", -5)) == pytest.approx(nearest)
    highest = report(run, *words, "--which", "highest", "--output", "top.npz")
    assert reals(highest) == pytest.approx(spectrum[:-4:-1])
    assert reals(report(run, *words, "--start", "top.npz")) == pytest.approx(spectrum[:3])


def test_left_vectors_are_saved(run):
    report(run, "--sites", 9, "--strip", "--hamiltonian", "--levels", 2, "--left", "--output", "o")
    saved = dc.Eigenpairs.load("o")
    oracle.assert_close(saved.left_vectors.conj().T @ saved.vectors, np.eye(2), 1e-9)
