"""One configuration of the six-vertex model, and its three views."""

import cmath
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._model.weights import Weights
from .._runtime import validate
from .._runtime.validate import Array, Number
from ..errors import FloatRangeError, InvalidTypeError, InvalidValueError
from . import _faces, _random, _weighing
from ._covering import DIMERS_OF_FACE, HORIZONTAL_PAIR, VERTICAL_PAIR, Covering
from ._faces import BOTTOM, C1, C2, KINDS, LEFT, RIGHT, TOP, Codes, Grid
from ._random import Seed
from ._weighing import Factors

_DIMER_WEIGHTS = Weights.dimers()

# By face code.
_NAMES = np.array([KINDS.get(code, "") for code in range(16)])
_FORBIDDEN = _NAMES == ""

# A repr lists the edges up to this many faces.
_LISTED = 36


class Edges(NamedTuple):
    """A value on each edge of the lattice.

    Attributes
    ----------
    horizontal
        ``[row, column]`` is the edge through the left side of that face. Off the torus there is
        one more column, for the right end.
    vertical
        ``[row, column]`` is the edge through the bottom of that face. Off the torus there is one
        more row, for the top.
    """

    horizontal: NDArray[np.int64]
    vertical: NDArray[np.int64]


@dataclass(frozen=True, init=False, repr=False)
class Configuration(Grid):
    """An immutable, hashable configuration on the torus, on the strip or with domain walls.

    Parameters
    ----------
    horizontal, vertical
        The occupations, 0 or 1, laid out as in `Edges`. Particles travel up and to the right,
        except in the upper row of each double row of the strip, where they travel up and to the
        left.
    boundary
        ``"torus"``, ``"strip"`` or ``"domain-wall"``. The strip has an even number of rows, with a
        free bottom and top, and the two edges at each end of a double row are both empty or both
        occupied. Domain walls enclose a square: a particle enters each row from the left, and all
        leave at the top.

    Attributes
    ----------
    rows, columns
        The number of faces each way.
    boundary
        As given.

    Examples
    --------
    >>> staircase = Configuration([[1, 0], [0, 1]], [[0, 1], [1, 0]])
    >>> staircase.faces.tolist()
    [['c1', 'c2'], ['c2', 'c1']]
    >>> staircase.weight(dc.Weights.dimers(2, 3))
    169
    >>> [covering.weight(2, 3) for covering in staircase.dimers()]
    [16, 36, 36, 81]
    """

    def __init__(self, horizontal: ArrayLike, vertical: ArrayLike, boundary: str = "torus") -> None:
        boundary = _faces.checked_boundary(boundary)
        across, upward = _checked_edges(horizontal, vertical, boundary, (0, 1))
        codes = _checked_codes(_reverse_upper_rows(across, boundary), upward, boundary)
        self._fill(len(codes), codes.shape[1], boundary, codes.tobytes())

    @classmethod
    def from_arrows(
        cls, horizontal: ArrayLike, vertical: ArrayLike, boundary: str = "torus"
    ) -> Self:
        """The configuration with these arrows: +1 for right or up, -1 for left or down."""
        boundary = _faces.checked_boundary(boundary)
        across, upward = _checked_edges(horizontal, vertical, boundary, (1, -1))
        return cls(_reverse_upper_rows(across, boundary), upward, boundary)

    @classmethod
    def from_dimers(cls, covering: Covering) -> Self:
        """The one configuration that has this covering among its `dimers`."""
        covering = validate.instance("covering", covering, Covering)
        data = covering._arrow_codes().tobytes()
        return cls._trusted(covering.rows, covering.columns, covering.boundary, data)

    def __repr__(self) -> str:
        if len(self._data) > _LISTED:
            return (
                f"<Configuration of a {self.rows} x {self.columns} {self.boundary}: "
                f"{self.particle_number} particles>"
            )
        horizontal, vertical = self.particles
        return f"Configuration({horizontal.tolist()}, {vertical.tolist()}, {self.boundary!r})"

    @property
    def arrows(self) -> Edges:
        """The arrow on each edge: +1 for right or up, -1 for left or down."""
        horizontal, vertical = self._reversed_arrows()
        return Edges(1 - 2 * horizontal, 1 - 2 * vertical)

    @property
    def particles(self) -> Edges:
        """The occupation of each edge, 0 or 1."""
        horizontal, vertical = self._reversed_arrows()
        return Edges(_reverse_upper_rows(horizontal, self.boundary), vertical)

    @property
    def particle_number(self) -> int:
        """The number of particles d that enter the bottom row."""
        return int(_faces.side(self._codes[0], BOTTOM).sum())

    @property
    def faces(self) -> NDArray[np.str_]:
        """The weight that the arrows of each face take: "a", "b", "c1" or "c2"."""
        return _NAMES[self._codes]

    @property
    def covering_count(self) -> int:
        """The number of dimer coverings: a factor 2 for each c1 face."""
        return 1 << self._data.count(C1)

    def dimers(self) -> Iterator[Covering]:
        """Iterate lazily over all its dimer coverings."""
        held = bytearray(self._data.translate(DIMERS_OF_FACE))
        free = [face for face, code in enumerate(self._data) if code == C1]
        for pairs in itertools.product((HORIZONTAL_PAIR, VERTICAL_PAIR), repeat=len(free)):
            for face, pair in zip(free, pairs, strict=True):
                held[face] = pair
            yield Covering._trusted(self.rows, self.columns, self.boundary, bytes(held))

    def random_dimers(
        self, horizontal: Number = 1, vertical: Number = 1, *, seed: Seed = None
    ) -> Covering:
        """A random covering: each c1 face takes its horizontal pair at odds h² : v².

        Applied to `sample_torus` with ``Weights.dimers(horizontal, vertical)``, this draws
        coverings exactly from their Boltzmann distribution.

        Parameters
        ----------
        horizontal, vertical
            The weights h and v of a dimer: at least 0, and not both 0.
        seed
            An integer or a NumPy generator. By default each call differs.
        """
        weights = _weighing.exact_dimer_weights(horizontal, vertical)
        logs = [2 * _weighing.log_modulus(weight) for weight in weights]
        held = np.frombuffer(self._data.translate(DIMERS_OF_FACE), np.uint8).copy()
        turned = _random.choose_many(np.array(logs), self._data.count(C1), _random.generator(seed))
        held[held == HORIZONTAL_PAIR] = np.where(turned, VERTICAL_PAIR, HORIZONTAL_PAIR)
        return Covering._trusted(self.rows, self.columns, self.boundary, held.tobytes())

    def weight(self, weights: Weights | Sequence[Weights] = _DIMER_WEIGHTS) -> Number:
        """The product of the weights of its `faces`; exact for integers and fractions.

        With ``Weights.dimers(h, v)`` it is the total weight of its coverings. The ends of the
        strip weigh 1 here; `double_row_weight` has the phases of the integrable strip.

        Parameters
        ----------
        weights
            One `Weights`, or one a column.
        """
        return _weighing.product(_factors(self._codes, weights), "use log_weight")

    def log_weight(self, weights: Weights | Sequence[Weights] = _DIMER_WEIGHTS) -> float:
        """The logarithm of the modulus of `weight`, which cannot overflow; -inf for weight 0."""
        return _weighing.log_product(_factors(self._codes, weights))

    def double_row_weight(self, u: complex, crossing: complex = math.pi / 2) -> complex:
        """On the strip, its term in a product of double-row transfer matrices.

        Summed over the configurations of one double row with a given top and bottom, it is that
        entry of ``strip.TransferMatrix(sector, u, crossing, normalized=False)``.

        Parameters
        ----------
        u
            The spectral parameter.
        crossing
            The crossing parameter λ. A left end weighs e^{iλ} if empty, e^{-iλ} if occupied.
        """
        if self.boundary != "strip":
            raise InvalidValueError(
                f"a {self.boundary} has no double rows; use weight(Weights.spectral(u))"
            )
        u, crossing = validate.inexact("u", u), validate.inexact("crossing", crossing)
        lower = Weights.spectral(u, crossing)
        upper = Weights(lower.b, lower.a, 1, 1)
        codes = self._codes
        factors = _factors(codes[0::2], lower) + _factors(codes[1::2], upper)
        # In a lower row c1 weighs e^{iu} and c2 weighs e^{-iu}; an upper row has the reverse.
        turns = (codes == C1).sum(axis=1) - (codes == C2).sum(axis=1)
        empty_ends = self.rows // 2 - 2 * int(_faces.side(codes[0::2, 0], LEFT).sum())
        angle = u * int(turns[0::2].sum() - turns[1::2].sum()) + crossing * empty_ends
        remedy = "take fewer rows at a time"
        try:
            phase = cmath.exp(1j * angle)
        except OverflowError:
            raise FloatRangeError(f"the weight overflows float64; {remedy}") from None
        return complex(_weighing.product([*factors, (phase, 1)], remedy))

    def _reversed_arrows(self) -> tuple[Array, Array]:
        """1 on each edge whose arrow points left or down."""
        codes = self._codes
        horizontal, vertical = _faces.side(codes, LEFT), _faces.side(codes, BOTTOM)
        if self.boundary != "torus":
            horizontal = np.hstack([horizontal, _faces.side(codes[:, -1:], RIGHT)])
            vertical = np.vstack([vertical, _faces.side(codes[-1:], TOP)])
        return horizontal.astype(np.int64), vertical.astype(np.int64)


def _factors(codes: Codes, weights: Any) -> Factors:
    columns = _weighing.column_weights(weights, codes.shape[1])
    groups = [(columns[0], codes)] if len(set(columns)) == 1 else zip(columns, codes.T, strict=True)
    factors: Factors = []
    for group_weights, group in groups:
        counts = np.bincount(group.ravel(), minlength=16).tolist()
        factors += [(getattr(group_weights, kind), counts[code]) for code, kind in KINDS.items()]
    return factors


def _reverse_upper_rows(horizontal: Array, boundary: str) -> Array:
    """Convert between occupied and left-pointing, which are opposite in the strip's upper rows."""
    if boundary == "strip":
        horizontal = horizontal.copy()
        horizontal[1::2] ^= 1
    return horizontal


def _bits(name: str, edges: Any, values: tuple[int, int]) -> Codes:
    """0 where a table of edges has the first value, 1 where it has the second."""
    try:
        array = np.asarray(edges)
    except ValueError:
        raise InvalidValueError(f"the rows of {name} must all have the same length") from None
    if array.dtype.kind not in "biuf":
        raise InvalidTypeError(f"{name} must be a table of integers, not {validate.brief(edges)}")
    if array.ndim != 2 or not array.size:
        raise InvalidValueError(f"{name} must be a non-empty table, not of shape {array.shape}")
    if edge := _faces.first_face((array != values[0]) & (array != values[1])):
        raise InvalidValueError(
            f"{name}[{edge[0]}, {edge[1]}] must be {values[0]} or {values[1]}, not {array[edge]}"
        )
    bits: Codes = (array != values[0]).astype(np.uint8)
    return bits


def _checked_edges(
    horizontal: Any, vertical: Any, boundary: str, values: tuple[int, int]
) -> tuple[Codes, Codes]:
    across, upward = _bits("horizontal", horizontal, values), _bits("vertical", vertical, values)
    rows, columns = across.shape[0], upward.shape[1]
    extra = int(boundary != "torus")
    needed = (rows, columns + extra), (rows + extra, columns)
    if (across.shape, upward.shape) != needed:
        raise InvalidValueError(
            f"a {rows} x {columns} {boundary} needs horizontal and vertical of shapes {needed[0]} "
            f"and {needed[1]}, not {across.shape} and {upward.shape}"
        )
    _faces.require_shape(rows, columns, boundary)
    return across, upward


def _checked_codes(across: Codes, upward: Codes, boundary: str) -> Codes:
    """The faces, from edges that hold 1 for left or down."""
    if boundary == "torus":
        across, upward = np.hstack([across, across[:, :1]]), np.vstack([upward, upward[:1]])
    codes = _faces.from_sides(across[:, :-1], upward[:-1], across[:, 1:], upward[1:])
    if face := _faces.first_face(_FORBIDDEN[codes]):
        inward = (int(codes[face]) ^ (LEFT | BOTTOM)).bit_count()
        raise InvalidValueError(
            f"face (row {face[0]}, column {face[1]}) has {inward} of its arrows pointing in, "
            "not 2: as many particles must leave it as enter it"
        )
    if boundary == "strip" and (bad := _faces.bad_strip_end(codes)):
        end, row, column = bad
        raise InvalidValueError(
            f"the {end} edges of face (row {row}, column {column}) and of the face above it must "
            "be both empty or both occupied, with opposite arrows"
        )
    if boundary == "domain-wall" and (bad := _faces.bad_wall(codes, C1)):
        wall, row, column = bad
        raise InvalidValueError(
            f"the {wall} edge of face (row {row}, column {column}) breaks the domain wall: all "
            "edges on the left and the top must be occupied, and all on the right and the bottom "
            "empty"
        )
    return codes
