"""Eigensolves. The methods see only a product and a vector space, so they serve MPI unchanged."""

from .eigenpairs import Eigenpairs
from .plan import MemoryEstimate
from .solve import eigensolve, estimate_memory
from .spectrum import Spectrum, spectrum

__all__ = ["Eigenpairs", "MemoryEstimate", "Spectrum", "eigensolve", "estimate_memory", "spectrum"]
