"""Proven bounds on a stack's count and on the growth in one row.

Both come from laying the rows in floating point with the absolute values of the weights. Nothing
cancels there, so each entry is right to a few roundings a face, unless it underflows.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._operators.sweep import Workspaces
from ._faces import Batch, Faces
from ._stacks import Indices, Stack

# Added to every entry after a step that began with entries and weights of at most 1. It exceeds
# all that underflow can lose in 128 faces, and keeps the weights' powers finite when the growth
# is small: they are then below 2^752.
_FLOOR = 2.0**-700
# Covers the relative rounding of 10^7 faces and of the last sum, many times over.
_ROUNDING_BITS = 1e-3
_CHUNK = 2**18


class Bounds(NamedTuple):
    """Logarithms to base 2 of upper bounds on absolute values."""

    total: float
    # Of any weight, and of the sum of a step's matrix along any of its rows.
    growth: float


def find_bounds(
    stack: Stack,
    weights: tuple[int, ...],
    partners: Indices,
    workers: int | None,
    advance: Callable[[int], object],
) -> Bounds:
    """Bound a stack for these weights; `advance` is called after each step."""
    largest = max(*map(abs, weights), 1)
    faces = Faces(tuple(abs(weight) / largest for weight in weights), Workspaces(), workers)

    def lay(step: int, below: Batch) -> tuple[Batch, float]:
        above = stack.lay(step, below, faces)
        above += _FLOOR
        peak = float(above.max())
        above /= peak
        advance(1)
        return above, math.log2(peak) + stack.faces_a_step * math.log2(largest)

    row_sums = [lay(step, np.ones((stack.height(step), 1)))[1] for step in stack.distinct_steps()]
    growth = max(*row_sums, math.log2(largest)) + _ROUNDING_BITS

    # All the starts together bound each of them, and their pairing has only extra terms.
    kept = batch = stack.all_starts()
    gains = []
    for step in range(stack.steps):
        batch, gain = lay(step, batch)
        gains.append(gain)
        if step + 1 == stack.kept:
            kept = batch
    parts = (slice(at, at + _CHUNK) for at in range(0, len(kept), _CHUNK))
    pairing = math.fsum((kept[part] * batch[partners[part]]).sum() for part in parts) + _FLOOR
    scale = math.fsum(gains + gains[: stack.kept])
    return Bounds(math.log2(pairing * max(stack.multiplicities)) + scale + _ROUNDING_BITS, growth)
