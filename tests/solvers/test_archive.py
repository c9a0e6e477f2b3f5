"""No damage passes for data, any legal name can be written, and a saved file is on the disk."""

import errno
import io
import os
import stat
import sys
import types
import zipfile
from pathlib import Path

import numpy as np
import pytest

import dimerc as dc
from dimerc._runtime import disk
from dimerc._solvers import archive
from dimerc._solvers.archive import EIGENPAIRS, Draft, read_archive
from dimerc.errors import FileFormatError, InvalidValueError, StorageError

posix_only = pytest.mark.skipif(os.name != "posix", reason="Windows has other rules for files")


@pytest.fixture(scope="module")
def levels():
    return dc.eigensolve(dc.Hamiltonian(dc.Sector(4)))


def write(path, **arrays):
    draft = Draft(Path(path))
    draft.write(EIGENPAIRS, {}, arrays)
    draft.commit()


def flip(path, position, bit):
    with open(path, "r+b") as file:
        file.seek(position)
        byte = file.read(1)[0]
        file.seek(position)
        file.write(bytes([byte ^ 1 << bit]))


def test_no_flipped_bit_changes_what_is_read(monkeypatch):
    # Longer than what zipfile reads ahead, and than one piece.
    monkeypatch.setattr(archive, "_PIECE", 4096)
    vectors = np.asfortranarray(np.sin(np.arange(1200)).reshape(600, 2))
    write("run.npz", vectors=vectors)
    contents = Path("run.npz").read_bytes()
    first = contents.index(vectors.tobytes("F"))
    numbers = range(first, first + vectors.nbytes)
    positions = [*range(first), *numbers[::397], *range(numbers[-1], len(contents))]
    refused = set()
    for position in positions:
        for bit in range(8):
            flip("run.npz", position, bit)
            try:
                with read_archive(Path("run.npz"), EIGENPAIRS) as file:
                    header, found = file.header, file.array("vectors")
            except FileFormatError:
                refused.add((position, bit))
            else:
                assert header == {"format": EIGENPAIRS, "version": archive.VERSIONS[EIGENPAIRS]}
                assert found.dtype == vectors.dtype
                assert np.array_equal(found, vectors)
            flip("run.npz", position, bit)
    entry = range(contents.rindex(b"\x93NUMPY"), numbers.stop)
    assert refused >= {(at, bit) for at in positions if at in entry for bit in range(8)}
    assert len(refused) < 8 * len(positions)


def test_a_finished_checkpoint_with_a_shortened_header_is_refused():
    H = dc.Hamiltonian(dc.Sector(14))
    dc.eigensolve(H, checkpoint="run.npz")
    with zipfile.ZipFile("run.npz") as file:
        largest = max(file.infolist(), key=lambda entry: entry.file_size)
    start = Path("run.npz").read_bytes().index(b"\x93NUMPY", largest.header_offset)
    flip("run.npz", start + 8, 4)
    with pytest.raises(FileFormatError, match="damaged"):
        dc.eigensolve(H, checkpoint="run.npz")


ARRAYS = {
    "scalar": np.array(3),
    "empty": np.empty((0, 3)),
    "flags": np.array([True, False, True]),
    "rows": np.arange(6.0).reshape(2, 3),
    "columns": np.asfortranarray(np.arange(10**5).reshape(-1, 4) * 1j),
    "swapped": np.arange(3, dtype=">f8"),
}


@pytest.mark.parametrize("compression", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED])
def test_arrays_come_back_as_they_were(compression):
    write("first.npz", **ARRAYS)
    with zipfile.ZipFile("first.npz") as old, zipfile.ZipFile("run.npz", "w", compression) as new:
        for name in old.namelist():
            new.writestr(name, old.read(name))
    with read_archive(Path("run.npz"), EIGENPAIRS) as file:
        for name, expected in ARRAYS.items():
            found = file.array(name)
            np.testing.assert_array_equal(found, expected, strict=True)
            assert found.flags.f_contiguous == expected.flags.f_contiguous
            assert (found.flags.writeable, found.flags.aligned) == (True, True)


@pytest.mark.parametrize(("descr", "length"), [("|O", 2), ("<f8", 1), ("<f8", 10**15)])
def test_an_entry_with_a_good_checksum_must_still_be_numbers_of_its_shape(descr, length):
    entry = io.BytesIO()
    fields = {"descr": descr, "fortran_order": False, "shape": (length,)}
    np.lib.format.write_array_header_1_0(entry, fields)
    write("run.npz")
    with zipfile.ZipFile("run.npz", "a") as file:
        file.writestr("odd.npy", entry.getvalue() + bytes(range(16)))
    with pytest.raises(FileFormatError), read_archive(Path("run.npz"), EIGENPAIRS) as file:
        file.array("odd")


@posix_only
@pytest.mark.parametrize("stem", ["谱" * 80, "x" * 251, "x" + "🎲" * 62], ids=len)
def test_any_legal_name_is_saved(levels, stem):
    levels.save(f"{stem}.npz")
    assert np.array_equal(dc.Eigenpairs.load(f"{stem}.npz").vectors, levels.vectors)
    os.remove(f"{stem}.npz")
    H = dc.Hamiltonian(dc.Sector(8))
    assert [dc.eigensolve(H, checkpoint=f"{stem}.npz").products for _ in range(2)][1] == 0
    assert os.listdir() == [f"{stem}.npz"]


@pytest.mark.parametrize("stem", ["x" * 200, "x" * 244, "谱" * 81], ids=len)
def test_each_rank_has_its_own_draft_and_finds_it_again(stem):
    names = [f"{stem}.npz", *(f"{stem}.rank{rank}.npz" for rank in (1, 2, 10))]
    drafts, again = ([Draft(Path(n), reusable=True).path.name for n in names] for _ in range(2))
    assert drafts == again
    assert len(set(drafts)) == len(names)
    assert max(len(name.encode()) for name in drafts) <= 255


@posix_only
def test_a_draft_obeys_a_file_system_with_shorter_names(monkeypatch):
    monkeypatch.setattr(os, "pathconf", lambda *_: 143)
    assert len(Draft(Path("x" * 140)).path.name) == 143


@posix_only
@pytest.mark.parametrize(
    ("name", "error", "text"),
    [
        ("谱" * 256, StorageError, "too long"),
        ("x" * 256 + "/run.npz", StorageError, "too long"),
        ("\ud800.npz", InvalidValueError, "no file name"),
    ],
    ids=["name", "folder", "character"],
)
def test_an_illegal_name_is_refused_before_the_solve(levels, name, error, text):
    with pytest.raises(error, match=text):
        levels.save(name)
    with pytest.raises(error, match=text):
        dc.eigensolve(dc.Hamiltonian(dc.Sector(8)), checkpoint=name)
    assert not os.listdir()


def is_folder(descriptor):
    return stat.S_ISDIR(os.fstat(descriptor).st_mode)


@posix_only
@pytest.mark.parametrize("writer", ["save", "draw", "checkpoint"])
def test_the_file_is_synced_before_the_rename_and_the_folder_after(
    levels, run, monkeypatch, writer
):
    events, replace = [], os.replace
    monkeypatch.setattr(sys, "platform", "linux")
    monkeypatch.setattr(os, "fsync", lambda fd: events.append(("file", "folder")[is_folder(fd)]))
    monkeypatch.setattr(os, "replace", lambda *paths: (events.append("rename"), replace(*paths)))
    expected = ["file", "rename", "folder"]
    if writer == "save":
        levels.save("run.npz")
    elif writer == "draw":
        assert run("draw", 2, 2, "-o", "picture.svg")[0] == 0
    else:
        draft = Draft(Path("run.npz"), reusable=True)
        draft.write(EIGENPAIRS, {}, {})
        draft.commit()
        expected.insert(1, "folder")
    assert events == expected


@posix_only
def test_a_folder_that_fails_to_sync(levels, monkeypatch):
    def sync(descriptor):
        if is_folder(descriptor):
            raise OSError(code, os.strerror(code))

    monkeypatch.setattr(disk, "sync_file", sync)
    code = errno.EINVAL
    levels.save("unsupported.npz")
    code = errno.EIO
    with pytest.raises(StorageError, match="was written, but may not survive"):
        levels.save("failing.npz")
    assert sorted(os.listdir()) == ["failing.npz", "unsupported.npz"]


@pytest.mark.parametrize("is_supported", [True, False])
def test_macos_flushes_the_drive(monkeypatch, is_supported):
    calls = []

    def fcntl(descriptor, command):
        calls.append((descriptor, command))
        if not is_supported:
            raise OSError(errno.ENOTSUP, "a network file system")

    monkeypatch.setitem(sys.modules, "fcntl", types.SimpleNamespace(fcntl=fcntl, F_FULLFSYNC=51))
    monkeypatch.setattr(os, "fsync", calls.append)
    monkeypatch.setattr(sys, "platform", "darwin")
    disk.sync_file(7)
    assert calls == ([(7, 51)] if is_supported else [(7, 51), 7])
