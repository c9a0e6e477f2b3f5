"""A transfer matrix's levels as logarithms, and their order, which is that of `eigensolve`."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._runtime.validate import Array
from ..errors import FloatRangeError

# Logarithms of moduli, and phases over π, that are closer than this differ only by rounding.
TIE = 1e-13

QUARTER_TURNS = np.array([1, 1j, -1, -1j])
_LOG_RANGE = math.log(np.finfo(np.float64).tiny), math.log(np.finfo(np.float64).max)
_BUCKET = 2**18


def half_turns(numerators: Any, denominator: int = 1, shift: float = 0.0) -> NDArray[np.complex128]:
    """exp(iπ (numerators + shift)/denominator), exact on the axes and accurate near them."""
    quarters = np.rint(2 * (numerators + shift) / denominator)
    rest = ((2 * numerators - quarters * denominator) + 2 * shift) * (math.pi / (2 * denominator))
    turned: NDArray[np.complex128] = np.exp(1j * rest) * QUARTER_TURNS[quarters.astype(int) % 4]
    return turned


class LogProduct(NamedTuple):
    """Products held as sums, entry by entry. Vanishing factors are counted apart."""

    log_modulus: Array
    phase: Array  # In units of π, so that signs are exact.
    zeros: Array

    @classmethod
    def of(cls, factors: Array) -> "LogProduct":
        vanishes = factors == 0
        factors = np.where(vanishes, 1, factors)
        return cls(np.log(np.abs(factors)), np.angle(factors) / math.pi, vanishes.astype(float))


def principal(product: LogProduct) -> tuple[Array, Array]:
    """ln|Λ|, -inf where Λ = 0, and arg Λ/π in (-1, 1], with rounding off the real axis removed."""
    nearest = np.rint(product.phase)
    phase = np.where(np.abs(product.phase - nearest) < 1e-14, nearest, product.phase)
    phase = phase - 2 * np.ceil((phase - 1) / 2)
    vanishes = product.zeros > 0
    return np.where(vanishes, -np.inf, product.log_modulus), np.where(vanishes, 0.0, phase)


def require_in_range(log_modulus: float, what: str, remedy: str) -> None:
    """Refuse to exponentiate where the result would be infinite, or falsely zero."""
    if log_modulus != -math.inf and not _LOG_RANGE[0] < log_modulus < _LOG_RANGE[1]:
        verb = "overflows" if log_modulus > 0 else "underflows"
        raise FloatRangeError(f"{what} is exp({log_modulus:.6g}), which {verb} float64; {remedy}")


def exponential(logarithm: complex) -> complex:
    """A level's value: exactly real or imaginary where it should be, and refused out of range."""
    require_in_range(logarithm.real, "this level's value", "use .log_value")
    return math.exp(logarithm.real) * complex(half_turns(logarithm.imag / math.pi))


def descending_order(log_modulus: Array, phase: Array) -> NDArray[np.intp]:
    """Indices by descending modulus; ties go by descending real part, then imaginary part.

    `phase` is arg/π in (-1, 1]. Any constant may have been taken off `log_modulus`.
    """
    order = stable_argsort(-log_modulus)
    moduli = log_modulus[order]
    group = _run_numbers(moduli[1:] < moduli[:-1] - TIE)
    # Complex numbers sort by real part and then imaginary part, faster than lexsort does.
    order = order[stable_argsort(group + 1j * np.abs(phase[order]))]
    angles = np.abs(phase[order])
    group = _run_numbers((group[1:] != group[:-1]) | (angles[1:] > angles[:-1] + TIE))
    return order[stable_argsort(2 * group + (phase[order] < 0))]


def stable_argsort(keys: Array) -> NDArray[np.intp]:
    """A stable sort in buckets, since NumPy's one call would hold off Ctrl-C for many seconds."""
    if len(keys) <= 4 * _BUCKET:
        return np.argsort(keys, kind="stable")
    splitters = np.sort(keys[:: _BUCKET // 64 + 1])[64::64]
    buckets = np.empty(len(keys), np.uint16)
    for start in range(0, len(keys), _BUCKET):
        buckets[start : start + _BUCKET] = splitters.searchsorted(keys[start : start + _BUCKET])
    order = np.argsort(buckets, kind="stable")  # A radix sort.
    for part in np.split(order, np.bincount(buckets).cumsum()):
        part[:] = part[np.argsort(keys[part], kind="stable")]
    return order


def _run_numbers(breaks: Array) -> Array:
    return np.concatenate([[0], np.cumsum(breaks)])
