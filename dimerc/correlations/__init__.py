"""Exact probabilities and correlations of dimers, on the lattice that is rotated by 45 degrees.

Faces, corners and edges are named as in `dimerc.configurations`.
"""

from ._measure import Measure, cylinder, plane, torus

__all__ = ["Measure", "cylinder", "plane", "torus"]
