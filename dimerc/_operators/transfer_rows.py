"""Single rows of a uniform transfer matrix, times a vector of a symmetry block.

A row has up to 1.6^N entries, where the plain sector has nearly 2^N states. Each entry joins a way
through the upper half of the columns to one through the lower half. Its weight depends only on its
kind: how many faces are b, and how many turn. The amplitudes are summed by kind, and the weights
applied to the sums in exact arithmetic, so weights of any size neither overflow nor round.
"""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from .._kernels import orbit_sums
from .._model.block_basis import BlockBasis
from .._runtime.threads import run_chunks
from .._runtime.validate import Array

_ENTRIES = 2**15  # in one chunk


def row_product(
    weights: tuple[Fraction, Fraction, Fraction],
    basis: BlockBasis,
    vector: Array,
    top: int,
    workers: int | None,
) -> Fraction:
    """(T ψ)[top], where ψ is the expansion of a real vector. The weights are a, b and c1 c2."""
    sites = basis.group.sites
    chunks = [
        (tuple(part[start : start + step] for part in upper), lower)
        for upper, lower in _halves(top, sites)
        for step in [max(_ENTRIES // len(lower[0]), 1)]
        for start in range(0, len(upper[0]), step)
    ]
    # Chunks share a line of sums, so that there are few; a line is added up by one thread.
    lines = min(len(chunks), 256)
    sums = np.zeros((lines, (sites + 1) ** 2))

    def add(line: int, _: int) -> None:
        for (uppers, upper_kinds), (lowers, lower_kinds) in chunks[line::lines]:
            (amplitudes,) = basis.amplitudes(orbit_sums.joined(uppers, lowers), vector)
            own = np.zeros(sums.shape[1])
            orbit_sums.add_by_kind(upper_kinds, lower_kinds, amplitudes, own)
            sums[line] += own

    run_chunks(add, lines, 1, workers)
    totals, (a, b, turn_pair) = sums.sum(axis=0), weights
    product = Fraction(0)
    for kind in np.flatnonzero(totals).tolist():
        turns, straight = divmod(kind, sites + 1)
        weight = a ** (sites - turns - straight) * b**straight * turn_pair ** (turns // 2)
        product += weight * Fraction(totals[kind])
    return product


def _halves(top: int, sites: int) -> Iterator[tuple[tuple[Array, Array], tuple[Array, Array]]]:
    """The ways through both halves, for each edge on the seam and each edge between them."""
    for seam in (0, 1):
        uppers = _ways(top, sites, range(sites - 1, sites // 2 - 1, -1), seam)
        for middle, upper in enumerate(uppers):
            lower = _ways(top, sites, range(sites // 2 - 1, -1, -1), middle)[seam]
            if len(upper[0]) and len(lower[0]):
                yield upper, lower


def _ways(top: int, sites: int, columns: range, first_edge: int) -> list[tuple[Array, Array]]:
    """For each last edge, the bottom and the kind of every way through some columns.

    Where the edge equals the top, the face is a. Elsewhere it is b, or a turn that exchanges them.
    """
    ways = [(np.zeros(n, np.uint64), np.zeros(n, np.int64)) for n in (1 - first_edge, first_edge)]
    for column in columns:
        bit = top >> column & 1
        same, other = np.uint64(bit << column), np.uint64((1 - bit) << column)
        (bottoms, kinds), (crossing, crossing_kinds) = ways[bit], ways[1 - bit]
        ways[bit] = (
            np.append(bottoms | same, crossing | other),
            np.append(kinds, crossing_kinds + sites + 1),
        )
        ways[1 - bit] = (crossing | same, crossing_kinds + 1)
    return ways
