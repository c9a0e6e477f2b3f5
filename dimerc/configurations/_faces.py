"""A face as four bits: one for each side whose arrow points left or down.

Codes follow the arrows, not the particles, so they mean the same in both rows of the strip.
"""

from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._runtime import validate
from .._runtime.memory import require_memory
from .._runtime.validate import Array
from ..errors import InvalidValueError

Codes: TypeAlias = NDArray[np.uint8]

LEFT, BOTTOM, RIGHT, TOP = 1, 2, 4, 8
C1 = LEFT | TOP
C2 = BOTTOM | RIGHT

# The allowed faces, with the name of each one's weight.
KINDS = {0: "a", C1 | C2: "a", LEFT | RIGHT: "b", BOTTOM | TOP: "b", C1: "c1", C2: "c2"}

# Python's own share of a Grid.
_OBJECT_BYTES = 300


@dataclass(frozen=True, init=False, repr=False)
class Grid:
    """An immutable lattice with one byte a face, row by row from the bottom."""

    rows: int
    columns: int
    boundary: str
    _data: bytes

    def _fill(self, rows: int, columns: int, boundary: str, data: bytes) -> None:
        vars(self).update(rows=rows, columns=columns, boundary=boundary, _data=data)

    @classmethod
    def _trusted(cls, rows: int, columns: int, boundary: str, data: bytes) -> Self:
        """Skip the checks, for bytes that are valid by construction."""
        grid = object.__new__(cls)
        grid._fill(rows, columns, boundary, data)
        return grid

    @property
    def _codes(self) -> Codes:
        return np.frombuffer(self._data, np.uint8).reshape(self.rows, self.columns)

    def _arrow_codes(self) -> Codes:
        return self._codes

    def heights(self) -> NDArray[np.int64]:
        """The height at each corner of the faces, as [y, x], with 0 at [0, 0].

        A step right adds 2 if it crosses an arrow that points up, and a step up adds 2 if it
        crosses one that points left; the opposite arrows subtract 2. These are the usual heights
        of dominoes, which change by 1 along a domino's side and by 3 across its middle.

        Examples
        --------
        >>> dc.configurations.Configuration([[1, 0], [0, 1]], [[0, 1], [1, 0]]).heights().tolist()
        [[0, 2, 0], [2, 0, 2], [0, 2, 0]]
        """
        shape = (self.rows + 1, self.columns + 1)
        require_memory(12 * shape[0] * shape[1], "the heights", "use fewer rows or columns")
        codes = self._arrow_codes()
        heights = np.zeros(shape, np.int64)
        heights[0, 1:] = (2 - 4 * side(codes[0], BOTTOM).view(np.int8)).cumsum()
        heights[1:, 0] = 4 * side(codes[:, 0], LEFT).view(np.int8) - 2
        heights[1:, 1:] = 4 * side(codes, RIGHT).view(np.int8) - 2
        return heights.cumsum(axis=0, out=heights)

    def windings(self) -> tuple[float, float]:
        """A quarter of the height that is gained around the torus: rightward, and upward.

        They are N/2 - d and e - M/2, for d particles across a row of N faces and e across a column
        of M. So each is a half-integer if that side is odd.
        """
        if self.boundary != "torus":
            raise InvalidValueError(
                f"only a torus has windings, not the boundary {self.boundary!r}; use heights()"
            )
        codes = self._arrow_codes()
        upward, rightward = int(side(codes[0], BOTTOM).sum()), int(side(codes[:, 0], LEFT).sum())
        return self.columns / 2 - upward, rightward - self.rows / 2


def checked_boundary(boundary: Any) -> str:
    return validate.choice("boundary", boundary, ("torus", "strip", "domain-wall"))


def require_shape(rows: int, columns: int, boundary: str) -> None:
    if boundary == "strip" and rows % 2:
        raise InvalidValueError(f"a strip is made of double rows, so rows must be even, not {rows}")
    if boundary == "domain-wall" and rows != columns:
        raise InvalidValueError(
            f"domain walls need as many rows as columns, not {validate.brief(rows)} x "
            f"{validate.brief(columns)}"
        )


def require_samples(size: int, faces: int, workspace: int) -> int:
    """Refuse samples that will not fit beside this workspace; else give the bytes of both."""
    total = size * (faces + _OBJECT_BYTES) + workspace
    require_memory(total, f"{validate.brief(size)} samples", "ask for fewer, or for fewer rows")
    return total


def side(codes: Codes, which: int) -> Codes:
    """The bit of one side of every face."""
    return np.array((codes & which) != 0, np.uint8)


def from_sides(left: Array, bottom: Array, right: Array, top: Array) -> Codes:
    """Pack four arrays of bits."""
    codes: Codes = (LEFT * left + BOTTOM * bottom + RIGHT * right + TOP * top).astype(np.uint8)
    return codes


def transposed(codes: Codes) -> Codes:
    """The image in the diagonal, over the last two axes.

    It keeps a and b, and exchanges c1 with c2. A torus has as many of one as of the other, so
    uniform weights give the image the same weight.
    """
    image = ((codes & (LEFT | RIGHT)) << 1) | ((codes & (BOTTOM | TOP)) >> 1)
    return np.swapaxes(image, -1, -2).astype(np.uint8, copy=False)


def first_face(mask: Array) -> tuple[int, int] | None:
    """The first (row, column) where the mask holds, if there is one."""
    return divmod(int(mask.argmax()), mask.shape[1]) if mask.any() else None


def bad_strip_end(codes: Codes) -> tuple[str, int, int] | None:
    """The end and the lower face of a double row where the two arrows make no U-turn."""
    for end, which, column in (("left", LEFT, 0), ("right", RIGHT, codes.shape[1] - 1)):
        arrows = side(codes[:, column], which)
        if (parallel := arrows[0::2] == arrows[1::2]).any():
            return end, 2 * int(parallel.argmax()), column
    return None


def bad_wall(codes: Codes, wanted: int) -> tuple[str, int, int] | None:
    """The side and the face where the boundary does not have its bit of `wanted`."""
    walls = {"left": (LEFT, 1, 0), "bottom": (BOTTOM, 0, 0), "right": (RIGHT, 1, -1)}
    for name, (which, axis, end) in (walls | {"top": (TOP, 0, -1)}).items():
        wrong = np.zeros(codes.shape, bool)
        np.moveaxis(wrong, axis, 0)[end] = codes.take(end, axis) & which != wanted & which
        if face := first_face(wrong):
            return name, *face
    return None
