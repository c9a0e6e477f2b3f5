"""Domino tilings of any set of squares, by Kasteleyn's determinant."""

import math
from typing import Any

import numpy as np
from flint import fmpz
from numpy.typing import ArrayLike

from .._kernels.region import determinants
from .._runtime import limits, validate
from .._runtime.guards import require_integers
from .._runtime.memory import require_memory
from .._runtime.threads import resolve_workers
from .._runtime.validate import Array
from ..errors import InvalidTypeError, InvalidValueError
from . import _closed_form as closed_form
from ._arguments import Exact, Options, dimer_weights, power
from ._closed_form import Words

# The tables that plan a count, for each entry of the mask.
_BYTES_A_CELL = 24
# The modular products of one inversion.
_INVERSION = 128
_REMEDY = "count a smaller region, or one with a shorter boundary"


def region(
    mask: ArrayLike,
    *,
    horizontal: Exact = 1,
    vertical: Exact = 1,
    workers: int | None = None,
    progress: bool | None = None,
) -> Exact:
    """Count the domino tilings of any region, with their weights.

    Parameters
    ----------
    mask
        A table of booleans, or of 0 and 1, that is true on the squares to cover. It may have holes
        and separate pieces. A region with no tiling counts 0, and an empty one counts 1.
    horizontal, vertical
        The weights of a domino within a row and within a column: integers or fractions.
    workers, progress
        As for `torus`.

    Returns
    -------
    int or Fraction
        A Fraction if a weight is not whole.

    Examples
    --------
    >>> region([[1, 1, 1], [1, 0, 1], [1, 1, 1]])
    2
    >>> region([[1, 1, 1], [1, 1, 1]], horizontal=10)
    201
    """
    cells = _cropped(mask)
    area = int(np.count_nonzero(cells))
    balanced = area == 2 * _even_cells(cells)
    weights = dimer_weights(area // 2 if balanced else 0, horizontal, vertical)
    options = Options(workers, progress)
    if not (area and balanced):
        return weights.restore(fmpz(int(balanced)))
    h, v = weights.integers
    # The determinant fixes the count up to a sign. Each vertical domino has one square in an even
    # row and each horizontal one has two or none, so all tilings weigh with the same sign.
    flips = (h < 0) * np.count_nonzero(cells[:, ::2]) + (v < 0) * np.count_nonzero(cells[::2])
    plans = _Plan(cells, abs(h), abs(v)), _Plan(cells.T, abs(v), abs(h))
    count = min(plans, key=lambda plan: plan.products).count(options)
    return weights.restore(-count if flips % 2 else count)


class _Plan:
    """The count from the bottom row up, and its cost."""

    def __init__(self, cells: Array, across: int, along: int) -> None:
        self._across, self._along = across, along
        # Every tiling has this many more vertical dominoes with an odd cell on top than below.
        by_row = cells[:, 1::2].sum(axis=1) - cells[:, ::2].sum(axis=1)
        by_row[1::2] *= -1
        excess = int(by_row @ np.arange(len(cells), dtype=np.int64))
        # A margin of odd width exchanges the odd cells with the even ones.
        self._excess = abs(excess)
        self._cells = inside = np.pad(cells, ((2, 1), (1 if excess < 0 else 2, 1)))

        # As in csrc/modular_region.c: each cell costs the number of unknowns, and each unknown that
        # is eliminated costs that for every column.
        odd = np.zeros(inside.shape, bool)
        odd[::2, 1::2] = odd[1::2, ::2] = True
        upper, lower = inside[1:] & odd[1:], inside[:-1] & odd[1:]
        begun, ended = (upper & ~lower).sum(axis=1), (lower & ~upper).sum(axis=1)
        width = inside.shape[1]
        unknowns = np.clip(np.cumsum(begun - ended, dtype=float) + ended // 2, 0, width)
        work = unknowns @ (lower.sum(axis=1) + width * ended) + (width + _INVERSION) * ended.sum()
        self.products = int(work) + inside.size // 2

    def count(self, options: Options) -> fmpz:
        inside, width = self._cells, self._cells.shape[1]
        # A vertical domino changes sign for each cell to its left, which allows for any holes.
        signs = np.where(np.bitwise_xor.accumulate(inside, axis=1), np.int8(1), np.int8(-1))
        signs = np.ascontiguousarray(signs * inside)
        words = (width + 1) ** 2
        require_memory(8 * words * resolve_workers(options.workers), "this count", _REMEDY)

        def kernel(fields: Words, out: Words) -> None:
            determinants(fields, signs, np.empty(words, np.uint64), out)

        # Moving the weight of all vertical dominoes onto those of one kind spares a division.
        determinant = closed_form.evaluate(
            kernel,
            (self._across, self._along**2),
            order=2,
            bits=self._bits(),
            products=self.products + words,
            options=options,
            remedy=_REMEDY,
        )
        if determinant == 0:
            return determinant
        factor = power(self._along, self._excess)
        require_integers(determinant.bit_length() + factor.bit_length(), "this count")
        return abs(determinant) * factor

    def _bits(self) -> float:
        """Hadamard's bound. It takes the geometric mean of its values by rows and by columns."""
        inside = self._cells.view(np.uint8)
        kinds = 3 * (inside[1:-1, :-2] + inside[1:-1, 2:]) + inside[:-2, 1:-1] + inside[2:, 1:-1]
        counts = np.bincount(kinds[self._cells[1:-1, 1:-1]]).tolist()
        across, along = self._across**2, self._along**2
        norms = [math.log2(k // 3 * across + k % 3 * along or 1) for k in range(len(counts))]
        return closed_form.sum_of_bits(np.multiply(counts, norms) / 4)


def _even_cells(cells: Array) -> int:
    return int(np.count_nonzero(cells[::2, ::2]) + np.count_nonzero(cells[1::2, 1::2]))


def _cropped(mask: Any) -> Array:
    """The mask as booleans, without the empty rows and columns around it."""
    if hasattr(mask, "mask") and np.ma.is_masked(mask):
        raise InvalidValueError("mask has masked entries; give them a value with .filled()")
    try:
        array = np.asarray(mask)
    except ValueError:
        raise InvalidValueError("mask is ragged; give all its rows the same length") from None
    if array.dtype.kind not in "biuf":
        raise InvalidTypeError(f"mask must be a table of 0 and 1, not {validate.brief(mask)}")
    if array.ndim != 2:
        raise InvalidValueError(f"mask must be 2-D, not of shape {array.shape}")
    limits.require_at_most("the size of the mask", array.size, limits.MAX_MASK_CELLS, _REMEDY)
    padded = (array.shape[0] + 3) * (array.shape[1] + 3) if array.size else 0
    require_memory(_BYTES_A_CELL * padded, "this count", _REMEDY)
    cells = array == 1
    if (wrong := ~cells & (array != 0)).any():
        row, column = divmod(int(wrong.argmax()), array.shape[1])
        raise InvalidValueError(
            f"mask[{row}, {column}] must be 0 or 1, not {validate.brief(array[row, column])}"
        )
    if not cells.any():
        return np.zeros((0, 0), bool)
    rows, columns = np.flatnonzero(cells.any(axis=1)), np.flatnonzero(cells.any(axis=0))
    return np.array(cells[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1])
