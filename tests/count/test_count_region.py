import math
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
from flint import fmpz_mat
from hypothesis import given
from hypothesis import strategies as st

import dimerc as dc
from dimerc import count
from dimerc.count._primes import find_primes


def tilings(mask, h=1, v=1):
    @cache
    def fill(cells):
        if not cells:
            return 1
        first = r, c = min(cells)
        nearby = ((r, c + 1), h), ((r + 1, c), v)
        return sum(w * fill(cells - {first, other}) for other, w in nearby if other in cells)

    return fill(frozenset(map(tuple, np.argwhere(mask).tolist())))


def scattered(rng, rows, columns, tries):
    """A region that has a tiling, with holes and islands of any parity."""
    mask = np.zeros((rows, columns), bool)
    for r, c, upright in rng.integers((rows, columns, 2), size=(tries, 3)).tolist():
        place = mask[r : r + 1 + upright, c : c + 2 - upright]
        if place.size == 2 and not place.any():
            place[:] = True
    return mask


def test_every_mask_of_three_by_four():
    for bits in range(2**12):
        if bits.bit_count() % 2 == 0:
            mask = (bits >> np.arange(12) & 1).reshape(3, 4)
            assert count.region(mask, horizontal=2, vertical=3) == tilings(mask, 2, 3)


weights = st.sampled_from([1, 1, 2, 7, 0, -1, -3, Fraction(2, 3), 10**30])


@given(st.integers(1, 9), st.integers(1, 9), weights, weights, st.integers(0, 10**6))
def test_against_brute_force(rows, columns, h, v, seed):
    rng = np.random.default_rng(seed)
    for mask in scattered(rng, rows, columns, 200), rng.random((rows, columns)) < 0.93:
        expected = tilings(mask, h, v)
        assert count.region(mask, horizontal=h, vertical=v) == expected
        assert count.region(mask.T[::-1], horizontal=v, vertical=h) == expected


def test_holes_and_islands():
    board = np.ones((5, 5), int)
    board[2, 2] = 0
    assert count.region(board) == 196
    board = np.ones((6, 6))
    board[1, 1] = board[3, 4] = 0
    assert count.region(board) == 500
    # An island in a moat, which has an odd hole of its own.
    nested = np.pad(np.pad(np.pad([[0]], 1, constant_values=1), 1), 2, constant_values=1)
    assert count.region(nested) == tilings(nested) > 2


@pytest.mark.parametrize("seed", range(4))
def test_many_holes_against_a_dense_determinant(seed):
    """Holes of even area need only the usual signs: -1 for vertical dominoes in odd columns."""
    dominoes = np.random.default_rng(seed).random((24, 11)) < 0.9
    mask = np.repeat(dominoes, 2, axis=1)
    cells = np.argwhere(mask)
    even, odd = (cells[cells.sum(axis=1) % 2 == colour] for colour in (0, 1))
    rise, run = np.abs(even[:, None] - odd).transpose(2, 0, 1)
    matrix = (rise + run == 1) * np.where(rise, 3 * (-1) ** odd[:, 1], 2)
    assert count.region(mask, horizontal=2, vertical=3) == abs(fmpz_mat(matrix.tolist()).det()) > 0


@pytest.mark.parametrize("shape", [(1, 2), (2, 501), (7, 7), (63, 64), (66, 65), (300, 9)])
def test_rectangles(shape):
    for options in {}, {"horizontal": Fraction(-2, 3), "vertical": 2}:
        assert count.region(np.ones(shape, bool), **options) == count.dominoes(*shape, **options)


@pytest.mark.parametrize("order", [1, 2, 3, 10, 33, 50])
def test_the_aztec_mask(order):
    offsets = np.abs(np.arange(2 * order) - order + 0.5)
    mask = offsets[:, None] + offsets <= order
    assert count.region(mask) == 2 ** (order * (order + 1) // 2)
    assert count.region(mask, horizontal=2, vertical=3) == 13 ** (order * (order + 1) // 2)


def test_weights_that_vanish_modulo_a_prime():
    """The pivots then differ from prime to prime, and the sign must not."""
    first, second = find_primes(100, 0)[0][:2].tolist()
    rng = np.random.default_rng(0)
    for _ in range(10):
        mask = np.repeat(rng.random((7, 4)) < 0.85, 2, axis=1)
        for h, v in (first, 1), (1, first), (second, first), (first + 1, 1):
            assert count.region(mask, horizontal=h, vertical=v) == tilings(mask, h, v)


def test_no_tiling_and_no_squares():
    mutilated = np.ones((8, 8), bool)
    mutilated[0, 0] = mutilated[-1, -1] = False
    checkers = np.indices((40, 41)).sum(axis=0) % 2
    stranded = np.vstack([checkers, np.zeros((2, 41)), 1 - checkers])
    for mask in mutilated, [[1]], [[1, 0, 0, 1]], stranded:
        assert count.region(mask) == 0
    for mask in [[0, 0]], [[]], np.zeros((0, 3)):
        assert count.region(mask) == 1
    assert type(count.region([[1, 1]])) is int
    assert count.region([[1, 1]], horizontal=0, vertical=0) == 0


def test_threads_and_progress(capsys):
    mask = np.ones((40, 40), np.int8)
    assert count.region(mask, workers=1) == count.region(mask, workers=3)
    assert capsys.readouterr() == ("", "")
    count.region(mask, progress=True)
    assert "prime" in capsys.readouterr().err
    assert mask.all()


@pytest.mark.parametrize(
    ("mask", "options", "kind", "message"),
    [
        ([[1, 1], [1]], {}, ValueError, "ragged"),
        ([1, 1], {}, ValueError, r"2-D, not of shape \(2,\)"),
        (np.ones((2, 2, 2)), {}, ValueError, "2-D"),
        ([[1, 1], [2, 1]], {}, ValueError, r"mask\[1, 0\] must be 0 or 1, not 2"),
        ([[1, -1]], {}, ValueError, "not -1"),
        ([[0.5, 1]], {}, ValueError, "not 0.5"),
        ([[math.nan, 1]], {}, ValueError, "not nan"),
        (["##", "##"], {}, TypeError, "table of 0 and 1"),
        (None, {}, TypeError, "table of 0 and 1"),
        (np.ma.array([[1, 1]], mask=[[0, 1]]), {}, ValueError, "masked"),
        ([[1, 1]], {"horizontal": 2.0}, TypeError, "integer or a Fraction"),
        ([[1]], {"workers": 0}, ValueError, "workers"),
        (np.broadcast_to(True, (10**6, 10**6)), {}, ValueError, "past the limit"),
        (np.broadcast_to(True, (1000, 1000)), {}, ValueError, "smaller region"),
    ],
)
def test_bad_input(mask, options, kind, message):
    with pytest.raises(kind, match=message) as caught:
        count.region(mask, **options)
    assert isinstance(caught.value, dc.DimercError)
