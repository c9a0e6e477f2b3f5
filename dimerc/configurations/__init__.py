"""Single configurations, read as arrows, as particle paths or as dimers.

Face ``(row, column)`` is the unit square whose lower left corner is at x = column, y = row, so
row 0 is at the bottom.
"""

from ._aztec import sample_aztec
from ._configuration import Configuration, Edges
from ._covering import Covering, Dimer
from ._enumerate import enumerate_torus
from ._sample import sample_torus

__all__ = [
    "Configuration",
    "Covering",
    "Dimer",
    "Edges",
    "enumerate_torus",
    "sample_aztec",
    "sample_torus",
]
