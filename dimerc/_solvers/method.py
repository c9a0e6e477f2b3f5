"""What a method of solution offers to the loop that runs it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._runtime.validate import Array
from .levels import Levels

# A checkpoint's entries by name: numbers, words and arrays. docs/files.md lists them.
Entries: TypeAlias = dict[str, Any]
Reader: TypeAlias = Callable[[str], Array]


@dataclass
class Outcome:
    """Levels, their unit vectors as columns if asked for, and the lengths of their residuals.

    `transposed` holds vectors of the transpose for the same values, if left ones were asked for.
    If the operator was balanced, `residuals` are those of the balanced one, which bound the errors
    of the values. `unbalanced` then holds the residuals of `vectors`, and a norm to judge them by.
    """

    levels: Levels
    vectors: Array | None
    residuals: NDArray[np.float64]
    transposed: Array | None = None
    unbalanced: tuple[NDArray[np.float64], float] | None = None
    failure: str | None = None
    # The levels proved so sensitive that another method might do much better.
    is_doubtful: bool = False


class Stalled(Exception):
    """A step has found that the search is hopeless. Its text gives the reason and the remedy."""


class Method(Protocol):
    name: str

    @property
    def searching(self) -> bool:
        """Whether the products still to come have no bound."""

    @property
    def stride(self) -> int:
        """The products of the next step, if they can be many; else 1."""

    @property
    def finished(self) -> bool: ...

    def step(self) -> None:
        """Do as little as leaves a state that can be saved."""

    def outcome(self) -> Outcome:
        """The levels, or the best approximations to them if the search is unfinished."""

    def save(self) -> Entries:
        """All that `restore` needs to go on with the same bits."""

    def restore(self, read: Reader) -> None: ...
