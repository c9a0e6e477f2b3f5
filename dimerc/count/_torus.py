"""Dimers on the torus, in the orientation rotated by 45 degrees."""

import numpy as np
from flint import fmpz

from .._kernels import modular
from .._runtime import limits, validate
from . import _closed_form as closed_form
from ._arguments import Exact, Options, dimer_weights, sector_or_all, side
from ._closed_form import Words
from ._sign_strings import sum_sign_strings
from ._six_vertex import trace

METHODS = ("product", "sign-strings", "trace")


def torus(
    rows: int,
    columns: int,
    horizontal: Exact = 1,
    vertical: Exact = 1,
    *,
    particles: int | None = None,
    method: str = "product",
    workers: int | None = None,
    progress: bool | None = None,
) -> Exact:
    """Count dimers on the torus rotated by 45°; the usual one is ``dominoes(..., "torus")``.

    The lattice has 2 M N sites, and each covering counts with its weight.

    For M rows and N columns of faces, A = (h - v w)^M and B = (v + h w)^M, the sector of d
    particles contributes the coefficient of t^d in Π (A + t B) over the roots of w^N = (-1)^(d-1).

    Parameters
    ----------
    rows, columns
        The numbers of faces, M and N. A covering has M N dimers.
    horizontal, vertical
        The weights h and v of a dimer: integers or fractions, of any sign.
    particles
        Count only the coverings with this many particles on each row.
    method
        ``"product"`` is the formula above. The others are independent of it, and for small sizes:
        ``"sign-strings"`` is the sum of Pearce and Vittorini-Orgeas over the signs ε_j, and
        ``"trace"`` is Tr T^M from the transfer matrix itself.
    workers
        The number of threads; by default, as for operators.
    progress
        Whether to show a bar; by default, for a long count on a terminal.

    Returns
    -------
    int or Fraction
        A Fraction if a weight is not whole.

    Examples
    --------
    >>> torus(8, 8)
    38735278017380352
    >>> torus(3, 4, 2, 3)
    165947906
    >>> [torus(2, 2, particles=d) for d in range(3)]
    [4, 16, 4]
    """
    rows, columns = side("rows", rows), side("columns", columns)
    weights = dimer_weights(rows * columns, horizontal, vertical)
    particles = sector_or_all(particles, columns)
    method = validate.choice("method", method, METHODS)
    options = Options(workers, progress)
    h, v = weights.integers

    if method == "trace":
        return weights.restore(trace(rows, columns, (h, v, h * h + v * v, 1), particles, options))
    if method == "sign-strings":
        longer, remedy = max(rows, columns), "use method='product'"
        limits.require_at_most("the longer side", longer, limits.MAX_SIGN_STRING_SIDE, remedy)
        bits = _bits(rows, columns, h, v, particles)
        return weights.restore(sum_sign_strings(rows, columns, h, v, particles, bits, options))
    if particles is None and columns > rows:
        rows, columns = columns, rows  # The mirror in the diagonal keeps both weights.
    return weights.restore(_product(rows, columns, h, v, particles, options))


def _product(
    rows: int, columns: int, h: int, v: int, particles: int | None, options: Options
) -> fmpz:
    def kernel(fields: Words, out: Words) -> None:
        sector = -1 if particles is None else particles
        modular.rotated_torus(fields, rows, columns, sector, closed_form.scratch_for(columns), out)

    return closed_form.evaluate(
        kernel,
        (h, v),
        order=2 * columns,
        bits=_bits(rows, columns, h, v, particles),
        products=closed_form.subset_products(columns, rows, particles),
        options=options,
    )


def _bits(rows: int, columns: int, h: int, v: int, particles: int | None) -> float:
    """Bound the count by the sum of |eigenvalue|^M, taking the larger parity for both."""
    closed_form.require_modes(columns)
    x, y, scale = closed_form.normalised(h, v)
    bounds = []
    for parity in (0, 1) if particles is None else (particles % 2,):
        w = np.exp(1j * np.pi / columns * np.arange(1 - parity, 2 * columns, 2))
        empty = rows * (np.log2(np.abs(x - y * w) + closed_form.ROUNDING) + scale)
        filled = rows * (np.log2(np.abs(y + x * w) + closed_form.ROUNDING) + scale)
        bounds.append(closed_form.subset_bits(empty, filled, particles))
    return max(bounds) + 1
