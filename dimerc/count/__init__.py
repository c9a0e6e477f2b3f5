"""Exact counts: Python integers, or fractions for fractional weights, and never rounded.

A count is found modulo enough primes to exceed a proven bound on its size. Dimers have closed
forms and take polynomial time; general six-vertex weights take time exponential in the width.
"""

from ._digits import digits
from ._dominoes import aztec, dominoes
from ._region import region
from ._six_vertex import six_vertex
from ._strip import strip
from ._torus import torus

__all__ = ["aztec", "digits", "dominoes", "region", "six_vertex", "strip", "torus"]
