"""The Bethe ansatz: levels and bulk limits of the six-vertex model at any real Δ below 1."""

from ._bulk import bulk_energy, bulk_free_energy
from ._ring import State, ground, state
from ._strip import StripState, strip_ground

__all__ = [
    "State",
    "StripState",
    "bulk_energy",
    "bulk_free_energy",
    "ground",
    "state",
    "strip_ground",
]
