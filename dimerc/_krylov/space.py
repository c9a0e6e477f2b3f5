"""Where the entries of a vector live: the solver's only view of other processes."""

from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

from .._runtime.memory import available_memory
from .._runtime.validate import Array


class VectorSpace:
    """Vectors held whole by one process.

    An operator whose vectors are split over processes has a subclass as its
    ``_space``. Each process then holds the entries
    ``offset .. offset + local_size`` (perhaps none), and the operator's ``apply`` takes
    and returns such pieces. All processes call `sum` and `minimum` in the same order, and
    every decision of the solver follows from what those return.

    Attributes
    ----------
    size : int
        Length of a whole vector.
    local_size, offset : int
        Length and global position of this process's piece.
    rank, ranks : int
        This process's number, and how many there are. Only rank 0 shows progress.
    sharing : int
        The most processes on one host, which divide `max_memory` between them.
    """

    sharing = 1

    def __init__(self, size: int) -> None:
        self.size = size
        self.local_size = size
        self.offset = 0
        self.rank = 0
        self.ranks = 1

    def agree(self, settings: dict[str, Any]) -> None:
        """Refuse, on every process, settings that are not the same on all."""

    def together(self) -> AbstractContextManager[None]:
        """A context whose failure on one process is raised on all."""
        return nullcontext()

    def sum(self, values: Array) -> Array:
        """Add a float64 or complex128 array over the processes; all get the same bits."""
        return values

    def minimum(self, value: float) -> float:
        """Return the least of the processes' values."""
        return value

    def available_memory(self) -> int:
        """Return the bytes that this process may still take: its share of the host's."""
        return available_memory()

    def file_name(self, path: Path) -> Path:
        """Return this process's own file for the name that the user gave."""
        return piece_name(path, self.rank)

    def shown(self, progress: bool | None) -> bool | None:
        """Return this process's `progress`. A bad value is kept, so that all refuse it."""
        return progress if self.rank == 0 or progress not in (None, True) else False

    def maximum(self, value: float) -> float:
        """Return the greatest of the processes' values."""
        return -self.minimum(-value)

    def anywhere(self, condition: bool) -> bool:
        """Tell whether `condition` holds on any process."""
        return self.maximum(float(condition)) > 0


def piece_name(path: Path, rank: int) -> Path:
    """Return ``run.npz`` for rank 0 and ``run.rank3.npz`` for rank 3.

    Rank 0 keeps the plain name so that a run on any other number of ranks finds the file,
    and is refused, where it would otherwise start over in silence.
    """
    return path if rank == 0 else path.with_name(f"{path.stem}.rank{rank}{path.suffix}")
