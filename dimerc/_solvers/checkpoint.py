"""Save a solve's state now and then, and take it up again.

A checkpoint holds the operator's parameters, the request, and either the entries that a method
saves or, once the solve is over, its result. docs/files.md lists them.
"""

import dataclasses
import json
import os
import re
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._operators.contract import Solvable
from .._runtime.validate import Array, brief
from ..errors import DimercError, FileFormatError, StorageError
from .archive import CHECKPOINT, Archive, Draft, read_archive, require_writable
from .eigenpairs import Eigenpairs
from .krylov_schur import RANDOM, UNIFORM
from .method import Entries, Method
from .ordering import Order
from .problem import Problem
from .request import Request

# In place of a method's name: the file holds the result, or only the blocks solved so far.
FINISHED, BETWEEN_BLOCKS = "finished", "between-blocks"

# The routes of a solve. Each has checkpoints of its own.
WHOLE, BLOCKS, HAMILTONIAN = "whole", "blocks", "hamiltonian"

_LONG = 10**4299

# Seconds between two checkpoints: short at first, then a tenth of the run so far up to ten
# minutes, but never so short that writing takes over a twentieth of the time.
_SHORTEST_INTERVAL, _LONGEST_INTERVAL = 0.1, 600.0
_SHARE_AT_RISK, _SHARE_WRITING = 0.1, 0.05


class Found(NamedTuple):
    """What must be known of a file before a solve can be planned around it."""

    method: str
    generation: int
    capacity: int
    thorough: bool


class Checkpoint:
    """This process's checkpoint file. All processes call each method together.

    Attributes
    ----------
    found
        The file that was there, checked against the solve; None if there was none.
    carried
        Entries that every save includes: the results of the blocks before this one.
    """

    def __init__(
        self, path: Path, operator: Solvable, request: Request, route: str = WHOLE
    ) -> None:
        self._space = operator._space
        self._path = self._space.file_name(path)
        self._draft = Draft(self._path, reusable=True)
        self.carried: Entries = {}
        self._identity = {
            "parameters": plain(operator._parameters()),
            "request": {**dataclasses.asdict(request), "route": route},
            "fingerprint": operator._fingerprint(),
            "ranks": self._space.ranks,
            "rank": self._space.rank,
            "offset": self._space.offset,
        }
        with self._failing_together():
            self.found = self._read_header(self._path) if os.path.exists(self._path) else None
            if self.found is None or self.found.method != FINISHED:
                require_writable(self._path)
        self._generation = self._agree_on_generation()
        self._began = time.monotonic()
        self._due = self._began + _SHORTEST_INTERVAL

    @contextmanager
    def opened(self) -> Iterator[Archive]:
        with self._failing_together(), read_archive(self._path, CHECKPOINT) as archive:
            yield archive

    def load_result(self) -> Eigenpairs:
        with self.opened() as archive:
            return dataclasses.replace(Eigenpairs._read(archive), products=0)

    def load_state(self, problem: Problem, method: Method) -> None:
        with self.opened() as archive:
            header = archive.header
            problem.unit, problem.norm = float(header["unit"]), float(header["norm"])
            upgraded: Entries = {}
            if header["version"] == 1:
                upgraded = _from_version_1(archive, problem)
            else:
                problem.aim()
                problem.order = Order(str(header["order"]), float(header["centre"]))
            method.restore(partial(_entry, archive, upgraded, problem))

    def is_due(self) -> bool:
        return self._space.anywhere(time.monotonic() >= self._due)

    def save_state(self, problem: Problem, method: Method) -> None:
        entries = method.save()
        header = {
            "method": method.name,
            "capacity": entries.get("capacity", 0),
            "thorough": problem.thorough,
            "unit": problem.unit,
            "norm": problem.norm,
            "order": problem.order.which,
            "centre": problem.order.centre,
        }
        self._save(header, entries)

    def withdraw(self) -> None:
        """Remove the state of a route that has failed, so that the next one may use the name."""
        with suppress(OSError):
            self._path.unlink()

    def save_carried(self) -> None:
        self._save({"method": BETWEEN_BLOCKS}, {})

    def save_result(self, result: Eigenpairs) -> None:
        header, arrays = result._contents()
        self._save({**header, "method": FINISHED}, arrays)

    def _save(self, header: dict[str, Any], arrays: dict[str, Any]) -> None:
        """A failure costs only this checkpoint: the solve goes on, and the last one stays."""
        start = time.monotonic()
        # Failed attempts count too, so that no two states can ever share a number.
        self._generation += 1
        header = {**header, **self._identity, "generation": self._generation}
        try:
            with self._failing_together():
                self._draft.write(CHECKPOINT, header, arrays | self.carried)
            with self._failing_together():
                self._draft.commit()
        except StorageError as error:
            self._draft.discard()
            warnings.warn(f"checkpoint skipped: {error}", RuntimeWarning, stacklevel=2)
        now = time.monotonic()
        at_risk = min(_SHARE_AT_RISK * (now - self._began), _LONGEST_INTERVAL)
        self._due = now + max(_SHORTEST_INTERVAL, at_risk, (now - start) / _SHARE_WRITING)

    def _read_header(self, path: Path) -> Found:
        with read_archive(path, CHECKPOINT) as archive:
            if difference := self._difference(archive):
                raise FileFormatError(
                    f"{path} is the checkpoint of another solve: {difference}; it was left as it "
                    "is, so choose another path or delete it"
                )
            header = archive.header
            capacity, thorough = int(header.get("capacity") or 0), bool(header.get("thorough"))
            return Found(str(header["method"]), int(header["generation"]), capacity, thorough)

    def _difference(self, archive: Archive) -> str | None:
        """The first thing in which the file's solve differs from this one."""
        ours, theirs = json.loads(json.dumps(self._identity)), archive.header
        request = {"left": False, **theirs["request"], "route": _route(theirs)}
        # A coupling that has its default value is not listed.
        parameters = dict.fromkeys(theirs["parameters"], "the default") | ours["parameters"]
        groups = [(theirs["parameters"], parameters), (request, ours["request"])]
        groups.append((theirs, {name: ours[name] for name in ("ranks", "rank", "offset")}))
        for stored, expected in groups:
            if difference := _first_difference(stored, expected):
                return difference
        stored, expected = np.array(theirs["fingerprint"]), np.array(ours["fingerprint"])
        if np.abs(stored - expected).max(initial=0) > 1e-13 * np.abs(expected).max(initial=0):
            return "its operator has other entries"
        return None

    def _agree_on_generation(self) -> int:
        """Processes killed between writing and renaming their files finish that now."""
        mine = self.found.generation if self.found else 0
        newest = int(self._space.maximum(mine))
        with self._failing_together():
            if mine < newest:
                with suppress(DimercError):
                    self.found = self._read_header(self._draft.path)
                if self.found is None or self.found.generation != newest:
                    raise FileFormatError(
                        f"{self._path} is missing, or older than the other ranks' checkpoints; "
                        "restore it, or delete them all to start over"
                    )
                self._draft.commit()
        return newest

    @contextmanager
    def _failing_together(self) -> Iterator[None]:
        """Raise on every process if the body does on any, so that none is left waiting."""
        try:
            yield
        except DimercError:
            self._space.anywhere(True)
            raise
        if self._space.anywhere(False):
            raise StorageError(f"another rank could not use its counterpart of {self._path}")


def _first_difference(stored: dict[str, Any], expected: dict[str, Any]) -> str | None:
    for name, value in expected.items():
        other = stored.get(name)
        if other != value:
            if isinstance(value, dict) and isinstance(other, dict) and "real" not in value:
                return _first_difference(other, value) or f"its {name} differs"
            return f"it has {name} = {brief(other)}, not {brief(value)}"
    return None


def route_of(path: Path | None) -> str | None:
    """The route of the solve whose checkpoint this is; None if there is none to be read."""
    if path is not None:
        with suppress(DimercError), read_archive(path, CHECKPOINT) as archive:
            return _route(archive.header)
    return None


def _route(header: dict[str, Any]) -> str:
    request = header["request"]
    return str(request.get("route", BLOCKS if request.get("by_blocks") else WHOLE))


def _entry(archive: Archive, upgraded: Entries, problem: Problem, name: str) -> Array:
    entry = np.asarray(upgraded[name]) if name in upgraded else archive.array(name)
    expected = (problem.space.local_size,), problem.algebra.dtype
    if re.search(r"vector\d+$", name) and (entry.shape, entry.dtype) != expected:
        raise ValueError("a vector has the wrong shape or type")
    return entry


def _from_version_1(archive: Archive, problem: Problem) -> Entries:
    """The entries that version 1 lacks or keeps elsewhere. It had no filters and no starts."""
    count = int(archive.header["vector_count"])
    if archive.header["method"] == "lanczos":
        return {"vector_count": count}
    locked = int(archive.array("locked"))
    square = archive.array("matrix")[:locked, :locked].astype(problem.algebra.dtype)
    return {
        "vector_count": count,
        "source": UNIFORM if problem.perron else RANDOM,
        "start_key": np.inf,
        "filter": np.zeros(0),
        "locked_matrix": np.diag(square.diagonal()) if problem.hermitian else square,
        "residual": np.linalg.norm(archive.array("leaks")),
        "blur": 0.0,
        "drift": np.full((count, count), 1e-9),
        "drift_norm": 1e-9,
        "has_second": False,
    }


def plain(value: Any) -> Any:
    """An argument in JSON's types: a fraction as "2/3", a complex number as its two parts."""
    if dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {name: plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, complex):
        return {"real": value.real, "imag": value.imag}
    if isinstance(value, int | Fraction) and max(abs(value.numerator), value.denominator) > _LONG:
        return f"{value.numerator:#x}/{value.denominator:#x}"  # Python refuses it in decimal.
    if isinstance(value, Fraction):
        return str(value)
    return value if isinstance(value, int | float | str | None) else repr(value)
