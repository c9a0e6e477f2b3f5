"""Ball arithmetic at rising precision, for sums that may cancel."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction

import flint

# FLINT's precision is one setting for the whole process.
_LOCK = threading.RLock()


def _renew_lock() -> None:
    """The thread that held it is not in the child of a fork."""
    global _LOCK
    _LOCK = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_lock)


@contextmanager
def precision(bits: int) -> Iterator[None]:
    """Work at this precision, and give the caller's setting back afterwards."""
    with _LOCK:
        before = flint.ctx.prec
        flint.ctx.prec = bits
        try:
            yield
        finally:
            flint.ctx.prec = before


def precisions(limit: int) -> list[int]:
    """128, 256, ... bits, up to the limit."""
    return [2**power for power in range(7, limit.bit_length())]


def is_accurate(ball: flint.acb) -> bool:
    """Whether the ball fixes all the digits of a complex128."""
    return bool(ball.rad() * 2**60 <= ball.abs_lower())


def rational(value: Fraction) -> flint.fmpq:
    """The same fraction in FLINT's type."""
    return flint.fmpq(value.numerator, value.denominator)
