"""Read eigenvectors that were saved in pieces, on any number of ranks."""

import dataclasses
import os
from bisect import bisect_right
from pathlib import Path
from typing import Any

import numpy as np

from .._krylov.space import piece_name
from .._model.sector import Sector
from .._runtime import validate
from .._runtime.memory import require_memory
from .._runtime.validate import Array
from .._solvers import Eigenpairs
from .._solvers.archive import EIGENPAIRS, Archive, checked_path, read_archive
from ..errors import FileFormatError, InvalidValueError
from ._operator import DistributedOperator


def load(path: str | os.PathLike[str], operator: DistributedOperator | None = None) -> Eigenpairs:
    """Read what `Eigenpairs.save` wrote on any number of ranks, one included.

    Parameters
    ----------
    path
        The name that was given to `save`. Each rank must be able to read all the pieces.
    operator
        With a distributed operator on the same states, every rank calls this and gets its piece
        of the vectors. Without one, the pieces are joined in this process, which needs no MPI.

    Raises
    ------
    FileFormatError
        If a piece is damaged, or belongs to another solve.
    """
    if operator is None:
        saved = _Saved(checked_path("path", path))
        if saved.ranks == 1:
            return Eigenpairs.load(path)
        return saved.read(range(saved.sector.dim), 0, 1)
    team = validate.instance("operator", operator, DistributedOperator)._team
    with team.reporting_errors(), team.share.applied():
        saved = _Saved(checked_path("path", path))
        sector = saved.sector
        # The twist changes no state.
        theirs, ours = (dataclasses.replace(x, twist=0.0) for x in (sector, operator.sector))
        if theirs != ours:
            raise InvalidValueError(
                f"{path} holds levels of {sector}, not of {operator.sector}; pass an operator on "
                "those states"
            )
        result = saved.read(operator.indices, operator.rank, operator.ranks)
        team.agree("the loading of levels", {"the saved solve": saved.solve})
    return result


class _Saved:
    """The files of one result."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with read_archive(path, EIGENPAIRS) as archive:
            self.solve = _solve_of(archive)
            self.ranks, rank = int(archive.header["ranks"]), int(archive.header["rank"])
        if rank:
            raise FileFormatError(f"{path} is rank {rank}'s piece; pass the name given to save")

    @property
    def sector(self) -> Sector:
        try:
            return Sector(**self.solve["parameters"]["sector"])
        except (KeyError, TypeError):
            raise FileFormatError(f"{self._path} names no sector; use Eigenpairs.load") from None

    def _offset(self, rank: int) -> int:
        """Where a piece starts, once it is known to be of this solve."""
        if rank == self.ranks:
            return self.sector.dim
        path = piece_name(self._path, rank)
        with read_archive(path, EIGENPAIRS) as archive:
            if _solve_of(archive) != self.solve or archive.header["rank"] != rank:
                raise FileFormatError(
                    f"{path} is not rank {rank}'s piece of the solve in {self._path}; restore it"
                )
            return int(archive.header["offset"])

    def read(self, rows: range, rank: int, ranks: int) -> Eigenpairs:
        """The result with these rows of its vectors, as the piece of one rank."""
        first = bisect_right(range(self.ranks), rows.start, lo=1, key=self._offset) - 1
        joined: dict[str, Array] = {}
        for source in range(first, self.ranks):
            start, stop = self._offset(source), self._offset(source + 1)
            piece = Eigenpairs.load(path := piece_name(self._path, source))
            if piece.vectors is None:
                break
            if len(piece.vectors) != stop - start or (source == 0 and start):
                raise FileFormatError(f"{path} does not meet the pieces beside it; restore it")
            low, high = max(start, rows.start), min(stop, rows.stop)
            for name, columns in (("vectors", piece.vectors), ("left_vectors", piece.left_vectors)):
                if columns is None:
                    continue
                if name not in joined:
                    size = len(rows) * len(piece) * columns.itemsize
                    require_memory(size, "the vectors", "load them with a distributed operator")
                    joined[name] = np.empty((len(rows), len(piece)), columns.dtype, order="F")
                joined[name][low - rows.start : high - rows.start] = columns[
                    low - start : high - start
                ]
            piece, columns = dataclasses.replace(piece, vectors=None, left_vectors=None), None
            if stop >= rows.stop:
                break
        return dataclasses.replace(
            piece,
            vectors=joined.get("vectors"),
            left_vectors=joined.get("left_vectors"),
            _piece=(rank, ranks, rows.start),
        )


def _solve_of(archive: Archive) -> dict[str, Any]:
    """What all the pieces of a result share. Another seed or tolerance shows in the residuals."""
    names = ("parameters", "which", "norm", "ranks", "has_vectors")
    numbers = {name: archive.array(name).tolist() for name in ("values", "residuals")}
    left = {"left": bool(archive.header.get("has_left_vectors"))}
    return {**{name: archive.header[name] for name in names}, **numbers, **left}
