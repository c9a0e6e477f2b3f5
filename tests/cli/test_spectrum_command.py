import json
import math
import subprocess
import sys

import numpy as np
import oracle
import pytest

import dimerc as dc


def levels(run, *words):
    status, output, errors = run("spectrum", *words, "--json")
    assert (status, errors) == (0, "")
    return json.loads(output)["levels"]


def values(run, *words):
    return np.array([complex(level["real"], level["imag"]) for level in levels(run, *words)])


def spectral(u, crossing):
    return math.sin(crossing - u) / math.sin(crossing), math.sin(u) / math.sin(crossing), 1, 1


@pytest.mark.parametrize(
    ("options", "weights", "twist"),
    [
        ("", (1, 1, 2, 1), 0),
        ("--horizontal 2 --vertical 1/2", (2, 0.5, 4.25, 1), 0),
        ("--weights 2 -3 0.5 1+2j", (2, -3, 0.5, 1 + 2j), 0),
        ("--u 3π/8 --twist -pi/4", spectral(3 * math.pi / 8, math.pi / 2), -math.pi / 4),
        ("--u 0.3 --crossing pi/3", spectral(0.3, math.pi / 3), 0),
        ("--crossing 1", spectral(0.5, 1), 0),
    ],
)
def test_transfer_matrices(run, options, weights, twist):
    found = values(run, "--sites", 6, "--particles", 2, "--levels", 15, *options.split())
    matrix = oracle.transfer(6, 2, weights, twist)
    oracle.assert_close(abs(found), np.sort(abs(np.linalg.eigvals(matrix)))[::-1])
    assert found.sum() == pytest.approx(np.trace(matrix))


@pytest.mark.parametrize(
    ("options", "delta"), [("", 0), ("--delta -1/2", -0.5), ("--crossing 2pi/3", 0.5)]
)
def test_hamiltonians(run, options, delta):
    found = values(run, "--sites", 10, "--levels", 3, "--hamiltonian", *options.split())
    oracle.assert_close(found, np.linalg.eigvalsh(oracle.hamiltonian(10, 5, delta))[:3])


@pytest.mark.parametrize(
    "options",
    [
        "--sites 12",
        "--sites 11 --u 0.3 --twist 0.4",
        "--sites 12 --particles 4 --hamiltonian --crossing pi/2",
        "--sites 10 --strip",
        "--sites 9 --strip --u 0.3+0.2j",
        "--sites 10 --strip --hamiltonian",
    ],
)
def test_the_closed_form_agrees_with_the_solve(run, options):
    command = (*options.split(), "--levels", 5)
    for solved, exact in zip(levels(run, *command), levels(run, *command, "--exact"), strict=True):
        difference = complex(solved["real"] - exact["real"], solved["imag"] - exact["imag"])
        assert abs(difference) <= solved["error"]
        assert solved["defective"] == exact.get("defective", False)


def test_the_closed_form_past_float64(run):
    (level,) = levels(run, "--sites", 10_000, "--exact")
    catalan = 0.915965594177219
    assert level["real"] is None
    assert level["log_modulus"] / 10_000 == pytest.approx(2 * catalan / math.pi)
    header = run("spectrum", "--sites", 10_000, "--exact")[1].splitlines()[2]
    assert header.split() == ["level", "ln", "modulus", "phase", "momentum"]


def test_the_table(run):
    status, output, _ = run("spectrum", "--sites", 4, "--levels", 2, "--hamiltonian")
    lines = [line.split() for line in output.splitlines()]
    assert status == 0
    assert lines[-3] == ["level", "value", "residual", "error"]
    assert [line[:2] for line in lines[-2:]] == [["0", "-2.8284271247462"], ["1", "0"]]
    _, output, _ = run("spectrum", "--sites", 3, "--levels", 2, "--weights", 2, 3, 5, 7)
    assert "modulus" in output
    assert output.splitlines()[-1].split()[:3] == ["1", "-57.500000000000", "30.310889132455"]


def test_output_and_checkpoint(run, tmp_path):
    command = ("--sites", 12, "--hamiltonian", "--checkpoint", "run.npz", "--output", "out.npz")
    status, _, errors = run("spectrum", *command, "--max-products", 5)
    assert (status, errors.count("\n")) == (1, 1)
    found = values(run, *command)
    saved = dc.Eigenpairs.load("out.npz")
    assert np.array_equal(saved.values, found)
    assert saved.vectors.shape == (924, 1)

    (tmp_path / "out.npz").write_text("notes")
    assert "--overwrite" in run("spectrum", *command)[2]
    assert (tmp_path / "out.npz").read_text() == "notes"
    values(run, "--sites", 6, "--output", "out.npz", "--overwrite", "--no-vectors")
    assert dc.Eigenpairs.load("out.npz").vectors is None


def test_a_dry_run_of_what_does_not_fit(run):
    status, output, _ = run("spectrum", "--sites", 44, "--hamiltonian", "--dry-run", "--json")
    report = json.loads(output)
    assert (status, report["fits"], report["symmetry"]) == (0, False, True)
    assert 16 < report["bytes"] / (math.comb(44, 22) / 176) < 40
    words = ("--sites", 44, "--hamiltonian", "--dry-run", "--json", "--no-symmetry")
    status, output, _ = run("spectrum", *words)
    report = json.loads(output)
    assert (status, report["fits"]) == (0, False)
    assert report["bytes"] == pytest.approx(16 * math.comb(44, 22), rel=1e-3)
    assert "does not fit" in run("spectrum", "--sites", 44, "--dry-run")[1]


MEASURED = """
import sys
from dimerc._cli.main import main
main([*sys.argv[1:], "--dry-run"])
print("@")
main(sys.argv[1:])
print("@", next(line for line in open("/proc/self/status") if "VmHWM" in line).split()[1])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak from /proc")
@pytest.mark.parametrize(
    "options",
    [
        "--sites 25 --tol 1e-2",
        "--sites 22 --levels 2",
        "--sites 26 --hamiltonian --levels 2 --tol 1e-2",
    ],
)
def test_the_estimate_is_near_the_measured_peak(options):
    command = [sys.executable, "-c", MEASURED, "spectrum", "--json", *options.split()]
    estimate, _, peak = subprocess.check_output(command, text=True).split("@")
    assert json.loads(estimate)["bytes"] == pytest.approx(1024 * int(peak), rel=0.2)


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ("--sites 6 --particles 7", "particles must be from 0 to 6"),
        ("--sites 6.5", "invalid int"),
        ("--sites 6 --levels 21", "more than the dimension, 20"),
        ("--sites 6 --levels 0", "--levels must be at least 1"),
        ("--sites 65", "past the limit of 64"),
        ("--sites 48", "TB"),
        ("--sites 6 --weights 1 1 nan 1", "'nan' is not a number"),
        ("--sites 6 --u quarter", "not an angle"),
        ("--sites 6 --twist 1j", "twist must be real"),
        ("--sites 6 --delta 0", "--delta needs --hamiltonian"),
        ("--sites 6 --hamiltonian --u 0", "--u sets a transfer matrix"),
        ("--sites 6 --hamiltonian --delta 1 --crossing 1", "only one"),
        ("--sites 6 --weights 1 1 1 1 --u 0.3", "only one"),
        ("--sites 6 --strip --horizontal 2", "is for the ring"),
        ("--sites 6 --exact --tol 1e-3", "--tol belongs to a numerical solve"),
        ("--sites 6 --exact --hamiltonian --delta 1 --levels 2", "needs free fermions"),
        ("--sites 6 --exact --strip --crossing 1 --levels 2", "needs free fermions"),
        ("--sites 6 --exact --weights 3 1 1 1", "eigensolve"),
        ("--sites 6 --strip --twist 1", "twist"),
        ("--sites 6 --max-memory much", "such as '12GB'"),
        ("--sites 20 --max-memory 10kB", "raise max_memory"),
        ("--sites 6 --output nowhere/out.npz", "does not exist"),
        ("--sites 6 --output a --checkpoint a", "use two files"),
        ("--sites 6 --which SA", "which='lowest'"),
        ("--sites 6 --near 0 --which lowest", "only one"),
        ("--sites 6 --near 0 --horizontal 2", "Hermitian"),
        ("--sites 6 --left --symmetry", "whole sector"),
        ("--sites 6 --exact --near 0", "belongs to a numerical solve"),
        ("--sites 6 --start missing.npz", "cannot read"),
        ("--sites 6 --reflection 1", "momentum"),
        ("--sites 30 --weights 1e30 1e30 1 1 --particles 2", "rescal"),
    ],
)
def test_bad_input_gets_one_line(run, options, text):
    status, output, errors = run("spectrum", *options.split())
    assert status != 0
    assert (output, errors.count("\n")) == ("", 1)
    assert text in errors
