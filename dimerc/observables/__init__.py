"""Densities, correlations and entanglement of a vector.

Each function takes a sector, which may be a symmetry block, and a vector of any non-zero norm.
"""

from ._correlations import correlation_matrix, density, density_correlation, spin_correlation
from ._entanglement import entanglement_entropy, entanglement_spectrum

__all__ = [
    "correlation_matrix",
    "density",
    "density_correlation",
    "entanglement_entropy",
    "entanglement_spectrum",
    "spin_correlation",
]
