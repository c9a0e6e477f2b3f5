"""An integer from its residues, by the Chinese remainder theorem.

python-flint does not wrap FLINT's own reconstruction, so the trees are built here on its
integers, whose products and remainders take nearly linear time.
"""

from collections.abc import Sequence

from flint import fmpz

from .._runtime.guards import require_flint
from ..errors import DimercError

# Nearly all of it in the trees.
BYTES_A_PRIME = 800


class CheckError(DimercError, RuntimeError):
    """A count disagreed with its residue modulo a prime that was not used to find it."""


def reconstruct(residues: Sequence[int], primes: Sequence[int]) -> fmpz:
    """Return the integer of least absolute value with these residues, for distinct primes."""
    require_flint(BYTES_A_PRIME * len(primes), "this count")
    tree = _product_tree(primes)
    modulus = tree[-1][0]

    # Going down, each node gets the product of all primes outside it, modulo its own product.
    outside = [fmpz(1)]
    for level in reversed(tree[:-1]):
        outside = [
            outside[i // 2] % node * level[i ^ 1] % node if i ^ 1 < len(level) else outside[i // 2]
            for i, node in enumerate(level)
        ]

    sums = [
        pow(others, -1, prime) * residue % prime
        for others, residue, prime in zip(outside, residues, tree[0], strict=True)
    ]
    for level in tree[:-1]:
        sums = [
            sums[i] * level[i + 1] + sums[i + 1] * level[i] if i + 1 < len(level) else sums[i]
            for i in range(0, len(level), 2)
        ]
    value = sums[0] % modulus
    return value - modulus if 2 * value > modulus else value


def confirm(value: fmpz, residue: int, prime: int) -> None:
    """Raise unless the value has this residue."""
    if (value - residue) % prime != 0:
        raise CheckError(
            f"the count is {value % prime} modulo the check prime {prime}, but a separate run "
            f"gave {residue % prime}. This is a fault in dimerc or the hardware: please report it."
        )


def _product_tree(primes: Sequence[int]) -> list[list[fmpz]]:
    """Return levels of pairwise products, from the primes up to the product of them all."""
    tree = [[fmpz(prime) for prime in primes]]
    while len(level := tree[-1]) > 1:
        tree.append(
            [
                level[i] * level[i + 1] if i + 1 < len(level) else level[i]
                for i in range(0, len(level), 2)
            ]
        )
    return tree
