"""Dimers in the usual orientation: domino tilings.

A Fourier transform across the narrower side splits Kasteleyn's determinant into one chain along
the longer side for each mode. A chain's determinant is a Lucas sequence, found by doubling, so the
cost for one prime is the width times the logarithm of the length.
"""

import math
from typing import NamedTuple

import numpy as np
from flint import fmpz

from .._kernels import modular
from .._runtime import validate
from .._runtime.guards import require_integers
from . import _closed_form as closed_form
from ._arguments import Exact, Options, dimer_weights, power, require_bits, side
from ._closed_form import Words

BOUNDARIES = ("open", "cylinder", "torus")


def dominoes(
    rows: int,
    columns: int,
    boundary: str = "open",
    *,
    horizontal: Exact = 1,
    vertical: Exact = 1,
    workers: int | None = None,
    progress: bool | None = None,
) -> Exact:
    """Count the domino tilings of a board, with their weights.

    Parameters
    ----------
    rows, columns
        The numbers of squares. An odd board has no tiling, and an empty one has one.
    boundary
        ``"open"``, ``"cylinder"`` (the columns go around) or ``"torus"``. Two squares around are
        joined twice, and one square around is not joined to itself.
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
    >>> dominoes(10, 4)
    18061
    >>> dominoes(8, 8, "torus")
    311853312
    >>> dominoes(2, 3, horizontal=10)
    201
    """
    rows, columns = side("rows", rows, 0), side("columns", columns, 0)
    boundary = validate.choice("boundary", boundary, BOUNDARIES)
    tiles, odd = divmod(rows * columns, 2)
    weights = dimer_weights(0 if odd else tiles, horizontal, vertical)
    options = Options(workers, progress)
    if odd or not tiles:
        return weights.restore(fmpz(1 - odd))
    h, v = weights.integers
    narrow, long = sorted(
        [_Side(columns, boundary != "open", h), _Side(rows, boundary == "torus", v)]
    )
    return weights.restore(_tilings(narrow, long, options))


def aztec(order: int, *, horizontal: Exact = 1, vertical: Exact = 1) -> Exact:
    """Count the domino tilings of the Aztec diamond of order n: (h² + v²)^(n(n+1)/2).

    Parameters
    ----------
    order
        The diamond has rows of 2, 4, ..., 2n, 2n, ..., 4, 2 squares.
    horizontal, vertical
        The weights h and v of a domino: integers or fractions.

    Returns
    -------
    int or Fraction
        A Fraction if a weight is not whole.

    Examples
    --------
    >>> [aztec(n) for n in range(5)]
    [1, 2, 8, 64, 1024]
    """
    order = side("order", order, 0)
    pairs = order * (order + 1) // 2
    weights = dimer_weights(2 * pairs, horizontal, vertical)
    h, v = weights.integers
    require_bits(pairs * math.log2(h * h + v * v or 1))
    return weights.restore(power(h * h + v * v, pairs))


class _Side(NamedTuple):
    squares: int
    periodic: bool
    weight: int  # of a domino that lies along this side


class _Product(NamedTuple):
    """One kind of chain, over the modes x = 2 cos θ at these θ, in units of 2π / order."""

    angles: range
    chain: int


def _tilings(narrow: _Side, long: _Side, options: Options) -> fmpz:
    """The weighted count of a board of even area."""
    m, n = narrow.squares, long.squares
    closed_form.require_modes(m // 2)
    if narrow.periodic:
        # 2 sin φ = 2 cos(π/2 - φ), for 0 <= φ < π at odd and at even multiples of π/m.
        order, antiperiodic, periodic = 4 * m, range(m - 2, -m, -4), range(m, -m, -4)
    else:
        order, antiperiodic = 2 * (m + 1), range(1, m // 2 + 1)

    if not long.periodic:
        products = [_Product(antiperiodic, modular.CHAIN_OPEN)]
    elif n % 2:
        products = [_Product(antiperiodic, modular.CHAIN_RING)]
    else:
        products = [_Product(antiperiodic, modular.CHAIN_RING_PLUS)]
        if narrow.periodic and m % 2 == 0:
            # Kasteleyn's four Pfaffians: the fourth vanishes, and the sum is halved.
            products.append(_Product(antiperiodic, modular.CHAIN_RING_MINUS))
            products.append(_Product(periodic, modular.CHAIN_RING_PLUS))

    # An odd width leaves one mode with x = 0 and no partner: a bare chain, tiled in 1 or 2 ways.
    require_bits(m % 2 * n / 2 * math.log2(abs(long.weight) or 1))
    total = _sum_of_products(products, order, narrow.weight, long.weight, n, options)
    if m % 2:
        chain = power(long.weight, n // 2)
        require_integers(total.bit_length() + chain.bit_length(), "this count")
        total *= chain * (2 if long.periodic else 1)
    return total // 2 if len(products) > 1 else total


def _sum_of_products(
    products: list[_Product], order: int, across: int, along: int, length: int, options: Options
) -> fmpz:
    def kernel(fields: Words, out: Words) -> None:
        term = np.empty_like(out)
        out[:] = 0
        for angles, chain in products:
            first, step = angles.start % order, angles.step % order
            modular.chain_product(fields, first, step, len(angles), length, chain, term)
            out[:] = (out + term) % fields[:, 0]

    # With λ the larger root of λ² = |x| λ + along², an open chain is at most λ^n, a ring 4 λ^n.
    a, b, scale = closed_form.normalised(across, along)
    bounds = []
    for angles, chain in products:
        half_x = a * np.cos(2 * np.pi / order * np.arange(angles.start, angles.stop, angles.step))
        root = np.abs(half_x) + np.hypot(half_x, b) + closed_form.ROUNDING
        ring = 0 if chain == modular.CHAIN_OPEN else 2
        bounds.append(closed_form.sum_of_bits(length * (np.log2(root) + scale) + ring))
    modes = sum(len(product.angles) for product in products)
    return closed_form.evaluate(
        kernel,
        (across, along),
        order=order,
        bits=max(bounds) + math.log2(len(products)),
        products=modes * 5 * length.bit_length(),
        options=options,
    )
