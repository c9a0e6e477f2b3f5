"""Exact samples of free fermions on a large torus, by nested dissection.

The edges under row 0 are drawn first, which leaves a ring. Rings are halved until they are no
taller than wide, and then opened; rectangles are halved down to single faces. Each cut is drawn
from its exact law given all that came before, at a total cost of rows × columns².
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeAlias

import numpy as np

from .._model.weights import Weights
from .._runtime.detached import detached
from .._runtime.floats import ignoring_underflow
from .._runtime.guards import require_blas
from .._runtime.memory import require_memory
from .._runtime.progress import Progress
from .._runtime.validate import Array
from ..correlations._determinants import log_determinants
from ..correlations._green import torus_greens
from ..correlations._modes import Modes
from ..errors import ConvergenceError
from ..exact import log_partition
from . import _cuts, _faces
from ._cuts import HORIZONTAL, VERTICAL, Cut, Rectangle
from ._faces import KINDS, Codes

# The rows and columns of a rectangle; a ring has 0 columns.
Shape: TypeAlias = tuple[int, int]

# The largest relative error in the probability of a whole sample. A million faces have about 1e-10.
TOLERANCE = 1e-6
# Small tori are drawn together, up to this many faces.
_BATCH = 2**17
# Bounds on the memory besides the tables: for each face of a batch, and each pair of columns.
_BYTES_A_FACE = 56
_BYTES_A_PAIR = 300
_RIGHT = 2


def sample_dimers(
    rows: int,
    columns: int,
    log_ratio: float,
    size: int,
    rng: np.random.Generator,
    progress: bool | None,
) -> Iterator[Codes]:
    """The faces of each sample, for ln(v/h) = log_ratio. It is quickest for rows >= columns."""
    if size == 0:
        return
    batch = max(1, min(size, _BATCH // (rows * columns)))
    workspace = batch * _BYTES_A_FACE * (rows + 1) * (columns + 1)
    results = _faces.require_samples(size, rows * columns, workspace)
    require_blas()
    h, v = math.exp(min(-log_ratio, 0)), math.exp(min(log_ratio, 0))
    torus = _Torus(rows, columns, h / math.hypot(h, v), v / math.hypot(h, v))
    tables = torus.table_bytes(parities=min(size, 2))
    require_memory(results + tables, "sampling this torus", "make it narrower")
    require_blas(workspace + tables)
    with Progress(progress, "sampling", size * torus.work, "step") as bar:
        for start in range(0, size, batch):
            shape = (min(batch, size - start), rows + 1, columns + 1, 2)
            # Rounding shows in the check that ends each draw, whatever form it takes.
            with np.errstate(all="ignore"):
                codes = torus.draw(rng.random(shape), bar.advance)
            yield from codes


class _Torus:
    """The cuts of one torus. Their tables depend only on a rectangle's shape, and are made once."""

    @ignoring_underflow
    def __init__(self, rows: int, columns: int, h: float, v: float) -> None:
        self._rows, self._columns, self._h, self._v = rows, columns, h, v
        self._up = _RIGHT * (columns + 1)
        self._modes = [Modes.of_ring(h, v, columns, parity) for parity in (0, 1)]
        sectors = [green.weight for green in torus_greens(h, v, rows, columns)]
        self._parity_chances = np.reshape(sectors, (2, 2)).sum(axis=1)
        self._log_z = log_partition(rows, columns, Weights(h, v, 1, 1)).real
        self._rectangles = {(1, 1): Rectangle.face(h, v, self._up, _RIGHT)}
        self._cuts: dict[tuple[Shape, int | None], Cut] = {}

        # The origins of the rectangles of each shape, with every rectangle before its parts.
        self._origins: dict[Shape, Array] = {}
        waiting = defaultdict(list, {(rows, 0): [np.zeros(1, np.int64)]})
        while (shape := max(waiting, key=lambda s: (not s[1], s[0] + s[1]))) != (1, 1):
            origins = self._origins[shape] = np.sort(np.concatenate(waiting.pop(shape)))
            for part, steps, offset in self._parts(shape):
                waiting[part].append(origins + steps * offset)
        self.work = sum(len(each) * self._cost(shape) for shape, each in self._origins.items())

    def table_bytes(self, parities: int) -> int:
        """The memory of the cuts, which on a ring depend on the parity, and of their use."""
        n, entries = self._columns, 0
        for rows, columns in self._origins:
            if columns:
                entries += (rows + columns + min(rows, columns)) ** 2
            else:
                entries += parities * 2 * (n + 2 * min(rows, n)) * (n + min(rows, n))
        return 8 * entries + _BYTES_A_PAIR * n * n

    def draw(self, chances: Array, advance: Callable[[int], None]) -> Codes:
        """The faces, as [sample, row, column], from a uniform number for each edge of each sample.

        The last row and column repeat the first, so their numbers are spare.
        """
        edges = np.zeros(chances.shape, np.uint8)
        starts = edges[0].size * np.arange(len(edges), dtype=np.int64)
        parities = (chances[:, -1, -1, 0] >= self._parity_chances[0]).astype(int)
        groups = {parity: np.flatnonzero(parities == parity) for parity in set(parities.tolist())}
        for parity, group in groups.items():
            uniform = chances[group, 0, :-1, VERTICAL]
            empty, full = _cuts.ring(self._modes[parity], self._rows)
            choices = np.array([[empty, full], [empty, -full]])[None]
            # The difference of the two terms removes the states of the other parity.
            signs = np.array([[1, (-1) ** parity]])
            edges[group, 0, :-1, VERTICAL] = _draw_row(choices, signs, np.zeros((1, 2)), uniform)
            chances[group, 0, :-1, VERTICAL] = uniform
        edges[:, -1] = edges[:, 0]

        for shape, origins in self._origins.items():
            report = partial(_report, advance, self._cost(shape))
            kinds = {None: np.arange(len(edges))} if shape[1] else groups
            for kind, group in kinds.items():
                places = np.add.outer(starts[group], origins).ravel()
                try:
                    self._cut(shape, kind).draw(edges.ravel(), chances.ravel(), places, report)
                except np.linalg.LinAlgError:
                    raise _failure(math.inf) from None
            if not shape[1]:
                edges[:, :, -1, HORIZONTAL] = edges[:, :, 0, HORIZONTAL]

        across, upward = edges[:, :-1, :, HORIZONTAL], edges[:, :, :-1, VERTICAL]
        codes = _faces.from_sides(across[..., :-1], upward[:, :-1], across[..., 1:], upward[:, 1:])
        drawn = np.log(chances, out=chances)[:, :-1, :-1].sum(axis=(2, 3)).sum(axis=1)
        self._check(codes, drawn + np.log(self._parity_chances[parities]))
        return codes

    def _check(self, codes: Codes, drawn: Array) -> None:
        """The probabilities of a sample's draws must multiply to its weight over Z."""
        weights = {"a": self._h, "b": self._v, "c1": 1, "c2": 1}
        logs = np.log([weights[KINDS[code]] if code in KINDS else 0 for code in range(16)])
        expected = logs[codes].sum(axis=2).sum(axis=1) - self._log_z
        if not (error := float(np.abs(drawn - expected).max())) <= TOLERANCE:
            raise _failure(error)

    def _cost(self, shape: Shape) -> int:
        """Roughly, a cut's share of the time."""
        side = min(shape[0], self._columns) + (shape[1] or self._columns)
        return side**2 * (side + 300) // 1000

    def _parts(self, shape: Shape) -> list[tuple[Shape, int, int]]:
        """What its cut leaves: shapes, each at a number of steps of an offset."""
        rows, columns = shape
        if not columns and rows <= self._columns:
            return [((rows, self._columns), 0, 0)]
        if rows > columns:
            half = rows // 2
            return [((half, columns), 0, 0), ((rows - half, columns), half, self._up)]
        half = columns // 2
        return [((rows, half), 0, 0), ((rows, columns - half), half, _RIGHT)]

    def _cut(self, shape: Shape, parity: int | None) -> Cut:
        if (shape, parity) in self._cuts:
            return self._cuts[shape, parity]
        work = self._cost(shape) * 30
        parts = [self._rectangle(s).moved(*place) for s, *place in self._parts(shape) if s[1]]
        if parity is None:
            self._rectangles[shape], cut = detached(partial(_cuts.join, *parts), work)
        elif parts:
            cut = detached(partial(_cuts.seam, parts[0], parity), work)
        else:
            modes = self._modes[parity]
            cut = detached(partial(_cuts.halving, modes, shape[0], self._up, _RIGHT), work)
        self._cuts[shape, parity] = cut
        return cut

    def _rectangle(self, shape: Shape) -> Rectangle:
        if shape not in self._rectangles:
            self._cut(shape, None)
        return self._rectangles[shape]


def _failure(error: float) -> ConvergenceError:
    return ConvergenceError(
        f"a sample failed its check: the logarithm of its probability is off by {error:.1e}, where "
        f"rounding is allowed {TOLERANCE:.0e}; try another seed, and please report this one"
    )


def _report(advance: Callable[[int], None], cost: int, rectangles: int) -> None:
    advance(cost * rectangles)


def _draw_row(choices: Array, signs: Array, logs: Array, chances: Array) -> Array:
    """Draw the sites of a row, and put their probabilities in place of the numbers in `chances`.

    A state weighs Σ_t signs[t] exp(logs[t]) det A_t, where column j of A_t is that of
    ``choices[t, state of j]``. Every array has a first axis for the samples. One term may vanish
    for some states and matter for others, so columns are projected out, and never divided by.
    """
    sites = choices.shape[-1]
    if sites == 1:
        factors = signs * np.exp(logs - logs.max(axis=1, keepdims=True))
        empty, full = (factors[..., None] * choices[..., 0, 0]).sum(axis=1).T
        occupied: Array = chances < (full / (empty + full))[:, None]
        chances[:, 0] = np.where(occupied[:, 0], full, empty) / (empty + full)
        return occupied
    lower, upper = choices[..., : sites // 2], choices[..., sites // 2 :]

    def draw(part: Array, others: Array, its_chances: Array) -> Array:
        rest, sign, log = detached(partial(_project, part, others), sites**3 // 10)
        return _draw_row(rest, signs * sign, logs + log, its_chances)

    # Summing a site over both its states adds its two columns.
    first = draw(lower, upper.sum(axis=2), chances[:, : sites // 2])
    chosen = np.where(first[:, None, None], lower[:, :, 1], lower[:, :, 0])
    return np.hstack([first, draw(upper, chosen, chances[:, sites // 2 :])])


def _project(choices: Array, others: Array) -> tuple[Array, Array, Array]:
    """Smaller columns, and a sign and a logarithm: det[others | A] is that factor times theirs."""
    basis = np.linalg.qr(others, "complete")[0][..., others.shape[-1] :]
    sign, log = log_determinants(np.concatenate([others, basis], axis=-1))
    return np.swapaxes(basis, -1, -2)[:, :, None] @ choices, sign, log
