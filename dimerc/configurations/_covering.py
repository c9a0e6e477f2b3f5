"""Dimer coverings, and the rule that ties them to arrows.

The dimer graph has a vertex on each edge of the lattice. A vertex is covered from the face that
its arrow leaves (a horizontal edge) or enters (a vertical one).
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._runtime import validate
from .._runtime.memory import require_memory
from .._runtime.validate import Number
from ..errors import InvalidTypeError, InvalidValueError
from . import _faces
from ._faces import BOTTOM, C1, C2, LEFT, RIGHT, TOP, Codes, Grid
from ._weighing import product

# A face's byte has bit k set if it holds a dimer across the k-th of these corners.
CORNERS = {
    "bottom-right": BOTTOM | RIGHT,
    "top-left": TOP | LEFT,
    "bottom-left": BOTTOM | LEFT,
    "top-right": TOP | RIGHT,
}
HORIZONTAL_PAIR, VERTICAL_PAIR = 0b0011, 0b1100

# The sides that a face covers are its arrow code with these bits reversed.
_REVERSED = C2

# The dimers of each arrow code, as a table for bytes.translate; c1 gets its horizontal pair.
_SINGLE = {sides ^ _REVERSED: 1 << k for k, sides in enumerate(CORNERS.values())}
DIMERS_OF_FACE = bytes({**_SINGLE, C1: HORIZONTAL_PAIR}.get(code, 0) for code in range(256))

_MIDPOINTS = {LEFT: (0.0, 0.5), BOTTOM: (0.5, 0.0), RIGHT: (1.0, 0.5), TOP: (0.5, 1.0)}

# A repr lists the dimers up to this many.
_LISTED = 16


class Dimer(NamedTuple):
    """A dimer, which joins the midpoints of two sides of a face.

    Attributes
    ----------
    row, column
        The face.
    corner
        The two sides: ``"bottom-right"``, ``"top-left"``, ``"bottom-left"`` or ``"top-right"``.
    """

    row: int
    column: int
    corner: str

    @property
    def is_horizontal(self) -> bool:
        """Whether it weighs h: true of bottom-right and top-left, which lie along (1, 1)."""
        return self.corner in ("bottom-right", "top-left")

    @property
    def ends(self) -> tuple[tuple[float, float], tuple[float, float]]:
        """The two vertices as points (x, y), not wrapped around the torus."""
        first, second = (
            (self.column + x, self.row + y)
            for which, (x, y) in _MIDPOINTS.items()
            if which & CORNERS[self.corner]
        )
        return first, second


@dataclass(frozen=True, init=False, repr=False)
class Covering(Grid):
    """An immutable dimer covering. Iterating gives its `Dimer` records.

    Parameters
    ----------
    rows, columns
        The number of faces each way.
    dimers
        Triples (row, column, corner), in any order. On the torus they cover every vertex once.
        On the strip they cover every inner vertex once, one of the two vertices at each end of a
        double row, and any of those along the bottom and the top. With domain walls they cover
        every vertex once, those on the boundary too.
    boundary
        ``"torus"``, ``"strip"`` or ``"domain-wall"``, which is the Aztec diamond of order `rows`.

    Examples
    --------
    >>> covering = Covering(1, 2, [(0, 0, "bottom-right"), (0, 1, "top-right")])
    >>> [dimer.ends for dimer in covering]
    [((0.5, 0.0), (1.0, 0.5)), ((2.0, 0.5), (1.5, 1.0))]
    >>> covering.weight(horizontal=2, vertical=3)
    6
    """

    def __init__(
        self,
        rows: int,
        columns: int,
        dimers: Iterable[tuple[int, int, str]],
        boundary: str = "torus",
    ) -> None:
        rows, columns = validate.integer("rows", rows, 1), validate.integer("columns", columns, 1)
        boundary = _faces.checked_boundary(boundary)
        _faces.require_shape(rows, columns, boundary)
        if not isinstance(dimers, Iterable):
            raise InvalidTypeError(f"dimers must be a list, not {validate.brief(dimers)}")
        require_memory(8 * rows * columns, "the covering", "use fewer rows or columns")
        held, covered = np.zeros((2, rows, columns), np.uint8)
        for dimer in dimers:
            row, column, corner = _checked_dimer(dimer, rows, columns)
            if covered[row, column] & CORNERS[corner]:
                raise InvalidValueError(
                    f"the {corner} dimer of face (row {row}, column {column}) overlaps another "
                    "dimer of that face; remove one"
                )
            covered[row, column] |= CORNERS[corner]
            held[row, column] |= 1 << list(CORNERS).index(corner)
        _require_matching(covered, boundary)
        self._fill(rows, columns, boundary, held.tobytes())

    def __iter__(self) -> Iterator[Dimer]:
        for face, held in enumerate(self._data):
            for k, corner in enumerate(CORNERS):
                if held >> k & 1:
                    yield Dimer(*divmod(face, self.columns), corner)

    def __len__(self) -> int:
        return self._count(HORIZONTAL_PAIR | VERTICAL_PAIR)

    def __repr__(self) -> str:
        if len(self) > _LISTED:
            return (
                f"<Covering of a {self.rows} x {self.columns} {self.boundary}: {len(self)} dimers>"
            )
        dimers = [tuple(dimer) for dimer in self]
        return f"Covering({self.rows}, {self.columns}, {dimers}, {self.boundary!r})"

    def weight(self, horizontal: Number = 1, vertical: Number = 1) -> Number:
        """The product of the dimers' weights; exact for integers and fractions."""
        factors = [
            (validate.number("horizontal", horizontal), self._count(HORIZONTAL_PAIR)),
            (validate.number("vertical", vertical), self._count(VERTICAL_PAIR)),
        ]
        return product(factors, "rescale the weights, or give integers or fractions")

    def _count(self, corners: int) -> int:
        return sum(int(np.count_nonzero(self._codes & (corners & 1 << k))) for k in range(4))

    def _arrow_codes(self) -> Codes:
        codes = np.full((self.rows, self.columns), _REVERSED, np.uint8)
        for k, sides in enumerate(CORNERS.values()):
            codes ^= sides * _faces.side(self._codes, 1 << k)
        return codes


def _checked_dimer(dimer: Any, rows: int, columns: int) -> tuple[int, int, str]:
    try:
        row, column, corner = dimer
    except (TypeError, ValueError):
        raise InvalidTypeError(
            f"a dimer must be (row, column, corner), not {validate.brief(dimer)}"
        ) from None
    return (
        validate.integer("a dimer's row", row, 0, rows - 1),
        validate.integer("a dimer's column", column, 0, columns - 1),
        validate.choice("a dimer's corner", corner, CORNERS),
    )


def _require_matching(covered: Codes, boundary: str) -> None:
    """Each vertex between two faces must be covered from just one of them."""
    for name, near, far, axis in (("left", LEFT, RIGHT, 1), ("bottom", BOTTOM, TOP, 0)):
        times = _faces.side(covered, near) + np.roll(_faces.side(covered, far), 1, axis)
        if boundary != "torus":
            np.moveaxis(times, axis, 0)[0] = 1
        if face := _faces.first_face(times != 1):
            raise InvalidValueError(
                f"the vertex on the {name} side of face (row {face[0]}, column {face[1]}) is "
                f"covered by {times[face]} dimers; it needs exactly one"
            )
    if boundary == "strip" and (bad := _faces.bad_strip_end(covered)):
        end, row, column = bad
        raise InvalidValueError(
            f"exactly one of the vertices on the {end} of face (row {row}, column {column}) and "
            "of the face above it must be covered"
        )
    if boundary == "domain-wall" and (bad := _faces.bad_wall(covered, C1 | C2)):
        wall, row, column = bad
        raise InvalidValueError(
            f"the vertex on the {wall} side of face (row {row}, column {column}) is covered by 0 "
            "dimers; it needs exactly one"
        )
