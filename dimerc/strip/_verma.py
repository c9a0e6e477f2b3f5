"""Singular vectors of the Virasoro algebra's Verma modules, in exact arithmetic."""

from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from typing import TypeAlias

# The descending (n_1, n_2, ...) stands for L_-n1 L_-n2 ... on the highest-weight state.
Word: TypeAlias = tuple[int, ...]
Vector: TypeAlias = dict[Word, Fraction]


def singular_vector(level: int, weight: Fraction, charge: Fraction) -> Vector | None:
    """The descendant that L_1 and L_2 kill, with coefficient 1 on L_-level, if there is one."""
    words = list(_words(level, level))
    rows: dict[Word, list[Fraction]] = defaultdict(lambda: [Fraction(0)] * len(words))
    for column, word in enumerate(words):
        for mode in (1, 2):
            for image, value in _act(mode, word, weight, charge).items():
                rows[image][column] += value
    # Gauss-Jordan elimination of every word but the first, whose coefficient is given.
    free = list(rows.values())
    pivots: list[list[Fraction]] = []
    for column in range(1, len(words)):
        row = next((row for row in free if row[column]), None)
        if row is None:
            return None
        pivot = [value / row[column] for value in row]
        for other in (*free, *pivots):
            other[:] = [x - other[column] * y for x, y in zip(other, pivot, strict=True)]
        pivots.append(pivot)
    if any(row[0] for row in free):
        return None
    return dict(zip(words, [Fraction(1), *(-row[0] for row in pivots)], strict=True))


def _words(level: int, largest: int) -> Iterator[Word]:
    if not level:
        yield ()
    for first in range(min(level, largest), 0, -1):
        yield from ((first, *rest) for rest in _words(level - first, first))


def _act(mode: int, word: Word, weight: Fraction, charge: Fraction) -> Vector:
    """L_mode on a word, brought back into descending words."""
    if mode == 0:
        return {word: weight + sum(word)}
    if not word and mode > 0:
        return {}
    if not word or -mode >= word[0]:
        return {(-mode, *word): Fraction(1)}
    first, rest = word[0], word[1:]
    result: Vector = defaultdict(Fraction)
    for inner, value in _act(mode, rest, weight, charge).items():
        for outer, factor in _act(-first, inner, weight, charge).items():
            result[outer] += value * factor
    for image, value in _act(mode - first, rest, weight, charge).items():
        result[image] += (mode + first) * value
    if mode == first:
        result[rest] += charge * (mode**3 - mode) / 12
    return result
