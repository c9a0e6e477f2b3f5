"""Enough primes to fix an integer of a given size.

The search is in C, not by python-flint: it runs in threads, and finds the roots of unity too.
"""

import math

import numpy as np
from flint import fmpz
from numpy.typing import NDArray

from .._kernels import modular
from .._runtime.guards import require_integers
from .._runtime.threads import run_chunks

WORD_LIMIT = 2**62

_CHUNK = 2**12
_BATCH = 2**20


def find_primes(
    bits: float, spare: int, *, order: int = 2, limit: int = WORD_LIMIT, workers: int | None = None
) -> tuple[NDArray[np.uint64], NDArray[np.uint64]]:
    """Return primes = 1 mod `order`, descending from `limit`, and a root of unity for each.

    Their product is over twice 2^bits without the last `spare` of them, so the others fix any
    integer of at most that absolute value. The order is even, and is the order of each root.
    """
    require_integers(order.bit_length(), "this count")
    factors = [int(factor) for factor, _ in fmpz(order).factor()]
    gap = math.log(limit) * math.prod(1 - 1 / factor for factor in factors)
    # One bit is for the sign, and one for rounding in the sum of logarithms.
    wanted = max(bits, 0) + 2
    primes = roots = np.empty(0, np.uint64)
    multiple = (limit - 1) // order
    while multiple > 0:
        missing = max(wanted / math.log2(limit) - len(primes), 0) + spare + 2
        stop = max(multiple - min(math.ceil(1.05 * gap * missing), _BATCH), 0)
        multiples = multiple - np.arange(multiple - stop, dtype=np.int64)
        candidates = (multiples * order + 1).view(np.uint64)
        found = _roots(candidates, order, np.array(factors, np.uint64), workers)
        primes = np.concatenate([primes, candidates[found > 0]])
        roots = np.concatenate([roots, found[found > 0]])
        # Summed in fixed point, since a million rounded additions would drift.
        totals = np.cumsum((np.log2(primes) * 2**24).astype(np.int64))
        needed = int(np.searchsorted(totals, math.ceil(wanted * 2**24))) + 1 + spare
        if needed <= len(primes):
            return primes[:needed], roots[:needed]
        multiple = stop
    raise AssertionError(f"the primes below {limit} hold fewer than {wanted} bits")


def _roots(
    candidates: NDArray[np.uint64], order: int, factors: NDArray[np.uint64], workers: int | None
) -> NDArray[np.uint64]:
    found = np.empty_like(candidates)

    def test(start: int, stop: int) -> None:
        modular.roots_of_unity(candidates[start:stop], order, factors, found[start:stop])

    run_chunks(test, len(candidates), _CHUNK, workers)
    return found
