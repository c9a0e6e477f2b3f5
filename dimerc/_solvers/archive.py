"""Versioned .npz files that hold no pickle and are replaced atomically.

The entry ``header`` is a JSON object in a NumPy string. Its ``format`` says what the file holds,
and its ``version`` which layout it has.
"""

import contextlib
import errno
import hashlib
import io
import json
import os
import secrets
import shutil
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from .._runtime.disk import sync_file, sync_folder
from .._runtime.memory import require_memory
from .._runtime.validate import Array, brief, typed
from ..errors import (
    DimercError,
    FileFormatError,
    InvalidTypeError,
    InvalidValueError,
    StorageError,
)

EIGENPAIRS, CHECKPOINT = "dimerc eigenpairs", "dimerc checkpoint"
# The version that is written. Every earlier one is read too.
VERSIONS = {EIGENPAIRS: 1, CHECKPOINT: 2}

# Bytes in a name, on nearly every file system.
_LONGEST_NAME = 255
# Bytes read at a time; the first piece of an entry holds NumPy's whole header.
_PIECE = 2**18
_NPY_HEADERS = {
    (1, 0): np.lib.format.read_array_header_1_0,
    (2, 0): np.lib.format.read_array_header_2_0,
}


def checked_path(name: str, path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InvalidTypeError(f"{name} must be a path, not {typed(path)}")
    text = os.fsdecode(path)
    if not Path(text).name or "\0" in text:
        raise InvalidValueError(f"{name} must name a file, not {text!r}")
    try:
        os.fsencode(text)
    except UnicodeEncodeError:
        raise InvalidValueError(
            f"{name} = {text!a} has a character that no file name here can hold; choose another"
        ) from None
    return Path(text)


def require_writable(path: Path) -> None:
    """Refuse, before any work, a place where a file could not be left."""
    target = Path(os.path.realpath(path))
    try:
        target.stat()
    except OSError as error:
        if error.errno == errno.ENAMETOOLONG:
            raise StorageError(
                f"cannot write {path}: the name is too long; choose a shorter one"
            ) from error
    if os.path.exists(target) and not target.is_file():
        raise StorageError(f"{path} exists and is not a regular file; choose another name")
    if not os.path.isdir(target.parent):
        raise StorageError(f"cannot write {path}: the folder {target.parent} does not exist")
    protected = os.path.exists(target) and not os.access(target, os.W_OK)
    if protected or not os.access(target.parent, os.W_OK):
        raise StorageError(f"cannot write {path}: permission denied; choose another place")


class Draft:
    """A file written beside `path`, which takes its place only once it is whole and on disk.

    A `reusable` draft has a fixed name, so that runs that are killed leave at most one behind.
    """

    def __init__(self, path: Path, reusable: bool = False) -> None:
        # A symbolic link stays a link, to the new contents.
        self._target = Path(os.path.realpath(path))
        self._reusable = reusable
        mark = "" if reusable else f".{secrets.token_hex(4)}"
        self.path = _hidden_beside(self._target, f"{mark}.partial")

    def write(self, kind: str, header: Mapping[str, Any], arrays: Mapping[str, Any]) -> None:
        text = json.dumps({"format": kind, "version": VERSIONS[kind], **header})
        with self.writing() as file:
            np.savez(file, header=np.array(text), **arrays)

    @contextlib.contextmanager
    def writing(self) -> Iterator[BinaryIO]:
        """The empty draft, which is on disk once the context ends."""
        with self._discarding_on_error():
            self.discard()
            with open(self.path, "xb") as file:
                yield file
                file.flush()
                sync_file(file.fileno())
            if self._reusable:
                # One rank's rename may survive a crash, and then the others' drafts must.
                sync_folder(self.path.parent)

    def commit(self) -> None:
        with self._discarding_on_error():
            with contextlib.suppress(OSError):
                shutil.copymode(self._target, self.path)
            os.replace(self.path, self._target)
        try:
            sync_folder(self._target.parent)
        except OSError as error:
            raise StorageError(
                f"{self._target} was written, but may not survive a crash: "
                f"{error.strerror or error}; save it to another disk as well"
            ) from error

    def discard(self) -> None:
        with contextlib.suppress(OSError):
            self.path.unlink()

    @contextlib.contextmanager
    def _discarding_on_error(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            self.discard()
            if isinstance(error, OSError):
                raise StorageError(
                    f"cannot write {self._target}: {error.strerror or error}; "
                    "any earlier file of that name is intact"
                ) from error
            raise


def _hidden_beside(target: Path, ending: str) -> Path:
    """A legal name for a draft. One that must be cut gains a digest, so that no two are alike."""
    longest = _LONGEST_NAME
    if hasattr(os, "pathconf"):
        with contextlib.suppress(OSError):
            if (stated := os.pathconf(target.parent, "PC_NAME_MAX")) > 0:
                longest = min(longest, stated)
    name = f".{target.name}"
    if len(os.fsencode(name + ending)) > longest:
        digest = hashlib.blake2b(os.fsencode(target.name), digest_size=8).hexdigest()
        ending = f".{digest}{ending}"
        while name and len(os.fsencode(name + ending)) > longest:
            name = name[:-1]
    return target.with_name(name + ending)


class Archive:
    """An open file of the right format and version. Arrays are read, and checksummed, on demand."""

    def __init__(self, path: Path, entries: zipfile.ZipFile, kind: str) -> None:
        self._path, self._entries = path, entries
        header: Any = None
        if "header.npy" in entries.namelist() and (text := self.array("header")).dtype.kind == "U":
            with contextlib.suppress(ValueError):
                header = json.loads(str(text))
        found = header.get("format") if isinstance(header, dict) else None
        if found != kind:
            actual = f"a {found} file" if found in (EIGENPAIRS, CHECKPOINT) else "some other file"
            remedy = (
                "repeat the call that wrote it" if found == CHECKPOINT else "choose another path"
            )
            raise FileFormatError(f"{path} is {actual}, not a {kind} file; {remedy}")
        if header["version"] not in range(1, VERSIONS[kind] + 1):
            raise FileFormatError(
                f"{path} has format version {brief(header['version'])}, from a newer dimerc; this "
                f"one reads up to version {VERSIONS[kind]}, so upgrade it"
            )
        self.header: dict[str, Any] = header

    def array(self, name: str) -> Array:
        # NumPy's own reader acts on a header before the checksum is known, and may stop short of
        # the entry's end, which is the only place where zipfile compares it.
        contents = self._checked_bytes(name)
        start = io.BytesIO(contents[:_PIECE].data)
        shape, is_fortran, dtype = _NPY_HEADERS[np.lib.format.read_magic(start)](start)
        # A view cannot hold objects, and a reshape takes neither too few bytes nor too many.
        return contents[start.tell() :].view(dtype).reshape(shape, order="F" if is_fortran else "C")

    def _checked_bytes(self, name: str) -> Array:
        entry = self._entries.getinfo(f"{name}.npy")
        if entry.compress_type == zipfile.ZIP_STORED and entry.file_size != entry.compress_size:
            raise ValueError(f"{name} has two different sizes")
        require_memory(entry.file_size, f"{name!r} in {self._path}", "use a larger machine")
        contents = np.empty(entry.file_size, np.uint8)
        with self._entries.open(entry) as file:
            for start in range(0, len(contents), _PIECE):
                contents.data[start : start + _PIECE] = file.read(_PIECE)
        return contents


@contextlib.contextmanager
def read_archive(path: Path, kind: str) -> Iterator[Archive]:
    """Open a file. Anything missing or malformed, met in the context too, counts as damage."""
    try:
        if os.path.exists(path) and not path.is_file():
            raise StorageError(f"{path} is not a regular file")
        file = open(path, "rb")  # noqa: SIM115
    except OSError as error:
        if isinstance(error, DimercError):
            raise
        raise StorageError(f"cannot read {path}: {error.strerror}") from error
    try:
        with file, zipfile.ZipFile(file) as entries:
            yield Archive(path, entries, kind)
    except (DimercError, MemoryError):
        raise
    except Exception as error:
        # zipfile, zlib, json and NumPy each have their own errors for bad bytes.
        raise FileFormatError(
            f"{path} is truncated, damaged or not a {kind} file ({error}); it was left as it is"
        ) from error
