"""Polynomials in a Hermitian operator that make its wanted levels the largest.

A product can cost far less than orthogonalising its result. So the search runs on B = p(A), where p
is a Chebyshev polynomial that stays within ±1 on the unwanted levels: it needs a few more products
than a search on A, and several times fewer vectors. For interior levels the polynomial is one in
(A - centre)², and peaks there. The values of B are called images.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import eigh_tridiagonal

from .._krylov.recurrences import chebyshev, tridiagonal
from .._krylov.vectors import Vector
from .._runtime.validate import Array
from .ordering import Order
from .problem import Problem

# An image below this is too near those of the unwanted levels to say where its level is.
_FLOOR = 1.1
# Rounding is relative to the greatest image, so that is kept below about this.
_GREATEST = 1e3
# The image at the centre of an interior filter, and its floor. A low peak saves products.
_PEAK, _PEAK_FLOOR = 1.35, 1.03
_HIGHEST_DEGREE = 11

# An interior polynomial is of so high a degree that no level may lie outside its bounds. After this
# many steps one lies beyond the margin with odds of 1e-12 times the root of the dimension.
_INTERIOR_SURVEY, _MARGIN = 200, 0.005
# The peak is this share of its width off the centre, so that E + x and E - x get unlike images.
_OFFSET = 0.00731


@dataclass(frozen=True)
class Filter:
    """No filter at all: B = A."""

    order: Order

    # The products in one application, and the vectors of workspace.
    products = 1
    work = 0
    # The greatest key that an image can reveal.
    reach = math.inf

    @property
    def image_order(self) -> Order:
        return self.order

    def apply(self, problem: Problem, work: list[Vector], x: Vector, out: Vector) -> None:
        problem.multiply(x, out)

    def images(self, values: Array) -> Array:
        return values

    def values(self, images: Array) -> Array | None:
        """The levels that have these images; None if two levels can have one."""
        return images

    def keys(self, images: Array) -> Array:
        """Upper bounds on the keys of the levels that have these images."""
        return self.order.key(images)

    def image_key(self, key: float) -> float:
        """An upper bound on the keys of the images, among levels whose key is at most this."""
        return key

    def gains(self, images: Array) -> Array:
        """How much longer the residual of a vector may be for A than for B."""
        return np.ones(len(images))

    def widened(self) -> "Filter":
        """A filter that reaches further."""
        return self

    def numbers(self) -> list[float]:
        """What `filter_from` makes it from."""
        return []


@dataclass(frozen=True)
class EndFilter(Filter):
    """Damps the keys from `cut` to `far`, where a key is ``sign * (value - origin)``.

    The degree is odd, so that a level beyond `far` gets a negative image. By modulus such a level
    is wanted too; in any other order it is only a nuisance.
    """

    cut: float
    far: float
    degree: int
    sign: float

    work = 1

    @property
    def products(self) -> int:  # type: ignore[override]
        return self.degree

    @property
    def reach(self) -> float:  # type: ignore[override]
        return float(self._keys(np.array([_FLOOR]))[0])

    @property
    def image_order(self) -> Order:
        return Order("largest" if self.order.which == "largest" else "highest")

    def apply(self, problem: Problem, work: list[Vector], x: Vector, out: Vector) -> None:
        # At so low a degree its factors serve as well as the recurrence, and need no copy of x.
        radius = self.sign * (self.far - self.cut) / 2
        middle = self.order.centre + self.sign * (self.cut + self.far) / 2
        roots = np.cos((np.arange(self.degree // 2) + 0.5) * math.pi / self.degree).tolist()
        # Small and large roots take turns, so that no partial product grows much.
        roots = [roots.pop(-(i % 2)) for i in range(len(roots))]
        problem.multiply(x, out, -1 / radius, middle)
        for root in roots:
            problem.multiply(out, work[0], 2 / radius, middle + root * radius)
            problem.multiply(work[0], out, 2 / radius, middle - root * radius)

    def images(self, values: Array) -> Array:
        signs = np.sign(values) if self.order.which == "largest" else 1
        return np.asarray(signs * self._images(self.order.key(values)))

    def values(self, images: Array) -> Array | None:
        keys = self._keys(np.abs(images))
        return np.asarray(self.order.centre + self.sign * np.sign(images.real) * keys)

    def keys(self, images: Array) -> Array:
        heights = -self.image_order.key(images)
        return np.where(heights < _FLOOR, np.inf, self._keys(np.maximum(heights, _FLOOR)))

    def image_key(self, key: float) -> float:
        return -float(self._images(np.array([key]))[0])

    def gains(self, images: Array) -> Array:
        return np.asarray((self.far - self.cut) / 2 / (np.maximum(np.abs(images), _FLOOR) - 1))

    def widened(self) -> Filter:
        return Filter(self.order)

    def numbers(self) -> list[float]:
        return [self.cut, self.far, self.degree, self.sign]

    def _images(self, keys: Array) -> Array:
        return _growth(np.maximum(self.cut - keys, 0) / (self.far - self.cut), self.degree)

    def _keys(self, heights: Array) -> Array:
        return np.asarray(self.cut - _depth(heights, self.degree) * (self.far - self.cut))


@dataclass(frozen=True)
class PeakFilter(Filter):
    """Damps the levels that lie from `cut` to `far` from the peak, on either side."""

    cut: float
    far: float

    work = 2

    @property
    def degree(self) -> int:
        return math.ceil(math.acosh(_PEAK) / (2 * math.atanh(self.cut / self.far)))

    @property
    def products(self) -> int:  # type: ignore[override]
        return 2 * self.degree

    @property
    def reach(self) -> float:  # type: ignore[override]
        return float(self._distances(np.array([_PEAK_FLOOR]))[0]) - 2 * self._offset

    @property
    def image_order(self) -> Order:
        return Order("highest")

    @property
    def _offset(self) -> float:
        return _OFFSET * self.cut

    @property
    def _span(self) -> float:
        return self.far**2 - self.cut**2

    def apply(self, problem: Problem, work: list[Vector], x: Vector, out: Vector) -> None:
        # The polynomial's argument is -2 (A - peak - root) (A - peak + root) / span.
        peak, root = self.order.centre + self._offset, math.sqrt((self.far**2 + self.cut**2) / 2)
        slope = -2 / self._span

        def step(source: Vector, target: Vector, scale: float, beta: float) -> None:
            problem.multiply(source, work[1], 1.0, peak - root)
            problem.multiply(work[1], target, scale * slope, peak + root, beta)

        chebyshev(step, problem.algebra, self.degree, x, out, work[0])

    def images(self, values: Array) -> Array:
        return self._images(values - self.order.centre - self._offset)

    def values(self, images: Array) -> None:
        return None

    def keys(self, images: Array) -> Array:
        distances = self._distances(np.maximum(images.real, _PEAK_FLOOR))
        return np.where(images.real < _PEAK_FLOOR, np.inf, distances + self._offset)

    def image_key(self, key: float) -> float:
        # Twice the offset, so that the rounding of the images decides nothing.
        return -float(self._images(np.array([max(key, 0) + 2 * self._offset]))[0])

    def gains(self, images: Array) -> Array:
        return np.asarray(self.far / 2 / (np.maximum(images.real, _PEAK_FLOOR) - 1))

    def widened(self) -> Filter:
        return replace(self, cut=2 * self.cut, far=max(self.far, 4 * self.cut))

    def numbers(self) -> list[float]:
        return [self.cut, self.far]

    def _images(self, distances: Array) -> Array:
        return _growth(np.maximum(self.cut**2 - distances**2, 0) / self._span, self.degree)

    def _distances(self, heights: Array) -> Array:
        squares = self.cut**2 - _depth(heights, self.degree) * self._span
        return np.asarray(np.sqrt(np.maximum(squares, 0)))


def _growth(depths: Array, degree: int) -> Array:
    """T_degree(1 + 2 depth), which keeps the digits of a small depth."""
    return np.asarray(np.cosh(np.minimum(2 * degree * np.arcsinh(np.sqrt(depths)), 700)))


def _depth(heights: Array, degree: int) -> Array:
    return np.asarray(np.sinh(np.arccosh(np.maximum(heights, 1)) / (2 * degree)) ** 2)


def filter_from(order: Order, numbers: list[float]) -> Filter:
    if len(numbers) == 4:
        return EndFilter(order, numbers[0], numbers[1], int(numbers[2]), numbers[3])
    return PeakFilter(order, *numbers) if numbers else Filter(order)


def worthwhile_degree(problem: Problem, capacity: int) -> int:
    """The odd degree at which an end filter's products outweigh the rest of a step; 1 for none."""
    if not problem.hermitian or problem.k == 1 or capacity < problem.k + 10:
        return 1
    return min(int(math.sqrt(9 * capacity / problem.engine.cost)) - 1 | 1, _HIGHEST_DEGREE)


def choose_filter(problem: Problem, capacity: int) -> Filter:
    """Survey the spectrum with a short Lanczos run, if a filter may pay or is needed.

    The weights of its Ritz values count the levels, roughly. A poor count costs only time.
    """
    interior, degree = problem.request.which == "near", worthwhile_degree(problem, capacity)
    if degree <= 1 and not interior:
        return Filter(problem.order)
    start = problem.algebra.random(problem.request.seed, 2**32)
    steps = _INTERIOR_SURVEY if interior else min(9 + 3 * problem.k // 2, 40)
    diagonal, below = tridiagonal(problem.multiply, problem.algebra, start, steps)
    nodes, vectors = eigh_tridiagonal(diagonal, below[:-1], check_finite=False)
    counts, residuals = problem.size * vectors[0] ** 2, below[-1] * np.abs(vectors[-1])
    problem.observe_norm(np.abs(nodes).max())
    problem.aim()

    order, margin = problem.order, _MARGIN * np.ptp(nodes)
    low, high = nodes[0] - residuals[0] - margin, nodes[-1] + residuals[-1] + margin
    if len(diagonal) < steps:
        return Filter(order)  # There are so few distinct levels that a search will meet them all.
    if order.which == "near" and low < order.centre < high:
        return _peak_filter(problem, nodes, counts, low, high)

    sign = (
        1.0 if order.which == "lowest" or (order.which == "near" and order.centre <= low) else -1.0
    )
    keys = order.key(nodes)
    ranked = np.argsort(keys)
    # All the weight up to one node lies before the next.
    beyond = int(np.searchsorted(np.cumsum(counts[ranked]), 2 * problem.k + 4)) + 1
    if beyond < len(nodes) - 1:
        cut = float(keys[ranked[beyond]])
        far = -cut if order.which == "largest" else float(order.key(np.array([low, high])).max())
        depth = (cut - keys.min()) / (far - cut)
        degree = min(
            degree, int(math.acosh(_GREATEST) / (2 * math.asinh(math.sqrt(depth))) - 1) | 1
        )
        if degree > 1:
            return EndFilter(order, cut, far, degree, sign)
    return Filter(order)


def _peak_filter(problem: Problem, nodes: Array, counts: Array, low: float, high: float) -> Filter:
    """The filter whose peak holds about twice the wanted levels, unless they crowd together."""
    order, k = problem.order, problem.k
    far = max(high - order.centre, order.centre - low) * (1 + _OFFSET)
    below = np.cumsum(counts) - counts / 2
    radii = far / 2 * np.logspace(-12, 0, 400)
    inside = np.interp(order.centre + radii, nodes, below)
    inside -= np.interp(order.centre - radii, nodes, below)
    cut = radii[min(int(np.searchsorted(inside, 2 * k + 10)), len(radii) - 1)]
    # An even spectrum needs a tenth of the dimension for a degree. A cluster could ask for any.
    narrowest = far * math.tanh(math.acosh(_PEAK) / (2 * problem.size))
    return PeakFilter(order, max(float(cut), narrowest), far)
