"""Evaluate a product over roots of unity exactly: bound it, reduce it modulo primes, rebuild it."""

import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from flint import fmpz
from numpy.typing import NDArray

from .._runtime import limits
from .._runtime.guards import require_integers
from .._runtime.memory import require_memory
from .._runtime.threads import run_chunks
from ._arguments import Options, require_bits
from ._primes import find_primes
from ._remainders import BYTES_A_PRIME, confirm, reconstruct

Words: TypeAlias = NDArray[np.uint64]
Reals: TypeAlias = NDArray[np.float64]

# Added to a computed modulus of order 1, this covers its rounding and any weight that underflowed.
ROUNDING = 1e-14

_PRODUCTS_A_CHUNK = 2**21


def evaluate(
    kernel: Callable[[Words, Words], None],
    weights: Sequence[int],
    *,
    order: int,
    bits: float,
    products: int,
    options: Options,
    remedy: str = "count a smaller lattice, or all sectors together",
) -> fmpz:
    """Return the integer, of at most 2^bits in absolute value, whose residues the kernel gives.

    ``kernel(fields, out)`` takes a row (prime, root of unity of the order, *weights) for each
    prime, and spends about `products` modular products on it. One prime more than the bound needs
    is always used as a check, since it costs next to nothing.
    """
    require_bits(bits)
    products += 1000 + sum(weight.bit_length() for weight in weights) // 64
    limits.require_at_most(
        "modular products for one prime", products, limits.MAX_COUNT_PRODUCTS_A_PRIME, remedy
    )
    needed = math.ceil(bits / 62)
    limits.require_at_most("modular products", products * needed, limits.MAX_COUNT_PRODUCTS, remedy)
    require_memory(BYTES_A_PRIME * needed, "this count", "count a smaller lattice")

    primes, roots = find_primes(bits, 1, order=order, workers=options.workers)
    residues = np.empty_like(primes)

    def run(start: int, stop: int) -> None:
        moduli = primes[start:stop]
        reduced = (reduce_weight(weight, moduli) for weight in weights)
        kernel(np.column_stack([moduli, roots[start:stop], *reduced]), residues[start:stop])

    chunk = max(_PRODUCTS_A_CHUNK // products, 1)
    with options.bar(len(primes), "prime") as bar:
        run_chunks(run, len(primes), chunk, options.workers, bar.advance)
        count = reconstruct(residues[:-1].tolist(), primes[:-1].tolist())
    confirm(count, int(residues[-1]), int(primes[-1]))
    return count


def reduce_weight(weight: int, primes: Words) -> Words:
    """The weight modulo each prime."""
    if weight.bit_length() < 64:
        return (np.int64(weight) % primes.view(np.int64)).view(np.uint64)
    require_integers(weight.bit_length(), "a weight of this count")
    big = fmpz(weight)
    return np.array([int(big % prime) for prime in primes.tolist()], np.uint64)


def require_modes(modes: int) -> None:
    """Refuse a product with too many factors, before they are listed to bound it."""
    limits.require_at_most(
        "modes across the lattice", modes, limits.MAX_COUNT_MODES, "count a narrower one"
    )


def normalised(first: int, second: int) -> tuple[float, float, float]:
    """Two weights of any size, divided by the larger, and that divisor's logarithm to base 2."""
    largest = max(abs(first), abs(second), 1)
    return first / largest, second / largest, math.log2(largest)


def sum_of_bits(terms: Reals) -> float:
    """An upper bound on a sum of logarithms, each of which was rounded a few times."""
    return float(terms.sum() + 1e-12 * np.abs(terms).sum() + 1)


def subset_bits(empty: Reals, filled: Reals, particles: int | None) -> float:
    """Bound the sum over subsets of modes of Π 2^filled (in it) × Π 2^empty (not in it), in bits.

    The subsets have `particles` members, or any number if that is None.
    """
    everything = sum_of_bits(np.logaddexp2(empty, filled))
    if particles is None:
        return everything
    modes = len(empty)
    by_gain = np.argsort(empty - filled)
    largest = np.concatenate([filled[by_gain[:particles]], empty[by_gain[particles:]]])
    subsets = (
        math.lgamma(modes + 1) - math.lgamma(particles + 1) - math.lgamma(modes - particles + 1)
    )
    return min(everything, sum_of_bits(largest) + subsets / math.log(2))


def subset_products(modes: int, power: int, particles: int | None) -> int:
    """Roughly, the modular products in such a sum when each weight is raised to a power."""
    band = 0 if particles is None else particles * (modes - particles)
    return modes * (3 * power.bit_length() + 10) + band


def scratch_for(modes: int) -> Words:
    """The working space of the kernels that sum over subsets."""
    return np.empty(5 * modes + 1, np.uint64)
