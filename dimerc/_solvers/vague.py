"""Levels whose errors are true, but leave them no digit."""

import warnings

import numpy as np

from .._runtime.validate import Array

# The share of the values that an error may reach, and the least share of the norm they count as.
_VAGUE, _SMALL = 0.1, 0.01


def are_vague(values: Array, errors: Array, norm: float) -> bool:
    """Whether an error rivals the largest value. Values near 0 are judged by `norm` instead."""
    scale = max(np.abs(values).max(initial=0), _SMALL * norm)
    return bool(errors.max(initial=0) > _VAGUE * scale)


def warn_if_vague(values: Array, errors: Array, norm: float) -> None:
    """No error: the mean of a large Jordan cell is right however far the cell splits."""
    if are_vague(values, errors, norm):
        warnings.warn(
            f"the levels are so sensitive to rounding that they may be off by {errors.max():.1e}; "
            "see the result's errors, and set to 0 any weights that are negligible",
            RuntimeWarning,
            stacklevel=3,
        )
