import errno
import itertools
import json
import os
import subprocess
import sys
import time
from fractions import Fraction
from pathlib import Path

import numpy as np
import oracle
import pytest

import dimerc as dc
from dimerc._solvers.checkpoint import Checkpoint
from dimerc.errors import ConvergenceError, FileFormatError, StorageError

SAMPLES = Path(__file__).parent / "samples"
FIELDS = ("values", "vectors", "residuals", "errors", "defective", "norm", "which", "parameters")
FIELDS += ("left_vectors",)


def assert_same(first, second):
    for name in FIELDS:
        assert np.array_equal(getattr(first, name), getattr(second, name)), name


@pytest.fixture
def ring():
    return dc.Hamiltonian(dc.Sector(12), -1)


@pytest.fixture
def unfinished(ring, tmp_path):
    path = tmp_path / "run.npz"
    with pytest.raises(ConvergenceError):
        dc.eigensolve(ring, checkpoint=path, max_products=10)
    return path


@pytest.fixture
def full_disk(monkeypatch):
    def write_a_little(file, **arrays):
        file.write(b"PK")
        raise OSError(errno.ENOSPC, "No space left on device")

    return lambda: monkeypatch.setattr(np, "savez", write_a_little)


@pytest.mark.parametrize("vectors", [True, False])
def test_save_and_load(tmp_path, vectors):
    weights = dc.Weights(Fraction(1, 3), 2, 0.5, 1j)
    result = dc.eigensolve(dc.TransferMatrix(dc.Sector(6, twist=0.25), weights), 3, vectors=vectors)
    result.save("levels")
    assert os.listdir(tmp_path) == ["levels"]
    loaded = dc.Eigenpairs.load("levels")
    assert_same(loaded, result)
    assert loaded.products == result.products
    assert loaded.parameters["sector"]["twist"] == 0.25
    expected = {"a": "1/3", "b": 2, "c1": 0.5, "c2": {"real": 0, "imag": 1}}
    assert loaded.parameters["weights"] == expected
    with np.load("levels", allow_pickle=False) as plain:
        assert np.array_equal(plain["values"], result.values)
        assert json.loads(str(plain["header"]))["version"] == 1


def test_sample_of_eigenpairs_version_1():
    result = dc.Eigenpairs.load(SAMPLES / "eigenpairs-1.npz")
    matrix = oracle.hamiltonian(6, 3, -1)
    assert result.values == pytest.approx(np.linalg.eigvalsh(matrix)[:2])
    oracle.assert_close(matrix @ result.vectors, result.vectors * result.values)
    assert result.parameters["delta"] == -1


RING = dc.Hamiltonian(dc.Sector(10, 3), -1)
DRIFTING = dc.algebra.bilinear(dc.Sector(10, 4), -2 * np.eye(10, k=-1) - np.eye(10, k=1) / 2)
COLUMNS = dc.TransferMatrix(
    dc.Sector(10, 4), [dc.Weights(1 + j, 1, 2, 1 / (j + 1)) for j in range(10)]
)
# By file: the operator, k and the other arguments of the solve that left it.
CHECKPOINTS = {
    "1-lanczos": (RING, 1, {"vectors": False}),
    "1-krylov-schur": (RING, 2, {"vectors": False}),
    "1-finished": (RING, 2, {"vectors": False}),
    "1-second-round": (dc.Hamiltonian(dc.Sector(10, 4)), 3, {}),
    "1-not-balanced": (DRIFTING, 1, {"which": "lowest"}),
    "1-balanced": (COLUMNS, 2, {}),
    "2-lanczos": (dc.Hamiltonian(dc.Sector(10, 3, twist=0.5)), 1, {"vectors": False}),
    "2-filtered": (dc.Hamiltonian(dc.Sector(10, 4), -1), 3, {}),
    "2-second-search": (COLUMNS, 2, {"left": True}),
    "2-blocks": (dc.Hamiltonian(dc.Sector(16), -1), 2, {}),
}


@pytest.mark.parametrize("name", CHECKPOINTS)
def test_samples_of_checkpoints(tmp_path, name):
    path = tmp_path / "copy.npz"
    path.write_bytes((SAMPLES / f"checkpoint-{name}.npz").read_bytes())
    operator, k, options = CHECKPOINTS[name]
    solve = dc.spectrum if name == "2-blocks" else dc.eigensolve
    resumed, fresh = solve(operator, k, checkpoint=path, **options), solve(operator, k, **options)
    assert (abs(resumed.values - fresh.values) <= resumed.errors + fresh.errors).all()
    assert resumed.errors.max() < 1e-7 * abs(fresh.values[0])
    # That one goes on without the balancing which a fresh solve has.
    assert resumed.products < fresh.products or name == "1-not-balanced"


def test_a_fraction_too_long_for_decimal_is_saved():
    long = Fraction(10**5000 + 1, 10**5000)
    dc.eigensolve(dc.TransferMatrix(dc.Sector(4), dc.Weights(long, 1, 1, 1))).save("levels.npz")
    text = dc.Eigenpairs.load("levels.npz").parameters["weights"]["a"]
    assert Fraction(*(int(part, 16) for part in text.split("/"))) == long


def rewritten(path, **changes):
    with np.load(path) as file:
        arrays = dict(file)
    arrays["header"] = np.array(json.dumps(json.loads(str(arrays["header"])) | changes))
    np.savez(path, **arrays)


def flip_a_byte(path):
    data = bytearray(path.read_bytes())
    data[len(data) * 3 // 4] ^= 1
    path.write_bytes(data)


@pytest.mark.parametrize("is_checkpoint", [False, True])
@pytest.mark.parametrize(
    ("spoil", "text"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:-100]), "truncated"),
        (lambda path: path.write_bytes(b""), "truncated"),
        (lambda path: path.write_text("my thesis"), "not a dimerc"),
        (flip_a_byte, "damaged"),
        (lambda path: np.savez(path, values=[1.0]), "some other file"),
        (lambda path: np.savez(path, header=np.array([{}])), "not a dimerc"),
        (lambda path: rewritten(path, version=9), "version 9, from a newer dimerc"),
        (lambda path: rewritten(path, norm=None), "damaged"),
    ],
    ids=range(8),
)
def test_bad_files_are_refused_and_left_alone(ring, unfinished, spoil, text, is_checkpoint):
    if not is_checkpoint:
        dc.eigensolve(ring).save(unfinished)
    spoil(unfinished)
    before = unfinished.read_bytes()
    read = (lambda path: dc.eigensolve(ring, checkpoint=path)) if is_checkpoint else None
    with pytest.raises(FileFormatError, match=text):
        (read or dc.Eigenpairs.load)(unfinished)
    assert unfinished.read_bytes() == before


def test_the_two_formats_are_told_apart(ring, unfinished):
    with pytest.raises(FileFormatError, match="is a dimerc checkpoint file"):
        dc.Eigenpairs.load(unfinished)
    dc.eigensolve(ring).save("result.npz")
    with pytest.raises(FileFormatError, match="is a dimerc eigenpairs file"):
        dc.eigensolve(ring, checkpoint="result.npz")


def test_checkpoints_of_other_solves_are_refused(ring, unfinished):
    before = unfinished.read_bytes()
    for operator, options, text in [
        (dc.Hamiltonian(dc.Sector(12), -1 + 1e-15), {}, "delta = -1.0"),
        (dc.Hamiltonian(dc.Sector(12, 5), -1), {}, "particles = 6, not 5"),
        (dc.TransferMatrix(dc.Sector(12)), {}, "operator = 'Hamiltonian'"),
        (ring, {"k": 2}, "k = 1, not 2"),
        (ring, {"tol": 1e-6}, "tol"),
    ]:
        with pytest.raises(FileFormatError, match=f"another solve: it has {text}"):
            dc.eigensolve(operator, checkpoint=unfinished, **options)
    assert unfinished.read_bytes() == before


def test_scipy_operators_are_known_by_their_products():
    matrix = oracle.hamiltonian(10, 5)
    first = dc.eigensolve(matrix, which="lowest", checkpoint="run.npz")
    again = dc.eigensolve(matrix.copy(), which="lowest", checkpoint="run.npz")
    assert_same(first, again)
    assert again.products == 0
    matrix[3, 3] += 1e-8
    with pytest.raises(FileFormatError, match="other entries"):
        dc.eigensolve(matrix, which="lowest", checkpoint="run.npz")


@pytest.mark.parametrize(
    ("operator", "k", "options"),
    [
        (dc.Hamiltonian(dc.Sector(10, twist=0.2)), 1, {}),
        (dc.Hamiltonian(dc.Sector(10)), 3, {}),
        (dc.Hamiltonian(dc.Sector(11), -1), 2, {"start": oracle.random_vector(0, 462)}),
        (dc.Hamiltonian(dc.Sector(13), -1), 2, {"near": -14}),
        (dc.TransferMatrix(dc.Sector(11, 4), dc.Weights.dimers(1, 2)), 2, {}),
        (dc.TransferMatrix(dc.Sector(10), dc.Weights(1, 0.5j, 2, 1 - 1j)), 2, {"left": True}),
    ],
    ids=range(6),
)
def test_resuming_again_and_again_changes_no_bit(monkeypatch, operator, k, options):
    expected = dc.eigensolve(operator, k, **options)
    save_state = Checkpoint.save_state

    def save_and_stop(*arguments):
        save_state(*arguments)
        raise KeyboardInterrupt

    monkeypatch.setattr(Checkpoint, "save_state", save_and_stop)
    steps = itertools.count(1)
    monkeypatch.setattr(Checkpoint, "is_due", lambda file: next(steps) % 7 == 0)
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)
    for attempts in range(1, 90):  # noqa: B007
        try:
            result = dc.eigensolve(operator, k, checkpoint="run.npz", **options)
            break
        except KeyboardInterrupt:
            pass
    assert attempts > 3
    assert_same(result, expected)


SLOW_SOLVE = """
import time, dimerc as dc
from dimerc._solvers.problem import Meter
tick = Meter.tick
Meter.tick = lambda meter: (time.sleep(0.02), tick(meter))
dc.eigensolve(dc.Hamiltonian(dc.Sector(12), -1), 3, checkpoint="run.npz")
"""


def test_a_killed_process_resumes(ring, tmp_path):
    with subprocess.Popen([sys.executable, "-c", SLOW_SOLVE]) as child:
        while not (tmp_path / "run.npz").exists() and child.poll() is None:
            time.sleep(0.01)
        child.kill()
    resumed, fresh = dc.eigensolve(ring, 3, checkpoint="run.npz"), dc.eigensolve(ring, 3)
    assert_same(resumed, fresh)
    assert 0 < resumed.products < fresh.products
    assert os.listdir(tmp_path) == ["run.npz"]


def test_a_full_disk_spares_the_last_checkpoint_and_the_solve(ring, unfinished, full_disk):
    before = unfinished.read_bytes()
    full_disk()
    with pytest.warns(RuntimeWarning, match="checkpoint skipped.*No space left"):
        result = dc.eigensolve(ring, checkpoint=unfinished)
    assert_same(result, dc.eigensolve(ring))
    with pytest.raises(StorageError, match="No space left"):
        result.save(unfinished)
    assert unfinished.read_bytes() == before
    assert os.listdir(unfinished.parent) == [unfinished.name]


def test_impossible_places_are_refused_before_the_solve(ring, tmp_path):
    with pytest.raises(StorageError, match="does not exist"):
        dc.eigensolve(ring, checkpoint="missing/run.npz")
    with pytest.raises(StorageError, match="not a regular file"):
        dc.eigensolve(ring, checkpoint=tmp_path)
    with pytest.raises(StorageError, match="not a regular file"):
        dc.eigensolve(ring).save(tmp_path)
    with pytest.raises(OSError, match="cannot read"):
        dc.Eigenpairs.load("missing.npz")


@pytest.mark.skipif(sys.platform == "win32", reason="links need privileges")
def test_saving_through_a_link_keeps_it_and_the_permissions(ring, tmp_path):
    (tmp_path / "real").touch(0o600)
    (tmp_path / "link").symlink_to("real")
    dc.eigensolve(ring).save("link")
    assert (tmp_path / "link").is_symlink()
    assert (tmp_path / "real").stat().st_mode & 0o777 == 0o600
    assert len(dc.Eigenpairs.load("real")) == 1
