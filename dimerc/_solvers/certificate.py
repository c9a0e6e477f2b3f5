"""Evidence that a Krylov run has overlooked no eigenvalue.

After any number of steps and restarts the newest basis vector is p(A) v, where v is the
start and p(z) is the product of (z - root) over all Ritz values, present and discarded,
divided by the product of all the steps' norms. Both vectors have length 1, so an
eigenvalue z whose left eigenvector overlaps v by c obeys ``|p(z)| <= 1 / |c|``. For a
random v, c is about ``1 / sqrt(dim)``. Wherever |p| is a million times ``sqrt(dim)``
there is therefore no eigenvalue, but for odds of about one in a million. The uniform vector
overlaps a positive one by at least ``1 / sqrt(dim)``, which leaves nothing to chance.

Beside a level that has been found p is small, so there the odds are worse: a neighbour at a
distance d shows only once the residual is below d times their ratio of overlaps. The odds asked
for are one in a thousand at the distance of a tie, and they fall in proportion from there.
"""

import math
import sys
from typing import NamedTuple

import numpy as np

from .._krylov.recurrences import lanczos_step
from .._runtime.validate import Array
from .filters import Filter
from .problem import Problem

_ODDS, _NEARBY_ODDS, _CERTAIN = 1e6, 1e3, 2.0
_SAMPLES = 256
# Without a verdict by then a level lies near the ceiling, and a search with restarts does better.
_SCREENING_STEPS = 300

# Relative to the norm: a neighbour closer than this would need residuals below rounding.
_CLOSEST = 1e-11

# p vanishes at a level that has been found. Within this distance of it, relative to the norm,
# `nothing_nearby` takes over.
_EXCLUDED_RADIUS = 1e-4


class Polynomial(NamedTuple):
    """The p of a run on the filtered operator. The roots that were `found` have converged."""

    problem: Problem
    filter: Filter
    found: Array
    others: Array
    log_norms: float

    def nothing_hidden(self, boundary: float, from_uniform: bool = False) -> bool:
        """Tell whether `found` are all the distinct eigenvalues with a key below `boundary`.

        Beyond its roots |p| only grows, so the boundary is what to examine.
        """
        key = self.filter.image_key(boundary)
        points = self._points(key, self.others)[:, None]
        radius = _EXCLUDED_RADIUS * (abs(key) if self.filter.work else self.problem.norm)
        growth = _log_product(points - self.found, radius) + _log_product(points - self.others, 0)
        odds = _CERTAIN if from_uniform else _ODDS
        return bool(growth.min() - self.log_norms >= math.log(odds * math.sqrt(self.problem.size)))

    def nothing_nearby(self, boundary: float) -> bool:
        """Tell whether no level hides just beyond the last of `found`.

        The levels of a non-normal operator are converged to rounding, so no more can be done there.
        """
        problem = self.problem
        if not (problem.normal and len(self.found)):
            return True
        roots = np.append(self.found, self.others)
        key = self.filter.image_key(boundary - margin(problem))
        least = max(self.filter.image_key(boundary) - key, _CLOSEST * abs(key))
        growth = _log_product(self._points(key, roots)[:, None] - roots, least)
        return rules_out_neighbours(problem, growth.min() - self.log_norms)

    def _points(self, key: float, roots: Array) -> Array:
        """Sample the line of a key evenly, and opposite the roots nearest to it, where |p| dips."""
        order, norm = self.filter.image_order, self.problem.norm
        sign = -1 if order.which == "highest" else 1
        if self.problem.hermitian:
            sides = [1, -1] if order.which in ("largest", "near") else [sign]
            return np.asarray(order.centre + key * np.array(sides))
        nearest = roots[np.argsort(order.key(roots))[:_SAMPLES]]
        if order.which == "largest":
            angles = np.linspace(0, 2 * np.pi, _SAMPLES, endpoint=False)
            return np.asarray(-key * np.exp(1j * np.append(angles, np.angle(nearest))))
        heights = np.append(np.linspace(-norm, norm, _SAMPLES), nearest.imag)
        return np.asarray(sign * key + 1j * heights)


def nothing_below_the_ceiling(problem: Problem) -> bool:
    """Try to show, in two vectors, that a Hermitian operator has no level below the ceiling.

    The value of p there is a product of the pivots of Lanczos' matrix less the ceiling, and a pivot
    that is not positive shows such a level.
    """
    sign = {"lowest": 1, "highest": -1}.get(problem.order.which)
    if not (sign and problem.hermitian and math.isfinite(problem.ceiling)) or problem.starts:
        return False
    algebra = problem.algebra
    previous, current = algebra.new(), algebra.random(problem.request.seed, 2**32 + 1)
    lengths, pivot = np.array([algebra.norm(current)]), math.inf
    shortfall = math.log(_ODDS * math.sqrt(problem.size))
    while len(lengths) <= _SCREENING_STEPS:
        entry, length = lanczos_step(problem.multiply, algebra, previous, current, lengths)
        problem.observe_norm(math.hypot(entry, length))
        pivot = sign * entry - problem.ceiling / problem.unit - lengths[-1] ** 2 / pivot
        if pivot <= 0:
            break
        if not length or (shortfall := shortfall - math.log(pivot / length)) <= 0:
            return True
        previous, current, lengths = current, previous, np.append(lengths, length)
    return False


def cluster_width(problem: Problem, residual: float, length: float) -> float:
    """How far the Perron root may lie beyond what a run from the uniform vector has found.

    A run whose last step had almost no `length` has told clusters apart, but not their members. Its
    value is a mean over the first, in which the root's weight can be as little as 1 / dim.
    """
    tol, root = max(problem.request.tol, problem.rounding), math.sqrt(problem.size)
    is_sudden = length <= max(math.sqrt(tol), tol * root) * problem.norm
    return residual * root if is_sudden else 0.0


def margin(problem: Problem) -> float:
    """The distance from a level at which its neighbours are looked for."""
    return max(problem.tie, _CLOSEST * problem.norm, sys.float_info.min)


def rules_out_neighbours(problem: Problem, growth: float) -> bool:
    """Tell whether ``log |p| = growth``, at the `margin` from a level, is evidence enough."""
    return bool(growth >= math.log(_NEARBY_ODDS * math.sqrt(problem.size)))


def _log_product(factors: Array, least: float) -> Array:
    return np.asarray(np.log(np.maximum(np.abs(factors), least + sys.float_info.min)).sum(axis=1))
