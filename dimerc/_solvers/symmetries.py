"""The blocks into which an operator splits, and the blocks in which given vectors lie."""

from typing import NamedTuple

import numpy as np

from .._model.sector import Sector, blocks
from .._operators.contract import Solvable
from .._runtime.validate import REAL, Array
from .eigenpairs import Eigenpairs

# A degenerate level's vector that has less than this weight in a block is not sought there.
_LEAST_WEIGHT = 1e-3


class Level(NamedTuple):
    """A level in a block. Its `vector` is the conjugate of the true one if it `is_mirrored`."""

    value: complex
    error: float
    residual: float
    defective: bool
    sector: Sector | None
    vector: Array | None
    is_mirrored: bool = False

    def mirrored(self, sector: Sector) -> "Level":
        """The conjugate level, which a real operator has in the opposite block."""
        return self._replace(value=self.value.conjugate(), sector=sector, is_mirrored=True)


def levels_of(result: Eigenpairs, sector: Sector | None) -> list[Level]:
    vectors = [None] * len(result) if result.vectors is None else result.vectors.T
    columns = (result.values, result.errors, result.residuals, result.defective)
    rows = zip(*(column.tolist() for column in columns), strict=True)
    return [Level(*row, sector, vector) for row, vector in zip(rows, vectors, strict=True)]  # type: ignore[call-arg]


def blocks_of(operator: Solvable) -> list[Sector]:
    """The blocks of every symmetry that it has, those that tend to hold its first levels first.

    The list is empty if it has none beyond those of its sector.
    """
    if (sector := operator.sector) is None:
        return []

    def has(**labels: int) -> bool:
        return operator._in_block(Sector(**sector.__getstate__() | labels)) is not None

    momentum = sector.momentum is None and has(momentum=0)
    own = sector.momentum or 0
    may_reflect = (momentum or sector.momentum is not None) and 2 * own % sector.sites == 0
    untwisted = not sector.twist
    reflection = untwisted and may_reflect and not sector.reflection
    reflection = reflection and has(momentum=own, reflection=1)
    flip = untwisted and sector.sz == 0 and not sector.flip and has(flip=1)
    if not (momentum or reflection or flip):
        return []
    return sorted(blocks(sector, momentum=momentum, reflection=reflection, flip=flip), key=_height)


def _height(block: Sector) -> tuple[int, int]:
    """Low levels lie near the momenta 0 and ±d, to which umklapp across a Fermi sea leads."""
    momentum, sites = block.momentum or 0, block.sites
    steps = [(momentum - turns * block.particles) % sites for turns in (0, 1, -1)]
    distances = [min(step, sites - step) for step in steps]
    return min(distances), distances[0]


def mirror_of(operator: Solvable, block: Sector) -> Sector | None:
    """The other block whose levels are the conjugates of this one's, if there is one."""
    is_real = operator.dtype == REAL and operator.sector and operator.sector.momentum is None
    return block._opposite if is_real and block._opposite != block else None


def label(
    sector: Sector, found: list[Sector], result: Eigenpairs, allowed: float
) -> list[Level] | None:
    """Turn the levels of a whole sector into levels of its blocks.

    The vectors of a degenerate level are mixtures, and the part of one in any block is an
    eigenvector. So the level's copies are the strongest directions among all those parts.
    Levels that are only close get mixed too: None if that adds more than `allowed` to a residual.
    """
    assert result.vectors is not None
    levels = levels_of(result, sector)
    close = np.abs(result.values[:, None] - result.values) <= 4 * result.errors.max()
    groups = [
        np.flatnonzero(close.argmax(axis=1) == first) for first in np.unique(close.argmax(axis=1))
    ]
    for group in groups:
        span, sizes, _ = _directions(result.vectors[:, group])
        span = span[:, sizes > 1e-4]  # A Jordan cell repeats its vector.
        skew = max(1 / float(sizes[sizes > 1e-4].min()), 1.0)
        parts: list[tuple[float, Sector, Array]] = []
        left = float(span.shape[1])
        for block in found:
            directions, weights, _ = _directions(restrict(sector, block, span))
            parts += [(w**2, block, x) for w, x in zip(weights, directions.T, strict=True)]
            left -= float(np.sum(weights**2))
            parts = sorted(parts, key=lambda part: -round(part[0], 6))[: span.shape[1]]
            if len(parts) == span.shape[1] and parts[-1][0] > max(min(left, 0.1), _LEAST_WEIGHT):
                break
        width = float(np.abs(result.values[group] - result.values[group[0]]).max())
        for place, i in enumerate(group):
            weight, block, vector = parts[place % len(parts)]
            total, gain = vector.sum(), skew / np.sqrt(weight)
            mixing = np.abs(result.values[group] - result.values[i]).max() / (result.norm or 1)
            if gain * mixing > allowed:
                return None
            levels[i] = levels[i]._replace(
                error=levels[i].error + 2 * width,
                residual=float(gain * (np.linalg.norm(result.residuals[group]) + mixing)),
                sector=block,
                vector=vector * (abs(total) / total if abs(total) > 1e-4 else 1),
            )
    return levels


def _directions(columns: Array) -> tuple[Array, Array, Array]:
    """A thin singular value decomposition that is good for the large values, and quick."""
    squares, rotation = np.linalg.eigh(columns.conj().T @ columns)
    sizes = np.sqrt(np.maximum(squares, 1e-30))
    return columns @ (rotation / sizes), sizes, rotation


def restrict(sector: Sector, block: Sector, vectors: Array) -> Array:
    """The part of a sector's columns that lies in one of its blocks."""
    if not sector._is_block:
        return block.project(vectors)
    rows, columns, values = _embedding(sector, block)
    result = np.zeros((block.dim, vectors.shape[1]), np.result_type(values, vectors))
    np.add.at(result, columns, values.conj()[:, None] * vectors[rows])
    return result


def embed(sector: Sector, block: Sector, vector: Array) -> Array:
    """A block's vector in the basis of the sector that it is part of."""
    if not sector._is_block:
        return block.expand(vector)
    rows, columns, values = _embedding(sector, block)
    result = np.zeros(sector.dim, np.result_type(values, vector))
    result[rows] = values * vector[columns]
    return result


def _embedding(sector: Sector, block: Sector) -> tuple[Array, Array, Array]:
    """The entries of the isometry from a block into a larger block, without a plain vector."""
    outer, inner = sector._basis, block._basis
    columns, factors = inner.locate(sector.states())
    rows = np.flatnonzero(columns >= 0)
    return rows, columns[rows], factors[rows] * outer.root_sizes(rows)
